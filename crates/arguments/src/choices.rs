//! The words that flags take for the enums of the other crates, which know nothing of the command line.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use smrd_analyses::distinguish::Language;
use smrd_analyses::input::Reduction;
use smrd_analyses::verify::Method;
use smrd_datalog::Engine;

/// Each value with its word and its help.
type Choices<T> = &'static [(T, &'static str, &'static str)];

pub const ENGINES: Choices<Engine> = &[
    (Engine::Auto, "auto", "Bit matrices for the axioms, Ascent for the compiled rules, the interpreter for the rest"),
    (Engine::Ascent, "ascent", "Ascent for the compiled rules and the interpreter for the rest, with no fast path"),
    (Engine::Dataflow, "dataflow", "Differential dataflow for every rule, with no fast path"),
];

pub const METHODS: Choices<Method> = &[
    (Method::Auto, "auto", "Exhaustion, and the explorer where that falls short"),
    (Method::Exhaustion, "exhaustion", "The rules alone, at rising bounds"),
    (Method::Explorer, "explorer", "The explorer alone. The bounded search only confirms its errors"),
];

pub const REDUCTIONS: Choices<Reduction> = &[
    (Reduction::Tasks, "tasks", "A large search is divided into tasks"),
    (Reduction::WastedRetries, "wasted-retries", "verify: exhaustion leaves out an iteration that nothing sees"),
    (Reduction::Symmetry, "symmetry", "verify: states that differ by swapping symmetric threads are one"),
    (Reduction::EagerWrites, "eager-writes", "verify: a write to a global, or an allocation, runs first"),
    (Reduction::IdleRetries, "idle-retries", "verify: an iteration that only read is not retried"),
    (Reduction::IdleLeaps, "idle-leaps", "verify: a read runs early only for the sake of an effect"),
    (Reduction::WholeRmws, "whole-rmws", "verify: the write of an RMW follows its read at once"),
    (Reduction::Forgetting, "forgetting", "verify: writes and views that no thread can use are dropped"),
    (Reduction::Monotonicity, "monotonicity", "distinguish: no order, fence or dependency is taken to allow more"),
];

pub const LANGUAGES: Choices<Language> =
    &[(Language::Lit, "lit", "A .lit program"), (Language::Litmus, "litmus", "A C litmus test, as herd reads it")];

pub fn one_of<T: Copy + Send + Sync + 'static>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    let words = choices.iter().map(|(_, word, help)| PossibleValue::new(word).help(help));
    PossibleValuesParser::new(words).try_map(move |given: String| {
        choices.iter().find(|(_, word, _)| *word == given).map(|(value, ..)| *value).ok_or("no such value")
    })
}
