//! The commands and expressions of the `isa` format.

use serde_json::{Value, json};

use smrd_base::source::{Problem, Span};
use smrd_program::syntax::{Action, Cas, Expr, Form, Mode, Operator, Order, Statement, Update};

type Written = Result<Value, Problem>;

pub fn lacks(span: &Span, what: &str) -> Problem {
    Problem::new(span.clone(), format!("the isa format has no {what}"))
}

/// The command, without the instructions inside it.
pub fn command(Statement { action, span }: &Statement) -> Written {
    let order = |order: Order| order_name(order, span);
    Ok(match action {
        Action::Assign { register, value: Expr { form: Form::AddressOf(name), .. } } => {
            json!({"op": "ReadRef", "dst": register, "var": name})
        }
        Action::Assign { register, value } => json!({"op": "Set", "dst": register, "expr": expression(value)?}),
        Action::Load { register, at, mode } => {
            access(json!({"order": order(mode.order.of_read())?, "dst": register}), "Read", at, mode)?
        }
        Action::Store { at, value, mode } => {
            access(json!({"order": order(mode.order.of_write())?, "val": expression(value)?}), "Write", at, mode)?
        }
        Action::Update(update) => fetch_and_add(update, span)?,
        Action::Cas(cas) => compare_and_swap(cas, span)?,
        Action::Alloc { register, size, .. } => json!({"op": "Alloc", "dst": register, "size": expression(size)?}),
        Action::Free(pointer) => json!({"op": "Free", "ptr": expression(pointer)?}),
        Action::Fence(mode) => json!({"op": "Fence", "order": order(mode.order)?}),
        Action::If { condition, .. } => json!({"op": "If", "cond": expression(condition)?}),
        Action::Loop(repeat) if repeat.guard.is_empty() => {
            json!({"op": if repeat.tests_first { "While" } else { "Do" }, "cond": expression(&repeat.condition)?, "loop_id": repeat.number})
        }
        Action::Lock(_) | Action::Unlock(_) => return Err(lacks(span, "locks")),
        Action::Assert(_) => return Err(lacks(span, "`assert`")),
        Action::Fork(_) => return Err(lacks(span, "threads but those of one fork in the main program")),
        _ => return Err(lacks(span, "such statement")),
    })
}

/// The type of each event of the statement, by its `k`.
pub fn event_types(action: &Action) -> &'static [&'static str] {
    match action {
        Action::Load { .. } => &["R"],
        Action::Store { .. } => &["W"],
        Action::Update(_) => &["R", "W"],
        Action::Cas(_) => &["R", "Branch", "W"],
        Action::Alloc { .. } => &["Alloc"],
        Action::Free(_) => &["Dealloc"],
        Action::Fence(_) => &["Fence"],
        Action::If { .. } | Action::Loop(_) => &["Branch"],
        _ => &[],
    }
}

fn order_name(order: Order, span: &Span) -> Result<&'static str, Problem> {
    match order {
        Order::NonAtomic => Err(lacks(span, "accesses that are not atomic")),
        Order::ReleaseAcquire => Ok("acq_rel"),
        _ => Ok(order.name()),
    }
}

fn access(mut command: Value, verb: &str, at: &Expr, mode: &Mode) -> Written {
    let (object, field, value) = match &at.form {
        Form::AddressOf(name) => ("Var", "var", json!(name)),
        _ => ("Ptr", "ptr", expression(at)?),
    };
    command["op"] = format!("{verb}{object}").into();
    command[field] = value;
    if mode.volatile {
        command["volatile"] = true.into();
    }
    Ok(command)
}

/// A global is given by its bare name.
fn location(at: &Expr) -> Written {
    if let Form::AddressOf(name) = &at.form { Ok(json!(name)) } else { expression(at) }
}

fn fetch_and_add(update: &Update, span: &Span) -> Written {
    if update.operator != Some(Operator::Add) || !update.gives_new_value {
        return Err(lacks(span, "`exchange` or `fetch_add`; it has `fadd`"));
    }
    Ok(json!({
        "op": "Faa",
        "order_r": order_name(update.read.order.of_read(), span)?,
        "order_w": order_name(update.write.order.of_write(), span)?,
        "dst": update.register,
        "loc": location(&update.at)?,
        "addend": expression(&update.operand)?,
    }))
}

fn compare_and_swap(cas: &Cas, span: &Span) -> Written {
    if cas.seen.is_some() {
        return Err(lacks(span, "CAS with two results"));
    }
    Ok(json!({
        "op": "Cas",
        "order_r": order_name(cas.read.order.of_read(), span)?,
        "order_w": order_name(cas.write.order.of_write(), span)?,
        "dst": cas.register,
        "loc": location(&cas.at)?,
        "expected": expression(&cas.old)?,
        "new": expression(&cas.new)?,
    }))
}

fn expression(expr: &Expr) -> Written {
    let name = match &expr.form {
        Form::Number(value) => return Ok(json!({"int": value})),
        Form::Register(name) => return Ok(json!({"reg": name})),
        Form::AddressOf(name) => return Ok(json!({"ref": name})),
        Form::Not(_) => Some("not"),
        Form::Select(_) => Some("ite"),
        Form::Binary(operator, ..) => operator_name(*operator),
        _ => None,
    };
    let name = name.ok_or_else(|| lacks(&expr.span, "such operator"))?;
    Ok(json!({name: expr.operands().into_iter().map(expression).collect::<Result<Value, _>>()?}))
}

fn operator_name(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Or => "or",
        Operator::And => "and",
        Operator::BitOr => "bor",
        Operator::BitXor => "bxor",
        Operator::BitAnd => "band",
        Operator::Equal => "eq",
        Operator::NotEqual => "neq",
        Operator::Less => "lt",
        Operator::LessOrEqual => "le",
        Operator::Greater => "gt",
        Operator::GreaterOrEqual => "ge",
        Operator::ShiftLeft => "shl",
        Operator::ShiftRight => "shr",
        Operator::Add => "add",
        Operator::Subtract => "sub",
        Operator::Multiply => "mul",
        Operator::Divide => "div",
        Operator::Remainder => "mod",
        _ => return None,
    })
}
