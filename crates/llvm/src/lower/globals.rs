//! Globals and functions: their addresses, and the values that globals start with.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::arithmetic::bits;
use super::image;
use super::locals::{Owner, State, cells_of};
use super::uses;
use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, Stop, refuse};
use crate::debug::Hint;
use crate::ir::{self, Global, Module, Operand, Typed};
use smrd_base::limits;
use smrd_base::source::Problem;
use smrd_oracle::address;
use smrd_program::syntax::{self, Expr, Form, Program, Static, StaticCell};

/// The globals of the C library that a program may pass to `fprintf`.
const STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

pub struct Globals<'a> {
    module: &'a Module<'a>,
    /// The place of each among the module's.
    globals: FxHashMap<&'a str, usize>,
    functions: FxHashMap<&'a str, usize>,
    /// Each that has been named so far, by its address. A thread-local in memory is there once for each thread.
    objects: BTreeMap<i64, Object>,
    function_at: FxHashMap<i64, usize>,
    only_loaded: FxHashSet<&'a str>,
}

struct Object {
    name: String,
    global: usize,
    /// Those that are not 0, once they are needed.
    cells: Option<Vec<StaticCell>>,
}

impl<'a> Globals<'a> {
    pub fn of(module: &'a Module<'a>) -> Self {
        let mut globals = Self {
            module,
            globals: module.globals.iter().map(|global| global.name).zip(0..).collect(),
            functions: module.functions.iter().map(|function| function.name).zip(0..).collect(),
            objects: BTreeMap::new(),
            function_at: FxHashMap::default(),
            only_loaded: uses::only_loaded(module),
        };
        globals.function_at =
            (0..module.functions.len()).map(|index| (globals.function_address(index), index)).collect();
        globals
    }

    pub fn function_address(&self, function: usize) -> i64 {
        address::of(self.module.functions[function].name)
    }

    pub fn function_at(&self, address: i64) -> Option<usize> {
        self.function_at.get(&address).copied()
    }

    pub fn has_body(&self, name: &str) -> bool {
        self.functions.contains_key(name)
    }

    /// The functions whose address the module uses other than to call them, in order.
    pub fn pointed_to(&self) -> BTreeSet<usize> {
        let is_callee = |operation: &ir::Operation<'_>| matches!(operation, ir::Operation::Call { .. });
        uses::named(self.module, is_callee).into_iter().filter_map(|name| self.functions.get(name).copied()).collect()
    }

    /// Whether it keeps the value that it starts with.
    fn is_fixed(&self, global: &Global<'_>) -> bool {
        global.is_constant || global.initial.is_none() || self.only_loaded.contains(global.name)
    }

    fn global_at(&self, cell: i64) -> Option<&'a Global<'a>> {
        Some(&self.module.globals[self.objects.get(&address::base(cell))?.global])
    }
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn address_of_global(&mut self, name: &str) -> Lowered<Value> {
        if let Some(&function) = self.globals.functions.get(name) {
            return Ok(constant(self.globals.function_address(function)));
        }
        let Some(&index) = self.globals.globals.get(name) else {
            return refuse(format!("the address of `{name}`, which has no body"));
        };
        let global = &self.module.globals[index];
        if global.initial.is_none() && !STREAMS.contains(&name) {
            return refuse(format!("`{name}`, which is defined in another file"));
        }
        let hint = global.debug.and_then(|id| self.debug.variable(id));
        if let Some(&local) = self.thread.locals.get(&index) {
            return Ok(self.address_of_local(local).with_hint(hint));
        }
        let name = if global.is_thread_local { format!("{name}#T{}", self.thread.number) } else { name.to_owned() };
        // An export has to read the name back, and clang starts that of a string with a dot.
        let name = if name.starts_with('.') { format!("string#{name}") } else { name };
        let base = address::of(&name);
        self.globals.objects.entry(base).or_insert(Object { name, global: index, cells: None });
        Ok(constant(base).with_hint(hint))
    }

