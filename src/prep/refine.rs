//! All that only `--refine` needs: a flow-sensitive result as the next AUX.
//!
//! It is sound, so it can bound another round. That round has a smaller call graph, fewer recursive
//! and threaded functions, fewer writers, and less in memory wherever that is "as in AUX".
//!
//! Most rules let less through as AUX shrinks. Those that *stop* a location do the opposite: a store
//! or call without a target holds back what AUX says it writes, and a call gives up the caller's
//! value for that of a callee which AUX says writes it, even one that never returns. Only a location
//! that can be updated strongly is ever stopped. So a location that may become one is *pinned*: its
//! writers, and the functions that modify it, stay as the first AUX says. With that, each round's
//! sets lie within those of the round before. They are a true ceiling, and the rounds end.
//!
//! What has escaped stays too, as a set with `unknown` no longer names its escaped objects.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::call_graph::closure;

use super::writers::{GroupId, Groups};
use super::{CallGraph, Prep, Writers};
use crate::base::graph::{Graph, Lists};
use crate::base::ids::{Id, IdVec};
use crate::base::timing::{Clock, Stage};
use crate::ir::{CallId, FunctionId, ObjectId, Program};
use crate::prelim::{Aux, PointsTo};
use crate::rules::concurrency::Traits;
use crate::rules::escape::{self, Consequence};
use crate::rules::{accesses, calls};
use crate::sets::Region;

/// Feeds `solution` back as AUX and calls `solve` again, until nothing changes. Returns the number of
/// solutions, the given one and the unchanged last one included.
pub(crate) fn refine(
    program: Program<'_>,
    (aux, calls, solution): (&mut Aux, &mut CallGraph, &mut PointsTo),
    clock: &mut Clock<'_>,
    mut solve: impl FnMut(Prep<'_>, &mut Clock<'_>) -> PointsTo,
) -> usize {
    let mut rounds = 1;
    while calls.first.is_none() || *solution != aux.points_to {
        clock.stage(Stage::Prep, || feed_back(&program, aux, calls, solution.clone()));
        let prep = clock.stage(Stage::Prep, || Prep::new(program, aux, calls, Writers::new(program, aux)));
        *solution = solve(prep, clock);
        rounds += 1;
    }
    rounds
}

/// What AUX said before it was first refined. Pinned locations go on using it.
pub(super) struct FirstAux {
    points_to: PointsTo,
    reached: IdVec<FunctionId, bool>,
    traits: Vec<Traits>,
    /// Its calls, from callee to caller, between the components of the current call graph.
    up: Graph,
}

/// Makes `solution` the AUX, and `calls` its call graph.
pub(crate) fn feed_back(program: &Program<'_>, aux: &mut Aux, calls: &mut CallGraph, solution: PointsTo) {
    let reached = reached(program, aux, calls.start, &solution);
    let points_to = std::mem::replace(&mut aux.points_to, solution);
    let reached = std::mem::replace(&mut aux.reached, reached);
    aux.views = Lists::sorted(program.objects.len(), Vec::new());
    let earlier = std::mem::replace(calls, CallGraph::new(program, aux, calls.start));
    let first =
        earlier.first.unwrap_or(FirstAux { points_to, reached, traits: earlier.traits, up: earlier.up });
    calls.first = Some(FirstAux { up: first_callers(program, aux, calls, &first), ..first });
}

/// The edges from callee to caller that `first` or `calls` has, between the components of `calls`.
fn first_callers(program: &Program<'_>, aux: &Aux, calls: &CallGraph, first: &FirstAux) -> Graph {
    let reached = program.par_function_ids().filter(|&function| first.reached[function]);
    let sites = reached.flat_map_iter(|function| &program.calls[program[function].calls.range()]);
    let edges = sites.filter(|call| call.is_immediate()).flat_map_iter(|call| {
        let caller = calls.component(program.function_of(call.statement));
        let targets = calls::targets(program, &aux.sets, call, first.points_to.of(call.callee));
        targets.map(move |target| (calls.component(target), caller))
    });
    let mut edges: Vec<_> = edges.collect();
    edges.extend(calls.up.edges());
    Graph::sorted(calls.up.keys(), edges)
}

