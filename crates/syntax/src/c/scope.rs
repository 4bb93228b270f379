//! What each name in a process stands for, by C's block scope.
//!
//! The variable `r` of process 0 is the register `0:r`, in whatever block it is declared, so that a condition
//! finds it. Only a variable that hides another needs a register of its own, which no condition can name.

use std::collections::{BTreeMap, BTreeSet};

use super::types::Type;

#[derive(Clone)]
pub struct Variable {
    pub register: String,
    pub type_: Type,
}

#[derive(Clone)]
pub enum Binding {
    /// A pointer of this type to the global of the same name.
    Parameter(Type),
    Variable(Variable),
}

/// A register that a condition can name.
pub struct Named {
    pub type_: Type,
    /// Whether the process declares it. herd also makes a register of an initial value or an assignment.
    pub is_declared: bool,
}

#[derive(Default)]
pub struct Scope {
    process: u32,
    /// The open blocks, outermost first. The parameters belong to the first.
    blocks: Vec<BTreeMap<String, Binding>>,
    /// Of all processes, by register.
    named: BTreeMap<String, Named>,
    /// The registers that an inner variable hides somewhere.
    hidden: BTreeSet<String>,
    hiding_variables: usize,
}

impl Scope {
    pub fn start_process(&mut self, process: u32) {
        self.process = process;
        self.open();
    }

    pub fn process(&self) -> u32 {
        self.process
    }

    pub fn open(&mut self) {
        self.blocks.push(BTreeMap::new());
    }

    pub fn close(&mut self) {
        self.blocks.pop();
    }

    pub fn register(&self, name: &str) -> String {
        format!("{}:{name}", self.process)
    }

    pub fn visible(&self, name: &str) -> Option<&Binding> {
        self.blocks.iter().rev().find_map(|block| block.get(name))
    }

    pub fn in_this_block(&self, name: &str) -> Option<&Binding> {
        self.blocks.last()?.get(name)
    }

    pub fn named(&self, register: &str) -> Option<&Named> {
        self.named.get(register)
    }

    pub fn is_hidden_somewhere(&self, register: &str) -> bool {
        self.hidden.contains(register)
    }

    /// Whether the name means something in the process that is being parsed, be it out of scope.
    pub fn knows(&self, name: &str) -> bool {
        !self.blocks.is_empty() && (self.visible(name).is_some() || self.named.contains_key(&self.register(name)))
    }

    pub fn add_parameter(&mut self, name: &str, type_: Type) {
        self.bind(name, Binding::Parameter(type_));
    }

    pub fn add_undeclared(&mut self, register: String, type_: Type) {
        self.named.entry(register).or_insert(Named { type_, is_declared: false });
    }

    /// As in herd, a second declaration in one block is of the same register.
    pub fn declare(&mut self, name: &str, type_: Type) -> Variable {
        let own = self.register(name);
        let register = match (self.in_this_block(name), self.visible(name)) {
            (Some(Binding::Variable(earlier)), _) => earlier.register.clone(),
            (_, Some(Binding::Variable(_))) => {
                self.hidden.insert(own.clone());
                self.hiding_variables += 1;
                format!("{own}#{}", self.hiding_variables)
            }
            _ => own.clone(),
        };
        if register == own {
            self.named.insert(own, Named { type_: type_.clone(), is_declared: true });
        }
        let variable = Variable { register, type_ };
        self.bind(name, Binding::Variable(variable.clone()));
        variable
    }

    fn bind(&mut self, name: &str, binding: Binding) {
        if let Some(block) = self.blocks.last_mut() {
            block.insert(name.to_owned(), binding);
        }
    }
}
