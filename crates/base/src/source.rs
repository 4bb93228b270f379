//! Source files: the one place that reads and decodes input, and messages that point into it.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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

/// Stands between the texts of two files. No text has it.
const FILE_END: char = '\0';
/// A span from here on is no stretch of the text, but names a `Site`.
const FIRST_SITE: usize = usize::MAX / 2;

/// The text of a program. That of C source goes on with each file that it has code from.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    line_starts: Vec<usize>,
    /// The name of each file, and the place of its first line in `line_starts`.
    files: Vec<(String, usize)>,
    sites: Vec<Site>,
}

/// One step of C source, as one chain of calls comes to it. Its text does not say what it does, so this does.
#[derive(Debug)]
pub struct Site {
    /// In the text.
    pub span: Span,
    pub file: String,
    pub line: usize,
    pub action: String,
    /// As in `in push, from stack.c:40 in worker`.
    pub calls: String,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        let (line_starts, files, sites) = Default::default();
        let mut source = Self { name: name.to_owned(), text: String::new(), line_starts, files, sites };
        source.add_file(name, text);
        source
    }

    /// Gives its place among the files.
    pub fn add_file(&mut self, name: &str, text: &str) -> usize {
        if !self.files.is_empty() {
            self.text.push(FILE_END);
        }
        let start = self.text.len();
        self.text += &text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        self.files.push((name.to_owned(), self.line_starts.len()));
        self.line_starts.push(start);
        self.line_starts.extend(self.text[start..].match_indices('\n').map(|(at, _)| start + at + 1));
        self.files.len() - 1
    }

    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(name, _)| name.as_str())
    }

    /// For each file that differs in `edited`, which is an edit of the whole text: its name, its text and its new text.
    pub fn edited_files<'a>(&'a self, edited: &'a str) -> impl Iterator<Item = (&'a str, &'a str, &'a str)> {
        let texts = self.text.split(FILE_END).zip(edited.split(FILE_END));
        self.files().zip(texts).map(|(name, (old, new))| (name, old, new)).filter(|(_, old, new)| old != new)
    }

    /// The part of such an edit that is the first file's.
    pub fn first_file(edited: &str) -> &str {
        edited.split(FILE_END).next().unwrap_or(edited)
    }

    /// Where a line and a column of a file are, if it has them. Both count from 1, and the column in bytes.
    pub fn offset(&self, file: usize, line: usize, column: usize) -> Option<usize> {
        let index = self.files.get(file)?.1.checked_add(line.checked_sub(1)?)?;
        let start =
            *self.line_starts.get(index).filter(|_| self.files.get(file + 1).is_none_or(|next| index < next.1))?;
        let length = self.text[start..].find(['\n', FILE_END]).unwrap_or(self.text.len() - start);
        Some(self.text.floor_char_boundary(start + column.saturating_sub(1).min(length)))
    }

    /// Gives the span that names it.
    pub fn add_site(&mut self, site: Site) -> Span {
        let start = FIRST_SITE + self.sites.len();
        self.sites.push(site);
        start..start
    }

    pub fn site(&self, offset: usize) -> Option<&Site> {
        self.sites.get(offset.checked_sub(FIRST_SITE)?)
    }

    /// The stretch of the text that a span stands for.
    pub fn in_text(&self, span: &Span) -> Span {
        self.site(span.start).map_or(span, |site| &site.span).clone()
    }

    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = if path == Path::new("-") { "<stdin>".into() } else { path.to_string_lossy() };
        Ok(Self::new(&name, &read_text(path, limits::FILE_BYTES)?.text))
    }

    /// The line of a byte offset in its file, from 1.
    pub fn line(&self, offset: usize) -> usize {
        self.file_and_line(offset).1
    }

    /// `line 5`, or `queue.h:5` in another file than the first.
    pub fn position(&self, offset: usize) -> String {
        match self.file_and_line(offset) {
            (file, line) if file == self.name => format!("line {line}"),
            (file, line) => printable(&format!("{file}:{line}")),
        }
    }

    pub fn file_and_line(&self, offset: usize) -> (&str, usize) {
        if let Some(site) = self.site(offset) {
            return (&site.file, site.line);
        }
        let lines = self.line_starts.partition_point(|start| *start <= offset);
        let (name, first) = &self.files[self.files.partition_point(|(_, first)| *first < lines) - 1];
        (name, lines - first)
    }

    /// The text of `span` on one line, shortened if it is long.
    pub fn excerpt(&self, span: &Span) -> String {
        let text = self.site(span.start).map_or_else(|| &self.text[span.clone()], |site| &site.action);
        let words: Vec<&str> = text.split_whitespace().take(60).collect();
        printable(&shorten(&words.join(" "), 100))
    }

    pub fn error(&self, problem: &Problem) -> Error {
        Error(self.render(Level::ERROR, problem))
    }

    pub fn warning(&self, problem: &Problem) -> String {
        self.render(Level::WARNING, problem)
    }

    fn render(&self, level: Level<'_>, problem: &Problem) -> String {
        let span = self.in_text(&problem.span);
        let start = span.start.min(self.text.trim_end().len());
        let (name, line) = self.file_and_line(start);
        let from = self.line_starts[self.line_starts.partition_point(|first| *first <= start) - 1];
        let text = self.text[from..].split(['\n', FILE_END]).next().unwrap_or("");
        let at = start - from;
        let end = text.ceil_char_boundary((span.end - from).min(at + 60)).max(at);
        let name = printable(name);
        let place = format!("{name}:{line}:{}", text[..at].chars().count() + 1);
        // Only a window of a very long line is shown, with the same length in bytes once it is harmless.
        let left = text.floor_char_boundary(at.saturating_sub(70));
        let blank =
            |c: char| if printable(&c.to_string()).starts_with(c) { c.to_string() } else { "?".repeat(c.len_utf8()) };
        let right = text.ceil_char_boundary(end + 50);
        let window: String = text[left..right].chars().map(blank).collect();
        let [before, after] = [left > 0, right < text.trim_end().len()].map(|is_cut| if is_cut { "..." } else { "" });
        let marked = before.len() + at - left..before.len() + end - left;
        let snippet = Snippet::source(format!("{before}{window}{after}"))
            .line_start(line)
            .annotation(AnnotationKind::Primary.span(marked));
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

static IS_SEALED: AtomicBool = AtomicBool::new(false);

/// From now on the process reads no file, since its input comes from someone who may not.
pub fn seal() {
    IS_SEALED.store(true, Relaxed);
}

pub fn is_sealed() -> bool {
    IS_SEALED.load(Relaxed)
}

/// The text of a file of at most `limit` bytes, in any encoding that `decode` knows.
pub fn read_text(path: &Path, limit: u64) -> Result<Decoded, Error> {
    if is_sealed() {
        return Err(Error::in_file(path, "no file can be read here"));
    }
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
