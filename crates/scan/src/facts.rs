//! The graphs of all functions that may have a retry loop, as the rows of `facts/scan.dl`.

use std::sync::Arc;

use crate::graph::{Graph, Site, Step};
use crate::library::{Found, Library};
use crate::read::File;
use smrd_analyses::query::{Query, shown};
use smrd_analyses::workbench::query::{Answer, Evaluation};
use smrd_base::stop::{self, Decided};
use smrd_base::text::Text;
use smrd_datalog::Table;
use smrd_datalog::dataflow::team::Team;
use smrd_datalog::lang::RelationId;
use smrd_datalog::shipped::ScanFact;
use smrd_program::syntax::Order;

pub struct Facts {
    /// By fact.
    tables: Vec<Table>,
    /// By step, with the name of the function whose graph has it.
    sites: Vec<Option<(Site, Text)>>,
    variables: usize,
    /// The functions in which some calls were not followed, each with the place of its file.
    pub cut_short: Vec<(usize, String)>,
}

impl Facts {
    pub fn of(files: &[File]) -> Decided<Self> {
        let library = Library::of(files);
        let leading_to_cas = library.leading_to_cas();
        let mut facts = Self {
            tables: vec![Table::default(); ScanFact::ALL.len()],
            sites: Vec::new(),
            variables: 0,
            cut_short: Vec::new(),
        };
        for (file, own) in files.iter().enumerate() {
            for item in &own.unit.functions {
                stop::check()?;
                if !item.may_loop || !item.calls.iter().any(|name| leading_to_cas.contains(name.as_str())) {
                    continue;
                }
                let graph = Graph::of(&library, Found { file, item });
                if graph.is_cut_short {
                    facts.cut_short.push((file, item.name.clone()));
                }
                if graph.steps.iter().any(|step| step.fails_to.is_some()) {
                    facts.add_graph(&graph, files, Text::new(&item.name));
                }
            }
        }
        facts.tables = facts.tables.iter().map(Table::sorted).collect();
        Ok(facts)
    }

    /// Where a step is written, and the function whose graph has it.
    pub(crate) fn site(&self, step: i64) -> Option<(Site, Text)> {
        *self.sites.get(usize::try_from(step).ok()?)?
    }

    pub(crate) fn table(&self, relation: RelationId) -> Arc<Table> {
        Arc::new(self.tables.get(relation).cloned().unwrap_or_default())
    }

    /// The query's rules must start from `facts/scan.dl`.
    pub fn answer(&self, team: &mut Team<'_>, query: &Query) -> Decided<Answer> {
        let mut evaluation = Evaluation::new(team, query);
        for (relation, table) in self.tables.iter().enumerate() {
            evaluation.add(relation, shown(table.rows(), &query.rules.relations[relation].types));
        }
        evaluation.finish(team, "", false)
    }

    fn add(&mut self, fact: ScanFact, cells: &[i64]) {
        self.tables[fact as usize].push(cells);
    }

    fn add_graph(&mut self, graph: &Graph, files: &[File], function: Text) {
        let numbers = Numbers { steps: self.sites.len(), variables: self.variables };
        for (id, step) in graph.steps.iter().enumerate() {
            self.add_step(numbers.step(id), step, numbers);
            if let Some(site) = &step.site {
                let file = Text::new(&files[site.file].name).0;
                self.add(ScanFact::Site, &[numbers.step(id), file, site.line.into(), function.0]);
            }
            self.sites.push(step.site.map(|site| (site, function)));
        }
        for &(test, rejoining) in &graph.rejoinings {
            self.add(ScanFact::Test, &[numbers.step(test), numbers.step(rejoining)]);
        }
        self.variables += graph.variables;
    }

    fn add_step(&mut self, id: i64, step: &Step, numbers: Numbers) {
        for (fact, steps) in [(ScanFact::Next, &step.next[..]), (ScanFact::CasFails, step.fails_to.as_slice())] {
            for &other in steps {
                self.add(fact, &[id, numbers.step(other)]);
            }
        }
        let orders: [(ScanFact, Option<Order>); 4] = [
            (ScanFact::Loads, step.loads),
            (ScanFact::Stores, step.stores),
            (ScanFact::Updates, step.updates),
            (ScanFact::Fence, step.fence),
        ];
        for (fact, order) in orders {
            if let Some(order) = order {
                self.add(fact, &[id, Text::new(order.name()).0]);
            }
        }
        for (fact, variables) in [
            (ScanFact::Dereferences, &step.dereferences),
            (ScanFact::Defines, &step.defines),
            (ScanFact::Uses, &step.uses),
        ] {
            for &variable in variables {
                self.add(fact, &[id, numbers.variable(variable)]);
            }
        }
        for (fact, known) in [(ScanFact::Sets, step.sets), (ScanFact::Assumes, step.assumes)] {
            if let Some((variable, truth)) = known {
                self.add(fact, &[id, numbers.variable(variable), truth.into()]);
            }
        }
    }
}

/// How many of each the earlier graphs have.
#[derive(Clone, Copy)]
struct Numbers {
    steps: usize,
    variables: usize,
}

impl Numbers {
    fn step(self, own: usize) -> i64 {
        (self.steps + own) as i64
    }

    fn variable(self, own: usize) -> i64 {
        (self.variables + own) as i64
    }
}
