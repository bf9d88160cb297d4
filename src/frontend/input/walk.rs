//! Expands folders and `@list` files into the files to open, each once and in a fixed order.

use std::fs::{self, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Output, list};
use crate::error::{Error, Result};

/// Folders that are never searched. `.sfs-fast` holds the bitcode of old builds beside the current one.
const PASSED_OVER: [&str; 2] = [".git", ".sfs-fast"];

#[derive(Default)]
pub(super) struct Found {
    pub files: Vec<File>,
    /// The folders that the user named.
    pub folders: Vec<Folder>,
}

pub(super) struct File {
    pub path: PathBuf,
    /// The user named this very file. Otherwise it was found in a folder.
    pub named: bool,
}

pub(super) struct Folder {
    pub path: PathBuf,
    /// The files that were found in it, as indices into [`Found::files`].
    pub files: Range<usize>,
    /// Some of its files were already reached through an earlier input, so they are not in `files`.
    pub overlaps: bool,
}

/// A device and an inode, which identify a file whatever path or link leads to it.
pub(super) type Identity = (u64, u64);

pub(super) fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

pub(super) fn expand(paths: &[PathBuf], output: &Output) -> Result<Found> {
    let mut walk = Walk::default();
    let mut lists = FxHashSet::default();
    let mut pending: Vec<_> = paths.iter().rev().cloned().collect();
    while let Some(path) = pending.pop() {
        let list = list::named_by(&path);
        let target = list.unwrap_or(&path);
        let metadata = target.metadata().map_err(|cause| unreadable(target, &cause))?;
        output.spare(target)?;
        if let Some(list) = list {
            if lists.insert(identity(&metadata)) {
                pending.extend(list::read(list)?.into_iter().rev());
            }
        } else if metadata.is_dir() {
            walk.folder(path)?;
        } else {
            let index = walk.file(path, &metadata);
            walk.found.files[index].named = true;
        }
    }
    walk.found.files.iter().try_for_each(|file| output.spare_code(&file.path))?;
    Ok(walk.found)
}

#[derive(Default)]
struct Walk {
    found: Found,
    /// Each file's index in `found`.
    files: FxHashMap<Identity, usize>,
    /// For each folder, which of the named ones it was reached from.
    folders: FxHashMap<Identity, usize>,
}

impl Walk {
    fn file(&mut self, path: PathBuf, metadata: &Metadata) -> usize {
        *self.files.entry(identity(metadata)).or_insert_with(|| {
            self.found.files.push(File { path, named: false });
            self.found.files.len() - 1
        })
    }

    fn folder(&mut self, root: PathBuf) -> Result<()> {
        let (first, number) = (self.found.files.len(), self.found.folders.len());
        let mut overlaps = false;
        let mut pending = vec![root.clone()];
        while let Some(path) = pending.pop() {
            let metadata = match path.metadata() {
                Ok(metadata) => metadata,
                Err(_) if path.is_symlink() && !is_named_like_code(&path) => continue,
                Err(cause) => return Err(unreadable(&path, &cause)),
            };
            if metadata.is_file() {
                overlaps |= self.file(path, &metadata) < first;
            } else if metadata.is_dir() {
                if let Some(&earlier) = self.folders.get(&identity(&metadata)) {
                    overlaps |= earlier < number;
                } else {
                    self.folders.insert(identity(&metadata), number);
                    pending
                        .extend(entries(&path).map_err(|cause| unreadable(&path, &cause))?.into_iter().rev());
                }
            }
        }
        self.found.folders.push(Folder { path: root, files: first..self.found.files.len(), overlaps });
        Ok(())
    }
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    names.retain(|name| !PASSED_OVER.iter().any(|other| name == other));
    names.sort_unstable();
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// Whether a file that turns out to be unreadable was probably meant to be part of the program.
pub(super) fn is_named_like_code(path: &Path) -> bool {
    path.extension().is_some_and(|extension| ["bc", "o", "a", "rlib"].iter().any(|known| extension == *known))
}

pub(super) fn unreadable(path: &Path, cause: &io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::NotFound if path.is_symlink() => {
            Error::input(path, "it is a link to a file that does not exist; repair or remove it")
        }
        io::ErrorKind::NotFound => Error::input(path, "no such file or folder; check the path"),
        io::ErrorKind::PermissionDenied => Error::input(path, "permission denied; make it readable"),
        _ => Error::input(path, format_args!("cannot read it: {cause}")),
    }
}
