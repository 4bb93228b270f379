//! A picture as SVG. Edges within a column bow out to its sides, and others run between the columns.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::layout::Node;
use super::{Edge, Known, MARK, Picture};

const BOX_HEIGHT: f64 = 40.0;
const ROW: f64 = 78.0;
const GAP: f64 = 150.0;
const TOP: f64 = 84.0;
const MARGIN: f64 = 40.0;

type Point = (f64, f64);

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Whether the edge takes a lane to the left of its column.
fn bows_left(edge: &Edge) -> bool {
    edge.is(Known::Ppo) || edge.is(Known::Rmw)
}

struct Grid<'a> {
    box_width: f64,
    nodes: BTreeMap<u32, &'a Node>,
}

impl Grid<'_> {
    fn centre(&self, node: &Node) -> Point {
        (MARGIN + node.column * (self.box_width + GAP), TOP + node.row as f64 * ROW)
    }

    /// A cubic curve. `lane` counts the earlier edges on the same side of the same boxes.
    fn route(&self, edge: &Edge, lane: f64) -> [Point; 4] {
        let (from, to) = (self.nodes[&edge.from], self.nodes[&edge.to]);
        let ((x, y), (u, v)) = (self.centre(from), self.centre(to));
        let half = self.box_width / 2.0;
        let rows = from.row.abs_diff(to.row) as f64;
        let apart = (from.column - to.column).abs();
        // Program order runs down, from the bottom of one box to the top of the next.
        if edge.is(Known::Po) && to.row > from.row && (rows == 1.0 || (apart > 0.0 && !edge.marked)) {
            let (start, end) = ((x, y + BOX_HEIGHT / 2.0), (u, v - BOX_HEIGHT / 2.0));
            return [start, (x, end.1 - 20.0), (u, end.1 - 22.0), end];
        }
        if edge.is(Known::Conflict) {
            return [(x + half, y), (x + half, y), (u - half, v), (u - half, v)];
        }
        // Within a column, an edge bows out to one side, the further the more rows it passes.
        if apart < 0.9 {
            let side = if apart > 0.0 {
                (u - x).signum()
            } else if bows_left(edge) || edge.is(Known::Po) {
                -1.0
            } else {
                1.0
            };
            let bow = (if side > 0.0 { x.max(u) } else { x.min(u) })
                + side * (half + (26.0 + 9.0 * rows + 26.0 * lane).min(GAP * 0.62));
            let slip = if v >= y { 7.0 } else { -7.0 };
            return [
                (x + side * half, y + slip),
                (bow, y + 2.0 * slip),
                (bow, v - 2.0 * slip),
                (u + side * half, v - slip),
            ];
        }
        let side = (u - x).signum();
        let (start, end) =
            ((x + side * half, y + 5.0 * side + 8.0 * lane), (u - side * half, v + 5.0 * side + 8.0 * lane));
        // An edge that passes a column arcs through the space between two rows.
        let lift = if apart > 1.1 && rows == 0.0 { side * ROW * 0.62 } else { 0.0 };
        [start, (start.0 + side * GAP * 0.35, start.1 + lift), (end.0 - side * GAP * 0.35, end.1 + lift), end]
    }
}

/// The point of a cubic curve at `t`, which runs from 0 to 1.
fn along([a, b, c, d]: [Point; 4], t: f64) -> Point {
    let mix = |a: f64, b: f64, c: f64, d: f64| {
        (1.0 - t).powi(3) * a + 3.0 * t * (1.0 - t) * ((1.0 - t) * b + t * c) + t.powi(3) * d
    };
    (mix(a.0, b.0, c.0, d.0), mix(a.1, b.1, c.1, d.1))
}

#[derive(Default)]
struct Labels {
    text: String,
    /// The centre of each so far, with half its width.
    taken: Vec<(Point, f64)>,
}

impl Labels {
    /// Puts the edge's name as near the middle of its curve as the other labels allow.
    fn add(&mut self, edge: &Edge, curve: [Point; 4]) {
        let colour = edge.colour();
        let reach = 3.6 * edge.name.chars().count() as f64 + 3.0;
        let is_free = |(x, y): &Point| {
            self.taken.iter().all(|((u, v), other)| (x - u).abs() > reach + other || (y - v).abs() > 15.0)
        };
        let (x, y) = [0.5, 0.3, 0.7, 0.18, 0.82]
            .into_iter()
            .map(|t| along(curve, t))
            .find(is_free)
            .unwrap_or_else(|| along(curve, 0.5));
        self.taken.push(((x, y), reach));
        _ = writeln!(
            self.text,
            "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"14\" rx=\"3\" fill=\"white\"/>",
            x - reach,
            y - 7.0,
            2.0 * reach
        );
        _ = writeln!(
            self.text,
            "<text x=\"{x:.1}\" y=\"{:.1}\" font-size=\"12\" fill=\"{colour}\">{}</text>",
            y + 4.0,
            escaped(&edge.name)
        );
    }
}

