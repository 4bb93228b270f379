//! Timestamped writes and viewfronts. A timestamp is a position in its cell's list, so it exists only up to order.

use smallvec::SmallVec;

use smrd_program::events::EventId;

pub type CellId = usize;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct View {
    /// For each cell, the oldest timestamp that may still be read.
    pub stamps: SmallVec<[u8; 16]>,
    /// Those of the events that happen before.
    pub marks: Marks,
}

/// The latest run of an access or a free that may race. `races.rs` leaves and compares them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mark {
    pub event: EventId,
    pub cell: CellId,
}

/// A set, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Marks(Vec<Mark>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Content {
    Value(i64),
    /// An uninitialised global's.
    Arbitrary,
    Unwritten,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Message {
    pub content: Content,
    /// What an acquiring reader learns.
    pub view: View,
    /// The write, if a loop may repeat it.
    pub site: Option<EventId>,
}

/// The writes at one timestamp. There is one, unless the timestamp is a pool.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub messages: SmallVec<[Message; 1]>,
    /// An RMW has read this and written the next, so nothing may come between.
    pub sealed: bool,
    /// Old writes of a loop, whose order is forgotten so that the list stays finite.
    pub pooled: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Memory {
    pub cells: Vec<Vec<Stamp>>,
}

/// Where a write can go.
#[derive(Clone, Copy)]
pub enum Place {
    After(u8),
    Into(u8),
}

/// How the timestamps of one cell have moved. Every view must follow.
#[derive(Clone, Copy)]
pub enum Shift {
    Inserted {
        cell: CellId,
        at: u8,
    },
    /// The timestamps in `first..=last` have become `first`.
    Joined {
        cell: CellId,
        first: u8,
        last: u8,
    },
}

impl Marks {
    pub fn iter(&self) -> impl Iterator<Item = Mark> {
        self.0.iter().copied()
    }

    pub fn contains(&self, mark: Mark) -> bool {
        self.0.binary_search(&mark).is_ok()
    }

    pub fn insert(&mut self, mark: Mark) {
        if let Err(place) = self.0.binary_search(&mark) {
            self.0.insert(place, mark);
        }
    }

    pub fn join(&mut self, other: &Self) {
        for mark in other.iter() {
            self.insert(mark);
        }
    }

    pub fn retain(&mut self, keeps: impl Fn(Mark) -> bool) {
        self.0.retain(|mark| keeps(*mark));
    }

    pub fn rename(&mut self, image: impl Fn(Mark) -> Mark) {
        for mark in std::mem::take(&mut self.0) {
            self.insert(image(mark));
        }
    }
}

impl View {
    pub fn blank(cells: usize) -> Self {
        Self { stamps: SmallVec::from_elem(0, cells), marks: Marks::default() }
    }

    pub fn join(&mut self, other: &Self) {
        for (own, other) in self.stamps.iter_mut().zip(&other.stamps) {
            *own = (*own).max(*other);
        }
        self.marks.join(&other.marks);
    }

    pub fn raise(&mut self, cell: CellId, stamp: u8) {
        self.stamps[cell] = self.stamps[cell].max(stamp);
    }

    pub fn is_blank(&self) -> bool {
        self.stamps.iter().all(|stamp| *stamp == 0) && self.marks.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.stamps.fill(0);
        self.marks.0.clear();
    }
}

impl Shift {
    pub fn cell(self) -> CellId {
        let (Self::Inserted { cell, .. } | Self::Joined { cell, .. }) = self;
        cell
    }

    pub fn apply(self, stamp: &mut u8) {
        match self {
            Self::Inserted { at, .. } => *stamp += u8::from(*stamp >= at),
            Self::Joined { first, last, .. } => *stamp -= (*stamp).clamp(first, last) - first,
        }
    }
}

impl Stamp {
    pub fn of(message: Message) -> Self {
        Self { messages: SmallVec::from_buf([message]), sealed: false, pooled: false }
    }

    fn tidy(&mut self) {
        self.messages.sort_unstable();
        self.messages.dedup();
    }
}

impl Memory {
    pub fn views(&mut self) -> impl Iterator<Item = &mut View> {
        self.cells.iter_mut().flatten().flat_map(|stamp| &mut stamp.messages).map(|message| &mut message.view)
    }

    /// The places for a write that has seen `seen`. The write of an RMW goes just after what it read.
    pub fn places(&self, cell: CellId, seen: u8, is_rmw: bool) -> SmallVec<[Place; 4]> {
        let stamps = self.cells[cell].iter().zip(0..).skip(seen.into()).take(if is_rmw { 1 } else { usize::MAX });
        let mut places = SmallVec::new();
        for (stamp, at) in stamps {
            if stamp.pooled {
                places.push(Place::Into(at));
            }
            if !stamp.sealed {
                places.push(Place::After(at));
            }
        }
        places.reverse();
        places
    }

    /// Adds a write and gives its timestamp. The caller has made room with `Shift::Inserted`.
    pub fn add(&mut self, cell: CellId, place: Place, message: Message, is_rmw: bool) -> u8 {
        let stamps = &mut self.cells[cell];
        match place {
            Place::Into(at) => {
                stamps[usize::from(at)].messages.push(message);
                stamps[usize::from(at)].tidy();
                at
            }
            Place::After(at) => {
                stamps[usize::from(at)].sealed = is_rmw;
                stamps.insert(usize::from(at) + 1, Stamp::of(message));
                at + 1
            }
        }
    }

    /// Forgets the writes before `floor`, which nothing can read any more.
    pub fn forget(&mut self, cell: CellId, floor: u8) -> Shift {
        self.cells[cell].drain(..usize::from(floor));
        Shift::Joined { cell, first: 0, last: floor }
    }

    /// Where one write has three timestamps, pools all from its first to its second.
    ///
    /// A thread that lags may still read any of them, so none can be dropped. In a pool it can read them in any
    /// order and any number of times, which covers whatever the loop could have written.
    pub fn pool(&mut self, cell: CellId) -> Option<Shift> {
        let stamps = &mut self.cells[cell];
        let repeats = |site: EventId| {
            let mut found =
                (0..stamps.len()).filter(|at| stamps[*at].messages.iter().any(|message| message.site == Some(site)));
            let (first, second, _third) = (found.next()?, found.next()?, found.next()?);
            Some((first, second))
        };
        let (first, last) =
            stamps.iter().flat_map(|stamp| &stamp.messages).filter_map(|message| message.site).find_map(repeats)?;
        let joined: Vec<Stamp> = stamps.drain(first + 1..=last).collect();
        let pool = &mut stamps[first];
        pool.pooled = true;
        pool.sealed = joined[joined.len() - 1].sealed;
        pool.messages.extend(joined.into_iter().flat_map(|stamp| stamp.messages));
        Some(Shift::Joined { cell, first: first as u8, last: last as u8 })
    }

    pub fn tidy(&mut self) {
        for stamp in self.cells.iter_mut().flatten() {
            if stamp.pooled {
                stamp.tidy();
            }
        }
    }
}
