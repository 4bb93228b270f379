//! Colour and tables for the terminal. The output stream drops the colour where it is not wanted.

use std::fmt::Display;

use anstyle::{AnsiColor, Style};
use comfy_table::{Table, presets};

use smrd_base::text::printable;

fn styled(style: Style, text: impl Display) -> String {
    format!("{style}{}{style:#}", printable(&text.to_string()))
}

pub fn good(text: impl Display) -> String {
    styled(AnsiColor::Green.on_default().bold(), text)
}

pub fn bad(text: impl Display) -> String {
    styled(AnsiColor::Red.on_default().bold(), text)
}

pub fn unsure(text: impl Display) -> String {
    styled(AnsiColor::Yellow.on_default().bold(), text)
}

pub fn strong(text: impl Display) -> String {
    styled(Style::new().bold(), text)
}

/// Rows in aligned columns, each line starting with `indent` spaces.
pub fn table<R: IntoIterator<Item: Display>>(indent: usize, rows: impl IntoIterator<Item = R>) -> String {
    let texts = |row: R| row.into_iter().map(|cell| cell.to_string()).collect();
    table_of_texts(indent, rows.into_iter().map(texts).collect())
}

fn table_of_texts(indent: usize, rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell).replace(['\n', '\t'], " ")));
    }
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.lines().map(|line| format!("{:indent$}{}\n", "", line.trim_end())).collect()
}
