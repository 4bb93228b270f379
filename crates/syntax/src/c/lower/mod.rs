//! From the typed tree to threads, in which every access is a statement and every value has 64 bits.
//!
//! | file | job |
//! | --- | --- |
//! | `control` | statements, with a flag for each `break`, `continue` and `return` |
//! | `effects` | the steps of an expression, and which of them are unsequenced |
//! | `orders` | every order of those steps |
//! | `arithmetic` | conversions and operators, by their types |
//! | `magnitude` | a proof that no `int` needs to wrap |

mod arithmetic;
mod control;
mod effects;
mod magnitude;
mod orders;

pub use self::arithmetic::comparison;
use self::arithmetic::{Arithmetic, IntWraps};
use super::Usage;
use super::tree::Process;
use crate::cursor::Parsed;
use crate::{Expr, Form, Thread};
use smrd_base::source::Span;

struct Lowering {
    arithmetic: Arithmetic,
    process: u32,
    temporaries: usize,
    /// The registers that a CAS beside the operand being lowered may write.
    contested: Vec<String>,
    /// The orders of the expression being lowered, so far.
    orders: usize,
    /// The operators and statements that have been copied for an order, in the whole test.
    copied: usize,
}

/// A register that the lowering made up.
struct Temporary {
    register: String,
    value: Expr,
}

/// `declared` has the initial values of the globals.
pub fn threads(processes: &[Process], declared: &[(String, Vec<Expr>)], usage: &Usage) -> Parsed<Vec<Thread>> {
    let lower = |int_wraps: IntWraps| {
        let arithmetic = Arithmetic { int_wraps, spares_addresses: usage.keeps_addresses_in_integers };
        let mut lowering =
            Lowering { arithmetic, process: 0, temporaries: 0, contested: Vec::new(), orders: 0, copied: 0 };
        processes.iter().map(|process| lowering.thread(process)).collect::<Parsed<Vec<Thread>>>()
    };
    if usage.has_large_number {
        return lower(IntWraps::Everywhere);
    }
    let threads = lower(IntWraps::WhereDefined)?;
    if magnitude::ints_never_wrap(&threads, declared) { lower(IntWraps::Nowhere) } else { Ok(threads) }
}

fn register(name: &str, span: &Span) -> Expr {
    Expr::new(Form::Register(name.to_owned()), span.clone())
}

impl Lowering {
    fn temporary(&mut self, span: &Span) -> Temporary {
        self.temporaries += 1;
        let name = format!("{}:#{}", self.process, self.temporaries);
        Temporary { value: register(&name, span), register: name }
    }
}
