//! Finds and reads the files of rule sets: shipped ones, users' own, and models in cat.

use std::path::{Path, PathBuf};

use smrd_base::limits;
use smrd_base::source::{self, Error, Problem, Source};

use crate::lang::{self, File, Loaded, Mistake, Mode, Rules};
use crate::rule_set::intern_texts;
use crate::shipped::{FILES, Schema};

const SHIPPED: &str = File::SHIPPED;
/// What the name of a translation starts with. It has no folder, so it includes only shipped files.
const TRANSLATED: &str = "the translation of ";

pub fn shipped_file(name: &str) -> Option<File> {
    let (_, text) = FILES.iter().find(|(known, _)| *known == name)?;
    Some(File { name: format!("{SHIPPED}{name}"), text: (*text).to_owned() })
}

pub fn user_file(path: &Path) -> Result<File, Error> {
    let text = Source::new("", &source::read_text(path, limits::FILE_BYTES)?.text).text;
    Ok(File { name: path.display().to_string(), text })
}

pub fn is_cat(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cat"))
}

/// A model in cat, as a rule file.
pub struct Translated {
    pub file: File,
    /// Whether its axioms are shown to imply per-location coherence and atomicity.
    pub is_coherent: bool,
}

pub fn translated(path: &Path) -> Result<Translated, Error> {
    let reserved: Vec<&str> = Schema::ALL.iter().map(|relation| relation.name()).collect();
    let include = |name: &str, from: &str| {
        beside(name, from).unwrap_or_else(|| Err(format!("there is no file `{name}` beside this one or built in")))
    };
    let host = smrd_cat::Host { include: &include, reserved: &reserved };
    let smrd_cat::Translation { text, is_coherent } =
        smrd_cat::translate(&user_file(path)?, &host).map_err(|failure| located(&failure.0, failure.1))?;
    Ok(Translated { file: File { name: format!("{TRANSLATED}{}", path.display()), text }, is_coherent })
}

/// The file of this name beside another, if there is one.
fn beside(name: &str, from: &str) -> Option<Result<File, String>> {
    if source::is_sealed() || from.starts_with(SHIPPED) || from.starts_with(TRANSLATED) {
        return None;
    }
    let is_another_file = |path: &PathBuf| Path::new(from).canonicalize().ok().as_ref() != Some(path);
    let path = Path::new(from).with_file_name(name).canonicalize().ok().filter(is_another_file)?;
    Some(user_file(&path).map_err(|error| error.to_string().replacen("error: ", "", 1)))
}

/// An include means a file beside the one that names it, or else a shipped one.
fn include(name: &str, from: &str) -> Result<File, String> {
    if is_cat(Path::new(name)) {
        return Err("a rule file cannot include cat: start from what `smrd rules FILE.cat` prints".to_owned());
    }
    beside(name, from).or_else(|| shipped_file(name).map(Ok)).unwrap_or_else(|| {
        let hint = lang::suggestion(name, FILES.iter().map(|(known, _)| *known)).map(|hint| format!(": {hint}"));
        Err(format!("there is no file `{name}` beside this one or built in{}", hint.unwrap_or_default()))
    })
}

fn problem(mistake: Mistake) -> Problem {
    Problem { span: mistake.place.span, message: mistake.message, help: mistake.help }
}

fn located(file: &File, mistake: Mistake) -> Error {
    Source::new(&file.name, &file.text).error(&problem(mistake))
}

/// The doubts about a query, as warnings that show their place.
pub fn doubts_in(loaded: &Loaded) -> Vec<String> {
    let warning =
        |(file, doubt): &(File, Mistake)| Source::new(&file.name, &file.text).warning(&problem(doubt.clone()));
    loaded.doubts.iter().map(warning).collect()
}

/// Adds the rules in `file` to `base`.
pub fn load_rules(base: Rules, file: File, mode: Mode) -> Result<Loaded, Error> {
    let loaded = lang::load(base, file, &include, mode).map_err(|failure| {
        let (file, mut mistake) = *failure;
        if let Some(shipped) = mistake.missing.as_deref().filter(|_| mode == Mode::RuleSet).and_then(file_that_has) {
            mistake.help = Some(format!("a shipped file has it: include \"{shipped}\";"));
        }
        located(&file, mistake)
    })?;
    intern_texts(&loaded.rules);
    Ok(loaded)
}

/// The shipped file to include for a relation. Those that models usually start from come first.
fn file_that_has(relation: &str) -> Option<&'static str> {
    let usual = ["events.dl", "rf.dl", "hb.dl", "psc.dl", "memory.dl", "freeze.dl", "common.dl", "forks.dl"];
    let has_it = |name: &&str| {
        shipped_file(name).is_some_and(|file| lang::names_in(file, &include).iter().any(|own| own == relation))
    };
    usual.into_iter().find(has_it)
}
