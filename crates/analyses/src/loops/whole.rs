//! The futures of the whole program: the edges of ppo and dp in each execution, with each choice of justifications.

use std::collections::BTreeSet;

use crate::Failure;
use smrd_base::limits;
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_datalog::lang::Type;
use smrd_datalog::shipped::ModelRelation;
use smrd_program::events::EventId;
use smrd_search::{Candidate, Flow, Judge, Model, Prepared, Scope, Search, Subject, may_show_more};

/// Its edges, in order.
type Future = Vec<(EventId, EventId)>;

pub struct Whole {
    pub futures: Vec<Future>,
    pub bound_reached: bool,
}

pub fn whole_futures(subject: &Subject, model: &Model, scope: Scope) -> Result<Whole, Failure> {
    let mut wanted = Vec::new();
    for name in [ModelRelation::Ppo.name(), ModelRelation::Dp.name()] {
        let found = model.set.rules.find(name).filter(|id| model.set.rules.relations[*id].types == [Type::Event; 2]);
        wanted.push(
            found.ok_or_else(|| Error::new(format!("{} has no relation `{name}` on pairs of events", model.name)))?,
        );
    }
    let visit = |found: &mut BTreeSet<Future>, judges: &mut [Judge<'_>], candidate: &Candidate<'_>| {
        let every_choice = true;
        for execution in judges[0].justify(candidate, every_choice)? {
            for choice in &execution.choices {
                let tables = judges[0].some_tables(candidate, choice, &wanted)?;
                let rows = wanted.iter().flat_map(|relation| tables.rows(*relation));
                let edges: BTreeSet<_> = rows.map(|row| (row[0] as EventId, row[1] as EventId)).collect();
                found.insert(edges.into_iter().collect());
            }
        }
        if found.len() > limits::EXPORTED_FUTURES {
            return Err(Undecided::Limit(format!("there are more than {} futures", limits::EXPORTED_FUTURES)));
        }
        Ok(Flow::Continue)
    };
    let prepared = [Prepared::new(subject, model, true)?];
    let search = Search::new(subject, &prepared, scope);
    let (found, ending) = search.worker().run(&[], &visit);
    ending?;
    let futures = found.into_iter().collect();
    Ok(Whole { futures, bound_reached: search.is_cut(0) || may_show_more(subject, model, scope) })
}
