//! What a rehearsal knows of a value: that it is one of a few numbers, or nothing.

use smallvec::{SmallVec, smallvec};

/// A value that may be more numbers than this may be any.
const MOST: usize = 6;

#[derive(Clone, PartialEq, Eq)]
pub enum Numbers {
    Few(SmallVec<[i64; MOST]>),
    Any,
}

impl Numbers {
    pub fn none() -> Self {
        Self::Few(SmallVec::new())
    }

    /// `None` stands for any number, here and below.
    pub fn of(number: Option<i64>) -> Self {
        number.map_or(Self::Any, |number| Self::Few(smallvec![number]))
    }

    pub fn add(&mut self, number: Option<i64>) {
        match (&mut *self, number) {
            (Self::Few(few), Some(number)) if few.contains(&number) => {}
            (Self::Few(few), Some(number)) if few.len() < MOST => few.push(number),
            _ => *self = Self::Any,
        }
    }

    pub fn unite(&mut self, other: &Self) {
        for number in other.each() {
            self.add(number);
        }
    }

    pub fn each(&self) -> impl Iterator<Item = Option<i64>> {
        let (few, any) = match self {
            Self::Few(few) => (&few[..], None),
            Self::Any => (&[][..], Some(None)),
        };
        few.iter().copied().map(Some).chain(any)
    }

    pub fn may_be(&self, number: i64) -> bool {
        self.each().any(|own| own.is_none_or(|own| own == number))
    }

    pub fn is_just(&self, number: i64) -> bool {
        matches!(self, Self::Few(few) if few[..] == [number])
    }
}
