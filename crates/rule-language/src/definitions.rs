//! Checks the paths of a rule set, and puts rules in their place.

use crate::expand::Expander;
use crate::path::Path;
use crate::sorts::Sorter;
use crate::stages::levels;
use crate::syntax::{Clause, Definition, Part, Tree};
use crate::{Argument, Atom, Checked, Level, Literal, Mode, Rules};

#[derive(Default)]
pub struct Paths {
    pub named: Vec<Definition>,
    /// Those that stand in atoms.
    pub unnamed: Vec<Definition>,
}

impl Paths {
    pub fn all(&self) -> Vec<&Definition> {
        self.named.iter().chain(&self.unnamed).collect()
    }

    /// The mistake in a path that has no relation, since nothing is known of its names.
    pub fn check_undeclared(&self, rules: &Rules, mode: Mode) -> Checked<()> {
        for definition in self.all().into_iter().filter(|definition| rules.find(&definition.name).is_none()) {
            Sorter { rules, mode }.check(&definition.path)?;
        }
        Ok(())
    }

    pub fn check(&self, rules: &Rules, mode: Mode) -> Checked<()> {
        let sorter = Sorter { rules, mode };
        for Definition { name, place, path, .. } in self.all() {
            sorter.check(path)?;
            let Some(relation) = rules.find(name).map(|id| &rules.relations[id]) else { continue };
            if relation.input.is_some() {
                return Err(
                    place.mistake(format!("smrd supplies `{name}`, so it cannot be defined: choose another name"))
                );
            }
            if sorter.named(name) != sorter.guess(path) {
                return Err(place.mistake(format!("the path does not fit {}", relation.signature())));
            }
        }
        Ok(())
    }

    /// The clauses, with rules for the definitions, and for each path that a clause or the goal uses.
    pub fn expand(&self, rules: &mut Rules, clauses: Vec<Clause>, goal: &[Part], mode: Mode) -> Vec<Clause> {
        let mut expander = Expander::new(rules, mode);
        for Definition { name, path, .. } in &self.named {
            let has_rules = clauses.iter().any(|clause| clause.head.as_call().is_some_and(|call| call.name == name));
            // A query may get more rules later.
            if has_rules || mode == Mode::Query || self.named.iter().filter(|own| own.name == *name).count() > 1 {
                expander.define(name, path);
            } else {
                expander.define_alone(name, path);
            }
        }
        for path in self.used_by(goal) {
            expander.relation_for(path);
        }
        for clause in clauses {
            if let Some((path, operands)) = self.whole_body(&clause).filter(|_| mode != Mode::Query)
                && expander.sort(path).members.columns() == operands.len()
            {
                expander.inline(&clause.head, path, operands);
                continue;
            }
            for path in self.used_by(&clause.body) {
                expander.relation_for(path);
            }
            expander.clauses.push(clause);
        }
        expander.clauses
    }

    fn used_by(&self, parts: &[Part]) -> Vec<&Path> {
        let path_named = |name: &str| self.unnamed.iter().find(|own| own.name == name).map(|own| &own.path);
        parts.iter().filter_map(Part::reads).filter_map(path_named).collect()
    }

    /// The path and its operands, if the body is only that, the operands are names, and they bind all of the head.
    fn whole_body<'c>(&self, clause: &'c Clause) -> Option<(&Path, &'c [Tree])> {
        let [Part::Plain(only)] = &clause.body[..] else { return None };
        let operands = only.as_call()?.operands;
        let fits = operands.iter().all(|operand| operand.as_variable().is_some() || operand.is_wildcard())
            && clause.head.variables().iter().all(|name| only.variables().contains(name));
        Some((*self.used_by(&clause.body).first().filter(|_| fits)?, operands))
    }
}

/// The events between the ends of a path must occur too. A rule that reads only the event structure would see those of
/// every arm, so it is made to read `occurs`. The clauses are those of the rules from `first` on.
pub fn keep_to_one_execution(rules: &mut Rules, first: usize, clauses: &[Clause]) {
    let Some(occurs) = rules.find("occurs").filter(|_| clauses.iter().any(|clause| clause.is_from_path)) else {
        return;
    };
    let levels = levels(rules, &rules.dependencies());
    for (rule, clause) in rules.rules[first..].iter_mut().zip(clauses) {
        let inner = (0..rule.variables).find(|variable| rule.head.variables().all(|end| end != *variable));
        if let Some(inner) = inner.filter(|_| clause.is_from_path && levels[rule.head.relation] == Level::Program) {
            rule.body.push(Literal::Holds(Atom { relation: occurs, arguments: vec![Argument::Variable(inner)] }));
        }
    }
}
