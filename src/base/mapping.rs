//! Mapped files, and finding out that one was changed while it was mapped.
//!
//! A mapping shows whatever another process writes into its file, and reading past the end of a
//! truncated file raises SIGBUS. So whoever has computed something from a [`Mapping`] calls
//! [`Mapping::check_unchanged`] before using the result. A file that is deleted, or replaced by
//! renaming another over it, is no problem: the mapping keeps the old contents.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io;
use std::ops::Deref;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::{Mmap, MmapMut};
use parking_lot::Mutex;

use super::system::lock_if_possible;
use super::text::printable;

/// The first mappings keep their file open, so that a change shows even if the file is renamed or deleted
/// afterwards. The others are looked up by path, as there may be more inputs than descriptors.
const MOST_KEPT_OPEN: usize = 8;

/// Every mapped file, by the address of its first byte.
static MAPPED: Mutex<BTreeMap<usize, Arc<MappedFile>>> = Mutex::new(BTreeMap::new());

/// Read-only bytes that begin at the start of a page.
pub(crate) struct Mapping {
    bytes: Mmap,
    /// `None` for a copy in memory.
    file: Option<Arc<MappedFile>>,
}

/// The file behind a mapping. As an error, it says that the file was changed.
#[derive(Debug, thiserror::Error)]
#[error("{name}: the file was overwritten or truncated")]
pub(crate) struct MappedFile {
    /// As the user gave it, and safe to print.
    name: String,
    absolute_path: PathBuf,
    open: Option<File>,
    when_mapped: Metadata,
}

impl Mapping {
    /// Maps `file`, which was opened at `path`.
    #[allow(unsafe_code)]
    pub(crate) fn of(file: &File, path: &Path) -> io::Result<Self> {
        let (when_mapped, absolute_path) = (file.metadata()?, std::path::absolute(path)?);
        // SAFETY: the mapping is only read, and our own writer never changes a file in place. Nothing can
        // keep another process from doing so; what was computed is then discarded, as described above.
        let bytes = unsafe { Mmap::map(file) }?;
        let keeps_open = MAPPED.lock().len() < MOST_KEPT_OPEN;
        let open = keeps_open.then(|| file.try_clone().ok()).flatten();
        let name = printable(&path.to_string_lossy());
        let file = Arc::new(MappedFile { name, absolute_path, open, when_mapped });
        MAPPED.lock().insert(bytes.as_ptr().addr(), file.clone());
        Ok(Self { bytes, file: Some(file) })
    }

    pub(crate) fn copy_of(bytes: &[u8]) -> io::Result<Self> {
        let mut copy = MmapMut::map_anon(bytes.len())?;
        copy.copy_from_slice(bytes);
        Ok(Self { bytes: copy.make_read_only()?, file: None })
    }

    /// Fails if the bytes may no longer be those that were mapped.
    pub(crate) fn check_unchanged(&self) -> Result<(), Arc<MappedFile>> {
        self.file.clone().filter(|file| file.has_changed()).map_or(Ok(()), Err)
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        MAPPED.lock().remove(&self.bytes.as_ptr().addr());
    }
}

impl MappedFile {
    fn has_changed(&self) -> bool {
        let before = &self.when_mapped;
        let is_same_file = |now: &Metadata| (now.dev(), now.ino()) == (before.dev(), before.ino());
        let at_path = self.absolute_path.metadata().ok().filter(is_same_file);
        let is_at_path = at_path.is_some();
        let Some(now) = at_path.or_else(|| self.open.as_ref()?.metadata().ok()) else { return false };
        let contents = |file: &Metadata| (file.len(), file.mtime(), file.mtime_nsec());
        // `cp -p` can put the modification time back, but not the time of the last change of any kind.
        // That one also moves with a new name, link, mode or owner, which leave the contents alone.
        let last_change = |file: &Metadata| (file.ctime(), file.ctime_nsec());
        let attributes = |file: &Metadata| (file.nlink(), file.mode(), file.uid(), file.gid());
        let has_harmless_cause = !is_at_path || attributes(&now) != attributes(before);
        contents(&now) != contents(before)
            || (last_change(&now) != last_change(before) && !has_harmless_cause)
    }
}

/// Any file of the process that was changed since it was mapped. A handler of a fault may call this.
pub(crate) fn changed_file() -> Option<Arc<MappedFile>> {
    lock_if_possible(&MAPPED)?.values().find(|file| file.has_changed()).cloned()
}

/// The file that is mapped at `address`. A handler of a fault may call this.
pub(crate) fn file_at(address: usize) -> Option<Arc<MappedFile>> {
    let mapped = lock_if_possible(&MAPPED)?;
    let (start, file) = mapped.range(..=address).next_back()?;
    (((address - start) as u64) < file.when_mapped.len()).then(|| file.clone())
}
