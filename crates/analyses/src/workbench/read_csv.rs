//! Reads a CSV file as a spreadsheet may have saved it.

use std::path::{Path, PathBuf};

use crate::workbench::sheet::unguard;
use smrd_base::limits;
use smrd_base::source::{self, Decoded, Error, shorten};
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::Type;

/// Rows that may stand above the header, such as a title.
const PREAMBLE: usize = 12;

/// How well a row does as the header: the required names in it, and then all its names.
type Score = (usize, usize);

pub struct Sheet {
    path: PathBuf,
    /// Whether it was not all UTF-8.
    pub is_guessed: bool,
    /// In lower case.
    pub header: Vec<String>,
    /// Each with its line.
    pub records: Vec<(u64, csv::StringRecord)>,
}

fn tidy(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::Result<(u64, csv::StringRecord)>> {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let with_line = |record: csv::StringRecord| (record.position().map_or(0, csv::Position::line), record);
    reader
        .into_records()
        .map(move |record| record.map(with_line))
        .filter(|record| !record.as_ref().is_ok_and(|record| record.1.iter().all(|cell| tidy(cell).is_empty())))
}

impl Sheet {
    /// The header is the first row that has all of `required`, under whichever separator gives one.
    pub fn read(path: &Path, required: &[String]) -> Result<Self, Error> {
        let Decoded { text, is_guessed } = source::read_text(path, limits::CSV_BYTES)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let names = |record: &csv::StringRecord| {
            record.iter().map(|cell| tidy(cell).trim_matches('"').to_lowercase()).collect::<Vec<String>>()
        };
        let fit = |header: &[String]| required.iter().filter(|name| header.contains(&name.to_lowercase())).count();
        let mut best: Option<(Score, u8, usize, Vec<String>)> = None;
        for delimiter in *b",;\t|" {
            let rows = records(&text, delimiter)
                .take(PREAMBLE)
                .map_while(Result::ok)
                .map(|record| names(&record.1))
                .enumerate();
            for (index, header) in
                rows.filter(|row| !row.1[0].starts_with("sep=")).take(if required.is_empty() { 1 } else { PREAMBLE })
            {
                let score = (fit(&header), header.iter().filter(|name| !name.is_empty()).count());
                if best.as_ref().is_none_or(|best| score > best.0) {
                    best = Some((score, delimiter, index, header));
                }
            }
        }
        let (_, delimiter, index, header) = best.unwrap_or_default();
        let problem = |what: String| Error::new(format!("{}:{}:1: {what}", path.display(), index + 1));
        if let Some(name) = required.iter().find(|name| !header.contains(&name.to_lowercase())) {
            return Err(problem(format!("the header has no column `{name}`: it needs {}", required.join(", "))));
        }
        if let Some(name) =
            header.iter().enumerate().find(|(at, name)| !name.is_empty() && header[..*at].contains(name))
        {
            return Err(problem(format!("the header has the column `{}` twice", name.1)));
        }
        let mut sheet = Self { path: path.to_owned(), header, records: Vec::new(), is_guessed };
        for record in records(&text, delimiter).skip(index + 1) {
            let (line, record) = record.map_err(|error| Error::in_file(path, error))?;
            if sheet.records.len() == limits::ROWS {
                return Err(Error::in_file(path, format!("the file is over the limit of {} rows", limits::ROWS)));
            }
            if let Some(extra) = record.iter().skip(sheet.header.len()).position(|cell| !tidy(cell).is_empty()) {
                return Err(sheet.problem(
                    line,
                    sheet.header.len() + extra,
                    "this row has more cells than the header: is a quote missing?",
                ));
            }
            if names(&record) != sheet.header {
                sheet.records.push((line, record));
            }
        }
        Ok(sheet)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|own| *own == name.to_lowercase())
    }

    fn problem(&self, line: u64, column: usize, what: &str) -> Error {
        Error::new(format!("{}:{line}:{}: {what}", self.path.display(), column + 1))
    }

    pub fn cell(&self, (line, record): &(u64, csv::StringRecord), column: usize, kind: Type) -> Result<Datum, Error> {
        let name = &self.header[column];
        let raw = record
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
        datum.ok_or_else(|| {
            let wanted = if matches!(kind, Type::Event | Type::Int) {
                "a whole number".to_owned()
            } else {
                format!("a value of type {kind:?}")
            };
            let is_mangled = text.starts_with('#')
                || (text.contains(|c: char| c.is_ascii_digit()) && text.contains([',', '.', 'E', '/']));
            let cause =
                if is_mangled { ": a spreadsheet may have reformatted it, so import the column as text" } else { "" };
            self.problem(
                *line,
                column,
                &format!("expected {wanted} in the column `{name}`, found `{}`{cause}", shorten(text, 40)),
            )
        })
    }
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
