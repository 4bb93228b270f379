//! Writes each unit as an Ascent program, and for each stage the list of its units.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::units::{StageKey, Unit};

pub fn source(units: &[Unit]) -> String {
    let mut text = String::new();
    let mut stages: BTreeMap<StageKey, Vec<String>> = BTreeMap::new();
    for (index, unit) in units.iter().enumerate() {
        text += &module(unit, index);
        for stage in &unit.stages {
            stages.entry(*stage).or_default().push(format!("unit_{index}::UNIT"));
        }
    }
    text += "pub fn units(stage: i64) -> Option<&'static [Unit]> {\nmatch stage {\n";
    for (stage, units) in stages {
        _ = writeln!(text, "{stage} => Some(&[{}]),", units.join(", "));
    }
    text + "_ => None,\n} }\n"
}

fn module(unit: &Unit, index: usize) -> String {
    let (mut declarations, mut loads, mut results) = (String::new(), String::new(), String::new());
    for (place, (name, columns)) in unit.relations.iter().enumerate() {
        _ = writeln!(declarations, "relation r_{name}({});", vec!["i64"; *columns].join(", "));
        _ = writeln!(loads, "program.r_{name} = tuples(given[{place}]);");
    }
    for name in &unit.heads {
        _ = writeln!(results, "table(&program.r_{name}),");
    }
    let Unit { rules, .. } = unit;
    let (relations, heads) = (Vec::from_iter(unit.relations.keys()), Vec::from_iter(&unit.heads));
    format!(
        "mod unit_{index} {{
use super::*;
pub const UNIT: Unit = Unit {{ relations: &{relations:?}, heads: &{heads:?}, run }};
ascent::ascent! {{
#![ds(crate::storage)]
struct Program;
{declarations}{rules}}}
fn run(given: &[&Table]) -> Vec<Table> {{
let mut program = Program::default();
{loads}program.run();
vec![
{results}]
}} }}
"
    )
}
