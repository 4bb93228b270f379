//! Ties statements to the source: its files and lines, and the calls that lead there.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::debug::{Debug, Position};
use crate::ir::{Module, NodeId};
use smrd_base::limits;
use smrd_base::source::{Site, Source, Span, read_text};

/// What a source quotes.
#[derive(Clone, Copy)]
pub enum Text<'t> {
    Ir,
    /// The files that the debug information names. These have another text than on the disk.
    Files(&'t [(&'t Path, &'t str)]),
}

/// Where an instruction or a function is: in the IR, and by the debug information.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    pub span: Span,
    pub location: Option<NodeId>,
}

pub struct Sites<'a> {
    source: Source,
    debug: Debug<'a>,
    text: Text<'a>,
    /// The name of each `DIFile`, and its place among the source's files if its text is there.
    files: FxHashMap<NodeId, (String, Option<usize>)>,
    known: FxHashMap<(Origin, String, String), Span>,
}

impl<'a> Sites<'a> {
    pub fn new(name: &str, ir: &str, module: &'a Module<'a>, text: Text<'a>) -> Self {
        let source = match text {
            Text::Ir => Source::new(name, ir),
            Text::Files(edited) => Source::new(name, &contents(Path::new(name), edited).unwrap_or_default()),
        };
        Self { source, debug: Debug(module), text, files: FxHashMap::default(), known: FxHashMap::default() }
    }

    pub fn into_source(self) -> Source {
        self.source
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// A span for a statement. `calls` says how its thread got there.
    pub fn site(&mut self, origin: &Origin, action: &str, calls: &str) -> Span {
        self.site_over(None, origin, action, calls)
    }

    /// The same, where the statement's whole text is known.
    pub fn site_over(&mut self, whole: Option<Span>, origin: &Origin, action: &str, calls: &str) -> Span {
        let key = (origin.clone(), action.to_owned(), calls.to_owned());
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let (file, line) = self.file_and_line(origin);
        let span = match self.text {
            Text::Ir => origin.span.clone(),
            Text::Files(_) => whole.or_else(|| self.offset(origin).map(|start| start..start)).unwrap_or(0..0),
        };
        let site = self.source.add_site(Site { span, file, line, action: key.1.clone(), calls: key.2.clone() });
        self.known.entry(key).or_insert(site).clone()
    }

    pub fn file_and_line(&mut self, origin: &Origin) -> (String, usize) {
        match (self.position(origin), self.text) {
            (Some(position), _) => (self.file(position.file).0, position.line),
            (None, Text::Ir) => (self.source.name.clone(), self.source.line(origin.span.start)),
            (None, Text::Files(_)) => (self.source.name.clone(), 1),
        }
    }

    /// Where it is in the text of the C source, if that is at hand.
    pub fn offset(&mut self, origin: &Origin) -> Option<usize> {
        let Position { file, line, column } = self.position(origin)?;
        let (_, place) = self.file(file);
        self.source.offset(place?, line, column)
    }

    fn position(&self, origin: &Origin) -> Option<Position> {
        self.debug.position(origin.location?)
    }

    fn file(&mut self, id: NodeId) -> (String, Option<usize>) {
        if !self.files.contains_key(&id) {
            let file = self.new_file(id);
            self.files.insert(id, file);
        }
        self.files[&id].clone()
    }

    fn new_file(&mut self, id: NodeId) -> (String, Option<usize>) {
        let part = |key: &str| self.debug.node(id).and_then(|file| file.text(key)).unwrap_or_default();
        let Text::Files(edited) = self.text else { return (part("filename"), None) };
        let whole = Path::new(&part("directory")).join(part("filename"));
        if let Some(known) = self.source.files().position(|file| is_same_file(Path::new(file), &whole)) {
            return (self.source.files().nth(known).unwrap_or_default().to_owned(), Some(known));
        }
        let name = from_here(&whole).to_string_lossy().into_owned();
        let place = contents(&whole, edited).map(|text| self.source.add_file(&name, &text));
        (name, place)
    }
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// Relative to the current folder, if it is in that.
fn from_here(path: &Path) -> PathBuf {
    let here = std::env::current_dir().unwrap_or_default();
    path.strip_prefix(here).unwrap_or(path).components().collect()
}

fn contents(path: &Path, edited: &[(&Path, &str)]) -> Option<String> {
    match edited.iter().find(|(file, _)| is_same_file(file, path)) {
        Some((_, text)) => Some((*text).to_owned()),
        // A `#line` can name anything, such as a pipe.
        None if !path.is_file() => None,
        None => read_text(path, limits::FILE_BYTES).ok().map(|decoded| decoded.text),
    }
}
