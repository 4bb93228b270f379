//! Calls of the module's own functions, which are inlined.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::instructions::scalars;
use super::locals::{Owner, Slot, State};
use super::memory::PLAIN;
use super::value::{Value, constant};
use super::{Frame, Lowered, Lowerer, Path, Target, refuse};
use crate::flow::Flow;
use crate::ir::{Argument, Operand, Operation, Type, Typed};
use crate::sites::Origin;
use smrd_base::limits;
use smrd_base::source::Problem;
use smrd_program::syntax::jumps::Block;
use smrd_program::syntax::{Action, Operator};

/// Assembly that only passes time.
const IDLE_ASSEMBLY: [&str; 6] = ["", "nop", "pause", "rep; nop", "rep;nop", "yield"];

/// An argument of a call.
#[derive(Clone)]
pub struct Passed {
    pub values: Vec<Value>,
    /// The type of the object that it points to, if the callee gets a copy of that.
    pub by_value: Option<Rc<Type>>,
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn call(
        &mut self,
        path: &mut Path,
        returns: &Type,
        callee: &Typed<'a>,
        arguments: &[Argument<'a>],
    ) -> Lowered<Vec<Value>> {
        let mut target = &callee.operand;
        // A function that was declared with no prototype is cast at each call.
        while let Operand::Expression(inner) = target
            && let Operation::Cast { value, .. } = &**inner
        {
            target = &value.operand;
        }
        match target {
            Operand::Assembly(text) if IDLE_ASSEMBLY.contains(&text.trim()) && returns.bytes == 0 => {
                return Ok(Vec::new());
            }
            Operand::Assembly(_) => return refuse("assembly"),
            Operand::Global(name) if !self.globals.has_body(name) => return self.library(path, name, arguments),
            // By a convention of other checkers, such a function runs as one step.
            Operand::Global(name) if name.starts_with("__VERIFIER_atomic_") => {
                return refuse(format!("a call of `{name}`"));
            }
            _ => {}
        }
        let (callee, mut passed) = (self.scalar(path, callee)?, Vec::new());
        for argument in arguments {
            passed.push(Passed { values: self.operand(path, &argument.value)?, by_value: argument.by_value.clone() });
        }
        self.call_through(path, &callee, &passed, scalars(returns)?.len())
    }

    /// Calls the function at an address, and gives so many scalars of its result.
    pub(super) fn call_through(
        &mut self,
        path: &mut Path,
        callee: &Value,
        passed: &[Passed],
        count: usize,
    ) -> Lowered<Vec<Value>> {
        if let Some(function) = callee.as_constant().and_then(|address| self.globals.function_at(address)) {
            return self.inline(path, function, passed, count);
        }
        let fits = |function: &usize| self.module.functions[*function].parameters.len() == passed.len();
        let mut possible: Vec<usize> = self.globals.pointed_to().into_iter().filter(fits).collect();
        possible.retain(|_| callee.as_constant().is_none());
        let (results, origin) = (self.add_local(Owner::Values, "", Vec::new()), self.origin.clone());
        let result = |cell: usize| Slot { local: results, cell };
        let span = self.site("a call through a pointer");
        let mut stray = Path::new(path.state.clone());
        // An address that is no function's is an invalid access if it is no cell's either.
        self.load(&mut stray, callee, 1, PLAIN)?;
        if callee.as_constant() != Some(0) {
            let is_null = callee.clone().equals_zero().expr;
            stray.code.append(Block::branching(
                is_null,
                Block::default(),
                Block::of(Action::Refuse, span.clone()),
                span.clone(),
            ));
        }
        self.end_thread(&mut stray);
        let (mut code, mut after) = (stray.code, None::<State>);
        for function in possible.into_iter().rev() {
            let mut arm = Path::new(path.state.clone());
            self.origin = origin.clone();
            match self.inline(&mut arm, function, passed, count) {
                Ok(values) => {
                    for (cell, value) in values.into_iter().enumerate() {
                        self.set(&mut arm, result(cell), value);
                    }
                }
                Err(super::Stop::Refused(what)) => self.leave_refusal(&mut arm, &what),
                Err(problem) => return Err(problem),
            }
            let is_it = callee.clone().apply(Operator::Equal, constant(self.globals.function_address(function)));
            code = Block::branching(is_it.expr, arm.code, code, span.clone());
            if !arm.has_ended {
                if let Some(other) = after {
                    self.merge(&mut arm.state, other);
                }
                after = Some(arm.state);
            }
        }
        path.code.append(code);
        path.has_ended = after.is_none();
        path.state = after.unwrap_or_default();
        Ok((0..count).map(|cell| self.get(&path.state, result(cell))).collect())
    }

    fn inline(&mut self, path: &mut Path, function: usize, passed: &[Passed], count: usize) -> Lowered<Vec<Value>> {
        let arguments: Vec<Option<i64>> = passed.iter().flat_map(|own| &own.values).map(Value::as_constant).collect();
        self.check_recursion(function, &arguments)?;
        let (call, own) = (self.origin.clone(), &self.module.functions[function]);
        let mut calls = format!("in {}", own.name);
        if let Some(caller) = self.frames.last() {
            let (file, line) = self.sites.file_and_line(&call);
            calls = smrd_base::source::shorten(&format!("{calls}, from {file}:{line} {}", caller.calls), 400);
        }
        let (flow, values) = (self.flow(function)?, self.add_local(Owner::Values, "", Vec::new()));
        let (fleeting, arrivals, in_memory) = (FxHashMap::default(), BTreeMap::new(), Vec::new());
        self.frames.push(Frame { function, flow, values, fleeting, arrivals, in_memory, arguments, calls });
        self.origin = Origin { span: own.span.clone(), location: own.debug };
        let results = self.run_frame(path, passed, count);
        self.frames.pop();
        path.state.leave(values);
        self.origin = call;
        results
    }

    /// Recursion on constants may go deep. Any other is followed only a little way, since each level may double the code.
    fn check_recursion(&self, function: usize, arguments: &[Option<i64>]) -> Lowered {
        let earlier = self.frames.iter().filter(|frame| frame.function == function);
        // The address of a local is new in each call, and so shows no progress.
        let counts = |own: &Option<i64>, theirs: &Option<i64>| {
            own.is_some() && theirs.is_some() && own != theirs && self.local_at(*own).is_none()
        };
        let is_alike =
            |frame: &&Frame<'_>| !arguments.iter().zip(&frame.arguments).any(|(own, theirs)| counts(own, theirs));
        let is_decided = arguments.iter().all(Option::is_some);
        let depth = if is_decided { earlier.filter(is_alike).count() } else { earlier.count() };
        if depth >= limits::RECURSION || self.frames.len() >= limits::CALL_DEPTH {
            return refuse(format!(
                "recursion in `{}` past the limit on its depth",
                self.module.functions[function].name
            ));
        }
        Ok(())
    }

    fn flow(&mut self, function: usize) -> Result<Rc<Flow<'a>>, Problem> {
        if let Some(known) = &self.flows[function] {
            return Ok(known.clone());
        }
        let own = &self.module.functions[function];
        let flow = Flow::of(own).map_err(|limit| {
            let site = self.sites.site(&Origin { span: own.span.clone(), location: own.debug }, "", "");
            Problem::new(site, format!("`{}` is over the limit of {limit}", own.name))
        })?;
        Ok(self.flows[function].insert(Rc::new(flow)).clone())
    }

