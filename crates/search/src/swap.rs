//! An exchange of two threads that are the same up to their own globals and blocks.

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_oracle::{Node, Op, Symbol, Term, address};
use smrd_program::events::{EventId, Kind, Structure};
use smrd_program::syntax::{Expr, Form, Operator};

use crate::subject::{Observable, Subject};

/// An exchange of two threads of one fork, and of some regions.
pub struct Swap {
    pub starts: [EventId; 2],
    /// The events in each thread's tree.
    pub length: EventId,
    /// Each region that the threads name, with its image.
    bases: FxHashMap<i64, i64>,
}

impl Swap {
    /// The exchange that the constants of the two threads suggest.
    pub fn between(subject: &Subject, starts: [EventId; 2]) -> Option<Self> {
        let structure = &subject.structure;
        let [length, other] = starts.map(|start| structure[start].last - start + 1);
        if length != other {
            return None;
        }
        let mut swap = Self { starts, length, bases: FxHashMap::default() };
        for offset in 0..length {
            let [one, other] = starts.map(|start| &structure[start + offset]);
            for (a, b) in [(one.location, other.location), (one.value, other.value)] {
                if let Some((a, b)) = a.as_constant().zip(b.as_constant()) {
                    swap.pair_regions(subject, address::base(a), address::base(b))?;
                }
            }
        }
        Some(swap)
    }

    /// Makes two regions each other's image. `None` if they differ, or one has another image.
    fn pair_regions(&mut self, subject: &Subject, a: i64, b: i64) -> Option<()> {
        let [Some(one), Some(other)] = [a, b].map(|base| subject.regions.get(&base)) else { return Some(()) };
        let are_alike = (one.cells, one.is_global, one.is_zeroed) == (other.cells, other.is_global, other.is_zeroed);
        let are_free = *self.bases.entry(a).or_insert(b) == b && *self.bases.entry(b).or_insert(a) == a;
        (are_alike && are_free).then_some(())
    }

    /// Whether neither these events nor a condition on these observables can tell the swap from the identity.
    pub fn is_symmetry(&self, subject: &Subject, events: &[EventId], observables: &[Observable]) -> bool {
        events.iter().all(|id| self.keeps(&subject.structure, *id))
            && self.is_unobserved(subject, observables)
            && self.is_opaque(subject, events, observables)
    }

    /// Whether the event's image is what it does with the regions swapped.
    fn keeps(&self, structure: &Structure, id: EventId) -> bool {
        let (one, other) = (&structure[id], &structure[self.event(id)]);
        let images = |events: &[EventId]| events.iter().map(|event| self.event(*event)).collect::<Vec<_>>();
        (one.kind, one.order, one.volatile, one.exclusive, one.bytes)
            == (other.kind, other.order, other.volatile, other.exclusive, other.bytes)
            && [one.location, one.value, one.stores].map(|term| self.term(term))
                == [other.location, other.value, other.stores]
            && images(&one.next) == other.next[..]
            && images(one.read.as_slice()) == other.read.as_slice()
    }

    /// Whether all that a condition looks at stays in place.
    fn is_unobserved(&self, subject: &Subject, observables: &[Observable]) -> bool {
        let stays = |observable: &Observable| match *observable {
            Observable::Register(term) => self.term(term) == term,
            Observable::Cell(address) => !self.moves(address),
        };
        let names_address = |part: &Expr| matches!(part.form, Form::AddressOf(_));
        observables.iter().all(stays) && !subject.program.conditions().flat_map(Expr::parts).any(names_address)
    }

    /// Whether an address that the swap moves can get into memory, and so into any read.
    pub fn escapes(&self, structure: &Structure) -> bool {
        structure.events.iter().any(|event| event.kind == Kind::Write && self.moves_part_of(event.value))
    }

    /// Whether the addresses that it moves are only copied, offset and compared for equality. Their order, their bits
    /// and the distance between them all change with the swap.
    fn is_opaque(&self, subject: &Subject, events: &[EventId], observables: &[Observable]) -> bool {
        let escapes = self.escapes(&subject.structure);
        let events = events.iter().map(|id| &subject.structure[*id]);
        let registers = observables.iter().filter_map(|observable| match *observable {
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
            && (!escapes || subject.program.conditions().flat_map(Expr::parts).all(only_compares))
    }

    pub fn moves(&self, value: i64) -> bool {
        self.value(value) != value
    }

    fn moves_part_of(&self, term: Term) -> bool {
        term.constants().into_iter().any(|value| self.moves(value) || self.moves(value.wrapping_neg()))
    }

    pub fn event(&self, id: EventId) -> EventId {
        let [a, b] = self.starts;
        match id {
            _ if (a..a + self.length).contains(&id) => id - a + b,
            _ if (b..b + self.length).contains(&id) => id - b + a,
            _ => id,
        }
    }

    pub fn value(&self, value: i64) -> i64 {
        let base = address::base(value);
        self.bases.get(&base).map_or(value, |other| other + (value - base))
    }

    pub fn term(&self, term: Term) -> Term {
        term.rewrite(&mut |part| match part.as_symbol() {
            Some(Symbol::Event(id)) => Some(Term::of_event(self.event(id))),
            _ => part.as_constant().map(|value| self.value(value).into()),
        })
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
    let (mut pending, mut seen) = (vec![term], FxHashSet::default());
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
