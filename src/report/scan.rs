//! The report of `smrd scan`.

use std::fmt::Write;

use serde_json::json;

use super::style::{good, strong, table, unsure};
use smrd_analyses::workbench::sheet;
use smrd_base::source::shorten;
use smrd_base::text::{counted, printable};
use smrd_scan::{File, Scanned, Site, Suspect, Trouble};

pub const CSV_HEADER: [&str; 7] = ["file", "line", "store_line", "cas_line", "store_file", "cas_file", "function"];

pub const PATTERN: &str = "a relaxed store after a failed CAS can pass this dereference";
pub const CONFIRMING: &str = "\
A suspect is not a verdict: it is a bug only if the store lets another thread free the block. To find out, write a main
in C with two threads that run the loop and reclaim as your program does, and run `smrd check FILE.c`. It reports a
use-after-free under smrd, and none once the store releases. `smrd examples rcu-bug` has the same as a .lit program.
";
const LONGEST_LINE: usize = 130;

pub struct Report<'a> {
    pub scanned: &'a Scanned,
    pub suspects: &'a [Suspect],
}

pub fn warning(trouble: &Trouble) -> String {
    printable(&match trouble {
        Trouble::Unreadable(error) => format!("{}; it is skipped", error.to_string().replacen("error", "warning", 1)),
        Trouble::Skipped { file, line, column } => {
            format!("warning: {file}:{line}:{column}: the file does not parse; it is skipped")
        }
        Trouble::InPart { file, line, column } => {
            format!("note: {file}:{line}:{column}: some of the file does not parse; the rest is scanned")
        }
    })
}

pub fn cut_short(file: &File, function: &str) -> String {
    printable(&format!("note: {}: `{function}` is too large for all its calls to be followed", file.name))
}

impl Report<'_> {
    pub fn file(&self, site: &Site) -> &File {
        &self.scanned.files[site.file]
    }

    fn place(&self, file: usize, line: u32) -> String {
        format!("{}:{line}", self.scanned.files[file].name)
    }

    pub fn line(&self, site: &Site) -> String {
        shorten(self.file(site).line(site.line).trim(), LONGEST_LINE)
    }

    /// The store's line with a release, if its one relaxed order is spelt out there.
    fn released(&self, store: &Site) -> Option<String> {
        let line = self.file(store).line(store.line).trim();
        let count = line.to_ascii_lowercase().matches("relaxed").count();
        (count == 1).then(|| shorten(&line.replace("relaxed", "release").replace("RELAXED", "RELEASE"), LONGEST_LINE))
    }

    pub fn fix(&self, store: &Site) -> String {
        let advice = format!("make the store at {} a release", self.place(store.file, store.line));
        self.released(store).map_or_else(|| advice.clone(), |line| format!("{advice}: {line}"))
    }

    fn one_as_text(&self, Suspect { dereference, store, cas, function }: &Suspect) -> String {
        let mut rows = Vec::new();
        for (role, site) in [("dereference", dereference), ("CAS that fails", cas), ("relaxed store", store)] {
            rows.push([role.to_owned(), self.place(site.file, site.line), self.line(site)]);
            if let Some((file, line)) = site.called_from {
                rows.push([
                    "  called from".to_owned(),
                    self.place(file, line),
                    self.line(&Site { file, line, ..Site::default() }),
                ]);
            }
        }
        let place = strong(self.place(dereference.file, dereference.line));
        let headline = format!("{place}: {} in `{}`: {PATTERN}", unsure("suspect"), printable(function));
        format!("{headline}\n{}  To close it, {}\n\n", table(2, rows), printable(&self.fix(store)))
    }

    pub fn as_text(&self) -> String {
        let mut text: String = self.suspects.iter().map(|suspect| self.one_as_text(suspect)).collect();
        let Scanned { files, troubles } = self.scanned;
        let lines: usize = files.iter().map(|file| file.text.lines().count()).sum();
        let in_part = troubles.iter().filter(|trouble| matches!(trouble, Trouble::InPart { .. })).count();
        let found =
            if self.suspects.is_empty() { good("no suspect") } else { unsure(counted(self.suspects.len(), "suspect")) };
        _ = write!(text, "{found} in {} of {}", counted(files.len(), "file"), counted(lines, "line"));
        if !troubles.is_empty() {
            _ = write!(text, "; {in_part} scanned only in part, and {} skipped", troubles.len() - in_part);
        }
        text + "\n" + if self.suspects.is_empty() { "" } else { CONFIRMING }
    }

    pub fn as_json(&self, Suspect { dereference, store, cas, function }: &Suspect) -> String {
        super::json(&json!({
            "file": self.file(dereference).name,
            "line": dereference.line,
            "store_line": store.line,
            "cas_line": cas.line,
            "store_file": self.file(store).name,
            "cas_file": self.file(cas).name,
            "function": function,
            "store_called_from": store.called_from.map(|(file, line)| json!({"file": self.scanned.files[file].name, "line": line})),
            "fix": self.fix(store),
        }))
    }

    pub fn as_csv(&self) -> String {
        sheet::lines(self.suspects.iter().map(|Suspect { dereference, store, cas, function }| {
            let [file, store_file, cas_file] = [dereference, store, cas].map(|site| self.file(site).name.clone());
            let [line, store_line, cas_line] = [dereference, store, cas].map(|site| site.line.to_string());
            [file, line, store_line, cas_line, store_file, cas_file, function.clone()]
        }))
    }
}
