//! Says what a path holds, and checks that each operator gets what it takes.

use crate::check::no_such_relation;
use crate::path::{Form, Members, Path};
use crate::{Checked, Mode, Relation, Rules, Type};

/// The columns of a relation that a path can name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sort {
    pub members: Members,
    /// Whether the execution comes first, as it can in a query.
    pub is_keyed: bool,
}

impl Sort {
    pub fn of(relation: &Relation, mode: Mode) -> Option<Self> {
        let is_keyed = mode == Mode::Query && relation.types.first() == Some(&Type::Int);
        match relation.types[usize::from(is_keyed)..] {
            [Type::Event] => Some(Self { members: Members::Events, is_keyed }),
            [Type::Event, Type::Event] => Some(Self { members: Members::Pairs, is_keyed }),
            _ => None,
        }
    }

    pub fn types(self) -> Vec<Type> {
        let mut types = vec![Type::Event; self.members.columns()];
        if self.is_keyed {
            types.insert(0, Type::Int);
        }
        types
    }
}

pub struct Sorter<'r> {
    pub rules: &'r Rules,
    pub mode: Mode,
}

impl Sorter<'_> {
    pub fn named(&self, name: &str) -> Option<Sort> {
        Sort::of(&self.rules.relations[self.rules.find(name)?], self.mode)
    }

    /// What the relations that are declared so far show.
    pub fn guess(&self, path: &Path) -> Option<Sort> {
        let is_keyed = path.names().iter().any(|(name, _)| self.named(name).is_some_and(|sort| sort.is_keyed));
        Some(Sort { members: self.members(path)?, is_keyed })
    }

    pub fn members(&self, path: &Path) -> Option<Members> {
        match &path.form {
            Form::Name(name) => self.named(name).map(|sort| sort.members),
            Form::Everything => Some(Members::Events),
            Form::Unary(operator, inner) => {
                operator.signature().map(|(_, gives)| gives).or_else(|| self.members(inner))
            }
            Form::Binary(operator, ..) if operator.takes().is_some() => Some(Members::Pairs),
            Form::Binary(_, left, right) => self.members(left).or_else(|| self.members(right)),
        }
    }

    /// Every relation must be declared by now.
    pub fn check(&self, path: &Path) -> Checked<Members> {
        match &path.form {
            Form::Name(name) => {
                let id = self.rules.find(name).ok_or_else(|| no_such_relation(self.rules, name, &path.place))?;
                let help = format!("it is {}", self.rules.relations[id].signature());
                let unfit =
                    || path.place.mistake("a path takes only sets of events and pairs of events").with_help(help);
                self.named(name).map(|sort| sort.members).ok_or_else(unfit)
            }
            Form::Everything => Ok(Members::Events),
            Form::Unary(operator, inner) => match operator.signature() {
                Some((takes, gives)) => self.expect(inner, takes).map(|()| gives),
                None => self.check(inner),
            },
            Form::Binary(operator, left, right) => {
                let both = match operator.takes() {
                    Some(takes) => self.expect(left, takes).map(|()| takes)?,
                    None => self.check(left)?,
                };
                self.expect(right, both)?;
                Ok(if operator.takes().is_some() { Members::Pairs } else { both })
            }
        }
    }

    pub fn expect(&self, path: &Path, wanted: Members) -> Checked<()> {
        let found = self.check(path)?;
        if found == wanted {
            return Ok(());
        }
        let help = (found == Members::Events).then(|| format!("`[{path}]` pairs each of its events with itself"));
        Err(path.place.mistake(format!("expected {}, found {}", wanted.describe(), found.describe())).with_help(help))
    }
}
