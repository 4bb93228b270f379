//! Pictures of the event structure or of an execution, with threads in columns.

mod choose;
mod edges;
mod execution;
mod fold;
mod layout;
mod nodes;
mod structure;

use std::sync::Arc;

use choose::Chooser;
use smrd_analyses::Failure;
use smrd_analyses::check::check_relation_tests;
use smrd_analyses::input::{Input, Settings};
use smrd_base::limits::{DRAWN_EDGES, DRAWN_EVENTS};
use smrd_base::source::Error;
use smrd_datalog::lang::{Relation, Type, suggestion};
use smrd_pictures::Panel;
use smrd_program::events::EventId;
use smrd_program::syntax::Expr;
use smrd_search::{Model, Prepared};

pub enum Subject {
    Structure,
    /// A witness for the first condition, or a candidate that meets it with the cycle that forbids it.
    Telling,
    /// The execution with this number in `query` and `export`.
    Numbered {
        number: u64,
        rejected: bool,
    },
    /// An execution with this outcome, as reports spell it, after so many others.
    Ending {
        outcome: String,
        after: u64,
    },
}

pub struct Options {
    /// `None` for the usual ones.
    pub relations: Option<Vec<String>>,
    pub folds: bool,
    /// Events that are not folded, though they do not matter to the verdict.
    pub kept: Vec<EventId>,
}

/// A panel for each model of the settings, or one for the file's first. None if there is no such execution.
pub fn panels(input: &Input, settings: &Settings, what: &Subject, options: &Options) -> Result<Vec<Panel>, Failure> {
    let case = input.cases(settings)?.swap_remove(0);
    let subject = input.subject(input.bound(settings), case.assume_no_ub)?;
    if matches!(what, Subject::Structure) {
        return Ok(vec![structure::of_structure(&subject.structure)?]);
    }
    let models = if settings.models.is_empty() { std::slice::from_ref(&case.model) } else { &settings.models };
    check_relations(models, options.relations.as_deref().unwrap_or_default())?;
    let mut prepared = Vec::new();
    for model in models {
        check_relation_tests(&subject, model)?;
        prepared.push(Prepared::for_show(&subject, model)?);
    }
    let mut conditions: Vec<Expr> = input.program.assertions.iter().map(|own| own.claim.witnessed_by()).collect();
    conditions.push(case.assertion.claim.witnessed_by());
    let chooser = |condition| Chooser { models, prepared: &prepared, scope: settings.scope(), condition };
    // The first assertion is shown, unless the models differ only on a later one.
    let mut shown = &conditions[0];
    for condition in
        conditions.iter().filter(|_| models.len() > 1 && conditions.len() > 2 && matches!(what, Subject::Telling))
    {
        let reaches = chooser(condition).reaches()?;
        if reaches.contains(&true) && reaches.contains(&false) {
            shown = condition;
            break;
        }
    }
    let views = chooser(shown).views(what)?;
    let panels: Vec<Panel> =
        views.iter().map(|view| execution::of_execution(&subject.structure, view, options)).collect();
    for panel in &panels {
        check_size(panel.nodes.len())?;
        if panel.edges.len() > DRAWN_EDGES {
            return Err(Error::new(format!(
                "the picture would be over the limit of {DRAWN_EDGES} edges: name fewer relations"
            ))
            .into());
        }
    }
    Ok(panels)
}

/// The relations on pairs of events that some of the models have.
pub fn drawable(models: &[Arc<Model>]) -> impl Iterator<Item = &Relation> + Clone {
    let relations = models.iter().flat_map(|model| &model.set.rules.relations);
    relations.filter(|relation| relation.types == [Type::Event; 2])
}

fn check_relations(models: &[Arc<Model>], names: &[String]) -> Result<(), Error> {
    let known = drawable(models).map(|relation| relation.name.as_str());
    let Some(name) = names.iter().find(|name| known.clone().all(|known| known != *name)) else { return Ok(()) };
    let hint = suggestion(name, known).map(|hint| format!(": {hint}")).unwrap_or_default();
    Err(Error::new(format!("{} has no relation `{name}` on pairs of events{hint}", models[0].name)))
}

fn check_size(boxes: usize) -> Result<(), Error> {
    if boxes <= DRAWN_EVENTS {
        return Ok(());
    }
    let advice = "lower --bound, or draw one execution";
    Err(Error::new(format!("the picture would be over the limit of {DRAWN_EVENTS} events: {advice}")))
}
