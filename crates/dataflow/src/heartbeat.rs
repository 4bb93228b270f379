//! Notices a peer of a cluster that has gone or hung, and tells the peers when this process is done.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use smrd_base::source::Error;
use smrd_base::stop;

const BEAT: u8 = b'.';
const DONE: u8 = b'!';
/// How many beats are sent in the time that a peer waits for one.
const BEATS_PER_PATIENCE: u32 = 8;
/// How long a watcher listens before it looks at the clock.
const LISTENING: Duration = Duration::from_millis(20);
/// How long the watchers get to find out which peer was lost.
const LAST_CHANCE: Duration = Duration::from_millis(100);

pub struct Connection {
    watchers: Vec<Watcher>,
    pulses: Vec<TcpStream>,
    closing: Arc<AtomicBool>,
}

struct Watcher {
    peer: String,
    /// Gives whether the peer finished its work.
    thread: JoinHandle<bool>,
}

impl Connection {
    pub(crate) fn new() -> Self {
        Self { watchers: Vec::new(), pulses: Vec::new(), closing: Arc::default() }
    }

    /// Starts a thread that watches one peer.
    pub(crate) fn add_peer(&mut self, peer: String, pulse: TcpStream, patience: Duration) -> io::Result<()> {
        let watched = pulse.try_clone()?;
        let closing = self.closing.clone();
        let thread = std::thread::spawn(move || watch(watched, patience, &closing));
        self.watchers.push(Watcher { peer, thread });
        self.pulses.push(pulse);
        Ok(())
    }

    /// If this process has done its share, waits until every peer has done its own.
    pub fn close(mut self, finished: bool) -> Result<(), Error> {
        self.closing.store(true, Relaxed);
        let is_any_lost = stop::check() == Err(stop::Undecided::PeerLost);
        if finished && !is_any_lost {
            for pulse in &mut self.pulses {
                _ = pulse.write_all(&[DONE]);
            }
        } else {
            std::thread::sleep(LAST_CHANCE);
            self.watchers.retain(|watcher| watcher.thread.is_finished());
        }
        let lost = |name: &str| Error::new(format!("the peer {name} was lost, so there is no result"));
        for Watcher { peer, thread } in self.watchers {
            if !thread.join().unwrap_or(false) {
                return Err(lost(&peer));
            }
        }
        if is_any_lost { Err(lost("process")) } else { Ok(()) }
    }
}

/// Beats and listens until the peer says that it is done, or is lost.
fn watch(mut pulse: TcpStream, patience: Duration, closing: &AtomicBool) -> bool {
    let mut bytes = [0; 256];
    let mut heard = Instant::now();
    let mut beaten = heard;
    let mut is_done = false;
    _ = pulse.set_read_timeout(Some(LISTENING));
    while !(is_done && closing.load(Relaxed)) {
        if beaten.elapsed() > patience / BEATS_PER_PATIENCE {
            beaten = Instant::now();
            _ = pulse.write_all(&[BEAT]);
        }
        match pulse.read(&mut bytes) {
            Ok(count @ 1..) => {
                heard = Instant::now();
                is_done |= bytes[..count].contains(&DONE);
            }
            Err(error) if is_silence(&error) && heard.elapsed() < patience => {}
            _ if is_done => break,
            _ => {
                stop::lose_peer();
                return false;
            }
        }
    }
    true
}

fn is_silence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}
