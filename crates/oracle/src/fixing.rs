//! Which reads must be fixed to their values for a predicate to hold whatever the others return.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Symbol, Term, for_all, may_hold, valid};
use smrd_base::limits;
use smrd_base::stop::{self, Decided, Undecided};

/// The answers of `enough`, by the predicate with its reads fixed. Many runs of a path come to the same ones.
static CONDITIONS: LazyLock<DashMap<Term, Term, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// A read, its symbol in other runs, and its value in this one.
#[derive(Clone, Copy)]
pub struct Pin {
    pub read: i64,
    pub symbol: Term,
    pub value: Term,
}

/// `predicate` with the reads in `set` fixed.
pub fn fix(predicate: Term, pins: &[Pin], set: &[i64]) -> Term {
    let values: FxHashMap<Term, Term> =
        pins.iter().filter(|pin| set.contains(&pin.read)).map(|pin| (pin.symbol, pin.value)).collect();
    predicate.rewrite(&mut |term| values.get(&term).copied())
}

/// The condition, on this run's arbitrary values, under which fixing `set` is enough.
pub fn enough(predicate: Term, pins: &[Pin], set: &[i64]) -> Decided<Term> {
    let fixed = fix(predicate, pins, set);
    if let Some(known) = CONDITIONS.get(&fixed) {
        return Ok(*known);
    }
    let condition = when_always_true(fixed)?;
    CONDITIONS.insert(fixed, condition);
    Ok(condition)
}

fn when_always_true(fixed: Term) -> Decided<Term> {
    if are_all_of_other_runs(fixed.symbols()) {
        return Ok(valid(fixed)?.into());
    }
    let condition = for_all(fixed);
    Ok(if may_hold(condition)? { condition } else { Term::FALSE })
}

/// The condition under which `set` is enough and no smaller set is.
pub fn least(predicate: Term, pins: &[Pin], set: &[i64]) -> Decided<Term> {
    let mut condition = enough(predicate, pins, set)?;
    for &read in set {
        condition = condition & !enough(predicate, pins, &without(set, &[read]))?;
    }
    Ok(condition)
}

fn are_all_of_other_runs(symbols: &[Symbol]) -> bool {
    symbols.iter().all(|symbol| matches!(symbol, Symbol::Other(_)))
}

fn without(set: &[i64], removed: &[i64]) -> Vec<i64> {
    set.iter().copied().filter(|read| !removed.contains(read)).collect()
}

/// Every set that may be least for some of this run's arbitrary values.
pub fn least_sets(predicate: Term, pins: &[Pin]) -> Decided<Vec<Vec<i64>>> {
    let symbols = predicate.symbols();
    let matters = |pin: &&Pin| pin.symbol.as_symbol().is_some_and(|symbol| symbols.contains(&symbol));
    let mut all: Vec<i64> = pins.iter().filter(matters).map(|pin| pin.read).collect();
    all.sort_unstable();
    let mut search = Search { predicate, pins, tried: FxHashMap::default() };
    // Whether nothing is left that depends on this run's arbitrary values.
    let is_concrete = are_all_of_other_runs(fix(predicate, pins, &all).symbols())
        && pins.iter().filter(matters).all(|pin| pin.value.as_constant().is_some())
        && are_all_of_other_runs(symbols);
    let mut found = Vec::new();
    if is_concrete {
        search.avoid(&all, &mut found)?;
    } else {
        search.descend(&all, 0, &mut found)?;
    }
    Ok(found)
}

struct Search<'a> {
    predicate: Term,
    pins: &'a [Pin],
    tried: FxHashMap<Vec<i64>, bool>,
}

impl Search<'_> {
    fn may_be_enough(&mut self, set: &[i64]) -> Decided<bool> {
        if let Some(known) = self.tried.get(set) {
            return Ok(*known);
        }
        stop::check()?;
        if self.tried.len() >= limits::READ_SETS {
            let limit = limits::READ_SETS;
            return Err(Undecided::Limit(format!("an effect has more than {limit} sets of reads to try")));
        }
        let answer = enough(self.predicate, self.pins, set)? != Term::FALSE;
        self.tried.insert(set.to_vec(), answer);
        Ok(answer)
    }

    /// With concrete values: any other least set within `allowed` avoids a member of one that is known.
    fn avoid(&mut self, allowed: &[i64], found: &mut Vec<Vec<i64>>) -> Decided<()> {
        stop::check()?;
        if !self.may_be_enough(allowed)? {
            return Ok(());
        }
        let known = found.iter().find(|set| set.iter().all(|read| allowed.contains(read))).cloned();
        let least = match known {
            Some(set) => set,
            None => {
                let set = self.shrink(allowed)?;
                found.push(set.clone());
                set
            }
        };
        for read in least {
            self.avoid(&without(allowed, &[read]), found)?;
        }
        Ok(())
    }

    /// A least set within one that is enough: each read goes if the rest are still enough.
    fn shrink(&mut self, allowed: &[i64]) -> Decided<Vec<i64>> {
        let mut set = allowed.to_vec();
        for &read in allowed {
            let smaller = without(&set, &[read]);
            if self.may_be_enough(&smaller)? {
                set = smaller;
            }
        }
        Ok(set)
    }

    /// With arbitrary values, any set that may be enough may be least. Only reads from the place `from` on are
    /// taken out, so that each subset is reached once.
    fn descend(&mut self, set: &[i64], from: usize, found: &mut Vec<Vec<i64>>) -> Decided<()> {
        if !self.may_be_enough(set)? {
            return Ok(());
        }
        if may_hold(least(self.predicate, self.pins, set)?)? {
            found.push(set.to_vec());
        }
        for (index, &read) in set.iter().enumerate().skip(from) {
            self.descend(&without(set, &[read]), index, found)?;
        }
        Ok(())
    }
}
