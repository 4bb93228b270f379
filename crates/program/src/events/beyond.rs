//! What a thread may write after the bound has cut it off, or on an arm that is not unfolded.
//!
//! With `Cuts::Open`, a cut is followed by one stand-in write for each address that the rest of the thread may write.
//! So is every folded arm. No candidate has them. They tell the search which reads a longer run could serve, and
//! the rules order them as they would the real writes, or less.

use std::collections::BTreeSet;

use super::machine::{Locals, Machine, Task};
use super::unfold::{Builder, Built, Cuts};
use super::{Kind, Route};
use crate::syntax::{Action, Expr, Order, Statement, statements};
use smrd_base::sorting;
use smrd_base::text::Text;
use smrd_oracle::{Symbol, Term, address};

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
        self.stand_in(machine)
    }

    /// Ends a path at what is not supported. Another thread may have to see a later write for this one to get here.
    pub(super) fn refuse(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        self.emit(&mut machine, Kind::Refused)?;
        self.stand_in(machine)
    }

    fn stand_in(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        for (location, order) in self.later_writes(&machine) {
            // No effect is equivalent to a write of this value, so a stand-in lifts nothing.
            self.write(&mut machine, location, unknown("value"), order)?.volatile = true;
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

    /// The distinct addresses and orders of the writes that are still to come.
    fn later_writes(&self, machine: &Machine<'a>) -> Vec<(Term, Order)> {
        let own = statements_of(&machine.tasks);
        let after_join = statements_of(&machine.after_join);
        let changing: BTreeSet<&str> = sorting::set_of(own.iter().flat_map(|statement| statement.assigned()));
        let mut found = Vec::new();
        for statement in own {
            found.extend(self.write_of(machine, statement, &|register| changing.contains(register)));
        }
        for statement in after_join {
            // A join orders all before it, as a release does.
            found.extend(self.write_of(machine, statement, &|_| true).map(|(location, _)| (location, Order::Release)));
        }
        // A releasing stand-in must not order a relaxed one behind it, since the real writes may come the other way round.
        let releases = |order: Order| !matches!(order.of_write(), Order::NonAtomic | Order::Relaxed);
        sorting::sort_by_key(&mut found, |(location, order)| (releases(*order), order.name(), location.rank()));
        found.dedup();
        found
    }

    /// Where the statement writes, if it does, and with what order.
    fn write_of(
        &self,
        machine: &Machine<'a>,
        statement: &Statement,
        may_change: &dyn Fn(&str) -> bool,
    ) -> Option<(Term, Order)> {
        let locate = |at: &Expr| {
            if at.registers().any(|(name, _)| may_change(name)) { unknown("address") } else { self.term(machine, at) }
        };
        match &statement.action {
            Action::Store { at, mode, .. } => Some((locate(at), mode.order)),
            Action::Update(update) => Some((locate(&update.at), update.write.order)),
            Action::Cas(cas) => Some((locate(&cas.at), cas.write.order)),
            Action::Lock(name) => Some((address::of(name).into(), Order::Relaxed)),
            Action::Unlock(name) => Some((address::of(name).into(), Order::Release)),
            _ => None,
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

fn unknown(what: &str) -> Term {
    Symbol::Other(Text::new(&format!("later.{what}"))).into()
}
