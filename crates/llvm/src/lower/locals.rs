//! Locals in registers, and what is known of them.
//!
//! Each has an address of its own that no run ever sees. If one would have to be in a statement, the local escapes.

use std::collections::BTreeMap;

use super::value::{self, Value, constant};
use super::{Lowerer, Path};
use crate::debug::Hint;
use crate::ir::{Type, ValueId};
use smrd_base::limits;
use smrd_oracle::address;
use smrd_program::syntax::{Action, Expr, Operator};

/// The address of the first local. It is far from small numbers, and below those of globals and blocks.
const FIRST_ADDRESS: i64 = 0x2a5a << 48;

/// What declares a local.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// A function, and the value that has the local's address.
    Function(usize, ValueId),
    ThreadLocal(usize),
    /// Its cells are the values of a call, and it has no address.
    Values,
}

pub struct Local {
    pub owner: Owner,
    pub name: String,
    /// The offset and the bytes of each cell, in order and with no gap.
    pub cells: Vec<(i64, i64)>,
}

/// One cell of one local.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub local: usize,
    pub cell: usize,
}

#[derive(Clone, PartialEq)]
struct Known {
    constant: Option<i64>,
    hint: Option<Hint>,
}

/// A slot that is missing has not been set on any way here, so any value is right for it.
#[derive(Clone, Default, PartialEq)]
pub struct State(BTreeMap<Slot, Known>);

impl State {
    /// Whether some slot has one constant here and another there.
    pub fn has_counted(&self, other: &Self) -> bool {
        let differs = |(slot, own): (&Slot, &Known)| {
            own.constant
                .zip(other.0.get(slot).and_then(|known| known.constant))
                .is_some_and(|(own, theirs)| own != theirs)
        };
        self.0.iter().any(differs)
    }

    /// Forgets the locals from this one on.
    pub fn leave(&mut self, local: usize) {
        self.0.split_off(&Slot { local, cell: 0 });
    }
}

/// The cells of a local of this type, if it has few enough.
pub fn cells_of(kind: &Type, count: i64) -> Option<Vec<(i64, i64)>> {
    let (leaves, mut cells) = (kind.leaves(limits::CELLS_IN_REGISTERS)?, Vec::new());
    let mut end = 0;
    for start in (0..count).take(limits::CELLS_IN_REGISTERS + 1).map(|index| index * kind.bytes) {
        for (offset, leaf) in &leaves {
            // In a union, what is padding to one member may be data to another.
            cells.extend((end..start + offset).map(|padding| (padding, 1)));
            cells.extend((0..leaf.bytes).step_by(8).map(|word| (start + offset + word, leaf.bytes.min(8))));
            end = start + offset + leaf.bytes;
        }
        cells.extend((end..start + kind.bytes).map(|padding| (padding, 1)));
        end = start + kind.bytes;
        if cells.len() > limits::CELLS_IN_REGISTERS {
            return None;
        }
    }
    Some(cells)
}

impl Lowerer<'_, '_> {
    /// Gives its place among the locals.
    pub(super) fn add_local(&mut self, owner: Owner, name: &str, cells: Vec<(i64, i64)>) -> usize {
        self.locals.push(Local { owner, name: name.to_owned(), cells });
        self.locals.len() - 1
    }

    pub(super) fn address_of_local(&self, local: usize) -> Value {
        constant(FIRST_ADDRESS + ((local as i64) << 32))
    }

    /// The local that a value points into, and the offset.
    pub(super) fn local_at(&self, value: Option<i64>) -> Option<(usize, i64)> {
        let base = address::base(value?);
        let local = usize::try_from(base.checked_sub(FIRST_ADDRESS)? >> 32).ok()?;
        (self.locals.get(local)?.owner != Owner::Values).then_some((local, value? - base))
    }

    pub(super) fn escape(&mut self, value: Option<i64>) {
        if let Some((local, _)) = self.local_at(value) {
            self.lessons.escaping.insert(self.locals[local].owner);
        }
    }

    /// The value as a statement has it.
    pub(super) fn expr(&mut self, value: &Value) -> Expr {
        self.escape(value.as_constant());
        value.expr.clone()
    }

    /// A result of these operands. Their locals escape unless it is a constant that points into them or `compares` them.
    pub(super) fn derived<const N: usize>(&mut self, result: Value, operands: [&Value; N], compares: bool) -> Value {
        let local_of = |value: &Value| self.local_at(value.as_constant()).map(|(local, _)| local);
        let is_lost =
            |operand: &&Value| result.as_constant().is_none() || (!compares && local_of(operand) != local_of(&result));
        for operand in operands.into_iter().filter(is_lost).collect::<Vec<_>>() {
            self.escape(operand.as_constant());
        }
        result
    }

