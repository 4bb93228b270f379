//! `smrd draw`.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use super::failure::report_failure;
use super::output::{self, Status};
use crate::draw::{self, Options, Subject};
use smrd_analyses::input::{Input, Settings};
use smrd_arguments::{Draw, Format, Shared};
use smrd_base::source::Error;

/// The program that turns SVG into other formats.
const CONVERTER: &str = "rsvg-convert";

/// What a picture is written as.
#[derive(Clone, Copy)]
pub enum Encoding {
    Svg,
    Dot,
    /// By the converter, which has this name for it.
    Converted(&'static str),
}

impl Encoding {
    /// The name of the file decides, unless `format` says otherwise of a file that is text.
    pub fn of(out: Option<&Path>, format: Option<Format>) -> Result<Self, Error> {
        let ending = out.and_then(Path::extension).unwrap_or_default().to_string_lossy().to_lowercase();
        match (ending.as_str(), format) {
            ("png", None | Some(Format::Svg)) => Ok(Self::Converted("png")),
            ("pdf", None | Some(Format::Svg)) => Ok(Self::Converted("pdf")),
            ("png" | "pdf", _) => {
                Err(Error::new(format!("DOT cannot be written to a .{ending} file: leave out --format")))
            }
            ("jpg" | "jpeg" | "gif" | "webp" | "bmp" | "tif" | "tiff" | "eps" | "ps", _) => {
                Err(Error::new(format!("smrd cannot write a .{ending} file: it writes .svg, .dot, .png and .pdf")))
            }
            (_, Some(Format::Dot)) | ("dot" | "gv", None) => Ok(Self::Dot),
            _ => Ok(Self::Svg),
        }
    }
}

pub fn run(arguments: &Draw, shared: &Shared) -> Result<Status, Error> {
    shared.format_among(&[Format::Svg, Format::Dot])?;
    let encoding = Encoding::of(arguments.out.as_deref(), shared.format)?;
    let settings = output::read_settings(shared)?;
    let input = output::read_input(&arguments.file)?;
    let subject = match arguments.execution {
        _ if arguments.structure => Subject::Structure,
        Some(number) => Subject::Numbered { number, rejected: false },
        None => Subject::Telling,
    };
    let relations = Some(arguments.relations.clone()).filter(|names| !names.is_empty());
    let folds = !arguments.all && arguments.execution.is_none() && relations.is_none();
    let order = Order {
        subject,
        options: Options { relations, folds, kept: Vec::new() },
        encoding,
        out: arguments.out.as_deref(),
    };
    order.draw(&input, &settings)
}

/// A picture that is wanted.
pub struct Order<'a> {
    pub subject: Subject,
    pub options: Options,
    pub encoding: Encoding,
    /// `None` for standard output.
    pub out: Option<&'a Path>,
}

impl Order<'_> {
    pub fn draw(&self, input: &Input, settings: &Settings) -> Result<Status, Error> {
        let name = &input.source.name;
        if self.out.is_some_and(|out| is_same_file(out, Path::new(name))) {
            return Err(Error::new("--out names the program itself"));
        }
        if let Some(out) = self.out.filter(|out| holds_something_else(out)) {
            return Err(Error::in_file(out, "this file is no picture, so it is not replaced: name an .svg file"));
        }
        let panels =
            match output::working_on(Path::new(name), || draw::panels(input, settings, &self.subject, &self.options)) {
                Ok(panels) => panels,
                Err(failure) => return Ok(report_failure(name, &failure)),
            };
        if panels.is_empty() {
            return Err(Error::new(format!(
                "{name}: there is no such execution to draw; --structure draws the events"
            )));
        }
        let text = if matches!(self.encoding, Encoding::Dot) {
            smrd_pictures::dot(&panels)
        } else {
            smrd_pictures::svg(&panels)
        };
        let Some(path) = self.out else {
            output::print(&text);
            return Ok(Status::Holds);
        };
        let bytes = match self.encoding {
            Encoding::Converted(format) => converted(&text, format).map_err(|why| Error::in_file(path, why))?,
            Encoding::Svg | Encoding::Dot => text.into_bytes(),
        };
        std::fs::write(path, bytes).map_err(|error| Error::in_file(path, format!("cannot write it: {error}")))?;
        Ok(Status::Holds)
    }
}

/// To set type takes fonts and a rasteriser, which would add much to the build for one flag.
fn converted(svg: &str, format: &str) -> Result<Vec<u8>, String> {
    let cannot = |why: String| format!("cannot write a {}: {why}; or write an .svg file", format.to_uppercase());
    let mut command = Command::new(CONVERTER);
    command.args(["--format", format, "--zoom", if format == "png" { "2" } else { "1" }]);
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        spawned.map_err(|_| cannot(format!("install {CONVERTER} (librsvg2-bin, or librsvg in Homebrew)")))?;
    // It reads all before it writes, and if it fails instead, its status tells.
    _ = child.stdin.take().map(|mut pipe| pipe.write_all(svg.as_bytes()));
    match child.wait_with_output() {
        Ok(ran) if ran.status.success() => Ok(ran.stdout),
        Ok(ran) => Err(cannot(format!("{CONVERTER} says `{}`", String::from_utf8_lossy(&ran.stderr).trim()))),
        Err(error) => Err(cannot(error.to_string())),
    }
}

/// Whether the file is there already, and neither its name nor its start is that of a picture.
fn holds_something_else(path: &Path) -> bool {
    const ENDINGS: [&str; 5] = ["svg", "dot", "gv", "png", "pdf"];
    const STARTS: [&str; 2] = ["<svg", "digraph"];
    let is_named_so = ENDINGS.iter().any(|ending| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending)));
    if is_named_so || !path.is_file() {
        return false;
    }
    let mut start = Vec::new();
    _ = std::fs::File::open(path).and_then(|file| file.take(16).read_to_end(&mut start));
    !start.is_empty() && !STARTS.iter().any(|known| start.starts_with(known.as_bytes()))
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}
