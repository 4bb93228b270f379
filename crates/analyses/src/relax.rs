//! `smrd relax`: weakens orders and removes fences for as long as `verify` proves the program safe.
//!
//! Weaker orders only add behaviour, so what one site needs it still needs once others are weaker. The last pass over
//! the sites therefore ends where none can be weakened alone.

use std::collections::BTreeMap;

use crate::Failure;
use crate::input::{Input, Settings};
use crate::orders::{Change, ChangeKind, Role, Site, replaced, sites, spelled};
use crate::verify::{Goal, Problem, Verdict, Verification, Wishes, verify};
use smrd_base::source::Span;
use smrd_base::stop;
use smrd_base::text::Text;
use smrd_program::syntax::{Dialect, Order};

pub struct Relaxations {
    /// One for each model.
    pub models: Vec<Relaxation>,
    /// The weakest text that is safe under all of them, if the program is.
    pub common: Option<String>,
}

pub struct Relaxation {
    pub model: String,
    /// The error is that of the program as it is.
    pub result: Result<Weakest, Breakage>,
}

pub struct Weakest {
    pub text: String,
    pub changes: Vec<Change>,
    pub needs: Vec<Need>,
    /// Whether the program had no hang, so that this one has none either.
    pub rules_out_hangs: bool,
}

/// An order that is left, or a fence.
pub struct Need {
    /// In the source as it is.
    pub statement: Span,
    pub role: Role,
    pub order: Order,
    /// Each order that is one step weaker, with what then goes wrong.
    pub without: Vec<(Order, Breakage)>,
    /// The other models under which the site is weaker.
    pub spared_by: Vec<String>,
}

pub enum Breakage {
    Error(Text),
    /// The text of a `forbid` that fails.
    Claim(String),
    Hang,
    /// `verify` has no verdict, or none that covers data races.
    Unproved,
}

/// An order for each site.
type Orders = Vec<Order>;

/// What every text must pass under one model.
struct Trial {
    /// The place of its goal among those of the program.
    group: usize,
    termination: bool,
}

struct Relaxer<'a> {
    input: &'a Input,
    settings: &'a Settings,
    sites: Vec<Site>,
}

pub fn relax(input: &Input, settings: &Settings) -> Result<Relaxations, Failure> {
    let relaxer = Relaxer { input, settings, sites: sites(input) };
    let given: Orders = relaxer.sites.iter().map(|site| site.mode.order).collect();
    let names: Vec<String> = input.groups(settings)?.iter().map(|cases| cases[0].model.name.clone()).collect();
    let mut trials = Vec::new();
    for group in 0..names.len() {
        trials.push(relaxer.trial_that_passes(group, &given)?);
    }
    // The models start from what they have in common, so that they differ only where they must.
    let passed: Vec<&Trial> = trials.iter().flatten().collect();
    let common = if passed.is_empty() { given } else { relaxer.weakened(given, &passed)? };
    let mut weakest = BTreeMap::new();
    for trial in &passed {
        let orders = if passed.len() > 1 { relaxer.weakened(common.clone(), &[trial])? } else { common.clone() };
        weakest.insert(trial.group, (names[trial.group].as_str(), orders));
    }
    let common = (passed.len() == names.len()).then(|| relaxer.text(&common));
    let mut models = Vec::new();
    for (model, trial) in names.iter().zip(trials) {
        let result = match trial {
            Ok(trial) => Ok(relaxer.describe(&trial, &weakest)?),
            Err(breakage) => Err(breakage),
        };
        models.push(Relaxation { model: model.clone(), result });
    }
    Ok(Relaxations { models, common })
}

