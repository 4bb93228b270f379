//! Finds what a name means, among all that the scanned files define. It knows only the innermost class and
//! namespace of each, and goes by nearness where those do not decide.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::code::{Alias, Declared, Function, Holding, Home};
use crate::read::File;
use crate::spellings;
use smrd_program::syntax::Order;

/// Aliases of aliases that are followed.
const ALIASES: usize = 4;

/// A definition, with the place of its file.
pub struct Found<'a, T> {
    pub file: usize,
    pub item: &'a T,
}

impl<T> Clone for Found<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Found<'_, T> {}

type ByName<'a, T> = FxHashMap<&'a str, Vec<Found<'a, T>>>;

pub struct Library<'a> {
    functions: ByName<'a, Function>,
    variables: ByName<'a, Declared>,
    aliases: ByName<'a, Alias>,
    bases: ByName<'a, String>,
}

/// Where a name is looked up from.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    /// A plain name, in a function with this home.
    Around(&'a Home),
    /// A name after this and `::`.
    Scope(&'a str),
    /// A member of an object whose type has this name, or an unknown one.
    Object(Option<&'a str>),
}

impl<'a> Owner<'a> {
    fn class(self) -> Option<&'a str> {
        match self {
            Self::Around(home) => home.class.as_deref(),
            Self::Scope(scope) => Some(scope),
            Self::Object(class) => class,
        }
    }

    fn namespace(self) -> Option<&'a str> {
        match self {
            Self::Around(home) => home.namespace.as_deref(),
            Self::Scope(scope) => Some(scope),
            Self::Object(_) => None,
        }
    }
}

/// Those in the file if there are any, and otherwise all.
fn nearest<'a, T>(mut all: Vec<Found<'a, T>>, file: usize) -> Vec<Found<'a, T>> {
    if all.iter().any(|found| found.file == file) {
        all.retain(|found| found.file == file);
    }
    all
}

impl<'a> Library<'a> {
    pub fn of(files: &'a [File]) -> Self {
        let (functions, variables, aliases, bases) = Default::default();
        let mut library = Self { functions, variables, aliases, bases };
        for (file, File { unit, .. }) in files.iter().enumerate() {
            for item in &unit.functions {
                library.functions.entry(&item.name).or_default().push(Found { file, item });
            }
            for item in &unit.variables {
                library.variables.entry(&item.name).or_default().push(Found { file, item });
            }
            for item in &unit.aliases {
                library.aliases.entry(&item.name).or_default().push(Found { file, item });
            }
            for (name, item) in &unit.bases {
                library.bases.entry(name).or_default().push(Found { file, item });
            }
        }
        library
    }

