//! A checked rule in the language's own syntax, for people to read. Its variables are named by letters.

use crate::{Argument, Atom, Constant, Expression, Function, Literal, Rule, Rules, Variable};

const LETTERS: usize = 26;

impl Rules {
    pub fn display(&self, rule: &Rule) -> String {
        let body: Vec<String> = rule.body.iter().map(|literal| self.literal(literal)).collect();
        let head = self.atom(&rule.head);
        if body.is_empty() { head } else { format!("{head} <-- {}", body.join(", ")) }
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Holds(atom) => self.atom(atom),
            Literal::Lacks(atom) => format!("!{}", self.atom(atom)),
            Literal::If(test) => format!("if {}", expression(test)),
            Literal::Let(into, value) => format!("let {} = {}", variable(*into), expression(value)),
            Literal::For(into, function, arguments) => {
                format!("for {} in {}", variable(*into), call(*function, arguments))
            }
            Literal::Gather { into, how, over, atom } => {
                let name = how.name();
                let over: Vec<String> = over.iter().copied().map(variable).collect();
                format!("agg {} = {name}({}) in {}", variable(*into), over.join(", "), self.atom(atom))
            }
        }
    }

    fn atom(&self, atom: &Atom) -> String {
        let argument = |argument: &Argument| match argument {
            Argument::Variable(own) => variable(*own),
            Argument::Constant(own) => constant(own),
            Argument::Any => "_".to_owned(),
        };
        let arguments: Vec<String> = atom.arguments.iter().map(argument).collect();
        format!("{}({})", self.relations[atom.relation].name, arguments.join(", "))
    }
}

fn variable(variable: Variable) -> String {
    if variable < LETTERS { char::from(b'a' + variable as u8).to_string() } else { format!("v{variable}") }
}

fn constant(constant: &Constant) -> String {
    match constant {
        Constant::Int(value) => value.to_string(),
        Constant::Text(text) => format!("{text:?}"),
    }
}

fn expression(expression: &Expression) -> String {
    match expression {
        Expression::Variable(own) => variable(*own),
        Expression::Constant(own) => constant(own),
        Expression::Call(function, arguments) => call(*function, arguments),
    }
}

fn call(function: Function, arguments: &[Expression]) -> String {
    let name = function.signature().name;
    let operand = |own: &Expression| match own {
        Expression::Call(inner, both) if both.len() == 2 && is_operator(*inner) => format!("({})", expression(own)),
        _ => expression(own),
    };
    match arguments {
        // The checker put these in, to convert a constant.
        [only] if matches!(function, Function::FromInt | Function::Parse) => expression(only),
        [left, right] if is_operator(function) => format!("{} {name} {}", operand(left), operand(right)),
        _ => format!("{name}({})", arguments.iter().map(expression).collect::<Vec<_>>().join(", ")),
    }
}

fn is_operator(function: Function) -> bool {
    !function.signature().name.starts_with(char::is_alphabetic)
}
