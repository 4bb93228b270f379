//! A stage as a list of joins.

use smrd_tables::{ALL_COLUMNS, Columns};

use crate::lang::{Argument, Atom, Constant, Literal, RelationId, Rule, Rules, Stage, Variable, components};

pub struct Plan {
    /// Each comes after those that it reads.
    pub(super) components: Vec<Component>,
    pub(super) relations: usize,
}

/// The rules of some relations that depend on each other.
#[derive(Default)]
pub struct Component {
    /// The rules that read none of these relations.
    pub starts: Vec<Join>,
    /// Each other rule, once for each of these relations in its body. Each has a cursor, in the same place.
    pub recursions: Vec<Recursion>,
}

/// A join that takes only the new rows of one atom.
pub struct Recursion {
    pub grows_with: RelationId,
    pub join: Join,
}

/// Which of its relation's rows an atom sees.
#[derive(Clone, Copy, Default)]
pub enum Window {
    #[default]
    All,
    /// Those that this cursor has passed.
    Passed(usize),
    /// Those that it has not.
    New(usize),
}

/// A rule, with its body in the order in which it is evaluated.
pub struct Join {
    pub steps: Vec<Step>,
    pub head: Atom,
    /// Whether the body has the head's relation.
    pub reads_head: bool,
    pub variables: usize,
}

pub struct Step {
    pub literal: Literal,
    /// For a literal with an atom, how its rows are found.
    pub lookup: Lookup,
    /// Whether the variable that the literal computes has a value already, so that it is only compared.
    pub only_compares: bool,
}

#[derive(Default)]
pub struct Lookup {
    pub relation: RelationId,
    /// The columns whose cells are known beforehand, and those cells.
    pub columns: Columns,
    pub key: Vec<Argument>,
    /// The columns that give a variable its value.
    pub binds: Vec<(usize, Variable)>,
    /// The columns that must equal a variable that an earlier column binds.
    pub repeats: Vec<(usize, Variable)>,
    pub window: Window,
}

impl Plan {
    /// `None` if a relation has more columns than an index can have.
    pub fn new(rules: &Rules, stage: &Stage) -> Option<Self> {
        let is_narrow = |relation: &RelationId| rules.relations[*relation].types.len() <= Columns::BITS as usize;
        if !stage.inputs.iter().chain(&stage.outputs).all(is_narrow) {
            return None;
        }
        let mut by_head: Vec<Vec<&Rule>> = vec![Vec::new(); rules.relations.len()];
        for &rule in &stage.rules {
            by_head[rules.rules[rule].head.relation].push(&rules.rules[rule]);
        }
        let mut planned = Vec::new();
        for members in components(&rules.dependencies()) {
            let mut component = Component::default();
            for &member in &members {
                for rule in &by_head[member] {
                    component.add(&with_cells(rule), &members);
                }
            }
            // A recursion with nothing to start from derives nothing.
            if !component.starts.is_empty() {
                planned.push(component);
            }
        }
        Some(Self { components: planned, relations: rules.relations.len() })
    }
}

/// The rule with its filters pushed, and each text in its atoms as a number, so that no run has to hash it.
fn with_cells(rule: &Rule) -> Rule {
    let mut rule = rule.with_filters_pushed();
    let mut atoms = vec![&mut rule.head];
    for literal in &mut rule.body {
        if let Literal::Holds(atom) | Literal::Lacks(atom) | Literal::Gather { atom, .. } = literal {
            atoms.push(atom);
        }
    }
    for atom in atoms {
        for argument in &mut atom.arguments {
            if let Argument::Constant(constant) = argument {
                *constant = Constant::Int(constant.cell());
            }
        }
    }
    rule
}

