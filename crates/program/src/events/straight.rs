//! Unrolls the actions that have one way on.

use super::machine::Machine;
use super::unfold::{Builder, Built};
use super::{Kind, Sources};
use crate::syntax::{Action, Dialect, Mode, Order, Storage};
use smrd_oracle::{Term, address};

impl<'a> Builder<'a> {
    pub(super) fn straight(&mut self, machine: &mut Machine<'a>, action: &'a Action) -> Built<()> {
        match action {
            Action::Assign { register, value } => {
                let sources = self.sources(machine, value);
                let value = self.evaluate(machine, value)?;
                self.assign(machine, register, value, sources);
            }
            Action::Load { register, at, mode } => {
                let (location, address) = (self.evaluate(machine, at)?, self.sources(machine, at));
                let event = self.read(machine, location, mode.order)?;
                (event.volatile, event.bytes, event.uses.address) = (mode.volatile, mode.bytes, address);
                let (read, value) = (event.last, event.value);
                let sources = self.flows.of_read(read);
                self.assign(machine, register, value, sources);
            }
            Action::Store { at, value, mode } => {
                let uses = (self.sources(machine, at), self.sources(machine, value));
                let (location, value) = (self.evaluate(machine, at)?, self.evaluate(machine, value)?);
                let event = self.write(machine, location, value, mode.order)?;
                (event.volatile, event.bytes) = (mode.volatile, mode.bytes);
                (event.uses.address, event.uses.value) = uses;
            }
            Action::Update(update) => self.update(machine, update)?,
            Action::Alloc { register, size, storage } => {
                let sources = self.sources(machine, size);
                let size = self.evaluate(machine, size)?;
                let rank = machine.locals.blocks.entry(machine.thread).or_default();
                *rank += 1;
                let block = address::of_block(machine.thread as u32, *rank, storage.suffix()).into();
                let event = self.emit(machine, Kind::Alloc)?;
                (event.location, event.value, event.stores) = (block, size, size);
                (event.storage, event.uses.value) = (*storage, sources);
                self.assign(machine, register, block, Sources::default());
            }
            Action::Free(pointer) | Action::Expire(pointer) => {
                let (location, address) = (self.evaluate(machine, pointer)?, self.sources(machine, pointer));
                // C's free is not atomic, and the paper's is.
                let order = if self.program.dialect == Dialect::Lit { Order::Relaxed } else { Order::NonAtomic };
                let event = self.emit(machine, Kind::Free)?;
                (event.location, event.order, event.uses.address) = (location, order, address);
                if matches!(action, Action::Expire(_)) {
                    event.storage = Storage::Local;
                }
            }
            Action::Assert(condition) => {
                let fails = !self.evaluate(machine, condition)?;
                if fails != Term::FALSE {
                    self.emit(machine, Kind::Assert)?.value = fails;
                }
            }
            // As in C, a relaxed fence does nothing.
            Action::Fence(Mode { order: Order::NonAtomic | Order::Relaxed, .. }) => {}
            Action::Fence(mode) => self.emit(machine, Kind::Fence)?.order = mode.order,
            Action::Lock(name) => *machine.locks.entry(name).or_default() += 1,
            Action::Unlock(name) => match machine.locks.remove(name.as_str()) {
                Some(depth @ 2..) => drop(machine.locks.insert(name, depth - 1)),
                _ => self.write(machine, address::of(name).into(), Term::FALSE, Order::Release)?.volatile = true,
            },
            Action::Loop(repeat) => self.enter_loop(machine, repeat),
            Action::Spawn(spawn) => machine.unforked.spawns.push(spawn),
            Action::Join(join) => self.join(machine, join),
            Action::If { .. }
            | Action::Cas(_)
            | Action::Choose(_)
            | Action::Fork(_)
            | Action::Wait(_)
            | Action::Assume(_)
            | Action::Refuse => {
                unreachable!("`run` takes the actions that branch")
            }
        }
        Ok(())
    }
}
