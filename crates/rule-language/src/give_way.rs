//! Lets a user's relation keep its name when a shipped file comes to declare that name too.
//!
//! The shipped relation is the one that is renamed, so that queries and exports find the user's under the name that
//! the user gave it. The shipped text is rewritten, so a flattened copy loads as the same rules.

use std::collections::BTreeSet;

use crate::Rules;
use crate::parse::renamed;
use crate::syntax::Item;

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

/// The names that a user declares or defines, and that shipped relations therefore give up.
#[derive(Default)]
pub struct Taken(Vec<String>);

/// Where the user's files share a name with a shipped relation, and may mean the other of the two things that it can mean.
pub fn warnings(own: &[&Item], shipped: &[&Item], taken: &Taken) -> Vec<String> {
    let names = |items: &[&Item], is_wanted: fn(&Item) -> bool| -> BTreeSet<String> {
        items.iter().filter(|item| is_wanted(item)).flat_map(|item| item.defines()).map(str::to_owned).collect()
    };
    let declared = names(own, |item| matches!(item, Item::Declaration { .. }));
    let helpers = names(shipped, |item| matches!(item, Item::Declaration { doc, .. } if doc.is_empty()));
    let mut warnings = Vec::new();
    for name in
        names(own, |item| matches!(item, Item::Rule { .. })).intersection(&helpers).filter(|name| !taken.has(name))
    {
        warnings.push(format!("your rules add to a shipped helper, `{name}`: declare it to have your own"));
    }
    let [read_here, read_there] =
        [own, shipped].map(|items| BTreeSet::from_iter(items.iter().flat_map(|item| item.uses())));
    for name in names(own, |item| matches!(item, Item::Definition(_))).difference(&declared) {
        if taken.has(name) && read_there.contains(name.as_str()) && !read_here.contains(name.as_str()) {
            warnings.push(format!(
                "the shipped rules do not see your `{name}`: add to theirs with `<--`, or declare yours"
            ));
        }
    }
    warnings
}

impl Taken {
    /// `own` are the items of the user's files, and `shipped` those of the shipped files that they include.
    pub fn of(own: &[&Item], shipped: &[&Item], base: &Rules) -> Self {
        let is_rule = |item: &&&Item| !matches!(item, Item::Declaration { .. });
        let declared: Vec<&str> = shipped.iter().flat_map(|item| item.defines()).collect();
        let derived: Vec<&str> = shipped.iter().filter(is_rule).flat_map(|item| item.defines()).collect();
        let is_fact = |name: &str| base.find(name).is_some_and(|id| base.relations[id].input.is_some());
        let is_extensible = |name: &str| EXTENSIBLE.split_whitespace().any(|known| known == name);
        let gives_way = |item: &Item, name: &str| match item {
            Item::Declaration { .. } => (declared.contains(&name) || base.find(name).is_some()) && !is_extensible(name),
            Item::Definition(_) if derived.contains(&name) => base.find(name).is_none(),
            Item::Unnamed(_) => false,
            _ => is_fact(name) && !is_extensible(name),
        };
        let taken = own.iter().flat_map(|item| item.defines().into_iter().filter(|name| gives_way(item, name)));
        Self(taken.map(str::to_owned).collect())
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

    /// The text of a shipped file. A variable of the same name is renamed too, which does no harm.
    pub fn rename_in_text(&self, text: &str) -> String {
        renamed(text, &|word| self.has(word).then(|| format!("{PREFIX}{word}")))
    }
}
