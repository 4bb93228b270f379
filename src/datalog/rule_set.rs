//! A loaded rule set, and its evaluation one stage at a time.

use std::cell::RefCell;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::compiled::{self, Compiled};
use super::dataflow::StageDataflow;
use super::lang::{self, File, Level, Loaded, Mode, RelationId, Rules, Stages};
use super::shipped::SCHEMA;
use super::{Table, builtins};
use crate::limits;
use crate::source::{self, Error, Problem, Source};
use crate::stop::Decided;
use crate::text::Text;

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

const CHECKED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/checked.rs"));

/// Marks the name of a file inside the binary.
const SHIPPED: &str = "<built in>/";

/// Which engine evaluates rules. All give the same relations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Engine {
    /// Bit matrices for the axioms, Ascent for the other shipped rules, dataflow for the rest
    #[default]
    Auto,
    /// Ascent for the shipped rules and dataflow for the rest, with no fast path
    Ascent,
    /// Differential dataflow for every rule, with no fast path
    Dataflow,
}

/// The rows of the relations known so far, by relation.
#[derive(Clone, Debug, Default)]
pub struct Tables(Vec<Option<Arc<Table>>>);

impl Tables {
    pub fn get(&self, relation: RelationId) -> Option<&Arc<Table>> {
        self.0.get(relation)?.as_ref()
    }

    /// A relation that is not known has no rows.
    pub fn rows(&self, relation: RelationId) -> impl Iterator<Item = &[i64]> + Clone {
        self.get(relation).into_iter().flat_map(|table| table.rows())
    }

    pub fn row_count(&self) -> usize {
        self.0.iter().flatten().map(|table| table.rows().len()).sum()
    }

    pub fn set(&mut self, relation: RelationId, table: impl Into<Arc<Table>>) {
        if self.0.len() <= relation {
            self.0.resize(relation + 1, None);
        }
        self.0[relation] = Some(table.into());
    }
}

pub struct RuleSet {
    pub rules: Rules,
    pub stages: Stages,
    pub engine: Engine,
    /// Self-contained text that loads as the same rules.
    pub flattened: String,
    /// For each stage, the fingerprint of its rules.
    keys: Vec<OnceLock<i64>>,
}

thread_local! {
    /// A dataflow belongs to one thread. It is kept, so that the next evaluation pays only for what changed.
    static DATAFLOWS: RefCell<FxHashMap<i64, StageDataflow>> = RefCell::default();
}

pub fn shipped_file(name: &str) -> Option<File> {
    FILES
        .iter()
        .find(|file| file.0 == name)
        .map(|file| File { name: format!("{SHIPPED}{name}"), text: file.1.to_owned() })
}

pub fn user_file(path: &Path) -> Result<File, Error> {
    let text = Source::new("", &source::read_text(path, limits::FILE_BYTES)?.text).text;
    Ok(File { name: path.display().to_string(), text })
}

/// An include means a file beside the one that names it, or else a shipped one.
fn include(name: &str, from: &str) -> Result<File, String> {
    let beside = Path::new(from).with_file_name(name).canonicalize().ok();
    let is_another_file = |path: &std::path::PathBuf| {
        !from.starts_with(SHIPPED) && Path::new(from).canonicalize().ok().as_ref() != Some(path)
    };
    match beside.filter(is_another_file) {
        Some(path) => user_file(&path).map_err(|error| error.to_string().replacen("error: ", "", 1)),
        None => shipped_file(name).ok_or_else(|| {
            let hint = lang::suggestion(name, FILES.iter().map(|file| file.0)).map(|hint| format!(": {hint}"));
            format!("there is no file `{name}` beside this one or built in{}", hint.unwrap_or_default())
        }),
    }
}

