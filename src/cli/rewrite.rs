//! `smrd repair` and `smrd relax`, which rewrite a program's orders.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::failure::report_failure;
use super::output::{self, Status};
use crate::report;
use smrd_analyses::input::{Input, Settings};
use smrd_analyses::relax::Breakage;
use smrd_analyses::repair::Repairs;
use smrd_arguments::{Format, Rewrite, Shared};
use smrd_base::source::{Error, Source};
use smrd_base::text::printable;

pub fn repair(arguments: &Rewrite, shared: &Shared) -> Result<Status, Error> {
    let (format, settings, input) = begin(arguments, shared)?;
    let repairs = match output::working_on(&arguments.file, || smrd_analyses::repair::repair(&input, &settings)) {
        Ok(repairs) => repairs,
        Err(failure) => return Ok(report_failure(&input.source.name, &failure)),
    };
    let print = if format == Format::Json { report::repair::as_json } else { report::repair::as_text };
    output::record(&print(&input.source, settings.bound, &repairs));
    if let (Repairs::Found(found), true) = (&repairs, arguments.write) {
        overwrite(&arguments.file, &input.source, &found[0].text)?;
    }
    Ok(Status::of(false, matches!(repairs, Repairs::Impossible)))
}

pub fn relax(arguments: &Rewrite, shared: &Shared) -> Result<Status, Error> {
    let (format, settings, input) = begin(arguments, shared)?;
    let found = match output::working_on(&arguments.file, || smrd_analyses::relax::relax(&input, &settings)) {
        Ok(found) => found,
        Err(failure) => return Ok(report_failure(&input.source.name, &failure)),
    };
    let print = if format == Format::Json { report::relax::as_json } else { report::relax::as_text };
    for relaxation in &found.models {
        output::record(&print(&input.source, relaxation));
    }
    if let (Some(text), true) = (&found.common, arguments.write) {
        overwrite(&arguments.file, &input.source, text)?;
    }
    let breakages = || found.models.iter().filter_map(|relaxation| relaxation.result.as_ref().err());
    let is_unproved = |breakage: &Breakage| matches!(breakage, Breakage::Unproved);
    Ok(Status::of(breakages().any(is_unproved), !breakages().all(is_unproved)))
}

fn begin(arguments: &Rewrite, shared: &Shared) -> Result<(Format, Settings, Input), Error> {
    let format = shared.format_among(&[Format::Text, Format::Json])?;
    if arguments.write && arguments.file == Path::new("-") {
        return Err(Error::new("--write needs a file, and not standard input"));
    }
    let (settings, input) = (output::read_settings(shared)?, output::read_input(&arguments.file)?);
    output::begin(format, &[]);
    Ok((format, settings, input))
}

/// Replaces each file that has changed, provided that all still hold the source and that nothing but the edits would change.
fn overwrite(path: &Path, source: &Source, text: &str) -> Result<(), Error> {
    let cannot = |path: &Path, error: io::Error| Error::in_file(path, format!("cannot write it: {error}"));
    let mut saved = Vec::new();
    for (name, old, new) in source.edited_files(text) {
        let path = if name == source.name { path } else { Path::new(name) };
        let Some(new) = saved_like(&fs::read(path).map_err(|error| cannot(path, error))?, old, new) else {
            let why = "it is left alone, since it is not UTF-8, mixes line ends or has changed since it was read";
            return Err(Error::in_file(path, why));
        };
        saved.push((name, path, new));
    }
    for (name, path, new) in saved {
        replace(path, new.as_bytes()).map_err(|error| cannot(path, error))?;
        output::warn(&printable(&format!("wrote {name}")));
    }
    Ok(())
}

/// `new`, with the byte-order mark and the line ends that make `file` of `old`, if any do.
fn saved_like(file: &[u8], old: &str, new: &str) -> Option<String> {
    let mark = if file.starts_with("\u{feff}".as_bytes()) { "\u{feff}" } else { "" };
    let saved = |text: &str, line_end: &str| mark.to_owned() + &text.replace('\n', line_end);
    let line_end = ["\n", "\r\n", "\r"].into_iter().find(|line_end| saved(old, line_end).as_bytes() == file)?;
    Some(saved(new, line_end))
}

/// By way of a file beside it, so that a full disk or a crash leaves the old one whole.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let target = path.canonicalize()?;
    let permissions = target.metadata()?.permissions();
    if permissions.readonly() {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    let mut draft = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(&target))?;
    draft.write_all(bytes)?;
    draft.as_file().set_permissions(permissions)?;
    draft.as_file().sync_all()?;
    draft.persist(&target).map(drop).map_err(|failure| failure.error)
}
