//! A model applied to a program: all that is derived once, before any candidate, and the memos that workers share.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use smrd_base::activity::Activity;
use smrd_base::stop::Decided;
use smrd_datalog::bits::Plan;
use smrd_datalog::lang::{Level, Purpose, RelationId, Stage};
use smrd_datalog::shipped::{ModelRelation, ProgramFact, Schema};
use smrd_datalog::{Table, Tables};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};

use crate::contexts::Contexts;
use crate::dense::{Dense, is_long};
use crate::edges::{Edges, Pair};
use crate::facts::{fact, fact_named};
use crate::fixed_index::FixedIndex;
use crate::memo::Memo;
use crate::model::Model;
use crate::options::Run;
use crate::subject::Subject;

/// Threads whose relations are kept.
const CACHED_THREADS: usize = 512;
/// Paths whose relations are kept.
const CACHED_PATHS: usize = 256;
/// Paths whose observers are kept.
const CACHED_OBSERVERS: usize = 4096;
/// Runs whose options are kept.
const CACHED_RUNS: usize = 8192;
/// The same in a detailed model, where each run holds all its relations too.
const CACHED_DETAILED_RUNS: usize = 512;

pub struct Prepared<'a> {
    pub subject: &'a Subject,
    pub model: &'a Model,
    /// Whether every relation is derived, or only those that verdicts need.
    pub detailed: bool,
    /// Whether any consistent choice with an execution's faults will do, so that `contexts.rs` may leave out merges.
    pub(crate) is_for_show: bool,
    /// What the rules derive from the event structure alone. With `dense` it has only what that was made from.
    derived: Tables,
    pub(crate) dense: Option<Dense>,
    /// With `dense`, all those tables after all, once a general engine has needed them.
    complete: OnceLock<Decided<Tables>>,
    pub(crate) plan: Option<&'a Plan>,
    /// The facts of the event structure by relation, each made when it is first needed.
    facts: Vec<OnceLock<Arc<Table>>>,
    /// For each event, those that the model's `acyclic_with_rf` puts just before it.
    kept_edges: OnceLock<Vec<Vec<EventId>>>,
    /// For each event, those from which such edges lead to it, in order. Each is made when it is first needed.
    kept_before: Vec<OnceLock<Vec<EventId>>>,
    reads_apart: OnceLock<Decided<Arc<Table>>>,
    /// In a proof by exhaustion, the dependencies that no retry can change.
    pub(crate) lasting_edges: Edges,
    /// `None` if the bit matrices cannot judge this program.
    pub(crate) fixed_index: Option<FixedIndex>,
    pub(crate) elaborations: Elaborations,
    /// Blames the program's size, for as long as the program is worked on.
    _activity: Activity,
}

/// What the justification rules have given so far. `elaborate.rs` fills it.
pub struct Elaborations {
    /// By the thread's start, or by the end of the only path that is walked.
    pub threads: Memo<(EventId, Contexts), Tables>,
    /// By the thread's start.
    pub has_many_contexts: Memo<EventId, bool>,
    /// The same with no merges, and only what `questions.rs` needs.
    pub unmerged: Memo<EventId, Tables>,
    /// By the thread's start.
    pub foreign_reads: Memo<EventId, Vec<EventId>>,
    /// By the path's end.
    pub paths: Memo<(EventId, Contexts), Tables>,
    /// By the path's end.
    pub observers: Memo<EventId, Vec<EventId>>,
    /// By the first and the last event of a window.
    pub may_lift: Memo<Pair, Vec<EventId>>,
    pub runs: Memo<RunKey, Run>,
}

/// Names one run of one thread.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RunKey {
    /// The end of its path.
    pub end: EventId,
    /// What each of that path's observers returns.
    pub values: Vec<Term>,
    pub contexts: Contexts,
}

impl<'a> Prepared<'a> {
    pub fn new(subject: &'a Subject, model: &'a Model, detailed: bool) -> Decided<Self> {
        Self::blank(subject, model, detailed).with_program_derived()
    }

    /// In detail, for a witness or a picture.
    pub fn for_show(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let detailed = true;
        Ok(Self { is_for_show: true, ..Self::new(subject, model, detailed)? })
    }

    /// With only the relations that verdicts need.
    pub fn for_verdicts(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let detailed = false;
        if is_long(&subject.structure)
            && let Some(prepared) = Self::blank(subject, model, detailed).with_dense_relations()?
        {
            return Ok(prepared);
        }
        Self::new(subject, model, detailed)
    }

