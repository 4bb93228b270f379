//! Panels in Graphviz's language. Graphviz places the nodes itself.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::{Edge, Node, Panel, Shape, Stroke};

/// Graphviz reads escapes and entities inside a quoted label.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn dot(panels: &[Panel]) -> String {
    let label = if let [only] = panels { escaped(&only.heading()) } else { String::new() };
    let mut text = format!("digraph smrd {{\n  label=\"{label}\"; labelloc=t; newrank=true; fontname=sans;\n");
    text += "  node [shape=box, style=\"rounded,filled\", fillcolor=\"#f2f2ff\", fontname=sans];\n";
    text += "  edge [fontname=sans, fontsize=10];\n";
    if let [only] = panels {
        return text + &body(only, "") + "}\n";
    }
    for (panel, number) in panels.iter().zip(1..) {
        let (heading, body) = (escaped(&panel.heading()), body(panel, &format!("p{number}_")));
        _ = writeln!(text, "subgraph cluster_p{number} {{\n  label=\"{heading}\";\n{body}}}");
    }
    text + "}\n"
}

/// `prefix` keeps the names of several panels apart.
fn body(panel: &Panel, prefix: &str) -> String {
    let mut threads: BTreeMap<&str, String> = BTreeMap::new();
    for node in &panel.nodes {
        _ = writeln!(threads.entry(&node.group).or_default(), "    {prefix}e{} [{}];", node.id, node_attributes(node));
    }
    let mut text = String::new();
    for (thread, nodes) in threads {
        let label = format!("label=\"{thread}\"; color=\"#dddddd\";");
        _ = writeln!(text, "  subgraph cluster_{prefix}{thread} {{\n    {label}\n{nodes}  }}");
    }
    for edge in &panel.edges {
        _ = writeln!(text, "  {prefix}e{} -> {prefix}e{} [{}];", edge.from, edge.to, edge_attributes(edge));
    }
    text
}

fn node_attributes(node: &Node) -> String {
    let lines: Vec<String> = node.lines.iter().chain(&node.frame).map(|line| escaped(line)).collect();
    let mut text = format!("label=\"{}\"", lines.join("\\n"));
    text += match node.shape {
        Shape::Event => "",
        Shape::Test => ", fillcolor=white",
        Shape::Fold => ", style=\"rounded,dashed\"",
    };
    if let Some(colour) = node.mark {
        _ = write!(text, ", color=\"{colour}\", penwidth=2");
    }
    text
}

fn edge_attributes(edge: &Edge) -> String {
    let Stroke { colour, is_dashed, is_bold, .. } = edge.stroke;
    let label = escaped(edge.label.as_deref().unwrap_or_default());
    let style = if is_dashed { "dashed" } else { "solid" };
    let line = format!("style={style}, penwidth={}, constraint={}", 1 + u8::from(is_bold), edge.sets_rows);
    format!("label=\"{label}\", color=\"{colour}\", fontcolor=\"{colour}\", {line}")
}
