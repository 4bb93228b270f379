//! The report of `smrd loops`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::style::{bad, good, strong, unsure};
use smrd_analyses::loops::{Derived, LoopCheck, Remedy, Site, Witness};
use smrd_analyses::workbench::sheet;
use smrd_base::source::Source;
use smrd_base::text::printable;

pub const CSV_HEADER: [&str; 8] = ["file", "model", "loop", "line", "episodic", "boundary_line", "failed", "undecided"];

/// It ends the text, once for all files.
pub const GLOSSARY: &str = "
A loop is episodic if a retry leaves nothing behind, so that a few iterations stand for any number. That takes four
conditions: (1) no register and (2) no written value passes from one iteration to the next, (3) to retry tells nothing
about earlier values, and (4) each iteration is over before the next starts.
The boundary is the statement at which an iteration is taken to start. It need not be the first of the body.
A synchronisation point is an access or a fence that nothing else in its thread can move across.
";

fn site(site: Site) -> String {
    format!("{} on line {}", site.action, site.line)
}

/// What goes wrong with a condition, in the source.
pub fn sentence(witness: &Witness) -> String {
    printable(&match *witness {
        Witness::Register { name, assigned, used } => {
            format!("the register {name} carries a value from line {assigned} to line {used} of the next iteration")
        }
        Witness::Lock { line } => {
            format!("the depth to which the lock on line {line} is held changes from one iteration to the next")
        }
        Witness::Value { write, ref hops, read } => {
            let way: String = hops.iter().map(|hop| format!(" --{}--> {}", hop.how, site(hop.to))).collect();
            format!("a value of an earlier iteration comes back: {}{way} --rf--> {}", site(write), site(read))
        }
        Witness::Pinned(Some((test, read))) => {
            format!("the {} constrains a value from before the iteration: {}", site(test), site(read))
        }
        Witness::Pinned(None) => "the branches constrain a value from before the iteration".to_owned(),
        Witness::Unordered { first, second } => {
            format!("{} is not ordered before {} of the next iteration", site(first), site(second))
        }
    })
}

/// What the condition of a witness asks.
pub fn demand(witness: &Witness) -> &'static str {
    match witness {
        Witness::Register { .. } | Witness::Lock { .. } => {
            "a retry must start with no register or lock from the one before"
        }
        Witness::Value { .. } => "a retry must not read what an earlier one wrote",
        Witness::Pinned(_) => "to retry must tell nothing about values from before the iteration",
        Witness::Unordered { .. } => "each iteration must be over before the next one starts",
    }
}

fn advice(source: &Source, Remedy { order, offset }: Remedy) -> String {
    format!("a fence({}) before {} would meet condition 4", order.name(), source.position(offset))
}

pub fn as_text(source: &Source, model: &str, checks: &[LoopCheck]) -> String {
    let file = &source.name;
    let mut text =
        format!("{} under {}:{}\n", strong(file), strong(model), if checks.is_empty() { " no loops" } else { "" });
    for check in checks {
        let calls = source.site(check.offset).map(|site| format!(" ({})", printable(&site.calls)));
        _ = write!(text, "  loop {} on {}{}: ", check.number, source.position(check.offset), calls.unwrap_or_default());
        let derived = match &check.derived {
            Ok(derived) => derived,
            Err(why) => {
                _ = writeln!(text, "{}: {why}", unsure("undecided"));
                continue;
            }
        };
        let failed = derived.failed();
        let line = derived.boundary().line;
        let verdict = if failed.is_empty() {
            format!("{}, with the boundary", good("episodic"))
        } else {
            format!("{}; the best boundary is", bad("not shown episodic"))
        };
        _ = writeln!(text, "{verdict} at line {line}");
        for condition in failed {
            let witness = derived.witness(condition);
            _ = writeln!(text, "    condition {condition}, that {}:\n      {}", demand(&witness), sentence(&witness));
        }
        if let Some(remedy) = check.remedy {
            _ = writeln!(text, "    {}", advice(source, remedy));
        }
        for point in derived.sync_points() {
            _ = writeln!(text, "    synchronisation point: {}", site(point));
        }
    }
    text
}

pub fn as_json(source: &Source, model: &str, check: &LoopCheck) -> String {
    let derived = check.derived.as_ref().ok();
    let failed = derived.map(Derived::failed).unwrap_or_default();
    let witnesses = derived.iter().flat_map(|derived| {
        failed.iter().map(|condition| json!({"condition": condition, "text": sentence(&derived.witness(*condition))}))
    });
    let points = derived
        .into_iter()
        .flat_map(Derived::sync_points)
        .map(|point| json!({"line": point.line, "action": point.action.as_str()}));
    super::json(&json!({
        "file": source.name,
        "model": model,
        "loop": check.number,
        "loop_file": source.file_and_line(check.offset).0,
        "line": check.line,
        "episodic": derived.map(|_| failed.is_empty()),
        "boundary_line": derived.map(|derived| derived.boundary().line),
        "failed": failed,
        "witnesses": witnesses.collect::<Value>(),
        "fence": check.remedy.map(|remedy| json!({"order": remedy.order.name(), "before_line": source.line(remedy.offset)})),
        "sync_points": points.collect::<Value>(),
        "undecided": check.derived.as_ref().err().map(ToString::to_string),
    }))
}

pub fn as_csv(source: &Source, model: &str, check: &LoopCheck) -> String {
    let derived = check.derived.as_ref().ok();
    let failed: Vec<String> =
        derived.iter().flat_map(|derived| derived.failed()).map(|condition| condition.to_string()).collect();
    sheet::lines([[
        source.name.clone(),
        model.to_owned(),
        check.number.to_string(),
        check.line.to_string(),
        sheet::optional(derived.map(|_| failed.is_empty())),
        sheet::optional(derived.map(|derived| derived.boundary().line)),
        failed.join(" "),
        sheet::optional(check.derived.as_ref().err()),
    ]])
}
