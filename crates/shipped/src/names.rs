//! The names in the shipped files, as types. The build script lists the members of each.

use smrd_rule_language::RelationId;

macro_rules! named {
    (#[$doc:meta] $name:ident: $($variant:ident = $text:literal),*) => {
        #[$doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($variant),*
        }

        impl $name {
            /// In the order of the files.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// As rules spell it.
            pub fn name(self) -> &'static str {
                [$($text),*][self as usize]
            }

            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|own| own.name() == name)
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/names.rs"));

impl Schema {
    /// Every rule set starts with the schema's relations, so this is the same in all.
    pub const fn id(self) -> RelationId {
        self as RelationId
    }
}
