//! The suspects of `smrd scan` as a log in SARIF 2.1.0, which code hosts and editors read.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::scan::{CONFIRMING, PATTERN, Report, warning};
use smrd_scan::{Site, Suspect, Trouble};

const RULE: &str = "relaxed-store-after-failed-cas";
const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// In a message, square brackets would make a link, and braces a placeholder.
fn message(text: &str) -> Value {
    let text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

fn location(report: &Report<'_>, site: &Site) -> Value {
    let name = &report.file(site).name;
    let path = utf8_percent_encode(name, ESCAPED_IN_PATHS);
    let uri = if name.starts_with('/') { format!("file://{path}") } else { path.to_string() };
    json!({"artifactLocation": {"uri": uri}, "region": {"startLine": site.line, "snippet": {"text": report.line(site)}}})
}

fn result(report: &Report<'_>, Suspect { dereference, store, cas, .. }: &Suspect) -> Value {
    let related = |id: u32, site: &Site, role: &str| json!({"id": id, "physicalLocation": location(report, site), "message": message(role)});
    json!({
        "ruleId": RULE,
        "level": "warning",
        "message": message(&format!("Suspect: {PATTERN}. To close it, {}", report.fix(store))),
        "locations": [{"physicalLocation": location(report, dereference)}],
        "relatedLocations": [related(1, cas, "the CAS that fails"), related(2, store, "the relaxed store")],
    })
}

pub fn log(report: &Report<'_>) -> String {
    let notification = |trouble: &Trouble| json!({"level": if matches!(trouble, Trouble::InPart { .. }) { "note" } else { "warning" }, "message": message(&warning(trouble))});
    let rule = json!({"id": RULE, "shortDescription": message(PATTERN), "help": message(&CONFIRMING.trim().replace('\n', " "))});
    let run = json!({
        "tool": {"driver": {"name": "smrd", "version": env!("CARGO_PKG_VERSION"), "rules": [rule]}},
        "invocations": [{
            "executionSuccessful": true,
            "toolExecutionNotifications": report.scanned.troubles.iter().map(notification).collect::<Value>(),
        }],
        "results": report.suspects.iter().map(|suspect| result(report, suspect)).collect::<Value>(),
    });
    let log = json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]});
    format!("{log:#}\n")
}
