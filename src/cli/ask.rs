//! `points-to`, `alias` and `why`: questions about variables at a line.

use std::io::{self, Write};

use clap::{ArgGroup, Args};
use serde::Serialize;

use super::args::{AnalysisArgs, Format, InputArgs};
use super::output::{self, counted, grouped};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::printable;
use crate::clients::Explanation;
use crate::demand::StageCounts;
use crate::error::{Error, Result, check_length};
use crate::solution::Answers;
use crate::source::expression::Expression;
use crate::source::{Point, Pointer, Step, Target, TargetKind};

#[derive(Args)]
pub(super) struct PointsToArgs {
    /// A pointer, such as `p`, `s.next`, `p->next`, `*p` or `a[0].f`; may be repeated. Default: all in scope
    #[arg(long, value_name = "EXPR")]
    var: Vec<String>,
    /// List large sets in full
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub(super) struct AliasArgs {
    /// A pointer; give two
    #[arg(long, value_name = "EXPR", required_unless_present = "pairs")]
    var: Vec<String>,
    /// Judge each line `ID<TAB>ID` of this file, or of `-`, in place of two pointers; `accesses` lists the ids
    #[arg(long, value_name = "FILE", group = "point", conflicts_with_all = ["var", "all"])]
    pairs: Option<std::path::PathBuf>,
    /// List a large set of shared objects in full
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub(super) struct WhyArgs {
    /// The pointer [default: that of the indirect call there]
    #[arg(long, value_name = "EXPR")]
    var: Option<String>,
    /// The object or function, as points-to or callgraph names it
    #[arg(long, value_name = "OBJECT")]
    target: String,
    /// Also show how the pointer of each load and store came to reach that memory
    #[arg(long)]
    pointers: bool,
    #[command(flatten)]
    common: Common,
}

// The options that the three questions share. clap would show a doc comment here in the help.
#[derive(Args)]
#[command(group(ArgGroup::new("point").args(["at", "function"]).required(true)))]
struct Common {
    /// Just before this line runs; FILE is any unambiguous tail of a path
    #[arg(long, value_name = "FILE:LINE", value_parser = line)]
    at: Option<Point>,
    /// At the start of this function; it needs no debug information
    #[arg(long, value_name = "F")]
    function: Option<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

/// Parses `FILE:LINE`. It also takes the `file:line:column:` of a compiler's message, and ignores the column.
fn line(text: &str) -> std::result::Result<Point, &'static str> {
    fn numbered(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
    }
    let parts = numbered(text.strip_suffix(':').unwrap_or(text)).map(|last| numbered(last.0).unwrap_or(last));
    let parts = parts.filter(|&(file, line)| !file.is_empty() && line > 0);
    parts.map(|(file, line)| Point::line(file, line)).ok_or("give a file and a line, such as parser.c:212")
}

impl Common {
    /// Loads and analyses the program, and returns the point that the question is about.
    fn open(&self, session: &mut Session<'_>, expressions: &[String]) -> Result<(&'static Answers, Point)> {
        let point =
            self.at.clone().unwrap_or_else(|| Point::function(self.function.clone().unwrap_or_default()));
        // A mistake here should show before a long import or analysis, not after it.
        expressions.iter().try_for_each(|text| Expression::parse(text).map(drop))?;
        point.check_length()?;
        let program = session.load(&self.input)?;
        point.check(&program)?;
        let answers = session.answers(&program, &self.analysis)?;
        if !answers.is_reached(&point)? {
            session.warn(&format!(
                "no entry reaches {point}, so nothing flows there; see --entry and --library"
            ));
        }
        Ok((answers, point))
    }

    fn print(
        &self,
        session: &Session<'_>,
        json: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Outcome {
        session.answer(|out| {
            if self.format == Format::Json {
                output::json(&mut session.json_out(out), json)
            } else {
                text(out)
            }
        })?;
        Ok(Verdict::Done)
    }
}

pub(super) fn points_to(session: &mut Session<'_>, args: &PointsToArgs) -> Outcome {
    #[derive(Serialize)]
    struct Report<'a> {
        pointers: &'a [Pointer],
        #[serde(skip_serializing_if = "Option::is_none")]
        stages: Option<StageCounts>,
    }
    let (answers, point) = args.common.open(session, &args.var)?;
    let pointers = match &args.var[..] {
        [] => answers.pointers(&point)?,
        names => names.iter().map(|name| answers.points_to(&point, name)).collect::<Result<_>>()?,
    };
    let stages = output::count_stages(pointers.iter().map(|pointer| pointer.stage));
    args.common.print(session, &Report { pointers: &pointers, stages }, |out| {
        if pointers.is_empty() {
            writeln!(out, "no pointer is in scope")?;
        }
        for Pointer { name, targets, optimised_out, stage } in &pointers {
            let (name, stage) = (printable(name), output::stage(*stage));
            match targets.len() {
                0 if *optimised_out => writeln!(out, "{name} was optimised away, or has no value yet")?,
                0 => writeln!(out, "{name} points to nothing: it is null or not yet assigned{stage}")?,
                count => writeln!(out, "{name} may point to {}{stage}:", counted(count, "target"))?,
            }
            list(out, targets, args.all)?;
        }
        let has_unknown = |pointer: &&Pointer| pointer.targets.iter().any(is_unknown);
        if let Some(pointer) = pointers.iter().find(has_unknown) {
            let whole = if stages.is_some() { " --analysis sfs" } else { "" };
            let advice =
                format!("`sfs-fast why` with --var {} --target unknown{whole}", shell_word(&pointer.name));
            writeln!(out, "{} shows where the `unknown` comes from.", printable(&advice))?;
        }
        stages
            .filter(|_| pointers.len() > 1)
            .map_or(Ok(()), |counts| writeln!(out, "{}", output::stages(counts, "pointer")))
    })
}

pub(super) fn alias(session: &mut Session<'_>, args: &AliasArgs) -> Outcome {
    if let Some(path) = &args.pairs {
        let Common { input, analysis, format, .. } = &args.common;
        return super::accesses::pairs(session, path, (input, analysis, *format));
    }
    let [left, right] = &args.var[..] else {
        return Err(Error::usage("alias compares two pointers; give --var twice").into());
    };
    let (answers, point) = args.common.open(session, &args.var)?;
    let aliasing = answers.alias(&point, left, right)?;
    args.common.print(session, &aliasing, |out| {
        writeln!(out, "{}{}", aliasing.answer, output::stage(aliasing.stage))?;
        list(out, &aliasing.shared, args.all)
    })
}

pub(super) fn why(session: &mut Session<'_>, args: &WhyArgs) -> Outcome {
    check_length("target", &args.target)?;
    let (answers, point) = args.common.open(session, args.var.as_slice())?;
    let explanation = match args.var.as_deref() {
        var if args.pointers => answers.why_with_pointers(&point, var, &args.target)?,
        Some(var) => answers.why(&point, var, &args.target)?,
        None => answers.why_called(&point, &args.target)?,
    };
    let subject = args.var.as_deref().unwrap_or("the called pointer");
    args.common.print(session, &explanation, |out| {
        let Explanation { target, is_target, through_unknown, steps, escape, overwritten } = &explanation;
        let verb = if *is_target { "may point" } else { "does not point" };
        writeln!(out, "{}", printable(&format!("{subject} {verb} to {} at {point}", target.name)))?;
        if *through_unknown {
            writeln!(out, "That has escaped, and the pointer is `unknown`, which stands for all that has:")?;
        }
        for step in steps.iter().chain(overwritten) {
            output::step(out, step)?;
            step.pointers.iter().try_for_each(|chain| pointer_chain(out, chain))?;
        }
        if !escape.is_empty() {
            writeln!(out, "{}", printable(&format!("How {} has escaped:", target.name)))?;
        }
        escape.iter().try_for_each(|step| output::step(out, step))?;
        Ok(())
    })
}

/// Writes the chain of a step's own pointer, indented beneath that step.
fn pointer_chain(out: &mut dyn Write, chain: &[Step]) -> io::Result<()> {
    let mut text = b"how its pointer gets there:\n".to_vec();
    chain.iter().try_for_each(|step| output::step(&mut text, step))?;
    String::from_utf8_lossy(&text).lines().try_for_each(|line| writeln!(out, "      | {line}"))
}

fn is_unknown(target: &Target) -> bool {
    target.name == "unknown" && target.kind == TargetKind::Unknown
}

/// `text` as one word of a shell's command line.
fn shell_word(text: &str) -> String {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Text shows this many targets of a set, unless all are asked for.
const MOST_SHOWN: usize = 20;

fn list(out: &mut dyn Write, targets: &[Target], all: bool) -> io::Result<()> {
    let (shown, rest) = targets.split_at(if all { targets.len() } else { targets.len().min(MOST_SHOWN) });
    let width = shown.iter().map(|target| target.name.chars().count()).max().unwrap_or(0).min(40);
    for target in shown {
        let mut about = match is_unknown(target) {
            true => "memory outside the program, or any object that has escaped".to_owned(),
            false => target.kind.to_string(),
        };
        about.extend(target.function.iter().map(|function| format!(" in {function}")));
        about.extend(target.file.iter().zip(target.line).map(|(file, line)| format!(", {file}:{line}")));
        writeln!(out, "  {:width$}  {}", printable(&target.name), printable(&about))?;
    }
    if !rest.is_empty() {
        let kinds = rest
            .chunk_by(|a, b| a.kind == b.kind)
            .map(|same| format!("{} {}", grouped(same.len()), same[0].kind));
        let kinds = kinds.collect::<Vec<_>>().join(", ");
        writeln!(out, "  and {} more ({kinds}); --all lists them", grouped(rest.len()))?;
    }
    Ok(())
}
