//! Source files: the one place that reads and decodes input, and messages that point into it.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::limits;
use crate::text::printable;

pub type Span = Range<usize>;

/// Bad input, with a message that is ready to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    #[doc(hidden)]
    pub fn new(message: impl fmt::Display) -> Self {
        Self(format!("error: {}", printable(&message.to_string())))
    }

    #[doc(hidden)]
    pub fn in_file(path: &Path, problem: impl fmt::Display) -> Self {
        Self::new(format!("{}: {problem}", path.display()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Something wrong at a place in a source.
#[derive(Clone, Debug)]
pub struct Problem {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    line_starts: Vec<usize>,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self { name: name.to_owned(), text, line_starts }
    }

    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = if path == Path::new("-") { "<stdin>".into() } else { path.to_string_lossy() };
        Ok(Self::new(&name, &read_text(path, limits::FILE_BYTES)?.text))
    }

    /// The line of a byte offset, from 1.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= offset)
    }

    /// The text of `span` on one line, shortened if it is long.
    pub fn excerpt(&self, span: &Span) -> String {
        let words: Vec<&str> = self.text[span.clone()].split_whitespace().take(60).collect();
        printable(&shorten(&words.join(" "), 100))
    }

    pub fn error(&self, problem: &Problem) -> Error {
        Error(self.render(Level::ERROR, problem))
    }

    pub fn warning(&self, problem: &Problem) -> String {
        self.render(Level::WARNING, problem)
    }

    fn render(&self, level: Level<'_>, problem: &Problem) -> String {
        let start = problem.span.start.min(self.text.trim_end().len());
        let line = self.line(start);
        let from = self.line_starts[line - 1];
        let text = self.text[from..].lines().next().unwrap_or("");
        let at = start - from;
        let end = text.ceil_char_boundary((problem.span.end - from).min(at + 60)).max(at);
        let name = printable(&self.name);
        let place = format!("{name}:{line}:{}", text[..at].chars().count() + 1);
        // Only a window of a very long line is shown, with the same length in bytes once it is harmless.
        let left = text.floor_char_boundary(at.saturating_sub(70));
        let blank =
            |c: char| if printable(&c.to_string()).starts_with(c) { c.to_string() } else { "?".repeat(c.len_utf8()) };
        let window: String = text[left..text.ceil_char_boundary(end + 50)].chars().map(blank).collect();
        let snippet =
            Snippet::source(window).line_start(line).annotation(AnnotationKind::Primary.span(at - left..end - left));
        let title = format!("{place}: {}", printable(&shorten(&problem.message, 400)));
        let mut group = level.primary_title(title).element(snippet);
        if let Some(help) = &problem.help {
            group = group.element(Level::HELP.message(printable(&shorten(help, 600))));
        }
        Renderer::plain().render(&[group])
    }
}

pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((at, _)) => format!("{}…", &text[..at]),
        None => text.to_owned(),
    }
}

/// The text of a file of at most `limit` bytes, in any encoding that `decode` knows.
pub fn read_text(path: &Path, limit: u64) -> Result<Decoded, Error> {
    let too_large = || Error::in_file(path, format!("the file is over the size limit of {} MiB", limit >> 20));
    if path.metadata().is_ok_and(|metadata| metadata.len() > limit) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        std::io::stdin().take(limit + 1).read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
    };
    read.map_err(|error| Error::in_file(path, format!("cannot read it: {error}")))?;
    if bytes.len() as u64 > limit {
        return Err(too_large());
    }
    decode(&bytes).map_err(|cause| Error::in_file(path, cause))
}

pub struct Decoded {
    pub text: String,
    /// Whether some bytes were not UTF-8, and were taken for Windows-1252.
    pub is_guessed: bool,
}

/// Decodes by the byte-order mark, or as UTF-16 if half the bytes are zero, or as UTF-8 with Windows-1252 for any
/// byte that does not fit.
pub fn decode(bytes: &[u8]) -> Result<Decoded, &'static str> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err("the file is in UTF-32: save it as UTF-8");
    }
    let zeros = |from: usize| bytes.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count();
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| match [zeros(0), zeros(1)].map(|count| count * 4 > bytes.len()) {
            [_, true] => (UTF_16LE, 0),
            [true, _] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
    let (mut text, mut is_guessed) = (String::new(), false);
    if encoding == UTF_8 {
        for chunk in bytes[mark..].utf8_chunks() {
            text.extend([chunk.valid(), &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]);
            is_guessed |= !chunk.invalid().is_empty();
        }
    } else {
        text = encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned();
    }
    // DOS editors end a file with Ctrl-Z, and some tools pad it with zeros.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    if text.contains('\0') {
        return Err("this is a binary file, not text");
    }
    Ok(Decoded { text, is_guessed })
}
