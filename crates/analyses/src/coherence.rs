//! Whether a model has the per-location coherence and the atomicity that the search would assume.

use std::sync::Arc;

use smrd_base::source::Source;
use smrd_program::events::{Cuts, Unfolding};
use smrd_program::syntax;
use smrd_search::{Inquiry, Model, Scope, Subject, summarise};

/// Each condition holds just where its program breaks one of the five patterns of coherence, or atomicity.
const PROBES: [&str; 2] = [
    "x := 0; { r1 := x; r2 := x } ||| { x := 1; x := 2 } %% allow (x = 1 || r2 < r1)",
    "x := 0; { r1 := x; x := 1; r2 := x } ||| { r3 := exchange(rlx, rlx, x, 2) } %%
     allow (r1 = 1 || r2 = 0 || (r1 = 2 && x = 2) || (r2 = 2 && x = 1) || r3 = 2 || (r3 = 0 && x = 2) || (r3 = 1 && x = 1))",
];

/// It goes by relaxed accesses, since a stronger order is taken to allow no more.
pub fn is_coherent(model: &Model) -> bool {
    PROBES.iter().all(|probe| allows(model, probe) == Some(false))
}

fn allows(model: &Model, probe: &str) -> Option<bool> {
    let source = Arc::new(Source::new("probe.lit", probe));
    let program = Arc::new(syntax::parse(&source).ok()?);
    let options = Unfolding { bound: 1, assume_no_ub: false, target: None, cuts: Cuts::Closed, idle: None };
    let subject = Subject::new(&source, &program, options).ok()?;
    let conditions = &[program.assertions[0].claim.witnessed_by()];
    let (scope, stop_at) = (Scope::Everything, Some(0));
    let inquiry = Inquiry { scope, divides: false, looks_beyond: false, conditions, stop_at, on_witness: &|_| {} };
    summarise(&subject, model, &inquiry).meets(&subject, 0).ok()
}
