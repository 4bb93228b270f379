//! Reads an exported folder, whether smrd wrote it or another tool did.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::catalogue::{Catalogue, EXECUTION, Entry, Provider};
use super::folder;
use super::package::{self, Package};
use super::read_csv::{Record, Sheet, whole_number};
use crate::input::Settings;
use smrd_base::source::Error;
use smrd_datalog::dataflow::{Datum, Row};
use smrd_datalog::lang::{File, Level, Relation, Type, fingerprint};
use smrd_search::Model;

/// Rows by the name of their relation. A keyed relation's rows are without their key.
pub type Relations = BTreeMap<String, Arc<Vec<Row>>>;

pub struct Export {
    pub models: Vec<Arc<Model>>,
    pub files: Vec<Imported>,
    pub relations: Vec<Entry>,
    pub warnings: Vec<String>,
}

/// The facts of one program.
#[derive(Debug, Default)]
pub struct Imported {
    pub name: String,
    pub bound_reached: bool,
    /// The relations that have a file, even an empty one.
    pub present: BTreeSet<String>,
    pub fixed: Relations,
    pub executions: BTreeMap<i64, Relations>,
}

/// What the relation `execution` says of one execution.
pub struct Identity {
    pub model: String,
    pub candidate: i64,
    pub consistent: bool,
}

fn load_model(folder: &Path, record: &package::ModelRecord, settings: &Settings) -> Result<Arc<Model>, Error> {
    let name = &record.name;
    if let Some(text) = &record.rules {
        let file = File { name: name.clone(), text: text.clone() };
        return Model::of_file(name, file, settings.engine).map(Arc::new);
    }
    match Model::shipped_name(name) {
        Some(shipped) => settings.model(shipped),
        None => Err(Error::in_file(folder, format!("the export lacks the rules of `{name}`"))),
    }
}

fn csv_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<PathBuf> = paths
        .filter(|path| path.is_file() && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv")))
        .collect();
    paths.sort();
    paths
}

/// The relation in a file: the one that the package lists for it, or else the one of its name.
fn relation_in(path: &Path, package: &Package) -> String {
    let listed = package.resources.iter().find(|resource| path.file_name().is_some_and(|name| *name == *resource.path));
    match listed.and_then(|resource| resource.relation.clone()) {
        Some(relation) => relation,
        None => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
    }
}

impl Export {
    pub fn is_at(path: &Path) -> bool {
        [package::NAME, "event.csv", "rf.csv", "po.csv"].iter().any(|name| path.join(name).is_file())
    }

    pub fn read(folder: &Path, settings: &Settings) -> Result<Self, Error> {
        folder::recover(folder)?;
        let package = Package::read(folder)?.unwrap_or_default();
        let mut export = Self { models: Vec::new(), files: Vec::new(), relations: Vec::new(), warnings: Vec::new() };
        if let Some(own) = &package.smrd {
            for record in &own.models {
                export.models.push(load_model(folder, record, settings)?);
            }
            for file in &own.files {
                export.files.push(Imported {
                    name: file.name.clone(),
                    bound_reached: file.bound_reached,
                    ..Imported::default()
                });
            }
        }
        let models = if export.models.is_empty() { vec![settings.model("smrd")?] } else { export.models.clone() };
        let present = export.read_relations(folder, &package, &Catalogue::of(&models)?)?;
        export.require_facts(folder, &package, &present)?;
        // Files with no rows still make a program.
        if export.files.is_empty() {
            export.files.push(Imported { name: folder.display().to_string(), ..Imported::default() });
        }
        for file in &mut export.files {
            file.present.clone_from(&present);
            file.drop_repeated_rows();
        }
        Ok(export)
    }

