//! Which global a pointer of C source leads into, as far as the text shows. An index stays in its object.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::{Action, Expr, Form, Operator, Program, Statement};
use smrd_oracle::address;

#[derive(Default)]
pub struct Pointers<'a> {
    /// The registers that only ever point into one global, with its base.
    objects: FxHashMap<&'a str, i64>,
    /// The bases of the globals whose addresses may get into any other register, or into memory.
    escaping: FxHashSet<i64>,
}

impl<'a> Pointers<'a> {
    pub fn of(program: &Program, all: &[&'a Statement]) -> Self {
        let mut pointers = Self::default();
        if !program.statics.is_empty() {
            pointers.find_objects(all);
            pointers.find_escapes(program, all);
        }
        pointers
    }

    /// The base of the global that the expression is an address in, whatever its registers hold.
    pub fn object_of(&self, expr: &Expr) -> Option<i64> {
        match &expr.form {
            Form::Binary(Operator::Add, pointer, offset) => self.object_of(pointer).filter(|_| is_offset(offset)),
            _ => self.value_in(expr).filter(|value| address::locate(*value).is_some()).map(address::base),
        }
    }

    /// Whether a pointer of which `object_of` knows nothing may lead into the global.
    pub fn escapes(&self, base: i64) -> bool {
        self.escaping.contains(&base)
    }

    /// One pass in the order of the source. It knows nothing of a register that is assigned from a later one.
    fn find_objects(&mut self, all: &[&'a Statement]) {
        let mut assignments: FxHashMap<&str, Vec<&Statement>> = FxHashMap::default();
        for &statement in all {
            for register in statement.assigned() {
                assignments.entry(register).or_default().push(statement);
            }
        }
        for register in all.iter().flat_map(|statement| statement.assigned()) {
            let Some(own) = assignments.remove(register) else { continue };
            let object = |statement: &&Statement| match &statement.action {
                Action::Assign { value, .. } => self.object_of(value),
                _ => None,
            };
            if let Some(base) = object(&own[0])
                && own.iter().all(|statement| object(statement) == Some(base))
            {
                self.objects.insert(register, base);
            }
        }
    }

    fn find_escapes(&mut self, program: &Program, all: &[&Statement]) {
        let mut computed: Vec<&Expr> = Vec::new();
        for statement in all {
            let pointer = self.pointer_in(statement);
            for expression in statement.expressions() {
                if pointer.is_some_and(|pointer| std::ptr::eq(pointer, expression)) {
                    Self::add_offsets(expression, &mut computed);
                } else {
                    computed.push(expression);
                }
            }
        }
        let mut values: Vec<i64> =
            computed.into_iter().flat_map(Expr::parts).filter_map(|part| self.value_in(part)).collect();
        values.extend(program.statics.iter().flat_map(|global| &global.cells).map(|cell| cell.value));
        for value in values {
            if address::locate(value).is_some() {
                self.escaping.insert(address::base(value));
            } else if may_hide_an_address(value) {
                // As in a list of exclusive ors, it can come back as any address.
                self.escaping.extend(program.statics.iter().map(|global| address::of(&global.name)));
                return;
            }
        }
    }

    /// The expression of the statement whose object is known, and stays known.
    fn pointer_in<'s>(&self, statement: &'s Statement) -> Option<&'s Expr> {
        let pointer = match &statement.action {
            Action::Load { at, .. } | Action::Store { at, .. } => at,
            Action::Update(update) => &update.at,
            Action::Cas(cas) => &cas.at,
            Action::Assign { register, value } if self.objects.contains_key(register.as_str()) => value,
            _ => return None,
        };
        self.object_of(pointer).map(|_| pointer)
    }

    /// What is added to the address of the pointer's object.
    fn add_offsets<'s>(pointer: &'s Expr, offsets: &mut Vec<&'s Expr>) {
        let mut inner = pointer;
        while let Form::Binary(Operator::Add, pointer, offset) = &inner.form {
            offsets.push(offset);
            inner = pointer;
        }
    }

    /// A constant, or the base of a register's object.
    fn value_in(&self, expr: &Expr) -> Option<i64> {
        match &expr.form {
            Form::Number(value) => Some(*value),
            Form::AddressOf(name) => Some(address::of(name)),
            Form::Register(name) => self.objects.get(name.as_str()).copied(),
            _ => None,
        }
    }
}

/// Whether a pointer stays in its region if this is added to it.
pub(super) fn is_offset(expr: &Expr) -> bool {
    match expr.form {
        Form::Number(bytes) => (-address::STRIDE..address::STRIDE).contains(&bytes),
        Form::Binary(operator, ..) => operator == Operator::Index,
        _ => false,
    }
}

/// Small numbers, masks and tags are near a multiple of 2⁴⁸. An address, its complement and its shifts hardly ever are.
fn may_hide_an_address(value: i64) -> bool {
    let middle = value << 16 >> 48;
    middle != 0 && middle != -1
}
