//! `smrd run`.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::output::{self, Status};
use crate::report::run::{self as report, Column, Report};
use smrd_analyses::check::{Checked, Extent, check};
use smrd_analyses::input::{Input, Settings, programs_in};
use smrd_analyses::loops::futures::futures;
use smrd_arguments::{Format, Run, Shared};
use smrd_base::source::Error;
use smrd_base::stop;
use smrd_base::text::printable;
use smrd_hardware::{Allowed, Compiler, FIRST_LINE, Harness, Histogram, Judge, Moves, permits};

struct Runner<'a> {
    arguments: &'a Run,
    settings: Settings,
    compiler: Compiler,
    format: Format,
    has_one_file: bool,
    /// The harnesses that this command has written.
    emitted: BTreeSet<PathBuf>,
}

/// The files take turns, since each wants the cores to itself.
pub fn run(arguments: &Run, shared: &Shared) -> Result<Status, Error> {
    let format = shared.format_among(&Format::TABULAR)?;
    let flags = shlex::split(&arguments.cflags).ok_or_else(|| Error::new("--cflags has a quote that is not closed"))?;
    let files = programs_in(&arguments.paths);
    let compiler = Compiler { program: arguments.cc.clone(), flags };
    let mut runner = Runner {
        arguments,
        settings: output::read_settings(shared)?,
        compiler,
        format,
        has_one_file: files.len() == 1,
        emitted: BTreeSet::new(),
    };
    output::begin(format, &report::CSV_HEADER);
    let mut status = Status::Holds;
    for path in files {
        let ran = path.and_then(|path| output::working_on(&path, || runner.run(&path)));
        status = status.max(ran.unwrap_or_else(|error| output::complain(&error)));
    }
    Ok(status)
}

impl Runner<'_> {
    fn run(&mut self, path: &Path) -> Result<Status, Error> {
        let input = output::read_input(path)?;
        let mut results = check(&input, &self.settings, Extent::Whole, &|_, _, _| {})?;
        let mut models = BTreeSet::new();
        results.retain(|checked| models.insert(checked.case.model.name.clone()));
        let subject = &results[0].findings.subject;
        let harness = Harness::of(subject)?;
        if let Some(place) = &self.arguments.emit {
            self.keep(&harness, path, place.as_deref())?;
        }
        let (histogram, assembly) = match stop::check() {
            Ok(()) => {
                let built = self.compiler.build(&harness)?;
                (built.run(self.arguments.rounds)?, built.assembly)
            }
            Err(why) => (Histogram { stopped: Some(why), ..Histogram::default() }, None),
        };
        let moves = assembly.and_then(|assembly| Moves::of(&harness.accesses, &assembly));
        let columns: Vec<Column<'_>> =
            results.iter().map(|checked| self.column(&input, checked, &histogram, moves.as_ref())).collect();
        let report = Report {
            subject,
            compiler: &self.compiler,
            wanted: self.arguments.rounds,
            histogram: &histogram,
            moves: moves.as_ref(),
            columns: &columns,
        };
        output::record(&match self.format {
            Format::Json => report.as_json(),
            Format::Csv => report.as_csv(),
            _ => report.as_text(),
        });
        let has = |answer: Allowed| columns.iter().any(|column| column.allowed.contains(&answer));
        // An outcome that is forbidden stands, whatever else is open.
        Ok(if has(Allowed::No) {
            Status::Fails
        } else {
            Status::of(has(Allowed::Undecided) || report.undecided().is_some(), false)
        })
    }

    fn column<'c>(
        &self,
        input: &Input,
        checked: &'c Checked,
        histogram: &Histogram,
        moves: Option<&Moves<'_>>,
    ) -> Column<'c> {
        let (judge, model) = (Judge::of(&checked.findings), &checked.case.model);
        let moves = moves.map_or(&[][..], |found| &found.moves);
        let whole =
            (!moves.is_empty()).then(|| input.subject(self.settings.bound, checked.case.assume_no_ub).ok()).flatten();
        let orders = whole
            .as_ref()
            .and_then(|subject| Some((subject, futures(subject, model, self.settings.scope(), &[]).ok()?)));
        Column {
            model: &model.name,
            allowed: histogram.seen.iter().map(|seen| judge.allows(seen)).collect(),
            permits: moves
                .iter()
                .map(|own| orders.as_ref().and_then(|(subject, found)| permits(&subject.structure, found, own)))
                .collect(),
        }
    }

    /// Programs in different folders may have one name, and then all but the first get a number.
    fn unused_name(&mut self, stem: &str) -> PathBuf {
        let (mut name, mut number) = (PathBuf::from(format!("{stem}.harness.c")), 1);
        while !self.emitted.insert(name.clone()) {
            number += 1;
            name = PathBuf::from(format!("{stem}-{number}.harness.c"));
        }
        name
    }

    /// `place` is a file or a folder. With none, it is the current folder.
    fn keep(&mut self, harness: &Harness, program: &Path, place: Option<&Path>) -> Result<(), Error> {
        let stem = program.file_stem().filter(|stem| *stem != "-").unwrap_or("program".as_ref());
        let name = self.unused_name(&stem.to_string_lossy());
        let is_file =
            |path: &Path| self.has_one_file && !path.is_dir() && !path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let cannot = |path: &Path, error: std::io::Error| Error::in_file(path, format!("cannot write it: {error}"));
        let out = match place {
            None => name,
            Some(file) if is_file(file) => file.to_owned(),
            Some(folder) => {
                std::fs::create_dir_all(folder).map(|()| folder.join(name)).map_err(|error| cannot(folder, error))?
            }
        };
        let mut start = Vec::new();
        _ = std::fs::File::open(&out).and_then(|old| old.take(FIRST_LINE.len() as u64).read_to_end(&mut start));
        if !start.is_empty() && start != FIRST_LINE.as_bytes() {
            return Err(Error::in_file(&out, "this file is no harness, so --emit does not replace it"));
        }
        std::fs::write(&out, &harness.text).map_err(|error| cannot(&out, error))?;
        output::warn(&printable(&format!("wrote {}", out.display())));
        Ok(())
    }
}
