//! Ad hoc Datalog over the catalogue's relations, on differential dataflow.

use std::collections::BTreeMap;

use super::absent::Sought;
use super::analyses;
use super::bench::{Bench, Origin};
use super::catalogue::Provider;
use super::scan::scan;
use super::seen::{Consumer, Fixed, Request, Seen, texts_by_number};
use crate::Failure;
use crate::query::{Query, Slice};
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::dataflow::{Dataflow, Datum, Host, Row};
use smrd_datalog::guarded;
use smrd_datalog::lang::RelationId;
use smrd_datalog::shipped::Schema;

#[derive(Default)]
pub struct Answer {
    pub file: String,
    /// In order.
    pub rows: Vec<Row>,
    /// Each event as people know it.
    pub labels: BTreeMap<i64, String>,
    pub bound_reached: bool,
    pub sought: Vec<Sought>,
    /// For `why`: the rows of each relation that the goal needs.
    pub premises: Vec<(RelationId, Vec<Row>)>,
}

/// A query's dataflow while its facts arrive.
pub struct Evaluation {
    dataflow: Dataflow,
    facts: Vec<RelationId>,
    /// The goal is the first.
    outputs: Vec<RelationId>,
    rows: usize,
    labels: BTreeMap<i64, String>,
    sought: Vec<Sought>,
}

impl Evaluation {
    pub fn new(team: &mut Team<'_>, query: &Query) -> Self {
        let Slice { facts, rules } = query.slice();
        let mut outputs = Vec::from_iter(query.goal);
        if query.asks_why {
            let needed = query.rules.cone(query.goal);
            outputs.extend((0..needed.len()).filter(|id| needed[*id] && Some(*id) != query.goal));
        }
        let dataflow = Dataflow::new(&mut team.worker, &query.rules, &rules, &facts, &outputs, Host::Shown);
        let sought = Sought::in_rules(&query.rules, &rules);
        Self { dataflow, facts, outputs, rows: 0, labels: BTreeMap::new(), sought }
    }

    pub fn add(&mut self, relation: RelationId, rows: impl IntoIterator<Item = Row>) {
        if let Some(input) = self.facts.iter().position(|fact| *fact == relation) {
            for row in rows {
                self.rows += 1;
                for sought in self.sought.iter_mut().filter(|sought| sought.relation == relation) {
                    sought.see(&row);
                }
                self.dataflow.update(input, row, 1);
            }
        }
    }

    fn add_fixed(&mut self, bench: &Bench, fixed: &Fixed) {
        for (entry, rows) in fixed {
            if bench.entry(*entry).relation.name == Schema::Label.name() {
                self.labels = texts_by_number(rows);
            }
            self.add(*entry, rows.iter().cloned());
        }
    }

    fn add_seen(&mut self, bench: &Bench, seen: &[Seen]) -> Decided<()> {
        let keyed: Vec<usize> = self.facts.iter().copied().filter(|entry| bench.entry(*entry).keyed).collect();
        for one in seen {
            for &entry in &keyed {
                for model in 0..one.views.len() {
                    self.add(entry, one.rows(bench, model, entry));
                }
            }
            if self.rows > limits::ROWS {
                return Err(Undecided::TooManyRows);
            }
        }
        smrd_base::stop::check()
    }

    /// The goal's rows, which only the leader gets.
    pub fn finish(mut self, team: &mut Team<'_>, file: &str, bound_reached: bool) -> Decided<Answer> {
        let is_alive = team.liveness();
        let mut settled = Ok(());
        let answered = guarded(|| settled = self.dataflow.settle(&mut team.worker, &is_alive));
        settled.map_err(|why| team.desert(why))?;
        team.share(answered)?;
        let mut rows: Vec<Row> = team.collect(self.dataflow.rows(0))?.into_iter().flatten().collect();
        rows.sort_unstable();
        let mut premises = Vec::new();
        for (output, relation) in self.outputs.iter().enumerate().skip(1) {
            premises.push((*relation, team.collect(self.dataflow.rows(output))?.into_iter().flatten().collect()));
        }
        let sought = Sought::together(team.collect(self.sought)?);
        Ok(Answer { file: file.to_owned(), rows, labels: self.labels, bound_reached, sought, premises })
    }
}

