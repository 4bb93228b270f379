//! Unrolls read-modify-writes, locks, and other tests that a path may not get past.

use super::machine::{Locals, Machine};
use super::paths::Turn;
use super::unfold::{Arm, Builder, Built};
use super::values::apply;
use super::{Event, EventId, Kind, Sources, integers};
use crate::syntax::{Cas, Expr, Mode, Order, Update};
use smrd_oracle::{Term, address};

impl<'a> Builder<'a> {
    /// The read of a read-modify-write: its id and its symbol.
    fn read_exclusive(&mut self, machine: &mut Machine<'a>, location: Term, mode: &Mode) -> Built<(EventId, Term)> {
        let event = self.read(machine, location, mode.order)?;
        (event.exclusive, event.bytes) = (true, mode.bytes);
        Ok((event.last, event.value))
    }

    fn write_exclusive(
        &mut self,
        machine: &mut Machine<'a>,
        read: EventId,
        (value, sources): (Term, Sources),
        order: Order,
    ) -> Built<()> {
        let Event { location, bytes, uses, .. } = self.events[read as usize];
        let event = self.write(machine, location, value, order)?;
        (event.exclusive, event.read, event.bytes) = (true, Some(read), bytes);
        (event.uses.address, event.uses.value) = (uses.address, sources);
        Ok(())
    }

    pub(super) fn update(&mut self, machine: &mut Machine<'a>, update: &'a Update) -> Built<()> {
        let (location, operand) = (self.evaluate(machine, &update.at)?, self.evaluate(machine, &update.operand)?);
        let (read, old) = self.read_exclusive(machine, location, &update.read)?;
        self.events[read as usize].uses.address = self.sources(machine, &update.at);
        let (of_old, of_operand) = (self.flows.of_read(read), self.sources(machine, &update.operand));
        let (new, of_new) = match update.operator {
            Some(operator) => (apply(operator, old, operand), self.flows.union(of_old, of_operand)),
            None => (operand, of_operand),
        };
        let new = integers::updated(update.width, old, new);
        self.write_exclusive(machine, read, (new, of_new), update.write.order)?;
        let (result, sources) = if update.gives_new_value { (new, of_new) } else { (old, of_old) };
        self.assign(machine, &update.register, result, sources);
        Ok(())
    }

    /// A branch whose second arm ends at once, so that it has nothing to fold.
    fn gate(&mut self, machine: Machine<'a>, condition: Term, arm: &Arm<'_, 'a>) -> Built<Option<Locals>> {
        for holds in [true, false] {
            let route = self.paths.after(machine.route, Turn::Arm(holds));
            self.paths.want(route);
        }
        self.split(machine, Kind::Branch, condition, arm)
    }

    pub(super) fn lock(&mut self, mut machine: Machine<'a>, name: &'a str) -> Built<Option<Locals>> {
        let (read, held) =
            self.read_exclusive(&mut machine, address::of(name).into(), &Mode::implied(Order::Acquire, 0..0))?;
        machine.locks.insert(name, 1);
        let tested = self.flows.of_read(read);
        self.pass_gate(&mut machine, tested);
        self.gate(machine, !held, &|builder, mut machine, is_free| {
            if !is_free {
                return builder.wait_for_lock(machine, read);
            }
            builder.write_exclusive(&mut machine, read, (Term::TRUE, Sources::default()), Order::Relaxed)?;
            builder.run(machine)
        })
    }

    pub(super) fn wait(&mut self, mut machine: Machine<'a>, condition: &Expr) -> Built<Option<Locals>> {
        let tested = self.sources(&machine, condition);
        self.pass_gate(&mut machine, tested);
        let condition = self.evaluate(&mut machine, condition)?;
        let mut above = std::iter::successors(machine.previous, |id| self.events[*id as usize].previous);
        let read = above.find(|id| self.events[*id as usize].kind == Kind::Read).unwrap_or(machine.start);
        self.gate(machine, condition, &|builder, machine, holds| {
            if holds { builder.run(machine) } else { builder.wait_for_lock(machine, read) }
        })
    }

    pub(super) fn assume(&mut self, mut machine: Machine<'a>, condition: &Expr) -> Built<Option<Locals>> {
        let tested = self.sources(&machine, condition);
        self.pass_gate(&mut machine, tested);
        let condition = self.evaluate(&mut machine, condition)?;
        // A proof must see the errors of the other threads. One that an assertion has ended may be why this one stops.
        let stop = if self.options.idle.is_some() { Kind::Waits } else { Kind::Blocked };
        self.gate(machine, condition, &|builder, mut machine, holds| {
            if holds {
                return builder.run(machine);
            }
            // No iteration is repeated here, so it is no hang.
            machine.retrying.ended.clear();
            builder.stop(machine, stop)
        })
    }

    pub(super) fn cas(&mut self, mut machine: Machine<'a>, cas: &'a Cas) -> Built<Option<Locals>> {
        let location = self.evaluate(&mut machine, &cas.at)?;
        let (old, new) = (self.evaluate(&mut machine, &cas.old)?, self.evaluate(&mut machine, &cas.new)?);
        let [of_address, of_old, of_new] = [&cas.at, &cas.old, &cas.new].map(|expr| self.sources(&machine, expr));
        let finish = |builder: &mut Self, mut machine: Machine<'a>, (read, seen): (EventId, Term), succeeds: bool| {
            let uses = &mut builder.events[read as usize].uses;
            (uses.address, uses.expected) = (of_address, of_old);
            if succeeds {
                builder.write_exclusive(&mut machine, read, (new, of_new), cas.write.order)?;
            }
            let of_seen = builder.flows.of_read(read);
            if let Some(register) = &cas.seen {
                builder.assign(&mut machine, register, seen, of_seen);
            }
            let of_result = builder.flows.union(of_seen, of_old);
            builder.assign(&mut machine, &cas.register, succeeds.into(), of_result);
            builder.run(machine)
        };
        if !cas.weak && cas.failure.order.of_read() == cas.read.order.of_read() {
            let read = self.read_exclusive(&mut machine, location, &cas.read)?;
            return self.split(machine, Kind::Branch, read.1.equals(old), &|builder, machine, holds| {
                finish(builder, machine, read, holds)
            });
        }
        // The read's order depends on the result, so the result is chosen first and the read must agree.
        let choice = Term::of_event(self.events.len() as EventId);
        self.split(machine, Kind::Choice, choice, &|builder, mut machine, succeeds| {
            let read =
                builder.read_exclusive(&mut machine, location, if succeeds { &cas.read } else { &cas.failure })?;
            let agrees = if succeeds { read.1.equals(old) } else { Term::from(cas.weak) | !read.1.equals(old) };
            if cas.weak && !succeeds {
                machine.retrying.weak_failures.push((read.0, read.1.equals(old)));
            }
            builder.gate(machine, agrees, &|builder, machine, agrees| {
                if agrees { finish(builder, machine, read, succeeds) } else { builder.stop(machine, Kind::Blocked) }
            })
        })
    }
}
