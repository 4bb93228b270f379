//! Finds what a name means, among all that the scanned files define. It knows no scopes, so it goes by nearness.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::code::{Declared, Function, Holding};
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
    aliases: ByName<'a, String>,
    bases: ByName<'a, String>,
}

/// Where a name is looked up from.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    /// A plain name, in a member of this class if any.
    Around(Option<&'a str>),
    /// A member of an object whose type has this name, or an unknown one.
    Object(Option<&'a str>),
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
            for (name, item) in &unit.aliases {
                library.aliases.entry(name).or_default().push(Found { file, item });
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
                callers.entry(meaning.item).or_default().push(name);
            }
        }
        let mut pending: Vec<&str> = callers.keys().copied().filter(|name| spellings::is_cas(name)).collect();
        let mut leading: FxHashSet<&str> = pending.iter().copied().collect();
        while let Some(name) = pending.pop() {
            pending.extend(callers.get(name).into_iter().flatten().filter(|caller| leading.insert(caller)));
        }
        leading
    }

    /// `None` if no definition fits, or if several in other files or classes do.
    pub fn function(&self, name: &str, arguments: usize, owner: Owner<'_>, file: usize) -> Option<Found<'a, Function>> {
        let fits = |found: &Found<'a, Function>| {
            let parameters = &found.item.parameters;
            (parameters.iter().filter(|own| own.value.is_none()).count()..=parameters.len()).contains(&arguments)
        };
        let all: Vec<Found<'a, Function>> = self.functions.get(name)?.iter().copied().filter(fits).collect();
        let with = |keep: &dyn Fn(Option<&str>) -> bool| -> Vec<Found<'a, Function>> {
            nearest(all.iter().copied().filter(|found| keep(found.item.class.as_deref())).collect(), file)
        };
        let (Owner::Around(class) | Owner::Object(class)) = owner;
        let of_class = with(&|own| own.is_some() && own == class);
        let found = match owner {
            _ if !of_class.is_empty() => of_class,
            Owner::Around(_) if all.iter().any(|found| found.item.class.is_none()) => with(&|own| own.is_none()),
            _ => with(&|own| own.is_some()),
        };
        let first = *found.first()?;
        found.iter().all(|other| other.file == first.file && other.item.class == first.item.class).then_some(first)
    }

    /// A member of just this class, as a constructor is.
    pub fn member(&self, class: &str, name: &str, arguments: usize, file: usize) -> Option<Found<'a, Function>> {
        let found = self.function(name, arguments, Owner::Object(Some(class)), file);
        found.filter(|found| found.item.class.as_deref() == Some(class))
    }

    /// That of the class, and then those of its bases.
    pub fn destructors(&self, class: &'a str, file: usize) -> Vec<Found<'a, Function>> {
        let mut classes = vec![class];
        let mut done = 0;
        while let Some(derived) = classes.get(done) {
            for base in nearest(self.bases.get(derived).cloned().unwrap_or_default(), file) {
                if !classes.contains(&base.item.as_str()) {
                    classes.push(base.item);
                }
            }
            done += 1;
        }
        classes.into_iter().filter_map(|class| self.member(class, &format!("~{class}"), 0, file)).collect()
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
        let (Owner::Around(class) | Owner::Object(class)) = owner;
        if class.is_some_and(|class| self.has_member(class, name)) {
            all.retain(|found| found.item.class.as_deref() == class);
        } else {
            all.retain(|found| found.item.class.is_some() == matches!(owner, Owner::Object(_)));
        }
        let all = nearest(all, file);
        let first = all.first()?.item.type_name.as_str();
        all.iter().all(|other| other.item.type_name == first).then_some(first)
    }

    /// The name, and then each that it stands for in turn.
    pub fn meanings(&self, name: &'a str, file: usize) -> impl Iterator<Item = &'a str> {
        let next = move |name: &&'a str| Some(nearest(self.aliases.get(*name)?.clone(), file).first()?.item.as_str());
        std::iter::successors(Some(name), next).take(ALIASES)
    }

    pub fn order(&self, name: &'a str, file: usize) -> Option<Order> {
        self.meanings(name, file).find_map(spellings::order_named)
    }
}
