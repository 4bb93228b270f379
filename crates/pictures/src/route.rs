//! Finds each arrow a way that passes no box, and its label a place that covers nothing.
//!
//! A way is straight, or runs in a lane beside the boxes. The gap between two rows has no box in it, and neither has the
//! margin, so there always is one. Of those that are tried, the one wins that is shortest and meets the fewest others.

use std::collections::BTreeSet;

use crate::geometry::{Area, Point, Segment, point, segments};

/// What a way pays, in pixels of length.
const BEND: f64 = 40.0;
const CROSSING: f64 = 50.0;
/// A label can often move out of the way, but two lines that run together cannot be told apart.
const THROUGH_TEXT: f64 = 600.0;
const COLLISION: f64 = 4_000.0;
/// Nor can two that cross at an angle with a smaller sine than this.
const NARROW: f64 = 0.35;
/// The room between a box and a way that passes it.
const CLEARANCE: f64 = 6.0;
/// How far from a box its lanes are.
const LANES: [f64; 8] = [22.0, 34.0, 46.0, 58.0, 70.0, 82.0, 94.0, 106.0];
/// How far from the middle of a side the ends of arrows are, in the order in which they are taken.
const SIDE_PORTS: [f64; 5] = [0.0, 9.0, -9.0, 16.0, -16.0];
const END_PORTS: [f64; 7] = [0.0, 40.0, -40.0, 20.0, -20.0, 60.0, -60.0];
/// How far from a box a way may run along the gap between two rows.
const GAP_LANES: [f64; 4] = [13.0, 19.0, 25.0, 31.0];
/// Where along a segment a label is tried.
const LABEL_PLACES: [f64; 7] = [0.5, 0.35, 0.65, 0.22, 0.78, 0.1, 0.9];

#[derive(Default)]
pub struct Router {
    pub boxes: Vec<Area>,
    /// Captions and labels, which a way should avoid.
    pub texts: Vec<Area>,
    pub lines: Vec<Segment>,
    /// The ends of arrows so far, in whole pixels.
    taken: BTreeSet<(i64, i64)>,
}

/// What is near enough to matter to one arrow.
struct Surroundings {
    ends: [Area; 2],
    other_boxes: Vec<Area>,
    texts: Vec<Area>,
    lines: Vec<Segment>,
}

struct Best {
    cost: f64,
    way: Vec<Point>,
}

impl Best {
    fn improve(&mut self, around: &Surroundings, ways: Vec<Vec<Point>>) {
        for way in ways {
            if let Some(cost) = around.cost_below(&way, self.cost) {
                *self = Self { cost, way };
            }
        }
    }
}

/// From a box back to itself.
fn ring(own: Area) -> Vec<Point> {
    let (x, y) = (own.right + LANES[0], own.centre().y);
    vec![point(own.right, y - 12.0), point(x, y - 12.0), point(x, y + 12.0), point(own.right, y + 12.0)]
}

fn pixel(at: Point) -> (i64, i64) {
    (at.x.round() as i64, at.y.round() as i64)
}

impl Router {
    /// The corners of a way between the boxes at these places. It is then an obstacle to later ones.
    pub fn connect(&mut self, from: usize, to: usize) -> Vec<Point> {
        let (start, end) = (self.boxes[from], self.boxes[to]);
        let around = self.surroundings(from, to);
        let mut best = Best { cost: f64::INFINITY, way: vec![start.centre(), end.centre()] };
        if from == to {
            best.way = ring(start);
        } else {
            best.improve(&around, self.straight_ways(start, end));
            for x in self.lanes(start, end) {
                // No way in this lane is shorter than that.
                let detour = |own: Area| (own.left - x).max(x - own.right).max(0.0);
                let least = 2.0 * BEND
                    + (start.top - end.bottom).max(end.top - start.bottom).max(0.0)
                    + detour(start)
                    + detour(end);
                if least < best.cost {
                    best.improve(&around, self.ways_in_lane(start, end, x));
                }
            }
        }
        self.taken.extend([best.way[0], best.way[best.way.len() - 1]].map(pixel));
        self.lines.extend(segments(&best.way));
        best.way
    }

