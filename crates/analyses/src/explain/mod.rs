//! `smrd explain`: a witness for what can happen, and the reasons against what cannot.

mod against;
pub mod focus;
mod missing;
mod sides;
mod witness;

pub use against::{Against, Reason, against};
pub use missing::{Cause, Missing, Step, missing_order};
pub use sides::{Pick, Sides, sides};
pub use witness::{Wanted, witness};

use crate::check::Checked;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_oracle::Term;
use smrd_program::syntax::{Expr, Form, Operator};
use smrd_search::{Prepared, Scope, Snapshot, Subject};

#[derive(Default)]
pub struct Explanation<'a> {
    /// An execution that meets the condition, and one for each kind of error that it does not show.
    pub witnesses: Vec<Witness<'a>>,
    pub against: Option<Against<'a>>,
}

pub struct Witness<'a> {
    /// The kind of error that it is there to show. `None` for the witness of the condition.
    pub kind: Option<Text>,
    pub snapshot: Snapshot<'a>,
}

pub fn explain<'a>(checked: &'a Checked, scope: Scope) -> Decided<Explanation<'a>> {
    let subject = &checked.findings.subject;
    let model = &*checked.case.model;
    let mut explanation = Explanation::default();
    if let Some(why) = &checked.undecided {
        return Err(why.clone());
    }
    let prepared = [Prepared::for_show(subject, model)?];
    let condition = match checked.refinement.as_ref().map(|refinement| &refinement.counterexample) {
        // A refinement that holds has nothing to show.
        Some(None) => return Ok(explanation),
        Some(Some(values)) => outcome_condition(subject, values),
        None => checked.case.assertion.claim.witnessed_by(),
    };
    if checked.findings.summary.reaches(subject, &condition)? {
        if let Some(snapshot) = witness(model, &prepared, scope, &Wanted::Condition(&condition))? {
            explanation.witnesses.push(Witness { kind: None, snapshot });
        }
    } else {
        explanation.against = Some(against(model, &prepared, scope, &condition)?);
    }
    for kind in checked.findings.kinds().into_iter().map(Text::new) {
        let is_shown =
            explanation.witnesses.iter().any(|known| known.snapshot.faults().iter().any(|fault| fault.kind == kind));
        if !is_shown
            && let Some(snapshot) = witness(model, &prepared, scope, &Wanted::Fault(&|fault| fault.kind == kind))?
        {
            explanation.witnesses.push(Witness { kind: Some(kind), snapshot });
        }
    }
    Ok(explanation)
}

/// That the run ends with these values.
fn outcome_condition(subject: &Subject, values: &[(String, Term)]) -> Expr {
    let leaf = |form: Form| Expr::new(form, 0..0);
    let equation = |(name, value): &(String, Term)| {
        let form = if subject.structure.globals.iter().any(|global| global.name == *name) {
            Form::Final(name.clone(), 0)
        } else {
            Form::Register(name.clone())
        };
        Some(Expr::binary(Operator::Equal, leaf(form), leaf(Form::Number(value.as_constant()?))))
    };
    values.iter().filter_map(equation).fold(leaf(Form::Number(1)), |all, one| Expr::binary(Operator::And, all, one))
}
