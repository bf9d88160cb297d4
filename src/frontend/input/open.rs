//! Takes one file apart into its bitcode.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::contents::Contents;
use super::format::{self, Absent, Format};
use super::native::Symbols;
use super::script::{self, Script};
use super::{HOW_TO_GET_BITCODE, NativeObject, Output, Piece, Role, archive, tools, walk};
use crate::base::text::printable;
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Opened {
    pub pieces: Vec<Piece>,
    /// With the name of the file or member.
    pub left_out: Vec<(LeftOut, String)>,
    /// An executable or shared library that was found in a folder.
    pub linked: bool,
    /// The file, if it is a saved program.
    pub saved: Option<Contents>,
    pub natives: Vec<NativeObject>,
    pub script: Script,
    /// What to say if no input has bitcode.
    pub refusal_if_alone: Option<Error>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LeftOut {
    Native,
    Compressed,
    Linked,
    NamedByScript,
}

impl LeftOut {
    pub(super) const ALL: [Self; 4] = [Self::Native, Self::Compressed, Self::Linked, Self::NamedByScript];

    pub(super) fn warning(self) -> &'static str {
        match self {
            Self::Native => "left out for lack of bitcode, so what they define counts as unknown code",
            Self::Compressed => "left out because they are compressed",
            Self::Linked => "left out because they are already linked, and their folder has objects too",
            Self::NamedByScript => {
                "these linker scripts name other files, which are read only if you give them too"
            }
        }
    }
}

pub(super) fn open(found: &walk::File, output: &Output) -> Result<Opened> {
    let path = &found.path;
    let unreadable = |cause| walk::unreadable(path, &cause);
    let mut file = File::open(path).map_err(unreadable)?;
    let mut head = Vec::with_capacity(format::HEAD_LEN as usize);
    (&mut file).take(format::HEAD_LEN).read_to_end(&mut head).map_err(unreadable)?;
    let format = format::identify(&head);
    let contents = || Contents::rest_of(file, path, head).map_err(unreadable);

    match format {
        Format::Bitcode if !found.named && is_thin_lto_index(path) => Ok(Opened::default()),
        Format::Bitcode => Ok(Opened::whole(path, contents()?)),
        Format::Archive => open_archive(found, contents()?, output),
        Format::Native => open_native(found, contents()?),
        Format::Saved if found.named => Ok(Opened { saved: Some(contents()?), ..Opened::default() }),
        Format::Empty | Format::Other if found.named && tools::is_source(path) => {
            Ok(Opened::whole(path, Contents::Read(tools::compile(path)?)))
        }
        Format::Other if found.named && script::is_named_so(path) => {
            let script = Script::read(&contents()?).map_err(|cause| Error::input(path, cause))?;
            let opened = if script.names_files {
                Opened::without(LeftOut::NamedByScript, path)
            } else {
                Opened::default()
            };
            Ok(Opened { script, ..opened })
        }
        _ if found.named || walk::is_named_like_code(path) => Err(Error::input(path, refusal(path, format))),
        Format::Compressed(_)
            if path.file_stem().is_some_and(|stem| walk::is_named_like_code(stem.as_ref())) =>
        {
            Ok(Opened::without(LeftOut::Compressed, path))
        }
        _ => Ok(Opened::default()),
    }
}

/// As [`open`], for a file that is in memory.
pub(super) fn open_bytes(found: &walk::File, bytes: Vec<u8>) -> Result<Opened> {
    let (path, format, contents) = (&found.path, format::identify(&bytes), Contents::Read(bytes));
    match format {
        Format::Bitcode => Ok(Opened::whole(path, contents)),
        Format::Archive => open_archive(found, contents, &Output::default()),
        Format::Native => open_native(found, contents),
        Format::Saved => Ok(Opened { saved: Some(contents), ..Opened::default() }),
        Format::Other => Err(Error::input(
            path,
            "it is not LLVM bitcode, an object, an archive or a saved program; source must be in a file",
        )),
        _ => Err(Error::input(path, refusal(path, format))),
    }
}

