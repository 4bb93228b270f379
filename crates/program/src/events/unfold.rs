//! Unrolls a program into its event structure.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::counted::Counters;
use super::flows::{Control, Flows, Sources, Uses};
use super::fork::Child;
use super::globals::{UsedCells, globals};
use super::guarantee;
use super::machine::{Locals, Machine, Task};
use super::paths::{Paths, Route, Turn};
use super::pointers::Pointers;
use super::repeat::after_test;
use super::retries::{Idle, Outline, Retrying};
use super::spawn::Unforked;
use super::values::{divides_by_zero, term_of};
use super::{Event, EventId, Global, INIT_THREAD, Kind, Relock, Step, Structure};
use crate::syntax::{Action, Dialect, Expr, Form, Order, Program, Storage};
use smrd_base::limits;
use smrd_base::sorting;
use smrd_base::source::{Error, Problem, Source, Span};
use smrd_base::text::Text;
use smrd_oracle::{self as oracle, Node, Op, Symbol, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unfolding {
    /// How often a loop's body may run each time that the loop is entered.
    pub bound: u32,
    pub assume_no_ub: bool,
    /// In place of the bound: cover any number of iterations, to study this loop. `facts/loops.dl` says how.
    pub target: Option<u32>,
    pub cuts: Cuts,
    /// For a proof by exhaustion: retries are noted, and a path ends at an idle one.
    pub idle: Option<Idle>,
}

/// What follows the point where the bound stops a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cuts {
    /// Nothing.
    Closed,
    /// A stand-in for each write that may come later. `beyond.rs` says how.
    Open,
}

pub(super) type Built<T> = Result<T, Problem>;

pub(super) struct Builder<'a> {
    pub program: &'a Program,
    pub options: Unfolding,
    pub paths: Paths,
    pub events: Vec<Event>,
    pub flows: Flows,
    pub folded: Vec<(EventId, Route)>,
    pub has_folded_loop: bool,
    /// The machine at each folded arm so far, if `sequels.rs` is to go on from there.
    pub paused: Option<Vec<Option<Machine<'a>>>>,
    pub havoc_inputs: Vec<(EventId, Term)>,
    pub relocks: BTreeSet<Relock>,
    pub counters: Counters<'a>,
    pub outline: Outline<'a>,
    pub pointers: Pointers<'a>,
    pub reads_after_cut: FxHashMap<EventId, Vec<Term>>,
    pub registers: FxHashMap<&'a str, usize>,
    /// Where the source assigns each register.
    pub assignments: FxHashMap<&'a str, Vec<usize>>,
    /// For each enclosing thread, where its fork starts in the source, and its own span.
    pub open_threads: Vec<(usize, Span)>,
    statements: usize,
    computed_accesses: usize,
    pub span: Span,
}

pub fn unfold(
    source: &Arc<Source>,
    program: &Program,
    options: Unfolding,
    paths: &mut Paths,
) -> Result<Structure, Error> {
    // The initial writes come first, and only the rest shows which cells need one.
    let structure = unfold_with(source, program, options, paths, &UsedCells::default())?;
    match UsedCells::of(&structure, program) {
        Some(used) => unfold_with(source, program, options, paths, &used),
        None => Ok(structure),
    }
}

