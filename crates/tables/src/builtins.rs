//! The functions that rules call, for every engine.
//!
//! A function cannot stop an engine. When the oracle has no answer it records why and yields nothing, as does
//! every later call, so the engine soon runs dry. `guarded` then throws the result away.

use std::cell::{Cell, RefCell};

use crate::containers::{EMPTY, entries, events_in, intern, lookup};
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_base::text::Text;
use smrd_oracle::fixing::{self, Pin};
use smrd_oracle::{self as oracle, Op, Symbol, Term, address};
use smrd_rule_language::{Aggregate, Function};

thread_local! {
    static DOUBT: RefCell<Option<Undecided>> = const { RefCell::new(None) };
    static CALLS_LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
}

/// Runs an engine, and gives its result only if every function that it called had an answer.
pub fn guarded<T>(evaluate: impl FnOnce() -> T) -> Decided<T> {
    CALLS_LEFT.set(limits::ORACLE_CALLS);
    let result = evaluate();
    DOUBT.take().map_or(Ok(result), Err)
}

fn answered<T>(answer: Decided<T>) -> Option<T> {
    answer
        .map_err(|why| {
            CALLS_LEFT.set(0);
            DOUBT.with_borrow_mut(|doubt| _ = doubt.get_or_insert(why));
        })
        .ok()
}

fn spend() -> Option<()> {
    let Some(left) = CALLS_LEFT.get().checked_sub(1) else {
        let limit = limits::ORACLE_CALLS;
        return answered(Err(Undecided::Limit(format!("the rules made more than {limit} calls in one evaluation"))));
    };
    CALLS_LEFT.set(left);
    answered(stop::check())
}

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
        _ => return call_oracle(function, arguments),
    })
}

/// Whatever can make a new value is counted, since a recursive rule could go on for ever.
fn call_oracle(function: Function, arguments: &[i64]) -> Option<i64> {
    spend()?;
    let term = |index: usize| Term::from_id(arguments[index]);
    let truth = |answer: Decided<bool>| answered(answer).map(i64::from);
    let result = match (function, arguments) {
        (Function::Add, &[a, b]) => return a.checked_add(b),
        (Function::Subtract, &[a, b]) => return a.checked_sub(b),
        (Function::Multiply, &[a, b]) => return a.checked_mul(b),
        (Function::Divide, &[a, b]) => return a.checked_div(b),
        (Function::Remainder, &[a, b]) => return a.checked_rem(b),
        (Function::Number, _) => return term(0).as_constant().filter(|value| address::locate(*value).is_none()),
        (Function::Sat, _) => return truth(oracle::satisfiable(term(0))),
        (Function::Valid, _) => return truth(oracle::valid(term(0))),
        (Function::MayEqual, _) => return truth(oracle::satisfiable(term(0).equals(term(1)))),
        (Function::MustEqual, _) => return truth(oracle::valid(term(0).equals(term(1)))),
        (Function::Mentions, _) => return Some(term(0).subterms().contains(&term(1)).into()),
        (Function::PointsInto, _) => {
            let block = term(1).as_constant().map(address::base);
            return Some(term(0).constants().into_iter().any(|value| Some(address::base(value)) == block).into());
        }
        (Function::NoMerges | Function::NoRenaming | Function::NoEvents, _) => return Some(EMPTY),
        (Function::Merge | Function::Bind, &[map, key, value]) => {
            return Some(intern(entries::<2>(map).iter().copied().filter(|pair| pair[0] != key).chain([[key, value]])));
        }
        (Function::Upto, &[merges, event]) => return Some(merges_below(merges, event.saturating_add(1))),
        (Function::Before, &[merges, event]) => return Some(merges_below(merges, event)),
        (Function::NeighbourIn, &[merges, event]) => return lookup(merges, event),
        (Function::StandIn, &[merges, event]) => {
            return std::iter::successors(Some(event), |at| lookup(merges, *at))
                .take(entries::<2>(merges).len() + 1)
                .last();
        }
        (Function::Contains, &[set, event]) => return Some(events_in(set).contains(&event).into()),
        (Function::Unite, &[one, other]) => {
            return Some(intern(events_in(one).iter().chain(events_in(other)).map(|event| [*event])));
        }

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
        (Function::Apply, &[renaming, _]) => {
            term(1).rewrite(&mut |part| lookup(renaming, part.id()).map(Term::from_id))
        }
        (Function::Vary, &[renaming, _]) => vary(renaming, term(1)),
        (Function::Fix, &[_, all, set]) => fixing::fix(term(0), &pins(all), events_in(set)),
        (Function::FixAll, &[_, all]) => {
            fixing::fix(term(0), &pins(all), &pins(all).iter().map(|pin| pin.read).collect::<Vec<_>>())
        }
        (Function::Enough, &[_, all, set]) => answered(fixing::enough(term(0), &pins(all), events_in(set)))?,
        (Function::Least, &[_, all, set]) => answered(fixing::least(term(0), &pins(all), events_in(set)))?,
        _ => unreachable!("the checker passed {function:?} with {} arguments", arguments.len()),
    };
    if result.depth() > 2 * limits::TERM_DEPTH {
        return answered(Err(Undecided::Limit(format!(
            "the rules built a term over {} levels deep",
            2 * limits::TERM_DEPTH
        ))));
    }
    Some(result.id())
}

