//! The report of `smrd distinguish`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::explain;
use super::style::strong;
use smrd_analyses::check::Checked;
use smrd_analyses::distinguish::{Difference, Distinction, Example, Question};
use smrd_analyses::explain::Explanation;
use smrd_analyses::input::Reduction;
use smrd_base::text::{counted, printable};

pub struct Report<'a> {
    pub question: &'a Question<'a>,
    pub found: &'a Distinction,
}

/// An example under each model.
type Explained<'a> = [(&'a Checked, Explanation<'a>)];

fn noun(kind: Difference) -> &'static str {
    match kind {
        Difference::Outcome => "outcome",
        Difference::Error => "error",
    }
}

impl Report<'_> {
    fn names(&self) -> [&str; 2] {
        [0, 1].map(|place| self.question.models[place].name.as_str())
    }

    pub fn as_text(&self, example: &Example, program: &str, explained: &Explained<'_>) -> String {
        let [first, second] = self.names().map(strong);
        let (kind, accesses) = (noun(example.kind), example.accesses);
        let mut text =
            format!("{first} allows an {kind} that {second} forbids, with {accesses} accesses:\n\n{program}\n");
        // A list is for looking through, and `explain` takes any one of it.
        if !self.question.wants_all {
            text.extend(explained.iter().map(|(checked, explanation)| explain::as_text(checked, explanation)));
        }
        text
    }

    /// What follows the examples, or stands in their place.
    pub fn summary(&self) -> String {
        let [first, second] = self.names().map(strong);
        let Distinction { examples, covered_accesses, undecided, .. } = self.found;
        let what = if let [only] = self.question.kinds { format!("no {}", noun(*only)) } else { "nothing".to_owned() };
        let mut text = match undecided {
            Some(why) => format!(
                "undecided: the search stopped at {} accesses, because {}\n",
                covered_accesses + 1,
                printable(&why.to_string())
            ),
            None if examples.is_empty() => {
                format!(
                    "Up to {covered_accesses} accesses, {first} allows {what} that {second} forbids. Swap them to ask the converse.\n"
                )
            }
            None if self.question.wants_all => {
                format!("That is {} up to {covered_accesses} accesses.\n", counted(examples.len(), "minimal program"))
            }
            None => return String::new(),
        };
        text += "\n  Covered:\n";
        for sentence in self.coverage() {
            _ = writeln!(text, "  - {sentence}");
        }
        text
    }

    fn coverage(&self) -> Vec<String> {
        let Distinction { covered_accesses, shapes, .. } = self.found;
        let settings = self.question.settings;
        let mut sentences = vec![
            format!("Loads, stores of distinct values, and exchanges, which count as two: up to {covered_accesses} accesses, in {} up to symmetry.", counted(*shapes, "shape")),
            "Each location is written, and two threads use it. Shared locations connect all threads.".to_owned(),
            "Every order on each access, and no fence or one of any order between each two of a thread.".to_owned(),
            "From each read to each later access of its thread: a true or false dependency of data or control, and a false one of address.".to_owned(),
        ];
        for kind in self.question.kinds {
            sentences.push(match kind {
                Difference::Outcome => "Outcomes, where every location is atomic.".to_owned(),
                Difference::Error => {
                    "Errors in a run that both models allow, where one location is not atomic and no data dependency is true.".to_owned()
                }
            });
        }
        sentences.push("Not loops, CAS, locks, the heap, or an `else`.".to_owned());
        if settings.uses(Reduction::Monotonicity) {
            sentences.push("It is assumed that no order, fence or dependency makes a model allow more, and that no dependency rules out an interleaving.".to_owned());
        }
        if !settings.all_candidates {
            sentences.push("Only candidates with per-location coherence and atomicity.".to_owned());
        }
        sentences
    }

    fn record(&self, example: Option<(&Example, &str)>, explained: &Explained<'_>) -> String {
        let Distinction { covered_accesses, shapes, searches, undecided, .. } = self.found;
        let explanations = explained.iter().map(|(checked, explanation)| explain::as_value(checked, explanation));
        super::json(&json!({
            "models": self.names(),
            "program": example.map(|(_, program)| program),
            "accesses": example.map(|(example, _)| example.accesses),
            "difference": example.map(|(example, _)| noun(example.kind)),
            "explanations": explanations.collect::<Value>(),
            "undecided": undecided.as_ref().map(ToString::to_string),
            "covered": {"accesses": covered_accesses, "shapes": shapes, "searches": searches, "programs": self.coverage()},
        }))
    }

    pub fn as_json(&self, example: &Example, program: &str, explained: &Explained<'_>) -> String {
        self.record(Some((example, program)), explained)
    }

    pub fn none_as_json(&self) -> String {
        self.record(None, &[])
    }
}
