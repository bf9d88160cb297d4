//! The staged flow-sensitive analysis (Hardekopf and Lin, CGO 2011): its schedule.
//!
//! Top-level variables and versions of memory are nodes of one network, which the lock-sharded
//! worklist solves. A round runs it dry. Then `prep` builds the def-use chains that loads and
//! opened gates have asked for, and the next round begins. A load that has reached its AUX set
//! asks for nothing, so most chains are never built.
//!
//! Sets only grow and gates only open, and AUX bounds both. So the rounds end, in the least fixed
//! point of the contract's rules, whatever the schedule.

mod loads;
mod transfer;

use rayon::prelude::*;

use self::transfer::{Job, Notes, Transfer};
use crate::base::ids::Id;
use crate::base::timing::{Clock, Stage};
use crate::network::{Effort, Network, NodeId, Tasks};
use crate::prelim::PointsTo;
use crate::prep::{Dug, Prep};

/// The size of the part of the def-use graph that was built, and what solving it took.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DugSize {
    pub nodes: usize,
    pub edges: usize,
    pub partitions: usize,
    pub versions: usize,
    pub rounds: usize,
    pub effort: Effort,
}

pub(crate) fn solve(prep: &Prep<'_>, clock: &mut Clock<'_>) -> (PointsTo, DugSize) {
    let (program, aux) = (&prep.program, prep.aux);
    let mut network = clock.stage(Stage::Solve, || Network::new(program.vars(), prep.optimisations));
    let (transfer, dug) = (Transfer::new(prep), Dug::default());
    let mut tasks =
        Tasks::new(program.function_ids().filter(|&function| aux.reached[function]).map(Job::Enter));
    let (mut rounds, mut again) = (0, Notes::default());
    while tasks.len() > 0 || !again.readers.is_empty() {
        let mut notes = vec![std::mem::take(&mut again)];
        clock.stage(Stage::Solve, || {
            while tasks.len() > 0 {
                notes.extend(network.run((program, &aux.sets), &transfer, &mut tasks));
                network.pause((program, &aux.sets), &transfer, &mut tasks);
            }
        });
        clock.stage(Stage::Prep, || {
            let requests;
            (requests, again) = transfer.requests(&network, notes);
            if !again.settled.is_empty() {
                tasks.add(again.settled.drain(..).map(Job::Wire));
            }
            for wires in dug.extend(prep, &network, requests) {
                tasks.add(wires.into_iter().map(Job::Wire));
            }
        });
        rounds += 1;
    }

    clock.stage(Stage::Solve, || {
        let sets: Vec<_> =
            (0..program.vars()).into_par_iter().map(|var| network.set(NodeId::new(var))).collect();
        let ((nodes, edges), (partitions, versions)) = (network.size(), dug.size());
        let effort = network.effort;
        rayon::join(|| network.free(), || drop((dug, transfer)));
        (PointsTo(sets.into()), DugSize { nodes, edges, partitions, versions, rounds, effort })
    })
}
