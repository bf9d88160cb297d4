//! One face for solved, saved and on-demand results: sets, alias verdicts and the call graph.

pub(crate) mod accesses;
mod answers;
pub(crate) mod call_graph;
mod call_targets;
mod in_context;
mod lookup;
mod on_demand;
pub(crate) mod saved;

use rayon::prelude::*;

pub use self::answers::Answers;
pub(crate) use self::call_targets::CallTargets;
pub(crate) use self::in_context::{CallPath, SetsInContext};
pub(crate) use self::lookup::{Lookup, stepped};
pub(crate) use self::on_demand::Effort;
use crate::ir::{FunctionId, VarId};
use crate::options::Options;
use crate::prelim::{Aux, PointsTo};
use crate::prep::CallGraph;
use crate::program::Program;
pub use crate::rules::alias::Alias;
use crate::sets::{Algebra, SetId};
use crate::solve::DugSize;

/// What an analysis found, in the solvers' own form.
pub(crate) struct Results {
    pub(crate) program: Program,
    pub(crate) options: Options,
    pub(crate) aux: Aux,
    pub(crate) calls: CallGraph,
    pub(crate) points_to: PointsTo,
    pub(crate) dug: Option<DugSize>,
    /// Set once a demand-driven analysis has been asked about every pointer. Until then `points_to` is AUX's.
    pub(crate) asked: Option<Effort>,
    /// Under `--refine`: the flow-sensitive solutions, the first and the unchanged last included. It is not saved.
    pub(crate) rounds: Option<usize>,
}

impl Results {
    pub(crate) fn ir(&self) -> crate::ir::Program<'_> {
        self.program.seen_with(&self.options)
    }

    /// Those of `original` and its copies that an entry reaches.
    pub(crate) fn reached<'a>(
        &'a self,
        program: &crate::ir::Program<'a>,
        original: FunctionId,
    ) -> impl Iterator<Item = FunctionId> + use<'a> {
        program.instances(original).filter(|&instance| self.aux.reached[instance])
    }

    /// By `solution`, the set of each variable of the source: its union over the copies of its function.
    pub(crate) fn source_sets(&self, solution: &PointsTo) -> Vec<SetId> {
        let program = &self.ir();
        let in_function = |algebra: &mut Algebra<'_>, function: FunctionId| {
            let starts = Vec::from_iter(program.instances(function).map(|own| program[own].vars.start));
            let union = |var: u32| match starts[..] {
                [only] => solution.0[VarId(only + var)],
                _ => algebra
                    .union_all(&mut starts.iter().map(|start| solution.0[VarId(start + var)]).collect()),
            };
            Vec::from_iter((0..program[function].vars.len() as u32).map(union))
        };
        let algebra = || Algebra::new(&self.aux.sets, program.objects);
        program.par_original_ids().map_init(algebra, in_function).flatten_iter().collect()
    }
}
