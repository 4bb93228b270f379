//! Finds the rule and the rows that derive a row, in tables that are already complete.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::matching::{Bindings, Matcher};
use crate::Tables;
use crate::lang::{Aggregate, Literal, RelationId, Rule, Rules, components};
use smrd_base::stop::{self, Decided};
use smrd_tables::builtins;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub relation: RelationId,
    pub cells: Vec<i64>,
}

#[derive(Clone)]
pub enum Premise {
    Holds(Fact),
    /// The relation has no row with these cells. `None` stands for any.
    Lacks(RelationId, Vec<Option<i64>>),
    /// An aggregate of the rows with these cells, and its result.
    Gathers(RelationId, Vec<Option<i64>>, Aggregate, i64),
}

/// One use of a rule.
#[derive(Clone)]
pub struct Inference<'a> {
    pub rule: &'a Rule,
    pub premises: Vec<Premise>,
}

pub struct Deriver<'a> {
    rules: &'a Rules,
    matcher: Matcher<'a>,
    /// By relation. Those that are defined by each other have the same number.
    recursion: Vec<usize>,
    /// The best inference of each fact so far, and the size of its derivation within its recursion.
    settled: FxHashMap<Fact, (u64, Inference<'a>)>,
}

impl<'a> Deriver<'a> {
    pub fn new(rules: &'a Rules, tables: &'a Tables) -> Self {
        let mut recursion = vec![0; rules.relations.len()];
        for (number, members) in components(&rules.dependencies()).into_iter().enumerate() {
            for member in members {
                recursion[member] = number;
            }
        }
        Self { rules, matcher: Matcher::new(tables), recursion, settled: FxHashMap::default() }
    }

    /// The last step of a smallest derivation, so that to follow the premises never leads in a circle.
    pub fn inference(&mut self, fact: &Fact) -> Decided<Option<Inference<'a>>> {
        if !self.settled.contains_key(fact) {
            let open = builtins::guarded(|| self.all_behind(fact))??;
            while self.improve(&open) {
                stop::check()?;
            }
        }
        Ok(self.settled.get(fact).map(|(_, inference)| inference.clone()))
    }

    /// Every inference of the fact, and of each fact of the same recursion that those use.
    fn all_behind(&mut self, fact: &Fact) -> Decided<BTreeMap<Fact, Vec<Inference<'a>>>> {
        let mut open = BTreeMap::new();
        let mut pending = vec![fact.clone()];
        while let Some(next) = pending.pop() {
            if !open.contains_key(&next) && !self.settled.contains_key(&next) {
                stop::check()?;
                let inferences = self.inferences(&next);
                pending.extend(inferences.iter().flat_map(|inference| self.recursive_premises(inference)).cloned());
                open.insert(next, inferences);
            }
        }
        Ok(open)
    }

    fn inferences(&mut self, fact: &Fact) -> Vec<Inference<'a>> {
        let mut found = Vec::new();
        for rule in self.rules.defining(fact.relation) {
            for bindings in self.matcher.matches_for(rule, &fact.cells) {
                let premises = rule.body.iter().filter_map(|literal| self.premise(literal, &bindings)).collect();
                found.push(Inference { rule, premises });
            }
        }
        found
    }

    fn premise(&mut self, literal: &Literal, bindings: &Bindings) -> Option<Premise> {
        match literal {
            Literal::Holds(atom) => {
                let cells = self.matcher.rows(atom, bindings).first()?.to_vec();
                Some(Premise::Holds(Fact { relation: atom.relation, cells }))
            }
            Literal::Lacks(atom) => {
                Some(Premise::Lacks(atom.relation, atom.arguments.iter().map(|own| bindings.cell(own)).collect()))
            }
            Literal::Gather { into, how, atom, .. } => {
                let cells = atom.arguments.iter().map(|own| bindings.cell(own)).collect();
                Some(Premise::Gathers(atom.relation, cells, *how, bindings.get(*into)?))
            }
            _ => None,
        }
    }

    fn recursive_premises<'i>(&self, inference: &'i Inference<'a>) -> Vec<&'i Fact> {
        let own = self.recursion[inference.rule.head.relation];
        let recursive = |premise: &'i Premise| match premise {
            Premise::Holds(fact) if self.recursion[fact.relation] == own => Some(fact),
            _ => None,
        };
        inference.premises.iter().filter_map(recursive).collect()
    }

    /// Gives whether any fact has got a first derivation, or a smaller one.
    fn improve(&mut self, open: &BTreeMap<Fact, Vec<Inference<'a>>>) -> bool {
        let mut has_improved = false;
        for (fact, inferences) in open {
            for inference in inferences {
                let add = |size: u64, premise: &Fact| Some(size.saturating_add(self.settled.get(premise)?.0));
                if let Some(size) = self.recursive_premises(inference).into_iter().try_fold(1, add)
                    && self.settled.get(fact).is_none_or(|(known, _)| size < *known)
                {
                    self.settled.insert(fact.clone(), (size, inference.clone()));
                    has_improved = true;
                }
            }
        }
        has_improved
    }
}
