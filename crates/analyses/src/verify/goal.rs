//! What `verify` is to show: that under one model no run has an error or meets a forbidden condition.

use std::sync::Arc;

use crate::input::Case;
use smrd_base::source::Span;
use smrd_base::text::Text;
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::address;
use smrd_program::events::{EventId, Kind, Structure};
use smrd_program::syntax::{Claim, Expr, Form, Operator};
use smrd_search::Fault;
use smrd_search::Model;

pub struct Goal {
    pub model: Arc<Model>,
    pub assume_no_ub: bool,
    pub forbidden: Vec<Forbidden>,
}

/// A condition that no run may end with.
pub struct Forbidden {
    pub condition: Expr,
    /// The assertion that says so.
    pub span: Span,
    /// What the file says of it.
    pub message: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    Fault(Fault),
    /// A run meets the forbidden condition at this place.
    Assertion(usize),
}

impl Goal {
    /// `cases` share one search, and there is at least one.
    pub fn of(cases: &[Case]) -> Self {
        let forbidden = cases
            .iter()
            .filter(|case| matches!(case.assertion.claim, Claim::Forbid(_) | Claim::Always(_)))
            .map(|case| Forbidden {
                condition: case.assertion.claim.witnessed_by(),
                span: case.assertion.span.clone(),
                message: case.message().map(str::to_owned),
            })
            .collect();
        Self { model: cases[0].model.clone(), assume_no_ub: cases[0].assume_no_ub, forbidden }
    }

    /// Whether a proof for this program leaves data races open, since the rule set has no rule for them.
    pub fn misses_races(&self, structure: &Structure) -> bool {
        structure.may_race() && !self.model.can_report(ErrorKind::DataRace.name())
    }

    /// The condition that a run has an error or meets a forbidden condition.
    pub fn any_problem(&self) -> Expr {
        let conditions = self.forbidden.iter().map(|forbidden| forbidden.condition.clone());
        conditions.fold(Expr::new(Form::Undefined, 0..0), |any, one| Expr::binary(Operator::Or, any, one))
    }

    /// Every part of every forbidden condition.
    pub fn parts(&self) -> impl Iterator<Item = &Expr> {
        self.forbidden.iter().flat_map(|forbidden| forbidden.condition.parts())
    }

    pub fn mentions(&self, is_wanted: impl Fn(&Form) -> bool) -> bool {
        self.parts().any(|part| is_wanted(&part.form))
    }
}

/// An error as the rules would report it.
pub fn fault_of(kind: ErrorKind, event: EventId, other: EventId) -> Fault {
    Fault { kind: Text::new(kind.name()), event, other }
}

/// The error of a division or an assertion that fails.
pub fn failure_of(structure: &Structure, event: EventId) -> Fault {
    let kind = if structure[event].kind == Kind::Assert { ErrorKind::Assertion } else { ErrorKind::DivisionByZero };
    fault_of(kind, event, event)
}

/// A kind of error that the program could have and the model has no rule for. A model may leave out data races.
pub fn unreported_error(model: &Model, structure: &Structure) -> Option<ErrorKind> {
    let mut needed = ErrorKind::ALL.iter().copied().filter(|kind| *kind != ErrorKind::DataRace);
    needed.find(|kind| may_occur(*kind, structure) && !model.can_report(kind.name()))
}

/// Whether the program has any event that could be such an error.
pub fn may_occur(kind: ErrorKind, structure: &Structure) -> bool {
    let is_in_global = |cell: i64| {
        let global = structure.global_at(address::base(cell));
        global.is_some_and(|global| (global.address..global.address + global.cells).contains(&cell))
    };
    match kind {
        ErrorKind::UseAfterFree | ErrorKind::DoubleFree | ErrorKind::InvalidFree => structure.has(Kind::Free),
        ErrorKind::UninitialisedRead => structure.has(Kind::Alloc),
        ErrorKind::DivisionByZero => structure.has(Kind::Divide),
        ErrorKind::Assertion => structure.has(Kind::Assert),
        ErrorKind::InvalidAccess => {
            let mut accesses = structure.events.iter().filter(|event| event.kind.is_access());
            accesses.any(|access| !access.location.as_constant().is_some_and(is_in_global))
        }
        ErrorKind::DataRace => structure.may_race(),
    }
}
