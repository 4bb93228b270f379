//! Lowers statements. `break`, `continue` and `return` become the flags that `syntax::jumps` describes.

use super::Lowering;
use crate::c::tree::{Command, Jump, Kind, Node, Process, Repeat};
use crate::cursor::Parsed;
use crate::jumps::{self, Block};
use crate::{Expr, Loop, Statement, Thread};

impl Lowering {
    pub fn thread(&mut self, process: &Process) -> Parsed<Thread> {
        self.process = process.number;
        Ok(Thread { number: process.number, span: process.span.clone(), body: self.block(&process.body)?.statements })
    }

    fn flag(&self, jump: Jump) -> String {
        let name = match jump {
            Jump::Break(number) => format!("break{number}"),
            Jump::Continue(number) => format!("continue{number}"),
            Jump::Return => "return".to_owned(),
        };
        jumps::flag(self.process, &name)
    }

    /// The statements of a full expression, and its value after them.
    fn full_expression(&mut self, node: &Node) -> Parsed<(Vec<Statement>, Expr)> {
        let lowered = self.lower(node)?;
        Ok((self.every_order(lowered.plan, &node.span)?, lowered.value))
    }

    /// An expression whose value is not used.
    fn evaluate(&mut self, node: &Node) -> Parsed<Vec<Statement>> {
        let (statements, _) = self.full_expression(node)?;
        Ok(statements)
    }

    fn block(&mut self, commands: &[Command]) -> Parsed<Block> {
        let mut block = Block::default();
        for command in commands {
            block.append(self.command(command)?);
        }
        Ok(block)
    }

    fn command(&mut self, command: &Command) -> Parsed<Block> {
        match command {
            Command::Evaluate(node) => Ok(Block { statements: self.evaluate(node)?, ..Block::default() }),
            Command::If { condition, then, otherwise, span } => {
                let (statements, condition) = self.full_expression(condition)?;
                let mut block = Block { statements, ..Block::default() };
                block.append(Block::branching(condition, self.block(then)?, self.block(otherwise)?, span.clone()));
                Ok(block)
            }
            Command::Repeat(repeat) => self.repeat(repeat),
            Command::Jump(jump, span) => Ok(Block::jump(self.flag(*jump), span)),
        }
    }

    fn repeat(&mut self, repeat: &Repeat) -> Parsed<Block> {
        let Repeat { number, tests_first, .. } = *repeat;
        let (guard, condition) = self.full_expression(&repeat.condition)?;
        let mut body = self.block(&repeat.body)?;
        body.close_body(&self.flag(Jump::Continue(number)), &repeat.span);
        if let Some(step) = &repeat.step {
            body.extend(self.evaluate(step)?);
        }
        let is_endless = matches!(repeat.condition.kind, Kind::Number(value) if value != 0);
        let lowered = Loop { number, tests_first, starts_with_test: false, guard, condition, body: Vec::new() };
        Ok(body.into_loop(lowered, is_endless, &self.flag(Jump::Break(number)), &repeat.span))
    }
}
