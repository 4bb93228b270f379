//! Each call of z3, past the simplifier and the test points that answer most questions before it.

use super::*;
use smrd_base::text::Text;

const OPERATORS: [Op; 12] = [
    Op::Multiply,
    Op::Divide,
    Op::Remainder,
    Op::BitAnd,
    Op::BitOr,
    Op::BitXor,
    Op::ShiftLeft,
    Op::ShiftRight,
    Op::Equal,
    Op::Less,
    Op::SameRegion,
    Op::Index,
];

const OPERANDS: [(i64, i64); 9] =
    [(7, 2), (-7, 2), (7, -2), (5, 0), (-1, 65), (3, 3), (i64::MIN, -1), (i64::MAX, 63), (address::REACH, 0)];

fn symbols() -> (Term, Term) {
    (Term::of_event(1), Term::of_event(2))
}

/// What z3 makes of `term` where the two symbols have these values.
fn value_at(term: Term, (x, y): (i64, i64)) -> i64 {
    let (a, b) = symbols();
    let point = a.equals(x.into()) & b.equals(y.into());
    solve(point, &[term]).unwrap().unwrap()[0]
}

/// Asks for the factors of a product of two large primes.
fn hard_question() -> Term {
    let (a, b) = symbols();
    let is_factor = |term: Term| Term::from(1).less(term) & term.less((1_i64 << 32).into());
    is_factor(a) & is_factor(b) & Term::binary(Op::Multiply, a, b).equals((2_147_483_647_i64 * 2_147_483_629).into())
}

#[test]
fn each_operator_computes_what_constant_folding_does() {
    let (a, b) = symbols();
    for op in OPERATORS {
        for (x, y) in OPERANDS {
            assert_eq!(value_at(Term::binary(op, a, b), (x, y)), op.apply(x, y), "{op:?} of {x} and {y}");
        }
    }
}

#[test]
fn a_power_of_two_divides_as_any_number_does() {
    let (a, _) = symbols();
    for op in [Op::Divide, Op::Remainder] {
        for divisor in [2, 8, 1 << 62] {
            for (x, _) in OPERANDS {
                let term = Term::binary(op, a, divisor.into());
                assert_eq!(value_at(term, (x, 0)), op.apply(x, divisor), "{op:?} of {x} and {divisor}");
            }
        }
    }
}

#[test]
fn sums_wrap() {
    let (a, b) = symbols();
    for (x, y) in OPERANDS {
        assert_eq!(value_at(a - b + 1.into(), (x, y)), x.wrapping_sub(y).wrapping_add(1));
        assert_eq!(value_at(Term::sum(0, [(3, a), (1, b)]), (x, y)), x.wrapping_mul(3).wrapping_add(y));
    }
}

#[test]
fn connectives_are_0_or_1() {
    let (a, b) = symbols();
    for (x, y) in [(0, 0), (0, 5), (-3, 0), (2, 4)] {
        let values = [a & b, a | b, !a, a.select(b, 9.into()), Term::binary(Op::Divide, a, b.truthy())];
        let expected = [
            i64::from(x != 0 && y != 0),
            i64::from(x != 0 || y != 0),
            i64::from(x == 0),
            if x != 0 { y } else { 9 },
            if y != 0 { x } else { 0 },
        ];
        assert_eq!(values.map(|term| value_at(term, (x, y))), expected, "at {x} and {y}");
    }
}

#[test]
fn a_model_gives_a_value_to_a_symbol_that_the_question_lacks() {
    let (a, b) = symbols();
    let values = solve(a.equals(i64::MIN.into()), &[a, b]).unwrap().unwrap();
    assert_eq!((values[0], values.len()), (i64::MIN, 2));
}

#[test]
fn a_question_leaves_nothing_behind_for_the_next() {
    let (a, b) = symbols();
    assert_eq!(solve(a.less(b), &[]), Ok(Some(Vec::new())));
    assert_eq!(solve(b.less(a), &[]), Ok(Some(Vec::new())));
    assert_eq!(solve(a.less(b) & b.less(a), &[]), Ok(None));
    assert_eq!(solve(a.equals(b), &[]), Ok(Some(Vec::new())));
}

#[test]
fn a_quantifier_binds_only_the_symbols_of_other_runs() {
    let (a, _) = symbols();
    let other = Term::from(Symbol::Other(Text::new("a")));
    let keeps_all_bits = Term::intern(Node::ForAll(Term::binary(Op::BitAnd, a, other).equals(other)));
    assert_eq!(solve(keeps_all_bits, &[a]), Ok(Some(vec![-1])));
    assert_eq!(solve(keeps_all_bits & Term::from(0).less(a), &[]), Ok(None));
}

#[test]
fn a_question_that_uses_up_its_steps_is_undecided() {
    assert_eq!(ask(&new_solver(1_000), hard_question(), &[]), Err(Undecided::SolverUnknown));
}

#[test]
fn an_interrupted_question_has_no_answer() {
    let solver = new_solver(u32::MAX);
    solver.assert(Translation::default().predicate(hard_question()));
    assert_eq!(check_until(&solver, || true), SatResult::Unknown);
}
