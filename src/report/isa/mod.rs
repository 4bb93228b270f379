//! `smrd futures --format isa`: a program and its futures, for the Isabelle development of the paper's authors.
//!
//! `docs/isa.schema.json` is the schema.

mod commands;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::{Value, json};

use commands::{command, event_types, lacks};
use smrd_base::source::{Problem, Source};
use smrd_program::events::{EventId, Kind, Structure};
use smrd_program::syntax::{Action, Dialect, Program, Statement};

/// What tells the events of one instruction from those of others: the thread, the start of the statement, the type of
/// the event, and the innermost loop.
type Key = (i32, usize, &'static str, Option<u32>);

/// The program with its loops rolled.
pub struct Listing {
    init: Vec<Value>,
    threads: Vec<Value>,
    /// The label of each event's instruction, and its `k`.
    labels: BTreeMap<Key, (String, usize)>,
    pub warnings: Vec<String>,
}

/// Numbers the instructions of one thread, or those outside the threads.
struct Labeller<'l> {
    source: &'l Source,
    labels: &'l mut BTreeMap<Key, (String, usize)>,
    prefix: String,
    thread: u32,
    count: usize,
    loops: Vec<u32>,
}

impl Listing {
    pub fn of(source: &Source, program: &Program) -> Result<Self, Problem> {
        let (Dialect::Lit, [main]) = (program.dialect, &program.threads[..]) else {
            return Err(lacks(&(0..0), "C: write the program in .lit"));
        };
        let fork = main.body.iter().position(|statement| matches!(statement.action, Action::Fork(_)));
        let (before, rest) = main.body.split_at(fork.unwrap_or(main.body.len()));
        let after = rest.get(1..).unwrap_or_default();
        let mut labels = BTreeMap::new();
        let mut outside = Labeller {
            source,
            labels: &mut labels,
            prefix: "g".to_owned(),
            thread: main.number,
            count: 0,
            loops: Vec::new(),
        };
        let init = [outside.block(before)?, outside.block(after)?].concat();
        let mut threads = Vec::new();
        if let Some(Statement { action: Action::Fork(forked), .. }) = rest.first() {
            for (tid, thread) in forked.iter().enumerate() {
                let mut own = Labeller {
                    source,
                    labels: &mut labels,
                    prefix: format!("t{tid}"),
                    thread: thread.number,
                    count: 0,
                    loops: Vec::new(),
                };
                threads.push(json!({"tid": tid, "body": own.block(&thread.body)?}));
            }
        }
        let misplaced = "the isa format has no place for what follows the threads, so this is at the end of `init`";
        let warnings = after.first().map(|first| source.warning(&Problem::new(first.span.clone(), misplaced)));
        Ok(Self { init, threads, labels, warnings: Vec::from_iter(warnings) })
    }

    /// `None` for the initial value of a global that the program does not write first, which has no instruction.
    fn event(&self, structure: &Structure, id: EventId) -> Option<String> {
        let event = &structure[id];
        let kind = match event.kind {
            Kind::Read => "R",
            Kind::Write => "W",
            Kind::Fence => "Fence",
            Kind::Alloc => "Alloc",
            Kind::Free => "Dealloc",
            _ => return None,
        };
        let (label, k) =
            self.labels.get(&(event.thread, event.span.start, kind, event.iterations.last().map(|own| own.number)))?;
        let iterations: String = event.iterations.iter().map(|own| format!("@{}:{}", own.number, own.count)).collect();
        Some(format!("{label}{iterations}#{k}"))
    }

    pub fn as_json(&self, structure: &Structure, futures: &[Vec<(EventId, EventId)>]) -> String {
        let names: Vec<Option<String>> = structure.ids().map(|id| self.event(structure, id)).collect();
        let name = |id: EventId| names.get(id as usize)?.as_deref();
        let mut distinct: Vec<Vec<[&str; 2]>> = Vec::new();
        for edges in futures {
            distinct.push(edges.iter().filter_map(|&(from, to)| Some([name(from)?, name(to)?])).collect());
        }
        let mut seen = BTreeSet::new();
        distinct.retain(|edges| seen.insert(edges.clone()));
        let file = Path::new(&structure.source.name).file_name().unwrap_or_default();
        let whole = json!({
            "format_version": "0.1",
            "program": file.to_string_lossy(),
            "orders": ["rlx", "acq", "rel", "acq_rel", "sc"],
            "init": self.init,
            "threads": self.threads,
            "futures": distinct.iter().enumerate().map(|(number, edges)| json!({"execution": number, "edges": edges})).collect::<Value>(),
        });
        format!("{whole}\n")
    }
}

impl Labeller<'_> {
    fn block(&mut self, block: &[Statement]) -> Result<Vec<Value>, Problem> {
        block.iter().map(|statement| self.instruction(statement)).collect()
    }

    fn instruction(&mut self, statement: &Statement) -> Result<Value, Problem> {
        self.count += 1;
        let (label, start) = (format!("{}.{}", self.prefix, self.count), statement.span.start);
        let mut command = command(statement)?;
        let types = event_types(&statement.action);
        for (k, &kind) in types.iter().enumerate().filter(|(_, kind)| **kind != "Branch") {
            if self
                .labels
                .insert((self.thread as i32, start, kind, self.loops.last().copied()), (label.clone(), k))
                .is_some()
            {
                return Err(lacks(&statement.span, "procedures, and this one is called twice in one thread"));
            }
        }
        match &statement.action {
            Action::If { then, otherwise, .. } => {
                command["then"] = self.block(then)?.into();
                command["else"] = self.block(otherwise)?.into();
            }
            Action::Loop(repeat) => {
                self.loops.push(repeat.number);
                command["body"] = self.block(&repeat.body)?.into();
                self.loops.pop();
            }
            _ => {}
        }
        let before = &self.source.text[..start];
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count();
        let events: Value = types.iter().enumerate().map(|(k, kind)| json!({"k": k, "type": kind})).collect();
        Ok(
            json!({"label": label, "loc": [self.source.line(start), column], "loops": self.loops, "command": command, "events": events}),
        )
    }
}