    /// The names of the functions that may come to a CAS, whichever function each name means.
    pub fn leading_to_cas(&self) -> FxHashSet<&'a str> {
        let mut callers: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
        for function in self.functions.values().flatten().map(|found| found.item) {
            for callee in &function.calls {
                callers.entry(callee).or_default().push(&function.name);
            }
        }
        for (name, meanings) in &self.aliases {
            for meaning in meanings {
                callers.entry(&meaning.item.meaning).or_default().push(name);
            }
        }
        let mut pending: Vec<&str> = callers.keys().copied().filter(|name| spellings::is_cas(name)).collect();
        let mut leading: FxHashSet<&str> = pending.iter().copied().collect();
        while let Some(name) = pending.pop() {
            pending.extend(callers.get(name).into_iter().flatten().filter(|caller| leading.insert(caller)));
        }
        leading
    }

    /// The class, and then its bases.
    fn lineage<'c>(&self, class: Option<&'c str>, file: usize) -> Vec<&'c str>
    where
        'a: 'c,
    {
        let mut classes = Vec::from_iter(class);
        let mut done = 0;
        while let Some(derived) = classes.get(done) {
            for base in nearest(self.bases.get(*derived).cloned().unwrap_or_default(), file) {
                if !classes.contains(&base.item.as_str()) {
                    classes.push(base.item);
                }
            }
            done += 1;
        }
        classes
    }

    /// The definitions that the owner sees first: in its class, in a base, in its namespace, or else outside every class.
    /// Failing those it may be a member of any class, through a type that is not known.
    fn visible<T>(
        &self,
        all: &[Found<'a, T>],
        home: fn(&T) -> &Home,
        owner: Owner<'_>,
        file: usize,
    ) -> Vec<Found<'a, T>> {
        let with = |keep: &dyn Fn(&Home) -> bool| {
            let found: Vec<Found<'a, T>> = all.iter().copied().filter(|found| keep(home(found.item))).collect();
            (!found.is_empty()).then(|| nearest(found, file))
        };
        let mut lineage = self.lineage(owner.class(), file).into_iter();
        let inherited = lineage.find_map(|class| with(&|home| home.class.as_deref() == Some(class)));
        let free = || match owner {
            Owner::Object(_) => None,
            Owner::Around(_) | Owner::Scope(_) => {
                let outside = with(&|home| home.class.is_none())?;
                let is_own = |found: &Found<'a, T>| home(found.item).namespace.as_deref() == owner.namespace();
                let own: Vec<Found<'a, T>> = outside.iter().copied().filter(is_own).collect();
                Some(if own.is_empty() { outside } else { own })
            }
        };
        let may_be_member = !matches!(owner, Owner::Around(Home { class: None, .. }));
        inherited.or_else(free).or_else(|| with(&|home| may_be_member && home.class.is_some())).unwrap_or_default()
    }

    /// `None` if no definition fits, or if several in other files, classes or namespaces do.
    pub fn function(&self, name: &str, arguments: usize, owner: Owner<'_>, file: usize) -> Option<Found<'a, Function>> {
        let fits = |found: &Found<'a, Function>| {
            let parameters = &found.item.parameters;
            (parameters.iter().filter(|own| own.value.is_none()).count()..=parameters.len()).contains(&arguments)
        };
        let all: Vec<Found<'a, Function>> = self.functions.get(name)?.iter().copied().filter(fits).collect();
        let found = self.visible(&all, |function| &function.home, owner, file);
        let first = *found.first()?;
        found.iter().all(|other| other.file == first.file && other.item.home == first.item.home).then_some(first)
    }

    /// A member of just this class, as a constructor is.
    pub fn member(&self, class: &str, name: &str, arguments: usize, file: usize) -> Option<Found<'a, Function>> {
        let found = self.function(name, arguments, Owner::Object(Some(class)), file);
        found.filter(|found| found.item.home.class.as_deref() == Some(class))
    }

    /// That of the class, and then those of its bases.
    pub fn destructors(&self, class: &str, file: usize) -> Vec<Found<'a, Function>> {
        let classes = self.lineage(Some(class), file).into_iter();
        classes.filter_map(|class| self.member(class, &format!("~{class}"), 0, file)).collect()
    }

    pub fn has_member(&self, class: &str, name: &str) -> bool {
        self.variables.get(name).into_iter().flatten().any(|found| found.item.class.as_deref() == Some(class))
    }

    /// How the nearest globals or members of this name hold their type, if they agree.
    pub fn holding(&self, name: &str, file: usize) -> Option<Holding> {
        let all = nearest(self.variables.get(name)?.clone(), file);
        let first = all.first()?.item.kind;
        all.iter().all(|other| other.item.kind == first).then_some(first)
    }

    /// The name of the type of a global or a member, if the nearest of that name agree.
    pub fn type_of(&self, name: &str, owner: Owner<'_>, file: usize) -> Option<&'a str> {
        let mut all = self.variables.get(name)?.clone();
        let class = owner.class();
        if class.is_some_and(|class| self.has_member(class, name)) {
            all.retain(|found| found.item.class.as_deref() == class);
        } else {
            all.retain(|found| found.item.class.is_some() == matches!(owner, Owner::Object(_)));
        }
        let all = nearest(all, file);
        let first = all.first()?.item.type_name.as_str();
        all.iter().all(|other| other.item.type_name == first).then_some(first)
    }

    /// The name, and then each that it stands for in turn. Of the arms of an `#if`, one that is a relaxed order wins.
    pub fn meanings(&self, name: &'a str, owner: Owner<'a>, file: usize) -> impl Iterator<Item = &'a str> {
        let next = move |&(name, owner): &(&'a str, Owner<'a>)| {
            let found = self.visible(self.aliases.get(name)?, |alias| &alias.home, owner, file);
            let first = found.first()?.item;
            let is_relaxed = |alias: &&Alias| spellings::order_named(&alias.meaning) == Some(Order::Relaxed);
            let mut arms = found.iter().map(|found| found.item).filter(|alias| alias.home == first.home);
            let alias = arms.find(is_relaxed).unwrap_or(first);
            // A macro means what its text does where it is used.
            Some((
                alias.meaning.as_str(),
                if alias.home == Home::default() { owner } else { Owner::Around(&alias.home) },
            ))
        };
        std::iter::successors(Some((name, owner)), next).map(|(name, _)| name).take(ALIASES)
    }

    pub fn order(&self, name: &'a str, owner: Owner<'a>, file: usize) -> Option<Order> {
        self.meanings(name, owner, file).find_map(spellings::order_named)
    }
}
