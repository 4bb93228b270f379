//! Tries to show that a model forbids every candidate without per-location coherence or atomicity.
//!
//! Such a candidate has one of six small patterns in it. Each is evaluated with all else unknown: the orders of its
//! accesses, and any other events. If an axiom is then surely broken, it is in every candidate that has the pattern.

use std::collections::BTreeMap;

use smrd_rule_language::path::{Binary, Form, Path, Unary};

use crate::built_in::{PROGRAM_ORDER, SAME_LOCATION, Updates};
use crate::output::Output;
use crate::value::name_of;

/// The events of a pattern. `FIRST` is before `SECOND` in program order, `OTHER` is a write of a parallel thread, and
/// `SOURCE` is any write.
const FIRST: usize = 0;
const SECOND: usize = 1;
const OTHER: usize = 2;
const SOURCE: usize = 3;
const EVENTS: usize = 4;

/// Pairs of those, one bit for each. A set is its identity.
type Bits = u16;
type Edges = &'static [(usize, usize)];

/// Accesses of one location. Where `OTHER` is not parallel, an earlier pattern is there too.
struct Pattern {
    reads: &'static [usize],
    writes: &'static [usize],
    rf: Edges,
    co: Edges,
    po: Edges,
    rmw: Edges,
}

const IN_ORDER: Pattern = Pattern { reads: &[], writes: &[], rf: &[], co: &[], po: &[(FIRST, SECOND)], rmw: &[] };

const INCOHERENT: [Pattern; 5] = [
    Pattern { reads: &[FIRST], writes: &[SECOND], rf: &[(SECOND, FIRST)], ..IN_ORDER },
    Pattern { writes: &[FIRST, SECOND], co: &[(SECOND, FIRST)], ..IN_ORDER },
    Pattern { reads: &[SECOND], writes: &[FIRST, SOURCE], rf: &[(SOURCE, SECOND)], co: &[(SOURCE, FIRST)], ..IN_ORDER },
    Pattern { reads: &[FIRST], writes: &[SECOND, OTHER], rf: &[(OTHER, FIRST)], co: &[(SECOND, OTHER)], ..IN_ORDER },
    Pattern {
        reads: &[FIRST, SECOND],
        writes: &[OTHER, SOURCE],
        rf: &[(OTHER, FIRST), (SOURCE, SECOND)],
        co: &[(SOURCE, OTHER)],
        ..IN_ORDER
    },
];

const INTERRUPTED_HALVES: Pattern = Pattern {
    reads: &[FIRST],
    writes: &[SECOND, OTHER, SOURCE],
    rf: &[(SOURCE, FIRST)],
    co: &[(SOURCE, OTHER), (OTHER, SECOND), (SOURCE, SECOND)],
    rmw: &[(FIRST, SECOND)],
    ..IN_ORDER
};

/// As one event, an RMW can be interrupted, read from itself, or read from a later write.
const UPDATE: Pattern = Pattern { reads: &[FIRST], po: &[], ..IN_ORDER };
const BROKEN_UPDATES: [Pattern; 3] = [
    Pattern {
        writes: &[FIRST, OTHER, SOURCE],
        rf: &[(SOURCE, FIRST)],
        co: &[(SOURCE, OTHER), (OTHER, FIRST), (SOURCE, FIRST)],
        ..UPDATE
    },
    Pattern { writes: &[FIRST], rf: &[(FIRST, FIRST)], ..UPDATE },
    Pattern { writes: &[FIRST, OTHER], rf: &[(OTHER, FIRST)], co: &[(FIRST, OTHER)], ..UPDATE },
];

/// An order can also lead from an RMW back to it.
const LOOP: Pattern = Pattern { writes: &[FIRST], po: &[(FIRST, FIRST)], ..UPDATE };

/// What is known of a relation on the pattern's events.
#[derive(Clone, Copy)]
struct Bounds {
    surely: Bits,
    possibly: Bits,
}

const UNKNOWN: Bounds = at_least(0);

const fn at_least(surely: Bits) -> Bounds {
    Bounds { surely, possibly: Bits::MAX }
}

fn exactly(bits: Bits) -> Bounds {
    Bounds { surely: bits, possibly: bits }
}

fn matrix(has: impl Fn(usize, usize) -> bool) -> Bits {
    (0..EVENTS * EVENTS).filter(|bit| has(bit / EVENTS, bit % EVENTS)).map(|bit| 1 << bit).sum()
}

fn has(bits: Bits, from: usize, to: usize) -> bool {
    bits >> (from * EVENTS + to) & 1 == 1
}

fn compose(left: Bits, right: Bits) -> Bits {
    matrix(|from, to| (0..EVENTS).any(|middle| has(left, from, middle) && has(right, middle, to)))
}

fn inverse(bits: Bits) -> Bits {
    matrix(|from, to| has(bits, to, from))
}

/// All pairs from one set to another.
fn product(left: Bits, right: Bits) -> Bits {
    matrix(|from, to| has(left, from, from) && has(right, to, to))
}

pub fn is_coherent(output: &Output) -> bool {
    let of_updates: &[Pattern] = if output.updates == Updates::Fused { &BROKEN_UPDATES } else { &[INTERRUPTED_HALVES] };
    INCOHERENT.iter().chain(of_updates).all(|pattern| Evaluator::new(output, pattern, PROGRAM_ORDER).breaks_an_axiom())
}

