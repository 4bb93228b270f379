//! Atomic operations.

use super::values::{Outcome, Place, Value};
use super::{Builder, Step, VariableId};
use crate::code::{At, Expression};
use crate::spellings::{Object, Operation, Spelling};
use smrd_program::syntax::Order;

impl<'a> Builder<'a, '_> {
    /// `receiver` is the object of a member's call.
    pub(super) fn atomic(
        &mut self,
        spelling: Spelling,
        receiver: Option<Place<'a>>,
        arguments: &'a [Expression],
        at: At,
    ) -> Outcome {
        let (object, operands) = match (spelling.object, arguments) {
            (Object::Pointer, [first, rest @ ..]) => (self.place_behind(first), rest),
            (Object::Named, [first, rest @ ..]) => (self.place(first), rest),
            _ => (receiver.unwrap_or_default(), arguments),
        };
        // A macro's argument is dereferenced where it is written.
        let written = object.site.filter(|_| spelling.operation == Operation::Load && !object.pointers.is_empty());
        let object = Place { site: written.or_else(|| self.site(at)), ..object };
        let (operands, orders) = operands.split_at(spelling.order_at.min(operands.len()));
        let Some(Expression::Choice(parts)) = orders.first() else {
            let order = orders.first().map_or(spelling.order, |own| self.order_of(own));
            return self.operate(spelling, &object, operands, order, at);
        };
        // With `?:` for its order, it is another operation on each arm.
        let [condition, then, otherwise] = &**parts;
        let (holds, fails) = self.test(condition);
        let mut outcome = Outcome::default();
        for (ends, arm) in [(holds, then), (fails, otherwise)] {
            self.ends = ends;
            let order = self.order_of(arm);
            outcome.absorb(self.operate(spelling, &object, operands, order, at));
        }
        outcome
    }

    /// One that cannot be told counts as the strongest, so that it makes no suspect.
    fn order_of(&mut self, argument: &'a Expression) -> Order {
        match argument {
            Expression::Truth(false) => Order::Relaxed,
            _ => self.value(argument).order.unwrap_or(Order::SeqCst),
        }
    }

    fn operate(
        &mut self,
        spelling: Spelling,
        object: &Place<'a>,
        operands: &'a [Expression],
        order: Order,
        at: At,
    ) -> Outcome {
        let value = match (spelling.operation, operands) {
            (Operation::Cas, [expected, rest @ ..]) => {
                let expected =
                    if spelling.expects_by_address { self.place_behind(expected) } else { self.place(expected) };
                self.sources(rest);
                return self.cas(object, &expected, order);
            }
            (Operation::Fence, _) => {
                let uses = self.sources(operands);
                self.add(Step { site: self.site(at), fence: Some(order), ..Step::default() });
                Value::from(uses)
            }
            // GCC's generic load puts the value where its argument points.
            (Operation::Load, [result]) => {
                let defines = Vec::from_iter(self.place_behind(result).variable);
                let uses = self.access(Operation::Load, object, order, Vec::new()).sources;
                self.add(Step { defines, uses, ..Step::default() });
                Value::default()
            }
            (operation, _) => {
                let values: Vec<Value> = operands.iter().map(|own| self.value(own)).collect();
                let uses = values.into_iter().flat_map(|own| own.sources.into_iter().chain(own.address_of)).collect();
                self.access(operation, object, order, uses)
            }
        };
        self.open(value)
    }

    /// `uses` are the sources of what it writes.
    pub(super) fn access(
        &mut self,
        operation: Operation,
        object: &Place<'a>,
        order: Order,
        uses: Vec<VariableId>,
    ) -> Value {
        let (mut step, result) = (self.through(object), self.fresh());
        step.uses.extend(uses);
        step.loads = (operation != Operation::Store).then(|| order.of_read());
        step.stores = matches!(operation, Operation::Store | Operation::Exchange).then(|| order.of_write());
        step.updates = (operation == Operation::Update).then(|| order.of_write());
        step.defines.extend(step.loads.map(|_| result));
        self.add(step);
        Value::from(vec![result])
    }

    /// Whether it fails turns on its address and on the expected value, but not on the new one.
    fn cas(&mut self, object: &Place<'a>, expected: &Place<'a>, order: Order) -> Outcome {
        let expected_in = Vec::from_iter(expected.variable.or(expected.content));
        let uses = [object.address().sources, expected.address().sources, expected_in.clone()].concat();
        let cas = self.add(Step { site: object.site, uses, is_test: true, ..Step::default() });
        let succeeds = self.add(Step { updates: Some(order.of_write()), ..Step::default() });
        self.ends = vec![cas];
        let fails = self.add(Step { loads: Some(Order::Relaxed), defines: expected_in, ..Step::default() });
        self.ends.clear();
        self.steps[cas].fails_to = Some(fails);
        Outcome { holds: vec![succeeds], fails: vec![fails], ..Outcome::default() }
    }
}
