//! The ways to strengthen a program's text: a stronger order at one place, or a fence before one statement.

use std::collections::{BTreeMap, BTreeSet};

use crate::input::Input;
use smrd_base::source::Span;
use smrd_program::syntax::{Action, Dialect, Mode, Order, Spelling};

/// What a repair does at one place.
pub struct Change {
    pub line: usize,
    pub kind: ChangeKind,
}

pub enum ChangeKind {
    AddFence(Order),
    Strengthen { from: Order, to: Order },
}

/// What an order can do. An order is a set of these.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Power {
    Atomic,
    Acquire,
    Release,
    SeqCst,
}

/// An order in the source, or a place for a fence, which has an empty span.
struct Site {
    mode: Mode,
    /// What an order can do here.
    possible: &'static [Power],
}

/// Gives one site one power that it lacks.
#[derive(Clone, Copy)]
struct Edit {
    site: usize,
    power: Power,
}

/// All edits of one program. Others name an edit by its index.
pub struct Edits<'a> {
    input: &'a Input,
    sites: Vec<Site>,
    /// By site, and within a site in the order of `Power`.
    edits: Vec<Edit>,
}

const OF_READ: &[Power] = &[Power::Atomic, Power::Acquire, Power::SeqCst];
const OF_WRITE: &[Power] = &[Power::Atomic, Power::Release, Power::SeqCst];
const OF_BOTH: &[Power] = &[Power::Acquire, Power::Release, Power::SeqCst];

fn powers(order: Order) -> &'static [Power] {
    match order {
        Order::NonAtomic => &[],
        Order::Relaxed => &[Power::Atomic],
        Order::Acquire => &[Power::Atomic, Power::Acquire],
        Order::Release => &[Power::Atomic, Power::Release],
        Order::ReleaseAcquire => &[Power::Atomic, Power::Acquire, Power::Release],
        Order::SeqCst => &[Power::Atomic, Power::Acquire, Power::Release, Power::SeqCst],
    }
}

/// The orders that the source spells out, and the places for a fence, in the order of the source.
fn sites(input: &Input) -> Vec<Site> {
    let mut sites: BTreeMap<(usize, usize), Site> = BTreeMap::new();
    let mut add = |mode: &Mode, possible: &'static [Power]| {
        let known =
            sites.entry((mode.span.start, mode.span.end)).or_insert_with(|| Site { mode: mode.clone(), possible });
        // In C one order serves both halves of an RMW.
        if known.possible != possible {
            known.possible = OF_BOTH;
        }
    };
    for statement in input.program.statements() {
        let modes = match &statement.action {
            Action::Load { mode, .. } => vec![(mode, OF_READ)],
            Action::Store { mode, .. } => vec![(mode, OF_WRITE)],
            Action::Update(update) => vec![(&update.read, OF_READ), (&update.write, OF_WRITE)],
            Action::Cas(cas) => vec![(&cas.read, OF_READ), (&cas.write, OF_WRITE)],
            Action::Fence(mode) => vec![(mode, OF_BOTH)],
            _ => Vec::new(),
        };
        for (mode, possible) in modes {
            if mode.spelling != Spelling::Implied {
                add(mode, possible);
            }
        }
    }
    for &start in &input.program.gaps {
        // A fence that is there already can be strengthened instead.
        if !input.source.text[start..].starts_with("fence") {
            let no_fence =
                Mode { order: Order::Relaxed, volatile: false, span: start..start, spelling: Spelling::Word };
            add(&no_fence, OF_BOTH);
        }
    }
    sites.into_values().collect()
}

impl<'a> Edits<'a> {
    pub fn of(input: &'a Input) -> Self {
        let sites = sites(input);
        let mut edits = Vec::new();
        for (index, site) in sites.iter().enumerate() {
            for &power in site.possible {
                if !powers(site.mode.order).contains(&power) {
                    edits.push(Edit { site: index, power });
                }
            }
        }
        Self { input, sites, edits }
    }

    pub fn len(&self) -> usize {
        self.edits.len()
    }

