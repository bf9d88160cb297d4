//! AUX: the flow-insensitive analysis that the flow-sensitive one is staged on.

mod andersen;
pub(crate) mod call_hubs;
mod escape;
mod memory;
#[cfg(test)]
pub(crate) mod naive;
mod steensgaard;
mod substitution;

pub(crate) use andersen::solve as andersen;
pub(crate) use steensgaard::solve as steensgaard;
pub(crate) use substitution::merge_equivalent_vars;

use crate::base::graph::Lists;
use crate::base::ids::IdVec;
use crate::ir::{FunctionId, Value, VarId};
use crate::network::Effort;
use crate::sets::{Region, SetId, Sets};

/// The frozen result of AUX.
pub(crate) struct Aux {
    /// The table of all sets. It also knows which objects have escaped.
    pub sets: Sets,
    pub points_to: PointsTo,
    /// Whether some entry can lead to each function.
    pub reached: IdVec<FunctionId, bool>,
    /// For each object, the regions that AUX happened to read, sorted, and what each holds. `prep` uses them
    /// to save work. An escaped object has none, and one whose fields all hold the same has [`Region::EVERY`]
    /// alone.
    pub views: Lists<(Region, SetId)>,
    /// The numbers of nodes and of edges in the constraint graph.
    pub size: (usize, usize),
    pub effort: Effort,
}

/// The set of every top-level variable.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PointsTo(pub IdVec<VarId, SetId>);

impl PointsTo {
    #[inline]
    pub(crate) fn of(&self, value: Value) -> SetId {
        value.var().map_or(SetId::of_constant(value), |var| self.0[var])
    }
}
