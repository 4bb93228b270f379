//! The limits on input and on work. `docs/limits.md` lists them.
//!
//! The rule language has its own in its own parser, since the build uses that crate without this one.

/// Bytes in a program or a rule file.
pub const FILE_BYTES: u64 = 4 << 20;
/// Bytes in one CSV file of an export that is read back.
pub const CSV_BYTES: u64 = 2 << 30;
/// How many times its size a CSV file takes in memory, roughly.
pub const CSV_GROWTH: u64 = 8;
/// Rows that may stand above the header of a CSV file, such as a title.
pub const CSV_PREAMBLE: usize = 12;
/// Bytes in the `datapackage.json` of an export.
pub const PACKAGE_BYTES: u64 = 64 << 20;
/// Operators inside each other in an expression of cat, with its calls written out.
pub const CAT_DEPTH: usize = 400;
/// Names and operators in a whole model, likewise.
pub const CAT_OPERATORS: usize = 10_000;
/// Sets and relations that it defines.
pub const CAT_DEFINITIONS: usize = 1_000;
/// Bytes in its translation.
pub const CAT_BYTES: usize = 128 << 10;
/// Files that it includes.
pub const CAT_FILES: usize = 64;
/// Depth of blocks and expressions.
pub const NESTING: usize = 200;
/// Depth of a value once registers are replaced by what they hold.
pub const TERM_DEPTH: u32 = 2_000;
/// Depth of a term that rules build, or that is read from text.
pub const DERIVED_TERM_DEPTH: u32 = 2 * TERM_DEPTH;
/// Threads in a program.
pub const THREADS: usize = 256;
/// Events in the event structure, after unrolling.
pub const EVENTS: usize = 200_000;
/// A structure of up to this many events is unfolded in advance, unless `--unfold` gives another number.
pub const EVENTS_IN_ADVANCE: usize = 30_000;
/// The same for C source, where most paths are those of a thread's own loops, and few of them are taken.
pub const EVENTS_IN_ADVANCE_OF_C: usize = 3_000;
/// Nor may it have more accesses at computed addresses. Each may alias every other, so they cost their square.
pub const COMPUTED_ACCESSES_IN_ADVANCE: usize = 1_000;
/// Iterations of a loop, unless `--bound` gives another number.
pub const BOUND: u32 = 2;
/// For C source that number rises up to this, if then every run ends within it.
pub const FITTED_BOUND: u32 = 16;
/// It does not if there are more runs than these.
pub const FITTED_RUNS: u64 = 1_000;
/// Events in one execution.
pub const EVENTS_IN_EXECUTION: usize = 4_000;
/// Branches on one path.
pub const BRANCHES_ON_PATH: usize = 1_000;
/// Statements that unrolling may pass, with or without an event.
pub const UNROLLED_STATEMENTS: usize = 5_000_000;
/// Assignments and tests within which a loop must end to be taken as counted.
pub const COUNTED_STEPS: u32 = 100_000;
/// Orders of the unsequenced accesses in one expression of C.
pub const EVALUATION_ORDERS: usize = 1_000;
/// Statements and operators that are copied to give those orders, in a whole litmus test.
pub const COPIED_OPERATIONS: usize = 2_000_000;
/// Bytes in the bodies of procedures, counted once for each call.
pub const CALLED_BYTES: usize = 4 << 20;
/// Bytes of LLVM's IR, in a file or from clang.
pub const IR_BYTES: u64 = 32 << 20;
/// Bytes in one type of it.
pub const OBJECT_BYTES: i64 = 1 << 28;
/// Blocks in one of its functions.
pub const BLOCKS_IN_FUNCTION: usize = 5_000;
/// Instructions that are lowered, counted once for each call, each iteration and each attempt.
pub const LOWERED_INSTRUCTIONS: usize = 1_000_000;
/// A loop of C that takes more of them to write out stays a loop.
pub const UNROLLED_INSTRUCTIONS: usize = 100_000;
/// So does one that has more iterations which a value from memory can end.
pub const UNROLLED_EXITS: usize = 32;
/// Calls inside each other.
pub const CALL_DEPTH: usize = 200;
/// Calls of one function inside each other, unless constants count them.
pub const RECURSION: usize = 6;
/// A local of C with more scalars than this is in memory.
pub const CELLS_IN_REGISTERS: usize = 256;
/// Scalars in one value of the IR.
pub const SCALARS_IN_VALUE: usize = 16;
/// Bytes in one `memcpy` or `memset`.
pub const COPIED_BYTES: i64 = 16_384;
/// In a global with more scalars than this, a trace names a cell by its offset.
pub const NAMED_CELLS: usize = 1_024;
/// Rows that a query may hold.
pub const ROWS: usize = 20_000_000;
/// Rows that the prompt keeps from one query to the next.
pub const PROMPT_ROWS: usize = 5 * ROWS;
/// Oracle calls in one evaluation of the rules for a thread or a path.
pub const ORACLE_CALLS: u64 = 20_000_000;
/// Choices of justifications tried for one candidate.
pub const CHOICES: u64 = 200_000;
/// Orders of one path that `futures` lists.
pub const FUTURES: usize = 10_000;
/// The bound up to which `verify` looks for a proof by exhaustion, unless `--bound` is higher.
pub const EXHAUSTED_BOUND: u32 = 12;
/// With more events than these, it goes only half as far.
pub const EVENTS_AT_HIGH_BOUNDS: usize = 3_000;
/// Runs that only a wasted iteration takes to one bound. After more than these it tries no higher one.
pub const WASTEFUL_RUNS: u64 = 2_000;
/// How far the plain search then goes past `--bound`, and on how many events if iterations could be left out.
pub const RAISED_BOUNDS: u32 = 2;
pub const EVENTS_AT_RAISED_BOUNDS: usize = 300;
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
/// Steps of the search in which `explain` looks for rejected candidates.
pub const EXPLAIN_STEPS: u64 = 200_000;
/// Rejected candidates that `explain` justifies to find their reasons.
pub const EXPLAINED_CANDIDATES: u64 = 200;
/// Candidates that `compare` keeps and explains, among those that the models disagree on.
pub const COMPARED_EXAMPLES: usize = 20;
/// Accesses in the programs that `distinguish` tries, unless `--accesses` gives another number.
pub const ACCESSES: u8 = 5;
/// With more, the orders, fences and dependencies of one program would not fit in 128 bits.
pub const MOST_ACCESSES: u8 = 7;
/// Places in a loop at which `loops` tries a fence.
pub const PLACES_FOR_A_REMEDY: usize = 20;
/// Events in a structure on which it does.
pub const EVENTS_FOR_A_REMEDY: usize = 2_000;
/// Repairs of equal cost that are listed.
pub const REPAIRS: usize = 4;
/// Warnings that are shown for one program.
pub const WARNINGS: usize = 20;
/// Boxes in one picture, and arrows in that of an execution.
pub const DRAWN_EVENTS: usize = 2_000;
pub const DRAWN_EDGES: usize = 10_000;
/// z3's deterministic budget for one question.
pub const SOLVER_STEPS: u32 = 30_000_000;
/// For `scan`: bytes in a file, and the depth of its statements and expressions.
pub const SCANNED_BYTES: u64 = 32 << 20;
pub const SCANNED_NESTING: usize = 300;
/// Calls within calls that it follows, and the steps of one function past which it follows no more.
pub const SCANNED_CALLS: usize = 6;
pub const SCANNED_STEPS: usize = 20_000;
/// For `run`: the rounds by default, the blocks of a thread that allocates in a loop, and the cells of one round.
pub const ROUNDS: u64 = 5_000_000;
pub const BLOCKS_IN_LOOP: usize = 8;
pub const ROUND_CELLS: i64 = 1 << 14;
/// Distinct sets of edges in an export for Isabelle.
pub const EXPORTED_FUTURES: usize = 100_000;