fn unfold_with(
    source: &Arc<Source>,
    program: &Program,
    options: Unfolding,
    paths: &mut Paths,
    used: &UsedCells,
) -> Result<Structure, Error> {
    let mut builder = Builder::new(program, options, std::mem::replace(paths, Paths::all(paths.room)));
    let globals = globals(program, &program.statements(), &builder.pointers);
    let locals = builder.run_program(&globals, used);
    *paths = builder.paths;
    let locals = locals.map_err(|problem| source.error(&problem))?;
    let mut names = Vec::from_iter(builder.registers);
    sorting::sort_by_key(&mut names, |(_, place)| *place);
    let events = builder.events;
    let in_source = |id: &EventId| events[*id as usize].kind.is_memory() && events[*id as usize].thread != INIT_THREAD;
    let mut structure = Structure {
        source: source.clone(),
        numbered: (0..events.len() as EventId).filter(in_source).collect(),
        events,
        flows: builder.flows,
        final_registers: locals.unwrap_or_else(|| Locals::new(names.len())).registers,
        registers: names.into_iter().map(|(name, _)| name.to_owned()).collect(),
        globals,
        cell_names: program.cell_names.clone(),
        loops: program.loops.clone(),
        havoc_inputs: builder.havoc_inputs,
        relocks: builder.relocks,
        has_cut_guarantee: false,
        folded: builder.folded,
        has_folded_loop: builder.has_folded_loop,
        reads_after_cut: builder.reads_after_cut,
    };
    guarantee::complete(&mut structure, program, options.assume_no_ub);
    Ok(structure)
}

impl<'a> Builder<'a> {
    pub(super) fn new(program: &'a Program, options: Unfolding, paths: Paths) -> Self {
        let all = program.statements();
        let mut assignments: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        let mut registers = FxHashMap::default();
        for statement in &all {
            for name in statement.assigned() {
                let place = registers.len();
                registers.entry(name).or_insert(place);
                assignments.entry(name).or_default().push(statement.span.start);
            }
        }
        Self {
            program,
            options,
            paths,
            events: Vec::new(),
            flows: Flows::default(),
            folded: Vec::new(),
            has_folded_loop: false,
            paused: None,
            havoc_inputs: Vec::new(),
            relocks: BTreeSet::new(),
            counters: Counters::default(),
            outline: if options.idle.is_some() { Outline::of(program) } else { Outline::default() },
            pointers: Pointers::of(program, &all),
            reads_after_cut: FxHashMap::default(),
            registers,
            assignments,
            open_threads: Vec::new(),
            statements: 0,
            computed_accesses: 0,
            span: 0..0,
        }
    }

    /// So that what was unrolled before counts against no limit.
    pub(super) fn start_afresh(&mut self, paths: Paths) {
        (self.paths, self.statements, self.computed_accesses) = (paths, 0, 0);
        self.folded.clear();
        self.open_threads.clear();
    }

    pub(super) fn run_program(&mut self, globals: &[Global], used: &UsedCells) -> Built<Option<Locals>> {
        let mut init = Machine {
            thread: INIT_THREAD,
            start: 0,
            previous: None,
            tasks: Vec::new(),
            restriction: Term::TRUE,
            control: Control::default(),
            defined: Term::TRUE,
            iterations: Arc::new([]),
            locks: BTreeMap::new(),
            earlier_locks: BTreeMap::new(),
            counted: Vec::new(),
            after_join: Vec::new(),
            has_company: false,
            locals: Locals::new(self.registers.len()),
            route: Route::default(),
            last_arm: false,
            folded: None,
            steps: Vec::new(),
            retrying: Retrying::default(),
            unforked: Unforked::default(),
        };
        self.emit(&mut init, Kind::Start)?;
        self.initialise(&mut init, globals, used)?;
        let threads = self.program.threads.iter().map(Child::of).collect();
        let locals = if self.fork(&mut init, threads)? { Some(init.locals.clone()) } else { None };
        self.emit(&mut init, if locals.is_some() { Kind::End } else { Kind::Blocked })?;
        self.close(0);
        Ok(locals)
    }

    fn over_limit(&self, what: String) -> Problem {
        Problem::new(self.span.clone(), format!("the program is over the limit of {what}"))
            .help("lower --bound, or use fewer branches one after another")
    }

