//! Checks one rule: names, arities, types and bindings. It orders the body so that each part is ready.

use crate::parse::{Part, Shape, Tree};
use crate::{Aggregate, Argument, Atom, Constant, Expression, FUNCTIONS, Function, Literal, Mistake, Place};
use crate::{Relation, RelationId, Rule, Rules, Type, Variable, Yields};

type Checked<T> = Result<T, Mistake>;

/// The relation that holds a goal's answers, with a column for each of its variables.
#[derive(Clone, Copy, Debug)]
pub struct Goal(pub RelationId);

pub struct Checker<'a> {
    rules: &'a mut Rules,
    /// The variables bound so far. One that the checker made has no name.
    variables: Vec<(String, Type)>,
    body: Vec<Literal>,
    negated: Vec<(RelationId, Place)>,
}

/// "did you mean…", if one of `known` is close to `word`.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let word = word.get(..word.len().min(60))?.to_lowercase();
    let distance = |other: &str| strsim::damerau_levenshtein(&word, &other.to_lowercase());
    let closest = known.min_by_key(|other| (distance(other), other.chars().next() != word.chars().next()))?;
    (distance(closest) <= 1 + word.len() / 4).then(|| format!("did you mean `{closest}`?"))
}

fn as_negated_atom(tree: &Tree) -> Option<&Tree> {
    match &tree.shape {
        Shape::Apply(sign, operands) if sign == "!" => operands.first().filter(|inner| inner.as_call().is_some()),
        _ => None,
    }
}

fn is_name(tree: &Tree) -> bool {
    matches!(tree.shape, Shape::Name(_))
}

impl<'a> Checker<'a> {
    pub fn new(rules: &'a mut Rules) -> Self {
        Self { rules, variables: Vec::new(), body: Vec::new(), negated: Vec::new() }
    }

    pub fn rule(
        mut self,
        head: &Tree,
        body: &[Part],
        negations: &mut Vec<(RelationId, RelationId, Place)>,
    ) -> Checked<Rule> {
        let (relation, operands) = self.relation(head)?;
        if self.rules.relations[relation].input.is_some() {
            let name = &self.rules.relations[relation].name;
            return Err(head
                .name_place()
                .mistake(format!("smrd supplies `{name}`, so a rule cannot add to it: choose another name")));
        }
        self.body(body)?;
        let types = self.rules.relations[relation].types.clone();
        let arguments =
            operands.iter().zip(types).map(|(operand, kind)| self.computed(operand, kind)).collect::<Checked<_>>()?;
        negations.extend(self.negated.into_iter().map(|(negated, place)| (relation, negated, place)));
        Ok(Rule { head: Atom { relation, arguments }, body: self.body, variables: self.variables.len() })
    }

    pub fn head_types(mut self, head: &Tree, body: &[Part]) -> Checked<Vec<Type>> {
        self.body(body)?;
        head.as_call().iter().flat_map(|call| call.1).map(|operand| Ok(self.value(operand)?.1)).collect()
    }

    pub fn goal(mut self, body: &[Part]) -> Checked<Goal> {
        self.body(body)?;
        let shown: Vec<Variable> = (0..self.variables.len())
            .filter(|v| !self.variables[*v].0.is_empty() && !self.variables[*v].0.starts_with('_'))
            .collect();
        let (columns, types) = shown.iter().map(|variable| self.variables[*variable].clone()).unzip();
        let relation = self.rules.relations.len();
        self.rules.relations.push(Relation { name: "?".to_owned(), types, columns, doc: String::new(), input: None });
        let head = Atom { relation, arguments: shown.into_iter().map(Argument::Variable).collect() };
        self.rules.rules.push(Rule { head, body: self.body, variables: self.variables.len() });
        Ok(Goal(relation))
    }

    fn body(&mut self, parts: &[Part]) -> Checked<()> {
        let bindable: Vec<&str> = parts.iter().flat_map(|part| self.binds(part)).collect();
        let mut pending: Vec<&Part> = parts.iter().collect();
        while !pending.is_empty() {
            let is_ready = |part: &&Part| self.needs(part, &bindable).iter().all(|name| self.lookup(name).is_some());
            // If none is ready, checking the first reports its unbound variable.
            let next = pending.iter().position(is_ready).unwrap_or(0);
            self.part(pending.remove(next))?;
        }
        Ok(())
    }

