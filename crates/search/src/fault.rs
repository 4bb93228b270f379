//! One case of undefined behaviour in an execution.

use std::sync::LazyLock;

use smrd_base::text::Text;
use smrd_datalog::shipped::ErrorKind;
use smrd_program::events::{EventId, Structure};

pub(crate) static USE_AFTER_FREE: LazyLock<Text> = LazyLock::new(|| Text::new(ErrorKind::UseAfterFree.name()));

/// Where the statements of two events begin in the source.
pub type Sites = [usize; 2];

/// A row of `undefined`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    /// A text and no `ErrorKind`, since a user's rules may report kinds of their own.
    pub kind: Text,
    pub event: EventId,
    pub other: EventId,
}

impl Fault {
    /// The one to report. A race beside another error of the same events says less than that error, and an assertion that
    /// fails beside a race is likely to fail for that.
    pub fn most_telling(faults: &[Self]) -> Option<Self> {
        let is_assertion = |fault: &Self| fault.kind.as_str() == ErrorKind::Assertion.name();
        let rank = |fault: &Self| (is_assertion(fault), fault.is_race(), fault.kind.as_str(), fault.event, fault.other);
        faults.iter().copied().min_by_key(rank)
    }

    /// A report lists one fault of each kind with these.
    pub fn sites(&self, structure: &Structure) -> Sites {
        [self.event, self.other].map(|event| structure[event].span.start)
    }

    pub fn is_race(&self) -> bool {
        self.kind.as_str() == ErrorKind::DataRace.name()
    }

    /// Under the paper's rules no other kind turns on the choice of justifications.
    pub(crate) fn is_use_after_free(&self) -> bool {
        self.kind == *USE_AFTER_FREE
    }

    pub(crate) fn of_row([kind, event, other]: [i64; 3]) -> Self {
        Self { kind: Text(kind), event: event as EventId, other: other as EventId }
    }
}
