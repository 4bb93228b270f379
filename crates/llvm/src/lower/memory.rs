//! Variables, loads, stores and atomic operations. A cell is known by the address of its first byte.

use super::arithmetic::{bits, operator};
use super::locals::{Owner, cells_of};
use super::value::{self, Value, constant};
use super::{Lowered, Lowerer, Path, refuse};
use crate::debug::{Hint, Leaf};
use crate::ir::{Access, Operation, Type, ValueId};
use crate::spelling;
use smrd_base::source::Span;
use smrd_program::syntax::{Action, Cas, Mode, Operator, Order, Storage, Update, Width};

pub const PLAIN: Access = Access { order: Order::NonAtomic, volatile: false };

impl<'a> Lowerer<'a, '_> {
    /// Gives the address of a new variable, which the value `id` of the current function is to have.
    pub(super) fn variable(&mut self, path: &mut Path, id: ValueId, kind: &Type, count: Value) -> Value {
        let (owner, hint) = (Owner::Function(self.frame().function, id), self.declared(id));
        let name = hint.as_ref().map_or("", Hint::name).to_owned();
        let cells = count.as_constant().and_then(|count| cells_of(kind, count));
        if let Some(cells) = cells.filter(|_| !self.lessons.escaping.contains(&owner)) {
            let local = self.add_local(owner, &name, cells);
            return self.address_of_local(local).with_hint(hint);
        }
        let action = if name.is_empty() { "a temporary".to_owned() } else { format!("the variable {name}") };
        let bytes = count.apply(Operator::Multiply, constant(kind.bytes));
        let is_fixed = bytes.as_constant().is_some();
        let address = self.allocate(path, &bytes, Storage::Local, &action).with_hint(hint);
        // An array of variable length may be on only some paths to the return, and is null on the others. In a loop it
        // could be that of an earlier call.
        if is_fixed || self.open_loops == 0 {
            self.frame().in_memory.push(address.clone());
        }
        address
    }

    /// Ends the lifetimes of the variables of the calls from this depth on. Those of `main` last, since its other threads
    /// may outlive it.
    pub(super) fn expire(&mut self, path: &mut Path, depth: usize) {
        let first = depth.max(usize::from(self.thread.number == 0));
        let variables: Vec<Value> = self.frames.iter().skip(first).flat_map(|frame| frame.in_memory.clone()).collect();
        for variable in variables {
            let name = variable.hint.as_ref().map_or("a temporary", |hint| hint.name());
            let span = self.site(&format!("the end of the lifetime of {name}"));
            path.push(Action::Expire(variable.expr), span);
        }
    }

    /// For the variable of the source whose address this value of the current function is.
    pub(super) fn declared(&mut self, id: ValueId) -> Option<Hint> {
        let variable = *self.frame().flow.variables.get(&id)?;
        self.debug.variable(variable)
    }

    pub(super) fn allocate(&mut self, path: &mut Path, bytes: &Value, storage: Storage, action: &str) -> Value {
        let (register, size, span) = (self.register("block"), self.expr(bytes), self.site(action));
        let address = value::register(&register);
        path.push(Action::Alloc { register, size, storage }, span);
        address
    }

    /// The scalar of the source that starts at the address.
    pub(super) fn leaf(&self, at: &Value, bytes: Option<i64>) -> Option<Leaf> {
        self.debug.leaf(&self.hint(at)?, bytes)
    }

    /// A global's own name says more than that of a pointer to it.
    pub(super) fn hint(&self, at: &Value) -> Option<Hint> {
        at.as_constant().and_then(|address| self.hint_of_global(address)).or_else(|| at.hint.clone())
    }

    /// What reports call the cell.
    pub(super) fn name(&self, at: &Value, bytes: i64) -> String {
        let inside = || Some(format!("a part of {}", self.hint(at)?.name()));
        self.leaf(at, Some(bytes)).map(|leaf| leaf.name).or_else(inside).unwrap_or_else(|| "memory".to_owned())
    }

    /// Gives the value the type of the pointer that the cell is declared to hold, if it is.
    fn as_read_from(&self, at: &Value, bytes: i64, value: Value) -> Value {
        let hint = self.leaf(at, Some(bytes)).and_then(|leaf| leaf.target()).or_else(|| value.hint.clone());
        value.with_hint(hint)
    }

    pub(super) fn load(&mut self, path: &mut Path, at: &Value, bytes: i64, access: Access) -> Lowered<Value> {
        let is_plain = access.order == Order::NonAtomic;
        let known = if is_plain { self.read_local(&path.state, at, bytes) } else { None };
        if let Some(known) = known.or_else(|| self.read_constant(at, bytes)) {
            return Ok(self.as_read_from(at, bytes, known));
        }
        if let Some(fields) = self.fields(at, bytes).filter(|_| is_plain) {
            return self.load_fields(path, at, &fields, access);
        }
        let (register, span) = (self.register(""), self.access_site("read", at, bytes));
        let value = self.as_read_from(at, bytes, value::register(&register));
        let action = Action::Load { register, at: self.expr(at), mode: self.mode(access, bytes, 0, &span) };
        path.push(action, span);
        Ok(value)
    }

    pub(super) fn store(&mut self, path: &mut Path, at: &Value, bytes: i64, value: &Value, access: Access) -> Lowered {
        let is_plain = access.order == Order::NonAtomic;
        if is_plain && self.write_local(path, at, bytes, value) {
            return Ok(());
        }
        if self.read_constant(at, bytes).is_some() {
            return refuse("a write to a constant");
        }
        if let Some(fields) = self.fields(at, bytes).filter(|_| is_plain) {
            return self.store_fields(path, at, &fields, value, access);
        }
        let span = self.access_site("write", at, bytes);
        let action =
            Action::Store { at: self.expr(at), value: self.expr(value), mode: self.mode(access, bytes, 0, &span) };
        path.push(action, span);
        Ok(())
    }

    fn access_site(&mut self, verb: &str, at: &Value, bytes: i64) -> Span {
        if let Some(offset) = self.sites.offset(&self.origin) {
            self.gaps.extend(spelling::gap_before(self.sites.text(), offset));
        }
        let name = self.name(at, bytes);
        self.site(&format!("{verb} {name}"))
    }

    /// The source spells the order as its call's last argument, or so many before that, or not at all.
    fn mode(&mut self, access: Access, bytes: i64, from_last: usize, statement: &Span) -> Mode {
        let implied =
            Mode { volatile: access.volatile, bytes: bytes as u8, ..Mode::implied(access.order, statement.clone()) };
        let offset = self.sites.offset(&self.origin).filter(|_| access.order != Order::NonAtomic);
        match offset.and_then(|offset| spelling::order_argument(self.sites.text(), offset, from_last, access.order)) {
            Some((span, spelling)) => Mode { span, spelling, ..implied },
            None => implied,
        }
    }

    pub(super) fn atomic(&mut self, path: &mut Path, operation: &Operation<'a>) -> Lowered<Vec<Value>> {
        match operation {
            Operation::Update { opcode, at, operand, access } => {
                let operator = operator(opcode);
                if operator.is_none() && *opcode != "xchg" {
                    return refuse(format!("the atomic operation `{opcode}`"));
                }
                let (at, bytes, operand) = (self.scalar(path, at)?, operand.kind.bytes, self.scalar(path, operand)?);
                Ok(vec![self.update(path, &at, bytes, operator, &operand, *access)])
            }
            Operation::Cas { at, old, new, success, failure, weak } => {
                let (at, bytes) = (self.scalar(path, at)?, i64::from(bits(&old.kind)?.div_ceil(8)));
                let values = [self.scalar(path, old)?, self.scalar(path, new)?];
                Ok(self.cas(path, &at, bytes, values, [*success, *failure], *weak).into())
            }
            Operation::Fence(order) => {
                let offset = self.sites.offset(&self.origin);
                let whole = offset.and_then(|offset| spelling::fence_statement(self.sites.text(), offset));
                let calls = self.frame().calls.clone();
                let span = self.sites.site_over(whole, &self.origin, &format!("fence({})", order.name()), &calls);
                let mode = self.mode(Access { order: *order, volatile: false }, 0, 0, &span);
                path.push(Action::Fence(mode), span);
                Ok(Vec::new())
            }
            _ => unreachable!("only atomic operations are given"),
        }
    }

    /// Gives the old value. With no operator it is an exchange.
    pub(super) fn update(
        &mut self,
        path: &mut Path,
        at: &Value,
        bytes: i64,
        operator: Option<Operator>,
        operand: &Value,
        access: Access,
    ) -> Value {
        let (register, span) = (self.register(""), self.access_site("update", at, bytes));
        let (old, mode) =
            (self.as_read_from(at, bytes, value::register(&register)), self.mode(access, bytes, 0, &span));
        let may_overflow = bytes < 8 && matches!(operator, Some(Operator::Add | Operator::Subtract));
        let update = Update {
            register,
            at: self.expr(at),
            operator,
            operand: self.expr(operand),
            width: may_overflow.then_some(Width { bits: bytes as u32 * 8, signed: true, spares_addresses: false }),
            gives_new_value: false,
            read: mode.clone(),
            write: mode,
        };
        path.push(Action::Update(Box::new(update)), span);
        old
    }

    /// Gives the value that it has seen, and whether it succeeded.
    pub(super) fn cas(
        &mut self,
        path: &mut Path,
        at: &Value,
        bytes: i64,
        [old, new]: [Value; 2],
        [success, failure]: [Order; 2],
        weak: bool,
    ) -> [Value; 2] {
        let (seen, register, span) = (self.register(""), self.register(""), self.access_site("CAS on", at, bytes));
        let results = [self.as_read_from(at, bytes, value::register(&seen)), value::register(&register)];
        let mode = self.mode(Access { order: success, volatile: false }, bytes, 1, &span);
        let cas = Cas {
            register,
            seen: Some(seen),
            at: self.expr(at),
            old: self.expr(&old),
            new: self.expr(&new),
            read: mode.clone(),
            write: mode,
            failure: self.mode(Access { order: failure, volatile: false }, bytes, 0, &span),
            weak,
        };
        path.push(Action::Cas(Box::new(cas)), span);
        results
    }
}
