//! Finds the pointer arithmetic that has made the members of an object one.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::graph::{Graph, Link, NodeId, Role};
use crate::base::graph::Lists;
use crate::ir::{ObjectFlags, ObjectId, Stmt, StmtId};
use crate::sets::Offsets;

/// The arithmetic and the object, if `node` is memory that is read or written through a smeared address. `inputs`
/// has the edges into each node that bring addresses.
pub(super) fn behind(
    graph: &Graph<'_>,
    inputs: &Lists<(NodeId, Link)>,
    node: NodeId,
) -> Option<(StmtId, ObjectId)> {
    let (Role::View(object, _) | Role::Stored(object, _)) = graph.nodes[node].role else { return None };
    if graph.program[object].is(ObjectFlags::FIELDLESS) {
        return None;
    }
    let mut accesses = Vec::new();
    for own in inputs.of(node.0).iter().map(|input| input.0).chain([node]) {
        match graph.nodes[own].role {
            Role::View(same, region) if same == object && graph.is_smeared(region.offsets) => {
                accesses.extend(graph.readers(own))
            }
            Role::Stored(_, region) if graph.is_smeared(region.offsets) => {
                let stores = inputs.of(own.0).iter();
                accesses.extend(
                    stores.filter_map(|input| if let Link::Flows { at } = input.1 { at } else { None }),
                )
            }
            _ => {}
        }
    }
    let pointer = |at| match graph.program.stmt(at) {
        Stmt::Load { from, .. } => graph.node_of(from.pointer),
        Stmt::BlockCopy { from, .. } => graph.node_of(from),
        stmt => graph.node_of(stmt.destination()),
    };
    let holds_smeared = |&node: &NodeId| {
        let mut addresses = graph.sets.in_object(graph.nodes[node].set, object);
        addresses.any(|address| graph.is_smeared(graph.sets.offsets(address)))
    };
    // We go back along the smeared address to the nearest arithmetic whose operand does not have it yet.
    let mut pending: VecDeque<_> = accesses.into_iter().filter_map(pointer).filter(holds_smeared).collect();
    let mut seen: FxHashSet<_> = pending.iter().copied().collect();
    // On a cycle, as with `p++` in a loop, every operand has it.
    let mut on_cycle = None;
    while let Some(next) = pending.pop_front() {
        for &(from, link) in inputs.of(next.0) {
            if let Link::Moves { at } = link
                && is_by_bytes(graph, at)
            {
                if !holds_smeared(&from) {
                    return Some((at, object));
                }
                on_cycle = on_cycle.or(Some((at, object)));
            }
            pending.extend(Some(from).filter(|from| holds_smeared(from) && seen.insert(*from)));
        }
    }
    on_cycle
}

fn is_by_bytes(graph: &Graph<'_>, at: StmtId) -> bool {
    matches!(graph.program.stmt(at), Stmt::Offset { step, .. } if graph.is_smeared(Offsets::ZERO.after(step)))
}
