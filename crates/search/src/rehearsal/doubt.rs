//! The new writes that all of a thread's runs so far share. Each further run may rule some out.

use super::depth::Depth;
use super::offers::{Offer, Offers};
use super::range::Range;

pub struct Doubt {
    shared: Offers,
    /// The least depth of the thread's writes still to come. No read asks for more.
    enough: Depth,
    /// Whether a write that may have any cell is as good as all writes.
    ends_at_a_wild_write: bool,
}

impl Doubt {
    pub fn of_everything(enough: Depth, ends_at_a_wild_write: bool) -> Self {
        Self { shared: Offers::from(Offer::ANY), enough, ends_at_a_wild_write }
    }

    pub fn is_over(&self) -> bool {
        self.shared.is_empty()
    }

    pub fn deepest(&self) -> Depth {
        self.shared.iter().map(|offer| offer.depths.most()).max().unwrap_or(0)
    }

    /// Whether a run that may write these would rule out nothing of note.
    pub fn outlasts(&self, written: &Offers) -> bool {
        let is_wild = |offer: Offer| offer.place == Range::ANY && offer.depths.most() >= self.enough;
        if self.ends_at_a_wild_write && written.iter().any(is_wild) {
            return true;
        }
        self.shared.iter().all(|offer| {
            let is_kept_by =
                |own: Offer| own.shared_with(offer).is_some_and(|both| self.asked(both) == self.asked(offer));
            written.iter().any(is_kept_by)
        })
    }

    /// Keeps what a further run may write too, and `known` lacks.
    pub fn narrow(&mut self, written: &Offers, known: &Offers) {
        let in_both = |offer: Offer| self.shared.iter().filter_map(move |own| own.shared_with(offer));
        self.shared =
            written.iter().flat_map(in_both).filter(|offer| !known.will_include(self.asked(*offer))).collect();
    }

    /// What is left after the last run.
    pub fn into_offers(self) -> Offers {
        self.shared.iter().map(|offer| self.asked(offer)).collect()
    }

    /// The offer as reads see it, which ask only whether it is deep enough.
    fn asked(&self, offer: Offer) -> Offer {
        offer.up_to(offer.depths.most().min(self.enough))
    }
}
