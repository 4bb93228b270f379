//! Makes checked rules of the items of all files: first the relations, then the rules, then the goal.

use crate::check::{Checker, Negation};
use crate::declare::declare;
use crate::definitions::{Paths, keep_to_one_execution};
use crate::graph::components;
use crate::infer::{check_spelling, infer};
use crate::syntax::{Clause, Item, Part, Tree};
use crate::{Checked, Place, RelationId, Rules};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// May declare facts.
    Schema,
    RuleSet,
    /// The last item may be a goal, and a relation may have the execution first.
    Query,
}

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// It holds the answers, with a column for each variable.
    pub relation: RelationId,
    /// Whether a derivation is wanted in place of the answers.
    pub asks_why: bool,
}

pub struct Assembled {
    pub rules: Rules,
    pub goal: Option<Goal>,
}

/// What is left to check once the relations are declared.
#[derive(Default)]
struct Unchecked {
    clauses: Vec<Clause>,
    paths: Paths,
    goal: Option<Vec<Part>>,
    asks_why: bool,
}

/// Adds the items to `rules`.
pub fn assemble(mut rules: Rules, items: Vec<Item>, mode: Mode) -> Checked<Assembled> {
    if mode == Mode::Query {
        hide_redefined(&mut rules, &items);
    }
    let Unchecked { clauses, paths, goal, asks_why } = declare_all(&mut rules, items, mode)?;
    let declared = rules.relations.len();
    let inferred = infer(&mut rules, &clauses, &paths.all(), mode);
    // A rule that cannot be checked may only lack a path that cannot.
    paths.check_undeclared(&rules, mode)?;
    inferred?;
    paths.check(&rules, mode)?;
    let clauses = paths.expand(&mut rules, clauses, goal.as_deref().unwrap_or_default(), mode);
    // A new rule can close a cycle through an old negation, and then the new rules are to blame.
    let blame = clauses.first().map(|clause| clause.head.place.clone()).unwrap_or_default();
    let mut negations = negations_in(&rules, &blame);
    let first_new = rules.rules.len();
    for Clause { head, body, .. } in &clauses {
        let rule = Checker::new(&mut rules).rule(head, body, &mut negations)?;
        rules.rules.push(rule);
    }
    check_stratified(&rules, &negations)?;
    if mode == Mode::RuleSet {
        check_spelling(&rules, declared, &clauses)?;
        keep_to_one_execution(&mut rules, first_new, &clauses);
    }
    let goal = match goal {
        Some(parts) => Some(Goal { relation: Checker::new(&mut rules).goal(&parts)?, asks_why }),
        None => None,
    };
    Ok(Assembled { rules, goal })
}

/// A query's own relation hides a given one of the same name, so that no query depends on which names are free.
fn hide_redefined(rules: &mut Rules, items: &[Item]) {
    let defining = items.iter().filter(|item| !matches!(item, Item::Bare { .. }));
    for name in defining.flat_map(Item::defines) {
        for known in &mut rules.relations {
            if known.name == name && known.input.is_some() {
                // No rule can spell this name.
                known.name.insert(0, '#');
            }
        }
    }
}

/// Declares the relations, and sets the other items aside, since a rule may come before what it uses.
fn declare_all(rules: &mut Rules, items: Vec<Item>, mode: Mode) -> Checked<Unchecked> {
    let given = rules.relations.iter().take_while(|relation| relation.input.is_some()).count();
    let count = items.len();
    let mut unchecked = Unchecked::default();
    for (index, item) in items.into_iter().enumerate() {
        match item {
            Item::Include { .. } => {}
            Item::Declaration { signature, input: Some(_), .. } if mode != Mode::Schema => {
                return Err(signature.place.mistake("only smrd's own schema declares facts: leave out `#[input]`"));
            }
            Item::Declaration { signature, doc, input } => declare(rules, &signature, &doc, input)?,
            Item::Definition(definition) => unchecked.paths.named.push(definition),
            Item::Unnamed(definition) => unchecked.paths.unnamed.push(definition),
            Item::Rule { heads, body } => {
                for head in heads {
                    unchecked.clauses.push(Clause { head, body: body.clone(), is_from_path: false });
                }
            }
            Item::Bare { parts, place, closed, asks_why } => {
                let may_be_goal = mode == Mode::Query && index + 1 == count;
                let reads_as_facts = closed && parts.iter().all(|part| reads_as_fact(rules, given, part));
                if may_be_goal && !reads_as_facts {
                    unchecked.goal = Some(parts);
                    unchecked.asks_why = asks_why;
                    continue;
                }
                if asks_why {
                    return Err(place.mistake("`why` can stand only before the goal at the end of a query"));
                }
                for part in parts {
                    unchecked.clauses.push(fact(part, &place, mode)?);
                }
            }
        }
    }
    Ok(unchecked)
}

/// Whether a part at the end of a query states a row, and does not ask for one. It asks if it has a variable or a
/// wildcard, or if it names one of the first `given` relations, which smrd supplies.
fn reads_as_fact(rules: &Rules, given: usize, part: &Part) -> bool {
    let Part::Plain(tree) = part else { return false };
    if !tree.variables().is_empty() {
        return false;
    }
    let Some(call) = tree.as_call() else { return true };
    let is_given = rules.find(call.name).is_some_and(|relation| relation < given);
    !is_given && !call.operands.iter().any(Tree::is_wildcard)
}

fn fact(part: Part, place: &Place, mode: Mode) -> Checked<Clause> {
    match part {
        Part::Plain(head) if head.variables().is_empty() => Ok(Clause { head, body: Vec::new(), is_from_path: false }),
        _ if mode == Mode::Query => Err(place.mistake("a goal must come last, after the rules")),
        _ => Err(place.mistake("expected `<--` and a body, since a fact cannot have variables")),
    }
}

/// The negations of rules that are already checked. Their text is gone, so all are put at `place`.
fn negations_in(rules: &Rules, place: &Place) -> Vec<Negation> {
    let mut negations = Vec::new();
    for rule in &rules.rules {
        for (read, is_monotone) in rule.reads() {
            if !is_monotone {
                negations.push(Negation { head: rule.head.relation, negated: read, place: place.clone() });
            }
        }
    }
    negations
}

/// No negation may lie within a recursion.
fn check_stratified(rules: &Rules, negations: &[Negation]) -> Checked<()> {
    let mut component = vec![0; rules.relations.len()];
    for (index, members) in components(&rules.dependencies()).into_iter().enumerate() {
        for member in members {
            component[member] = index;
        }
    }
    let is_recursive = |negation: &&Negation| component[negation.head] == component[negation.negated];
    let Some(negation) = negations.iter().find(is_recursive) else { return Ok(()) };
    let head = &rules.relations[negation.head].name;
    let negated = &rules.relations[negation.negated].name;
    let message =
        format!("the rules cannot be stratified: `{head}` needs all of `{negated}`, which depends on `{head}`");
    let help = "a relation must be complete before a rule negates or aggregates it";
    Err(negation.place.mistake(message).with_help(help.to_owned()))
}