/// ThinLTO's summaries are in the bitcode format, but hold no code.
fn is_thin_lto_index(path: &Path) -> bool {
    let name = path.as_os_str().as_encoded_bytes();
    name.ends_with(b".index.bc") || name.ends_with(b".thinlto.bc")
}

fn refusal(path: &Path, format: Format) -> String {
    match format {
        Format::Empty => "the file is empty; run the step that writes it again".into(),
        Format::Compressed(command) => format!("the file is compressed; unpack it with `{command}` first"),
        Format::Universal => "it holds several architectures; take out one with `lipo -thin`".into(),
        _ if path.extension().is_some_and(|extension| extension == "json") => format!(
            "it is not LLVM bitcode; if it is a compilation database, run \
             `sfs-fast build -o app.sfs --compile-commands {}`",
            path.display()
        ),
        _ => format!(
            "it is not LLVM bitcode, an object, an archive, a source file, a linker script or a saved program; \
             {HOW_TO_GET_BITCODE}"
        ),
    }
}

fn without_bitcode(path: &Path, absent: Absent) -> Error {
    Error::input(path, format_args!("it holds {}; {HOW_TO_GET_BITCODE}", absent.cause()))
}

fn open_native(found: &walk::File, contents: Contents) -> Result<Opened> {
    let path = &found.path;
    let native = match format::look_inside(&contents) {
        Ok(native) => native,
        // COFF's signature is two bytes, so any data file in a folder may have it by chance.
        Err(_) if !found.named && !walk::is_named_like_code(path) && format::is_coff(&contents) => {
            return Ok(Opened::without(LeftOut::Native, path));
        }
        Err(cause) => return Err(Error::input(path, cause)),
    };
    match native.bitcode {
        Ok(range) => {
            Ok(Opened { linked: native.linked && !found.named, ..Opened::part(path, contents, range) })
        }
        Err(absent) if found.named && (native.linked || absent != Absent::NotEmbedded) => {
            Err(without_bitcode(path, absent))
        }
        Err(absent) => Ok(Opened {
            natives: Vec::from_iter(
                (!native.linked).then(|| NativeObject { optional: false, symbols: Symbols::of(&contents) }),
            ),
            refusal_if_alone: found.named.then(|| without_bitcode(path, absent)),
            ..Opened::without(LeftOut::Native, path)
        }),
    }
}

fn open_archive(found: &walk::File, contents: Contents, output: &Output) -> Result<Opened> {
    let mut opened = Opened::default();
    let mut why = Absent::NotEmbedded;
    for member in archive::members(&found.path, contents)? {
        member.path.iter().try_for_each(|path| output.spare(path))?;
        let bytes = member.bytes();
        let bitcode = match format::identify(bytes) {
            Format::Bitcode => Ok(0..bytes.len()),
            Format::Native => {
                format::look_inside(bytes).map_err(|cause| Error::input(&member.name, cause))?.bitcode
            }
            _ => Err(why),
        };
        match bitcode {
            Ok(range) => opened.pieces.push(Piece {
                name: printable(&member.name),
                range: member.range.start + range.start..member.range.start + range.end,
                file: member.file,
                role: Role { optional: true, ..Role::default() },
            }),
            Err(absent) => {
                why = absent;
                opened.natives.push(NativeObject { optional: true, symbols: Symbols::of(bytes) });
                opened.left_out.push((LeftOut::Native, member.name));
            }
        }
    }
    if found.named && opened.pieces.is_empty() && !opened.left_out.is_empty() {
        opened.refusal_if_alone = Some(without_bitcode(&found.path, why));
    }
    Ok(opened)
}

impl Opened {
    fn whole(path: &Path, contents: Contents) -> Self {
        let range = 0..contents.len();
        Self::part(path, contents, range)
    }

    fn part(path: &Path, contents: Contents, range: Range<usize>) -> Self {
        let name = printable(&path.to_string_lossy());
        Self {
            pieces: vec![Piece { name, file: Arc::new(contents), range, role: Role::default() }],
            ..Self::default()
        }
    }

    fn without(reason: LeftOut, path: &Path) -> Self {
        Self { left_out: vec![(reason, path.display().to_string())], ..Self::default() }
    }
}
