//! A picture in Graphviz's language.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Known, MARK, Picture};

/// Graphviz reads escapes and entities inside a quoted label.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn dot(picture: &Picture) -> String {
    let mut text =
        format!("digraph smrd {{\n  label=\"{}\"; labelloc=t; newrank=true; fontname=sans;\n", escaped(&picture.title));
    text += "  node [shape=box, style=\"rounded,filled\", fillcolor=\"#f2f2ff\", fontname=sans];\n  edge [fontname=sans, fontsize=10];\n";
    let mut threads: BTreeMap<&str, String> = BTreeMap::new();
    for node in &picture.nodes {
        let mark =
            if picture.is_marked(node.event) { format!(", color=\"{MARK}\", penwidth=2") } else { String::new() };
        let [what, place] = node.lines.each_ref().map(|line| escaped(line));
        _ = writeln!(
            threads.entry(&node.thread).or_default(),
            "    e{} [label=\"{what}\\n{place}\"{mark}];",
            node.event
        );
    }
    for (thread, nodes) in threads {
        _ = writeln!(text, "  subgraph cluster_{thread} {{\n    label=\"{thread}\"; color=\"#dddddd\";\n{nodes}  }}");
    }
    for edge in &picture.edges {
        let colour = edge.colour();
        let is_po = edge.is(Known::Po);
        let label = if is_po && !edge.marked { String::new() } else { escaped(&edge.name) };
        let style = if edge.is_dashed() { "dashed" } else { "solid" };
        let width = 1 + u8::from(edge.marked);
        let look =
            format!("color=\"{colour}\", fontcolor=\"{colour}\", style={style}, penwidth={width}, constraint={is_po}");
        _ = writeln!(text, "  e{} -> e{} [label=\"{label}\", {look}];", edge.from, edge.to);
    }
    text + "}\n"
}
