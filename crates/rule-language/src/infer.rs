//! Declares the relations that have rules or a definition, and no declaration.

use crate::check::{Checker, no_such_relation};
use crate::declare::documented;
use crate::sorts::Sorter;
use crate::syntax::{Clause, Definition};
use crate::{Checked, Mistake, Mode, Relation, Rules};

/// A rule may use a relation that a later one defines, so a mistake counts only in a round that declares nothing.
pub fn infer(rules: &mut Rules, clauses: &[Clause], definitions: &[&Definition], mode: Mode) -> Checked<()> {
    loop {
        let declared_before = rules.relations.len();
        for definition in definitions {
            let is_known = |name: &str| name == definition.name || rules.find(name).is_some();
            if definition.path.names().iter().all(|(name, _)| is_known(name)) {
                declare_defined(rules, definition, mode);
            }
        }
        let first_mistake = declare_heads(rules, clauses);
        // Definitions that use each other go by what is known of them.
        if rules.relations.len() == declared_before
            && !definitions.iter().any(|definition| declare_defined(rules, definition, mode))
        {
            return first_mistake.map_or(Ok(()), Err);
        }
    }
}

/// Gives whether the relation is new.
fn declare_defined(rules: &mut Rules, definition: &Definition, mode: Mode) -> bool {
    if rules.find(&definition.name).is_some() {
        return false;
    }
    let Some(sort) = (Sorter { rules, mode }).guess(&definition.path) else { return false };
    rules.relations.push(Relation { is_path: true, ..documented(&definition.name, sort.types(), &definition.doc) });
    true
}

/// Each undeclared head gets the types that its first checkable rule gives it.
fn declare_heads(rules: &mut Rules, clauses: &[Clause]) -> Option<Mistake> {
    let mut first_mistake = None;
    for Clause { head, body, .. } in clauses {
        let Some(call) = head.as_call().filter(|call| rules.find(call.name).is_none()) else { continue };
        match Checker::new(rules).head_types(call.operands, body) {
            Ok(types) => rules.relations.push(Relation::helper(call.name, types)),
            Err(mistake) => first_mistake = first_mistake.or(Some(mistake)),
        }
    }
    first_mistake
}

/// An undeclared head that no rule reads, and whose name is close to a declared one's, is taken for a slip. Otherwise
/// `violaton(…) <-- …` would forbid nothing. The first `declared` relations have a declaration.
pub fn check_spelling(rules: &Rules, declared: usize, clauses: &[Clause]) -> Checked<()> {
    let reads = rules.dependencies();
    let is_read = |id: usize| reads.iter().enumerate().any(|(reader, read)| reader != id && read.contains(&id));
    for Clause { head, .. } in clauses {
        let Some(id) = head.as_call().and_then(|call| rules.find(call.name)) else { continue };
        if id < declared || rules.relations[id].is_path || is_read(id) {
            continue;
        }
        let own = &rules.relations[id];
        let alike =
            rules.relations[..declared].iter().filter(|other| other.input.is_none() && other.types == own.types);
        let alike = Rules { relations: alike.cloned().collect(), ..Rules::default() };
        let mistake = no_such_relation(&alike, &own.name, &head.name_place());
        if let Some(help) = &mistake.help {
            return Err(mistake.clone().with_help(format!("{help} If not, declare it")));
        }
    }
    Ok(())
}
