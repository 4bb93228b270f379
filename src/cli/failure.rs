//! What is said, and the exit status, where an analysis has no result for a file.

use std::path::Path;

use super::output::{self, Status};
use crate::report::gap::Worded;
use smrd_analyses::Failure;
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_base::text::printable;

pub fn report_failure(file: &str, failure: &Failure) -> Status {
    match failure {
        Failure::Input(error) => output::complain(error),
        Failure::Undecided(why @ Undecided::TooManyRows) => output::complain(&Error::in_file(Path::new(file), why)),
        Failure::Unexplored(gap) => report_failure(file, &Undecided::Limit(Worded(gap).to_string()).into()),
        Failure::Undecided(why) => {
            output::warn(&printable(&format!("undecided: {file}: {why}")));
            Status::Undecided
        }
    }
}
