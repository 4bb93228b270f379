//! A small program without loops, and one outcome of it. Each write to a location stores a value of its own, from 1.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Kind {
    Store,
    Load,
    Exchange,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Store, Self::Load, Self::Exchange];

    pub fn reads(self) -> bool {
        self != Self::Store
    }

    pub fn writes(self) -> bool {
        self != Self::Load
    }

    /// An exchange is a read and a write.
    pub fn accesses(self) -> usize {
        usize::from(self.reads()) + usize::from(self.writes())
    }
}

/// A way to make an operation stronger. The first two have the bits below, and the others a bit for each earlier
/// operation of the thread, whose register they use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Order,
    /// One just before it.
    Fence,
    /// The value has `r - r` in it.
    FalseData,
    /// The value changes with the register.
    Data,
    /// The address has `r - r` in it.
    Address,
    /// An empty `if` on the register comes before it.
    Test,
    /// It is inside an `if` that asks for the register's value in the outcome.
    Guard,
}

pub const ACQUIRE: u8 = 1;
pub const RELEASE: u8 = 1 << 1;
pub const SEQ_CST: u8 = 1 << 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Operation {
    pub kind: Kind,
    pub location: usize,
    /// Whether its location is not atomic.
    pub is_plain: bool,
    /// What it reads in the outcome, and what it writes. Either is 0 if it does not.
    pub seen: u8,
    pub stored: u8,
    /// Whether the outcome ends with its value in memory.
    pub is_last: bool,
    /// By `Aspect`.
    pub strength: [u8; 7],
}

impl Operation {
    pub fn new(kind: Kind, location: usize) -> Self {
        Self { kind, location, is_plain: false, seen: 0, stored: 0, is_last: false, strength: [0; 7] }
    }

