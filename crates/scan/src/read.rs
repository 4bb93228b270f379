//! Finds the files, and parses them side by side.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use tree_sitter::{Language, Node, ParseOptions, ParseState, Parser, Tree};

use crate::code::{At, Function, Holding, Unit};
use crate::lower::{Lowering, Macro};
use crate::prepare::prepared;
use smrd_analyses::Failure;
use smrd_base::limits;
use smrd_base::source::{Error, read_text};
use smrd_base::stop;
use smrd_search::{Flow, in_order};

const ENDINGS: [&str; 14] =
    ["c", "h", "cc", "cpp", "cxx", "c++", "hh", "hpp", "hxx", "h++", "ipp", "inl", "tcc", "tpp"];
/// A header with one of these is taken for C++.
const SIGNS_OF_CPP: [&str; 4] = ["::", "template", "namespace ", "public:"];

pub struct File {
    pub name: String,
    pub text: String,
    pub(crate) unit: Unit,
}

/// What kept a file, or a part of one, from being scanned.
pub enum Trouble {
    Unreadable(Error),
    /// Nothing of it makes sense, from this line and column.
    Skipped {
        file: String,
        line: u32,
        column: u32,
    },
    /// It does not parse here, as is usual where macros hide syntax. The rest is scanned.
    InPart {
        file: String,
        line: u32,
        column: u32,
    },
}

#[derive(Default)]
pub struct Scanned {
    pub files: Vec<File>,
    pub troubles: Vec<Trouble>,
}

impl File {
    pub fn line(&self, number: u32) -> &str {
        self.text.lines().nth(number.saturating_sub(1) as usize).unwrap_or_default()
    }
}

/// A path that is not there, or a folder with no source in it, is an error.
pub fn read(paths: &[PathBuf]) -> Result<Scanned, Failure> {
    let mut scanned = Scanned::default();
    let mut found = Vec::new();
    for path in paths {
        found.extend(sources_in(path, &mut scanned.troubles)?);
    }
    let mut seen = std::collections::BTreeSet::new();
    found.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    let take = |(file, trouble): (Option<File>, Option<Trouble>)| {
        scanned.files.extend(file);
        scanned.troubles.extend(trouble);
        if stop::check().is_ok() { Flow::Continue } else { Flow::Stop }
    };
    in_order(found.len(), Parser::new, |parser, index| read_file(parser, &found[index]), take);
    stop::check()?;
    Ok(scanned)
}

fn sources_in(path: &Path, troubles: &mut Vec<Trouble>) -> Result<Vec<PathBuf>, Error> {
    if !path.is_dir() {
        let missing = path.metadata().err().filter(|_| path != Path::new("-"));
        return missing.map_or_else(
            || Ok(vec![path.to_owned()]),
            |error| Err(Error::in_file(path, format!("cannot read it: {error}"))),
        );
    }
    let is_visible =
        |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut found = Vec::new();
    for entry in walkdir::WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(is_visible) {
        match entry.map(walkdir::DirEntry::into_path) {
            Ok(own) if ENDINGS.contains(&ending(&own).as_str()) && own.is_file() => found.push(own),
            Ok(_) => {}
            Err(error) => troubles.push(Trouble::Unreadable(Error::new(error))),
        }
    }
    if found.is_empty() { Err(Error::in_file(path, "this folder has no C or C++ source")) } else { Ok(found) }
}

fn ending(path: &Path) -> String {
    path.extension().and_then(OsStr::to_str).unwrap_or_default().to_ascii_lowercase()
}

fn read_file(parser: &mut Parser, path: &Path) -> (Option<File>, Option<Trouble>) {
    let text = match read_text(path, limits::SCANNED_BYTES) {
        Ok(decoded) => decoded.text.replace("\r\n", "\n").replace('\r', "\n"),
        Err(error) => return (None, Some(Trouble::Unreadable(error))),
    };
    let is_c = path.extension().is_some_and(|own| own == "c")
        || (ending(path) == "h" && !SIGNS_OF_CPP.iter().any(|sign| text.contains(sign)));
    let language: Language = if is_c { tree_sitter_c::LANGUAGE } else { tree_sitter_cpp::LANGUAGE }.into();
    parser.set_language(&language).unwrap_or_else(|error| unreachable!("the grammar is of this version: {error}"));
    let prepared = prepared(&text);
    let Some(tree) = parse(parser, &prepared) else { return (None, None) };
    let mut lowering = Lowering::new(&prepared, 0);
    lowering.definitions(tree.root_node(), None);
    let Lowering { mut unit, macros, too_deep, .. } = lowering;
    let name = path.display().to_string();
    let mistake = first_mistake(tree.root_node()).or(too_deep);
    if let Some(At { line, column }) = mistake
        && unit.functions.is_empty()
        && macros.is_empty()
        && unit.aliases.is_empty()
    {
        return (None, Some(Trouble::Skipped { file: name, line, column }));
    }
    unit.functions.extend(macros.iter().filter_map(|own| as_function(parser, own)));
    let trouble = mistake.map(|At { line, column }| Trouble::InPart { file: name.clone(), line, column });
    (Some(File { name, text, unit }), trouble)
}

/// `None` if the work has been told to stop.
fn parse(parser: &mut Parser, text: &str) -> Option<Tree> {
    let mut go_on =
        |_: &ParseState| if stop::check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let options = ParseOptions::new().progress_callback(&mut go_on);
    parser.reset();
    parser.parse_with_options(&mut |offset, _| text.as_bytes().get(offset..).unwrap_or_default(), None, Some(options))
}

fn first_mistake(mut node: Node<'_>) -> Option<At> {
    if !node.has_error() {
        return None;
    }
    while let Some(inner) = node.children(&mut node.walk()).find(Node::has_error) {
        node = inner;
    }
    Some(At { line: node.start_position().row as u32 + 1, column: node.start_position().column as u32 + 1 })
}

/// The macro as a function that returns its text, or else that runs it. `None` if it can be neither, or does nothing.
fn as_function(parser: &mut Parser, own: &Macro) -> Option<Function> {
    if !own.body.contains(['(', '*', '>']) || own.body.contains("##") {
        return None;
    }
    let parameters: Vec<String> = own.parameters.iter().map(|name| format!("int {name}")).collect();
    ["return ", ""].into_iter().find_map(|start| {
        let text = format!("int f({}) {{ {start}{}; }}", parameters.join(", "), own.body);
        let tree = parse(parser, &text).filter(|tree| !tree.root_node().has_error())?;
        let mut lowering = Lowering::new(&text, own.line - 1);
        lowering.definitions(tree.root_node(), None);
        let mut function = lowering.unit.functions.pop()?;
        for parameter in &mut function.parameters {
            parameter.kind = Holding::Reference;
        }
        Some(Function { name: own.name.clone(), sees_caller: true, ..function })
    })
}
