//! `check`: judges the alias stubs in a program.

use std::io::{self, Write};

use clap::Args;
use serde_json::json;

use super::args::{AnalysisArgs, Format, InputArgs};
use super::output::{self, counted};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::printable;
use crate::clients::Check;
use crate::options::LoadOptions;

#[derive(Args)]
pub(super) struct CheckArgs {
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

pub(super) fn run(session: &mut Session<'_>, args: &CheckArgs) -> Outcome {
    let options = LoadOptions { stub_bodies: false, ..args.input.load.options(None) };
    let program = session.load_with(&args.input, &options)?;
    let answers = session.answers(&program, &args.analysis)?;
    let checks = session.ask(|| answers.checks())?;
    if let Some(check) = checks.iter().find(|check| check.runs_body) {
        session.warn(&format!(
            "the saved program keeps the body of {}, whose effects can make answers coarser; \
             give the bitcode to check without them",
            check.stub
        ));
    }
    if checks.is_empty() {
        session.warn("the program calls none of MAYALIAS, MUSTALIAS, PARTIALALIAS and NOALIAS");
    }
    session.answer(|out| {
        if args.format == Format::Json {
            json(&mut session.json_out(out), &checks)
        } else {
            text(out, &checks)
        }
    })?;
    Ok(if checks.iter().all(Check::is_ok) { Verdict::Done } else { Verdict::Found })
}

fn text(out: &mut dyn Write, checks: &[Check]) -> io::Result<()> {
    for check in checks {
        let verdict = match (check.holds(), check.is_ok()) {
            (true, _) => "ok",
            (false, true) => "fails as expected",
            (false, false) => "FAILED",
        };
        let (place, function) =
            (output::prefix(check.file.as_deref(), check.line), printable(&check.function));
        let note = if check.reached { "" } else { " (no entry reaches this function)" };
        writeln!(
            out,
            "{place}{} in {function}: {}{}, {verdict}{note}",
            check.stub,
            check.answer,
            output::stage(check.stage)
        )?;
    }
    if let Some(counts) = output::count_stages(checks.iter().map(|check| check.stage)) {
        writeln!(out, "{}", output::stages(counts, "answer"))?;
    }
    writeln!(
        out,
        "{}, {} failed",
        counted(checks.len(), "check"),
        checks.iter().filter(|check| !check.is_ok()).count()
    )
}

fn json(out: &mut dyn Write, checks: &[Check]) -> io::Result<()> {
    let describe = |check: &Check| {
        json!({
            "stub": check.stub, "function": check.function, "file": check.file, "line": check.line,
            "answer": check.answer.to_string(), "ok": check.is_ok(), "reached": check.reached, "stage": check.stage,
        })
    };
    let stages = output::count_stages(checks.iter().map(|check| check.stage));
    output::json(out, &json!({"checks": checks.iter().map(describe).collect::<Vec<_>>(), "stages": stages}))
}