/// The functions that can still run when callees hold the sets of `solution`.
fn reached(
    program: &Program<'_>,
    aux: &Aux,
    start: FunctionId,
    solution: &PointsTo,
) -> IdVec<FunctionId, bool> {
    let mut pending = vec![start];
    for object in aux.sets.escaped() {
        escape::consequences(program, object, |consequence| {
            if let Consequence::Runs(function) = consequence {
                pending.push(function);
            }
        });
    }
    let mut reached: IdVec<FunctionId, bool> = vec![false; program.functions.len()].into();
    let mut seen = FxHashSet::default();
    while let Some(function) = pending.pop() {
        if std::mem::replace(&mut reached[function], true) {
            continue;
        }
        for call in &program.calls[program[function].calls.range()] {
            let callees = solution.of(call.callee);
            if seen.insert((callees, calls::Policy::of(program, call))) {
                pending.extend(calls::targets(program, &aux.sets, call, callees));
            }
        }
    }
    reached
}

/// What the first AUX says. Without refinement that is `aux` itself.
impl CallGraph {
    pub(crate) fn first_sets<'a>(&'a self, aux: &'a Aux) -> &'a PointsTo {
        self.first.as_ref().map_or(&aux.points_to, |first| &first.points_to)
    }

    pub(crate) fn first_reached<'a>(&'a self, aux: &'a Aux) -> &'a IdVec<FunctionId, bool> {
        self.first.as_ref().map_or(&aux.reached, |first| &first.reached)
    }

    pub(crate) fn first_targets(
        &self,
        program: &Program<'_>,
        aux: &Aux,
        call: CallId,
    ) -> SmallVec<[FunctionId; 2]> {
        let call = &program[call];
        calls::targets(program, &aux.sets, call, self.first_sets(aux).of(call.callee)).collect()
    }

    pub(crate) fn first_traits(&self, function: FunctionId) -> Traits {
        self.first.as_ref().map_or(&self.traits, |first| &first.traits)[function.index()]
    }
}

/// After refinement, indexes the writes of the first AUX. Their groups join those of `writers`, at the end.
pub(super) fn first_writers<'a>(
    program: Program<'a>,
    aux: &'a Aux,
    calls: &CallGraph,
    writers: &mut Writers<'a>,
) -> Option<Writers<'a>> {
    let FirstAux { points_to, reached, .. } = calls.first.as_ref()?;
    let mut first = Writers::index(program, aux, (points_to, reached), writers.groups.len() as u32);
    writers.groups.append(&mut first.groups);
    Some(first)
}

/// Where `prep` must choose between the first AUX and the current one.
impl<'a> Prep<'a> {
    /// The groups that write `region` of `object` by the first AUX, if that location is pinned.
    pub(super) fn pinned_groups(&self, object: ObjectId, region: Region) -> Option<Groups> {
        let first = self
            .first_writers
            .as_ref()
            .filter(|_| accesses::is_single_cell(&self.program, object, region))?;
        Some(first.groups_of(object, region)).filter(|groups| self.may_kill(groups))
    }

    /// The index that lists `group`.
    pub(super) fn writers_with(&self, group: GroupId) -> &Writers<'a> {
        self.first_writers.as_ref().filter(|_| self.is_pinned(group)).unwrap_or(&self.writers)
    }

    /// The traits of `function`, by the AUX that `group` comes from.
    pub(super) fn traits_for(&self, group: GroupId, function: FunctionId) -> Traits {
        if self.is_pinned(group) { self.calls.first_traits(function) } else { self.calls.traits(function) }
    }

    /// The components of `functions` and of all that call them, by the AUX that `group` comes from.
    pub(super) fn ancestors_for(
        &self,
        group: GroupId,
        functions: impl Iterator<Item = FunctionId>,
    ) -> Bitmap {
        let first = self.calls.first.as_ref().filter(|_| self.is_pinned(group));
        closure(
            first.map_or(&self.calls.up, |first| &first.up),
            functions.map(|own| self.calls.component(own)),
        )
    }

    /// After refinement, the first AUX's targets of `call`. A pinned location needs a χ there for them too.
    pub(super) fn pinned_targets(&self, call: CallId) -> SmallVec<[FunctionId; 2]> {
        match self.calls.first.is_some() && self.program[call].is_immediate() {
            true => self.calls.first_targets(&self.program, self.aux, call),
            false => SmallVec::new(),
        }
    }

    fn is_pinned(&self, group: GroupId) -> bool {
        self.first_writers.as_ref().is_some_and(|first| group.0 >= first.base)
    }
}
