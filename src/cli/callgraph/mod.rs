//! `callgraph`: each call site's targets.

mod dot;
mod json;
mod neighbourhood;
mod text;

use clap::{ArgGroup, Args};

use super::args::{AnalysisArgs, GraphFormat, InputArgs};
use super::output;
use super::session::Session;
use super::{Outcome, Verdict};
use crate::error::{Error, Result};
use crate::source::Point;
use crate::source::call_graph::Selection;

#[derive(Args)]
#[command(group(ArgGroup::new("centre").args(["from", "to"]).multiple(true)))]
pub(super) struct CallgraphArgs {
    /// Only calls through a pointer
    #[arg(long)]
    indirect: bool,
    /// Also the calls in functions that no entry reaches, marked as such
    #[arg(long)]
    unreached: bool,
    /// Only the calls in this function
    #[arg(long, value_name = "F")]
    from: Option<String>,
    /// Only the calls that may reach this function
    #[arg(long, value_name = "F")]
    to: Option<String>,
    /// In DOT, draw this many levels of the callees of --from, and of the callers of --to
    #[arg(long, value_name = "N", requires = "centre", value_parser = clap::value_parser!(u32).range(1..))]
    depth: Option<u32>,
    /// In JSON, give each function and each distinct list of targets once, and refer to them by number
    #[arg(long)]
    compact: bool,
    /// Show long lists in full, in text and with --depth
    #[arg(long)]
    all: bool,
    #[arg(long, value_enum, default_value_t)]
    format: GraphFormat,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

const UNKNOWN: &str = "<unknown code>";

pub(super) fn run(session: &mut Session<'_>, args: &CallgraphArgs) -> Outcome {
    args.check_format()?;
    let (from, to) = (args.from.as_deref(), args.to.as_deref());
    from.into_iter().chain(to).try_for_each(|name| Point::function(name).check_length())?;
    let program = session.load(&args.input)?;
    // A mistake in a name should show before a long analysis, not after it.
    from.into_iter().chain(to).try_for_each(|name| Point::function(name).check(&program))?;
    let answers = session.answers(&program, &args.analysis)?;
    if let Some(name) = from.filter(|_| !args.unreached)
        && !answers.is_reached(&Point::function(name))?
    {
        session.warn(&format!(
            "no entry reaches {name}, so it calls nothing; see --entry, --library and --unreached"
        ));
    }
    let (ir, selection) =
        (&answers.ir(), Selection { indirect: args.indirect, unreached: args.unreached, from, to });
    if let Some(depth) = args.depth {
        let drawing = session.ask(|| neighbourhood::draw(answers, &selection, depth, args.all))?;
        session.answer(|out| drawing.write(out, ir))?;
        return Ok(Verdict::Done);
    }
    let selected = session.ask(|| answers.select(&selection))?;
    let stages = output::count_stages(selected.sites.iter().map(|site| site.stage));
    session.answer(|out| match args.format {
        GraphFormat::Text => text::write(out, ir, &selected, args.all),
        GraphFormat::Json if args.compact => {
            json::compact(&mut session.json_out(out), answers, &selected, stages)
        }
        GraphFormat::Json => json::spelled_out(&mut session.json_out(out), ir, &selected, stages),
        GraphFormat::Dot => dot::Drawing::of(&selected).write(out, ir),
    })?;
    if let Some(counts) = stages.filter(|_| args.format != GraphFormat::Json) {
        session.count_stages(counts, "indirect call");
    }
    Ok(Verdict::Done)
}

impl CallgraphArgs {
    fn check_format(&self) -> Result<()> {
        if self.compact && self.format != GraphFormat::Json {
            return Err(Error::usage("--compact is a form of JSON; give --format json too"));
        }
        if self.depth.is_some() && self.format != GraphFormat::Dot {
            return Err(Error::usage("--depth is for drawings; give --format dot too"));
        }
        Ok(())
    }
}
