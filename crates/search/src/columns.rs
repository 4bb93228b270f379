//! An outcome's columns as they are on given paths.
//!
//! A register's final value is one term for all paths, with a test for each branch. Many candidates share their paths, so
//! those tests are taken once for them all.

use rustc_hash::FxHashMap;

use smrd_oracle::{Node, Term};
use smrd_program::events::Kind;

use crate::candidate::Candidate;
use crate::graph::{Ends, Graph};
use crate::outcome::Outcome;
use crate::subject::Observable;

/// Sets of paths that one worker keeps the columns of.
const CACHED_PATHS: usize = 1 << 14;

#[derive(Default)]
pub struct Columns(FxHashMap<Ends, Box<[Observable]>>);

impl Columns {
    /// What `Outcome::of` gives.
    pub fn outcome(&mut self, candidate: &Candidate<'_>, constraint: Term) -> Outcome {
        let all = &candidate.subject.columns;
        // With arbitrary values the tests stay in the term, and its form is part of the report.
        if constraint != Term::TRUE || !all.iter().any(|(_, column)| has_test(column)) {
            return Outcome::of(candidate, constraint);
        }
        if self.0.len() >= CACHED_PATHS {
            self.0.clear();
        }
        let columns = self.0.entry(candidate.graph.ends().collect()).or_insert_with(|| {
            let tests = tests_taken(candidate.graph);
            all.iter().map(|(_, column)| on_paths(column, &tests)).collect()
        });
        Outcome { values: columns.iter().map(|column| candidate.observe(column)).collect(), constraint }
    }
}

fn has_test(column: &Observable) -> bool {
    matches!(column, Observable::Register(term) if matches!(term.node(), Node::If(..) | Node::And(_) | Node::Or(_)))
}

/// Whether the condition of each branch on the graph's paths holds.
fn tests_taken(graph: &Graph<'_>) -> FxHashMap<Term, bool> {
    let structure = graph.structure;
    let mut tests = FxHashMap::default();
    for mut below in graph.ends() {
        while let Some(above) = structure[below].previous.filter(|_| structure[below].kind != Kind::Start) {
            if let [then, _] = structure[above].next[..] {
                match *structure[above].value.node() {
                    Node::Not(inner) => tests.insert(inner, then != below),
                    _ => tests.insert(structure[above].value, then == below),
                };
            }
            below = above;
        }
    }
    tests
}

fn on_paths(column: &Observable, tests: &FxHashMap<Term, bool>) -> Observable {
    let Observable::Register(mut term) = *column else { return *column };
    let holds = |test: Term| match *test.node() {
        Node::Not(inner) => tests.get(&inner).map(|holds| !holds),
        _ => tests.get(&test).copied(),
    };
    while let Node::If(test, then, otherwise) = *term.node()
        && let Some(holds) = holds(test)
    {
        term = if holds { then } else { otherwise };
    }
    // A register that is 0 or 1 on every arm, as the result of a CAS is, has its tests among connectives.
    Observable::Register(term.rewrite(&mut |part| holds(part).filter(|_| part.is_predicate()).map(Term::from)))
}
