//! Unrolls a choice that the program does not control.

use super::machine::{Locals, Machine};
use super::unfold::{Builder, Built};
use super::{EventId, Kind, Sources};
use smrd_oracle::Term;

impl<'a> Builder<'a> {
    /// Goes on twice: with 1 in the register, and with 0.
    pub(super) fn choose(&mut self, machine: Machine<'a>, register: &'a str) -> Built<Option<Locals>> {
        let choice = Term::of_event(self.events.len() as EventId);
        self.split(machine, Kind::Choice, choice, &|builder, mut machine, chosen| {
            builder.assign(&mut machine, register, chosen.into(), Sources::default());
            builder.run(machine)
        })
    }
}
