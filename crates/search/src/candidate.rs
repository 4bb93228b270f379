//! A complete graph with its values solved: one path per thread, an rf, a co, and satisfiable constraints.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{Graph, Origin, Resolver};
use crate::subject::{Observable, Subject};
use smrd_base::stop::{self, Decided};
use smrd_base::text::Text;
use smrd_datalog::Table;
use smrd_oracle::{self as oracle, Symbol, Term, address};
use smrd_program::events::{EventId, Kind, term_of};

#[derive(Clone)]
pub struct Candidate<'a> {
    pub subject: &'a Subject,
    pub(crate) graph: &'a Graph<'a>,
    /// The values of the reads that were not concrete when they were added, and of solved named symbols.
    solved: FxHashMap<Symbol, Term>,
    /// What the candidate needs of its arbitrary values.
    pub constraint: Term,
    /// Pairs of an access or a free and the allocation of its block, and a division by zero paired with itself.
    holding: SmallVec<[(EventId, EventId); 16]>,
}

impl<'a> Candidate<'a> {
    /// Visits the candidate of a complete graph, if its constraints can be met. Where arbitrary values decide
    /// whether a divisor is zero or an offset is within a block, each answer is a candidate.
    pub fn of(subject: &'a Subject, graph: &'a Graph<'a>, visit: &mut dyn FnMut(&Self) -> Decided<()>) -> Decided<()> {
        let mut candidate = Self::partial(subject, graph);
        let reads = || graph.cells.iter().flat_map(|cell| &cell.reads).chain(&graph.beyond_globals);
        let mut open: Vec<EventId> =
            reads().copied().filter(|id| graph[*id].value.is_none() && graph[*id].origin != Origin::Absent).collect();
        if !open.is_empty() || !graph.constraints.is_empty() {
            open.sort_unstable();
            let mut resolver = Resolver::default();
            candidate.solved = open
                .into_iter()
                .map(|read| (Symbol::Event(read), resolver.resolve(graph, Term::of_event(read))))
                .collect();
            candidate.constraint = resolver.assumptions(graph);
        }
        if !candidate.is_cut() {
            for condition in subject.program.guarantees.iter().chain(&subject.program.constraints) {
                let observe =
                    &mut |form: &_| subject.observable(form).map_or(Term::FALSE, |found| candidate.observe(&found.1));
                candidate.constraint = candidate.constraint & term_of(condition, observe);
            }
        }
        candidate.propagate();
        let questions = candidate.questions();
        candidate.answer(&questions, visit)
    }

    /// A graph that is still growing, with only the facts that cannot change.
    pub(crate) fn partial(subject: &'a Subject, graph: &'a Graph<'a>) -> Self {
        Self { subject, graph, solved: FxHashMap::default(), constraint: Term::TRUE, holding: SmallVec::new() }
    }

    /// Whether the bound stopped some thread, so that this is no execution.
    pub fn is_cut(&self) -> bool {
        self.graph.cuts > 0
    }

    pub fn events(&self) -> Vec<EventId> {
        self.graph.events()
    }

    /// The candidate with its arbitrary values fixed to some that meet `constraint`, if possible unremarkable ones.
    pub fn instance(&self, constraint: Term) -> Decided<Self> {
        let mut instance = Self { constraint, ..self.clone() };
        let mut symbols: Vec<Symbol> =
            self.solved.values().chain([&constraint]).flat_map(|term| term.symbols()).collect();
        symbols.retain(|symbol| !matches!(symbol, Symbol::Other(_)));
        symbols.sort_by_cached_key(Symbol::to_string);
        symbols.dedup();
        for (symbol, plain) in symbols.into_iter().zip((7..).step_by(4)) {
            let is_free =
                oracle::satisfiable_without_solver(instance.constraint.with(symbol, plain.into())) == Some(true);
            let value =
                if is_free { plain } else { oracle::example(symbol.into(), instance.constraint)?.unwrap_or(plain) };
            instance.substitute(symbol, value.into());
        }
        Ok(instance)
    }

    fn substitute(&mut self, symbol: Symbol, value: Term) {
        self.constraint = self.constraint.with(symbol, value);
        self.solved.values_mut().for_each(|term| *term = term.with(symbol, value));
        self.solved.entry(symbol).or_insert(value);
    }

    /// Substitutes each symbol that the constraint determines.
    fn propagate(&mut self) {
        while let Some((symbol, value)) = self.constraint.conjuncts().into_iter().find_map(Term::solved) {
            self.substitute(symbol, value);
        }
    }

    /// The pairs that may belong in `holding`, each with its condition.
    fn questions(&self) -> SmallVec<[(EventId, EventId, Term); 16]> {
        let (graph, structure) = (self.graph, &self.subject.structure);
        let of_kind = |kind: Kind| graph.others.iter().copied().filter(move |id| structure[*id].kind == kind);
        let mut questions: SmallVec<_> =
            of_kind(Kind::Divide).map(|id| (id, id, self.value(structure[id].value))).collect();
        for alloc in of_kind(Kind::Alloc) {
            let (base, size) = (graph[alloc].address, self.value(structure[alloc].value));
            questions.extend(
                of_kind(Kind::Free).filter(|free| graph[*free].address == base).map(|free| (free, alloc, Term::TRUE)),
            );
            for &access in graph.beyond_globals.iter().filter(|access| graph[**access].cell.is_some()) {
                if let Some(cell) = graph[access].address.filter(|cell| Some(address::base(*cell)) == base) {
                    questions.push((access, alloc, Term::from(cell - address::base(cell)).less(size)));
                }
            }
        }
        questions
    }

