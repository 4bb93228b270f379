//! The results of a thread's latest calls. A join makes the same call for many rows, and to build a term takes far longer
//! than to look it up.

use std::cell::RefCell;
use std::hash::Hasher;

use rustc_hash::FxHasher;

use smrd_oracle::Term;
use smrd_rule_language::Function;

const SLOTS: usize = 1 << 13;

/// Terms and containers are never dropped, so the same cells always mean the same arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Call {
    function: Function,
    arguments: [i64; 3],
}

thread_local! {
    /// A call has one slot, and takes it from whichever call had it.
    static RECENT: RefCell<Vec<Option<(Call, Term)>>> = const { RefCell::new(Vec::new()) };
}

/// What `build` gives, which must follow from the function and its arguments alone.
pub fn remembered(function: Function, arguments: &[i64], build: impl FnOnce() -> Option<Term>) -> Option<Term> {
    let mut call = Call { function, arguments: [0; 3] };
    let mut hasher = FxHasher::with_seed(function as usize);
    for (cell, &argument) in call.arguments.iter_mut().zip(arguments) {
        *cell = argument;
        hasher.write_i64(argument);
    }
    let slot = hasher.finish() as usize % SLOTS;
    if let Some((known, result)) = RECENT.with_borrow(|recent| *recent.get(slot)?)
        && known == call
    {
        return Some(result);
    }
    let result = build()?;
    RECENT.with_borrow_mut(|recent| {
        recent.resize(SLOTS, None);
        recent[slot] = Some((call, result));
    });
    Some(result)
}
