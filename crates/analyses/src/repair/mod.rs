//! `smrd repair`: the cheapest strengthenings that remove every error and make every `forbid` hold.
//!
//! Stronger orders only remove behaviour. So a set of edits that fails shows that any repair needs an edit
//! from outside it. The search gathers such sets, and tries the cheapest edits that hit them all.

mod edits;

use std::collections::BTreeSet;

use edits::Edits;

use crate::Failure;
use crate::input::{Case, Input, Settings};
use crate::orders::Change;
use crate::verify::{Goal, Verdict, Wishes, verify};
use smrd_base::limits;
use smrd_base::sorting;
use smrd_base::stop::{self, Decided};
use smrd_program::events::Kind;
use smrd_program::syntax::Expr;
use smrd_search::{Inquiry, summarise};

type Chosen = BTreeSet<usize>;

/// How far a text that passes the bounded search is known to be free of errors. From worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assurance {
    /// `verify` finds an error beyond the bound.
    Refuted,
    Bounded,
    AnyRetries,
    /// Nothing loops, so the bounded search is complete.
    Complete,
}

pub enum Repairs {
    Unneeded(Assurance),
    /// Even the strongest orders leave the error.
    Impossible,
    Found(Vec<Repair>),
}

pub struct Repair {
    pub text: String,
    pub changes: Vec<Change>,
    pub assurance: Assurance,
    /// Whether only `nta` keeps some access before its free, which is enough for the paper and not for C11.
    pub wants_acquire: bool,
}

/// One search of the bounded check.
struct Test {
    case: Case,
    /// What no execution may meet.
    problem: Expr,
}

/// The cheapest edits so far.
struct Best {
    /// Others must cost less than this.
    cost: u32,
    chosen: Option<Chosen>,
}

struct Repairer<'a> {
    input: &'a Input,
    settings: &'a Settings,
    edits: Edits<'a>,
    tests: Vec<Test>,
    /// Whether a repair must also pass `verify`.
    verifies: bool,
}

pub fn repair(input: &Input, settings: &Settings) -> Result<Repairs, Failure> {
    let groups = input.groups(settings)?;
    let tests =
        groups.iter().map(|cases| Test { case: cases[0].clone(), problem: Goal::of(cases).any_problem() }).collect();
    let mut repairer = Repairer { input, settings, edits: Edits::of(input), tests, verifies: false };
    let repairs = repairer.search()?;
    // An error that needs more iterations than the bound: search again, with the slower test.
    repairer.verifies = match &repairs {
        Repairs::Unneeded(assurance) => *assurance == Assurance::Refuted,
        Repairs::Impossible => false,
        Repairs::Found(found) => found.iter().any(|one| one.assurance == Assurance::Refuted),
    };
    if repairer.verifies { repairer.search() } else { Ok(repairs) }
}

