//! The bytes of a file. The file is closed at once, since a program may have more files than can be open.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::mapping::Mapping;

/// Smaller files are quicker to read than to map.
const SMALLEST_MAPPED: u64 = 32 * 1024;
/// Linux allows a process 65,530 mappings, and the allocator needs its share.
const MAX_MAPPINGS: usize = 16_000;
static MAPPINGS: AtomicUsize = AtomicUsize::new(0);

pub(crate) enum Contents {
    Mapped(Mapping, Slot),
    Read(Vec<u8>),
}

/// Counts one mapping against [`MAX_MAPPINGS`] for as long as it lives.
pub(crate) struct Slot(());

impl Slot {
    fn take() -> Option<Self> {
        let (slot, taken) = (Self(()), MAPPINGS.fetch_add(1, Ordering::Relaxed));
        (taken < MAX_MAPPINGS).then_some(slot)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        MAPPINGS.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Contents {
    pub(crate) fn of(path: &Path) -> io::Result<Self> {
        Self::rest_of(File::open(path)?, path, Vec::new())
    }

    /// All of `file`, whose first bytes were already read into `start`. It may be a pipe.
    pub(super) fn rest_of(mut file: File, path: &Path, mut start: Vec<u8>) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if metadata.is_file()
            && metadata.len() >= SMALLEST_MAPPED
            && let Some(slot) = Slot::take()
            && let Ok(map) = Mapping::of(&file, path)
        {
            return Ok(Self::Mapped(map, slot));
        }
        file.read_to_end(&mut start)?;
        Ok(Self::Read(start))
    }

    /// The same bytes at the start of a page, as the tables of a saved program need.
    pub(super) fn into_map(self) -> io::Result<Mapping> {
        match self {
            Self::Mapped(map, _) => Ok(map),
            Self::Read(bytes) => Mapping::copy_of(&bytes),
        }
    }

    /// Fails if the file is mapped and was changed since.
    pub(super) fn check_unchanged(&self) -> crate::error::Result<()> {
        match self {
            Self::Mapped(map, _) => Ok(map.check_unchanged()?),
            Self::Read(_) => Ok(()),
        }
    }
}

impl Deref for Contents {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map, _) => map,
            Self::Read(bytes) => bytes,
        }
    }
}
