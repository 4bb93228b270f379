//! Which paths are unfolded, where a program has too many to unfold them all.
//!
//! An arm is known by its *route*: the arms and the forks that lead to it. That stays the same while more of the
//! structure is unfolded around it, which its events' ids do not. An arm that is left out ends in a `Kind::Folded`.

use rustc_hash::{FxHashMap, FxHashSet};

use smrd_base::limits;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Route(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Turn {
    /// Where the condition holds, or where it does not.
    Arm(bool),
    /// Into the thread with this number.
    Thread(u32),
    Join,
}

/// How large a structure may grow.
#[derive(Clone, Copy)]
pub struct Room {
    pub events: usize,
    /// Reads and writes whose addresses are not constants.
    pub computed_accesses: usize,
}

impl Room {
    pub const AMPLE: Self = Self::for_events(limits::EVENTS);

    pub const fn for_events(events: usize) -> Self {
        Self { events: if events < limits::EVENTS { events } else { limits::EVENTS }, computed_accesses: usize::MAX }
    }
}

#[derive(Clone)]
pub struct Paths {
    /// `None` if every arm is unfolded.
    wanted: Option<FxHashSet<Route>>,
    routes: FxHashMap<(Route, Turn), Route>,
    pub(super) room: Room,
    /// Whether each event gets its `steps`.
    pub(super) notes_steps: bool,
    /// Whether both arms of a branch may be folded. Neither then has stand-ins.
    pub(super) are_piecemeal: bool,
}

impl Paths {
    pub fn all(room: Room) -> Self {
        Self { wanted: None, routes: FxHashMap::default(), room, notes_steps: false, are_piecemeal: false }
    }

    pub fn with_steps(self) -> Self {
        Self { notes_steps: true, ..self }
    }

    /// One path for each thread, to begin with.
    pub fn few(room: Room) -> Self {
        Self { wanted: Some(FxHashSet::default()), ..Self::all(room) }
    }

    pub(super) fn none(room: Room) -> Self {
        Self { are_piecemeal: true, ..Self::few(room) }
    }

    /// The arm, and both arms of so many branches in a row below it.
    pub fn want_down(&mut self, route: Route, branches: u32) {
        self.want(route);
        if branches == 0 {
            return;
        }
        for holds in [true, false] {
            let arm = self.after(route, Turn::Arm(holds));
            self.want_down(arm, branches - 1);
        }
    }

    pub fn want(&mut self, route: Route) {
        if let Some(wanted) = &mut self.wanted {
            wanted.insert(route);
        }
    }

    pub(super) fn after(&mut self, route: Route, turn: Turn) -> Route {
        if self.wanted.is_none() {
            return route;
        }
        let fresh = Route(self.routes.len() as u32 + 1);
        *self.routes.entry((route, turn)).or_insert(fresh)
    }

    pub(super) fn is_wanted(&self, route: Route) -> bool {
        self.wanted.as_ref().is_none_or(|wanted| wanted.contains(&route))
    }

    /// Makes sure that one arm of the next branch is wanted. If none is yet, it is the `likely` one.
    pub(super) fn go_on_from(&mut self, route: Route, likely: bool) {
        let [likely, other] = [likely, !likely].map(|holds| self.after(route, Turn::Arm(holds)));
        if !self.is_wanted(other) && !self.are_piecemeal {
            self.want(likely);
        }
    }
}
