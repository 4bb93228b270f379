//! Calls.

use super::control::{Frame, Local, Scope};
use super::values::{Outcome, Place, Value};
use super::{Builder, Step};
use crate::code::{At, Expression, Function, Holding, Variable};
use crate::library::{Found, Owner};
use crate::spellings;
use smrd_base::limits;

impl<'a> Builder<'a, '_> {
    pub(super) fn call(&mut self, callee: &'a Expression, arguments: &'a [Expression], at: At) -> Outcome {
        let file = self.frame().file;
        let mut uses = Vec::new();
        match callee {
            Expression::Member { object, name, is_through_pointer, .. } => {
                let receiver = if *is_through_pointer { self.place_behind(object) } else { self.place(object) };
                return self.call_member(Place { site: self.site(at), ..receiver }, name, arguments, at);
            }
            Expression::Lambda(function) => {
                return self.follow(Found { file, item: function }, self.frame().this.clone(), arguments, at);
            }
            Expression::Name(name) if let Some(local) = self.local(name) => match local.lambda {
                Some(lambda) => return self.follow(lambda, self.frame().this.clone(), arguments, at),
                None => uses.push(local.variable),
            },
            Expression::Name(written) => {
                let owner = self.owner(written);
                for name in self.library.meanings(&written.name, owner, file) {
                    if let Some(spelling) = spellings::of_function(name) {
                        return self.atomic(spelling, None, arguments, at);
                    }
                    if spellings::goes_through_arguments(name) {
                        return self.call_on_bytes(arguments, at);
                    }
                    if let Some(function) = self.library.function(name, arguments.len(), owner, file) {
                        return self.follow(function, self.frame().this.clone(), arguments, at);
                    }
                }
            }
            other => uses = self.value(other).sources,
        }
        self.call_unknown(uses, arguments)
    }

    /// A class of the scanned files may have a `store` of its own. One that is called `atomic` is taken at its word.
    fn call_member(&mut self, receiver: Place<'a>, name: &'a str, arguments: &'a [Expression], at: At) -> Outcome {
        let file = self.frame().file;
        let class = receiver.type_name.filter(|own| !spellings::is_atomic_type(own));
        let own = class.and_then(|class| self.library.member(class, name, arguments.len(), file));
        let spelling = spellings::of_method(name).or_else(|| spellings::of_flag_method(receiver.type_name, name));
        if let (None, Some(spelling)) = (own, spelling) {
            return self.atomic(spelling, Some(receiver), arguments, at);
        }
        if let Some(function) = own.or_else(|| self.library.function(name, arguments.len(), Owner::Object(class), file))
        {
            let outcome = self.follow(function, Value::from(receiver.pointers), arguments, at);
            // A member of a variable, such as the pointer in a tagged one, gives something of its value.
            return Outcome {
                value: Value::from(outcome.value.sources.into_iter().chain(receiver.variable).collect()),
                ..outcome
            };
        }
        let result = receiver.variable.unwrap_or_else(|| self.fresh());
        if receiver.variable.is_none() {
            self.add(Step { defines: vec![result], ..self.through(&receiver) });
        }
        self.call_unknown(vec![result], arguments)
    }

    /// As `memcpy` does: it accesses both its operands, and may fill a variable that the first points to.
    fn call_on_bytes(&mut self, arguments: &'a [Expression], at: At) -> Outcome {
        let (pointers, rest) = arguments.split_at(arguments.len().min(2));
        let places: Vec<Place<'a>> = pointers.iter().map(|pointer| self.place_behind(pointer)).collect();
        let dereferences: Vec<_> = places.iter().flat_map(|place| place.pointers.clone()).collect();
        let (uses, result) = ([dereferences.clone(), self.sources(rest)].concat(), self.fresh());
        let defines = places.first().and_then(|place| place.variable).into_iter().chain([result]).collect();
        self.add(Step { site: self.site(at), dereferences, uses, defines, ..Step::default() });
        self.open(Value::from(vec![result]))
    }

    /// It is taken to order nothing, and to compute its result from its arguments.
    fn call_unknown(&mut self, mut uses: Vec<usize>, arguments: &'a [Expression]) -> Outcome {
        uses.extend(self.sources(arguments));
        self.open(Value::from(uses))
    }

    pub(super) fn follow(
        &mut self,
        function: Found<'a, Function>,
        this: Value,
        arguments: &'a [Expression],
        at: At,
    ) -> Outcome {
        let running = self.frames.iter().find(|frame| std::ptr::eq(frame.function, function.item));
        let (is_recursive, again) = (running.is_some(), running.and_then(|frame| frame.entry));
        let is_too_large = self.steps.len() > limits::SCANNED_STEPS;
        if is_recursive || is_too_large || self.frames.len() > limits::SCANNED_CALLS {
            self.is_cut_short |= is_too_large;
            let outcome = self.call_unknown(this.sources, arguments);
            // A function that calls itself starts again, as a loop would.
            for &end in &outcome.open {
                self.steps[end].next.extend(again);
            }
            return outcome;
        }
        let mut locals = Vec::new();
        for (place, parameter) in function.item.parameters.iter().enumerate() {
            let local = match arguments.get(place).or(parameter.value.as_ref()) {
                Some(value) => self.bound_to(parameter, value),
                None => self.unbound(parameter),
            };
            locals.push((parameter.name.as_str(), local));
        }
        self.run(function, this, locals, at)
    }

    /// With parameters of which nothing is known.
    pub(super) fn run_alone(&mut self, function: Found<'a, Function>) {
        let local = |own: &mut Self, parameter: &'a Variable| {
            let local = own.unbound(parameter);
            let itself = Place { variable: Some(local.variable), type_name: Some(local.type_name), ..Place::default() };
            (
                parameter.name.as_str(),
                Local { refers_to: (parameter.kind == Holding::Reference).then_some(itself), ..local },
            )
        };
        let locals = function.item.parameters.iter().map(|parameter| local(self, parameter)).collect();
        let outcome = self.run(function, Value::default(), locals, At::default());
        self.merged(outcome);
    }

    /// A lambda with a loop may be run by code that is not scanned, as a thread's is. So it gets a graph of its own.
    pub(super) fn run_beside(&mut self, lambda: Found<'a, Function>) {
        if lambda.item.may_loop && self.frames.iter().all(|frame| frame.called_at == At::default()) {
            let ends = self.ends.clone();
            self.ends = vec![self.junction()];
            self.run_alone(lambda);
            let last = self.add(Step::default());
            self.exits.push((last, self.steps.len()));
            self.ends = ends;
            self.add(Step::default());
        }
    }

    fn run(
        &mut self,
        function: Found<'a, Function>,
        this: Value,
        locals: Vec<(&'a str, Local<'a>)>,
        called_at: At,
    ) -> Outcome {
        let Found { file, item: function } = function;
        let around = self.frames.last().filter(|_| function.sees_caller);
        let home = around.map_or(&function.home, |frame| frame.home);
        let (entry, result) = (function.may_loop.then(|| self.add(Step::default())), self.fresh());
        let (scopes, (jumps, labels, returns)) = (vec![Scope { locals, guards: Vec::new() }], Default::default());
        self.frames.push(Frame {
            function,
            file,
            home,
            entry,
            called_at,
            this,
            scopes,
            jumps,
            labels,
            result,
            returns,
        });
        self.block(&function.body, |_| ());
        let mut outcome = self.frames.pop().map(|frame| frame.returns).unwrap_or_default();
        outcome.open.append(&mut self.ends);
        outcome.value.sources = vec![result];
        outcome
    }
}
