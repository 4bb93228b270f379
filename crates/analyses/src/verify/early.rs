//! Whether the values read so far let an event run early, once order allows it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::horizon::Horizons;
use super::layout::Reset;
use super::lengths::Lengths;
use super::state::{State, Thread};
use super::versions::Version;
use smrd_base::stop::Decided;
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Symbol, Term};
use smrd_program::events::EventId;

/// What may be done with an effect that is not the thread's next event.
pub enum Early {
    /// It must wait.
    Waits,
    Justified(Effect),
    /// Only a loop's length could justify it. It runs as if it did, which only adds runs.
    Guessed(Effect),
    /// A loop's length could justify it, and no guess covers that.
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Effect {
    pub address: i64,
    pub value: i64,
}

/// One thread of one state.
pub struct Moment<'m, 'a> {
    pub horizons: &'m mut Horizons<'a>,
    pub state: &'m State,
    pub thread: &'m Thread,
}

impl Moment<'_, '_> {
    fn known(&self, term: Term) -> Term {
        self.state.with_known_reads(self.horizons.layout, self.thread, term)
    }

    /// The reads above `event` that may justify it. One whose address is still a guess may not.
    fn fixed_reads(&mut self, event: EventId) -> Decided<Vec<(EventId, Term)>> {
        let mut fixed: Vec<(EventId, Term)> = Vec::new();
        for &(read, value) in self.state.values.iter().filter(|(read, _)| *read < event) {
            if self.thread.neighbour(read).is_none() && self.has_its_address(read, &fixed)? {
                fixed.push((read, value.into()));
            }
        }
        Ok(fixed)
    }

    /// Whether the reads in `fixed` decide the address at which this one ran.
    fn has_its_address(&mut self, read: EventId, fixed: &[(EventId, Term)]) -> Decided<bool> {
        let Some(guess) = self.thread.done(read).and_then(|done| done.address) else { return Ok(true) };
        let Some(version) = self.horizons.versions.under(read, self.thread.merges)? else { return Ok(true) };
        let Some(address) = version.address else { return Ok(true) };
        oracle::valid(version.fix(address.there.equals(guess.into()) | address.excuse, fixed.iter().copied()))
    }

    /// Whether the predicate holds in every run that agrees with the reads so far.
    fn holds(&mut self, event: EventId, version: &Version, predicate: Term) -> Decided<bool> {
        oracle::valid(version.fix(predicate, self.fixed_reads(event)?.into_iter()))
    }

