//! The members of a static archive: GNU, BSD, COFF or thin.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use object::read::archive::ArchiveFile;

use super::contents::Contents;
use crate::base::text::decode;
use crate::error::{Error, Result};

pub(crate) struct Member {
    /// Such as `libz.a(inflate.o)`.
    pub name: String,
    /// The archive, or the member's own file if the archive is thin.
    pub(super) file: Arc<Contents>,
    pub(super) range: Range<usize>,
    /// Where the member of a thin archive lies.
    pub(super) path: Option<PathBuf>,
}

impl Member {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.file[self.range.clone()]
    }
}

/// The members of the archive at `path`, without its index and without Rust's metadata.
pub(crate) fn members(path: &Path, contents: Contents) -> Result<Vec<Member>> {
    let damaged = |cause| {
        Error::input(path, format_args!("the archive is truncated or damaged ({cause}); build it again"))
    };
    let contents = Arc::new(contents);
    let bytes: &[u8] = &contents;
    let archive = ArchiveFile::parse(bytes).map_err(damaged)?;
    // Only the index shows that an archive was cut between two members.
    if let Ok(Some(symbols)) = archive.symbols()
        && let Some(last) = symbols.map_while(|symbol| Some(symbol.ok()?.offset())).max_by_key(|at| at.0)
    {
        archive.member(last).map_err(damaged)?;
    }

    let mut members = Vec::new();
    for member in archive.members() {
        let member = member.map_err(damaged)?;
        if member.name().ends_with(b".rmeta") || member.name() == b"lib.rmeta-link" {
            continue;
        }
        let name = format!("{}({})", path.display(), decode(member.name()));
        members.push(if member.is_thin() {
            let (path, file) = thin_member(path, member.name()).map_err(|cause| {
                let advice = "a thin archive only names its members, so they must stay in place";
                Error::input(&name, format_args!("{cause}; {advice}"))
            })?;
            Member { name, range: 0..file.len(), file: Arc::new(file), path: Some(path) }
        } else {
            let len = member.data(bytes).map_err(damaged)?.len();
            let start = member.file_range().0 as usize;
            Member { name, file: contents.clone(), range: start..start + len, path: None }
        });
    }
    Ok(members)
}

fn thin_member(archive: &Path, name: &[u8]) -> std::io::Result<(PathBuf, Contents)> {
    let path = archive.canonicalize()?.with_file_name("").join(OsStr::from_bytes(name));
    if !path.metadata()?.is_file() {
        return Err(std::io::Error::other("it is not a file"));
    }
    Contents::of(&path).map(|contents| (path, contents))
}
