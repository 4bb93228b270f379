//! A model applied to a program: all that is derived once, before any candidate, and the memos that workers share.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use smrd_base::activity::Activity;
use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_datalog::shipped::{ProgramFact, Schema};
use smrd_datalog::{Table, Tables};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};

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
    /// What the rules derive from the event structure alone.
    derived: Tables,
    /// The facts of the event structure by relation, each made when it is first needed.
    facts: Vec<OnceLock<Arc<Table>>>,
    /// For each event, those that the model's `acyclic_with_rf` puts just before it.
    kept_edges: OnceLock<Vec<Vec<EventId>>>,
    /// For each event, those from which such edges lead to it, in order. Each is made when it is first needed.
    kept_before: Vec<OnceLock<Vec<EventId>>>,
    /// `None` if the bit matrices cannot judge this program.
    pub(crate) fixed_index: Option<FixedIndex>,
    pub(crate) elaborations: Elaborations,
    /// Blames the program's size, for as long as the program is worked on.
    _activity: Activity,
}

/// What the justification rules have given so far. `elaborate.rs` fills it.
pub struct Elaborations {
    /// By the thread's start.
    pub threads: Memo<EventId, Tables>,
    /// The same with no merges: by the thread's start, or by the end of the only path that is walked.
    pub unmerged: Memo<EventId, Tables>,
    /// By the thread's start.
    pub foreign_reads: Memo<EventId, Vec<EventId>>,
    /// By the path's end.
    pub paths: Memo<EventId, Tables>,
    /// By the path's end.
    pub observers: Memo<EventId, Vec<EventId>>,
    pub runs: Memo<RunKey, Run>,
}

/// Names one run of one thread.
#[derive(PartialEq, Eq, Hash)]
pub struct RunKey {
    /// The end of its path.
    pub end: EventId,
    /// What each of that path's observers returns.
    pub values: Vec<Term>,
}

impl<'a> Prepared<'a> {
    pub fn new(subject: &'a Subject, model: &'a Model, detailed: bool) -> Decided<Self> {
        Self::blank(subject, model, detailed).with_program_derived()
    }

    /// With only the relations that verdicts need.
    pub(crate) fn for_verdicts(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let detailed = false;
        Self::new(subject, model, detailed)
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
            derived: Tables::default(),
            facts: vec![OnceLock::new(); relations],
            kept_edges: OnceLock::new(),
            kept_before: vec![OnceLock::new(); subject.structure.events.len()],
            fixed_index: None,
            _activity: subject.activity(),
            elaborations: Elaborations {
                threads: Memo::new(CACHED_THREADS),
                unmerged: Memo::new(CACHED_THREADS),
                foreign_reads: Memo::new(CACHED_THREADS),
                paths: Memo::new(CACHED_PATHS),
                observers: Memo::new(CACHED_OBSERVERS),
                runs: Memo::new(if detailed { CACHED_DETAILED_RUNS } else { CACHED_RUNS }),
            },
        }
    }

    fn with_program_derived(mut self) -> Decided<Self> {
        let mut derived = Tables::default();
        self.derive(Level::Program, &mut derived)?;
        self.derived = derived;
        if let Some(plan) = &self.model.plan {
            let fixed = |relation| self.fixed(relation);
            self.fixed_index = FixedIndex::new(&self.subject.structure, &self.model.set.rules, plan, &fixed);
        }
        Ok(self)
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
        self.model.set.evaluate(level, purpose, tables, &|relation| self.fixed(relation))
    }

    /// A relation of the event structure. Any other has no rows here.
    pub fn fixed(&self, relation: RelationId) -> Arc<Table> {
        if self.model.set.rules.relations[relation].input != Some(Level::Program) {
            return self.derived.get(relation).cloned().unwrap_or_default();
        }
        // The schema's own name counts, since the rule set's may have given way to a user's relation.
        let name = Schema::ALL[relation].name();
        self.facts[relation].get_or_init(|| Arc::new(fact_named(&self.subject.structure, name))).clone()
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
            for row in self.fixed(relation).rows() {
                // A user's rules can derive numbers that are no events.
                if let Some(earlier) = edges.get_mut(row[1] as usize) {
                    earlier.push(row[0] as EventId);
                }
            }
        }
        edges
    }
}
