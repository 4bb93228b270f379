//! The functions that rules may call, with their types. `smrd_tables::builtins` implements them.

use serde::{Deserialize, Serialize};

use crate::Type::{self, Bool, Event, Events, Int, Merges, Pins, Renaming, Term, Text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yields {
    /// At most one value. Where there is none, the rule does not fire.
    One(Type),
    /// Any number, for `for`.
    Many(Type),
}

pub struct Signature {
    pub function: Function,
    pub name: &'static str,
    pub parameters: &'static [Type],
    pub yields: Yields,
}

macro_rules! functions {
    ($($variant:ident $name:literal ($($parameter:ident),*) $count:ident $result:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Function { $($variant),* }

        pub const FUNCTIONS: &[Signature] = &[$(Signature {
            function: Function::$variant,
            name: $name,
            parameters: &[$($parameter),*],
            yields: Yields::$count($result),
        }),*];
    };
}

functions! {
    Equal "==" (Int, Int) One Bool;
    NotEqual "!=" (Int, Int) One Bool;
    Less "<" (Int, Int) One Bool;
    LessOrEqual "<=" (Int, Int) One Bool;
    Greater ">" (Int, Int) One Bool;
    GreaterOrEqual ">=" (Int, Int) One Bool;
    Add "+" (Int, Int) One Int;
    Subtract "-" (Int, Int) One Int;
    Multiply "*" (Int, Int) One Int;
    Divide "/" (Int, Int) One Int;
    Remainder "%" (Int, Int) One Int;
    Both "&&" (Bool, Bool) One Bool;
    Either "||" (Bool, Bool) One Bool;
    Negate "!" (Bool) One Bool;
    First "first" (Event, Event) One Event;

    FromInt "term" (Int) One Term;
    Parse "parse" (Text) One Term;
    Number "number" (Term) One Int;
    Symbol "symbol" (Event) One Term;
    And "and" (Term, Term) One Term;
    Or "or" (Term, Term) One Term;
    Not "not" (Term) One Term;
    Implies "implies" (Term, Term) One Term;
    Eq "eq" (Term, Term) One Term;
    Overlap "overlap" (Term, Term, Int) One Term;
    Assign "assign" (Term, Term) One Term;
    Name "name" (Text, Term, Term) One Term;
    Mentions "mentions" (Term, Term) One Bool;
    PointsInto "points_into" (Term, Term) One Bool;
    Origins "origins" (Term) Many Event;
    Regions "regions" (Term) Many Term;
    Samples "samples" (Term) Many Term;
    Always "always" (Term) One Term;

    Sat "sat" (Term) One Bool;
    MayHold "may_hold" (Term) One Bool;
    Avoidable "avoidable" (Term) One Bool;
    PlainlyFalse "plainly_false" (Term) One Bool;
    Valid "valid" (Term) One Bool;
    MayEqual "may_equal" (Term, Term) One Bool;
    MustEqual "must_equal" (Term, Term) One Bool;

    NoMerges "no_merges" () One Merges;
    Merge "merge" (Merges, Event, Event) One Merges;
    Upto "upto" (Merges, Event) One Merges;
    Before "before" (Merges, Event) One Merges;
    StandIn "stand_in" (Merges, Event) One Event;
    NeighbourIn "neighbour_in" (Merges, Event) One Event;
    MergedIn "merged_in" (Merges) Many Event;

    NoRenaming "no_renaming" () One Renaming;
    Bind "bind" (Renaming, Term, Term) One Renaming;
    Apply "apply" (Renaming, Term) One Term;
    Vary "vary" (Renaming, Term) One Term;

    NoEvents "no_events" () One Events;
    Contains "contains" (Events, Event) One Bool;
    Members "members" (Events) Many Event;
    Unite "unite" (Events, Events) One Events;

    Fix "fix" (Term, Pins, Events) One Term;
    FixAll "fix_all" (Term, Pins) One Term;
    Enough "enough" (Term, Pins, Events) One Term;
    Least "least" (Term, Pins, Events) One Term;
    LeastSets "least_sets" (Term, Pins) Many Events;
}

impl Function {
    pub fn signature(self) -> &'static Signature {
        &FUNCTIONS[self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aggregate {
    Count,
    Min,
    Max,
    Sum,
    /// These three take the terms that are plain numbers.
    MinTerm,
    MaxTerm,
    SumTerm,
    All,
    Any,
    Renaming,
    Pins,
}

impl Aggregate {
    /// Each form of each aggregate: its name, the types that it gathers, and its result.
    pub const FORMS: [(&'static str, &'static [Type], Self, Type); 13] = [
        ("count", &[], Self::Count, Int),
        ("min", &[Int], Self::Min, Int),
        ("min", &[Event], Self::Min, Event),
        ("min", &[Term], Self::MinTerm, Int),
        ("max", &[Int], Self::Max, Int),
        ("max", &[Event], Self::Max, Event),
        ("max", &[Term], Self::MaxTerm, Int),
        ("sum", &[Int], Self::Sum, Int),
        ("sum", &[Term], Self::SumTerm, Int),
        ("all", &[Term], Self::All, Term),
        ("any", &[Term], Self::Any, Term),
        ("renaming", &[Term, Term], Self::Renaming, Renaming),
        ("pins", &[Event, Term, Term], Self::Pins, Pins),
    ];

    fn form(self) -> (&'static str, &'static [Type], Self, Type) {
        Self::FORMS.into_iter().find(|(_, _, own, _)| *own == self).unwrap_or_else(|| unreachable!("each has a form"))
    }

    pub fn name(self) -> &'static str {
        self.form().0
    }

    /// That of its first form.
    pub fn result(self) -> Type {
        self.form().3
    }
}
