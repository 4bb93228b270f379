//! The functions that rules call, for every engine.
//!
//! Arguments and results are cells. A condition gives 0 or 1, and `None` means that the rule does not fire.

use crate::containers::{EMPTY, entries, events_in, intern, lookup};
use crate::guard::{answered, give_up, spend_call};
use crate::recent::remembered;
use smrd_base::limits;
use smrd_base::stop::{Decided, Undecided};
use smrd_base::text::Text;
use smrd_oracle::fixing::{self, Pin};
use smrd_oracle::{self as oracle, Node, Op, Symbol, Term, address};
use smrd_rule_language::{Aggregate, Function};

pub use crate::guard::guarded;

/// What an aggregate takes from one match. Cells past those that it takes are 0.
pub type Gathered = [i64; 3];

/// A function with at most one result. Those that make no new value are here, so that compiled rules inline them.
#[inline]
pub fn call(function: Function, arguments: &[i64]) -> Option<i64> {
    Some(match (function, arguments) {
        (Function::Equal, [a, b]) => (a == b).into(),
        (Function::NotEqual, [a, b]) => (a != b).into(),
        (Function::Less, [a, b]) => (a < b).into(),
        (Function::LessOrEqual, [a, b]) => (a <= b).into(),
        (Function::Greater, [a, b]) => (a > b).into(),
        (Function::GreaterOrEqual, [a, b]) => (a >= b).into(),
        (Function::Both, [a, b]) => a & b,
        (Function::Either, [a, b]) => a | b,
        (Function::Negate, [a]) => 1 - a,
        (Function::First, [a, b]) => *a.min(b),
        _ => return call_counted(function, arguments),
    })
}

/// Whatever can make a new value is counted, since a recursive rule could go on for ever.
fn call_counted(function: Function, arguments: &[i64]) -> Option<i64> {
    if !spend_call() {
        return None;
    }
    let term = |index: usize| Term::from_id(arguments[index]);
    let truth = |answer: Decided<bool>| answered(answer).map(i64::from);
    match (function, arguments) {
        (Function::Add, &[a, b]) => a.checked_add(b),
        (Function::Subtract, &[a, b]) => a.checked_sub(b),
        (Function::Multiply, &[a, b]) => a.checked_mul(b),
        (Function::Divide, &[a, b]) => a.checked_div(b),
        (Function::Remainder, &[a, b]) => a.checked_rem(b),

        (Function::Number, _) => term(0).as_constant().filter(|value| !is_address(*value)),
        (Function::Sat, _) => truth(oracle::satisfiable(term(0))),
        (Function::MayHold, _) => truth(oracle::may_hold(term(0))),
        (Function::Avoidable, _) => Some(oracle::avoidable(term(0)).into()),
        (Function::PlainlyFalse, _) => Some((oracle::satisfiable_without_solver(term(0)) == Some(false)).into()),
        (Function::Valid, _) => truth(oracle::valid(term(0))),
        (Function::MayEqual, _) => truth(oracle::satisfiable(term(0).equals(term(1)))),
        (Function::MustEqual, _) => truth(oracle::valid(term(0).equals(term(1)))),
        (Function::Mentions, _) => Some(has_part(term(0), term(1)).into()),
        (Function::PointsInto, _) => Some(points_into(term(0), term(1)).into()),

        (Function::NoMerges | Function::NoRenaming | Function::NoEvents, _) => Some(EMPTY),
        (Function::Merge | Function::Bind, &[map, key, value]) => Some(with_entry(map, key, value)),
        (Function::Upto, &[merges, event]) => Some(merges_below(merges, event.saturating_add(1))),
        (Function::Before, &[merges, event]) => Some(merges_below(merges, event)),
        (Function::NeighbourIn, &[merges, event]) => lookup(merges, event),
        (Function::StandIn, &[merges, event]) => Some(stand_in(merges, event)),
        (Function::Contains, &[set, event]) => Some(events_in(set).contains(&event).into()),
        (Function::Unite, &[one, other]) => Some(unite(one, other)),

        _ => id_unless_too_deep(remembered(function, arguments, || build_term(function, arguments))?),
    }
}

