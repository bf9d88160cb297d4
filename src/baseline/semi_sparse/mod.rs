//! Semi-sparse analysis (Hardekopf and Lin, POPL 2009), the baseline of the SFS paper.
//!
//! Top-level variables are in SSA form, so their sets go straight from definition to use, on the
//! same network as in `sfs`. Memory has no def-use chains: a whole points-to graph travels along the
//! interprocedural CFG, through every store and call on the way. Both equivalences apply. Variables
//! that must be equal share a node, and points that must see the same graph share one.
//!
//! The two halves take turns. The network runs dry, then the worklist of points gets one pass, and
//! the loads hand what they found back. AUX gives only what the contract defines by it, and is never
//! a ceiling. Every rule is monotone, so the turns end in the least fixed point, which is that of `sfs`.

mod graphs;
mod locations;
mod memory;
mod points;
mod variables;

use rayon::prelude::*;

use self::memory::Memory;
use self::points::GraphPoints;
use self::variables::{Job, Variables};
use crate::base::ids::Id;
use crate::base::timing::{Clock, Stage};
use crate::network::{Network, NodeId, Tasks};
use crate::prelim::PointsTo;
use crate::prep::Prep;

pub(crate) fn solve(prep: &Prep<'_>, clock: &mut Clock<'_>) -> PointsTo {
    let (program, aux) = (&prep.program, prep.aux);
    let mut network = Network::new(program.vars(), prep.optimisations);
    let points = clock.stage(Stage::Prep, || GraphPoints::new(prep, &network));
    clock.stage(Stage::Solve, || {
        let (variables, mut memory) = (Variables::new(prep), Memory::new(prep, &points));
        let mut jobs: Vec<_> =
            program.function_ids().filter(|&function| aux.reached[function]).map(Job::Enter).collect();
        while !jobs.is_empty() || memory.has_work() {
            let mut tasks = Tasks::new(jobs);
            while tasks.len() > 0 {
                network.run((program, &aux.sets), &variables, &mut tasks);
                network.pause((program, &aux.sets), &variables, &mut tasks);
            }
            jobs = memory.pass(&network);
        }
        let sets = (0..program.vars()).into_par_iter().map(|var| network.set(NodeId::new(var)));
        PointsTo(sets.collect::<Vec<_>>().into())
    })
}
