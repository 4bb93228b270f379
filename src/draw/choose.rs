//! Chooses the execution that a picture shows under each model, and what is marked in it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Subject;
use super::edges::{Known, Mark, Pair};
use crate::report::outcomes::{assignments, named};
use smrd_analyses::explain::{Pick, Sides, Wanted, against, focus, missing_order, sides, witness};
use smrd_base::stop::Decided;
use smrd_base::text::printable;
use smrd_datalog::proof::Edge;
use smrd_program::events::EventId;
use smrd_program::syntax::Expr;
use smrd_search::{Fault, Model, Outcome, Prepared, Scope, Snapshot};

/// An execution or a candidate under one model.
pub struct View<'a> {
    pub title: [String; 2],
    pub snapshot: Snapshot<'a>,
    pub marks: Vec<Marked>,
    /// The events that matter to the verdict. If there is none, nothing is folded.
    pub focus: BTreeSet<EventId>,
}

pub struct Marked {
    pub mark: Mark,
    pub name: String,
    pub ends: Pair,
}

pub struct Chooser<'a, 'p> {
    pub models: &'a [Arc<Model>],
    /// The subject under each of them.
    pub prepared: &'p [Prepared<'p>],
    pub scope: Scope,
    /// That of the first assertion.
    pub condition: &'p Expr,
}

/// Which orders a view marks, as those that keep an error away.
enum Guarding<'f> {
    /// The first that the text of the program does not give.
    Any,
    Against(&'f [Fault]),
}

