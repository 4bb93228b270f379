//! Why the explorer does not cover every run of a program. Any of these rules out its "safe".

use crate::loops::Witness;
use smrd_base::stop::Undecided;

/// A `line` is one of the source, and an `event` is described by its place and its text.
#[derive(Clone, Debug)]
pub enum Gap {
    /// The model does not make `nta` an order in which to run events.
    NoOrder {
        model: String,
    },
    /// The rule set departs from the shipped ones in a part that the explorer has built in.
    Unlike {
        model: String,
        part: Part,
    },
    NotEpisodic {
        number: u32,
        line: usize,
        witness: Witness,
    },
    OutlivingRegister {
        number: u32,
        line: usize,
        register: String,
    },
    RetriedAllocation {
        line: usize,
    },
    RetriedFork {
        line: usize,
    },
    /// Under the UB assumption, each retry would add to the guarantee.
    RetriedGuarantee {
        line: usize,
    },
    /// A loop after a join decides what the threads before it may assume.
    GuaranteeAfterLoop,
    /// Its memory has cells of one size.
    CountsBytes,
    TooManyPaths,
    TooManyCells,
    TooManyWrites {
        event: String,
    },
    NoValue {
        event: String,
    },
    ArbitraryGlobal {
        event: String,
    },
    GlobalByArithmetic {
        event: String,
    },
    /// Whether the effect may run early turns on the number of iterations, in a way that no guess covers.
    LoopLength {
        event: String,
    },
    RelationTest,
    /// The explorer reaches an error that the axioms do not confirm up to this bound.
    Unconfirmed {
        bound: u32,
        weakens_sc: bool,
    },
    /// An invariant fails, but only among runs of which some are guesses.
    UnsureInvariant {
        name: String,
    },
    NoRunEnds,
    GaveUp(Undecided),
}

/// A part of a rule set.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    Axioms,
    Errors,
    Justifications,
}
