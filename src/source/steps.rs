//! The steps of an explanation or a finding, with their lines of source.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::functions::without_parameters;
use crate::base::text::decode;
use crate::ir::{FunctionId, Place, Program, Span, StmtId};

/// One thing that happens to an address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// Such as ``stores it in `s.next` ``.
    pub action: String,
    /// `None` for a declaration or an initialiser.
    pub function: Option<String>,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// The text of that line, if the file is still where it was compiled, or in the working directory.
    pub source: Option<String>,
}

/// A step of a chain.
#[derive(Clone, PartialEq)]
pub(crate) struct Hop {
    pub function: Option<FunctionId>,
    pub place: Place,
    pub action: String,
}

impl Hop {
    pub fn at(function: FunctionId, place: Place, action: impl Into<String>) -> Self {
        Self { function: Some(function), place, action: action.into() }
    }

    pub fn of(program: &Program<'_>, at: StmtId, action: impl Into<String>) -> Self {
        Self::at(program.function_of(at), program.place(at), action)
    }
}

/// Reads each source file once.
pub(crate) struct Sources<'a> {
    program: Program<'a>,
    lines: FxHashMap<u32, Vec<String>>,
}

impl<'a> Sources<'a> {
    pub fn new(program: Program<'a>) -> Self {
        Self { program, lines: FxHashMap::default() }
    }

    pub fn step(&mut self, hop: &Hop) -> Step {
        Step {
            action: hop.action.clone(),
            function: hop.function.map(|function| without_parameters(&self.program.function_name(function))),
            file: self.program.file(hop.place),
            line: hop.place.line(),
            source: self.line(hop.place),
        }
    }

    pub fn line(&mut self, place: Place) -> Option<String> {
        let (program, line) = (&self.program, place.line()?);
        let read = |paths: &[Span]| {
            let path = decode(program.bytes(paths[place.file as usize]));
            // Debug information can name anything, and a device or a pipe may never end.
            let text = std::fs::metadata(&path)
                .ok()
                .filter(|file| file.is_file())
                .and_then(|_| std::fs::read(&path).ok())?;
            Some(text.split(|&byte| byte == b'\n').map(|line| decode(line).trim().to_owned()).collect())
        };
        let lines = self
            .lines
            .entry(place.file)
            .or_insert_with(|| read(program.paths).or_else(|| read(program.files)).unwrap_or_default());
        lines.get(line as usize - 1).cloned()
    }
}
