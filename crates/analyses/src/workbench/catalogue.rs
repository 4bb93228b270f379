//! The relations that queries and exports see. One that belongs to an execution has the execution first.

use std::sync::Arc;

use crate::verify::relations;
use smrd_base::source::Error;
use smrd_datalog::lang::{Level, Relation, RelationId, Rules, Type};
use smrd_datalog::shipped::Schema;
use smrd_datalog::{Engine, RuleSet};
use smrd_search::Model;

/// The relation that says which candidate and model each execution is.
pub const EXECUTION: &str = "execution";

/// An analysis that is not about single executions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analysis {
    Loops,
    Futures,
    States,
}

impl Analysis {
    pub const ALL: [Self; 3] = [Self::Loops, Self::Futures, Self::States];

    fn rules(self) -> Result<Rules, Error> {
        match self {
            Self::Loops => Ok(RuleSet::shipped("episodic", Engine::Auto).rules),
            Self::Futures => Ok(RuleSet::shipped("futures", Engine::Auto).rules),
            Self::States => relations::schema(),
        }
    }

    /// Whether queries see this relation of its rules.
    fn publishes(self, relation: &Relation) -> bool {
        let first = relation.columns.first().map(String::as_str);
        match self {
            // A loop is checked on an event structure of its own, so its relations speak of lines.
            Self::Loops => first == Some("loop") && relation.input.is_none(),
            Self::Futures => matches!(first, Some("future" | "loop")),
            Self::States => true,
        }
    }
}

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
    /// Whether its rows belong to an execution.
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
        let declared =
            Relation { name: name.to_owned(), types, columns, doc: doc.to_owned(), input: None, is_path: false };
        let keyed = provider != Provider::Assertion;
        Self::new(&declared, keyed, provider)
    }

    /// The model's own relation for this entry, if it has one.
    pub fn id_in(&self, model: usize) -> Option<RelationId> {
        match &self.provider {
            Provider::Models(ids) => ids[model],
            _ => None,
        }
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
                    EXECUTION,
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
            let relations = &model.set.rules.relations;
            for id in (0..relations.len()).filter(|id| !relations[*id].is_unnamed()) {
                catalogue.add_relation(models, index, id)?;
            }
        }
        for analysis in Analysis::ALL {
            catalogue.add_analysis(analysis)?;
        }
        Ok(catalogue)
    }

    /// Adds a relation of the model at `index`. Models share an entry for the relations of one name.
    fn add_relation(&mut self, models: &[Arc<Model>], index: usize, id: RelationId) -> Result<(), Error> {
        let model = &models[index];
        let declared = &model.set.rules.relations[id];
        let mut only_here = vec![None; models.len()];
        only_here[index] = Some(id);
        let keyed = model.set.level(id) > Level::Program;
        let entry = Entry::new(declared, keyed, Provider::Models(only_here));
        let Some(known) = self.find(&declared.name) else {
            self.entries.push(entry);
            return Ok(());
        };
        let known = &mut self.entries[known];
        let fits = known.relation.types[usize::from(known.keyed)..] == declared.types;
        // A relation with no rules has no rows, so it fits either way.
        let is_idle = declared.input.is_none() && !model.defines(id);
        let is_mere_path = |relation: &Relation| relation.is_path && relation.doc.is_empty();
        let none_defines = |ids: &[Option<RelationId>]| {
            ids.iter().zip(models).all(|(id, other)| id.is_none_or(|id| !other.defines(id)))
        };
        match &mut known.provider {
            // What one model derives for the program and another for each execution is given for each execution.
            Provider::Models(ids) if fits && keyed && !known.keyed => {
                ids[index] = Some(id);
                *known = Entry::new(declared, keyed, known.provider.clone());
            }
            Provider::Models(ids) if fits => ids[index] = Some(id),
            Provider::Execution | Provider::Assertion | Provider::Meets => {}
            _ if is_idle => {}
            Provider::Models(ids) if none_defines(ids) => *known = entry,
            // A model in cat cannot know the names of another, so its relation gives way where the columns differ.
            _ if is_mere_path(declared) => {}
            Provider::Models(_) if is_mere_path(&known.relation) => *known = entry,
            _ => {
                let signature = known.relation.signature();
                return Err(Error::new(format!(
                    "{}: `{}` is already {signature}: rename it",
                    model.name, declared.name
                )));
            }
        }
        Ok(())
    }

    /// Adds an analysis's relations, with the model as their last column, unless their names are taken.
    fn add_analysis(&mut self, analysis: Analysis) -> Result<(), Error> {
        for relation in &analysis.rules()?.relations {
            if analysis.publishes(relation) && self.find(&relation.name).is_none() {
                let mut entry = Entry::new(relation, false, Provider::Analysis(analysis));
                entry.relation.columns.push("model".to_owned());
                entry.relation.types.push(Type::Text);
                self.entries.push(entry);
            }
        }
        Ok(())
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

    pub fn of_schema(&self, relation: Schema) -> Option<usize> {
        self.find(relation.name())
    }

    /// The entry of a provider that has only one.
    pub fn provided_by(&self, provider: &Provider) -> Option<usize> {
        self.entries.iter().position(|entry| entry.provider == *provider)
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
