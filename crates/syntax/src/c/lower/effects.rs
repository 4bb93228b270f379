//! Splits an expression into steps and a pure value, and sequences the steps as C does.

use super::arithmetic::{Typed, is_nonzero};
use super::orders::{Branch, Plan, Step, unsequenced};
use super::{Lowering, register};
use crate::c::tree::{Comparison, Function, Kind, Node};
use crate::c::types::Type;
use crate::c::{not, number};
use crate::cursor::Parsed;
use crate::{Action, Cas, Expr, Form, Mode, Operator, Order, Statement, Storage, Update};
use smrd_base::source::{Problem, Span};

/// An expression's value, which is right once its steps have run.
pub struct Lowered {
    pub plan: Plan,
    pub value: Expr,
}

/// What an assignment writes to.
#[derive(Clone)]
enum Place {
    Register(String),
    Cell { at: Expr, mode: Mode },
}

impl Place {
    /// As in herd, a plain access is not atomic, whatever the pointer's type.
    fn cell(at: Expr, pointer: &Type) -> Self {
        let mode = Mode { volatile: pointer.points_to_volatile(), ..Mode::implied(Order::NonAtomic, at.span.clone()) };
        Self::Cell { at, mode }
    }

    fn write(self, value: Expr, span: &Span) -> Statement {
        match self {
            Self::Register(name) => Statement::assigning(&name, value, span),
            Self::Cell { at, mode } => Statement { action: Action::Store { at, value, mode }, span: span.clone() },
        }
    }
}

fn step(statement: Statement) -> Step {
    match statement.action {
        Action::Assign { .. } => Step::Local(statement),
        _ => Step::Access(vec![statement]),
    }
}

impl Lowering {
    pub fn lower(&mut self, node: &Node) -> Parsed<Lowered> {
        let mut plan = Plan::new();
        let mut value = self.value(node, &mut plan)?;
        value.span = node.span.clone();
        Ok(Lowered { plan, value })
    }

