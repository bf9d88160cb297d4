//! What runs after a point where every location is as in AUX.
//!
//! Nothing kills a location that is only weakly updated, so there it is as in AUX too. That spares
//! most of a real program its chains.

use rustc_hash::FxHashSet;

use super::CallGraph;
use crate::base::graph::{Components, Graph};
use crate::ir::{Barrier, CallId, FunctionFlags, FunctionId, Program, Stmt};
use crate::prelim::Aux;

/// The functions that `function` may call after one of its own resume barriers.
pub(super) fn called_after(program: &Program<'_>, aux: &Aux, function: FunctionId) -> Vec<u32> {
    if !aux.reached[function] || !program[function].flags.has(FunctionFlags::RESUMES) {
        return Vec::new();
    }
    after(program, aux, function, &FxHashSet::default()).0
}

/// The largest component of the call graph, if it can be entered again after one of its resume barriers. The
/// locations that it may write are then saturated in all of it. Others are not, as only written locations
/// come back from a call.
pub(super) fn reentered(
    program: &Program<'_>,
    aux: &Aux,
    called_by: &Graph,
    components: &Components,
) -> Option<u32> {
    let members = |component: u32| components.members.of(component);
    let largest = (0..components.members.keys() as u32).max_by_key(|&component| members(component).len())?;
    let is_member = |function: &u32| components.of[*function as usize] == largest;
    let resumes = |&function: &u32| program[FunctionId(function)].flags.has(FunctionFlags::RESUMES);
    let mut pending: Vec<u32> = members(largest).iter().copied().filter(resumes).collect();
    let mut returning = FxHashSet::default();
    while let Some(function) = pending.pop() {
        let (called, returns) = after(program, aux, FunctionId(function), &returning);
        if called.iter().any(is_member) {
            return Some(largest);
        }
        if returns && returning.insert(FunctionId(function)) {
            pending.extend(called_by.of(function).iter().copied().filter(is_member));
        }
    }
    None
}

/// The functions that `function` may call after a resume barrier, or after a call of one of `returning`, and
/// whether it can return after such a point.
fn after(
    program: &Program<'_>,
    aux: &Aux,
    function: FunctionId,
    returning: &FxHashSet<FunctionId>,
) -> (Vec<u32>, bool) {
    let record = &program[function];
    let successors = program.backward_graph(function).reversed();
    let local = |at| program.block_of(at).0 - record.blocks.start;
    let targets = |call: CallId| {
        if program[call].is_immediate() { CallGraph::targets(program, aux, call) } else { Default::default() }
    };
    let resumes = |stmt: Stmt| match stmt {
        Stmt::Barrier(kind) => kind.has(Barrier::RESUME),
        Stmt::Call(call) => {
            !returning.is_empty() && targets(call).iter().any(|target| returning.contains(target))
        }
        _ => false,
    };
    let mut first = vec![u32::MAX; record.blocks.len()];
    for (at, _) in program.stmts(function).filter(|&(_, stmt)| resumes(stmt)) {
        first[local(at) as usize] = first[local(at) as usize].min(at.0);
    }
    let sources = (0..first.len() as u32).filter(|&block| first[block as usize] != u32::MAX);
    let after = successors.reach(sources.flat_map(|block| successors.of(block)).copied());
    let is_after = |&call: &CallId| {
        let (at, block) = (program[call].statement, local(program[call].statement) as usize);
        after[block] || first[block] < at.0
    };
    (
        record.calls.ids().filter(is_after).flat_map(targets).map(|target| target.0).collect(),
        after[after.len() - 1],
    )
}
