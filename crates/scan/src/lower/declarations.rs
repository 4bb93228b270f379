//! Names, types and declarators.

use tree_sitter::Node;

use super::fields::Fields;
use super::{Lowering, children};
use crate::code::{Assigning, At, Expression, Holding, Statement, Variable};

impl<'t> Lowering<'t> {
    /// `c` for `a::b<T>::c<U>`.
    pub(super) fn last_name(&self, mut node: Node<'_>) -> &'t str {
        loop {
            let inner = match node.kind() {
                "dependent_name" | "dependent_type" => children(node).pop(),
                _ => node.field("name"),
            };
            match inner {
                Some(inner) => node = inner,
                None => return self.text_of(node),
            }
        }
    }

    /// `b` for the same.
    pub(super) fn innermost_scope(&self, mut name: Node<'_>) -> Option<&'t str> {
        while let Some(inner) = name.field("name").filter(|inner| inner.kind() == "qualified_identifier") {
            name = inner;
        }
        name.field("scope").map(|scope| self.last_name(scope))
    }

    /// The part of a declarator that has the parameters, and the function's name.
    pub(super) fn signature<'n>(&self, mut declarator: Node<'n>) -> Option<(Node<'n>, Node<'n>)> {
        while declarator.kind() != "function_declarator" {
            declarator = inner_declarator(declarator)?;
        }
        Some((declarator, declarator.field("declarator")?))
    }

    fn type_name(&self, declaration: Node<'_>) -> String {
        let is_atomic = |child: &Node<'_>| child.kind() == "type_qualifier" && self.text_of(*child) == "_Atomic";
        if children(declaration).iter().any(is_atomic) {
            return "atomic".to_owned();
        }
        declaration.field("type").map(|own| self.last_name(own)).unwrap_or_default().to_owned()
    }

    /// `None` if the declarator is that of a function.
    fn variable(&self, mut declarator: Node<'_>, type_name: &str) -> Option<Variable> {
        let mut kind = Holding::Object;
        while let Some(inner) = inner_declarator(declarator) {
            match declarator.kind() {
                "pointer_declarator" => kind = Holding::Pointer,
                "reference_declarator" => kind = Holding::Reference,
                "array_declarator" if kind == Holding::Object => kind = Holding::Array,
                "function_declarator" => return None,
                _ => {}
            }
            declarator = inner;
        }
        // Its names are not followed, so it is taken to read the whole object.
        if declarator.kind() == "structured_binding_declarator" {
            kind = Holding::Object;
        }
        Some(Variable {
            name: self.last_name(declarator).to_owned(),
            type_name: type_name.to_owned(),
            kind,
            value: None,
        })
    }

    /// Each variable of a declaration, with the arguments of its constructor.
    pub(super) fn variables(&mut self, node: Node<'_>) -> Vec<(Variable, Vec<Expression>, At)> {
        let type_name = self.type_name(node);
        let declarators: Vec<Node<'_>> = node.children_by_field_name("declarator", &mut node.walk()).collect();
        let mut variables = Vec::new();
        for declarator in declarators {
            let Some(mut variable) = self.variable(declarator, &type_name) else { continue };
            let given = declarator.field("value");
            let mut arguments = Vec::new();
            match given.or_else(|| node.field("value")).or_else(|| node.field("default_value")) {
                Some(list) if matches!(list.kind(), "argument_list" | "initializer_list") => {
                    arguments = self.expressions(list)
                }
                Some(value) => variable.value = Some(self.expression(value)),
                None => {}
            }
            variables.push((variable, arguments, self.at(declarator)));
        }
        variables
    }

    /// In a function, `Guard guard(slot);` is an object, though the grammar may take it for a function of a type `slot`.
    pub(super) fn object_like_a_function(&mut self, node: Node<'_>) -> Option<(Variable, Vec<Expression>, At)> {
        let declarator = node.field("declarator").filter(|own| own.kind() == "function_declarator")?;
        let variable = self.variable(declarator.field("declarator")?, &self.type_name(node))?;
        let listed = children(declarator.field("parameters")?);
        let named = listed.iter().filter_map(|own| own.field("type"));
        let arguments = named.map(|own| Expression::named(self.last_name(own), self.at(own))).collect();
        Some((variable, arguments, self.at(declarator)))
    }

    pub(super) fn parameter(&mut self, node: Node<'_>) -> Option<Variable> {
        if self.text_of(node) == "void" {
            return None;
        }
        let unnamed = || Variable { name: String::new(), type_name: String::new(), kind: Holding::Object, value: None };
        Some(self.variables(node).pop().map_or_else(unnamed, |(variable, ..)| variable))
    }

    /// `member(value)` after a constructor's `:`.
    pub(super) fn member_initialiser(&mut self, node: Node<'_>) -> Statement {
        let [name, arguments] = children(node)[..] else { return Statement::NOTHING };
        let target = Box::new(Expression::named(self.last_name(name), self.at(name)));
        let value = Box::new(Expression::Computed(self.expressions(arguments)));
        Statement::Evaluate(Expression::Assign { target, value, assigning: Assigning::Initial })
    }
}

fn inner_declarator(declarator: Node<'_>) -> Option<Node<'_>> {
    match declarator.kind() {
        "reference_declarator" | "parenthesized_declarator" | "attributed_declarator" => {
            children(declarator).first().copied()
        }
        _ => declarator.field("declarator"),
    }
}
