//! The relations that queries and exports see. One that belongs to an execution has the execution first.

use std::sync::Arc;

use super::analyses::{self, Analysis};
use smrd_base::source::Error;
use smrd_datalog::lang::{Level, Relation, RelationId, Rules, Type};
use smrd_search::Model;

/// What gives a relation its rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Provider {
    /// For each model, the relation there, if it has one.
    Models(Vec<Option<RelationId>>),
    Execution,
    Assertion,
    Meets,
    Analysis(Analysis),
    /// A file of an export that no model knows.
    Foreign,
}

#[derive(Clone, Debug)]
pub struct Entry {
    /// With the execution's column, if it has one.
    pub relation: Relation,
    pub keyed: bool,
    pub provider: Provider,
}

pub struct Catalogue {
    pub entries: Vec<Entry>,
}

impl Entry {
    pub fn new(declared: &Relation, keyed: bool, provider: Provider) -> Self {
        // An export adds columns with these names.
        let free = |name: &String| {
            if ["execution", "file", "model"].contains(&name.as_str()) { format!("{name}_") } else { name.clone() }
        };
        let key = keyed.then(|| ("execution".to_owned(), Type::Int));
        let own =
            declared.columns.iter().map(|name| if provider == Provider::Execution { name.clone() } else { free(name) });
        let (columns, types) = key.into_iter().chain(own.zip(declared.types.iter().copied())).unzip();
        Self { relation: Relation { columns, types, input: Some(Level::Program), ..declared.clone() }, keyed, provider }
    }

    fn own(name: &str, columns: &[(&str, Type)], doc: &str, provider: Provider) -> Self {
        let (columns, types) = columns.iter().map(|(name, kind)| ((*name).to_owned(), *kind)).unzip();
        Self::new(
            &Relation { name: name.to_owned(), types, columns, doc: doc.to_owned(), input: None },
            provider != Provider::Assertion,
            provider,
        )
    }

    /// A helper of the rules has no doc comment.
    pub fn is_documented(&self) -> bool {
        !self.relation.doc.is_empty() || self.provider == Provider::Foreign
    }
}

impl Catalogue {
    pub fn of(models: &[Arc<Model>]) -> Result<Self, Error> {
        let execution = [("model", Type::Text), ("candidate", Type::Int), ("consistent", Type::Int)];
        let assertion = [("assertion", Type::Int), ("text", Type::Text)];
        let mut catalogue = Self {
            entries: vec![
                Entry::own(
                    "execution",
                    &execution,
                    "a candidate under one model; `consistent` is 1 or 0.",
                    Provider::Execution,
                ),
                Entry::own("assertion", &assertion, "the file's assertions, from 1.", Provider::Assertion),
                Entry::own(
                    "meets",
                    &assertion[..1],
                    "the execution can meet the assertion's condition.",
                    Provider::Meets,
                ),
            ],
        };
        for (index, model) in models.iter().enumerate() {
            for (id, declared) in model.set.rules.relations.iter().enumerate() {
                let entry = Entry::new(
                    declared,
                    model.set.level(id) > Level::Program,
                    Provider::Models(vec![None; models.len()]),
                );
                let known = catalogue.find(&declared.name).unwrap_or_else(|| {
                    catalogue.entries.push(entry.clone());
                    catalogue.entries.len() - 1
                });
                let known = &mut catalogue.entries[known];
                // A relation with no rules has no rows, so it fits either way.
                let is_idle = declared.input.is_none() && !model.defines(id);
                match &mut known.provider {
                    Provider::Models(ids)
                        if known.relation.types == entry.relation.types && known.keyed == entry.keyed =>
                    {
                        ids[index] = Some(id)
                    }
                    Provider::Execution | Provider::Assertion | Provider::Meets => {}
                    _ if is_idle => {}
                    Provider::Models(ids)
                        if ids.iter().zip(models).all(|(id, other)| id.is_none_or(|id| !other.defines(id))) =>
                    {
                        *known = Entry {
                            provider: Provider::Models(
                                (0..models.len()).map(|at| (at == index).then_some(id)).collect(),
                            ),
                            ..entry
                        };
                    }
                    _ => {
                        return Err(Error::new(format!(
                            "{}: `{}` is already {}: rename it",
                            model.name,
                            declared.name,
                            known.relation.signature()
                        )));
                    }
                }
            }
        }
        analyses::declare(&mut catalogue)?;
        Ok(catalogue)
    }

    pub fn add_foreign(&mut self, entries: Vec<Entry>) {
        for entry in entries {
            if self.find(&entry.relation.name).is_none() {
                self.entries.push(Entry { provider: Provider::Foreign, ..entry });
            }
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.entries.iter().position(|entry| entry.relation.name == name)
    }

    /// The index of a relation, or an error that suggests one.
    pub fn named(&self, name: &str) -> Result<usize, Error> {
        self.find(name).ok_or_else(|| {
            let hint =
                smrd_datalog::lang::suggestion(name, self.entries.iter().map(|entry| entry.relation.name.as_str()));
            Error::new(format!(
                "there is no relation `{name}`{}",
                hint.map(|hint| format!(": {hint}")).unwrap_or_default()
            ))
        })
    }

    /// The entries as facts for a query, with the same indices.
    pub fn as_facts(&self) -> Rules {
        Rules { relations: self.entries.iter().map(|entry| entry.relation.clone()).collect(), ..Rules::default() }
    }
}
