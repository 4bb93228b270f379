//! Reads a CSV file as a spreadsheet may have saved it.

use std::path::{Path, PathBuf};

use super::sheet::unguard;
use smrd_base::source::{self, Decoded, Error, shorten};
use smrd_base::{limits, memory};
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::Type;

/// How well a row does as the header. The first field counts most.
#[derive(Default, PartialEq, PartialOrd)]
struct Score {
    required_names: usize,
    names: usize,
}

/// A row that may be the header.
#[derive(Default)]
struct Header {
    score: Score,
    delimiter: u8,
    /// Among the rows that are not blank.
    index: usize,
    names: Vec<String>,
}

pub struct Record {
    line: u64,
    pub cells: csv::StringRecord,
}

pub struct Sheet {
    path: PathBuf,
    /// Whether it was not all UTF-8.
    pub is_guessed: bool,
    /// In lower case.
    pub header: Vec<String>,
    pub records: Vec<Record>,
}

fn tidy(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

/// The rows that are not blank.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<Record>> {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let with_line = |cells: csv::StringRecord| Record { line: cells.position().map_or(0, csv::Position::line), cells };
    let records = reader.into_records().map(move |cells| cells.map(with_line));
    records.filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
}

impl Record {
    fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| tidy(cell).is_empty())
    }

    /// Its cells as the names of columns.
    fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| tidy(cell).trim_matches('"').to_lowercase()).collect()
    }
}

impl Header {
    /// The first of the best rows, under any separator. With no names to look for, only a first row can be it.
    fn best(text: &str, required: &[String]) -> Self {
        let tried = if required.is_empty() { 1 } else { limits::CSV_PREAMBLE };
        let mut best: Option<Self> = None;
        for delimiter in *b",;\t|" {
            let rows =
                records(text, delimiter).take(limits::CSV_PREAMBLE).map_while(Result::ok).map(|record| record.names());
            // Excel's line `sep=;` is no header.
            for (index, names) in rows.enumerate().filter(|(_, names)| !names[0].starts_with("sep=")).take(tried) {
                let score = Score {
                    required_names: required.iter().filter(|name| names.contains(&name.to_lowercase())).count(),
                    names: names.iter().filter(|name| !name.is_empty()).count(),
                };
                if best.as_ref().is_none_or(|best| score > best.score) {
                    best = Some(Self { score, delimiter, index, names });
                }
            }
        }
        best.unwrap_or_default()
    }

    fn check(&self, path: &Path, required: &[String]) -> Result<(), Error> {
        let problem = |what: String| Error::new(format!("{}:{}:1: {what}", path.display(), self.index + 1));
        if let Some(name) = required.iter().find(|name| !self.names.contains(&name.to_lowercase())) {
            return Err(problem(format!("the header has no column `{name}`: it needs {}", required.join(", "))));
        }
        for (at, name) in self.names.iter().enumerate() {
            if !name.is_empty() && self.names[..at].contains(name) {
                return Err(problem(format!("the header has the column `{name}` twice")));
            }
        }
        Ok(())
    }
}

impl Sheet {
    /// The header is the first row that has all of `required`, under whichever separator gives one.
    pub fn read(path: &Path, required: &[String]) -> Result<Self, Error> {
        check_room_for(path)?;
        let Decoded { text, is_guessed } = source::read_text(path, limits::CSV_BYTES)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let header = Header::best(&text, required);
        header.check(path, required)?;
        let mut sheet = Self { path: path.to_owned(), header: header.names, records: Vec::new(), is_guessed };
        for record in records(&text, header.delimiter).skip(header.index + 1) {
            sheet.add(record.map_err(|error| Error::in_file(path, error))?)?;
        }
        Ok(sheet)
    }

    fn add(&mut self, record: Record) -> Result<(), Error> {
        if self.records.len() == limits::ROWS {
            return Err(Error::in_file(&self.path, format!("the file is over the limit of {} rows", limits::ROWS)));
        }
        let width = self.header.len();
        if let Some(extra) = record.cells.iter().skip(width).position(|cell| !tidy(cell).is_empty()) {
            let what = "this row has more cells than the header: is a quote missing?";
            return Err(self.problem(record.line, width + extra, what));
        }
        // Files that were joined repeat the header.
        if record.names() != self.header {
            self.records.push(record);
        }
        Ok(())
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|own| *own == name.to_lowercase())
    }

    fn problem(&self, line: u64, column: usize, what: &str) -> Error {
        Error::new(format!("{}:{line}:{}: {what}", self.path.display(), column + 1))
    }

    pub fn cell(&self, Record { line, cells }: &Record, column: usize, kind: Type) -> Result<Datum, Error> {
        let name = &self.header[column];
        let raw = cells
            .get(column)
            .ok_or_else(|| self.problem(*line, column, &format!("this row ends before the column `{name}`")))?;
        let text = unguard(tidy(raw));
        let datum = match kind {
            Type::Text => Some(Datum::text(text)),
            Type::Event | Type::Int | Type::Bool => whole_number(text).map(Datum::Int),
            Type::Term => {
                whole_number(text).map(Datum::Int).or_else(|| Some(Datum::shown(Datum::text(text).cell(kind)?, kind)))
            }
            _ => text.starts_with('{').then(|| Datum::text(text)),
        };
        datum.ok_or_else(|| self.problem(*line, column, &mismatch(name, kind, text)))
    }
}

/// The message for a cell that is not of its column's type.
fn mismatch(column: &str, kind: Type, text: &str) -> String {
    let wanted = if matches!(kind, Type::Event | Type::Int) {
        "a whole number".to_owned()
    } else {
        format!("a value of type {kind:?}")
    };
    let is_mangled =
        text.starts_with('#') || (text.contains(|c: char| c.is_ascii_digit()) && text.contains([',', '.', 'E', '/']));
    let cause = if is_mangled { ": a spreadsheet may have reformatted it, so import the column as text" } else { "" };
    format!("expected {wanted} in the column `{column}`, found `{}`{cause}", shorten(text, 40))
}

/// Also `3.0` and `3,00`, but not `1.000`, where the point may separate thousands.
pub fn whole_number(text: &str) -> Option<i64> {
    let text = tidy(text).trim_start_matches('\'').replace('−', "-");
    match text.split_once(['.', ',']) {
        Some((whole, "0" | "00")) => whole.parse().ok(),
        _ if text.eq_ignore_ascii_case("true") => Some(1),
        _ if text.eq_ignore_ascii_case("false") => Some(0),
        _ => text.parse().ok(),
    }
}

/// Refuses a file that the memory budget has no room for, before it is read. Any other limit is checked on reading.
fn check_room_for(path: &Path) -> Result<(), Error> {
    let bytes = path.metadata().map_or(0, |metadata| metadata.len());
    if bytes > limits::CSV_BYTES || bytes * limits::CSV_GROWTH <= memory::budget() {
        return Ok(());
    }
    let (needed, budget) = ((bytes * limits::CSV_GROWTH) >> 20, memory::budget() >> 20);
    Err(Error::in_file(
        path,
        format!("the file needs about {needed} MB, and the memory budget is {budget}: see --memory"),
    ))
}
