//! The functions of `<stdatomic.h>`, with `malloc` and `free`.

use super::operand::Place;
use super::{Parser, number};
use crate::source::{Problem, shorten};
use crate::syntax::cursor::{Parsed, Token};
use crate::syntax::expression::Expressions;
use crate::syntax::{Action, Cas, Expr, Form, Mode, Operator, Order, Spelling, Update};

pub fn named_constant(name: &str) -> Option<i64> {
    match name {
        "true" => Some(1),
        "false" | "NULL" | "nullptr" | "ATOMIC_FLAG_INIT" => Some(0),
        _ => None,
    }
}

pub fn refuse_kernel(name: Token<'_>) -> Parsed<()> {
    const STARTS: [&str; 23] = [
        "READ_ONCE",
        "WRITE_ONCE",
        "ACCESS_ONCE",
        "ATOMIC_INIT",
        "smp_",
        "rcu_read_",
        "rcu_dereference",
        "rcu_assign_",
        "srcu_",
        "synchronize_",
        "spin_",
        "spinlock_t",
        "xchg",
        "cmpxchg",
        "atomic_read",
        "atomic_set",
        "atomic_add",
        "atomic_sub",
        "atomic_inc",
        "atomic_dec",
        "atomic_xchg",
        "atomic_cmpxchg",
        "atomic64_",
    ];
    if matches!(name.text, "atomic_t" | "barrier") || STARTS.iter().any(|start| name.text.starts_with(start)) {
        let message = format!(
            "`{}` is a primitive of the Linux kernel, whose memory model (LKMM) is not C11's",
            shorten(name.text, 40)
        );
        return Err(Problem::new(name.span(), message).help("smrd reads tests that use the functions of <stdatomic.h>"));
    }
    Ok(())
}

impl Parser<'_> {
    /// What follows a function's name.
    pub fn call(&mut self, name: Token<'_>) -> Parsed<Expr> {
        self.cursor.expect("(")?;
        let (function, is_explicit) =
            name.text.strip_suffix("_explicit").map_or((name.text, false), |function| (function, true));
        let operator = match function.strip_prefix("atomic_fetch_") {
            Some("add") => Some(Operator::Add),
            Some("sub") => Some(Operator::Subtract),
            Some("and") => Some(Operator::BitAnd),
            Some("or") => Some(Operator::BitOr),
            Some("xor") => Some(Operator::BitXor),
            _ => None,
        };
        let (register, result) = self.temporary(name.start);
        let (zero, one) = (number(0, name.span()), number(1, name.span()));
        let action = match function {
            "atomic_compare_exchange_strong" | "atomic_compare_exchange_weak" => {
                return self.compare_exchange(name, function.ends_with("weak"), is_explicit);
            }
            "atomic_load" => Action::Load { register, at: self.expression()?, mode: self.order_argument(is_explicit)? },
            "atomic_store" => Action::Store {
                at: self.expression()?,
                value: self.argument()?,
                mode: self.order_argument(is_explicit)?,
            },
            "atomic_init" => Action::Store {
                at: self.expression()?,
                value: self.argument()?,
                mode: Mode::implied(Order::NonAtomic, name.span()),
            },
            "atomic_flag_clear" => {
                Action::Store { at: self.expression()?, value: zero, mode: self.order_argument(is_explicit)? }
            }
            _ if operator.is_some() || matches!(function, "atomic_exchange" | "atomic_flag_test_and_set") => {
                let at = self.expression()?;
                let operand = if function == "atomic_flag_test_and_set" { one } else { self.argument()? };
                let read = self.order_argument(is_explicit)?;
                Action::Update(Box::new(Update {
                    register,
                    at,
                    operator,
                    operand,
                    gives_new_value: false,
                    write: read.clone(),
                    read,
                }))
            }
            "atomic_thread_fence" => Action::Fence(self.order()?),
            "atomic_signal_fence" => Action::Fence(Mode::implied(Order::Relaxed, self.order()?.span)),
            "malloc" => Action::Alloc { register, size: self.expression()? },
            "free" => Action::Free(self.expression()?),
            // Every type is one cell.
            "sizeof" => {
                self.cursor.raw_until(&[")", ";"]);
                return self.cursor.expect(")").map(|()| one);
            }
            _ => {
                refuse_kernel(name)?;
                let problem = Problem::new(name.span(), format!("there is no function `{}`", shorten(name.text, 40)));
                return Err(
                    problem.help("a test may call the `atomic_…` functions of <stdatomic.h>, `malloc` and `free`")
                );
            }
        };
        self.cursor.expect(")")?;
        let has_result = matches!(action, Action::Load { .. } | Action::Update(_) | Action::Alloc { .. });
        self.emit(action, name.start);
        Ok(if has_result { result } else { number(0, name.span()) })
    }

    fn argument(&mut self) -> Parsed<Expr> {
        self.cursor.expect(",")?;
        self.expression()
    }

    fn order_argument(&mut self, is_explicit: bool) -> Parsed<Mode> {
        if !is_explicit {
            return Ok(Mode::implied(Order::SeqCst, self.cursor.next.span()));
        }
        self.cursor.expect(",")?;
        self.order()
    }

    /// Compilers treat consume as acquire, and so does RC11.
    fn order(&mut self) -> Parsed<Mode> {
        let all = [Order::Relaxed, Order::Acquire, Order::Release, Order::ReleaseAcquire, Order::SeqCst];
        let word = if self.cursor.at("memory_order_consume") { Order::Acquire.c_name() } else { self.cursor.next.text };
        let order = all.into_iter().find(|order| order.c_name() == word);
        let order = order.ok_or_else(|| self.cursor.expected("a memory order, such as `memory_order_relaxed`"))?;
        Ok(Mode { order, volatile: false, span: self.cursor.take().span(), spelling: Spelling::Word })
    }

    /// The expected value is in a register, as `&r0`, or in memory. A failure puts the value that it saw there.
    fn compare_exchange(&mut self, name: Token<'_>, weak: bool, is_explicit: bool) -> Parsed<Expr> {
        let at = self.expression()?;
        self.cursor.expect(",")?;
        let expected = if self.cursor.eat("&") { self.inner()? } else { Place::Memory(self.expression()?) };
        let new = self.argument()?;
        let (read, failure) = (self.order_argument(is_explicit)?, self.order_argument(is_explicit)?.order);
        self.cursor.expect(")")?;
        let old = self.read(expected.clone(), name.start)?;
        let ((register, result), (seen, value)) = (self.temporary(name.start), self.temporary(name.start));
        let cas = Cas { register, seen: Some(seen), at, old, new, write: read.clone(), read, failure, weak };
        self.emit(Action::Cas(Box::new(cas)), name.start);
        let then = self.apart(|parser| parser.write(expected, value, name.start))?.0;
        let condition = Expr::new(Form::Not(Box::new(result.clone())), result.span.clone());
        self.emit(Action::If { condition, then, otherwise: Vec::new() }, name.start);
        Ok(result)
    }
}
