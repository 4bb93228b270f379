//! Connects the processes of a cluster. It trusts its network: nothing is authenticated or encrypted.
//!
//! Each pair has two connections: timely's, and one for a heartbeat, since timely would wait for ever on a
//! peer that has hung.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Hooks};

use smrd_base::source::{Error, Problem, Source};
use smrd_base::stop;

const MAGIC: i64 = i64::from_be_bytes(*b"smrd-one");
const BEAT: u8 = b'.';
const DONE: u8 = b'!';
const PAUSE: Duration = Duration::from_millis(20);

pub struct Cluster {
    hosts: Vec<String>,
    pub process: usize,
    patience: Duration,
    /// Equal in processes that were given the same work.
    work: i64,
}

pub struct Connection {
    /// For each peer, its name and whether it finished its work.
    watchers: Vec<(String, JoinHandle<bool>)>,
    pulses: Vec<TcpStream>,
    closing: Arc<AtomicBool>,
}

/// The magic number, the process, which connection this is, the number of threads, and the work.
type Greeting = [i64; 5];

impl Cluster {
    /// `hosts` has one `host:port` a line.
    pub fn new(hosts: &Path, process: usize, patience: Duration, work: i64) -> Result<Self, Error> {
        let source = Source::read(hosts)?;
        let (mut hosts, mut offset) = (Vec::new(), 0);
        for line in source.text.split_inclusive('\n') {
            let host = line.split('#').next().unwrap_or("").trim();
            if !host.is_empty() && host.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
                return Err(source.error(&Problem::new(offset..offset + line.trim_end().len(), "expected `host:port`")));
            }
            hosts.extend((!host.is_empty()).then(|| host.to_owned()));
            offset += line.len();
        }
        if process >= hosts.len() {
            return Err(Error::new(format!(
                "--process counts from 0, and {} has only {} hosts",
                source.name,
                hosts.len()
            )));
        }
        Ok(Self { work: work ^ hosts.len() as i64, hosts, process, patience })
    }

    fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.hosts[process])
    }

    pub fn connect(&self, threads: usize) -> Result<(Vec<AllocatorBuilder>, Connection), Error> {
        let mut sockets = self.meet(threads)?;
        // Timely's threads panic when a peer goes. The heartbeat reports that properly.
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            let is_timelys = std::thread::current()
                .name()
                .is_some_and(|name| name.starts_with("timely:") && !name.starts_with("timely:work"));
            let is_poison = panic.location().is_some_and(|place| place.file().contains("timely_communication"));
            if is_timelys || is_poison { stop::lose_peer() } else { usual(panic) }
        }));
        let mut connection = Connection { watchers: Vec::new(), pulses: Vec::new(), closing: Arc::default() };
        for (process, pulse) in
            sockets.iter_mut().enumerate().filter_map(|(process, pair)| Some((process, pair[1].take()?)))
        {
            let (own, closing, patience) =
                (pulse.try_clone().map_err(Error::new)?, connection.closing.clone(), self.patience);
            connection.watchers.push((self.name(process), std::thread::spawn(move || watch(own, patience, &closing))));
            connection.pulses.push(pulse);
        }
        let (hooks, data) = (Hooks::default(), sockets.into_iter().map(|[data, _]| data).collect());
        let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, data, self.process, threads, hooks).map_err(Error::new)?;
        // Dropping the guard would wait on every peer without a time limit.
        std::mem::forget(guard);
        Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), connection))
    }

    /// Calls the processes before this one, and listens for those after it.
    fn meet(&self, threads: usize) -> Result<Vec<[Option<TcpStream>; 2]>, Error> {
        let own = &self.hosts[self.process];
        let listen = || TcpListener::bind(own).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        let listener = (self.process + 1 < self.hosts.len())
            .then(listen)
            .transpose()
            .map_err(|error| Error::new(format!("cannot listen on {own}: {error}")))?;
        let mut sockets: Vec<[Option<TcpStream>; 2]> = self.hosts.iter().map(|_| [None, None]).collect();
        let deadline = Instant::now() + self.patience;
        loop {
            let wanted =
                (0..self.hosts.len()).filter(|peer| *peer != self.process).flat_map(|peer| [(peer, 0), (peer, 1)]);
            let Some((peer, line)) = wanted.into_iter().find(|(peer, line)| sockets[*peer][*line].is_none()) else {
                return Ok(sockets);
            };
            if Instant::now() > deadline || stop::check().is_err() {
                return Err(Error::new(format!("the peer {} did not join the cluster in time", self.name(peer))));
            }
            let greeting = [MAGIC, self.process as i64, line as i64, threads as i64, self.work];
            let stream = match &listener {
                Some(listener) if peer > self.process => listener.accept().map(|accepted| accepted.0),
                _ => call(&self.hosts[peer]),
            };
            let Ok((stream, [MAGIC, other, their_line, their_threads, their_work])) =
                stream.and_then(|stream| greet(stream, greeting))
            else {
                std::thread::sleep(PAUSE);
                continue;
            };
            if (their_threads, their_work) != (threads as i64, self.work) {
                let same = "the same version, hosts, command, programs, rules, --bound and --jobs";
                return Err(Error::new(format!(
                    "the peer process {other} was given other work: every process needs {same}"
                )));
            }
            let line = if peer > self.process { their_line as usize } else { line };
            let is_expected = |other: &usize| if peer > self.process { *other > self.process } else { *other == peer };
            if let Some(slot) =
                Some(other as usize).filter(is_expected).and_then(|other| sockets.get_mut(other)?.get_mut(line))
            {
                *slot = Some(stream);
            }
        }
    }
}

