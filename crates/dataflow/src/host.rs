//! What the cells of a dataflow mean, and so how constants and functions apply to them.

use crate::Datum;
use smrd_base::text::Text;
use smrd_oracle::Term;
use smrd_rule_language::{Aggregate, Constant, Expression, Function, Type, Yields};
use smrd_tables::builtins;
use smrd_tables::containers::show_cell;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Host {
    /// Every datum is a table's cell. Ids mean something only in this process.
    Cells,
    /// Every datum is what a user sees: a number, or text.
    Shown,
}

impl Datum {
    pub fn text(text: &str) -> Self {
        Self::Text(text.into())
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// A table's cell as a user sees it. A term that is a plain number is that number.
    pub fn shown(cell: i64, kind: Type) -> Self {
        match kind {
            Type::Event | Type::Int | Type::Bool => Self::Int(cell),
            _ => Self::from_text(&show_cell(cell, kind), kind),
        }
    }

    pub fn from_text(text: &str, kind: Type) -> Self {
        text.parse().ok().filter(|_| kind == Type::Term).map_or_else(|| Self::text(text), Self::Int)
    }

    /// The inverse of `shown`, for the types that text describes in full.
    pub fn cell(&self, kind: Type) -> Option<i64> {
        match (self, kind) {
            (Self::Int(value), Type::Term) => Some(Term::from(*value).id()),
            (Self::Int(value), _) => Some(*value),
            (Self::Text(text), Type::Term) => Term::parse(text).map(Term::id),
            (Self::Text(text), Type::Text) => Some(Text::new(text).0),
            (Self::Text(text), _) => smrd_tables::containers::parse(text, kind),
        }
    }
}

impl std::fmt::Display for Datum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl Host {
    pub fn constant(self, constant: &Constant) -> Datum {
        match (self, constant) {
            (Self::Shown, Constant::Text(text)) => Datum::text(text),
            _ => Datum::Int(constant.cell()),
        }
    }

    fn cell(self, datum: &Datum, kind: Type) -> Option<i64> {
        if self == Self::Cells { datum.as_int() } else { datum.cell(kind) }
    }

    fn datum(self, cell: i64, kind: Type) -> Datum {
        if self == Self::Cells { Datum::Int(cell) } else { Datum::shown(cell, kind) }
    }

    /// `variable` gives the value of each variable.
    pub fn evaluate(self, expression: &Expression, variable: &dyn Fn(usize) -> Datum) -> Option<Datum> {
        match expression {
            Expression::Variable(index) => Some(variable(*index)),
            Expression::Constant(constant) => Some(self.constant(constant)),
            Expression::Call(function @ (Function::Equal | Function::NotEqual), sides) => {
                let equal = self.evaluate(&sides[0], variable)? == self.evaluate(&sides[1], variable)?;
                Some(Datum::Int((equal == (*function == Function::Equal)).into()))
            }
            Expression::Call(function, arguments) => self.call(*function, arguments, variable).pop(),
        }
    }

    pub fn call(self, function: Function, arguments: &[Expression], variable: &dyn Fn(usize) -> Datum) -> Vec<Datum> {
        let signature = function.signature();
        let cell = |(argument, kind): (&Expression, &Type)| self.cell(&self.evaluate(argument, variable)?, *kind);
        let Some(cells) = arguments.iter().zip(signature.parameters).map(cell).collect::<Option<Vec<i64>>>() else {
            return Vec::new();
        };
        match signature.yields {
            Yields::One(kind) => {
                builtins::call(function, &cells).map(|cell| self.datum(cell, kind)).into_iter().collect()
            }
            Yields::Many(kind) => {
                builtins::generate(function, &cells).into_iter().map(|cell| self.datum(cell, kind)).collect()
            }
        }
    }

    /// Folds the gathered data of each match.
    pub fn aggregate<'a>(self, how: Aggregate, matches: impl Iterator<Item = &'a [Datum]>) -> Option<Datum> {
        let &(_, types, _, result) = Aggregate::FORMS.iter().find(|form| form.2 == how)?;
        let cells = |data: &[Datum]| {
            let mut row = [0; 3];
            for (index, (datum, kind)) in data.iter().zip(types).enumerate() {
                row[index] = self.cell(datum, *kind)?;
            }
            Some(row)
        };
        builtins::aggregate(how, &matches.filter_map(cells).collect::<Vec<_>>()).map(|cell| self.datum(cell, result))
    }
}
