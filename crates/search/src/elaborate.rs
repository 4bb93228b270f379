//! Runs the justification rules on demand: once for a thread, once for a path, once for each run of a path.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use crate::choose::{Alternative, Context, Edges, Options};
use crate::{Candidate, Prepared};
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::lang::{Level, Purpose, Type};
use smrd_datalog::{Table, Tables, events_in, show_cell};
use smrd_oracle::{Symbol, Term};
use smrd_program::events::{EventId, Kind};

/// A memo that workers share. It forgets everything when it is full, which keeps memory flat.
struct Memo<K, V>(Mutex<FxHashMap<K, Slot<V>>>);

type Slot<V> = Arc<OnceLock<Decided<Arc<V>>>>;

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq, V> Memo<K, V> {
    fn get(&self, key: K, capacity: usize, compute: impl FnOnce() -> Decided<V>) -> Decided<Arc<V>> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= capacity && !known.contains_key(&key) {
            known.clear();
        }
        let slot = known.entry(key).or_default().clone();
        drop(known);
        slot.get_or_init(|| compute().map(Arc::new)).clone()
    }
}

#[derive(Default)]
pub struct Elaborations {
    threads: Memo<EventId, Tables>,
    paths: Memo<EventId, Tables>,
    runs: Memo<(EventId, Vec<Term>), Run>,
    observers: Memo<EventId, Vec<EventId>>,
}

/// One run of one thread, justified.
pub struct Run {
    pub options: Options,
    /// The relations of the thread, the path and the run, if anything may ask for them.
    pub tables: Tables,
}

