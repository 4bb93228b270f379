//! Asks a model about a candidate: whether some choice of justifications is consistent, and what is undefined.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::choose::{Choice, Chooser, Edges, Found, Options};
use crate::elaborate::Run;
use crate::fast::Fast;
use crate::order::Order;
use crate::{Candidate, Prepared};
use smrd_base::stop::{self, Decided};
use smrd_base::text::Text;
use smrd_datalog::lang::{Level, Purpose, RelationId, Type};
use smrd_datalog::{Table, Tables};
use smrd_oracle::{self as oracle, Term};
use smrd_program::events::EventId;

/// A row of `undefined`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub kind: Text,
    pub event: EventId,
    pub other: EventId,
}

/// The edges of a choice, or a bound on those of all choices.
#[derive(Clone, Copy)]
pub enum Bound<'e> {
    /// No edge and no merge.
    Least,
    /// All of program order, and no merge.
    Greatest,
    Exactly(&'e [&'e Edges]),
}

/// A consistent candidate, for the arbitrary values that meet `constraint`.
pub struct Execution {
    pub constraint: Term,
    /// What some consistent choice leaves undefined.
    pub faults: Vec<Fault>,
    /// Consistent choices, if any were needed or asked for.
    pub choices: Vec<Choice>,
}

pub type Executions = SmallVec<[Execution; 1]>;

/// One worker's state for one model.
pub struct Judge<'a> {
    pub prepared: &'a Prepared<'a>,
    fast: Option<Fast<'a>>,
    /// For the general engines: the last events, and the event structure's relations among them.
    restricted: RefCell<(Vec<EventId>, Tables)>,
    observers: FxHashMap<EventId, Arc<Vec<EventId>>>,
    syntactic: FxHashMap<EventId, Arc<Edges>>,
    runs: FxHashMap<(EventId, Vec<Term>), Arc<Run>>,
    admitted: Admitted,
}

/// The options of a run, by which of its contexts are admitted. The run is kept so that its address is its own.
type Admitted = FxHashMap<(usize, Vec<bool>), (Arc<Run>, Arc<Options>)>;

