//! `datapackage.json`: a Frictionless tabular data package, with what smrd needs to read it back.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::catalogue::{Catalogue, Entry, Provider};
use smrd_base::limits;
use smrd_base::source::{self, Error};
use smrd_datalog::lang::Type;

pub const NAME: &str = "datapackage.json";

/// The version of the layout. A change that an older reader would misread raises it.
pub const FORMAT: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Package {
    pub name: String,
    pub profile: String,
    pub version: String,
    /// Absent in a package that another tool wrote.
    pub smrd: Option<Own>,
    pub resources: Vec<Resource>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Own {
    pub format: u32,
    pub bound: u32,
    pub models: Vec<ModelRecord>,
    pub files: Vec<FileRecord>,
}

#[derive(Serialize, Deserialize)]
pub struct ModelRecord {
    pub name: String,
    /// The text of a rule set that is not shipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rules: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct FileRecord {
    pub name: String,
    #[serde(default)]
    pub bound_reached: bool,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Resource {
    pub name: String,
    pub path: String,
    /// The relation, where the file's name is not just that.
    #[serde(rename = "smrdRelation", skip_serializing_if = "Option::is_none")]
    pub relation: Option<String>,
    pub profile: String,
    pub description: String,
    /// Tells a file that smrd wrote from one that someone has changed.
    pub hash: String,
    pub schema: Schema,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Schema {
    pub fields: Vec<Field>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(rename = "smrdType")]
    pub own_kind: String,
}

/// The columns of an entry's file: its own, and then what tells programs and models apart.
pub fn columns(entry: &Entry) -> Vec<(&str, Type)> {
    let model = (entry.keyed && entry.provider != Provider::Execution).then_some(("model", Type::Text));
    let own = entry.relation.columns.iter().map(String::as_str).zip(entry.relation.types.iter().copied());
    own.chain(model).chain([("file", Type::Text)]).collect()
}

/// The name of an entry's file. Resource names are in lower case, and a file system may ignore case, so of
/// relations that differ only in case all but one get a number, as in `RF-2.csv`. One in lower case never does.
pub fn file_name(catalogue: &Catalogue, entry: &Entry) -> String {
    let name = &entry.relation.name;
    let folded = name.to_lowercase();
    let names = catalogue.entries.iter().map(|other| &other.relation.name);
    match names.filter(|other| *other > name && other.to_lowercase() == folded).count() {
        0 => format!("{name}.csv"),
        before => format!("{name}-{}.csv", before + 1),
    }
}

impl Resource {
    /// The relation that the file holds.
    pub fn relation(&self) -> &str {
        self.relation.as_deref().unwrap_or(self.path.trim_end_matches(".csv"))
    }

    pub fn of(entry: &Entry, file_name: &str, hash: String) -> Self {
        let stem = file_name.trim_end_matches(".csv");
        let field = |(name, kind): (&str, Type)| {
            let standard = if matches!(kind, Type::Event | Type::Int) { "integer" } else { "string" };
            Field { name: name.to_owned(), kind: standard.to_owned(), own_kind: format!("{kind:?}") }
        };
        Self {
            name: stem.to_lowercase(),
            path: file_name.to_owned(),
            relation: (stem != entry.relation.name).then(|| entry.relation.name.clone()),
            profile: "tabular-data-resource".to_owned(),
            description: entry.relation.doc.clone(),
            hash,
            schema: Schema { fields: columns(entry).into_iter().map(field).collect() },
        }
    }
}

impl Package {
    /// The package in `folder`, if it has one.
    pub fn read(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(NAME);
        if !path.exists() {
            return Ok(None);
        }
        let package: Self = serde_json::from_str(&source::read_text(&path, limits::PACKAGE_BYTES)?.text)
            .map_err(|error| Error::new(format!("{}:{}:{}: {error}", path.display(), error.line(), error.column())))?;
        match &package.smrd {
            Some(own) if own.format > FORMAT => Err(Error::in_file(
                &path,
                format!("this is export format {}, and this smrd reads up to {FORMAT}: use a newer smrd", own.format),
            )),
            _ => Ok(Some(package)),
        }
    }
}
