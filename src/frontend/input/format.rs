//! Tells kinds of file apart, and finds the bitcode inside native code.

use std::ops::Range;

use object::{FileKind, Object, ObjectKind, ObjectSection};

use crate::frontend::llvm;
use crate::ir;

/// How many bytes [`identify`] needs. A PE file's signature comes after a DOS program.
pub(super) const HEAD_LEN: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Empty,
    Saved,
    Bitcode,
    Archive,
    /// An ELF, Mach-O or COFF object, library or executable.
    Native,
    /// Mach-O files for several architectures in one.
    Universal,
    /// With the command that unpacks it.
    Compressed(&'static str),
    Other,
}

const COMPRESSED: [(&[u8], &str); 6] = [
    (b"\xfd7zXZ\0", "xz -dk"),
    (b"\x1f\x8b", "gzip -dk"),
    (b"\x28\xb5\x2f\xfd", "zstd -d"),
    (b"BZh", "bzip2 -dk"),
    (b"\x04\x22\x4d\x18", "lz4 -d"),
    (b"PK\x03\x04", "unzip"),
];

pub(crate) fn identify(head: &[u8]) -> Format {
    match head {
        [] => Format::Empty,
        _ if ir::is_saved(head) => Format::Saved,
        _ if llvm::is_bitcode(head) => Format::Bitcode,
        _ if head.starts_with(b"!<arch>\n") || head.starts_with(b"!<thin>\n") => Format::Archive,
        [0x7f, b'E', b'L', b'F', ..] => Format::Native,
        // Java's class files start alike, but have a version of at least 45 where this has a count.
        [0xca, 0xfe, 0xba, 0xbe | 0xbf, 0, 0, 0, 1..45, ..] => Format::Universal,
        _ => match (FileKind::parse(head), COMPRESSED.iter().find(|(magic, _)| head.starts_with(magic))) {
            (Ok(FileKind::MachO32 | FileKind::MachO64 | FileKind::Pe32 | FileKind::Pe64), _) => {
                Format::Native
            }
            (Ok(FileKind::Coff | FileKind::CoffBig), _) => Format::Native,
            (_, Some((_, command))) => Format::Compressed(command),
            _ => Format::Other,
        },
    }
}

pub(super) fn is_coff(head: &[u8]) -> bool {
    matches!(FileKind::parse(head), Ok(FileKind::Coff))
}

/// What a [`Format::Native`] file holds.
pub(super) struct Native {
    /// An executable or a shared library, not an object.
    pub linked: bool,
    pub bitcode: Result<Range<usize>, Absent>,
}

/// Why native code has no bitcode for us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Absent {
    NotEmbedded,
    Marker,
    GccLto,
    AppleBundle,
}

impl Absent {
    pub(super) fn cause(self) -> &'static str {
        match self {
            Self::NotEmbedded => "native code without bitcode",
            Self::Marker => "native code whose bitcode section is only a marker (`-fembed-bitcode=marker`)",
            Self::GccLto => "GCC's LTO code, which is not LLVM bitcode",
            Self::AppleBundle => "an Apple bitcode bundle, which is not read (its object files are)",
        }
    }
}

/// The error says how the file is damaged.
pub(super) fn look_inside(bytes: &[u8]) -> Result<Native, String> {
    let damaged = |cause| format!("the object is truncated or damaged ({cause}); build it again");
    let file = object::File::parse(bytes).map_err(damaged)?;
    let linked = file.kind() != ObjectKind::Relocatable;
    let mut absent = Absent::NotEmbedded;
    for section in file.sections() {
        match (section.segment_name_bytes().ok().flatten(), section.name_bytes().map_err(damaged)?) {
            (_, b".llvmbc" | b".llvm.lto") | (Some(b"__LLVM"), b"__bitcode") => {
                // A linker joins the sections of all objects, markers among them, and pads with zeros.
                let data = section.data().map_err(damaged)?;
                let padding = data.iter().take_while(|&&byte| byte == 0).count();
                match section.file_range() {
                    Some((start, _)) if padding < data.len() => {
                        let start = start as usize;
                        return Ok(Native { linked, bitcode: Ok(start + padding..start + data.len()) });
                    }
                    _ => absent = Absent::Marker,
                }
            }
            (Some(b"__LLVM"), b"__bundle") => absent = Absent::AppleBundle,
            (Some(b"__GNU_LTO"), _) => absent = Absent::GccLto,
            (_, name) if name.starts_with(b".gnu.lto_") => absent = Absent::GccLto,
            _ => {}
        }
    }
    Ok(Native { linked, bitcode: Err(absent) })
}
