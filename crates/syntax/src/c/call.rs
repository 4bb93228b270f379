//! The functions of `<stdatomic.h>`, GCC's `__atomic` builtins, `malloc` and `free`.

use super::tree::{Comparison, Function, Kind, Node};
use super::types::Type;
use super::{Parser, literal, refuse};
use crate::cursor::{Parsed, Token};
use crate::{Mode, Operator, Order, Spelling};
use smrd_base::source::{Problem, Span, shorten};

#[derive(Clone, Copy)]
enum Operation {
    Load,
    Store,
    Init,
    Exchange,
    Arithmetic {
        operator: Operator,
        gives_new_value: bool,
    },
    /// `None` where an argument says whether it is weak.
    Cas {
        weak: Option<bool>,
    },
    TestAndSet,
    Clear,
    ThreadFence,
    SignalFence,
    Malloc,
    Free,
}

/// What a function's name says about it.
#[derive(Clone, Copy)]
struct Signature {
    operation: Operation,
    /// Otherwise it is seq_cst.
    takes_orders: bool,
    /// As for `__atomic_store(p, &value, order)`, where each value is passed by its address.
    is_indirect: bool,
}

fn arithmetic(name: &str) -> Option<Operation> {
    let (word, gives_new_value) = match name.strip_prefix("fetch_") {
        Some(word) => (word, false),
        None => (name.strip_suffix("_fetch")?, true),
    };
    let operator = match word {
        "add" => Operator::Add,
        "sub" => Operator::Subtract,
        "and" => Operator::BitAnd,
        "or" => Operator::BitOr,
        "xor" => Operator::BitXor,
        "nand" => Operator::BitNand,
        _ => return None,
    };
    Some(Operation::Arithmetic { operator, gives_new_value })
}

/// A builtin, by its name after `__atomic_`.
fn builtin(name: &str) -> Option<Signature> {
    let operation = match name {
        "load" | "load_n" => Operation::Load,
        "store" | "store_n" => Operation::Store,
        "exchange" | "exchange_n" => Operation::Exchange,
        "compare_exchange" | "compare_exchange_n" => Operation::Cas { weak: None },
        "test_and_set" => Operation::TestAndSet,
        "clear" => Operation::Clear,
        "thread_fence" => Operation::ThreadFence,
        "signal_fence" => Operation::SignalFence,
        _ => arithmetic(name)?,
    };
    let is_indirect = matches!(name, "load" | "store" | "exchange" | "compare_exchange");
    Some(Signature { operation, takes_orders: true, is_indirect })
}

fn standard(name: &str) -> Option<Signature> {
    let stem = name.strip_suffix("_explicit").unwrap_or(name);
    let operation = match stem {
        "atomic_load" => Operation::Load,
        "atomic_store" => Operation::Store,
        "atomic_init" => Operation::Init,
        "atomic_exchange" => Operation::Exchange,
        "atomic_compare_exchange_strong" => Operation::Cas { weak: Some(false) },
        "atomic_compare_exchange_weak" => Operation::Cas { weak: Some(true) },
        "atomic_flag_test_and_set" => Operation::TestAndSet,
        "atomic_flag_clear" => Operation::Clear,
        "atomic_thread_fence" => Operation::ThreadFence,
        "atomic_signal_fence" => Operation::SignalFence,
        "malloc" => Operation::Malloc,
        "free" => Operation::Free,
        _ if stem.starts_with("atomic_fetch_") => arithmetic(&stem["atomic_".len()..])?,
        _ => return None,
    };
    Some(Signature { operation, takes_orders: stem != name, is_indirect: false })
}

fn signature(name: Token<'_>) -> Parsed<Signature> {
    let found = match name.text.strip_prefix("__atomic_") {
        Some(rest) => builtin(rest),
        None => standard(name.text),
    };
    if found.is_none() {
        refuse::kernel(name)?;
    }
    found.ok_or_else(|| {
        Problem::new(name.span(), format!("there is no function `{}`", shorten(name.text, 40)))
            .help("a test may call the `atomic_…` functions of <stdatomic.h>, GCC's `__atomic_…`, `malloc` and `free`")
    })
}

