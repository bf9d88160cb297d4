//! `uninit`: loads of pointers that may be uninitialised.

use std::io::{self, Write};

use clap::{Args, ValueEnum};

use super::args::{AnalysisArgs, InputArgs};
use super::output::{self, counted, grouped};
use super::session::Session;
use super::{Outcome, Verdict, sarif};
use crate::base::text::printable;
use crate::clients::{Finding, Uninitialised};

#[derive(Args)]
pub(super) struct UninitArgs {
    /// Show long paths in full
    #[arg(long)]
    all: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Sarif,
}

pub(super) fn run(session: &mut Session<'_>, args: &UninitArgs) -> Outcome {
    let answers = session.analyze(&args.input, &args.analysis)?;
    let report = session.ask(|| answers.uninitialised())?;
    if report.findings.iter().any(|finding| finding.line.is_none()) {
        session.warn("some findings have no line; compile with -g");
    }
    session.answer(|out| match args.format {
        Format::Text => text(out, &report, args.all),
        Format::Json => output::json(&mut session.json_out(out), &report),
        Format::Sarif => output::json(out, &sarif::log(&report, session.unreached.as_ref())),
    })?;
    Ok(if report.findings.is_empty() { Verdict::Done } else { Verdict::Found })
}

/// Without `--all`, text shows this many steps from each end of a long path, and counts those between.
const STEPS_AT_EACH_END: usize = 3;

fn text(out: &mut dyn Write, report: &Uninitialised, all: bool) -> io::Result<()> {
    for finding in &report.findings {
        let place = output::prefix(finding.file.as_deref(), finding.line);
        writeln!(out, "{place}warning: {}{}", printable(&message(finding)), output::stage(finding.stage))?;
        output::source(out, finding.source.as_deref())?;
        // The last step is the load itself.
        let steps = finding.path.split_last().map_or(&[][..], |path| path.1);
        let hidden = if all || steps.len() <= 2 * STEPS_AT_EACH_END + 1 {
            0..0
        } else {
            STEPS_AT_EACH_END..steps.len() - STEPS_AT_EACH_END
        };
        for (index, step) in steps.iter().enumerate() {
            if !hidden.contains(&index) {
                let (place, function) =
                    (output::prefix(step.file.as_deref(), step.line), step.function.as_deref());
                writeln!(
                    out,
                    "{place}note: {}",
                    printable(&format!("{} {}", function.unwrap_or_default(), step.action))
                )?;
                output::source(out, step.source.as_deref())?;
            } else if index == hidden.start {
                writeln!(out, "note: {} more; --all shows them", counted(hidden.len(), "step"))?;
            }
        }
    }
    let certain = report.findings.iter().filter(|finding| finding.certain).count();
    let (findings, queries) = (counted(report.findings.len(), "finding"), counted(report.queries, "load"));
    writeln!(
        out,
        "{findings}, {} certain; {} of {queries} in doubt found initialised",
        grouped(certain),
        grouped(report.proved)
    )?;
    if let Some(counts) = report.stages.filter(|_| report.queries > 0) {
        writeln!(out, "{}", output::stages(counts, "load"))?;
    }
    let partly = [report.only_if_certain, report.of_unions, report.through_unknown];
    if partly != [0; 3] {
        let [arrays, unions, unknown] = partly.map(|count| counted(count, "load"));
        writeln!(
            out,
            "checked only in part: {arrays} of arrays, {unions} of unions, {unknown} through `unknown`"
        )?;
    }
    Ok(())
}

pub(super) fn message(finding: &Finding) -> String {
    let verb = if finding.certain { "is" } else { "may be" };
    format!("`{}` {verb} uninitialised when {} loads it", finding.allocation.name, finding.function)
}
