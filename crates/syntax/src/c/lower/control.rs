//! Lowers statements. `break`, `continue` and `return` become the flags that `syntax::jumps` describes.

use std::collections::BTreeSet;

use super::{Lowering, assign, register};
use crate::c::tree::{Command, Jump, Kind, Node, Process, Repeat};
use crate::c::{not, number};
use crate::cursor::Parsed;
use crate::{Action, Expr, Loop, Operator, Statement, Thread, jumps};
use smrd_base::source::Span;

#[derive(Default)]
struct Block {
    statements: Vec<Statement>,
    /// The flags that may be raised at its end.
    raised: BTreeSet<String>,
}

/// The test that none of the flags is raised, if there are any.
fn none_raised(flags: &BTreeSet<String>, span: &Span) -> Option<Expr> {
    let each = flags.iter().map(|flag| not(register(flag, span)));
    each.reduce(|left, right| Expr::binary(Operator::And, left, right))
}

impl Block {
    /// Adds statements that a jump from the block so far skips. Each is guarded alone, so that an iteration of a
    /// loop may still start between any two.
    fn extend(&mut self, statements: Vec<Statement>) {
        for statement in statements {
            let span = statement.span.clone();
            self.statements.push(match none_raised(&self.raised, &span) {
                None => statement,
                Some(condition) => {
                    Statement { action: Action::If { condition, then: vec![statement], otherwise: Vec::new() }, span }
                }
            });
        }
    }

    /// The jumps that raise `flag` end here.
    fn land(&mut self, flag: &str, span: &Span) {
        if self.raised.remove(flag) {
            self.statements.push(assign(flag, number(0, span.clone()), span));
        }
    }
}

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
            let next = self.command(command)?;
            block.extend(next.statements);
            block.raised.extend(next.raised);
        }
        Ok(block)
    }

    fn command(&mut self, command: &Command) -> Parsed<Block> {
        match command {
            Command::Evaluate(node) => Ok(Block { statements: self.evaluate(node)?, raised: BTreeSet::new() }),
            Command::If { condition, then, otherwise, span } => {
                let (mut statements, condition) = self.full_expression(condition)?;
                let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
                let action = Action::If { condition, then: then.statements, otherwise: otherwise.statements };
                statements.push(Statement { action, span: span.clone() });
                Ok(Block { statements, raised: &then.raised | &otherwise.raised })
            }
            Command::Repeat(repeat) => self.repeat(repeat),
            Command::Jump(jump, span) => {
                let flag = self.flag(*jump);
                Ok(Block { statements: vec![assign(&flag, number(1, span.clone()), span)], raised: [flag].into() })
            }
        }
    }

    fn repeat(&mut self, repeat: &Repeat) -> Parsed<Block> {
        let span = &repeat.span;
        let (tested, condition) = self.full_expression(&repeat.condition)?;
        let mut body = self.block(&repeat.body)?;
        // The flags are down already. Saying so keeps them constants where an iteration stands for any.
        let lowering: Vec<_> = body.raised.iter().map(|flag| assign(flag, number(0, span.clone()), span)).collect();
        body.statements.splice(..0, lowering);
        body.land(&self.flag(Jump::Continue(repeat.number)), span);
        if let Some(step) = &repeat.step {
            body.extend(self.evaluate(step)?);
        }

        let mut guard = Block { statements: Vec::new(), raised: body.raised.clone() };
        guard.extend(tested);
        let is_endless = matches!(repeat.condition.kind, Kind::Number(value) if value != 0);
        let condition = match none_raised(&body.raised, &condition.span) {
            None => condition,
            Some(goes_on) if is_endless => goes_on,
            Some(goes_on) => Expr::binary(Operator::And, goes_on, condition),
        };
        let lowered = Loop {
            number: repeat.number,
            tests_first: repeat.tests_first && !is_endless,
            guard: guard.statements,
            condition,
            body: body.statements,
        };
        let statement = Statement { action: Action::Loop(Box::new(lowered)), span: span.clone() };
        let mut block = Block { statements: vec![statement], raised: body.raised };
        block.land(&self.flag(Jump::Break(repeat.number)), span);
        Ok(block)
    }
}
