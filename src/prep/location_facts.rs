//! What the contract takes from AUX about one location, for a solver that builds no chains.

use super::{LocationId, Prep};
use crate::ir::{Barrier, FunctionId};

/// How a location behaves at stores, calls and barriers.
pub(crate) struct LocationFacts {
    /// Some store may update it strongly.
    pub killable: bool,
    /// The function whose entry empties it.
    pub owner: Option<FunctionId>,
    /// The kinds of barrier at which it gains its AUX set.
    pub barriers: Barrier,
    /// The components of the call graph that may change it.
    pub modifiers: Vec<u32>,
}

impl Prep<'_> {
    pub(crate) fn location_facts(&self, id: LocationId) -> LocationFacts {
        let partition = &self.location(id).partition;
        let shared = [Barrier::THREADS, Barrier::SIGNALS].map(|kind| kind.when(partition.is_reset_by(kind)));
        LocationFacts {
            killable: partition.killable,
            owner: partition.owner,
            barriers: Barrier::RESUME | shared[0] | shared[1],
            modifiers: self.modifiers_of(partition).0.to_vec(),
        }
    }
}
