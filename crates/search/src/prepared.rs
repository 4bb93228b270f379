//! A model applied to a program: all that is derived once, before any candidate.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use crate::Model;
use crate::elaborate::Elaborations;
use crate::fast::FixedIndex;
use crate::syntactic::SortedRelations;
use crate::{Subject, fact, fact_named};
use smrd_base::stop::Decided;
use smrd_datalog::lang::{Level, Purpose, RelationId};
use smrd_datalog::shipped::ProgramFact;
use smrd_datalog::{Table, Tables};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Kind};

pub struct Prepared<'a> {
    pub subject: &'a Subject,
    pub model: &'a Model,
    /// Whether every relation is derived, or only those that verdicts need.
    pub detailed: bool,
    derived: Tables,
    facts: Vec<OnceLock<Arc<Table>>>,
    pub(crate) fixed_index: Option<FixedIndex>,
    pub(crate) elaborations: Elaborations,
    pub(crate) sorted: SortedRelations,
    ordered: OnceLock<FxHashSet<(EventId, EventId)>>,
}

impl<'a> Prepared<'a> {
    pub fn new(subject: &'a Subject, model: &'a Model, detailed: bool) -> Decided<Self> {
        Self::with_facts(subject, model, detailed, vec![OnceLock::new(); model.set.rules.relations.len()])
    }

    /// The model where every run that meets the bound breaks a guarantee, so that no justification need cover it.
    pub(crate) fn excusing_cuts(subject: &'a Subject, model: &'a Model) -> Decided<Self> {
        let structure = &subject.structure;
        let mut guarantees = fact(structure, ProgramFact::Guarantee);
        for cut in structure.events.iter().filter(|event| event.kind == Kind::Cut) {
            guarantees.push(&[cut.last.into(), Term::FALSE.id()]);
        }
        let mut facts = vec![OnceLock::new(); model.set.rules.relations.len()];
        facts[model.set.declared("guarantee")] = Arc::new(guarantees).into();
        Self::with_facts(subject, model, false, facts)
    }

    fn with_facts(
        subject: &'a Subject,
        model: &'a Model,
        detailed: bool,
        facts: Vec<OnceLock<Arc<Table>>>,
    ) -> Decided<Self> {
        let mut prepared = Self {
            subject,
            model,
            detailed,
            derived: Tables::default(),
            facts,
            fixed_index: None,
            elaborations: Elaborations::default(),
            sorted: SortedRelations::new(model.set.rules.relations.len()),
            ordered: OnceLock::new(),
        };
        let mut derived = Tables::default();
        prepared.derive(Level::Program, &mut derived)?;
        prepared.derived = derived;
        prepared.fixed_index = model.plan.as_ref().and_then(|plan| FixedIndex::new(&prepared, plan));
        Ok(prepared)
    }

    /// Adds one level's relations to `tables`, which holds that level's facts and the levels between.
    pub fn derive(&self, level: Level, tables: &mut Tables) -> Decided<()> {
        self.model.set.evaluate(level, Purpose::Verdicts, tables, &|relation| self.fixed(relation))?;
        if self.detailed {
            self.model.set.evaluate(level, Purpose::Queries, tables, &|relation| self.fixed(relation))?;
        }
        Ok(())
    }

    /// A relation of the event structure. Any other has no rows here.
    pub fn fixed(&self, relation: RelationId) -> Arc<Table> {
        let declared = &self.model.set.rules.relations[relation];
        match declared.input {
            Some(Level::Program) => self.facts[relation]
                .get_or_init(|| Arc::new(fact_named(&self.subject.structure, &declared.name)))
                .clone(),
            _ => self.derived.get(relation).cloned().unwrap_or_default(),
        }
    }

    /// Whether the model forbids every cycle through this edge, rf and others like it.
    pub fn keeps_order(&self, before: EventId, after: EventId) -> bool {
        let pairs = self.ordered.get_or_init(|| {
            let tables: Vec<Arc<Table>> =
                self.model.acyclic_with_rf.iter().map(|relation| self.fixed(*relation)).collect();
            tables.iter().flat_map(|table| table.rows()).map(|row| (row[0] as EventId, row[1] as EventId)).collect()
        });
        pairs.contains(&(before, after))
    }
}
