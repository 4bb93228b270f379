//! A user's invariant: rules for `broken(name, state, event)` over the states, the steps and the event structure.

use std::path::Path;

use super::explore::Exploration;
use super::layout::Layout;
use super::relations;
use super::step::Act;
use crate::query::{Query, Slice, shown};
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided};
use smrd_datalog::dataflow::{Dataflow, Datum, Host, lone_worker};
use smrd_datalog::lang::{File, Level, Mode, Rules};
use smrd_datalog::{guarded, load_rules, shipped_file, user_file};
use smrd_search::Model;
use smrd_search::Prepared;

pub struct Invariant {
    pub name: String,
    query: Query,
    /// How many of the query's relations are of states and steps. Those of the event structure follow.
    of_states: usize,
}

impl Invariant {
    /// A file, or else a shipped one of that name.
    pub fn load(path: &Path, model: &Model) -> Result<Self, Error> {
        let shipped = path.to_str().filter(|_| !path.exists()).and_then(shipped_file);
        let file = shipped.map_or_else(|| user_file(path), Ok)?;
        let mut facts: Rules = relations::schema()?;
        let of_states = facts.relations.len();
        let fixed =
            model.set.rules.relations.iter().enumerate().filter(|(id, relation)| {
                model.set.level(*id) == Level::Program && facts.find(&relation.name).is_none()
            });
        let fixed: Vec<_> = fixed
            .map(|(_, relation)| smrd_datalog::lang::Relation { input: Some(Level::Program), ..relation.clone() })
            .collect();
        facts.relations.extend(fixed);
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

    /// The name of the first failure, with a shortest trace to its state and then its event, if that is a step.
    pub fn check(
        &self,
        layout: &Layout<'_>,
        prepared: &Prepared<'_>,
        found: &Exploration,
    ) -> Decided<Option<(String, Vec<Act>)>> {
        let Slice { facts, rules } = self.query.slice();
        let mut worker = lone_worker();
        let mut dataflow = Dataflow::new(&mut worker, &rules, &facts, self.query.goal.as_slice(), Host::Shown);
        for (input, &id) in facts.iter().enumerate() {
            let relation = &self.query.rules.relations[id];
            let rows = match prepared.model.set.rules.find(&relation.name).filter(|_| id >= self.of_states) {
                Some(own) => shown(prepared.fixed(own).rows(), &relation.types).collect(),
                None => relations::rows(layout, found, &relation.name),
            };
            rows.into_iter().for_each(|row| dataflow.update(input, row, 1));
        }
        guarded(|| dataflow.settle(&mut worker, &stop::check))??;
        let failures = dataflow.rows(0).into_iter().filter_map(|row| match &row[..] {
            [name, Datum::Int(state), Datum::Int(event)] => {
                Some(((*state).clamp(0, found.count() as i64 - 1) as u32, *event, name.to_string()))
            }
            _ => None,
        });
        Ok(failures.min().map(|(state, event, name)| {
            let last = found
                .steps
                .iter()
                .find(|step| step.from == state && step.acts.iter().any(|act| i64::from(act.event) == event));
            (
                name,
                found.trace_to(state).into_iter().chain(last.into_iter().flat_map(|step| step.acts.clone())).collect(),
            )
        }))
    }
}