/// Adds the rules in `file` to `base`.
pub fn load_rules(base: Rules, file: File, mode: Mode) -> Result<Loaded, Error> {
    let loaded = lang::load(base, file, &include, mode).map_err(|(file, mistake)| {
        let problem = Problem { span: mistake.place.span, message: mistake.message, help: mistake.help };
        Source::new(&file.name, &file.text).error(&problem)
    })?;
    loaded.rules.texts.iter().for_each(|text| _ = Text::new(text));
    Ok(loaded)
}

impl RuleSet {
    /// The rules in `file`, over the facts of the schema.
    pub fn load(file: File, engine: Engine) -> Result<Self, Error> {
        let schema = File { name: format!("{SHIPPED}schema.dl"), text: SCHEMA.to_owned() };
        let schema = load_rules(Rules::default(), schema, Mode::Schema)?.rules;
        let results = 0..schema.relations.len();
        let Loaded { rules, flattened, .. } = load_rules(schema, file, Mode::RuleSet)?;
        let stages = Stages::of(&rules, results);
        Ok(Self { keys: vec![OnceLock::new(); stages.stages.len()], rules, stages, engine, flattened })
    }

    /// A shipped model, `episodic` or `futures`, as the build checked it.
    pub fn shipped(name: &str, engine: Engine) -> Self {
        let checked =
            CHECKED.iter().find(|checked| checked.0 == name).and_then(|checked| bincode::deserialize(checked.1).ok());
        let (rules, stages, flattened, keys): (Rules, Stages, String, Vec<i64>) =
            checked.unwrap_or_else(|| unreachable!("the build ships `{name}`"));
        rules.texts.iter().for_each(|text| _ = Text::new(text));
        Self { rules, stages, engine, flattened, keys: keys.into_iter().map(OnceLock::from).collect() }
    }

    pub fn level(&self, relation: RelationId) -> Level {
        self.stages.levels[relation]
    }

    /// A relation that the schema declares.
    pub fn declared(&self, name: &str) -> RelationId {
        self.rules.find(name).unwrap_or_else(|| unreachable!("the schema declares `{name}`"))
    }

    fn key(&self, stage: usize) -> i64 {
        *self.keys[stage].get_or_init(|| lang::fingerprint(&self.stages.stages[stage].ascent_source(&self.rules)))
    }

    fn compiled(&self, stage: usize) -> Option<Compiled> {
        compiled::find(self.key(stage)).filter(|_| self.engine != Engine::Dataflow)
    }

    /// Adds the relations of one level to `tables`: those that verdicts need, or the rest.
    /// `fact` gives the rows of an input that `tables` lacks.
    pub fn evaluate(
        &self,
        level: Level,
        essential: bool,
        tables: &mut Tables,
        fact: &dyn Fn(RelationId) -> Arc<Table>,
    ) -> Decided<()> {
        let Some(index) =
            self.stages.stages.iter().position(|stage| (stage.level, stage.essential) == (level, essential))
        else {
            return Ok(());
        };
        let stage = &self.stages.stages[index];
        let given: Vec<Arc<Table>> =
            stage.inputs.iter().map(|id| tables.get(*id).cloned().unwrap_or_else(|| fact(*id))).collect();
        let inputs: Vec<&Table> = given.iter().map(Arc::as_ref).collect();
        let outputs = match self.compiled(index) {
            Some(run) => builtins::guarded(|| run(&inputs))?,
            None => {
                let key = self.key(index);
                let kept = DATAFLOWS.with_borrow_mut(|dataflows| dataflows.remove(&key));
                let mut dataflow = kept.unwrap_or_else(|| StageDataflow::new(&self.rules, stage));
                // After a failure the dataflow holds rows from calls that had no answer, so it is dropped.
                let outputs = builtins::guarded(|| dataflow.evaluate(&inputs))??;
                DATAFLOWS.with_borrow_mut(|dataflows| dataflows.insert(key, dataflow));
                outputs
            }
        };
        stage.outputs.iter().zip(outputs).for_each(|(id, table)| tables.set(*id, table));
        Ok(())
    }
}
