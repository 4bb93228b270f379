//! Divides a global's initial value as the program accesses it. clang gives that of bit-fields byte by byte.

use std::collections::{BTreeMap, BTreeSet};

use smrd_oracle::address;
use smrd_program::syntax::{Action, Form, Statement, StaticCell};

/// The offset and the bytes of a cell.
type Extent = (i64, u8);

/// By the base of their global.
pub fn constant_accesses(statements: &[&Statement]) -> BTreeMap<i64, BTreeSet<Extent>> {
    let mut found: BTreeMap<i64, BTreeSet<Extent>> = BTreeMap::new();
    for statement in statements {
        let (at, mode) = match &statement.action {
            Action::Load { at, mode, .. } | Action::Store { at, mode, .. } => (at, mode),
            Action::Update(update) => (&update.at, &update.read),
            Action::Cas(cas) => (&cas.at, &cas.read),
            _ => continue,
        };
        if let Form::Number(cell) = at.form {
            let base = address::base(cell);
            found.entry(base).or_default().insert((cell.wrapping_sub(base), mode.bytes));
        }
    }
    found
}

/// Joins the cells that lie within one access. The cells are in order, and so is the result.
pub fn divided(mut cells: Vec<StaticCell>, accesses: impl Iterator<Item = Extent>) -> Vec<StaticCell> {
    let end_of = |cell: &StaticCell| cell.offset + i64::from(cell.bytes);
    for (offset, bytes) in accesses.filter(|(_, bytes)| (2..=8).contains(bytes)) {
        let end = offset + i64::from(bytes);
        let parts =
            cells.partition_point(|cell| end_of(cell) <= offset)..cells.partition_point(|cell| cell.offset < end);
        let inside = cells.get(parts.clone()).unwrap_or_default();
        if inside.is_empty() || inside.iter().any(|cell| cell.offset < offset || end_of(cell) > end) {
            continue;
        }
        let mut word = [0; 8];
        for cell in inside {
            let (start, length) = ((cell.offset - offset) as usize, usize::from(cell.bytes));
            word[start..start + length].copy_from_slice(&cell.value.to_le_bytes()[..length]);
        }
        let spare_bits = 64 - 8 * u32::from(bytes);
        let value = i64::from_le_bytes(word) << spare_bits >> spare_bits;
        cells.splice(parts, [StaticCell { offset, bytes, value }]);
    }
    cells
}
