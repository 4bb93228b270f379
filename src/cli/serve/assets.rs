//! The files of the page, and what it is told at its start.

use serde_json::{Value, json};

use crate::cli::rules::template_text;
use crate::examples::{EXAMPLES, Example};
use smrd_base::limits;
use smrd_datalog::shipped::{MODELS, ShippedModel};

macro_rules! files {
    ($($name:literal)*) => {
        [$(($name, include_str!(concat!("../../../page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = &files![
    "index.html" "style.css" "vendor/codemirror.js" "src/dom.js" "src/editor.js" "src/languages.js" "src/main.js"
    "src/outcomes.js" "src/picture.js" "src/results.js" "src/server.js" "src/state.js" "src/table.js" "src/verdicts.js"
];

/// The type and the text of the file with this name.
pub fn asset(name: &str) -> Option<(&'static str, String)> {
    let name = if name.is_empty() { "index.html" } else { name };
    if name == "setup.json" {
        return Some(("application/json", setup().to_string()));
    }
    let (_, text) = FILES.iter().find(|(known, _)| *known == name)?;
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        _ => "text/javascript; charset=utf-8",
    };
    Some((kind, (*text).to_owned()))
}

fn setup() -> Value {
    let example = |own: &Example| json!({"name": own.name(), "group": own.group(), "description": own.description(), "text": own.text});
    let model = |own: &ShippedModel| {
        let text = smrd_datalog::shipped_file(&format!("{}.dl", own.name)).map(|file| file.text);
        json!({"name": own.name, "description": own.summary, "text": text})
    };
    json!({
        "examples": EXAMPLES.iter().map(example).collect::<Value>(),
        "models": MODELS.iter().map(model).collect::<Value>(),
        "template": template_text(),
        "bound": limits::BOUND,
    })
}
