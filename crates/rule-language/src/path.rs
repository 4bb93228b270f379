//! Relation algebra, as in `hb+` or `rf; po`. `expand` turns it into rules.

use std::fmt;

use crate::Place;

/// A set of events, or of pairs of events.
#[derive(Clone, Debug)]
pub struct Path {
    pub form: Form,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Form {
    Name(String),
    /// `_`, the set of all events.
    Everything,
    Unary(Unary, Box<Path>),
    Binary(Binary, Box<Path>, Box<Path>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    /// `[set]`: each member, paired with itself.
    Identity,
    Complement,
    Inverse,
    Plus,
    Star,
    Optional,
    Domain,
    Range,
}

/// From the one that binds least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Binary {
    Union,
    Sequence,
    Difference,
    Intersection,
    Product,
}

/// What a path holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Members {
    Events,
    Pairs,
}

impl Members {
    pub fn columns(self) -> usize {
        match self {
            Self::Events => 1,
            Self::Pairs => 2,
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Events => "a set of events",
            Self::Pairs => "a relation between events",
        }
    }
}

impl Unary {
    /// What it takes and what it gives. `None` if it takes either, and gives the same.
    pub fn signature(self) -> Option<(Members, Members)> {
        match self {
            Self::Identity => Some((Members::Events, Members::Pairs)),
            Self::Complement => None,
            Self::Inverse | Self::Plus | Self::Star | Self::Optional => Some((Members::Pairs, Members::Pairs)),
            Self::Domain | Self::Range => Some((Members::Pairs, Members::Events)),
        }
    }

    /// The operator that this sign is when it follows its operand.
    pub fn postfix(sign: &str) -> Option<Self> {
        match sign {
            "^-1" => Some(Self::Inverse),
            "+" => Some(Self::Plus),
            "*" => Some(Self::Star),
            "?" => Some(Self::Optional),
            _ => None,
        }
    }
}

impl Binary {
    const ALL: [Self; 5] = [Self::Union, Self::Sequence, Self::Difference, Self::Intersection, Self::Product];

    pub fn written(sign: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|operator| operator.spelling().trim() == sign)
    }

    /// What it takes on both sides, if it does not take either. It then gives pairs.
    pub fn takes(self) -> Option<Members> {
        match self {
            Self::Sequence => Some(Members::Pairs),
            Self::Product => Some(Members::Events),
            Self::Union | Self::Difference | Self::Intersection => None,
        }
    }

    fn spelling(self) -> &'static str {
        match self {
            Self::Union => " | ",
            Self::Sequence => "; ",
            Self::Difference => " \\ ",
            Self::Intersection => " & ",
            Self::Product => " * ",
        }
    }
}

impl Path {
    pub fn operands(&self) -> Vec<&Self> {
        match &self.form {
            Form::Name(_) | Form::Everything => Vec::new(),
            Form::Unary(_, inner) => vec![inner],
            Form::Binary(_, left, right) => vec![left, right],
        }
    }

    /// Each relation that it names, and where.
    pub fn names(&self) -> Vec<(&str, &Place)> {
        match &self.form {
            Form::Name(name) => vec![(name, &self.place)],
            _ => self.operands().into_iter().flat_map(Self::names).collect(),
        }
    }

    /// The operands of a run of this operator, from the left. Any other path is a run of one.
    pub fn run_of(&self, operator: Binary) -> Vec<&Self> {
        match &self.form {
            Form::Binary(own, left, right) if *own == operator => {
                [left.run_of(operator), right.run_of(operator)].concat()
            }
            _ => vec![self],
        }
    }

    /// The name of a relation that holds just this path. Equal paths share it.
    pub(crate) fn as_name(&self) -> String {
        if let Form::Name(name) = &self.form { name.clone() } else { format!("({self})") }
    }

    /// Writes it as an operand, in brackets if its own operator `needs_brackets`.
    fn write_within(&self, f: &mut fmt::Formatter<'_>, needs_brackets: &dyn Fn(&Form) -> bool) -> fmt::Result {
        if needs_brackets(&self.form) { write!(f, "({self})") } else { write!(f, "{self}") }
    }
}

/// The text that reads back as the same path.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_binary = |form: &Form| matches!(form, Form::Binary(..));
        let postfix = |f: &mut fmt::Formatter<'_>, inner: &Self, sign: &str| {
            inner.write_within(f, &|form| is_binary(form) || matches!(form, Form::Unary(Unary::Complement, _)))?;
            f.write_str(sign)
        };
        match &self.form {
            Form::Name(name) => f.write_str(name),
            Form::Everything => f.write_str("_"),
            Form::Unary(Unary::Identity, inner) => write!(f, "[{inner}]"),
            Form::Unary(Unary::Domain, inner) => write!(f, "domain({inner})"),
            Form::Unary(Unary::Range, inner) => write!(f, "range({inner})"),
            Form::Unary(Unary::Complement, inner) => {
                f.write_str("~")?;
                inner.write_within(f, &is_binary)
            }
            Form::Unary(Unary::Inverse, inner) => postfix(f, inner, "^-1"),
            Form::Unary(Unary::Plus, inner) => postfix(f, inner, "+"),
            Form::Unary(Unary::Star, inner) => postfix(f, inner, "*"),
            Form::Unary(Unary::Optional, inner) => postfix(f, inner, "?"),
            Form::Binary(operator, left, right) => {
                // Few people know how `\`, `&` and `*` bind among themselves, so they get brackets anyway.
                let is_unclear = |own: &Binary| own < operator || (own > operator && *operator >= Binary::Sequence);
                left.write_within(f, &|form| matches!(form, Form::Binary(own, ..) if is_unclear(own)))?;
                f.write_str(operator.spelling())?;
                let regroups = |own: &Binary| own == operator && *own == Binary::Difference;
                right.write_within(f, &|form| matches!(form, Form::Binary(own, ..) if is_unclear(own) || regroups(own)))
            }
        }
    }
}
