//! Checks one rule: names, arities, types and bindings. It orders the body so that each part is ready.

use crate::expression::{Typed, TypedCall, Typer};
use crate::scope::Scope;
use crate::suggest::{negation_help, suggestion};
use crate::syntax::{Part, Tree};
use crate::{Aggregate, Argument, Atom, Checked, Expression, FUNCTIONS, Literal, Mistake, Place};
use crate::{Relation, RelationId, Rule, Rules, Type, Variable, Yields};

/// That a rule for `head` negates or aggregates a relation, which must then be complete before it.
pub struct Negation {
    pub head: RelationId,
    pub negated: RelationId,
    pub place: Place,
}

/// What an atom does with a variable that is not bound yet.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unbound {
    Bind,
    Refuse,
}

pub struct Checker<'a> {
    rules: &'a mut Rules,
    scope: Scope,
    body: Vec<Literal>,
    /// Each relation that the body negates or aggregates, and where.
    negated: Vec<(RelationId, Place)>,
}

impl<'a> Checker<'a> {
    pub fn new(rules: &'a mut Rules) -> Self {
        Self { rules, scope: Scope::default(), body: Vec::new(), negated: Vec::new() }
    }

    /// Gives the checked rule, and adds to `negations`.
    pub fn rule(mut self, head: &Tree, body: &[Part], negations: &mut Vec<Negation>) -> Checked<Rule> {
        let (relation, operands) = self.relation(head)?;
        let declared = &self.rules.relations[relation];
        if declared.input.is_some() {
            let message = format!("smrd supplies `{}`, so a rule cannot add to it: choose another name", declared.name);
            return Err(head.name_place().mistake(message));
        }
        let types = declared.types.clone();
        self.body(body)?;
        let mut arguments = Vec::new();
        for (operand, kind) in operands.iter().zip(types) {
            arguments.push(self.computed(operand, kind)?);
        }
        for (negated, place) in self.negated {
            negations.push(Negation { head: relation, negated, place });
        }
        Ok(Rule { head: Atom { relation, arguments }, body: self.body, variables: self.scope.count() })
    }

    /// The types that the body gives to the operands of a head.
    pub fn head_types(mut self, operands: &[Tree], body: &[Part]) -> Checked<Vec<Type>> {
        self.body(body)?;
        operands.iter().map(|operand| Ok(self.typer().value(operand)?.kind)).collect()
    }

    /// Adds a rule for the goal, and gives its relation. A variable whose name starts with `_` gets no column.
    pub fn goal(mut self, body: &[Part]) -> Checked<RelationId> {
        self.body(body)?;
        let mut answers = Relation::helper("?", Vec::new());
        let mut head = Atom { relation: self.rules.relations.len(), arguments: Vec::new() };
        for variable in 0..self.scope.count() {
            if let Some(name) = self.scope.name(variable)
                && !name.starts_with('_')
            {
                answers.columns.push(name.to_owned());
                answers.types.push(self.scope.kind(variable));
                head.arguments.push(Argument::Variable(variable));
            }
        }
        let goal = head.relation;
        self.rules.relations.push(answers);
        self.rules.rules.push(Rule { head, body: self.body, variables: self.scope.count() });
        Ok(goal)
    }

