//! What every command starts from: a parsed program, and the models and bound to analyse it with.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use smrd_base::limits;
use smrd_base::source::{Error, Source, read_text};
use smrd_datalog::Engine;
use smrd_datalog::lang::fingerprint;
use smrd_program::events::{Cuts, Idle, Room, Unfolding};
use smrd_program::syntax::{self, Assertion, Claim, Dialect, Expr, Program};
use smrd_search::Model;
use smrd_search::{Inquiry, Purpose, Reach, Scope, Subject, reach};

pub use smrd_llvm::Clang;

pub struct Input {
    pub source: Arc<Source>,
    pub program: Arc<Program>,
}

pub struct Settings {
    /// The models that override the files' labels.
    pub models: Vec<Arc<Model>>,
    pub bound: u32,
    /// Whether the bound is only the default, so that C source may get a higher one.
    pub fits_bound: bool,
    pub assume_no_ub: bool,
    pub all_candidates: bool,
    pub engine: Engine,
    /// Past this many events, paths are unfolded on demand. The default goes by the language.
    pub unfold: Option<usize>,
    /// The reductions that are turned off.
    pub without: Vec<Reduction>,
    pub loaded: Mutex<BTreeMap<String, Arc<Model>>>,
}

/// A saving that changes no result. Each can be turned off, so that a test can hold it to that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// A large search is divided into tasks
    Tasks,
    /// verify: a proof by exhaustion leaves out the runs with an iteration that nothing sees
    WastedRetries,
    /// verify: runs or states that differ by swapping symmetric threads are one
    Symmetry,
    /// verify: a write to a global, or an allocation, runs before any other step
    EagerWrites,
    /// verify: an iteration that only read is not retried
    IdleRetries,
    /// verify: a read runs early only for the sake of an effect
    IdleLeaps,
    /// verify: the write of an RMW follows its read at once, unless its block may be freed
    WholeRmws,
    /// verify: writes and views that no thread can use are dropped
    Forgetting,
    /// distinguish: a model is taken to allow no more once an order, a fence or a dependency is added
    Monotonicity,
}

/// One assertion under one model.
#[derive(Clone)]
pub struct Case {
    pub assertion: Assertion,
    pub model: Arc<Model>,
    pub assume_no_ub: bool,
    /// A label that names no rule set, so that smrd stands in for it.
    pub foreign_label: Option<String>,
}

/// What a command that ignores the claims takes from their labels.
pub struct Labels {
    /// Distinct, and in the order in which they are named.
    pub models: Vec<Arc<Model>>,
    /// Whether any label assumes no UB.
    pub assume_no_ub: bool,
}

/// The labels under which justifications assume that there is no undefined behaviour.
const LABELS_WITHOUT_UB: [&str; 3] = ["UB11", "RC11UB", "IMMUB"];

pub(crate) fn to_bound(bound: u32, assume_no_ub: bool) -> Unfolding {
    Unfolding { bound, assume_no_ub, target: None, cuts: Cuts::Closed, idle: None }
}

fn add_if_new(models: &mut Vec<Arc<Model>>, model: Arc<Model>) {
    if models.iter().all(|known| known.name != model.name) {
        models.push(model);
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            bound: limits::BOUND,
            fits_bound: true,
            assume_no_ub: false,
            all_candidates: false,
            engine: Engine::Auto,
            unfold: None,
            without: Vec::new(),
            loaded: Mutex::default(),
        }
    }
}

impl Settings {
    pub fn with_bound(self, given: Option<u32>) -> Self {
        Self { bound: given.unwrap_or(limits::BOUND), fits_bound: given.is_none(), ..self }
    }

    pub fn with_models(mut self, names: &[impl AsRef<str>]) -> Result<Self, Error> {
        for name in names {
            let model = self.model(name.as_ref())?;
            self.all_candidates |= model.needs_all_candidates;
            add_if_new(&mut self.models, model);
        }
        Ok(self)
    }

    pub fn model(&self, name: &str) -> Result<Arc<Model>, Error> {
        let name = Model::shipped_name(name).unwrap_or(name);
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if !loaded.contains_key(name) {
            loaded.insert(name.to_owned(), Arc::new(Model::load(name, self.engine)?));
        }
        Ok(loaded[name].clone())
    }

    pub fn uses(&self, reduction: Reduction) -> bool {
        !self.without.contains(&reduction)
    }

