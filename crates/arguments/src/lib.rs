//! The commands and their flags.
//!
//! They are a crate of their own so that they are optimised: otherwise parsing them is a tenth of a small run.

mod choices;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};

use choices::{ENGINES, LANGUAGES, METHODS, REDUCTIONS, one_of};
use smrd_analyses::distinguish::Language;
use smrd_analyses::input::{Reduction, Settings};
use smrd_analyses::verify::Method;
use smrd_base::limits;
use smrd_base::source::Error;
use smrd_datalog::Engine;
use smrd_datalog::dataflow::cluster::Cluster;

const EXIT_STATUS: &str = "\
Exit status:
  0  all holds
  1  an assertion fails, a file with no assertion has undefined behaviour,
     a loop is not episodic, a program is unsafe or has no repair,
     scan has a suspect, or run sees an outcome that a model forbids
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
    /// Judge the same candidates under two or more rule sets [default: smrd and rc11z]
    #[command(
        after_help = "Examples:\n  smrd compare programs/litmus/lb.lit --relation nta\n  smrd compare programs --model smrd --model rc11z --model sc"
    )]
    Compare(Compare),
    /// Find a smallest program on which the first model allows what the second forbids
    #[command(
        after_help = "Examples:\n  smrd distinguish --model smrd --model rc11z\n  smrd distinguish --model c20 --model rc11z --errors --as litmus"
    )]
    Distinguish(Distinguish),
    /// Ask Datalog questions about the facts and relations, or open a prompt
    #[command(
        after_help = "Examples:\n  smrd query programs/litmus/lb.lit 'rf(x, w, r), meets(x, 1)'\n  smrd query programs/uaf-bug.lit"
    )]
    Query(Query),
    /// Write one CSV file for each relation
    #[command(after_help = "Example:\n  smrd export programs/litmus --out litmus-facts --model smrd --model rc11z")]
    Export(Export),
    /// List the rule sets, or print one so that it loads on its own
    #[command(after_help = "Examples:\n  smrd rules --template > mine.dl\n  smrd rules rc11.cat")]
    Rules {
        /// A shipped rule set, a rule file, or a model in cat
        name: Option<String>,
        /// Print a short model to start from
        #[arg(long, conflicts_with = "name")]
        template: bool,
    },
    /// Draw an execution or the event structure, as SVG, PNG, PDF or DOT
    #[command(
        after_help = "Examples:\n  smrd draw programs/uaf-bug.lit --out uaf.svg\n  smrd draw programs/uaf-bug.lit --model smrd --model rc11z --out both.png\n  smrd draw programs/litmus/lb.lit --structure --format dot"
    )]
    Draw(Draw),
    /// Tell whether each loop is episodic, with its boundary and its synchronisation points
    #[command(after_help = "Example:\n  smrd loops programs/algorithms/rcu.lit")]
    Loops {
        /// Programs, folders of programs, or - for standard input
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
    },
    /// List the orders in which each thread may run, and what may run next
    #[command(
        after_help = "Examples:\n  smrd futures programs/litmus/lb.lit\n  smrd futures programs/litmus/lb.lit --after e8"
    )]
    Futures(Futures),
    /// Prove safety for any number of retries, or give a shortest trace to an error
    #[command(
        after_help = "Examples:\n  smrd verify programs/algorithms/rcu-bug.lit\n  smrd verify programs/algorithms/rcu.lit --invariant ownership.dl"
    )]
    Verify(Verify),
    /// Print the least strengthenings that remove the errors, as diffs
    #[command(after_help = "Example:\n  smrd repair programs/uaf-bug.lit")]
    Repair(Rewrite),
    /// Print the weakest orders and the fewest fences that stay safe, as a diff
    #[command(after_help = "Example:\n  smrd relax programs/algorithms/rcu.lit --model smrd --model rc11z")]
    Relax(Rewrite),
    /// Look for the pattern of the paper's bug in C and C++ source, with no build and no headers
    #[command(after_help = "Examples:\n  smrd scan programs/c\n  smrd scan src --format sarif > suspects.sarif")]
    Scan(Scan),
    /// Compile a program, run it on this machine, and hold the outcomes to the models
    #[command(
        after_help = "Examples:\n  smrd run programs/litmus/sb.lit --model smrd\n  smrd run programs/reorderings --cc gcc --cflags=-Ofast"
    )]
    Run(Run),
    /// Open a workbench in the browser: an editor, verdicts, pictures and queries
    #[command(
        after_help = "Example:\n  smrd serve\n\n--timeout and --memory hold for each analysis that the page asks for."
    )]
    Serve {
        /// The port on 127.0.0.1 [default: a free one]
        #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
        port: u16,
    },
    /// Answer one request of the page, from standard input
    #[command(hide = true)]
    PageJob,
    /// List the example programs, or print one
    #[command(after_help = "Example:\n  smrd examples uaf-bug > uaf-bug.lit")]
    Examples {
        /// One of those that are listed
        name: Option<String>,
    },
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  source <(smrd completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(next_help_heading = "Shared options")]
pub struct Shared {
    /// One that `smrd rules` lists, a rule file, or a model in cat. Repeat it for several. It overrides the file's labels
    #[arg(long = "model", short, global = true, value_name = "NAME|FILE")]
    pub models: Vec<String>,
    /// How often a loop's body may run each time that the loop is entered [default: 2]
    #[arg(long, short, global = true, value_name = "N")]
    pub bound: Option<u32>,
    /// The form of the results [default: text]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Worker threads [default: one for each core]
    #[arg(long, short, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Stop the whole command after this long, and report what is left as undecided
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop when the process takes this much memory, as at a time-out [default: by the machine, the cgroup and ulimit]
    #[arg(long, global = true, value_name = "MB", value_parser = clap::value_parser!(u32).range(1..))]
    pub memory: Option<u32>,
    /// Define a macro for C source
    #[arg(short = 'D', global = true, value_name = "NAME[=VALUE]", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub defines: Vec<String>,
    /// Look for the headers of C source in this folder too
    #[arg(short = 'I', global = true, value_name = "FOLDER")]
    pub includes: Vec<PathBuf>,
    /// The clang that reads C source [default: the one on the PATH]
    #[arg(long, global = true, value_name = "PROGRAM")]
    pub clang: Option<PathBuf>,
    /// Let justifications assume that no divisor is 0
    #[arg(long, global = true)]
    pub assume_no_ub: bool,
    /// Do not assume per-location coherence and atomicity in the search
    #[arg(long, global = true)]
    pub all_candidates: bool,
    /// What evaluates the rules. All give the same results
    #[arg(long, global = true, default_value = "auto", value_parser = one_of(ENGINES), hide_short_help = true)]
    pub engine: Engine,
    /// Unfold all paths in advance up to this many events, and past it only those that executions take
    #[arg(long, global = true, value_name = "EVENTS", hide_short_help = true)]
    pub unfold: Option<usize>,
    /// Turn off a reduction, to test it. The results are the same
    #[arg(long, global = true, value_name = "REDUCTION", value_delimiter = ',', hide_short_help = true)]
    #[arg(value_parser = one_of(REDUCTIONS))]
    pub without: Vec<Reduction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
    /// For draw
    Svg,
    /// For draw
    Dot,
    /// For check: the block that herd7 prints
    Herd,
    /// For scan
    Sarif,
    /// For futures: the input of the Isabelle development of the paper's authors
    Isa,
}

