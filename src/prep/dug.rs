//! The def-use graph of memory: one node for each version of each location that a load needs.
//!
//! Partitions have nothing in common, so each is built by one rayon task that owns its state.

use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Prep;
use super::chains::{Chains, Gate, Position};
use super::locations::{LocationId, Partition};
use super::ssa::{Ssa, VersionId};
use crate::base::ids::Id;
use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::base::timing::zone;
use crate::ir::{StmtId, Value};
use crate::network::{Network, NodeId};
use crate::rules::memory;
use crate::sets::{Algebra, SetId};

/// Asks that `into` include what `location` holds at `position`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Request {
    pub location: LocationId,
    pub position: Position,
    pub into: NodeId,
}

/// An edge of the def-use graph, for the solver to add.
#[derive(Clone, Copy)]
pub(crate) enum Wire {
    /// `into` includes a fixed set.
    Set { set: SetId, into: NodeId },
    /// `into` includes another node.
    Link { from: NodeId, into: NodeId },
    /// `into` includes whatever the statement `at` writes to the location.
    Write { at: StmtId, location: LocationId, into: NodeId },
    /// `into` includes what lies behind the gate, once that opens.
    Gate { gate: Gate, location: LocationId, into: NodeId },
}

#[derive(Default)]
pub(crate) struct Dug {
    numbers: ShardedMap<Arc<Partition>, u32>,
    partitions: boxcar::Vec<Mutex<Built>>,
}

/// What has been built for one partition: its SSA form, and the node for each version of each of its
/// locations.
#[derive(Default)]
struct Built {
    ssa: Ssa,
    nodes: FxHashMap<(LocationId, VersionId), NodeId>,
}

impl Dug {
    /// Builds the chains that `requests` need, and returns the new edges in batches.
    pub(crate) fn extend<'p>(
        &self,
        prep: &'p Prep<'p>,
        network: &'p Network,
        mut requests: Vec<Request>,
    ) -> Vec<Vec<Wire>> {
        zone!("memory SSA");
        requests.par_sort_unstable();
        let number = |partition: &Arc<Partition>| {
            self.numbers.get_or_insert(partition.clone(), || self.partitions.push(Mutex::default()) as u32).0
        };
        let by_location = requests.par_chunk_by(|a, b| a.location == b.location);
        let mut by_partition: Vec<_> =
            by_location.map(|same| (number(&prep.location(same[0].location).partition), same)).collect();
        by_partition.par_sort_by_key(|entry| entry.0);

        let known = |value: Value| network.value(value);
        let build = |mut wiring: Wiring<'p>, same: &[(u32, &[Request])]| {
            let mut built = self.partitions[same[0].0 as usize].lock();
            let mut chains = Chains::new(prep, &prep.location(same[0].1[0].location).partition, &known);
            chains.stops_early = prep.optimisations.uses(Optimisation::Ceiling);
            for request in same.iter().flat_map(|entry| entry.1) {
                let version = built.ssa.version(&mut chains, request.position);
                wiring.connect(&mut built, request.location, version, request.into);
            }
            wiring
        };
        let start = || Wiring {
            prep,
            network,
            algebra: Algebra::new(&prep.aux.sets, prep.program.objects),
            wires: Vec::new(),
        };
        let partitions: Vec<_> = by_partition.chunk_by(|a, b| a.0 == b.0).collect();
        // Partitions differ in cost by orders of magnitude, so each task gets only a few.
        partitions.into_par_iter().with_max_len(8).fold(start, build).map(|wiring| wiring.wires).collect()
    }

    /// The number of partitions, and of versions in them.
    pub(crate) fn size(&self) -> (usize, usize) {
        let versions = self
            .partitions
            .iter()
            .map(|(_, built)| built.lock().ssa.versions.len() - VersionId::AUX.index() - 1);
        (self.partitions.count(), versions.sum())
    }
}

/// One task's state while it turns versions into nodes and edges.
struct Wiring<'p> {
    prep: &'p Prep<'p>,
    network: &'p Network,
    algebra: Algebra<'p>,
    wires: Vec<Wire>,
}

impl Wiring<'_> {
    fn connect(&mut self, built: &mut Built, location: LocationId, version: VersionId, into: NodeId) {
        let mut pending: smallvec::SmallVec<[_; 8]> = smallvec::smallvec![(version, into)];
        while let Some((version, into)) = pending.pop() {
            if version == VersionId::AUX {
                self.wires.push(Wire::Set { set: self.prep.contents(&mut self.algebra, location), into });
            }
            if version <= VersionId::AUX {
                continue;
            }
            let from = *built.nodes.entry((location, version)).or_insert_with(|| {
                let (into, parts) = (self.network.add_node(), &built.ssa.versions[version]);
                if parts.initial {
                    let place = self.prep.location(location);
                    let set =
                        memory::initial(&self.prep.program, &mut self.algebra, place.object, place.region);
                    self.wires.push(Wire::Set { set, into });
                }
                self.wires.extend(parts.writes.iter().map(|&at| Wire::Write { at, location, into }));
                self.wires.extend(parts.gates.iter().map(|&gate| Wire::Gate { gate, location, into }));
                pending.extend(parts.inputs.iter().map(|&input| (input, into)));
                into
            });
            self.wires.push(Wire::Link { from, into });
        }
    }
}
