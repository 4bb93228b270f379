//! A program at one bound, with what its outcomes show.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use smrd_base::activity::Activity;
use smrd_base::limits;
use smrd_base::source::{Error, Problem, Source, Span};
use smrd_oracle::{Term, address};
use smrd_program::events::{self, EventId, Global, Kind, Paths, Room, Sequels, Structure, Unfolding};
use smrd_program::syntax::{Expr, Form, Program, is_temporary};

use crate::survey::Survey;
use crate::unfolding::Effort;

/// An event structure of this size is worth naming on the progress line.
const MANY_EVENTS: usize = 500;

/// Something that has a value at the end of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// The place of each column, by its name.
    column_index: FxHashMap<String, usize>,
    /// Each register's final value.
    registers: FxHashMap<String, Term>,
    /// For the base of each global and each block, how many cells it can have.
    pub regions: FxHashMap<i64, Region>,
    /// Whether the size of some block differs between runs.
    pub(crate) has_open_sizes: bool,
    /// The arms that are unfolded, unless all are.
    pub(crate) paths: Option<Paths>,
    /// That for which it has the arms, and so that of each walk.
    pub(crate) effort: Effort,
    /// What the rounds that unfolded it have found.
    pub(crate) survey: Survey,
}

pub struct RelationTest {
    pub relation: String,
    pub events: [EventId; 2],
    /// The two events as the claim writes them.
    numbers: [i64; 2],
    pub span: Span,
}

impl RelationTest {
    pub fn is(&self, form: &Form) -> bool {
        let Form::Related { from, to, relation } = form else { return false };
        [*from, *to] == self.numbers && *relation == self.relation
    }
}

/// A global or a block.
#[derive(Clone, Copy)]
pub struct Region {
    /// The most that it can have.
    pub cells: i64,
    /// Those that it has in every run that allocates it.
    sure_cells: i64,
    pub is_global: bool,
    /// Whether a cell holds 0 until it is written.
    pub is_zeroed: bool,
    /// As in `Global`.
    pub escapes: bool,
}

impl Region {
    /// How far from its region's base an access ends. It has bytes only in C source.
    #[inline]
    pub(crate) fn last_offset(cell: i64, bytes: u8) -> i64 {
        cell.wrapping_sub(address::base(cell)) + i64::from(bytes.saturating_sub(1))
    }

    /// Whether an access that the region may have room for fits whatever its size is.
    #[inline]
    pub(crate) fn surely_has(&self, cell: i64, bytes: u8) -> bool {
        Self::last_offset(cell, bytes) < self.sure_cells
    }

    pub(crate) fn has_computed_size(&self) -> bool {
        self.cells == address::REACH
    }
}

impl Subject {
    pub fn new(source: &Arc<Source>, program: &Arc<Program>, options: Unfolding) -> Result<Self, Error> {
        Self::with_paths(source, program, options, Paths::all(Room::AMPLE))
    }

    pub(crate) fn with_paths(
        source: &Arc<Source>,
        program: &Arc<Program>,
        options: Unfolding,
        mut paths: Paths,
    ) -> Result<Self, Error> {
        let structure = events::unfold(source, program, options, &mut paths)?;
        if let Some(event) = too_long(&structure) {
            let message =
                format!("one execution is over the limit of {} events after unrolling", limits::EVENTS_IN_EXECUTION);
            return Err(source.error(&Problem::new(structure[event].span.clone(), message)));
        }
        let paths = (!structure.folded.is_empty()).then_some(paths);
        let regions = regions(&structure);
        let mut subject = Self {
            program: program.clone(),
            options,
            columns: Vec::new(),
            column_index: FxHashMap::default(),
            has_open_sizes: regions.values().any(|region| region.sure_cells < region.cells),
            regions,
            registers: structure.registers.iter().cloned().zip(structure.final_registers.iter().copied()).collect(),
            relation_tests: relation_tests(program, &structure),
            structure,
            paths,
            effort: Effort::Guesses,
            survey: Survey::default(),
        };
        subject.add_columns();
        Ok(subject)
    }

