//! Objects that do something as they start or end.

use super::control::Guard;
use super::values::Value;
use super::{Builder, Step};
use crate::code::{At, Expression, Function, Holding, Variable};
use crate::library::Found;
use crate::spellings;
use smrd_program::syntax::Order;

/// How a declared object comes to be.
struct Making<'a> {
    class: &'a str,
    arguments: &'a [Expression],
    /// What returns it, unless a constructor makes it.
    function: Option<Found<'a, Function>>,
}

impl<'a> Builder<'a, '_> {
    /// Declares such an object. Gives false if this is none.
    pub(super) fn construct(&mut self, declared: &'a Variable, arguments: &'a [Expression], at: At) -> bool {
        let Some(Making { class, arguments, function }) = self.making_of(declared, arguments) else { return false };
        let file = self.frame().file;
        let destructors = self.library.destructors(class, file);
        let is_lock = spellings::is_lock_guard(class);
        if declared.kind != Holding::Object || (!is_lock && destructors.is_empty()) {
            return false;
        }
        let first_step = self.steps.len();
        let guards = if is_lock {
            vec![self.lock(arguments, at)]
        } else {
            match function.or_else(|| self.library.member(class, class, arguments.len(), file)) {
                Some(maker) => self.call_for_effect(maker, arguments, at),
                None => drop(self.sources(arguments)),
            }
            match arguments {
                // An object that is given only a lambda is taken to run that as it ends.
                [Expression::Lambda(deferred)] => vec![Guard::Destructor(Found { file, item: deferred })],
                _ => destructors.into_iter().rev().map(Guard::Destructor).collect(),
            }
        };
        let mut local = self.unbound(declared);
        local.type_name = class;
        // It holds what its constructor loaded, as the guard of a hazard pointer does.
        let loads = self.steps[first_step..].iter().filter(|step| step.loads.is_some());
        let uses = loads.flat_map(|step| step.defines.clone()).collect();
        self.add(Step { defines: vec![local.variable], uses, ..Step::default() });
        self.scope().locals.push((&declared.name, local));
        self.scope().guards.extend(guards.into_iter().map(|guard| (guard, at)));
        true
    }

    /// `None` if its value is not that of a call.
    fn making_of(&self, declared: &'a Variable, arguments: &'a [Expression]) -> Option<Making<'a>> {
        let Some(value) = &declared.value else {
            return Some(Making { class: &declared.type_name, arguments, function: None });
        };
        let Expression::Call { callee, arguments, .. } = value else { return None };
        let name = callee.last_name()?;
        let function = self.library.function(name, arguments.len(), self.owner_of(callee), self.frame().file);
        Some(match function.and_then(|found| found.item.returns.as_deref()) {
            Some(class) => Making { class, arguments, function },
            None => Making { class: name, arguments, function: None },
        })
    }

    /// A lock of the scanned files does what its own `lock` and `unlock` say. Any other is a fence at both ends.
    fn lock(&mut self, arguments: &'a [Expression], at: At) -> Guard<'a> {
        let class = arguments.first().and_then(|lock| self.place(lock).type_name);
        let own = |name: &str| self.library.member(class?, name, 0, self.frame().file);
        let (Some(lock), Some(unlock)) = (own("lock"), own("unlock")) else {
            self.destroy(Guard::Lock, at);
            return Guard::Lock;
        };
        self.call_for_effect(lock, &[], at);
        Guard::Destructor(unlock)
    }

    pub(super) fn destroy(&mut self, guard: Guard<'a>, at: At) {
        match guard {
            Guard::Lock => drop(self.add(Step { site: self.site(at), fence: Some(Order::SeqCst), ..Step::default() })),
            Guard::Destructor(destructor) => self.call_for_effect(destructor, &[], at),
        }
    }

    fn call_for_effect(&mut self, function: Found<'a, Function>, arguments: &'a [Expression], at: At) {
        let outcome = self.follow(function, Value::default(), arguments, at);
        self.merged(outcome);
    }
}