    /// Adds the node's steps to the end of `plan`.
    fn value(&mut self, node: &Node, plan: &mut Plan) -> Parsed<Expr> {
        let span = &node.span;
        match &node.kind {
            Kind::Number(value) => Ok(number(*value, span.clone())),
            Kind::Size { cells, cell_bytes } => Ok(number(cells.wrapping_mul(*cell_bytes), span.clone())),
            Kind::Global(name) => Ok(Expr::new(Form::AddressOf(name.clone()), span.clone())),
            Kind::Register(name) if self.contested.contains(name) => {
                let copy = self.temporary(span);
                plan.push(Step::Access(vec![Statement::assigning(&copy.register, register(name, span), span)]));
                Ok(copy.value)
            }
            Kind::Register(name) => Ok(register(name, span)),
            Kind::Cell(_) => {
                let place = self.place(node, plan)?;
                let (read, value) = self.read(place, &node.type_, span);
                plan.push(step(read));
                Ok(value)
            }
            Kind::RegisterAddress(_) => Err(Problem::new(span.clone(), "a register has no address")
                .help("`&r` can only be the expected value of a CAS, or a value of an `__atomic` builtin")),
            Kind::Convert(inner) => {
                let value = self.value(inner, plan)?;
                Ok(self.arithmetic.convert(Typed { value, type_: &inner.type_ }, &node.type_))
            }
            Kind::Not(inner) => Ok(Expr::new(Form::Not(Box::new(self.value(inner, plan)?)), span.clone())),
            Kind::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                self.logical(*operator, sides, span, plan)
            }
            Kind::Binary(operator, sides) => self.binary(*operator, sides, plan),
            Kind::Conditional(parts) => self.conditional(parts, span, plan),
            Kind::Comma(all) => {
                let mut last = number(0, span.clone());
                for part in all {
                    last = self.value(part, plan)?;
                }
                Ok(last)
            }
            Kind::Assign(sides) => self.assignment(sides, span, plan),
            Kind::Modify { operator, sides, gives_old_value } => {
                let change = self.modification(*operator, sides, span, plan)?;
                Ok(if *gives_old_value { change.old } else { change.new })
            }
            Kind::Call(function, arguments) => self.call(function, arguments, node, plan),
        }
    }

    fn place(&mut self, target: &Node, plan: &mut Plan) -> Parsed<Place> {
        match &target.kind {
            Kind::Register(name) => Ok(Place::Register(name.clone())),
            Kind::Cell(pointer) => Ok(Place::cell(self.value(pointer, plan)?, &pointer.type_)),
            _ => Err(Problem::new(target.span.clone(), "expected a register or `*pointer` to assign to")),
        }
    }

    /// The statement that copies a place to a temporary, and the copy's value.
    fn read(&mut self, place: Place, type_: &Type, span: &Span) -> (Statement, Expr) {
        let copy = self.temporary(span);
        match place {
            Place::Register(name) => (Statement::assigning(&copy.register, register(&name, span), span), copy.value),
            Place::Cell { at, mode } => {
                let load = Statement { action: Action::Load { register: copy.register, at, mode }, span: span.clone() };
                (load, self.arithmetic.read(copy.value, type_))
            }
        }
    }

    /// Lowers one of several unsequenced operands, with `lower`, into a plan of its own.
    fn operand<T>(
        &mut self,
        operands: &[Node],
        index: usize,
        lower: fn(&mut Self, &Node, &mut Plan) -> Parsed<T>,
    ) -> Parsed<(Plan, T)> {
        let outer = self.contested.len();
        for other in operands[..index].iter().chain(&operands[index + 1..]) {
            self.contested.extend_from_slice(&other.written_back);
        }
        let mut plan = Plan::new();
        let result = lower(self, &operands[index], &mut plan)?;
        self.contested.truncate(outer);
        Ok((plan, result))
    }

    fn binary(&mut self, operator: Operator, sides: &[Node; 2], plan: &mut Plan) -> Parsed<Expr> {
        let (left_plan, left) = self.operand(sides, 0, Self::value)?;
        let (right_plan, right) = self.operand(sides, 1, Self::value)?;
        plan.extend(unsequenced(vec![left_plan, right_plan]));
        let left = Typed { value: left, type_: &sides[0].type_ };
        Ok(self.arithmetic.binary(operator, left, Typed { value: right, type_: &sides[1].type_ }))
    }

    fn logical(&mut self, operator: Operator, sides: &[Node; 2], span: &Span, plan: &mut Plan) -> Parsed<Expr> {
        let left = self.value(&sides[0], plan)?;
        let right = self.lower(&sides[1])?;
        if right.plan.is_empty() {
            return Ok(Expr::binary(operator, left, right.value));
        }
        let skipped =
            Lowered { plan: Plan::new(), value: number((operator == Operator::Or).into(), left.span.clone()) };
        let evaluated = Lowered { plan: right.plan, value: is_nonzero(right.value) };
        let arms = if operator == Operator::And { [evaluated, skipped] } else { [skipped, evaluated] };
        Ok(self.branch(left, arms, span, plan))
    }

    fn conditional(&mut self, parts: &[Node; 3], span: &Span, plan: &mut Plan) -> Parsed<Expr> {
        let condition = self.value(&parts[0], plan)?;
        let (then, otherwise) = (self.lower(&parts[1])?, self.lower(&parts[2])?);
        if then.plan.is_empty() && otherwise.plan.is_empty() {
            return Ok(Expr::new(Form::Select(Box::new([condition, then.value, otherwise.value])), span.clone()));
        }
        Ok(self.branch(condition, [then, otherwise], span, plan))
    }

    /// The value of one of two arms, whose steps run only if `condition` chooses it.
    fn branch(&mut self, condition: Expr, arms: [Lowered; 2], span: &Span, plan: &mut Plan) -> Expr {
        let result = self.temporary(span);
        let [then, otherwise] = arms.map(|Lowered { mut plan, value }| {
            let span = value.span.clone();
            plan.push(Step::Local(Statement::assigning(&result.register, value, &span)));
            plan
        });
        plan.push(Branch { condition, then, otherwise, span: span.clone() }.into_step());
        result.value
    }

    fn assignment(&mut self, sides: &[Node; 2], span: &Span, plan: &mut Plan) -> Parsed<Expr> {
        let (target_plan, place) = self.operand(sides, 0, Self::place)?;
        let (value_plan, value) = self.operand(sides, 1, Self::value)?;
        plan.extend(unsequenced(vec![target_plan, value_plan]));
        Ok(write(place, value, span, plan))
    }

    /// The read of the target is unsequenced with the operand.
    fn modification(&mut self, operator: Operator, sides: &[Node; 2], span: &Span, plan: &mut Plan) -> Parsed<Change> {
        let [target, operand] = sides;
        let (mut target_plan, place) = self.operand(sides, 0, Self::place)?;
        let (operand_plan, value) = self.operand(sides, 1, Self::value)?;
        let (read, old) = self.read(place.clone(), &target.type_, &target.span);
        if matches!(place, Place::Register(_)) {
            plan.extend(operand_plan);
            plan.push(step(read));
        } else {
            target_plan.push(step(read));
            plan.extend(unsequenced(vec![target_plan, operand_plan]));
        }
        let left = Typed { value: old.clone(), type_: &target.type_ };
        let result = self.arithmetic.binary(operator, left, Typed { value, type_: &operand.type_ });
        let type_ = Type::of_result(operator, &target.type_, &operand.type_);
        let new = self.arithmetic.convert(Typed { value: result, type_: &type_ }, &target.type_);
        Ok(Change { old, new: write(place, new, span, plan) })
    }

    fn call(&mut self, function: &Function, arguments: &[Node], call: &Node, plan: &mut Plan) -> Parsed<Expr> {
        let mut plans = Vec::new();
        let mut values = Vec::new();
        for index in 0..arguments.len() {
            let (plan, value) = self.operand(arguments, index, Self::value)?;
            plans.push(plan);
            values.push(value);
        }
        plan.extend(unsequenced(plans));
        let span = &call.span;
        let argument = |index: usize| values[index].clone();
        let result = self.temporary(span);
        let register = result.register;
        let action = match function {
            Function::Load(mode) => Action::Load { register, at: argument(0), mode: mode.clone() },
            Function::Store(mode) => Action::Store { at: argument(0), value: argument(1), mode: mode.clone() },
            Function::Update { operator, gives_new_value, mode } => Action::Update(Box::new(Update {
                register,
                at: argument(0),
                operator: *operator,
                operand: argument(1),
                width: self.arithmetic.width_of_update(*operator, &call.type_),
                gives_new_value: *gives_new_value,
                read: mode.clone(),
                write: mode.clone(),
            })),
            Function::Cas(comparison) => {
                plan.push(Step::Access(self.compare_exchange(comparison, arguments, &values, &register, span)));
                return Ok(result.value);
            }
            Function::Fence(mode) => Action::Fence(mode.clone()),
            Function::Allocate { .. } => Action::Alloc { register, size: argument(0), storage: Storage::Heap },
            Function::Free => Action::Free(argument(0)),
        };
        plan.push(step(Statement { action, span: span.clone() }));
        Ok(match call.type_ {
            Type::Void => number(0, span.clone()),
            _ => self.arithmetic.read(result.value, &call.type_),
        })
    }

    /// A failure puts the value that it saw where the expected one was.
    fn compare_exchange(
        &mut self,
        comparison: &Comparison,
        arguments: &[Node],
        values: &[Expr],
        succeeded: &str,
        span: &Span,
    ) -> Vec<Statement> {
        let mut block = Vec::new();
        let (expected, expected_type, old);
        if let Some(variable) = &comparison.expected_in {
            (expected, expected_type) = (Place::Register(variable.register.clone()), variable.type_.clone());
            old = register(&variable.register, span);
        } else {
            let pointer = &arguments[2].type_;
            (expected, expected_type) = (Place::cell(values[2].clone(), pointer), pointer.pointee());
            let (read, value) = self.read(expected.clone(), &expected_type, span);
            block.push(read);
            old = value;
        }
        let cell = arguments[0].type_.pointee();
        let seen = self.temporary(span);
        let cas = Cas {
            register: succeeded.to_owned(),
            seen: Some(seen.register),
            at: values[0].clone(),
            old: self.arithmetic.convert(Typed { value: old, type_: &expected_type }, &cell),
            new: values[1].clone(),
            read: comparison.success.clone(),
            write: comparison.success.clone(),
            failure: Mode::implied(comparison.failure, 0..0),
            weak: comparison.weak,
        };
        block.push(Statement { action: Action::Cas(Box::new(cas)), span: span.clone() });
        let seen = Typed { value: self.arithmetic.read(seen.value, &cell), type_: &cell };
        let then = vec![expected.write(self.arithmetic.convert(seen, &expected_type), span)];
        let write_back = Action::If { condition: not(register(succeeded, span)), then, otherwise: Vec::new() };
        block.push(Statement { action: write_back, span: span.clone() });
        block
    }
}

/// The values of a target before and after a compound assignment.
struct Change {
    old: Expr,
    new: Expr,
}

/// Adds a write to the plan, and gives the value of the assignment.
fn write(place: Place, value: Expr, span: &Span, plan: &mut Plan) -> Expr {
    let result = match &place {
        Place::Register(name) => register(name, span),
        Place::Cell { .. } => value.clone(),
    };
    plan.push(step(place.write(value, span)));
    result
}
