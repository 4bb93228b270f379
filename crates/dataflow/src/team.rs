//! The workers of a timely computation: threads of this process, and perhaps of others.
//!
//! Every worker runs the same code on the same input, and they meet at each call of `share` or `collect`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::communication::{Config, initialize_from};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::{Exchange, Input, Inspect, Probe};
use timely::dataflow::{InputHandle, ProbeHandle};
use timely::worker::Worker;

use crate::cluster::Cluster;
use smrd_base::limits;
use smrd_base::source::Error;
use smrd_base::stop::{self, Decided, Undecided};

/// The recipient, the sender, the meeting and the payload.
type Letter = (usize, usize, u64, Vec<u8>);

pub struct Team<'a> {
    pub worker: Worker,
    outbox: InputHandle<u64, CapacityContainerBuilder<Vec<Letter>>>,
    inbox: Rc<RefCell<Vec<Letter>>>,
    probe: ProbeHandle<u64>,
    /// Set when a worker of this process will meet the others no more.
    deserted: &'a AtomicBool,
}

/// Runs `work` on each worker, and gives the result of this process's first.
pub fn run<T: Send + 'static>(
    threads: usize,
    cluster: Option<&Cluster>,
    work: impl Fn(&mut Team<'_>) -> T + Send + Sync + 'static,
) -> Result<T, Error> {
    let local = || {
        if threads == 1 { Config::Thread } else { Config::Process(threads) }
            .try_build()
            .map(|built| built.0)
            .map_err(Error::new)
    };
    let (builders, connection) = match cluster {
        Some(cluster) => cluster.connect(threads).map(|(builders, connection)| (builders, Some(connection)))?,
        None => (local()?, None),
    };
    let deserted = Arc::new(AtomicBool::new(false));
    let shared = deserted.clone();
    let serve = move |allocator| {
        stacker::grow(limits::STACK_BYTES, || {
            work(&mut Team::new(Worker::new(timely::WorkerConfig::default(), allocator, None), &shared))
        })
    };
    let results = initialize_from(builders, Box::new(()), serve).map_err(Error::new)?.join();
    connection.map_or(Ok(()), |connection| connection.close(!deserted.load(Relaxed)))?;
    Ok(results
        .into_iter()
        .collect::<Result<Vec<T>, String>>()
        .map_err(|_| Error::new("a worker failed"))?
        .swap_remove(0))
}

impl Drop for Team<'_> {
    fn drop(&mut self) {
        self.deserted.fetch_or(std::thread::panicking(), Relaxed);
    }
}

impl<'a> Team<'a> {
    fn new(mut worker: Worker, deserted: &'a AtomicBool) -> Self {
        let (mut outbox, inbox, probe) = (InputHandle::new(), Rc::new(RefCell::new(Vec::new())), ProbeHandle::new());
        let received = inbox.clone();
        worker.dataflow::<u64, _, _>(|scope| {
            let letters = scope.input_from(&mut outbox).exchange(|letter: &Letter| letter.0 as u64);
            letters.inspect(move |letter: &Letter| received.borrow_mut().push(letter.clone())).probe_with(&probe);
        });
        Self { worker, outbox, inbox, probe, deserted }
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
            stop::check().and_then(|()| {
                if deserted.load(Relaxed) { Err(Undecided::Limit("another worker gave up".to_owned())) } else { Ok(()) }
            })
        }
    }

    /// Drops every dataflow but the team's own.
    pub fn forget_dataflows(&mut self) {
        self.worker
            .installed_dataflows()
            .into_iter()
            .filter(|id| *id != 0)
            .for_each(|id| self.worker.drop_dataflow(id));
    }

    /// Marks a failure that the other workers cannot be told of.
    pub fn desert(&self, why: Undecided) -> Undecided {
        self.deserted.fetch_or(self.size() > 1, Relaxed);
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
        let (bytes, time, is_alive) =
            (bincode::serialize(&value).map_err(garbled)?, *self.outbox.time(), self.liveness());
        (0..recipients).for_each(|to| self.outbox.send((to, self.worker.index(), time, bytes.clone())));
        self.outbox.advance_to(time + 1);
        while self.probe.less_equal(&time) {
            is_alive().map_err(|why| self.desert(why))?;
            self.worker.step_or_park(Some(Duration::from_millis(20)));
        }
        let mut letters: Vec<Letter> = self.inbox.borrow_mut().extract_if(.., |letter| letter.2 == time).collect();
        letters.sort_by_key(|letter| letter.1);
        letters.iter().map(|letter| bincode::deserialize(&letter.3).map_err(garbled)).collect()
    }
}
