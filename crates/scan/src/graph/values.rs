//! Expressions: what their values come from, and the plain accesses that they make.

use super::control::Local;
use super::{Builder, Ends, Site, Step, VariableId};
use crate::code::{Assigning, Expression, Holding, Name, THIS, Variable};
use crate::library::{Found, Owner};
use crate::spellings::{self, Operation};
use smrd_program::syntax::Order;

#[derive(Clone, Default)]
pub struct Value {
    /// The variables that it is computed from.
    pub sources: Vec<VariableId>,
    pub order: Option<Order>,
    pub address_of: Option<VariableId>,
}

/// The ends at which an expression is known to be true, known to be false, or neither.
#[derive(Default)]
pub struct Outcome {
    pub holds: Ends,
    pub fails: Ends,
    pub open: Ends,
    pub value: Value,
}

/// What an expression names: a variable, or else memory behind some pointers.
#[derive(Clone, Default)]
pub struct Place<'a> {
    pub variable: Option<VariableId>,
    /// Whether it is only a member of the variable.
    pub is_part: bool,
    pub pointers: Vec<VariableId>,
    pub indices: Vec<VariableId>,
    /// For a member behind pointers: what was last put there by that name.
    pub content: Option<VariableId>,
    pub type_name: Option<&'a str>,
    /// Where it is named. For a reference to memory, where that was bound.
    pub site: Option<Site>,
}

impl Value {
    pub fn from(sources: Vec<VariableId>) -> Self {
        Self { sources, ..Self::default() }
    }
}

impl Outcome {
    pub fn absorb(&mut self, other: Self) {
        self.holds.extend(other.holds);
        self.fails.extend(other.fails);
        self.open.extend(other.open);
        self.value.sources.extend(other.value.sources);
        self.value.order = self.value.order.or(other.value.order);
    }
}

impl Place<'_> {
    pub fn address(&self) -> Value {
        let sources = [&self.pointers[..], &self.indices].concat();
        Value { sources, order: None, address_of: self.variable.filter(|_| !self.is_part) }
    }
}