    /// The same, with `lasting_edges`.
    pub(crate) fn for_sweeps(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let mut prepared = Self::for_verdicts(subject, model)?;
        prepared.lasting_edges = prepared.find_lasting_edges()?;
        Ok(prepared)
    }

    /// The same, where only these rows of `po` will matter.
    pub fn with_program_order(subject: &'a Subject, model: &'a Model, po: Arc<Table>) -> Decided<Self> {
        let detailed = false;
        let mut prepared = Self::blank(subject, model, detailed);
        prepared.facts[Schema::Po.id()] = po.into();
        prepared.with_program_derived()
    }

    /// The model where every run that meets the bound breaks a guarantee, so that no justification need cover it.
    pub(crate) fn excusing_cuts(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let structure = &subject.structure;
        let mut guarantees = fact(structure, ProgramFact::Guarantee);
        for cut in structure.events.iter().filter(|event| event.kind == Kind::Cut) {
            guarantees.push(&[cut.last.into(), Term::FALSE.id()]);
        }
        let detailed = false;
        let mut prepared = Self::blank(subject, model, detailed);
        prepared.facts[Schema::Guarantee.id()] = Arc::new(guarantees).into();
        prepared.with_program_derived()
    }

    fn blank(subject: &'a Subject, model: &'a Model, detailed: bool) -> Self {
        let relations = model.set.rules.relations.len();
        Self {
            subject,
            model,
            detailed,
            is_for_show: false,
            derived: Tables::default(),
            dense: None,
            complete: OnceLock::new(),
            plan: model.plan.as_ref(),
            facts: vec![OnceLock::new(); relations],
            kept_edges: OnceLock::new(),
            kept_before: vec![OnceLock::new(); subject.structure.events.len()],
            reads_apart: OnceLock::new(),
            lasting_edges: Edges::default(),
            fixed_index: None,
            _activity: subject.activity(),
            elaborations: Elaborations {
                threads: Memo::new(CACHED_THREADS),
                has_many_contexts: Memo::new(CACHED_THREADS),
                unmerged: Memo::new(CACHED_THREADS),
                foreign_reads: Memo::new(CACHED_THREADS),
                paths: Memo::new(CACHED_PATHS),
                observers: Memo::new(CACHED_OBSERVERS),
                may_lift: Memo::new(CACHED_PATHS),
                runs: Memo::new(if detailed { CACHED_DETAILED_RUNS } else { CACHED_RUNS }),
            },
        }
    }

    fn with_program_derived(mut self) -> Decided<Self> {
        self.derived = self.relations_of_the_program()?;
        Ok(self.with_index())
    }

    fn relations_of_the_program(&self) -> Decided<Tables> {
        let (set, mut tables) = (&self.model.set, Tables::default());
        let fact = |relation: RelationId| self.fixed(relation);
        set.evaluate(Level::Program, Purpose::Verdicts, &mut tables, &fact)?;
        if !self.detailed {
            let Some(sources) = self.model.sources_of_reads().filter(|id| tables.get(*id).is_none()) else {
                return Ok(tables);
            };
            if let Some(found) = set.interpret(&Stage::deriving(&set.rules, [sources]), &fact)? {
                tables.set(sources, found.get(sources).cloned().unwrap_or_default());
                return Ok(tables);
            }
        }
        set.evaluate(Level::Program, Purpose::Queries, &mut tables, &fact)?;
        Ok(tables)
    }

    /// `None` if the rules or the program do not fit.
    fn with_dense_relations(mut self) -> Decided<Option<Self>> {
        let set = &self.model.set;
        let Some((plan, structure_plan)) = self.model.plans_for_long_programs() else { return Ok(None) };
        let Some(derived) = set.interpret(&structure_plan.tables, &|relation| self.fixed(relation))? else {
            return Ok(None);
        };
        self.derived = derived;
        self.dense = Dense::derive(&self.subject.structure, set, structure_plan, &|relation| self.fixed(relation))?;
        self.plan = Some(plan);
        Ok(self.dense.is_some().then(|| self.with_index()).filter(|prepared| prepared.fixed_index.is_some()))
    }

    fn with_index(mut self) -> Self {
        if let Some(plan) = self.plan {
            let (structure, rules) = (&self.subject.structure, &self.model.set.rules);
            self.fixed_index =
                FixedIndex::new(structure, rules, plan, self.dense.as_ref(), &|relation| self.fixed(relation));
        }
        self
    }

    /// Sees to it that `fixed` has every relation.
    pub(crate) fn complete(&self) -> Decided<()> {
        if self.dense.is_none() {
            return Ok(());
        }
        self.complete.get_or_init(|| self.relations_of_the_program()).as_ref().map(drop).map_err(Clone::clone)
    }

