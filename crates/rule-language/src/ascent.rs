//! Writes a rule as Ascent source. A stage is known by a fingerprint of this text, so every byte of it counts.

use crate::{Argument, Atom, Expression, Literal, Rule, Rules, Variable};

/// The rule in Ascent's syntax. It is the same wherever the rule stands, and whatever its variables are called.
pub fn rule_text(rules: &Rules, rule: &Rule) -> String {
    let mut writer = Writer { rules, last_spare: rule.variables };
    let head = writer.atom(&rule.head);
    if rule.body.is_empty() {
        return format!("{head};\n");
    }
    let body: Vec<String> = rule.body.iter().map(|literal| writer.literal(literal)).collect();
    format!("{head} <-- {};\n", body.join(", "))
}

struct Writer<'a> {
    rules: &'a Rules,
    /// Neither the rule nor the text so far has a variable past this one.
    last_spare: Variable,
}

impl Writer<'_> {
    fn literal(&mut self, literal: &Literal) -> String {
        match literal {
            Literal::Holds(atom) => self.positive_atom(atom),
            Literal::Lacks(atom) => format!("!{}", self.atom(atom)),
            Literal::If(test) => format!("if {} == Some(1)", ascent_value(test)),
            Literal::Let(variable, value) => format!("if let Some(v{variable}) = {}", ascent_value(value)),
            Literal::For(variable, function, arguments) => {
                format!("for v{variable} in many(Function::{function:?}, {})", ascent_values(arguments))
            }
            Literal::Gather { into, how, over, atom } => {
                let over: Vec<String> = over.iter().map(|variable| format!("v{variable}")).collect();
                format!("agg v{into} = (gather(Aggregate::{how:?}))({}) in {}", over.join(", "), self.atom(atom))
            }
        }
    }

    /// Ascent cannot compare a variable that stands twice in one atom, so the repeats get names of their own.
    fn positive_atom(&mut self, atom: &Atom) -> String {
        let mut distinct = atom.clone();
        let mut tests = String::new();
        for (column, argument) in atom.arguments.iter().enumerate() {
            if let Argument::Variable(variable) = argument
                && atom.arguments[..column].contains(argument)
            {
                self.last_spare += 1;
                distinct.arguments[column] = Argument::Variable(self.last_spare);
                tests += &format!(", if cell(v{variable}) == cell(v{})", self.last_spare);
            }
        }
        self.atom(&distinct) + &tests
    }

    fn atom(&self, atom: &Atom) -> String {
        let arguments: Vec<String> = atom.arguments.iter().map(ascent_argument).collect();
        format!("r_{}({})", self.rules.relations[atom.relation].name, arguments.join(", "))
    }
}

fn ascent_argument(argument: &Argument) -> String {
    match argument {
        Argument::Variable(variable) => format!("v{variable}"),
        Argument::Constant(constant) => format!("{}_i64", constant.cell()),
        Argument::Any => "_".to_owned(),
    }
}

fn ascent_values(arguments: &[Expression]) -> String {
    format!("[{}]", arguments.iter().map(ascent_value).collect::<Vec<_>>().join(", "))
}

/// Source for an `Option<i64>`.
fn ascent_value(value: &Expression) -> String {
    match value {
        Expression::Variable(variable) => format!("cell(v{variable})"),
        Expression::Constant(constant) => format!("Some({}_i64)", constant.cell()),
        Expression::Call(function, arguments) => format!("one(Function::{function:?}, {})", ascent_values(arguments)),
    }
}
