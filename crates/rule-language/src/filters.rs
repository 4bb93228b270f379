//! Moves a rule's comparisons into its joins, so that a join makes no row that a later test would drop.

use crate::{Argument, Atom, Expression, Function, Literal, Rule, Variable};

impl Rule {
    /// The same rule, where two variables that must be equal are one, and each other comparison is as early as it can be.
    pub fn with_filters_pushed(&self) -> Self {
        let mut rule = self.clone();
        while let Some((place, kept, replaced)) = rule.equation() {
            rule.body.remove(place);
            rule.replace(replaced, kept);
        }
        for place in 0..rule.body.len() {
            if let Literal::If(test) = &rule.body[place]
                && is_comparison(test)
            {
                let earliest = variables(test).into_iter().map(|variable| rule.binder(variable) + 1).max();
                let test = rule.body.remove(place);
                rule.body.insert(earliest.unwrap_or(place), test);
            }
        }
        rule
    }

    /// The place of a test `a == b` where an atom binds the later of the two, then the earlier and the later.
    fn equation(&self) -> Option<(usize, Variable, Variable)> {
        self.body.iter().enumerate().find_map(|(place, literal)| {
            let Literal::If(Expression::Call(Function::Equal, sides)) = literal else { return None };
            let [Expression::Variable(a), Expression::Variable(b)] = sides[..] else { return None };
            let (earlier, later) = if self.binder(a) <= self.binder(b) { (a, b) } else { (b, a) };
            matches!(self.body[self.binder(later)], Literal::Holds(_)).then_some((place, earlier, later))
        })
    }

    /// The place of the literal that gives the variable its value.
    fn binder(&self, variable: Variable) -> usize {
        let binds = |literal: &Literal| match literal {
            Literal::Holds(atom) => atom.variables().any(|own| own == variable),
            Literal::Let(into, _) | Literal::For(into, ..) | Literal::Gather { into, .. } => *into == variable,
            Literal::Lacks(_) | Literal::If(_) => false,
        };
        self.body.iter().position(binds).unwrap_or_else(|| unreachable!("the checker has bound each variable"))
    }

    fn replace(&mut self, old: Variable, new: Variable) {
        replace_in_atom(&mut self.head, old, new);
        for literal in &mut self.body {
            match literal {
                Literal::Holds(atom) | Literal::Lacks(atom) => replace_in_atom(atom, old, new),
                Literal::If(value) | Literal::Let(_, value) => replace_in(std::slice::from_mut(value), old, new),
                Literal::For(_, _, arguments) => replace_in(arguments, old, new),
                Literal::Gather { over, atom, .. } => {
                    replace_in_atom(atom, old, new);
                    for variable in over.iter_mut().filter(|variable| **variable == old) {
                        *variable = new;
                    }
                }
            }
        }
    }
}

fn replace_in_atom(atom: &mut Atom, old: Variable, new: Variable) {
    for argument in atom.arguments.iter_mut().filter(|argument| **argument == Argument::Variable(old)) {
        *argument = Argument::Variable(new);
    }
}

fn replace_in(expressions: &mut [Expression], old: Variable, new: Variable) {
    for expression in expressions {
        match expression {
            Expression::Variable(variable) if *variable == old => *variable = new,
            Expression::Call(_, arguments) => replace_in(arguments, old, new),
            Expression::Variable(_) | Expression::Constant(_) => {}
        }
    }
}

/// Whether it has only operators, and the `number` that compares a term. Any other function may be dear, and the atoms
/// before it may be there to spare it calls.
fn is_comparison(expression: &Expression) -> bool {
    let Expression::Call(function, arguments) = expression else { return true };
    let is_operator = !function.signature().name.starts_with(char::is_alphabetic);
    (is_operator || *function == Function::Number) && arguments.iter().all(is_comparison)
}

fn variables(expression: &Expression) -> Vec<Variable> {
    match expression {
        Expression::Variable(variable) => vec![*variable],
        Expression::Constant(_) => Vec::new(),
        Expression::Call(_, arguments) => arguments.iter().flat_map(variables).collect(),
    }
}
