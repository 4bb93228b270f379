//! Gathers a rule set from its files, declares its relations and checks its rules.

use crate::check::{Checker, Goal, suggestion};
use crate::parse::{Item, Part, Shape, Tree, parse};
use crate::{Level, Mistake, Place, Relation, Rules, Type, components};

#[derive(Clone, Debug)]
pub struct File {
    /// Unique to the file, however it was reached.
    pub name: String,
    pub text: String,
}

/// Finds the file that `include "name"` means in the file called `from`.
pub type Includes<'a> = dyn Fn(&str, &str) -> Result<File, String> + 'a;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// May declare facts.
    Schema,
    RuleSet,
    /// Relations need no declaration, and the last item may be a goal.
    Query,
}

pub struct Loaded {
    pub rules: Rules,
    pub goal: Option<Goal>,
    /// The text with each include replaced by its file.
    pub flattened: String,
}

struct Loader<'a> {
    files: Vec<File>,
    includes: &'a Includes<'a>,
    items: Vec<Item>,
    flattened: String,
}

/// Adds the rules of `root` to `base`. A mistake comes with the file that it is in.
pub fn load(base: Rules, root: File, includes: &Includes<'_>, mode: Mode) -> Result<Loaded, (File, Mistake)> {
    let mut loader = Loader { files: Vec::new(), includes, items: Vec::new(), flattened: String::new() };
    match loader.gather(root).and_then(|()| check(base, std::mem::take(&mut loader.items), mode)) {
        Ok((rules, goal)) => Ok(Loaded { rules, goal, flattened: loader.flattened }),
        Err(mistake) => Err((loader.files.swap_remove(mistake.place.file), mistake)),
    }
}

impl Loader<'_> {
    fn gather(&mut self, file: File) -> Result<(), Mistake> {
        let index = self.files.len();
        self.files.push(file);
        let mut copied = 0;
        for item in parse(&self.files[index].text, index)? {
            let Item::Include { name, place } = item else {
                self.items.push(item);
                continue;
            };
            self.flattened += &self.files[index].text[copied..place.span.start];
            copied = place.span.end + usize::from(self.files[index].text[place.span.end..].starts_with('\n'));
            let included = (self.includes)(&name, &self.files[index].name).map_err(|why| place.mistake(why))?;
            if self.files.iter().all(|known| known.name != included.name) {
                self.flattened += &format!("\n// ==== {name}\n");
                self.gather(included)?;
                self.flattened += &format!("\n// ==== end of {name}\n");
            }
        }
        self.flattened += &self.files[index].text[copied..];
        Ok(())
    }
}

fn check(mut rules: Rules, items: Vec<Item>, mode: Mode) -> Result<(Rules, Option<Goal>), Mistake> {
    if mode == Mode::Query {
        hide_redefined(&mut rules, &items);
    }
    let given = rules.relations.iter().take_while(|relation| relation.input.is_some()).count();
    let (mut pending, mut goal) = (Vec::new(), None);
    let count = items.len();
    for (index, item) in items.into_iter().enumerate() {
        match item {
            Item::Include { .. } => {}
            Item::Declaration { signature, input: Some(_), .. } if mode != Mode::Schema => {
                return Err(signature.place.mistake("only smrd's own schema declares facts: leave out `#[input]`"));
            }
            Item::Declaration { signature, doc, input } => declare(&mut rules, &signature, doc, input)?,
            Item::Rule { heads, body } => pending.extend(heads.into_iter().map(|head| (head, body.clone()))),
            Item::Bare { parts, place, closed } => {
                let is_given =
                    |tree: &Tree| tree.as_call().and_then(|call| rules.find(call.0)).is_some_and(|id| id < given);
                let has_wildcard = |tree: &Tree| {
                    tree.as_call()
                        .is_some_and(|call| call.1.iter().any(|a| matches!(&a.shape, Shape::Name(n) if n == "_")))
                };
                let is_fact = |part: &Part| matches!(part, Part::Plain(tree) if tree.names().is_empty() && !is_given(tree) && !has_wildcard(tree));
                if mode == Mode::Query && index + 1 == count && !(closed && parts.iter().all(is_fact)) {
                    goal = Some((parts, place));
                    continue;
                }
                for part in parts {
                    match part {
                        Part::Plain(head) if head.names().is_empty() => pending.push((head, Vec::new())),
                        _ if mode == Mode::Query => return Err(place.mistake("a goal must come last, after the rules")),
                        _ => return Err(place.mistake("expected `<--` and a body, since a fact cannot have variables")),
                    }
                }
            }
        }
    }
    if mode == Mode::Query {
        infer(&mut rules, &pending)?;
    }
    // A new rule can close a cycle through an old negation, and then the new rules are to blame.
    let blame = pending.first().map(|rule| rule.0.place.clone()).unwrap_or_default();
    let old = |rule: &super::Rule| {
        rule.reads().filter(|read| !read.1).map(|read| (rule.head.relation, read.0, blame.clone())).collect::<Vec<_>>()
    };
    let mut negations: Vec<_> = rules.rules.iter().flat_map(old).collect();
    for (head, body) in &pending {
        let rule = Checker::new(&mut rules).rule(head, body, &mut negations)?;
        rules.rules.push(rule);
    }
    stratified(&rules, &negations)?;
    let goal = goal.map(|(parts, _)| Checker::new(&mut rules).goal(&parts)).transpose()?;
    Ok((rules, goal))
}

