//! A user's invariant: rules for `broken(name, state, event)` over the states, the steps and the event structure.

use std::path::Path;

use super::explore::Exploration;
use super::layout::Layout;
use super::relations;
use super::trace::Act;
use crate::query::{Query, Slice, shown};
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided};
use smrd_datalog::dataflow::{Dataflow, Datum, Host, Row, lone_worker};
use smrd_datalog::lang::{File, Level, Mode, Relation, RelationId, Rules};
use smrd_datalog::shipped::StateFact;
use smrd_datalog::{guarded, load_rules, shipped_file, user_file};
use smrd_search::Model;
use smrd_search::Prepared;

pub struct Invariant {
    pub name: String,
    query: Query,
    /// How many of the query's relations are of states and steps. Those of the event structure follow.
    of_states: usize,
}

/// A failure of an invariant.
pub struct Breach {
    /// The first column of `broken`.
    pub name: String,
    /// A shortest way to its state, and then its event if that is a step.
    pub trace: Vec<Act>,
}

/// A row of `broken`. Of several, the least is reported.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Broken {
    state: u32,
    event: i64,
    name: String,
}

impl Invariant {
    /// A file, or else a shipped one of that name.
    pub fn load(path: &Path, model: &Model) -> Result<Self, Error> {
        let shipped = path.to_str().filter(|_| !path.exists()).and_then(shipped_file);
        let file = shipped.map_or_else(|| user_file(path), Ok)?;
        let mut facts: Rules = relations::schema()?;
        let of_states = facts.relations.len();
        for (id, relation) in model.set.rules.relations.iter().enumerate() {
            let is_shadowed = StateFact::named(&relation.name).is_some();
            if model.set.level(id) == Level::Program && !is_shadowed {
                facts.relations.push(Relation { input: Some(Level::Program), ..relation.clone() });
            }
        }
        let declaration =
            "/// broken(name, state, event): the invariant fails.\nrelation broken(Text, Int, Event);".to_owned();
        let rules = load_rules(facts, File { name: String::new(), text: declaration }, Mode::RuleSet)?.rules;
        let goal = rules.find("broken");
        let query = Query { goal, ..Query::new(rules).extended(file)? };
        if !query.rules.rules.iter().any(|rule| Some(rule.head.relation) == goal) {
            return Err(Error::in_file(path, "an invariant needs a rule for `broken(name, state, event)`"));
        }
        Ok(Self { name: path.display().to_string(), query, of_states })
    }

    /// The first failure, if there is one.
    pub fn check(&self, layout: &Layout<'_>, prepared: &Prepared<'_>, found: &Exploration) -> Decided<Option<Breach>> {
        let Slice { facts, rules } = self.query.slice();
        let mut worker = lone_worker();
        let mut dataflow =
            Dataflow::new(&mut worker, &self.query.rules, &rules, &facts, self.query.goal.as_slice(), Host::Shown);
        for (input, &id) in facts.iter().enumerate() {
            for row in self.fact(id, layout, prepared, found) {
                dataflow.update(input, row, 1);
            }
        }
        guarded(|| dataflow.settle(&mut worker, &stop::check))??;
        let first = dataflow.rows(0).iter().filter_map(|row| Broken::of(row, found)).min();
        Ok(first.map(|broken| broken.traced(found)))
    }

    /// The rows of one of the query's facts.
    fn fact(&self, id: RelationId, layout: &Layout<'_>, prepared: &Prepared<'_>, found: &Exploration) -> Vec<Row> {
        let relation = &self.query.rules.relations[id];
        if id < self.of_states {
            return relations::rows(layout, found, StateFact::ALL[id]);
        }
        match prepared.model.set.rules.find(&relation.name) {
            Some(own) => shown(prepared.fixed(own).rows(), &relation.types).collect(),
            None => Vec::new(),
        }
    }
}

impl Broken {
    fn of(row: &[Datum], found: &Exploration) -> Option<Self> {
        let [name, Datum::Int(state), Datum::Int(event)] = row else { return None };
        // The user's rules may give any number as the state.
        let state = (*state).clamp(0, found.count() as i64 - 1) as u32;
        Some(Self { state, event: *event, name: name.to_string() })
    }

    fn traced(self, found: &Exploration) -> Breach {
        let mut trace = found.trace_to(self.state);
        let is_the_event = |act: &Act| i64::from(act.event) == self.event;
        let last = found.steps.iter().find(|step| step.from == self.state && step.acts.iter().any(is_the_event));
        if let Some(step) = last {
            trace.extend(step.acts.iter().cloned());
        }
        Breach { name: self.name, trace }
    }
}
