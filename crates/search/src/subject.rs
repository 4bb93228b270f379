//! A program at one bound, with what its outcomes show.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::limits;
use smrd_base::source::{Error, Problem, Source, Span};
use smrd_oracle::{Term, address};
use smrd_program::events::{self, EventId, Kind, Structure, Unfolding};
use smrd_program::syntax::{Expr, Form, Program, is_temporary};

/// Something that has a value at the end of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Observable {
    Register(Term),
    /// The co-last write to this address.
    Cell(i64),
}

pub struct Subject {
    pub program: Arc<Program>,
    pub structure: Structure,
    pub options: Unfolding,
    /// The columns of an outcome.
    pub columns: Vec<(String, Observable)>,
    /// The tests such as `(3,4) ∈ .dp` in the claims.
    pub relation_tests: Vec<RelationTest>,
    column_index: FxHashMap<String, usize>,
    registers: FxHashMap<String, Term>,
    /// For the base of each global and each block, how many cells it can have.
    pub regions: FxHashMap<i64, Region>,
}

pub struct RelationTest {
    pub relation: String,
    pub events: [EventId; 2],
    numbers: [i64; 2],
    pub span: Span,
}

impl RelationTest {
    pub fn is(&self, form: &Form) -> bool {
        matches!(form, Form::Related { from, to, relation } if [*from, *to] == self.numbers && *relation == self.relation)
    }
}

#[derive(Clone, Copy)]
pub struct Region {
    pub cells: i64,
    pub is_global: bool,
}

impl Subject {
    pub fn new(source: &Arc<Source>, program: &Arc<Program>, options: Unfolding) -> Result<Self, Error> {
        let structure = events::unfold(source, program, options)?;
        if let Some(event) = too_long(&structure) {
            let message =
                format!("one execution is over the limit of {} events after unrolling", limits::EVENTS_IN_EXECUTION);
            return Err(source.error(&Problem::new(structure[event].span.clone(), message)));
        }
        let mut regions: FxHashMap<i64, Region> = structure
            .globals
            .iter()
            .map(|global| (global.address, Region { cells: global.cells, is_global: true }))
            .collect();
        for event in structure.events.iter().filter(|event| event.kind == Kind::Alloc) {
            let region = regions
                .entry(event.location.as_constant().unwrap_or(0))
                .or_insert(Region { cells: 0, is_global: false });
            region.cells = region.cells.max(event.value.as_constant().unwrap_or(address::REACH).min(address::REACH));
        }
        let registers = structure.registers.iter().cloned().zip(structure.final_registers.iter().copied()).collect();
        let (relation_tests, column_index) = (relation_tests(program, &structure), FxHashMap::default());
        let mut subject = Self {
            program: program.clone(),
            structure,
            options,
            columns: Vec::new(),
            relation_tests,
            column_index,
            registers,
            regions,
        };
        subject.columns = subject.shown().iter().filter_map(|form| subject.observable(form)).collect();
        subject.column_index =
            subject.columns.iter().enumerate().map(|(index, column)| (column.0.clone(), index)).collect();
        Ok(subject)
    }

    pub fn column_of(&self, form: &Form) -> Option<usize> {
        match form {
            Form::Register(name) | Form::Final(name, 0) => self.column_index.get(name).copied(),
            _ => self.column_index.get(&self.observable(form)?.0).copied(),
        }
    }

    /// What the file asks to see, or every register and global; and then whatever else a claim mentions.
    fn shown(&self) -> Vec<Form> {
        let mut forms: Vec<Form> = match &self.program.observed {
            Some(observed) => observed.iter().map(|expr| expr.form.clone()).collect(),
            None => {
                let registers = self.structure.registers.iter().filter(|name| !is_temporary(name));
                let globals = self.structure.globals.iter().filter(|global| !global.is_lock);
                registers
                    .cloned()
                    .map(Form::Register)
                    .chain(globals.map(|global| Form::Final(global.name.clone(), 0)))
                    .collect()
            }
        };
        let claims = self.program.assertions.iter().filter_map(|assertion| assertion.claim.condition());
        forms.extend(claims.flat_map(Expr::parts).map(|part| part.form.clone()));
        let mut seen = rustc_hash::FxHashSet::default();
        forms.retain(|form| self.observable(form).is_some_and(|found| seen.insert(found.0)));
        forms
    }

    pub fn observable(&self, form: &Form) -> Option<(String, Observable)> {
        match form {
            Form::Register(name) => {
                Some((name.clone(), Observable::Register(self.registers.get(name).copied().unwrap_or(Term::FALSE))))
            }
            Form::Final(name, offset) => {
                let cell = address::of(name).wrapping_add(*offset);
                Some((address::show_cell(cell), Observable::Cell(cell)))
            }
            _ => None,
        }
    }

    /// The region in which `cell` is, or can be, a valid address.
    pub fn region_of(&self, cell: i64) -> Option<Region> {
        let base = address::base(cell);
        self.regions.get(&base).copied().filter(|region| (0..region.cells).contains(&cell.wrapping_sub(base)))
    }
}

/// An event on a longest path, if some execution would have too many.
fn too_long(structure: &Structure) -> Option<EventId> {
    let mut lengths = vec![0; structure.events.len()];
    for id in structure.ids().rev() {
        let (event, length) = (&structure[id], |id: &EventId| lengths[*id as usize]);
        let below = event.children.iter().map(length).sum::<usize>() + event.next.iter().map(length).max().unwrap_or(0);
        lengths[id as usize] = below + usize::from(event.kind.is_action());
        if below >= limits::EVENTS_IN_EXECUTION {
            return Some(id);
        }
    }
    None
}

/// A number that names no event is in no relation.
fn relation_tests(program: &Program, structure: &Structure) -> Vec<RelationTest> {
    let event = |number: i64| {
        usize::try_from(number.wrapping_sub(1)).ok().and_then(|index| structure.numbered.get(index)).copied()
    };
    let test = |part: &Expr| {
        let Form::Related { from, to, relation } = &part.form else { return None };
        let numbers = [*from, *to];
        Some(RelationTest {
            relation: relation.clone(),
            events: numbers.map(|n| event(n).unwrap_or(EventId::MAX)),
            numbers,
            span: part.span.clone(),
        })
    };
    program.conditions().flat_map(Expr::parts).filter_map(test).collect()
}
