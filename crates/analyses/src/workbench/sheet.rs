//! RFC 4180 CSV in which text stays text.
//!
//! A spreadsheet runs a cell that starts with `=`, `+`, `-` or `@` as a formula. Such text gets an apostrophe
//! in front, as does text that starts with one, so that `unguard` can take exactly one off again.

use std::borrow::Cow;
use std::io::Write;

use smrd_base::text::printable;
use smrd_datalog::dataflow::{Datum, Row};

fn needs_guard(text: &str) -> bool {
    let is_number = text.starts_with('-') && text.parse::<i64>().is_ok();
    !is_number
        && (text.starts_with(['\'', '\t', '\r', '\n'])
            || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']))
}

pub fn guard(text: &str) -> Cow<'_, str> {
    let plain = if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(printable(text))
    };
    if needs_guard(&plain) { Cow::Owned(format!("'{plain}")) } else { plain }
}

pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(cell)
}

pub fn writer<W: Write>(sink: W) -> csv::Writer<W> {
    csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).flexible(true).from_writer(sink)
}

pub fn lines<R: IntoIterator<Item: AsRef<str>>>(rows: impl IntoIterator<Item = R>) -> String {
    let mut writer = writer(Vec::new());
    for row in rows {
        // Writing to memory cannot fail.
        _ = writer.write_record(row.into_iter().map(|cell| guard(cell.as_ref()).into_owned()));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// The lines of a relation's rows, which can be millions.
pub struct Lines {
    writer: csv::Writer<Vec<u8>>,
    record: csv::ByteRecord,
}

impl Default for Lines {
    fn default() -> Self {
        Self { writer: writer(Vec::new()), record: csv::ByteRecord::new() }
    }
}

impl Lines {
    /// Adds a line for each row, with the same cells at the end of each.
    pub fn add(&mut self, rows: &[Row], ending: &[&str]) {
        let ending: Vec<Cow<'_, str>> = ending.iter().map(|cell| guard(cell)).collect();
        let mut digits = itoa::Buffer::new();
        for row in rows {
            self.record.clear();
            for cell in row {
                match cell {
                    Datum::Int(number) => self.record.push_field(digits.format(*number).as_bytes()),
                    Datum::Text(text) => self.record.push_field(guard(text).as_bytes()),
                }
            }
            for cell in &ending {
                self.record.push_field(cell.as_bytes());
            }
            // Writing to memory cannot fail.
            _ = self.writer.write_byte_record(&self.record);
        }
    }

    pub fn into_text(self) -> String {
        String::from_utf8(self.writer.into_inner().unwrap_or_default()).unwrap_or_default()
    }
}

/// A value that may be unknown, as a cell.
pub fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