    /// One for each thing that is shown, where it is first mentioned.
    fn add_columns(&mut self) {
        for form in self.shown() {
            if let Some((name, observable)) = self.observable(&form)
                && !self.column_index.contains_key(&name)
            {
                self.column_index.insert(name.clone(), self.columns.len());
                self.columns.push((name, observable));
            }
        }
    }

    pub fn column_of(&self, form: &Form) -> Option<usize> {
        match form {
            // These have the name of their column, which need not be made.
            Form::Register(name) | Form::Final(name, 0) => self.column_index.get(name).copied(),
            _ => {
                let (name, _) = self.observable(form)?;
                self.column_index.get(&name).copied()
            }
        }
    }

    /// What the file asks to see, or every register and global; and then whatever else a claim mentions.
    fn shown(&self) -> Vec<Form> {
        let mut forms: Vec<Form> = match &self.program.observed {
            Some(observed) => observed.iter().map(|expr| expr.form.clone()).collect(),
            None => self.registers_and_globals(),
        };
        let claims = self.program.assertions.iter().filter_map(|assertion| assertion.claim.condition());
        forms.extend(claims.flat_map(Expr::parts).map(|part| part.form.clone()));
        forms
    }

    fn registers_and_globals(&self) -> Vec<Form> {
        let registers = self.structure.registers.iter().filter(|name| !is_temporary(name));
        let globals = self.structure.globals.iter().filter(|global| !global.is_lock);
        let mut forms: Vec<Form> = registers.cloned().map(Form::Register).collect();
        forms.extend(globals.map(|global| Form::Final(global.name.clone(), 0)));
        forms
    }

    /// The name of the form's column and what it shows, if the form is a register or a final value.
    pub fn observable(&self, form: &Form) -> Option<(String, Observable)> {
        match form {
            Form::Register(name) => {
                let value = self.registers.get(name).copied().unwrap_or(Term::FALSE);
                Some((name.clone(), Observable::Register(value)))
            }
            Form::Final(name, offset) => {
                let cell = address::of(name).wrapping_add(*offset);
                Some((address::show_cell(cell), Observable::Cell(cell)))
            }
            _ => None,
        }
    }

    /// Names the loop that most events come from, if there are so many that the work may be long.
    pub(crate) fn activity(&self) -> Activity {
        let structure = &self.structure;
        let mut activity = Activity::default();
        if structure.events.len() < MANY_EVENTS {
            return activity;
        }
        let mut doing = format!("analysing {} events", structure.events.len());
        // A loop's events count by their iteration, so that the loop which runs longest is blamed.
        let mut weights = vec![0; structure.loops.len()];
        for iteration in structure.events.iter().flat_map(|event| event.iterations.iter()) {
            weights[iteration.number as usize - 1] += u64::from(iteration.count);
        }
        if let Some((span, 1..)) = structure.loops.iter().zip(weights).max_by_key(|(_, weight)| *weight) {
            let line = structure.source.line(span.start);
            doing += &format!(", unrolled at bound {} from the loop at line {line}", self.options.bound);
        }
        activity.describe(doing);
        activity
    }

    /// Whether every path is unfolded.
    pub fn is_whole(&self) -> bool {
        self.structure.folded.is_empty()
    }

