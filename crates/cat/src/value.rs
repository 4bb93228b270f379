//! What an expression comes to: a path, or nothing at all. Sets that no C program has are so left out of the rules.

use smrd_rule_language::Place;
use smrd_rule_language::path::{Binary, Form, Members, Path, Unary};

#[derive(Clone)]
pub struct Value {
    /// `None` if it is empty in every execution.
    pub path: Option<Path>,
    /// `None` for a `0`, which can stand for either.
    pub members: Option<Members>,
}

fn path(form: Form) -> Path {
    Path { form, place: Place::default() }
}

pub fn named(name: &str) -> Path {
    path(Form::Name(name.to_owned()))
}

pub fn unary(operator: Unary, inner: Path) -> Path {
    path(Form::Unary(operator, Box::new(inner)))
}

pub fn binary(operator: Binary, left: Path, right: Path) -> Path {
    path(Form::Binary(operator, Box::new(left), Box::new(right)))
}

pub fn everything() -> Path {
    path(Form::Everything)
}

pub fn name_of(path: &Path) -> Option<&str> {
    if let Form::Name(name) = &path.form { Some(name) } else { None }
}

pub fn size(path: &Path) -> usize {
    1 + path.operands().into_iter().map(size).sum::<usize>()
}

impl Value {
    pub const NOTHING: Self = Self { path: None, members: None };

    pub fn of(path: Path, members: Members) -> Self {
        Self { path: Some(path), members: Some(members) }
    }

    pub fn identity() -> Self {
        Self::of(unary(Unary::Identity, everything()), Members::Pairs)
    }

    /// It must hold what the operator takes.
    pub fn under(self, operator: Unary) -> Self {
        let members = operator.signature().map(|(_, gives)| gives).or(self.members);
        match (operator, self.path) {
            (_, Some(inner)) => Self { path: Some(unary(operator, inner)), members },
            (Unary::Star | Unary::Optional, None) => Self::identity(),
            (Unary::Complement, None) if members == Some(Members::Events) => Self::of(everything(), Members::Events),
            (Unary::Complement, None) => Self::of(binary(Binary::Product, everything(), everything()), Members::Pairs),
            (_, None) => Self { path: None, members },
        }
    }

    /// Both must hold what the operator takes.
    pub fn joined(self, operator: Binary, right: Self) -> Self {
        let members = operator.takes().map(|_| Members::Pairs).or(self.members).or(right.members);
        let path = match (operator, self.path, right.path) {
            (_, Some(left), Some(right)) => Some(binary(operator, left, right)),
            (Binary::Union, left, right) => left.or(right),
            (Binary::Difference, left, _) => left,
            _ => None,
        };
        Self { path, members }
    }
}
