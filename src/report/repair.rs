//! The report of `smrd repair`.

use std::fmt::Write;

use serde_json::{Value, json};

use super::style::{bad, good, strong};
use smrd_analyses::orders::{Change, ChangeKind};
use smrd_analyses::repair::{Assurance, Repair, Repairs};
use smrd_base::source::Source;
use smrd_base::text::{counted, printable};

/// One for each file that has changed.
pub fn diff(source: &Source, text: &str) -> String {
    let one = |(name, old, new): (&str, &str, &str)| {
        let name = printable(name).replace('\n', " ");
        let mut options = diffy::DiffOptions::new();
        options.set_original_filename(name.clone()).set_modified_filename(name);
        let formatter = diffy::PatchFormatter::new().suppress_blank_empty(false);
        printable(&formatter.fmt_patch(&options.create_patch(old, new)).to_string())
    };
    source.edited_files(text).map(one).collect()
}

fn worded(change: &Change) -> String {
    match change.kind {
        ChangeKind::AddFence(order) => format!("add fence({})", order.name()),
        ChangeKind::RemoveFence(order) => format!("remove fence({})", order.name()),
        ChangeKind::Reorder { from, to } => format!("{} becomes {}", from.name(), to.name()),
    }
}

pub fn change_records(source: &Source, changes: &[Change]) -> Value {
    let record = |change: &Change| {
        let (file, line) = source.file_and_line(change.offset);
        let mut record = json!({"line": line, "change": worded(change)});
        if file != source.name {
            record["file"] = file.into();
        }
        record
    };
    changes.iter().map(record).collect()
}

fn checked(assurance: Assurance, bound: u32) -> String {
    match assurance {
        Assurance::Complete => "checked on every execution".to_owned(),
        Assurance::AnyRetries => "safe for any number of retries".to_owned(),
        Assurance::Bounded | Assurance::Refuted => format!("checked only at bound {bound}"),
    }
}

/// Text before a diff is ignored by `patch`.
pub fn as_text(source: &Source, bound: u32, repairs: &Repairs) -> String {
    let name = strong(&source.name);
    let found = match repairs {
        Repairs::Unneeded(assurance) => {
            let checked = checked(*assurance, bound);
            return format!(
                "{name}: {}: no error or failing forbid was found ({checked})\n",
                good("nothing to repair")
            );
        }
        Repairs::Impossible => {
            return format!(
                "{name}: {}: the error stays even with sc orders and fences everywhere\n",
                bad("no repair")
            );
        }
        Repairs::Found(found) => found,
    };
    let mut text = format!("{name}: {}\n", good(counted(found.len(), "least repair")));
    for (repair, number) in found.iter().zip(1..) {
        let changes: Vec<String> = repair
            .changes
            .iter()
            .map(|change| format!("{}: {}", source.position(change.offset), worded(change)))
            .collect();
        let mut checked = checked(repair.assurance, bound);
        if repair.wants_acquire {
            checked += "; C11 would also want an acquire before the free";
        }
        _ = write!(
            text,
            "\n{} {} ({checked})\n{}",
            strong(format!("Repair {number}.")),
            changes.join("; "),
            diff(source, &repair.text)
        );
    }
    text
}

pub fn as_json(source: &Source, bound: u32, repairs: &Repairs) -> String {
    let (status, found) = match repairs {
        Repairs::Unneeded(_) => ("unneeded", &[][..]),
        Repairs::Impossible => ("impossible", &[][..]),
        Repairs::Found(found) => ("repaired", &found[..]),
    };
    let record = |repair: &Repair| {
        json!({
            "changes": change_records(source, &repair.changes),
            "any_retries": repair.assurance > Assurance::Bounded,
            "wants_acquire": repair.wants_acquire,
            "diff": diff(source, &repair.text),
            "program": Source::first_file(&repair.text),
        })
    };
    let repairs_record: Value = found.iter().map(record).collect();
    let mut all = json!({"file": source.name, "bound": bound, "status": status, "repairs": repairs_record});
    if let Repairs::Unneeded(assurance) = repairs {
        all["any_retries"] = json!(*assurance > Assurance::Bounded);
    }
    super::json(&all)
}
