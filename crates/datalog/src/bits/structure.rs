//! A plan for those relations of the event structure that are derived from `po`, on all its events at once.

use super::plan::{Id, Plan, Slot, Source};
use super::planner::{Planner, Universe, follows_program_order};
use crate::RuleSet;
use crate::lang::{RelationId, Stage, Type};

pub struct StructurePlan {
    pub plan: Plan,
    /// Each relation that it is for, with its node. All are of pairs of events.
    pub results: Vec<(RelationId, Id)>,
    /// Derives the other relations that are wanted, and those that the plan starts from.
    pub tables: Stage,
}

impl StructurePlan {
    /// For the fixed sources of `candidates`, and for some further relations. `None` if the rules do not fit.
    pub fn new(set: &RuleSet, candidates: &Plan, further: &[RelationId]) -> Option<Self> {
        let is_dense = follows_program_order(set);
        let mut wanted = further.to_vec();
        for (relation, slots) in fixed_sources(candidates) {
            if is_dense[relation] && slots != [Slot::Row, Slot::Column] {
                return None;
            }
            wanted.push(relation);
        }
        let mut planner = Planner::new(set, Universe::Structure);
        let mut results: Vec<(RelationId, Id)> = Vec::new();
        for &relation in wanted.iter().filter(|relation| is_dense[**relation]) {
            if set.rules.relations[relation].types != [Type::Event; 2] {
                return None;
            }
            if results.iter().all(|(known, _)| *known != relation) {
                results.push((relation, planner.relation(relation)?));
            }
        }
        let plan = planner.finish();
        wanted.extend(fixed_sources(&plan).map(|(relation, _)| relation));
        let tables = Stage::deriving(&set.rules, wanted.into_iter().filter(|relation| !is_dense[*relation]));
        Some(Self { plan, results, tables })
    }
}

fn fixed_sources(plan: &Plan) -> impl Iterator<Item = (RelationId, &[Slot])> {
    plan.sources.iter().filter_map(|(source, _)| match source {
        Source::Fixed(relation, slots) => Some((*relation, &slots[..])),
        Source::Varying(_) => None,
    })
}
