//! Questions about a finished analysis.

mod alias;
pub(crate) mod alias_sample;
mod answers;
pub(crate) mod assumptions;
mod call_graph;
mod call_targets;
mod calls;
mod effects;
mod evaluate;
mod expression;
pub(crate) mod functions;
mod globals;
mod hidden;
pub(crate) mod on_demand;
mod point;
mod points_to;
pub(crate) mod saved;
mod scope;
mod slots;
pub(crate) mod statistics;
mod steps;
mod targets;
mod uninit;
mod why;

pub use self::alias::Alias;
pub(crate) use self::alias::Check;
pub use self::answers::Answers;
pub use self::calls::CallSite;
pub(crate) use self::calls::Selection;
pub use self::point::Point;
pub use self::points_to::{Aliasing, Pointer};
pub use self::steps::Step;
pub use self::targets::{Target, TargetKind};
pub use self::uninit::{Finding, Uninitialised};
pub use self::why::Explanation;
use crate::options::Options;
use crate::pipeline::Program;
use crate::prelim::{Aux, PointsTo};
use crate::prep::CallGraph;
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
    pub unrefined: statistics::Statistics,
}

impl Results {
    pub(crate) fn ir(&self) -> crate::ir::Program<'_> {
        self.program.image.program()
    }
}