/// The functions whose result is a term.
fn build_term(function: Function, arguments: &[i64]) -> Option<Term> {
    let term = |index: usize| Term::from_id(arguments[index]);
    Some(match (function, arguments) {
        (Function::FromInt, &[value]) => value.into(),
        (Function::Parse, &[text]) => Term::parse(Text(text).as_str())?,
        (Function::Symbol, &[event]) => Term::of_event(event.try_into().ok()?),
        (Function::And, _) => term(0) & term(1),
        (Function::Or, _) => term(0) | term(1),
        (Function::Not, _) => !term(0),
        (Function::Always, _) => oracle::for_all(term(0)),
        (Function::Implies, _) => term(0).implies(term(1)),
        (Function::Eq, _) | (Function::Overlap, [_, _, 0]) => term(0).equals(term(1)),
        (Function::Overlap, _) => Term::binary(Op::SameRegion, term(0), term(1)),
        (Function::Assign, _) => term(0).assign(term(1)),
        (Function::Name, &[kind, ..]) => name(Text(kind), term(1), term(2)),
        (Function::Apply, &[renaming, _]) => apply(renaming, term(1)),
        (Function::Vary, &[renaming, _]) => vary(renaming, term(1)),
        (Function::Fix, &[_, all, set]) => fixing::fix(term(0), &pins(all), events_in(set)),
        (Function::FixAll, &[_, all]) => fix_all(term(0), &pins(all)),
        (Function::Enough, &[_, all, set]) => answered(fixing::enough(term(0), &pins(all), events_in(set)))?,
        (Function::Least, &[_, all, set]) => answered(fixing::least(term(0), &pins(all), events_in(set)))?,
        _ => unreachable!("the checker passed {function:?} with {} arguments", arguments.len()),
    })
}

fn id_unless_too_deep(term: Term) -> Option<i64> {
    let limit = limits::DERIVED_TERM_DEPTH;
    if term.depth() > limit {
        give_up(Undecided::Limit(format!("the rules built a term over {limit} levels deep")));
        return None;
    }
    Some(term.id())
}

/// A function with any number of results.
pub fn generate(function: Function, arguments: &[i64]) -> Vec<i64> {
    if !spend_call() {
        return Vec::new();
    }
    match (function, arguments) {
        (Function::Members, &[set]) => events_in(set).to_vec(),
        (Function::MergedIn, &[merges]) => entries::<2>(merges).iter().map(|&[merged, _]| merged).collect(),
        (Function::Origins, &[term]) => Term::from_id(term).origins().map(i64::from).collect(),
        (Function::Regions, &[term]) => {
            let addresses = Term::from_id(term).constants().into_iter().filter(|value| is_address(*value));
            addresses.map(|value| Term::from(address::base(value)).id()).collect()
        }
        (Function::Samples, &[term]) => {
            oracle::samples(Term::from_id(term)).into_iter().map(|value| Term::from(value).id()).collect()
        }
        (Function::LeastSets, &[predicate, all]) => {
            let sets = answered(fixing::least_sets(Term::from_id(predicate), &pins(all))).unwrap_or_default();
            sets.into_iter().map(|set| intern(set.into_iter().map(|read| [read]))).collect()
        }
        _ => unreachable!("the checker passed {function:?} as a generator"),
    }
}

/// Folds one row for each match.
pub fn aggregate(how: Aggregate, rows: &[Gathered]) -> Option<i64> {
    let firsts = rows.iter().map(|row| row[0]);
    let numbers = firsts.clone().filter_map(|cell| call(Function::Number, &[cell]));
    match how {
        Aggregate::Count => Some(rows.len() as i64),
        Aggregate::Min => firsts.min(),
        Aggregate::Max => firsts.max(),
        Aggregate::Sum => Some(firsts.fold(0, i64::wrapping_add)),
        Aggregate::MinTerm => numbers.min(),
        Aggregate::MaxTerm => numbers.max(),
        Aggregate::SumTerm => Some(numbers.fold(0, i64::wrapping_add)),
        Aggregate::All => Some(Term::all(firsts.map(Term::from_id)).id()),
        Aggregate::Any => Some(Term::any(firsts.map(Term::from_id)).id()),
        Aggregate::Renaming => Some(intern(rows.iter().map(|row| [row[0], row[1]]))),
        Aggregate::Pins => Some(intern(rows.iter().copied())),
    }
}

