//! Writes an enum for each list of relations that Rust has to name, so that a rename in a rule file does not compile.

use std::fmt::Write;

use smrd_rule_language::{Argument, Constant, Level, Relation, Rules};

use crate::Checked;

pub fn source(schema: &Rules, states: &Rules, scan: &Rules, sets: &[Checked]) -> String {
    let set = |name: &str| sets.iter().find(|set| set.name == name).unwrap_or_else(|| panic!("{name} is shipped"));
    let beyond_schema = |name: &str| &set(name).rules.relations[schema.relations.len()..];
    let own_facts = |name: &str| &set(name).rules.relations[schema.relations.len()..set(name).declared];
    let facts = |relations: &[Relation], level: Level| names(relations.iter().filter(|own| own.input == Some(level)));
    let is_documented = |relation: &&Relation| !relation.doc.is_empty();
    let enums = [
        ("Schema", "A relation of `facts/schema.dl`.", names(&schema.relations)),
        ("ProgramFact", "A fact of the event structure.", facts(&schema.relations, Level::Program)),
        ("ExecutionFact", "A fact of one candidate.", facts(&schema.relations, Level::Execution)),
        ("ChoiceFact", "A fact of the choice of justifications.", facts(&schema.relations, Level::Choice)),
        ("ModelRelation", "A relation that smrd derives, and other rule sets may.", names(beyond_schema("smrd"))),
        (
            "LoopFact",
            "A fact of `facts/loops.dl` that the program gives.",
            facts(own_facts("episodic"), Level::Program),
        ),
        (
            "LoopRelation",
            "A relation of `rules/episodic.dl`.",
            names(beyond_schema("episodic").iter().filter(is_documented)),
        ),
        ("FutureFact", "A fact of `facts/futures.dl`.", facts(own_facts("futures"), Level::Program)),
        (
            "FutureRelation",
            "A relation of `rules/futures.dl`.",
            names(beyond_schema("futures").iter().filter(is_documented)),
        ),
        ("StateFact", "A fact of `facts/states.dl`.", names(&states.relations)),
        ("ScanFact", "A fact of `facts/scan.dl`.", facts(&scan.relations, Level::Program)),
        ("ErrorKind", "A kind of undefined behaviour that `rules/memory.dl` reports.", kinds(&set("smrd").rules)),
    ];
    let mut text = String::new();
    for (name, doc, members) in enums {
        let variants: Vec<String> = members.iter().map(|own| format!("{} = {own:?}", camel_case(own))).collect();
        _ = writeln!(text, "named! {{ #[doc = {doc:?}] {name}: {} }}", variants.join(", "));
    }
    text
}

fn names<'r>(relations: impl IntoIterator<Item = &'r Relation>) -> Vec<String> {
    relations.into_iter().map(|relation| relation.name.clone()).collect()
}

/// The texts in the first column of the rules for `undefined`.
fn kinds(rules: &Rules) -> Vec<String> {
    let mut kinds = Vec::new();
    for rule in rules.find("undefined").into_iter().flat_map(|undefined| rules.defining(undefined)) {
        if let Argument::Constant(Constant::Text(kind)) = &rule.head.arguments[0]
            && !kinds.contains(kind)
        {
            kinds.push(kind.clone());
        }
    }
    kinds
}

fn camel_case(name: &str) -> String {
    name.split(['_', '-']).map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}
