//! Syntactic dependencies: the reads that a register's value has come through, whatever its term simplifies to.

use rustc_hash::FxHashSet;

use super::EventId;
use super::machine::Machine;
use super::unfold::Builder;
use crate::syntax::{Expr, Form};

/// A set of reads, which `Flows` can list. The default is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sources(Option<u32>);

/// The sets of one event structure. A union takes constant time, so models that never ask pay next to nothing.
#[derive(Debug, Default)]
pub struct Flows {
    sets: Vec<Set>,
}

#[derive(Debug)]
enum Set {
    Read(EventId),
    Union(Sources, Sources),
}

/// The reads that the text of an event's statement, and of the tests before it, depend on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uses {
    pub address: Sources,
    /// What a write stores, or the size of a block.
    pub value: Sources,
    /// What the read of a CAS is compared with.
    pub expected: Sources,
    /// All tests before it.
    pub control: Sources,
    /// The tests of the `if`s and loops that it is in.
    pub enclosing: Sources,
}

/// The tests that a thread has passed.
#[derive(Clone, Default)]
pub struct Control {
    all: Sources,
    /// For each open `if` or loop: how many tasks come after it, and the sources of its test and of those around it.
    open: Vec<(usize, Sources)>,
}

impl Flows {
    fn add(&mut self, set: Set) -> Sources {
        self.sets.push(set);
        Sources(Some(self.sets.len() as u32 - 1))
    }

    pub(super) fn of_read(&mut self, read: EventId) -> Sources {
        self.add(Set::Read(read))
    }

    pub(super) fn union(&mut self, a: Sources, b: Sources) -> Sources {
        match (a.0, b.0) {
            (None, _) => b,
            (_, None) => a,
            _ if a == b => a,
            _ => self.add(Set::Union(a, b)),
        }
    }

    /// In no order.
    pub fn reads(&self, sources: Sources) -> Vec<EventId> {
        let (mut reads, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![sources]);
        while let Some(next) = pending.pop() {
            match next.0.filter(|index| seen.insert(*index)).map(|index| &self.sets[index as usize]) {
                Some(Set::Read(read)) => reads.push(*read),
                Some(Set::Union(a, b)) => pending.extend([a, b]),
                None => {}
            }
        }
        reads
    }
}

impl Control {
    pub fn all(&self) -> Sources {
        self.all
    }

    pub fn enclosing(&self) -> Sources {
        self.open.last().map_or_else(Sources::default, |(_, sources)| *sources)
    }

    /// Notes that the thread has so many tasks left besides the one that it starts.
    pub fn leave_finished(&mut self, tasks: usize) {
        while self.open.pop_if(|(after, _)| *after > tasks).is_some() {}
    }

    /// That of a thread which is forked here. All of it is inside what is open.
    pub fn of_child(&self) -> Self {
        Self { all: self.all, open: vec![(0, self.enclosing())] }
    }
}

impl<'a> Builder<'a> {
    pub(super) fn sources(&mut self, machine: &Machine<'a>, expr: &Expr) -> Sources {
        let (left, right) = match &expr.form {
            Form::Register(name) => {
                return self
                    .registers
                    .get(name.as_str())
                    .map_or_else(Sources::default, |at| machine.locals.sources[*at]);
            }
            Form::Not(inner) | Form::Wrap(_, inner) => return self.sources(machine, inner),
            Form::Binary(_, left, right) => (self.sources(machine, left), self.sources(machine, right)),
            Form::Select(parts) => {
                let [test, then, otherwise] = [0, 1, 2].map(|part| self.sources(machine, &parts[part]));
                (test, self.flows.union(then, otherwise))
            }
            _ => return Sources::default(),
        };
        self.flows.union(left, right)
    }

    /// Notes a test whose arms are the tasks that are added next.
    pub(super) fn pass_test(&mut self, machine: &mut Machine<'a>, condition: &Expr) {
        let tested = self.sources(machine, condition);
        if tested != Sources::default() {
            self.pass_gate(machine, tested);
            let enclosing = self.flows.union(machine.control.enclosing(), tested);
            machine.control.open.push((machine.tasks.len(), enclosing));
        }
    }

    /// Notes a test that has no arms, since the path stops where it fails.
    pub(super) fn pass_gate(&mut self, machine: &mut Machine<'a>, tested: Sources) {
        machine.control.all = self.flows.union(machine.control.all, tested);
    }

    /// Whether each read of `earlier` is one of `later` too, or one that the thread has tested.
    pub(super) fn keeps_sources(&self, machine: &Machine<'a>, earlier: Sources, later: Sources) -> bool {
        earlier == later || {
            let kept = [self.flows.reads(later), self.flows.reads(machine.control.all)].concat();
            self.flows.reads(earlier).iter().all(|read| kept.contains(read))
        }
    }
}