    /// Equal in processes that were given the same work. `inputs` are the fingerprints of what they read.
    pub fn fingerprint(&self, command: &str, inputs: &[i64], models: &[Arc<Model>]) -> i64 {
        let Self { bound, fits_bound, assume_no_ub, all_candidates, engine, unfold, .. } = self;
        let rules: Vec<i64> = models.iter().map(|model| fingerprint(&model.set.flattened)).collect();
        let version = env!("CARGO_PKG_VERSION");
        fingerprint(&format!(
            "{version} {command} {bound} {fits_bound} {assume_no_ub} {all_candidates} {engine:?} {unfold:?} {inputs:?} {rules:?}"
        ))
    }

    /// An inquiry that searches for these conditions to the end.
    pub fn inquiry<'a>(&self, conditions: &'a [Expr]) -> Inquiry<'a> {
        Inquiry {
            scope: self.scope(),
            divides: self.uses(Reduction::Tasks),
            looks_beyond: true,
            conditions,
            stop_at: None,
            on_witness: &|_| {},
        }
    }

    /// The candidates that a search must reach, to find every execution.
    pub fn scope(&self) -> Scope {
        if self.all_candidates { Scope::Everything } else { Scope::Consistent }
    }

    /// The candidates that it must reach, if rejected ones are wanted too.
    pub fn scope_with_rejected(&self) -> Scope {
        if self.all_candidates { Scope::Everything } else { Scope::Coherent }
    }
}

static CLANG: OnceLock<Clang> = OnceLock::new();

/// Says how C source is compiled, if none has been yet.
pub fn use_clang(clang: Clang) {
    _ = CLANG.set(clang);
}

fn clang() -> &'static Clang {
    CLANG.get_or_init(Clang::default)
}

impl Input {
    /// A `.lit` program or a litmus test.
    pub fn parse(source: Arc<Source>) -> Result<Self, Error> {
        Ok(Self { program: Arc::new(syntax::parse(&source)?), source })
    }

    /// The name says whether the file is C source or LLVM's IR. Otherwise its text tells what it is.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (source, program) = match path.extension().map(OsStr::to_ascii_lowercase).as_deref().and_then(OsStr::to_str)
        {
            Some("c") => smrd_llvm::read_c(path, clang())?,
            Some("ll") => smrd_llvm::read_ir(&path.to_string_lossy(), &read_text(path, limits::IR_BYTES)?.text)?,
            _ => return Self::parse(Arc::new(Source::read(path)?)),
        };
        Ok(Self { source: Arc::new(source), program: Arc::new(program) })
    }

    /// The program whose text is this edit of its own.
    pub fn edited(&self, text: &str) -> Result<Self, Error> {
        if text == self.source.text {
            return Ok(Self { source: self.source.clone(), program: self.program.clone() });
        }
        if self.program.dialect != Dialect::Source {
            return Self::parse(Arc::new(Source::new(&self.source.name, text)));
        }
        let (source, program) = smrd_llvm::read_edited(&self.source, text, clang())?;
        Ok(Self { source: Arc::new(source), program: Arc::new(program) })
    }

    pub fn warnings(&self) -> Vec<String> {
        syntax::warnings(&self.program)
            .iter()
            .take(limits::WARNINGS)
            .map(|problem| self.source.warning(problem))
            .collect()
    }

    /// Up to what size all paths are unfolded in advance.
    pub(crate) fn unfolds_whole(&self, settings: &Settings) -> Room {
        let is_c = self.program.dialect == Dialect::Source;
        let events = if is_c { limits::EVENTS_IN_ADVANCE_OF_C } else { limits::EVENTS_IN_ADVANCE };
        let usual = Room { events, computed_accesses: limits::COMPUTED_ACCESSES_IN_ADVANCE };
        settings.unfold.map_or(usual, Room::for_events)
    }

    /// C walks its lists in loops that no constant counts. Cutting those off at the default would lose nearly every run.
    pub fn bound(&self, settings: &Settings) -> u32 {
        let may_fit = settings.fits_bound && self.program.dialect == Dialect::Source;
        if may_fit { self.bound_that_fits(settings).unwrap_or(settings.bound) } else { settings.bound }
    }

    /// The least bound within which every run ends. One model decides for all, so that their results can be compared.
    fn bound_that_fits(&self, settings: &Settings) -> Option<u32> {
        let model = settings.model("rc11z").ok()?;
        let purpose = Purpose { model: &model, scope: Scope::Consistent, unfolds_whole: self.unfolds_whole(settings) };
        for bound in settings.bound..=limits::FITTED_BOUND {
            let options = Unfolding { cuts: Cuts::Open, idle: Some(Idle::ReadsAndUpdates), ..to_bound(bound, false) };
            let subject = Subject::on_demand(&self.source, &self.program, options, purpose).ok()?;
            match reach(&subject, &model).ok()? {
                Reach::Within => return Some(bound),
                Reach::Further => {}
                Reach::Unknown => return None,
            }
        }
        None
    }

    pub fn subject(&self, bound: u32, assume_no_ub: bool) -> Result<Subject, Error> {
        Subject::new(&self.source, &self.program, to_bound(bound, assume_no_ub))
    }

    /// Each assertion under each of its models. A file with none has one that claims nothing.
    pub fn cases(&self, settings: &Settings) -> Result<Vec<Case>, Error> {
        let silence = [Assertion { claim: Claim::Nothing, labels: Vec::new(), message: None, span: 0..0 }];
        let default_label = [self.program.model.clone().unwrap_or_else(|| "smrd".to_owned())];
        let assertions = if self.program.assertions.is_empty() { &silence[..] } else { &self.program.assertions };
        let mut cases = Vec::new();
        for assertion in assertions {
            let labels = if assertion.labels.is_empty() { &default_label[..] } else { &assertion.labels };
            cases.extend(Case::all_of(assertion, labels, settings)?);
        }
        Ok(cases)
    }

    /// The cases, grouped by the search that they share.
    pub fn groups(&self, settings: &Settings) -> Result<Vec<Vec<Case>>, Error> {
        let mut groups: Vec<Vec<Case>> = Vec::new();
        for case in self.cases(settings)? {
            match groups.iter_mut().find(|group| group[0].shares_search(&case)) {
                Some(group) => group.push(case),
                None => groups.push(vec![case]),
            }
        }
        Ok(groups)
    }

    pub fn labels(&self, settings: &Settings) -> Result<Labels, Error> {
        let mut labels = Labels { models: Vec::new(), assume_no_ub: false };
        for case in self.cases(settings)? {
            labels.assume_no_ub |= case.assume_no_ub;
            add_if_new(&mut labels.models, case.model);
        }
        Ok(labels)
    }
}