impl Relaxer<'_> {
    /// The stricter trial that the program passes as it is.
    fn trial_that_passes(&self, group: usize, given: &Orders) -> Result<Result<Trial, Breakage>, Failure> {
        let with_hangs = Trial { group, termination: true };
        if self.breakage(given, &with_hangs)?.is_none() {
            return Ok(Ok(with_hangs));
        }
        let trial = Trial { group, termination: false };
        Ok(self.breakage(given, &trial)?.map_or(Ok(trial), Err))
    }

    /// What costs most goes first: a fence, then sc, then the rest.
    fn weakened(&self, mut orders: Orders, trials: &[&Trial]) -> Result<Orders, Failure> {
        let no_fence = |role: Role, order: Order| match role {
            Role::Fence => weaker_orders(role, order).into_iter().take(1).collect(),
            _ => Vec::new(),
        };
        let no_sc = |role: Role, order: Order| match order {
            Order::SeqCst => one_step_weaker(role, order),
            _ => Vec::new(),
        };
        for candidates in [no_fence, no_sc, weaker_orders] {
            for (place, site) in self.sites.iter().enumerate() {
                let before = orders[place];
                for weaker in candidates(site.role, before) {
                    orders[place] = weaker;
                    if self.passes(&orders, trials)? {
                        break;
                    }
                    orders[place] = before;
                }
            }
        }
        Ok(orders)
    }

    fn passes(&self, orders: &Orders, trials: &[&Trial]) -> Result<bool, Failure> {
        for trial in trials {
            if self.breakage(orders, trial)?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `None` if the program is safe with these orders.
    fn breakage(&self, orders: &Orders, trial: &Trial) -> Result<Option<Breakage>, Failure> {
        let input = self.input.edited(&self.text(orders))?;
        let goal = Goal::of(&input.groups(self.settings)?[trial.group]);
        let wishes = Wishes { termination: trial.termination, ..Wishes::default() };
        let Verification { verdict, subject, .. } = verify(&input, &goal, self.settings, wishes)?;
        stop::check()?;
        Ok(Some(match verdict {
            Verdict::Safe if !goal.misses_races(&subject.structure) => return Ok(None),
            Verdict::Unsafe { problem: Problem::Fault(fault), .. } => Breakage::Error(fault.kind),
            Verdict::Unsafe { problem: Problem::Assertion(index), .. } => {
                Breakage::Claim(input.source.excerpt(&goal.forbidden[index].span))
            }
            Verdict::Hangs { .. } => Breakage::Hang,
            Verdict::Safe | Verdict::Broken { .. } | Verdict::Unknown(_) => Breakage::Unproved,
        }))
    }

    /// `all` has each model's name and orders, by its group.
    fn describe(&self, trial: &Trial, all: &BTreeMap<usize, (&str, Orders)>) -> Result<Weakest, Failure> {
        let (_, orders) = &all[&trial.group];
        let (mut changes, mut needs) = (Vec::new(), Vec::new());
        for (place, (site, &order)) in self.sites.iter().zip(orders).enumerate() {
            if order != site.mode.order {
                let kind = match order {
                    Order::Relaxed if site.role == Role::Fence => ChangeKind::RemoveFence(site.mode.order),
                    _ => ChangeKind::Reorder { from: site.mode.order, to: order },
                };
                changes.push(Change { offset: site.mode.span.start, kind });
            }
            let mut without = Vec::new();
            for weaker in one_step_weaker(site.role, order) {
                let mut tried = orders.clone();
                tried[place] = weaker;
                without.extend(self.breakage(&tried, trial)?.map(|breakage| (weaker, breakage)));
            }
            if !without.is_empty() {
                let spared = all.values().filter(|(_, other)| weaker_orders(site.role, order).contains(&other[place]));
                let spared_by = spared.map(|(model, _)| (*model).to_owned()).collect();
                needs.push(Need { statement: site.statement.clone(), role: site.role, order, without, spared_by });
            }
        }
        Ok(Weakest { text: self.text(orders), changes, needs, rules_out_hangs: trial.termination })
    }

    fn text(&self, orders: &Orders) -> String {
        let changed = self.sites.iter().zip(orders).filter(|(site, order)| site.mode.order != **order);
        let replacement = |(site, &order): (&Site, &Order)| {
            // A fence that is the whole arm of an `if` stays, as a relaxed one, which does nothing.
            let statement = self.input.source.in_text(&site.statement);
            let is_whole = match self.input.program.dialect {
                Dialect::Source => !statement.is_empty(),
                Dialect::Lit | Dialect::C => self.input.program.gaps.contains(&statement.start),
            };
            if site.role == Role::Fence && order == Order::Relaxed && is_whole {
                (with_separator(&self.input.source.text, &statement), String::new())
            } else {
                (site.mode.span.clone(), spelled(self.input, &site.mode, order))
            }
        };
        replaced(&self.input.source.text, changed.map(replacement))
    }
}

/// The orders below this one that differ for the role, weakest first. An atomic access stays atomic.
fn weaker_orders(role: Role, order: Order) -> Vec<Order> {
    let (order, ladder) = match role {
        Role::Read => (order.of_read(), &[Order::Relaxed, Order::Acquire][..]),
        Role::Write => (order.of_write(), &[Order::Relaxed, Order::Release][..]),
        Role::Update | Role::Fence => {
            (order, &[Order::Relaxed, Order::Release, Order::Acquire, Order::ReleaseAcquire][..])
        }
    };
    ladder.iter().copied().filter(|weaker| is_weaker(*weaker, order)).collect()
}

fn one_step_weaker(role: Role, order: Order) -> Vec<Order> {
    let all = weaker_orders(role, order);
    all.iter().copied().filter(|own| !all.iter().any(|other| is_weaker(*own, *other))).collect()
}

fn is_weaker(order: Order, than: Order) -> bool {
    let rank = |order: Order| match order {
        Order::NonAtomic | Order::Relaxed => 0,
        Order::Acquire | Order::Release => 1,
        Order::ReleaseAcquire => 2,
        Order::SeqCst => 3,
    };
    rank(order) < rank(than)
}

/// The statement with its `;`, and with its line if nothing else is on it.
fn with_separator(text: &str, statement: &Span) -> Span {
    const BLANKS: [char; 2] = [' ', '\t'];
    let after = text[statement.end..].trim_start_matches(BLANKS);
    let after = after.strip_prefix(';').map_or(after, |rest| rest.trim_start_matches(BLANKS));
    let before = text[..statement.start].trim_end_matches(BLANKS);
    match after.strip_prefix('\n') {
        Some(next_line) if before.ends_with('\n') => before.len()..text.len() - next_line.len(),
        _ => statement.start..text.len() - after.len(),
    }
}
