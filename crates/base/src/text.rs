//! Interned strings. The id is a hash of the text, so compiled rules can hold it as a constant.

use std::fmt;
use std::hash::Hasher;
use std::sync::LazyLock;

use dashmap::DashMap;
use fnv::FnvHasher;
use rustc_hash::FxBuildHasher;

/// FNV-1a: the same in every build and on every machine. The rule language gives its strings the same ids.
pub fn fingerprint(text: &str) -> i64 {
    let mut hasher = FnvHasher::default();
    hasher.write(text.as_bytes());
    hasher.finish() as i64
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Text(pub i64);

static TEXTS: LazyLock<DashMap<i64, &'static str, FxBuildHasher>> = LazyLock::new(DashMap::default);

impl Text {
    pub fn new(text: &str) -> Self {
        let id = fingerprint(text);
        if !TEXTS.contains_key(&id) {
            TEXTS.entry(id).or_insert_with(|| String::leak(text.to_owned()));
        }
        Self(id)
    }

    pub fn as_str(self) -> &'static str {
        TEXTS.get(&self.0).map_or("", |text| *text)
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

/// Replaces the characters with which a name could steer a terminal or reorder what it shows.
pub fn printable(text: &str) -> String {
    let steers = |c: char| {
        (c.is_control() && c != '\n' && c != '\t')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if steers(c) { '\u{fffd}' } else { c }).collect()
}

/// `1 loop`, `2 loops`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}
