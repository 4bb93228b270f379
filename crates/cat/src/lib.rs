//! Translates a memory model from cat, in herd's dialect or Dartagnan's, to the rule language.
//!
//! `tokens` and `parse` read a file into `syntax`. `translate` goes through its instructions, `evaluate` makes a `value`
//! of each expression, and `output` writes the rules. `built_in` says what the names that no model defines stand for.

mod built_in;
mod checks;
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

/// What the translation needs of its surroundings.
pub struct Host<'a> {
    /// The file that `include "name"` means in the file called `from`.
    pub include: &'a dyn Fn(&str, &str) -> Result<File, String>,
    /// The names of the schema's relations, which a model cannot give to its own.
    pub reserved: &'a [&'a str],
}

/// The text of a rule file. A mistake comes with the file that it is in.
pub fn translate(model: &File, host: &Host<'_>) -> Result<String, Box<(File, Mistake)>> {
    let split = Translator::run(model, host, Updates::Split)?;
    // Only the whole model shows its dialect. SMRD's relations tell the halves of an RMW apart, in either.
    if split.is_herds && !split.output.uses_justifications {
        return Ok(Translator::run(model, host, Updates::Fused)?.output.text(&model.name));
    }
    Ok(split.output.text(&model.name))
}
