//! What the explorer needs of a model and of a program. `docs/verify.md` has the reason for each.

use super::goal::Goal;
use crate::gap::{Gap, Part};
use crate::input::{Input, Settings};
use crate::loops::{check_loops, loops_of};
use smrd_base::source::Error;
use smrd_base::text::Text;
use smrd_datalog::shipped::{LoopRelation, Schema};
use smrd_program::events::{Event, EventId, Kind, Structure};
use smrd_program::syntax::{Expr, Form, Loop, Order, Program};
use smrd_search::Model;
use smrd_search::Subject;

/// Why the explorer cannot start.
pub enum Obstacle {
    Input(Error),
    Gap(Gap),
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Self {
        Self::Input(error)
    }
}

impl From<Gap> for Obstacle {
    fn from(gap: Gap) -> Self {
        Self::Gap(gap)
    }
}

/// What is known of data races before the explorer starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Races {
    Unknown,
    RuledOut,
}

/// Why the explorer can start, but its finding nothing would prove nothing.
pub fn blind_spot(goal: &Goal, structure: &Structure) -> Option<Gap> {
    let model = &*goal.model;
    let unlike = |part: Part| Some(Gap::Unlike { model: model.name.clone(), part });
    if !model.has_shipped_axioms() {
        return unlike(Part::Axioms);
    }
    if !model.has_only_shipped_errors() {
        return unlike(Part::Errors);
    }
    if model.orders_by(Schema::ChosenDp.name()) && !model.has_shipped_justifications() {
        return unlike(Part::Justifications);
    }
    if goal.mentions(|form| matches!(form, Form::Related { .. })) {
        return Some(Gap::RelationTest);
    }
    if structure.has_cut_guarantee && goal.model.uses_justifications() {
        return Some(Gap::GuaranteeAfterLoop);
    }
    let divides_in_loop = |id: &EventId| structure[*id].kind == Kind::Divide && !structure[*id].iterations.is_empty();
    let retried = structure.ids().find(divides_in_loop).filter(|_| goal.assume_no_ub);
    retried.map(|divide| Gap::RetriedGuarantee { line: structure.line(divide) })
}

/// Why there are no runs to explore under this model.
pub fn lack_of_order(model: &Model) -> Option<Gap> {
    if model.forbids_thin_air() && model.has_growing_order() {
        return None;
    }
    Some(Gap::NoOrder { model: model.name.clone() })
}

/// For each loop in order, the piece at which a retry starts afresh, or the reason why some loop has none.
/// `observed` names the registers whose final values matter.
pub fn boundaries(input: &Input, model: &Model, settings: &Settings, observed: &[&str]) -> Result<Vec<u32>, Obstacle> {
    let mut boundaries = Vec::new();
    for (check, repeat) in check_loops(input, model, settings)?.into_iter().zip(loops_of(input)) {
        let (number, line) = (check.number, check.line);
        let derived = check.derived.map_err(Gap::GaveUp)?;
        if let Some(condition) = derived.failed().first() {
            let witness = derived.witness(*condition);
            return Err(Gap::NotEpisodic { number, line, witness }.into());
        }
        let boundary = derived.boundary().piece;
        let used = used_outside(&input.program, repeat);
        for [_, piece, register] in derived.rows(LoopRelation::Outlives) {
            let register = Text(register).as_str();
            if piece == boundary && (used.contains(&register) || observed.contains(&register)) {
                return Err(Gap::OutlivingRegister { number, line, register: register.to_owned() }.into());
            }
        }
        boundaries.push(boundary as u32);
    }
    Ok(boundaries)
}

/// The registers that the program reads outside the loop, in a statement or in its header.
fn used_outside<'p>(program: &'p Program, repeat: &Loop) -> Vec<&'p str> {
    let inside = repeat.statements();
    let outside =
        program.statements().into_iter().filter(|statement| !inside.iter().any(|own| std::ptr::eq(*own, *statement)));
    let expressions = outside.flat_map(|statement| statement.expressions());
    expressions
        .filter(|expr| !std::ptr::eq(*expr, &repeat.condition))
        .chain(&program.guarantees)
        .chain(&program.constraints)
        .flat_map(Expr::registers)
        .map(|(name, _)| name)
        .collect()
}

/// Whether the program has sc events, and every execution can run them in an order that agrees with psc.
///
/// That needs each path of `nta` from one sc event to another to be in psc too. It is so if all that threads do side
/// by side is sc. It is also so for fences between two threads with only atomic accesses, where such a path
/// synchronises. A third thread could relay a value from one fence to the other without that.
pub fn can_order_sc(subject: &Subject) -> bool {
    let structure = &subject.structure;
    if !structure.uses(Order::SeqCst) {
        return false;
    }
    let shared: Vec<&Event> = structure
        .ids()
        .filter(|id| structure[*id].kind.is_access() && structure.has_company(*id))
        .map(|id| &structure[id])
        .collect();
    let all_are_sc = shared.iter().all(|access| access.order == Order::SeqCst);
    let only_fences_are_sc = shared.iter().all(|access| !matches!(access.order, Order::SeqCst | Order::NonAtomic));
    all_are_sc || (only_fences_are_sc && width(structure, 0) <= 2)
}

/// The most threads that run at once, of the one at `start` and those that it forks.
fn width(structure: &Structure, start: EventId) -> usize {
    let own = (start..=structure[start].last).map(|id| &structure[id]).filter(|event| event.start == start);
    let at_fork = |fork: &Event| fork.children.iter().map(|child| width(structure, *child)).sum::<usize>();
    own.map(at_fork).fold(1, usize::max)
}