fn call(host: &str) -> io::Result<TcpStream> {
    let connect = |address| TcpStream::connect_timeout(&address, Duration::from_secs(1)).ok();
    host.to_socket_addrs()?.find_map(connect).ok_or_else(|| io::ErrorKind::NotConnected.into())
}

fn greet(mut stream: TcpStream, greeting: Greeting) -> io::Result<(TcpStream, Greeting)> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(Duration::from_secs(3)))?;
    stream.write_all(greeting.map(i64::to_be_bytes).as_flattened())?;
    let mut answer = [[0; 8]; 5];
    stream.read_exact(answer.as_flattened_mut())?;
    stream.set_read_timeout(None)?;
    Ok((stream, answer.map(i64::from_be_bytes)))
}

/// Beats and listens until the peer says that it is done, or is lost.
fn watch(mut pulse: TcpStream, patience: Duration, closing: &AtomicBool) -> bool {
    let (mut heard, mut bytes) = (Instant::now(), [0; 256]);
    let mut beaten = heard;
    let mut is_done = false;
    _ = pulse.set_read_timeout(Some(PAUSE));
    while !(is_done && closing.load(Relaxed)) {
        if beaten.elapsed() > patience / 8 {
            beaten = Instant::now();
            _ = pulse.write_all(&[BEAT]);
        }
        match pulse.read(&mut bytes) {
            Ok(count @ 1..) => (heard, is_done) = (Instant::now(), is_done || bytes[..count].contains(&DONE)),
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut | io::ErrorKind::Interrupted
                ) && heard.elapsed() < patience => {}
            _ if is_done => break,
            _ => {
                stop::lose_peer();
                return false;
            }
        }
    }
    true
}

impl Connection {
    /// If this process has done its share, waits until every peer has done its own.
    pub fn close(mut self, finished: bool) -> Result<(), Error> {
        self.closing.store(true, Relaxed);
        let lost = stop::check() == Err(stop::Undecided::PeerLost);
        if finished && !lost {
            self.pulses.iter_mut().for_each(|pulse| _ = pulse.write_all(&[DONE]));
        } else {
            std::thread::sleep(5 * PAUSE);
            self.watchers.retain(|watcher| watcher.1.is_finished());
        }
        let missing =
            self.watchers.into_iter().find_map(|(name, watcher)| (!watcher.join().unwrap_or(false)).then_some(name));
        match missing.or_else(|| lost.then(|| "process".to_owned())) {
            Some(name) => Err(Error::new(format!("the peer {name} was lost, so there is no result"))),
            None => Ok(()),
        }
    }
}
