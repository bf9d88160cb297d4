//! The way from an allocation to a load, as steps.

use super::cells::TrackedCell;
use super::search::{Arrival, Edge, Search, Visit, VisitId};
use crate::ir::{ObjectFlags, Program, StmtId};
use crate::source::steps::{Hop, Mention, StepKind};

impl Search<'_, '_> {
    /// Whether the path to `last` takes a branch inside a callee. A finding is then never certain, because
    /// such a branch often tests what the caller has set up, such as the tag of a union.
    pub(super) fn has_branched_in_callee(&self, last: VisitId) -> bool {
        let mut way = std::iter::successors(Some(last), |&visit| Some(self.visits[visit].from?.0));
        way.any(|visit| {
            let Visit { frame, from, .. } = self.visits[visit];
            matches!(self.frames[frame].key.arrival, Arrival::Called(_))
                && matches!(from, Some((from, Edge::Branch)) if self.forks(from))
        })
    }

    fn forks(&self, visit: VisitId) -> bool {
        self.cells.demand.control_flow().successors(self.visits[visit].block).len() > 1
    }

    /// The steps from the allocation to `load`, which comes after `last` in the same block.
    pub(super) fn path(&self, last: VisitId, load: StmtId) -> Vec<Hop> {
        let program = &self.cells.program;
        let tracked = |visit: VisitId| self.frames[self.visits[visit].frame].key.tracked;
        let (mut hops, mut visit) = (vec![loads(program, tracked(last), load)], last);
        while let Some((from, edge)) = self.visits[visit].from {
            let function =
                |visit: VisitId| Mention::Function(self.frames[self.visits[visit].frame].key.function);
            let hop = match edge {
                Edge::Into(at) => Some(Hop::of(program, at, StepKind::Enters).naming(function(visit))),
                Edge::Back(at) => Some(Hop::of(program, at, StepKind::ReturnsUninitialised)),
                Edge::Out(at) => Some(Hop::of(program, at, StepKind::Leaves).naming(function(from))),
                Edge::Far(at) => Some(Hop::of(program, at, StepKind::SkipsAhead).naming(function(visit))),
                Edge::Copy(at) => {
                    Some(Hop::of(program, at, StepKind::CopiesUninitialised).naming(mention(tracked(visit))))
                }
                Edge::Branch if self.forks(from) => {
                    let mut statements = program[self.visits[visit].block].statements.ids();
                    statements
                        .find(|&at| program.place(at).line != 0)
                        .map(|at| Hop::of(program, at, StepKind::Branches))
                }
                Edge::Branch | Edge::Past => None,
            };
            let is_new = |hop: &Hop| {
                hop.place.line == 0
                    || hops.last().is_none_or(|last| last.place != hop.place)
                    || !matches!(edge, Edge::Branch)
            };
            hops.extend(hop.filter(is_new));
            visit = from;
        }
        hops.push(allocates(program, tracked(visit)));
        hops.reverse();
        hops
    }
}

pub(super) fn without_steps(program: &Program<'_>, tracked: TrackedCell, load: StmtId) -> Vec<Hop> {
    vec![allocates(program, tracked), loads(program, tracked, load)]
}

fn allocates(program: &Program<'_>, tracked: TrackedCell) -> Hop {
    let record = &program[tracked.object];
    let is_heap = record.is(ObjectFlags::HEAP);
    let kind = if is_heap { StepKind::AllocatesUninitialised } else { StepKind::DeclaresUninitialised };
    Hop::at(record.function, record.place, kind).naming(mention(tracked))
}

fn loads(program: &Program<'_>, tracked: TrackedCell, load: StmtId) -> Hop {
    Hop::of(program, load, StepKind::LoadsUninitialised).naming(mention(tracked))
}

fn mention(tracked: TrackedCell) -> Mention {
    Mention::Part((tracked.object, tracked.region.offsets))
}
