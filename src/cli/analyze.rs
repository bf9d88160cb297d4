//! `analyze`: stage times, sizes, precision and assumptions.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::args::{AnalysisArgs, Format, InputArgs};
use super::output::{self, counted, grouped, megabytes};
use super::session::Session;
use super::{Outcome, Verdict, assumptions};
use crate::base::system;
use crate::base::timing::Stage;
use crate::report::alias_sample::AliasSample;
use crate::report::assumptions::Assumptions;
use crate::report::contexts::Contexts;
use crate::report::sharpness::Sharpness;
use crate::report::statistics::{Precision, Refinement, Statistics};
use crate::solution::Results;
use crate::source::accesses::SHORT;

#[derive(Args)]
pub(super) struct AnalyzeArgs {
    /// Save the program and the results
    #[arg(short, long, value_name = "FILE.sfs")]
    output: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also count the no-alias answers on a fixed sample of pairs of pointers; this is not timed
    #[arg(long)]
    alias_sample: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

struct Report<'a> {
    results: &'a Results,
    statistics: Statistics,
    refinement: Option<Refinement>,
    assumptions: Assumptions,
    /// Wall-clock time of import, prelim, prep and solve, and of the whole run. `cpu_seconds` has the same order.
    seconds: [f64; 5],
    cpu_seconds: [f64; 5],
    peak_memory: u64,
    alias_sample: Option<AliasSample>,
    sharpness: Option<Sharpness>,
}

pub(super) fn run(session: &mut Session<'_>, args: &AnalyzeArgs) -> Outcome {
    let program = session.load_to_save(&args.input, args.output.as_deref())?;
    let mut unrefined = None;
    let answers =
        session.solve_watched(&program, &args.analysis, |first| unrefined = Some(first.statistics()))?;
    let results = answers.results()?;
    let refinement =
        results.rounds.zip(unrefined).map(|(rounds, unrefined)| Refinement { rounds, unrefined });
    let (mut statistics, assumptions) = rayon::join(|| results.statistics(), || results.assumptions());
    // Refinement has replaced the AUX that the run began with.
    statistics.before = refinement.as_ref().map_or(statistics.before, |own| own.unrefined.before);
    let sharpness = answers.sharpness()?;
    if let Some(path) = &args.output {
        answers.save(path)?;
    }
    let stages = [Stage::Import, Stage::Prelim, Stage::Prep, Stage::Solve];
    let [import, prelim, prep, solve] = stages.map(|stage| session.clock.times.of(stage));
    let seconds = [import, prelim, prep, solve, session.started.elapsed()].map(|time| time.as_secs_f64());
    let [import, prelim, prep, solve] = stages.map(|stage| session.clock.times.cpu_of(stage));
    let cpu_seconds = [import, prelim, prep, solve, system::cpu_time()].map(|time| time.as_secs_f64());
    let peak_memory = system::peak_memory();
    let alias_sample = args.alias_sample.then(|| answers.alias_sample()).transpose()?;
    let report = Report {
        results,
        statistics,
        refinement,
        assumptions,
        seconds,
        cpu_seconds,
        peak_memory,
        alias_sample,
        sharpness,
    };
    session.answer(|out| {
        if args.format == Format::Json { report.json(&mut session.json_out(out)) } else { report.text(out) }
    })?;
    Ok(Verdict::Done)
}