/// Feeds a scan to a query as it goes, and keeps nothing else.
struct Feeder<'a> {
    bench: &'a Bench,
    evaluation: Evaluation,
}

impl Consumer for Feeder<'_> {
    fn start(&mut self, _: &mut Team<'_>, fixed: Fixed) -> Decided<()> {
        self.evaluation.add_fixed(self.bench, &fixed);
        Ok(())
    }

    fn round(&mut self, team: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()> {
        team.share(self.evaluation.add_seen(self.bench, &seen)).map(drop)
    }
}

pub fn run(
    team: &mut Team<'_>,
    bench: &Bench,
    origin: &Origin,
    query: &Query,
    rejected: bool,
) -> Result<Answer, Failure> {
    let mut wanted = query.slice().facts;
    // An answer names its events by their labels.
    if let Some(label) = bench.catalogue.of_schema(Schema::Label)
        && !wanted.contains(&label)
    {
        wanted.push(label);
    }
    let mut feeder = Feeder { bench, evaluation: Evaluation::new(team, query) };
    let reached = scan(team, bench, origin, &Request { wanted, rejected, contested: false }, &mut feeder)?;
    Ok(feeder.evaluation.finish(team, origin.name(), reached.contains(&true))?)
}

/// Every relation of a program, kept so that a prompt searches only once.
#[derive(Default)]
pub struct Memory {
    fixed: Fixed,
    seen: Vec<Seen>,
    rows: usize,
    bound_reached: bool,
}

impl Consumer for Memory {
    fn start(&mut self, _: &mut Team<'_>, fixed: Fixed) -> Decided<()> {
        self.fixed.extend(fixed);
        Ok(())
    }

    fn round(&mut self, _: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()> {
        self.rows += seen.iter().flat_map(|one| &one.views).map(|view| view.tables.row_count()).sum::<usize>();
        self.seen.extend(seen);
        if self.rows > limits::PROMPT_ROWS { Err(Undecided::TooManyRows) } else { Ok(()) }
    }
}

impl Memory {
    /// The team must be of one worker.
    pub fn of(team: &mut Team<'_>, bench: &Bench, origin: &Origin, rejected: bool) -> Result<Self, Failure> {
        let is_available = |entry: &usize| match origin {
            Origin::Program(_) => !matches!(bench.entry(*entry).provider, Provider::Analysis(_)),
            Origin::Exported(imported) => imported.can_give(bench.entry(*entry), &bench.models),
        };
        let request = Request {
            wanted: (0..bench.catalogue.entries.len()).filter(is_available).collect(),
            rejected,
            contested: false,
        };
        let mut memory = Self::default();
        memory.bound_reached = scan(team, bench, origin, &request, &mut memory)?.contains(&true);
        Ok(memory)
    }

    pub fn executions(&self) -> usize {
        self.seen.iter().map(Seen::executions).sum()
    }

    pub fn ask(
        &mut self,
        team: &mut Team<'_>,
        bench: &Bench,
        origin: &Origin,
        query: &Query,
    ) -> Result<Answer, Failure> {
        let mut wanted = query.slice().facts;
        match origin {
            Origin::Exported(imported) => bench.require(imported, &wanted)?,
            // An analysis runs when it is first asked about.
            Origin::Program(input) => {
                wanted.retain(|entry| self.fixed.iter().all(|(known, _)| known != entry));
                self.fixed.extend(analyses::rows(bench, input, &wanted)?);
            }
        }
        let mut evaluation = Evaluation::new(team, query);
        evaluation.add_fixed(bench, &self.fixed);
        evaluation.add_seen(bench, &self.seen)?;
        Ok(evaluation.finish(team, origin.name(), self.bound_reached)?)
    }
}

impl Answer {
    /// A cell as people know it.
    pub fn describe(&self, datum: &Datum) -> String {
        datum.as_int().and_then(|event| self.labels.get(&event)).cloned().unwrap_or_default()
    }
}