    /// Reads each CSV file whose name can be that of a relation, and gives those names.
    fn read_relations(
        &mut self,
        folder: &Path,
        package: &Package,
        catalogue: &Catalogue,
    ) -> Result<BTreeSet<String>, Error> {
        let mut present = BTreeSet::new();
        for path in csv_files(folder) {
            let name = relation_in(&path, package);
            if !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
                continue;
            }
            let known = catalogue.find(&name).map(|entry| &catalogue.entries[entry]);
            let sheet = Sheet::read(&path, known.map_or(&[], |entry| &entry.relation.columns))?;
            let entry = known.cloned().unwrap_or_else(|| foreign(&name, &sheet, package));
            if sheet.is_guessed {
                self.warnings
                    .push(format!("warning: {}: it is not UTF-8, so it is read as Windows-1252", path.display()));
            }
            self.add(folder, &path, &entry, &sheet)?;
            self.relations.push(entry);
            present.insert(name);
        }
        Ok(present)
    }

    /// Fails if the package lists a file of facts that is not there. No rule could make up for it.
    fn require_facts(&self, folder: &Path, package: &Package, present: &BTreeSet<String>) -> Result<(), Error> {
        for resource in &package.resources {
            let name = resource.relation();
            let has_as_fact = |model: &Arc<Model>| {
                let rules = &model.set.rules;
                rules.find(name).is_some_and(|id| rules.relations[id].input.is_some())
            };
            if !present.contains(name) && self.models.iter().any(has_as_fact) {
                let problem = format!("{} lists this file, but it is missing", package::NAME);
                return Err(Error::in_file(&folder.join(&resource.path), problem));
            }
        }
        Ok(())
    }

    /// Adds each row of a sheet to its program, and if it is keyed to its execution.
    fn add(&mut self, folder: &Path, path: &Path, entry: &Entry, sheet: &Sheet) -> Result<(), Error> {
        let column = |name: &String| sheet.column(name).or_else(|| sheet.column(name.trim_end_matches('_')));
        let columns: Vec<usize> = entry.relation.columns.iter().filter_map(column).collect();
        let mut file = 0;
        for record in &sheet.records {
            let name = match (sheet.column("file"), &self.files[..]) {
                (Some(column), _) => sheet.cell(record, column, Type::Text)?.to_string(),
                (None, []) => folder.display().to_string(),
                (None, [only]) => only.name.clone(),
                (None, _) => {
                    return Err(Error::in_file(path, "the export has several programs, so this needs a column `file`"));
                }
            };
            // Most rows are of the same program as the row before.
            if self.files.get(file).is_none_or(|last| last.name != name) {
                file = self.files.iter().position(|known| known.name == name).unwrap_or(self.files.len());
                if file == self.files.len() {
                    self.files.push(Imported { name, ..Imported::default() });
                }
            }
            let cells =
                columns.iter().zip(&entry.relation.types).map(|(column, kind)| sheet.cell(record, *column, *kind));
            let mut row: Row = cells.collect::<Result<_, _>>()?;
            let imported = &mut self.files[file];
            let relations = if entry.keyed {
                imported.executions.entry(row.remove(0).as_int().unwrap_or(0)).or_default()
            } else {
                &mut imported.fixed
            };
            Arc::make_mut(relations.entry(entry.relation.name.clone()).or_default()).push(row);
        }
        Ok(())
    }
}

/// A relation that no model declares. Its types are the package's, or else what its cells look like.
fn foreign(name: &str, sheet: &Sheet, package: &Package) -> Entry {
    let fields = package
        .resources
        .iter()
        .filter(|resource| resource.relation() == name)
        .flat_map(|resource| &resource.schema.fields);
    let keyed = sheet.column("execution").is_some();
    let is_own = |column: &&String| {
        !column.is_empty() && *column != "file" && *column != "execution" && !(keyed && *column == "model")
    };
    let kind = |column: &String| {
        let declared = fields
            .clone()
            .find(|field| field.name.eq_ignore_ascii_case(column))
            .and_then(|field| Type::named(&field.own_kind));
        let is_number = |index: usize| {
            sheet.records.iter().all(|Record { cells, .. }| cells.get(index).and_then(whole_number).is_some())
        };
        let guessed = if column == "event" { Type::Event } else { Type::Int };
        declared.unwrap_or(if sheet.column(column).is_some_and(is_number) { guessed } else { Type::Text })
    };
    let (columns, types) = sheet.header.iter().filter(is_own).map(|column| (column.clone(), kind(column))).unzip();
    Entry::new(
        &Relation { name: name.to_owned(), types, columns, doc: String::new(), input: None, is_path: false },
        keyed,
        Provider::Foreign,
    )
}

impl Imported {
    /// A relation is a set, however often a file repeats a row.
    fn drop_repeated_rows(&mut self) {
        for relations in self.executions.values_mut().chain([&mut self.fixed]) {
            for rows in relations.values_mut() {
                let rows = Arc::make_mut(rows);
                rows.sort_unstable();
                rows.dedup();
            }
        }
    }

    pub fn fingerprint(&self) -> i64 {
        fingerprint(&format!("{:?}{:?}", self.fixed, self.executions))
    }

    /// The justification rules need the search's paths and values, so what they derive must be in a file.
    pub fn can_give(&self, entry: &Entry, models: &[Arc<Model>]) -> bool {
        let is_derivable = |(id, model): (&Option<usize>, &Arc<Model>)| {
            id.is_none_or(|id| !(Level::Thread..=Level::Run).contains(&model.set.level(id)))
        };
        let has_file = self.present.contains(&entry.relation.name);
        match &entry.provider {
            Provider::Models(ids) => has_file || ids.iter().zip(models).all(is_derivable),
            Provider::Analysis(_) => has_file,
            _ => true,
        }
    }

    /// Which execution these relations are of, if the export says.
    pub fn identity(relations: &Relations) -> Option<Identity> {
        let [model, Datum::Int(candidate), consistent] = &relations.get(EXECUTION)?.first()?[..] else { return None };
        Some(Identity { model: model.to_string(), candidate: *candidate, consistent: *consistent != Datum::Int(0) })
    }
}
