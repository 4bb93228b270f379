//! Translates a memory model from cat, in herd's dialect or Dartagnan's, to the rule language.
//!
//! `tokens` and `parse` read a file into `syntax`. `translate` goes through its instructions, `evaluate` makes a `value`
//! of each expression, and `output` writes the rules. `built_in` says what the names that no model defines stand for,
//! and `coherence` shows that the axioms imply what the search assumes.

mod built_in;
mod checks;
mod coherence;
mod evaluate;
mod output;
mod parse;
mod syntax;
mod tokens;
mod translate;
mod value;

use smrd_rule_language::{File, Mistake};

use built_in::Updates;
use translate::Translator;

/// The relation of a translation that is transitive, includes `po`, and that `eco` may not go against, if it has one.
pub const SEEN: &str = "cat_seen";

/// What the translation needs of its surroundings.
pub struct Host<'a> {
    /// The file that `include "name"` means in the file called `from`.
    pub include: &'a dyn Fn(&str, &str) -> Result<File, String>,
    /// The names of the schema's relations, which a model cannot give to its own.
    pub reserved: &'a [&'a str],
}

pub struct Translation {
    /// That of a rule file.
    pub text: String,
    /// Whether the axioms are shown to imply per-location coherence and atomicity.
    pub is_coherent: bool,
}

/// A mistake comes with the file that it is in.
pub fn translate(model: &File, host: &Host<'_>) -> Result<Translation, Box<(File, Mistake)>> {
    let mut translator = Translator::run(model, host, Updates::Split)?;
    // Only the whole model shows its dialect. SMRD's relations tell the halves of an RMW apart, in either.
    if translator.is_herds && !translator.output.uses_justifications {
        translator = Translator::run(model, host, Updates::Fused)?;
    }
    let is_coherent = coherence::is_coherent(&translator.output);
    let mut text = translator.output.text(&model.name);
    if !is_coherent {
        text +=
            "\n// These axioms may lack per-location coherence or atomicity, so run this file with --all-candidates.\n";
    } else if let Some(order) = coherence::coherent_order(&translator.output) {
        let is_fused = translator.output.updates == Updates::Fused;
        let path = if is_fused { format!("cat_stand_in; {order}; cat_stands") } else { order.to_owned() };
        text += &format!(
            "\n// The axioms keep eco from going against this, which spares the search stale reads.\n{SEEN} := {path};\n"
        );
    }
    Ok(Translation { text, is_coherent })
}
