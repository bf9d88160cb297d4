//! `@list` files: one path on each line, as any platform's tools write them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The `name` of an argument `@name`. `None` for other arguments, and if a file is really called `@name`.
pub(super) fn named_by(path: &Path) -> Option<&Path> {
    let list = Path::new(OsStr::from_bytes(path.as_os_str().as_bytes().strip_prefix(b"@")?));
    (list.exists() || !path.exists() && path != Path::new("@")).then_some(list)
}

/// The paths in a list. A nested list is not expanded here, and keeps its `@`.
pub(super) fn read(list: &Path) -> Result<Vec<PathBuf>> {
    let text = std::fs::read(list)
        .map_err(|cause| Error::input(list, format_args!("cannot read the list: {cause}")))?;
    let text = without_encoding_mark(text);
    if text.contains(&0) {
        return Err(Error::input(
            list,
            "it is not a list of paths; to read the file itself, leave out the @",
        ));
    }
    let mut paths = Vec::new();
    for (index, line) in lines(&text).enumerate() {
        let trimmed = line.trim_ascii();
        if trimmed.is_empty() {
            continue;
        }
        match locate(line, list) {
            Some(path) => paths.push(path),
            None if trimmed.starts_with(b"#") => {}
            None => {
                let (path, number) = (OsStr::from_bytes(trimmed), index + 1);
                let cause = format!("no such file or folder; correct line {number} of {}", list.display());
                return Err(Error::input(path, cause));
            }
        }
    }
    if paths.is_empty() {
        return Err(Error::input(list, "the list is empty; put one path on each line"));
    }
    Ok(paths)
}

/// Lines end in LF, CR LF or CR.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.flat_map(|line| line.split(|&byte| byte == b'\r'))
}

/// Finds what a line names: from the current folder, as compilers do, or else from the list's.
fn locate(line: &[u8], list: &Path) -> Option<PathBuf> {
    let trimmed = line.trim_ascii();
    let unquoted = match trimmed {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner,
        _ => trimmed,
    };
    let find = |name: &[u8]| {
        let name = Path::new(OsStr::from_bytes(name));
        let places = [name.to_owned(), list.with_file_name("").join(name)];
        places.into_iter().find(|path| !name.as_os_str().is_empty() && path.exists())
    };
    let nested = || {
        let path = find(unquoted.strip_prefix(b"@")?)?;
        Some(PathBuf::from(OsStr::from_bytes(&[b"@", path.as_os_str().as_bytes()].concat())))
    };
    nested().or_else(|| [line, unquoted].into_iter().find_map(find))
}

/// Drops a byte order mark, and turns UTF-16, which PowerShell writes, into UTF-8.
pub(crate) fn without_encoding_mark(text: Vec<u8>) -> Vec<u8> {
    let from_utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    match text.as_slice() {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        _ => text,
    }
}
