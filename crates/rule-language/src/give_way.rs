//! Lets a user's relation keep its name when a shipped file comes to declare that name too.
//!
//! The shipped relation is the one that is renamed, so that queries and exports find the user's under the name that
//! the user gave it. The shipped text is rewritten, so a flattened copy loads as the same rules.

use crate::Rules;

/// What the name of a shipped relation starts with once it has given way.
const PREFIX: &str = "shipped_";

/// The documented relations of the first release. There, to declare one again was to add to it, and it still is.
const EXTENSIBLE: &str = "
    access accessed acquiring action alloc apart assumes atomic branch by_zero can_merge choice choice_dp choice_merge
    choice_ppo chosen chosen_dp chosen_ppo co condition dp dropped eco effect ending event exclusive fence focus fork
    fork_order forks fr free frees frees_null global guarantee hb in_block in_global initial interleaving iteration
    justification justification_step justified label liftable line location loop_at may_alias memory merge_needs merged
    next nta numbered observed occurs option option_dp option_ppo order outcome overtakes_when paper_order parallel po
    ppo ppo_rmw ppo_same ppo_sync pre_justification psc race read releasing restriction rf rf_candidate rmw rs
    runs_after runs_as runs_when same_location scb seq_cst start_of stores studied sw thread thread_po undefined
    unwritten value violation visits volatile write";

/// The names that a user declares, and that shipped relations therefore give up.
#[derive(Default)]
pub struct Taken(Vec<String>);

impl Taken {
    /// `own` are the names that the user's files declare, and `shipped` those that the included shipped files do.
    pub fn of(own: &[&str], shipped: &[&str], base: &Rules) -> Self {
        let is_shipped = |name: &str| shipped.contains(&name) || base.find(name).is_some();
        let is_extensible = |name: &str| EXTENSIBLE.split_whitespace().any(|known| known == name);
        Self(own.iter().filter(|name| is_shipped(name) && !is_extensible(name)).map(|name| name.to_string()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|taken| taken == name)
    }

    pub fn rename_relations(&self, rules: &mut Rules) {
        for relation in &mut rules.relations {
            if self.has(&relation.name) {
                relation.name.insert_str(0, PREFIX);
            }
        }
    }

    /// The text of a shipped file, in which a bracket follows the name of a relation at once.
    pub fn rename_in_text(&self, text: &str) -> String {
        let mut renamed = String::with_capacity(text.len());
        for piece in text.split_inclusive(|c: char| !c.is_ascii_alphanumeric() && c != '_') {
            if piece.strip_suffix('(').is_some_and(|name| self.has(name)) {
                renamed += PREFIX;
            }
            renamed += piece;
        }
        renamed
    }
}
