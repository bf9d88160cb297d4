//! What `bugs` and `uninit` share: the options for their output, and a path as text.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::args::InputArgs;
use super::output::{self, counted};
use super::sarif;
use crate::base::text::printable;
use crate::source::{Step, StepKind};

pub(super) const WITHOUT_LINES: &str = "some findings have no line; compile with -g";

/// Without `--all`, text shows this many steps from each end of a long path, and counts those between.
const STEPS_AT_EACH_END: usize = 3;

#[derive(Args)]
pub(super) struct FindingArgs {
    /// Show long paths in full
    #[arg(long)]
    pub all: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Where SARIF's paths start [default: the git repository around the working directory, or that directory]
    #[arg(long, value_name = "DIR")]
    source_root: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    #[default]
    Text,
    Json,
    Sarif,
}

impl FindingArgs {
    pub fn sarif_writer<'a>(&self, input: &'a InputArgs) -> sarif::Writer<'a> {
        sarif::Writer::new(self.source_root.as_deref(), &input.paths)
    }
}

/// Writes each step as a note. A free is never left out.
pub(super) fn notes(out: &mut dyn Write, steps: &[Step], all: bool) -> io::Result<()> {
    let is_short = all || steps.len() <= 2 * STEPS_AT_EACH_END + 1;
    let is_shown = |index: usize| {
        is_short
            || index.min(steps.len() - 1 - index) < STEPS_AT_EACH_END
            || steps[index].kind == StepKind::Frees
    };
    for (index, step) in steps.iter().enumerate() {
        if is_shown(index) {
            let (place, function) =
                (output::prefix(step.file.as_deref(), step.line), step.function.as_deref());
            writeln!(
                out,
                "{place}note: {}",
                printable(&format!("{} {}", function.unwrap_or_default(), step.action))
            )?;
            output::source(out, step.source.as_deref())?;
        } else if is_shown(index - 1) {
            let hidden = (index..).take_while(|&next| !is_shown(next)).count();
            writeln!(out, "note: {} more; --all shows them", counted(hidden, "step"))?;
        }
    }
    Ok(())
}
