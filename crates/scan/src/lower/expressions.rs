//! Expressions.

use std::sync::Arc;

use tree_sitter::Node;

use super::fields::Fields;
use super::{Lowering, children};
use crate::code::{Assigning, Expression, Name, Statement, THIS};
use crate::spellings;

impl Lowering<'_> {
    pub(super) fn expression(&mut self, node: Node<'_>) -> Expression {
        self.nested(node, |own| own.expression_of_kind(node)).unwrap_or(Expression::UNKNOWN)
    }

    pub(super) fn expressions(&mut self, list: Node<'_>) -> Vec<Expression> {
        children(list).into_iter().map(|child| self.expression(child)).collect()
    }

    pub(super) fn only_child(&mut self, node: Node<'_>) -> Expression {
        children(node).pop().map_or(Expression::UNKNOWN, |child| self.expression(child))
    }

    fn operand(&mut self, node: Node<'_>, field: &str) -> Expression {
        node.field(field).map_or(Expression::UNKNOWN, |child| self.expression(child))
    }

    fn expression_of_kind(&mut self, node: Node<'_>) -> Expression {
        let operator = node.field("operator").map(|own| own.kind()).unwrap_or_default();
        let at = self.at(node);
        let mut operand = |field: &str| Box::new(self.operand(node, field));
        match (node.kind(), operator) {
            ("true", _) => Expression::Truth(true),
            ("false" | "null" | "nullptr", _) => Expression::Truth(false),
            ("number_literal", _) => Expression::Truth(self.text_of(node).contains(|digit| matches!(digit, '1'..='9'))),
            ("identifier" | "this" | "qualified_identifier" | "template_function", _) => {
                let scope = self.innermost_scope(node).map(str::to_owned);
                Expression::Name(Name { name: self.last_name(node).to_owned(), scope, at })
            }
            ("parenthesized_expression" | "extension_expression", _) => self.only_child(node),
            ("cast_expression", _) => *operand("value"),
            ("field_expression", _) => {
                let (object, field) = (operand("argument"), node.field("field").unwrap_or(node));
                let name = self.last_name(field).to_owned();
                match object.last_name() {
                    Some(THIS) => Expression::Name(Name { name, scope: Some(THIS.to_owned()), at: self.at(field) }),
                    _ => Expression::Member { object, name, is_through_pointer: operator == "->", at: self.at(field) },
                }
            }
            ("pointer_expression", "&") => Expression::AddressOf(operand("argument")),
            ("pointer_expression", _) => {
                Expression::Target { pointer: operand("argument"), index: Box::new(Expression::UNKNOWN), at }
            }
            ("subscript_expression", _) => {
                let field = if node.field("index").is_some() { "index" } else { "indices" };
                Expression::Target { pointer: operand("argument"), index: operand(field), at }
            }
            ("unary_expression", "!" | "not") => Expression::Not(operand("argument")),
            ("binary_expression", _) => binary(operator, *operand("left"), *operand("right")),
            ("conditional_expression", _) => {
                Expression::Choice(Box::new(["condition", "consequence", "alternative"].map(|field| *operand(field))))
            }
            ("comma_expression", _) => Expression::Sequence(Box::new([*operand("left"), *operand("right")])),
            ("assignment_expression", _) => {
                let assigning = if operator == "=" { Assigning::Plain } else { Assigning::Compound };
                Expression::Assign { target: operand("left"), value: operand("right"), assigning }
            }
            ("update_expression", _) => Expression::Assign {
                target: operand("argument"),
                value: Box::new(Expression::UNKNOWN),
                assigning: Assigning::Compound,
            },
            ("call_expression", _) => self.call(node),
            // `Guard{…}` is as `Guard(…)`.
            ("compound_literal_expression", _) if let Some(class) = node.field("type") => {
                let arguments = node.field("value").map(|list| self.expressions(list)).unwrap_or_default();
                Expression::Call { callee: Box::new(Expression::named(self.last_name(class), at)), arguments, at }
            }
            ("gnu_asm_expression", _) if self.is_fence(node) => {
                let callee = Box::new(Expression::named("__sync_synchronize", at));
                Expression::Call { callee, arguments: Vec::new(), at }
            }
            ("lambda_expression", _) => self.lambda(node),
            ("compound_statement", _) => self.statement_expression(node),
            // These evaluate nothing.
            (
                "sizeof_expression"
                | "alignof_expression"
                | "offsetof_expression"
                | "type_descriptor"
                | "string_literal",
                _,
            ) => Expression::UNKNOWN,
            _ => Expression::Computed(self.expressions(node)),
        }
    }

    fn is_fence(&self, assembly: Node<'_>) -> bool {
        assembly.field("assembly_code").is_some_and(|code| spellings::has_fence(self.text_of(code)))
    }

    fn call(&mut self, node: Node<'_>) -> Expression {
        let mut callee = self.operand(node, "function");
        let listed = node.field("arguments");
        let mut arguments = listed.map(|list| self.expressions(list)).unwrap_or_default();
        let at = match &callee {
            Expression::Name(Name { name, .. }) if spellings::is_transparent(name) && !arguments.is_empty() => {
                return arguments.swap_remove(0);
            }
            Expression::Name(Name { name, .. }) if spellings::may_skip_its_argument(name) => {
                return Expression::UNKNOWN;
            }
            Expression::Member { at, .. } => *at,
            _ => self.at(node),
        };
        if let Expression::Name(Name { name, scope: None, .. }) = &callee {
            self.may_loop |= self.function_name == Some(name);
        }
        // To add a negative number is to subtract.
        let is_negative = |argument: &Node<'_>| self.text_of(*argument).starts_with('-');
        if let Expression::Name(Name { name, .. }) | Expression::Member { name, .. } = &mut callee
            && let Some(subtraction) = spellings::subtraction_for(name)
            && listed.is_some_and(|list| children(list).iter().any(is_negative))
        {
            *name = subtraction;
        }
        self.calls.extend(callee.last_name().map(str::to_owned));
        Expression::Call { callee: Box::new(callee), arguments, at }
    }

    /// Its loops and calls count as those of the function around it too, since it has no name to be found by. One with a
    /// CAS may be handed to a function that loops.
    fn lambda(&mut self, node: Node<'_>) -> Expression {
        let Some(body) = node.field("body") else { return Expression::UNKNOWN };
        let mut function = self.callable(node.field("declarator"), None, body);
        function.sees_caller = true;
        self.may_loop |= function.may_loop || function.calls.iter().any(|name| spellings::is_cas(name));
        self.calls.extend(function.calls.iter().cloned());
        Expression::Lambda(Arc::new(function))
    }

    /// GCC's `({ …; value; })`.
    fn statement_expression(&mut self, node: Node<'_>) -> Expression {
        let mut statements = self.statements(&children(node));
        match statements.pop() {
            Some(Statement::Evaluate(value)) => Expression::After(statements, Box::new(value)),
            last => Expression::After(statements.into_iter().chain(last).collect(), Box::new(Expression::UNKNOWN)),
        }
    }
}

/// A comparison with zero is a test of truth. One with another constant is too, if the other side is a call.
fn binary(operator: &str, left: Expression, right: Expression) -> Expression {
    use Expression::{Call, Choice, Computed, Not, Truth};
    match (operator, left, right) {
        ("&&" | "and", left, right) => Choice(Box::new([left, right, Truth(false)])),
        ("||" | "or", left, right) => Choice(Box::new([left, Truth(true), right])),
        ("==" | "!=", Truth(truth), other) | ("==" | "!=", other, Truth(truth))
            if !truth || matches!(other, Call { .. }) =>
        {
            if truth == (operator == "==") {
                other
            } else {
                Not(Box::new(other))
            }
        }
        (_, left, right) => Computed(vec![left, right]),
    }
}
