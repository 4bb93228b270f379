//! Blocks, branches and loops. A jump that does not simply go on raises a flag, as `syntax::jumps` describes.

use std::collections::BTreeMap;

use super::locals::State;
use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, Stop, Target};
use crate::ir::{BlockId, Instruction, Operation};
use crate::sites::Origin;
use smrd_base::limits;
use smrd_base::source::Problem;
use smrd_program::syntax::jumps::{self, Block};
use smrd_program::syntax::{Loop, Operator};

type Code = Result<Block, Problem>;

/// What an attempt at a loop changes, and must be put back if it is given up.
struct Checkpoint {
    arrivals: BTreeMap<Target, State>,
    threads: u32,
}

impl<'a> Lowerer<'a, '_> {
    /// The code of a block, or of the loop that it heads, and of all that goes after that.
    pub(super) fn subtree(&mut self, block: BlockId, state: State) -> Code {
        let flow = self.frame().flow.clone();
        if !flow.is_header(block) {
            return self.iteration(block, state);
        }
        let code = self.repeat(block, state)?;
        self.followed_by(code, &flow.after_loop[block])
    }

    /// The same without going round, if the block heads a loop.
    fn iteration(&mut self, block: BlockId, state: State) -> Code {
        let flow = self.frame().flow.clone();
        let code = self.block(block, &flow.blocks[block], state)?;
        self.followed_by(code, &flow.after_block[block])
    }

    fn followed_by(&mut self, mut code: Block, blocks: &[BlockId]) -> Code {
        for &block in blocks {
            if let Some(state) = self.land(&mut code, Target::Block(block)) {
                code.append(self.subtree(block, state)?);
            }
        }
        Ok(code)
    }

    fn flag(&mut self, target: Target) -> String {
        let name = match target {
            Target::Block(block) => format!("to{block}"),
            Target::Again(header) => format!("again{header}"),
            Target::Return => "return".to_owned(),
        };
        jumps::flag(self.frame().values as u32, &name)
    }

    /// Ends the jumps to a target. Gives what is known there, if there are any.
    pub(super) fn land(&mut self, code: &mut Block, target: Target) -> Option<State> {
        let state = self.frame().arrivals.remove(&target)?;
        let (flag, span) = (self.flag(target), self.site(""));
        code.fall_through(&flag);
        code.land(&flag, &span);
        Some(state)
    }

    pub(super) fn jump(&mut self, mut path: Path, target: Target) -> Block {
        let (flag, span) = (self.flag(target), self.site(""));
        if let Some(earlier) = self.frame().arrivals.remove(&target) {
            self.merge(&mut path.state, earlier);
        }
        self.frame().arrivals.insert(target, path.state);
        path.code.append(Block::jump(flag, &span));
        path.code
    }

    fn block(&mut self, block: BlockId, instructions: &[Instruction<'a>], state: State) -> Code {
        let mut path = Path::new(state);
        let Some((last, straight)) = instructions.split_last() else { return Ok(path.code) };
        for instruction in straight {
            self.instruction(&mut path, instruction)?;
            if path.has_ended {
                return Ok(path.code);
            }
        }
        self.turn_to(last)?;
        let ways = match self.ways_on(&mut path, &last.operation) {
            Ok(Some(ways)) => ways,
            Ok(None) => return Ok(self.jump(path, Target::Return)),
            Err(Stop::Problem(problem)) => return Err(problem),
            Err(Stop::Refused(what)) => {
                self.leave_refusal(&mut path, &what);
                self.end_thread(&mut path);
                return Ok(path.code);
            }
        };
        let (mut code, state) = (path.code, path.state);
        code.append(self.choose(block, &ways, state)?);
        Ok(code)
    }

    /// Each block that the instruction may go to, with when it does unless an earlier one is taken. `None` for a return.
    fn ways_on(&mut self, path: &mut Path, operation: &Operation<'a>) -> Lowered<Option<Vec<(Value, BlockId)>>> {
        let (mut ways, default) = match operation {
            Operation::Jump(target) => (Vec::new(), *target),
            Operation::Branch { condition, then, otherwise } => {
                (vec![(self.scalar(path, condition)?, *then)], *otherwise)
            }
            Operation::Switch { value, cases, default } => {
                let value = self.scalar(path, value)?;
                let value = self.kept(path, value);
                let mut tests: BTreeMap<BlockId, Vec<Value>> = BTreeMap::new();
                for (case, target) in cases {
                    tests.entry(*target).or_default().push(value.clone().apply(Operator::Equal, constant(*case)));
                }
                (tests.into_iter().map(|(target, tests)| (any(&tests), target)).collect(), *default)
            }
            Operation::Return(value) => {
                self.give_back(path, value.as_ref())?;
                return Ok(None);
            }
            Operation::Unreachable => return super::refuse("code that is marked as unreachable"),
            Operation::Unsupported(what) => return super::refuse(what),
            _ => return super::refuse("a block that does not end in a jump"),
        };
        ways.retain(|(test, target)| test.as_constant() != Some(0) && *target != default);
        ways.push((constant(1), default));
        Ok(Some(ways))
    }

    fn choose(&mut self, from: BlockId, ways: &[(Value, BlockId)], state: State) -> Code {
        let Some(((test, target), others)) = ways.split_first() else { return Ok(Block::default()) };
        if test.as_constant().is_some() {
            return self.edge(from, *target, state);
        }
        let (origin, span) = (self.origin.clone(), self.site("a branch"));
        let mut condition = test.expr.clone();
        condition.span = span.clone();
        let then = self.edge(from, *target, state.clone())?;
        self.origin = origin;
        Ok(Block::branching(condition, then, self.choose(from, others, state)?, span))
    }

    fn edge(&mut self, from: BlockId, to: BlockId, state: State) -> Code {
        let (flow, mut path) = (self.frame().flow.clone(), Path::new(state));
        self.take_phis(&mut path, from, &flow.blocks[to])?;
        if flow.goes_round(from, to) {
            return Ok(self.jump(path, Target::Again(to)));
        }
        if !flow.is_inline[to] {
            return Ok(self.jump(path, Target::Block(to)));
        }
        path.code.append(self.subtree(to, path.state)?);
        Ok(path.code)
    }

    fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint { arrivals: self.frame().arrivals.clone(), threads: self.threads }
    }

    fn go_back(&mut self, checkpoint: &Checkpoint) {
        self.frame().arrivals = checkpoint.arrivals.clone();
        self.threads = checkpoint.threads;
    }

    fn repeat(&mut self, header: BlockId, state: State) -> Code {
        let checkpoint = self.checkpoint();
        match self.unrolled(header, state.clone())? {
            Some(code) => Ok(code),
            None => self.rolled(header, state, &checkpoint),
        }
    }

    /// Every iteration written out, if a counter ends the loop soon enough.
    fn unrolled(&mut self, header: BlockId, mut state: State) -> Result<Option<Block>, Problem> {
        let (mut code, first_step) = (Block::default(), self.steps);
        let mut leaving = 0;
        loop {
            let mut iteration = self.iteration(header, state.clone())?;
            let next = self.land(&mut iteration, Target::Again(header));
            leaving += usize::from(iteration.raised.iter().any(|flag| *flag != self.thread.end_flag()));
            code.append(iteration);
            let Some(next) = next else { return Ok(Some(code)) };
            let is_long = leaving > limits::UNROLLED_EXITS || self.steps - first_step > limits::UNROLLED_INSTRUCTIONS;
            if is_long || !state.has_counted(&next) {
                return Ok(None);
            }
            state = next;
        }
    }

    /// clang gives the keyword's position both to the test of such a loop and to its way back.
    fn starts_with_test(&mut self, header: BlockId) -> bool {
        let flow = self.frame().flow.clone();
        let ends = || {
            (0..flow.blocks.len())
                .filter(|block| flow.goes_round(*block, header))
                .filter_map(|block| flow.blocks[block].last())
        };
        let position = |end: &Instruction<'_>| self.debug.position(end.location?).map(|own| (own.line, own.column));
        let ways_back: Vec<_> = ends()
            .filter(|end| matches!(end.operation, Operation::Jump(to) if to == header))
            .filter_map(position)
            .collect();
        let mut tests = ends().filter(|end| matches!(end.operation, Operation::Branch { .. })).filter_map(position);
        tests.any(|test| ways_back.contains(&test))
    }

    /// A loop that stays one. Its body is lowered until all that is known at its start is known at its end too.
    fn rolled(&mut self, header: BlockId, mut state: State, checkpoint: &Checkpoint) -> Code {
        self.open_loops += 1;
        let mut body = loop {
            self.go_back(checkpoint);
            let body = self.iteration(header, state.clone())?;
            let before = state.clone();
            if let Some(again) = self.frame().arrivals.remove(&Target::Again(header)) {
                self.merge(&mut state, again);
            }
            if state == before {
                break body;
            }
        };
        self.open_loops -= 1;
        let flow = self.frame().flow.clone();
        let first = flow.blocks[header].iter().find(|instruction| instruction.location.is_some());
        let first = first.unwrap_or(&flow.blocks[header][0]);
        self.origin = Origin { span: first.span.clone(), location: first.location };
        let (again, span) = (self.flag(Target::Again(header)), self.site("a loop"));
        body.fall_through(&again);
        body.close_body(&again, &span);
        let mut condition = constant(1).expr;
        condition.span = span.clone();
        let repeat = Loop {
            number: 0,
            tests_first: false,
            starts_with_test: self.starts_with_test(header),
            guard: Vec::new(),
            condition,
            body: Vec::new(),
        };
        let is_endless = true;
        Ok(body.into_loop(repeat, is_endless, &again, &span))
    }
}

/// As a balanced tree, so that a long list of cases is not deep.
fn any(tests: &[Value]) -> Value {
    match tests {
        [] => constant(0),
        [only] => only.clone(),
        _ => any(&tests[..tests.len() / 2]).apply(Operator::Or, any(&tests[tests.len() / 2..])),
    }
}
