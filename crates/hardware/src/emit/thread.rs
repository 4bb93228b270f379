//! One thread's part of a phase, as a C function. Each access has a line to itself, by which the line table knows it.

use std::collections::BTreeSet;

use super::expression::{Registers, binary, comment, joint_order, wrapped};
use super::{Access, Code};
use crate::plan::{Part, Plan, unsupported};
use smrd_base::source::{Problem, Source};
use smrd_oracle::address;
use smrd_program::syntax::{Action, Cas, Expr, Form, Loop, Mode, Operator, Order, Statement, Update, statements};

pub struct Writer<'w> {
    code: &'w mut Code,
    plan: &'w Plan<'w>,
    source: &'w Source,
    part: &'w Part<'w>,
    /// What the next access would be within.
    within: Access,
    /// The registers that are assigned at one place, outside every loop. They still have that value at the end.
    lasting: BTreeSet<&'w str>,
    locks: Vec<&'w str>,
    branches: usize,
}

impl<'w> Writer<'w> {
    pub fn write(
        code: &'w mut Code,
        plan: &'w Plan<'w>,
        source: &'w Source,
        phase: usize,
        worker: usize,
    ) -> Result<(), Problem> {
        let part = &plan.phases[phase][worker];
        let all = statements(part.body);
        let assignments: Vec<&str> = all.iter().flat_map(|statement| statement.assigned()).collect();
        let mut lasting: BTreeSet<&str> = assignments.iter().copied().collect();
        lasting.retain(|name| assignments.iter().filter(|other| *other == name).count() == 1);
        let mut locks = Vec::new();
        for statement in &all {
            match &statement.action {
                Action::Loop(repeat) => {
                    lasting.retain(|name| repeat.statements().iter().all(|own| !own.assigned().contains(name)))
                }
                Action::Lock(name) | Action::Unlock(name) if !locks.contains(&name.as_str()) => {
                    locks.push(name.as_str())
                }
                _ => {}
            }
        }
        let within = Access { thread: part.thread, phase, ..Access::default() };
        let mut writer = Self { code, plan, source, part, within, lasting, locks, branches: 0 };
        writer.code.open(&format!("APART static void phase{phase}_thread{}(struct round *round) {{", part.thread));
        writer.body(&all, worker)?;
        writer.code.close("}\n");
        Ok(())
    }

    fn body(&mut self, all: &[&Statement], worker: usize) -> Result<(), Problem> {
        let assigned: BTreeSet<&str> = all.iter().flat_map(|statement| statement.assigned()).collect();
        let expressions = all.iter().flat_map(|statement| statement.expressions());
        let used: BTreeSet<&str> =
            expressions.flat_map(Expr::registers).map(|(name, _)| name).chain(assigned.clone()).collect();
        self.code.line("__attribute__((unused)) value at, operand, expected, result;");
        self.code.line("unsigned errors = 0;");
        for (name, place) in self.plan.registers.iter().filter(|(name, _)| used.contains(*name)) {
            let flag = if assigned.contains(name) { format!(", has{place} = 0") } else { String::new() };
            self.code.line(&format!("value r{place} = round->registers[{place}]{flag}; // {}", comment(name)));
        }
        for lock in 0..self.locks.len() {
            self.code.line(&format!("int depth{lock} = 0;"));
        }
        self.block(self.part.body)?;
        for place in assigned.iter().map(|name| self.plan.registers[name]) {
            self.code.line(&format!("round->left[{worker}].registers[{place}] = r{place};"));
            self.code.line(&format!("round->left[{worker}].is_assigned[{place}] = (char)has{place};"));
        }
        self.code.line(&format!("round->left[{worker}].errors = errors;"));
        Ok(())
    }

    fn block(&mut self, block: &[Statement]) -> Result<(), Problem> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn value(&self, expr: &Expr) -> String {
        self.plan.expression(expr, Registers::InThread)
    }

