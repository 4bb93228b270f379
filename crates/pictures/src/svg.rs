//! Panels as SVG, with a legend below. Boxes and arrows have `data-` attributes, by which a page finds them.

use std::fmt::Write;

use crate::geometry::{Area, Point, Segment, point};
use crate::scene::{Arrow, LARGE, SMALL, Scene, text_width};
use crate::{Edge, Node, Panel, Shape, Stroke};

const MARGIN: f64 = 20.0;
const TITLE_HEIGHT: f64 = 62.0;
const TITLE: f64 = 15.0;
const LEGEND_ROW: f64 = 20.0;
const LEGEND_LINE: f64 = 34.0;
const CORNER: f64 = 6.0;
const HEAD: f64 = 9.0;
const GREY: &str = "#555555";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn svg(panels: &[Panel]) -> String {
    let mut canvas = Canvas::default();
    let (mut left, mut bottom) = (0.0, TITLE_HEIGHT);
    let scenes: Vec<Scene<'_>> = panels.iter().map(Scene::of).collect();
    // The first rows of all panels are level.
    let top = scenes.iter().map(|scene| scene.bounds.top).fold(0.0, f64::min);
    for (panel, scene) in panels.iter().zip(&scenes) {
        let titles = panel.title.iter().map(|line| text_width(line, TITLE));
        let width = titles.fold(scene.bounds.width(), f64::max) + 2.0 * MARGIN;
        let middle = left + width / 2.0;
        canvas.text(point(middle, 24.0), LARGE, GREY, "", &panel.title[0]);
        canvas.text(point(middle, 44.0), TITLE, "black", "", &panel.title[1]);
        canvas.scene(scene, point(middle - scene.bounds.centre().x, TITLE_HEIGHT - top));
        left += width;
        bottom = bottom.max(TITLE_HEIGHT + scene.bounds.bottom - top);
    }
    let legend = canvas.legend(panels, left, bottom + MARGIN + LEGEND_ROW / 2.0);
    let (width, height) = (left.max(legend.x), legend.y + MARGIN);
    let title: Vec<String> = panels.iter().map(Panel::heading).collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" text-anchor=\"middle\">\n\
         <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
        escaped(&title.join("; ")),
        canvas.0
    )
}

#[derive(Default)]
struct Canvas(String);