impl<'a> Builder<'a, '_> {
    /// Evaluates an expression whose truth does not matter.
    pub(super) fn value(&mut self, expression: &'a Expression) -> Value {
        let outcome = self.outcome(expression);
        self.merged(outcome)
    }

    pub(super) fn merged(&mut self, Outcome { holds, fails, open, value }: Outcome) -> Value {
        self.ends = [holds, fails, open].concat();
        value
    }

    /// Takes the loose ends, for a value of which nothing more is known.
    pub(super) fn open(&mut self, value: Value) -> Outcome {
        Outcome { open: std::mem::take(&mut self.ends), value, ..Outcome::default() }
    }

    /// Adds the same steps after each of the three parts, which stay apart.
    pub(super) fn for_each_part(
        &mut self,
        mut outcome: Outcome,
        add: impl Fn(&mut Self, &Value, Option<bool>),
    ) -> Outcome {
        for (ends, truth) in
            [(&mut outcome.holds, Some(true)), (&mut outcome.fails, Some(false)), (&mut outcome.open, None)]
        {
            if !ends.is_empty() {
                self.ends = std::mem::take(ends);
                add(self, &outcome.value, truth);
                *ends = std::mem::take(&mut self.ends);
            }
        }
        outcome
    }

    /// Takes the loose ends.
    pub(super) fn outcome(&mut self, expression: &'a Expression) -> Outcome {
        let value = match expression {
            Expression::Truth(true) => return Outcome { holds: std::mem::take(&mut self.ends), ..Outcome::default() },
            Expression::Truth(false) => return Outcome { fails: std::mem::take(&mut self.ends), ..Outcome::default() },
            Expression::Not(inner) => {
                let Outcome { holds, fails, open, value } = self.outcome(inner);
                return Outcome { holds: fails, fails: holds, open, value: Value::from(value.sources) };
            }
            Expression::Choice(parts) => return self.choice(parts),
            Expression::Sequence(parts) => {
                self.value(&parts[0]);
                return self.outcome(&parts[1]);
            }
            Expression::Assign { target, value, assigning } => return self.assignment(target, value, *assigning),
            Expression::Call { callee, arguments, at } => return self.call(callee, arguments, *at),
            Expression::After(statements, value) => return self.block(statements, |own| own.outcome(value)),
            Expression::Name(Name { name, .. }) if name == THIS => self.frame().this.clone(),
            Expression::Name(name) => {
                let first = self.local(name).map(|local| local.first.clone());
                let order = first.as_ref().map_or_else(|| self.order_named(expression), |first| first.order);
                Value { order, address_of: first.and_then(|first| first.address_of), ..self.read(expression) }
            }
            Expression::Member { .. } | Expression::Target { .. } => self.read(expression),
            Expression::AddressOf(inner) => self.place(inner).address(),
            Expression::Lambda(function) => {
                self.run_beside(Found { file: self.frame().file, item: function });
                Value::default()
            }
            Expression::Computed(operands) => Value::from(self.sources(operands)),
        };
        self.open(value)
    }

    /// The order that a constant or a macro stands for.
    fn order_named(&self, expression: &'a Expression) -> Option<Order> {
        self.library.order(expression.last_name()?, self.owner_of(expression), self.frame().file)
    }

    pub(super) fn sources(&mut self, expressions: &'a [Expression]) -> Vec<VariableId> {
        expressions.iter().flat_map(|own| self.value(own).sources).collect()
    }

    fn choice(&mut self, [condition, then, otherwise]: &'a [Expression; 3]) -> Outcome {
        let first_step = self.steps.len();
        let (holds, fails) = self.test(condition);
        let tested = self.steps[first_step..].iter().filter(|step| step.is_test).flat_map(|step| step.uses.clone());
        let mut outcome = Outcome { value: Value::from(tested.collect()), ..Outcome::default() };
        for (ends, arm) in [(holds, then), (fails, otherwise)] {
            self.ends = ends;
            outcome.absorb(self.outcome(arm));
        }
        outcome.value.sources.sort_unstable();
        outcome.value.sources.dedup();
        outcome
    }

    pub(super) fn place(&mut self, expression: &'a Expression) -> Place<'a> {
        let file = self.frame().file;
        match expression {
            Expression::Name(name) => {
                let place = self.place_named(name);
                Place {
                    site: place.site.filter(|_| !place.pointers.is_empty()).or_else(|| self.site(name.at)),
                    ..place
                }
            }
            Expression::Member { object, name, is_through_pointer, at } => {
                let whole = if *is_through_pointer { self.place_behind(object) } else { self.place(object) };
                let type_name = self.library.type_of(name, Owner::Object(whole.type_name), file);
                let content = self.content(&whole.pointers, name);
                Place { is_part: true, type_name, site: self.site(*at), content, ..whole }
            }
            Expression::Target { pointer, index, at } => {
                let mut place = Place { site: self.site(*at), ..self.place_behind(pointer) };
                place.indices.extend(self.value(index).sources);
                place
            }
            other => {
                let (uses, variable) = (self.value(other).sources, self.fresh());
                self.add(Step { defines: vec![variable], uses, ..Step::default() });
                Place { variable: Some(variable), ..Place::default() }
            }
        }
    }

    fn content(&mut self, pointers: &[VariableId], member: &'a str) -> Option<VariableId> {
        if pointers.is_empty() {
            return None;
        }
        let key = (pointers.to_vec(), member);
        let content = self.members.get(&key).copied().unwrap_or_else(|| self.fresh());
        self.members.insert(key, content);
        Some(content)
    }

    fn place_named(&mut self, written: &'a Name) -> Place<'a> {
        if let Some(local) = self.local(written) {
            let own = Place { variable: Some(local.variable), type_name: Some(local.type_name), ..Place::default() };
            return local.refers_to.clone().unwrap_or(own);
        }
        let (frame, name) = (self.frame(), written.name.as_str());
        let type_name = self.library.type_of(name, self.owner(written), frame.file);
        let is_member = written.scope.as_deref() == Some(THIS)
            || frame.home.class.as_ref().is_some_and(|class| self.library.has_member(class, name));
        if is_member && !frame.this.sources.is_empty() {
            let pointers = frame.this.sources.clone();
            return Place { content: self.content(&pointers, name), pointers, type_name, ..Place::default() };
        }
        let variable = self.named.get(name).copied().unwrap_or_else(|| self.fresh());
        self.named.insert(name, variable);
        Place { variable: Some(variable), type_name, ..Place::default() }
    }

    /// What the value of the expression points to.
    pub(super) fn place_behind(&mut self, pointer: &'a Expression) -> Place<'a> {
        let frame = self.frame();
        let type_name = match pointer {
            Expression::AddressOf(inner) => return self.place(inner),
            Expression::Name(Name { name, .. }) if name == THIS => frame.home.class.as_deref(),
            Expression::Name(name) if let Some(local) = self.local(name) => Some(local.type_name),
            Expression::Name(name) => self.library.type_of(&name.name, self.owner(name), frame.file),
            Expression::Member { name, .. } => self.library.type_of(name, Owner::Object(None), frame.file),
            _ => None,
        };
        // An element of an array is a part of it, and no pointer is loaded on the way.
        if self.holding(pointer) == Some(Holding::Array) {
            return Place { is_part: true, ..self.place(pointer) };
        }
        // What a pointer to an atomic leads to is one, though the pointer is not.
        if type_name.is_some_and(spellings::is_atomic_type) && self.is_array(pointer) {
            let array = self.place(pointer);
            return Place {
                variable: None,
                pointers: array.pointers.into_iter().chain(array.variable).collect(),
                type_name,
                ..array
            };
        }
        let value = self.value(pointer);
        match value.address_of {
            Some(variable) => Place { variable: Some(variable), ..Place::default() },
            None => Place {
                pointers: value.sources,
                type_name: type_name.filter(|own| !spellings::is_atomic_type(own)),
                ..Place::default()
            },
        }
    }

    /// Whether the expression only leads to objects of its type. A local that is no reference is taken to.
    fn is_array(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Name(name) if let Some(local) = self.local(name) => local.refers_to.is_none(),
            _ => matches!(self.holding(expression), Some(Holding::Array | Holding::Pointer)),
        }
    }

    /// Of a global or a member.
    fn holding(&self, expression: &Expression) -> Option<Holding> {
        let is_local = matches!(expression, Expression::Name(name) if self.local(name).is_some());
        self.library.holding(expression.last_name().filter(|_| !is_local)?, self.frame().file)
    }

    fn read(&mut self, expression: &'a Expression) -> Value {
        let place = self.place(expression);
        if self.is_shared_atomic(&place, expression) {
            return self.access(Operation::Load, &place, Order::SeqCst, Vec::new());
        }
        if let Some(variable) = place.variable {
            return Value::from(vec![variable]);
        }
        let result = self.fresh();
        let mut step = Step { defines: vec![result], ..self.through(&place) };
        step.uses.extend(place.content);
        self.add(step);
        Value::from(vec![result])
    }

    fn is_shared_atomic(&self, place: &Place<'a>, expression: &Expression) -> bool {
        place.type_name.is_some_and(spellings::is_atomic_type) && !self.is_array(expression)
    }

    /// A step that accesses the place.
    pub(super) fn through(&self, place: &Place<'a>) -> Step {
        Step {
            site: place.site,
            dereferences: place.pointers.clone(),
            uses: place.address().sources,
            ..Step::default()
        }
    }

    fn assignment(&mut self, target: &'a Expression, value: &'a Expression, assigning: Assigning) -> Outcome {
        if let Expression::Name(name) = target
            && assigning != Assigning::Compound
        {
            let place = self.place(target);
            if let Some(variable) = place.variable.filter(|_| !place.is_part && !self.is_shared_atomic(&place, target))
            {
                let outcome = self.outcome(value);
                self.note_order(name, outcome.value.order);
                return self.assign(variable, outcome);
            }
        }
        let mut uses = self.value(value).sources;
        let place = self.place(target);
        if self.is_shared_atomic(&place, target) && assigning != Assigning::Initial {
            let operation = if assigning == Assigning::Compound { Operation::Update } else { Operation::Store };
            self.access(operation, &place, Order::SeqCst, uses.clone());
        } else if let Some(variable) = place.variable {
            if place.is_part || assigning == Assigning::Compound {
                uses.push(variable);
            }
            self.add(Step { defines: vec![variable], uses: uses.clone(), ..Step::default() });
        } else {
            self.add(self.through(&place));
            // A step of its own, since what is read back from here does not depend on the dereference.
            if let Some(content) = place.content {
                self.add(Step { defines: vec![content], uses: uses.clone(), ..Step::default() });
            }
        }
        self.open(Value::from(uses))
    }

    /// A local has the order that its own block gave it last, or a relaxed one that an inner block may have given it.
    fn note_order(&mut self, name: &Name, order: Option<Order>) {
        let scopes = self.frame_mut().scopes.iter_mut().rev().enumerate();
        let mut locals = scopes.flat_map(|(depth, scope)| scope.locals.iter_mut().rev().map(move |own| (depth, own)));
        if let Some((depth, (_, local))) = locals.find(|(_, (own, _))| *own == name.name && name.scope.is_none())
            && (depth == 0 || order == Some(Order::Relaxed))
        {
            local.first.order = order;
        }
    }

    fn assign(&mut self, variable: VariableId, outcome: Outcome) -> Outcome {
        let mut outcome = self.for_each_part(outcome, |own, value, truth| {
            let sets = truth.map(|truth| (variable, truth));
            own.add(Step { defines: vec![variable], uses: value.sources.clone(), sets, ..Step::default() });
        });
        outcome.value.sources = vec![variable];
        outcome
    }

    pub(super) fn unbound(&mut self, declared: &'a Variable) -> Local<'a> {
        Local {
            variable: self.fresh(),
            type_name: &declared.type_name,
            first: Value::default(),
            lambda: None,
            refers_to: None,
        }
    }

    /// A new local or parameter with this value.
    pub(super) fn bound_to(&mut self, declared: &'a Variable, value: &'a Expression) -> Local<'a> {
        let local = self.unbound(declared);
        let known = if let Expression::Name(name) = value { self.local(name).cloned() } else { None };
        match value {
            Expression::Lambda(function) => {
                let lambda = Found { file: self.frame().file, item: &**function };
                self.run_beside(lambda);
                return Local { lambda: Some(lambda), ..local };
            }
            Expression::Name(_)
                if let Some(known) =
                    known.filter(|own| own.lambda.is_some() || declared.kind == Holding::Reference) =>
            {
                return known;
            }
            Expression::Name(_) | Expression::Member { .. } | Expression::Target { .. }
                if declared.kind == Holding::Reference =>
            {
                let order = self.order_named(value);
                let mut place = self.place(value);
                place.type_name = place.type_name.or(Some(&declared.type_name));
                return Local { refers_to: Some(place), first: Value { order, ..Value::default() }, ..local };
            }
            _ => {}
        }
        let outcome = self.outcome(value);
        let outcome = self.assign(local.variable, outcome);
        Local { first: self.merged(outcome), ..local }
    }
}
