//! Statements.

use tree_sitter::Node;

use super::fields::Fields;
use super::{Lowering, children};
use crate::code::{Assigning, Expression, Holding, Loop, Statement};

impl Lowering<'_> {
    pub(super) fn statement(&mut self, node: Node<'_>) -> Statement {
        self.nested(node, |own| own.statement_of_kind(node)).unwrap_or(Statement::NOTHING)
    }

    /// What a declaration or a labelled statement declares belongs to the block around it.
    pub(super) fn statements(&mut self, nodes: &[Node<'_>]) -> Vec<Statement> {
        let mut statements = Vec::new();
        let mut pending: Vec<Node<'_>> = nodes.iter().rev().copied().collect();
        while let Some(node) = pending.pop() {
            match node.kind() {
                "declaration" => statements.extend(self.declaration(node)),
                "labeled_statement" | "case_statement" | "init_statement" => {
                    let name = node.field("label").or_else(|| node.field("value"));
                    statements.extend(self.marker(node, name));
                    pending.extend(children(node).into_iter().rev().filter(|child| Some(*child) != name));
                }
                _ => statements.push(self.statement(node)),
            }
        }
        statements
    }

    fn marker(&mut self, node: Node<'_>, name: Option<Node<'_>>) -> Option<Statement> {
        match node.kind() {
            "labeled_statement" => {
                self.may_loop = true;
                Some(Statement::Label(self.text_of(name?).to_owned()))
            }
            "case_statement" => Some(Statement::Case { is_default: name.is_none() }),
            _ => None,
        }
    }

    fn declaration(&mut self, node: Node<'_>) -> Vec<Statement> {
        let mut variables = self.variables(node);
        variables.extend(self.object_like_a_function(node));
        let objects = variables.iter().filter(|(variable, ..)| variable.kind == Holding::Object);
        self.calls.extend(objects.map(|(variable, ..)| variable.type_name.clone()));
        variables.into_iter().map(|(variable, arguments, at)| Statement::Declare(variable, arguments, at)).collect()
    }

    fn part(&mut self, node: Node<'_>, field: &str) -> Statement {
        Statement::Block(self.statements(node.field(field).as_slice()))
    }

    fn statement_of_kind(&mut self, node: Node<'_>) -> Statement {
        match node.kind() {
            "compound_statement" | "else_clause" | "attributed_statement" => {
                Statement::Block(self.statements(&children(node)))
            }
            "if_statement" => {
                let (mut before, condition) = self.condition(node);
                let [then, otherwise] = ["consequence", "alternative"].map(|field| Box::new(self.part(node, field)));
                before.push(Statement::If { condition, then, otherwise });
                Statement::Block(before)
            }
            "switch_statement" => {
                let (mut before, value) = self.condition(node);
                before.push(Statement::Switch(value, Box::new(self.part(node, "body"))));
                Statement::Block(before)
            }
            "while_statement" | "do_statement" | "for_statement" | "for_range_loop" => self.repetition(node),
            "try_statement" => self.part(node, "body"),
            "break_statement" => Statement::Break,
            "continue_statement" => Statement::Continue,
            "goto_statement" => {
                Statement::Goto(node.field("label").map(|own| self.text_of(own)).unwrap_or_default().to_owned())
            }
            "return_statement" | "throw_statement" | "co_return_statement" => Statement::Return(self.only_child(node)),
            "preproc_if" | "preproc_ifdef" | "preproc_elif" | "preproc_elifdef" | "preproc_else" => {
                self.conditional_text(node)
            }
            "expression_statement" => Statement::Evaluate(self.only_child(node)),
            "ERROR" => Statement::Block(self.statements(&children(node))),
            kind if kind.ends_with("_expression") => Statement::Evaluate(self.expression(node)),
            _ => Statement::NOTHING,
        }
    }

    /// Either arm of an `#if` may be the one that is compiled.
    fn conditional_text(&mut self, node: Node<'_>) -> Statement {
        let parts = ["condition", "name", "alternative"].map(|field| node.field(field));
        let lines: Vec<Node<'_>> = children(node).into_iter().filter(|child| !parts.contains(&Some(*child))).collect();
        let then = Statement::Block(self.statements(&lines));
        if node.kind() == "preproc_else" {
            return then;
        }
        let condition = parts[0].map_or(Expression::UNKNOWN, |own| self.expression(own));
        Statement::If { condition, then: Box::new(then), otherwise: Box::new(self.part(node, "alternative")) }
    }

    /// The condition, and what C++ lets it declare. A `for` with none goes on for ever.
    fn condition(&mut self, node: Node<'_>) -> (Vec<Statement>, Expression) {
        let Some(clause) = node.field("condition") else { return (Vec::new(), Expression::Truth(true)) };
        let Some(value) = clause.field("value").filter(|_| clause.kind() == "condition_clause") else {
            return (Vec::new(), self.expression(clause));
        };
        let mut before = self.statements(clause.field("initializer").as_slice());
        if value.kind() != "declaration" {
            return (before, self.expression(value));
        }
        let Some((mut variable, arguments, at)) = self.variables(value).pop() else {
            return (before, Expression::UNKNOWN);
        };
        let target = Box::new(Expression::named(&variable.name, at));
        let value = Box::new(variable.value.take().unwrap_or(Expression::Computed(arguments)));
        before.push(Statement::Declare(variable, Vec::new(), at));
        (before, Expression::Assign { target, value, assigning: Assigning::Plain })
    }

    fn repetition(&mut self, node: Node<'_>) -> Statement {
        let mut before = self.statements(node.field("initializer").as_slice());
        let (declared, mut condition) = self.condition(node);
        before.extend(declared);
        if let Some(range) = node.field("right") {
            condition = Expression::Computed(vec![self.expression(range)]);
        }
        self.may_loop |= !matches!(condition, Expression::Truth(false));
        let advance = node.field("update").map_or(Expression::UNKNOWN, |own| self.expression(own));
        let tests_first = node.kind() != "do_statement";
        before.push(Statement::Loop(Box::new(Loop { condition, tests_first, body: self.part(node, "body"), advance })));
        Statement::Block(before)
    }
}
