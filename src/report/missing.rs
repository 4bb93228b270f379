//! The sentences that say why an execution lacks an order.

use smrd_analyses::explain::{Cause, Missing, Step};
use smrd_program::events::{EventId, Structure};

/// Distinct, and in alphabetical order. There is at least one.
pub fn reasons(structure: &Structure, missing: &Missing) -> Vec<String> {
    if missing.causes.is_empty() {
        return vec!["no dependency, memory order or shared location connects them".to_owned()];
    }
    let mut reasons: Vec<String> = missing.causes.iter().map(|cause| sentence(structure, cause)).collect();
    reasons.sort();
    reasons.dedup();
    reasons
}

fn sentence(structure: &Structure, cause: &Cause) -> String {
    match cause {
        Cause::MergedInto(neighbour) => {
            format!("it is merged into {}, so it needs no justification", mention(structure, (*neighbour).into()))
        }
        Cause::Elaborated { name, step, effect, about } => {
            format!("{} ({})", elaboration(structure, step, *effect, *about), name.as_str())
        }
    }
}

fn elaboration(structure: &Structure, step: &Step, effect: i64, about: i64) -> String {
    let name = |event: i64| mention(structure, event);
    let about = name(about);
    match *step {
        Step::Lifting { depends_on_reads: false } => {
            format!("{} happens on both arms: the other has {about}", name(effect))
        }
        Step::Lifting { depends_on_reads: true } => {
            format!(
                "{} happens on both arms, given the reads that it does depend on: the other has {about}",
                name(effect)
            )
        }
        Step::Strengthening => format!("it is enough to fix {about} to the value that it has"),
        Step::ValueAssignment => format!("the branches fix the value of {about}"),
        Step::Weakening => "it happens in every run that keeps the guarantees".to_owned(),
        Step::Equivalence => format!("it is the same whatever {about} returns"),
        Step::WriteElision { neighbour } => format!("{about} is overwritten by {}", name(neighbour.into())),
        Step::Forwarding { neighbour } => format!("{about} takes its value from {}", name(neighbour.into())),
        Step::MergeElsewhere => format!("on the other arm, {about} merges into its neighbour"),
    }
}

/// `y := 1 on line 5`, or the bare number if it is no event.
fn mention(structure: &Structure, event: i64) -> String {
    if !(0..structure.events.len() as i64).contains(&event) {
        return event.to_string();
    }
    format!("{} on line {}", structure.action(event as EventId), structure.line(event as EventId))
}