impl Repairer<'_> {
    fn parse(&self, text: &str) -> Result<Input, Failure> {
        Ok(self.input.edited(text)?)
    }

    fn assurance(&self, input: &Input) -> Result<Assurance, Failure> {
        if input.program.loops.is_empty() {
            return Ok(Assurance::Complete);
        }
        let mut least = Assurance::AnyRetries;
        for cases in input.groups(self.settings)? {
            let goal = Goal::of(&cases);
            let found = verify(input, &goal, self.settings, Wishes::default())?;
            stop::check()?;
            least = least.min(match found.verdict {
                // A repair must remove data races too.
                Verdict::Safe if !goal.misses_races(&found.subject.structure) => Assurance::AnyRetries,
                Verdict::Safe | Verdict::Unknown(_) => Assurance::Bounded,
                Verdict::Unsafe { .. } | Verdict::Broken { .. } | Verdict::Hangs { .. } => Assurance::Refuted,
            });
        }
        Ok(least)
    }

    fn wants_acquire(&self, input: &Input) -> Result<bool, Failure> {
        for Test { case, .. } in &self.tests {
            let subject = input.subject(self.settings.bound, case.assume_no_ub)?;
            let inquiry = Inquiry { looks_beyond: false, ..self.settings.inquiry(&[]) };
            if subject.structure.has(Kind::Free) && !summarise(&subject, &case.model, &inquiry).wants_acquire.is_empty()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn works(&self, chosen: &Chosen) -> Result<bool, Failure> {
        let input = self.parse(&self.edits.apply(chosen))?;
        for Test { case, problem } in &self.tests {
            let subject = input.subject(self.settings.bound, case.assume_no_ub)?;
            let inquiry = self.settings.inquiry(std::slice::from_ref(problem));
            let inquiry = Inquiry { stop_at: Some(0), looks_beyond: false, ..inquiry };
            if summarise(&subject, &case.model, &inquiry).meets(&subject, 0)? {
                return Ok(false);
            }
        }
        Ok(!self.verifies || self.assurance(&input)? != Assurance::Refuted)
    }

    /// Adds as many of `more` to a failing set as leave it failing.
    fn grow(&self, failing: &mut Chosen, more: &[usize]) -> Result<(), Failure> {
        let larger = self.edits.closed(failing.iter().chain(more).copied());
        if larger == *failing || !self.works(&larger)? {
            *failing = larger;
        } else if more.len() > 1 {
            for half in more.chunks(more.len().div_ceil(2)) {
                self.grow(failing, half)?;
            }
        }
        Ok(())
    }

    fn search(&self) -> Result<Repairs, Failure> {
        let all: Vec<usize> = (0..self.edits.len()).collect();
        if self.works(&Chosen::new())? {
            return Ok(Repairs::Unneeded(self.assurance(self.input)?));
        }
        if !self.works(&all.iter().copied().collect())? {
            return Ok(Repairs::Impossible);
        }
        // Every repair has an edit from each of these sets.
        let mut needed: Vec<Vec<usize>> = Vec::new();
        let mut found: Vec<Chosen> = Vec::new();
        while found.len() < limits::REPAIRS {
            // Once there is a repair, only those of the same cost are wanted.
            let cost = found.first().map_or(u32::MAX, |first| self.edits.cost(first) + 1);
            let mut best = Best { cost, chosen: None };
            self.cheapest(&needed, &found, Chosen::new(), &mut best)?;
            let Some(mut chosen) = best.chosen else { break };
            if self.works(&chosen)? {
                found.push(chosen);
            } else {
                self.grow(&mut chosen, &all)?;
                needed.push(all.iter().copied().filter(|edit| !chosen.contains(edit)).collect());
            }
        }
        sorting::sort_by_key(&mut found, |chosen| (self.edits.acquires(chosen), chosen.clone()));
        found.iter().map(|chosen| self.repair_by(chosen)).collect::<Result<_, Failure>>().map(Repairs::Found)
    }

    fn repair_by(&self, chosen: &Chosen) -> Result<Repair, Failure> {
        let text = self.edits.apply(chosen);
        let input = self.parse(&text)?;
        let assurance = self.assurance(&input)?;
        let wants_acquire = self.wants_acquire(&input)?;
        Ok(Repair { text, changes: self.edits.changes(chosen), assurance, wants_acquire })
    }

    /// Improves `best` with the sets that extend `chosen`, hit each of `needed`, and contain none of `found`.
    fn cheapest(&self, needed: &[Vec<usize>], found: &[Chosen], chosen: Chosen, best: &mut Best) -> Decided<()> {
        stop::check()?;
        let cost = self.edits.cost(&chosen);
        if cost >= best.cost || found.iter().any(|known| known.is_subset(&chosen)) {
            return Ok(());
        }
        let Some(unhit) =
            needed.iter().filter(|set| !set.iter().any(|edit| chosen.contains(edit))).min_by_key(|set| set.len())
        else {
            *best = Best { cost, chosen: Some(chosen) };
            return Ok(());
        };
        for &edit in unhit {
            self.cheapest(needed, found, self.edits.closed(chosen.iter().copied().chain([edit])), best)?;
        }
        Ok(())
    }
}
