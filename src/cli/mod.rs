//! The command line.

mod answers;
mod batch;
mod check;
mod distinguish;
mod draw;
mod examples;
mod explain;
mod failure;
mod loops;
mod output;
mod page;
mod prompt;
mod rewrite;
mod rules;
mod run;
mod scan;
mod serve;
mod verify;
mod watchdog;
mod workbench;

use std::process::ExitCode;

use output::{Status, complain};

use smrd_analyses::input::{Clang, use_clang};
use smrd_arguments::{Arguments, Command, Shared};
use smrd_base::memory;
use smrd_base::source::Error;

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let arguments = lasting(smrd_arguments::parse());
    // This thread is a worker too, so that a small run waits for no other to start.
    let work = || start(arguments).and_then(|()| run(arguments));
    let status = stacker::grow(memory::stack_bytes(), work).unwrap_or_else(|error| complain(&error));
    output::finish();
    ExitCode::from(status.code())
}

/// Timely's workers and the watchdog cannot borrow, so what they share lives as long as the process. That also spares
/// a small run the time to free its models.
fn lasting<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// Sets up the workers, the budgets and Ctrl-C.
fn start(arguments: &Arguments) -> Result<(), Error> {
    // The server only passes its budgets on, and Ctrl-C ends it at once.
    if matches!(arguments.command, Command::Serve { .. }) {
        return Ok(());
    }
    if let Some(megabytes) = arguments.shared.memory {
        memory::set_budget(u64::from(megabytes) << 20);
    }
    let Shared { clang, defines, includes, .. } = &arguments.shared;
    use_clang(Clang { program: clang.clone(), defines: defines.clone(), includes: includes.clone() });
    watchdog::start(arguments.shared.timeout);
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    // With 0, rayon takes a thread for each core.
    let jobs =
        arguments.shared.jobs.map_or_else(|| memory::most_jobs().map_or(0, |most| most.min(cores())), usize::from);
    rayon_core::ThreadPoolBuilder::new()
        .num_threads(jobs)
        .stack_size(memory::stack_bytes())
        .use_current_thread()
        .build_global()
        .map_err(Error::new)
}

fn run(arguments: &'static Arguments) -> Result<Status, Error> {
    let shared = &arguments.shared;
    match &arguments.command {
        Command::Check(own) => check::run(own, shared),
        Command::Explain { file } => explain::run(file, shared),
        Command::Compare(own) => workbench::compare(own, shared),
        Command::Distinguish(own) => distinguish::run(own, shared),
        Command::Query(own) => workbench::query(own, shared),
        Command::Export(own) => workbench::export(own, shared),
        Command::Rules { template: true, .. } => rules::template(shared),
        Command::Rules { name, .. } => rules::run(name.as_deref(), shared),
        Command::Draw(own) => draw::run(own, shared),
        Command::Loops { paths } => loops::loops(paths, shared),
        Command::Futures(own) => loops::futures(own, shared),
        Command::Verify(own) => verify::verify(own, shared),
        Command::Repair(own) => rewrite::repair(own, shared),
        Command::Relax(own) => rewrite::relax(own, shared),
        Command::Scan(own) => scan::scan(own, shared),
        Command::Run(own) => run::run(own, shared),
        Command::Serve { port } => serve::run(*port, shared),
        Command::PageJob => page::run(),
        Command::Examples { name } => examples::run(name.as_deref(), shared),
        Command::Completions { shell } => {
            output::print(&smrd_arguments::completions(*shell));
            Ok(Status::Holds)
        }
    }
}