    fn assign(&mut self, register: &str, value: &str) {
        let place = self.plan.registers[register];
        self.code.line(&format!("r{place} = {value}, has{place} = 1;"));
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Problem> {
        self.within.span = statement.span.clone();
        match &statement.action {
            Action::Assign { register, value } => self.assign(register, &self.value(value)),
            Action::Load { register, at, mode } => self.load(register, at, mode),
            Action::Store { at, value, mode } => self.store(at, value, mode),
            Action::Update(update) => self.update(update),
            Action::Cas(cas) => self.cas(cas),
            Action::Alloc { register, size, .. } => {
                let blocks = &self.plan.blocks[&self.part.thread];
                let call = format!("allocate(round, {}, {}, {})", blocks.start, blocks.end, self.value(size));
                self.code.line(&format!("if (!(result = {call})) return;"));
                self.assign(register, "result");
            }
            Action::Free(pointer) => {
                self.code.line(&format!("operand = {};", self.value(pointer)));
                self.code.line("errors |= release(round, operand);");
            }
            Action::Assert(condition) => {
                self.code.line(&format!("if (!{}) errors |= ASSERTION;", self.value(condition)))
            }
            Action::Fence(mode) => self.code.line(&format!("__atomic_thread_fence({});", mode.order.builtin_name())),
            Action::Lock(name) => self.lock(name),
            Action::Unlock(name) => self.unlock(name),
            Action::If { condition, then, otherwise } => self.branch(condition, [then, otherwise])?,
            Action::Loop(repeat) => self.repetition(repeat)?,
            Action::Fork(_) => return Err(unsupported(&statement.span, "a fork within a thread, a branch or a loop")),
            Action::Expire(_)
            | Action::Choose(_)
            | Action::Spawn(_)
            | Action::Join(_)
            | Action::Wait(_)
            | Action::Assume(_)
            | Action::Refuse => {
                return Err(unsupported(&statement.span, "this statement"));
            }
        }
        Ok(())
    }

    fn branch(&mut self, condition: &Expr, arms: [&[Statement]; 2]) -> Result<(), Problem> {
        self.branches += 1;
        let number = self.branches;
        for (arm, start) in [(0, format!("if ({}) {{", self.value(condition))), (1, "else {".to_owned())] {
            if arm == 0 || !arms[arm].is_empty() {
                self.within.arms.push((number, arm));
                self.code.open(&start);
                self.block(arms[arm])?;
                self.code.close("}");
                self.within.arms.pop();
            }
        }
        Ok(())
    }

    fn open_loop(&mut self) {
        self.code.open("{");
        self.code.line("double since = 0;");
        self.code.open("for (unsigned spins = 1;; spins++) {");
        self.code.line("if (spins % SPINS_BETWEEN_YIELDS == 0 && gives_up(round, &since)) return;");
    }

    fn close_loop(&mut self) {
        self.code.close("}");
        self.code.close("}");
    }

    fn repetition(&mut self, repeat: &Loop) -> Result<(), Problem> {
        let outer = self.within.outermost_loop;
        self.within.outermost_loop = outer.or(Some(repeat.number));
        self.open_loop();
        let (before, after) =
            if repeat.tests_first { (&[][..], &repeat.body[..]) } else { (&repeat.body[..], &[][..]) };
        self.block(before)?;
        self.block(&repeat.guard)?;
        self.code.line(&format!("if (!{}) break;", self.value(&repeat.condition)));
        self.block(after)?;
        self.close_loop();
        self.within.outermost_loop = outer;
        Ok(())
    }

    /// Writes the line that finds the cell, if that takes one, and gives the cell.
    fn cell(&mut self, at: &Expr, mode: &Mode) -> String {
        let named = if let Form::AddressOf(name) = &at.form { self.plan.cell(address::of(name)) } else { None };
        let cell = named.unwrap_or_else(|| {
            self.code.line(&format!("at = cell_at({}, &errors);", self.value(at)));
            "round->cells[at]".to_owned()
        });
        if mode.volatile { format!("*(volatile value *)&{cell}") } else { cell }
    }

    fn access(&mut self, text: &str) {
        let span = &self.within.span;
        let remark = comment(&format!("line {}: {}", self.source.line(span.start), self.source.excerpt(span)));
        self.code.line(&format!("{text} // {remark}"));
        self.code.accesses.push(Access { line: self.code.lines, ..self.within.clone() });
    }

    /// A test for poison here would hold the load in its place. So one whose register lasts is left to the join.
    fn assign_loaded(&mut self, register: &str, loaded: &str) {
        if !self.lasting.contains(register) && self.plan.regions.iter().any(|region| region.is_block) {
            self.code.line(&format!("errors |= {loaded} == POISON ? USE_AFTER_FREE : 0;"));
        }
        self.assign(register, loaded);
    }

    fn load(&mut self, register: &str, at: &Expr, mode: &Mode) {
        let cell = self.cell(at, mode);
        match mode.order.of_read() {
            Order::NonAtomic => self.access(&format!("result = {cell};")),
            order => self.access(&format!("result = __atomic_load_n(&{cell}, {});", order.builtin_name())),
        }
        self.assign_loaded(register, "result");
    }

    fn store(&mut self, at: &Expr, value: &Expr, mode: &Mode) {
        let cell = self.cell(at, mode);
        // It shares the store's line, since GCC may give a store the line of its value.
        let operand = format!("operand = {};", self.value(value));
        match mode.order.of_write() {
            Order::NonAtomic => self.access(&format!("{operand} {cell} = operand;")),
            order => self.access(&format!("{operand} __atomic_store_n(&{cell}, operand, {});", order.builtin_name())),
        }
    }

    fn update(&mut self, update: &Update) {
        let cell = self.cell(&update.at, &update.read);
        let order = joint_order(&[update.read.order], update.write.order).builtin_name();
        self.code.line(&format!("operand = {};", self.value(&update.operand)));
        let new =
            update.operator.map_or_else(|| "operand".to_owned(), |operator| binary(operator, "result", "operand"));
        let new = update.width.map_or_else(|| new.clone(), |width| wrapped(width, &new));
        let builtin = match (update.operator, update.width) {
            (None, None) => Some("exchange_n"),
            (Some(Operator::Add), None) => Some("fetch_add"),
            (Some(Operator::Subtract), None) => Some("fetch_sub"),
            _ => None,
        };
        match builtin {
            Some(name) => self.access(&format!("result = __atomic_{name}(&{cell}, operand, {order});")),
            // Every cell has 64 bits, so a narrower sum must be cut to size before it is written.
            None => {
                self.code.line("result = 0;");
                self.access(&format!(
                    "while (!__atomic_compare_exchange_n(&{cell}, &result, {new}, 0, {order}, __ATOMIC_RELAXED)) {{}}"
                ));
            }
        }
        self.assign_loaded(&update.register, "result");
        if update.gives_new_value {
            self.assign(&update.register, &new);
        }
    }

    fn cas(&mut self, cas: &Cas) {
        let cell = self.cell(&cas.at, &cas.read);
        let order = joint_order(&[cas.read.order, cas.failure.order], cas.write.order).builtin_name();
        let (weak, failure) = (u8::from(cas.weak), cas.failure.order.of_read().builtin_name());
        self.code.line(&format!("expected = {}, operand = {};", self.value(&cas.old), self.value(&cas.new)));
        self.access(&format!(
            "result = __atomic_compare_exchange_n(&{cell}, &expected, operand, {weak}, {order}, {failure});"
        ));
        if !matches!(cas.at.form, Form::AddressOf(_)) {
            self.code.line("errors |= expected == POISON ? USE_AFTER_FREE : 0;");
        }
        if let Some(seen) = &cas.seen {
            self.assign(seen, "expected");
        }
        self.assign(&cas.register, "result");
    }

    /// The cell of a lock, and the variable that says how often this thread holds it.
    fn lock_parts(&self, name: &str) -> (String, String) {
        let cell = self.plan.cell(address::of(name)).unwrap_or_else(|| unreachable!("each lock is a global"));
        (cell, format!("depth{}", self.locks.iter().position(|own| *own == name).unwrap_or_default()))
    }

    fn lock(&mut self, name: &str) {
        let (cell, depth) = self.lock_parts(name);
        self.code.line(&format!("if ({depth}++ == 0)"));
        self.open_loop();
        self.code.line("expected = 0;");
        self.code.line(&format!(
            "if (__atomic_compare_exchange_n(&{cell}, &expected, 1, 0, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED)) break;"
        ));
        self.close_loop();
    }

    fn unlock(&mut self, name: &str) {
        let (cell, depth) = self.lock_parts(name);
        self.code.line(&format!("if ({depth} > 0) {depth}--;"));
        self.code.line(&format!("if ({depth} == 0) __atomic_store_n(&{cell}, 0, __ATOMIC_RELEASE);"));
    }
}
