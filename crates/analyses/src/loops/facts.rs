//! The facts that `facts/loops.dl` declares.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use smrd_base::sorting;
use smrd_base::source::Source;
use smrd_base::text::Text;
use smrd_datalog::Table;
use smrd_datalog::shipped::LoopFact;
use smrd_program::events::{Kind, Structure};
use smrd_program::syntax::jumps::{self, Role};
use smrd_program::syntax::{Action, Expr, Loop, Statement};

/// The control flow of a loop's body.
#[derive(Default)]
pub struct Flow {
    nodes: i64,
    flows: Vec<[i64; 2]>,
    uses: Vec<[i64; 3]>,
    defines: Vec<[i64; 3]>,
    exit: i64,
    /// The jumps that have not landed yet, by their flag.
    jumps: BTreeMap<String, Jumps>,
}

#[derive(Default)]
struct Jumps {
    /// The nodes that lead to one of them.
    from: Vec<i64>,
    /// The pieces that they pass over. An iteration that starts at one goes on where they land.
    over: Vec<i64>,
}

/// `flow` keeps the control flow, which several facts share.
pub fn fact(structure: &Structure, repeat: &Loop, flow: &OnceLock<Flow>, fact: LoopFact) -> Table {
    let source = &structure.source;
    let flow = || flow.get_or_init(|| Flow::of(source, repeat));
    // Each statement of the body is a piece, and the guard is the piece after them.
    let guard = repeat.body.len() as i64;
    match fact {
        LoopFact::Target => Table::of([[repeat.number.into()]]),
        LoopFact::Syntactic => Table::of([[if repeat.tests_first { guard } else { 0 }]]),
        LoopFact::PieceLine => {
            let starts = repeat.body.iter().map(|statement| statement.span.start).chain([repeat.condition.span.start]);
            Table::of(starts.zip(0..).map(|(start, piece)| [piece, source.line(start) as i64]))
        }
        LoopFact::InPiece => Table::of(structure.ids().filter_map(|id| {
            let own = structure[id].iterations.iter().find(|iteration| iteration.number == repeat.number)?;
            Some([id.into(), own.count.into(), own.piece.into()])
        })),
        LoopFact::Taken => taken(structure),
        LoopFact::Havoc => {
            let havocs = structure.ids().filter(|id| structure[*id].kind == Kind::Havoc);
            Table::of(havocs.filter_map(|id| Some([id.into(), structure[id].iterations.last()?.number.into()])))
        }
        LoopFact::HavocInput => {
            Table::of(structure.havoc_inputs.iter().map(|(id, value)| [(*id).into(), value.id()])).sorted()
        }
        LoopFact::Relocks => {
            let relocks = structure.relocks.iter();
            Table::of(relocks.map(|relock| [relock.number.into(), relock.piece.into(), Text::new(&relock.lock).0]))
        }
        LoopFact::UsesLock => locks_used(source, repeat),
        LoopFact::Flows => Table::of(&flow().flows).sorted(),
        LoopFact::Uses => Table::of(&flow().uses).sorted(),
        LoopFact::Defines => Table::of(&flow().defines).sorted(),
        LoopFact::Exits => Table::of([[flow().exit]]),
    }
}

/// The first event of each arm, with the condition under which that arm is taken.
fn taken(structure: &Structure) -> Table {
    let branches = structure.events.iter().filter(|event| matches!(event.kind, Kind::Branch | Kind::Choice));
    let arms = branches.flat_map(|branch| branch.next.iter().zip([branch.value, !branch.value]));
    Table::of(arms.map(|(arm, condition)| [(*arm).into(), condition.id()]))
}

fn locks_used(source: &Source, repeat: &Loop) -> Table {
    let mut rows = Table::default();
    for statement in repeat.statements() {
        if let Action::Lock(name) | Action::Unlock(name) = &statement.action {
            rows.push(&[Text::new(name).0, source.line(statement.span.start) as i64]);
        }
    }
    rows.sorted()
}

