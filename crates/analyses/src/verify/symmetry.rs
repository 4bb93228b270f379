//! Threads that are the same up to their own globals and blocks. States that differ by swapping two are one.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::memory::Content;
use super::state::{Block, State, Thread};
use smrd_oracle::{Node, Op, Symbol, Term, address};
use smrd_program::events::{EventId, Kind};
use smrd_program::syntax::{Expr, Form, Operator};
use smrd_search::Observable;

/// An exchange of two threads of one fork, and of some regions.
pub struct Swap {
    starts: [EventId; 2],
    /// The events in each thread's tree.
    length: EventId,
    /// Each region that the threads name, with its image.
    bases: FxHashMap<i64, i64>,
}

/// The swaps of neighbouring threads that no step and no condition can tell from the identity.
pub fn swaps(layout: &Layout<'_>, lists_outcomes: bool) -> Vec<Swap> {
    let forks = layout.structure.events.iter().filter(|event| event.kind == Kind::Fork);
    let pairs = forks.flat_map(|fork| fork.children.windows(2));
    let mut swaps: Vec<Swap> = pairs.filter_map(|pair| Swap::between(layout, [pair[0], pair[1]])).collect();
    swaps.retain(|swap| {
        let escapes = swap.escapes(layout);
        // An outcome that holds a moved address would stand for its image too, which would then not be listed.
        swap.keeps_events(layout)
            && swap.is_unobserved(layout)
            && swap.is_opaque(layout, escapes)
            && !(escapes && lists_outcomes)
    });
    swaps
}

impl Swap {
    /// The exchange that the constants of the two threads suggest.
    fn between(layout: &Layout<'_>, starts: [EventId; 2]) -> Option<Self> {
        let structure = layout.structure;
        let [length, other] = starts.map(|start| structure[start].last - start + 1);
        if length != other {
            return None;
        }
        let mut swap = Self { starts, length, bases: FxHashMap::default() };
        for offset in 0..length {
            let [one, other] = starts.map(|start| &structure[start + offset]);
            for (a, b) in [(one.location, other.location), (one.value, other.value)] {
                if let Some((a, b)) = a.as_constant().zip(b.as_constant()) {
                    swap.pair_regions(layout, address::base(a), address::base(b))?;
                }
            }
        }
        Some(swap)
    }

    /// Makes two regions each other's image. `None` if they differ, or one has another image.
    fn pair_regions(&mut self, layout: &Layout<'_>, a: i64, b: i64) -> Option<()> {
        let [Some(one), Some(other)] = [a, b].map(|base| layout.subject.regions.get(&base)) else { return Some(()) };
        let are_alike = (one.cells, one.is_global) == (other.cells, other.is_global);
        let are_free = *self.bases.entry(a).or_insert(b) == b && *self.bases.entry(b).or_insert(a) == a;
        (are_alike && are_free).then_some(())
    }

    /// The events that may run once the threads have started. What comes before the fork has run by then.
    fn later_events(&self, layout: &Layout<'_>) -> impl Iterator<Item = EventId> {
        let structure = layout.structure;
        let fork = structure[self.starts[0]].previous.unwrap_or(0);
        structure.ids().filter(move |id| !structure.precedes(*id, fork))
    }

    /// Whether the image of each later event is what it does with the regions swapped.
    fn keeps_events(&self, layout: &Layout<'_>) -> bool {
        let reset = |id: EventId| layout.resets.get(&id).map(|reset| reset.target);
        self.later_events(layout).all(|id| {
            let (one, other) = (&layout.structure[id], &layout.structure[self.event(id)]);
            (one.kind, one.order, one.volatile, one.exclusive)
                == (other.kind, other.order, other.volatile, other.exclusive)
                && [one.location, one.value, one.stores].map(|term| self.term(term))
                    == [other.location, other.value, other.stores]
                && one.next.iter().map(|next| self.event(*next)).eq(other.next.iter().copied())
                && reset(id).map(|target| self.event(target)) == reset(self.event(id))
        })
    }

    /// Whether all that a condition looks at stays in place.
    fn is_unobserved(&self, layout: &Layout<'_>) -> bool {
        let stays = |observable: Observable| match observable {
            Observable::Register(term) => self.term(term) == term,
            Observable::Cell(address) => !self.moves(address),
        };
        let names_address = |part: &Expr| matches!(part.form, Form::AddressOf(_));
        layout.lasting.iter().all(|read| self.event(*read) == *read)
            && layout.observables().into_iter().all(stays)
            && !layout.subject.program.conditions().flat_map(Expr::parts).any(names_address)
    }

    /// Whether an address that the swap moves can get into memory, and so into any read.
    fn escapes(&self, layout: &Layout<'_>) -> bool {
        layout.structure.events.iter().any(|event| event.kind == Kind::Write && self.moves_part_of(event.value))
    }

    /// Whether the addresses that it moves are only copied, offset and compared for equality. Their order, their bits
    /// and the distance between them all change with the swap.
    fn is_opaque(&self, layout: &Layout<'_>, escapes: bool) -> bool {
        let events = self.later_events(layout).map(|id| &layout.structure[id]);
        let registers = layout.observables().into_iter().filter_map(|observable| match observable {
            Observable::Register(term) => Some(term),
            Observable::Cell(_) => None,
        });
        let mut terms = events.flat_map(|event| [event.location, event.value]).chain(registers);
        let only_compares = |part: &Expr| match part.form {
            Form::Binary(operator, ..) => {
                matches!(operator, Operator::And | Operator::Or | Operator::Equal | Operator::NotEqual)
            }
            Form::Wrap(..) => false,
            _ => true,
        };
        terms.all(|term| !(escapes || self.moves_part_of(term)) || treats_addresses_as_names(term))
            && (!escapes || layout.subject.program.conditions().flat_map(Expr::parts).all(only_compares))
    }

