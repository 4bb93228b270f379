//! A complete graph with its values solved: one path per thread, an rf, a co, and satisfiable constraints.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use smrd_base::sorting;
use smrd_base::stop::{self, Decided};
use smrd_oracle::{self as oracle, Symbol, Term, address};
use smrd_program::events::{EventId, Kind, term_of};
use smrd_program::syntax::{Expr, Form, Storage};

use crate::graph::{Graph, Origin};
use crate::resolve::Resolver;
use crate::sizes::when_all_fit;
use crate::subject::{Observable, Subject};

/// An instance gives its first free symbol this value, which a program is unlikely to have a meaning for.
const FIRST_PLAIN_VALUE: i64 = 7;
/// Each further symbol gets this much more.
const PLAIN_VALUE_STEP: usize = 4;

#[derive(Clone)]
pub struct Candidate<'a> {
    pub subject: &'a Subject,
    pub(crate) graph: &'a Graph<'a>,
    /// The values of the reads that were not concrete when they were added, and of solved named symbols.
    solved: FxHashMap<Symbol, Term>,
    /// What the candidate needs of its arbitrary values.
    pub constraint: Term,
    /// The rows of `in_block`, `frees`, `by_zero` and `asserts_false`.
    pub(crate) links: SmallVec<[Link; 16]>,
}

/// An access or a free with the allocation of its block, or a division or an assertion that fails with itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Link {
    pub event: EventId,
    pub other: EventId,
}

/// A link that a candidate has if its arbitrary values meet the condition.
struct Question {
    link: Link,
    condition: Term,
}

impl<'a> Candidate<'a> {
    /// Visits the candidate of a complete graph, if its constraints can be met. Where arbitrary values decide
    /// whether a divisor is zero or an assertion fails, each answer is a candidate.
    pub fn of(subject: &'a Subject, graph: &'a Graph<'a>, visit: &mut dyn FnMut(&Self) -> Decided<()>) -> Decided<()> {
        let mut candidate = Self::partial(subject, graph);
        candidate.solve_reads();
        if subject.has_open_sizes {
            candidate.constraint = candidate.constraint & candidate.value(when_all_fit(subject, graph));
        }
        // The program's guarantees and constraints speak of final values, which a run that is cut off lacks.
        if !candidate.is_cut() {
            candidate.assume_final_conditions();
        }
        candidate.propagate();
        let questions = candidate.questions();
        candidate.answer(&questions, visit)
    }

    /// Expresses the reads that have no concrete value, and all that the walk has assumed, over the arbitrary values.
    #[inline]
    fn solve_reads(&mut self) {
        let graph = self.graph;
        // A read outside every region is in no cell. The writes among `beyond_globals` have no origin.
        let accesses = graph.cells.iter().flat_map(|cell| &cell.reads).chain(&graph.beyond_globals);
        let is_open = |id: &EventId| graph[*id].value.is_none() && graph[*id].origin != Origin::Absent;
        let mut open: Vec<EventId> = accesses.copied().filter(is_open).collect();
        if open.is_empty() && graph.constraints.is_empty() {
            return;
        }
        open.sort_unstable();
        let mut resolver = Resolver::default();
        let solve = |read: EventId| (Symbol::Event(read), resolver.resolve(graph, Term::of_event(read)));
        self.solved = open.into_iter().map(solve).collect();
        self.constraint = resolver.assumptions(graph);
    }

    #[inline]
    fn assume_final_conditions(&mut self) {
        let subject = self.subject;
        for condition in subject.program.guarantees.iter().chain(&subject.program.constraints) {
            self.constraint = self.constraint & self.holds_at_end(condition);
        }
    }

    /// When the final values meet the condition, with `ub` and every test of a relation taken as false.
    pub(crate) fn holds_at_end(&self, condition: &Expr) -> Term {
        let mut final_value = |form: &Form| match self.subject.observable(form) {
            Some((_, observable)) => self.observe(&observable),
            None => Term::FALSE,
        };
        term_of(condition, &mut final_value).truthy()
    }

    /// A graph that is still growing, with only the facts that cannot change.
    pub(crate) fn partial(subject: &'a Subject, graph: &'a Graph<'a>) -> Self {
        Self { subject, graph, solved: FxHashMap::default(), constraint: Term::TRUE, links: SmallVec::new() }
    }

    /// Whether the bound or a wait has stopped some thread, so that this is no execution.
    pub fn is_cut(&self) -> bool {
        self.graph.cuts > 0 || self.graph.waits > 0
    }

    pub fn events(&self) -> Vec<EventId> {
        self.graph.events()
    }

    /// The candidate with its arbitrary values fixed to some that meet `constraint`, if possible unremarkable ones.
    pub fn instance(&self, constraint: Term) -> Decided<Self> {
        let mut instance = Self { constraint, ..self.clone() };
        let mut symbols: Vec<Symbol> =
            self.solved.values().chain([&constraint]).flat_map(|term| term.symbols()).copied().collect();
        symbols.retain(|symbol| !matches!(symbol, Symbol::Other(_)));
        sorting::sort_by_key(&mut symbols, Symbol::to_string);
        symbols.dedup();
        let plain_values = (FIRST_PLAIN_VALUE..).step_by(PLAIN_VALUE_STEP);
        for (symbol, plain) in symbols.into_iter().zip(plain_values) {
            let value = instance.value_for(symbol, plain)?;
            instance.substitute(symbol, value.into());
        }
        Ok(instance)
    }

