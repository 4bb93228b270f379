//! The steps of one expression as a partial order, and statements that run them in every order that it allows.

use super::Lowering;
use crate::cursor::Parsed;
use crate::{Action, Expr, Statement, statements};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

/// Steps, one after another.
pub type Plan = Vec<Step>;

#[derive(Clone)]
pub enum Step {
    /// It touches only registers, so its place among unsequenced steps cannot be seen.
    Local(Statement),
    /// An access or a call, which no other step divides.
    Access(Vec<Statement>),
    /// It has an access in some arm.
    Branch(Branch),
    /// At least two plans, none of which is empty or starts with a local step.
    Unsequenced(Vec<Plan>),
}

#[derive(Clone)]
pub struct Branch {
    pub condition: Expr,
    pub then: Plan,
    pub otherwise: Plan,
    pub span: Span,
}

fn if_statement(condition: Expr, then: Vec<Statement>, otherwise: Vec<Statement>, span: &Span) -> Statement {
    Statement { action: Action::If { condition, then, otherwise }, span: span.clone() }
}

/// The statements of a plan whose steps are all local.
fn all_local(plan: &Plan) -> Option<Vec<Statement>> {
    plan.iter().map(|step| if let Step::Local(statement) = step { Some(statement.clone()) } else { None }).collect()
}

impl Branch {
    pub fn into_step(self) -> Step {
        match (all_local(&self.then), all_local(&self.otherwise)) {
            (Some(then), Some(otherwise)) => Step::Local(if_statement(self.condition, then, otherwise, &self.span)),
            _ => Step::Branch(self),
        }
    }
}

/// The plan that runs `parts` in no particular order.
pub fn unsequenced(parts: Vec<Plan>) -> Plan {
    let mut plan = Plan::new();
    let mut open = Vec::new();
    for mut part in parts {
        let locals = part.iter().take_while(|step| matches!(step, Step::Local(_))).count();
        plan.extend(part.drain(..locals));
        if !part.is_empty() {
            open.push(part);
        }
    }
    if open.len() > 1 {
        plan.push(Step::Unsequenced(open));
    } else {
        plan.extend(open.into_iter().flatten());
    }
    plan
}

/// A step that may run first. Its path has the part that it is in, for each `Unsequenced` around it.
struct Ready<'a> {
    step: &'a Step,
    path: Vec<usize>,
}

fn ready<'a>(parts: &'a [Plan], path: &mut Vec<usize>, found: &mut Vec<Ready<'a>>) {
    for (index, part) in parts.iter().enumerate() {
        path.push(index);
        match &part[0] {
            Step::Unsequenced(inner) => ready(inner, path, found),
            step => found.push(Ready { step, path: path.clone() }),
        }
        path.pop();
    }
}

/// What is left of `parts` with `replacement` in place of the step at `path`.
fn replaced(mut parts: Vec<Plan>, path: &[usize], replacement: Plan) -> Plan {
    let part = &mut parts[path[0]];
    let start = match part.remove(0) {
        Step::Unsequenced(inner) => replaced(inner, &path[1..], replacement),
        _ => replacement,
    };
    part.splice(..0, start);
    unsequenced(parts)
}

/// How many statements and operators a copy of these plans has.
fn size(plans: &[Plan]) -> usize {
    let of_block = |block: &[Statement]| -> usize {
        let all = statements(block);
        all.len() + all.iter().flat_map(|one| one.expressions()).map(|expr| expr.parts().len()).sum::<usize>()
    };
    let of_step = |step: &Step| match step {
        Step::Local(statement) => of_block(std::slice::from_ref(statement)),
        Step::Access(block) => of_block(block),
        Step::Branch(branch) => {
            let arms = size(std::slice::from_ref(&branch.then)) + size(std::slice::from_ref(&branch.otherwise));
            branch.condition.parts().len() + arms
        }
        Step::Unsequenced(parts) => size(parts),
    };
    plans.iter().flatten().map(of_step).sum()
}

impl Lowering {
    /// The statements for the plan of the full expression at `span`.
    pub fn every_order(&mut self, plan: Plan, span: &Span) -> Parsed<Vec<Statement>> {
        self.orders = 1;
        self.sequence(plan, span)
    }

    fn sequence(&mut self, plan: Plan, span: &Span) -> Parsed<Vec<Statement>> {
        let mut block = Vec::new();
        for step in plan {
            match step {
                Step::Local(statement) => block.push(statement),
                Step::Access(statements) => block.extend(statements),
                Step::Branch(branch) => {
                    let (then, otherwise) = (self.sequence(branch.then, span)?, self.sequence(branch.otherwise, span)?);
                    block.push(if_statement(branch.condition, then, otherwise, &branch.span));
                }
                Step::Unsequenced(parts) => block.extend(self.interleave(&parts, span)?),
            }
        }
        Ok(block)
    }

    /// A branch that is ready goes first, since that rules out no order of the accesses. Otherwise free choices
    /// pick the next access.
    fn interleave(&mut self, parts: &[Plan], span: &Span) -> Parsed<Vec<Statement>> {
        let mut options = Vec::new();
        ready(parts, &mut Vec::new(), &mut options);
        for option in &options {
            if let Step::Branch(branch) = option.step {
                self.count_orders(2, parts, span)?;
                let then = self.sequence(replaced(parts.to_vec(), &option.path, branch.then.clone()), span)?;
                let otherwise =
                    self.sequence(replaced(parts.to_vec(), &option.path, branch.otherwise.clone()), span)?;
                return Ok(vec![if_statement(branch.condition.clone(), then, otherwise, &branch.span)]);
            }
        }
        self.count_orders(options.len(), parts, span)?;
        let mut later_options = Vec::new();
        for option in options.iter().rev() {
            let mut plan = vec![option.step.clone()];
            plan.extend(replaced(parts.to_vec(), &option.path, Plan::new()));
            let block = self.sequence(plan, span)?;
            later_options = if later_options.is_empty() { block } else { self.either(block, later_options, span) };
        }
        Ok(later_options)
    }

    fn either(&mut self, one: Vec<Statement>, other: Vec<Statement>, span: &Span) -> Vec<Statement> {
        let choice = self.temporary(span);
        let choose = Statement { action: Action::Choose(choice.register), span: span.clone() };
        vec![choose, if_statement(choice.value, one, other, span)]
    }

    /// Counts a split of one order into `ways`, each with a copy of `parts`.
    fn count_orders(&mut self, ways: usize, parts: &[Plan], span: &Span) -> Parsed<()> {
        self.orders += ways - 1;
        self.copied += ways * size(parts);
        let message = if self.orders > limits::EVALUATION_ORDERS {
            format!("the unsequenced accesses here are over the limit of {} orders", limits::EVALUATION_ORDERS)
        } else if self.copied > limits::COPIED_OPERATIONS {
            format!("the orders of unsequenced accesses are over the limit of {} operations", limits::COPIED_OPERATIONS)
        } else {
            return Ok(());
        };
        Err(Problem::new(span.clone(), message).help("read some operands into registers first"))
    }
}
