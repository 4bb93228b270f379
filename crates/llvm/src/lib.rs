//! C source as a program, by way of the IR that clang writes for it.
//!
//! `clang` gives the text and `ir` reads it. `flow` finds each function's loops, and `debug` reads the debug information.
//! `lower` then runs the program on what is constant, and leaves statements for the rest. `sites` ties those to the
//! source, and `spelling` finds in it what `repair` and `relax` may edit.

mod clang;
mod debug;
mod flow;
mod ir;
mod lower;
mod sites;
mod spelling;

use std::path::Path;

pub use clang::Clang;

use sites::{Sites, Text};
use smrd_base::limits;
use smrd_base::source::{Error, Source, read_text};
use smrd_program::syntax::Program;

pub fn read_c(path: &Path, clang: &Clang) -> Result<(Source, Program), Error> {
    // This says what is wrong with a file that cannot be read, whether or not there is a clang.
    read_text(path, limits::FILE_BYTES)?;
    translate(&path.to_string_lossy(), &clang.compile(path, &[])?, Text::Files(&[]))
}

/// The same program with another text. `text` has the source's files in their order, as `Source::text` does.
pub fn read_edited(source: &Source, text: &str, clang: &Clang) -> Result<(Source, Program), Error> {
    let edited: Vec<(&Path, &str)> = source.edited_files(text).map(|(file, _, new)| (Path::new(file), new)).collect();
    translate(&source.name, &clang.compile(Path::new(&source.name), &edited)?, Text::Files(&edited))
}

/// No file is read but the IR, so reports have the source's names and lines, and errors quote the IR.
pub fn read_ir(name: &str, text: &str) -> Result<(Source, Program), Error> {
    translate(name, &Source::new(name, text).text, Text::Ir)
}

fn translate(name: &str, ir: &str, text: Text<'_>) -> Result<(Source, Program), Error> {
    let in_ir = |problem| match text {
        Text::Ir => Source::new(name, ir).error(&problem),
        Text::Files(_) => Source::new(&format!("the IR of {name}"), ir).error(&problem),
    };
    let module = ir::parse(ir).map_err(in_ir)?;
    let mut sites = Sites::new(name, ir, &module, text);
    match lower::program(&module, &mut sites) {
        Ok(program) => Ok((sites.into_source(), program)),
        Err(problem) => Err(sites.into_source().error(&problem)),
    }
}
