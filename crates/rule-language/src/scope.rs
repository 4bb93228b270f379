//! The variables that a rule has bound so far.

use crate::syntax::Tree;
use crate::{Checked, Type, Variable};

#[derive(Clone)]
struct Binding {
    /// `None` if the checker made the variable, or if it is out of sight.
    name: Option<String>,
    kind: Type,
}

/// A variable is its place in the list, so none is ever removed.
#[derive(Clone, Default)]
pub struct Scope(Vec<Binding>);

impl Scope {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn lookup(&self, name: &str) -> Option<Variable> {
        self.0.iter().position(|binding| binding.name.as_deref() == Some(name))
    }

    pub fn name(&self, variable: Variable) -> Option<&str> {
        self.0[variable].name.as_deref()
    }

    pub fn kind(&self, variable: Variable) -> Type {
        self.0[variable].kind
    }

    pub fn bind(&mut self, name: Option<&str>, kind: Type) -> Variable {
        self.0.push(Binding { name: name.map(str::to_owned), kind });
        self.0.len() - 1
    }

    /// Binds the variable of a `let`, a `for` or an `agg`, which must be new.
    pub fn bind_new(&mut self, tree: &Tree, kind: Type) -> Checked<Variable> {
        let Some(name) = tree.as_name() else { return Err(tree.place.mistake("expected a new variable")) };
        if self.lookup(name).is_some() {
            return Err(tree.place.mistake(format!("`{name}` is already bound: compare it with `==`")));
        }
        Ok(self.bind(Some(name), kind))
    }

    /// Frees the name for another variable.
    pub fn hide(&mut self, name: &str) {
        for binding in &mut self.0 {
            if binding.name.as_deref() == Some(name) {
                binding.name = None;
            }
        }
    }

    /// Goes back to the names of an earlier copy. The variables bound since then stay, out of sight.
    pub fn restore_names(&mut self, earlier: &Self) {
        for (variable, binding) in self.0.iter_mut().enumerate() {
            binding.name = earlier.0.get(variable).and_then(|old| old.name.clone());
        }
    }
}