impl Format {
    pub const TABULAR: [Self; 3] = [Self::Text, Self::Json, Self::Csv];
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
    #[command(flatten)]
    pub network: Network,
}

#[derive(Args)]
#[command(next_help_heading = "Cluster options")]
pub struct Network {
    /// Run as one process of a cluster. The file has one host:port a line. The cluster trusts its network
    #[arg(long, value_name = "FILE", requires = "process")]
    pub hosts: Option<PathBuf>,
    /// This process's line of the hosts file, from 0. Process 0 prints and writes the results
    #[arg(long, value_name = "N", requires = "hosts")]
    pub process: Option<usize>,
    /// How long to wait for a peer that is missing or silent
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = seconds)]
    pub peer_timeout: Duration,
}

impl Network {
    /// The cluster, if there is one. `work` must be equal in just those processes that were given the same work.
    pub fn cluster(&self, work: impl FnOnce() -> i64) -> Result<Option<Cluster>, Error> {
        let Some((hosts, process)) = self.hosts.as_ref().zip(self.process) else { return Ok(None) };
        Cluster::new(hosts, process, self.peer_timeout, work()).map(Some)
    }

    pub fn is_first(&self) -> bool {
        self.process.unwrap_or(0) == 0
    }
}

#[derive(Args)]
pub struct Compare {
    /// Programs, folders of programs, or an exported folder
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Show the edges of this relation that differ between the models
    #[arg(long = "relation", alias = "relations", value_name = "NAME", value_delimiter = ',')]
    pub relations: Vec<String>,
    #[command(flatten)]
    pub network: Network,
}

#[derive(Args)]
pub struct Distinguish {
    /// Search programs with up to so many reads and writes, besides the initial ones
    #[arg(long, value_name = "N", default_value_t = limits::ACCESSES)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=i64::from(limits::MOST_ACCESSES)))]
    pub accesses: u8,
    /// List every minimal program up to that size
    #[arg(long)]
    pub all: bool,
    /// Look only for an error, such as a race, in a run that both models allow
    #[arg(long)]
    pub errors: bool,
    /// Look only for an outcome. That is the default if the second model has no rule for races
    #[arg(long, conflicts_with = "errors")]
    pub outcomes: bool,
    /// The language of the programs
    #[arg(long = "as", value_name = "LANGUAGE", default_value = "lit", value_parser = one_of(LANGUAGES))]
    pub language: Language,
    #[command(flatten)]
    pub network: Network,
}