impl Flow {
    fn of(source: &Source, repeat: &Loop) -> Self {
        let guard = repeat.body.len() as i64;
        let mut flow = Self { nodes: guard + 1, ..Self::default() };
        for (statement, piece) in repeat.body.iter().zip(0..) {
            let ends = flow.block(source, std::slice::from_ref(statement), vec![piece]);
            flow.link(&ends, piece + 1);
            for jumps in flow.jumps.values_mut() {
                jumps.over.push(piece + 1);
            }
        }
        let ends = flow.block(source, &repeat.guard, vec![guard]);
        let test = flow.node(source, &ends, &[&repeat.condition]);
        flow.link(&[test], 0);
        let mut leaving: Vec<i64> = flow.jumps.values().flat_map(|jumps| jumps.from.clone()).collect();
        if !jumps::tests_only_flags(&repeat.condition) {
            leaving.push(test);
        }
        flow.exit = flow.node(source, &leaving, &[]);
        flow
    }

    fn link(&mut self, from: &[i64], to: i64) {
        self.flows.extend(from.iter().map(|node| [*node, to]));
    }

    fn node(&mut self, source: &Source, after: &[i64], expressions: &[&Expr]) -> i64 {
        let node = self.nodes;
        self.nodes += 1;
        self.link(after, node);
        let registers = expressions.iter().flat_map(|expression| expression.registers());
        let registers = registers.filter(|(name, _)| !jumps::is_flag(name));
        self.uses.extend(registers.map(|(name, span)| [node, Text::new(name).0, source.line(span.start) as i64]));
        node
    }

    /// Follows a `break`, `continue` or `return` to where it lands. Its flag carries nothing.
    fn jump(&mut self, source: &Source, role: Role<'_>, mut ends: Vec<i64>) -> Vec<i64> {
        match role {
            Role::Guards(block) => self.block(source, block, ends),
            Role::Jumps(flag) => {
                self.jumps.entry(flag.to_owned()).or_default().from.extend(ends);
                Vec::new()
            }
            Role::Lands(flag) => {
                let landing = self.jumps.remove(flag).unwrap_or_default();
                ends.extend(landing.from);
                ends.extend(landing.over);
                ends
            }
        }
    }

    /// Like `block`, for a loop inside the body.
    fn inner_loop(&mut self, source: &Source, inner: &Loop, ends: &[i64]) -> Vec<i64> {
        let head = self.node(source, ends, &[]);
        // A body starts by lowering its flags, which is no landing for the jumps before the loop.
        let earlier = std::mem::take(&mut self.jumps);
        let before = if inner.tests_first { vec![head] } else { self.block(source, &inner.body, vec![head]) };
        let tested = self.block(source, &inner.guard, before);
        let test = self.node(source, &tested, &[&inner.condition]);
        let again = if inner.tests_first { self.block(source, &inner.body, vec![test]) } else { vec![test] };
        self.link(&again, head);
        for (flag, jumps) in earlier {
            let all = self.jumps.entry(flag).or_default();
            all.from.extend(jumps.from);
            all.over.extend(jumps.over);
        }
        if jumps::tests_only_flags(&inner.condition) { Vec::new() } else { vec![test] }
    }

    /// Adds a block that the nodes in `ends` lead to, and gives the nodes that lead out of it.
    fn block(&mut self, source: &Source, block: &[Statement], mut ends: Vec<i64>) -> Vec<i64> {
        for statement in block {
            ends = match &statement.action {
                _ if let Some(role) = jumps::role(statement) => self.jump(source, role, ends),
                Action::Loop(inner) => self.inner_loop(source, inner, &ends),
                // Threads count as alternatives, so that none relies on what another assigns.
                action => {
                    let node = self.node(source, &ends, &statement.expressions());
                    let line = source.line(statement.span.start) as i64;
                    self.defines.extend(statement.assigned().into_iter().map(|name| [node, Text::new(name).0, line]));
                    match action {
                        Action::If { .. } | Action::Fork(_) => {
                            statement.blocks().into_iter().flat_map(|arm| self.block(source, arm, vec![node])).collect()
                        }
                        _ => vec![node],
                    }
                }
            };
            sorting::sort(&mut ends);
            ends.dedup();
        }
        ends
    }
}
