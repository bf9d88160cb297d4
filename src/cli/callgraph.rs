//! `callgraph`: each call site's targets.

use std::collections::BTreeMap;
use std::io::{self, Write};

use clap::Args;

use super::args::{AnalysisArgs, GraphFormat, InputArgs};
use super::output::{self, dot_string};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::printable;
use crate::demand::StageCounts;
use crate::source::functions::demangled;
use crate::source::{CallSite, Point, Selection};

#[derive(Args)]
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
    #[arg(long, value_enum, default_value_t)]
    format: GraphFormat,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    sites: &'a [CallSite],
    #[serde(skip_serializing_if = "Option::is_none")]
    stages: Option<StageCounts>,
}

pub(super) fn run(session: &mut Session<'_>, args: &CallgraphArgs) -> Outcome {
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
    let sites = session.ask(|| {
        answers.select(&Selection { indirect: args.indirect, unreached: args.unreached, from, to })
    })?;
    let stages = output::count_stages(sites.iter().map(|site| site.stage));
    session.answer(|out| match args.format {
        GraphFormat::Text => sites.iter().try_for_each(|site| text(out, site)),
        GraphFormat::Json => output::json(&mut session.json_out(out), &Report { sites: &sites, stages }),
        GraphFormat::Dot => dot(out, &sites),
    })?;
    if let Some(counts) = stages.filter(|_| args.format != GraphFormat::Json) {
        session.count_stages(counts, "indirect call");
    }
    Ok(Verdict::Done)
}

const UNKNOWN: &str = "<unknown code>";

fn text(out: &mut dyn Write, site: &CallSite) -> io::Result<()> {
    let targets: Vec<String> = site
        .targets
        .iter()
        .map(|name| demangled(name))
        .chain(site.unknown.then(|| UNKNOWN.to_owned()))
        .collect();
    let targets = if targets.is_empty() { "nothing".to_owned() } else { printable(&targets.join(", ")) };
    let targets = match site.filtered {
        0 => targets,
        filtered => format!("{targets} ({filtered} of other types left out)"),
    };
    let how = match &site.via {
        Some(via) => format!(" (through {})", printable(via)),
        None if site.indirect => " (indirect)".to_owned(),
        None => String::new(),
    };
    writeln!(
        out,
        "{}{}{how} -> {targets}{}{}",
        output::prefix(site.file.as_deref(), site.line),
        printable(&demangled(&site.caller)),
        output::stage(site.stage),
        if site.reached { "" } else { " [unreached]" }
    )
}

/// Writes the graph as DOT, with one edge for each pair of functions. It is dashed if no call between them is
/// direct. Unreached callers are grey.
fn dot(out: &mut dyn Write, sites: &[CallSite]) -> io::Result<()> {
    let mut edges: BTreeMap<(&str, &str), bool> = BTreeMap::new();
    for site in sites {
        for target in
            site.targets.iter().map(String::as_str).chain((site.unknown && site.indirect).then_some(UNKNOWN))
        {
            *edges.entry((&site.caller, target)).or_insert(true) &= site.indirect;
        }
    }
    writeln!(out, "digraph calls {{\n  rankdir=LR;\n  node [shape=box];")?;
    let names: std::collections::BTreeSet<&str> =
        edges.keys().flat_map(|&(caller, target)| [caller, target]).collect();
    for name in names.into_iter().filter(|name| name.starts_with("_Z")) {
        writeln!(out, "  {} [label={}];", dot_string(name), dot_string(&demangled(name)))?;
    }
    let unreached = sites.iter().filter(|site| !site.reached).map(|site| site.caller.as_str());
    for name in std::collections::BTreeSet::from_iter(unreached) {
        writeln!(out, "  {} [color=grey, fontcolor=grey, tooltip=unreached];", dot_string(name))?;
    }
    for ((caller, target), indirect) in edges {
        writeln!(
            out,
            "  {} -> {}{};",
            dot_string(caller),
            dot_string(target),
            if indirect { " [style=dashed]" } else { "" }
        )?;
    }
    writeln!(out, "}}")
}
