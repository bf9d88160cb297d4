//! `uninit`: loads of pointers that may be uninitialised.

use std::io::{self, Write};

use clap::Args;
use serde_json::{Value, json};

use super::args::{AnalysisArgs, InputArgs};
use super::findings::{self, FindingArgs, Format};
use super::output::{self, counted, grouped};
use super::session::Session;
use super::{Outcome, Verdict, sarif};
use crate::base::text::printable;
use crate::clients::{Finding, Uninitialised};

#[derive(Args)]
pub(super) struct UninitArgs {
    #[command(flatten)]
    output: FindingArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

/// For certain findings, and then for possible ones.
const RULES: [sarif::Rule; 2] = [
    sarif::Rule {
        id: "uninitialised-pointer",
        level: "error",
        description: "A pointer is loaded that no path from its allocation has initialised.",
        help: "Set the pointer before it is loaded.",
    },
    sarif::Rule {
        id: "maybe-uninitialised-pointer",
        level: "warning",
        description: "A pointer is loaded that some path from its allocation has not initialised.",
        help: "Branch conditions were ignored. `sfs-fast bugs --kind uninit` follows them.",
    },
];

pub(super) fn run(session: &mut Session<'_>, args: &UninitArgs) -> Outcome {
    let answers = session.analyze(&args.input, &args.analysis)?;
    let report = session.ask(|| answers.uninitialised())?;
    if report.findings.iter().any(|finding| finding.line.is_none()) {
        session.warn(findings::WITHOUT_LINES);
    }
    session.answer(|out| match args.output.format {
        Format::Text => text(out, &report, args.output.all),
        Format::Json => output::json(&mut session.json_out(out), &report),
        Format::Sarif => output::json(out, &as_sarif(session, args, &report)),
    })?;
    Ok(if report.findings.is_empty() { Verdict::Done } else { Verdict::Found })
}

fn as_sarif(session: &Session<'_>, args: &UninitArgs, report: &Uninitialised) -> Value {
    let messages: Vec<_> = report.findings.iter().map(message).collect();
    let findings = report.findings.iter().zip(&messages).map(|(finding, message)| sarif::Finding {
        rule: usize::from(!finding.certain),
        level: RULES[usize::from(!finding.certain)].level,
        message,
        place: finding.path.last(),
        related: Vec::from_iter(finding.path.first()),
        path: &finding.path,
        fingerprint: None,
        properties: json!({"stage": finding.stage}),
    });
    let Uninitialised { queries, proved, only_if_certain, through_unknown, of_unions, stages, .. } = report;
    let properties = json!({
        "queries": queries, "proved": proved, "onlyIfCertain": only_if_certain,
        "throughUnknown": through_unknown, "ofUnions": of_unions, "stages": stages,
    });
    args.output.sarif_writer(&args.input).log(&RULES, findings, properties, session.unreached.as_ref())
}

fn text(out: &mut dyn Write, report: &Uninitialised, all: bool) -> io::Result<()> {
    for finding in &report.findings {
        let place = output::prefix(finding.file.as_deref(), finding.line);
        writeln!(out, "{place}warning: {}{}", printable(&message(finding)), output::stage(finding.stage))?;
        output::source(out, finding.source.as_deref())?;
        // The last step is the load itself.
        findings::notes(out, finding.path.split_last().map_or(&[], |path| path.1), all)?;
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

fn message(finding: &Finding) -> String {
    let verb = if finding.certain { "is" } else { "may be" };
    format!("`{}` {verb} uninitialised when {} loads it", finding.allocation.name, finding.function)
}
