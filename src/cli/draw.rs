//! `smrd draw`.

use std::path::Path;

use super::failure::report_failure;
use super::output::{self, Status};
use crate::draw::{self, Subject};
use smrd_arguments::{Draw, Format, Shared};
use smrd_base::source::Error;

pub fn run(arguments: &Draw, shared: &Shared) -> Result<Status, Error> {
    let is_dot = arguments.out.as_ref().and_then(|out| out.extension()).is_some_and(|end| end == "dot" || end == "gv");
    let format = shared.format_among(if is_dot { &[Format::Dot, Format::Svg] } else { &[Format::Svg, Format::Dot] })?;
    let settings = output::read_settings(shared)?;
    let input = output::read_input(&arguments.file)?;
    if arguments.out.as_ref().is_some_and(|out| is_same_file(out, &arguments.file)) {
        return Err(Error::new("--out names the program itself"));
    }
    let subject = match arguments.execution {
        _ if arguments.structure => Subject::Structure,
        Some(number) => Subject::Numbered(number),
        None => Subject::Telling,
    };
    let picture =
        match output::working_on(&arguments.file, || draw::picture(&input, &settings, subject, &arguments.relations)) {
            Ok(picture) => picture,
            Err(failure) => return Ok(report_failure(&input.source.name, &failure)),
        };
    let text = if format == Format::Dot { draw::dot(&picture) } else { draw::svg(&picture) };
    match &arguments.out {
        Some(path) => {
            std::fs::write(path, text).map_err(|error| Error::in_file(path, format!("cannot write it: {error}")))?
        }
        None => output::print(&text),
    }
    Ok(Status::Holds)
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}
