//! z3, over 64-bit vectors. Each thread makes its context on first use, since that costs tens of milliseconds.
//!
//! No other file calls z3. The bindings are written for 4.13.3 and later, and smrd also runs on 4.8.12, which Debian 12
//! and Ubuntu 22.04 and 24.04 ship. So each call that is made here has a test in `solver/tests.rs`, and CI runs those
//! on both ends of the range.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rustc_hash::FxHashMap;
use z3::ast::{Ast, BV, Bool};
use z3::{Context, Params, SatResult, Solver};

use crate::{Node, Op, Symbol, Term, address, eliminate};
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};

thread_local! {
    static SOLVER: Solver = new_solver(limits::SOLVER_STEPS);
}

/// A solver that answers "unknown" once a question has taken `steps` steps.
fn new_solver(steps: u32) -> Solver {
    let solver = Solver::new();
    let mut params = Params::new();
    params.set_u32("rlimit", steps);
    params.set_bool("ctrl_c", false);
    solver.set_params(&params);
    solver
}

/// Values of `wanted` in a model of `predicate`, or `None` if it has no model.
pub(super) fn solve(predicate: Term, wanted: &[Term]) -> Decided<Option<Vec<i64>>> {
    stop::check()?;
    // The incremental solver is a hundred times cheaper to start, but weak on quantifiers and arithmetic.
    if !eliminate::has_quantifier(predicate) && !is_nonlinear(predicate) {
        return SOLVER.with(|solver| {
            solver.push();
            let answer = ask(solver, predicate, wanted);
            solver.pop(1);
            answer
        });
    }
    ask(&new_solver(limits::SOLVER_STEPS), predicate, wanted)
}

pub(super) fn is_nonlinear(predicate: Term) -> bool {
    let hard = |term: Term| match term.node() {
        Node::Binary(Op::Divide | Op::Remainder, _, divisor) => power_of_two(*divisor).is_none(),
        node => matches!(node, Node::Binary(Op::Multiply, ..)),
    };
    predicate.subterms().into_iter().any(hard)
}

/// The exponent, if the term is a positive power of two.
fn power_of_two(term: Term) -> Option<u32> {
    term.as_constant().filter(|value| *value > 0 && value.count_ones() == 1).map(i64::trailing_zeros)
}

fn ask(solver: &Solver, predicate: Term, wanted: &[Term]) -> Decided<Option<Vec<i64>>> {
    let mut translation = Translation::default();
    solver.assert(translation.predicate(predicate));
    match check_until(solver, || stop::check().is_err()) {
        SatResult::Unsat => Ok(None),
        SatResult::Sat if wanted.is_empty() => Ok(Some(Vec::new())),
        SatResult::Sat => {
            let model = solver.get_model().ok_or(Undecided::SolverUnknown)?;
            // `as_i64` fails on negative numbers in z3 4.8.
            let value = |term: &Term| Some(model.eval(&translation.value(*term), true)?.as_u64()? as i64);
            wanted.iter().map(value).collect::<Option<_>>().map(Some).ok_or(Undecided::SolverUnknown)
        }
        SatResult::Unknown => stop::check().and(Err(Undecided::SolverUnknown)),
    }
}

/// Runs the solver, while a second thread interrupts it as soon as `stopped` holds.
fn check_until(solver: &Solver, stopped: fn() -> bool) -> SatResult {
    let context = Context::thread_local();
    let handle = context.handle();
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(Duration::from_millis(20)) == Err(RecvTimeoutError::Timeout) {
                if stopped() {
                    handle.interrupt();
                }
            }
        });
        let result = solver.check();
        drop(running);
        result
    })
}

#[derive(Default)]
struct Translation {
    values: FxHashMap<Term, BV>,
    predicates: FxHashMap<Term, Bool>,
}

fn number(value: i64) -> BV {
    BV::from_u64(value as u64, 64)
}

