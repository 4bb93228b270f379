//! Writes the rule for a check.

use smrd_rule_language::path::{Binary, Form, Members, Path, Unary};

use crate::built_in::PROGRAM_ORDER;
use crate::evaluate::Scope;
use crate::output::FreeOrder;
use crate::syntax::{Check, Role, Test};
use crate::translate::{Translated, Translator};
use crate::value::{Value, everything, name_of};

/// What models call a data race, in lower case and without signs.
const RACES: [&str; 4] = ["dr", "race", "racy", "datarace"];

impl Translator<'_> {
    pub fn check(&mut self, check: &Check, scope: &Scope) -> Translated<()> {
        let operand = match check.test {
            Test::Empty => self.evaluate(&check.operand, scope)?,
            Test::Acyclic | Test::Irreflexive => self.holding(&check.operand, Members::Pairs, scope)?,
        };
        let name = check
            .name
            .clone()
            .unwrap_or_else(|| format!("{}-{}", check.test.name(), self.line_of(&check.operand.place)));
        let mut failure =
            if check.test == Test::Acyclic { operand.clone().under(Unary::Plus) } else { operand.clone() };
        let mut is_cycle = check.test != Test::Empty;
        if check.is_negated != (check.role == Role::Flag) {
            failure = unless(failure, is_cycle);
            is_cycle = false;
        } else if check.role == Role::Axiom {
            self.output.axioms.extend(failing_pairs(failure.clone(), is_cycle).path);
            if operand.path.is_some_and(|order| is_cycle && self.add_known_order(&name, check.test, &order)) {
                return Ok(());
            }
        }
        let Some(path) = failure.path else {
            self.output.line(&format!("// No C program can break {name}."));
            return Ok(());
        };
        let atom = as_atom(&path);
        let is_pair = !is_cycle && failure.members == Some(Members::Pairs);
        let ends = if is_cycle {
            "e, e"
        } else if is_pair {
            "e, _"
        } else {
            "e"
        };
        if check.role == Role::Axiom {
            self.output.line(&format!("violation(\"{name}\", e) <-- {atom}({ends});"));
            return Ok(());
        }
        let kind = if RACES.contains(&name.to_lowercase().replace(['-', '_', '.'], "").as_str()) {
            "data-race"
        } else {
            &name
        };
        if is_pair {
            self.output.line(&format!("undefined(\"{kind}\", a, b) <-- {atom}(a, b), if a <= b;"));
            self.output.line(&format!("undefined(\"{kind}\", b, a) <-- {atom}(a, b), if a > b;"));
        } else {
            self.output.line(&format!("undefined(\"{kind}\", e, e) <-- {atom}({ends});"));
        }
        Ok(())
    }

    /// If the axiom rules out the cycles of an order that the search knows, says so in smrd's own terms, so that it can
    /// drop them early. Gives whether that is all of the axiom.
    fn add_known_order(&mut self, name: &str, test: Test, order: &Path) -> bool {
        let (parts, is_closed) = self.parts_of(order);
        if test == Test::Irreflexive && !is_closed {
            return false;
        }
        let [rf, ..] = self.output.updates.communication();
        let has = |wanted: &str| parts.iter().any(|part| part.as_deref() == Some(wanted));
        let has_only =
            |wanted: &[&str]| parts.iter().all(|part| part.as_deref().is_some_and(|own| wanted.contains(&own)));
        if has(PROGRAM_ORDER) && (has(rf) || (has("cat_rfe") && has("cat_rfi"))) {
            self.output.free_order = self.output.free_order.max(FreeOrder::ProgramOrder);
            self.output.line(&format!("violation(\"{name}\", e) <-- (po | rf)+(e, e);"));
            return has_only(&[PROGRAM_ORDER, rf, "cat_rfe", "cat_rfi"]);
        }
        if has("dp") && has("ppo") && has(rf) && has_only(&["dp", "ppo", rf]) && self.output.uses_justifications {
            self.output.free_order = self.output.free_order.max(FreeOrder::Justified);
            self.output.line(&format!(
                "// cat-smrd.dl has {name}, under the name no-thin-air, unless po | rf is acyclic too."
            ));
            return true;
        }
        false
    }

    /// The names of the relations that the path's closure is the closure of, with `None` for any other part, and whether
    /// the path is that closure.
    fn parts_of(&self, path: &Path) -> (Vec<Option<String>>, bool) {
        let definition = |path: &Path| name_of(path).and_then(|name| self.output.definition(name));
        let is_closed = matches!(definition(path).unwrap_or(path).form, Form::Unary(Unary::Plus, _));
        let (mut parts, mut seen, mut pending) = (Vec::new(), Vec::new(), vec![path]);
        while let Some(path) = pending.pop() {
            match (&path.form, definition(path)) {
                (Form::Name(name), Some(inner)) if !seen.contains(&name) => {
                    seen.push(name);
                    pending.push(inner);
                }
                (Form::Name(_), Some(_)) => {}
                (Form::Name(name), None) => parts.push(Some(name.clone())),
                (Form::Unary(Unary::Plus, _) | Form::Binary(Binary::Union, ..), _) => pending.extend(path.operands()),
                _ => parts.push(None),
            }
        }
        (parts, is_closed)
    }
}

/// A set counts as its identity.
fn failing_pairs(failure: Value, is_cycle: bool) -> Value {
    match failure.members {
        _ if is_cycle => failure.joined(Binary::Intersection, Value::identity()),
        Some(Members::Events) => failure.under(Unary::Identity),
        _ => failure,
    }
}

/// All events if nothing fails in this way, and otherwise none.
fn unless(failure: Value, is_cycle: bool) -> Value {
    let failing = failing_pairs(failure, is_cycle).under(Unary::Domain);
    let all = Value::of(everything(), Members::Events);
    all.joined(Binary::Product, failing).under(Unary::Domain).under(Unary::Complement)
}

/// The path as it can stand before the operands of an atom.
fn as_atom(path: &Path) -> String {
    match &path.form {
        Form::Name(name) => name.clone(),
        Form::Unary(Unary::Plus, inner) if !matches!(inner.form, Form::Unary(..)) => path.to_string(),
        _ => format!("({path})"),
    }
}
