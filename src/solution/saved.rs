//! Results as tables of a `.sfs` file, and back.

use std::io::{self, Write};

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Results;
use super::call_targets::CallTargets;
use crate::base::graph::Lists;
use crate::base::ids::Id;
use crate::error::{Error, ErrorKind, Result};
use crate::ir::{self, Facts, FunctionId};
use crate::options::{Analysis, Auxiliary, Budget, Options};
use crate::prelim::{Aux, PointsTo};
use crate::prep::{self, CallGraph};
use crate::program::Program;
use crate::rules::entry;
use crate::sets::{Algebra, Pointee, SetId, Sets, portable};

/// How a saved run was made. It is JSON, so that a later release can add to it.
#[derive(Serialize, Deserialize)]
struct Run {
    analysis: String,
    #[serde(default)]
    aux: Option<String>,
    /// If set, the saved AUX is that of the first round. The final sets also serve as the AUX of the last.
    #[serde(default)]
    refine: bool,
    entries: Vec<String>,
    library: bool,
    /// Whether execution began at `main`.
    from_main: bool,
    #[serde(default)]
    budget: Budget,
    #[serde(default)]
    no_types: bool,
    #[serde(default)]
    closed: bool,
}

fn run(program: &ir::Program<'_>) -> Option<Run> {
    serde_json::from_slice(program.run).ok()
}

impl Program {
    /// The options of the run that was saved with the program, if one was.
    pub fn saved_options(&self) -> Option<Options> {
        options(&self.image.program())
    }
}

/// The options of the run that `program` holds, if it holds one that this release knows.
pub(crate) fn options(program: &ir::Program<'_>) -> Option<Options> {
    let Run { analysis, aux, refine, entries, library, budget, no_types, closed, .. } = run(program)?;
    let analysis = Analysis::ALL.into_iter().find(|known| known.name() == analysis)?;
    let aux = aux.map_or(Some(Auxiliary::default()), |name| Auxiliary::named(&name))?;
    Some(Options { analysis, aux, refine, entries, library, budget, no_types, closed, ..Options::default() })
}

/// The facts of each function.
pub(super) fn facts(results: &Results) -> Vec<Facts> {
    let aux = &results.aux;
    let facts = |function: FunctionId| {
        Facts::REACHED.when(aux.reached[function])
            | Facts::RULED_OUT.when(results.calls.first_reached(aux)[function] && !aux.reached[function])
            | Facts::ONE_FRAME.when(results.calls.traits(function).has_one_frame())
    };
    results.ir().function_ids().map(facts).collect()
}

/// Writes the program together with `results`. Sets are numbered as variables first hold them.
pub(crate) fn write(results: &Results, calls: &CallTargets<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (program, Results { aux, options, .. }) = (results.program.image.program(), results);
    let (mut numbers, mut distinct) = (FxHashMap::<SetId, u32>::default(), Vec::new());
    let [aux_sets, final_sets] = [results.calls.first_sets(aux), &results.points_to].map(|solution| {
        let number = |&set: &SetId| {
            *numbers.entry(set).or_insert_with(|| {
                distinct.push(set);
                distinct.len() as u32 - 1
            })
        };
        solution.0.iter().map(number).collect::<Vec<u32>>()
    });
    let encoded: Vec<Vec<u8>> =
        distinct.par_iter().map(|&set| portable::encode(&aux.sets.list(set))).collect();
    let mut set_starts = vec![0];
    encoded.iter().for_each(|set| set_starts.push(set_starts[set_starts.len() - 1] + set.len() as u64));
    let run = Run {
        analysis: options.analysis.name().to_owned(),
        aux: Some(options.aux.name().to_owned()),
        refine: options.refine,
        entries: options.entries.clone(),
        library: options.library,
        budget: options.budget,
        no_types: options.no_types,
        closed: options.closed,
        from_main: results.calls.start == FunctionId::START_PROGRAM,
    };
    let whole = ir::Program {
        run: &serde_json::to_vec(&run)?,
        set_starts: &set_starts,
        set_bytes: &encoded.concat(),
        aux_sets: &aux_sets,
        final_sets: &final_sets,
        escaped: &aux.sets.escaped().collect::<Vec<_>>(),
        facts: &facts(results),
        call_targets: &calls.by_call,
        targets: &calls.lists,
        filtered: &calls.filtered,
        ..program
    };
    whole.write(out)
}

pub(crate) fn set(program: &ir::Program<'_>, number: u32) -> Result<Vec<Pointee>> {
    portable::decode(program.saved_set(number), program.objects.len()).ok_or_else(damaged)
}

fn damaged() -> Error {
    Error::new(
        ErrorKind::Input,
        "the saved file is damaged (a set is inconsistent); import the program again",
    )
}

/// Whether `program` holds the AUX that a demand-driven analysis with `options` starts from.
pub(crate) fn has_aux_for(program: &ir::Program<'_>, wanted: &Options) -> bool {
    let fits = |saved: Options| {
        (saved.prelim(), &saved.entries, saved.library) == (wanted.prelim(), &wanted.entries, wanted.library)
            && (saved.no_types, saved.closed) == (wanted.no_types, wanted.closed)
    };
    wanted.analysis.is_on_demand() && options(program).is_some_and(fits) && reaches_code(program)
}

/// Whether the saved run reaches any function. The first release saved runs that do not, and those are no use.
pub(super) fn reaches_code(program: &ir::Program<'_>) -> bool {
    entry::check_reached(program, |function| program.facts[function.index()].has(Facts::REACHED)).is_ok()
}

/// Interns every saved set, and builds the call graph from them. Nothing is solved.
pub(crate) fn restore(loaded: &Program, options: &Options) -> Result<Results> {
    let program = loaded.seen_with(options);
    let mut sets = Sets::new(program.objects);
    sets.mark_escaped(program.escaped.iter().copied());
    let intern = |algebra: &mut Algebra<'_>, number: u32| {
        Ok(algebra
            .collect(sets.decode(program.saved_set(number), program.objects.len()).ok_or_else(damaged)?))
    };
    let numbers = (0..program.set_starts.len() as u32 - 1).into_par_iter().with_max_len(128);
    let ids: Vec<SetId> =
        numbers.map_init(|| Algebra::new(&sets, program.objects), intern).collect::<Result<_>>()?;
    let solution = |table: &[u32]| {
        PointsTo(table.par_iter().map(|&number| ids[number as usize]).collect::<Vec<_>>().into())
    };
    let mut aux = Aux {
        sets,
        points_to: solution(program.aux_sets),
        reached: program.facts.iter().map(|facts| facts.has(Facts::REACHED | Facts::RULED_OUT)).collect(),
        views: Lists::sorted(program.objects.len(), Vec::new()),
        size: (0, 0),
        effort: Default::default(),
    };
    let from_main = run(&program).is_some_and(|run| run.from_main);
    let start = if from_main { FunctionId::START_PROGRAM } else { FunctionId::START_LIBRARY };
    let (mut calls, points_to) = (
        CallGraph::new(&program, &aux, start),
        solution(if options.analysis.is_on_demand() { program.aux_sets } else { program.final_sets }),
    );
    if options.refine {
        prep::feed_back(&program, &mut aux, &mut calls, points_to.clone());
    }
    Ok(Results {
        program: loaded.clone(),
        options: options.clone(),
        aux,
        calls,
        points_to,
        dug: None,
        asked: None,
        rounds: None,
    })
}
