//! One thread of a search: it walks a task, and shows each candidate to a visitor.

use std::sync::atomic::Ordering::Relaxed;

use smrd_base::stop::Decided;
use smrd_program::events::EventId;

use crate::candidate::Candidate;
use crate::graph::Graph;
use crate::guide::Guide;
use crate::judge::Judge;
use crate::parallel::Flow;
use crate::progress::Progress;
use crate::walk::{Halt, Walk};

/// Receives each candidate, with a judge for each model and the state of the current task.
pub type Visit<'f, S> = dyn Fn(&mut S, &mut [Judge<'_>], &Candidate<'_>) -> Decided<Flow> + Sync + 'f;

/// One worker's state.
pub struct Worker<'a> {
    guide: Guide<'a>,
    walk: Walk<'a>,
    judges: Vec<Judge<'a>>,
    progress: Progress,
}

impl<'a> Worker<'a> {
    pub(crate) fn new(guide: Guide<'a>) -> Self {
        let judges = guide.models.iter().map(Judge::new).collect();
        Self { guide, walk: Walk::new(guide), judges, progress: Progress::default() }
    }

    /// A worker that gives up after this many decisions and candidates.
    pub fn limited(mut self, steps: u64) -> Self {
        self.walk.work_limit = steps;
        self
    }

    /// Gives the task's state, and the visitor's last word, or `None` if the walk was cut short.
    pub fn run<S: Default>(&mut self, prefix: &[u32], visit: &Visit<'_, S>) -> (S, Decided<Option<Flow>>) {
        let mut state = S::default();
        let mut flow = Flow::Continue;
        let walked = self.walk.run(prefix, &mut |graph: &Graph<'a>| {
            self.progress.count_one();
            if self.guide.reached.is_some() {
                return Ok(Flow::Continue);
            }
            Candidate::of(self.guide.subject, graph, &mut |candidate| {
                // One graph can give several candidates, and those after a stop are not shown.
                if flow == Flow::Stop {
                    return Ok(());
                }
                if let Some(accesses) = sure_clash(graph) {
                    for judge in &mut self.judges {
                        if judge.may_allow(candidate)? {
                            return Err(graph.mixed_sizes(accesses));
                        }
                    }
                }
                // Where an arbitrary address was guessed to clash, the other guesses show what is wrong with the run.
                if !graph.clashes.is_empty() && graph.pending.is_empty() {
                    return Ok(());
                }
                flow = if candidate.is_cut() && !self.guide.shows_unfinished_runs() {
                    note_cut(&self.guide, &mut self.judges, candidate)?
                } else {
                    visit(&mut state, &mut self.judges, candidate)?
                };
                Ok(())
            })?;
            Ok(flow)
        });
        let ending = match walked {
            Err(Halt::Undecided(why)) => Err(why),
            // The visitor did not stop it, so the work ran out or the search was cancelled.
            Err(_) if flow == Flow::Continue => Ok(None),
            _ => Ok(Some(flow)),
        };
        (state, ending)
    }
}

/// Two accesses that overlap but differ in size, unless an address is a mere guess.
#[inline]
fn sure_clash(graph: &Graph<'_>) -> Option<[EventId; 2]> {
    let is_known = |access: &EventId| graph.concrete(graph.structure[*access].location).is_some();
    graph.clashes.iter().copied().find(|accesses| accesses.iter().all(is_known))
}

/// Records each model that allows this run, which the bound cuts off.
fn note_cut(guide: &Guide<'_>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>) -> Decided<Flow> {
    for (judge, reached) in judges.iter_mut().zip(guide.bound_reached) {
        if reached.load(Relaxed) {
            continue;
        }
        let is_allowed = if guide.has_open_cuts() { judge.may_allow(candidate)? } else { judge.allows(candidate)? };
        reached.fetch_or(is_allowed, Relaxed);
    }
    // A search with open cuts asks nothing else.
    Ok(if guide.has_open_cuts() && !guide.wants_cuts() { Flow::Stop } else { Flow::Continue })
}