/// A transitive order that includes `po`, and that the patterns may not have in its place either. Such as `hb`.
pub fn coherent_order(output: &Output) -> Option<&str> {
    let includes_po = |path: &Path| match &path.form {
        Form::Unary(Unary::Plus, step) => {
            step.run_of(Binary::Union).into_iter().any(|part| name_of(part) == Some(PROGRAM_ORDER))
        }
        _ => false,
    };
    let mut orders = output.definitions().filter(|(_, path)| includes_po(path)).map(|(name, _)| name);
    orders.find(|order| {
        INCOHERENT.iter().chain([&LOOP]).all(|pattern| Evaluator::new(output, pattern, order).breaks_an_axiom())
    })
}

struct Evaluator<'o> {
    output: &'o Output,
    /// The identity on the pattern's events.
    events: Bits,
    known: BTreeMap<&'o str, Bounds>,
}

impl<'o> Evaluator<'o> {
    /// `order` has the pattern's edge of program order.
    fn new(output: &'o Output, pattern: &Pattern, order: &'o str) -> Self {
        let set = |members: &[usize]| matrix(|from, to| from == to && members.contains(&from));
        let [rf, co, po, rmw] = [pattern.rf, pattern.co, pattern.po, pattern.rmw]
            .map(|edges| matrix(|from, to| edges.contains(&(from, to))));
        let (reads, writes) = (set(pattern.reads), set(pattern.writes));
        let events = reads | writes;
        let (in_order, other) = (set(&[FIRST, SECOND]) & events, set(&[OTHER]) & events);
        let is_po = order == PROGRAM_ORDER;
        let parallel = if is_po { product(in_order, other) | product(other, in_order) } else { 0 };
        let back = compose(inverse(rf), co);
        let fr = back & !events;
        let in_updates = (reads & writes) | compose(rmw, inverse(rmw)) | compose(inverse(rmw), rmw);
        let [rf_name, co_name, back_name] = output.updates.communication();
        let at_least_these = [
            ("R", reads),
            ("W", writes),
            ("M", events),
            ("RMW", in_updates),
            ("cat_sm", events),
            ("rmw", rmw),
            (order, po),
            ("cat_po_loc", if is_po { po } else { 0 }),
            (rf_name, rf),
            (co_name, co),
            (back_name, back),
            ("cat_fr", fr),
            ("cat_rfe", rf & parallel),
            ("cat_coe", co & parallel),
            ("cat_fre", fr & parallel),
            ("ext", parallel),
            (SAME_LOCATION, product(events, events)),
        ];
        let mut known: BTreeMap<&str, Bounds> =
            at_least_these.into_iter().map(|(name, bits)| (name, at_least(bits))).collect();
        known.extend([("IW", Bounds { surely: 0, possibly: set(&[SOURCE]) }), ("F", exactly(0))]);
        Self { output, events, known }
    }

    fn breaks_an_axiom(mut self) -> bool {
        self.output.axioms.iter().any(|axiom| self.bounds(axiom).surely != 0)
    }

    fn named(&mut self, name: &'o str) -> Bounds {
        if let Some(known) = self.known.get(name) {
            return *known;
        }
        // Within its own recursion nothing is known of it.
        self.known.insert(name, UNKNOWN);
        let bounds = self.output.definition(name).map_or(UNKNOWN, |path| self.bounds(path));
        self.known.insert(name, bounds);
        bounds
    }

    /// Whatever can go by way of another event is possible anywhere.
    fn bounds(&mut self, path: &'o Path) -> Bounds {
        match &path.form {
            Form::Name(name) => self.named(name),
            Form::Everything => exactly(self.events),
            Form::Unary(operator, inner) => {
                let inner = self.bounds(inner);
                let closure = (0..EVENTS).fold(inner.surely, |so_far, _| so_far | compose(so_far, so_far));
                match operator {
                    Unary::Identity => {
                        Bounds { surely: inner.surely & self.events, possibly: inner.possibly & self.events }
                    }
                    // For a set this has pairs off the diagonal too, which each use of a set ignores.
                    Unary::Complement => {
                        Bounds { surely: !inner.possibly & product(self.events, self.events), possibly: !inner.surely }
                    }
                    Unary::Inverse => Bounds { surely: inverse(inner.surely), possibly: inverse(inner.possibly) },
                    Unary::Plus => at_least(closure),
                    Unary::Star => at_least(closure | self.events),
                    Unary::Optional => at_least(inner.surely | self.events),
                    Unary::Domain => at_least(compose(inner.surely, inverse(inner.surely)) & self.events),
                    Unary::Range => at_least(compose(inverse(inner.surely), inner.surely) & self.events),
                }
            }
            Form::Binary(operator, left, right) => {
                let (left, right) = (self.bounds(left), self.bounds(right));
                let both = |join: fn(Bits, Bits) -> Bits| Bounds {
                    surely: join(left.surely, right.surely),
                    possibly: join(left.possibly, right.possibly),
                };
                match operator {
                    Binary::Union => both(|left, right| left | right),
                    Binary::Intersection => both(|left, right| left & right),
                    Binary::Product => both(product),
                    Binary::Sequence => at_least(compose(left.surely, right.surely)),
                    Binary::Difference => {
                        Bounds { surely: left.surely & !right.possibly, possibly: left.possibly & !right.surely }
                    }
                }
            }
        }
    }
}
