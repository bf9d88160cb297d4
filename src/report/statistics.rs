//! Sizes, precision and the digest.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::base::timing::zone;
use crate::ir::{Program, Stmt};
use crate::rules::entry::is_defined;
use crate::sets::{SetId, Sets};
use crate::solution::Results;
use crate::solution::call_graph::Resolver;

#[derive(Serialize)]
pub(crate) struct Sizes {
    pub instructions: usize,
    pub functions: usize,
    pub reached_functions: usize,
    pub statements: usize,
    pub pointers: usize,
    pub objects: usize,
    pub escaped_objects: usize,
    pub stores: usize,
    pub strong_updates: usize,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Precision {
    /// In objects, over the pointers whose AUX set is not empty. `unknown` counts as all that has escaped.
    pub mean_set_size: f64,
    pub indirect_call_sites: usize,
    pub indirect_call_edges: usize,
    /// Of one indirect call.
    pub mean_call_targets: f64,
    pub median_call_targets: f64,
}

pub(crate) struct Statistics {
    pub sizes: Sizes,
    /// That of AUX.
    pub before: Precision,
    /// That of the result.
    pub after: Precision,
    /// A hash of every variable's set.
    pub digest: u64,
}

/// What `--refine` started from, and how long it went on.
pub(crate) struct Refinement {
    /// Flow-sensitive solutions, the first and the unchanged last included.
    pub rounds: usize,
    pub unrefined: Statistics,
}

/// How many objects a set stands for, and a hash of its addresses that does not depend on its id.
#[derive(Clone, Copy, Default)]
struct Measure {
    objects: u64,
    hash: u64,
}

impl Results {
    pub(crate) fn statistics(&self) -> Statistics {
        zone!("statistics");
        let (sets, solutions) = (&self.aux.sets, [&self.aux.points_to, &self.points_to]);
        let program = &self.ir();
        let escaped = program.distinct_originals(sets.escaped()).count() as u64;
        let of_source = solutions.map(|solution| self.source_sets(solution));
        let measure_all = || {
            let distinct = |chunk: &[SetId]| {
                rustc_hash::FxHashSet::from_iter(chunk.iter().copied().filter(|&set| sets.len(set) > 1))
            };
            let mut large: Vec<SetId> = [&of_source[0][..], &of_source[1], &self.points_to.0]
                .into_par_iter()
                .flat_map(|sets| sets.par_chunks(1 << 15))
                .flat_map_iter(distinct)
                .collect();
            large.par_sort_unstable();
            large.dedup();
            let measures: Vec<_> = large
                .into_par_iter()
                .with_max_len(256)
                .map(|set| (set, measure(program, sets, set, escaped)))
                .collect();
            measures.into_iter().collect::<FxHashMap<SetId, Measure>>()
        };
        let (resolver, measures) = rayon::join(|| Resolver::new(self), measure_all);
        let measure =
            |set| measures.get(&set).copied().unwrap_or_else(|| measure(program, sets, set, escaped));

        let first = self.options.refine.then(|| self.source_sets(self.calls.first_sets(&self.aux)));
        let pointers =
            first.as_ref().unwrap_or(&of_source[0]).par_iter().filter(|&&set| set != SetId::EMPTY).count();
        let assess = |index: usize| {
            let filled = of_source[index].par_iter().filter(|&&set| set != SetId::EMPTY);
            let objects: u64 = filled.map(|&set| measure(set).objects).sum();
            let mut targets = resolver.count_indirect(solutions[index]);
            let (indirect_call_sites, indirect_call_edges) = (targets.len(), targets.iter().sum());
            Precision {
                mean_set_size: objects as f64 / pointers.max(1) as f64,
                indirect_call_sites,
                indirect_call_edges,
                mean_call_targets: indirect_call_edges as f64 / indirect_call_sites.max(1) as f64,
                median_call_targets: median(&mut targets),
            }
        };
        let (before, after) = rayon::join(|| assess(0), || assess(1));
        let filled = self.points_to.0.par_iter().enumerate().filter(|(_, set)| **set != SetId::EMPTY);
        let digest =
            filled.map(|(var, &set)| mix([measure(set).hash, var as u64])).reduce(|| 0, u64::wrapping_add);
        Statistics { sizes: self.sizes(pointers, escaped as usize), before, after, digest }
    }

    fn sizes(&self, pointers: usize, escaped: usize) -> Sizes {
        let (program, sets) = (self.ir(), &self.aux.sets);
        let defined = || program.par_original_ids().filter(|&function| is_defined(&program, function));
        let reached = || defined().filter(|&function| self.reached(&program, function).next().is_some());
        let is_strong = |stmt: Stmt| {
            let (access, kills) = stmt.written()?;
            let only = sets
                .only(self.points_to.of(access.pointer))
                .filter(|_| kills && self.options.analysis.is_flow_sensitive());
            Some(only.is_some_and(|only| {
                sets.offsets(only).exact().is_some() && self.calls.is_concrete(&program, only.object)
            }))
        };
        let statements =
            reached().flat_map_iter(|function| program.stmts(function).map(move |own| (function, own)));
        let stores =
            statements.filter(|(_, (_, stmt))| stmt.written().is_some()).map(|(function, (at, _))| {
                let mut copies =
                    self.reached(&program, function).map(|own| program.stmt(program.statement_in(own, at)));
                copies.all(|stmt| is_strong(stmt) != Some(false))
            });
        let (stores, strong_updates) = stores
            .map(|is_strong| (1, usize::from(is_strong)))
            .reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        Sizes {
            instructions: program.header[0].instructions as usize,
            functions: defined().count(),
            reached_functions: reached().count(),
            statements: program.original_ids().map(|function| program[function].statements.len()).sum(),
            pointers,
            objects: program.object_ids().filter(|&object| program.original_object(object) == object).count(),
            // The stand-in for small integers is no object of the program.
            escaped_objects: escaped.saturating_sub(1),
            stores,
            strong_updates,
        }
    }
}

fn measure(program: &Program<'_>, sets: &Sets, set: SetId, escaped: u64) -> Measure {
    let behind_unknown = if set.has_unknown() { escaped.saturating_sub(1) } else { 0 };
    let objects = if sets.len(set) <= 1 {
        sets.len(set)
    } else {
        program.distinct_originals(sets.distinct_objects(set)).count()
    };
    let mut measure = Measure { objects: objects as u64 + behind_unknown, hash: 0 };
    for address in sets.iter(set) {
        let [start, runs] = sets.offsets(address).fingerprint();
        measure.hash = measure.hash.wrapping_add(mix([start ^ u64::from(address.object.0) << 32, runs]));
    }
    measure
}

fn median(numbers: &mut [usize]) -> f64 {
    numbers.sort_unstable();
    match numbers.len() {
        0 => 0.0,
        len => (numbers[(len - 1) / 2] + numbers[len / 2]) as f64 / 2.0,
    }
}

fn mix(words: [u64; 2]) -> u64 {
    xxh3_64(words.map(u64::to_le_bytes).as_flattened())
}