/// Lines in the answer to `why`.
pub const DERIVATION_LINES: usize = 400;

/// Bytes in the head of a request to `serve`, and in its body.
pub const REQUEST_HEAD_BYTES: usize = 16 << 10;
pub const REQUEST_BYTES: usize = 1 << 20;
/// How long a request may take to arrive, and its answer to be taken.
pub const REQUEST_TIME: std::time::Duration = std::time::Duration::from_secs(10);
/// The time and the megabytes of one analysis for the page, unless the flags say otherwise.
pub const PAGE_TIME: std::time::Duration = std::time::Duration::from_secs(120);
pub const PAGE_MEGABYTES: u32 = 2_048;
/// Open connections, and analyses that run at once.
pub const CONNECTIONS: usize = 64;
pub const PAGE_JOBS: usize = 4;
/// Outcomes under one model, and rows of one table, that the page is sent.
pub const PAGE_OUTCOMES: usize = 500;
pub const PAGE_ROWS: usize = 100_000;

/// How long work may go on once it has been told to stop, before it is abandoned.
pub const GRACE: std::time::Duration = std::time::Duration::from_millis(1_500);
/// Stack of each thread that does work: the search recurses once per event.
pub const STACK_BYTES: usize = 512 << 20;
/// The same under an rlimit, which counts a stack whether it is used or not.
pub const SMALL_STACK_BYTES: usize = 48 << 20;
