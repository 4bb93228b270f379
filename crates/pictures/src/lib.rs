//! Boxes on a grid and arrows between them, as SVG or DOT. It knows nothing of events.
//!
//! `scene` gives each box its place, `route` finds each arrow a way round the boxes, and `svg` writes the result.

mod dot;
mod geometry;
mod route;
mod scene;
mod svg;

pub use dot::dot;
pub use svg::svg;

/// One of the pictures that stand side by side.
pub struct Panel {
    /// What is drawn, and what it shows.
    pub title: [String; 2],
    pub nodes: Vec<Node>,
    /// Each joins two of the nodes. The earlier ones get the shorter ways.
    pub edges: Vec<Edge>,
}

pub struct Node {
    pub id: u32,
    pub lines: [String; 2],
    pub shape: Shape,
    /// The colour of its outline, if it is marked.
    pub mark: Option<&'static str>,
    /// Its thread, which is named above its first node.
    pub group: String,
    pub starts_group: bool,
    /// Neighbours in a column with the same caption share a frame.
    pub frame: Option<String>,
    /// The lines of the source that it stands for.
    pub source: Vec<usize>,
    /// The centre, in columns. It may lie between two.
    pub column: f64,
    pub row: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Event,
    Test,
    Fold,
}

pub struct Edge {
    pub from: u32,
    pub to: u32,
    pub name: String,
    pub label: Option<String>,
    pub stroke: Stroke,
    /// What the legend says of its stroke.
    pub meaning: String,
    /// Whether its head belongs below its tail.
    pub sets_rows: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stroke {
    pub colour: &'static str,
    pub is_dashed: bool,
    pub is_bold: bool,
    pub has_head: bool,
}

impl Panel {
    fn heading(&self) -> String {
        self.title.join(": ")
    }
}