/// A call whose arguments have been parsed.
struct Call {
    kind: Kind,
    result: Type,
    /// Where an indirect builtin puts its result.
    result_at: Option<Node>,
}

impl Call {
    fn new(function: Function, arguments: Vec<Node>, result: Type) -> Self {
        Self { kind: Kind::Call(function, arguments), result, result_at: None }
    }
}

impl Parser<'_> {
    /// What follows a function's name.
    pub fn call(&mut self, name: Token<'_>) -> Parsed<Node> {
        let signature = signature(name)?;
        self.cursor.expect("(")?;
        let call = self.arguments(name, signature)?;
        self.cursor.expect(")")?;
        let span = self.cursor.since(name.start);
        let node = Node::new(call.kind, call.result, span.clone());
        match (call.result_at, signature.operation) {
            (Some(target), _) => self.assigned(target, node, span),
            (None, Operation::TestAndSet) => self.converted(node, &Type::BOOL),
            (None, _) => Ok(node),
        }
    }

    fn arguments(&mut self, name: Token<'_>, signature: Signature) -> Parsed<Call> {
        Ok(match signature.operation {
            Operation::ThreadFence => Call::new(Function::Fence(self.order()?), Vec::new(), Type::Void),
            Operation::SignalFence => {
                Call::new(Function::Fence(Mode::implied(Order::Relaxed, self.order()?.span)), Vec::new(), Type::Void)
            }
            Operation::Malloc => {
                let size = self.assignment()?;
                Call { kind: self.allocation(size)?, result: Type::Void.pointer(), result_at: None }
            }
            Operation::Free => Call::new(Function::Free, vec![self.assignment()?], Type::Void),
            Operation::Load => {
                let at = self.assignment()?;
                let cell = at.type_.pointee();
                let result_at = self.result_argument(signature)?;
                Call { result_at, ..Call::new(Function::Load(self.order_argument(signature)?), vec![at], cell) }
            }
            Operation::Store | Operation::Init | Operation::Clear => self.store(name, signature)?,
            Operation::Exchange | Operation::TestAndSet | Operation::Arithmetic { .. } => {
                self.update(name, signature)?
            }
            Operation::Cas { weak } => self.compare_exchange(signature, weak)?,
        })
    }

    fn store(&mut self, name: Token<'_>, signature: Signature) -> Parsed<Call> {
        let at = self.assignment()?;
        let value = match signature.operation {
            Operation::Clear => Node::int(0, name.span()),
            _ => self.value_argument(signature, &at.type_.pointee())?,
        };
        let mode = match signature.operation {
            Operation::Init => Mode::implied(Order::NonAtomic, name.span()),
            _ => self.order_argument(signature)?,
        };
        Ok(Call::new(Function::Store(mode), vec![at, value], Type::Void))
    }

    fn update(&mut self, name: Token<'_>, signature: Signature) -> Parsed<Call> {
        let at = self.assignment()?;
        let cell = at.type_.pointee();
        let (operator, gives_new_value) = match signature.operation {
            Operation::Arithmetic { operator, gives_new_value } => (Some(operator), gives_new_value),
            _ => (None, false),
        };
        if operator.is_some() && cell == Type::BOOL {
            return Err(Problem::new(name.span(), format!("`{}` does not apply to a `_Bool`", name.text)));
        }
        if operator.is_some() && cell.is_pointer() && name.text.starts_with("__") {
            return Err(Problem::new(name.span(), format!("`{}` on a pointer is not supported", name.text))
                .help("it counts bytes; `atomic_fetch_add` and `atomic_fetch_sub` count cells"));
        }
        let operand = match signature.operation {
            Operation::TestAndSet => Node::int(1, name.span()),
            _ => self.value_argument(signature, &cell)?,
        };
        let result_at = self.result_argument(signature)?;
        let function = Function::Update { operator, gives_new_value, mode: self.order_argument(signature)? };
        Ok(Call { result_at, ..Call::new(function, vec![at, operand], cell) })
    }

    /// The expected value is in a register, as `&r0`, or in memory.
    fn compare_exchange(&mut self, signature: Signature, weak: Option<bool>) -> Parsed<Call> {
        let at = self.assignment()?;
        let expected = self.argument()?;
        let cell = at.type_.pointee();
        self.usage.keeps_addresses_in_integers |= cell.is_pointer() != expected.type_.pointee().is_pointer();
        let new = self.value_argument(signature, &cell)?;
        let weak = match weak {
            Some(weak) => weak,
            None => self.weak_argument()?,
        };
        let (success, failure) = (self.order_argument(signature)?, self.order_argument(signature)?);
        if matches!(failure.order, Order::Release | Order::ReleaseAcquire) {
            self.warn_of_failure_order(failure.order, failure.span);
        }
        let mut comparison = Comparison { expected_in: None, success, failure: failure.order.of_read(), weak };
        let mut arguments = vec![at, new];
        match expected.kind {
            Kind::RegisterAddress(variable) => comparison.expected_in = Some(variable),
            _ => arguments.push(expected),
        }
        Ok(Call::new(Function::Cas(Box::new(comparison)), arguments, Type::BOOL))
    }

    fn warn_of_failure_order(&mut self, order: Order, span: Span) {
        let message = format!(
            "a failed CAS writes nothing and cannot release, so this failure order is `{}`",
            order.of_read().c_name()
        );
        self.program
            .warnings
            .push(Problem::new(span, message).help("C11 does not allow a failure order that releases"));
    }

    fn argument(&mut self) -> Parsed<Node> {
        self.cursor.expect(",")?;
        self.assignment()
    }

    fn pointed_to_argument(&mut self) -> Parsed<Node> {
        let pointer = self.argument()?;
        let span = pointer.span.clone();
        Ok(pointer.dereferenced(span))
    }

    fn value_argument(&mut self, signature: Signature, cell: &Type) -> Parsed<Node> {
        let value = if signature.is_indirect { self.pointed_to_argument()? } else { self.argument()? };
        self.converted(value, cell)
    }

    fn result_argument(&mut self, signature: Signature) -> Parsed<Option<Node>> {
        if signature.is_indirect { self.pointed_to_argument().map(Some) } else { Ok(None) }
    }

    fn weak_argument(&mut self) -> Parsed<bool> {
        self.cursor.expect(",")?;
        match literal::take(&mut self.cursor)? {
            Some(weak) => Ok(weak.value != 0),
            None => Err(self.cursor.expected("`true` or `false`, for whether the CAS is weak")),
        }
    }

    fn order_argument(&mut self, signature: Signature) -> Parsed<Mode> {
        if !signature.takes_orders {
            return Ok(Mode::implied(Order::SeqCst, self.cursor.next.span()));
        }
        self.cursor.expect(",")?;
        self.order()
    }

    /// Compilers treat consume as acquire, and so does RC11.
    fn order(&mut self) -> Parsed<Mode> {
        let all = [Order::Relaxed, Order::Acquire, Order::Release, Order::ReleaseAcquire, Order::SeqCst];
        let word = self.cursor.next.text;
        let order = match word {
            "memory_order_consume" | "__ATOMIC_CONSUME" => Some(Order::Acquire),
            _ => all.into_iter().find(|order| order.c_name() == word || order.builtin_name() == word),
        };
        let order = order.ok_or_else(|| self.cursor.expected("a memory order, such as `memory_order_relaxed`"))?;
        let spelling = if word.starts_with("__") { Spelling::Builtin } else { Spelling::Word };
        Ok(Mode { order, volatile: false, bytes: 0, span: self.cursor.take().span(), spelling })
    }
}
