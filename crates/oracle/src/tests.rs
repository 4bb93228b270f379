use fastrand::Rng;

use crate::fixing::{Pin, least_sets};
use crate::*;
use smrd_base::text::Text;

/// The values of the symbols `e0`, `e1` and `e2`.
const POINT: [i64; 3] = [2, 0, -1];

fn term(text: &str) -> Term {
    Term::parse(text).unwrap()
}

/// A term beside its value at `POINT`, computed without the simplifier.
fn random_term(random: &mut Rng, depth: u32) -> (Term, i64) {
    if depth == 0 || random.u32(0..5) == 0 {
        let (value, event) = (random.i64(-2..4), random.u32(0..3));
        return if random.bool() { (value.into(), value) } else { (Term::of_event(event), POINT[event as usize]) };
    }
    let (a, x) = random_term(random, depth - 1);
    let (b, y) = random_term(random, depth - 1);
    match random.usize(0..12) {
        0 => (a + b, x.wrapping_add(y)),
        1 => (a - b, x.wrapping_sub(y)),
        2 => (a & b, i64::from(x != 0 && y != 0)),
        3 => (a | b, i64::from(x != 0 || y != 0)),
        4 => (!a, i64::from(x == 0)),
        5 => (a.select(b, 2.into()), if x != 0 { y } else { 2 }),
        6 => {
            let factor = [2, -2, 3, 4, 6, 24][random.usize(0..6)];
            (Term::sum(0, [(factor, a), (1, b)]), x.wrapping_mul(factor).wrapping_add(y))
        }
        which => {
            let op = [Op::Equal, Op::Equal, Op::Less, Op::BitAnd, Op::BitXor][which - 7];
            (Term::binary(op, a, b), op.apply(x, y))
        }
    }
}

fn random_terms() -> impl Iterator<Item = (Term, i64)> {
    let mut random = Rng::with_seed(1);
    (0..300).map(move |index| random_term(&mut random, 1 + index % 4))
}

#[test]
fn simplifying_keeps_the_value() {
    for (term, value) in random_terms() {
        let at_point = term.evaluate(&mut |symbol| match symbol {
            Symbol::Event(event) => Some(POINT[event as usize]),
            _ => None,
        });
        assert_eq!(at_point, Some(value), "{term}");
    }
}

#[test]
fn text_reads_back() {
    for (term, _) in random_terms() {
        assert_eq!(Term::parse(&term.to_string()), Some(term));
    }
}

#[test]
fn test_points_agree_with_z3() {
    for predicate in random_terms().flat_map(|(term, _)| [term.truthy(), !term]) {
        if let Some(answer) = eliminate::decide(predicate) {
            assert_eq!(answer, solver::solve(predicate, &[]).unwrap().is_some(), "{predicate}");
        }
    }
}

#[test]
fn parts_that_share_no_symbol_are_decided_apart() {
    let elsewhere =
        |term: Term| term.with(Symbol::Event(0), Term::of_event(3)).with(Symbol::Event(1), Term::of_event(4));
    let predicates: Vec<Term> = random_terms().map(|(term, _)| term.truthy()).collect();
    for pair in predicates.chunks_exact(2) {
        let both = pair[0] & elsewhere(pair[1]);
        if let Some(answer) = satisfiable_without_solver(both) {
            assert_eq!(answer, solver::solve(both, &[]).unwrap().is_some(), "{both}");
        }
    }
}

#[test]
fn eliminating_a_quantifier_keeps_the_meaning() {
    let at_point = |term: Term| term.with(Symbol::Event(1), 1.into()).with(Symbol::Event(2), 2.into());
    for (body, _) in random_terms() {
        let body = body.with(Symbol::Event(0), Symbol::Other(Text::new("a")).into());
        assert_eq!(satisfiable(at_point(for_all(body))), valid(at_point(body)), "{body}");
    }
}