impl Prepared<'_> {
    fn with_fact(&self, mut tables: Tables, name: &str, rows: Table) -> Decided<Tables> {
        let relation = self.model.set.declared(name);
        tables.set(relation, rows);
        self.derive(self.model.set.level(relation), &mut tables)?;
        Ok(tables)
    }

    /// The relations of a path, whatever its reads return.
    pub fn path_tables(&self, end: EventId) -> Decided<Arc<Tables>> {
        let (structure, memo) = (&self.subject.structure, &self.elaborations);
        let start = structure[end].start;
        memo.paths.get(end, 256, || {
            let thread = memo
                .threads
                .get(start, 512, || self.with_fact(Tables::default(), "studied", Table::of([[start.into()]])))?;
            self.with_fact(
                (*thread).clone(),
                "focus",
                Table::of(structure.path_to(end).into_iter().map(|id| [id.into()])),
            )
        })
    }

    /// The reads and choices on the path to `end`, and those of other threads that its thread mentions.
    pub(crate) fn observers(&self, end: EventId) -> Decided<Arc<Vec<EventId>>> {
        let structure = &self.subject.structure;
        self.elaborations.observers.get(end, 4096, || {
            let start = structure[end].start;
            let mut found = structure.path_to(end);
            found.retain(|id| matches!(structure[*id].kind, Kind::Read | Kind::Choice));
            let own = (start..=structure[start].last).map(|id| &structure[id]).filter(|event| event.start == start);
            for term in own.flat_map(|event| [event.location, event.value]).chain([structure[start].restriction]) {
                found.extend(term.origins().filter(|id| structure[*id].start != start));
            }
            found.sort_unstable();
            found.dedup();
            Ok(found)
        })
    }

    /// The run of the path to `end` in which the observers have these values. `None` marks one that is absent.
    pub fn run(&self, end: EventId, observers: &[EventId], values: Vec<Term>) -> Decided<Arc<Run>> {
        self.elaborations.runs.get((end, values.clone()), if self.detailed { 512 } else { 8192 }, || {
            let observed = observers.iter().zip(&values).filter(|pair| *pair.1 != absent());
            let rows = Table::of(observed.map(|(id, value)| [(*id).into(), value.id()]));
            let tables = self.with_fact((*self.path_tables(end)?).clone(), "observed", rows)?;
            let is_needed = |stage: &smrd_datalog::lang::Stage| {
                stage.level == Level::Execution
                    && stage.purpose == Purpose::Verdicts
                    && stage.inputs.iter().any(|id| (Level::Thread..=Level::Run).contains(&self.model.set.level(*id)))
            };
            let keep = self.detailed || self.model.set.stages.stages.iter().any(is_needed);
            Ok(Run { options: self.options(&tables), tables: if keep { tables } else { Tables::default() } })
        })
    }

    /// Reads the choices back from the relations that the schema declares for them.
    fn options(&self, tables: &Tables) -> Options {
        let structure = &self.subject.structure;
        let table = |name: &str| {
            let relation = self.model.set.declared(name);
            tables.get(relation).cloned().unwrap_or_else(|| self.fixed(relation))
        };
        let is_event = |id: &i64| (0..structure.events.len() as i64).contains(id);
        let pair = |row: &[i64]| Some((row[0] as EventId, row[1] as EventId)).filter(|_| row.iter().all(is_event));
        let forwards = |row: &[i64]| pair(row).filter(|pair| structure.precedes(pair.0, pair.1));
        // A context's own edges are under its id, and an option's under its first five columns.
        let mut edges: FxHashMap<Vec<i64>, Edges> = FxHashMap::default();
        for name in ["choice_merge", "choice_dp", "choice_ppo", "option_dp", "option_ppo"] {
            for (key, row) in table(name).rows().map(|row| row.split_at(row.len() - 2)) {
                let own = edges.entry(key.to_vec()).or_default();
                match name {
                    "choice_merge" => own.merged.extend(pair(row)),
                    "choice_dp" | "option_dp" => own.dp.extend(forwards(row)),
                    _ => own.ppo.extend(forwards(row)),
                }
            }
        }
        let edges_of = |key: &[i64]| edges.get(key).cloned().unwrap_or_default().sorted();
        let mut decisions: FxHashMap<i64, BTreeMap<[i64; 2], Vec<Alternative>>> = FxHashMap::default();
        for row in table("option").rows() {
            let alternative = Alternative {
                row: [row[0], row[1], row[2], row[3], row[4]],
                guard: Term::from_id(row[5]),
                edges: edges_of(&row[..5]),
            };
            decisions.entry(row[0]).or_default().entry([row[1], row[2]]).or_default().push(alternative);
        }
        let mut contexts: Vec<Context> = Vec::new();
        for row in table("choice").rows() {
            let mut own: Vec<Vec<Alternative>> =
                decisions.get(&row[0]).into_iter().flat_map(BTreeMap::values).cloned().collect();
            let order = |one: &Alternative| {
                (Text(one.row[3]).as_str(), events_in(one.row[4]).len(), events_in(one.row[4]), one.guard.rank())
            };
            own.iter_mut().for_each(|alternatives| alternatives.sort_by_key(order));
            contexts.push(Context::new(row[0], Term::from_id(row[1]), edges_of(&row[..1]), own));
        }
        contexts.sort_by_cached_key(|context| {
            (context.edges.merged.len(), show_cell(context.merges, Type::Merges), context.guard.rank())
        });
        if contexts.is_empty() {
            contexts.push(Context::new(0, Term::TRUE, Edges::default(), Vec::new()));
        }
        Options::new(contexts.into_iter().map(Arc::new).collect())
    }
}

fn absent() -> Term {
    static ABSENT: OnceLock<Term> = OnceLock::new();
    *ABSENT.get_or_init(|| Symbol::Named(Text::new("#absent")).into())
}

impl Candidate<'_> {
    /// What each of `observers` returns.
    pub(crate) fn observed(&self, observers: &[EventId]) -> Vec<Term> {
        let occurs =
            |id: EventId| self.graph[id].value.is_some() || self.graph[id].origin != super::graph::Origin::Absent;
        observers.iter().map(|id| if occurs(*id) { self.value_of(*id) } else { absent() }).collect()
    }
}
