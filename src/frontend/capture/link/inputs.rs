//! Finds and opens the files that a link names, following `-l` and linker scripts.

use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use object::{Architecture, Object, ObjectKind};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::known_options::has;
use super::options::{Input, Mode, Options};
use super::script;
use crate::error::{Error, Result};
use crate::frontend::capture::is_system_path;
use crate::frontend::capture::store::Key;
use crate::frontend::input::archive::{self, Member};
use crate::frontend::input::contents::Contents;
use crate::frontend::input::format::{self, Format};
use crate::frontend::input::native::Symbols;
use crate::frontend::input::script_words::Assignment;

/// Where a linker looks for a library after the folders of `-L`.
const DEFAULT_FOLDERS: [&str; 3] = ["=/usr/local/lib", "=/lib", "=/usr/lib"];
/// The libraries that come with a compiler, and that the shipped summaries stand for.
const RUNTIME_LIBRARIES: &str =
    "atomic c c++ c++abi c_nonshared dl gcc gcc_eh gcc_s m pthread rt stdc++ supc++ unwind util";
/// Ends scripts that include each other.
const MAX_SCRIPT_DEPTH: usize = 16;

/// An object, an archive member or a shared library.
pub(super) struct File {
    pub name: String,
    /// The file, or the archive that it is in.
    pub path: PathBuf,
    pub symbols: Symbols,
    /// Start-up code or a runtime library, which no build is expected to compile.
    pub from_toolchain: bool,
    bytes: Bytes,
}

enum Bytes {
    Whole(Contents),
    Member(Member),
    /// The object of a source on the link's own command line, with the key of its record.
    Compiled(Vec<u8>, Key),
}

/// What the linker meets, in order. Numbers are indices into [`Inputs::files`].
pub(super) enum Step {
    Object(usize),
    Archive(Vec<usize>),
    Shared { file: usize, as_needed: bool },
    Assignment(Assignment),
    StartGroup,
    EndGroup,
}

/// A source that was compiled and linked by one command.
pub(in crate::frontend::capture) struct CompiledSource {
    pub path: PathBuf,
    pub object: Vec<u8>,
    pub key: Key,
}

pub(super) struct Inputs {
    /// Those of the command line, and what its scripts add.
    pub options: Options,
    pub files: Vec<File>,
    pub steps: Vec<Step>,
    /// Keyed by the word that stands for each on the linker's command line.
    compiled: FxHashMap<PathBuf, CompiledSource>,
    architecture: Option<Architecture>,
    /// The members of each archive, since a link may name it many times.
    archives: FxHashMap<PathBuf, Range<usize>>,
    /// The objects since `--start-lib`.
    open_library: Option<Vec<usize>>,
}

impl Inputs {
    /// `given` are the inputs that the user named. The compiler added the others.
    pub(super) fn open(
        mut options: Options,
        given: &[Input],
        compiled: FxHashMap<PathBuf, CompiledSource>,
        architecture: Option<Architecture>,
    ) -> Result<Self> {
        let inputs = std::mem::take(&mut options.inputs);
        let (files, steps, archives) = Default::default();
        let mut this = Self { options, files, steps, compiled, architecture, archives, open_library: None };
        let given: rustc_hash::FxHashSet<_> = given.iter().filter_map(spelling).collect();
        for input in &inputs {
            let is_given = spelling(input).is_none_or(|word| given.contains(word));
            this.add(input, Origin { from_toolchain: !is_given, script: None, depth: 0 })?;
        }
        this.files.par_iter_mut().for_each(|file| file.symbols = Symbols::of(file.bytes()));
        Ok(this)
    }

