//! The programs, exports and models that one command of the workbench is given.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::catalogue::{Catalogue, Entry};
use super::import::{Export, Imported};
use crate::input::{Input, Settings, programs_in};
use smrd_base::source::Error;
use smrd_datalog::lang::fingerprint;
use smrd_search::Model;

/// What a bench is for, which decides its models where the user names none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Job {
    /// `compare`, which needs two models at least.
    Compare,
    /// `query` and `export`.
    List,
}

/// Where the facts of one program come from.
pub enum Origin {
    Program(Input),
    Exported(Imported),
}

/// The programs and models of one command.
pub struct Bench {
    pub origins: Vec<Result<Origin, Error>>,
    pub models: Vec<Arc<Model>>,
    pub settings: Settings,
    pub catalogue: Catalogue,
    /// Whether an export's derived relations are replaced by those of `models`.
    pub rejudge: bool,
    pub warnings: Vec<String>,
}

impl Origin {
    pub fn name(&self) -> &str {
        match self {
            Self::Program(input) => &input.source.name,
            Self::Exported(imported) => &imported.name,
        }
    }
}

impl Bench {
    /// Without `--model`, a comparison takes smrd and rc11z. Other commands take the first label of a single program,
    /// or the models of an export, or smrd.
    pub fn open(paths: &[PathBuf], settings: Settings, job: Job) -> Result<Self, Error> {
        let mut models = settings.models.clone();
        let mut rejudge = job == Job::Compare || !models.is_empty();
        let mut origins: Vec<Result<Origin, Error>> = Vec::new();
        let mut foreign = Vec::new();
        let mut warnings = Vec::new();
        for path in paths {
            if !Export::is_at(path) {
                for found in programs_in(std::slice::from_ref(path)) {
                    origins.push(found.and_then(|path| Input::read(&path)).map(Origin::Program));
                }
                continue;
            }
            let export = Export::read(path, &settings)?;
            rejudge |= paths.len() > 1;
            if models.is_empty() && (job == Job::List || export.models.len() > 1) {
                models = export.models;
            }
            foreign.extend(export.relations);
            warnings.extend(export.warnings);
            origins.extend(export.files.into_iter().map(|file| Ok(Origin::Exported(file))));
        }
        // A program that is named twice counts once.
        let mut names = BTreeSet::new();
        origins.retain(|origin| match origin {
            Ok(origin) => names.insert(origin.name().to_owned()),
            Err(_) => true,
        });
        let models = with_defaults(models, &origins, &settings, job)?;
        let mut catalogue = Catalogue::of(&models)?;
        catalogue.add_foreign(foreign);
        Ok(Self { origins, models, settings, catalogue, rejudge, warnings })
    }

    /// A program that is in no file, under the models of the settings.
    pub fn of(input: Input, settings: Settings) -> Result<Self, Error> {
        let origins = vec![Ok(Origin::Program(input))];
        let models = with_defaults(settings.models.clone(), &origins, &settings, Job::List)?;
        let catalogue = Catalogue::of(&models)?;
        Ok(Self { origins, models, settings, catalogue, rejudge: false, warnings: Vec::new() })
    }

    pub fn entry(&self, index: usize) -> &Entry {
        &self.catalogue.entries[index]
    }

    /// Fails unless the export has each of these entries, or the facts to derive it from.
    pub fn require(&self, imported: &Imported, entries: &[usize]) -> Result<(), Error> {
        for entry in entries.iter().map(|index| self.entry(*index)) {
            if !imported.can_give(entry, &self.models) {
                let name = &entry.relation.name;
                return Err(Error::new(format!(
                    "the export has no {name}.csv, and `{name}` cannot be derived without the program: \
                     export with --relation {name}"
                )));
            }
        }
        Ok(())
    }

    /// Equal in processes that were given the same work.
    pub fn fingerprint(&self, command: &str) -> i64 {
        let origin = |origin: &Result<Origin, Error>| match origin {
            Ok(Origin::Program(input)) => fingerprint(&input.source.text),
            Ok(Origin::Exported(imported)) => imported.fingerprint(),
            Err(_) => 0,
        };
        let origins: Vec<i64> = self.origins.iter().map(origin).collect();
        self.settings.fingerprint(command, &origins, &self.models)
    }
}

/// The models that were named, filled up to what the job needs.
fn with_defaults(
    named: Vec<Arc<Model>>,
    origins: &[Result<Origin, Error>],
    settings: &Settings,
    job: Job,
) -> Result<Vec<Arc<Model>>, Error> {
    Ok(match (job, &named[..], origins) {
        (Job::Compare, [], _) => vec![settings.model("smrd")?, settings.model("rc11z")?],
        (Job::Compare, [only], _) if only.name == "smrd" => vec![only.clone(), settings.model("rc11z")?],
        (Job::Compare, [only], _) => vec![settings.model("smrd")?, only.clone()],
        (Job::List, [], [Ok(Origin::Program(input))]) => input.labels(settings)?.models.into_iter().take(1).collect(),
        (Job::List, [], _) => vec![settings.model("smrd")?],
        _ => named,
    })
}
