//! What would follow a folded arm, unrolled up to the next branch whenever it is asked for. The structure stays as it is.
//!
//! These events are in no candidate and no fact. Their ids go on from the structure's, and are distinct only along one path,
//! so that they do not turn on what else has been asked for.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::globals::UsedCells;
use super::paths::{Paths, Route};
use super::unfold::{Builder, Unfolding};
use super::{Event, EventId, Structure};
use crate::syntax::Program;

/// It owns the builder. As a field, that would tie `Sequels` and all that holds one to the very lifetime of the program.
type Unroll<'a> = dyn Fn(&Folded) -> Option<Sequel> + Send + Sync + 'a;

pub struct Sequels<'a> {
    /// Those of the structure.
    folded: Vec<Folded>,
    unroll: Box<Unroll<'a>>,
}

/// The events that take the place of a `Kind::Folded`. The arms of their first branch are folded in turn, with no stand-ins.
pub struct Sequel {
    pub first: EventId,
    events: Vec<Event>,
    folded: Vec<Folded>,
}

struct Folded {
    event: EventId,
    /// The place of its machine in `Builder::paused`.
    machine: usize,
    /// The first id that is free on its path.
    free: EventId,
    sequel: OnceLock<Option<Sequel>>,
}

impl<'a> Sequels<'a> {
    /// The structure must have been unfolded from the others. It keeps no machines, so the first question unfolds it again.
    pub fn of(structure: &'a Structure, program: &'a Program, options: Unfolding, paths: &'a Paths) -> Self {
        let builder: OnceLock<Option<Mutex<Builder<'a>>>> = OnceLock::new();
        let replay = move || {
            let mut builder = Builder::new(program, options, paths.clone());
            builder.paused = Some(Vec::new());
            builder.run_program(&structure.globals, &UsedCells::of(structure, program).unwrap_or_default()).ok()?;
            (builder.events.len() == structure.events.len()).then(|| Mutex::new(builder))
        };
        let unroll = move |folded: &Folded| {
            builder.get_or_init(replay).as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).resume(folded)
        };
        let events = structure.folded.iter().map(|(event, _)| *event);
        Self { folded: Folded::list(events, 0, structure.events.len()), unroll: Box::new(unroll) }
    }

    /// `event` is a `Kind::Folded` of this sequel, or else of the structure. `None` if it is not known what follows.
    pub fn after<'s>(&'s self, event: EventId, within: Option<&'s Sequel>) -> Option<&'s Sequel> {
        let all = within.map_or(&self.folded, |sequel| &sequel.folded);
        let folded = &all[all.binary_search_by_key(&event, |folded| folded.event).ok()?];
        folded.sequel.get_or_init(|| (self.unroll)(folded)).as_ref()
    }
}

impl Folded {
    fn list(events: impl Iterator<Item = EventId>, first_machine: usize, free: usize) -> Vec<Self> {
        let folded = |(event, machine)| Self { event, machine, free: free as EventId, sequel: OnceLock::new() };
        events.zip(first_machine..).map(folded).collect()
    }
}

impl std::ops::Index<EventId> for Sequel {
    type Output = Event;

    fn index(&self, id: EventId) -> &Event {
        &self.events[(id - self.first) as usize]
    }
}

impl Builder<'_> {
    fn resume(&mut self, folded: &Folded) -> Option<Sequel> {
        let paused = self.paused.as_mut()?;
        // The thread that joins this one knows only its arms in the structure, so the stand-ins have to speak for both.
        let mut machine = paused[folded.machine].take().filter(|machine| machine.after_join.is_empty())?;
        let first_machine = paused.len();
        (machine.folded, machine.previous, machine.route) = (None, None, Route::default());
        self.start_afresh(Paths::none(self.paths.room));
        let filler = self.events.first()?.clone();
        self.events.resize(folded.free as usize, filler);
        self.run(machine).ok()?;
        let folded_below = Folded::list(self.folded.iter().map(|(event, _)| *event), first_machine, self.events.len());
        Some(Sequel { first: folded.free, events: self.events.split_off(folded.free as usize), folded: folded_below })
    }
}
