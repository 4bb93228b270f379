//! The library's interface.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use smrd_analyses::check::{self, Checked, Extent};
use smrd_analyses::input::{Input, Settings};
use smrd_base::memory;
use smrd_base::source::{Error, Source};

/// How to check a program. The default is what `smrd check` does without flags.
#[derive(Clone, Debug, Default)]
pub struct Options {
    models: Vec<String>,
    bound: Option<u32>,
    assume_no_ub: bool,
}

impl Options {
    /// Adds a model: `smrd`, `rc11z`, `smrd-paper`, `sc`, or the path of a rule file.
    /// With none, the program's labels choose.
    #[must_use]
    pub fn model(mut self, name: &str) -> Self {
        self.models.push(name.to_owned());
        self
    }

    /// Sets how often each loop's body may run each time that the loop is entered. The default is 2.
    #[must_use]
    pub fn bound(self, bound: u32) -> Self {
        Self { bound: Some(bound), ..self }
    }

    /// Lets justifications assume that no divisor is 0.
    #[must_use]
    pub fn assume_no_ub(self, assume_no_ub: bool) -> Self {
        Self { assume_no_ub, ..self }
    }
}

/// The result for one assertion under one model.
pub struct Verdict(Checked);

impl Verdict {
    /// The model's name.
    pub fn model(&self) -> &str {
        &self.0.case.model.name
    }

    /// Whether the assertion's condition can hold. `None` if there is no condition, or it is undecided.
    pub fn reachable(&self) -> Option<bool> {
        self.0.standing.reachable
    }

    /// Whether the assertion holds. `None` if there is no assertion, or it is undecided.
    pub fn holds(&self) -> Option<bool> {
        self.0.standing.holds
    }

    /// Why there is no verdict, if there is none.
    pub fn undecided(&self) -> Option<String> {
        self.0.undecided.as_ref().map(ToString::to_string)
    }

    /// Whether the search came to its end. If a limit stopped it, a witness stands, but counts and lists are partial.
    pub fn complete(&self) -> bool {
        self.0.findings.summary.undecided.is_none()
    }

    /// The number of consistent candidates.
    pub fn executions(&self) -> u64 {
        self.0.findings.summary.executions
    }

    /// Each distinct outcome, from the name of a register or a global to its value as `smrd check` prints it.
    pub fn outcomes(&self) -> Vec<BTreeMap<String, String>> {
        let findings = &self.0.findings;
        let names = || findings.subject.columns.iter().map(|column| column.0.clone());
        findings
            .outcomes
            .iter()
            .map(|row| names().zip(row.outcome.values.iter().map(ToString::to_string)).collect())
            .collect()
    }

    /// The kinds of undefined behaviour that some execution has, such as `use-after-free`.
    pub fn undefined(&self) -> Vec<&str> {
        self.0.findings.kinds()
    }

    /// Whether a higher bound may show more.
    pub fn bound_reached(&self) -> bool {
        self.0.findings.summary.bound_reached
    }
}

/// Checks the program in `text`, and gives a verdict for each assertion and model. `name` is for messages.
///
/// # Errors
/// If the program or a rule file is malformed or over a limit. The message points at the place.
pub fn check(name: &str, text: &str, options: &Options) -> Result<Vec<Verdict>, Error> {
    static POOL: OnceLock<Result<rayon_core::ThreadPool, Error>> = OnceLock::new();
    let pool = POOL.get_or_init(|| {
        rayon_core::ThreadPoolBuilder::new().stack_size(memory::stack_bytes()).build().map_err(Error::new)
    });
    pool.as_ref().map_err(Error::clone)?.install(|| {
        let defaults = Settings::default();
        let settings = Settings { assume_no_ub: options.assume_no_ub, ..defaults }.with_bound(options.bound);
        let input = Input::parse(Arc::new(Source::new(name, text)))?;
        let results = check::check(&input, &settings.with_models(&options.models)?, Extent::Whole, &|_, _, _| {})?;
        Ok(results.into_iter().map(Verdict).collect())
    })
}