impl Translation {
    fn value(&mut self, term: Term) -> BV {
        if let Some(known) = self.values.get(&term) {
            return known.clone();
        }
        let result = match term.node() {
            Node::Constant(value) => number(*value),
            Node::Symbol(_) => BV::new_const(format!("s{:x}", term.rank()), 64),
            Node::Sum(constant, parts) => parts.iter().fold(number(*constant), |sum, &(factor, part)| match factor {
                1 => sum.bvadd(self.value(part)),
                -1 => sum.bvsub(self.value(part)),
                _ => sum.bvadd(number(factor).bvmul(self.value(part))),
            }),
            Node::Binary(op, a, b) if !term.is_predicate() => self.arithmetic(*op, *a, *b),
            Node::If(c, a, b) => self.predicate(*c).ite(&self.value(*a), &self.value(*b)),
            _ => self.predicate(term).ite(&number(1), &number(0)),
        };
        self.values.insert(term, result.clone());
        result
    }

    fn arithmetic(&mut self, op: Op, left: Term, right: Term) -> BV {
        let (a, b) = (self.value(left), self.value(right));
        match op {
            // Such as the index into a ring. It needs no divider: a negative number is rounded up, and then shifted.
            Op::Divide | Op::Remainder if let Some(exponent) = power_of_two(right) => {
                let rounding = a.bvslt(number(0)).ite(&number((1 << exponent) - 1), &number(0));
                let quotient = a.bvadd(rounding).bvashr(number(exponent.into()));
                if op == Op::Divide { quotient } else { a.bvsub(quotient.bvshl(number(exponent.into()))) }
            }
            Op::Divide if right.is_predicate() => self.predicate(right).ite(&a, &number(0)),
            Op::Divide => b.eq(number(0)).ite(&number(0), &a.bvsdiv(&b)),
            Op::Remainder => b.eq(number(0)).ite(&number(0), &a.bvsrem(&b)),
            Op::Multiply => a.bvmul(&b),
            Op::Index => {
                let (bytes, far) = (a.bvmul(&b), number(-address::STRIDE));
                (bytes.bvsgt(&far) & bytes.bvslt(number(address::STRIDE))).ite(&bytes, &far)
            }
            Op::BitAnd => a.bvand(&b),
            Op::BitOr => a.bvor(&b),
            Op::BitXor => a.bvxor(&b),
            Op::ShiftLeft => a.bvshl(b.bvand(number(63))),
            Op::ShiftRight => a.bvashr(b.bvand(number(63))),
            Op::Equal | Op::Less | Op::SameRegion => unreachable!("comparisons are predicates"),
        }
    }

    fn predicate(&mut self, term: Term) -> Bool {
        if let Some(known) = self.predicates.get(&term) {
            return known.clone();
        }
        let result = match term.node() {
            Node::Binary(Op::Equal, a, b) => self.value(*a).eq(self.value(*b)),
            Node::Binary(Op::Less, a, b) => self.value(*a).bvslt(self.value(*b)),
            Node::Binary(Op::SameRegion, a, b) => {
                let [a, b] = [a, b].map(|side| self.value(*side).bvadd(number(address::REACH)).extract(63, 32));
                a.eq(b)
            }
            Node::Not(inner) => self.predicate(*inner).not(),
            Node::And(parts) => Bool::and(&parts.iter().map(|part| self.predicate(*part)).collect::<Vec<_>>()),
            Node::Or(parts) => Bool::or(&parts.iter().map(|part| self.predicate(*part)).collect::<Vec<_>>()),
            Node::ForAll(body) => {
                let others = body.symbols().iter().copied().filter(|symbol| matches!(symbol, Symbol::Other(_)));
                let bound: Vec<BV> = others.map(|symbol| self.value(symbol.into())).collect();
                let bound: Vec<&dyn Ast> = bound.iter().map(|variable| variable as &dyn Ast).collect();
                z3::ast::forall_const(&bound, &[], &self.predicate(*body))
            }
            _ => self.value(term).eq(number(0)).not(),
        };
        self.predicates.insert(term, result.clone());
        result
    }
}

#[cfg(test)]
mod tests;
