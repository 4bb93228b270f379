//! Statements and scopes.

use rustc_hash::FxHashMap;

use super::values::{Outcome, Place, Value};
use super::{Builder, Ends, Step, StepId, VariableId};
use crate::code::{At, Expression, Function, Home, Loop, Name, Statement, THIS, Variable};
use crate::library::{Found, Owner};

/// One call that is being written out.
pub struct Frame<'a> {
    pub function: &'a Function,
    pub file: usize,
    /// For a macro or a lambda, that of the function around it.
    pub home: &'a Home,
    /// The step at which it starts, if it may call itself.
    pub entry: Option<StepId>,
    /// In the function that makes the call.
    pub called_at: At,
    /// The address of its object, if that is known.
    pub this: Value,
    pub scopes: Vec<Scope<'a>>,
    /// The loops and switches around the current statement.
    pub jumps: Vec<Jumps>,
    pub labels: FxHashMap<&'a str, StepId>,
    pub result: VariableId,
    pub returns: Outcome,
}

#[derive(Default)]
pub struct Scope<'a> {
    pub locals: Vec<(&'a str, Local<'a>)>,
    /// What runs when it is left, in the order of the declarations.
    pub guards: Vec<(Guard<'a>, At)>,
}

#[derive(Clone)]
pub struct Local<'a> {
    pub variable: VariableId,
    pub type_name: &'a str,
    /// What is known of its first value, which is all that a constant or a parameter needs.
    pub first: Value,
    pub lambda: Option<Found<'a, Function>>,
    /// For a reference to something other than a variable, where that is.
    pub refers_to: Option<Place<'a>>,
}

#[derive(Clone, Copy)]
pub enum Guard<'a> {
    Lock,
    Destructor(Found<'a, Function>),
}

pub struct Jumps {
    after: StepId,
    /// Where `continue` goes, in a loop.
    again: Option<StepId>,
    /// The test of a switch, and whether it has had its `default`.
    cases: Option<(StepId, bool)>,
    /// How many scopes were open before it.
    scopes: usize,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn frame(&self) -> &Frame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    pub(super) fn frame_mut(&mut self) -> &mut Frame<'a> {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }

    pub(super) fn scope(&mut self) -> &mut Scope<'a> {
        self.frame_mut().scopes.last_mut().unwrap_or_else(|| unreachable!("a call has a scope for its parameters"))
    }

    /// Where the name is looked up, unless it is a local.
    pub(super) fn owner(&self, name: &'a Name) -> Owner<'a> {
        match name.scope.as_deref() {
            None | Some(THIS) => Owner::Around(self.frame().home),
            Some(scope) => Owner::Scope(scope),
        }
    }

    /// The same for the last name of an expression. A member's object is taken to be unknown.
    pub(super) fn owner_of(&self, expression: &'a Expression) -> Owner<'a> {
        if let Expression::Name(name) = expression { self.owner(name) } else { Owner::Object(None) }
    }

    pub(super) fn local(&self, Name { name, scope, .. }: &Name) -> Option<&Local<'a>> {
        if scope.is_some() {
            return None;
        }
        let visible = self.frames.iter().rposition(|frame| !frame.function.sees_caller).unwrap_or(0);
        let locals = self.frames[visible..].iter().flat_map(|frame| &frame.scopes).flat_map(|scope| &scope.locals);
        locals.rev().find(|(own, _)| *own == name).map(|(_, local)| local)
    }

    /// Runs the statements in a scope of their own, and then `last` within it.
    pub(super) fn block<T>(&mut self, statements: &'a [Statement], last: impl FnOnce(&mut Self) -> T) -> T {
        self.frame_mut().scopes.push(Scope::default());
        for statement in statements {
            self.statement(statement);
        }
        let result = last(self);
        self.leave_scopes(self.frame().scopes.len() - 1);
        self.frame_mut().scopes.pop();
        result
    }

    /// Runs the destructors of all but so many scopes.
    fn leave_scopes(&mut self, kept: usize) {
        let guards: Vec<(Guard<'a>, At)> =
            self.frame().scopes[kept..].iter().flat_map(|scope| scope.guards.clone()).collect();
        for (guard, at) in guards.into_iter().rev() {
            if !self.ends.is_empty() {
                self.destroy(guard, at);
            }
        }
    }

    fn statement(&mut self, statement: &'a Statement) {
        match statement {
            Statement::Evaluate(expression) => drop(self.value(expression)),
            Statement::Declare(variable, arguments, at) => self.declaration(variable, arguments, *at),
            Statement::Block(statements) => self.block(statements, |_| ()),
            Statement::If { condition, then, otherwise } => {
                let (holds, fails) = self.test(condition);
                self.ends = holds;
                self.statement(then);
                let after_then = std::mem::replace(&mut self.ends, fails);
                self.statement(otherwise);
                self.ends.extend(after_then);
            }
            Statement::Loop(repeat) => self.repetition(repeat),
            Statement::Switch(value, body) => self.switch(value, body),
            Statement::Case { is_default } => {
                let cases = self.frame_mut().jumps.iter_mut().rev().find_map(|jumps| jumps.cases.as_mut());
                let Some((test, has_default)) = cases else { return };
                *has_default |= is_default;
                let test = *test;
                self.ends.push(test);
            }
            Statement::Label(name) => {
                let label = self.label(name);
                self.arrive_at(label);
            }
            Statement::Goto(name) => {
                let label = self.label(name);
                self.go_to(label);
            }
            Statement::Break => self.jump(|jumps| Some(jumps.after)),
            Statement::Continue => self.jump(|jumps| jumps.again),
            Statement::Return(value) => self.give_back(value),
        }
    }

    fn label(&mut self, name: &'a str) -> StepId {
        let known = self.frame().labels.get(name).copied();
        let label = known.unwrap_or_else(|| self.junction());
        self.frame_mut().labels.insert(name, label);
        label
    }

    /// To the target of the innermost loop or switch that has one.
    fn jump(&mut self, target: impl Fn(&Jumps) -> Option<StepId>) {
        let found = self.frame().jumps.iter().rev().find_map(|jumps| Some((target(jumps)?, jumps.scopes)));
        if let Some((target, scopes)) = found {
            self.leave_scopes(scopes);
            self.go_to(target);
        }
    }

    fn give_back(&mut self, expression: &'a Expression) {
        let outcome = self.outcome(expression);
        let result = self.frame().result;
        let outcome = self.for_each_part(outcome, |own, value, _| {
            own.add(Step { defines: vec![result], uses: value.sources.clone(), ..Step::default() });
            own.leave_scopes(0);
        });
        self.frame_mut().returns.absorb(outcome);
    }

    fn repetition(&mut self, repeat: &'a Loop) {
        let [head, again, after] = [(); 3].map(|()| self.junction());
        self.exits.push((head, after));
        self.arrive_at(head);
        let leave_unless_it_holds = |own: &mut Self| {
            let (holds, fails) = own.test(&repeat.condition);
            own.ends = fails;
            own.go_to(after);
            own.ends = holds;
        };
        if repeat.tests_first {
            leave_unless_it_holds(self);
        }
        self.within(Jumps { after, again: Some(again), cases: None, scopes: self.frame().scopes.len() }, &repeat.body);
        self.arrive_at(again);
        self.value(&repeat.advance);
        if !repeat.tests_first {
            leave_unless_it_holds(self);
        }
        self.go_to(head);
        self.ends.push(after);
    }

    fn switch(&mut self, value: &'a Expression, body: &'a Statement) {
        let uses = self.value(value).sources;
        let (test, after) = (self.add(Step { is_test: true, uses, ..Step::default() }), self.junction());
        self.ends.clear();
        let jumps = self
            .within(Jumps { after, again: None, cases: Some((test, false)), scopes: self.frame().scopes.len() }, body);
        if !matches!(jumps, Some(Jumps { cases: Some((_, true)), .. })) {
            self.ends.push(test);
        }
        self.arrive_at(after);
    }

    fn within(&mut self, jumps: Jumps, body: &'a Statement) -> Option<Jumps> {
        self.frame_mut().jumps.push(jumps);
        self.statement(body);
        self.frame_mut().jumps.pop()
    }

    /// The ends at which the condition holds, and those at which it fails.
    pub(super) fn test(&mut self, condition: &'a Expression) -> (Ends, Ends) {
        if let Expression::Not(inner) = condition {
            let (holds, fails) = self.test(inner);
            return (fails, holds);
        }
        let Outcome { mut holds, mut fails, open, value } = self.outcome(condition);
        if !open.is_empty() {
            self.ends = open;
            let flag = condition.last_name().filter(|_| value.sources.len() == 1).map(|_| value.sources[0]);
            let test = self.add(Step { is_test: true, uses: value.sources, ..Step::default() });
            for (ends, truth) in [(&mut holds, true), (&mut fails, false)] {
                self.ends = vec![test];
                ends.push(self.add(Step { assumes: flag.map(|flag| (flag, truth)), ..Step::default() }));
            }
            self.ends.clear();
        }
        (holds, fails)
    }

    fn declaration(&mut self, declared: &'a Variable, arguments: &'a [Expression], at: At) {
        if self.construct(declared, arguments, at) {
            return;
        }
        let local = match declared.value.as_ref().or(arguments.first()) {
            Some(value) => self.bound_to(declared, value),
            None => self.unbound(declared),
        };
        self.scope().locals.push((&declared.name, local));
    }
}