    pub(super) fn register_of(&self, slot: Slot) -> String {
        format!("{}#{}.{}", self.locals[slot.local].name, slot.local, slot.cell)
    }

    pub(super) fn get(&self, state: &State, slot: Slot) -> Value {
        let Some(Known { constant: known, hint }) = state.0.get(&slot) else { return constant(0) };
        known.map_or_else(|| value::register(&self.register_of(slot)), constant).with_hint(hint.clone())
    }

    pub(super) fn set(&mut self, path: &mut Path, slot: Slot, value: Value) {
        path.state.0.insert(slot, Known { constant: value.as_constant(), hint: value.hint.clone() });
        if self.local_at(value.as_constant()).is_none() {
            let span = self.site("");
            path.push(Action::Assign { register: self.register_of(slot), value: value.expr }, span);
        }
    }

    /// What is known where two ways meet. Every register has its value, so a constant can simply be forgotten.
    pub(super) fn merge(&mut self, state: &mut State, other: State) {
        for (slot, theirs) in other.0 {
            let own = state.0.entry(slot).or_insert(theirs.clone());
            if own.constant != theirs.constant {
                self.escape(own.constant.take());
                self.escape(theirs.constant);
            }
            // A hint only suggests, so either will do.
            own.hint = own.hint.take().or(theirs.hint);
        }
    }

    /// The cells that overlap these bytes of a local, each with its offset from their start and its own bytes.
    /// `None` if some byte is outside the local.
    fn overlapping(&self, local: usize, offset: i64, bytes: i64) -> Option<Vec<(Slot, i64, i64)>> {
        let cells = &self.locals[local].cells;
        let (last, length) = cells.last()?;
        let overlaps = |(_, (start, own)): &(usize, &(i64, i64))| *start < offset + bytes && offset < start + own;
        let parts = cells.iter().enumerate().filter(overlaps);
        let parts = parts.map(|(cell, (start, own))| (Slot { local, cell }, start - offset, *own));
        (offset >= 0 && offset + bytes <= last + length).then(|| parts.collect())
    }

    /// `None` if the address is in no local. One outside its local makes that escape, so that the rules report it.
    pub(super) fn read_local(&mut self, state: &State, at: &Value, bytes: i64) -> Option<Value> {
        let (local, offset) = self.local_at(at.as_constant())?;
        let parts = self.overlapping(local, offset, bytes)?;
        if let [(only, 0, own)] = parts[..]
            && own == bytes
        {
            return Some(self.get(state, only));
        }
        let mut whole = constant(0);
        for (slot, start, own) in parts {
            let part = self.get(state, slot);
            self.escape(part.as_constant());
            whole = whole.apply(Operator::BitOr, shifted(part.unsigned(own as u32 * 8), start));
        }
        Some(whole.signed(bytes as u32 * 8))
    }

    /// Gives false where `read_local` would give `None`.
    pub(super) fn write_local(&mut self, path: &mut Path, at: &Value, bytes: i64, value: &Value) -> bool {
        let parts = self.local_at(at.as_constant()).and_then(|(local, offset)| self.overlapping(local, offset, bytes));
        let Some(parts) = parts else { return false };
        if let [(only, 0, own)] = parts[..]
            && own == bytes
        {
            self.set(path, only, value.clone());
            return true;
        }
        self.escape(value.as_constant());
        // The value may be in terms of the cells that it goes to.
        let value = self.kept(path, value.clone());
        for (slot, start, own) in parts {
            let mask = shifted(constant(-1).unsigned(bytes as u32 * 8), -start).as_constant().unwrap_or(0);
            let mut new = shifted(value.clone(), -start);
            if start < 0 || start + own > bytes {
                let old = self.get(&path.state, slot);
                self.escape(old.as_constant());
                let rest = old.apply(Operator::BitAnd, constant(!mask));
                new = new.apply(Operator::BitAnd, constant(mask)).apply(Operator::BitOr, rest);
            }
            self.set(path, slot, new.signed(own as u32 * 8));
        }
        true
    }

    /// The same value, in a form that no later assignment changes.
    pub(super) fn kept(&mut self, path: &mut Path, value: Value) -> Value {
        if value.as_constant().is_some() {
            return value;
        }
        let (register, span) = (self.register(""), self.site(""));
        let kept = value::register(&register).with_hint(value.hint);
        path.push(Action::Assign { register, value: value.expr }, span);
        kept
    }
}

/// By so many bytes to the left, or to the right if that is negative.
fn shifted(value: Value, bytes: i64) -> Value {
    let operator = if bytes < 0 { Operator::UnsignedShiftRight } else { Operator::ShiftLeft };
    value.apply(operator, constant(8 * bytes.abs()))
}
