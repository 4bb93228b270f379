//! Sets, merges, renamings and pins: interned lists of cells, so that a row holds only an id.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use smrd_base::text::Text;
use smrd_oracle::Term;
use smrd_rule_language::Type;

static LISTS: LazyLock<boxcar::Vec<&'static [i64]>> = LazyLock::new(|| boxcar::vec![&[][..]]);
static INDEX: LazyLock<DashMap<&'static [i64], i64, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// Every empty container has this id.
pub const EMPTY: i64 = 0;

/// Interns entries of `N` cells, in a canonical order.
pub fn intern<const N: usize>(entries: impl IntoIterator<Item = [i64; N]>) -> i64 {
    let mut entries: Vec<[i64; N]> = entries.into_iter().collect();
    entries.sort_unstable();
    entries.dedup();
    let cells = entries.as_flattened();
    if cells.is_empty() {
        return EMPTY;
    }
    if let Some(known) = INDEX.get(cells) {
        return *known;
    }
    let cells: &'static [i64] = cells.to_vec().leak();
    *INDEX.entry(cells).or_insert_with(|| LISTS.push(cells) as i64)
}

pub fn entries<const N: usize>(id: i64) -> &'static [[i64; N]] {
    LISTS[id as usize].as_chunks().0
}

/// The value for `key` in merges or a renaming.
pub fn lookup(id: i64, key: i64) -> Option<i64> {
    let pairs = entries::<2>(id);
    let index = pairs.binary_search_by_key(&key, |&[known, _]| known).ok()?;
    let [_, value] = pairs[index];
    Some(value)
}

pub fn events_in(set: i64) -> &'static [i64] {
    LISTS[set as usize]
}

/// A cell as text that is the same in every run.
pub fn show_cell(cell: i64, kind: Type) -> String {
    let term = Term::from_id;
    let mut parts: Vec<String> = match kind {
        Type::Event | Type::Int | Type::Bool => return cell.to_string(),
        Type::Text => return Text(cell).to_string(),
        Type::Term => return term(cell).to_string(),
        Type::Events => events_in(cell).iter().map(|event| format!("e{event}")).collect(),
        Type::Merges => entries(cell).iter().map(|[event, into]| format!("e{event} into e{into}")).collect(),
        Type::Renaming => entries(cell).iter().map(|[from, to]| format!("{} to {}", term(*from), term(*to))).collect(),
        Type::Pins => entries(cell).iter().map(|[read, _, value]| format!("e{read} at {}", term(*value))).collect(),
    };
    // A renaming is in the order of its terms' ids, which differ from run to run.
    if kind == Type::Renaming {
        parts.sort();
    }
    format!("{{{}}}", parts.join(", "))
}

/// The set of events or the merges that `show_cell` wrote. Renamings and pins do not read back.
pub fn parse(text: &str, kind: Type) -> Option<i64> {
    let inside = text.trim().strip_prefix('{')?.strip_suffix('}')?;
    let words = inside.split([',', ' ']).filter(|word| !matches!(*word, "" | "into"));
    let events: Vec<i64> = words.map(|word| word.strip_prefix('e')?.parse().ok()).collect::<Option<_>>()?;
    match (kind, events.as_chunks::<2>()) {
        (Type::Events, _) => Some(intern(events.iter().map(|event| [*event]))),
        (Type::Merges, (pairs, [])) => Some(intern(pairs.iter().copied())),
        _ if events.is_empty() => Some(EMPTY),
        _ => None,
    }
}
