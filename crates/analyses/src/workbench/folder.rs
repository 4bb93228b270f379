//! Replaces an export in its folder all at once, and touches no file that smrd did not write.
//!
//! Files are written to a staging folder inside. Renaming that folder is the commit: whoever then finds it,
//! even after a crash, moves its files into place before doing anything else.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::package::{self, Package};
use smrd_base::source::Error;

const STAGING: &str = ".smrd-staging";
const COMMITTED: &str = ".smrd-committed";

pub struct Destination {
    folder: PathBuf,
    created: bool,
    /// Held so that two exports do not share the staging folder.
    _lock: File,
}

pub fn hash(path: &Path) -> io::Result<String> {
    let mut reader = io::BufReader::new(File::open(path)?);
    let mut hasher = Sha256::new();
    while let chunk @ [_, ..] = io::BufRead::fill_buf(&mut reader)? {
        let length = chunk.len();
        hasher.update(chunk);
        io::BufRead::consume(&mut reader, length);
    }
    Ok(hasher.finalize().iter().fold("sha256:".to_owned(), |text, byte| format!("{text}{byte:02x}")))
}

/// The names of the files in `folder`, spelt as the file system lists them.
fn listing(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect()
}

/// The listed name of the file that `name` opens, if there is one. It differs where the file system ignores case.
fn listed_as<'a>(folder: &Path, listing: &'a [String], name: &'a String) -> Option<&'a String> {
    folder.join(name).symlink_metadata().ok()?;
    if listing.contains(name) {
        return Some(name);
    }
    Some(listing.iter().find(|listed| listed.eq_ignore_ascii_case(name)).unwrap_or(name))
}

/// The files of the export in `folder`, each with whether it is still as smrd wrote it.
fn written(folder: &Path) -> BTreeMap<String, bool> {
    let Ok(Some(Package { smrd: Some(_), resources, .. })) = Package::read(folder) else { return BTreeMap::new() };
    let is_plain = |name: &str| Path::new(name).file_name().is_some_and(|own| own == name);
    let state = |resource: package::Resource| {
        let path = folder.join(&resource.path);
        (resource.path, !path.is_symlink() && hash(&path).is_ok_and(|found| found == resource.hash))
    };
    resources
        .into_iter()
        .filter(|resource| is_plain(&resource.path))
        .map(state)
        .chain([(package::NAME.to_owned(), true)])
        .collect()
}

/// Completes a commit that was interrupted, or has just been made.
pub fn recover(folder: &Path) -> Result<(), Error> {
    let committed = folder.join(COMMITTED);
    if !committed.is_dir() {
        return Ok(());
    }
    move_into_place(&committed, folder)
        .map_err(|error| Error::in_file(folder, format!("cannot put the export in place: {error}")))
}

/// The package moves last, so until then it marks the work as unfinished.
fn move_into_place(committed: &Path, folder: &Path) -> io::Result<()> {
    if committed.join(package::NAME).exists() {
        let new = Package::read(committed).map_err(io::Error::other)?.unwrap_or_default();
        remove_stale_files(folder, &new)?;
        let names: Vec<_> = fs::read_dir(committed)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<_>>()?;
        for name in names.iter().filter(|name| *name != package::NAME) {
            fs::rename(committed.join(name), folder.join(name))?;
        }
        fs::rename(committed.join(package::NAME), folder.join(package::NAME))?;
    }
    fs::remove_dir(committed)
}

/// Removes the files of the old export that the new one lacks, unless someone has changed them.
fn remove_stale_files(folder: &Path, new: &Package) -> io::Result<()> {
    let listing = listing(folder);
    for (name, intact) in written(folder) {
        let is_kept = name == package::NAME || new.resources.iter().any(|resource| resource.path == name);
        if intact && !is_kept && listing.contains(&name) {
            fs::remove_file(folder.join(name))?;
        }
    }
    Ok(())
}

impl Destination {
    /// Prepares to write the files called `names`.
    pub fn open(folder: &Path, names: &[String]) -> Result<Self, Error> {
        let failed = |error: io::Error| Error::in_file(folder, format!("cannot write there: {error}"));
        let created = !folder.exists();
        fs::create_dir_all(folder).map_err(failed)?;
        let lock = File::open(folder).map_err(failed)?;
        if matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            return Err(Error::in_file(folder, "another export is being written there"));
        }
        recover(folder)?;
        let destination = Self { folder: folder.to_owned(), created, _lock: lock };
        destination.check(names)?;
        _ = fs::remove_dir_all(destination.staging());
        fs::create_dir(destination.staging()).map_err(failed)?;
        Ok(destination)
    }

    /// Fails if writing one of `names` would overwrite what is not smrd's own.
    fn check(&self, names: &[String]) -> Result<(), Error> {
        let written = written(&self.folder);
        let listing = listing(&self.folder);
        for name in names.iter().filter_map(|name| listed_as(&self.folder, &listing, name)) {
            let whose = match written.get(name) {
                Some(true) => continue,
                Some(false) => "it has been changed since smrd wrote it",
                None => "smrd did not write it",
            };
            let problem = format!("{whose}, so it is not overwritten: move it, or choose another --out");
            return Err(Error::in_file(&self.folder.join(name), problem));
        }
        Ok(())
    }

    pub fn staging(&self) -> PathBuf {
        self.folder.join(STAGING)
    }

    pub fn holds_an_export(&self) -> bool {
        self.folder.join(package::NAME).exists()
    }

    pub fn commit(mut self, names: &[String]) -> Result<(), Error> {
        self.check(names)?;
        fs::rename(self.staging(), self.folder.join(COMMITTED)).map_err(|error| Error::in_file(&self.folder, error))?;
        self.created = false;
        recover(&self.folder)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(self.staging());
        if self.created {
            _ = fs::remove_dir(&self.folder);
        }
    }
}
