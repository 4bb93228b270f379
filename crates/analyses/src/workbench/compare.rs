//! Several models on the same candidates.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::scan::{Consumer, Fixed, Request, Seen, View, scan};
use super::{Bench, Origin};
use crate::Failure;
use smrd_base::source::Error;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::Type;
use smrd_datalog::proof::Prover;
use smrd_oracle::Term;
use smrd_search::Outcome;

/// Candidates that are kept, and explained, among those that the models disagree on.
pub const EXAMPLES: usize = 20;

/// Names with their values.
pub type Values = Vec<(String, Datum)>;

/// Everything here is by model, in the order of the models.
#[derive(Default, Serialize, Deserialize)]
pub struct Comparison {
    pub file: String,
    pub executions: Vec<u64>,
    /// The candidates that it alone allows.
    pub only: Vec<u64>,
    pub outcomes: BTreeMap<Values, Vec<u64>>,
    /// A kind of error and its two events, with the executions that have it.
    pub errors: BTreeMap<(String, i64, i64), Vec<u64>>,
    /// An assertion, with the executions that meet its condition.
    pub meets: BTreeMap<i64, Vec<u64>>,
    /// A rejecting model and an axiom, with the contested candidates that break it.
    pub axioms: BTreeMap<(usize, String), u64>,
    pub contested: u64,
    pub examples: Vec<Contested>,
    /// A relation's edge, with the candidates in which this model has it and some other does not.
    pub edges: BTreeMap<(String, i64, i64), Vec<u64>>,
    pub labels: BTreeMap<i64, String>,
    pub assertions: BTreeMap<i64, String>,
    pub bound_reached: Vec<bool>,
    /// Whether a thread may wait for ever, for a lock.
    pub may_block: bool,
    /// Whether `meets` was worked out for these models, which needs the program.
    pub judged_claims: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Contested {
    pub candidate: i64,
    pub outcome: Values,
    pub allowed_by: Vec<usize>,
    pub rejections: Vec<Rejection>,
}

#[derive(Serialize, Deserialize)]
pub struct Rejection {
    pub model: usize,
    pub axiom: String,
    pub event: i64,
    /// Each edge's relation, between its events.
    pub cycle: Vec<(i64, String, i64)>,
}

fn tally<K: Ord>(counts: &mut BTreeMap<K, Vec<u64>>, key: K, model: usize, models: usize) {
    counts.entry(key).or_insert_with(|| vec![0; models])[model] += 1;
}

fn add_counts(total: &mut Vec<u64>, part: &[u64]) {
    total.resize(total.len().max(part.len()), 0);
    total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
}

fn add_all<K: Ord>(total: &mut BTreeMap<K, Vec<u64>>, part: BTreeMap<K, Vec<u64>>) {
    part.into_iter().for_each(|(key, counts)| add_counts(total.entry(key).or_default(), &counts));
}

impl Comparison {
    /// Whether the assertion's condition can hold under the model. `None` if the bound or a wait leaves no execution.
    pub fn reaches(&self, assertion: i64, model: usize) -> Option<bool> {
        if self.executions[model] == 0 && (self.bound_reached[model] || self.may_block) {
            return None;
        }
        Some(self.meets.get(&assertion).is_some_and(|counts| counts[model] > 0))
    }

    fn absorb(&mut self, part: Self) {
        add_counts(&mut self.executions, &part.executions);
        add_counts(&mut self.only, &part.only);
        add_all(&mut self.outcomes, part.outcomes);
        add_all(&mut self.errors, part.errors);
        add_all(&mut self.meets, part.meets);
        add_all(&mut self.edges, part.edges);
        part.axioms.into_iter().for_each(|(key, count)| *self.axioms.entry(key).or_default() += count);
        self.contested += part.contested;
        self.examples.extend(part.examples.into_iter().take(EXAMPLES - self.examples.len()));
    }
}

struct Comparer<'a> {
    bench: &'a Bench,
    relations: &'a [String],
    total: Comparison,
    /// How many candidates this worker has explained. Its later ones cannot be among the first of all.
    explained: usize,
}

