//! The warning that a large part of the program is unreached, which every command that analyses gives.

use std::io::{self, Write};

use serde::Serialize;

use super::output::{counted, grouped};
use crate::report::coverage::Coverage;
use crate::solution::Answers;

#[derive(Serialize)]
pub(super) struct Unreached {
    #[serde(flatten)]
    coverage: Coverage,
    pub message: String,
}

impl Unreached {
    /// `None` if most of the program is reached.
    pub fn of(answers: &Answers) -> Option<Self> {
        let coverage = Some(answers.coverage()).filter(Coverage::is_low)?;
        let message = format!(
            "{} of {} are unreached, and the answer says nothing about them; `callgraph --unreached` lists \
             their calls, and --entry or --library adds entries",
            grouped(coverage.functions - coverage.reached_functions),
            counted(coverage.functions, "function")
        );
        Some(Self { coverage, message })
    }
}

/// Passes one JSON object through, and gives it the warning as its first key. The object may be streamed.
pub(super) struct JsonOut<'a> {
    pub out: &'a mut dyn Write,
    pub pending: Option<&'a Unreached>,
}

impl JsonOut<'_> {
    /// For a writer that serves several formats. Any other passes through unchanged.
    pub fn only_if(self, is_json: bool) -> Self {
        Self { pending: self.pending.filter(|_| is_json), ..self }
    }
}

impl Write for JsonOut<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(unreached) = self.pending.take_if(|_| bytes.starts_with(b"{")) else {
            return self.out.write(bytes);
        };
        write!(self.out, "{{\"unreached\":{},", serde_json::to_string(unreached)?)?;
        Ok(1)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
