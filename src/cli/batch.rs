//! Analyses many programs side by side, and prints their rows in order. Every file gets its rows, even if time runs out.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::output::{self, Status};
use super::watchdog;
use smrd_analyses::input::{Input, programs_in};
use smrd_base::source::Error;
use smrd_base::stop::{self, Undecided};
use smrd_search::{Flow, in_order};

/// One result of one file, ready to print.
#[derive(Clone)]
pub struct Row {
    /// A JSON object or other text. It is empty if an earlier row has said it all.
    pub text: String,
    pub status: Status,
}

/// What a command does with each program.
pub trait Analysis: Sync {
    /// The program's rows. It gives `keep` each one that is established before the rest, with its place.
    fn rows(&self, path: &Path, input: &Input, keep: &(dyn Fn(usize, Row) + Sync)) -> Result<Vec<Row>, Error>;

    /// As many rows as `rows` would give, each saying why it has no result. This must be quick.
    fn undecided_rows(&self, input: &Input, why: &Undecided) -> Result<Vec<Row>, Error>;
}

/// What has been printed.
#[derive(Default)]
pub struct Tally {
    /// The programs that could be read.
    pub files: usize,
    /// The status of each of their rows.
    pub rows: Vec<Status>,
    /// The worst of these, and of the files that could not be read.
    pub status: Status,
}

/// How far one file has come.
#[derive(Default)]
struct Entry {
    input: Option<Arc<Input>>,
    kept: BTreeMap<usize, Row>,
    result: Option<Result<Vec<Row>, Error>>,
}

#[derive(Default)]
struct Ledger {
    entries: BTreeMap<usize, Entry>,
    /// How many files are printed.
    printed: usize,
    tally: Tally,
    is_finished: bool,
}

struct Batch {
    files: Vec<Result<PathBuf, Error>>,
    analysis: &'static dyn Analysis,
    ledger: Mutex<Ledger>,
}

/// A bad file stops no other.
pub fn run(paths: &[PathBuf], analysis: &'static dyn Analysis) -> Tally {
    let batch = Arc::new(Batch { files: programs_in(paths), analysis, ledger: Mutex::default() });
    let watched = batch.clone();
    watchdog::abandon_by(Box::new(move |why| watched.abandon(why)));
    let print = |()| {
        batch.ledger().print_next();
        Flow::Continue
    };
    in_order(batch.files.len(), || (), |(), index| batch.work(index), print);
    let mut ledger = batch.ledger();
    ledger.is_finished = true;
    std::mem::take(&mut ledger.tally)
}

impl Batch {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, index: usize) {
        let result = self.analyse(index);
        self.ledger().entry(index).result = Some(result);
    }

    fn analyse(&self, index: usize) -> Result<Vec<Row>, Error> {
        let path = self.files[index].clone()?;
        let input = Arc::new(Input::read(&path)?);
        self.ledger().entry(index).input = Some(input.clone());
        if let Err(why) = stop::check() {
            return self.analysis.undecided_rows(&input, &why);
        }
        let keep = |place: usize, row: Row| _ = self.ledger().entry(index).kept.insert(place, row);
        output::working_on(&path, || self.analysis.rows(&path, &input, &keep))
    }

    /// Prints all that is left as it stands, and ends the process.
    /// The ledger stays locked, so that no worker prints after that.
    fn abandon(&self, why: &Undecided) {
        let mut ledger = self.ledger();
        if ledger.is_finished {
            return;
        }
        while ledger.printed < self.files.len() {
            let index = ledger.printed;
            let entry = ledger.entry(index);
            if entry.result.is_none() {
                entry.result = Some(self.rows_so_far(index, entry, why));
            }
            ledger.print_next();
        }
        output::finish();
        std::process::exit(ledger.tally.status.code().into());
    }

    fn rows_so_far(&self, index: usize, entry: &Entry, why: &Undecided) -> Result<Vec<Row>, Error> {
        let path = self.files[index].clone()?;
        let input = match &entry.input {
            Some(input) => input.clone(),
            None if path.is_file() => Arc::new(Input::read(&path)?),
            // A pipe that has not ended could hold up the exit for ever.
            None => {
                output::warn(&smrd_base::text::printable(&format!("undecided: {}: {why}", path.display())));
                return Ok(vec![Row { text: String::new(), status: Status::Undecided }]);
            }
        };
        let rows = self.analysis.undecided_rows(&input, why)?.into_iter().enumerate();
        Ok(rows.map(|(place, row)| entry.kept.get(&place).cloned().unwrap_or(row)).collect())
    }
}

impl Ledger {
    fn entry(&mut self, index: usize) -> &mut Entry {
        self.entries.entry(index).or_default()
    }

    /// Prints the first file that is not printed yet. It has its result.
    fn print_next(&mut self) {
        let entry = self.entries.remove(&self.printed).unwrap_or_default();
        self.printed += 1;
        for warning in entry.input.iter().flat_map(|input| input.warnings()) {
            output::warn(&warning);
        }
        if let Some(result) = entry.result {
            self.tally.print(result);
        }
    }
}

impl Tally {
    /// Prints the rows of one file, or why it has none.
    pub fn print(&mut self, result: Result<Vec<Row>, Error>) {
        let rows = match result {
            Ok(rows) => rows,
            Err(error) => {
                self.status = self.status.max(output::complain(&error));
                return;
            }
        };
        self.files += 1;
        for row in rows {
            if !row.text.is_empty() {
                output::record(&row.text);
            }
            self.rows.push(row.status);
            self.status = self.status.max(row.status);
        }
    }
}