    pub(super) fn emit(&mut self, machine: &mut Machine<'a>, kind: Kind) -> Built<&mut Event> {
        if self.events.len() >= self.paths.room.events {
            return Err(self.over_limit(format!("{} events after unrolling", self.paths.room.events)));
        }
        let id = self.events.len() as EventId;
        if let Some(previous) = machine.previous {
            let previous = &mut self.events[previous as usize];
            if kind == Kind::Start { previous.children.push(id) } else { previous.next.push(id) }
        }
        self.events.push(Event {
            kind,
            thread: machine.thread,
            start: machine.start,
            previous: machine.previous.replace(id),
            next: Default::default(),
            children: Vec::new(),
            last: id,
            span: self.span.clone(),
            order: Order::NonAtomic,
            volatile: false,
            bytes: 0,
            storage: Storage::Heap,
            exclusive: false,
            read: None,
            location: Term::FALSE,
            value: Term::from(matches!(kind, Kind::End | Kind::Cut | Kind::Blocked | Kind::Waits)),
            stores: Term::FALSE,
            restriction: machine.restriction,
            uses: Uses { control: machine.control.all(), enclosing: machine.control.enclosing(), ..Uses::default() },
            iterations: machine.iterations.clone(),
            steps: std::mem::take(&mut machine.steps).into(),
            retries: std::mem::take(&mut machine.retrying.ended).into(),
        });
        Ok(&mut self.events[id as usize])
    }

    /// Records how far the tree reaches below each event of the thread that starts at `start`.
    pub(super) fn close(&mut self, start: EventId) {
        for id in (start as usize..self.events.len()).rev() {
            if let Some(&next) = self.events[id].next.last().filter(|_| self.events[id].start == start) {
                self.events[id].last = self.events[next as usize].last;
            }
        }
    }

    pub(super) fn register(&self, machine: &Machine<'a>, form: &Form) -> Term {
        let Form::Register(name) = form else { return Term::FALSE };
        self.registers.get(name.as_str()).map_or(Term::FALSE, |index| machine.locals.registers[*index])
    }

    pub(super) fn term(&self, machine: &Machine<'a>, expr: &Expr) -> Term {
        term_of(expr, &mut |form| self.register(machine, form))
    }

    /// The term for `expr`, after an event for its divisions if one may be by zero.
    pub(super) fn evaluate(&mut self, machine: &mut Machine<'a>, expr: &Expr) -> Built<Term> {
        let by_zero = divides_by_zero(expr, &mut |form| self.register(machine, form));
        if by_zero != Term::FALSE {
            self.emit(machine, Kind::Divide)?.value = by_zero;
            machine.defined = machine.defined & !by_zero;
        }
        let term = self.term(machine, expr);
        if term.depth() > limits::TERM_DEPTH {
            return Err(self.over_limit(format!("{} nested operations in one value", limits::TERM_DEPTH)));
        }
        Ok(term)
    }

    pub(super) fn assign(&self, machine: &mut Machine<'a>, register: &str, value: Term, sources: Sources) {
        machine.locals.set(self.registers[register], value, sources);
    }

    fn count_access(&mut self, location: Term) -> Built<()> {
        self.computed_accesses += usize::from(location.as_constant().is_none());
        let most = self.paths.room.computed_accesses;
        if self.computed_accesses > most {
            return Err(self.over_limit(format!("{most} accesses at computed addresses after unrolling")));
        }
        Ok(())
    }

    pub(super) fn read(&mut self, machine: &mut Machine<'a>, location: Term, order: Order) -> Built<&mut Event> {
        let value = Term::of_event(self.events.len() as EventId);
        self.count_access(location)?;
        let event = self.emit(machine, Kind::Read)?;
        (event.location, event.value, event.order) = (location, value, order.of_read());
        Ok(event)
    }

