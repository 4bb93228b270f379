//! The rules of the pattern, and their matches.

use std::path::Path;

use crate::facts::Facts;
use crate::graph::Site;
use smrd_analyses::query::Query;
use smrd_base::source::Error;
use smrd_base::stop::Decided;
use smrd_datalog::lang::{File, Level, Mode, Purpose, Rules};
use smrd_datalog::{RuleSet, Tables, load_rules, shipped, shipped_file, user_file};

const RESULT: &str = "suspect";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Suspect {
    pub dereference: Site,
    pub store: Site,
    pub cas: Site,
    /// That which has the loop.
    pub function: String,
}

/// The shipped rules, or those of a file, with the matches as their goal.
pub fn pattern(own: Option<&Path>) -> Result<Query, Error> {
    let schema = File { name: format!("{}facts of scan", File::SHIPPED), text: shipped::SCAN.to_owned() };
    let schema = load_rules(Rules::default(), schema, Mode::Schema)?.rules;
    let goal = schema.find(RESULT);
    let shipped = || shipped_file("scan.dl").unwrap_or_else(|| unreachable!("the build ships all of `rules/`"));
    let query = Query { goal, ..Query::new(schema).extended(own.map_or_else(|| Ok(shipped()), user_file)?)? };
    match own {
        Some(path) if !query.rules.rules.iter().any(|rule| Some(rule.head.relation) == goal) => {
            Err(Error::in_file(path, "a pattern needs a rule for `suspect(dereference, cas, store)`"))
        }
        _ => Ok(query),
    }
}

/// One for each line with a dereference, in order. Of several stores it has the first in the source.
pub fn suspects(facts: &Facts, pattern: &Query) -> Decided<Vec<Suspect>> {
    let Some(result) = pattern.goal else { return Ok(Vec::new()) };
    let set = RuleSet::over_own_facts(pattern.rules.clone(), result..result + 1);
    let mut tables = Tables::default();
    set.evaluate(Level::Program, Purpose::Verdicts, &mut tables, &|relation| facts.table(relation))?;
    let suspect = |row: &[i64]| {
        let [(dereference, function), (cas, _), (store, _)] =
            [facts.site(row[0])?, facts.site(row[1])?, facts.site(row[2])?];
        Some(Suspect { dereference, store, cas, function: function.to_string() })
    };
    let mut suspects: Vec<Suspect> = tables.rows(result).filter_map(suspect).collect();
    suspects.sort_unstable();
    suspects.dedup_by_key(|own| (own.dereference.file, own.dereference.line));
    Ok(suspects)
}