    fn add(&mut self, input: &Input, origin: Origin<'_>) -> Result<()> {
        match input {
            Input::File(word, mode) => match self.compiled.remove(word) {
                Some(CompiledSource { path, object, key }) => {
                    let file =
                        self.push(path.display().to_string(), &path, Bytes::Compiled(object, key), false);
                    self.add_object(file, *mode);
                }
                None => {
                    self.find_file(word, origin).map_or(Ok(()), |path| self.add_file(&path, *mode, origin))?
                }
            },
            Input::Script(word, mode) => {
                self.find_file(word, origin).map_or(Ok(()), |path| self.add_file(&path, *mode, origin))?;
            }
            Input::Library(name, mode) => {
                self.find_library(name, *mode).map_or(Ok(()), |path| self.add_file(&path, *mode, origin))?;
            }
            Input::List(list, mode) => {
                let text = std::fs::read(list).map_err(|cause| Error::input(list, cause))?;
                for line in text.split(|&byte| byte == b'\n') {
                    self.add(&Input::File(OsStr::from_bytes(line).into(), *mode), origin)?;
                }
            }
            Input::Assignment(assignment) => self.steps.push(Step::Assignment(assignment.clone())),
            Input::StartGroup => self.steps.push(Step::StartGroup),
            Input::EndGroup => self.steps.push(Step::EndGroup),
            Input::StartLib => self.open_library = Some(Vec::new()),
            Input::EndLib => self.steps.extend(self.open_library.take().map(Step::Archive)),
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, mode: Mode, origin: Origin<'_>) -> Result<()> {
        let contents = Contents::of(path).map_err(|cause| Error::input(path, cause))?;
        let from_toolchain = origin.from_toolchain || is_runtime(path);
        let name = path.display().to_string();
        match format::identify(&contents) {
            Format::Archive => {
                let members = self.members(path, contents, from_toolchain)?;
                match mode.whole_archive {
                    true => self.steps.extend(members.map(Step::Object)),
                    false => self.steps.push(Step::Archive(members.collect())),
                }
            }
            Format::Native | Format::Universal if !is_object(&contents) => {
                let file = self.push(name, path, Bytes::Whole(contents), from_toolchain);
                self.steps.push(Step::Shared { file, as_needed: mode.as_needed });
            }
            Format::Native | Format::Bitcode => {
                let file = self.push(name, path, Bytes::Whole(contents), from_toolchain);
                self.add_object(file, mode);
            }
            _ if origin.depth == MAX_SCRIPT_DEPTH => self.options.not_followed.push(name),
            _ => {
                let script = script::parse(&String::from_utf8_lossy(&contents), mode);
                self.options.folders.extend(script.folders);
                self.options.wanted.extend(script.wanted);
                self.options.placed.extend(script.placed);
                self.options.entry = self.options.entry.take().or(script.entry);
                let origin = Origin { from_toolchain, script: Some(path), depth: origin.depth + 1 };
                script.inputs.iter().try_for_each(|input| self.add(input, origin))?;
            }
        }
        Ok(())
    }

    fn add_object(&mut self, file: usize, mode: Mode) {
        match &mut self.open_library {
            Some(members) if !mode.whole_archive => members.push(file),
            _ => self.steps.push(Step::Object(file)),
        }
    }

    fn members(&mut self, path: &Path, contents: Contents, from_toolchain: bool) -> Result<Range<usize>> {
        let whole_path = path.canonicalize().map_err(|cause| Error::input(path, cause))?;
        if !self.archives.contains_key(&whole_path) {
            let first = self.files.len();
            for member in archive::members(path, contents)? {
                self.push(member.name.clone(), path, Bytes::Member(member), from_toolchain);
            }
            self.archives.insert(whole_path.clone(), first..self.files.len());
        }
        Ok(self.archives[&whole_path].clone())
    }

    fn push(&mut self, name: String, path: &Path, bytes: Bytes, from_toolchain: bool) -> usize {
        self.files.push(File { name, path: path.into(), symbols: Symbols::default(), from_toolchain, bytes });
        self.files.len() - 1
    }

    /// A script, and a file that a script names, may also be beside that script or among the libraries.
    fn find_file(&self, word: &Path, origin: Origin<'_>) -> Option<PathBuf> {
        let in_sysroot = self.options.sysroot.as_ref().zip(origin.script).and_then(|(root, script)| {
            Some(root.join(word.strip_prefix("/").ok()?)).filter(|_| script.starts_with(root))
        });
        let beside = origin.script.map(|script| script.with_file_name("").join(word));
        let places = in_sysroot.into_iter().chain(beside).chain([self.with_sysroot(word)]);
        places.chain(self.folders().map(|folder| folder.join(word))).find(|path| path.is_file())
    }

    fn find_library(&self, name: &OsStr, mode: Mode) -> Option<PathBuf> {
        let endings: &[&[u8]] = if mode.static_only { &[b".a"] } else { &[b".so", b".dylib", b".a"] };
        let names: Vec<_> = match name.as_bytes() {
            [b':', exact @ ..] => vec![exact.to_vec()],
            name => endings.iter().map(|ending| [b"lib", name, ending].concat()).collect(),
        };
        let in_folder = |folder: PathBuf| names.iter().map(move |name| folder.join(OsStr::from_bytes(name)));
        self.folders().flat_map(in_folder).find(|path| path.is_file() && !self.is_for_other_target(path))
    }

    fn folders(&self) -> impl Iterator<Item = PathBuf> {
        let folders = self.options.folders.iter().map(PathBuf::as_path).chain(DEFAULT_FOLDERS.map(Path::new));
        folders.map(|folder| self.with_sysroot(folder))
    }

    /// Replaces a leading `=` or `$SYSROOT`.
    fn with_sysroot(&self, path: &Path) -> PathBuf {
        let bytes = path.as_os_str().as_bytes();
        let Some(rest) = bytes.strip_prefix(b"=").or(bytes.strip_prefix(b"$SYSROOT")) else {
            return path.into();
        };
        let mut whole = OsString::from(self.options.sysroot.clone().unwrap_or_default());
        whole.push(OsStr::from_bytes(rest));
        whole.into()
    }

    /// A linker passes over such a library, and goes on searching.
    fn is_for_other_target(&self, path: &Path) -> bool {
        let Ok(contents) = Contents::of(path) else { return false };
        let of = |bytes: &[u8]| object::File::parse(bytes).ok().map(|file| file.architecture());
        let own = match format::identify(&contents) {
            Format::Archive => {
                archive::members(path, contents).ok().and_then(|members| of(members.first()?.bytes()))
            }
            _ => of(&contents),
        };
        own.zip(self.architecture).is_some_and(|(own, wanted)| own != wanted)
    }
}

/// Who named an input.
#[derive(Clone, Copy)]
struct Origin<'a> {
    from_toolchain: bool,
    script: Option<&'a Path>,
    depth: usize,
}

impl File {
    pub(super) fn bytes(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Whole(contents) => contents,
            Bytes::Member(member) => member.bytes(),
            Bytes::Compiled(object, _) => object,
        }
    }

    pub(super) fn key(&self) -> Key {
        if let Bytes::Compiled(_, key) = &self.bytes { key.clone() } else { Key::of(self.bytes()) }
    }
}

fn spelling(input: &Input) -> Option<&OsStr> {
    match input {
        Input::File(path, _) => Some(path.as_os_str()),
        Input::Library(name, _) => Some(name),
        _ => None,
    }
}

/// Whether it is one of the system's own, such as `crt1.o` or `libc.a`, whoever named it.
fn is_runtime(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let is_library = stem.strip_prefix("lib").map(|name| has(RUNTIME_LIBRARIES, name));
    is_system_path(path) && is_library.unwrap_or(stem.contains("crt"))
}

fn is_object(bytes: &[u8]) -> bool {
    object::File::parse(bytes).is_ok_and(|file| file.kind() == ObjectKind::Relocatable)
}
