//! Runs clang, which turns C into IR.

use std::ffi::OsString;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use smrd_base::limits;
use smrd_base::source::Error;

/// At `-O1` clang already removes the false dependencies that the models differ on. The rest gives an `inline` function
/// its body, and keeps as warnings what was a warning up to clang 15.
const FLAGS: [&str; 12] = [
    "-S",
    "-emit-llvm",
    "-O0",
    "-g",
    "-fgnu89-inline",
    "-fno-color-diagnostics",
    "-Wno-unknown-warning-option",
    "-Wno-error=implicit-function-declaration",
    "-Wno-error=int-conversion",
    "-Wno-error=incompatible-function-pointer-types",
    "-xc",
    "-o-",
];

/// The versions that are looked for by name, as in `clang-14`, if there is no plain `clang`.
const VERSIONS: std::ops::RangeInclusive<u32> = 14..=30;

#[derive(Clone, Debug, Default)]
pub struct Clang {
    /// `None` to look on the path.
    pub program: Option<PathBuf>,
    pub defines: Vec<String>,
    pub includes: Vec<PathBuf>,
}

impl Clang {
    /// The IR of a file. Each of `edited` is the path of a file that it reads, with the text to read in its place.
    pub fn compile(&self, path: &Path, edited: &[(&Path, &str)]) -> Result<String, Error> {
        let program = self.program.clone().or_else(find).ok_or_else(|| missing(path))?;
        let failed = |error: io::Error| Error::in_file(path, format!("cannot run {}: {error}", program.display()));
        let mut command = Command::new(&program);
        command.args(FLAGS).args(self.defines.iter().map(|define| format!("-D{define}")));
        command.args(self.includes.iter().map(|folder| joined(&["-I".as_ref(), &plain(folder)])));
        let mut drafts = Vec::new();
        for (original, text) in edited {
            let mut draft = tempfile::NamedTempFile::new().map_err(failed)?;
            draft.write_all(text.as_bytes()).map_err(failed)?;
            command.args(["-Xclang", "-remap-file", "-Xclang"]).arg(joined(&[
                &plain(original),
                ";".as_ref(),
                draft.path(),
            ]));
            drafts.push(draft);
        }
        let mut messages = tempfile::tempfile().map_err(failed)?;
        command
            .arg(plain(path))
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(messages.try_clone().map_err(failed)?);
        let mut child = command.spawn().map_err(failed)?;
        let ir = child.stdout.take().map_or(Ok(Vec::new()), read_some).map_err(failed)?;
        if ir.len() as u64 > limits::IR_BYTES {
            _ = child.kill();
            return Err(Error::in_file(
                path,
                format!("its IR is over the size limit of {} MiB", limits::IR_BYTES >> 20),
            ));
        }
        if child.wait().map_err(failed)?.success() {
            return Ok(String::from_utf8_lossy(&ir).into_owned());
        }
        let messages = messages.rewind().and_then(|()| read_some(messages)).map_err(failed)?;
        let messages = String::from_utf8_lossy(&messages);
        Err(Error::in_file(path, format!("{} failed\n{}", program.display(), messages.trim_end())))
    }
}

/// Up to one byte more than the limit.
fn read_some(from: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    from.take(limits::IR_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A path that clang cannot take for a flag, or for a file of flags.
fn plain(path: &Path) -> PathBuf {
    let is_special = matches!(path.as_os_str().as_encoded_bytes().first(), None | Some(b'-' | b'@' | b'='));
    if is_special { Path::new(".").join(path) } else { path.to_owned() }
}

fn joined(parts: &[&Path]) -> OsString {
    parts.iter().map(|part| part.as_os_str()).collect()
}

fn find() -> Option<PathBuf> {
    let folders: Vec<PathBuf> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let mut names = std::iter::once("clang".to_owned()).chain(VERSIONS.rev().map(|version| format!("clang-{version}")));
    names.find_map(|name| folders.iter().map(|folder| folder.join(&name)).find(|path| path.is_file()))
}

fn missing(path: &Path) -> Error {
    Error::in_file(
        path,
        "C source needs clang 14 or later, and there is none on the PATH: install it (`apt install clang`, \
         `brew install llvm`), or name it with --clang",
    )
}
