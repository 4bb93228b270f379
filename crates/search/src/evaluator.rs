//! Answers single questions about a candidate: on the bit matrices if the model fits them, or else on a general engine.
//!
//! The matrices keep their values between questions, so each candidate must be given to `load` first.

use std::sync::Arc;

use smrd_base::stop::Decided;
use smrd_datalog::Tables;
use smrd_datalog::lang::RelationId;
use smrd_datalog::shipped::Schema;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::choice::Choice;
use crate::contexts::Contexts;
use crate::edges::{Bound, Edges, Order, Pair};
use crate::fast::Fast;
use crate::fault::Fault;
use crate::general::{General, Given};
use crate::listed::Listed;
use crate::options::{Options, Run};
use crate::prepared::Prepared;
use crate::runs::Runs;

pub struct Evaluator<'a> {
    pub prepared: &'a Prepared<'a>,
    pub fast: Option<Fast<'a>>,
    /// What the caller has from other candidates, and needs to hear of no more. No bound need settle those.
    pub listed: Listed,
    general: General<'a>,
    runs: Runs<'a>,
}

impl<'a> Evaluator<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        Self {
            prepared,
            fast: Fast::new(prepared),
            listed: Listed::default(),
            general: General::new(prepared),
            runs: Runs::new(prepared),
        }
    }

    /// Turns to another candidate.
    #[inline]
    pub fn load(&mut self, candidate: &Candidate<'_>) {
        if let Some(fast) = &mut self.fast {
            fast.load(candidate);
        }
    }

    /// The justified run of each thread.
    pub fn runs(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Arc<Run>>> {
        self.runs.of(candidate)
    }

    /// The same, where `enough` are known to show the verdict.
    pub fn runs_for_show(&mut self, candidate: &Candidate<'_>, enough: &Contexts) -> Decided<Vec<Arc<Run>>> {
        self.runs.for_show(candidate, enough)
    }

    /// What `options` gives for just one thread, in just these contexts.
    pub fn options_in(
        &mut self,
        end: EventId,
        contexts: &Contexts,
        candidate: &Candidate<'_>,
    ) -> Decided<Arc<Options>> {
        let run = self.runs.run_to(end, contexts, candidate)?;
        Ok(self.options(candidate, &[run])?.remove(0))
    }

    /// What `options` gives for just the threads with these last events.
    pub fn options_of(
        &mut self,
        ends: impl IntoIterator<Item = EventId>,
        candidate: &Candidate<'_>,
    ) -> Decided<Vec<Arc<Options>>> {
        let runs = self.runs.ending_at(ends, candidate)?;
        self.options(candidate, &runs)
    }

    /// For each thread, the contexts whose merges the candidate admits.
    pub fn options(&mut self, candidate: &Candidate<'_>, runs: &[Arc<Run>]) -> Decided<Vec<Arc<Options>>> {
        let merge_tables = match self.fast {
            Some(_) => Tables::default(),
            None => self.unjustified_tables(candidate, &[Schema::CanMerge.id(), Schema::MergeNeeds.id()])?,
        };
        let mut threads = Vec::new();
        for run in runs {
            let is_admitted = run.options.contexts.iter().map(|context| match &mut self.fast {
                Some(fast) => fast.admits(candidate, &context.edges.merged),
                None => admits(&merge_tables, &context.edges.merged),
            });
            threads.push(self.runs.admitted(run, is_admitted.collect()));
        }
        Ok(threads)
    }

    /// The faults under the bound, or `None` if it makes the candidate inconsistent.
    pub fn faults_if_consistent(&mut self, candidate: &Candidate<'_>, bound: Bound<'_>) -> Decided<Option<Vec<Fault>>> {
        self.faults_under(candidate, bound, &Choice::default())
    }

    /// The same for a complete choice.
    pub fn faults_of_choice(&mut self, candidate: &Candidate<'_>, choice: &Choice) -> Decided<Option<Vec<Fault>>> {
        self.faults_under(candidate, Bound::Exactly(&choice.edges()), choice)
    }

    fn faults_under(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        choice: &Choice,
    ) -> Decided<Option<Vec<Fault>>> {
        if let Some(fast) = &mut self.fast {
            fast.change_choice(bound);
            if fast.is_violated(candidate, bound) {
                return Ok(None);
            }
            let faults = fast.faults(candidate, bound);
            return Ok(Some(self.without_listed(faults)));
        }
        let tables = self.tables(candidate, bound, choice, &[Schema::Violation.id(), Schema::Undefined.id()])?;
        let is_violated = tables.rows(Schema::Violation.id()).next().is_some();
        Ok(if is_violated { None } else { Some(self.faults_in(&tables)) })
    }

    /// The faults with no edge and no merge. It does not ask whether that is consistent.
    pub fn unjustified_faults(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Fault>> {
        if let Some(fast) = &mut self.fast {
            fast.change_choice(Bound::Least);
            let faults = fast.faults(candidate, Bound::Least);
            return Ok(self.without_listed(faults));
        }
        let tables = self.unjustified_tables(candidate, &[Schema::Undefined.id()])?;
        Ok(self.faults_in(&tables))
    }

    #[inline]
    fn without_listed(&self, mut faults: Vec<Fault>) -> Vec<Fault> {
        self.listed.remove_from(&self.prepared.subject.structure, &mut faults);
        faults
    }

    fn faults_in(&self, tables: &Tables) -> Vec<Fault> {
        let rows = tables.rows(Schema::Undefined.id()).filter(|row| self.are_events(&row[1..]));
        rows.map(|row| Fault::of_row([row[0], row[1], row[2]])).collect()
    }

    /// A user's rules can derive numbers that are no events.
    fn are_events(&self, cells: &[i64]) -> bool {
        let events = 0..self.prepared.subject.structure.events.len() as i64;
        cells.iter().all(|cell| events.contains(cell))
    }

    /// Adds the rows of `wants_acquire`, which depend on no choice.
    pub fn add_wants_acquire(&mut self, candidate: &Candidate<'_>, pairs: &mut Order) -> Decided<()> {
        if let Some(fast) = &mut self.fast {
            fast.add_wants_acquire(candidate, pairs);
            return Ok(());
        }
        let relation = Schema::WantsAcquire.id();
        let tables = self.unjustified_tables(candidate, &[relation])?;
        pairs.extend(tables.rows(relation).filter(|row| self.are_events(row)).map(as_pair));
        Ok(())
    }

    /// The model's `nta`, where dp and ppo are `edges`.
    pub fn nta(&mut self, candidate: &Candidate<'_>, edges: &Edges) -> Decided<Order> {
        let Some(nta) = self.prepared.model.names.nta else { return Ok(Order::default()) };
        let bound = Bound::Exactly(&[edges]);
        if let Some(fast) = &mut self.fast {
            fast.change_choice(bound);
            return Ok(fast.nta(candidate, bound));
        }
        let tables = self.tables(candidate, bound, &Choice::default(), &[nta])?;
        Ok(tables.rows(nta).map(as_pair).collect())
    }

    fn unjustified_tables(&mut self, candidate: &Candidate<'_>, wanted: &[RelationId]) -> Decided<Tables> {
        self.tables(candidate, Bound::Least, &Choice::default(), wanted)
    }

    /// At least the `wanted` relations, always from a general engine.
    pub fn tables(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        choice: &Choice,
        wanted: &[RelationId],
    ) -> Decided<Tables> {
        let lacks_runs = self.prepared.model.verdicts_read_runs && choice.runs.is_empty();
        let runs = if lacks_runs { &self.runs.of(candidate)? } else { &choice.runs };
        self.general.evaluate(&Given { candidate, bound, choice, runs }, wanted)
    }
}

fn as_pair(row: &[i64]) -> Pair {
    (row[0] as EventId, row[1] as EventId)
}

/// Whether each merge is in `can_merge`, and all that `merge_needs` asks for is merged too.
fn admits(tables: &Tables, merged: &[Pair]) -> bool {
    let is_merged = |needed: i64| merged.iter().any(|(event, _)| i64::from(*event) == needed);
    merged.iter().all(|&(event, neighbour)| {
        let mut needs = tables.rows(Schema::MergeNeeds.id()).filter(|row| row[0] == i64::from(event));
        tables.rows(Schema::CanMerge.id()).any(|row| row == [event, neighbour].map(i64::from))
            && needs.all(|row| is_merged(row[1]))
    })
}