    pub fn bits(&self, aspect: Aspect) -> u8 {
        self.strength[aspect as usize]
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sketch {
    pub threads: Vec<Vec<Operation>>,
}

impl Sketch {
    pub fn operations(&self) -> impl Iterator<Item = &Operation> {
        self.threads.iter().flatten()
    }

    pub fn operations_mut(&mut self) -> impl Iterator<Item = &mut Operation> {
        self.threads.iter_mut().flatten()
    }

    pub fn accesses(&self) -> usize {
        self.operations().map(|operation| operation.kind.accesses()).sum()
    }

    pub fn locations(&self) -> usize {
        self.operations().map(|operation| operation.location + 1).max().unwrap_or(0)
    }

    pub fn writes_to(&self, location: usize) -> usize {
        self.operations().filter(|operation| operation.location == location && operation.kind.writes()).count()
    }

    /// How much a reader has to take in: first what it has besides relaxed accesses, and then lines and final values.
    pub fn intricacy(&self) -> (u32, usize) {
        let has_fence = |operation: &&Operation| operation.bits(Aspect::Fence) != 0;
        let features = self.operations().flat_map(|operation| operation.strength).map(u8::count_ones).sum();
        (features, self.operations().filter(has_fence).count() + self.contested_last_writes().count())
    }

    /// The last write to each location that has several.
    pub fn contested_last_writes(&self) -> impl Iterator<Item = &Operation> {
        self.operations().filter(|operation| operation.is_last && self.writes_to(operation.location) > 1)
    }

    /// The same for all sketches that differ only in the order of their threads, and so in their names and values.
    pub fn canonical(&self) -> Self {
        let mut least = None;
        let mut threads = self.threads.clone();
        threads.retain(|thread| !thread.is_empty());
        each_order(&mut threads, 0, &mut |threads| {
            let renamed = Self { threads: threads.to_vec() }.renamed();
            if least.as_ref().is_none_or(|least| renamed < *least) {
                least = Some(renamed);
            }
        });
        least.unwrap_or_else(|| self.clone())
    }

    /// With its locations, and the values of each, numbered as they come.
    fn renamed(mut self) -> Self {
        let (mut locations, mut writes) = (Vec::new(), Vec::new());
        for operation in self.operations() {
            if !locations.contains(&operation.location) {
                locations.push(operation.location);
            }
            if operation.kind.writes() {
                writes.push((operation.location, operation.stored));
            }
        }
        let mut written = vec![0; self.locations()];
        for operation in self.operations_mut() {
            let mut values = writes.iter().filter(|(location, _)| *location == operation.location);
            let source = values.position(|(_, value)| *value == operation.seen).filter(|_| operation.seen != 0);
            operation.seen = source.map_or(0, |place| place as u8 + 1);
            if operation.kind.writes() {
                written[operation.location] += 1;
                operation.stored = written[operation.location];
            }
            operation.location = locations.iter().position(|own| *own == operation.location).unwrap_or_default();
        }
        self
    }

    /// The sketches with one access less. What read a write that is gone reads another.
    pub fn reductions(&self) -> Vec<Self> {
        let mut reduced = Vec::new();
        for (thread, operations) in self.threads.iter().enumerate() {
            for (index, operation) in operations.iter().enumerate() {
                if operation.kind.reads() {
                    reduced.push(self.without_read(thread, index));
                }
                if operation.kind.writes() {
                    let others =
                        (0..=self.writes_to(operation.location) as u8).filter(|value| *value != operation.stored);
                    reduced.extend(others.map(|value| self.without_write(thread, index, value)));
                }
            }
        }
        reduced.iter().map(Self::canonical).collect()
    }

    fn without_read(&self, thread: usize, index: usize) -> Self {
        let mut smaller = self.clone();
        for later in &mut smaller.threads[thread][index + 1..] {
            for bits in &mut later.strength[Aspect::FalseData as usize..] {
                *bits &= !(1 << index);
            }
        }
        let operation = &mut smaller.threads[thread][index];
        if operation.kind == Kind::Load {
            return smaller.without(thread, index);
        }
        (operation.kind, operation.seen) = (Kind::Store, 0);
        operation.strength[Aspect::Order as usize] &= !ACQUIRE;
        smaller
    }

    fn without_write(&self, thread: usize, index: usize, instead: u8) -> Self {
        let gone = self.threads[thread][index];
        let mut smaller = self.clone();
        for other in smaller.operations_mut().filter(|other| other.location == gone.location) {
            if other.seen == gone.stored {
                other.seen = instead;
            }
            other.is_last |= gone.is_last && other.kind.writes() && other.stored == instead;
        }
        if gone.kind == Kind::Store {
            return smaller.without(thread, index);
        }
        let operation = &mut smaller.threads[thread][index];
        (operation.kind, operation.stored, operation.is_last) = (Kind::Load, 0, false);
        operation.strength[Aspect::Order as usize] &= !RELEASE;
        operation.strength[Aspect::FalseData as usize..=Aspect::Data as usize].fill(0);
        smaller
    }

    /// No later operation may use its register. Its fence goes to the next one.
    fn without(mut self, thread: usize, index: usize) -> Self {
        let gone = self.threads[thread].remove(index);
        let below = (1 << index) - 1;
        for later in &mut self.threads[thread][index..] {
            for bits in &mut later.strength[Aspect::FalseData as usize..] {
                *bits = (*bits & below) | (*bits >> 1 & !below);
            }
        }
        if let Some(next) = self.threads[thread].get_mut(index) {
            next.strength[Aspect::Fence as usize] |= gone.bits(Aspect::Fence);
        }
        self
    }
}

/// Visits each order of the threads from `first` on in which the longer ones come first.
fn each_order(threads: &mut [Vec<Operation>], first: usize, visit: &mut dyn FnMut(&[Vec<Operation>])) {
    let Some(longest) = threads[first..].iter().map(Vec::len).max() else { return visit(threads) };
    for index in first..threads.len() {
        if threads[index].len() == longest {
            threads.swap(first, index);
            each_order(threads, first + 1, visit);
            threads.swap(first, index);
        }
    }
}
