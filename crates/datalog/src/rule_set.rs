//! A loaded rule set, and its evaluation one stage at a time.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use smrd_base::source::Error;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_tables::{Table, builtins};

use crate::dataflow::StageDataflow;
use crate::files::load_rules;
use crate::interpreter;
use crate::lang::{File, Level, Loaded, Mode, Purpose, RelationId, Rules, Stage, Stages};
use crate::shipped::{self, CHECKED, SCHEMA, Unit};
use crate::tables::Tables;

const SHIPPED: &str = File::SHIPPED;

/// Which engine evaluates rules. All give the same relations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Bit matrices for the axioms, Ascent for the compiled rules, the interpreter for the rest
    #[default]
    Auto,
    /// Ascent for the compiled rules and the interpreter for the rest, with no fast path
    Ascent,
    /// Differential dataflow for every rule, with no fast path
    Dataflow,
}

pub struct RuleSet {
    pub rules: Rules,
    pub stages: Stages,
    pub engine: Engine,
    /// Self-contained text that loads as the same rules.
    pub flattened: Cow<'static, str>,
    /// What may not mean what its author thinks.
    pub warnings: Vec<String>,
    /// For each stage, the fingerprint of its rules.
    keys: Vec<OnceLock<i64>>,
    /// For each stage, how it is evaluated.
    runners: Vec<OnceLock<Runner>>,
}

enum Runner {
    Compiled(Vec<LinkedUnit>),
    Interpreted(interpreter::Plan),
    Dataflow,
}

thread_local! {
    /// A dataflow belongs to one thread. It is kept, so that the next evaluation pays only for what changed.
    static DATAFLOWS: RefCell<FxHashMap<i64, StageDataflow>> = RefCell::default();
}

/// Rules hold a string as its fingerprint, which can be shown only once the string is interned.
pub(crate) fn intern_texts(rules: &Rules) {
    for text in &rules.texts {
        _ = Text::new(text);
    }
}

impl RuleSet {
    /// The rules in `file`, over the facts of the schema.
    pub fn load(file: File, engine: Engine) -> Result<Self, Error> {
        let schema = File { name: format!("{SHIPPED}schema.dl"), text: SCHEMA.to_owned() };
        let schema = load_rules(Rules::default(), schema, Mode::Schema)?.rules;
        let declared = schema.relations.len();
        let Loaded { rules, flattened, warnings, .. } = load_rules(schema, file, Mode::RuleSet)?;
        let stages = Stages::of_model(&rules, declared);
        Ok(Self { warnings, ..Self::new(rules, stages, engine, flattened.into()) })
    }

    /// Rules over other facts than those of the schema. Only the `results` are sure to be derived.
    pub fn over_own_facts(rules: Rules, results: Range<RelationId>) -> Self {
        let stages = Stages::of(&rules, results);
        Self::new(rules, stages, Engine::Auto, "".into())
    }

    fn new(rules: Rules, stages: Stages, engine: Engine, flattened: Cow<'static, str>) -> Self {
        let keys = stages.stages.iter().map(|_| OnceLock::new()).collect();
        let runners = stages.stages.iter().map(|_| OnceLock::new()).collect();
        Self { rules, stages, engine, flattened, warnings: Vec::new(), keys, runners }
    }