impl Canvas {
    /// `at` is on the baseline.
    fn text(&mut self, at: Point, size: f64, colour: &str, attributes: &str, text: &str) {
        let Point { x, y } = at;
        let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size}\"");
        _ = writeln!(self.0, "<text {place} fill=\"{colour}\"{attributes}>{}</text>", escaped(text));
    }

    fn rectangle(&mut self, area: Area, radius: f64, attributes: &str) {
        let size = format!("width=\"{:.1}\" height=\"{:.1}\" rx=\"{radius}\"", area.width(), area.height());
        _ = writeln!(self.0, "<rect x=\"{:.1}\" y=\"{:.1}\" {size} {attributes}/>", area.left, area.top);
    }

    fn scene(&mut self, scene: &Scene<'_>, origin: Point) {
        _ = writeln!(self.0, "<g class=\"panel\" transform=\"translate({:.0} {:.0})\">", origin.x, origin.y);
        for frame in &scene.frames {
            self.rectangle(*frame, 8.0, "fill=\"#fbf7e6\" stroke=\"#e3d9ae\"");
        }
        for (caption, area) in &scene.captions {
            let style = " font-weight=\"bold\" text-anchor=\"start\"";
            self.text(point(area.left, area.bottom - 3.0), SMALL, "black", style, caption);
        }
        for (node, area) in &scene.boxes {
            self.node(node, *area);
        }
        // The first arrows matter most, so they go on top.
        for arrow in scene.arrows.iter().rev() {
            self.arrow(arrow);
        }
        self.0 += "</g>\n";
    }

    fn node(&mut self, node: &Node, area: Area) {
        let (class, radius, fill) = match node.shape {
            Shape::Event => ("event", 5.0, "fill=\"#f2f2ff\""),
            Shape::Test => ("test", 14.0, "fill=\"white\""),
            Shape::Fold => ("fold", 5.0, "fill=\"#f7f7f7\" stroke-dasharray=\"3 3\""),
        };
        let outline = match node.mark {
            Some(colour) => format!("stroke=\"{colour}\" stroke-width=\"2\""),
            None => format!("stroke=\"{GREY}\" stroke-width=\"0.8\""),
        };
        let lines: Vec<String> = node.source.iter().map(usize::to_string).collect();
        _ = writeln!(self.0, "<g class=\"{class}\" data-event=\"{}\" data-lines=\"{}\">", node.id, lines.join(" "));
        self.rectangle(area, radius, &format!("{fill} {outline}"));
        let Point { x, y } = area.centre();
        self.text(
            point(x, y - 3.0),
            LARGE,
            if node.shape == Shape::Event { "black" } else { GREY },
            "",
            &node.lines[0],
        );
        self.text(point(x, y + 13.0), SMALL, GREY, "", &node.lines[1]);
        self.0 += "</g>\n";
    }

    fn arrow(&mut self, Arrow { edge, way, label }: &Arrow<'_>) {
        let Edge { from, to, name, stroke, .. } = edge;
        let data = format!("data-from=\"{from}\" data-to=\"{to}\" data-relation=\"{}\"", escaped(name));
        _ = writeln!(self.0, "<g class=\"edge\" {data}>");
        self.line(way, *stroke);
        if let (Some(area), Some(label)) = (label, &edge.label) {
            self.text(point(area.centre().x, area.bottom - 3.0), SMALL, stroke.colour, "", label);
        }
        self.0 += "</g>\n";
    }

    fn line(&mut self, way: &[Point], stroke: Stroke) {
        let Stroke { colour, is_dashed, is_bold, has_head } = stroke;
        let last = Segment { from: way[way.len() - 1], to: way[way.len() - 2] };
        let neck = if has_head { last.at(HEAD / last.length()) } else { last.from };
        let mut path = format!("M{}", written(way[0]));
        for corner in way.windows(3) {
            let near = |end: Point| {
                let side = Segment { from: corner[1], to: end };
                written(side.at((CORNER / side.length()).min(0.3)))
            };
            _ = write!(path, " L{} Q{} {}", near(corner[0]), written(corner[1]), near(corner[2]));
        }
        let width = if is_bold { 2.6 } else { 1.4 };
        let dashes = if is_dashed { " stroke-dasharray=\"6 4\"" } else { "" };
        let style = format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"{dashes}");
        _ = writeln!(self.0, "<path d=\"{path} L{}\" {style}/>", written(neck));
        if has_head {
            let (tip, aside) = (last.from, point((neck.y - last.from.y) * 0.45, (last.from.x - neck.x) * 0.45));
            let corners = [tip, point(neck.x + aside.x, neck.y + aside.y), point(neck.x - aside.x, neck.y - aside.y)];
            _ = writeln!(self.0, "<polygon points=\"{}\" fill=\"{colour}\"/>", corners.map(written).join(" "));
        }
    }

    /// Rows of entries that fit the width if they can. Gives the bottom right corner.
    fn legend(&mut self, panels: &[Panel], width: f64, top: f64) -> Point {
        let mut shown: Vec<&str> = Vec::new();
        let (mut at, mut right) = (point(MARGIN, top), 0.0_f64);
        self.0 += "<g class=\"legend\" text-anchor=\"start\">\n";
        for Edge { stroke, meaning, .. } in panels.iter().flat_map(|panel| &panel.edges) {
            if shown.contains(&meaning.as_str()) {
                continue;
            }
            shown.push(meaning);
            let own = LEGEND_LINE + 6.0 + text_width(meaning, SMALL) + MARGIN;
            if at.x > MARGIN && at.x + own > width {
                at = point(MARGIN, at.y + LEGEND_ROW);
            }
            self.line(&[at, point(at.x + LEGEND_LINE, at.y)], *stroke);
            self.text(point(at.x + LEGEND_LINE + 6.0, at.y + 4.0), SMALL, GREY, "", meaning);
            at.x += own;
            right = right.max(at.x);
        }
        self.0 += "</g>\n";
        point(right, at.y)
    }
}

fn written(at: Point) -> String {
    format!("{:.1},{:.1}", at.x, at.y)
}
