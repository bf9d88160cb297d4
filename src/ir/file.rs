//! The `.sfs` file. `docs/format.md` gives its layout.

use std::io::{self, Write};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::tables::{NAMES, Program, Tables};
use super::validate::validate;
use crate::base::mapping::Mapping;

const MAGIC: [u8; 8] = *b"\x89SFS\r\n\x1a\n";
const VERSION: u32 = 2;
/// Version 2 added tables behind these, so a file of version 1 reads as one in which the others are empty.
const TABLES_OF_VERSION_1: usize = 32;
/// Magic, version, number of tables, checksum and file length. The tables' lengths follow.
const PREAMBLE: usize = 32;
/// The checksum covers everything after itself.
const CHECKED_FROM: usize = 24;

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum FormatError {
    #[error("the file is truncated: it has {0} bytes; import the program again")]
    Truncated(usize),
    #[error("it has format version {0}, and this release reads up to version {VERSION}; upgrade sfs-fast")]
    Newer(u32),
    #[error("it was saved on a machine of the other byte order; import the program again")]
    ByteOrder,
    #[error("the file is damaged ({0}); import the program again")]
    Damaged(String),
}

/// A program's tables, wherever they are.
pub(crate) enum Image {
    Built(Box<Tables>),
    Mapped(Mapping),
    /// A file of version 1, and the call policy that it lacks.
    Migrated(Mapping, Box<Tables>),
}

/// Whether `bytes` are a `.sfs` file, or the start of one.
pub(crate) fn is_saved(bytes: &[u8]) -> bool {
    !bytes.is_empty() && MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())])
}

impl Image {
    /// Checks a saved file, so that no later read of it can go out of bounds. `decide_policy` makes the call
    /// policy for a file that is too old to have one.
    pub(crate) fn open(map: Mapping, decide_policy: fn(&Program<'_>) -> Tables) -> Result<Self, FormatError> {
        let program = locate(&map)?;
        let (checksum, valid) = rayon::join(|| xxh3_64(&map[CHECKED_FROM..]), || validate(&program));
        if checksum != read::<u64>(&map, 16) {
            return Err(FormatError::Damaged("its checksum does not match".into()));
        }
        valid.map_err(|table| FormatError::Damaged(format!("its {table} are inconsistent")))?;
        if read::<u32>(&map, 8) == VERSION {
            return Ok(Self::Mapped(map));
        }
        let policy = Box::new(decide_policy(&program));
        Ok(Self::Migrated(map, policy))
    }

    pub(crate) fn program(&self) -> Program<'_> {
        match self {
            Self::Built(tables) => tables.program(),
            Self::Mapped(map) => locate(map).expect("checked when it was opened"),
            Self::Migrated(map, policy) => {
                locate(map).expect("checked when it was opened").with_policy_of(policy.program())
            }
        }
    }
}

impl Program<'_> {
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let sections = self.sections();
        let lengths: Vec<u64> = sections.iter().map(|section| section.len() as u64).collect();
        let mut body: Vec<&[u8]> = vec![bytemuck::cast_slice(&lengths)];
        for section in sections {
            body.extend([section, &[0; 8][..section.len().next_multiple_of(8) - section.len()]]);
        }
        let length = ((PREAMBLE + body.iter().map(|part| part.len()).sum::<usize>()) as u64).to_ne_bytes();
        body.insert(0, &length);
        let mut checksum = Xxh3::new();
        body.iter().for_each(|part| checksum.update(part));

        out.write_all(&MAGIC)?;
        out.write_all(bytemuck::cast_slice(&[VERSION, NAMES.len() as u32]))?;
        out.write_all(&checksum.digest().to_ne_bytes())?;
        body.iter().try_for_each(|part| out.write_all(part))
    }
}

fn locate(bytes: &[u8]) -> Result<Program<'_>, FormatError> {
    let damaged = |what: &str| FormatError::Damaged(what.into());
    if bytes.len() < PREAMBLE {
        return Err(FormatError::Truncated(bytes.len()));
    }
    let count = match read::<u32>(bytes, 8) {
        VERSION => NAMES.len(),
        1 => TABLES_OF_VERSION_1,
        0 => return Err(damaged("it has no version")),
        version if version.swap_bytes() < 256 => return Err(FormatError::ByteOrder),
        version => return Err(FormatError::Newer(version)),
    };
    if (bytes.len() as u64) < read::<u64>(bytes, 24) {
        return Err(FormatError::Truncated(bytes.len()));
    }
    let directory = bytes[PREAMBLE..].split_at_checked(8 * count);
    let (lengths, mut rest) = directory
        .filter(|_| read::<u32>(bytes, 12) as usize == count)
        .ok_or_else(|| damaged("its list of tables is wrong"))?;
    let sections = (0..NAMES.len()).map_while(|index| {
        if index >= count {
            return Some(&bytes[..0]);
        }
        let length = usize::try_from(read::<u64>(lengths, 8 * index)).ok()?;
        let section = rest.get(..length)?;
        rest = rest.get(length.next_multiple_of(8)..)?;
        Some(section)
    });
    Program::from_sections(sections).map_err(|table| damaged(&format!("its {table} have a wrong length")))
}

fn read<T: bytemuck::Pod>(bytes: &[u8], at: usize) -> T {
    bytemuck::pod_read_unaligned(&bytes[at..at + size_of::<T>()])
}
