//! A node's children by the names of their fields. tree-sitter would go through all its names at each call.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use tree_sitter::{Language, Node};

type FieldIds = FxHashMap<String, u16>;

static GRAMMARS: LazyLock<[(Language, FieldIds); 2]> = LazyLock::new(|| {
    [tree_sitter_c::LANGUAGE, tree_sitter_cpp::LANGUAGE].map(Language::new).map(|language| {
        let named = |id: u16| Some((language.field_name_for_id(id)?.to_owned(), id));
        let ids = (1..=language.field_count() as u16).filter_map(named).collect();
        (language, ids)
    })
});

pub trait Fields: Sized {
    /// The first child in this field.
    fn field(&self, name: &str) -> Option<Self>;
}

impl Fields for Node<'_> {
    fn field(&self, name: &str) -> Option<Self> {
        let (_, ids) = GRAMMARS.iter().find(|(language, _)| *language == *self.language())?;
        self.child_by_field_id(*ids.get(name)?)
    }
}
