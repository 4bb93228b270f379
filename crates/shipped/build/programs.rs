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
    let mut declarations = String::new();
    for (name, columns) in &unit.relations {
        _ = writeln!(declarations, "relation r_{name}({});", vec!["i64"; *columns].join(", "));
    }
    let loads: String = unit.relations.keys().map(|name| format!("&mut {}, ", stored(name))).collect();
    let results: String = unit.heads.iter().map(|name| format!("&{}, ", stored(name))).collect();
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
fn run(given: Vec<Arc<Table>>) -> Vec<Arc<Table>> {{
let mut program = Program::default();
load(&mut [{loads}], given);
program.run();
tables(&[{results}])
}} }}
"
    )
}

/// The field in which Ascent keeps what the indices of a relation have in common.
fn stored(relation: &str) -> String {
    format!("program.__r_{relation}_ind_common")
}
