//! Standard output, standard error and the progress line, which must not write over each other.

use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use smrd_analyses::input::{Input, Settings};
use smrd_analyses::workbench::sheet;
use smrd_arguments::{Format, Shared};
use smrd_base::activity;
use smrd_base::source::Error;
use smrd_base::stop::{self, Undecided};
use smrd_base::text::printable;
use smrd_search::candidates_seen;

/// From best to worst. A command's status is the worst of its files'.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Holds,
    Fails,
    Undecided,
    BadInput,
}

impl Status {
    pub fn code(self) -> u8 {
        match self {
            Self::Holds => 0,
            Self::Fails => 1,
            Self::BadInput => 2,
            Self::Undecided => 3,
        }
    }

    pub fn of(is_undecided: bool, fails: bool) -> Self {
        if is_undecided {
            Self::Undecided
        } else if fails {
            Self::Fails
        } else {
            Self::Holds
        }
    }
}

struct Terminal {
    bar: Option<ProgressBar>,
    /// The files that are being worked on.
    working: Vec<String>,
    /// How many objects the open JSON array has.
    array: Option<usize>,
    finished: bool,
}

static TERMINAL: Mutex<Terminal> =
    Mutex::new(Terminal { bar: None, working: Vec::new(), array: None, finished: false });

fn terminal() -> MutexGuard<'static, Terminal> {
    TERMINAL.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Terminal {
    fn write(&self, text: &str, is_result: bool) {
        fn put(mut stream: impl Write, text: &str) -> std::io::Result<()> {
            stream.write_all(text.as_bytes()).and_then(|()| stream.flush())
        }
        let write = || match (is_result, text.contains('\x1b')) {
            (true, true) => put(anstream::stdout().lock(), text),
            (true, false) => put(std::io::stdout().lock(), text),
            (false, _) => put(anstream::stderr().lock(), text).or(Ok(())),
        };
        match self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write)) {
            Ok(()) => {}
            // The reader has gone, as `head` does. This is the status of a process that SIGPIPE ends.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => std::process::exit(141),
            Err(error) => {
                self.write(&format!("error: cannot write the results: {error}\n"), false);
                std::process::exit(Status::BadInput.code().into());
            }
        }
    }

    fn close(&mut self) {
        self.finished = true;
        self.bar.take().inspect(|bar| bar.finish_and_clear());
        self.close_array();
    }

    fn close_array(&mut self) {
        if let Some(count) = self.array.take() {
            self.write(if count == 0 { "[]\n" } else { "\n]\n" }, true);
        }
    }
}

pub fn print(text: &str) {
    terminal().write(text, true);
}

pub fn warn(text: &str) {
    terminal().write(&format!("{text}\n"), false);
}

pub fn complain(error: &Error) -> Status {
    warn(&error.to_string());
    Status::BadInput
}

/// Starts the results. JSON objects then go into one array, which `end` or `finish` closes.
pub fn begin(format: Format, csv_header: &[&str]) {
    match format {
        Format::Json => terminal().array = Some(0),
        Format::Csv => print(&sheet::lines([csv_header])),
        _ => {}
    }
}

/// Prints a JSON object, or other text as it is.
pub fn record(text: &str) {
    let mut terminal = terminal();
    let separator =
        terminal.array.as_mut().map_or("", |count| if std::mem::replace(count, 1) == 0 { "[\n" } else { ",\n" });
    terminal.write(separator, true);
    terminal.write(text, true);
}

/// Ends the results that `begin` started.
pub fn end() {
    terminal().close_array();
}

pub fn finish() {
    terminal().close();
}

/// Ends the process while work is still running.
pub fn abandon(why: &Undecided) {
    let mut terminal = terminal();
    if terminal.finished || stop::check().is_ok() {
        return;
    }
    terminal.close();
    let left =
        if terminal.working.is_empty() { String::new() } else { format!(", in {}", terminal.working.join(", ")) };
    terminal.write(&format!("undecided: {why}{left}\n"), false);
    std::process::exit(Status::Undecided.code().into());
}

/// Runs `work`, with a progress line on a terminal once it has taken a while.
pub fn working_on<T>(path: &Path, work: impl FnOnce() -> T) -> T {
    static TICKER: std::sync::Once = std::sync::Once::new();
    if std::io::stderr().is_terminal() {
        TICKER.call_once(|| drop(std::thread::spawn(show_progress)));
    }
    let name = printable(&path.display().to_string());
    terminal().working.push(name.clone());
    let result = work();
    let mut terminal = terminal();
    terminal.working.retain(|other| *other != name);
    if terminal.working.is_empty() {
        terminal.bar.take().inspect(|bar| bar.finish_and_clear());
    }
    result
}

fn show_progress() {
    let mut busy = 0;
    loop {
        std::thread::sleep(Duration::from_millis(100));
        let mut terminal = terminal();
        let Some(file) = terminal.working.first().cloned().filter(|_| !terminal.finished) else {
            busy = 0;
            continue;
        };
        busy += 1;
        if busy > 4 {
            let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = terminal.bar.get_or_insert_with(|| ProgressBar::new_spinner().with_style(style));
            bar.set_message(format!("{}, in {file}", progress()));
            bar.tick();
        }
    }
}

/// How far the work has come.
pub fn progress() -> String {
    let doing = activity::latest().map(|doing| format!(", {}", printable(&doing))).unwrap_or_default();
    format!("{} explored{doing}", HumanCount(candidates_seen()))
}

/// Loads the models, and prints their warnings.
pub fn read_settings(shared: &Shared) -> Result<Settings, Error> {
    shared.settings_with(&shared.models).map(with_warnings)
}

pub fn with_warnings(settings: Settings) -> Settings {
    for warning in settings.models.iter().flat_map(|model| model.warnings()) {
        warn(&printable(&warning));
    }
    settings
}

/// Reads one program and prints its warnings.
pub fn read_input(path: &Path) -> Result<Input, Error> {
    let input = Input::read(path)?;
    for warning in input.warnings() {
        warn(&warning);
    }
    Ok(input)
}