    fn run_frame(&mut self, path: &mut Path, passed: &[Passed], count: usize) -> Lowered<Vec<Value>> {
        let module = self.module;
        for (&parameter, argument) in module.functions[self.frame().function].parameters.iter().zip(passed) {
            let mut values = argument.values.clone();
            if let (Some(kind), [original]) = (&argument.by_value, &argument.values[..]) {
                values = vec![self.variable(path, parameter, kind, constant(1))];
                self.copy(path, &values[0], original, &constant(kind.bytes), kind.alignment)?;
            }
            self.define(path, parameter, values);
        }
        let mut code = self.subtree(0, path.state.clone())?;
        let returned = self.land(&mut code, Target::Return);
        path.code.append(code);
        let Some(state) = returned else {
            path.has_ended = true;
            return Ok(Vec::new());
        };
        path.state = state;
        self.expire(path, self.frames.len() - 1);
        let slots: Vec<Slot> = (0..count).map(|scalar| self.result_slot(scalar)).collect();
        Ok(slots.into_iter().map(|slot| self.get(&path.state, slot)).collect())
    }

    fn result_slot(&mut self, scalar: usize) -> Slot {
        let after_values = self.frame().flow.values as u32;
        self.slot(after_values, scalar)
    }

    pub(super) fn give_back(&mut self, path: &mut Path, result: Option<&Typed<'a>>) -> Lowered {
        let values = result.map_or(Ok(Vec::new()), |result| self.operand(path, result))?;
        for (scalar, value) in values.into_iter().enumerate() {
            // A local that is returned by its address must be in memory, for its use to be an error.
            let own = self.frame().values;
            if self.local_at(value.as_constant()).is_some_and(|(local, _)| local > own) {
                self.escape(value.as_constant());
            }
            let slot = self.result_slot(scalar);
            self.set(path, slot, value);
        }
        Ok(())
    }
}
