//! The words for each reason why a method of `verify` does not cover a program.

use std::fmt;

use smrd_analyses::verify::{Gap, Part, Shortfall};
use smrd_base::limits;

use super::loops::{demand, sentence};

pub struct Worded<'a>(pub &'a Gap);

impl fmt::Display for Worded<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const GROWS: &str = "in an iteration that may be retried, so the state could grow without end";
        match self.0 {
            Gap::NoOrder { model } => write!(
                f,
                "{model} does not make nta acyclic over rf and over po, or dp and ppo, so its runs have no order to explore"
            ),
            Gap::Unlike { model, part: Part::Axioms } => {
                write!(f, "the explorer's memory is RC11's, and {model} lacks some of a shipped model's axioms")
            }
            Gap::Unlike { model, part: Part::Errors } => {
                write!(f, "{model} has rules for `undefined` or for `hb` that the explorer does not know")
            }
            Gap::Unlike { model, part: Part::Justifications } => {
                write!(f, "{model} changes the justification rules, which the explorer relies on")
            }
            Gap::NotEpisodic { number, line, witness } => {
                write!(
                    f,
                    "loop {number} on line {line} is not shown episodic: {}, but {}",
                    demand(witness),
                    sentence(witness)
                )
            }
            Gap::OutlivingRegister { number, line, register } => write!(
                f,
                "after loop {number} on line {line}, the register {register} may hold a value from an iteration that was retried"
            ),
            Gap::RetriedAllocation { line } => write!(f, "line {line} allocates {GROWS}"),
            Gap::CountsBytes => f.write_str("the explorer does not follow the memory of C source"),
            Gap::TooManyPaths => {
                write!(f, "the explorer needs all paths, and they have over {} events", limits::EVENTS)
            }
            Gap::RetriedFork { line } => write!(f, "line {line} forks {GROWS}"),
            Gap::RetriedGuarantee { line } => {
                write!(f, "line {line} divides in a loop, so under the UB assumption each retry assumes more")
            }
            Gap::GuaranteeAfterLoop => f.write_str("a loop after a join may add to what the threads before it assume"),
            Gap::TooManyCells => write!(
                f,
                "a block's size is not a constant, or the program has more than {} cells",
                limits::EXPLORED_CELLS
            ),
            Gap::TooManyWrites { event } => {
                write!(f, "{event} meets more than {} writes to its cell", limits::WRITES_TO_CELL)
            }
            Gap::NoValue { event } => write!(f, "{event} has no defined value"),
            Gap::ArbitraryGlobal { event } => {
                write!(f, "{event} may read an uninitialised global, whose value is arbitrary")
            }
            Gap::GlobalByArithmetic { event } => write!(f, "{event} reaches a global by arithmetic"),
            Gap::LoopLength { event } => {
                write!(f, "whether {event} may run early depends on how often a loop retries")
            }
            Gap::RelationTest => f.write_str("an assertion tests a relation, which the explorer does not cover"),
            Gap::Unconfirmed { bound, weakens_sc } => {
                write!(f, "the explorer reaches an error that no consistent execution up to bound {bound} has, ")?;
                f.write_str(if *weakens_sc {
                    "perhaps because it takes this program's sc orders only as release and acquire, or for want of retries"
                } else {
                    "perhaps for want of retries, or in a run that never ends"
                })
            }
            Gap::UnsureInvariant { name } => {
                write!(f, "the invariant may be broken ({name}), but in a run that the axioms may forbid")
            }
            Gap::NoRunEnds => f.write_str("no run of the program ends"),
            Gap::GaveUp(why) => why.fmt(f),
        }
    }
}

pub fn shortfall(shortfall: &Shortfall) -> String {
    const WITHOUT: &str = "unless a dependency in a thread that loops prevents it";
    match shortfall {
        Shortfall::StillCut(0) => "the program is too large for exhaustion".to_owned(),
        Shortfall::StillCut(bound) => {
            format!("exhaustion stops at bound {bound}, where a run still makes progress (--bound raises it)")
        }
        Shortfall::Dependencies => format!("exhaustion finds an error {WITHOUT}"),
        Shortfall::HangWithoutDependencies => format!("exhaustion finds a hang {WITHOUT}"),
        Shortfall::UnfinishedError => "exhaustion finds that a run which never ends may have an error".to_owned(),
        Shortfall::NoShortening => "exhaustion may leave out no iteration here, and has not seen every run".to_owned(),
        Shortfall::NoRunEnds => Worded(&Gap::NoRunEnds).to_string(),
        Shortfall::NoRule(kind) => format!("exhaustion needs a rule for {}", kind.name()),
        Shortfall::GaveUp(why) => why.to_string(),
    }
}