impl Comparer<'_> {
    fn outcome(&self, model: usize, view: &View) -> Decided<Values> {
        let set = &self.bench.models[model].set;
        let mut rows: Vec<(&str, Term)> = view
            .tables
            .rows(set.declared("outcome"))
            .map(|row| (Text(row[0]).as_str(), Term::from_id(row[1])))
            .collect();
        rows.sort_unstable_by_key(|row| row.0);
        let constraint = Term::all(view.tables.rows(set.declared("assumes")).map(|row| Term::from_id(row[0])));
        let outcome = Outcome { values: rows.iter().map(|row| row.1).collect(), constraint }.tidied()?;
        let condition = (outcome.constraint != Term::TRUE).then_some(("#where", outcome.constraint));
        let named = rows.iter().map(|row| row.0).zip(outcome.values.iter().copied()).chain(condition);
        Ok(named.map(|(name, value)| (name.to_owned(), Datum::shown(value.id(), Type::Term))).collect())
    }

    fn add(&mut self, part: &mut Comparison, seen: &Seen) -> Decided<()> {
        let models = &self.bench.models;
        let allowed_by: Vec<usize> = (0..models.len()).filter(|model| seen.views[*model].consistent).collect();
        let Some(&first) = allowed_by.first() else { return Ok(()) };
        let outcome = self.outcome(first, &seen.views[first])?;
        for &model in &allowed_by {
            let view = &seen.views[model];
            part.executions[model] += 1;
            part.only[model] += u64::from(allowed_by.len() == 1);
            tally(&mut part.outcomes, outcome.clone(), model, models.len());
            view.meets.iter().for_each(|assertion| tally(&mut part.meets, *assertion, model, models.len()));
            let errors: BTreeSet<_> = view
                .faults
                .iter()
                .map(|fault| (fault.kind.to_string(), fault.event.into(), fault.other.into()))
                .collect();
            errors.into_iter().for_each(|error| tally(&mut part.errors, error, model, models.len()));
        }
        for name in self.relations {
            let edges = |model: usize| {
                models[model]
                    .set
                    .rules
                    .find(name)
                    .into_iter()
                    .flat_map(|id| seen.views[model].tables.rows(id))
                    .map(|row| (row[0], row[1]))
                    .collect()
            };
            let all: Vec<BTreeSet<(i64, i64)>> = (0..models.len()).map(edges).collect();
            for (model, own) in all.iter().enumerate() {
                let differing = own.iter().filter(|edge| !all.iter().all(|other| other.contains(edge)));
                differing.for_each(|(a, b)| tally(&mut part.edges, (name.clone(), *a, *b), model, models.len()));
            }
        }
        if allowed_by.len() == models.len() {
            return Ok(());
        }
        let mut rejections = Vec::new();
        for model in (0..models.len()).filter(|model| !allowed_by.contains(model)) {
            let (own, tables) = (&models[model], &seen.views[model].tables);
            let axioms: BTreeSet<String> =
                tables.rows(own.names.violation).map(|row| Text(row[0]).to_string()).collect();
            axioms.into_iter().for_each(|axiom| *part.axioms.entry((model, axiom)).or_default() += 1);
            if self.explained < EXAMPLES {
                for (axiom, event, cycle) in Prover::new(&own.set, tables).violations(own.names.violation)? {
                    let cycle = cycle.iter().map(|edge| (edge.from, edge.name(&own.set), edge.to)).collect();
                    rejections.push(Rejection { model, axiom: axiom.to_string(), event, cycle });
                }
            }
        }
        part.contested += 1;
        part.examples.extend((self.explained < EXAMPLES).then_some(Contested {
            candidate: seen.candidate,
            outcome,
            allowed_by,
            rejections,
        }));
        self.explained += 1;
        Ok(())
    }

    fn empty(&self) -> Comparison {
        let zeros = vec![0; self.bench.models.len()];
        Comparison { executions: zeros.clone(), only: zeros, ..Comparison::default() }
    }
}

impl Consumer for Comparer<'_> {
    fn start(&mut self, _: &mut Team<'_>, fixed: Fixed) -> Decided<()> {
        self.total = self.empty();
        for (entry, rows) in fixed {
            let texts = rows.iter().filter_map(|row| Some((row[0].as_int()?, row[1].to_string()))).collect();
            match self.bench.catalogue.entries[entry].relation.name.as_str() {
                "label" => self.total.labels = texts,
                "assertion" => self.total.assertions = texts,
                _ => {}
            }
        }
        Ok(())
    }

    fn round(&mut self, team: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()> {
        let mut part = self.empty();
        team.share(seen.iter().try_for_each(|one| self.add(&mut part, one)))?;
        team.collect(part)?.into_iter().for_each(|part| self.total.absorb(part));
        Ok(())
    }
}

/// The entries for a comparison that shows the differing edges of `relations`.
pub fn request(bench: &Bench, relations: &[String]) -> Result<Request, Error> {
    let mut wanted: Vec<usize> = ["label", "assertion", "meets", "outcome", "assumes"]
        .iter()
        .filter_map(|name| bench.catalogue.find(name))
        .collect();
    for name in relations {
        let entry = bench.catalogue.named(name)?;
        let own = &bench.catalogue.entries[entry];
        if own.relation.types[usize::from(own.keyed)..] != [Type::Event; 2] {
            return Err(Error::new(format!(
                "--relation needs pairs of events, and this is {}",
                own.relation.signature()
            )));
        }
        wanted.push(entry);
    }
    Ok(Request { wanted, rejected: false, contested: true })
}

/// Only the leader gets the counts.
pub fn run(team: &mut Team<'_>, bench: &Bench, origin: &Origin, relations: &[String]) -> Result<Comparison, Failure> {
    let mut comparer = Comparer { bench, relations, total: Comparison::default(), explained: 0 };
    let bound_reached = scan(team, bench, origin, &request(bench, relations)?, &mut comparer)?;
    Ok(Comparison {
        file: origin.name().to_owned(),
        bound_reached,
        may_block: matches!(origin, Origin::Program(input) if input.program.has_locks()),
        judged_claims: matches!(origin, Origin::Program(_)),
        ..comparer.total
    })
}
