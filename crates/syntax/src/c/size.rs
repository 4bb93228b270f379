//! `sizeof` and `malloc`. A size is in bytes, as in C, and `malloc` counts cells, so its argument is translated.

use super::Parser;
use super::tree::{Function, Kind, Node};
use super::types::{Integer, Type};
use crate::Operator;
use crate::cursor::Parsed;
use smrd_base::source::Problem;

impl Parser<'_> {
    /// `sizeof(type)`, `sizeof(type[n])` or `sizeof operand`, which is not evaluated.
    pub fn size(&mut self) -> Parsed<Node> {
        let start = self.cursor.take().start;
        let mut cells = 1;
        let type_ = if self.at_bracketed_type() {
            self.cursor.take();
            let type_ = self.type_name()?.type_;
            if self.cursor.eat("[") {
                cells = self.index()?;
                self.cursor.expect("]")?;
            }
            self.cursor.expect(")")?;
            type_
        } else {
            self.unary()?.type_
        };
        self.usage.sizes_in_bytes += 1;
        let kind = Kind::Size { cells, cell_bytes: type_.bytes() };
        Ok(Node::new(kind, Type::Integer(Integer::UNSIGNED_LONG), self.cursor.since(start)))
    }

    /// The call of `malloc`, from its argument.
    pub fn allocation(&mut self, mut size: Node) -> Parsed<Kind> {
        let mut cell_bytes = None;
        if size.has_sizeof() {
            cell_bytes = Some(self.count_cells(&mut size)?);
        } else if !matches!(size.kind, Kind::Number(_)) {
            self.usage.computed_allocation.get_or_insert(size.span.clone());
        }
        Ok(Kind::Call(Function::Allocate { cell_bytes }, vec![size]))
    }

    /// Turns a sum of multiples of `sizeof` into a number of cells, and gives the size of the largest cell.
    fn count_cells(&mut self, size: &mut Node) -> Parsed<i64> {
        match &mut size.kind {
            &mut Kind::Size { cells, cell_bytes } => {
                self.usage.sizes_in_bytes -= 1;
                size.kind = Kind::Number(cells);
                Ok(cell_bytes)
            }
            Kind::Convert(inner) => self.count_cells(inner),
            Kind::Binary(Operator::Add | Operator::Subtract, terms) => {
                Ok(self.count_cells(&mut terms[0])?.max(self.count_cells(&mut terms[1])?))
            }
            Kind::Binary(Operator::Multiply, factors) if factors[0].has_sizeof() != factors[1].has_sizeof() => {
                let sized = usize::from(factors[1].has_sizeof());
                self.count_cells(&mut factors[sized])
            }
            _ => Err(Problem::new(size.span.clone(), "this size is not a whole number of cells")
                .help("write it as `malloc(n * sizeof(type))`")),
        }
    }

    /// A `malloc` whose argument may have come from a `sizeof` elsewhere would take bytes for cells.
    pub fn check_allocations(&self) -> Parsed<()> {
        match &self.usage.computed_allocation {
            Some(span) if self.usage.sizes_in_bytes > 0 => {
                Err(Problem::new(span.clone(), "this size may be in bytes, from a `sizeof`, and `malloc` counts cells")
                    .help("write it as `malloc(n * sizeof(type))`"))
            }
            _ => Ok(()),
        }
    }
}

/// Refuses `char *p = malloc(sizeof(int))`, which has more cells than the `sizeof` counts.
pub fn check_cells_of_block(pointer: &Node, cell: &Type) -> Parsed<()> {
    match (&pointer.kind, cell) {
        (Kind::Call(Function::Allocate { cell_bytes: Some(bytes) }, _), Type::Integer(integer))
            if *bytes > cell.bytes() =>
        {
            Err(Problem::new(pointer.span.clone(), format!("this block's size does not count cells of `{integer}`"))
                .help(format!("write it as `malloc(n * sizeof({integer}))`")))
        }
        _ => Ok(()),
    }
}
