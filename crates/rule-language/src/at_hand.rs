//! Picks the definitions of `rules/at-hand.dl` that some rules use and do not make themselves.

use crate::Rules;
use crate::syntax::Item;

pub const FILE: &str = "at-hand.dl";
/// That file needs this relation, which the other file has.
pub const FROM_READ: (&str, &str) = ("fr", "eco.dl");

/// The names that the items use, and that neither they nor `base` define.
pub fn missing<'i>(items: &'i [Item], base: &Rules) -> Vec<&'i str> {
    let mut defined: Vec<&str> = items.iter().flat_map(Item::defines).collect();
    defined.sort_unstable();
    let mut used: Vec<&str> = items.iter().flat_map(Item::uses).collect();
    used.sort_unstable();
    used.dedup();
    used.retain(|name| defined.binary_search(name).is_err() && base.find(name).is_none());
    used
}

/// Moves the items of `offered` that are wanted into `items`, and those that they need in turn.
pub fn take_wanted(items: &mut Vec<Item>, mut offered: Vec<Item>, base: &Rules) {
    loop {
        let wanted: Vec<String> = missing(items, base).into_iter().map(str::to_owned).collect();
        let is_wanted = |item: &mut Item| item.defines().iter().any(|name| wanted.iter().any(|own| own == name));
        let taken: Vec<Item> = offered.extract_if(.., is_wanted).collect();
        if taken.is_empty() {
            return;
        }
        // A query's goal must stay last.
        items.splice(0..0, taken);
    }
}
