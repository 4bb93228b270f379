//! Several models on the same candidates.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::bench::{Bench, Origin};
use super::catalogue::Provider;
use super::scan::scan;
use super::seen::{Consumer, Fixed, Request, Seen, View, texts_by_number};
use crate::Failure;
use smrd_base::limits;
use smrd_base::sorting;
use smrd_base::source::Error;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::Type;
use smrd_datalog::proof::Prover;
use smrd_datalog::shipped::Schema;
use smrd_oracle::Term;
use smrd_search::{Fault, Outcome};

/// Names with their values.
pub type Values = Vec<(String, Datum)>;

/// The name among an outcome's values for the condition that they must meet.
pub const CONSTRAINT: &str = "#where";

/// Two events, and the relation or the kind of error that links them.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Link {
    pub name: String,
    pub from: i64,
    pub to: i64,
}

/// Everything here is by model, in the order of the models.
#[derive(Default, Serialize, Deserialize)]
pub struct Comparison {
    pub file: String,
    pub executions: Vec<u64>,
    /// The candidates that it alone allows.
    pub only: Vec<u64>,
    pub outcomes: BTreeMap<Values, Vec<u64>>,
    /// A kind of error and its two events, with the executions that have it.
    pub errors: BTreeMap<Link, Vec<u64>>,
    /// An assertion, with the executions that meet its condition.
    pub meets: BTreeMap<i64, Vec<u64>>,
    /// A rejecting model and an axiom, with the contested candidates that break it.
    pub axioms: BTreeMap<(usize, String), u64>,
    pub contested: u64,
    pub examples: Vec<Contested>,
    /// A relation's edge, with the candidates in which this model has it and some other does not.
    pub edges: BTreeMap<Link, Vec<u64>>,
    pub labels: BTreeMap<i64, String>,
    pub assertions: BTreeMap<i64, String>,
    /// What the file says of them.
    pub messages: BTreeMap<i64, String>,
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
    pub cycle: Vec<Link>,
}

/// How many things of each kind the models disagree on.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Differences {
    /// Conditions of assertions.
    pub verdicts: usize,
    pub outcomes: usize,
    /// Each is a kind and two events.
    pub errors: usize,
    pub candidates: u64,
}

fn tally<K: Ord>(counts: &mut BTreeMap<K, Vec<u64>>, key: K, model: usize, models: usize) {
    counts.entry(key).or_insert_with(|| vec![0; models])[model] += 1;
}

fn add_counts(total: &mut Vec<u64>, part: &[u64]) {
    total.resize(total.len().max(part.len()), 0);
    for (total, part) in total.iter_mut().zip(part) {
        *total += part;
    }
}

fn add_all<K: Ord>(total: &mut BTreeMap<K, Vec<u64>>, part: BTreeMap<K, Vec<u64>>) {
    for (key, counts) in part {
        add_counts(total.entry(key).or_default(), &counts);
    }
}

impl Comparison {
    /// Whether the assertion's condition can hold under the model. `None` if the bound or a wait leaves no execution.
    pub fn reaches(&self, assertion: i64, model: usize) -> Option<bool> {
        if self.executions[model] == 0 && (self.bound_reached[model] || self.may_block) {
            return None;
        }
        Some(self.meets.get(&assertion).is_some_and(|counts| counts[model] > 0))
    }

    /// The assertions that have a condition, each condition once. An export has none, since only the program can judge them.
    pub fn conditions(&self) -> Vec<(i64, &str)> {
        let has_condition = |text: &str| self.judged_claims && !text.is_empty() && !text.starts_with("~~>");
        let condition =
            |text: &'_ str| text.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '~').trim().to_owned();
        let mut seen = BTreeSet::new();
        let distinct = self.assertions.iter().filter(|(_, text)| has_condition(text) && seen.insert(condition(text)));
        distinct.map(|(number, text)| (*number, text.as_str())).collect()
    }

