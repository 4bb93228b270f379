//! Finds one candidate, and takes it as each of several models sees it.

use std::sync::Arc;

use super::witness::{Shown, Wanted, shown_in};
use smrd_base::stop::Decided;
use smrd_search::{Candidate, Flow, Judge, Model, Prepared, Scope, Search, Snapshot};

pub struct Sides<'a> {
    /// One for each model. Under one that rejects the candidate, it has the choice with no merges and the fewest reads.
    pub snapshots: Vec<Snapshot<'a>>,
    /// The model under which it was picked.
    pub picked_by: usize,
}

/// Which candidate is wanted.
pub enum Pick<'w> {
    /// That of the execution which `query` numbers so, from 1, with the same models and `--rejected`.
    Numbered { number: u64, rejected: bool },
    /// Of those that show this under some model, the one after so many others.
    After(&'w Wanted<'w>, u64),
}

#[derive(Default)]
struct Progress<'a> {
    /// Executions or candidates, by the pick.
    count: u64,
    found: Option<Sides<'a>>,
}

/// `prepared` has the subject under each model, in detail.
pub fn sides<'a>(
    models: &'a [Arc<Model>],
    prepared: &[Prepared<'_>],
    scope: Scope,
    pick: &Pick<'_>,
) -> Decided<Option<Sides<'a>>> {
    let visit = |progress: &mut Progress<'a>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let mut panel = Panel { models, judges, candidate };
        match *pick {
            Pick::Numbered { number, rejected } => panel.count_to(number, rejected, progress),
            Pick::After(wanted, others) => panel.skip(wanted, others, progress),
        }
    };
    let search = Search::new(prepared[0].subject, prepared, scope);
    let (progress, ending) = search.worker().run(&[], &visit);
    ending?;
    Ok(progress.found)
}

/// The judges of one candidate.
struct Panel<'a, 'p, 'j, 'c> {
    models: &'a [Arc<Model>],
    judges: &'p mut [Judge<'j>],
    candidate: &'p Candidate<'c>,
}

impl<'a, 'c> Panel<'a, '_, '_, 'c> {
    fn count_to(&mut self, number: u64, rejected: bool, progress: &mut Progress<'a>) -> Decided<Flow> {
        for picked_by in 0..self.judges.len() {
            if rejected || !self.judges[picked_by].judge(self.candidate)?.is_empty() {
                progress.count += 1;
                if progress.count == number {
                    progress.found = Some(Sides { snapshots: self.snapshots(self.candidate)?, picked_by });
                    return Ok(Flow::Stop);
                }
            }
        }
        Ok(Flow::Continue)
    }

    fn skip(&mut self, wanted: &Wanted<'_>, others: u64, progress: &mut Progress<'a>) -> Decided<Flow> {
        let Some(first) = self.showing(wanted)? else { return Ok(Flow::Continue) };
        if progress.count < others {
            progress.count += 1;
            return Ok(Flow::Continue);
        }
        progress.found = Some(self.beside(first)?);
        Ok(Flow::Stop)
    }

    /// The first model under which the candidate shows what is wanted.
    fn showing(&mut self, wanted: &Wanted<'_>) -> Decided<Option<(usize, Shown<'c>)>> {
        for (index, judge) in self.judges.iter_mut().enumerate() {
            if let Some(shown) = shown_in(&self.models[index], judge, self.candidate, wanted)? {
                return Ok(Some((index, shown)));
            }
        }
        Ok(None)
    }

    fn beside(&mut self, (picked_by, shown): (usize, Shown<'c>)) -> Decided<Sides<'a>> {
        let mut snapshots = self.snapshots(&shown.instance)?;
        let (model, judge) = (&self.models[picked_by], &mut self.judges[picked_by]);
        snapshots[picked_by] = Snapshot::take(model, judge, &shown.instance, &shown.choice)?;
        Ok(Sides { snapshots, picked_by })
    }

    fn snapshots(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Snapshot<'a>>> {
        let mut snapshots = Vec::new();
        for (model, judge) in self.models.iter().zip(self.judges.iter_mut()) {
            let justified = judge.justify(candidate, false)?;
            let choice = match justified.first().and_then(|execution| execution.choices.first()) {
                Some(choice) => choice.clone(),
                None => judge.first_choice(candidate)?,
            };
            snapshots.push(Snapshot::take(model, judge, candidate, &choice)?);
        }
        Ok(snapshots)
    }
}