    /// Whether the reads so far keep `later` apart from each access that it overtakes and may alias.
    pub fn is_clear(&mut self, later: EventId) -> Decided<bool> {
        let thread = self.thread;
        let Some(version) = self.horizons.versions.under(later, thread.merges)? else { return Ok(true) };
        for &(earlier, clear) in &version.overtakes {
            if self.horizons.parts_accesses && !thread.is_past(earlier) && !self.holds(later, &version, clear)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn judge(&mut self, effect: EventId) -> Decided<Early> {
        let lengths = self.horizons.lengths(effect)?;
        let early = match self.justified(effect)? {
            Some(justified) => Early::Justified(justified),
            None if lengths.may_matter(self.horizons.layout.structure, self.thread.at, effect) => {
                self.guess(effect, &lengths)?
            }
            None => Early::Waits,
        };
        // The effect would commit the thread to leaving the loop, and lose the runs that retry after it.
        let may_yet_retry = |(id, reset): (EventId, Reset)| {
            lengths.forwarding.contains(&reset.number) && self.known(self.restriction(id)) != Term::FALSE
        };
        if !matches!(early, Early::Waits) && self.retries_before(effect).into_iter().any(may_yet_retry) {
            return Ok(Early::Unknown);
        }
        Ok(early)
    }

    fn restriction(&self, event: EventId) -> Term {
        self.horizons.layout.structure[event].restriction
    }

    /// The resets still to come of the loops that the path to `effect` has left.
    fn retries_before(&self, effect: EventId) -> Vec<(EventId, Reset)> {
        let (layout, at) = (self.horizons.layout, self.thread.at);
        let is_left = |reset: &Reset| {
            layout.structure.is_below(effect, reset.target)
                && layout.structure[effect].iteration_of(reset.number).is_none()
        };
        let ahead = layout.resets.range(at..=layout.structure[at].last);
        ahead.filter(|(_, reset)| is_left(reset)).map(|(id, reset)| (*id, *reset)).collect()
    }

    /// The address and value of the effect, if the rules justify it by the reads so far.
    fn justified(&mut self, effect: EventId) -> Decided<Option<Effect>> {
        let structure = self.horizons.layout.structure;
        let [location, value] = [structure[effect].location, structure[effect].value].map(|term| self.known(term));
        let Some(version) = self.horizons.versions.under(effect, self.thread.merges)? else { return Ok(None) };
        let Some(when) = version.when else {
            return Ok(location
                .as_constant()
                .zip(value.as_constant())
                .map(|(address, value)| Effect { address, value }));
        };
        // If it is justified, any values of the other reads that lead here give its address and its value.
        let mut given = self.known(self.restriction(effect));
        let guaranteed = self.known(structure[structure.first_end(effect)].value);
        if oracle::satisfiable(given & guaranteed)? {
            given = given & guaranteed;
        }
        if given == Term::FALSE {
            return Ok(None);
        }
        let (Some(address), Some(value)) = (pick(location, &mut given)?, pick(value, &mut given)?) else {
            return Ok(None);
        };
        let when = self.known(when);
        let mut run: FxHashMap<Symbol, Term> = FxHashMap::default();
        for symbol in when.symbols().iter().copied().filter(|symbol| !matches!(symbol, Symbol::Other(_))) {
            run.insert(symbol, pick(symbol.into(), &mut given)?.unwrap_or(0).into());
        }
        let thread = self.thread;
        for early in thread.ahead.iter().map(|done| done.event).filter(|id| *id < effect).chain([effect]) {
            if !self.is_clear(early)? {
                return Ok(None);
            }
        }
        let when = when.substitute(&mut |symbol| run.get(&symbol).copied());
        Ok(self.holds(effect, &version, when)?.then_some(Effect { address, value }))
    }

    /// Judges the effect as if it had no control dependency, but on the loops that can retry for ever.
    fn guess(&mut self, effect: EventId, lengths: &Lengths) -> Decided<Early> {
        let structure = self.horizons.layout.structure;
        let mut given = self.known(self.restriction(effect));
        for (id, reset) in self.retries_before(effect) {
            if !lengths.entangled.contains(&reset.number) {
                given = given & oracle::for_all(!freed_from(reset.target, self.known(self.restriction(id))));
            }
        }
        if !oracle::satisfiable(given)? {
            return Ok(Early::Waits);
        }
        let [location, value] =
            [structure[effect].location, structure[effect].value].map(|term| self.known(term).assign(given));
        if let Some(address) = oracle::forced_value(location, given)?
            && let Some(value) = oracle::forced_value(value, given)?
        {
            return Ok(Early::Guessed(Effect { address, value }));
        }
        // Another run takes the same path and has a different effect, unless a guarantee excuses that run, or the
        // tests of iterations that were retried rule it out.
        let start = structure[effect].start;
        let mut own = (start..=structure[start].last).map(|id| &structure[id]);
        let has_guarantee = own.any(|event| event.next.is_empty() && event.value != Term::TRUE);
        let is_steered = connected([location, value], given).iter().any(|read| lengths.steering.contains(read));
        Ok(if has_guarantee || is_steered { Early::Unknown } else { Early::Waits })
    }
}

/// A value that `term` can have where `given` holds. From then on `given` says that it has that value.
fn pick(term: Term, given: &mut Term) -> Decided<Option<i64>> {
    let Some(value) = term.as_constant().map_or_else(|| oracle::example(term, *given), |known| Ok(Some(known)))? else {
        return Ok(None);
    };
    *given = match term.as_symbol() {
        Some(symbol) => given.with(symbol, value.into()) & term.equals(value.into()),
        None => *given & term.equals(value.into()),
    };
    Ok(Some(value))
}

/// The predicate with each read from `first` on as it is in another run.
fn freed_from(first: EventId, predicate: Term) -> Term {
    predicate.substitute(&mut |symbol| match symbol {
        Symbol::Event(read) if read >= first => Some(Symbol::Other(Text::new(&format!("e{read}"))).into()),
        _ => None,
    })
}

/// The reads of the terms, and those that the conjuncts of `given` tie them to.
fn connected(terms: [Term; 2], given: Term) -> FxHashSet<EventId> {
    let mut reads: FxHashSet<EventId> = terms.into_iter().flat_map(Term::origins).collect();
    let mut conjuncts = given.conjuncts();
    while let Some(index) = conjuncts.iter().position(|part| part.origins().any(|read| reads.contains(&read))) {
        reads.extend(conjuncts.swap_remove(index).origins());
    }
    reads
}
