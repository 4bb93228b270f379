//! Unrolls loops: to a bound, or so that the structure covers any number of iterations.

use std::collections::BTreeSet;

use super::machine::{Machine, Task};
use super::unfold::{Builder, Built};
use super::{EventId, Iteration, Kind, Relock, Sources};
use crate::syntax::{Expr, Form, Loop};
use smrd_base::sorting;
use smrd_oracle::Term;

impl<'a> Builder<'a> {
    pub(super) fn enter_loop(&mut self, machine: &mut Machine<'a>, repeat: &'a Loop) {
        machine.counted.retain(|number| *number != repeat.number);
        if self.options.target.is_none() && self.is_counted(machine, repeat) {
            machine.counted.push(repeat.number);
        }
        if repeat.tests_first {
            machine.tasks.extend([Task::Test(repeat, 0), Task::Run(&repeat.guard)]);
        } else {
            machine.tasks.push(Task::Iterate(repeat, 1, 0));
        }
    }

    /// Notes each lock whose depth at this piece is not what it was in the iteration before.
    pub(super) fn compare_locks(&mut self, machine: &mut Machine<'a>, repeat: &Loop, count: u32, piece: u32) {
        if self.options.target.is_none() {
            return;
        }
        let earlier = machine.earlier_locks.insert((repeat.number, piece), machine.locks.clone());
        let Some(earlier) = earlier.filter(|_| count > 1) else { return };
        for lock in earlier.keys().chain(machine.locks.keys()) {
            if earlier.get(lock) != machine.locks.get(lock) {
                self.relocks.insert(Relock { number: repeat.number, piece, lock: (*lock).to_owned() });
            }
        }
    }

    /// Around a target: three runs hold two whole iterations of it, and two of an inner loop show what it leaves
    /// unordered when it retries. The third run is only ever the later of two iterations, so there one is enough.
    pub(super) fn bound(&self, machine: &Machine<'a>, repeat: &Loop) -> u32 {
        match self.options.target {
            None if machine.counted.contains(&repeat.number) => u32::MAX,
            None if repeat.starts_with_test && self.options.idle.is_none() => self.options.bound.saturating_add(1),
            None => self.options.bound,
            Some(target) if target == repeat.number => 3,
            Some(target) if machine.iterations.iter().any(|outer| outer.number == target && outer.count < 3) => 2,
            Some(_) => 1,
        }
    }

    /// Starts one piece of an iteration: a statement of the body, or the guard and its test.
    pub(super) fn enter_piece(
        &mut self,
        machine: &mut Machine<'a>,
        repeat: &'a Loop,
        count: u32,
        piece: u32,
    ) -> Built<()> {
        set_iteration(machine, repeat, Some(Iteration { number: repeat.number, count, piece }));
        if piece == 0 {
            self.start_iteration(machine, repeat);
        }
        if piece == 0 && self.options.target.is_some_and(|target| target != repeat.number) {
            self.havoc(machine, repeat)?;
        }
        machine.tasks.extend(match repeat.body.get(piece as usize) {
            Some(statement) => [Task::Iterate(repeat, count, piece + 1), Task::Run(std::slice::from_ref(statement))],
            None => [Task::Test(repeat, count), Task::Run(&repeat.guard)],
        });
        Ok(())
    }

    /// Gives each register that the loop assigns an arbitrary value, so that this iteration stands for any.
    fn havoc(&mut self, machine: &mut Machine<'a>, repeat: &'a Loop) -> Built<()> {
        let inside = repeat.statements();
        let assigned: BTreeSet<&str> = sorting::set_of(inside.iter().flat_map(|statement| statement.assigned()));
        let parts = inside
            .iter()
            .flat_map(|statement| statement.expressions())
            .chain([&repeat.condition])
            .flat_map(Expr::parts);
        let used = parts
            .filter(|part| matches!(part.form, Form::Register(_) | Form::AddressOf(_)))
            .map(|part| self.term(machine, part));
        let kept = assigned.iter().map(|name| self.register(machine, &Form::Register((*name).to_owned())));
        let inputs: Vec<Term> = used.chain(kept).collect();
        for register in assigned {
            let id = self.events.len() as EventId;
            self.emit(machine, Kind::Havoc)?;
            self.havoc_inputs.extend(inputs.iter().map(|input| (id, *input)));
            self.assign(machine, register, Term::of_event(id), Sources::default());
        }
        Ok(())
    }
}

pub fn after_test<'a>(machine: &mut Machine<'a>, repeat: &'a Loop, count: u32, holds: bool) {
    if holds {
        machine.tasks.push(Task::Iterate(repeat, count + 1, 0));
    } else {
        set_iteration(machine, repeat, None);
    }
}

fn set_iteration(machine: &mut Machine<'_>, repeat: &Loop, own: Option<Iteration>) {
    let outer = machine.iterations.iter().copied().filter(|entry| entry.number != repeat.number);
    machine.iterations = outer.chain(own).collect();
}
