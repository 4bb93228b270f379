//! The limits on input and on work. `docs/limits.md` lists them.

/// Bytes in a program or a rule file.
pub const FILE_BYTES: u64 = 4 << 20;
/// Bytes in one CSV file of an export that is read back.
pub const CSV_BYTES: u64 = 2 << 30;
/// Depth of blocks and expressions.
pub const NESTING: usize = 200;
/// Depth of a value once registers are replaced by what they hold.
pub const TERM_DEPTH: u32 = 2_000;
/// Threads in a program.
pub const THREADS: usize = 256;
/// Events in the event structure, after unrolling.
pub const EVENTS: usize = 200_000;
/// Events in one execution.
pub const EVENTS_IN_EXECUTION: usize = 4_000;
/// Statements that unrolling may pass, with or without an event.
pub const UNROLLED_STATEMENTS: usize = 5_000_000;
/// Assignments and tests within which a loop must end to be taken as counted.
pub const COUNTED_STEPS: u32 = 100_000;
/// Orders of the unsequenced accesses in one expression of C.
pub const EVALUATION_ORDERS: usize = 1_000;
/// Statements and operators that are copied to give those orders, in a whole litmus test.
pub const COPIED_OPERATIONS: usize = 2_000_000;
/// Rows that a query may hold.
pub const ROWS: usize = 20_000_000;
/// Oracle calls in one evaluation of the rules for a thread or a path.
pub const ORACLE_CALLS: u64 = 20_000_000;
/// Choices of justifications tried for one candidate.
pub const CHOICES: u64 = 200_000;
/// Orders of one path that `futures` lists.
pub const FUTURES: usize = 10_000;
/// States that `verify` explores. It keeps a tenth as many for an invariant or a query.
pub const STATES: usize = 5_000_000;
/// Cells of all globals and blocks together, in a program that `verify` explores.
pub const EXPLORED_CELLS: i64 = 1_024;
/// Writes to one cell in one state of `verify`. A timestamp must fit in a byte.
pub const WRITES_TO_CELL: usize = 200;
/// Sets of reads tried for one effect.
pub const READ_SETS: usize = 4_096;
/// Cells of one block that an arbitrary address may stand for.
pub const ADDRESSES: usize = 256;
/// z3's deterministic budget for one question.
pub const SOLVER_STEPS: u32 = 30_000_000;
/// How long work may go on once it has been told to stop, before it is abandoned.
pub const GRACE: std::time::Duration = std::time::Duration::from_millis(1_500);
/// Stack of each thread that does work: the search recurses once per event.
pub const STACK_BYTES: usize = 512 << 20;
/// Depth of a term that rules build, or that is read from text.
pub const DERIVED_TERM_DEPTH: u32 = 2 * TERM_DEPTH;
