//! What the cells of a dataflow mean, and so how constants and functions apply to them.

use crate::datum::Datum;
use smrd_rule_language::{Aggregate, Constant, Expression, Function, Type, Yields};
use smrd_tables::builtins;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Host {
    /// Every datum is a table's cell. Ids mean something only in this process.
    Cells,
    /// Every datum is what a user sees: a number, or text.
    Shown,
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
                // Equal values are equal data, so there is no need for cells, which not every text has.
                let equal = self.evaluate(&sides[0], variable)? == self.evaluate(&sides[1], variable)?;
                let holds = if *function == Function::Equal { equal } else { !equal };
                Some(Datum::Int(holds.into()))
            }
            Expression::Call(function, arguments) => self.call(*function, arguments, variable).pop(),
        }
    }

    /// Each result of the function. There is none if an argument has no value.
    pub fn call(self, function: Function, arguments: &[Expression], variable: &dyn Fn(usize) -> Datum) -> Vec<Datum> {
        let signature = function.signature();
        let cell = |(argument, kind): (&Expression, &Type)| self.cell(&self.evaluate(argument, variable)?, *kind);
        let Some(cells) = arguments.iter().zip(signature.parameters).map(cell).collect::<Option<Vec<i64>>>() else {
            return Vec::new();
        };
        match signature.yields {
            Yields::One(kind) => match builtins::call(function, &cells) {
                Some(cell) => vec![self.datum(cell, kind)],
                None => Vec::new(),
            },
            Yields::Many(kind) => {
                builtins::generate(function, &cells).into_iter().map(|cell| self.datum(cell, kind)).collect()
            }
        }
    }

    /// Folds the gathered data of each match.
    pub fn aggregate<'a>(self, how: Aggregate, matches: impl Iterator<Item = &'a [Datum]>) -> Option<Datum> {
        let &(_, types, _, result) = Aggregate::FORMS.iter().find(|(_, _, form, _)| *form == how)?;
        let cells = |data: &[Datum]| {
            let mut row = builtins::Gathered::default();
            for (index, (datum, kind)) in data.iter().zip(types).enumerate() {
                row[index] = self.cell(datum, *kind)?;
            }
            Some(row)
        };
        builtins::aggregate(how, &matches.filter_map(cells).collect::<Vec<_>>()).map(|cell| self.datum(cell, result))
    }
}
