//! Connects the processes of a cluster. It trusts its network: nothing is authenticated or encrypted.
//!
//! Each pair has two connections: timely's, and one for a heartbeat, since timely would wait for ever on a
//! peer that has hung.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::path::Path;
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Hooks};

use smrd_base::source::{Error, Problem, Source};
use smrd_base::stop;

pub use crate::heartbeat::Connection;

/// The first word of a greeting.
const MAGIC: i64 = i64::from_be_bytes(*b"smrd-one");
/// Between two tries to reach a peer.
const PAUSE: Duration = Duration::from_millis(20);
const CALL_TIMEOUT: Duration = Duration::from_secs(1);
const GREETING_TIMEOUT: Duration = Duration::from_secs(3);

/// The two connections to one peer: timely's, and then the heartbeat's.
type Lines = [Option<TcpStream>; 2];

pub struct Cluster {
    hosts: Vec<String>,
    pub process: usize,
    patience: Duration,
    /// Equal in processes that were given the same work.
    work: i64,
}

/// What each end of a new connection says first.
#[derive(Clone, Copy)]
struct Greeting {
    process: i64,
    /// Which of the `Lines` this is.
    line: i64,
    threads: i64,
    work: i64,
}

impl Cluster {
    /// `hosts` has one `host:port` a line.
    pub fn new(hosts: &Path, process: usize, patience: Duration, work: i64) -> Result<Self, Error> {
        let source = Source::read(hosts)?;
        let hosts = hosts_in(&source)?;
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
        let sockets = self.meet(threads)?;
        hush_timely_panics();
        let mut connection = Connection::new();
        let mut data = Vec::new();
        for (process, [timelys, pulse]) in sockets.into_iter().enumerate() {
            data.push(timelys);
            if let Some(pulse) = pulse {
                connection.add_peer(self.name(process), pulse, self.patience).map_err(Error::new)?;
            }
        }
        let hooks = Hooks::default();
        let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, data, self.process, threads, hooks).map_err(Error::new)?;
        // Dropping the guard would wait on every peer without a time limit.
        std::mem::forget(guard);
        Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), connection))
    }

    /// Calls the processes before this one, and listens for those after it.
    fn meet(&self, threads: usize) -> Result<Vec<Lines>, Error> {
        let listener = self.listen()?;
        let mut sockets: Vec<Lines> = self.hosts.iter().map(|_| [None, None]).collect();
        let deadline = Instant::now() + self.patience;
        while let Some((peer, line)) = self.first_missing(&sockets) {
            if Instant::now() > deadline || stop::check().is_err() {
                return Err(Error::new(format!("the peer {} did not join the cluster in time", self.name(peer))));
            }
            let is_listening = peer > self.process;
            let stream = match &listener {
                Some(listener) if is_listening => listener.accept().map(|(stream, _)| stream),
                _ => call(&self.hosts[peer]),
            };
            let ours =
                Greeting { process: self.process as i64, line: line as i64, threads: threads as i64, work: self.work };
            let Ok((stream, theirs)) = stream.and_then(|stream| greet(stream, ours)) else {
                std::thread::sleep(PAUSE);
                continue;
            };
            check_same_work(ours, theirs)?;
            // Any later process may call, on either line. A process that was called must be the one that answers.
            let other = theirs.process as usize;
            let is_expected = if is_listening { other > self.process } else { other == peer };
            let line = if is_listening { theirs.line as usize } else { line };
            if is_expected && let Some(slot) = sockets.get_mut(other).and_then(|lines| lines.get_mut(line)) {
                *slot = Some(stream);
            }
        }
        Ok(sockets)
    }

    /// `None` for the last process, which nobody calls.
    fn listen(&self) -> Result<Option<TcpListener>, Error> {
        if self.process + 1 == self.hosts.len() {
            return Ok(None);
        }
        let own = &self.hosts[self.process];
        let failed = |error: io::Error| Error::new(format!("cannot listen on {own}: {error}"));
        let listener = TcpListener::bind(own).map_err(failed)?;
        listener.set_nonblocking(true).map_err(failed)?;
        Ok(Some(listener))
    }

    /// The first peer that lacks a line, and that line.
    fn first_missing(&self, sockets: &[Lines]) -> Option<(usize, usize)> {
        let mut peers = (0..sockets.len()).filter(|peer| *peer != self.process);
        peers.find_map(|peer| Some((peer, sockets[peer].iter().position(Option::is_none)?)))
    }
}

fn hosts_in(source: &Source) -> Result<Vec<String>, Error> {
    let has_port = |host: &str| host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let mut hosts = Vec::new();
    let mut offset = 0;
    for line in source.text.split_inclusive('\n') {
        let host = line.split('#').next().unwrap_or("").trim();
        if has_port(host) {
            hosts.push(host.to_owned());
        } else if !host.is_empty() {
            return Err(source.error(&Problem::new(offset..offset + line.trim_end().len(), "expected `host:port`")));
        }
        offset += line.len();
    }
    Ok(hosts)
}

/// Timely's threads panic when a peer goes. The heartbeat reports that properly.
fn hush_timely_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_network_thread = |name: &str| name.starts_with("timely:") && !name.starts_with("timely:work");
        let is_timelys = std::thread::current().name().is_some_and(is_network_thread);
        let is_poison = panic.location().is_some_and(|place| place.file().contains("timely_communication"));
        if is_timelys || is_poison { stop::lose_peer() } else { usual(panic) }
    }));
}

fn check_same_work(ours: Greeting, theirs: Greeting) -> Result<(), Error> {
    if ours.threads == theirs.threads && ours.work == theirs.work {
        return Ok(());
    }
    let other = theirs.process;
    let same = "the same version, hosts, command, programs, rules, --bound and --jobs";
    Err(Error::new(format!("the peer process {other} was given other work: every process needs {same}")))
}

fn call(host: &str) -> io::Result<TcpStream> {
    let connect = |address| TcpStream::connect_timeout(&address, CALL_TIMEOUT).ok();
    host.to_socket_addrs()?.find_map(connect).ok_or_else(|| io::ErrorKind::NotConnected.into())
}

/// Exchanges greetings. It fails if the other end is not smrd.
fn greet(mut stream: TcpStream, ours: Greeting) -> io::Result<(TcpStream, Greeting)> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(GREETING_TIMEOUT))?;
    let words = [MAGIC, ours.process, ours.line, ours.threads, ours.work];
    stream.write_all(words.map(i64::to_be_bytes).as_flattened())?;
    let mut answer = [[0; 8]; 5];
    stream.read_exact(answer.as_flattened_mut())?;
    stream.set_read_timeout(None)?;
    match answer.map(i64::from_be_bytes) {
        [MAGIC, process, line, threads, work] => Ok((stream, Greeting { process, line, threads, work })),
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}
