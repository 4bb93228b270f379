//! The ways to strengthen a program's text: a stronger order at one place, or a fence before one statement.

use std::collections::{BTreeMap, BTreeSet};

use crate::input::Input;
use crate::orders::{self, Change, ChangeKind, Role, new_fence, replaced, spelled};
use smrd_base::sorting;
use smrd_base::source::Span;
use smrd_program::syntax::{Mode, Order, Spelling};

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
    let site = |orders::Site { mode, role, .. }| {
        let possible = match role {
            Role::Read => OF_READ,
            Role::Write => OF_WRITE,
            Role::Update | Role::Fence => OF_BOTH,
        };
        Site { mode, possible }
    };
    let mut sites: Vec<Site> = orders::sites(input).into_iter().map(site).collect();
    for &start in &input.program.gaps {
        // A fence that is there already can be strengthened instead.
        if !input.source.text[start..].starts_with("fence") {
            let mode =
                Mode { order: Order::Relaxed, volatile: false, bytes: 0, span: start..start, spelling: Spelling::Word };
            sites.push(Site { mode, possible: OF_BOTH });
        }
    }
    sorting::sort_by_key(&mut sites, |site| (site.mode.span.start, site.mode.span.end));
    // Each call of a procedure has the same gaps.
    sites.dedup_by_key(|site| site.mode.span.clone());
    sites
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
        let is_new = mode.span.is_empty();
        let text =
            if is_new { new_fence(self.input, mode.span.start, order) } else { spelled(self.input, mode, order) };
        (mode.span.clone(), text)
    }

    pub fn apply(&self, chosen: &BTreeSet<usize>) -> String {
        let orders = self.orders(chosen).into_iter();
        replaced(&self.input.source.text, orders.map(|(site, order)| self.replacement(&self.sites[site].mode, order)))
    }

    /// In the order of the source.
    pub fn changes(&self, chosen: &BTreeSet<usize>) -> Vec<Change> {
        let change = |(site, order): (usize, Order)| {
            let mode = &self.sites[site].mode;
            let kind = if mode.span.is_empty() {
                ChangeKind::AddFence(order)
            } else {
                ChangeKind::Reorder { from: mode.order, to: order }
            };
            Change { offset: mode.span.start, kind }
        };
        self.orders(chosen).into_iter().map(change).collect()
    }
}