impl Report<'_> {
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Statistics { sizes, before, after, digest }, results) = (&self.statistics, self.results);
        let by_stage = |seconds: [f64; 5]| {
            let [import, prelim, prep, solve, total] = seconds.map(|seconds| (seconds * 1e4).round() / 1e4);
            json!({"import": import, "prelim": prelim, "prep": prep, "solve": solve, "total": total})
        };
        let dug = results.dug.map(|dug| json!({"nodes": dug.nodes, "edges": dug.edges, "partitions": dug.partitions, "versions": dug.versions, "rounds": dug.rounds}));
        let refinement = self.refinement.as_ref().map(|Refinement { rounds, unrefined }| {
            json!({"rounds": rounds, "unrefined": {"digest": format!("{:016x}", unrefined.digest), "sizes": unrefined.sizes, "precision": unrefined.after}})
        });
        let report = json!({
            "analysis": results.options.analysis.name(),
            "aux": results.options.analysis.is_flow_sensitive().then_some(results.options.aux.name()),
            "refinement": refinement,
            "threads": rayon::current_num_threads(),
            "seconds": by_stage(self.seconds),
            "cpu_seconds": by_stage(self.cpu_seconds),
            "network": {"prelim": results.aux.effort, "solve": results.dug.map(|dug| dug.effort)},
            "peak_rss_bytes": self.peak_memory,
            "digest": format!("{digest:016x}"),
            "sizes": sizes,
            "contexts": results.contexts(),
            "graphs": {"constraints": {"nodes": results.aux.size.0, "edges": results.aux.size.1}, "def_use": dug},
            "precision": {"aux": before, "result": after, "accesses": self.sharpness, "alias_sample": self.alias_sample},
            "assumptions": self.assumptions,
            "demand": results.asked,
        });
        output::json(out, &report)
    }

    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Statistics { sizes, digest, .. }, results) = (&self.statistics, self.results);
        let analysis = results.options.analysis;
        writeln!(out, "{analysis} on {}\n", counted(rayon::current_num_threads(), "thread"))?;
        writeln!(out, "   import    prelim      prep     solve     total     memory")?;
        self.seconds.iter().try_for_each(|seconds| write!(out, "{seconds:7.3} s "))?;
        writeln!(out, "{:>10}\n", megabytes(self.peak_memory))?;

        let (functions, reached) = (counted(sizes.functions, "function"), grouped(sizes.reached_functions));
        writeln!(
            out,
            "program         {}, {functions} ({reached} reached)",
            counted(sizes.instructions, "instruction")
        )?;
        let (pointers, objects) = (counted(sizes.pointers, "pointer"), counted(sizes.objects, "object"));
        writeln!(
            out,
            "compact IR      {}, {pointers}, {objects} ({} escaped)",
            counted(sizes.statements, "statement"),
            grouped(sizes.escaped_objects)
        )?;
        contexts(out, &results.contexts(), sizes.statements)?;
        writeln!(
            out,
            "constraints     {}, {}",
            counted(results.aux.size.0, "node"),
            counted(results.aux.size.1, "edge")
        )?;
        if let Some(dug) = results.dug {
            let (versions, partitions) =
                (counted(dug.versions, "version"), counted(dug.partitions, "partition"));
            writeln!(
                out,
                "def-use graph   {}, {}, {versions} in {partitions}",
                counted(dug.nodes, "node"),
                counted(dug.edges, "edge")
            )?;
        }
        if let Some(effort) = results.asked {
            writeln!(out, "queries         {}", output::stages(effort.stages, "pointer"))?;
        }
        writeln!(
            out,
            "strong updates  {} of {}",
            grouped(sizes.strong_updates),
            counted(sizes.stores, "store")
        )?;
        if let Some(Refinement { rounds, unrefined }) = &self.refinement {
            let (reached, strong) = (unrefined.sizes.reached_functions, unrefined.sizes.strong_updates);
            let (reached, strong) = (counted(reached, "function"), counted(strong, "strong update"));
            writeln!(out, "refinement      {rounds} rounds; the first had {reached} reached and {strong}")?;
        }
        writeln!(out, "digest          {digest:016x}\n")?;
        self.precision(out)?;
        self.sharpness(out)?;
        assumptions::text(out, &self.assumptions)
    }

    fn sharpness(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(Sharpness { computed, short, unknown, empty, pairs, may_alias }) = self.sharpness else {
            return writeln!(
                out,
                "\nFormat version 1 records no loads and stores; import again for their figures."
            );
        };
        writeln!(out, "\nloads and stores with a computed address: {}", grouped(computed))?;
        writeln!(out, "  1 to {SHORT} objects   {short:5.1}%")?;
        writeln!(out, "  with unknown      {unknown:5.1}%")?;
        writeln!(out, "  no object         {empty:5.1}%")?;
        writeln!(
            out,
            "  may alias         {may_alias:5.1}%   of {} of a store and a load",
            counted(pairs, "pair")
        )?;
        writeln!(out, "`sfs-fast losses` shows where the large sets begin.")
    }

    /// Writes the table of precision, with a column each for AUX, the result and the refined result, if any.
    fn precision(&self, out: &mut dyn Write) -> io::Result<()> {
        let (Statistics { before, after, .. }, options, refinement) =
            (&self.statistics, &self.results.options, &self.refinement);
        let mut columns =
            Vec::from_iter(options.analysis.is_flow_sensitive().then_some((options.aux.name(), before)));
        columns
            .push((options.analysis.name(), refinement.as_ref().map_or(after, |own| &own.unrefined.after)));
        columns.extend(refinement.is_some().then_some(("refined", after)));
        let mut row = |title: &str, cell: &dyn Fn(&str, &Precision) -> String, note: &str| {
            let cells: String =
                columns.iter().map(|(name, own)| format!("{:>12}", cell(name, own))).collect();
            writeln!(out, "{title:20}{cells}{note}")
        };
        row("", &|name, _| name.to_owned(), "")?;
        row("mean set size", &|_, own| format!("{:.2}", own.mean_set_size), "")?;
        let sites = format!("   at {}", counted(after.indirect_call_sites, "site"));
        row("indirect call edges", &|_, own| grouped(own.indirect_call_edges), &sites)?;
        row("mean call targets", &|_, own| format!("{:.1}", own.mean_call_targets), "")?;
        row("median call targets", &|_, own| format!("{:.1}", own.median_call_targets), "")?;
        let Some(AliasSample { pairs, no_alias }) = self.alias_sample else { return Ok(()) };
        let (share, width) = (100.0 * no_alias as f64 / pairs.max(1) as f64, 12 * columns.len() - 1);
        writeln!(out, "{:20}{share:>width$.1}%   of {}", "no-alias answers", counted(pairs, "sampled pair"))
    }
}

/// Writes how much the copies add to the program's own `statements`.
fn contexts(out: &mut dyn Write, contexts: &Contexts, statements: usize) -> io::Result<()> {
    let (copies, helpers) = (grouped(contexts.copies), counted(contexts.copied_functions, "function"));
    let growth = 100.0 * contexts.statements as f64 / statements.max(1) as f64;
    if contexts.copies > 0 {
        writeln!(
            out,
            "contexts        {helpers} copied {copies} times, which adds {growth:.0}% to the statements"
        )?;
    }
    if contexts.bound_hit {
        let shared = counted(contexts.over_budget.len(), "larger helper");
        writeln!(out, "                the bound on growth was hit, so callers share {shared}")?;
    }
    Ok(())
}
