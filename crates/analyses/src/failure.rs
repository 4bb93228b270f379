//! Why an analysis has no result for a file.

use smrd_base::source::Error;
use smrd_base::stop::Undecided;

use crate::gap::Gap;

#[derive(Clone, Debug)]
pub enum Failure {
    Input(Error),
    Undecided(Undecided),
    /// States were asked for, and the explorer does not cover the program.
    Unexplored(Box<Gap>),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Input(error)
    }
}

impl From<Undecided> for Failure {
    fn from(why: Undecided) -> Self {
        Self::Undecided(why)
    }
}

impl From<Gap> for Failure {
    fn from(gap: Gap) -> Self {
        match gap {
            Gap::GaveUp(why) => Self::Undecided(why),
            gap => Self::Unexplored(Box::new(gap)),
        }
    }
}