    /// Adds one level's relations to `tables`, which holds that level's facts and the levels between.
    pub fn derive(&self, level: Level, tables: &mut Tables) -> Decided<()> {
        self.evaluate(level, Purpose::Verdicts, tables)?;
        if self.detailed {
            self.evaluate(level, Purpose::Queries, tables)?;
        }
        Ok(())
    }

    /// Adds the relations of one stage. Those that it reads and `tables` lacks are the event structure's, or empty.
    pub(crate) fn evaluate(&self, level: Level, purpose: Purpose, tables: &mut Tables) -> Decided<()> {
        self.complete()?;
        self.model.set.evaluate(level, purpose, tables, &|relation| self.fixed(relation))
    }

    /// A relation of the event structure that no verdict needs, from just its own rules.
    fn derive_alone(&self, relation: ModelRelation) -> Decided<Arc<Table>> {
        let set = &self.model.set;
        let Some(relation) = set.rules.find(relation.name()) else { return Ok(Arc::default()) };
        let tables = set.interpret(&Stage::deriving(&set.rules, [relation]), &|fact| self.fixed(fact))?;
        Ok(tables.and_then(|tables| tables.get(relation).cloned()).unwrap_or_default())
    }

    /// The relation of `rules/necessary.dl`, which only trials need.
    pub(crate) fn reads_apart(&self) -> Decided<Arc<Table>> {
        self.reads_apart.get_or_init(|| self.derive_alone(ModelRelation::ReadsApart)).clone()
    }

    /// The edges that every choice has, however many wasted iterations are put back.
    fn find_lasting_edges(&self) -> Decided<Edges> {
        let structure = &self.subject.structure;
        let may_have_some = structure.has(Kind::Waits) && structure.has(Kind::Free);
        if !may_have_some || self.subject.may_break_guarantees() || !self.model.has_shipped_bounds() {
            return Ok(Edges::default());
        }
        let rows = self.derive_alone(ModelRelation::LastingDp)?;
        let dp = rows.rows().map(|row| (row[0] as EventId, row[1] as EventId)).collect();
        Ok(Edges { dp, ..Edges::default() }.sorted())
    }

    /// A relation of the event structure. Any other has no rows here.
    pub fn fixed(&self, relation: RelationId) -> Arc<Table> {
        if self.model.set.rules.relations[relation].input != Some(Level::Program) {
            let derived = self.complete.get().and_then(|tables| tables.as_ref().ok()).unwrap_or(&self.derived);
            return derived.get(relation).cloned().unwrap_or_default();
        }
        // The schema's own name counts, since the rule set's may have given way to a user's relation.
        let name = Schema::ALL[relation].name();
        self.facts[relation].get_or_init(|| Arc::new(fact_named(&self.subject.structure, name))).clone()
    }

    /// Lists `rf_candidate`, or a relation of `acyclic_with_rf`.
    pub(crate) fn for_each_pair(&self, relation: RelationId, mut visit: impl FnMut(EventId, EventId)) {
        if let Some(dense) = self.dense.as_ref().filter(|dense| dense.has(relation)) {
            return dense.for_each(relation, visit);
        }
        // A user's rules can derive numbers that are no events.
        let events = 0..self.subject.structure.events.len() as i64;
        for row in self.fixed(relation).rows().filter(|row| row.iter().all(|cell| events.contains(cell))) {
            visit(row[0] as EventId, row[1] as EventId);
        }
    }

    /// Whether the model forbids every cycle through rf, this pair of one thread, and others like it.
    pub fn keeps_order(&self, before: EventId, after: EventId) -> bool {
        self.kept_before[after as usize].get_or_init(|| self.leading_to(after)).binary_search(&before).is_ok()
    }

    /// The events on the way are above `last`, so they occur whenever it does.
    fn leading_to(&self, last: EventId) -> Vec<EventId> {
        let edges = self.kept_edges.get_or_init(|| self.kept_edges());
        let mut leads = FxHashSet::from_iter(edges[last as usize].iter().copied());
        let mut above = self.subject.structure.path_to(last);
        for event in above.iter().rev() {
            if leads.contains(event) {
                leads.extend(&edges[*event as usize]);
            }
        }
        above.retain(|event| leads.contains(event));
        above
    }

    fn kept_edges(&self) -> Vec<Vec<EventId>> {
        let structure = &self.subject.structure;
        let mut edges = vec![Vec::new(); structure.events.len()];
        for &relation in &self.model.acyclic_with_rf {
            self.for_each_pair(relation, |earlier, later| edges[later as usize].push(earlier));
        }
        edges
    }
}
