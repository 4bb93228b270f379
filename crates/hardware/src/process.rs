//! Runs the compiler and the harness. Neither goes through a shell.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use crate::emit::Harness;
use smrd_base::activity::Activity;
use smrd_base::source::{Error, shorten};
use smrd_base::stop::{self, Undecided};

const SOURCE: &str = "harness.c";
const LONGEST_COMPLAINT: usize = 2_000;

pub struct Compiler {
    pub program: PathBuf,
    pub flags: Vec<String>,
}

/// A harness that is compiled.
pub struct Built {
    folder: TempDir,
    columns: usize,
    /// With its line table. `None` if the compiler would not write it.
    pub assembly: Option<String>,
}

/// An outcome, and the rounds that had it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Seen {
    pub errors: Vec<String>,
    /// One for each of the subject's columns.
    pub values: Vec<i64>,
    pub count: u64,
}

#[derive(Default)]
pub struct Histogram {
    pub seen: Vec<Seen>,
    /// All that were run. The next three have no outcome.
    pub rounds: u64,
    pub waited: u64,
    pub out_of_blocks: u64,
    /// By a guarantee or a constraint.
    pub dropped: u64,
    /// Whether there are more threads than cores.
    pub shares_cores: bool,
    pub time: Duration,
    pub stopped: Option<Undecided>,
}

impl Compiler {
    pub fn build(&self, harness: &Harness) -> Result<Built, Error> {
        let folder = tempfile::Builder::new().prefix("smrd-run-").tempdir().map_err(Error::new)?;
        let [source, binary, assembly] = [SOURCE, "harness", "harness.s"].map(|name| folder.path().join(name));
        std::fs::write(&source, &harness.text).map_err(|error| Error::in_file(&source, error))?;
        self.compile(&[source.as_os_str(), "-o".as_ref(), binary.as_os_str()])?;
        if !binary.is_file() {
            return Err(Error::new(format!("{} made no program of the harness", self.program.display())));
        }
        // Debugging information changes no instruction.
        let listed =
            self.compile(&["-g".as_ref(), "-S".as_ref(), source.as_os_str(), "-o".as_ref(), assembly.as_os_str()]);
        let assembly = listed.ok().and_then(|()| std::fs::read(assembly).ok());
        Ok(Built {
            folder,
            columns: harness.columns,
            assembly: assembly.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()),
        })
    }

    fn compile(&self, arguments: &[&OsStr]) -> Result<(), Error> {
        let name = self.program.display();
        let ran =
            Command::new(&self.program).arg("-pthread").args(&self.flags).args(arguments).stdin(Stdio::null()).output();
        match ran {
            Ok(ran) if ran.status.success() => Ok(()),
            Ok(ran) => {
                let complaint = shorten(String::from_utf8_lossy(&ran.stderr).trim(), LONGEST_COMPLAINT);
                Err(Error::new(format!("{name} did not compile the harness ({})\n{complaint}", ran.status)))
            }
            Err(error) => Err(Error::new(format!("cannot run the compiler `{name}`: {error}"))),
        }
    }
}

impl Built {
    /// If the work is told to stop, this gives the rounds so far.
    pub fn run(&self, rounds: u64) -> Result<Histogram, Error> {
        let cannot = |why: String| Error::new(format!("the harness did not run to its end: {why}"));
        let mut command = Command::new(self.folder.path().join("harness"));
        command.args([&rounds.to_string(), "watched"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        // Ctrl-C is for smrd alone, which then asks the harness for what it has.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn().map_err(|error| cannot(error.to_string()))?;
        let (mut histogram, mut activity) = (Histogram::default(), Activity::default());
        let lines = child.stdout.take().into_iter().flat_map(|output| BufReader::new(output).split(b'\n'));
        for line in lines.map_while(Result::ok) {
            let line = String::from_utf8_lossy(&line);
            if let Some(done) = line.strip_prefix("progress ") {
                activity.describe(format!("at round {done} of {rounds}"));
            } else if histogram.add(&line, self.columns).is_none() {
                drop(child.kill());
                break;
            }
            if let Err(why) = stop::check() {
                child.stdin = None;
                histogram.stopped = Some(why);
            }
        }
        let status = child.wait().map_err(|error| cannot(error.to_string()))?;
        if !status.success() {
            return Err(cannot(status.to_string()));
        }
        histogram.stopped = histogram.stopped.filter(|_| histogram.rounds < rounds);
        histogram.seen.sort_unstable();
        Ok(histogram)
    }
}

impl Histogram {
    /// Takes in a line of the harness's output. `None` if it is no such line.
    fn add(&mut self, line: &str, columns: usize) -> Option<()> {
        let mut words = line.split(' ');
        let (name, count) = (words.next()?, words.next()?.parse().ok()?);
        match name {
            "seen" => {
                let values = words.by_ref().take(columns).map(|pair| pair.rsplit('=').next()?.parse().ok());
                let values = values.collect::<Option<Vec<i64>>>().filter(|values| values.len() == columns)?;
                self.seen.push(Seen { errors: words.map(str::to_owned).collect(), values, count });
            }
            "rounds" => self.rounds = count,
            "waited" => self.waited = count,
            "out-of-blocks" => self.out_of_blocks = count,
            "dropped" => self.dropped = count,
            "shared-cores" => self.shares_cores = count != 0,
            "microseconds" => self.time = Duration::from_micros(count),
            _ => return None,
        }
        Some(())
    }
}