    /// The errors that some model lacks. If all allow the same candidates, also those that are in other executions.
    pub fn differing_errors(&self) -> impl Iterator<Item = &Link> {
        let differs = |counts: &[u64]| {
            counts.contains(&0) || (self.contested == 0 && counts.iter().any(|count| *count != counts[0]))
        };
        self.errors.iter().filter(move |(_, counts)| differs(counts)).map(|(error, _)| error)
    }

    pub fn differences(&self) -> Differences {
        let is_contested = |assertion: i64| {
            (1..self.executions.len()).any(|model| self.reaches(assertion, model) != self.reaches(assertion, 0))
        };
        Differences {
            verdicts: self.conditions().iter().filter(|(assertion, _)| is_contested(*assertion)).count(),
            outcomes: self.outcomes.values().filter(|counts| counts.contains(&0)).count(),
            errors: self.differing_errors().count(),
            candidates: self.contested,
        }
    }

    fn count_execution(&mut self, model: usize, view: &View, outcome: &Values) {
        let models = self.executions.len();
        self.executions[model] += 1;
        tally(&mut self.outcomes, outcome.clone(), model, models);
        for assertion in &view.meets {
            tally(&mut self.meets, *assertion, model, models);
        }
        let link =
            |fault: &Fault| Link { name: fault.kind.to_string(), from: fault.event.into(), to: fault.other.into() };
        for error in sorting::set_of(view.faults.iter().map(link)) {
            tally(&mut self.errors, error, model, models);
        }
    }

    /// Adds the counts of later candidates.
    fn absorb(&mut self, part: Self) {
        add_counts(&mut self.executions, &part.executions);
        add_counts(&mut self.only, &part.only);
        add_all(&mut self.outcomes, part.outcomes);
        add_all(&mut self.errors, part.errors);
        add_all(&mut self.meets, part.meets);
        add_all(&mut self.edges, part.edges);
        for (key, count) in part.axioms {
            *self.axioms.entry(key).or_default() += count;
        }
        self.contested += part.contested;
        self.examples.extend(part.examples.into_iter().take(limits::COMPARED_EXAMPLES - self.examples.len()));
    }
}

/// The final values by name, and then their constraint if they have one.
fn outcome(view: &View) -> Decided<Values> {
    let rows = view.tables.rows(Schema::Outcome.id());
    let mut rows: Vec<(&str, Term)> = rows.map(|row| (Text(row[0]).as_str(), Term::from_id(row[1]))).collect();
    sorting::sort_by_key(&mut rows, |&(name, _)| name);
    let constraint = Term::all(view.tables.rows(Schema::Assumes.id()).map(|row| Term::from_id(row[0])));
    let outcome = Outcome { values: rows.iter().map(|&(_, value)| value).collect(), constraint }.tidied()?;
    let named = |name: &str, value: Term| (name.to_owned(), Datum::shown(value.id(), Type::Term));
    let mut values: Values = rows.iter().zip(&outcome.values).map(|((name, _), value)| named(name, *value)).collect();
    if outcome.constraint != Term::TRUE {
        values.push(named(CONSTRAINT, outcome.constraint));
    }
    Ok(values)
}

struct Comparer<'a> {
    bench: &'a Bench,
    relations: &'a [String],
    total: Comparison,
    /// How many candidates this worker has explained. Its later ones cannot be among the first of all.
    explained: usize,
}