    /// A free place beside the way for a text of this size. Later ways avoid it.
    pub fn label(&mut self, way: &[Point], width: f64, height: f64) -> Option<Area> {
        let mut longest_first: Vec<Segment> = segments(way).collect();
        longest_first.sort_by(|one, other| other.length().total_cmp(&one.length()));
        let mut places = longest_first.into_iter().flat_map(|segment| places_beside(segment, width, height));
        let place = places.find(|place| self.is_free(*place))?;
        self.texts.push(place);
        Some(place)
    }

    fn is_free(&self, place: Area) -> bool {
        !self.boxes.iter().chain(&self.texts).any(|other| other.overlaps(place.grown(2.0))) && !self.is_crossed(place)
    }

    pub fn is_crossed(&self, place: Area) -> bool {
        self.lines.iter().any(|line| place.grown(1.0).is_cut_by(*line))
    }

    fn surroundings(&self, from: usize, to: usize) -> Surroundings {
        let ends = [self.boxes[from], self.boxes[to]];
        let rows = Area { left: f64::MIN, right: f64::MAX, ..ends[0].with(ends[1]).grown(ends[0].height()) };
        let others = self.boxes.iter().enumerate().filter(|(index, _)| *index != from && *index != to);
        Surroundings {
            ends,
            other_boxes: others
                .map(|(_, other)| other.grown(CLEARANCE))
                .filter(|other| rows.overlaps(*other))
                .collect(),
            texts: self.texts.iter().map(|text| text.grown(2.0)).filter(|text| rows.overlaps(*text)).collect(),
            lines: self.lines.iter().copied().filter(|line| rows.overlaps(line.bounds())).collect(),
        }
    }

    /// The first few that are free, or else one that is not.
    fn free(&self, ports: impl Iterator<Item = Point> + Clone, most: usize) -> Vec<Point> {
        let free: Vec<Point> = ports.clone().filter(|port| !self.taken.contains(&pixel(*port))).take(most).collect();
        if free.is_empty() { ports.take(1).collect() } else { free }
    }

    /// On the side that faces `x`.
    fn side_ports(&self, own: Area, x: f64) -> Vec<Point> {
        let side = if x < own.centre().x { own.left } else { own.right };
        self.free(SIDE_PORTS.iter().map(|offset| point(side, own.centre().y + offset)), 3)
    }

    /// At the top or the bottom, whichever `y` is.
    fn end_ports(&self, own: Area, y: f64, most: usize) -> Vec<Point> {
        self.free(END_PORTS.iter().map(|offset| point(own.centre().x + offset, y)), most)
    }

    /// Beside the two boxes and in the margin, the nearest first.
    fn lanes(&self, start: Area, end: Area) -> Vec<f64> {
        let all = self.boxes.iter().fold(start, |all, other| all.with(*other));
        let mut lanes = Vec::new();
        for x in LANES
            .into_iter()
            .flat_map(|lane| [start, end, all].map(|own| [own.left - lane, own.right + lane]))
            .flatten()
        {
            if !lanes.contains(&x) {
                lanes.push(x);
            }
        }
        lanes
    }

    fn ways_in_lane(&self, start: Area, end: Area, x: f64) -> Vec<Vec<Point>> {
        let tails = self.ways_to_lane(end, start, x);
        let mut ways = Vec::new();
        for head in self.ways_to_lane(start, end, x) {
            ways.extend(tails.iter().map(|tail| straightened(head.iter().chain(tail.iter().rev()).copied())));
        }
        ways
    }

