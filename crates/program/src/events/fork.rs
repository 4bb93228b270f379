//! Unrolls a fork and its join, and says what each thread may assume at its end.

use std::collections::BTreeMap;

use super::machine::{Locals, Machine, Task};
use super::paths::Turn;
use super::retries::Retrying;
use super::unfold::{Builder, Built};
use super::values::term_of;
use super::{EventId, Kind};
use crate::syntax::{Form, Thread};
use smrd_base::source::Span;
use smrd_base::text::Text;
use smrd_oracle::{Symbol, Term};

/// One thread of a fork.
pub struct Child<'a> {
    pub number: u32,
    pub span: Span,
    pub tasks: Vec<Task<'a>>,
}

impl<'a> Child<'a> {
    pub fn of(thread: &'a Thread) -> Self {
        Self { number: thread.number, span: thread.span.clone(), tasks: vec![Task::Run(&thread.body)] }
    }
}

impl<'a> Builder<'a> {
    /// Unrolls the threads and joins them. Gives false if one of them never ends.
    pub(super) fn fork(&mut self, machine: &mut Machine<'a>, threads: Vec<Child<'a>>) -> Built<bool> {
        let span = self.span.clone();
        self.emit(machine, Kind::Fork)?;
        let inherited = Locals { assigned: vec![Term::FALSE; self.registers.len()], ..machine.locals.clone() };
        let mut joined = Some(inherited.clone());
        let after_join =
            if machine.has_company { [&machine.after_join[..], &machine.tasks].concat() } else { Vec::new() };
        for thread in &threads {
            let start = self.events.len() as EventId;
            let mut child = Machine {
                thread: thread.number as i32,
                start,
                tasks: thread.tasks.clone(),
                control: machine.control.of_child(),
                locks: BTreeMap::new(),
                after_join: after_join.clone(),
                has_company: machine.has_company || threads.len() > 1,
                locals: inherited.clone(),
                route: self.paths.after(machine.route, Turn::Thread(thread.number)),
                retrying: Retrying::default(),
                ..machine.clone()
            };
            self.span = thread.span.start..thread.span.start;
            self.emit(&mut child, Kind::Start)?;
            self.open_threads.push((threads[0].span.start, thread.span.clone()));
            let ended = self.run(child)?;
            self.open_threads.pop();
            self.close(start);
            match (&mut joined, ended) {
                (Some(joined), Some(ended)) => joined.join(&ended, &mut self.flows),
                _ => joined = None,
            }
        }
        self.span = span;
        machine.route = self.paths.after(machine.route, Turn::Join);
        let Some(mut joined) = joined else { return Ok(false) };
        for (after, before) in joined.assigned.iter_mut().zip(&machine.locals.assigned) {
            *after = *after | *before;
        }
        machine.locals = joined;
        Ok(true)
    }

    /// Ω at the end of a thread. It speaks of final values, so what the thread cannot know is arbitrary.
    pub(super) fn guarantee(&self, machine: &Machine<'a>) -> Term {
        let Some((_, own)) = self.open_threads.last() else { return Term::TRUE };
        let siblings =
            self.open_threads.iter().find(|open| open.0 != open.1.start).map_or(own.start, |open| open.0)..own.start;
        let mut leaf = |form: &Form| {
            let name = match form {
                Form::Register(name) => name,
                Form::Final(name, _) => return Symbol::Other(Text::new(name)).into(),
                _ => return Term::FALSE,
            };
            let Some(&index) = self.registers.get(name.as_str()) else { return Term::FALSE };
            let assigned_here = machine.locals.assigned[index] == Term::TRUE;
            let overrides = |site: &usize| *site >= own.end || (siblings.contains(site) && !assigned_here);
            if machine.iterations.is_empty() && !self.assignments[name.as_str()].iter().any(overrides) {
                machine.locals.registers[index]
            } else {
                Symbol::Other(Text::new(name)).into()
            }
        };
        let stated = Term::all(self.program.guarantees.iter().map(|guarantee| term_of(guarantee, &mut leaf)));
        if self.options.assume_no_ub { stated & machine.defined } else { stated }
    }
}
