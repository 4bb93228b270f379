//! Reads a run's options back from the relations that the schema declares for them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::sorting;
use smrd_base::text::Text;
use smrd_datalog::lang::Type;
use smrd_datalog::shipped::Schema;
use smrd_datalog::{Table, events_in, show_cell};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Structure};

use crate::edges::{Edges, Pair};
use crate::options::{Alternative, Context, Decision, Options};

/// Gives the rows of a relation in the run.
pub type Relations<'f> = dyn Fn(Schema) -> Arc<Table> + 'f;

/// There is always a context. Contexts and alternatives are in an order that does not depend on the engine.
pub fn read_options(structure: &Structure, relations: &Relations<'_>) -> Options {
    let edges = EdgesByOwner::read(structure, relations);
    let decisions = read_decisions(&relations(Schema::Option), &edges);
    let mut contexts = Vec::new();
    for row in relations(Schema::Choice).rows() {
        let &[merges, guard] = row else { unreachable!("`choice` has two columns") };
        let mut own: Vec<Decision> = decisions.get(&merges).into_iter().flat_map(BTreeMap::values).cloned().collect();
        for decision in &mut own {
            sort_alternatives(decision);
        }
        contexts.push(Context::new(merges, Term::from_id(guard), edges.of(&[merges]), own));
    }
    // The fewest merges come first.
    sorting::sort_by_key(&mut contexts, |context| {
        (context.edges.merged.len(), show_cell(context.merges, Type::Merges), context.guard.rank())
    });
    if contexts.is_empty() {
        // The rule set has no justification rules, so dp and ppo have no edge.
        contexts.push(Context::new(0, Term::TRUE, Edges::default(), Vec::new()));
    }
    Options::new(contexts.into_iter().map(Arc::new).collect())
}

/// The decisions of one context, by the columns `first` and `second` of `option`.
type Decisions = BTreeMap<[i64; 2], Decision>;

/// The decisions of each context, by its merges.
fn read_decisions(option: &Table, edges: &EdgesByOwner) -> FxHashMap<i64, Decisions> {
    let mut decisions: FxHashMap<i64, Decisions> = FxHashMap::default();
    for row in option.rows() {
        let &[merges, first, second, how, reads, guard] = row else { unreachable!("`option` has six columns") };
        let row = [merges, first, second, how, reads];
        let alternative = Alternative { row, guard: Term::from_id(guard), edges: edges.of(&row) };
        decisions.entry(merges).or_default().entry([first, second]).or_default().push(alternative);
    }
    decisions
}

/// By how they justify, and then with the fewest reads first.
fn sort_alternatives(decision: &mut Decision) {
    sorting::sort_by_key(decision, |alternative| {
        let [.., how, reads] = alternative.row;
        (Text(how).as_str(), events_in(reads).len(), events_in(reads), alternative.guard.rank())
    });
}

/// A context's own edges are under its merges, and an option's under its first five columns.
#[derive(Default)]
struct EdgesByOwner(FxHashMap<Vec<i64>, Edges>);

impl EdgesByOwner {
    fn read(structure: &Structure, relations: &Relations<'_>) -> Self {
        let mut all = Self::default();
        for (owner, merge) in owned_pairs(structure, &relations(Schema::ChoiceMerge)) {
            all.entry(owner).merged.push(merge);
        }
        for relation in [Schema::ChoiceDp, Schema::OptionDp] {
            for (owner, edge) in forward_edges(structure, &relations(relation)) {
                all.entry(owner).dp.push(edge);
            }
        }
        for relation in [Schema::ChoicePpo, Schema::OptionPpo] {
            for (owner, edge) in forward_edges(structure, &relations(relation)) {
                all.entry(owner).ppo.push(edge);
            }
        }
        all
    }

    fn entry(&mut self, owner: &[i64]) -> &mut Edges {
        self.0.entry(owner.to_vec()).or_default()
    }

    fn of(&self, owner: &[i64]) -> Edges {
        self.0.get(owner).cloned().unwrap_or_default().sorted()
    }
}

/// Each row as its owner and its last two columns. A user's rules can put numbers there that are no events.
fn owned_pairs<'t>(structure: &Structure, table: &'t Table) -> impl Iterator<Item = (&'t [i64], Pair)> {
    let events = 0..structure.events.len() as i64;
    table.rows().filter_map(move |row| {
        let (owner, &[from, to]) = row.split_last_chunk()?;
        (events.contains(&from) && events.contains(&to)).then_some((owner, (from as EventId, to as EventId)))
    })
}

/// Edges against program order are ignored, so that program order bounds every choice.
fn forward_edges<'t>(structure: &Structure, table: &'t Table) -> impl Iterator<Item = (&'t [i64], Pair)> {
    owned_pairs(structure, table).filter(|&(_, (from, to))| structure.precedes(from, to))
}
