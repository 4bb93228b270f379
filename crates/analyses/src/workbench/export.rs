//! Writes one CSV file for each relation, as the rows are found.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::bench::{Bench, Origin};
use super::catalogue::Provider;
use super::folder::{self, Destination};
use super::package::{self, FileRecord, ModelRecord, Own, Package, Resource};
use super::scan::scan;
use super::seen::{Consumer, Fixed, Request, Seen};
use super::sheet::{self, Lines};
use crate::Failure;
use smrd_base::source::Error;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::dataflow::Row;
use smrd_datalog::dataflow::team::Team;
use smrd_search::Model;

/// The files of an export that is being written. Only the leader has one.
pub struct Writer {
    destination: Destination,
    names: Vec<String>,
    files: Vec<FileRecord>,
    pub executions: u64,
}

impl Writer {
    pub fn create(folder: &Path, bench: &Bench, request: &Request) -> Result<Self, Error> {
        let entries = request.wanted.iter().map(|entry| &bench.catalogue.entries[*entry]);
        let names: Vec<String> = entries
            .clone()
            .map(|entry| package::file_name(&bench.catalogue, entry))
            .chain([package::NAME.to_owned()])
            .collect();
        let writer = Self { destination: Destination::open(folder, &names)?, names, files: Vec::new(), executions: 0 };
        for (index, entry) in entries.enumerate() {
            let header = sheet::lines([package::columns(entry).into_iter().map(|(name, _)| name)]);
            writer.append(index, &header).map_err(|error| Error::in_file(folder, error))?;
        }
        Ok(writer)
    }

    /// Opens the file each time, since a rule set may have more relations than a process may have open files.
    fn append(&self, index: usize, text: &str) -> io::Result<()> {
        File::options()
            .create(true)
            .append(true)
            .open(self.destination.staging().join(&self.names[index]))?
            .write_all(text.as_bytes())
    }

    /// Appends each text to the file of the wanted relation at its index.
    fn append_all(&self, texts: &[String]) -> io::Result<()> {
        for (index, text) in texts.iter().enumerate() {
            if !text.is_empty() {
                self.append(index, text)?;
            }
        }
        Ok(())
    }

    pub fn replaces_an_export(&self) -> bool {
        self.destination.holds_an_export()
    }

    pub fn programs(&self) -> usize {
        self.files.len()
    }

    pub fn commit(self, bench: &Bench, request: &Request) -> Result<(), Error> {
        let staging = self.destination.staging();
        let failed = |error: io::Error| Error::in_file(&staging, error);
        let mut resources = Vec::new();
        for (entry, name) in request.wanted.iter().zip(&self.names) {
            let hash = folder::hash(&staging.join(name)).map_err(failed)?;
            resources.push(Resource::of(bench.entry(*entry), name, hash));
        }
        let model = |model: &std::sync::Arc<Model>| ModelRecord {
            name: model.name.clone(),
            rules: Model::shipped_name(&model.name).is_none().then(|| model.set.flattened.to_string()),
        };
        let package = Package {
            name: "smrd-export".to_owned(),
            profile: "tabular-data-package".to_owned(),
            version: format!("{}.0.0", package::FORMAT),
            smrd: Some(Own {
                format: package::FORMAT,
                bound: bench.settings.bound,
                models: bench.models.iter().map(model).collect(),
                files: self.files,
            }),
            resources,
        };
        let text = serde_json::to_string_pretty(&package).map_err(Error::new)? + "\n";
        std::fs::write(staging.join(package::NAME), text).map_err(failed)?;
        self.destination.commit(&self.names)
    }
}

struct Exporter<'a> {
    bench: &'a Bench,
    request: &'a Request,
    file: &'a str,
    writer: Option<&'a mut Writer>,
}

impl Exporter<'_> {
    fn add_lines(&self, lines: &mut Lines, mut rows: Vec<Row>, model: Option<&str>) {
        rows.sort_unstable();
        rows.dedup();
        let ending: Vec<&str> = model.into_iter().chain([self.file]).collect();
        lines.add(&rows, &ending);
    }

    /// The lines that these candidates add to an entry's file.
    fn keyed_lines(&self, seen: &[Seen], entry: usize) -> String {
        let own = self.bench.entry(entry);
        if !own.keyed {
            return String::new();
        }
        let mut lines = Lines::default();
        for one in seen {
            for model in (0..one.views.len()).filter(|model| one.views[*model].execution.is_some()) {
                // `execution` has a column for the model already.
                let name = (own.provider != Provider::Execution).then(|| self.bench.models[model].name.as_str());
                self.add_lines(&mut lines, one.rows(self.bench, model, entry), name);
            }
        }
        lines.into_text()
    }

    /// Has the leader append each worker's text, which is by wanted relation.
    fn write(&mut self, team: &mut Team<'_>, texts: Vec<String>, executions: usize) -> Decided<()> {
        let mut written = Ok(());
        for (texts, executions) in team.collect((texts, executions))? {
            let Some(writer) = &mut self.writer else { continue };
            writer.executions += executions as u64;
            if written.is_ok() {
                written = writer.append_all(&texts);
            }
        }
        team.share(written.map_err(|error| Undecided::Limit(format!("the export cannot be written: {error}"))))
            .map(drop)
    }
}

impl Consumer for Exporter<'_> {
    fn start(&mut self, team: &mut Team<'_>, mut fixed: Fixed) -> Decided<()> {
        let mut rows = |entry: &usize| {
            fixed.iter_mut().find(|(own, _)| own == entry).map(|(_, rows)| std::mem::take(rows)).unwrap_or_default()
        };
        let mut texts = Vec::new();
        for entry in &self.request.wanted {
            let mut lines = Lines::default();
            self.add_lines(&mut lines, rows(entry), None);
            texts.push(lines.into_text());
        }
        self.write(team, texts, 0)
    }

    fn round(&mut self, team: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()> {
        let texts = self.request.wanted.iter().map(|entry| self.keyed_lines(&seen, *entry)).collect();
        self.write(team, texts, seen.iter().map(Seen::executions).sum())
    }
}

pub fn run(
    team: &mut Team<'_>,
    bench: &Bench,
    origin: &Origin,
    request: &Request,
    mut writer: Option<&mut Writer>,
) -> Result<(), Failure> {
    let mut exporter = Exporter { bench, request, file: origin.name(), writer: writer.as_deref_mut() };
    let bound_reached = scan(team, bench, origin, request, &mut exporter)?.contains(&true);
    if let Some(writer) = writer {
        writer.files.push(FileRecord { name: origin.name().to_owned(), bound_reached });
    }
    Ok(())
}
