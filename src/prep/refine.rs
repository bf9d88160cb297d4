//! A flow-sensitive result as the next AUX.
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

use rustc_hash::FxHashSet;

use super::CallGraph;
use crate::base::graph::Lists;
use crate::base::ids::IdVec;
use crate::ir::{FunctionId, Program};
use crate::prelim::{Aux, First, PointsTo};
use crate::rules::calls;
use crate::rules::escape::{self, Consequence};

/// Makes `solution` the AUX, and `calls` its call graph.
pub(crate) fn feed_back(program: &Program<'_>, aux: &mut Aux, calls: &mut CallGraph, solution: PointsTo) {
    let reached = reached(program, aux, calls.start, &solution);
    let earlier = First {
        points_to: std::mem::replace(&mut aux.points_to, solution),
        reached: std::mem::replace(&mut aux.reached, reached),
    };
    aux.first.get_or_insert(earlier);
    aux.views = Lists::sorted(program.objects.len(), Vec::new());
    *calls = CallGraph::new(program, aux, calls.start).after(program, aux, calls);
}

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
            if seen.insert((callees, calls::Policy::of(call))) {
                pending.extend(calls::targets(program, &aux.sets, call, callees));
            }
        }
    }
    reached
}
