//! What a prompt has been told, and the searches and definitions that follow from that.

use std::path::{Path, PathBuf};

use crate::cli::output;
use crate::cli::workbench::print_warnings;
use smrd_analyses::Failure;
use smrd_analyses::query::Query;
use smrd_analyses::workbench::query::Memory;
use smrd_analyses::workbench::{Bench, Job};
use smrd_arguments::Shared;
use smrd_base::source::Error;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::File;

/// All that `.undo` goes back to.
#[derive(Clone)]
pub struct Choices {
    pub path: PathBuf,
    /// As `--model` names them.
    pub models: Vec<String>,
    pub definitions: Vec<File>,
}

pub struct Session {
    pub bench: Bench,
    /// One for each of the bench's programs.
    pub memories: Vec<Memory>,
}

impl Choices {
    pub fn need_the_same_search(&self, other: &Self) -> bool {
        (&self.path, &self.models) == (&other.path, &other.models)
    }

    /// The definitions, with no goal.
    pub fn query(&self, bench: &Bench) -> Result<Query, Error> {
        let mut query = Query::new(bench.catalogue.as_facts());
        for file in &self.definitions {
            query = query.extended(file.clone())?;
        }
        Ok(Query { goal: None, ..query })
    }

    pub fn open(&self, shared: &Shared) -> Result<Bench, Error> {
        let settings = output::with_warnings(shared.settings_with(&self.models)?);
        let bench = Bench::open(std::slice::from_ref(&self.path), settings, Job::List)?;
        print_warnings(&bench);
        Ok(bench)
    }
}

impl Session {
    /// Searches each program. A failure comes with the program's name.
    pub fn of(team: &mut Team<'_>, bench: Bench, rejected: bool) -> Result<Self, (String, Failure)> {
        let mut memories = Vec::new();
        for origin in &bench.origins {
            let origin = origin.as_ref().map_err(|error| (String::new(), error.clone().into()))?;
            let memory = output::working_on(Path::new(origin.name()), || Memory::of(team, &bench, origin, rejected));
            memories.push(memory.map_err(|failure| (origin.name().to_owned(), failure))?);
        }
        Ok(Self { bench, memories })
    }

    pub fn executions(&self) -> usize {
        self.memories.iter().map(Memory::executions).sum()
    }
}