    fn moves(&self, value: i64) -> bool {
        self.value(value) != value
    }

    fn moves_part_of(&self, term: Term) -> bool {
        term.constants().into_iter().any(|value| self.moves(value) || self.moves(value.wrapping_neg()))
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
        for (cell, other) in cells.iter().copied().enumerate().filter(|(cell, other)| cell < other) {
            image.memory.cells.swap(cell, other);
        }
        for message in image.memory.cells.iter_mut().flatten().flat_map(|stamp| &mut stamp.messages) {
            message.site = message.site.map(|site| self.event(site));
            if let Content::Value(value) = &mut message.content {
                *value = self.value(*value);
            }
        }
        image.memory.tidy();
        for (block, base) in image.blocks.iter_mut().zip(&layout.blocks) {
            let Some(other) = layout.blocks.iter().position(|other| *other == self.value(*base)) else { continue };
            *block = match state.blocks[other] {
                Block::Freed { cells, by } => Block::Freed { cells, by: self.event(by) },
                status => status,
            };
        }
        for (read, value) in &mut image.values {
            (*read, *value) = (self.event(*read), self.value(*value));
        }
        image.values.sort_unstable();
        for thread in &mut image.threads {
            self.apply_to_thread(thread, &cells);
        }
        image.threads.sort_by_key(|thread| thread.at);
        image
    }

    /// `cells` has the image of each cell.
    fn apply_to_thread(&self, thread: &mut Thread, cells: &[usize]) {
        thread.at = self.event(thread.at);
        thread.tip = self.event(thread.tip);
        for (cell, _) in &mut thread.views.heads {
            *cell = cells[*cell];
        }
        thread.views.heads.sort_unstable();
        for carried in &mut thread.carried {
            carried.before = self.event(carried.before);
        }
        for done in &mut thread.ahead {
            done.event = self.event(done.event);
            done.address = done.address.map(|address| self.value(address));
            done.value = done.value.map(|value| self.value(value));
            done.cell = done.cell.map(|cell| cells[cell]);
            done.error = done.error.map(|(kind, other)| (kind, self.event(other)));
        }
    }

    /// How far each of the two threads has come. One that has ended is furthest.
    fn progress(&self, state: &State) -> [EventId; 2] {
        self.starts.map(|start| {
            let running = state.threads.iter().find(|thread| (start..start + self.length).contains(&thread.at));
            running.map_or(self.length, |thread| thread.at - start)
        })
    }

    fn is_forked(&self, layout: &Layout<'_>, state: &State) -> bool {
        state.threads.iter().any(|thread| Some(thread.at) == layout.structure[self.starts[0]].previous)
    }
}

/// Whether the term only copies its operands, adds small constants to them and tests them for equality.
fn treats_addresses_as_names(term: Term) -> bool {
    let is_offset = |constant: i64| constant.unsigned_abs() < address::REACH.unsigned_abs() / 2;
    // `a = b + 1` has the normal form `a - b = 1`.
    let difference = |side: Term, other: Term| match side.node() {
        Node::Sum(0, parts) if other.as_constant().is_some_and(is_offset) => match parts[..] {
            [(1, a), (-1, b)] => Some([a, b]),
            _ => None,
        },
        _ => None,
    };
    let (mut pending, mut seen) = (vec![term], rustc_hash::FxHashSet::default());
    while let Some(term) = pending.pop() {
        match term.node() {
            _ if !seen.insert(term) => {}
            Node::Binary(Op::Equal, a, b) => pending.extend(difference(*a, *b).unwrap_or([*a, *b])),
            Node::Sum(constant, parts) if is_offset(*constant) && matches!(parts[..], [(1, _)]) => {
                pending.push(parts[0].1)
            }
            Node::Sum(..) | Node::Binary(..) | Node::ForAll(_) => return false,
            node => pending.extend(node.children()),
        }
    }
    true
}

/// The fingerprint of a state that stands for this one: the same, or one with some threads swapped.
pub fn fingerprint(layout: &Layout<'_>, swaps: &[Swap], state: &State) -> u128 {
    let (mut image, mut fingerprint) = (Cow::Borrowed(state), state.fingerprint());
    // Merges and deferred checks name events, and are not swapped.
    if state.threads.iter().any(|thread| thread.merges != 0 || !thread.deferred.is_empty()) {
        return fingerprint;
    }
    // A bubble sort of the threads, by their progress and then by the fingerprint.
    for _ in 0..=swaps.len() {
        let mut has_swapped = false;
        for swap in swaps.iter().filter(|swap| swap.is_forked(layout, state)) {
            let [first, second] = swap.progress(&image);
            if first < second {
                continue;
            }
            let other = swap.apply(layout, &image);
            let own = other.fingerprint();
            if first > second || own < fingerprint {
                (image, fingerprint, has_swapped) = (Cow::Owned(other), own, true);
            }
        }
        if !has_swapped {
            break;
        }
    }
    fingerprint
}
