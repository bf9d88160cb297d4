//! The options that several commands share, as `--help` shows them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::base::optimisations::{Optimisation, Optimisations};
use crate::frontend::input::Output;
use crate::options::{Analysis, Auxiliary, Budget, LoadOptions, Options, Reader};
use crate::source::Point;

#[derive(Args)]
pub(super) struct InputArgs {
    /// Bitcode files, folders, archives, @lists, C, C++ or .ll files, or one saved .sfs file
    #[arg(value_name = "INPUT", required = true)]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub load: LoadArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the program")]
pub(super) struct LoadArgs {
    /// Your own library summaries and allocators; may be repeated
    #[arg(long, value_name = "FILE")]
    models: Vec<PathBuf>,
    /// Assume no pool allocator, whether well known or found in the code, and no memcpy of the program's own
    #[arg(long)]
    no_pools: bool,
    /// Analyse each function once for all its callers, helpers too
    #[arg(long)]
    no_contexts: bool,
    /// Follow shifted, scaled and split addresses even through memory that many functions write
    #[arg(long)]
    all_integers: bool,
    /// Give an allocator wrapper's callers one object, to measure what that costs
    #[arg(long, hide = true)]
    no_wrappers: bool,
    /// The bitcode reader
    #[arg(long, value_name = "R", default_value = "builtin", value_parser = readers())]
    reader: Reader,
}

impl LoadArgs {
    /// The options to load with. If the command will save to `output`, loading refuses to read that file too.
    pub fn options(&self, output: Option<&Path>) -> LoadOptions {
        let options = LoadOptions::default()
            .pools(!self.no_pools)
            .contexts(!self.no_contexts)
            .all_integers(self.all_integers)
            .reader(self.reader);
        let (routines, output) = (output.is_some(), output.map(Output::at).unwrap_or_default());
        self.models.iter().fold(
            LoadOptions { wrappers: !self.no_wrappers, routines, output, ..options },
            LoadOptions::models,
        )
    }
}

fn readers() -> impl TypedValueParser<Value = Reader> {
    let readers = [
        PossibleValue::new("builtin").help("Our own, for LLVM 14 and later"),
        PossibleValue::new("llvm-ir").help("LLVM 19 through the llvm-ir crate, to check the first against"),
    ];
    PossibleValuesParser::new(readers).try_map(|name| match name.as_str() {
        "builtin" => Ok(Reader::Builtin),
        #[cfg(feature = "llvm-ir")]
        "llvm-ir" => Ok(Reader::LlvmIr),
        _ => {
            Err("this sfs-fast was built without it; install llvm-19-dev and build with `--features llvm-ir`")
        }
    })
}

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub(super) struct AnalysisArgs {
    /// The algorithm [default: that of the saved run, or else sfs]
    #[arg(long, value_name = "A", value_parser = analyses())]
    analysis: Option<Analysis>,
    /// The edges that each stage of a supa query may follow, or `none` [default: 10000]
    #[arg(long, value_name = "N", value_parser = budget)]
    pub budget: Option<Budget>,
    /// AUX: the flow-insensitive analysis that runs before a flow-sensitive one [default: andersen]
    #[arg(long, value_name = "A", value_parser = auxiliaries())]
    aux: Option<Auxiliary>,
    /// Feed the flow-sensitive result back as AUX, until nothing changes
    #[arg(long)]
    refine: bool,
    /// Start at this function, in place of main; may be repeated
    #[arg(long, value_name = "FUNCTION")]
    entry: Vec<String>,
    /// Start at main and at every exported function; the default without a main
    #[arg(long)]
    library: bool,
    /// The program loads no plug-in beyond the inputs
    #[arg(long)]
    closed: bool,
    /// Do not assume that the program keeps to its struct and function types
    #[arg(long)]
    no_types: bool,
    /// Leave out an optimisation, to measure what it is worth; may be repeated
    #[arg(long, hide = true, value_name = "OPTIMISATION", value_parser = optimisations())]
    without: Vec<Optimisation>,
}

impl AnalysisArgs {
    /// The options to analyse with. One that the user did not give is taken from the `saved` run, except that
    /// giving `--analysis` puts `--aux` and `--refine` back to their defaults.
    pub fn options(&self, saved: Option<Options>) -> crate::Result<Options> {
        let saved = saved.unwrap_or_default();
        let (aux, refine) =
            if self.analysis.is_some() { Default::default() } else { (saved.aux, saved.refine) };
        let (analysis, budget) = (self.analysis.unwrap_or(saved.analysis), saved.budget);
        let types = !(self.no_types || saved.no_types);
        let closed = self.closed || saved.closed;
        let given = self.entry.iter().fold(Options::default().library(self.library), Options::entry);
        let options = if given == Options::default() { saved } else { given }.analysis(analysis).types(types);
        let options = options.aux(self.aux.unwrap_or(aux)).refine(self.refine || refine);
        let budget = self.budget.unwrap_or(budget);
        let optimisations = Optimisations::all_but(self.without.iter().copied());
        let options = Options { budget, optimisations, closed, ..options };
        options.check(self.aux.is_some()).map(|()| options)
    }
}

fn optimisations() -> impl TypedValueParser<Value = Optimisation> {
    PossibleValuesParser::new(Optimisation::ALL.map(Optimisation::name))
        .try_map(|name| Optimisation::ALL.into_iter().find(|own| own.name() == name).ok_or("unknown"))
}

fn auxiliaries() -> impl TypedValueParser<Value = Auxiliary> {
    PossibleValuesParser::new(Auxiliary::ALL.map(Auxiliary::name))
        .map(|name| Auxiliary::named(&name).unwrap_or_default())
}

fn analyses() -> impl TypedValueParser<Value = Analysis> {
    let help = |analysis| match analysis {
        Analysis::Sfs => "Staged flow-sensitive analysis",
        Analysis::Andersen => "Flow-insensitive: the first stage of sfs alone",
        Analysis::Dense => "Plain dataflow with the answers of sfs, for small programs",
        Analysis::SupaFs => "On demand, with the answers of sfs as far as the budget goes",
        Analysis::SupaFscs => "On demand, with calling contexts and strong updates on the heap",
        Analysis::Steensgaard => "Flow-insensitive, by unification: coarser than andersen",
        Analysis::SemiSparse => "The paper's baseline, with the answers of sfs, for mid-sized programs",
    };
    PossibleValuesParser::new(
        Analysis::ALL.map(|analysis| PossibleValue::new(analysis.name()).help(help(analysis))),
    )
    .map(|name| Analysis::ALL.into_iter().find(|analysis| analysis.name() == name).unwrap_or_default())
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct Limits {
    /// Worker threads, at most 1024 [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = threads)]
    pub threads: Option<usize>,
    /// Stop after this many seconds
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this much resident memory, such as 500M or 4G
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum GraphFormat {
    #[default]
    Text,
    Json,
    Dot,
}

/// Parses `FILE:LINE`. It also takes the `file:line:column:` of a compiler's message, and ignores the column.
pub(super) fn line(text: &str) -> Result<Point, &'static str> {
    fn numbered(text: &str) -> Option<(&str, u32)> {
        text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
    }
    let parts = numbered(text.strip_suffix(':').unwrap_or(text)).map(|last| numbered(last.0).unwrap_or(last));
    let parts = parts.filter(|&(file, line)| !file.is_empty() && line > 0);
    parts.map(|(file, line)| Point::line(file, line)).ok_or("give a file and a line, such as parser.c:212")
}

fn budget(text: &str) -> Result<Budget, &'static str> {
    let edges = if text == "none" { Ok(u64::MAX) } else { text.parse() };
    edges.map(Budget).map_err(|_| "give a number of edges, or `none`")
}

fn threads(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|threads| (1..=1024).contains(threads)).ok_or("give a number from 1 to 1024")
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "give a positive number of seconds".into())
}

fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = unit.strip_suffix("IB").or_else(|| unit.strip_suffix('B')).unwrap_or(unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) => Some((number * 1024f64.powi(power as i32)) as u64)
            .filter(|&bytes| bytes >= 1 << 20)
            .ok_or_else(|| "that is less than 1 MB; give a size with a unit, such as 500M or 4G".into()),
        _ => Err("give a size such as 500M or 4G".into()),
    }
}