    fn straight_ways(&self, start: Area, end: Area) -> Vec<Vec<Point>> {
        let pairs = |firsts: Vec<Point>, lasts: Vec<Point>| {
            firsts.into_iter().flat_map(|first| lasts.iter().map(move |last| vec![first, *last])).collect::<Vec<_>>()
        };
        let mut ways = Vec::new();
        if start.right < end.left || end.right < start.left {
            ways.extend(pairs(self.side_ports(start, end.centre().x), self.side_ports(end, start.centre().x)));
        }
        if start.bottom < end.top {
            let all = END_PORTS.len();
            let mut down = pairs(self.end_ports(start, start.bottom, all), self.end_ports(end, end.top, all));
            let is_one_column = start.left == end.left;
            down.retain(|way| !is_one_column || way[0].x == way[1].x);
            ways.extend(down);
        }
        ways
    }

    /// From a box to the lane at `x`: out of its side, or along a gap: that which faces the other box, or either if that is near.
    fn ways_to_lane(&self, own: Area, other: Area, x: f64) -> Vec<Vec<Point>> {
        let mut ways = Vec::new();
        if x < own.left - CLEARANCE || x > own.right + CLEARANCE {
            ways.extend(self.side_ports(own, x).into_iter().map(|port| vec![port, point(x, port.y)]));
        }
        let is_near = (own.top - other.top).abs() < 3.0 * own.height();
        for (edge, direction, is_facing) in
            [(own.top, -1.0, other.top <= own.top), (own.bottom, 1.0, other.top >= own.top)]
        {
            for port in self.end_ports(own, edge, 2).into_iter().filter(|_| is_facing || is_near) {
                let lanes = GAP_LANES.iter().map(|lane| edge + direction * lane);
                ways.extend(lanes.map(|y| vec![port, point(port.x, y), point(x, y)]));
            }
        }
        ways
    }
}

impl Surroundings {
    /// `None` if the way passes a box, or costs `limit` or more.
    fn cost_below(&self, way: &[Point], limit: f64) -> Option<f64> {
        let mut cost = BEND * (way.len() - 2) as f64 + segments(way).map(Segment::length).sum::<f64>();
        for segment in segments(way) {
            let mut boxes = self.other_boxes.iter().copied().chain(self.ends.map(|end| end.grown(-1.0)));
            if cost >= limit || boxes.any(|other| other.is_cut_by(segment)) {
                return None;
            }
            cost += THROUGH_TEXT * self.texts.iter().filter(|text| text.is_cut_by(segment)).count() as f64;
            let reach = segment.bounds().grown(CLEARANCE);
            for line in self.lines.iter().filter(|line| reach.overlaps(line.bounds())) {
                if segment.runs_along(*line) || line.runs_along(segment) {
                    cost += COLLISION;
                } else if segment.crosses(*line) {
                    cost += if segment.slant(*line) < NARROW { COLLISION } else { CROSSING };
                }
            }
        }
        (cost < limit).then_some(cost)
    }
}

/// Without the points at which the way does not turn.
fn straightened(points: impl Iterator<Item = Point>) -> Vec<Point> {
    let mut way: Vec<Point> = Vec::new();
    for next in points {
        while let [.., first, middle] = way[..]
            && ((first.x == middle.x && middle.x == next.x) || (first.y == middle.y && middle.y == next.y))
        {
            way.pop();
        }
        way.push(next);
    }
    way
}

/// Places for a text that just clear the segment, on either side.
fn places_beside(segment: Segment, width: f64, height: f64) -> impl Iterator<Item = Area> {
    let length = segment.length().max(f64::EPSILON);
    let normal = point((segment.to.y - segment.from.y) / length, (segment.from.x - segment.to.x) / length);
    let distance = (width * normal.x.abs() + height * normal.y.abs()) / 2.0 + 4.0;
    LABEL_PLACES.into_iter().flat_map(move |part| {
        let on = segment.at(part);
        [distance, -distance].map(|by| Area::around(point(on.x + by * normal.x, on.y + by * normal.y), width, height))
    })
}
