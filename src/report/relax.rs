//! The report of `smrd relax`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::repair::{change_records, diff};
use super::style::{bad, good, strong, table, unsure};
use smrd_analyses::orders::Role;
use smrd_analyses::relax::{Breakage, Need, Relaxation, Weakest};
use smrd_base::source::Source;
use smrd_base::text::{counted, printable};
use smrd_program::syntax::Order;

fn worded(breakage: &Breakage) -> String {
    match breakage {
        Breakage::Error(kind) => kind.to_string(),
        Breakage::Claim(claim) => format!("`{claim}` fails"),
        Breakage::Hang => "hang".to_owned(),
        Breakage::Unproved => "verify has no proof".to_owned(),
    }
}

fn role_name(role: Role) -> &'static str {
    match role {
        Role::Read => "read",
        Role::Write => "write",
        Role::Update => "update",
        Role::Fence => "fence",
    }
}

fn need_row(source: &Source, need: &Need) -> [String; 4] {
    let consequence = |(order, breakage): &(Order, Breakage)| match order {
        Order::Relaxed if need.role == Role::Fence => format!("without it: {}", worded(breakage)),
        _ => format!("with {}: {}", order.name(), worded(breakage)),
    };
    let consequences: Vec<String> = need.without.iter().map(consequence).collect();
    let spared = if need.spared_by.is_empty() {
        String::new()
    } else {
        format!("not needed under {}", need.spared_by.join(", "))
    };
    let what = format!("{} {}", need.order.name(), role_name(need.role));
    [source.position(need.statement.start), what, consequences.join("; "), spared]
}

/// Text before a diff is ignored by `patch`.
pub fn as_text(source: &Source, relaxation: &Relaxation) -> String {
    let title = format!("{} under {}", strong(&source.name), strong(&relaxation.model));
    let Weakest { text: program, changes, needs, rules_out_hangs } = match &relaxation.result {
        Ok(weakest) => weakest,
        Err(Breakage::Unproved) => {
            return format!("{title}: {}: verify has no proof of it as it is\n", unsure("unknown"));
        }
        Err(breakage) => {
            return format!(
                "{title}: {} as it is: {}; try `smrd repair`\n",
                bad("unsafe"),
                printable(&worded(breakage))
            );
        }
    };
    let summary = if changes.is_empty() { "nothing to relax".to_owned() } else { counted(changes.len(), "change") };
    let kept = if *rules_out_hangs { "safe, and free of hangs" } else { "safe; hangs are not covered" };
    let mut text = format!("{title}: {} ({kept})\n", good(summary));
    if !needs.is_empty() {
        _ = write!(text, "  what is left:\n{}", table(4, needs.iter().map(|need| need_row(source, need))));
    }
    if !changes.is_empty() {
        text += &diff(source, program);
    }
    text
}

pub fn as_json(source: &Source, relaxation: &Relaxation) -> String {
    let need = |need: &Need| {
        let consequence =
            |(order, breakage): &(Order, Breakage)| json!({"order": order.name(), "reason": worded(breakage)});
        json!({
            "file": source.file_and_line(need.statement.start).0,
            "line": source.line(need.statement.start),
            "statement": source.excerpt(&need.statement),
            "role": role_name(need.role),
            "order": need.order.name(),
            "weaker": need.without.iter().map(consequence).collect::<Value>(),
            "not_needed_under": need.spared_by,
        })
    };
    let weakest = relaxation.result.as_ref().ok();
    let status = match &relaxation.result {
        Ok(weakest) if weakest.changes.is_empty() => "weakest",
        Ok(_) => "relaxed",
        Err(Breakage::Unproved) => "unknown",
        Err(_) => "unsafe",
    };
    super::json(&json!({
        "file": source.name,
        "model": relaxation.model,
        "status": status,
        "reason": relaxation.result.as_ref().err().map(worded),
        "changes": change_records(source, weakest.map_or(&[], |weakest| &weakest.changes)),
        "needed": weakest.iter().flat_map(|weakest| &weakest.needs).map(need).collect::<Value>(),
        "termination": weakest.map(|weakest| weakest.rules_out_hangs),
        "diff": weakest.map(|weakest| diff(source, &weakest.text)),
        "program": weakest.map(|weakest| Source::first_file(&weakest.text)),
    }))
}
