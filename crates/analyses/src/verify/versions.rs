//! What `rules/enable.dl` says of each event, in each forwarding context that it can have.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::sorting;
use smrd_base::stop::Decided;
use smrd_datalog::shipped::Schema;
use smrd_datalog::{Tables, merges_in, merges_upto, vary};
use smrd_oracle::Term;
use smrd_program::events::{EventId, Structure};
use smrd_search::Prepared;

/// An event in one forwarding context.
#[derive(Clone, Default)]
pub struct Version {
    /// The merges at and above the event.
    pub merges: i64,
    /// `runs_as`: how the thread's other runs name its reads.
    pub renaming: i64,
    /// `runs_after`: the events that it waits for, whatever the values.
    pub after: Vec<EventId>,
    /// `runs_at`: for a read with a computed address.
    pub address: Option<Address>,
    /// `runs_when`: for an effect, what the reads so far must make valid.
    pub when: Option<Term>,
    /// `overtakes_when`: each earlier access that it may alias, and what lets it pass that.
    pub overtakes: Vec<(EventId, Term)>,
    pub liftable: bool,
}

/// An address in the other runs of a thread, and the runs in which it does not matter.
#[derive(Clone, Copy)]
pub struct Address {
    pub there: Term,
    pub excuse: Term,
}

pub struct Versions<'a> {
    structure: &'a Structure,
    prepared: &'a Prepared<'a>,
    /// Whether the model orders by dependencies, rather than by all of program order.
    pub is_semantic: bool,
    known: FxHashMap<EventId, Rc<[Rc<Version>]>>,
}

impl<'a> Versions<'a> {
    pub fn new(prepared: &'a Prepared<'a>) -> Self {
        let is_semantic = prepared.model.orders_by(Schema::ChosenDp.name());
        Self { structure: &prepared.subject.structure, prepared, is_semantic, known: FxHashMap::default() }
    }

    /// Those with the fewest merges come first.
    pub fn all(&mut self, event: EventId) -> Decided<Rc<[Rc<Version>]>> {
        if let Some(known) = self.known.get(&event) {
            return Ok(known.clone());
        }
        let mut versions = self.read(event)?;
        sorting::sort_by_key(&mut versions, |version| (merges_in(version.merges).len(), merges_in(version.merges)));
        Ok(self.known.entry(event).or_insert(versions.into_iter().map(Rc::new).collect()).clone())
    }

    /// The version on a path that makes these merges.
    pub fn under(&mut self, event: EventId, merges: i64) -> Decided<Option<Rc<Version>>> {
        let own = merges_upto(merges, event);
        Ok(self.all(event)?.iter().find(|version| version.merges == own).cloned())
    }

    fn read(&self, event: EventId) -> Decided<Vec<Version>> {
        let tables: Arc<Tables> =
            if self.is_semantic { self.prepared.path_tables(self.structure.first_end(event))? } else { Arc::default() };
        let mut found: FxHashMap<i64, Version> = FxHashMap::from_iter([(0, Version::default())]);
        let mut each_row = |relation: Schema, take: &dyn Fn(&mut Version, &[i64])| {
            for row in tables.rows(relation.id()) {
                if let [own, merges, rest @ ..] = row
                    && *own == i64::from(event)
                {
                    take(found.entry(*merges).or_insert(Version { merges: *merges, ..Version::default() }), rest);
                }
            }
        };
        let term = Term::from_id;
        each_row(Schema::RunsAs, &|version, row| version.renaming = row[0]);
        each_row(Schema::RunsAfter, &|version, row| version.after.push(row[0] as EventId));
        each_row(Schema::RunsAt, &|version, row| {
            version.address = Some(Address { there: term(row[0]), excuse: term(row[1]) })
        });
        each_row(Schema::RunsWhen, &|version, row| version.when = Some(term(row[0])));
        each_row(Schema::OvertakesWhen, &|version, row| version.overtakes.push((row[0] as EventId, term(row[1]))));
        each_row(Schema::Liftable, &|version, _| version.liftable = true);
        Ok(found.into_values().collect())
    }
}

impl Version {
    /// `predicate` with these reads fixed in the other runs of their thread.
    pub fn fix(&self, predicate: Term, values: impl Iterator<Item = (EventId, Term)>) -> Term {
        let values: FxHashMap<Term, Term> =
            values.map(|(read, value)| (vary(self.renaming, Term::of_event(read)), value)).collect();
        predicate.rewrite(&mut |term| values.get(&term).copied().filter(|_| term.as_symbol().is_some()))
    }
}

pub fn is_merged(merges: i64, event: EventId) -> bool {
    merges_in(merges).iter().any(|[merged, _]| *merged == i64::from(event))
}
