//! Works out which files a link read. This happens at once, for they may be deleted next.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use object::{Object, ObjectKind, ObjectSymbol};

use super::store::{Key, Part, Role};
use crate::error::{Error, Result};
use crate::frontend::input::archive;
use crate::frontend::input::contents::Contents;
use crate::frontend::input::format;
use crate::frontend::input::format::Format;

/// Options of the linker whose value, the next word, is not an input even if a file has that name.
#[rustfmt::skip]
const VALUES: &[&str] = &[
    "-soname", "--soname", "-h", "-Map", "--Map", "-rpath", "--rpath", "-rpath-link", "-R", "-T", "--script",
    "--version-script", "-version-script", "--dynamic-list", "--dynamic-linker", "-dynamic-linker", "-plugin",
    "--exclude-libs", "--out-implib", "-z", "-e", "-m", "-install_name", "-framework", "-bundle_loader",
    "-exported_symbols_list", "-undefined",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Product {
    #[default]
    Executable,
    SharedLibrary,
    /// `-r`
    Object,
}

/// One of the linker's arguments, with sources already compiled.
pub(super) enum Argument<'a> {
    Word(&'a OsStr),
    Compiled(Part),
}

#[derive(Default)]
pub(super) struct Link {
    pub product: Product,
    pub parts: Vec<Part>,
    /// `-L`
    folders: Vec<PathBuf>,
    /// `-u`: symbols that pull members in though nothing refers to them.
    wanted: Vec<OsString>,
    whole_archives: bool,
    static_only: bool,
}

impl Link {
    /// Reads the inputs of a link that ran in the current folder.
    pub(super) fn read(arguments: &[Argument<'_>]) -> Result<Self> {
        let mut link = Self::default();
        link.read_global_options(arguments);
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let word = match argument {
                Argument::Word(word) => word,
                Argument::Compiled(part) => {
                    link.parts.push(part.clone());
                    continue;
                }
            };
            let mut value = || arguments.next().and_then(Argument::word).unwrap_or_default();
            match word.as_bytes() {
                b"--whole-archive" | b"-whole-archive" => link.whole_archives = true,
                b"--no-whole-archive" | b"-no-whole-archive" => link.whole_archives = false,
                b"-Bstatic" | b"-dn" => link.static_only = true,
                b"-Bdynamic" | b"-dy" => link.static_only = false,
                b"-force_load" => link.add(value().as_ref(), Role::Object)?,
                b"-filelist" => link.add_listed(value().as_ref())?,
                b"-l" => link.add_library(value().as_bytes())?,
                [b'-', b'l', name @ ..] => link.add_library(name)?,
                b"-L" | b"-u" => drop(value()),
                _ if VALUES.iter().any(|option| word == option) => drop(value()),
                [b'-', ..] => {}
                _ => link.add(word.as_ref(), link.role_of_members())?,
            }
        }
        Ok(link)
    }

    /// Those that hold wherever they stand.
    fn read_global_options(&mut self, arguments: &[Argument<'_>]) {
        let mut words = arguments.iter().filter_map(Argument::word);
        while let Some(word) = words.next() {
            match word.as_bytes() {
                b"-shared" | b"--shared" | b"-dynamiclib" | b"-bundle" => {
                    self.product = Product::SharedLibrary
                }
                b"-r" | b"--relocatable" => self.product = Product::Object,
                b"-static" | b"-static-pie" => self.static_only = true,
                b"-all_load" => self.whole_archives = true,
                b"-L" => self.folders.extend(words.next().map(PathBuf::from)),
                [b'-', b'L', folder @ ..] => self.folders.push(OsStr::from_bytes(folder).into()),
                b"-u" | b"--undefined" | b"--require-defined" => {
                    self.wanted.extend(words.next().map(OsString::from))
                }
                other => {
                    let symbol =
                        other.strip_prefix(b"--undefined=").or(other.strip_prefix(b"--require-defined="));
                    self.wanted.extend(symbol.map(|symbol| OsStr::from_bytes(symbol).into()));
                }
            }
        }
        self.folders.extend(std::env::var_os("LIBRARY_PATH").iter().flat_map(std::env::split_paths));
    }

    fn role_of_members(&self) -> Role {
        if self.whole_archives { Role::Object } else { Role::Member }
    }

    /// One that is in none of the link's own folders is the system's.
    fn add_library(&mut self, name: &[u8]) -> Result<()> {
        let endings: &[&[u8]] = if self.static_only { &[b".a"] } else { &[b".so", b".dylib", b".a"] };
        let names: Vec<_> = match name.strip_prefix(b":") {
            Some(exact) => vec![exact.to_vec()],
            None => endings.iter().map(|ending| [b"lib", name, ending].concat()).collect(),
        };
        let places = self
            .folders
            .iter()
            .flat_map(|folder| names.iter().map(|name| folder.join(OsStr::from_bytes(name))));
        match { places }.find(|path| path.is_file()) {
            Some(path) => self.add(&path, self.role_of_members()),
            None => Ok(()),
        }
    }

    fn add_listed(&mut self, list: &Path) -> Result<()> {
        let text = std::fs::read(list).map_err(|cause| Error::input(list, cause))?;
        let mut lines = text.split(|&byte| byte == b'\n');
        lines.try_for_each(|line| self.add(OsStr::from_bytes(line).as_ref(), self.role_of_members()))
    }

    /// Adds a file, or the members of an archive as `members`.
    pub(super) fn add(&mut self, path: &Path, members: Role) -> Result<()> {
        if !path.is_file() {
            return Ok(());
        }
        let contents = Contents::of(path).map_err(|cause| Error::input(path, cause))?;
        let absolute = path.canonicalize().map_err(|cause| Error::input(path, cause))?;
        let part = |name: String, bytes: &[u8], role| Part {
            name,
            path: absolute.clone().into(),
            key: Key::of(bytes),
            role,
        };
        let role = match format::identify(&contents) {
            Format::Archive => {
                for member in archive::members(path, contents)? {
                    let role = if self.is_wanted(member.bytes()) { Role::Object } else { members };
                    self.parts.push(part(member.name.clone(), member.bytes(), role));
                }
                return Ok(());
            }
            Format::Native | Format::Universal if !is_object(&contents) => Role::SharedLibrary,
            Format::Native | Format::Bitcode => Role::Object,
            // We do not follow linker scripts. With no record, this one gets reported.
            _ if contents.windows(5).any(|word| word == b"INPUT" || word == b"GROUP") => Role::SharedLibrary,
            _ => return Ok(()),
        };
        self.parts.push(part(path.display().to_string(), &contents, role));
        Ok(())
    }

    fn is_wanted(&self, member: &[u8]) -> bool {
        let wanted = |name: &[u8]| self.wanted.iter().any(|wanted| wanted.as_bytes() == name);
        // The symbols of an LTO object are not looked at: taking one too many is sound.
        !self.wanted.is_empty()
            && object::File::parse(member).map_or(true, |file| {
                file.symbols().any(|symbol| symbol.is_definition() && symbol.name_bytes().is_ok_and(wanted))
            })
    }
}

impl<'a> Argument<'a> {
    fn word(&self) -> Option<&'a OsStr> {
        match self {
            Self::Word(word) => Some(word),
            Self::Compiled(_) => None,
        }
    }
}

fn is_object(bytes: &[u8]) -> bool {
    object::File::parse(bytes).is_ok_and(|file| file.kind() == ObjectKind::Relocatable)
}