/// Processes of a cluster sort terms by rank, and they may come from different builds.
#[test]
fn a_rank_is_the_same_in_every_build() {
    assert_eq!(term("((e1 + 2) * 'a) < e2").rank(), 2_771_552_575_522_317_173);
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

#[test]
fn an_index_with_a_stride_loses_its_quantifier() {
    let misses = for_all(term("(((6 * 'a) + (4 * 'b)) + e1) != 10"));
    assert!(!eliminate::has_quantifier(misses));
    assert_eq!(
        [0, 1, -3, 8].map(|value| valid(misses.with(Symbol::Event(1), value.into()))),
        [false, true, true, false].map(Ok)
    );
}

#[test]
fn an_even_factor_has_solutions_that_wrap() {
    let others = |excluded: &str| eliminate::decide(term(&format!("((2 * e1) = 6) && (e1 != 3) && ({excluded})")));
    assert_eq!(others("e1 != 4"), Some(true));
    assert_eq!(others(&format!("e1 != {}", i64::MIN + 3)), Some(false));
    assert_eq!(eliminate::decide(term("(2 * e1) = 7")), Some(false));
    assert_eq!(eliminate::decide(term("(3 * e1) = 7")), Some(true));
}

#[test]
fn a_small_index_cannot_reach_another_region() {
    for index in ["e0 & 3", "e0 % 4", "e0 % -4", "e0 < e1", "(e0 & 1) + (2 * (e1 & 1))"] {
        assert_eq!(term(&format!("(&a + ({index})) = &b")), Term::FALSE, "{index}");
    }
    for (index, offset) in
        [("e0 & 3", 3_i64), ("e0 % 4", -3), ("e0 < e1", 1), ("e0 & -4", 1 << 40), ("8 * (e0 & 1)", 8)]
    {
        assert_eq!(satisfiable(term(&format!("(&a + ({index})) = (&a + {offset})"))), Ok(true));
    }
}

#[test]
fn only_symbols_of_other_runs_are_chosen_to_avoid_a_predicate() {
    for predicate in ["'a = 1", "('a = 1) && (e0 = 1)", "('a = 'b) || ('b < 3)"] {
        assert!(avoidable(term(predicate)), "{predicate}");
    }
    for predicate in ["e0 = 1", "!(e0 = 1)", "('a = 1) || (e0 = 1)", "'a = e0", "('a < 3) || (1 < 'a)"] {
        assert!(!avoidable(term(predicate)), "{predicate}");
    }
}

#[test]
fn a_symbol_is_eliminated_from_comparisons_of_regions() {
    const ATOMS: [&str; 7] = ["'a ~ e0", "'a ~ e1", "'a ~ &a", "'a = e0", "'a = 0", "e0 ~ e1", "e1 = 0"];
    let [a, b, c] = ["a", "b", "c"].map(address::of);
    let places = [0, 1, a, a + 1, b];
    let others = [0, 1, 2, a, a + 1, a + 2, b, b + 1, c];
    let mut random = Rng::with_seed(2);
    for _ in 0..200 {
        let mut literal = || {
            let atom = term(ATOMS[random.usize(..ATOMS.len())]);
            if random.bool() { atom } else { !atom }
        };
        let body = (literal() | literal()) & (literal() | (literal() & literal()));
        let eliminated = for_all(body);
        assert!(!eliminate::has_quantifier(eliminated), "{body}");
        for (first, second) in places.iter().flat_map(|first| places.iter().map(move |second| (*first, *second))) {
            let value = |term: Term, other: i64| {
                term.evaluate(&mut |symbol| match symbol {
                    Symbol::Event(event) => Some([first, second][event as usize]),
                    _ => Some(other),
                })
            };
            let always = others.iter().all(|other| value(body, *other) == Some(1));
            assert_eq!(value(eliminated, 0), Some(always.into()), "{body} at {first} and {second}");
        }
    }
}

#[test]
fn a_sample_solves_an_equation_between_narrow_integers() {
    let narrow = |term: Term| Term::binary(Op::BitAnd, term, 0xffff_ffff.into());
    let test = narrow(Term::from(40) - narrow(Term::of_event(0))).equals(42.into());
    let holds = |value: &i64| test.with(Symbol::Event(0), (*value).into()) == Term::TRUE;
    assert!(samples(test).iter().any(holds));
}

#[test]
fn the_samples_take_both_arms_of_an_order() {
    for test in ["e0 < 0", "e0 < -7", "(e0 + 3) < 1", "9 < e0", "2 < (0 - e0)"].map(term) {
        let answers: Vec<Term> =
            samples(test).into_iter().map(|value| test.with(Symbol::Event(0), value.into())).collect();
        assert!(answers.contains(&Term::TRUE) && answers.contains(&Term::FALSE), "{test}");
    }
}
