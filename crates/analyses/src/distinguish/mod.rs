//! `smrd distinguish`: the smallest programs on which one model allows what another forbids.
//!
//! `shapes` lists the bare programs of a size, as values of `sketch`. For each outcome of one, `frontier` searches its
//! `features`, and `trial` answers its questions on the `text` of the program. `docs/compare.md` says what that covers.

mod features;
mod frontier;
mod shapes;
mod sketch;
mod text;
mod trial;

pub use text::Language;
pub use trial::Difference;

use smrd_base::activity::Activity;
use smrd_base::stop::{Decided, Undecided};
use smrd_base::text::printable;
use smrd_datalog::dataflow::team::Team;
use smrd_search::Model;

use crate::input::Settings;
use sketch::Sketch;
use trial::Trials;

/// Shapes that the team searches before it looks whether it is done. The result does not depend on the team's size.
const ROUND: usize = 96;

pub struct Question<'a> {
    pub settings: &'a Settings,
    /// The one that allows, the one that forbids, and `sc`.
    pub models: [&'a Model; 3],
    pub most_accesses: usize,
    pub kinds: &'a [Difference],
    /// Whether every minimal program is wanted, or one of the smallest.
    pub wants_all: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Example {
    pub accesses: usize,
    pub kind: Difference,
    intricacy: (u32, usize),
    sketch: Sketch,
}

#[derive(Default)]
pub struct Distinction {
    /// The simplest first.
    pub examples: Vec<Example>,
    /// Every program with up to so many accesses has been covered.
    pub covered_accesses: usize,
    /// How many bare programs those are, up to symmetry.
    pub shapes: usize,
    /// The searches that it took.
    pub searches: u64,
    pub undecided: Option<Undecided>,
}

impl Example {
    /// A whole file, whose assertion holds under the first model and fails under the second. A litmus test cannot assert
    /// an error, so it has the outcome in which that occurs.
    pub fn program(&self, language: Language, first: &str, second: &str) -> String {
        let what = if self.kind == Difference::Outcome { "outcome" } else { "error" };
        let remark = printable(&format!("// {first} allows this {what}, and {second} does not.")).replace('\n', " ");
        let (body, outcome) = (language.program(&self.sketch), language.condition(&self.sketch));
        if language == Language::Litmus {
            return format!("C distinguish\n{remark}\n{body}exists ({outcome})\n");
        }
        let label = Model::shipped_name(first).map(|name| format!(" [{name}]")).unwrap_or_default();
        format!("{remark}\n{body}allow ({}){label}\n", if self.kind == Difference::Outcome { &outcome } else { "ub" })
    }
}

/// Every worker gets the same result.
pub fn distinguish(team: &mut Team<'_>, question: &Question<'_>) -> Distinction {
    let mut found = Distinction::default();
    found.undecided = search(team, question, &mut found).err();
    found.examples.sort();
    if !question.wants_all {
        found.examples.truncate(1);
    }
    found
}

fn search(team: &mut Team<'_>, question: &Question<'_>, found: &mut Distinction) -> Decided<()> {
    for accesses in 1..=question.most_accesses {
        let mut activity = Activity::default();
        activity.describe(format!("trying the programs with {accesses} accesses"));
        let shapes = shapes::shapes(accesses);
        for round in shapes.chunks(ROUND) {
            let own = search_shapes(round.iter().skip(team.index()).step_by(team.size()), question);
            for (examples, searches) in team.share(own)? {
                found.examples.extend(examples);
                found.searches += searches;
            }
            if !question.wants_all && !found.examples.is_empty() {
                return Ok(());
            }
        }
        found.covered_accesses = accesses;
        found.shapes += shapes.len();
    }
    Ok(())
}

/// The examples, and the number of searches.
fn search_shapes<'s>(
    shapes: impl Iterator<Item = &'s Sketch>,
    question: &Question<'_>,
) -> Decided<(Vec<Example>, u64)> {
    let mut trials = Trials::new(question.settings, question.models);
    let mut examples = Vec::new();
    for shape in shapes {
        for &kind in question.kinds {
            for sketch in trials.differences(shape, kind)? {
                if !question.wants_all || !trials.is_reducible(&sketch, kind)? {
                    examples.push(Example { accesses: sketch.accesses(), kind, intricacy: sketch.intricacy(), sketch });
                }
            }
        }
    }
    Ok((examples, trials.count))
}