fn is_address(value: i64) -> bool {
    address::locate(value).is_some()
}

fn has_part(whole: Term, part: Term) -> bool {
    // The part is mostly a label, and a term keeps the list of its symbols.
    part.as_symbol().map_or_else(|| whole.subterms().contains(&part), |symbol| whole.mentions(symbol))
}

/// Whether `term` has a constant in the same region as the address `block`.
fn points_into(term: Term, block: Term) -> bool {
    let Some(base) = block.as_constant().map(address::base) else { return false };
    term.constants().into_iter().any(|value| address::base(value) == base)
}

/// The merges or the renaming, with `value` in place of any that `key` had.
fn with_entry(map: i64, key: i64, value: i64) -> i64 {
    let others = entries::<2>(map).iter().copied().filter(|&[other, _]| other != key);
    intern(others.chain([[key, value]]))
}

fn unite(one: i64, other: i64) -> i64 {
    intern(events_in(one).iter().chain(events_in(other)).map(|event| [*event]))
}

/// Follows the merges from `event` to the end. It takes no more steps than there are merges, in case of a cycle.
fn stand_in(merges: i64, mut event: i64) -> i64 {
    for _ in 0..merges_in(merges).len() {
        let Some(neighbour) = lookup(merges, event) else { break };
        event = neighbour;
    }
    event
}

/// Pairs of a merged event and its neighbour.
pub fn merges_in(merges: i64) -> &'static [[i64; 2]] {
    entries(merges)
}

pub fn merges_upto(merges: i64, event: u32) -> i64 {
    merges_below(merges, i64::from(event) + 1)
}

/// The merges whose events both have a number under `bound`.
fn merges_below(merges: i64, bound: i64) -> i64 {
    let pairs = entries::<2>(merges);
    let is_below = |&[merged, neighbour]: &[i64; 2]| merged.max(neighbour) < bound;
    if pairs.iter().all(is_below) { merges } else { intern(pairs.iter().copied().filter(is_below)) }
}

fn fix_all(predicate: Term, pins: &[Pin]) -> Term {
    let reads: Vec<i64> = pins.iter().map(|pin| pin.read).collect();
    fixing::fix(predicate, pins, &reads)
}

fn pins(id: i64) -> Vec<Pin> {
    entries(id)
        .iter()
        .map(|&[read, symbol, value]| Pin { read, symbol: Term::from_id(symbol), value: Term::from_id(value) })
        .collect()
}

/// A symbol that is equal for equal arguments, such as `'read:x#9c41e2d07a13b2f4`.
fn name(kind: Text, place: Term, past: Term) -> Term {
    let region = place.as_constant().and_then(address::locate).map_or("", |(region, _)| region.as_str());
    // The ranks are mixed unequally, so that swapping the two terms gives another name.
    let hash = place.rank().wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23) ^ past.rank();
    Symbol::Other(Text::new(&format!("{kind}:{region}#{hash:x}"))).into()
}

fn apply(renaming: i64, term: Term) -> Term {
    let of_part = |part: &Term| remembered(Function::Apply, &[renaming, part.id()], || Some(apply(renaming, *part)));
    match term.node() {
        // The restrictions of one path share most of their tests.
        Node::And(parts) if lookup(renaming, term.id()).is_none() => Term::all(parts.iter().filter_map(of_part)),
        _ => term.rewrite(&mut |part| lookup(renaming, part.id()).map(Term::from_id)),
    }
}

/// `term` in another run. A read is what the renaming says, or a symbol of its own if it is another thread's.
pub fn vary(renaming: i64, term: Term) -> Term {
    term.substitute(&mut |symbol| {
        let Symbol::Event(event) = symbol else { return None };
        let own = || Symbol::Other(Text::new(&format!("e{event}"))).into();
        Some(lookup(renaming, Term::from(symbol).id()).map_or_else(own, Term::from_id))
    })
}