impl<'a> Chooser<'a, '_> {
    /// None if there is no such execution.
    pub fn views(&self, what: &Subject) -> Decided<Vec<View<'a>>> {
        let subject = self.prepared[0].subject;
        let find = |pick: &Pick<'_>| sides(self.models, self.prepared, self.scope, pick);
        let (found, caption) = match what {
            &Subject::Numbered { number, rejected } => {
                let scope = if rejected && self.scope == Scope::Consistent { Scope::Coherent } else { self.scope };
                (
                    sides(self.models, self.prepared, scope, &Pick::Numbered { number, rejected })?,
                    format!("execution {number}"),
                )
            }
            Subject::Ending { outcome, after } => {
                let is_wanted = |own: &Outcome| assignments(named(subject, own).0) == *outcome;
                (find(&Pick::After(&Wanted::Outcome(&is_wanted), *after))?, "allowed".to_owned())
            }
            Subject::Structure | Subject::Telling if self.models.len() == 1 => {
                return Ok(Vec::from_iter(self.alone(0)?));
            }
            Subject::Structure | Subject::Telling => {
                let Some(found) = find(&Pick::Telling(&Wanted::Condition(self.condition)))? else {
                    return (0..self.models.len()).filter_map(|model| self.alone(model).transpose()).collect();
                };
                (Some(found), format!("{} is allowed", self.condition_text()))
            }
        };
        found.map_or(Ok(Vec::new()), |found| self.together(found, &caption))
    }

    fn condition_text(&self) -> String {
        let source = &self.prepared[0].subject.structure.source;
        if self.condition.span.is_empty() { "(ub)".to_owned() } else { source.excerpt(&self.condition.span) }
    }

    /// A witness, or else what tells best why there is none.
    fn alone(&self, index: usize) -> Decided<Option<View<'a>>> {
        let (model, text) = (&*self.models[index], self.condition_text());
        let prepared = std::array::from_ref(&self.prepared[index]);
        let subject = prepared[0].subject;
        let view = |snapshot: Snapshot<'a>, caption: String, guarding: Guarding<'_>| {
            let mut view = self.view(snapshot, &guarding)?;
            view.title[1] = match view.snapshot.violations()?.first() {
                Some(violation) => format!("{caption} by {}", printable(violation.axiom.as_str())),
                None => caption,
            };
            Ok(Some(view))
        };
        if let Some(snapshot) = witness(model, prepared, self.scope, &Wanted::Condition(self.condition))? {
            return view(snapshot, format!("{text} is allowed"), Guarding::Against(&[]));
        }
        let within = if subject.may_be_cut() { format!(" at bound {}", subject.options.bound) } else { String::new() };
        let against = against(model, prepared, self.scope, self.condition)?;
        if let Some(snapshot) = against.example.or(against.guarded) {
            return view(snapshot, format!("{text} is forbidden{within}"), Guarding::Any);
        }
        let Some(snapshot) = witness(model, prepared, self.scope, &Wanted::Anything)? else { return Ok(None) };
        view(snapshot, format!("no execution{within} meets {text}; this is the first"), Guarding::Against(&[]))
    }

    /// One candidate under each model, with the same events folded.
    fn together(&self, Sides { snapshots, picked_by }: Sides<'a>, caption: &str) -> Decided<Vec<View<'a>>> {
        let mut faults = Vec::new();
        for snapshot in &snapshots {
            if snapshot.violations()?.is_empty() {
                faults.extend(snapshot.faults());
            }
        }
        let mut views = Vec::new();
        for (model, snapshot) in snapshots.into_iter().enumerate() {
            let mut view = self.view(snapshot, &Guarding::Against(&faults))?;
            let kinds: BTreeSet<&str> = view.snapshot.faults().iter().map(|fault| fault.kind.as_str()).collect();
            let lacked: BTreeSet<&str> =
                faults.iter().map(|fault| fault.kind.as_str()).filter(|kind| !kinds.contains(kind)).collect();
            let list = |kinds: BTreeSet<&str>| Vec::from_iter(kinds).join(", ");
            let start = if model == picked_by { caption } else { "this execution is allowed" };
            view.title[1] = printable(&match view.snapshot.violations()?.first() {
                Some(violation) => format!("this execution is forbidden by {}", violation.axiom),
                None if !kinds.is_empty() => format!("{start}, with {}", list(kinds)),
                None if !lacked.is_empty() => format!("{start}, with no {}", list(lacked)),
                None => start.to_owned(),
            });
            views.push(view);
        }
        let focus: BTreeSet<EventId> = views.iter().flat_map(|view| view.focus.clone()).collect();
        for view in &mut views {
            view.focus.clone_from(&focus);
        }
        Ok(views)
    }

    /// It has no caption yet.
    fn view(&self, snapshot: Snapshot<'a>, guarding: &Guarding<'_>) -> Decided<View<'a>> {
        let subject = self.prepared[0].subject;
        let violation = snapshot.violations()?.into_iter().next();
        let mut focus = BTreeSet::new();
        let marks = if let Some(violation) = violation {
            focus.insert(violation.event);
            marked_path(&snapshot, Mark::Cycle, &violation.cycle)
        } else {
            focus.extend(focus::behind_faults(&snapshot));
            self.marks_of_execution(&snapshot, guarding)?
        };
        if focus.is_empty() && marks.iter().all(|marked| marked.mark != Mark::Safeguard) {
            focus.extend(focus::out_of_order(&snapshot));
        }
        focus.extend(focus::behind_condition(subject, &snapshot, self.condition));
        focus.extend(marks.iter().flat_map(|marked| [marked.ends.0, marked.ends.1]));
        let name = printable(&format!("{} under {}", subject.structure.source.name, snapshot.model.name));
        Ok(View { title: [name.replace(['\n', '\t'], " "), String::new()], snapshot, marks, focus })
    }

    fn marks_of_execution(&self, snapshot: &Snapshot<'_>, guarding: &Guarding<'_>) -> Decided<Vec<Marked>> {
        let structure = &self.prepared[0].subject.structure;
        let error =
            |fault: Fault| Marked { mark: Mark::Error, name: fault.kind.to_string(), ends: (fault.other, fault.event) };
        let mut marks: Vec<Marked> = snapshot.faults().into_iter().map(error).collect();
        // Only a model with an order against thin air can be said not to keep one.
        if snapshot.model.names.nta.is_some() {
            let telling = &focus::behind_faults(snapshot) | &focus::out_of_order(snapshot);
            for missing in missing_order(structure, snapshot) {
                if telling.contains(&missing.before) && telling.contains(&missing.after) {
                    let name = Known::Po.name().to_owned();
                    marks.push(Marked { mark: Mark::Unordered, name, ends: (missing.before, missing.after) });
                }
            }
        }
        if matches!(guarding, Guarding::Against([])) {
            return Ok(marks);
        }
        let is_wanted = |path: &Vec<Edge>| {
            let (Some(first), Some(last)) = (path.first(), path.last()) else { return false };
            let ends = (first.from as EventId, last.to as EventId);
            match guarding {
                Guarding::Any => !structure.precedes(ends.0, ends.1),
                Guarding::Against(faults) => {
                    faults.iter().any(|own| [(own.event, own.other), (own.other, own.event)].contains(&ends))
                }
            }
        };
        let safeguard = snapshot.safeguards()?.into_iter().map(|(_, path)| path).find(is_wanted);
        marks.extend(marked_path(snapshot, Mark::Safeguard, &safeguard.unwrap_or_default()));
        Ok(marks)
    }
}

fn marked_path(snapshot: &Snapshot<'_>, mark: Mark, path: &[Edge]) -> Vec<Marked> {
    let ends = |edge: &Edge| (edge.from as EventId, edge.to as EventId);
    path.iter().map(|edge| Marked { mark, name: edge.name(&snapshot.model.set), ends: ends(edge) }).collect()
}
