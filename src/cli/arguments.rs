//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::datalog::Engine;
use crate::input::Settings;
use crate::source::Error;

const EXIT_STATUS: &str = "\
Exit status:
  0  all holds
  1  an assertion fails, or a file with no assertion has undefined behaviour
  2  bad input
  3  undecided";

/// Analyse C11 programs under weak memory, with models written in Datalog
#[derive(Parser)]
#[command(name = "smrd", version, after_help = EXIT_STATUS)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check assertions, and list outcomes and undefined behaviour
    #[command(
        after_help = "Examples:\n  smrd check programs/uaf-bug.lit\n  smrd check programs --model smrd --model rc11z --format json"
    )]
    Check(Check),
    /// Show a witness, or the axiom and the cycle that forbid the outcome
    #[command(after_help = "Example:\n  smrd explain programs/litmus/lb.lit --model rc11z")]
    Explain {
        /// A program, or - for standard input
        file: PathBuf,
    },
}

#[derive(Args)]
#[command(next_help_heading = "Shared options")]
pub struct Shared {
    /// smrd, rc11z, smrd-paper, sc, or a rule file. Repeat it for several. It overrides the file's labels
    #[arg(long = "model", short, global = true, value_name = "NAME|FILE.dl")]
    pub models: Vec<String>,
    /// How often a loop's body may run each time that the loop is entered
    #[arg(long, short, global = true, default_value_t = 2, value_name = "N")]
    pub bound: u32,
    /// The form of the results [default: text]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Worker threads [default: one for each core]
    #[arg(long, short, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Stop the whole command after this long, and report what is left as undecided
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Let justifications assume that no divisor is 0
    #[arg(long, global = true)]
    pub assume_no_ub: bool,
    /// Do not assume per-location coherence and atomicity in the search
    #[arg(long, global = true)]
    pub all_candidates: bool,
    /// What evaluates the rules. All give the same results
    #[arg(long, global = true, default_value = "auto", hide_short_help = true)]
    pub engine: Engine,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
}

#[derive(Args)]
pub struct Check {
    /// Programs, folders of programs, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Stop at the first execution that meets the condition, or has undefined behaviour if there is no condition
    #[arg(long)]
    pub first: bool,
    /// Print every outcome, even for the files of a folder
    #[arg(long)]
    pub outcomes: bool,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "expected a number of seconds, such as 30 or 0.5".to_owned())
}

impl Shared {
    pub fn settings(&self) -> Result<Settings, Error> {
        let Self { bound, assume_no_ub, all_candidates, engine, .. } = *self;
        Settings { bound, assume_no_ub, all_candidates, engine, ..Settings::default() }.with_models(&self.models)
    }

    /// The format, if it is one of those that the command has. The first is its default.
    pub fn format_among(&self, formats: &[Format]) -> Result<Format, Error> {
        let name = |format: &Format| format!("{format:?}").to_lowercase();
        match self.format {
            Some(format) if !formats.contains(&format) => {
                let known: Vec<String> = formats.iter().map(name).collect();
                Err(Error::new(format!("this command has no format `{}`: it has {}", name(&format), known.join(", "))))
            }
            format => Ok(format.unwrap_or(formats[0])),
        }
    }
}
