//! What a thread may write after the bound has cut it off, or on an arm that is not unfolded.
//!
//! With `Cuts::Open`, a cut is followed by one stand-in write for each address that the rest of the thread may write.
//! So is every folded arm. No candidate has them. They tell the search which reads a longer run could serve, and
//! the rules order them as they would the real writes, or less.

use std::collections::BTreeSet;

use super::foresight::Foresight;
use super::machine::{Locals, Machine, Task};
use super::pointers::is_offset;
use super::unfenced::Unfenced;
use super::unfold::{Builder, Built, Cuts};
use super::{Kind, Route};
use crate::syntax::{Action, Expr, Form, Mode, Operator, Order, Statement, statements};
use smrd_base::sorting;
use smrd_base::text::Text;
use smrd_oracle::{Op, Symbol, Term, address};

#[derive(PartialEq)]
struct LaterWrite {
    location: Term,
    order: Order,
    bytes: u8,
}

impl LaterWrite {
    fn at(self, location: Option<Term>) -> Self {
        Self { location: location.unwrap_or(self.location), ..self }
    }

    fn released(self) -> Self {
        Self { order: Order::Release, ..self }
    }
}

impl<'a> Builder<'a> {
    /// Ends a path that needs more iterations than the bound allows.
    pub(super) fn cut(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        let event = self.emit(&mut machine, Kind::Cut)?.last;
        if self.options.cuts == Cuts::Closed {
            return Ok(None);
        }
        if self.options.idle.is_some() {
            self.reads_after_cut.insert(event, self.later_reads(&machine));
        }
        self.stand_in(machine)
    }

    /// Ends a path whose rest is not wanted.
    pub(super) fn fold(&mut self, mut machine: Machine<'a>, arm: Route) -> Built<Option<Locals>> {
        let event = self.emit(&mut machine, Kind::Folded)?.last;
        self.folded.push((event, arm));
        if machine.has_company && !self.has_folded_loop {
            self.has_folded_loop = machine.tasks.iter().chain(&machine.after_join).any(may_loop);
        }
        if let Some(paused) = &mut self.paused {
            paused.push(Some(machine.clone()));
        }
        if self.paths.are_piecemeal { Ok(None) } else { self.stand_in(machine) }
    }

    /// Ends a path at what is not supported. Another thread may have to see a later write for this one to get here.
    pub(super) fn refuse(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        self.emit(&mut machine, Kind::Refused)?;
        self.stand_in(machine)
    }

    fn stand_in(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        for LaterWrite { location, order, bytes } in self.later_writes(&machine) {
            // No effect is equivalent to a write of this value, so a stand-in lifts nothing.
            let event = self.write(&mut machine, location, unknown("value"), order)?;
            (event.volatile, event.bytes) = (true, bytes);
        }
        self.stop(machine, Kind::Blocked)
    }

    /// The addresses of the reads that are still to come. One that a register decides may be any.
    fn later_reads(&self, machine: &Machine<'a>) -> Vec<Term> {
        let locate =
            |at: &Expr| if at.registers().next().is_some() { unknown("address") } else { self.term(machine, at) };
        let location = |statement: &Statement| match &statement.action {
            Action::Load { at, .. } => Some(locate(at)),
            Action::Update(update) => Some(locate(&update.at)),
            Action::Cas(cas) => Some(locate(&cas.at)),
            Action::Lock(name) => Some(address::of(name).into()),
            _ => None,
        };
        let later = [statements_of(&machine.tasks), statements_of(&machine.after_join)].concat();
        later.into_iter().filter_map(location).collect()
    }

    /// The distinct writes that are still to come.
    fn later_writes(&self, machine: &Machine<'a>) -> Vec<LaterWrite> {
        let own = statements_of(&machine.tasks);
        let after_join = statements_of(&machine.after_join);
        let changing: BTreeSet<&str> = sorting::set_of(own.iter().flat_map(|statement| statement.assigned()));
        let mut found = Vec::new();
        let unfenced = Unfenced::among(&machine.tasks);
        let now = |form: &Form| self.register(machine, form);
        let foresight = Foresight::of(&machine.tasks, &now);
        for statement in own {
            let write = self.write_of(machine, statement, &|register| changing.contains(register));
            let write = write.map(|write| write.at(foresight.address_of(statement)));
            // A fence that releases orders all before it, as the write would if it released itself.
            found.extend(if unfenced.has(statement) { write } else { write.map(LaterWrite::released) });
        }
        for statement in after_join {
            // So does a join.
            found.extend(self.write_of(machine, statement, &|_| true).map(LaterWrite::released));
        }
        // A releasing stand-in must not order a relaxed one behind it, since the real writes may come the other way round.
        sorting::sort_by_key(&mut found, |write| {
            (write.order.releases(), write.order.name(), write.location.rank(), write.bytes)
        });
        found.dedup();
        found
    }

    /// What the statement writes, if it does.
    fn write_of(
        &self,
        machine: &Machine<'a>,
        statement: &Statement,
        may_change: &dyn Fn(&str) -> bool,
    ) -> Option<LaterWrite> {
        let write = |at: &Expr, mode: &Mode| {
            let location = self.later_location(machine, at, mode, may_change);
            Some(LaterWrite { location, order: mode.order, bytes: mode.bytes })
        };
        let of_lock = |name: &str, order| Some(LaterWrite { location: address::of(name).into(), order, bytes: 0 });
        match &statement.action {
            Action::Store { at, mode, .. } => write(at, mode),
            Action::Update(update) => write(&update.at, &update.write),
            Action::Cas(cas) => write(&cas.at, &cas.write),
            Action::Lock(name) => of_lock(name, Order::Relaxed),
            Action::Unlock(name) => of_lock(name, Order::Release),
            _ => None,
        }
    }

    /// An address that is not settled yet may be any, except that in C source an index stays in its object.
    fn later_location(&self, machine: &Machine<'a>, at: &Expr, mode: &Mode, may_change: &dyn Fn(&str) -> bool) -> Term {
        if !at.registers().any(|(name, _)| may_change(name)) {
            return self.term(machine, at);
        }
        let mut pointer = at;
        while let Form::Binary(Operator::Add, inner, offset) = &pointer.form
            && is_offset(offset)
        {
            pointer = inner;
        }
        let is_settled = !pointer.registers().any(|(name, _)| may_change(name));
        let object =
            if is_settled { address::anchor(self.term(machine, pointer)) } else { self.pointers.object_of(at) };
        match object.filter(|_| mode.bytes > 0) {
            Some(base) => Term::binary(Op::Index, unknown("address"), Term::TRUE) + base.into(),
            None => unknown("address"),
        }
    }
}

/// Every statement that the tasks may run.
fn statements_of<'a>(tasks: &[Task<'a>]) -> Vec<&'a Statement> {
    let of_task = |task: &Task<'a>| match *task {
        Task::Run(block) => statements(block),
        Task::Test(repeat, _) | Task::Iterate(repeat, ..) => repeat.statements(),
        Task::Leave => Vec::new(),
    };
    tasks.iter().flat_map(of_task).collect()
}

fn may_loop(task: &Task<'_>) -> bool {
    match *task {
        Task::Run(block) => statements(block).iter().any(|statement| matches!(statement.action, Action::Loop(_))),
        Task::Test(..) | Task::Iterate(..) => true,
        Task::Leave => false,
    }
}

fn unknown(what: &str) -> Term {
    Symbol::Other(Text::new(&format!("later.{what}"))).into()
}
