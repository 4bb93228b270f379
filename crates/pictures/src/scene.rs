//! Gives all that a panel has its place.

use std::collections::BTreeMap;

use crate::geometry::{Area, Point, point};
use crate::route::Router;
use crate::{Edge, Node, Panel};

const BOX_HEIGHT: f64 = 40.0;
const LEAST_BOX_WIDTH: f64 = 140.0;
const ROW: f64 = 84.0;
const COLUMN_GAP: f64 = 120.0;
const FRAME_MARGIN: f64 = 7.0;

/// Sizes of type, in pixels.
pub const LARGE: f64 = 13.0;
pub const SMALL: f64 = 11.0;

pub struct Scene<'p> {
    pub boxes: Vec<(&'p Node, Area)>,
    pub frames: Vec<Area>,
    /// The names of threads and of frames.
    pub captions: Vec<(String, Area)>,
    pub arrows: Vec<Arrow<'p>>,
    pub bounds: Area,
}

pub struct Arrow<'p> {
    pub edge: &'p Edge,
    pub way: Vec<Point>,
    /// `None` if there is no room. The legend then tells what it is.
    pub label: Option<Area>,
}

/// No font is at hand, so this is a width that the usual ones stay within.
pub fn text_width(text: &str, size: f64) -> f64 {
    let ems = |letter: char| match letter {
        ' ' | 'i' | 'j' | 'l' | 't' | 'f' | 'r' | '.' | ',' | ':' | ';' | '(' | ')' | '-' => 0.42,
        'm' | 'w' | 'M' | 'W' | '=' | '&' | '+' | '<' | '>' => 0.92,
        _ if letter.is_ascii() => 0.66,
        _ => 1.0,
    };
    size * text.chars().map(ems).sum::<f64>()
}

impl<'p> Scene<'p> {
    pub fn of(panel: &'p Panel) -> Self {
        let widths =
            panel.nodes.iter().flat_map(|node| [text_width(&node.lines[0], LARGE), text_width(&node.lines[1], SMALL)]);
        let width = 2.0 * ((widths.fold(LEAST_BOX_WIDTH, f64::max) + 16.0) / 2.0).ceil();
        let centre = |node: &Node| point((node.column * (width + COLUMN_GAP)).round(), node.row as f64 * ROW);
        let boxes = panel.nodes.iter().map(|node| (node, Area::around(centre(node), width, BOX_HEIGHT))).collect();
        let bounds = Area::around(point(0.0, 0.0), 0.0, 0.0);
        let mut scene = Self { boxes, frames: Vec::new(), captions: Vec::new(), arrows: Vec::new(), bounds };
        scene.add_frames();
        scene.add_arrows(&panel.edges);
        scene
    }

    /// The nodes of a column come one after another, from the top.
    fn add_frames(&mut self) {
        let is_one_frame = |(upper, _): &(&Node, Area), (lower, _): &(&Node, Area)| {
            upper.frame == lower.frame
                && upper.column == lower.column
                && upper.row + 1 == lower.row
                && !lower.starts_group
        };
        for run in self.boxes.chunk_by(is_one_frame) {
            let (first, area) = run[0];
            if first.frame.is_some() {
                self.frames.push(area.with(run[run.len() - 1].1).grown(FRAME_MARGIN));
            }
            let parts = [first.starts_group.then_some(&first.group), first.frame.as_ref()];
            let caption = parts.into_iter().flatten().cloned().collect::<Vec<_>>().join(", ");
            if !caption.is_empty() {
                // It ends short of the middle, where program order comes in.
                let width = 1.15 * text_width(&caption, SMALL);
                let right = (area.left + width).min(area.centre().x - FRAME_MARGIN);
                let bottom = area.top - FRAME_MARGIN - 1.0;
                self.captions.push((caption, Area { left: right - width, top: bottom - SMALL - 2.0, right, bottom }));
            }
        }
    }

    fn add_arrows(&mut self, edges: &'p [Edge]) {
        let places: BTreeMap<u32, usize> =
            self.boxes.iter().zip(0..).map(|((node, _), place)| (node.id, place)).collect();
        let mut router = Router::default();
        router.boxes.extend(self.boxes.iter().map(|(_, area)| *area));
        router.texts.extend(self.captions.iter().map(|(_, area)| *area));
        let label = |router: &mut Router, edge: &Edge, way: &[Point]| {
            router.label(way, text_width(edge.label.as_ref()?, SMALL) + 2.0, SMALL + 2.0)
        };
        for edge in edges {
            let way = router.connect(places[&edge.from], places[&edge.to]);
            self.arrows.push(Arrow { edge, label: label(&mut router, edge, &way), way });
        }
        // A later arrow may have had no other way than through a label.
        for arrow in &mut self.arrows {
            if arrow.label.is_some_and(|place| router.is_crossed(place)) {
                arrow.label = label(&mut router, arrow.edge, &arrow.way);
            }
        }
        let lines = router.lines.iter().map(|line| line.bounds());
        let all = router.boxes.iter().chain(&router.texts).chain(&self.frames).copied().chain(lines);
        self.bounds = all.reduce(Area::with).unwrap_or(self.bounds);
    }
}