/// The edges, and their labels, which go above the boxes.
fn edges(picture: &Picture, grid: &Grid<'_>) -> (String, String) {
    let mut paths = String::new();
    let mut labels = Labels::default();
    let mut lanes: BTreeMap<(u32, u32, bool), f64> = BTreeMap::new();
    for edge in &picture.edges {
        let lane = lanes.entry((edge.from, edge.to, bows_left(edge))).or_default();
        let curve = grid.route(edge, *lane);
        let colour = edge.colour();
        *lane += f64::from(!edge.is(Known::Po));
        let [a, b, c, d] = curve.map(|(x, y)| format!("{x:.1},{y:.1}"));
        let dashes = if edge.is_dashed() { " stroke-dasharray=\"6 4\"" } else { "" };
        let head = if edge.is(Known::Conflict) {
            String::new()
        } else {
            format!(" marker-end=\"url(#head{})\"", &colour[1..])
        };
        let width = if edge.marked { 2.6 } else { 1.4 };
        _ = writeln!(
            paths,
            "<path d=\"M{a} C{b} {c} {d}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"{dashes}{head}/>"
        );
        if !edge.is(Known::Po) || edge.marked {
            labels.add(edge, curve);
        }
    }
    (paths, labels.text)
}

/// An event's box, with its thread's name above it if it is the thread's first.
fn draw_box(text: &mut String, picture: &Picture, grid: &Grid<'_>, node: &Node) {
    let (x, y) = grid.centre(node);
    let (left, top) = (x - grid.box_width / 2.0, y - BOX_HEIGHT / 2.0);
    let outline = if picture.is_marked(node.event) {
        format!("stroke=\"{MARK}\" stroke-width=\"2\"")
    } else {
        "stroke=\"black\" stroke-width=\"0.7\"".to_owned()
    };
    _ = writeln!(
        text,
        "<rect x=\"{left:.1}\" y=\"{top:.1}\" width=\"{:.1}\" height=\"{BOX_HEIGHT}\" rx=\"5\" fill=\"#f2f2ff\" {outline}/>",
        grid.box_width
    );
    _ = writeln!(text, "<text x=\"{x:.1}\" y=\"{:.1}\" font-size=\"13\">{}</text>", y - 3.0, escaped(&node.lines[0]));
    _ = writeln!(
        text,
        "<text x=\"{x:.1}\" y=\"{:.1}\" font-size=\"11\" fill=\"#555555\">{}</text>",
        y + 13.0,
        escaped(&node.lines[1])
    );
    if node.is_first {
        _ = writeln!(
            text,
            "<text x=\"{left:.1}\" y=\"{:.1}\" font-size=\"13\" font-weight=\"bold\" text-anchor=\"start\">{}</text>",
            top - 6.0,
            node.thread
        );
    }
}

pub fn svg(picture: &Picture) -> String {
    let widths = picture
        .nodes
        .iter()
        .flat_map(|node| [8.2 * node.lines[0].chars().count() as f64, 6.4 * node.lines[1].chars().count() as f64]);
    let grid = Grid {
        box_width: widths.fold(90.0, f64::max) + 16.0,
        nodes: picture.nodes.iter().map(|node| (node.event, node)).collect(),
    };
    let (right, bottom) = picture
        .nodes
        .iter()
        .map(|node| grid.centre(node))
        .fold((0.0_f64, TOP), |most, (x, y)| (most.0.max(x), most.1.max(y)));
    let drawn = right + (grid.box_width + GAP) / 2.0 + MARGIN;
    let width = drawn.max(8.0 * picture.title.chars().count() as f64 + MARGIN);
    let height = bottom + ROW * 0.7;
    let mut text = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\""
    );
    _ = writeln!(
        text,
        " font-family=\"sans-serif\" text-anchor=\"middle\">\n<title>{}</title>\n<defs>",
        escaped(&picture.title)
    );
    for colour in picture.edges.iter().map(Edge::colour).collect::<BTreeSet<_>>() {
        let shape = "markerWidth=\"10\" markerHeight=\"8\" refX=\"9\" refY=\"4\" orient=\"auto\" markerUnits=\"userSpaceOnUse\"";
        _ = writeln!(
            text,
            "<marker id=\"head{}\" {shape}><path d=\"M0,0 L10,4 L0,8 z\" fill=\"{colour}\"/></marker>",
            &colour[1..]
        );
    }
    text += "</defs>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n";
    _ = writeln!(text, "<text x=\"{:.0}\" y=\"28\" font-size=\"15\">{}</text>", width / 2.0, escaped(&picture.title));
    let (paths, labels) = edges(picture, &grid);
    _ = write!(text, "<g transform=\"translate({:.0} 0)\">\n{paths}", (width - drawn) / 2.0);
    for node in &picture.nodes {
        draw_box(&mut text, picture, &grid, node);
    }
    text + &labels + "</g>\n</svg>\n"
}
