//! The parsers with their error messages. Leaving out the engines keeps the instrumented build small.

use smrd_base::source::{Decoded, Problem, Source, decode};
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

/// Loads the text as a rule set and as a query.
pub fn rules(bytes: &[u8]) {
    thread_local! {
        static SCHEMA: Rules = load(Rules::default(), include_str!("../../facts/schema.dl"), Mode::Schema).expect("the schema loads");
    }
    let Ok(Decoded { text, .. }) = decode(bytes) else { return };
    for mode in [Mode::RuleSet, Mode::Query] {
        if let Some(rules) = load(SCHEMA.with(Rules::clone), &text, mode) {
            Stages::of(&rules, 0..SCHEMA.with(|schema| schema.relations.len()));
        }
    }
}

fn load(base: Rules, text: &str, mode: Mode) -> Option<Rules> {
    let file = File { name: "input".to_owned(), text: Source::new("", text).text };
    let include = |name: &str, _: &str| Ok(File { name: name.to_owned(), text: String::new() });
    let render = |(file, mistake): (File, Mistake)| {
        Source::new(&file.name, &file.text).error(&Problem {
            span: mistake.place.span,
            message: mistake.message,
            help: mistake.help,
        })
    };
    Some(smrd_rule_language::load(base, file, &include, mode).map_err(render).ok()?.rules)
}
