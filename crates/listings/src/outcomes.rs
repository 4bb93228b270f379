//! Final values, as every report shows them, and the table of them that `smrd check` prints.

use std::fmt::Write;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::json;
use super::style::table;
use smrd_analyses::check::{Findings, Reached};
use smrd_analyses::workbench::compare::CONSTRAINT;
use smrd_base::text::counted;
use smrd_oracle::{Term, address};
use smrd_program::syntax::Expr;
use smrd_search::{Observation, Outcome, Subject};

/// Of the outcomes that the table has no room for, how many are searched for one that meets a condition.
const SEARCHED: usize = 20_000;

/// Names with values: a number where the value is one, and otherwise text.
pub struct Values<I>(pub I);

impl<'a, I: Iterator<Item = (&'a str, Term)> + Clone> Serialize for Values<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, value) in self.0.clone() {
            match as_number(value) {
                Some(number) => map.serialize_entry(name, &number)?,
                None => map.serialize_entry(name, &value.to_string())?,
            }
        }
        map.end()
    }
}

pub fn named<'a>(subject: &'a Subject, outcome: &'a Outcome) -> Values<impl Iterator<Item = (&'a str, Term)> + Clone> {
    let values = subject.columns.iter().map(|column| column.0.as_str()).zip(outcome.values.iter().copied());
    Values(values.chain((outcome.constraint != Term::TRUE).then_some((CONSTRAINT, outcome.constraint))))
}

/// The JSON object `record`, with a last field `outcomes` that has an object for each.
pub fn added_to(record: String, findings: Option<&Findings>) -> String {
    let mut text = record;
    text.pop();
    text += ",\"outcomes\":[";
    if let Some(findings) = findings {
        add_objects(&mut text, findings);
    }
    text + "]}"
}

/// There can be millions, so each name is escaped only once, and the fields that an outcome shares with the one before it
/// are copied. In their order those are most of them.
fn add_objects(text: &mut String, Findings { subject, outcomes, .. }: &Findings) {
    let keys: Vec<String> = subject.columns.iter().map(|(name, _)| json(name) + ":").collect();
    let mut previous: &[Term] = &[];
    // The previous object's text, and its length before each field and after the last.
    let (mut object, mut lengths) = ("{".to_owned(), vec![1]);
    for (place, Reached { outcome, .. }) in outcomes.iter().enumerate() {
        let shared = previous.iter().zip(&outcome.values).take_while(|(old, new)| old == new).count();
        previous = &outcome.values;
        object.truncate(lengths[shared]);
        lengths.truncate(shared + 1);
        for (key, value) in keys.iter().zip(&outcome.values).skip(shared) {
            add_field(&mut object, key, *value);
            lengths.push(object.len());
        }
        if outcome.constraint != Term::TRUE {
            add_field(&mut object, &(json(&CONSTRAINT) + ":"), outcome.constraint);
        }
        if place > 0 {
            text.push(',');
        }
        *text += &object;
        text.push('}');
    }
}

fn add_field(text: &mut String, key: &str, value: Term) {
    if !text.ends_with('{') {
        text.push(',');
    }
    *text += key;
    match as_number(value) {
        Some(digit @ 0..=9) => text.push(char::from(b'0' + digit as u8)),
        Some(number) => _ = write!(text, "{number}"),
        None => *text += &json(&value.to_string()),
    }
}

/// An address is a constant too, but no number.
fn as_number(value: Term) -> Option<i64> {
    value.as_constant().filter(|number| value.is_small_number() || address::locate(*number).is_none())
}

/// `r1 = 1, x = 0`.
pub fn assignments<'a>(values: impl IntoIterator<Item = (&'a str, Term)>) -> String {
    let one = |(name, value): (&str, Term)| {
        if name == CONSTRAINT { format!("where {value}") } else { format!("{name} = {value}") }
    };
    values.into_iter().map(one).collect::<Vec<_>>().join(", ")
}

/// Whether the outcome can meet one of the conditions. An outcome alone cannot tell where they test relations.
pub fn meets(subject: &Subject, reached: &Reached, conditions: &[&Expr]) -> bool {
    let observation =
        Observation { outcome: reached.outcome.clone(), undefined: reached.undefined, related: Box::default() };
    let may_hold = |condition: &&Expr| smrd_oracle::satisfiable(observation.satisfies(subject, condition)) == Ok(true);
    subject.relation_tests.is_empty() && conditions.iter().any(may_hold)
}

fn remarks(subject: &Subject, reached: &Reached, conditions: &[&Expr]) -> String {
    let mut remarks = Vec::new();
    if reached.outcome.constraint != Term::TRUE {
        remarks.push(format!("where {}", reached.outcome.constraint));
    }
    if reached.undefined {
        remarks.push("undefined behaviour".to_owned());
    }
    if meets(subject, reached, conditions) {
        remarks.push("meets the condition".to_owned());
    }
    remarks.join("; ")
}

/// The first `most` outcomes, with a column for each value that varies.
pub fn as_text(findings: &Findings, conditions: &[&Expr], most: usize) -> String {
    let Findings { subject, summary, outcomes, .. } = findings;
    let so_far = if summary.undecided.is_some() || summary.stopped_early { " so far" } else { "" };
    let mut text =
        format!("\n  {}, {}{so_far}\n", counted(summary.executions, "execution"), counted(outcomes.len(), "outcome"));
    let Some(Reached { outcome: first, .. }) = outcomes.first() else { return text };
    // Where there are too many to show, one that meets a condition still appears.
    let witness = outcomes.iter().skip(most).take(SEARCHED).find(|reached| meets(subject, reached, conditions));
    let shown: Vec<&Reached> = outcomes.iter().take(most).chain(witness).collect();
    let varies = |column: &usize| {
        outcomes.len() == 1 || outcomes.iter().any(|other| other.outcome.values[*column] != first.values[*column])
    };
    let (varying, fixed): (Vec<usize>, Vec<usize>) = (0..subject.columns.len()).partition(varies);
    let name = |column: &usize| subject.columns[*column].0.as_str();
    let header = varying.iter().map(name).chain(["executions"]).map(str::to_owned).collect();
    let row = |reached: &&Reached| {
        let values = varying.iter().map(|column| reached.outcome.values[*column].to_string());
        values.chain([reached.executions.to_string(), remarks(subject, reached, conditions)]).collect::<Vec<_>>()
    };
    text += &table(4, std::iter::once(header).chain(shown.iter().map(row)));
    if outcomes.len() > shown.len() {
        _ = writeln!(text, "    and {} more, which --outcomes shows", outcomes.len() - shown.len());
    }
    if !fixed.is_empty() {
        let values = fixed.iter().map(|column| (name(column), first.values[*column]));
        _ = writeln!(text, "    in each, {}", assignments(values));
    }
    if !findings.faults.is_empty() {
        text += "\n";
    }
    text
}