impl Comparer<'_> {
    fn add(&mut self, part: &mut Comparison, seen: &Seen) -> Decided<()> {
        let models = self.bench.models.len();
        let allowed_by: Vec<usize> = (0..models).filter(|model| seen.views[*model].consistent).collect();
        let Some(&first) = allowed_by.first() else { return Ok(()) };
        let outcome = outcome(&seen.views[first])?;
        if let [only] = allowed_by[..] {
            part.only[only] += 1;
        }
        for &model in &allowed_by {
            part.count_execution(model, &seen.views[model], &outcome);
        }
        for name in self.relations {
            self.count_edges(part, seen, name);
        }
        if allowed_by.len() < models {
            let contested = Contested { candidate: seen.candidate, outcome, allowed_by, rejections: Vec::new() };
            self.add_contested(part, seen, contested)?;
        }
        Ok(())
    }

    /// Counts the edges of a relation that some models give the candidate, and others do not.
    fn count_edges(&self, part: &mut Comparison, seen: &Seen, name: &str) {
        let mut by_model: Vec<BTreeSet<(i64, i64)>> = Vec::new();
        for (model, view) in self.bench.models.iter().zip(&seen.views) {
            let rows = model.set.rules.find(name).into_iter().flat_map(|id| view.tables.rows(id));
            by_model.push(sorting::set_of(rows.map(|row| (row[0], row[1]))));
        }
        for (model, edges) in by_model.iter().enumerate() {
            for &(from, to) in edges {
                if !by_model.iter().all(|other| other.contains(&(from, to))) {
                    tally(&mut part.edges, Link { name: name.to_owned(), from, to }, model, by_model.len());
                }
            }
        }
    }

    /// Counts the axioms that reject the candidate. If it is among the first, it is also kept, with their cycles.
    fn add_contested(&mut self, part: &mut Comparison, seen: &Seen, mut contested: Contested) -> Decided<()> {
        let is_example = self.explained < limits::COMPARED_EXAMPLES;
        for (model, view) in seen.views.iter().enumerate().filter(|(_, view)| !view.consistent) {
            let own = &self.bench.models[model];
            let axioms: BTreeSet<String> =
                sorting::set_of(view.tables.rows(own.names.violation).map(|row| Text(row[0]).to_string()));
            for axiom in axioms {
                *part.axioms.entry((model, axiom)).or_default() += 1;
            }
            if is_example {
                for (axiom, event, cycle) in Prover::new(&own.set, &view.tables).violations(own.names.violation)? {
                    let cycle =
                        cycle.iter().map(|edge| Link { name: edge.name(&own.set), from: edge.from, to: edge.to });
                    contested.rejections.push(Rejection {
                        model,
                        axiom: axiom.to_string(),
                        event,
                        cycle: cycle.collect(),
                    });
                }
            }
        }
        part.contested += 1;
        if is_example {
            part.examples.push(contested);
        }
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
            let entry = self.bench.entry(entry);
            if entry.provider == Provider::Assertion {
                self.total.assertions = texts_by_number(&rows);
            } else if entry.relation.name == Schema::Label.name() {
                self.total.labels = texts_by_number(&rows);
            }
        }
        Ok(())
    }

    fn round(&mut self, team: &mut Team<'_>, seen: Vec<Seen>) -> Decided<()> {
        let mut part = self.empty();
        team.share(seen.iter().try_for_each(|one| self.add(&mut part, one)))?;
        for part in team.collect(part)? {
            self.total.absorb(part);
        }
        Ok(())
    }
}

/// The entries for a comparison that shows the differing edges of `relations`.
pub fn request(bench: &Bench, relations: &[String]) -> Result<Request, Error> {
    let catalogue = &bench.catalogue;
    let always = [
        catalogue.of_schema(Schema::Label),
        catalogue.provided_by(&Provider::Assertion),
        catalogue.provided_by(&Provider::Meets),
        catalogue.of_schema(Schema::Outcome),
        catalogue.of_schema(Schema::Assumes),
    ];
    let mut wanted: Vec<usize> = always.into_iter().flatten().collect();
    for name in relations {
        let entry = catalogue.named(name)?;
        let own = bench.entry(entry);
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
        messages: messages(origin),
        ..comparer.total
    })
}

fn messages(origin: &Origin) -> BTreeMap<i64, String> {
    let Origin::Program(input) = origin else { return BTreeMap::new() };
    let numbered = (1..).zip(&input.program.assertions);
    numbered.filter_map(|(number, own)| Some((number, own.message()?.to_owned()))).collect()
}
