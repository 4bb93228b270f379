//! The relational workbench: `query`, `compare` and `export`, on programs or on exported facts.

pub mod analyses;
pub mod catalogue;
pub mod compare;
pub mod export;
mod folder;
pub mod import;
mod package;
pub mod query;
mod read_csv;
mod rederive;
pub mod scan;
pub mod sheet;

use std::path::PathBuf;
use std::sync::Arc;

use catalogue::Catalogue;
use import::{Export, Imported};

use crate::input::{Input, Settings, programs_in};
use smrd_base::source::Error;
use smrd_datalog::lang::fingerprint;
use smrd_search::Model;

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
    pub fn open(paths: &[PathBuf], settings: Settings, comparing: bool) -> Result<Self, Error> {
        let (mut origins, mut models, mut foreign) = (Vec::new(), settings.models.clone(), Vec::new());
        let (mut rejudge, mut warnings) = (comparing || !models.is_empty(), Vec::new());
        for path in paths {
            if !Export::is_at(path) {
                origins.extend(
                    programs_in(std::slice::from_ref(path))
                        .into_iter()
                        .map(|found| Input::read(&found?).map(Origin::Program)),
                );
                continue;
            }
            let export = Export::read(path, &settings)?;
            rejudge |= paths.len() > 1;
            if models.is_empty() && (!comparing || export.models.len() > 1) {
                models = export.models;
            }
            foreign.extend(export.relations);
            warnings.extend(export.warnings);
            origins.extend(export.files.into_iter().map(|file| Ok(Origin::Exported(file))));
        }
        let mut names = std::collections::BTreeSet::new();
        origins.retain(|origin: &Result<Origin, Error>| {
            origin.as_ref().ok().is_none_or(|origin| names.insert(origin.name().to_owned()))
        });
        match &origins[..] {
            _ if comparing && models.len() == 1 => {
                let other = if models[0].name == "smrd" { "rc11z" } else { "smrd" };
                models.insert(usize::from(other == "rc11z"), settings.model(other)?);
            }
            _ if !models.is_empty() => {}
            _ if comparing => models = vec![settings.model("smrd")?, settings.model("rc11z")?],
            [Ok(Origin::Program(input))] => models = input.labels(&settings)?.models.into_iter().take(1).collect(),
            _ => models = vec![settings.model("smrd")?],
        }
        let mut catalogue = Catalogue::of(&models)?;
        catalogue.add_foreign(foreign);
        Ok(Self { origins, models, settings, catalogue, rejudge, warnings })
    }

    /// Equal in processes that were given the same work.
    pub fn fingerprint(&self, command: &str) -> i64 {
        let Settings { bound, assume_no_ub, all_candidates, engine, .. } = &self.settings;
        let origin = |origin: &Result<Origin, Error>| match origin {
            Ok(Origin::Program(input)) => fingerprint(&input.source.text),
            Ok(Origin::Exported(imported)) => imported.fingerprint(),
            Err(_) => 0,
        };
        let origins: Vec<i64> = self.origins.iter().map(origin).collect();
        let rules: Vec<i64> = self.models.iter().map(|model| fingerprint(&model.set.flattened)).collect();
        fingerprint(&format!(
            "{} {command} {bound} {assume_no_ub} {all_candidates} {engine:?} {origins:?} {rules:?}",
            env!("CARGO_PKG_VERSION")
        ))
    }
}
