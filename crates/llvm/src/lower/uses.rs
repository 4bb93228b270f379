//! What a module does with the addresses of its globals and functions.

use rustc_hash::FxHashSet;

use crate::ir::{Module, Operand, Operation};
use smrd_program::syntax::Order;

/// The names in the module's instructions and initial values, but for the first operand where `skips_first` holds.
pub fn named<'a>(module: &'a Module<'a>, skips_first: impl Fn(&Operation<'a>) -> bool) -> FxHashSet<&'a str> {
    let mut pending: Vec<&Operand<'_>> = module.globals.iter().flat_map(|global| &global.initial).collect();
    for instruction in module.functions.iter().flat_map(|function| function.blocks.iter().flatten()) {
        let skipped = usize::from(skips_first(&instruction.operation));
        pending.extend(instruction.operation.operands().into_iter().skip(skipped).map(|typed| &typed.operand));
    }
    let mut found = FxHashSet::default();
    while let Some(operand) = pending.pop() {
        match operand {
            Operand::Global(name) => _ = found.insert(*name),
            Operand::Aggregate(parts) => pending.extend(parts.iter().map(|part| &part.operand)),
            Operand::Expression(inner) => pending.extend(inner.operands().into_iter().map(|typed| &typed.operand)),
            _ => {}
        }
    }
    found
}

/// The globals that have only plain loads. Each is as good as a constant, so it can count a loop or its threads.
pub fn only_loaded<'a>(module: &'a Module<'a>) -> FxHashSet<&'a str> {
    let is_plain_load = |operation: &Operation<'_>| match operation {
        Operation::Load { at, access, .. } => {
            matches!(at.operand, Operand::Global(_)) && access.order == Order::NonAtomic && !access.volatile
        }
        _ => false,
    };
    let used_otherwise = named(module, is_plain_load);
    module.globals.iter().map(|global| global.name).filter(|name| !used_otherwise.contains(name)).collect()
}
