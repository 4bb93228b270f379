//! One instruction after another, and the values that they name.

use super::arithmetic::bits;
use super::locals::Slot;
use super::value::{self, Value, constant};
use super::{Lowered, Lowerer, Path, Stop, refuse};
use crate::ir::{BlockId, Instruction, Operand, Operation, Type, Typed, ValueId};
use crate::sites::Origin;
use smrd_base::limits;
use smrd_base::source::Problem;
use smrd_program::syntax::{Expr, Form};

/// An expression of more levels gets a register.
const SHALLOW: usize = 16;

/// The scalars of a value of this type, each with its offset.
pub fn scalars(kind: &Type) -> Lowered<Vec<(i64, &Type)>> {
    kind.leaves(limits::SCALARS_IN_VALUE).map_or_else(|| refuse("a large aggregate as one value"), Ok)
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn turn_to(&mut self, instruction: &Instruction<'a>) -> Result<(), Problem> {
        // An instruction with no line is shown at the one before it.
        let location = instruction.location.filter(|id| self.debug.position(*id).is_some());
        self.origin = Origin { span: instruction.span.clone(), location: location.or(self.origin.location) };
        self.spend()
    }

    pub(super) fn instruction(&mut self, path: &mut Path, instruction: &Instruction<'a>) -> Result<(), Problem> {
        self.turn_to(instruction)?;
        let values = match self.operate(path, instruction) {
            Ok(values) => values,
            Err(Stop::Problem(problem)) => return Err(problem),
            Err(Stop::Refused(what)) => {
                // What follows must keep both arms of each test, for the writes that it may make.
                self.leave_refusal(path, &what);
                vec![value::register(&self.register("unknown"))]
            }
        };
        if let Some(result) = instruction.result.filter(|_| !matches!(instruction.operation, Operation::Phi(_))) {
            self.define(path, result, values);
        }
        Ok(())
    }

    /// Gives the scalars of its result.
    fn operate(&mut self, path: &mut Path, instruction: &Instruction<'a>) -> Lowered<Vec<Value>> {
        match &instruction.operation {
            Operation::Alloca { kind, count } => {
                let count = count.as_ref().map_or(Ok(constant(1)), |count| self.scalar(path, count))?;
                return Ok(vec![self.variable(path, instruction.result.unwrap_or(0), kind, count)]);
            }
            Operation::Load { kind, at, access } => {
                let at = self.scalar(path, at)?;
                let load = |(offset, leaf): (i64, &Type)| {
                    let value = self.load(path, &at.plus(offset), leaf.bytes, *access)?;
                    Ok(if bits(leaf)? < leaf.bytes as u32 * 8 { value.cut_to(bits(leaf)?) } else { value })
                };
                return scalars(kind)?.into_iter().map(load).collect();
            }
            Operation::Store { value, at, access } => {
                let at = self.scalar(path, at)?;
                for ((offset, leaf), part) in scalars(&value.kind)?.into_iter().zip(self.operand(path, value)?) {
                    bits(leaf)?;
                    self.store(path, &at.plus(offset), leaf.bytes, &part, *access)?;
                }
            }
            Operation::Update { .. } | Operation::Cas { .. } | Operation::Fence(_) => {
                return self.atomic(path, &instruction.operation);
            }
            Operation::Extract { from, path: indices } => return self.extract(path, from, indices),
            Operation::Call { returns, callee, arguments } => return self.call(path, returns, callee, arguments),
            Operation::Phi(_) | Operation::Declare { .. } | Operation::Nothing => {}
            computation => return Ok(vec![self.compute(path, computation)?]),
        }
        Ok(Vec::new())
    }

    fn extract(&mut self, path: &mut Path, from: &Typed<'a>, indices: &[i64]) -> Lowered<Vec<Value>> {
        let (mut start, mut kind) = (0_i64, &from.kind);
        for &index in indices {
            let Some((offset, part)) = kind.part(index) else { return refuse("an index into what has no parts") };
            (start, kind) = (start.wrapping_add(offset), part);
        }
        let all = scalars(&from.kind)?.into_iter().zip(self.operand(path, from)?);
        Ok(all
            .filter(|((offset, _), _)| (0..kind.bytes).contains(&offset.wrapping_sub(start)))
            .map(|(_, value)| value)
            .collect())
    }

    pub(super) fn slot(&mut self, value: ValueId, scalar: usize) -> Slot {
        Slot { local: self.frame().values, cell: value as usize * limits::SCALARS_IN_VALUE + scalar }
    }

    pub(super) fn define(&mut self, path: &mut Path, result: ValueId, values: Vec<Value>) {
        // A division is an event, so it stays where it is.
        let divides = |part: &Expr| matches!(part.form, Form::Binary(operator, ..) if operator.divides());
        let is_simple = |value: &Value| value.expr.height <= SHALLOW && !value.expr.parts().into_iter().any(divides);
        let is_fleeting = self.frame().flow.is_fleeting.get(result as usize) == Some(&true);
        if is_fleeting && values.iter().all(is_simple) {
            self.frame().fleeting.insert(result, values);
            return;
        }
        for (scalar, value) in values.into_iter().enumerate() {
            let slot = self.slot(result, scalar);
            self.set(path, slot, value);
        }
    }

    /// Gives the `phi`s at the start of a block their values, on the way there from another.
    pub(super) fn take_phis(
        &mut self,
        path: &mut Path,
        from: BlockId,
        block: &[Instruction<'a>],
    ) -> Result<(), Problem> {
        let mut taken = Vec::new();
        for instruction in block {
            let (Operation::Phi(incoming), Some(result)) = (&instruction.operation, instruction.result) else { break };
            let source = incoming.iter().find(|(_, block)| *block == from).map(|(value, _)| value);
            match source.map_or_else(|| refuse("a `phi` that lacks a value"), |source| self.operand(path, source)) {
                // All take their values at once.
                Ok(values) => taken.push((result, values.into_iter().map(|value| self.kept(path, value)).collect())),
                Err(Stop::Refused(what)) => self.leave_refusal(path, &what),
                Err(Stop::Problem(problem)) => return Err(problem),
            }
        }
        for (result, values) in taken {
            self.define(path, result, values);
        }
        Ok(())
    }

    pub(super) fn scalar(&mut self, path: &mut Path, typed: &Typed<'a>) -> Lowered<Value> {
        bits(&typed.kind)?;
        Ok(self.operand(path, typed)?.pop().unwrap_or_else(|| constant(0)))
    }

    /// Its scalars in order.
    pub(super) fn operand(&mut self, path: &mut Path, typed: &Typed<'a>) -> Lowered<Vec<Value>> {
        let count = scalars(&typed.kind)?.len();
        Ok(match &typed.operand {
            Operand::Local(id) if !self.frames.is_empty() => match self.frame().fleeting.remove(id) {
                Some(values) => values,
                None => {
                    let slots: Vec<Slot> = (0..count).map(|scalar| self.slot(*id, scalar)).collect();
                    slots.into_iter().map(|slot| self.get(&path.state, slot)).collect()
                }
            },
            Operand::Global(name) => vec![self.address_of_global(name)?],
            Operand::Number(number) => vec![constant(*number).cut_to(bits(&typed.kind)?)],
            Operand::Zero => vec![constant(0); count],
            Operand::Aggregate(parts) => {
                parts.iter().map(|part| self.operand(path, part)).collect::<Lowered<Vec<_>>>()?.concat()
            }
            Operand::Bytes(bytes) => bytes.iter().take(count).map(|byte| constant((*byte as i8).into())).collect(),
            Operand::Expression(operation) => vec![self.compute(path, operation)?],
            Operand::Unsupported(what) => return refuse(what),
            Operand::Local(_) | Operand::Metadata(_) | Operand::Assembly(_) => return refuse("this kind of operand"),
        })
    }
}
