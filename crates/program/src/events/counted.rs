//! Counted loops: those whose exit constants alone decide. They run in full, whatever the bound.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::machine::Machine;
use super::unfold::Builder;
use super::values::term_of;
use crate::syntax::{Action, Expr, Form, Loop, Statement, statements};
use smrd_base::limits;
use smrd_base::sorting;
use smrd_oracle::Term;

/// The values of the registers that decide a loop's exit.
type Values<'a> = BTreeMap<&'a str, Term>;

/// What is known so far, by the number of the loop. Each is entered once on every path that leads to it.
#[derive(Default)]
pub struct Counters<'a> {
    registers: FxHashMap<u32, BTreeSet<&'a str>>,
    ends: FxHashMap<(u32, Values<'a>), bool>,
}

impl<'a> Builder<'a> {
    /// Whether the loop, entered with the machine's registers, ends after a number of runs that no read can change.
    pub(super) fn is_counted(&mut self, machine: &Machine<'a>, repeat: &'a Loop) -> bool {
        let deciding = self.counters.registers.entry(repeat.number).or_insert_with(|| deciding_registers(repeat));
        let value_of = |name: &'a str| (name, Form::Register(name.to_owned()));
        let registers: Vec<(&str, Form)> = deciding.iter().copied().map(value_of).collect();
        let values: Values<'a> = registers.iter().map(|(name, form)| (*name, self.register(machine, form))).collect();
        *self.counters.ends.entry((repeat.number, values)).or_insert_with_key(|(_, values)| {
            DryRun { values: values.clone(), steps_left: limits::COUNTED_STEPS }.repeat(repeat).is_some()
        })
    }
}

/// The registers of the loop's condition, and those that decide what the loop assigns to them, and whether.
fn deciding_registers(repeat: &Loop) -> BTreeSet<&str> {
    let mut deciding: BTreeSet<&str> = sorting::set_of(repeat.condition.registers().map(|(name, _)| name));
    loop {
        let before = deciding.len();
        for statement in repeat.statements() {
            if assigns_any(statement, &|name| deciding.contains(name)) {
                deciding.extend(statement.expressions().into_iter().flat_map(Expr::registers).map(|(name, _)| name));
            }
        }
        if deciding.len() == before {
            return deciding;
        }
    }
}

/// Whether the statement, or one inside it, assigns a register that is wanted.
fn assigns_any(statement: &Statement, is_wanted: &dyn Fn(&str) -> bool) -> bool {
    statements(std::slice::from_ref(statement)).into_iter().flat_map(Statement::assigned).any(is_wanted)
}

/// Runs only the statements that assign the deciding registers. Each method gives `None` if it meets a value that
/// is not a constant, or does not end.
struct DryRun<'a> {
    values: Values<'a>,
    steps_left: u32,
}

impl<'a> DryRun<'a> {
    fn constant(&self, expr: &Expr) -> Option<i64> {
        let mut register = |form: &Form| match form {
            Form::Register(name) => self.values[name.as_str()],
            _ => Term::FALSE,
        };
        term_of(expr, &mut register).as_constant()
    }

    fn block(&mut self, block: &'a [Statement]) -> Option<()> {
        for statement in block {
            if !assigns_any(statement, &|name| self.values.contains_key(name)) {
                continue;
            }
            self.steps_left = self.steps_left.checked_sub(1)?;
            match &statement.action {
                Action::Assign { register, value } => {
                    let value = self.constant(value)?;
                    self.values.insert(register, value.into());
                }
                Action::If { condition, then, otherwise } => {
                    let arm = if self.constant(condition)? != 0 { then } else { otherwise };
                    self.block(arm)?;
                }
                Action::Loop(inner) => self.repeat(inner)?,
                _ => return None,
            }
        }
        Some(())
    }

    fn goes_on(&mut self, repeat: &'a Loop) -> Option<bool> {
        self.block(&repeat.guard)?;
        Some(self.constant(&repeat.condition)? != 0)
    }

    fn repeat(&mut self, repeat: &'a Loop) -> Option<()> {
        if repeat.tests_first && !self.goes_on(repeat)? {
            return Some(());
        }
        loop {
            let before = self.values.clone();
            self.block(&repeat.body)?;
            if !self.goes_on(repeat)? {
                return Some(());
            }
            if self.values == before {
                return None;
            }
        }
    }
}
