//! The report of `smrd loops`.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Write;

use serde_json::{Value, json};

use super::sheet;
use super::style::{bad, good, strong, unsure};
use crate::loops::{Derived, LoopCheck};
use crate::text::{Text, printable};

pub const CSV_HEADER: [&str; 8] = ["file", "model", "loop", "line", "episodic", "boundary_line", "failed", "undecided"];

/// A line and the action there.
type Site = (i64, i64);

fn site((line, action): Site) -> String {
    format!("{} on line {line}", Text(action))
}

/// The rows at the reported boundary, in an order that follows the source.
fn at_boundary<const N: usize>(derived: &Derived, name: &str) -> Vec<[i64; N]> {
    let boundary = derived.boundary().0;
    derived.rows(name).into_iter().filter(|row: &[i64; N]| row[1] == boundary).collect()
}

/// A shortest way from a write of the loop to the write at `last`, which may be that write itself.
fn relay(derived: &Derived, last: Site) -> String {
    let steps = at_boundary::<7>(derived, "carried_step");
    let (mut onward, mut queue, mut first) = (BTreeMap::new(), VecDeque::from([last]), last);
    while let Some(at) = queue.pop_front() {
        let mut sources = steps.iter().filter(|step| (step[5], step[6]) == at).peekable();
        if sources.peek().is_none() {
            first = at;
            break;
        }
        for step in sources.filter(|step| (step[2], step[3]) != last) {
            onward.entry((step[2], step[3])).or_insert_with(|| {
                queue.push_back((step[2], step[3]));
                (step[4], at)
            });
        }
    }
    let hops = std::iter::successors(onward.get(&first), |hop| onward.get(&hop.1));
    hops.fold(site(first), |text, (how, to)| format!("{text} --{}--> {}", Text(*how), site(*to)))
}

fn carried_register(derived: &Derived) -> Option<String> {
    let [_, _, register, assigned, used] = *at_boundary(derived, "carried_register").first()?;
    let register = Text(register);
    Some(format!("the register {register} carries a value from line {assigned} to line {used} of the next iteration"))
}

fn carried_lock(derived: &Derived) -> Option<String> {
    let [_, _, _, line] = *at_boundary(derived, "carried_lock").first()?;
    Some(format!("the depth to which the lock on line {line} is held changes from one iteration to the next"))
}

/// What goes wrong with a condition, in the source.
pub fn witness(derived: &Derived, condition: i64) -> String {
    let sentence = match condition {
        1 => carried_register(derived).or_else(|| carried_lock(derived)),
        2 => at_boundary(derived, "carried_value").first().map(|&[_, _, i, write, j, read]| {
            format!(
                "a value of an earlier iteration comes back: {} --rf--> {}",
                relay(derived, (i, write)),
                site((j, read))
            )
        }),
        3 => at_boundary(derived, "pinned").first().map(|&[_, _, i, test, j, read]| {
            format!("the {} constrains a value from before the iteration: {}", site((i, test)), site((j, read)))
        }),
        _ => at_boundary(derived, "unordered").first().map(|&[_, _, i, first, j, second]| {
            format!("{} is not ordered before {} of the next iteration", site((i, first)), site((j, second)))
        }),
    };
    printable(&sentence.unwrap_or_else(|| "the branches constrain a value from before the iteration".to_owned()))
}

fn sync_points(derived: &Derived) -> Vec<Site> {
    let mut points: Vec<Site> = derived.rows::<3>("sync_point").into_iter().map(|row| (row[1], row[2])).collect();
    points.sort_by_key(|point| (point.0, Text(point.1).as_str()));
    points
}

pub fn as_text(file: &str, model: &str, checks: &[LoopCheck]) -> String {
    let mut text =
        format!("{} under {}:{}\n", strong(file), strong(model), if checks.is_empty() { " no loops" } else { "" });
    for check in checks {
        _ = write!(text, "  loop {} on line {}: ", check.number, check.line);
        let derived = match &check.derived {
            Ok(derived) => derived,
            Err(why) => {
                _ = writeln!(text, "{}: {why}", unsure("undecided"));
                continue;
            }
        };
        let (failed, line) = (derived.failed(), derived.boundary().1);
        let verdict = if failed.is_empty() {
            format!("{}, with the boundary", good("episodic"))
        } else {
            format!("{}; the best boundary is", bad("not shown episodic"))
        };
        _ = writeln!(text, "{verdict} at line {line}");
        failed
            .iter()
            .for_each(|condition| _ = writeln!(text, "    condition {condition}: {}", witness(derived, *condition)));
        sync_points(derived)
            .into_iter()
            .for_each(|point| _ = writeln!(text, "    synchronisation point: {}", site(point)));
    }
    text
}

pub fn as_json(file: &str, model: &str, check: &LoopCheck) -> String {
    let derived = check.derived.as_ref().ok();
    let failed = derived.map(Derived::failed).unwrap_or_default();
    let witnesses = derived.iter().flat_map(|derived| {
        failed.iter().map(|condition| json!({"condition": condition, "text": witness(derived, *condition)}))
    });
    let points = derived
        .into_iter()
        .flat_map(sync_points)
        .map(|(line, action)| json!({"line": line, "action": Text(action).as_str()}));
    super::json(&json!({
        "file": file,
        "model": model,
        "loop": check.number,
        "line": check.line,
        "episodic": derived.map(|_| failed.is_empty()),
        "boundary_line": derived.map(|derived| derived.boundary().1),
        "failed": failed,
        "witnesses": witnesses.collect::<Value>(),
        "sync_points": points.collect::<Value>(),
        "undecided": check.derived.as_ref().err().map(ToString::to_string),
    }))
}

pub fn as_csv(file: &str, model: &str, check: &LoopCheck) -> String {
    let derived = check.derived.as_ref().ok();
    let failed: Vec<String> =
        derived.iter().flat_map(|derived| derived.failed()).map(|condition| condition.to_string()).collect();
    sheet::lines([[
        file.to_owned(),
        model.to_owned(),
        check.number.to_string(),
        check.line.to_string(),
        sheet::optional(derived.map(|_| failed.is_empty())),
        sheet::optional(derived.map(|derived| derived.boundary().1)),
        failed.join(" "),
        sheet::optional(check.derived.as_ref().err()),
    ]])
}
