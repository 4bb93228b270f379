//! Points, segments and rectangles, in pixels from the top left.

/// Parallel lines that are closer than this read as one.
const TOO_CLOSE: f64 = 5.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

#[derive(Clone, Copy)]
pub struct Segment {
    pub from: Point,
    pub to: Point,
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

pub fn point(x: f64, y: f64) -> Point {
    Point { x, y }
}

pub fn segments(way: &[Point]) -> impl Iterator<Item = Segment> {
    way.windows(2).map(|ends| Segment { from: ends[0], to: ends[1] })
}

impl Segment {
    pub fn length(self) -> f64 {
        (self.to.x - self.from.x).hypot(self.to.y - self.from.y)
    }

    /// `part` runs from 0 to 1.
    pub fn at(self, part: f64) -> Point {
        point(self.from.x + part * (self.to.x - self.from.x), self.from.y + part * (self.to.y - self.from.y))
    }

    /// How far the point is along the segment's line, and how far to one side of it.
    fn place_of(self, other: Point) -> (f64, f64) {
        let (dx, dy) = (self.to.x - self.from.x, self.to.y - self.from.y);
        let (x, y) = (other.x - self.from.x, other.y - self.from.y);
        let length = self.length().max(f64::EPSILON);
        ((dx * x + dy * y) / length, (dx * y - dy * x) / length)
    }

    pub fn crosses(self, other: Self) -> bool {
        let parts = |line: Self, ends: Self| line.place_of(ends.from).1 * line.place_of(ends.to).1 < 0.0;
        parts(self, other) && parts(other, self)
    }

    /// The sine of the angle between the two lines.
    pub fn slant(self, other: Self) -> f64 {
        (self.place_of(other.from).1 - self.place_of(other.to).1).abs() / other.length().max(f64::EPSILON)
    }

    pub fn runs_along(self, other: Self) -> bool {
        let ((start, aside), (end, still_aside)) = (self.place_of(other.from), self.place_of(other.to));
        let is_parallel = aside.abs() < TOO_CLOSE && still_aside.abs() < TOO_CLOSE;
        is_parallel && start.max(end) > -TOO_CLOSE && start.min(end) < self.length() + TOO_CLOSE
    }

    pub fn bounds(self) -> Area {
        Area::around(self.from, 0.0, 0.0).with(Area::around(self.to, 0.0, 0.0))
    }
}

impl Area {
    pub fn around(centre: Point, width: f64, height: f64) -> Self {
        let (x, y) = (width / 2.0, height / 2.0);
        Self { left: centre.x - x, top: centre.y - y, right: centre.x + x, bottom: centre.y + y }
    }

    pub fn centre(self) -> Point {
        point((self.left + self.right) / 2.0, (self.top + self.bottom) / 2.0)
    }

    pub fn width(self) -> f64 {
        self.right - self.left
    }

    pub fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub fn grown(self, by: f64) -> Self {
        Self { left: self.left - by, top: self.top - by, right: self.right + by, bottom: self.bottom + by }
    }

    /// The least area that holds both.
    pub fn with(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.left < other.right && other.left < self.right && self.top < other.bottom && other.top < self.bottom
    }

    pub fn is_cut_by(self, segment: Segment) -> bool {
        let Self { left, top, right, bottom } = self;
        let sides = [point(left, top), point(right, top), point(left, bottom), point(right, bottom)];
        let is_on_side = |sign: f64| sides.iter().any(|corner| sign * segment.place_of(*corner).1 > 0.0);
        self.overlaps(segment.bounds()) && is_on_side(1.0) && is_on_side(-1.0)
    }
}
