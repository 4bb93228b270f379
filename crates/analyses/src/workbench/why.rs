//! `why GOAL`: the rules and facts behind the first answer, through the query's own rules and then the model's.

use std::collections::BTreeSet;

use super::bench::{Bench, Origin};
use super::catalogue::{Entry, Provider};
use super::query::Answer;
use crate::Failure;
use crate::explain::{Pick, sides};
use crate::query::Query;
use smrd_base::limits;
use smrd_base::stop::Decided;
use smrd_datalog::dataflow::Datum;
use smrd_datalog::lang::{Level, RelationId, Rules, Type};
use smrd_datalog::proof::{Deriver, Fact, Inference, Premise};
use smrd_datalog::{Table, Tables};
use smrd_search::{Prepared, Snapshot};

/// One row of a derivation. Its premises follow it, one deeper.
pub struct Line {
    pub depth: usize,
    pub relation: String,
    /// `None` stands for any value, in rows that are absent or gathered.
    pub cells: Vec<Option<(Datum, Type)>>,
    pub basis: Basis,
}

pub enum Basis {
    Rule(String),
    /// A rule of transitivity, used as often as it takes to join the premises.
    Chain(String),
    Fact,
    /// The relation has no such row.
    Absent,
    /// The aggregate with this name, over all such rows, has this value.
    Gathered(&'static str, Datum),
    /// An earlier line has its derivation.
    Above,
    /// The next line is the same row as the model's rules have it.
    InModel {
        model: String,
        execution: Option<i64>,
    },
    /// It is derived where no tables are kept: for one thread, by another analysis, or before an export was made.
    Elsewhere,
}

pub struct Derivation {
    /// Empty if the goal has no answer.
    pub lines: Vec<Line>,
    pub is_cut_short: bool,
}

/// `answer` is that of `query`, for one of the bench's programs.
pub fn why(bench: &Bench, query: &Query, answer: &Answer, rejected: bool) -> Result<Derivation, Failure> {
    let origin = bench.origins.iter().flatten().find(|origin| origin.name() == answer.file);
    let mut tables = Tables::default();
    for (relation, rows) in &answer.premises {
        let rows = rows.iter().filter_map(|row| cells_of(row, &query.rules.relations[*relation].types));
        tables.set(*relation, Table::of(rows));
    }
    let mut writer = Writer { lines: Vec::new() };
    let goal = query.goal.zip(answer.rows.first());
    if let Some((relation, row)) = goal
        && let Some(cells) = cells_of(row, &query.rules.relations[relation].types)
    {
        let mut own = Scope::new(&query.rules, &tables);
        let mut given = |writer: &mut Writer, fact: &Fact, line: Line| match bench.catalogue.entries.get(fact.relation)
        {
            Some(entry) => Bridge { bench, origin, entry, rejected }.follow(writer, fact, line),
            None => writer.add_leaf(line),
        };
        if let Some(inference) = own.deriver.inference(&Fact { relation, cells })? {
            writer.add_premises(&mut own, &inference, 0, &mut given)?;
        }
    }
    let is_cut_short = writer.lines.len() > limits::DERIVATION_LINES;
    writer.lines.truncate(limits::DERIVATION_LINES);
    Ok(Derivation { lines: writer.lines, is_cut_short })
}

fn cells_of(row: &[Datum], types: &[Type]) -> Option<Vec<i64>> {
    row.iter().zip(types).map(|(datum, kind)| datum.cell(*kind)).collect()
}

/// Some rules with their complete tables.
struct Scope<'a> {
    rules: &'a Rules,
    deriver: Deriver<'a>,
    /// Whether a relation's rules can be followed in these tables.
    follows: Box<dyn Fn(RelationId) -> bool + 'a>,
    shown: BTreeSet<Fact>,
}

impl<'a> Scope<'a> {
    fn new(rules: &'a Rules, tables: &'a Tables) -> Self {
        let follows = Box::new(|relation: RelationId| rules.relations[relation].input.is_none());
        Self { rules, deriver: Deriver::new(rules, tables), follows, shown: BTreeSet::new() }
    }

    fn line(&self, depth: usize, relation: RelationId, cells: &[Option<i64>], basis: Basis) -> Line {
        let declared = &self.rules.relations[relation];
        let shown = |(cell, kind): (&Option<i64>, &Type)| cell.map(|cell| (Datum::shown(cell, *kind), *kind));
        let name = declared.name.trim_start_matches('#').to_owned();
        Line { depth, relation: name, cells: cells.iter().zip(&declared.types).map(shown).collect(), basis }
    }

    /// The premises, with those that the same rule of transitivity derives replaced by their own.
    fn links(&mut self, inference: &Inference<'a>) -> Decided<Vec<Premise>> {
        let mut links = Vec::new();
        for premise in &inference.premises {
            if inference.rule.is_transitivity()
                && let Premise::Holds(fact) = premise
                && let Some(inner) = self.deriver.inference(fact)?.filter(|inner| inner.rule.is_transitivity())
            {
                links.extend(self.links(&inner)?);
            } else {
                links.push(premise.clone());
            }
        }
        Ok(links)
    }
}

/// Adds the lines for a row that a scope does not follow. It is given the line that says so.
type Outside<'f> = dyn FnMut(&mut Writer, &Fact, Line) -> Result<(), Failure> + 'f;

struct Writer {
    lines: Vec<Line>,
}

impl Writer {
    fn add(&mut self, line: Line) {
        self.lines.push(line);
    }

    /// Ends a branch of the derivation.
    fn add_leaf(&mut self, line: Line) -> Result<(), Failure> {
        self.add(line);
        Ok(())
    }

