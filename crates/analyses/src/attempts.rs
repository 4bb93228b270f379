//! Searches a program on only the paths that it takes, and again on more if a verdict turns on the others.

use crate::input::{Input, Settings, to_bound};
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided, Undecided};
use smrd_program::events::Unfolding;
use smrd_search::{Model, Purpose, Subject, Summary};

/// The result of one search.
pub(crate) trait Attempt {
    /// Why it ended early, if it did.
    fn undecided(&mut self) -> Option<&mut Undecided>;

    /// The executions that it can report all the same.
    fn executions(&self) -> u64;
}

impl<T> Attempt for Decided<T> {
    fn undecided(&mut self) -> Option<&mut Undecided> {
        self.as_mut().err()
    }

    fn executions(&self) -> u64 {
        0
    }
}

impl Attempt for Result<Summary, Error> {
    fn undecided(&mut self) -> Option<&mut Undecided> {
        self.as_mut().ok()?.undecided.as_mut()
    }

    fn executions(&self) -> u64 {
        self.as_ref().map_or(0, |summary| summary.executions)
    }
}

impl Input {
    /// What `search` finds under the model. If it gives up for want of other paths, it is run again with those that
    /// guesses lead to, then with the arms in question, and then on all. A repeat that gives up sooner does not replace
    /// what was found before.
    pub(crate) fn searched<T: Attempt>(
        &self,
        settings: &Settings,
        model: &Model,
        assume_no_ub: bool,
        search: impl FnMut(&Subject) -> T,
    ) -> Result<(Subject, T), Error> {
        self.searched_as(to_bound(self.bound(settings), assume_no_ub), settings, model, search)
    }

    /// The same, with another bound than that of the settings.
    pub(crate) fn searched_as<T: Attempt>(
        &self,
        options: Unfolding,
        settings: &Settings,
        model: &Model,
        mut search: impl FnMut(&Subject) -> T,
    ) -> Result<(Subject, T), Error> {
        let purpose = Purpose { model, scope: settings.scope(), unfolds_whole: self.unfolds_whole(settings) };
        let mut subject = Subject::short_of_guesses(&self.source, &self.program, options, purpose)?;
        let mut found = search(&subject);
        while !subject.is_whole()
            && let executions = found.executions()
            && let Some(why @ Undecided::NeedsAllPaths) = found.undecided()
        {
            let whole = || Subject::new(&self.source, &self.program, options).ok();
            let wider = if subject.puts_off_guesses() {
                Some(subject.with_guesses(purpose)?)
            } else {
                subject.with_arms_in_question(purpose).or_else(whole)
            };
            let Some(wider) = wider else {
                *why = stop::check().err().unwrap_or(Undecided::NeedsAllPaths);
                break;
            };
            let mut repeat = search(&wider);
            if repeat.executions() < executions
                && let Some(reason) = repeat.undecided().filter(|reason| **reason != Undecided::NeedsAllPaths)
            {
                *why = reason.clone();
                break;
            }
            (subject, found) = (wider, repeat);
        }
        Ok((subject, found))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use smrd_base::source::Source;

    /// What is reported when the searches end like this, one after the other.
    fn reported(endings: [(u64, Option<Undecided>); 2]) -> (u64, Option<Undecided>) {
        let text = "x := 0; r1 := x; if (r1 = 1) { y := 1 } else { y := 2 }";
        let input = Input::parse(Arc::new(Source::new("a.lit", text))).unwrap();
        let settings = Settings { unfold: Some(0), ..Settings::default() };
        let mut endings = endings.into_iter();
        let search = |_: &Subject| -> Result<Summary, Error> {
            let mut summary = Summary::default();
            (summary.executions, summary.undecided) = endings.next().unwrap();
            Ok(summary)
        };
        let summary = input.searched(&settings, &settings.model("smrd").unwrap(), false, search).unwrap().1.unwrap();
        (summary.executions, summary.undecided)
    }

    #[test]
    fn a_repeat_that_is_stopped_loses_nothing() {
        let (first, stopped) = (|| (5, Some(Undecided::NeedsAllPaths)), || Some(Undecided::TimedOut));
        assert_eq!(reported([first(), (2, stopped())]), (5, stopped()));
        assert_eq!(reported([first(), (7, stopped())]), (7, stopped()));
        assert_eq!(reported([first(), (9, None)]), (9, None));
    }
}
