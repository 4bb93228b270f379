//! Finds an order or a bit of an address, which this analysis fixes and a real allocator does not.
//!
//! It works out what each register and each cell may point to, in whatever order the statements run. So a length that
//! lies next to a pointer is not taken for one.

use std::collections::BTreeMap;

use super::{Action, Expr, Form, Operator, Statement};
use smrd_base::source::Problem;

/// Each pass follows addresses from the first statement to the last, so few programs need a third.
const MOST_PASSES: usize = 6;

/// A global, or all the blocks of the allocation at this place among the statements.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Object<'a> {
    Global(&'a str),
    Block(usize),
}

/// From the start of an object. An index is taken not to be negative.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Offset {
    least: i64,
    is_exact: bool,
}

impl Offset {
    const START: Self = Self { least: 0, is_exact: true };
    const INDEX: Self = Self { least: 0, is_exact: false };
    const ANY: Self = Self { least: i64::MIN, is_exact: false };

    fn of(expr: &Expr) -> Self {
        number(expr).map_or(Self::INDEX, |least| Self { least, is_exact: true })
    }

    fn negated(self) -> Self {
        if self.is_exact { Self { least: self.least.saturating_neg(), ..self } } else { Self::ANY }
    }

    fn plus(self, other: Self) -> Self {
        Self { least: self.least.saturating_add(other.least), is_exact: self.is_exact && other.is_exact }
    }

    fn joined(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), is_exact: self.is_exact && self == other }
    }

    fn may_be(self, other: Self) -> bool {
        let reaches = |one: Self, other: Self| !one.is_exact || one.least >= other.least;
        reaches(self, other) && reaches(other, self)
    }
}

/// What a value may point to. It is empty for a number.
#[derive(Clone, Default, PartialEq)]
struct Targets<'a>(BTreeMap<Object<'a>, Offset>);

impl<'a> Targets<'a> {
    fn of(object: Object<'a>) -> Self {
        Self(BTreeMap::from([(object, Offset::START)]))
    }

    fn unite(&mut self, other: &Self) {
        for (&object, &offset) in &other.0 {
            let own = self.0.entry(object).or_insert(offset);
            *own = own.joined(offset);
        }
    }

    fn moved(mut self, by: Offset) -> Self {
        for offset in self.0.values_mut() {
            *offset = offset.plus(by);
        }
        self
    }
}

#[derive(Clone, Default, PartialEq)]
struct Pointers<'a> {
    registers: BTreeMap<&'a str, Targets<'a>>,
    cells: BTreeMap<Object<'a>, BTreeMap<Offset, Targets<'a>>>,
}

pub fn layout_dependence(all: &[&Statement]) -> Option<Problem> {
    let parts = all.iter().flat_map(|statement| statement.expressions()).flat_map(Expr::parts);
    let suspects: Vec<&Expr> = parts.filter(|part| inspects(part, &|operand| number(operand).is_none())).collect();
    if suspects.is_empty() {
        return None;
    }
    let pointers = Pointers::of(all);
    let part = suspects.into_iter().find(|part| inspects(part, &|operand| pointers.is_address(operand)))?;
    let problem = Problem::new(part.span.clone(), "this may depend on where a global or a block lies in memory");
    Some(problem.help("the results are for one layout, in which each is aligned to 2^32 cells"))
}

fn inspects(part: &Expr, is_address: &dyn Fn(&Expr) -> bool) -> bool {
    match &part.form {
        Form::Binary(
            Operator::Add | Operator::Subtract | Operator::Equal | Operator::NotEqual | Operator::And | Operator::Or,
            ..,
        ) => false,
        // In every layout an address is above any ordinary number.
        Form::Binary(Operator::Less | Operator::LessOrEqual | Operator::Greater | Operator::GreaterOrEqual, a, b) => {
            is_address(a) && is_address(b)
        }
        Form::Binary(_, a, b) => is_address(a) || is_address(b),
        Form::Wrap(width, inner) => !width.spares_addresses && is_address(inner),
        _ => false,
    }
}

fn number(expr: &Expr) -> Option<i64> {
    if let Form::Number(value) = expr.form { Some(value) } else { None }
}

impl<'a> Pointers<'a> {
    fn of(all: &[&'a Statement]) -> Self {
        let mut pointers = Self::default();
        for _ in 0..MOST_PASSES {
            let before = pointers.clone();
            for (place, statement) in all.iter().enumerate() {
                pointers.pass(place, &statement.action);
            }
            if pointers == before {
                break;
            }
        }
        pointers
    }

    fn pass(&mut self, place: usize, action: &'a Action) {
        match action {
            Action::Alloc { register, .. } => self.assign(register, &Targets::of(Object::Block(place))),
            Action::Assign { register, value } => self.assign(register, &self.targets(value)),
            Action::Load { register, at, .. } => self.assign(register, &self.load(at)),
            Action::Store { at, value, .. } => self.store(at, &self.targets(value)),
            Action::Update(update) => {
                let stored = if update.operator.is_some() {
                    self.load(&update.at).moved(Offset::ANY)
                } else {
                    self.targets(&update.operand)
                };
                self.store(&update.at, &stored);
                self.assign(&update.register, &self.load(&update.at));
            }
            Action::Cas(cas) => {
                self.store(&cas.at, &self.targets(&cas.new));
                if let Some(seen) = &cas.seen {
                    self.assign(seen, &self.load(&cas.at));
                }
            }
            _ => {}
        }
    }

    fn is_address(&self, expr: &Expr) -> bool {
        !self.targets(expr).0.is_empty()
    }

    fn targets<'e>(&self, expr: &'e Expr) -> Targets<'e>
    where
        'a: 'e,
    {
        match &expr.form {
            Form::AddressOf(name) => Targets::of(Object::Global(name)),
            Form::Wrap(_, inner) => self.targets(inner),
            Form::Register(name) => self.registers.get(name.as_str()).cloned().unwrap_or_default(),
            Form::Binary(Operator::Add, a, b) => {
                let mut targets = self.targets(a).moved(Offset::of(b));
                targets.unite(&self.targets(b).moved(Offset::of(a)));
                targets
            }
            Form::Binary(Operator::Subtract, a, b) if !self.is_address(b) => {
                self.targets(a).moved(Offset::of(b).negated())
            }
            _ => Targets::default(),
        }
    }

    fn assign(&mut self, register: &'a str, value: &Targets<'a>) {
        self.registers.entry(register).or_default().unite(value);
    }

    fn load(&self, at: &'a Expr) -> Targets<'a> {
        let mut value = Targets::default();
        for (object, offset) in self.targets(at).0 {
            for (own, held) in self.cells.get(&object).into_iter().flatten() {
                if own.may_be(offset) {
                    value.unite(held);
                }
            }
        }
        value
    }

    fn store(&mut self, at: &'a Expr, value: &Targets<'a>) {
        if value.0.is_empty() {
            return;
        }
        for (object, offset) in self.targets(at).0 {
            self.cells.entry(object).or_default().entry(offset).or_default().unite(value);
        }
    }
}