    pub(super) fn write(
        &mut self,
        machine: &mut Machine<'a>,
        location: Term,
        value: Term,
        order: Order,
    ) -> Built<&mut Event> {
        let mut stores = value;
        if self.options.assume_no_ub {
            let divisors = value.subterms().into_iter().filter_map(|term| match term.node() {
                Node::Binary(Op::Divide | Op::Remainder, _, divisor) => Some(*divisor),
                _ => None,
            });
            let open = Symbol::Named(Text::new(&format!("undefined.{}", self.events.len())));
            stores = Term::all(divisors).select(value, open.into());
        }
        self.count_access(location)?;
        let event = self.emit(machine, Kind::Write)?;
        (event.location, event.value, event.stores, event.order) = (location, value, stores, order.of_write());
        Ok(event)
    }

    /// Runs a thread to the end of every path, and gives what it leaves if some path ends.
    pub(super) fn run(&mut self, mut machine: Machine<'a>) -> Built<Option<Locals>> {
        if let Some(arm) = machine.folded
            && !machine.tasks.is_empty()
        {
            return self.fold(machine, arm);
        }
        loop {
            let must_fork = match machine.tasks.last() {
                Some(Task::Run([first, ..])) => self.must_fork_before(&machine, first),
                Some(_) => false,
                None => !machine.unforked.spawns.is_empty(),
            };
            if must_fork && !self.fork_spawned(&mut machine)? {
                return self.stop(machine, Kind::Blocked);
            }
            let Some(task) = machine.tasks.pop() else { break };
            machine.control.leave_finished(machine.tasks.len());
            self.statements += 1;
            if self.statements > limits::UNROLLED_STATEMENTS {
                return Err(self.over_limit(format!("{} statements after unrolling", limits::UNROLLED_STATEMENTS)));
            }
            let statement = match task {
                Task::Run([]) => continue,
                Task::Run([first, rest @ ..]) => {
                    machine.tasks.push(Task::Run(rest));
                    first
                }
                Task::Leave => {
                    machine.steps.push(Step::Leave);
                    continue;
                }
                Task::Iterate(repeat, count, piece) => {
                    if count > 1
                        && piece == 0
                        && let Some(retry) = self.take_retry(&mut machine, repeat)
                    {
                        machine.tasks.push(task);
                        return self.after_retry(machine, retry);
                    }
                    self.compare_locks(&mut machine, repeat, count, piece);
                    if count > self.bound(&machine, repeat) {
                        machine.tasks.push(task);
                        return self.cut(machine);
                    }
                    self.enter_piece(&mut machine, repeat, count, piece)?;
                    continue;
                }
                Task::Test(repeat, count) => {
                    self.span = repeat.condition.span.clone();
                    self.note(&mut machine, || Step::Statement {
                        uses: self.used_by([&repeat.condition]),
                        assigns: Vec::new(),
                    });
                    self.pass_test(&mut machine, &repeat.condition);
                    let condition = self.evaluate(&mut machine, &repeat.condition)?;
                    match self.settle(&mut machine, condition)? {
                        Some(holds) => after_test(&mut machine, repeat, count, holds),
                        None => {
                            return self.split(machine, Kind::Branch, condition, &|builder, mut arm, holds| {
                                after_test(&mut arm, repeat, count, holds);
                                builder.run(arm)
                            });
                        }
                    }
                    continue;
                }
            };
            self.span = statement.span.clone();
            self.note_statement(&mut machine, statement);
            match &statement.action {
                Action::If { condition, then, otherwise } => {
                    self.span.end = condition.span.end;
                    self.pass_test(&mut machine, condition);
                    let condition = self.evaluate(&mut machine, condition)?;
                    let arm = |holds: bool| Task::Run(if holds { then } else { otherwise });
                    match self.settle(&mut machine, condition)? {
                        Some(holds) => machine.tasks.push(arm(holds)),
                        None => {
                            return self.split(machine, Kind::Branch, condition, &|builder, mut machine, holds| {
                                machine.tasks.push(arm(holds));
                                builder.run(machine)
                            });
                        }
                    }
                }
                Action::Cas(cas) => return self.cas(machine, cas),
                Action::Choose(register) => return self.choose(machine, register),
                Action::Lock(name) if !machine.locks.contains_key(name.as_str()) => return self.lock(machine, name),
                Action::Wait(condition) => return self.wait(machine, condition),
                Action::Assume(condition) => return self.assume(machine, condition),
                Action::Refuse => return self.refuse(machine),
                Action::Fork(threads) => {
                    if !self.fork(&mut machine, threads.iter().map(Child::of).collect())? {
                        return self.stop(machine, Kind::Blocked);
                    }
                }
                action => self.straight(&mut machine, action)?,
            }
        }
        let guarantee = self.guarantee(&machine);
        self.emit(&mut machine, Kind::End)?.value = guarantee;
        Ok(Some(machine.locals))
    }

