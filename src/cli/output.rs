//! Writing answers and errors.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use serde::Serialize;

use super::abridge;
use super::ending::{self, BAD_INPUT, LIMIT_REACHED};
use crate::base::text::printable;
use crate::demand::{DemandStage, StageCounts};
use crate::error::{Error, ErrorKind};
use crate::source::Step;

/// Why a command ended early.
pub(super) struct Failure(pub Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl Failure {
    pub fn report(self) -> ExitCode {
        let report = ErrorReport::of(&self.0);
        let _ = writeln!(io::stderr(), "error: {}", report.message);
        ending::write_json_error(report.kind, &report.message);
        ExitCode::from(if self.0.kind() == ErrorKind::Limit { LIMIT_REACHED } else { BAD_INPUT })
    }
}

/// An error as JSON has it.
#[derive(Serialize)]
pub(super) struct ErrorReport {
    kind: &'static str,
    message: String,
}

impl ErrorReport {
    pub fn of(error: &Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Input => "input",
            ErrorKind::Output => "output",
            ErrorKind::Usage => "usage",
            ErrorKind::Limit => "limit",
            ErrorKind::OptimisedOut => "optimised-out",
            ErrorKind::Cancelled => "interrupted",
        };
        Self { kind, message: abridge::arguments_in(&error.to_string()) }
    }
}

/// What clap finds wrong, on one line and without the advice that follows it.
pub(super) fn usage_error(error: &clap::Error) -> Error {
    let whole = error.to_string();
    let cause = whole.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    Error::usage(Vec::from_iter(cause.lines().map(str::trim)).join(" "))
}

/// Prints what clap has to say: an error, the help or the version.
pub(super) fn report_usage(error: &clap::Error) -> ExitCode {
    let whole = error.to_string();
    let abridged = abridge::arguments_in(&whole);
    // Only clap's own printing has colours.
    let _ = if abridged == whole { error.print() } else { write!(io::stderr(), "{abridged}") };
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    let report = ErrorReport::of(&usage_error(error));
    ending::write_json_error(report.kind, &report.message);
    ExitCode::from(BAD_INPUT)
}

/// Runs `write` on standard output, and returns whether all of it was taken. A pipe that is closed early, as
/// by `head`, is no failure.
pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<bool, Failure> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => Err(Error::output("to standard output", cause).into()),
    }
}

pub(super) fn json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, value)?;
    writeln!(out)
}

/// The start of a line that is about a place in the source: `file:line: `, or nothing without debug information.
pub(super) fn prefix(file: Option<&str>, line: Option<u32>) -> String {
    file.zip(line).map(|(file, line)| format!("{}:{line}: ", printable(file))).unwrap_or_default()
}

pub(super) fn megabytes(bytes: u64) -> String {
    format!("{} MB", grouped((bytes as f64 / f64::from(1 << 20)).round() as usize))
}

/// A number with commas between its thousands: `1,234,567`.
pub(super) fn grouped(number: usize) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}

/// A number with its noun in the singular or plural: `3 calls` or `1 call`.
pub(super) fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// The suffix that names the stage behind an answer on demand, such as ` [FS]`. Other answers have none.
pub(super) fn stage(stage: Option<DemandStage>) -> String {
    stage.map(|stage| format!(" [{stage}]")).unwrap_or_default()
}

/// How many answers each stage gave: `9 calls on demand: 7 by FSCS, 1 by FS, 1 by AUX`.
pub(super) fn stages(StageCounts { fscs, fs, aux }: StageCounts, noun: &str) -> String {
    let first = if fscs > 0 { format!("{} by FSCS, ", grouped(fscs)) } else { String::new() };
    format!(
        "{} on demand: {first}{} by FS, {} by AUX",
        counted(fscs + fs + aux, noun),
        grouped(fs),
        grouped(aux)
    )
}

/// Counts answers by the stage that gave them. `None` if the analysis was not on demand.
pub(super) fn count_stages(stages: impl Iterator<Item = Option<DemandStage>>) -> Option<StageCounts> {
    Some(stages.flatten().collect()).filter(|&counts| counts != StageCounts::default())
}

/// Writes one step of the explanation of `why`, and beneath it that line of the source.
pub(super) fn step(out: &mut dyn Write, step: &Step) -> io::Result<()> {
    let function = step.function.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
    let place = prefix(step.file.as_deref(), step.line);
    writeln!(out, "  {place}{}", printable(&(function + &step.action)))?;
    source(out, step.source.as_deref())
}

pub(super) fn source(out: &mut dyn Write, line: Option<&str>) -> io::Result<()> {
    line.map_or(Ok(()), |line| writeln!(out, "      {}", printable(&line.replace('\t', " "))))
}

/// A string of the DOT language that shows `text` as it is.
pub(super) fn dot_string(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}