/// A query's own relation hides a given one of the same name, so that no query depends on which names are free.
fn hide_redefined(rules: &mut Rules, items: &[Item]) {
    let defined = items.iter().flat_map(|item| match item {
        Item::Declaration { signature, .. } => std::slice::from_ref(signature),
        Item::Rule { heads, .. } => heads,
        _ => &[],
    });
    for (name, _) in defined.filter_map(Tree::as_call) {
        rules
            .relations
            .iter_mut()
            .filter(|known| known.name == name && known.input.is_some())
            .for_each(|known| known.name.insert(0, '#'));
    }
}

fn declare(rules: &mut Rules, signature: &Tree, doc: String, input: Option<Level>) -> Result<(), Mistake> {
    let (name, columns) = signature.as_call().ok_or_else(|| signature.place.mistake("expected `name(Type, …)`"))?;
    let type_of = |column: &Tree| {
        let word = if let Shape::Name(word) = &column.shape { word.as_str() } else { "" };
        let known = Type::OF_COLUMNS.map(|known| format!("{known:?}"));
        Type::named(word).ok_or_else(|| Mistake {
            help: suggestion(word, known.iter().map(String::as_str))
                .or(Some(format!("the types are {}", known.join(", ")))),
            ..column.place.mistake("expected a type")
        })
    };
    let types: Vec<Type> = columns.iter().map(type_of).collect::<Result<_, _>>()?;
    if let Some(known) = rules.find(name).map(|id| &rules.relations[id]) {
        if known.doc.is_empty() && known.input.is_none() {
            return Err(signature.place.mistake(format!("`{name}` is already declared: choose another name")));
        }
        if known.types != types {
            return Err(signature.place.mistake(format!("`{name}` is already declared as {}", known.signature())));
        }
        return Ok(());
    }
    // A doc comment that starts with `name(a, b):` names the columns.
    let named = doc.strip_prefix(name).and_then(|rest| rest.strip_prefix('(')?.split_once(')'));
    let mut columns: Vec<String> =
        named.iter().flat_map(|named| named.0.split(',')).map(|word| word.trim().to_owned()).collect();
    let distinct =
        columns.iter().enumerate().all(|(index, column)| !column.is_empty() && !columns[..index].contains(column));
    if columns.len() != types.len() || !distinct {
        columns = numbered_columns(types.len());
    }
    let doc = named.map_or(doc.as_str(), |named| named.1.trim_start_matches([':', ' '])).to_owned();
    rules.relations.push(Relation { name: name.to_owned(), types, columns, doc, input });
    Ok(())
}

fn numbered_columns(count: usize) -> Vec<String> {
    (1..=count).map(|column| format!("column{column}")).collect()
}

/// Declares each undeclared head with the types that its first checkable rule gives it.
fn infer(rules: &mut Rules, pending: &[(Tree, Vec<Part>)]) -> Result<(), Mistake> {
    loop {
        let (before, mut first_mistake) = (rules.relations.len(), None);
        for (head, body) in pending {
            let Some((name, _)) = head.as_call().filter(|call| rules.find(call.0).is_none()) else { continue };
            match Checker::new(rules).head_types(head, body) {
                Ok(types) => {
                    let columns = numbered_columns(types.len());
                    rules.relations.push(Relation {
                        name: name.to_owned(),
                        types,
                        columns,
                        doc: String::new(),
                        input: None,
                    });
                }
                Err(mistake) => first_mistake = first_mistake.or(Some(mistake)),
            }
        }
        if rules.relations.len() == before {
            return first_mistake.map_or(Ok(()), Err);
        }
    }
}

/// `negations` holds each head with a relation that its rule negates or aggregates.
fn stratified(rules: &Rules, negations: &[(usize, usize, Place)]) -> Result<(), Mistake> {
    let mut component = vec![0; rules.relations.len()];
    for (index, members) in components(&rules.dependencies()).iter().enumerate() {
        members.iter().for_each(|member| component[*member] = index);
    }
    let Some((head, negated, place)) = negations.iter().find(|edge| component[edge.0] == component[edge.1]) else {
        return Ok(());
    };
    let (head, negated) = (&rules.relations[*head].name, &rules.relations[*negated].name);
    Err(Mistake {
        help: Some("a relation must be complete before a rule negates or aggregates it".to_owned()),
        ..place.mistake(format!(
            "the rules cannot be stratified: `{head}` needs all of `{negated}`, which depends on `{head}`"
        ))
    })
}

impl Relation {
    /// `rf(write: Event, read: Event)`.
    pub fn signature(&self) -> String {
        let columns: Vec<String> =
            self.columns.iter().zip(&self.types).map(|(name, kind)| format!("{name}: {kind:?}")).collect();
        format!("{}({})", self.name, columns.join(", "))
    }
}
