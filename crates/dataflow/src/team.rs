//! The workers of a timely computation: threads of this process, and perhaps of others.
//!
//! Every worker runs the same code on the same input, and they meet at each call of `share` or `collect`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use timely::communication::{Config, initialize_from};
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::{Exchange, Inspect, Probe};
use timely::worker::Worker;

use crate::cluster::Cluster;
use crate::running::LONGEST_PARK;
use crate::time::{Input, Time, has_reached};
use smrd_base::memory;
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided, Undecided};

/// The dataflow that carries the letters. It is the first that a worker builds.
const OWN_DATAFLOW: usize = 0;

#[derive(Clone, Serialize, Deserialize)]
struct Letter {
    recipient: usize,
    sender: usize,
    meeting: u32,
    payload: Vec<u8>,
}

pub struct Team<'a> {
    pub worker: Worker,
    outbox: Input<Letter>,
    /// How many meetings there have been.
    meetings: u32,
    inbox: Rc<RefCell<Vec<Letter>>>,
    probe: ProbeHandle<Time>,
    /// Set when a worker of this process will meet the others no more.
    deserted: &'a AtomicBool,
}

/// Runs `work` on each worker, and gives the result of this process's first.
pub fn run<T: Send + 'static>(
    threads: usize,
    cluster: Option<&Cluster>,
    work: impl Fn(&mut Team<'_>) -> T + Send + Sync + 'static,
) -> Result<T, Error> {
    let (builders, connection) = match cluster {
        Some(cluster) => {
            let (builders, connection) = cluster.connect(threads)?;
            (builders, Some(connection))
        }
        None => {
            let config = if threads == 1 { Config::Thread } else { Config::Process(threads) };
            let (builders, _) = config.try_build().map_err(Error::new)?;
            (builders, None)
        }
    };
    let deserted = Arc::new(AtomicBool::new(false));
    let shared = deserted.clone();
    let serve = move |allocator| {
        stacker::grow(memory::stack_bytes(), || {
            work(&mut Team::new(Worker::new(timely::WorkerConfig::default(), allocator, None), &shared))
        })
    };
    let results = initialize_from(builders, Box::new(()), serve).map_err(Error::new)?.join();
    if let Some(connection) = connection {
        let has_finished = !deserted.load(Relaxed);
        connection.close(has_finished)?;
    }
    let results: Result<Vec<T>, String> = results.into_iter().collect();
    Ok(results.map_err(|_| Error::new("a worker failed"))?.swap_remove(0))
}

impl Drop for Team<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.deserted.store(true, Relaxed);
        }
    }
}

impl<'a> Team<'a> {
    fn new(mut worker: Worker, deserted: &'a AtomicBool) -> Self {
        let inbox = Rc::new(RefCell::new(Vec::new()));
        let probe = ProbeHandle::new();
        let received = inbox.clone();
        let outbox = worker.dataflow::<Time, _, _>(|scope| {
            let (outbox, letters) = Input::new(scope);
            let delivered = letters.exchange(|letter: &Letter| letter.recipient as u64);
            delivered.inspect(move |letter: &Letter| received.borrow_mut().push(letter.clone())).probe_with(&probe);
            outbox
        });
        Self { worker, outbox, meetings: 0, inbox, probe, deserted }
    }

    pub fn index(&self) -> usize {
        self.worker.index()
    }

    pub fn size(&self) -> usize {
        self.worker.peers()
    }

    /// The worker that prints and writes.
    pub fn is_leader(&self) -> bool {
        self.index() == 0
    }

    /// A test of whether the others can still be waited for.
    pub fn liveness(&self) -> impl Fn() -> Decided<()> + use<'a> {
        let deserted = self.deserted;
        move || {
            stop::check()?;
            if deserted.load(Relaxed) {
                return Err(Undecided::Limit("another worker gave up".to_owned()));
            }
            Ok(())
        }
    }

    /// Drops every dataflow but the team's own.
    pub fn forget_dataflows(&mut self) {
        for id in self.worker.installed_dataflows() {
            if id != OWN_DATAFLOW {
                self.worker.drop_dataflow(id);
            }
        }
    }

    /// Marks a failure that the other workers cannot be told of.
    pub fn desert(&self, why: Undecided) -> Undecided {
        if self.size() > 1 {
            self.deserted.store(true, Relaxed);
        }
        why
    }

    /// Gives every worker each one's value, in order. If one has failed, all get its reason.
    pub fn share<T: Serialize + DeserializeOwned>(&mut self, value: Decided<T>) -> Decided<Vec<T>> {
        self.exchange(value, self.size())?.into_iter().collect()
    }

    /// Gives the leader each one's value, in order, and the others nothing.
    pub fn collect<T: Serialize + DeserializeOwned>(&mut self, value: T) -> Decided<Vec<T>> {
        self.exchange(value, 1)
    }

    fn exchange<T: Serialize + DeserializeOwned>(&mut self, value: T, recipients: usize) -> Decided<Vec<T>> {
        if self.size() == 1 {
            return Ok(vec![value]);
        }
        let garbled = |_| Undecided::Limit("the workers do not understand each other".to_owned());
        let payload = bincode::serialize(&value).map_err(garbled)?;
        let letters = self.meet(&payload, recipients)?;
        letters.iter().map(|letter| bincode::deserialize(&letter.payload).map_err(garbled)).collect()
    }

    /// Writes to the first `recipients` workers, waits until all have written, and gives this one's letters by sender.
    fn meet(&mut self, payload: &[u8], recipients: usize) -> Decided<Vec<Letter>> {
        let meeting = self.meetings;
        self.meetings += 1;
        let sender = self.index();
        for recipient in 0..recipients {
            self.outbox.send(Letter { recipient, sender, meeting, payload: payload.to_vec() });
        }
        self.outbox.advance_to(self.meetings);
        let is_alive = self.liveness();
        while !has_reached(&self.probe, self.meetings) {
            is_alive().map_err(|why| self.desert(why))?;
            self.worker.step_or_park(Some(LONGEST_PARK));
        }
        // A faster worker may have written for the next meeting already.
        let mut letters: Vec<Letter> =
            self.inbox.borrow_mut().extract_if(.., |letter| letter.meeting == meeting).collect();
        letters.sort_unstable_by_key(|letter| letter.sender);
        Ok(letters)
    }
}