    pub(super) fn hint_of_global(&self, cell: i64) -> Option<Hint> {
        let hint = self.debug.variable(self.globals.global_at(cell)?.debug?)?;
        Some(hint.moved(cell - address::base(cell), false))
    }

    /// What a constant global has at the address, if that is in one.
    pub(super) fn read_constant(&mut self, at: &Value, bytes: i64) -> Option<Value> {
        let (cell, base) = (at.as_constant()?, address::base(at.as_constant()?));
        let global = self.globals.global_at(cell).filter(|global| self.globals.is_fixed(global))?;
        let (start, end) = (cell - base, cell - base + bytes);
        if start < 0 || end > global.kind.bytes {
            return None;
        }
        let (cells, mut word) = (self.cells_of_object(base).ok()?, [0; 8]);
        let first = cells.partition_point(|own| own.offset + i64::from(own.bytes) <= start);
        for own in cells[first..].iter().take_while(|own| own.offset < end) {
            for (offset, byte) in (own.offset..).zip(own.value.to_le_bytes()).take(own.bytes.into()) {
                if let Some(place) = usize::try_from(offset - start).ok().and_then(|place| word.get_mut(place)) {
                    *place = byte;
                }
            }
        }
        Some(constant(i64::from_le_bytes(word)).signed(bytes as u32 * 8))
    }

    /// The text that a constant holds from this address on.
    pub(super) fn string_at(&mut self, at: &Value) -> String {
        let bytes =
            (0..limits::COPIED_BYTES).map_while(|offset| self.read_constant(&at.plus(offset), 1)?.as_constant());
        String::from_utf8_lossy(&bytes.take_while(|byte| *byte != 0).map(|byte| byte as u8).collect::<Vec<_>>())
            .into_owned()
    }

    fn cells_of_object(&mut self, base: i64) -> Lowered<&[StaticCell]> {
        let object = &self.globals.objects[&base];
        if object.cells.is_none() {
            let cells = self.initial_cells(&self.module.globals[object.global])?;
            self.globals.objects.entry(base).and_modify(|object| object.cells = Some(cells));
        }
        Ok(self.globals.objects[&base].cells.as_deref().unwrap_or_default())
    }

    /// Those that are not 0, in order.
    fn initial_cells(&mut self, global: &Global<'a>) -> Lowered<Vec<StaticCell>> {
        let whole = Typed { kind: global.kind.clone(), operand: global.initial.clone().unwrap_or(Operand::Zero) };
        let (mut cells, mut pending) = (Vec::new(), vec![(0, &whole)]);
        while let Some((start, typed)) = pending.pop() {
            match &typed.operand {
                Operand::Zero => {}
                Operand::Aggregate(parts) => {
                    let placed = |(index, part)| Some((start + typed.kind.part(index as i64)?.0, part));
                    pending.extend(parts.iter().enumerate().rev().filter_map(placed));
                }
                Operand::Bytes(bytes) => cells.extend((start..).zip(bytes).map(|(offset, byte)| StaticCell {
                    offset,
                    bytes: 1,
                    value: (*byte as i8).into(),
                })),
                _ => {
                    let value = self.scalar(&mut Path::new(State::default()), typed)?.as_constant();
                    let Some(value) = value else { return refuse("an initial value that is not a constant") };
                    cells.push(StaticCell { offset: start, bytes: bits(&typed.kind)?.div_ceil(8) as u8, value });
                }
            }
        }
        cells.retain(|cell| cell.value != 0);
        Ok(cells)
    }

