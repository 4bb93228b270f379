//! From tree-sitter's trees to `code`. The grammars of C and C++ name their common nodes alike.

mod declarations;
mod expressions;
mod fields;
mod statements;

use tree_sitter::Node;

use self::fields::Fields;
use crate::code::{Alias, At, Declared, Function, Home, Statement, Unit, Variable};
use smrd_base::limits;

/// A function-like macro, to be parsed as a function.
pub struct Macro {
    pub name: String,
    pub parameters: Vec<String>,
    pub body: String,
    pub line: u32,
}

#[derive(Default)]
pub struct Lowering<'t> {
    text: &'t str,
    /// Added to each line, for text that was cut out of a file.
    lines_before: u32,
    depth: usize,
    /// Where the nesting first went over the limit, so that something was left out.
    pub too_deep: Option<At>,
    pub unit: Unit,
    pub macros: Vec<Macro>,
    /// The innermost one around what is being lowered.
    namespace: Option<&'t str>,
    /// These three are of the function that is being lowered.
    function_name: Option<&'t str>,
    may_loop: bool,
    calls: Vec<String>,
}

fn children<'n>(node: Node<'n>) -> Vec<Node<'n>> {
    node.named_children(&mut node.walk()).filter(|child| child.kind() != "comment").collect()
}

impl<'t> Lowering<'t> {
    pub fn new(text: &'t str, lines_before: u32) -> Self {
        Self { text, lines_before, ..Self::default() }
    }

    fn text_of(&self, node: Node<'_>) -> &'t str {
        self.text.get(node.byte_range()).unwrap_or_default()
    }

    fn at(&self, node: Node<'_>) -> At {
        let start = node.start_position();
        At { line: self.lines_before + start.row as u32 + 1, column: start.column as u32 + 1 }
    }

    /// `None` past the limit on nesting.
    fn nested<T>(&mut self, node: Node<'_>, lower: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.depth == limits::SCANNED_NESTING {
            self.too_deep = self.too_deep.or(Some(self.at(node)));
            return None;
        }
        self.depth += 1;
        let lowered = lower(self);
        self.depth -= 1;
        Some(lowered)
    }

    /// Gathers what is defined in a file, a namespace, a class or the like.
    pub fn definitions(&mut self, node: Node<'_>, class: Option<&str>) {
        for child in children(node) {
            self.nested(child, |own| own.definition(child, class));
        }
    }

    fn definition(&mut self, node: Node<'_>, class: Option<&str>) {
        match node.kind() {
            "function_definition" if let Some(function) = self.function(node, class) => {
                self.unit.functions.push(function)
            }
            "class_specifier" | "struct_specifier" | "union_specifier" => {
                let name = node.field("name").map(|name| self.last_name(name));
                let clause = children(node).into_iter().find(|child| child.kind() == "base_class_clause");
                for base in clause.map(children).unwrap_or_default() {
                    if base.kind() != "access_specifier" {
                        self.unit.bases.push((name.unwrap_or_default().to_owned(), self.last_name(base).to_owned()));
                    }
                }
                if let Some(body) = node.field("body") {
                    self.definitions(body, Some(name.unwrap_or_default()));
                }
            }
            "declaration" | "field_declaration" => {
                for (Variable { name, type_name, value, kind }, arguments, _) in self.variables(node) {
                    if let Some(other) = value.as_ref().or(arguments.first()).and_then(|value| value.last_name()) {
                        self.alias(&name, other, self.home(class));
                    }
                    self.unit.variables.push(Declared { name, class: class.map(str::to_owned), type_name, kind });
                }
                if let Some(own_type) = node.field("type") {
                    self.definition(own_type, class);
                }
            }
            "enumerator" if let Some(value) = node.field("value") => {
                self.alias(self.last_name(node), self.last_name(value), self.home(class));
            }
            "namespace_definition" => {
                let name = node.field("name").and_then(|name| self.text_of(name).rsplit("::").next());
                let outer = self.namespace;
                self.namespace = name.map(str::trim).or(outer);
                self.definitions(node, class);
                self.namespace = outer;
            }
            "preproc_def" | "preproc_function_def" => self.define(node),
            _ => self.definitions(node, class),
        }
    }

    fn home(&self, class: Option<&str>) -> Home {
        Home { class: class.map(str::to_owned), namespace: self.namespace.map(str::to_owned) }
    }

    fn alias(&mut self, name: &str, meaning: &str, home: Home) {
        self.unit.aliases.push(Alias { name: name.to_owned(), meaning: meaning.to_owned(), home });
    }

    fn define(&mut self, node: Node<'_>) {
        let [Some(name), Some(body)] = ["name", "value"].map(|field| node.field(field)) else { return };
        let (name, text) = (self.text_of(name).to_owned(), self.text_of(body).trim());
        let Some(parameters) = node.field("parameters") else {
            let last = text.trim_matches(['(', ')']).rsplit("::").next().unwrap_or(text);
            return self.alias(&name, last.trim(), Home::default());
        };
        let parameters = children(parameters).into_iter().map(|own| self.text_of(own).to_owned()).collect();
        self.macros.push(Macro { name, parameters, body: text.replace("\\\n", "\n"), line: self.at(body).line });
    }

    /// `None` if it has no parameters, as where a macro before `class` makes that look like a function.
    fn function(&mut self, node: Node<'_>, class: Option<&str>) -> Option<Function> {
        let declarator = node.field("declarator")?;
        let (signature, name) = self.signature(declarator)?;
        let scope = (name.kind() == "qualified_identifier").then(|| self.innermost_scope(name)).flatten();
        let initialisers = children(node).into_iter().find(|child| child.kind() == "field_initializer_list");
        let returned = node.field("type").filter(|_| declarator == signature);
        self.function_name = Some(self.last_name(name));
        let function = self.callable(Some(signature), initialisers, node.field("body")?);
        Some(Function {
            name: self.last_name(name).to_owned(),
            home: self.home(scope.or(class)),
            returns: returned.map(|own| self.last_name(own).to_owned()),
            ..function
        })
    }

    /// A function or a lambda. It has no name yet.
    fn callable(&mut self, signature: Option<Node<'_>>, initialisers: Option<Node<'_>>, body: Node<'_>) -> Function {
        let outer = (std::mem::take(&mut self.may_loop), std::mem::take(&mut self.calls));
        let listed = signature.and_then(|own| own.field("parameters")).map(children).unwrap_or_default();
        let parameters = listed.into_iter().filter_map(|own| self.parameter(own)).collect();
        let initialisers = initialisers.map(children).unwrap_or_default();
        let mut statements: Vec<Statement> = initialisers.into_iter().map(|own| self.member_initialiser(own)).collect();
        statements.push(self.statement(body));
        let (may_loop, mut calls) =
            (std::mem::replace(&mut self.may_loop, outer.0), std::mem::replace(&mut self.calls, outer.1));
        calls.sort_unstable();
        calls.dedup();
        let (name, home, returns) = Default::default();
        Function { name, home, returns, parameters, body: statements, sees_caller: false, may_loop, calls }
    }
}
