//! Runs each analysis in a process of its own, which has its own budgets, reads no file, and can be killed.

use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use super::places::Places;
use smrd_arguments::Shared;
use smrd_base::source::Error;
use smrd_base::stop::Undecided;
use smrd_base::{limits, memory};

/// Between two lines to a client whose job waits for its turn.
const PAUSE: Duration = Duration::from_millis(200);

pub struct Jobs {
    program: PathBuf,
    time: Duration,
    megabytes: u32,
    threads: Option<u16>,
    places: Places,
}

/// It is killed when this is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Jobs {
    pub fn new(shared: &Shared) -> Result<Self, Error> {
        let share = (memory::budget() >> 20) / limits::PAGE_JOBS as u64;
        Ok(Self {
            program: std::env::current_exe().map_err(Error::new)?,
            time: shared.timeout.unwrap_or(limits::PAGE_TIME),
            megabytes: shared.memory.unwrap_or(share.clamp(1, limits::PAGE_MEGABYTES.into()) as u32),
            threads: shared.jobs,
            places: Places::new(limits::PAGE_JOBS),
        })
    }

    /// Passes the job's lines on. Some come every moment, so a client that has gone is soon noticed, and its job ended.
    pub fn run(&self, request: &[u8], client: &mut impl Write) -> io::Result<()> {
        let _place = loop {
            match self.places.take(PAUSE) {
                Some(place) => break place,
                None => writeln!(client, "{}", json!({"progress": "waiting for other work"}))?,
            }
        };
        let mut running = match self.start(request) {
            Ok(running) => running,
            Err(error) => {
                return writeln!(client, "{}", json!({"error": format!("error: cannot start smrd: {error}")}));
            }
        };
        let started = Instant::now();
        let Some(lines) = running.0.stdout.take().map(|output| BufReader::new(output).lines()) else { return Ok(()) };
        for line in lines {
            client.write_all((line? + "\n").as_bytes())?;
            // The job keeps to its time by itself. This is for one that fails to.
            if started.elapsed() > self.time.saturating_add(2 * limits::GRACE) {
                return writeln!(client, "{}", json!({"undecided": Undecided::TimedOut.to_string()}));
            }
        }
        Ok(())
    }

    fn start(&self, request: &[u8]) -> io::Result<Running> {
        let mut command = Command::new(&self.program);
        command.args([
            "page-job",
            "--timeout",
            &self.time.as_secs_f64().to_string(),
            "--memory",
            &self.megabytes.to_string(),
        ]);
        if let Some(threads) = self.threads {
            command.args(["--jobs", &threads.to_string()]);
        }
        let mut running = Running(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
        if let Some(mut input) = running.0.stdin.take() {
            input.write_all(request)?;
        }
        Ok(running)
    }
}
