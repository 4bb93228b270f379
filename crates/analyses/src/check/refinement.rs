//! `A ~~> B`: every outcome of B, on the registers and globals that both have, is an outcome of A.

use rustc_hash::FxHashSet;

use super::Findings;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Symbol, Term};
use smrd_search::Outcome;

pub struct Refinement {
    /// An outcome of the second program that the first lacks.
    pub counterexample: Option<Vec<(String, Term)>>,
    /// Whether the bound cut off a run of the second program.
    pub bound_reached: bool,
}

impl Refinement {
    pub fn holds(&self) -> bool {
        self.counterexample.is_none()
    }

    pub fn of(source: &Findings, target: &Findings) -> Decided<Self> {
        let column =
            |findings: &Findings, name: &str| findings.subject.columns.iter().position(|column| column.0 == name);
        let names: Vec<&String> = target
            .subject
            .columns
            .iter()
            .map(|column| &column.0)
            .filter(|name| column(source, name).is_some())
            .collect();
        let project = |findings: &Findings| -> Vec<Outcome> {
            let columns: Vec<usize> = names.iter().filter_map(|name| column(findings, name)).collect();
            let shared = |outcome: &Outcome| Outcome {
                values: columns.iter().map(|column| outcome.values[*column]).collect(),
                ..*outcome
            };
            findings.outcomes.iter().map(|row| shared(&row.outcome)).collect()
        };
        let allowed = project(source);
        let exact: FxHashSet<&Outcome> = allowed.iter().collect();
        let bound_reached = target.summary.bound_reached;
        for outcome in project(target).iter().filter(|outcome| !exact.contains(outcome)) {
            let mut escapes = outcome.constraint & Term::all(allowed.iter().map(|other| never_equals(other, outcome)));
            if !oracle::satisfiable(escapes)? {
                continue;
            }
            let mut counterexample = Vec::new();
            for (name, value) in names.iter().zip(&outcome.values) {
                let concrete = value
                    .as_constant()
                    .map_or_else(|| oracle::example(*value, escapes), |known| Ok(Some(known)))?
                    .map_or(*value, Term::from);
                escapes = escapes & value.equals(concrete);
                counterexample.push(((*name).clone(), concrete));
            }
            return Ok(Self { counterexample: Some(counterexample), bound_reached });
        }
        Ok(Self { counterexample: None, bound_reached })
    }
}

/// That no arbitrary values of `allowed` make it equal to `outcome`.
fn never_equals(allowed: &Outcome, outcome: &Outcome) -> Term {
    let bind = |term: Term| {
        term.substitute(&mut |symbol| {
            (!matches!(symbol, Symbol::Other(_)))
                .then(|| Symbol::Other(Text::new(&format!("{:x}", Term::from(symbol).rank()))).into())
        })
    };
    let equal = allowed.values.iter().zip(&outcome.values).map(|(theirs, ours)| bind(*theirs).equals(*ours));
    oracle::for_all(!(bind(allowed.constraint) & Term::all(equal)))
}
