//! Threads that are the same up to their own globals and blocks. States that differ by swapping two are one.

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::memory::Content;
use super::state::{Block, State};
use crate::events::{Event, EventId, Kind};
use crate::oracle::{Symbol, Term, address};

/// An exchange of two threads of one fork, and of some regions.
pub struct Swap {
    starts: [EventId; 2],
    length: EventId,
    bases: FxHashMap<i64, i64>,
}

pub fn swaps(layout: &Layout<'_>) -> Vec<Swap> {
    let forks = layout.structure.events.iter().filter(|event| event.kind == Kind::Fork);
    let pairs = forks.flat_map(|fork| fork.children.windows(2));
    pairs.filter_map(|pair| Swap::between(layout, [pair[0], pair[1]])).collect()
}

impl Swap {
    fn between(layout: &Layout<'_>, starts: [EventId; 2]) -> Option<Self> {
        let structure = layout.structure;
        let [length, other] = starts.map(|start| structure[start].last - start + 1);
        let mut swap = Self { starts, length: (length == other).then_some(length)?, bases: FxHashMap::default() };
        for (a, b) in (0..length).map(|offset| (&structure[starts[0] + offset], &structure[starts[1] + offset])) {
            for (a, b) in [(a.location, b.location), (a.value, b.value)]
                .into_iter()
                .filter_map(|(a, b)| a.as_constant().zip(b.as_constant()))
            {
                let bases = [a, b].map(address::base);
                if let [Some(one), Some(other)] = bases.map(|base| layout.subject.regions.get(&base)) {
                    ((one.cells, one.is_global) == (other.cells, other.is_global)).then_some(())?;
                    (*swap.bases.entry(bases[0]).or_insert(bases[1]) == bases[1]
                        && *swap.bases.entry(bases[1]).or_insert(bases[0]) == bases[0])
                        .then_some(())?;
                }
            }
        }
        // What comes before the fork has run by the time that the threads can be swapped. All else must map to itself.
        let fork = structure[starts[0]].previous?;
        let is_kept = structure.ids().filter(|id| !structure.precedes(*id, fork)).all(|id| swap.maps(layout, id));
        let is_unseen = layout.lasting.iter().all(|id| swap.event(*id) == *id)
            && layout.observed_cells.iter().all(|cell| swap.value(layout.addresses[*cell]) == layout.addresses[*cell]);
        let compares_addresses = layout
            .subject
            .program
            .conditions()
            .flat_map(|condition| condition.parts())
            .any(|part| matches!(part.form, crate::syntax::Form::AddressOf(_)));
        let observes_registers = layout.observed.iter().any(|column| matches!(layout.subject.columns[*column].1, crate::search::Observable::Register(term) if swap.term(term) != term));
        (is_kept && is_unseen && !compares_addresses && !observes_registers).then_some(swap)
    }

    fn maps(&self, layout: &Layout<'_>, id: EventId) -> bool {
        let (one, other): (&Event, &Event) = (&layout.structure[id], &layout.structure[self.event(id)]);
        let reset = |id: EventId| layout.resets.get(&id).map(|reset| reset.target);
        (one.kind, one.order, one.volatile, one.exclusive) == (other.kind, other.order, other.volatile, other.exclusive)
            && (self.term(one.location), self.term(one.value), self.term(one.stores))
                == (other.location, other.value, other.stores)
            && one.next.iter().map(|next| self.event(*next)).eq(other.next.iter().copied())
            && reset(id).map(|target| self.event(target)) == reset(self.event(id))
    }

    fn event(&self, id: EventId) -> EventId {
        let [a, b] = self.starts;
        match id {
            _ if (a..a + self.length).contains(&id) => id - a + b,
            _ if (b..b + self.length).contains(&id) => id - b + a,
            _ => id,
        }
    }

    fn value(&self, value: i64) -> i64 {
        let base = address::base(value);
        self.bases.get(&base).map_or(value, |other| other + (value - base))
    }

    fn term(&self, term: Term) -> Term {
        term.rewrite(&mut |part| match part.as_symbol() {
            Some(Symbol::Event(id)) => Some(Term::of_event(self.event(id))),
            _ => part.as_constant().map(|value| self.value(value).into()),
        })
    }

    fn apply(&self, layout: &Layout<'_>, state: &State) -> State {
        let cells: Vec<usize> = layout.addresses.iter().map(|address| layout.cell_at[&self.value(*address)]).collect();
        let mut image = state.clone();
        image.each_view(|view| view.0 = cells.iter().map(|cell| view.0[*cell]).collect());
        (0..cells.len())
            .filter(|cell| *cell < cells[*cell])
            .for_each(|cell| image.memory.cells.swap(cell, cells[cell]));
        for message in image.memory.cells.iter_mut().flatten().flat_map(|stamp| &mut stamp.messages) {
            message.site = message.site.map(|site| self.event(site));
            if let Content::Value(value) = &mut message.content {
                *value = self.value(*value);
            }
        }
        image.memory.tidy();
        for (block, base) in image.blocks.iter_mut().zip(&layout.blocks) {
            *block = match layout
                .blocks
                .iter()
                .position(|other| *other == self.value(*base))
                .map(|other| state.blocks[other])
            {
                Some(Block::Freed { cells, by }) => Block::Freed { cells, by: self.event(by) },
                other => other.unwrap_or(*block),
            };
        }
        image.values.iter_mut().for_each(|known| *known = (self.event(known.0), self.value(known.1)));
        image.values.sort_unstable();
        for thread in &mut image.threads {
            (thread.at, thread.tip) = (self.event(thread.at), self.event(thread.tip));
            thread.views.heads.iter_mut().for_each(|head| head.0 = cells[head.0]);
            thread.views.heads.sort_unstable();
            thread.carried.iter_mut().for_each(|carried| carried.0 = self.event(carried.0));
            for done in &mut thread.ahead {
                (done.event, done.address, done.value) =
                    (self.event(done.event), self.value(done.address), self.value(done.value));
                (done.cell, done.error) =
                    (done.cell.map(|cell| cells[cell]), done.error.map(|(kind, other)| (kind, self.event(other))));
            }
        }
        image.threads.sort_by_key(|thread| thread.at);
        image
    }

    /// How far each of the two threads has come. One that has ended is furthest.
    fn progress(&self, state: &State) -> [EventId; 2] {
        let of = |start: EventId| {
            state
                .threads
                .iter()
                .find(|thread| (start..start + self.length).contains(&thread.at))
                .map_or(self.length, |thread| thread.at - start)
        };
        self.starts.map(of)
    }
}

/// The fingerprint of a state that stands for this one: the same, or one with some threads swapped.
pub fn fingerprint(layout: &Layout<'_>, swaps: &[Swap], state: &State) -> u128 {
    let (mut image, mut fingerprint) = (std::borrow::Cow::Borrowed(state), state.fingerprint());
    let is_forked =
        |swap: &&Swap| state.threads.iter().any(|thread| Some(thread.at) == layout.structure[swap.starts[0]].previous);
    let mut changed = state.threads.iter().all(|thread| thread.merges == 0);
    for _ in 0..=swaps.len() {
        if !std::mem::take(&mut changed) {
            break;
        }
        for swap in swaps.iter().filter(is_forked) {
            let [first, second] = swap.progress(&image);
            if first >= second {
                let other = swap.apply(layout, &image);
                let own = other.fingerprint();
                if first > second || own < fingerprint {
                    (image, fingerprint, changed) = (std::borrow::Cow::Owned(other), own, true);
                }
            }
        }
    }
    fingerprint
}