pub fn generate(function: Function, arguments: &[i64]) -> Vec<i64> {
    match (function, arguments) {
        _ if spend().is_none() => Vec::new(),
        (Function::Members, &[set]) => events_in(set).to_vec(),
        (Function::MergedIn, &[merges]) => entries::<2>(merges).iter().map(|pair| pair[0]).collect(),
        (Function::Origins, &[term]) => Term::from_id(term).origins().map(i64::from).collect(),
        (Function::Regions, &[term]) => {
            let addresses =
                Term::from_id(term).constants().into_iter().filter(|value| address::locate(*value).is_some());
            addresses.map(|value| Term::from(address::base(value)).id()).collect()
        }
        (Function::LeastSets, &[predicate, all]) => {
            let sets = answered(fixing::least_sets(Term::from_id(predicate), &pins(all))).unwrap_or_default();
            sets.into_iter().map(|set| intern(set.into_iter().map(|read| [read]))).collect()
        }
        _ => unreachable!("the checker passed {function:?} as a generator"),
    }
}

/// Folds one row for each match. Cells past those that the aggregate takes are 0.
pub fn aggregate(how: Aggregate, rows: &[[i64; 3]]) -> Option<i64> {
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

/// Pairs of a merged event and its neighbour.
pub fn merges_in(merges: i64) -> &'static [[i64; 2]] {
    entries(merges)
}

pub fn merges_upto(merges: i64, event: u32) -> i64 {
    merges_below(merges, i64::from(event) + 1)
}

fn merges_below(merges: i64, bound: i64) -> i64 {
    let pairs = entries::<2>(merges);
    let is_below = |pair: &[i64; 2]| pair[0].max(pair[1]) < bound;
    if pairs.iter().all(is_below) { merges } else { intern(pairs.iter().copied().filter(is_below)) }
}

fn pins(id: i64) -> Vec<Pin> {
    entries(id)
        .iter()
        .map(|&[read, symbol, value]| Pin { read, symbol: Term::from_id(symbol), value: Term::from_id(value) })
        .collect()
}

/// A symbol that is equal for equal arguments, such as `'read:x#9c41e2d07a13b2f4`.
fn name(kind: Text, place: Term, past: Term) -> Term {
    let region = place.as_constant().and_then(address::locate).map_or("", |found| found.0.as_str());
    let hash = place.rank().wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23) ^ past.rank();
    Symbol::Other(Text::new(&format!("{kind}:{region}#{hash:x}"))).into()
}

/// `term` in another run. A read is what the renaming says, or a symbol of its own if it is another thread's.
pub fn vary(renaming: i64, term: Term) -> Term {
    term.substitute(&mut |symbol| {
        let Symbol::Event(event) = symbol else { return None };
        let own = || Symbol::Other(Text::new(&format!("e{event}"))).into();
        Some(lookup(renaming, Term::from(symbol).id()).map_or_else(own, Term::from_id))
    })
}
