//! Splits a candidate into cases, where its arbitrary values decide which justifications it has.

use std::sync::Arc;

use smrd_base::sorting;
use smrd_base::stop::{self, Decided};
use smrd_oracle::{self as oracle, Term};

use crate::options::Options;

/// Receives each thread's options, which have no guards, and the constraint under which they are the ones left.
pub type VisitCase<'f> = dyn FnMut(&[Arc<Options>], Term) -> Decided<()> + 'f;

/// A way to settle the first guards.
struct Case {
    /// How many guards are settled.
    settled: usize,
    constraint: Term,
    /// Those of them that hold.
    holding: Vec<Term>,
}

/// Visits each way in which the arbitrary values can settle the guards, with the options that it leaves.
pub fn each_case(threads: &[Arc<Options>], constraint: Term, visit: &mut VisitCase<'_>) -> Decided<()> {
    let contexts = threads.iter().flat_map(|options| &options.contexts);
    let mut guards: Vec<Term> = contexts.flat_map(|context| context.guards()).collect();
    if guards.is_empty() {
        return visit(threads, constraint);
    }
    sorting::sort_by_key(&mut guards, |guard| guard.rank());
    guards.dedup();
    let mut pending = vec![Case { settled: 0, constraint, holding: Vec::new() }];
    while let Some(case) = pending.pop() {
        stop::check()?;
        if let Some(&guard) = guards.get(case.settled) {
            case.split(guard, &mut pending)?;
            continue;
        }
        let left: Vec<Arc<Options>> = threads.iter().map(|options| Arc::new(options.under(&case.holding))).collect();
        if left.iter().all(|options| !options.contexts.is_empty()) {
            visit(&left, case.constraint)?;
        }
    }
    Ok(())
}

/// The options whose guards are seen without z3 to follow from the constraint, unless that leaves no way to choose.
pub fn sure_options(options: &Options, constraint: Term) -> Option<Arc<Options>> {
    let follows = |guard: &Term| oracle::satisfiable_without_solver(constraint & !*guard) == Some(false);
    let holding: Vec<Term> = options.contexts.iter().flat_map(|context| context.guards()).filter(follows).collect();
    Some(options.under(&holding)).filter(|left| !left.contexts.is_empty()).map(Arc::new)
}

impl Case {
    /// Pushes each way in which the next guard can go. The one where it holds is on top, and so is visited first.
    fn split(mut self, guard: Term, pending: &mut Vec<Self>) -> Decided<()> {
        let may_hold = oracle::satisfiable(self.constraint & guard)?;
        let may_fail = oracle::satisfiable(self.constraint & !guard)?;
        // A guard that can go only one way adds nothing to the constraint.
        let narrowed = |to: Term| if may_hold && may_fail { self.constraint & to } else { self.constraint };
        let settled = self.settled + 1;
        if may_fail {
            pending.push(Self { settled, constraint: narrowed(!guard), holding: self.holding.clone() });
        }
        if may_hold {
            self.holding.push(guard);
            pending.push(Self { settled, constraint: narrowed(guard), holding: self.holding });
        }
        Ok(())
    }
}