    /// A value that the constraint allows the symbol: `plain`, if that is cheaply seen to do.
    fn value_for(&self, symbol: Symbol, plain: i64) -> Decided<i64> {
        if oracle::satisfiable_without_solver(self.constraint.with(symbol, plain.into())) == Some(true) {
            return Ok(plain);
        }
        Ok(oracle::example(symbol.into(), self.constraint)?.unwrap_or(plain))
    }

    fn substitute(&mut self, symbol: Symbol, value: Term) {
        self.constraint = self.constraint.with(symbol, value);
        for term in self.solved.values_mut() {
            *term = term.with(symbol, value);
        }
        self.solved.entry(symbol).or_insert(value);
    }

    /// Substitutes each symbol that the constraint determines.
    fn propagate(&mut self) {
        while let Some((symbol, value)) = self.constraint.conjuncts().into_iter().find_map(Term::solved) {
            self.substitute(symbol, value);
        }
    }

    /// The links that the candidate may have.
    fn questions(&self) -> SmallVec<[Question; 16]> {
        let graph = self.graph;
        let structure = &self.subject.structure;
        let of_kind = |kind: Kind| graph.others.iter().copied().filter(move |id| structure[*id].kind == kind);
        let mut questions = SmallVec::new();
        let mut ask = |event, other, condition| questions.push(Question { link: Link { event, other }, condition });
        for &check in graph.others.iter().filter(|id| structure[**id].kind.may_fail()) {
            ask(check, check, self.value(structure[check].value));
        }
        let frees: SmallVec<[EventId; 8]> = of_kind(Kind::Free).collect();
        for alloc in of_kind(Kind::Alloc) {
            let Some(base) = graph[alloc].address else { continue };
            // It is an invalid free to give `free` a local.
            let is_local = |id: EventId| structure[id].storage == Storage::Local;
            for &free in
                frees.iter().filter(|free| graph[**free].address == Some(base) && is_local(**free) == is_local(alloc))
            {
                ask(free, alloc, Term::TRUE);
            }
            for &access in &graph.beyond_globals {
                if let Some(cell) = graph[access].address
                    && address::base(cell) == base
                    && graph[access].cell.is_some()
                {
                    ask(access, alloc, Term::TRUE);
                }
            }
        }
        questions
    }

    /// Visits the candidate with each set of answers that its constraint allows, yes before no.
    fn answer(mut self, questions: &[Question], visit: &mut dyn FnMut(&Self) -> Decided<()>) -> Decided<()> {
        if !oracle::satisfiable(self.constraint)? {
            return Ok(());
        }
        for (index, &Question { link, condition }) in questions.iter().enumerate() {
            if condition == Term::TRUE {
                self.links.push(link);
            } else if condition != Term::FALSE {
                stop::check()?;
                let rest = &questions[index + 1..];
                let mut yes = Self { constraint: self.constraint & condition, ..self.clone() };
                yes.links.push(link);
                yes.answer(rest, visit)?;
                let no = Self { constraint: self.constraint & !condition, ..self };
                return no.answer(rest, visit);
            }
        }
        visit(&self)
    }

    /// A term of the event structure, over the candidate's arbitrary values.
    pub fn value(&self, term: Term) -> Term {
        if let Some(value) = self.graph.concrete(term) {
            return value.into();
        }
        term.substitute(&mut |symbol| match (self.solved.get(&symbol), symbol) {
            (Some(value), _) => Some(*value),
            (None, Symbol::Event(read)) => Some(self.graph[read].value.unwrap_or(0).into()),
            (None, _) => None,
        })
    }

    /// What a memory event reads, writes or allocates, or how a choice went.
    pub fn value_of(&self, id: EventId) -> Term {
        if let Some(value) = self.graph[id].value {
            return value.into();
        }
        let event = &self.subject.structure[id];
        self.value(if event.kind == Kind::Read { event.value } else { event.stores })
    }

    /// The final value of a register or a cell.
    pub fn observe(&self, observable: &Observable) -> Term {
        match observable {
            Observable::Register(term) => self.value(*term),
            Observable::Cell(address) => {
                let cell = self.graph.cell_at.get(address).map(|cell| &self.graph.cells[*cell as usize]);
                let last_write = cell.and_then(|cell| cell.order.last());
                last_write.map_or(Term::FALSE, |write| self.value_of(*write))
            }
        }
    }

    /// Whether the UB assumption leaves some write's value to its justification.
    pub fn has_open_write(&self) -> bool {
        let structure = &self.subject.structure;
        let is_open =
            |write: &EventId| structure[*write].stores != structure[*write].value && self.graph[*write].value.is_none();
        self.subject.options.assume_no_ub && self.graph.cells.iter().flat_map(|cell| &cell.writes).any(is_open)
    }
}