impl<'a> Judge<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        let (observers, syntactic, runs, admitted) = Default::default();
        Self {
            prepared,
            fast: Fast::new(prepared),
            restricted: RefCell::default(),
            observers,
            syntactic,
            runs,
            admitted,
        }
    }

    /// The candidate's executions, justifying only if the verdict depends on it.
    pub fn judge(&mut self, candidate: &Candidate<'_>) -> Decided<Executions> {
        self.fast.iter_mut().for_each(|fast| fast.load(candidate.graph));
        if self.may_bound_choices() && !candidate.has_open_write() {
            // Some real choice lies between the two bounds, so whatever they agree on is true of it.
            let mut faults = self.faults_if_consistent(candidate, Bound::Greatest)?;
            let most = if faults.is_some() {
                Some(self.least_faults(candidate)?)
            } else {
                self.faults_if_consistent(candidate, Bound::Least)?
            };
            let Some(most) = most else { return Ok(SmallVec::new()) };
            let is_settled = |faults: &Vec<Fault>| faults.len() == most.len();
            if !faults.as_ref().is_some_and(is_settled) {
                faults = self.syntactic_faults(candidate)?;
            }
            if let Some(faults) = faults.filter(is_settled) {
                return Ok(smallvec![Execution { constraint: candidate.constraint, faults, choices: Vec::new() }]);
            }
        }
        self.elaborate(candidate, false)
    }

    fn may_bound_choices(&self) -> bool {
        self.prepared.model.monotone && self.prepared.model.takes_shortcuts()
    }

    /// Whether the candidate could be consistent under some justifications, whatever those of a longer run are.
    pub(crate) fn may_allow(&mut self, candidate: &Candidate<'_>) -> Decided<bool> {
        if !self.prepared.model.monotone {
            return Ok(true);
        }
        if let Some(fast) = &mut self.fast {
            fast.load(candidate.graph);
        }
        Ok(self.faults_if_consistent(candidate, Bound::Least)?.is_some())
    }

    /// The rows of `wants_acquire` in the candidate that was judged last.
    pub(crate) fn wants_acquire(&mut self, candidate: &Candidate<'_>) -> Decided<Order> {
        if let Some(fast) = &mut self.fast {
            return Ok(fast.wants_acquire(candidate));
        }
        let relation = self.prepared.model.names.wants_acquire;
        let tables = self.evaluate(candidate, Bound::Least, &Choice::default(), &[relation])?;
        let events = 0..self.prepared.subject.structure.events.len() as i64;
        let rows = tables.rows(relation).filter(|row| row.iter().all(|event| events.contains(event)));
        Ok(rows.map(|row| (row[0] as EventId, row[1] as EventId)).collect())
    }

    /// The candidate's executions, each with a choice: the one that shows the most, or every consistent one.
    /// Where any choice would do, the one given is for an instance of the arbitrary values.
    pub fn justify(&mut self, candidate: &Candidate<'_>, every: bool) -> Decided<Executions> {
        let mut executions = self.judge(candidate)?;
        match executions.first_mut() {
            Some(_) if every => return self.elaborate(candidate, true),
            Some(only) if only.choices.is_empty() => {
                let justified = self.elaborate(&candidate.instance(only.constraint)?, false)?;
                only.choices =
                    justified.into_iter().next().map_or_else(|| vec![Choice::default()], |execution| execution.choices);
            }
            _ => {}
        }
        Ok(executions)
    }

    /// A choice for a candidate that has no consistent one: no merges, and the fewest reads.
    pub fn first_choice(&mut self, candidate: &Candidate<'_>) -> Decided<Choice> {
        self.fast.iter_mut().for_each(|fast| fast.load(candidate.graph));
        let instance = candidate.instance(candidate.constraint)?;
        let runs = self.runs(&instance)?;
        Ok(Choice::first(&self.options(&instance, &runs)?, runs))
    }

    /// The last event of each thread, with the justifications that the candidate leaves it.
    pub fn thread_options(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<(EventId, Arc<Options>)>> {
        let runs = self.runs(candidate)?;
        Ok(candidate.graph.strands.iter().map(|strand| strand.last).zip(self.options(candidate, &runs)?).collect())
    }

    /// The model's `nta`, where dp and ppo are `edges`.
    pub(crate) fn nta(&mut self, candidate: &Candidate<'_>, edges: &Edges) -> Decided<Order> {
        let (bound, Some(nta)) = (Bound::Exactly(&[edges]), self.prepared.model.names.nta) else {
            return Ok(Order::default());
        };
        if let Some(fast) = &mut self.fast {
            fast.load(candidate.graph);
            fast.change_choice();
            return Ok(fast.nta(candidate, bound));
        }
        let tables = self.evaluate(candidate, bound, &Choice::default(), &[nta])?;
        Ok(tables.rows(nta).map(|row| (row[0] as EventId, row[1] as EventId)).collect())
    }

    fn elaborate(&mut self, candidate: &Candidate<'_>, every: bool) -> Decided<Executions> {
        let runs = &self.runs(candidate)?;
        let threads = self.options(candidate, runs)?;
        let mut executions = Executions::new();
        split(&threads, candidate.constraint, &mut |threads, constraint| {
            let monotone = self.may_bound_choices();
            let mut chooser =
                Chooser { judge: self, candidate, threads, runs, keep_all: every, found: Found::default(), tried: 0 };
            if monotone && !every {
                chooser.bounded(&mut Vec::new())?
            } else {
                chooser.every(&mut Vec::new())?
            }
            let Found { choices, faults, .. } = chooser.found;
            executions.extend((!choices.is_empty()).then_some(Execution { constraint, faults, choices }));
            Ok(())
        })?;
        Ok(executions)
    }

    fn runs(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Arc<Run>>> {
        if self.runs.len() > if self.prepared.detailed { 512 } else { 8192 } {
            self.observers.clear();
            self.runs.clear();
            self.admitted.clear();
        }
        let mut runs = Vec::with_capacity(candidate.graph.strands.len());
        for end in candidate.graph.strands.iter().map(|strand| strand.last) {
            if !self.observers.contains_key(&end) {
                self.observers.insert(end, self.prepared.observers(end)?);
            }
            let key = (end, candidate.observed(&self.observers[&end]));
            runs.push(match self.runs.get(&key) {
                Some(run) => run.clone(),
                None => {
                    let run = self.prepared.run(end, &self.observers[&end], key.1.clone())?;
                    self.runs.entry(key).or_insert(run).clone()
                }
            });
        }
        Ok(runs)
    }

    /// For each thread, the contexts whose merges the candidate admits.
    fn options(&mut self, candidate: &Candidate<'_>, runs: &[Arc<Run>]) -> Decided<Vec<Arc<Options>>> {
        let names = &self.prepared.model.names;
        let general = if self.fast.is_none() {
            self.evaluate(candidate, Bound::Least, &Choice::default(), &[names.can_merge, names.merge_needs])?
        } else {
            Tables::default()
        };
        let mut threads = Vec::new();
        for run in runs {
            let mut admits = |merged: &[(EventId, EventId)]| match &mut self.fast {
                Some(fast) => fast.admits(candidate, merged),
                None => merged.iter().all(|&(event, neighbour)| {
                    let is_met = |row: &[i64]| {
                        row[0] != i64::from(event) || merged.iter().any(|merge| i64::from(merge.0) == row[1])
                    };
                    general.rows(names.can_merge).any(|row| row == [event, neighbour].map(i64::from))
                        && general.rows(names.merge_needs).all(is_met)
                }),
            };
            let mask: Vec<bool> = run.options.contexts.iter().map(|context| admits(&context.edges.merged)).collect();
            let entry = self.admitted.entry((Arc::as_ptr(run) as usize, mask)).or_insert_with_key(|(_, mask)| {
                let mut contexts: Vec<_> =
                    run.options.contexts.iter().zip(mask).filter(|pair| *pair.1).map(|pair| pair.0.clone()).collect();
                contexts.extend(contexts.is_empty().then(|| run.options.contexts[0].clone()));
                (run.clone(), Arc::new(Options::new(contexts)))
            });
            threads.push(entry.1.clone());
        }
        Ok(threads)
    }

    /// The faults under the order that the text shows, if that leaves the candidate consistent and can be relied on.
    fn syntactic_faults(&mut self, candidate: &Candidate<'_>) -> Decided<Option<Vec<Fault>>> {
        if !self.prepared.model.has_syntactic_bound() {
            return Ok(None);
        }
        if self.syntactic.len() > 1024 {
            self.syntactic.clear();
        }
        let mut edges: Vec<Arc<Edges>> = Vec::new();
        for end in candidate.graph.strands.iter().map(|strand| strand.last) {
            if !self.syntactic.contains_key(&end) {
                self.syntactic.insert(end, Arc::new(self.prepared.syntactic_edges(end)?));
            }
            edges.push(self.syntactic[&end].clone());
        }
        self.faults_if_consistent(candidate, Bound::Exactly(&edges.iter().map(Arc::as_ref).collect::<Vec<_>>()))
    }

    fn least_faults(&mut self, candidate: &Candidate<'_>) -> Decided<Vec<Fault>> {
        let Some(fast) = &mut self.fast else {
            let tables =
                self.evaluate(candidate, Bound::Least, &Choice::default(), &[self.prepared.model.names.undefined])?;
            return Ok(self.faults_in(&tables));
        };
        fast.change_choice();
        Ok(fast.faults(candidate, Bound::Least))
    }

    pub(crate) fn faults_if_consistent(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
    ) -> Decided<Option<Vec<Fault>>> {
        self.faults_under(candidate, bound, &Choice::default())
    }

    pub(crate) fn faults_of_choice(
        &mut self,
        candidate: &Candidate<'_>,
        choice: &Choice,
    ) -> Decided<Option<Vec<Fault>>> {
        self.faults_under(candidate, Bound::Exactly(&choice.edges()), choice)
    }

    fn faults_under(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        choice: &Choice,
    ) -> Decided<Option<Vec<Fault>>> {
        let Some(fast) = &mut self.fast else {
            let names = &self.prepared.model.names;
            let tables = self.evaluate(candidate, bound, choice, &[names.violation, names.undefined])?;
            return Ok(tables
                .rows(self.prepared.model.names.violation)
                .next()
                .is_none()
                .then(|| self.faults_in(&tables)));
        };
        fast.change_choice();
        Ok((!fast.is_violated(candidate, bound)).then(|| fast.faults(candidate, bound)))
    }

    fn faults_in(&self, tables: &Tables) -> Vec<Fault> {
        let events = 0..self.prepared.subject.structure.events.len() as i64;
        let rows = tables
            .rows(self.prepared.model.names.undefined)
            .filter(|row| events.contains(&row[1]) && events.contains(&row[2]));
        rows.map(|row| Fault { kind: Text(row[0]), event: row[1] as EventId, other: row[2] as EventId }).collect()
    }

    /// Every relation as the execution sees it. The model must have been prepared in detail.
    pub fn tables(&mut self, candidate: &Candidate<'_>, choice: &Choice) -> Decided<Tables> {
        self.some_tables(candidate, choice, &(0..self.prepared.model.set.rules.relations.len()).collect::<Vec<_>>())
    }

    /// At least the `wanted` relations.
    pub fn some_tables(
        &mut self,
        candidate: &Candidate<'_>,
        choice: &Choice,
        wanted: &[RelationId],
    ) -> Decided<Tables> {
        self.evaluate(candidate, Bound::Exactly(&choice.edges()), choice, wanted)
    }

    /// Evaluates the rules of one execution on a general engine.
    fn evaluate(
        &mut self,
        candidate: &Candidate<'_>,
        bound: Bound<'_>,
        choice: &Choice,
        wanted: &[RelationId],
    ) -> Decided<Tables> {
        let set = &self.prepared.model.set;
        let is_threads = |id: &RelationId| (Level::Thread..=Level::Run).contains(&set.level(*id));
        let needs_runs = set.stages.stages.iter().any(|stage| {
            stage.level == Level::Execution && stage.purpose == Purpose::Verdicts && stage.inputs.iter().any(is_threads)
        });
        let runs = if needs_runs && choice.runs.is_empty() { self.runs(candidate)? } else { choice.runs.to_vec() };
        let events = candidate.events();
        if self.restricted.borrow().0 != events {
            self.restricted.replace((events, Tables::default()));
        }
        let fact = |id: RelationId| {
            let relation = &set.rules.relations[id];
            Arc::new(match (set.level(id), relation.input, bound) {
                (Level::Program, ..) => return self.restricted(id),
                (Level::Thread | Level::Path | Level::Run, ..) => {
                    Table::of(runs.iter().flat_map(|run| run.tables.rows(id))).sorted()
                }
                (_, None, _) => Table::default(),
                (Level::Execution, ..) => candidate.fact(&relation.name, relation.types.len()),
                _ if relation.name == "chosen" => Table::of(choice.rows()),
                (.., Bound::Greatest) if relation.name != "merged" => return self.restricted(set.declared("po")),
                (.., Bound::Exactly(edges)) => {
                    let occurs = |id: &EventId| self.restricted.borrow().0.binary_search(id).is_ok();
                    let pairs = edges
                        .iter()
                        .flat_map(|part| part.named(&relation.name))
                        .filter(|pair| occurs(&pair.0) && occurs(&pair.1));
                    Table::of(pairs.map(|pair| [pair.0.into(), pair.1.into()])).sorted()
                }
                _ => Table::default(),
            })
        };
        let mut tables = Tables::default();
        let stages = || set.stages.stages.iter().filter(|stage| stage.level == Level::Execution);
        let last =
            stages().enumerate().filter(|entry| entry.1.outputs.iter().any(|output| wanted.contains(output))).last();
        for stage in stages().take(last.map_or(0, |last| last.0 + 1)) {
            set.evaluate(Level::Execution, stage.purpose, &mut tables, &fact)?;
        }
        for &id in wanted {
            if tables.get(id).is_none() {
                tables.set(id, fact(id));
            }
        }
        Ok(tables)
    }

    /// The rows of a relation of the event structure whose events all occur.
    fn restricted(&self, relation: RelationId) -> Arc<Table> {
        let (events, tables) = &mut *self.restricted.borrow_mut();
        if tables.get(relation).is_none() {
            let occurring: FxHashSet<i64> = events.iter().map(|id| i64::from(*id)).collect();
            tables.set(
                relation,
                restrict(
                    &self.prepared.fixed(relation),
                    &self.prepared.model.set.rules.relations[relation].types,
                    &occurring,
                ),
            );
        }
        tables.get(relation).cloned().unwrap_or_default()
    }
}

/// The rows whose events are all among `occurring`.
pub fn restrict(table: &Table, types: &[Type], occurring: &FxHashSet<i64>) -> Table {
    Table::of(
        table
            .rows()
            .filter(|row| row.iter().zip(types).all(|(cell, kind)| *kind != Type::Event || occurring.contains(cell))),
    )
}

type Case<'f> = dyn FnMut(&[Arc<Options>], Term) -> Decided<()> + 'f;

/// Visits each way in which the arbitrary values can settle the guards, with the options that it leaves.
fn split(threads: &[Arc<Options>], constraint: Term, visit: &mut Case<'_>) -> Decided<()> {
    let mut guards: Vec<Term> =
        threads.iter().flat_map(|options| &options.contexts).flat_map(|context| context.guards()).collect();
    if guards.is_empty() {
        return visit(threads, constraint);
    }
    guards.sort_by_key(|guard| guard.rank());
    guards.dedup();
    let mut pending = vec![(0, constraint, Vec::new())];
    while let Some((next, constraint, holding)) = pending.pop() {
        stop::check()?;
        if let Some(&guard) = guards.get(next) {
            let (may, may_not) = (oracle::satisfiable(constraint & guard)?, oracle::satisfiable(constraint & !guard)?);
            let narrowed = |to: Term| if may && may_not { constraint & to } else { constraint };
            pending.extend(may_not.then(|| (next + 1, narrowed(!guard), holding.clone())));
            pending.extend(may.then(|| (next + 1, narrowed(guard), [&holding[..], &[guard]].concat())));
            continue;
        }
        let under = |options: &Arc<Options>| {
            options.contexts.iter().filter_map(|context| context.under(&holding)).map(Arc::new).collect()
        };
        let left: Vec<Arc<Options>> = threads.iter().map(|options| Arc::new(Options::new(under(options)))).collect();
        if left.iter().all(|options| !options.contexts.is_empty()) {
            visit(&left, constraint)?;
        }
    }
    Ok(())
}