    /// The atom in a plain part. A call of a function that is not also a relation is a condition.
    fn as_atom<'t>(&self, tree: &'t Tree) -> Option<&'t [Tree]> {
        let is_function =
            |name: &str| FUNCTIONS.iter().any(|known| known.name == name && known.yields == Yields::One(Type::Bool));
        tree.as_call().filter(|call| !is_function(call.0) || self.rules.find(call.0).is_some()).map(|call| call.1)
    }

    fn binds<'t>(&self, part: &'t Part) -> Vec<&'t str> {
        let trees: Vec<&Tree> = match part {
            Part::Plain(tree) => self.as_atom(tree).into_iter().flatten().filter(|operand| is_name(operand)).collect(),
            Part::Let(variable, _) | Part::For(variable, _) | Part::Gather(variable, ..) => vec![variable],
            Part::If(_) => Vec::new(),
        };
        trees.into_iter().flat_map(Tree::names).map(|name| name.0).collect()
    }

    fn needs<'t>(&self, part: &'t Part, bindable: &[&str]) -> Vec<&'t str> {
        let names = |tree: &'t Tree| tree.names().into_iter().map(|name| name.0);
        match part {
            Part::Plain(tree) if let Some(operands) = self.as_atom(tree) => {
                operands.iter().filter(|operand| !is_name(operand)).flat_map(names).collect()
            }
            Part::Plain(tree) | Part::If(tree) | Part::Let(_, tree) | Part::For(_, tree) => names(tree).collect(),
            Part::Gather(_, how, atom) => {
                names(atom).filter(|name| bindable.contains(name) && !names(how).any(|own| own == *name)).collect()
            }
        }
    }

    fn part(&mut self, part: &Part) -> Checked<()> {
        let literal = match part {
            Part::Plain(tree) if self.as_atom(tree).is_some() => Literal::Holds(self.atom(tree, true)?),
            Part::Plain(tree)
                if let Some(inner) = as_negated_atom(tree).filter(|inner| self.as_atom(inner).is_some()) =>
            {
                let atom = self.atom(inner, false)?;
                self.negated.push((atom.relation, tree.place.clone()));
                Literal::Lacks(atom)
            }
            Part::Plain(tree @ Tree { shape: Shape::Name(_), .. }) => {
                return Err(self.relation(tree).expect_err("a name is no atom"));
            }
            Part::Plain(tree) | Part::If(tree) => Literal::If(self.typed(tree, Type::Bool)?),
            Part::Let(variable, value) => {
                let (value, kind) = self.value(value)?;
                Literal::Let(self.fresh(variable, kind)?, value)
            }
            Part::For(variable, call) => {
                let (function, arguments) = self.call(call)?;
                let Yields::Many(kind) = function.signature().yields else {
                    return Err(call.place.mistake("this gives one value: use `let`"));
                };
                Literal::For(self.fresh(variable, kind)?, function, arguments)
            }
            Part::Gather(variable, how, atom) => self.gather(variable, how, atom)?,
        };
        self.body.push(literal);
        Ok(())
    }

    fn gather(&mut self, variable: &Tree, how: &Tree, tree: &Tree) -> Checked<Literal> {
        let (name, gathered) =
            how.as_call().ok_or_else(|| how.place.mistake("expected an aggregate, such as `count()`"))?;
        // The gathered variables are local, and hide any of the same name.
        let outer: Vec<String> = self.variables.iter().map(|variable| variable.0.clone()).collect();
        for (own, _) in how.names() {
            self.variables.iter_mut().filter(|variable| variable.0 == own).for_each(|variable| variable.0.clear());
        }
        let mut atom = self.atom(tree, true)?;
        let local = |operand: &Tree| match &operand.shape {
            Shape::Name(name) => self.lookup(name),
            _ => None,
        };
        let not_in_atom = |operand: &Tree| operand.place.mistake("expected a variable of the atom after `in`");
        let over: Vec<Variable> = gathered
            .iter()
            .map(|operand| local(operand).ok_or_else(|| not_in_atom(operand)))
            .collect::<Checked<_>>()?;
        let types: Vec<Type> = over.iter().map(|variable| self.variables[*variable].1).collect();
        let locals: Vec<Variable> =
            atom.variables().filter(|v| *v >= outer.len() && !self.variables[*v].0.is_empty()).collect();
        if locals.iter().enumerate().any(|(index, local)| locals[..index].contains(local)) {
            return Err(tree
                .place
                .mistake("a variable of an aggregate may stand only once: define a relation for this first"));
        }
        for argument in &mut atom.arguments {
            if matches!(argument, Argument::Variable(v) if locals.contains(v) && !over.contains(v)) {
                *argument = Argument::Any;
            }
        }
        for (index, variable) in self.variables.iter_mut().enumerate() {
            variable.0 = outer.get(index).cloned().unwrap_or_default();
        }
        let Some(&(_, _, how, kind)) = Aggregate::FORMS.iter().find(|form| form.0 == name && form.1 == types) else {
            let forms = Aggregate::FORMS
                .map(|form| format!("{}({})", form.0, format!("{:?}", form.1).trim_matches(['[', ']'])));
            let help = Some(format!("the aggregates are {}", forms.join(", ")));
            return Err(Mistake {
                help,
                ..how.place.mistake(format!("there is no aggregate `{name}` over {types:?}"))
            });
        };
        self.negated.push((atom.relation, tree.place.clone()));
        Ok(Literal::Gather { into: self.fresh(variable, kind)?, how, over, atom })
    }

    fn lookup(&self, name: &str) -> Option<Variable> {
        self.variables.iter().position(|variable| variable.0 == name)
    }

    fn bind(&mut self, name: &str, kind: Type) -> Variable {
        self.variables.push((name.to_owned(), kind));
        self.variables.len() - 1
    }

    fn fresh(&mut self, tree: &Tree, kind: Type) -> Checked<Variable> {
        match &tree.shape {
            Shape::Name(name) if self.lookup(name).is_none() => Ok(self.bind(name, kind)),
            Shape::Name(name) => Err(tree.place.mistake(format!("`{name}` is already bound: compare it with `==`"))),
            _ => Err(tree.place.mistake("expected a new variable")),
        }
    }

    fn relation<'t>(&self, tree: &'t Tree) -> Checked<(RelationId, &'t [Tree])> {
        let (name, operands) = match &tree.shape {
            Shape::Name(name) => (name.as_str(), None),
            _ => tree
                .as_call()
                .map(|call| (call.0, Some(call.1)))
                .ok_or_else(|| tree.place.mistake("expected a relation"))?,
        };
        let Some(id) = self.rules.find(name) else {
            let help = suggestion(name, self.rules.relations.iter().map(|relation| relation.name.as_str()));
            return Err(Mistake { help, ..tree.name_place().mistake(format!("there is no relation `{name}`")) });
        };
        let relation = &self.rules.relations[id];
        match operands {
            Some(operands) if operands.len() == relation.types.len() => Ok((id, operands)),
            _ => {
                let (has, given) = (relation.types.len(), operands.map_or(0, <[Tree]>::len));
                let message =
                    format!("wrong arity: `{name}` has {has} column{}, not {given}", if has == 1 { "" } else { "s" });
                Err(Mistake { help: Some(format!("it is {}", relation.signature())), ..tree.place.mistake(message) })
            }
        }
    }

    fn atom(&mut self, tree: &Tree, binds: bool) -> Checked<Atom> {
        let (relation, operands) = self.relation(tree)?;
        let types = self.rules.relations[relation].types.clone();
        let mut arguments = vec![Argument::Any; operands.len()];
        // Computed arguments go first, so that they see only what was bound before this atom.
        for computed in [true, false] {
            for (index, operand) in operands.iter().enumerate().filter(|entry| is_name(entry.1) != computed) {
                arguments[index] = match &operand.shape {
                    Shape::Name(name) if name == "_" => Argument::Any,
                    Shape::Name(name) if binds && !operand.names().is_empty() && self.lookup(name).is_none() => {
                        Argument::Variable(self.bind(name, types[index]))
                    }
                    _ => self.computed(operand, types[index])?,
                };
            }
        }
        Ok(Atom { relation, arguments })
    }

    fn computed(&mut self, tree: &Tree, kind: Type) -> Checked<Argument> {
        Ok(match self.typed(tree, kind)? {
            Expression::Variable(variable) => Argument::Variable(variable),
            Expression::Constant(constant) => Argument::Constant(constant),
            call => {
                let variable = self.bind("", kind);
                self.body.push(Literal::Let(variable, call));
                Argument::Variable(variable)
            }
        })
    }

    fn typed(&mut self, tree: &Tree, wanted: Type) -> Checked<Expression> {
        let found = self.expression(tree)?;
        convert(tree, found, wanted)
    }

    /// An expression that a column could hold.
    fn value(&mut self, tree: &Tree) -> Checked<(Expression, Type)> {
        let value = self.expression(tree)?;
        if value.1 == Type::Bool {
            Err(tree.place.mistake("a condition is not a value: use it after `if`"))
        } else {
            Ok(value)
        }
    }

    fn expression(&mut self, tree: &Tree) -> Checked<(Expression, Type)> {
        Ok(match &tree.shape {
            Shape::Number(value) => (Expression::Constant(Constant::Int(*value)), Type::Int),
            Shape::Quoted(text) => {
                self.rules.texts.push(text.clone());
                (Expression::Constant(Constant::Text(text.clone())), Type::Text)
            }
            Shape::Name(name) if name == "true" || name == "false" => {
                (Expression::Constant(Constant::Int((name == "true").into())), Type::Term)
            }
            Shape::Name(name) => {
                let help = Some(
                    "a variable gets its values from a positive atom, `let`, `for` or `agg`; a string needs quotes"
                        .to_owned(),
                );
                let unbound = || Mistake { help, ..tree.place.mistake(format!("the variable `{name}` is unbound")) };
                let variable = self.lookup(name).ok_or_else(unbound)?;
                (Expression::Variable(variable), self.variables[variable].1)
            }
            Shape::Apply(..) => {
                let (function, arguments) = self.call(tree)?;
                let Yields::One(kind) = function.signature().yields else {
                    return Err(tree.place.mistake("this gives many values: use `for v in …`"));
                };
                (Expression::Call(function, arguments), kind)
            }
        })
    }

    fn call(&mut self, tree: &Tree) -> Checked<(Function, Vec<Expression>)> {
        let Shape::Apply(name, operands) = &tree.shape else {
            return Err(tree.place.mistake("expected a function call"));
        };
        let Some(signature) = FUNCTIONS.iter().find(|known| known.name == name) else {
            let help = suggestion(name, FUNCTIONS.iter().map(|known| known.name));
            return Err(Mistake { help, ..tree.name_place().mistake(format!("there is no function `{name}`")) });
        };
        if operands.len() != signature.parameters.len() {
            return Err(tree.place.mistake(format!("wrong arity: `{name}` takes {:?}", signature.parameters)));
        }
        let found: Vec<(Expression, Type)> =
            operands.iter().map(|operand| self.expression(operand)).collect::<Checked<_>>()?;
        let has = |kind: Type| found.iter().any(|operand| operand.1 == kind);
        let compared = match signature.function {
            Function::Equal | Function::NotEqual => {
                Some([Type::Term, Type::Event].into_iter().find(|kind| has(*kind)).unwrap_or(found[0].1))
            }
            Function::Less | Function::LessOrEqual | Function::Greater | Function::GreaterOrEqual => {
                has(Type::Event).then_some(Type::Event)
            }
            _ => None,
        };
        let arguments = operands.iter().zip(found).zip(signature.parameters);
        let arguments =
            arguments.map(|((operand, found), wanted)| convert(operand, found, compared.unwrap_or(*wanted)));
        Ok((signature.function, arguments.collect::<Checked<_>>()?))
    }
}

/// A number or a string may stand for a term, a term for its number, and a literal number for an event.
fn convert(tree: &Tree, (value, found): (Expression, Type), wanted: Type) -> Checked<Expression> {
    let is_literal = matches!(value, Expression::Constant(_));
    let through = match (found, wanted) {
        _ if found == wanted => return Ok(value),
        (Type::Int, Type::Event) if is_literal => return Ok(value),
        (Type::Int, Type::Term) => Function::FromInt,
        (Type::Text, Type::Term) if is_literal => Function::Parse,
        (Type::Term, Type::Int) => Function::Number,
        _ => return Err(tree.place.mistake(format!("wrong type: expected {wanted:?}, found {found:?}"))),
    };
    Ok(Expression::Call(through, vec![value]))
}