    /// Gives the thread that starts here its own copy of each thread-local that can be kept in registers.
    pub(super) fn start_thread_locals(&mut self, path: &mut Path) {
        let module = self.module;
        for (index, global) in module.globals.iter().enumerate().filter(|(_, global)| global.is_thread_local) {
            let owner = Owner::ThreadLocal(index);
            let cells = cells_of(&global.kind, 1)
                .filter(|_| global.initial.is_some() && !self.lessons.escaping.contains(&owner));
            let (Some(cells), Ok(initial)) = (cells, self.initial_cells(global)) else { continue };
            let local = self.add_local(owner, global.name, cells.clone());
            let zeros = cells.into_iter().map(|(offset, bytes)| StaticCell { offset, bytes: bytes as u8, value: 0 });
            for cell in zeros.chain(initial) {
                let at = self.address_of_local(local).plus(cell.offset);
                self.write_local(path, &at, cell.bytes.into(), &constant(cell.value));
            }
            self.thread.locals.insert(index, local);
        }
    }

    /// Adds the globals whose addresses the program has, and those whose addresses they hold.
    pub(super) fn declare_globals(&mut self, program: &mut Program) -> Result<(), Problem> {
        let statements = program.statements();
        let parts = statements.iter().flat_map(|statement| statement.expressions()).flat_map(Expr::parts);
        let number = |part: &Expr| if let Form::Number(number) = part.form { Some(number) } else { None };
        let mut pending: Vec<i64> = parts.filter_map(number).collect();
        // A variable's address may be there only as a difference, or in an exclusive or.
        for base in self.globals.objects.keys().copied().collect::<Vec<_>>() {
            let is_variable = |global: &Global<'_>| !global.is_constant && global.initial.is_some();
            if self.globals.global_at(base).is_some_and(is_variable) && self.cells_of_object(base).is_ok() {
                pending.push(base);
            }
        }
        let mut declared: BTreeMap<String, Static> = self.thread_cells().map(|own| (own.name.clone(), own)).collect();
        let (mut seen, accesses) = (BTreeSet::new(), image::constant_accesses(&statements));
        while let Some(value) = pending.pop() {
            let base = address::base(value);
            let Some(global) = self.globals.global_at(base).filter(|_| seen.insert(base)) else { continue };
            let (name, bytes) = (self.globals.objects[&base].name.clone(), global.kind.bytes);
            let cells = match self.cells_of_object(base) {
                Ok(cells) => cells.to_vec(),
                Err(Stop::Problem(problem)) => return Err(problem),
                Err(Stop::Refused(what)) => {
                    self.origin.location = global.debug.and_then(|id| self.debug.node(id)?.node("var"));
                    return Err(Problem::new(
                        self.site(""),
                        format!("`{name}` starts with {what}, which is not supported"),
                    ));
                }
            };
            pending.extend(cells.iter().map(|cell| cell.value));
            let cells = image::divided(cells, accesses.get(&base).into_iter().flatten().copied());
            self.name_cells(global, base, &mut program.cell_names);
            declared.insert(name.clone(), Static { name, bytes, cells });
        }
        program.observed =
            Some(declared.keys().filter(|name| self.is_shown(name)).map(|name| final_value(name)).collect());
        program.statics = declared.into_values().collect();
        Ok(())
    }

    fn name_cells(&self, global: &Global<'a>, base: i64, names: &mut BTreeMap<i64, String>) {
        for (offset, leaf) in global.kind.leaves(limits::NAMED_CELLS).unwrap_or_default() {
            let leaf = self.leaf(&constant(base + offset), Some(leaf.bytes));
            names.extend(leaf.map(|leaf| (base + offset, leaf.name)));
        }
    }

    /// An outcome shows each global variable that is one integer or pointer.
    fn is_shown(&self, name: &str) -> bool {
        let whole = constant(address::of(name));
        let global = self.globals.global_at(address::of(name)).filter(|global| !global.is_constant);
        global.is_some_and(|global| self.leaf(&whole, None).is_some_and(|leaf| leaf.name == global.name))
    }
}

fn final_value(name: &str) -> Expr {
    Expr::new(syntax::Form::Final(name.to_owned(), 0), 0..0)
}
