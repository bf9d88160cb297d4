//! Keeps a command from saving over a file that it reads.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::format::{self, Format};
use super::tools;
use super::walk::{Identity, identity};
use crate::error::{Error, Result};

/// The existing file that `-o` names, which must not be an input. A saved program may always be replaced.
#[derive(Clone, Debug, Default)]
pub(crate) struct Output(Option<Existing>);

#[derive(Clone, Debug)]
struct Existing {
    path: PathBuf,
    identity: Identity,
    format: Format,
}

impl Output {
    pub(crate) fn at(path: &Path) -> Self {
        let existing = || {
            let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
            let mut head = Vec::new();
            File::open(path).ok()?.take(format::HEAD_LEN).read_to_end(&mut head).ok()?;
            Some(Existing {
                path: path.to_owned(),
                identity: identity(&metadata),
                format: format::identify(&head),
            })
        };
        Self(existing().filter(|file| file.format != Format::Saved))
    }

    /// Fails if the output is `input`, by any path or link.
    pub(crate) fn spare(&self, input: &Path) -> Result<()> {
        match &self.0 {
            Some(file) if input.metadata().is_ok_and(|metadata| identity(&metadata) == file.identity) => {
                Err(file.refusal(&format!("the input {}", input.display())))
            }
            _ => Ok(()),
        }
    }

    /// Fails if the output is a file that was found in an input folder, and that holds code.
    pub(super) fn spare_code(&self, found: &Path) -> Result<()> {
        let is_data = |file: &Existing| {
            matches!(file.format, Format::Empty | Format::Other) && !tools::is_source(found)
        };
        if self.0.as_ref().is_some_and(is_data) { Ok(()) } else { self.spare(found) }
    }

    /// A build may read any file, so this fails for any existing output, unless it is empty or named `*.sfs`.
    pub(crate) fn spare_build(&self) -> Result<()> {
        match &self.0 {
            Some(file)
                if file.format != Format::Empty && file.path.extension().is_none_or(|own| own != "sfs") =>
            {
                Err(file.refusal("a file that may be part of the build"))
            }
            _ => Ok(()),
        }
    }
}

impl Existing {
    fn refusal(&self, victim: &str) -> Error {
        let path = self.path.display();
        Error::usage(format_args!("-o {path} would overwrite {victim}; give another name, such as app.sfs"))
    }
}
