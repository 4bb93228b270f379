//! Why the explorer does not cover every run of a program. Any of these rules out its "safe".

use std::fmt;

use crate::limits;
use crate::stop::Undecided;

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
        witness: String,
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
    /// An assertion asks for `ub`, and the program may race.
    Races,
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

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const GROWS: &str = "in an iteration that may be retried, so the state could grow without end";
        match self {
            Self::NoOrder { model } => write!(
                f,
                "{model} does not make nta acyclic over rf and over po, or dp and ppo, so its runs have no order to explore"
            ),
            Self::Unlike { model, part: Part::Axioms } => {
                write!(f, "the explorer's memory is RC11's, and {model} lacks some of a shipped model's axioms")
            }
            Self::Unlike { model, part: Part::Errors } => {
                write!(f, "{model} has a rule for `undefined` that the explorer does not know")
            }
            Self::Unlike { model, part: Part::Justifications } => {
                write!(f, "{model} changes the justification rules, which the explorer relies on")
            }
            Self::NotEpisodic { number, line, witness } => {
                write!(f, "loop {number} on line {line} is not shown episodic: {witness}")
            }
            Self::OutlivingRegister { number, line, register } => write!(
                f,
                "after loop {number} on line {line}, the register {register} may hold a value from an iteration that was retried"
            ),
            Self::RetriedAllocation { line } => write!(f, "line {line} allocates {GROWS}"),
            Self::RetriedFork { line } => write!(f, "line {line} forks {GROWS}"),
            Self::RetriedGuarantee { line } => {
                write!(f, "line {line} divides in a loop, so under the UB assumption each retry assumes more")
            }
            Self::TooManyCells => write!(
                f,
                "a block's size is not a constant, or the program has more than {} cells",
                limits::EXPLORED_CELLS
            ),
            Self::TooManyWrites { event } => {
                write!(f, "{event} meets more than {} writes to its cell", limits::WRITES_TO_CELL)
            }
            Self::NoValue { event } => write!(f, "{event} has no defined value"),
            Self::ArbitraryGlobal { event } => {
                write!(f, "{event} may read an uninitialised global, whose value is arbitrary")
            }
            Self::GlobalByArithmetic { event } => write!(f, "{event} reaches a global by arithmetic"),
            Self::LoopLength { event } => {
                write!(f, "whether {event} may run early depends on how often a loop retries")
            }
            Self::Races => f.write_str("`ub` includes data races, which the explorer does not cover"),
            Self::RelationTest => f.write_str("an assertion tests a relation, which the explorer does not cover"),
            Self::Unconfirmed { bound, weakens_sc } => {
                write!(f, "the explorer reaches an error that no consistent execution up to bound {bound} has, ")?;
                f.write_str(if *weakens_sc {
                    "perhaps because it can take this program's sc orders only as release and acquire"
                } else {
                    "perhaps in a run that never ends"
                })
            }
            Self::UnsureInvariant { name } => {
                write!(f, "the invariant may be broken ({name}), but in a run that the axioms may forbid")
            }
            Self::NoRunEnds => f.write_str("no run of the program ends"),
            Self::GaveUp(why) => why.fmt(f),
        }
    }
}
