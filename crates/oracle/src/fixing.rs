//! Which reads must be fixed to their values for a predicate to hold whatever the others return.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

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
    least_by(set, |set| enough(predicate, pins, set))
}

/// The same, where `is_enough` gives the condition under which a set is enough.
fn least_by(set: &[i64], mut is_enough: impl FnMut(&[i64]) -> Decided<Term>) -> Decided<Term> {
    let mut condition = is_enough(set)?;
    for &read in set {
        condition = condition & !is_enough(&without(set, &[read]))?;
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
    let (conditions, explored, sure, found) = Default::default();
    let mut search = Search { predicate, pins, conditions, explored, sure, found };
    search.explore(&all)?;
    Ok(search.found)
}

struct Search<'a> {
    predicate: Term,
    pins: &'a [Pin],
    /// What `enough` has given.
    conditions: FxHashMap<Vec<i64>, Term>,
    explored: FxHashSet<Vec<i64>>,
    /// Sets that are enough whatever the arbitrary values are, and of which that is true of no part.
    sure: Vec<Vec<i64>>,
    found: Vec<Vec<i64>>,
}

impl Search<'_> {
    fn condition(&mut self, set: &[i64]) -> Decided<Term> {
        if let Some(known) = self.conditions.get(set) {
            return Ok(*known);
        }
        stop::check()?;
        if self.conditions.len() >= limits::READ_SETS {
            let limit = limits::READ_SETS;
            return Err(Undecided::Limit(format!("an effect has more than {limit} sets of reads to try")));
        }
        let condition = enough(self.predicate, self.pins, set)?;
        self.conditions.insert(set.to_vec(), condition);
        Ok(condition)
    }

    /// Finds the sets within `allowed`. No set is least that has more than a sure one, so each other lacks a member of that.
    fn explore(&mut self, allowed: &[i64]) -> Decided<()> {
        if !self.explored.insert(allowed.to_vec()) {
            return Ok(());
        }
        let set = match self.condition(allowed)? {
            Term::FALSE => return Ok(()),
            Term::TRUE => self.sure_set_within(allowed)?,
            _ => allowed.to_vec(),
        };
        if !self.found.contains(&set) && self.may_be_least(&set)? {
            self.found.push(set.clone());
        }
        for read in set {
            self.explore(&without(allowed, &[read]))?;
        }
        Ok(())
    }

    /// Unless one is known, each read goes if the rest are still sure to be enough.
    fn sure_set_within(&mut self, allowed: &[i64]) -> Decided<Vec<i64>> {
        if let Some(known) = self.sure.iter().find(|set| set.iter().all(|read| allowed.contains(read))) {
            return Ok(known.clone());
        }
        let mut set = allowed.to_vec();
        for &read in allowed {
            let smaller = without(&set, &[read]);
            if self.condition(&smaller)? == Term::TRUE {
                set = smaller;
            }
        }
        self.sure.push(set.clone());
        Ok(set)
    }

    fn may_be_least(&mut self, set: &[i64]) -> Decided<bool> {
        may_hold(least_by(set, |set| self.condition(set))?)
    }
}
