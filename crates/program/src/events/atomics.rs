//! Unrolls read-modify-writes, locks, and other tests that a path may not get past.

use super::machine::{Locals, Machine};
use super::paths::Turn;
use super::unfold::{Arm, Builder, Built};
use super::{Event, EventId, Kind};
use crate::syntax::{Cas, Expr, Mode, Order};
use smrd_oracle::{Term, address};

impl<'a> Builder<'a> {
    /// The read of a read-modify-write: its id and its symbol.
    pub(super) fn read_exclusive(
        &mut self,
        machine: &mut Machine<'a>,
        location: Term,
        mode: &Mode,
    ) -> Built<(EventId, Term)> {
        let event = self.read(machine, location, mode.order)?;
        (event.exclusive, event.bytes) = (true, mode.bytes);
        Ok((event.last, event.value))
    }

    pub(super) fn write_exclusive(
        &mut self,
        machine: &mut Machine<'a>,
        read: EventId,
        value: Term,
        order: Order,
    ) -> Built<()> {
        let Event { location, bytes, .. } = self.events[read as usize];
        let event = self.write(machine, location, value, order)?;
        (event.exclusive, event.read, event.bytes) = (true, Some(read), bytes);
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
        self.gate(machine, !held, &|builder, mut machine, is_free| {
            if !is_free {
                return builder.wait_for_lock(machine, read);
            }
            builder.write_exclusive(&mut machine, read, Term::TRUE, Order::Relaxed)?;
            builder.run(machine)
        })
    }

    pub(super) fn wait(&mut self, mut machine: Machine<'a>, condition: &Expr) -> Built<Option<Locals>> {
        let condition = self.evaluate(&mut machine, condition)?;
        let mut above = std::iter::successors(machine.previous, |id| self.events[*id as usize].previous);
        let read = above.find(|id| self.events[*id as usize].kind == Kind::Read).unwrap_or(machine.start);
        self.gate(machine, condition, &|builder, machine, holds| {
            if holds { builder.run(machine) } else { builder.wait_for_lock(machine, read) }
        })
    }

    pub(super) fn assume(&mut self, mut machine: Machine<'a>, condition: &Expr) -> Built<Option<Locals>> {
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
        let finish = |builder: &mut Self, mut machine: Machine<'a>, (read, seen): (EventId, Term), succeeds: bool| {
            if succeeds {
                builder.write_exclusive(&mut machine, read, new, cas.write.order)?;
            }
            cas.seen.iter().for_each(|register| builder.assign(&mut machine, register, seen));
            builder.assign(&mut machine, &cas.register, succeeds.into());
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