    fn answer(
        mut self,
        questions: &[(EventId, EventId, Term)],
        visit: &mut dyn FnMut(&Self) -> Decided<()>,
    ) -> Decided<()> {
        if !oracle::satisfiable(self.constraint)? {
            return Ok(());
        }
        for (index, &(event, other, condition)) in questions.iter().enumerate() {
            if condition == Term::TRUE {
                self.holding.push((event, other));
            } else if condition != Term::FALSE {
                stop::check()?;
                let mut yes = Self { constraint: self.constraint & condition, ..self.clone() };
                yes.holding.push((event, other));
                yes.answer(&questions[index + 1..], visit)?;
                return Self { constraint: self.constraint & !condition, ..self }
                    .answer(&questions[index + 1..], visit);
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
        let event = &self.subject.structure[id];
        self.graph[id]
            .value
            .map_or_else(|| self.value(if event.kind == Kind::Read { event.value } else { event.stores }), Term::from)
    }

    pub fn observe(&self, observable: &Observable) -> Term {
        match observable {
            Observable::Register(term) => self.value(*term),
            Observable::Cell(address) => {
                let last =
                    self.graph.cell_at.get(address).and_then(|cell| self.graph.cells[*cell as usize].order.last());
                last.map_or(Term::FALSE, |write| self.value_of(*write))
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

    /// Lists a fact that relates events. A set's members come paired with themselves.
    pub fn pairs(&self, name: &str, mut emit: impl FnMut(EventId, EventId)) {
        let (graph, structure) = (self.graph, &self.subject.structure);
        let reads = || graph.cells.iter().flat_map(|cell| &cell.reads).copied();
        let holding = |keep: fn(Kind) -> bool| self.holding.iter().filter(move |pair| keep(structure[pair.0].kind));
        match name {
            "occurs" => graph.occurring().into_iter().for_each(|id| emit(id, id)),
            "visits" => graph.events().into_iter().for_each(|id| emit(id, id)),
            "rf" => reads().for_each(|read| {
                if let Origin::Write(write) = graph[read].origin {
                    emit(write, read);
                }
            }),
            "co" => {
                for cell in &graph.cells {
                    cell.order
                        .iter()
                        .enumerate()
                        .for_each(|(index, later)| cell.order[..index].iter().for_each(|write| emit(*write, *later)));
                }
            }
            "same_location" => {
                for cell in &graph.cells {
                    let accesses = || cell.reads.iter().chain(&cell.writes);
                    accesses().for_each(|a| accesses().for_each(|b| emit(*a, *b)));
                }
            }
            "unwritten" => graph
                .beyond_globals
                .iter()
                .filter(|id| graph[**id].origin == Origin::Unwritten)
                .for_each(|id| emit(*id, *id)),
            "in_global" => {
                for cell in &graph.cells {
                    let mut accesses = cell.writes.iter().chain(&cell.reads).peekable();
                    if accesses.peek().is_some_and(|first| !graph.beyond_globals.contains(first)) {
                        accesses.for_each(|id| emit(*id, *id));
                    }
                }
            }
            "in_block" => holding(Kind::is_access).for_each(|pair| emit(pair.0, pair.1)),
            "frees" => holding(|kind| kind == Kind::Free).for_each(|pair| emit(pair.0, pair.1)),
            "by_zero" => holding(|kind| kind == Kind::Divide).for_each(|pair| emit(pair.0, pair.1)),
            "frees_null" => {
                graph.others.iter().filter(|id| graph[**id].address == Some(0)).for_each(|id| emit(*id, *id))
            }
            _ => unreachable!("the schema declares `{name}`, which a candidate lacks"),
        }
    }

    /// The rows of a fact that the schema marks `#[input(execution)]`.
    pub fn fact(&self, name: &str, arity: usize) -> Table {
        let structure = &self.subject.structure;
        match name {
            "accessed" => Table::of(self.events().into_iter().filter(|id| structure[*id].kind.is_memory()).map(|id| {
                let cell = self.graph[id]
                    .address
                    .map_or_else(|| format!("[{}]", self.value(structure[id].location)), address::show_cell);
                [id.into(), Text::new(&cell).0, self.value_of(id).id()]
            })),
            "outcome" => Table::of(
                self.subject.columns.iter().map(|(name, column)| [Text::new(name).0, self.observe(column).id()]),
            ),
            "assumes" => Table::of((self.constraint != Term::TRUE).then(|| [self.constraint.id()])),
            _ => {
                let mut table = Table::default();
                self.pairs(name, |a, b| table.push(&[a.into(), b.into()][..arity]));
                table
            }
        }
    }
}