impl Component {
    fn add(&mut self, rule: &Rule, members: &[RelationId]) {
        // The place of each recursive atom, with its relation.
        let mut recursive = Vec::new();
        let mut windows = vec![Window::All; rule.body.len()];
        for (place, literal) in rule.body.iter().enumerate() {
            if let Literal::Holds(atom) = literal
                && members.contains(&atom.relation)
            {
                windows[place] = Window::Passed(self.recursions.len() + recursive.len());
                recursive.push((place, atom.relation));
            }
        }
        if recursive.is_empty() {
            self.starts.push(Join::new(rule, None, &windows));
        }
        for (place, grows_with) in recursive {
            let mut windows = windows.clone();
            windows[place] = Window::New(self.recursions.len());
            // To start from the few new rows is best, unless each of them then has to scan a table.
            let led = Join::new(rule, Some(place), &windows);
            let join = if led.scans_repeatedly() { Join::new(rule, None, &windows) } else { led };
            self.recursions.push(Recursion { grows_with, join });
        }
    }
}

impl Join {
    /// `leader` is the place of the atom to start from, and `windows` is by place too.
    fn new(rule: &Rule, mut leader: Option<usize>, windows: &[Window]) -> Self {
        let mut is_bound = vec![false; rule.variables];
        let mut pending: Vec<usize> = (0..rule.body.len()).collect();
        let mut steps = Vec::new();
        while !pending.is_empty() {
            let place = pending.remove(leader.take().unwrap_or_else(|| next_literal(rule, &pending, &is_bound)));
            let mut step = Step::new(&rule.body[place], &mut is_bound);
            step.lookup.window = windows[place];
            steps.push(step);
        }
        let is_head =
            |literal: &Literal| matches!(literal, Literal::Holds(atom) if atom.relation == rule.head.relation);
        Self { steps, head: rule.head.clone(), reads_head: rule.body.iter().any(is_head), variables: rule.variables }
    }

    fn scans_repeatedly(&self) -> bool {
        self.steps[1..].iter().any(|step| matches!(step.literal, Literal::Holds(_)) && step.lookup.key.is_empty())
    }
}

/// The place in `pending` of the literal to take next: an atom that shares a variable with those taken, if one comes
/// before the next computation. No computation moves up, since the atoms before it may be there to spare it calls.
fn next_literal(rule: &Rule, pending: &[usize], is_bound: &[bool]) -> usize {
    for (next, place) in pending.iter().enumerate() {
        match &rule.body[*place] {
            Literal::Holds(atom) if atom.variables().any(|variable| is_bound[variable]) => return next,
            Literal::Holds(_) => {}
            _ => break,
        }
    }
    0
}

impl Step {
    /// Marks in `is_bound` the variables that the literal binds.
    fn new(literal: &Literal, is_bound: &mut [bool]) -> Self {
        let lookup = match literal {
            Literal::Holds(atom) | Literal::Lacks(atom) | Literal::Gather { atom, .. } => Lookup::new(atom, is_bound),
            Literal::If(_) | Literal::Let(..) | Literal::For(..) => Lookup::default(),
        };
        let mut only_compares = false;
        match literal {
            Literal::Holds(atom) => atom.variables().for_each(|variable| is_bound[variable] = true),
            Literal::Let(into, _) | Literal::For(into, ..) | Literal::Gather { into, .. } => {
                only_compares = std::mem::replace(&mut is_bound[*into], true);
            }
            Literal::Lacks(_) | Literal::If(_) => {}
        }
        Self { literal: literal.clone(), lookup, only_compares }
    }
}

impl Lookup {
    fn new(atom: &Atom, is_bound: &[bool]) -> Self {
        let mut lookup = Self { relation: atom.relation, ..Self::default() };
        for (column, argument) in atom.arguments.iter().enumerate() {
            match argument {
                Argument::Any => {}
                Argument::Variable(variable) if !is_bound[*variable] => {
                    if atom.arguments[..column].contains(argument) {
                        lookup.repeats.push((column, *variable));
                    } else {
                        lookup.binds.push((column, *variable));
                    }
                }
                _ => {
                    lookup.columns |= 1 << column;
                    lookup.key.push(argument.clone());
                }
            }
        }
        if lookup.key.len() == atom.arguments.len() {
            lookup.columns = ALL_COLUMNS;
        }
        lookup
    }
}
