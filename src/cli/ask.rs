//! `points-to`, `alias` and `why`: questions about variables at a line.

use std::collections::BTreeSet;
use std::io::{self, Write};

use clap::{ArgGroup, Args};
use serde::Serialize;

use super::Outcome;
use super::args::{AnalysisArgs, Format, InputArgs, line};
use super::listing::{self, is_unknown};
use super::output::{self, counted};
use super::session::Session;
use crate::base::text::{printable, some_of};
use crate::clients::Explanation;
use crate::demand::StageCounts;
use crate::error::{Error, Result, check_length};
use crate::solution::Answers;
use crate::source::expression::Expression;
use crate::source::files::base_name;
use crate::source::{Point, Pointer, Step};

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
    #[arg(long, value_name = "EXPR", required_unless_present_any = ["pairs", "instruction"])]
    var: Vec<String>,
    /// Judge each line `ID<TAB>ID` of this file, or of `-`, in place of two pointers; `accesses` lists the ids
    #[arg(long, value_name = "FILE", group = "point", conflicts_with_all = ["var", "all"])]
    pairs: Option<std::path::PathBuf>,
    /// A load or a store, in place of a pointer; give two
    #[arg(long, value_name = "ID", group = "point", conflicts_with_all = ["var", "all"])]
    instruction: Vec<String>,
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
    /// Also show each step within system headers
    #[arg(long)]
    all: bool,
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
    session.print(args.common.format, &Report { pointers: &pointers, stages }, |out| {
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
            listing::targets(out, targets, args.all)?;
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
    let Common { input, analysis, format, .. } = &args.common;
    if let Some(path) = &args.pairs {
        return super::accesses::pairs(session, path, (input, analysis, *format));
    }
    if !args.instruction.is_empty() {
        return super::accesses::one_pair(session, &args.instruction, (input, analysis, *format));
    }
    let [left, right] = &args.var[..] else {
        return Err(Error::usage("alias compares two pointers; give --var twice").into());
    };
    let (answers, point) = args.common.open(session, &args.var)?;
    let aliasing = answers.alias(&point, left, right)?;
    session.print(args.common.format, &aliasing, |out| {
        writeln!(out, "{}{}", aliasing.answer, output::stage(aliasing.stage))?;
        listing::targets(out, &aliasing.shared, args.all)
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
    session.print(args.common.format, &explanation, |out| {
        let Explanation { target, is_target, through_unknown, steps, escape, overwritten } = &explanation;
        let verb = if *is_target { "may point" } else { "does not point" };
        writeln!(out, "{}", printable(&format!("{subject} {verb} to {} at {point}", target.name)))?;
        if *through_unknown {
            writeln!(out, "That has escaped, and the pointer is `unknown`, which stands for all that has:")?;
        }
        chain(out, steps, args.all)?;
        chain(out, overwritten.as_slice(), args.all)?;
        if !escape.is_empty() {
            writeln!(out, "{}", printable(&format!("How {} has escaped:", target.name)))?;
        }
        chain(out, escape, args.all)
    })
}

/// Writes `steps`. Unless `all` are wanted, several in a row that lie in system headers become one line. The first and
/// the last step of the chain are always shown.
fn chain(out: &mut dyn Write, steps: &[Step], all: bool) -> io::Result<()> {
    let may_fold =
        |index: usize| !all && steps[index].is_in_system_header && index > 0 && index + 1 < steps.len();
    for run in Vec::from_iter(0..steps.len()).chunk_by(|&a, &b| may_fold(a) && may_fold(b)) {
        if let &[index] = run {
            output::step(out, &steps[index])?;
            steps[index].pointers.iter().try_for_each(|own| pointer_chain(out, own, all))?;
        } else {
            let files = run.iter().filter_map(|&index| steps[index].file.as_deref()).map(base_name);
            let files = printable(&some_of(&Vec::from_iter(BTreeSet::from_iter(files))));
            writeln!(out, "  {} steps in system headers ({files}); --all shows them", run.len())?;
        }
    }
    Ok(())
}

/// Writes the chain of a step's own pointer, indented beneath that step.
fn pointer_chain(out: &mut dyn Write, steps: &[Step], all: bool) -> io::Result<()> {
    let mut text = b"how its pointer gets there:\n".to_vec();
    chain(&mut text, steps, all)?;
    String::from_utf8_lossy(&text).lines().try_for_each(|line| writeln!(out, "      | {line}"))
}

/// `text` as one word of a shell's command line.
fn shell_word(text: &str) -> String {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