    fn typer(&mut self) -> Typer<'_> {
        Typer { scope: &self.scope, texts: &mut self.rules.texts }
    }

    /// Takes each time the first part whose variables are bound.
    fn body(&mut self, parts: &[Part]) -> Checked<()> {
        let bindable: Vec<&str> = parts.iter().flat_map(|part| self.binds(part)).collect();
        let mut pending: Vec<&Part> = parts.iter().collect();
        while !pending.is_empty() {
            let is_bound = |name: &&str| self.scope.lookup(name).is_some();
            let is_ready = |part: &&Part| self.needs(part, &bindable).iter().all(is_bound);
            // If none is ready, checking the first reports its unbound variable.
            let next = pending.iter().position(is_ready).unwrap_or(0);
            let literal = self.literal(pending.remove(next))?;
            self.body.push(literal);
        }
        Ok(())
    }

    /// The operands, if a plain part is an atom. A call of a function that is not also a relation is a condition.
    fn as_atom<'t>(&self, tree: &'t Tree) -> Option<&'t [Tree]> {
        let call = tree.as_call()?;
        let is_test = FUNCTIONS.iter().any(|known| known.name == call.name && known.yields == Yields::One(Type::Bool));
        if is_test && self.rules.find(call.name).is_none() { None } else { Some(call.operands) }
    }

    /// The variables that the part can give a value.
    fn binds<'t>(&self, part: &'t Part) -> Vec<&'t str> {
        match part {
            Part::Plain(tree) => self.as_atom(tree).unwrap_or_default().iter().filter_map(Tree::as_variable).collect(),
            Part::Let { variable, .. } | Part::For { variable, .. } | Part::Gather { variable, .. } => {
                variable.variables()
            }
            Part::If(_) => Vec::new(),
        }
    }

    /// The variables that must be bound before the part. `bindable` has those that some part of the body binds.
    fn needs<'t>(&self, part: &'t Part, bindable: &[&str]) -> Vec<&'t str> {
        match part {
            Part::Plain(tree) if let Some(operands) = self.as_atom(tree) => {
                operands.iter().filter(|operand| operand.as_name().is_none()).flat_map(Tree::variables).collect()
            }
            Part::Plain(tree) | Part::If(tree) | Part::Let { value: tree, .. } | Part::For { call: tree, .. } => {
                tree.variables()
            }
            // An aggregate is grouped by the variables that are bound elsewhere, and that it does not gather.
            Part::Gather { how, atom, .. } => {
                let gathered = how.variables();
                let mut grouping = atom.variables();
                grouping.retain(|name| bindable.contains(name) && !gathered.contains(name));
                grouping
            }
        }
    }

    fn literal(&mut self, part: &Part) -> Checked<Literal> {
        match part {
            Part::Plain(tree) => self.plain(tree),
            Part::If(test) => self.condition(test),
            Part::Let { variable, value } => {
                let Typed { expression, kind } = self.typer().value(value)?;
                Ok(Literal::Let(self.scope.bind_new(variable, kind)?, expression))
            }
            Part::For { variable, call } => {
                let TypedCall { function, arguments } = self.typer().call(call)?;
                let Yields::Many(kind) = function.signature().yields else {
                    return Err(call.place.mistake("this gives one value: use `let`"));
                };
                Ok(Literal::For(self.scope.bind_new(variable, kind)?, function, arguments))
            }
            Part::Gather { variable, how, atom } => self.gather(variable, how, atom),
        }
    }

    fn plain(&mut self, tree: &Tree) -> Checked<Literal> {
        // A name alone is refused as an atom without its operands.
        if self.as_atom(tree).is_some() || tree.as_name().is_some() {
            return Ok(Literal::Holds(self.atom(tree, Unbound::Bind)?));
        }
        if let Some(inner) = tree.as_negation()
            && self.as_atom(inner).is_some()
        {
            let atom = self.atom(inner, Unbound::Refuse)?;
            self.negated.push((atom.relation, tree.place.clone()));
            return Ok(Literal::Lacks(atom));
        }
        self.condition(tree)
    }

    fn condition(&mut self, tree: &Tree) -> Checked<Literal> {
        Ok(Literal::If(self.typer().of_type(tree, Type::Bool)?))
    }

    /// `agg variable = how in source`.
    fn gather(&mut self, variable: &Tree, how: &Tree, source: &Tree) -> Checked<Literal> {
        let call = how.as_call().ok_or_else(|| how.place.mistake("expected an aggregate, such as `count()`"))?;
        // The gathered variables are local, and hide any of the same name.
        let outer = self.scope.clone();
        for name in how.variables() {
            self.scope.hide(name);
        }
        let mut atom = self.atom(source, Unbound::Bind)?;
        let over = self.gathered_variables(call.operands)?;
        self.blank_unused_locals(&mut atom, outer.count(), &over, &source.place)?;
        self.scope.restore_names(&outer);

        let types: Vec<Type> = over.iter().map(|variable| self.scope.kind(*variable)).collect();
        let form = Aggregate::FORMS.iter().find(|(name, gathers, ..)| *name == call.name && *gathers == types);
        let Some(&(_, _, aggregate, result)) = form else {
            return Err(no_such_aggregate(call.name, &types, &how.place));
        };
        self.negated.push((atom.relation, source.place.clone()));
        Ok(Literal::Gather { into: self.scope.bind_new(variable, result)?, how: aggregate, over, atom })
    }

    fn gathered_variables(&self, operands: &[Tree]) -> Checked<Vec<Variable>> {
        let variable = |operand: &Tree| {
            let found = operand.as_name().and_then(|name| self.scope.lookup(name));
            found.ok_or_else(|| operand.place.mistake("expected a variable of the atom after `in`"))
        };
        operands.iter().map(variable).collect()
    }

    /// Turns each variable that an aggregate's atom binds, and that is not in `over`, into a wildcard.
    fn blank_unused_locals(
        &self,
        atom: &mut Atom,
        first_local: Variable,
        over: &[Variable],
        place: &Place,
    ) -> Checked<()> {
        let mut seen = Vec::new();
        for argument in &mut atom.arguments {
            let Some(variable) = argument.as_variable() else { continue };
            // One with no name holds a computed argument, which is bound before the aggregate.
            if variable < first_local || self.scope.name(variable).is_none() {
                continue;
            }
            if seen.contains(&variable) {
                let message = "a variable of an aggregate may stand only once: define a relation for this first";
                return Err(place.mistake(message));
            }
            seen.push(variable);
            if !over.contains(&variable) {
                *argument = Argument::Any;
            }
        }
        Ok(())
    }

    /// The relation that an atom names, and an operand for each of its columns.
    fn relation<'t>(&self, tree: &'t Tree) -> Checked<(RelationId, &'t [Tree])> {
        let call = tree.as_call();
        let Some(name) = call.map(|call| call.name).or(tree.as_name()) else {
            return Err(tree.place.mistake("expected a relation"));
        };
        let id = self.rules.find(name).ok_or_else(|| no_such_relation(self.rules, name, &tree.name_place()))?;
        let relation = &self.rules.relations[id];
        match call {
            Some(call) if call.operands.len() == relation.types.len() => Ok((id, call.operands)),
            Some(call) => Err(wrong_arity(relation, call.operands.len(), &tree.place)),
            None => Err(wrong_arity(relation, 0, &tree.place)),
        }
    }

    fn atom(&mut self, tree: &Tree, unbound: Unbound) -> Checked<Atom> {
        let (relation, operands) = self.relation(tree)?;
        let types = self.rules.relations[relation].types.clone();
        let mut arguments = vec![Argument::Any; operands.len()];
        // Computed arguments go first, so that they see only what was bound before this atom.
        for (column, operand) in operands.iter().enumerate() {
            if operand.as_name().is_none() {
                arguments[column] = self.computed(operand, types[column])?;
            }
        }
        for (column, operand) in operands.iter().enumerate() {
            if operand.as_name().is_some() {
                arguments[column] = self.named(operand, types[column], unbound)?;
            }
        }
        Ok(Atom { relation, arguments })
    }

    /// An argument that is a single name.
    fn named(&mut self, tree: &Tree, kind: Type, unbound: Unbound) -> Checked<Argument> {
        match tree.as_variable() {
            None if tree.is_wildcard() => Ok(Argument::Any),
            Some(name) if unbound == Unbound::Bind && self.scope.lookup(name).is_none() => {
                Ok(Argument::Variable(self.scope.bind(Some(name), kind)))
            }
            _ => self.computed(tree, kind),
        }
    }

    /// An argument whose value is known by now. An atom cannot hold a call, so a `let` before it does.
    fn computed(&mut self, tree: &Tree, kind: Type) -> Checked<Argument> {
        Ok(match self.typer().of_type(tree, kind)? {
            Expression::Variable(variable) => Argument::Variable(variable),
            Expression::Constant(constant) => Argument::Constant(constant),
            call => {
                let variable = self.scope.bind(None, kind);
                self.body.push(Literal::Let(variable, call));
                Argument::Variable(variable)
            }
        })
    }
}