    /// A shipped model, `episodic` or `futures`, as the build checked it.
    pub fn shipped(name: &str, engine: Engine) -> Self {
        let bytes = CHECKED.iter().find(|(known, _)| *known == name).map(|(_, bytes)| *bytes);
        let checked = bytes.and_then(|bytes| bincode::deserialize(bytes).ok());
        let (rules, stages, flattened, keys): (Rules, Stages, &'static str, Vec<i64>) =
            checked.unwrap_or_else(|| unreachable!("the build ships `{name}`"));
        intern_texts(&rules);
        Self {
            keys: keys.into_iter().map(OnceLock::from).collect(),
            ..Self::new(rules, stages, engine, flattened.into())
        }
    }

    pub fn level(&self, relation: RelationId) -> Level {
        self.stages.levels[relation]
    }

    /// A relation that the schema declares.
    pub fn declared(&self, name: &str) -> RelationId {
        self.rules.find(name).unwrap_or_else(|| unreachable!("the schema declares `{name}`"))
    }

    /// The stages of one level, with those that verdicts need first.
    pub fn stages_at(&self, level: Level) -> impl Iterator<Item = &Stage> {
        self.stages.stages.iter().filter(move |stage| stage.level == level)
    }

    /// Adds the relations of one level and one purpose to `tables`. `fact` gives the rows of an input that it lacks.
    pub fn evaluate(
        &self,
        level: Level,
        purpose: Purpose,
        tables: &mut Tables,
        fact: &dyn Fn(RelationId) -> Arc<Table>,
    ) -> Decided<()> {
        let is_wanted = |stage: &Stage| stage.level == level && stage.purpose == purpose;
        let Some(index) = self.stages.stages.iter().position(is_wanted) else { return Ok(()) };
        let stage = &self.stages.stages[index];
        let mut inputs = Tables::default();
        for &id in &stage.inputs {
            inputs.set(id, tables.get(id).cloned().unwrap_or_else(|| fact(id)));
        }
        let outputs = match self.runners[index].get_or_init(|| self.runner(index)) {
            Runner::Compiled(units) => builtins::guarded(|| run_compiled(stage, units, inputs))?,
            Runner::Interpreted(plan) => builtins::guarded(|| plan.run(&self.rules, stage, &inputs))??,
            Runner::Dataflow => self.run_dataflow(index, &inputs)?,
        };
        for (id, table) in stage.outputs.iter().zip(outputs) {
            tables.set(*id, table);
        }
        Ok(())
    }

    /// The relations of a stage that is none of this set's own. `None` if the interpreter cannot run it.
    pub fn interpret(&self, stage: &Stage, fact: &dyn Fn(RelationId) -> Arc<Table>) -> Decided<Option<Tables>> {
        let Some(plan) = interpreter::Plan::new(&self.rules, stage) else { return Ok(None) };
        let mut tables = Tables::default();
        for &id in &stage.inputs {
            tables.set(id, fact(id));
        }
        let outputs = builtins::guarded(|| plan.run(&self.rules, stage, &tables))??;
        for (id, table) in stage.outputs.iter().zip(outputs) {
            tables.set(*id, table);
        }
        Ok(Some(tables))
    }

    fn key(&self, stage: usize) -> i64 {
        *self.keys[stage].get_or_init(|| self.stages.stages[stage].key(&self.rules))
    }

    fn runner(&self, stage: usize) -> Runner {
        // A thread's rules take a round for each pair of its events. Ascent scans whole relations in every round, and
        // the interpreter only the new rows.
        let is_deep = self.engine == Engine::Auto && self.stages.stages[stage].level == Level::Thread;
        if self.engine == Engine::Dataflow {
            return Runner::Dataflow;
        }
        if let Some(units) = self.link(stage).filter(|_| !is_deep) {
            return Runner::Compiled(units);
        }
        interpreter::Plan::new(&self.rules, &self.stages.stages[stage]).map_or(Runner::Dataflow, Runner::Interpreted)
    }

    /// The stage's compiled units, if its rules are those of a compiled stage.
    fn link(&self, stage: usize) -> Option<Vec<LinkedUnit>> {
        let ids = |names: &[&str]| names.iter().map(|name| self.rules.find(name)).collect::<Option<Vec<_>>>();
        let link =
            |unit: &Unit| Some(LinkedUnit { relations: ids(unit.relations)?, heads: ids(unit.heads)?, unit: *unit });
        shipped::units(self.key(stage))?.iter().map(link).collect()
    }

    fn run_dataflow(&self, index: usize, inputs: &Tables) -> Decided<Vec<Arc<Table>>> {
        let stage = &self.stages.stages[index];
        let key = self.key(index);
        let inputs: Vec<&Table> = stage.inputs.iter().filter_map(|id| inputs.get(*id)).map(Arc::as_ref).collect();
        let kept = DATAFLOWS.with_borrow_mut(|dataflows| dataflows.remove(&key));
        let mut dataflow = kept.unwrap_or_else(|| StageDataflow::new(&self.rules, stage));
        // After a failure the dataflow holds rows from calls that had no answer, so it is dropped.
        let outputs = builtins::guarded(|| dataflow.evaluate(&inputs))??;
        DATAFLOWS.with_borrow_mut(|dataflows| dataflows.insert(key, dataflow));
        Ok(outputs.into_iter().map(Arc::new).collect())
    }
}

/// A compiled unit, with the ids that its relations have in one rule set.
struct LinkedUnit {
    unit: Unit,
    relations: Vec<RelationId>,
    heads: Vec<RelationId>,
}

/// Gives the stage's outputs. `tables` has its inputs.
fn run_compiled(stage: &Stage, units: &[LinkedUnit], mut tables: Tables) -> Vec<Arc<Table>> {
    let empty = Arc::default();
    for linked in units {
        let given = linked.relations.iter().map(|id| tables.get(*id).unwrap_or(&empty).clone()).collect();
        for (id, table) in linked.heads.iter().zip((linked.unit.run)(given)) {
            tables.set(*id, table);
        }
    }
    stage.outputs.iter().map(|id| tables.get(*id).cloned().unwrap_or_default()).collect()
}
