//! `bugs`: uses after free and other memory bugs.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use serde_json::json;

use super::args::{AnalysisArgs, InputArgs};
use super::findings::{self, FindingArgs, Format};
use super::output::{self, counted, grouped};
use super::session::Session;
use super::{Outcome, Verdict, known_findings, sarif};
use crate::base::text::printable;
use crate::clients::{Bug, BugKind, BugOptions, Bugs};
use crate::options::LoadOptions;
use crate::source::StepKind;

#[derive(Args)]
pub(super) struct BugsArgs {
    /// Report only this kind; may be repeated
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = kinds())]
    kind: Vec<BugKind>,
    /// Also show the findings that are only possible
    #[arg(long)]
    possible: bool,
    /// Search N times as long
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    effort: u32,
    /// Leave out the findings that this file lists
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// List the findings in this file, and end with status 0
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    write_baseline: Option<PathBuf>,
    /// Which findings give status 1: the certain, any that is shown, none, or the certain of some kinds
    #[arg(long, value_name = "WHAT", value_delimiter = ',', default_value = "certain", value_parser = failing())]
    fail_on: Vec<String>,
    #[command(flatten)]
    output: FindingArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

fn kind_names() -> impl Iterator<Item = &'static str> {
    BugKind::ALL.iter().map(|kind| kind.name())
}

fn kinds() -> impl TypedValueParser<Value = BugKind> {
    PossibleValuesParser::new(kind_names()).try_map(|name| name.parse::<BugKind>())
}

fn failing() -> PossibleValuesParser {
    PossibleValuesParser::new(["certain", "any", "none"].into_iter().chain(kind_names()))
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    bugs: Bugs,
    /// The findings that the baseline lists, and its entries that match no finding.
    in_baseline: usize,
    gone_from_baseline: usize,
}

pub(super) fn run(session: &mut Session<'_>, args: &BugsArgs) -> Outcome {
    let known = args.baseline.as_deref().map(known_findings::read).transpose()?.unwrap_or_default();
    args.write_baseline.iter().try_for_each(|path| session.check_output(path))?;
    let load = LoadOptions { routines: true, ..args.input.load.options(args.write_baseline.as_deref()) };
    let program = session.load_with(&args.input, &load)?;
    let answers = session.answers(&program, &args.analysis)?;
    let kinds = if args.kind.is_empty() { BugKind::ALL } else { &args.kind };
    let options =
        BugOptions::default().kinds(kinds.iter().copied()).possible(args.possible).effort(args.effort);
    let mut bugs = session.ask(|| answers.bugs(&options))?;
    if bugs.findings.iter().any(|bug| bug.line.is_none()) {
        session.warn(findings::WITHOUT_LINES);
    }
    args.write_baseline.iter().try_for_each(|path| known_findings::write(path, &bugs.findings))?;
    let in_baseline = bugs.findings.extract_if(.., |bug| known.contains(&bug.fingerprint)).count();
    let report = Report { bugs, in_baseline, gone_from_baseline: known.len() - in_baseline };
    session.answer(|out| match args.output.format {
        Format::Text => text(out, &report, args.output.all),
        Format::Json => output::json(&mut session.json_out(out), &report),
        Format::Sarif => {
            let writer = args.output.sarif_writer(&args.input);
            let findings = report.bugs.findings.iter().map(for_sarif);
            output::json(out, &writer.log(&rules(), findings, counts(&report), session.unreached.as_ref()))
        }
    })?;
    let fails = |bug: &Bug| {
        let is_named = |what: &String| what == "certain" || what == bug.kind.name();
        args.fail_on.iter().any(|what| what == "any" || (bug.certain && is_named(what)))
    };
    let has_failed = args.write_baseline.is_none() && report.bugs.findings.iter().any(fails);
    Ok(if has_failed { Verdict::Found } else { Verdict::Done })
}

