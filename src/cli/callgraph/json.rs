//! The call graph as JSON: with each site's targets spelled out, or compact.

use std::io::{self, Write};

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use crate::cli::listing::Position;
use crate::cli::output;
use crate::demand::{DemandStage, StageCounts};
use crate::handles::{Function, Location, Set};
use crate::ir::{FunctionId, Program};
use crate::solution::Answers;
use crate::source::CallSite;
use crate::source::call_graph::{Selected, Site};
use crate::source::instructions::id_of;

/// The names of all edges can take gigabytes, so only this many sites are in memory at once.
const SITES_AT_ONCE: usize = 256;

pub(super) fn spelled_out(
    out: &mut dyn Write,
    program: &Program<'_>,
    Selected { graph, sites }: &Selected<'_>,
    stages: Option<StageCounts>,
) -> io::Result<()> {
    write!(out, "{{\"sites\":[")?;
    let mut comma = "";
    for chunk in sites.chunks(SITES_AT_ONCE) {
        let spell = |site| serde_json::to_string(&CallSite::new(program, graph, site));
        for site in chunk.par_iter().with_min_len(32).map(spell).collect::<Vec<_>>() {
            write!(out, "{comma}{}", site?)?;
            comma = ",";
        }
    }
    match stages {
        Some(stages) => writeln!(out, "],\"stages\":{}}}", serde_json::to_string(&stages)?),
        None => writeln!(out, "]}}"),
    }
}

#[derive(Serialize)]
struct Compact {
    functions: Vec<ListedFunction>,
    lists: Vec<Vec<u64>>,
    sites: Vec<CompactSite>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stages: Option<StageCounts>,
}

#[derive(Serialize)]
struct ListedFunction {
    id: String,
    name: String,
    defined: bool,
    file: Option<String>,
    line: Option<u32>,
}

/// A [`CallSite`] with numbers in place of its caller and its targets.
#[derive(Serialize)]
struct CompactSite {
    id: Option<String>,
    caller: u64,
    #[serde(flatten)]
    position: Position,
    indirect: bool,
    via: Option<String>,
    list: usize,
    unknown: bool,
    filtered: u32,
    reached: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<DemandStage>,
}

pub(super) fn compact(
    out: &mut dyn Write,
    answers: &Answers,
    Selected { graph, sites }: &Selected<'_>,
    stages: Option<StageCounts>,
) -> io::Result<()> {
    let (program, mut lists, mut list_numbers) = (&answers.ir(), Vec::new(), FxHashMap::default());
    let mut mentioned = Bitmap::from_iter(sites.iter().map(|site| site.caller.0));
    for site in sites {
        list_numbers.entry(site.list).or_insert_with(|| {
            mentioned.or_inplace(graph.targets(site));
            lists.push(graph.targets(site));
            lists.len() - 1
        });
    }
    add_namesakes(program, &mut mentioned);
    let number = |function: u32| mentioned.rank(function) - 1;
    let site = |site: &Site| CompactSite {
        id: id_of(program, site.caller, site.at),
        caller: number(site.caller.0),
        position: Position::new(Location::of_statement(program, site.at)),
        indirect: site.indirect,
        via: site.via.map(|via| program.name(via)),
        list: list_numbers[&site.list],
        unknown: site.unknown,
        filtered: site.filtered,
        reached: site.reached,
        stage: site.stage,
    };
    let function = |own: Function<'_>| {
        let (file, line) = own.location().map(|place| (place.file, place.line)).unzip();
        ListedFunction { id: own.id(), name: own.linkage_name(), defined: own.is_defined(), file, line }
    };
    let report = Compact {
        functions: Set::new(answers, mentioned.clone()).iter().map(function).collect(),
        lists: lists.iter().map(|list| list.iter().map(number).collect()).collect(),
        sites: sites.iter().map(site).collect(),
        stages,
    };
    output::json(out, &report)
}

/// Adds the static functions that share a name with one of `functions`. A compiler can then tell from the list alone
/// whether a function in its module has the id `FILE:NAME` or `NAME`.
fn add_namesakes(program: &Program<'_>, functions: &mut Bitmap) {
    let name = |function: FunctionId| program.bytes(program[program[function].object].name);
    let names = FxHashSet::from_iter(functions.iter().map(FunctionId).map(name));
    let qualified = program.original_ids().filter(|&own| program.listing(own).qualifier.len() > 0);
    functions.extend(qualified.filter(|&own| names.contains(name(own))).map(|own| own.0));
}
