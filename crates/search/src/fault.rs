//! One case of undefined behaviour in an execution.

use smrd_base::text::Text;
use smrd_program::events::EventId;

/// A row of `undefined`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    /// A text and no `ErrorKind`, since a user's rules may report kinds of their own.
    pub kind: Text,
    pub event: EventId,
    pub other: EventId,
}

impl Fault {
    pub(crate) fn of_row([kind, event, other]: [i64; 3]) -> Self {
        Self { kind: Text(kind), event: event as EventId, other: other as EventId }
    }
}
