//! Chooses the execution that a picture shows under each model, and what is marked in it.

use std::collections::BTreeSet;
use std::fmt;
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
    pub condition: &'p Expr,
}

/// What one model makes of a candidate that several are shown.
enum Standing {
    Allowed,
    /// This axiom.
    Breaks(&'static str),
    /// Errors of these kinds.
    Has(String),
    /// The errors that another model finds in it.
    Lacks(String),
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Allowed => f.write_str("allowed"),
            Self::Breaks(axiom) => write!(f, "forbidden by {axiom}"),
            Self::Has(kinds) => write!(f, "allowed, with {kinds}"),
            Self::Lacks(kinds) => write!(f, "allowed, with no {kinds}"),
        }
    }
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
        let (found, caption) = match what {
            &Subject::Numbered { number, rejected } => {
                let scope = if rejected && self.scope == Scope::Consistent { Scope::Coherent } else { self.scope };
                (sides(self.models, self.prepared, scope, &Pick::Numbered { number, rejected })?, Some(number))
            }
            Subject::Ending { outcome, after } => {
                let is_wanted = |own: &Outcome| assignments(named(subject, own).0) == *outcome;
                (
                    sides(self.models, self.prepared, self.scope, &Pick::After(&Wanted::Outcome(&is_wanted), *after))?,
                    None,
                )
            }
            Subject::Structure | Subject::Telling => return self.telling(),
        };
        let Some(found) = found else { return Ok(Vec::new()) };
        let picked_by = found.picked_by;
        self.together(found, &|model, standing| match caption.filter(|_| model == picked_by) {
            Some(number) => format!("execution {number} is {standing}"),
            None => format!("this execution is {standing}"),
        })
    }

    /// For each model, whether some execution meets the condition.
    pub fn reaches(&self) -> Decided<Vec<bool>> {
        let reaches = |(model, prepared): (&Arc<Model>, &Prepared<'_>)| {
            Ok(witness(model, std::array::from_ref(prepared), self.scope, &Wanted::Condition(self.condition))?
                .is_some())
        };
        self.models.iter().zip(self.prepared).map(reaches).collect()
    }

    /// Where the verdicts differ, one candidate shows that. Otherwise each model has the picture that it would have alone.
    fn telling(&self) -> Decided<Vec<View<'a>>> {
        let reaches = if self.models.len() > 1 { self.reaches()? } else { Vec::new() };
        let pick = Pick::After(&Wanted::Condition(self.condition), 0);
        let differ = reaches.contains(&true) && reaches.contains(&false);
        let Some(found) = (if differ { sides(self.models, self.prepared, self.scope, &pick)? } else { None }) else {
            return (0..self.models.len()).filter_map(|model| self.alone(model).transpose()).collect();
        };
        let text = self.condition_text();
        let denials = (0..self.models.len()).map(|model| self.denial(model)).collect::<Decided<Vec<String>>>()?;
        self.together(found, &|model, standing| match (reaches[model], standing) {
            (true, Standing::Breaks(_) | Standing::Lacks(_)) => {
                format!("{text} is allowed, but this execution is {standing}")
            }
            (true, _) => format!("{text} is allowed"),
            (false, Standing::Breaks(axiom)) => format!("{} by {axiom}", denials[model]),
            (false, Standing::Lacks(kinds)) => format!("{}: this has no {kinds}", denials[model]),
            (false, _) => denials[model].clone(),
        })
    }

    /// The caption where no execution meets the condition. If no run ends, `check` has no verdict, so this claims none.
    fn denial(&self, index: usize) -> Decided<String> {
        let (prepared, within) = (std::array::from_ref(&self.prepared[index]), self.within());
        Ok(match witness(&self.models[index], prepared, self.scope, &Wanted::Anything)? {
            Some(_) => format!("{} is forbidden{within}", self.condition_text()),
            None => format!("there is no execution at all{within}; this candidate is rejected"),
        })
    }

    fn within(&self) -> String {
        let subject = self.prepared[0].subject;
        if subject.may_be_cut() { format!(" at bound {}", subject.options.bound) } else { String::new() }
    }

    fn condition_text(&self) -> String {
        let source = &self.prepared[0].subject.structure.source;
        if self.condition.span.is_empty() { "(ub)".to_owned() } else { source.excerpt(&self.condition.span) }
    }

    /// A witness, or else what tells best why there is none.
    fn alone(&self, index: usize) -> Decided<Option<View<'a>>> {
        let (model, text) = (&*self.models[index], self.condition_text());
        let prepared = std::array::from_ref(&self.prepared[index]);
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
        let within = self.within();
        let against = against(model, prepared, self.scope, self.condition)?;
        if let Some(snapshot) = against.example.or(against.guarded) {
            return view(snapshot, self.denial(index)?, Guarding::Any);
        }
        let Some(snapshot) = witness(model, prepared, self.scope, &Wanted::Anything)? else { return Ok(None) };
        // A file with no condition is asked for errors.
        let lacked = if self.condition.span.is_empty() { "has an error".to_owned() } else { format!("meets {text}") };
        view(snapshot, format!("no execution{within} {lacked}; this is the first"), Guarding::Against(&[]))
    }

    /// One candidate under each model, with the same events folded.
    fn together(
        &self,
        Sides { snapshots, .. }: Sides<'a>,
        caption: &dyn Fn(usize, &Standing) -> String,
    ) -> Decided<Vec<View<'a>>> {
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
            let standing = match view.snapshot.violations()?.first() {
                Some(violation) => Standing::Breaks(violation.axiom.as_str()),
                None if !kinds.is_empty() => Standing::Has(list(kinds)),
                None if !lacked.is_empty() => Standing::Lacks(list(lacked)),
                None => Standing::Allowed,
            };
            view.title[1] = printable(&caption(model, &standing));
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
