//! The folder `.sfs-fast`, in which builds leave what they learn.
//!
//! | entry | holds |
//! |---|---|
//! | `records/KEY.json` | The [`Record`] of the native file whose contents have that [`Key`] |
//! | `records/KEY.bc` | Its bitcode |
//! | `programs/*.json` | A [`Program`] for each path that was linked |
//! | `bin/` | The stand-ins for compilers |
//!
//! Many stand-ins write at once. Each file is replaced whole, so none needs a lock.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::compare::Comparison;
use crate::base::system::write_atomically;
use crate::error::{Error, Result};
use crate::frontend::input::component::{Component, References};
use crate::frontend::input::contents::Contents;

pub(super) const FOLDER: &str = ".sfs-fast";

/// A hash of a file's contents.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Key(String);

impl Key {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(format!("{:032x}", xxh3_128(bytes)))
    }

    /// `None` unless `path` is a readable, ordinary file.
    pub(super) fn of_file(path: &Path) -> Option<Self> {
        path.is_file().then(|| Contents::of(path).ok()).flatten().map(|contents| Self::of(&contents))
    }
}

/// How a native file was made.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Record {
    /// Its bitcode lies beside the record.
    Compiled(Compiled),
    /// From assembly, which has no bitcode. This is the name of the source.
    Assembled(String),
    /// Why clang could not compile what the native compiler could.
    Failed(String),
    Linked(Box<Link>),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Compiled {
    pub comparison: Comparison,
    /// Where the bitcode has clang's branches of `#if` in place of gcc's, and why.
    pub other_branches: Option<String>,
    /// The build's compiler may inline a function even though the linker could replace it.
    pub inlines: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Link {
    /// The objects and the archive members that it took, without the C runtime's.
    pub parts: Vec<Part>,
    /// The shared libraries that its output loads.
    pub libraries: Vec<Part>,
    pub component: Component,
    pub warnings: Vec<String>,
}

/// A file that a link read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Part {
    pub name: String,
    /// The file, or the archive that it is in. It may be gone by now.
    pub path: OsString,
    pub key: Key,
    /// It comes with the compiler, so no build is expected to compile it.
    pub from_toolchain: bool,
    pub references: References,
}

/// An executable or a shared library, as it was last seen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Program {
    pub path: OsString,
    pub key: Key,
    pub len: u64,
    pub shared: bool,
    /// The run of `build` that linked it, if any did.
    pub run: Option<Run>,
}

/// One run of `build`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Run {
    /// The same for all runs of one command.
    pub command: Key,
    /// Different for every run.
    pub id: String,
}

pub(super) struct Store {
    root: PathBuf,
}

impl Store {
    pub(super) fn create(parent: &Path) -> Result<Self> {
        let store = Self::at(parent.join(FOLDER));
        let create = || {
            fs::create_dir_all(store.root.join("records"))?;
            fs::create_dir_all(store.root.join("programs"))?;
            fs::write(store.root.join(".gitignore"), "*\n")
        };
        create().map_err(|cause| Error::output(&store.root, cause))?;
        Ok(store)
    }

    pub(super) fn at(root: PathBuf) -> Self {
        Self { root }
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    /// Whether any stand-in has ever seen a compile or a link.
    pub(super) fn has_records(&self) -> bool {
        fs::read_dir(self.root.join("records")).is_ok_and(|mut entries| entries.next().is_some())
    }

    /// A record that cannot be read counts as absent, which is reported where it matters.
    pub(super) fn record(&self, key: &Key) -> Option<Record> {
        read(&self.file("records", key, "json"))
    }

    pub(super) fn put_record(&self, key: &Key, record: &Record) -> Result<()> {
        write(&self.file("records", key, "json"), record)
    }

    pub(super) fn bitcode(&self, key: &Key) -> io::Result<Contents> {
        Contents::of(&self.file("records", key, "bc"))
    }

    /// Whether any of the file's code has bitcode.
    pub(super) fn has_bitcode(&self, key: &Key) -> bool {
        self.file("records", key, "bc").exists() || matches!(self.record(key), Some(Record::Linked(_)))
    }

    pub(super) fn put_bitcode(&self, key: &Key, bitcode: &[u8], compiled: Compiled) -> Result<()> {
        let path = self.file("records", key, "bc");
        write_atomically(&path, |out| out.write_all(bitcode)).map_err(|cause| Error::output(&path, cause))?;
        self.put_record(key, &Record::Compiled(compiled))
    }

    pub(super) fn programs(&self) -> Result<Vec<Program>> {
        let folder = self.root.join("programs");
        let entries = fs::read_dir(&folder).map_err(|cause| {
            Error::input(&folder, format_args!("{cause}; the build must not delete {FOLDER}"))
        })?;
        Ok(entries.filter_map(|entry| read(&entry.ok()?.path())).collect())
    }

    pub(super) fn put_program(&self, program: &Program) -> Result<()> {
        write(&self.file("programs", &Key::of(program.path.as_encoded_bytes()), "json"), program)
    }

    /// The folder of the stand-ins. A compiler that is given by its path has its own, under the `key` of that path.
    pub(super) fn bin(&self, key: Option<&Key>) -> PathBuf {
        let mut folder = self.root.join("bin");
        folder.extend(key.map(|key| &key.0));
        folder
    }

    fn file(&self, folder: &str, key: &Key, extension: &str) -> PathBuf {
        self.root.join(folder).join(format!("{}.{extension}", key.0))
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    write_atomically(path, |out| Ok(serde_json::to_writer(out, value)?))
        .map_err(|cause| Error::output(path, cause))
}
