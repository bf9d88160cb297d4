//! `dump`: a stage's data, readable. Each function is written as soon as it is worked out.

mod code;
mod graph;

use std::io::{self, Write};

use clap::{Args, ValueEnum};

use super::args::{AnalysisArgs, GraphFormat, InputArgs};
use super::output::dot_string;
use super::session::Session;
use super::{Outcome, Verdict};
use crate::error::{Error, check_length};
use crate::ir::dump::Names;
use crate::ir::{FunctionId, Program, Stmt, StmtId, VarId};
use crate::prep::dump::Form;
use crate::prep::{Prep, Writers};
use crate::solution::Results;
use crate::source::functions;

#[derive(Args)]
pub(super) struct DumpArgs {
    /// What to print
    #[arg(long, value_enum)]
    stage: Stage,
    /// Only this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Show each variable's points-to set where it is defined; this runs the analysis
    #[arg(long)]
    sets: bool,
    /// `dot` draws the control flow for the stages ir and memssa, and the def-use graph for dug
    #[arg(long, value_enum, default_value_t)]
    format: GraphFormat,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Stage {
    /// The compact IR
    Ir,
    /// The IR with partitions and their χ, μ and φ
    Memssa,
    /// The def-use graph
    Dug,
}

/// What all stages and formats share.
struct Dump<'a> {
    program: Program<'a>,
    names: Names<'a>,
    functions: &'a [FunctionId],
    /// With `--sets`, the results whose points-to sets are shown.
    sets: Option<&'a Results>,
}

pub(super) fn run(session: &mut Session<'_>, args: &DumpArgs) -> Outcome {
    args.function.iter().try_for_each(|name| check_length("function name", name))?;
    let loaded = session.load(&args.input)?;
    let program = loaded.image.program();
    let mut functions = match &args.function {
        Some(name) => functions::named(&loaded, name)?,
        None => program.function_ids().collect(),
    };
    let needs_analysis = args.sets || args.stage != Stage::Ir;
    let asks_all = args.sets && args.analysis.options(loaded.saved_options())?.analysis.is_on_demand();
    let analyse = if asks_all { Session::solve } else { Session::answers };
    let results = needs_analysis.then(|| analyse(session, &loaded, &args.analysis)?.results()).transpose()?;
    let with_memory = results.filter(|_| args.stage != Stage::Ir);
    if let Some(results) = with_memory {
        functions.retain(|&function| results.aux.reached[function]);
        if let (Some(name), []) = (&args.function, &functions[..]) {
            let way_out = "see it with `--stage ir`, or start there with --entry";
            return Err(Error::usage(format_args!("no entry reaches `{name}`; {way_out}")).into());
        }
    }
    let (functions, sets) = (&functions[..], results.filter(|_| args.sets));
    let dump = Dump { program, names: Names::new(program), functions, sets };
    let is_json = args.format == GraphFormat::Json;
    let Some(Results { aux, calls, .. }) = with_memory else {
        session.answer(|out| {
            code::write(&dump, None, args.format, &mut session.json_out(out).only_if(is_json))
        })?;
        return Ok(Verdict::Done);
    };
    let prep = Prep::new(program, aux, calls, Writers::new(program, aux));
    let mut form = session.clock.stage(crate::base::timing::Stage::Prep, || Form::new(&prep, functions));
    session.stream(|out| {
        let out = &mut session.json_out(out).only_if(is_json);
        match args.stage {
            Stage::Dug => graph::write(&dump, &mut form, args.format, out),
            _ => code::write(&dump, Some(&mut form), args.format, out),
        }
    })?;
    Ok(Verdict::Done)
}

impl Dump<'_> {
    fn statement(&self, at: StmtId) -> String {
        let defined: Vec<VarId> = match self.program.stmt(at) {
            Stmt::Call(call) => {
                self.program.operands(self.program[call].results).iter().filter_map(|v| v.var()).collect()
            }
            mut stmt => stmt.defined().copied().into_iter().collect(),
        };
        self.names.statement(at) + &self.sets_of(self.program.function_of(at), defined)
    }

    fn heading(&self, function: FunctionId) -> String {
        let record = &self.program[function];
        let parameters = (1..record.slots as usize).map(|slot| record.slot(slot)).collect();
        self.names.heading(function) + &self.sets_of(function, parameters)
    }

    /// What each of `vars` points to, as a suffix for a line; nothing without `--sets`.
    fn sets_of(&self, function: FunctionId, vars: Vec<VarId>) -> String {
        let Some(results) = self.sets else { return String::new() };
        let sets = &results.aux.sets;
        let describe = |var: VarId| {
            let set = sets.iter(results.points_to.0[var]);
            let mut addresses: Vec<_> = set.map(|address| (address.object, sets.offsets(address))).collect();
            addresses.sort_unstable();
            let name = |(object, offsets)| match offsets {
                crate::sets::Offsets::ZERO => self.names.object(object),
                _ => format!("{}+{offsets}", self.names.object(object)),
            };
            let names: Vec<String> = addresses.into_iter().map(name).collect();
            format!("   {} -> {{{}}}", self.names.value(function, var.into()), names.join(", "))
        };
        vars.into_iter().map(describe).collect()
    }
}

/// A line for each partition that lists its locations, such as `P0 = {a, b}`.
fn partition_lines(partitions: &[Vec<String>]) -> impl Iterator<Item = String> {
    partitions
        .iter()
        .enumerate()
        .map(|(number, locations)| format!("P{number} = {{{}}}", locations.join(", ")))
}

fn begin_dot(partitions: &[Vec<String>], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph dump {{\n  graph [fontname=monospace];")?;
    writeln!(out, "  node [shape=box, fontname=monospace];\n  edge [fontname=monospace];")?;
    if !partitions.is_empty() {
        writeln!(out, "  partitions [shape=note, label={}];", dot_lines(partition_lines(partitions)))?;
    }
    Ok(())
}

/// A quoted DOT label that shows `lines` aligned to the left.
fn dot_lines(lines: impl Iterator<Item = String>) -> String {
    let unquoted = |line: String| {
        let quoted = dot_string(&line);
        format!("{}\\l", &quoted[1..quoted.len() - 1])
    };
    format!("\"{}\"", lines.map(unquoted).collect::<String>())
}