    fn add_premises<'a>(
        &mut self,
        scope: &mut Scope<'a>,
        inference: &Inference<'a>,
        depth: usize,
        outside: &mut Outside<'_>,
    ) -> Result<(), Failure> {
        for premise in scope.links(inference)? {
            match premise {
                _ if self.lines.len() > limits::DERIVATION_LINES => break,
                Premise::Lacks(relation, cells) => self.add(scope.line(depth, relation, &cells, Basis::Absent)),
                Premise::Gathers(relation, cells, how, result) => {
                    let basis = Basis::Gathered(how.name(), Datum::shown(result, how.result()));
                    self.add(scope.line(depth, relation, &cells, basis));
                }
                Premise::Holds(fact) => self.add_fact(scope, &fact, depth, outside)?,
            }
        }
        Ok(())
    }

    fn add_fact(
        &mut self,
        scope: &mut Scope<'_>,
        fact: &Fact,
        depth: usize,
        outside: &mut Outside<'_>,
    ) -> Result<(), Failure> {
        let cells: Vec<Option<i64>> = fact.cells.iter().copied().map(Some).collect();
        let is_given = scope.rules.relations[fact.relation].input.is_some();
        let line = scope.line(depth, fact.relation, &cells, if is_given { Basis::Fact } else { Basis::Elsewhere });
        if !(scope.follows)(fact.relation) {
            return outside(self, fact, line);
        }
        let Some(inference) = scope.deriver.inference(fact)? else { return self.add_leaf(line) };
        if !scope.shown.insert(fact.clone()) {
            return self.add_leaf(Line { basis: Basis::Above, ..line });
        }
        let rule = scope.rules.display(inference.rule);
        let basis = if inference.rule.is_transitivity() { Basis::Chain(rule) } else { Basis::Rule(rule) };
        self.add(Line { basis, ..line });
        self.add_premises(scope, &inference, depth + 1, outside)
    }
}

/// Leads from a row that a query is given to the rules of the model that derived it.
struct Bridge<'a> {
    bench: &'a Bench,
    origin: Option<&'a Origin>,
    entry: &'a Entry,
    rejected: bool,
}

impl Bridge<'_> {
    fn follow(&self, writer: &mut Writer, fact: &Fact, line: Line) -> Result<(), Failure> {
        let Self { bench, entry, rejected, .. } = *self;
        let derives = |model: usize| entry.id_in(model).is_some_and(|id| bench.models[model].defines(id));
        let is_derived = (0..bench.models.len()).any(derives);
        let (Some(Origin::Program(input)), true) = (self.origin, is_derived) else {
            let is_fact = !is_derived && !matches!(entry.provider, Provider::Analysis(_));
            return writer.add_leaf(Line { basis: if is_fact { Basis::Fact } else { Basis::Elsewhere }, ..line });
        };
        let settings = &bench.settings;
        let subject = input.subject(input.bound(settings), input.labels(settings)?.assume_no_ub)?;
        let prepared: Vec<Prepared<'_>> =
            bench.models.iter().map(|model| Prepared::new(&subject, model, true)).collect::<Decided<_>>()?;
        if !entry.keyed {
            let has_it = |model: &usize| {
                entry.id_in(*model).is_some_and(|id| prepared[*model].fixed(id).rows().any(|row| row == fact.cells))
            };
            let model = (0..prepared.len()).find(has_it).unwrap_or_default();
            return self.enter(writer, line, model, &prepared[model], None, &fact.cells);
        }
        let scope = if rejected { settings.scope_with_rejected() } else { settings.scope() };
        let pick = Pick::Numbered { number: fact.cells[0] as u64, rejected };
        let Some(found) = sides(&bench.models, &prepared, scope, &pick)? else { return writer.add_leaf(line) };
        let execution = (fact.cells[0], &found.snapshots[found.picked_by]);
        self.enter(writer, line, found.picked_by, &prepared[found.picked_by], Some(execution), &fact.cells[1..])
    }

    /// An execution's rules read the event structure only where its events occur, so each level has its own tables.
    fn enter(
        &self,
        writer: &mut Writer,
        line: Line,
        model: usize,
        prepared: &Prepared<'_>,
        execution: Option<(i64, &Snapshot<'_>)>,
        cells: &[i64],
    ) -> Result<(), Failure> {
        let Some(relation) = self.entry.id_in(model) else { return writer.add_leaf(line) };
        let (set, depth) = (&prepared.model.set, line.depth + 1);
        let name = prepared.model.name.clone();
        writer.add(Line {
            basis: Basis::InModel { model: name, execution: execution.map(|(number, _)| number) },
            ..line
        });
        let derives = |id: RelationId| set.rules.relations[id].input.is_none();
        let mut fixed = Tables::default();
        for id in (0..set.rules.relations.len()).filter(|id| set.level(*id) == Level::Program) {
            fixed.set(id, prepared.fixed(id));
        }
        let follows = Box::new(|id: RelationId| derives(id) && set.level(id) == Level::Program);
        let mut structure = Scope { follows, ..Scope::new(&set.rules, &fixed) };
        let mut in_structure = |writer: &mut Writer, fact: &Fact, line: Line| {
            writer.add_fact(&mut structure, fact, line.depth, &mut |writer, _, line| writer.add_leaf(line))
        };
        let none = Tables::default();
        let follows = Box::new(|id: RelationId| derives(id) && set.level(id) >= Level::Execution);
        let mut own =
            Scope { follows, ..Scope::new(&set.rules, execution.map_or(&none, |(_, snapshot)| &snapshot.tables)) };
        writer.add_fact(&mut own, &Fact { relation, cells: cells.to_vec() }, depth, &mut in_structure)
    }
}
