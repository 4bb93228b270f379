//! Accesses that span several cells: `memcpy`, `memset`, and a small struct that is passed as one integer.
//!
//! They are divided as the type of the memory suggests. If that is wrong, the search meets accesses of mixed sizes, and
//! says so.

use super::memory::PLAIN;
use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, refuse};
use crate::ir::Access;
use smrd_base::limits;
use smrd_program::syntax::Operator;

/// The offset and the bytes of each cell, in order.
type Pieces = Vec<(i64, i64)>;

impl Lowerer<'_, '_> {
    /// The cells of the source's type in so many bytes from the address, if it has a type. Padding has none.
    fn typed_pieces(&self, at: &Value, bytes: i64) -> Option<Pieces> {
        self.hint(at)?;
        let (mut pieces, mut offset) = (Vec::new(), 0);
        while offset < bytes {
            match self.leaf(&at.plus(offset), None) {
                Some(leaf) if leaf.offset == 0 && leaf.bytes <= 8 && offset + leaf.bytes <= bytes => {
                    pieces.push((offset, leaf.bytes));
                    offset += leaf.bytes;
                }
                None if self.debug.is_padding(&self.hint(&at.plus(offset))?) => offset += 1,
                _ => return None,
            }
        }
        Some(pieces)
    }

    fn local_pieces(&self, at: &Value, bytes: i64) -> Option<Pieces> {
        let (local, start) = self.local_at(at.as_constant())?;
        let cells = self.locals[local].cells.iter().map(|(offset, own)| (offset - start, *own));
        let pieces: Pieces = cells.filter(|(offset, own)| *offset >= 0 && offset + own <= bytes).collect();
        (pieces.iter().map(|(_, own)| own).sum::<i64>() == bytes).then_some(pieces)
    }

    /// How to divide the bytes at these addresses. What is in memory comes first, since a local can be divided anyhow.
    fn pieces(&mut self, addresses: &[&Value], bytes: &Value, alignment: i64) -> Lowered<Pieces> {
        let Some(bytes) = bytes.as_constant() else { return refuse("a copy or a fill whose length is not a constant") };
        if !(0..=limits::COPIED_BYTES).contains(&bytes) {
            return refuse(format!("a copy or a fill of more than {} bytes", limits::COPIED_BYTES));
        }
        let in_memory = addresses.iter().filter(|at| self.local_at(at.as_constant()).is_none());
        let typed = in_memory.clone().chain(addresses).find_map(|at| self.typed_pieces(at, bytes));
        let of_local = || addresses.iter().find_map(|at| self.local_pieces(at, bytes));
        let piece = [8, 4, 2].into_iter().find(|piece| alignment % piece == 0 && bytes % piece == 0).unwrap_or(1);
        let aligned = || (0..bytes).step_by(piece as usize).map(|offset| (offset, piece)).collect();
        let pieces: Pieces = typed.or_else(of_local).unwrap_or_else(aligned);
        for _ in &pieces {
            self.spend()?;
        }
        Ok(pieces)
    }

    /// It reads all before it writes any, so the two may overlap.
    pub(super) fn copy(&mut self, path: &mut Path, to: &Value, from: &Value, bytes: &Value, alignment: i64) -> Lowered {
        let [to, from] = [to, from].map(|at| self.kept(path, at.clone()));
        let pieces = self.pieces(&[&to, &from], bytes, alignment)?;
        let mut values = Vec::new();
        for &(offset, bytes) in &pieces {
            let value = self.load(path, &from.plus(offset), bytes, PLAIN)?;
            values.push(self.kept(path, value));
        }
        for ((offset, bytes), value) in pieces.into_iter().zip(values) {
            self.store(path, &to.plus(offset), bytes, &value, PLAIN)?;
        }
        Ok(())
    }

    pub(super) fn fill(&mut self, path: &mut Path, to: &Value, byte: &Value, bytes: &Value, alignment: i64) -> Lowered {
        let word = byte.clone().unsigned(8).apply(Operator::Multiply, constant(0x0101_0101_0101_0101));
        let [to, word] = [to.clone(), word].map(|value| self.kept(path, value));
        for (offset, bytes) in self.pieces(&[&to], bytes, alignment)? {
            self.store(path, &to.plus(offset), bytes, &word.clone().signed(bytes as u32 * 8), PLAIN)?;
        }
        Ok(())
    }

    /// The fields of a struct that one access of these bytes spans, if it is wider than the first.
    pub(super) fn fields(&self, at: &Value, bytes: i64) -> Option<Pieces> {
        self.leaf(at, Some(bytes)).filter(|first| first.bytes < bytes && first.is_field && !first.is_in_union)?;
        self.typed_pieces(at, bytes)
    }

    pub(super) fn load_fields(
        &mut self,
        path: &mut Path,
        at: &Value,
        fields: &[(i64, i64)],
        access: Access,
    ) -> Lowered<Value> {
        let (mut whole, mut end) = (constant(0), 1);
        for &(offset, bytes) in fields {
            let field = self.load(path, &at.plus(offset), bytes, access)?.unsigned(bytes as u32 * 8);
            whole = whole.apply(Operator::BitOr, field.apply(Operator::ShiftLeft, constant(8 * offset)));
            end = (offset + bytes) as u32;
        }
        Ok(whole.signed(end.next_power_of_two() * 8))
    }

    pub(super) fn store_fields(
        &mut self,
        path: &mut Path,
        at: &Value,
        fields: &[(i64, i64)],
        value: &Value,
        access: Access,
    ) -> Lowered {
        self.escape(value.as_constant());
        for &(offset, bytes) in fields {
            let field = value.clone().apply(Operator::ShiftRight, constant(8 * offset)).signed(bytes as u32 * 8);
            self.store(path, &at.plus(offset), bytes, &field, access)?;
        }
        Ok(())
    }
}
