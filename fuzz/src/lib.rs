//! The parsers with their error messages. Leaving out the engines keeps the instrumented build small.

use smrd_base::source::{Decoded, Error, Problem, Source, decode};
use smrd_program::syntax;
use smrd_rule_language::{File, Mistake, Mode, Rules, Stages};

/// Parses a program, and renders all that a report would quote from it.
pub fn program(bytes: &[u8]) {
    let Ok(Decoded { text, .. }) = decode(bytes) else { return };
    let source = Source::new("input", &text);
    let Ok(program) = syntax::parse(&source) else { return };
    quote(&source, &program);
}

/// The same for LLVM's IR, which is read and then lowered.
pub fn ir(bytes: &[u8]) {
    let Ok(Decoded { text, .. }) = decode(bytes) else { return };
    let Ok((source, program)) = smrd_llvm::read_ir("input.ll", &text) else { return };
    quote(&source, &program);
}

fn quote(source: &Source, program: &syntax::Program) {
    for problem in syntax::warnings(program) {
        source.warning(&problem);
    }
    for statement in program.statements() {
        source.excerpt(&statement.span);
        for expression in statement.expressions() {
            source.excerpt(&expression.span);
        }
    }
}

thread_local! {
    static SCHEMA: Rules = load(Rules::default(), include_str!("../../facts/schema.dl"), Mode::Schema).expect("the schema loads");
}

/// Translates the text from cat. Whatever translates must load.
pub fn cat(bytes: &[u8]) {
    let Ok(Decoded { text, .. }) = decode(bytes) else { return };
    let file = File { name: "input.cat".to_owned(), text: Source::new("", &text).text };
    let schema = SCHEMA.with(Rules::clone);
    let reserved: Vec<&str> = schema.relations.iter().map(|relation| relation.name.as_str()).collect();
    let host = smrd_cat::Host { include: &|name, _| Err(format!("there is no file `{name}`")), reserved: &reserved };
    let Ok(smrd_cat::Translation { text, .. }) = smrd_cat::translate(&file, &host).map_err(|failure| render(*failure))
    else {
        return;
    };
    let translation = File { name: "translation".to_owned(), text };
    if let Err(failure) = smrd_rule_language::load(schema.clone(), translation, &shipped, Mode::RuleSet) {
        panic!("{}", render(*failure));
    }
}

/// Any other name is an empty file.
fn shipped(name: &str, _: &str) -> Result<File, String> {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '.');
    let path = format!("{}/../rules/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = if is_plain { std::fs::read_to_string(path).unwrap_or_default() } else { String::new() };
    Ok(File { name: format!("{}{name}", File::SHIPPED), text })
}

/// Loads the text as a rule set and as a query.
pub fn rules(bytes: &[u8]) {
    let Ok(Decoded { text, .. }) = decode(bytes) else { return };
    for mode in [Mode::RuleSet, Mode::Query] {
        if let Some(rules) = load(SCHEMA.with(Rules::clone), &text, mode) {
            Stages::of(&rules, 0..SCHEMA.with(|schema| schema.relations.len()));
        }
    }
}

fn load(base: Rules, text: &str, mode: Mode) -> Option<Rules> {
    let file = File { name: "input".to_owned(), text: Source::new("", text).text };
    Some(smrd_rule_language::load(base, file, &shipped, mode).map_err(|failure| render(*failure)).ok()?.rules)
}

fn render((file, mistake): (File, Mistake)) -> Error {
    let problem = Problem { span: mistake.place.span, message: mistake.message, help: mistake.help };
    Source::new(&file.name, &file.text).error(&problem)
}