#[derive(Args)]
pub struct Query {
    /// A program, a folder of programs, or an exported folder
    pub path: PathBuf,
    /// A goal, or rules and then a goal. `why` before the goal shows how it is derived. With no goal here or in --file, a prompt opens
    #[arg(value_name = "RULES OR GOAL")]
    pub text: Option<String>,
    /// Rules, and perhaps a goal, from a file
    #[arg(long, short, value_name = "FILE.dl")]
    pub file: Vec<PathBuf>,
    /// Ask about the facts that `scan` finds in the C and C++ source at the path
    #[arg(long, conflicts_with_all = ["rejected", "hosts"])]
    pub scan: bool,
    /// Include the candidates that the model rejects
    #[arg(long)]
    pub rejected: bool,
    #[command(flatten)]
    pub network: Network,
}

#[derive(Args)]
pub struct Export {
    /// Programs, or folders of programs
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The folder to write. An earlier export there is replaced, and no other file is touched
    #[arg(long, short, value_name = "DIR")]
    pub out: PathBuf,
    /// Write only these relations, and `execution`
    #[arg(long = "relation", alias = "relations", value_name = "NAME", value_delimiter = ',')]
    pub relations: Vec<String>,
    /// Also write the futures, and the states and steps of `verify`
    #[arg(long)]
    pub analyses: bool,
    /// Also write the rules' undocumented helper relations
    #[arg(long)]
    pub helpers: bool,
    /// Include the candidates that a model rejects
    #[arg(long)]
    pub rejected: bool,
    #[command(flatten)]
    pub network: Network,
}

#[derive(Args)]
pub struct Draw {
    /// A program, or - for standard input
    pub file: PathBuf,
    /// Draw the event structure, with every path
    #[arg(long, conflicts_with_all = ["execution", "relations"])]
    pub structure: bool,
    /// Draw the execution that `query` numbers so [default: a witness, or the cycle that forbids one]
    #[arg(long, value_name = "N")]
    pub execution: Option<u64>,
    /// The relations to draw [default: po,rf,dp,ppo,rmw]
    #[arg(long = "relations", alias = "relation", value_name = "NAMES", value_delimiter = ',')]
    pub relations: Vec<String>,
    /// Draw every event. By default those that do not matter to the verdict are folded
    #[arg(long)]
    pub all: bool,
    /// The file to write, in place of standard output. Its name gives the format
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Futures {
    /// A program, or - for standard input
    pub file: PathBuf,
    /// The history: the events that have run, such as e7,e9
    #[arg(long, alias = "history", value_name = "EVENTS", value_delimiter = ',', value_parser = event)]
    pub after: Vec<u32>,
}

#[derive(Args)]
pub struct Verify {
    /// Programs, folders of programs, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// How to come to a verdict
    #[arg(long, default_value = "auto", value_parser = one_of(METHODS))]
    pub method: Method,
    /// Also check rules for `broken(name, state, event)` on every state and step
    #[arg(long, value_name = "FILE.dl")]
    pub invariant: Option<PathBuf>,
    /// Go on after an error, and list every outcome that the explorer reaches
    #[arg(long)]
    pub outcomes: bool,
    /// Also look for a thread that waits for ever
    #[arg(long, conflicts_with_all = ["invariant", "outcomes"])]
    pub termination: bool,
}

#[derive(Args)]
pub struct Rewrite {
    /// A program, or - for standard input
    pub file: PathBuf,
    /// Also change the file: by the first repair, or to the weakest orders that every model allows
    #[arg(long)]
    pub write: bool,
}

#[derive(Args)]
pub struct Scan {
    /// Files of C or C++, or folders of them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Rules for `suspect`, in place of the shipped scan.dl
    #[arg(long, value_name = "FILE.dl")]
    pub pattern: Option<PathBuf>,
}

#[derive(Args)]
pub struct Run {
    /// Programs in .lit or litmus tests, folders of them, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// How often to run each
    #[arg(long, value_name = "N", default_value_t = limits::ROUNDS, value_parser = clap::value_parser!(u64).range(1..))]
    pub rounds: u64,
    /// The C compiler
    #[arg(long, value_name = "PROGRAM", default_value = "cc")]
    pub cc: PathBuf,
    /// Its flags. They are split into words as a shell would, but no shell sees them
    #[arg(long, value_name = "FLAGS", default_value = "-O2", allow_hyphen_values = true)]
    pub cflags: String,
    /// Keep the harness, in this file or folder [default: NAME.harness.c]
    #[arg(long, value_name = "PATH")]
    pub emit: Option<Option<PathBuf>>,
}

/// The process's arguments. It exits with a message if they are bad, or ask for help.
pub fn parse() -> Arguments {
    Arguments::parse()
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "smrd", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

fn event(text: &str) -> Result<u32, String> {
    text.trim().trim_start_matches('e').parse().map_err(|_| "expected an event, such as e7".to_owned())
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "expected a number of seconds, such as 30 or 0.5".to_owned())
}

impl Shared {
    /// Loads these models.
    pub fn settings_with(&self, models: &[String]) -> Result<Settings, Error> {
        let Self { bound, assume_no_ub, all_candidates, engine, unfold, .. } = *self;
        let without = self.without.clone();
        let settings = Settings { assume_no_ub, all_candidates, engine, unfold, without, ..Settings::default() };
        settings.with_bound(bound).with_models(models)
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