    pub(crate) fn sequels(&self) -> Option<Sequels<'_>> {
        Some(Sequels::of(&self.structure, &self.program, self.options, self.paths.as_ref()?))
    }

    /// Whether the bound may cut some path.
    pub fn may_be_cut(&self) -> bool {
        self.structure.has(Kind::Cut) || (!self.is_whole() && !self.program.loops.is_empty())
    }

    /// The same, for a search that has come to its end. No run then takes a folded arm, but a cut on it may keep an effect from
    /// lifting, or lie in a cycle that needs a write from past it. Neither matters in a thread that runs alone.
    pub fn has_a_cut_that_may_matter(&self) -> bool {
        self.structure.has(Kind::Cut) || self.structure.has_folded_loop
    }

    /// Whether the program has guarantees Ω that a run of it could break.
    pub fn may_break_guarantees(&self) -> bool {
        self.options.assume_no_ub || !self.program.guarantees.is_empty()
    }

    /// Whether an access can lead into the region with this base. `object` is the access's own, if it has one.
    /// The walk gives up on a run in which it does so all the same.
    pub(crate) fn can_reach(&self, object: Option<i64>, base: i64) -> bool {
        object.map_or_else(|| self.regions.get(&base).is_none_or(|region| region.escapes), |own| own == base)
    }

    /// The region in which `cell` is, or can be, a valid address.
    pub fn region_of(&self, cell: i64) -> Option<Region> {
        self.region_of_access(cell, 0)
    }

    /// The same for all the bytes of an access, if it has any.
    #[inline]
    pub(crate) fn region_of_access(&self, cell: i64, bytes: u8) -> Option<Region> {
        let (base, further) = (address::base(cell), i64::from(bytes.saturating_sub(1)));
        self.regions.get(&base).copied().filter(|region| (0..region.cells - further).contains(&cell.wrapping_sub(base)))
    }
}

/// Each global and each block, by its base.
fn regions(structure: &Structure) -> FxHashMap<i64, Region> {
    let global_region = |global: &Global| Region {
        cells: global.cells,
        sure_cells: global.cells,
        is_global: true,
        is_zeroed: global.is_zeroed,
        escapes: global.escapes,
    };
    let mut regions: FxHashMap<i64, Region> =
        structure.globals.iter().map(|global| (global.address, global_region(global))).collect();
    for alloc in structure.events.iter().filter(|event| event.kind == Kind::Alloc) {
        let base = alloc.location.as_constant().unwrap_or(0);
        let region = regions.entry(base).or_insert(Region {
            cells: 0,
            sure_cells: address::REACH,
            is_global: false,
            is_zeroed: alloc.is_zeroed_block(),
            escapes: true,
        });
        // A size that is not a constant may be as large as a region can be.
        let size = alloc.value.as_constant();
        region.cells = region.cells.max(size.unwrap_or(address::REACH).min(address::REACH));
        region.sure_cells = region.sure_cells.min(size.unwrap_or(0));
    }
    regions
}

/// An event on a longest path, if some execution would have too many.
fn too_long(structure: &Structure) -> Option<EventId> {
    // For each event, the most actions that an execution has from there on.
    let mut lengths = vec![0; structure.events.len()];
    for id in structure.ids().rev() {
        let event = &structure[id];
        let length = |id: &EventId| lengths[*id as usize];
        let in_forked_threads: usize = event.children.iter().map(length).sum();
        let on_longest_arm = event.next.iter().map(length).max().unwrap_or(0);
        let below = in_forked_threads + on_longest_arm;
        if below >= limits::EVENTS_IN_EXECUTION {
            return Some(id);
        }
        lengths[id as usize] = below + usize::from(event.kind.is_action());
    }
    None
}

fn relation_tests(program: &Program, structure: &Structure) -> Vec<RelationTest> {
    let mut tests = Vec::new();
    for part in program.conditions().flat_map(Expr::parts) {
        if let Form::Related { from, to, relation } = &part.form {
            let numbers = [*from, *to];
            let events = numbers.map(|number| numbered_event(structure, number));
            tests.push(RelationTest { relation: relation.clone(), events, numbers, span: part.span.clone() });
        }
    }
    tests
}

/// Numbers count from 1. One that names no event gives an id that is in no relation.
fn numbered_event(structure: &Structure, number: i64) -> EventId {
    let index = usize::try_from(number.wrapping_sub(1)).ok();
    index.and_then(|index| structure.numbered.get(index)).copied().unwrap_or(EventId::MAX)
}