pub fn no_such_relation(rules: &Rules, name: &str, place: &Place) -> Mistake {
    let known = rules.relations.iter().map(|relation| relation.name.as_str());
    let similar = suggestion(name, known.filter(|known| *known != name && !known.starts_with('(')));
    let help = match name {
        "not" => Some(negation_help()),
        "why" => Some("a goal follows `why`, as in `why rf(x, w, r)`".to_owned()),
        _ => similar,
    };
    let mistake = place.mistake(format!("there is no relation `{name}`")).with_help(help);
    Mistake { missing: Some(name.into()), ..mistake }
}

fn wrong_arity(relation: &Relation, given: usize, place: &Place) -> Mistake {
    let columns = relation.types.len();
    let plural = if columns == 1 { "" } else { "s" };
    let message = format!("wrong arity: `{}` has {columns} column{plural}, not {given}", relation.name);
    place.mistake(message).with_help(format!("it is {}", relation.signature()))
}

fn no_such_aggregate(name: &str, types: &[Type], place: &Place) -> Mistake {
    let forms = Aggregate::FORMS.map(|(name, gathers, ..)| {
        let gathers: Vec<String> = gathers.iter().map(|kind| format!("{kind:?}")).collect();
        format!("{name}({})", gathers.join(", "))
    });
    let help = format!("the aggregates are {}", forms.join(", "));
    place.mistake(format!("there is no aggregate `{name}` over {types:?}")).with_help(help)
}