    pub(super) fn stop(&mut self, mut machine: Machine<'a>, kind: Kind) -> Built<Option<Locals>> {
        self.emit(&mut machine, kind)?;
        Ok(None)
    }

    /// The way that a branch must go, where that is cheap to see. An arm that stays costs only time.
    fn settle(&mut self, machine: &mut Machine<'a>, condition: Term) -> Built<Option<bool>> {
        self.note(machine, || Step::Test(condition));
        let symbols = condition.symbols();
        let related = |part: &Term| part.symbols().iter().any(|symbol| symbols.contains(symbol));
        let known = if symbols.is_empty() {
            Term::TRUE
        } else {
            Term::all(machine.restriction.conjuncts().into_iter().filter(related))
        };
        let impossible = |arm: Term| oracle::satisfiable_without_solver(known & arm) == Some(false);
        let way = if impossible(!condition) { Some(true) } else { impossible(condition).then_some(false) };
        // Condition 3 of episodicity must see a test even where an earlier iteration has settled it.
        if let Some(holds) = way.filter(|_| self.options.target.is_some() && !symbols.is_empty()) {
            self.emit(machine, Kind::Branch)?.value = if holds { condition.truthy() } else { !condition };
        }
        Ok(way)
    }

    pub(super) fn split(
        &mut self,
        mut machine: Machine<'a>,
        kind: Kind,
        condition: Term,
        arm: &Arm<'_, 'a>,
    ) -> Built<Option<Locals>> {
        if kind == Kind::Branch
            && let Some(holds) = self.settle(&mut machine, condition)?
        {
            return arm(self, machine, holds);
        }
        let (condition, span) = (condition.truthy(), self.span.clone());
        if machine.restriction.conjuncts().len() >= limits::BRANCHES_ON_PATH {
            return Err(self.over_limit(format!("{} branches on one path after unrolling", limits::BRANCHES_ON_PATH)));
        }
        self.emit(&mut machine, kind)?.value = condition;
        self.paths.go_on_from(machine.route, machine.last_arm);
        let mut other = machine.clone();
        self.take_arm(&mut machine, true, condition);
        self.take_arm(&mut other, false, !condition);
        let then = arm(self, machine, true)?;
        self.span = span;
        let otherwise = arm(self, other, false)?;
        // Nothing in C source looks at a thread's registers once it has ended.
        if self.program.dialect == Dialect::Source {
            return Ok(Locals::any(then, otherwise));
        }
        Ok(Locals::either(condition, then, otherwise, &mut self.flows))
    }

    /// `outcome` is what the arm knows of the branch's condition.
    fn take_arm(&mut self, machine: &mut Machine<'a>, holds: bool, outcome: Term) {
        machine.restriction = machine.restriction & outcome;
        machine.route = self.paths.after(machine.route, Turn::Arm(holds));
        machine.last_arm = holds;
        if machine.folded.is_none() && !self.paths.is_wanted(machine.route) {
            machine.folded = Some(machine.route);
        }
    }
}

/// Unrolls one arm of a branch: the one where the condition holds, or the other.
pub(super) type Arm<'f, 'a> = dyn Fn(&mut Builder<'a>, Machine<'a>, bool) -> Built<Option<Locals>> + 'f;
