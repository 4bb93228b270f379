//! Guesses at what a misspelt name meant.

/// Bytes of a word that are compared, since a distance costs the product of two lengths.
const COMPARED_BYTES: usize = 60;
/// A word may be one edit away, and one more for each so many bytes.
const BYTES_PER_EDIT: usize = 4;

/// "did you mean…", if one of `known` is close to `word`.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let word = word.get(..word.len().min(COMPARED_BYTES))?.to_lowercase();
    let distance = |other: &str| strsim::damerau_levenshtein(&word, &other.to_lowercase());
    let starts_otherwise = |other: &str| other.chars().next() != word.chars().next();
    let closest = known.min_by_key(|other| (distance(other), starts_otherwise(other)))?;
    if distance(closest) > 1 + word.len() / BYTES_PER_EDIT {
        return None;
    }
    Some(format!("did you mean `{closest}`?"))
}

/// For one who has written `not`.
pub fn negation_help() -> String {
    "negation is written `!`, as in `!rf(x, w, r)`".to_owned()
}