fn text(out: &mut dyn Write, report: &Report, all: bool) -> io::Result<()> {
    let bugs = &report.bugs;
    for bug in &bugs.findings {
        let place = output::prefix(bug.file.as_deref(), bug.line);
        let doubt = if bug.certain { "" } else { "possible " };
        writeln!(out, "{place}warning: {} [{doubt}{}]", printable(&bug.message), bug.kind)?;
        output::source(out, bug.source.as_deref())?;
        // The warning has said the last step, if that is on its line.
        let is_said = bug
            .path
            .last()
            .is_some_and(|last| bug.line.is_some() && (&last.file, last.line) == (&bug.file, bug.line));
        findings::notes(out, &bug.path[..bug.path.len() - usize::from(is_said)], all)?;
    }
    write!(out, "{} in {}", counted(bugs.findings.len(), "finding"), counted(bugs.functions, "function"))?;
    let hidden = [
        (bugs.possible, "more that --possible shows"),
        (bugs.suppressed, "suppressed"),
        (report.in_baseline, "in the baseline"),
        (report.gone_from_baseline, "of the baseline not found"),
    ];
    for (count, words) in hidden.into_iter().filter(|own| own.0 > 0) {
        write!(out, "; {} {words}", grouped(count))?;
    }
    writeln!(out)?;
    let given_up = [
        (bugs.dropped_paths as usize, "path"),
        (bugs.cut_loops as usize, "loop"),
        ((bugs.abandoned_calls + bugs.skipped_calls) as usize, "call"),
        (bugs.unfinished_functions, "function"),
    ];
    let given_up: Vec<_> = given_up.iter().filter(|own| own.0 > 0).map(|own| counted(own.0, own.1)).collect();
    if !given_up.is_empty() {
        writeln!(out, "not followed to the end: {}; --effort searches longer", given_up.join(", "))?;
    }
    Ok(())
}

fn counts(Report { bugs, in_baseline, .. }: &Report) -> serde_json::Value {
    json!({
        "possible": bugs.possible, "suppressed": bugs.suppressed, "inBaseline": in_baseline,
        "functions": bugs.functions, "unfinishedFunctions": bugs.unfinished_functions,
        "droppedPaths": bugs.dropped_paths, "cutLoops": bugs.cut_loops, "abandonedCalls": bugs.abandoned_calls,
        "skippedCalls": bugs.skipped_calls,
    })
}

fn for_sarif(bug: &Bug) -> sarif::Finding<'_> {
    let is_there = |step: &&crate::source::Step| (&step.file, step.line) == (&bug.file, bug.line);
    let place = if bug.kind == BugKind::Leak { bug.path.first() } else { bug.path.iter().rfind(is_there) };
    let is_related =
        |kind| matches!(kind, StepKind::Allocates | StepKind::Declares | StepKind::Frees | StepKind::Loses);
    sarif::Finding {
        rule: bug.kind as usize,
        level: if bug.certain { "error" } else { "warning" },
        message: &bug.message,
        place: place.or(bug.path.last()),
        related: bug.path.iter().filter(|step| is_related(step.kind) && !is_there(step)).collect(),
        path: &bug.path,
        fingerprint: Some(&bug.fingerprint),
        properties: json!({"certain": bug.certain}),
    }
}

fn rules() -> Vec<sarif::Rule> {
    let rule = |&kind: &BugKind| {
        let (description, help) = match kind {
            BugKind::UseAfterFree => (
                "A block is used after it was freed.",
                "Free it after its last use, or clear the pointers to it. After realloc, use only the result.",
            ),
            BugKind::DoubleFree => (
                "A block is freed twice.",
                "Give it one owner on each path, or clear the pointer after the first free.",
            ),
            BugKind::InvalidFree => (
                "Something is freed that the matching allocator did not return.",
                "Free only the start of a heap block, with the function that belongs to its allocator.",
            ),
            BugKind::UseAfterReturn => (
                "A local is used after its function has returned.",
                "Put the object on the heap or in the caller, or clear the pointer before the function returns.",
            ),
            BugKind::Leak => (
                "The last pointer to a block is lost before it is freed.",
                "Free it on every path that leaves the function, or hand it to an owner.",
            ),
            BugKind::Uninit => (
                "A pointer is used that was never given a value.",
                "Set it on every path that leads to the use.",
            ),
        };
        sarif::Rule { id: kind.name(), level: "error", description, help }
    };
    BugKind::ALL.iter().map(rule).collect()
}
