//! One face for solved, saved and on-demand results: sets, alias verdicts and the call graph.

pub(crate) mod accesses;
pub(crate) mod alias;
pub(crate) mod answers;
pub(crate) mod call_graph;
pub(crate) mod call_targets;
pub(crate) mod on_demand;
pub(crate) mod saved;
mod signature_filter;
mod vtable_slots;

pub use self::alias::Alias;
pub(crate) use self::alias::Check;
pub use self::answers::Answers;
use crate::options::Options;
use crate::prelim::{Aux, PointsTo};
use crate::prep::CallGraph;
use crate::program::Program;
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
    pub(crate) asked: Option<on_demand::Effort>,
    pub(crate) refinement: Option<Refinement>,
}

/// What `--refine` started from, and how long it went on. A saved run does not keep this.
pub(crate) struct Refinement {
    /// Flow-sensitive solutions, the first and the unchanged last included.
    pub rounds: usize,
    pub unrefined: crate::report::statistics::Statistics,
}

impl Results {
    pub(crate) fn ir(&self) -> crate::ir::Program<'_> {
        self.program.image.program()
    }
}