    /// The edits with all that they imply: sc is every other power too, and any power is atomic.
    pub fn closed(&self, chosen: impl Iterator<Item = usize>) -> BTreeSet<usize> {
        let implies = |edit: usize, other: usize| {
            let (edit, other) = (self.edits[edit], self.edits[other]);
            edit.site == other.site
                && (edit.power == other.power || edit.power == Power::SeqCst || other.power == Power::Atomic)
        };
        // What an edit implies is at its own site and not after it, and there are only four powers.
        chosen.flat_map(|edit| (edit.saturating_sub(3)..=edit).filter(move |other| implies(edit, *other))).collect()
    }

    /// A new fence costs more than an order on an access, and sc more than a release or an acquire.
    pub fn cost(&self, chosen: &BTreeSet<usize>) -> u32 {
        let one = |edit: &usize| {
            let Edit { site, power } = self.edits[*edit];
            (if power == Power::SeqCst { 4 } else { 2 }) + u32::from(self.sites[site].mode.span.is_empty())
        };
        chosen.iter().map(one).sum()
    }

    /// Among repairs of one cost, those with fewer acquires come first: an acquire holds up all that follows it.
    pub fn acquires(&self, chosen: &BTreeSet<usize>) -> usize {
        chosen.iter().filter(|edit| self.edits[**edit].power == Power::Acquire).count()
    }

    /// Each site that changes, with its new order: the weakest that has the old powers and the chosen ones.
    fn orders(&self, chosen: &BTreeSet<usize>) -> BTreeMap<usize, Order> {
        let all = [Order::Relaxed, Order::Acquire, Order::Release, Order::ReleaseAcquire, Order::SeqCst];
        let order = |site: usize| {
            let added =
                chosen.iter().map(|edit| self.edits[*edit]).filter(|edit| edit.site == site).map(|edit| edit.power);
            let wanted: Vec<Power> = added.chain(powers(self.sites[site].mode.order).iter().copied()).collect();
            all.into_iter()
                .find(|order| wanted.iter().all(|power| powers(*order).contains(power)))
                .unwrap_or(Order::SeqCst)
        };
        chosen.iter().map(|edit| self.edits[*edit].site).map(|site| (site, order(site))).collect()
    }

    fn replacement(&self, mode: &Mode, order: Order) -> (Span, String) {
        let is_c = self.input.program.dialect == Dialect::C;
        let word = if is_c { order.c_name() } else { order.name() };
        // A new fence gets a line of its own, with the same indent, if the statement after it has one.
        let before = self.input.source.text[..mode.span.start].rsplit('\n').next().unwrap_or("");
        let separator = if before.trim().is_empty() { format!("\n{before}") } else { " ".to_owned() };
        let text = match mode.spelling {
            _ if mode.span.is_empty() => {
                format!("{}({word});{separator}", if is_c { "atomic_thread_fence" } else { "fence" })
            }
            Spelling::Arrow => format!(":{}{word}=", if mode.volatile { "v" } else { "" }),
            Spelling::Builtin => order.builtin_name().to_owned(),
            _ => word.to_owned(),
        };
        (mode.span.clone(), text)
    }

    pub fn apply(&self, chosen: &BTreeSet<usize>) -> String {
        let mut text = self.input.source.text.clone();
        // From the end, so that the spans still to come stay right.
        for (site, order) in self.orders(chosen).into_iter().rev() {
            let (span, new) = self.replacement(&self.sites[site].mode, order);
            text.replace_range(span, &new);
        }
        text
    }

    /// In the order of the source.
    pub fn changes(&self, chosen: &BTreeSet<usize>) -> Vec<Change> {
        let change = |(site, order): (usize, Order)| {
            let mode = &self.sites[site].mode;
            let kind = if mode.span.is_empty() {
                ChangeKind::AddFence(order)
            } else {
                ChangeKind::Strengthen { from: mode.order, to: order }
            };
            Change { line: self.input.source.line(mode.span.start), kind }
        };
        self.orders(chosen).into_iter().map(change).collect()
    }
}
