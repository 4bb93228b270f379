//! Splits a rule set by how often each relation must be derived, and writes each part as Ascent source.

use std::collections::BTreeSet;
use std::fmt::Write;

use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use serde::{Deserialize, Serialize};

use crate::{Argument, Atom, Expression, Level, Literal, RelationId, Rule, Rules, fingerprint};

/// What a stage's relations are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// The results need them.
    Verdicts,
    /// They are derived only on request.
    Queries,
}

impl Purpose {
    pub const ALL: [Self; 2] = [Self::Verdicts, Self::Queries];
}

/// The rules of one level and one purpose.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    pub level: Level,
    pub purpose: Purpose,
    /// Indices into the rule set's rules.
    pub rules: Vec<usize>,
    /// Both in the order of their names.
    pub inputs: Vec<RelationId>,
    pub outputs: Vec<RelationId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stages {
    /// Each needs only those before it.
    pub stages: Vec<Stage>,
    pub levels: Vec<Level>,
}

/// The strongly connected components of a graph, each after all that it reaches. `edges` has each node's successors.
pub fn components(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut graph: DiGraph<(), (), usize> = DiGraph::default();
    for _ in edges {
        graph.add_node(());
    }
    for (from, successors) in edges.iter().enumerate() {
        for to in successors {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(*to), ());
        }
    }
    let indices = |component: Vec<NodeIndex<usize>>| component.into_iter().map(NodeIndex::index).collect();
    tarjan_scc(&graph).into_iter().map(indices).collect()
}

impl Stages {
    /// `results` are the relations that smrd reads back.
    pub fn of(rules: &Rules, results: impl IntoIterator<Item = RelationId>) -> Self {
        let reads = rules.dependencies();
        let mut levels: Vec<Level> =
            rules.relations.iter().map(|relation| relation.input.unwrap_or(Level::Program)).collect();
        for members in components(&reads) {
            let level =
                members.iter().flat_map(|member| reads[*member].iter().chain([member])).map(|read| levels[*read]).max();
            members.iter().for_each(|member| levels[*member] = level.unwrap_or(Level::Program));
        }
        let needed = rules.cone(results);
        let by_name = |ids: BTreeSet<RelationId>| {
            let mut ids: Vec<RelationId> = ids.into_iter().collect();
            ids.sort_by_key(|id| &rules.relations[*id].name);
            ids
        };
        let mut stages = Vec::new();
        for level in [Level::Program, Level::Thread, Level::Path, Level::Run, Level::Execution] {
            for purpose in Purpose::ALL {
                let essential = purpose == Purpose::Verdicts;
                let belongs =
                    |head: RelationId| levels[head].min(Level::Execution) == level && needed[head] == essential;
                let own: Vec<usize> =
                    (0..rules.rules.len()).filter(|rule| belongs(rules.rules[*rule].head.relation)).collect();
                let outputs: BTreeSet<RelationId> = own.iter().map(|rule| rules.rules[*rule].head.relation).collect();
                let inputs = outputs
                    .iter()
                    .flat_map(|output| &reads[*output])
                    .copied()
                    .filter(|read| !outputs.contains(read))
                    .collect();
                if !own.is_empty() {
                    stages.push(Stage {
                        level,
                        purpose,
                        rules: own,
                        inputs: by_name(inputs),
                        outputs: by_name(outputs),
                    });
                }
            }
        }
        Self { stages, levels }
    }
}

impl Stage {
    /// Equal for stages with the same relations and rules, which can then share compiled code or a dataflow.
    pub fn key(&self, rules: &Rules) -> i64 {
        let mut source = String::new();
        for relation in self.inputs.iter().chain(&self.outputs).map(|id| &rules.relations[*id]) {
            _ = writeln!(source, "relation r_{}({});", relation.name, vec!["i64"; relation.types.len()].join(", "));
        }
        let mut lines: Vec<String> = self.rules.iter().map(|rule| rule_text(rules, &rules.rules[*rule])).collect();
        lines.sort();
        fingerprint(&(source + &lines.concat()))
    }
}

/// The rule in Ascent's syntax. It is the same wherever the rule stands, and whatever its variables are called.
pub fn rule_text(rules: &Rules, rule: &Rule) -> String {
    let atom = |atom: &Atom| {
        let argument = |argument: &Argument| match argument {
            Argument::Variable(variable) => format!("v{variable}"),
            Argument::Constant(constant) => format!("{}_i64", constant.cell()),
            Argument::Any => "_".to_owned(),
        };
        format!(
            "r_{}({})",
            rules.relations[atom.relation].name,
            atom.arguments.iter().map(argument).collect::<Vec<_>>().join(", ")
        )
    };
    let mut spare = rule.variables;
    let literal = |literal: &Literal| match literal {
        // Ascent cannot compare a variable that stands twice in one atom, so the repeats get names of their own.
        Literal::Holds(holds) => {
            let (mut distinct, mut tests) = (holds.clone(), String::new());
            for (column, argument) in holds.arguments.iter().enumerate() {
                if let Argument::Variable(variable) = argument
                    && holds.arguments[..column].contains(argument)
                {
                    spare += 1;
                    distinct.arguments[column] = Argument::Variable(spare);
                    tests += &format!(", if cell(v{variable}) == cell(v{spare})");
                }
            }
            atom(&distinct) + &tests
        }
        Literal::Lacks(lacks) => format!("!{}", atom(lacks)),
        Literal::If(test) => format!("if {} == Some(1)", ascent_value(test)),
        Literal::Let(variable, value) => format!("if let Some(v{variable}) = {}", ascent_value(value)),
        Literal::For(variable, function, arguments) => {
            format!("for v{variable} in many(Function::{function:?}, {})", ascent_values(arguments))
        }
        Literal::Gather { into, how, over, atom: source } => {
            let over: Vec<String> = over.iter().map(|variable| format!("v{variable}")).collect();
            format!("agg v{into} = (gather(Aggregate::{how:?}))({}) in {}", over.join(", "), atom(source))
        }
    };
    match &rule.body[..] {
        [] => format!("{};\n", atom(&rule.head)),
        body => format!("{} <-- {};\n", atom(&rule.head), body.iter().map(literal).collect::<Vec<_>>().join(", ")),
    }
}

fn ascent_values(arguments: &[Expression]) -> String {
    format!("[{}]", arguments.iter().map(ascent_value).collect::<Vec<_>>().join(", "))
}

/// Source for an `Option<i64>`.
fn ascent_value(value: &Expression) -> String {
    match value {
        Expression::Variable(variable) => format!("cell(v{variable})"),
        Expression::Constant(constant) => format!("Some({}_i64)", constant.cell()),
        Expression::Call(function, arguments) => format!("one(Function::{function:?}, {})", ascent_values(arguments)),
    }
}
