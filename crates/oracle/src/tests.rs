use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::fixing::{Pin, least_sets};
use crate::*;
use smrd_base::text::Text;

fn term(text: &str) -> Term {
    Term::parse(text).unwrap()
}

/// A term beside its value at `POINT`, computed without the simplifier.
fn terms() -> impl Strategy<Value = (Term, i64)> {
    let leaf = prop_oneof![
        (-2..4_i64).prop_map(|value| (Term::from(value), value)),
        (0..3_u32).prop_map(|event| (Term::of_event(event), POINT[event as usize])),
    ];
    leaf.prop_recursive(4, 16, 2, |inner| {
        (0..11, inner.clone(), inner).prop_map(|(which, (a, x), (b, y))| match which {
            0 => (a + b, x.wrapping_add(y)),
            1 => (a - b, x.wrapping_sub(y)),
            2 => (a & b, i64::from(x != 0 && y != 0)),
            3 => (a | b, i64::from(x != 0 || y != 0)),
            4 => (!a, i64::from(x == 0)),
            5 => (a.select(b, 2.into()), if x != 0 { y } else { 2 }),
            _ => {
                let op = [Op::Equal, Op::Equal, Op::Less, Op::BitAnd, Op::BitXor][which as usize - 6];
                (Term::binary(op, a, b), op.apply(x, y))
            }
        })
    })
}

const POINT: [i64; 3] = [2, 0, -1];

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn simplifying_keeps_the_value((term, value) in terms()) {
        let at_point = term.evaluate(&mut |symbol| match symbol {
            Symbol::Event(event) => Some(POINT[event as usize]),
            _ => None,
        });
        prop_assert_eq!(at_point, Some(value));
    }

    #[test]
    fn text_reads_back((term, _) in terms()) {
        prop_assert_eq!(Term::parse(&term.to_string()), Some(term));
    }

    #[test]
    fn test_points_agree_with_z3((term, _) in terms()) {
        for predicate in [term.truthy(), !term] {
            if let Some(answer) = eliminate::decide(predicate) {
                prop_assert_eq!(answer, solver::solve(predicate, &[]).unwrap().is_some());
            }
        }
    }

    #[test]
    fn eliminating_a_quantifier_keeps_the_meaning((body, _) in terms()) {
        let body = body.with(Symbol::Event(0), Symbol::Other(Text::new("a")).into());
        let at_point = |term: Term| term.with(Symbol::Event(1), 1.into()).with(Symbol::Event(2), 2.into());
        prop_assert_eq!(satisfiable(at_point(for_all(body))), valid(at_point(body)));
    }
}

#[test]
fn equivalent_predicates_lose_their_symbols() {
    assert_eq!(term("(e1 = 1) || (e1 != 1)"), Term::TRUE);
    assert_eq!(term("e1 - e1 + 1"), Term::TRUE);
}

#[test]
fn z3_gives_negative_values() {
    assert_eq!(forced_value(term("e1"), term("((3 * e1) = -21) && (e1 < 0)")), Ok(Some(-7)));
}

#[test]
fn a_product_has_two_least_sets() {
    let pin = |read, name: &str| Pin { read, symbol: term(name), value: Term::FALSE };
    let mut sets = least_sets(term("('a * 'b) = 0"), &[pin(1, "'a"), pin(2, "'b"), pin(3, "'c")]).unwrap();
    sets.sort();
    assert_eq!(sets, [[1], [2]]);
}

#[test]
fn a_polynomial_equation_loses_its_quantifier() {
    let eliminated = for_all(term("(e1 * 'a) = (e1 * e2)"));
    assert!(!eliminate::has_quantifier(eliminated));
    assert_eq!([0, 1].map(|value| satisfiable(eliminated.with(Symbol::Event(1), value.into()))), [Ok(true), Ok(false)]);
    // Half of 2⁶⁴ times an even number wraps to 0.
    let wraps = |factor: i64| valid(for_all(term("(e1 * (('a * 'a) + 'a)) = 0")).with(Symbol::Event(1), factor.into()));
    assert_eq!([i64::MIN, 1 << 62].map(wraps), [Ok(true), Ok(false)]);
}
