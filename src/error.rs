//! The one error type of the library.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use crate::base::mapping::MappedFile;
use crate::base::text::{printable, quoted};

/// The result of anything that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why something could not be done. Its message names the file and the cause, and is safe to print.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The most bytes in a name or an expression. Linkage names of C++ templates reach some thousands.
const LONGEST_NAME: usize = 16_384;

/// Refuses a name of absurd length before any work is spent on it. `what` is such as "function name".
pub(crate) fn check_length(what: &str, name: &str) -> Result<()> {
    match name.len() {
        ..=LONGEST_NAME => Ok(()),
        length => Err(Error::usage(format_args!(
            "the {what} {} is too long: it has {length} bytes, and the limit is {LONGEST_NAME}",
            quoted(name)
        ))),
    }
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An input is missing, damaged or of the wrong kind.
    Input,
    /// A file could not be written.
    Output,
    /// An option or a query names something that the program does not have.
    Usage,
    /// The program is larger than the analysis can number, or than memory can hold.
    Limit,
    /// A query names a variable that the optimiser did not keep at that point.
    OptimisedOut,
    /// [`Monitor::cancel`](crate::Monitor::cancel) has stopped the work.
    Cancelled,
}

impl Error {
    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()) }
    }

    pub(crate) fn input(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(ErrorKind::Input, format_args!("{}: {cause}", file.as_ref().display()))
    }

    pub(crate) fn output(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(ErrorKind::Output, format_args!("cannot write {}: {cause}", file.as_ref().display()))
    }

    pub(crate) fn out_of_memory(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(ErrorKind::Limit, format_args!("{}: out of memory: {cause}", file.as_ref().display()))
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }
}

impl From<Arc<MappedFile>> for Error {
    fn from(changed: Arc<MappedFile>) -> Self {
        Self::new(ErrorKind::Input, format_args!("{changed} while in use; try again once it is complete"))
    }
}
