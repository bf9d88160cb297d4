//! One face for solved, saved and on-demand results: sets, alias verdicts and the call graph.

pub(crate) mod accesses;
mod answers;
pub(crate) mod call_graph;
mod call_targets;
mod in_context;
mod lookup;
mod on_demand;
pub(crate) mod saved;

pub use self::answers::Answers;
pub(crate) use self::in_context::{CallPath, SetsInContext};
pub(crate) use self::lookup::{Lookup, stepped};
pub(crate) use self::on_demand::Effort;
use crate::options::Options;
use crate::prelim::{Aux, PointsTo};
use crate::prep::CallGraph;
use crate::program::Program;
pub use crate::rules::alias::Alias;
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
}
