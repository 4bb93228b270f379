//! The globals of a program.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::machine::Machine;
use super::pointers::Pointers;
use super::unfold::{Builder, Built};
use super::{Global, INIT_THREAD, Structure};
use crate::syntax::{Action, Expr, Form, Order, Program, Statement, Static};
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Op, Symbol, Term, address};

/// In an array of more cells than this, only those that the program may use get their initial write.
const SMALL_ARRAY: i64 = 16;

/// The cells of large arrays that get an initial write. No rule can tell that the others have none: no read takes its
/// value from them, and no outcome shows them.
#[derive(Default)]
pub struct UsedCells {
    cells: FxHashSet<i64>,
    /// The bases of the arrays that a computed address may point into.
    whole_arrays: FxHashSet<i64>,
}

impl UsedCells {
    /// `None` if the program has no large array.
    pub fn of(structure: &Structure, program: &Program) -> Option<Self> {
        let arrays: Vec<i64> = structure
            .globals
            .iter()
            .filter(|global| global.cells > SMALL_ARRAY && !global.is_zeroed)
            .map(|global| global.address)
            .collect();
        if arrays.is_empty() {
            return None;
        }
        let mut used = Self::default();
        for access in structure.events.iter().filter(|event| event.kind.is_access() && event.thread != INIT_THREAD) {
            if let Some(cell) = access.location.as_constant() {
                used.cells.insert(cell);
                continue;
            }
            for &base in &arrays {
                let is_inside = Term::binary(Op::SameRegion, access.location, base.into());
                if oracle::satisfiable_without_solver(is_inside) != Some(false) {
                    used.whole_arrays.insert(base);
                }
            }
        }
        for part in program.conditions().flat_map(Expr::parts) {
            if let Form::Final(name, offset) = &part.form {
                used.cells.insert(address::of(name).wrapping_add(*offset));
            }
        }
        Some(used)
    }

    /// An outcome shows the first cell of each global.
    pub fn has(&self, global: &Global, cell: i64) -> bool {
        global.cells <= SMALL_ARRAY
            || cell == global.address
            || self.cells.contains(&cell)
            || self.whole_arrays.contains(&global.address)
    }
}

impl<'a> Builder<'a> {
    pub(super) fn initialise(&mut self, init: &mut Machine<'a>, globals: &[Global], used: &UsedCells) -> Built<()> {
        let overwritten = overwritten(self.program);
        let declared: FxHashMap<&str, &Vec<Expr>> =
            self.program.declared.iter().map(|(name, cells)| (name.as_str(), cells)).collect();
        for global in globals.iter().filter(|global| !global.is_zeroed) {
            let values: Vec<Term> = match declared.get(global.name.as_str()) {
                Some(cells) => cells.iter().map(|cell| self.term(init, cell)).collect(),
                None if global.is_lock => vec![Term::FALSE],
                None if overwritten.contains(global.name.as_str()) => Vec::new(),
                None => vec![Symbol::Named(Text::new(&global.name)).into()],
            };
            for (cell, value) in (global.address..).zip(values).filter(|(cell, _)| used.has(global, *cell)) {
                self.write(init, cell.into(), value, Order::NonAtomic)?;
            }
        }
        for global in &self.program.statics {
            for cell in &global.cells {
                let location = address::of(&global.name) + cell.offset;
                self.write(init, location.into(), cell.value.into(), Order::NonAtomic)?.bytes = cell.bytes;
            }
        }
        Ok(())
    }
}

pub fn globals(program: &Program, all: &[&Statement], pointers: &Pointers<'_>) -> Vec<Global> {
    let mut found: BTreeMap<&str, (i64, bool)> = BTreeMap::new();
    let initial = program.declared.iter().flat_map(|global| &global.1);
    let expressions =
        all.iter().flat_map(|statement| statement.expressions()).chain(program.conditions()).chain(initial);
    for part in expressions.flat_map(Expr::parts) {
        if let Form::AddressOf(name) | Form::Final(name, _) = &part.form {
            found.insert(name, (1, false));
        }
    }
    for statement in all {
        if let Action::Lock(name) | Action::Unlock(name) = &statement.action {
            found.insert(name, (1, true));
        }
    }
    found.extend(program.declared.iter().map(|(name, cells)| (name.as_str(), (cells.len() as i64, false))));
    let global = |(name, (cells, is_lock)): (&str, (i64, bool))| Global {
        name: name.to_owned(),
        address: address::of(name),
        cells,
        is_lock,
        is_zeroed: false,
        escapes: true,
    };
    if program.statics.is_empty() {
        return found.into_iter().map(global).collect();
    }
    let of_source = |own: &Static| {
        let escapes = pointers.escapes(address::of(&own.name));
        Global { is_zeroed: true, escapes, ..global((&own.name, (own.bytes, false))) }
    };
    program.statics.iter().map(of_source).collect()
}

/// The globals that the program's first statements overwrite before anything can read them.
fn overwritten(program: &Program) -> BTreeSet<&str> {
    let [main] = &program.threads[..] else { return BTreeSet::new() };
    let cannot_read = |statement: &&Statement| {
        matches!(
            statement.action,
            Action::Store { .. } | Action::Assign { .. } | Action::Alloc { .. } | Action::Fence(_)
        )
    };
    let stored = main.body.iter().take_while(cannot_read).filter_map(|statement| match &statement.action {
        Action::Store { at: Expr { form: Form::AddressOf(name), .. }, .. } => Some(name.as_str()),
        _ => None,
    });
    stored.collect()
}
