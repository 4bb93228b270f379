//! The orders, fences and dependencies that a sketch can be given.

use super::frontier::Point;
use super::sketch::{ACQUIRE, Aspect, Operation, RELEASE, SEQ_CST, Sketch};

/// One bit of one operation's strength.
#[derive(Clone, Copy)]
struct Feature {
    thread: usize,
    index: usize,
    aspect: Aspect,
    bit: u8,
}

pub struct Features<'s> {
    bare: &'s Sketch,
    all: Vec<Feature>,
}

impl Feature {
    /// Whether a sketch that has this one has the other too.
    fn implies(&self, other: &Self) -> bool {
        let is_same_read = self.bit == other.bit;
        let is_here = self.index == other.index;
        self.thread == other.thread
            && match (self.aspect, other.aspect) {
                (Aspect::Order, Aspect::Order) | (Aspect::Fence, Aspect::Fence) => {
                    is_here && (self.bit == other.bit || self.bit == SEQ_CST)
                }
                (Aspect::Data, Aspect::FalseData) => is_here && is_same_read,
                // A test is before all that follows, and a guard lasts to the end of its thread.
                (Aspect::Guard, Aspect::Guard | Aspect::Test) | (Aspect::Test, Aspect::Test) => {
                    self.index <= other.index && is_same_read
                }
                (own, theirs) => own == theirs && is_here && is_same_read,
            }
    }
}

impl<'s> Features<'s> {
    /// All but those of the aspects that are left out.
    pub fn of(bare: &'s Sketch, left_out: &[Aspect]) -> Self {
        let mut all = Vec::new();
        for (thread, operations) in bare.threads.iter().enumerate() {
            for index in 0..operations.len() {
                let own = open_to(operations, index).into_iter().filter(|(aspect, _)| !left_out.contains(aspect));
                all.extend(own.map(|(aspect, bit)| Feature { thread, index, aspect, bit }));
            }
        }
        Self { bare, all }
    }

    /// For each feature, the least point that has it.
    pub fn closures(&self) -> Vec<Point> {
        let closure = |feature: &Feature| {
            self.all.iter().enumerate().filter(|(_, other)| feature.implies(other)).map(|(place, _)| 1 << place).sum()
        };
        self.all.iter().map(closure).collect()
    }

    pub fn sketch(&self, point: Point) -> Sketch {
        let mut sketch = self.bare.clone();
        for (place, Feature { thread, index, aspect, bit }) in self.all.iter().enumerate() {
            if point >> place & 1 == 1 {
                sketch.threads[*thread][*index].strength[*aspect as usize] |= bit;
            }
        }
        sketch
    }
}

/// What one operation of a thread can be given.
fn open_to(thread: &[Operation], index: usize) -> Vec<(Aspect, u8)> {
    let Operation { kind, is_plain, .. } = thread[index];
    let mut open = Vec::new();
    for (bit, fits) in [(ACQUIRE, kind.reads()), (RELEASE, kind.writes()), (SEQ_CST, true)] {
        if fits && !is_plain {
            open.push((Aspect::Order, bit));
        }
        if index > 0 {
            open.push((Aspect::Fence, bit));
        }
    }
    for read in (0..index).filter(|earlier| thread[*earlier].kind.reads()) {
        let of_values: &[Aspect] = if kind.writes() { &[Aspect::FalseData, Aspect::Data] } else { &[] };
        open.extend(
            of_values.iter().chain(&[Aspect::Address, Aspect::Test, Aspect::Guard]).map(|aspect| (*aspect, 1 << read)),
        );
    }
    open
}