impl Case {
    /// The cases of one assertion. Labels that come to the same search give only one.
    fn all_of(assertion: &Assertion, labels: &[String], settings: &Settings) -> Result<Vec<Self>, Error> {
        let mut cases: Vec<Self> = Vec::new();
        for label in labels {
            let assume_no_ub =
                settings.assume_no_ub || LABELS_WITHOUT_UB.iter().any(|known| known.eq_ignore_ascii_case(label));
            let named = Model::shipped_name(label);
            let models = if settings.models.is_empty() {
                vec![settings.model(named.unwrap_or("smrd"))?]
            } else {
                settings.models.clone()
            };
            let foreign_label = (named.is_none() && settings.models.is_empty()).then(|| label.clone());
            for model in models {
                let case =
                    Self { assertion: assertion.clone(), model, assume_no_ub, foreign_label: foreign_label.clone() };
                if !cases.iter().any(|other| other.shares_search(&case)) {
                    cases.push(case);
                }
            }
        }
        Ok(cases)
    }

    pub fn shares_search(&self, other: &Self) -> bool {
        self.model.name == other.model.name && self.assume_no_ub == other.assume_no_ub
    }

    /// What the file says of the claim, if anything.
    pub fn message(&self) -> Option<&str> {
        self.assertion.message()
    }

    /// The claim as the source has it. Empty where there is none.
    pub fn text(&self, source: &Source) -> String {
        source.excerpt(&self.assertion.span)
    }
}

/// The programs that `paths` name: each file, and the `.lit` and `.litmus` files below each folder, in order.
/// A folder with none gives its `.c` and `.ll` files.
pub fn programs_in(paths: &[PathBuf]) -> Vec<Result<PathBuf, Error>> {
    let mut found = Vec::new();
    for path in paths {
        if !path.is_dir() {
            found.push(Ok(path.clone()));
            continue;
        }
        // A folder of litmus tests may have C in it that is no program, such as a harness.
        let mut below = [["lit", "litmus"], ["c", "ll"]].into_iter().map(|extensions| files_below(path, extensions));
        let none = || vec![Err(Error::in_file(path, "this folder has no .lit, .litmus, .c or .ll file"))];
        found.extend(below.find(|files| !files.is_empty()).unwrap_or_else(none));
    }
    found
}

fn files_below(folder: &Path, extensions: [&str; 2]) -> Vec<Result<PathBuf, Error>> {
    let is_visible =
        |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    let is_program = |path: &Path| {
        let own = path.extension().unwrap_or_default();
        !path.is_dir() && extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension))
    };
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(is_visible);
    let paths = entries.map(|entry| entry.map(walkdir::DirEntry::into_path).map_err(Error::new));
    paths.filter(|path| path.as_deref().map_or(true, is_program)).collect()
}
