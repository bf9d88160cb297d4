//! The way from an allocation to a load, as steps.

use super::cells::Slot;
use super::window::{Edge, How, Point, PointId, Window};
use crate::ir::{ObjectFlags, Program, StmtId};
use crate::source::steps::{Hop, Mention, StepKind};

impl Window<'_, '_> {
    /// A callee's branch often tests what the caller has set up, such as the tag of a union.
    pub(super) fn has_branched_in_callee(&self, last: PointId) -> bool {
        let mut way = std::iter::successors(Some(last), |&point| Some(self.points[point].from?.0));
        way.any(|point| {
            let Point { frame, from, .. } = self.points[point];
            matches!(self.frames[frame].entry.how, How::Called(_))
                && matches!(from, Some((from, Edge::Branch)) if self.forks(from))
        })
    }

    fn forks(&self, point: PointId) -> bool {
        self.cells.demand.control_flow().successors(self.points[point].block).len() > 1
    }

    /// `load` comes after `last`, in the same block.
    pub(super) fn path(&self, last: PointId, load: StmtId) -> Vec<Hop> {
        let program = &self.cells.program;
        let slot = |point: PointId| self.frames[self.points[point].frame].entry.slot;
        let (mut hops, mut point) = (vec![loads(program, slot(last), load)], last);
        while let Some((from, edge)) = self.points[point].from {
            let function =
                |point: PointId| Mention::Function(self.frames[self.points[point].frame].entry.function);
            let hop = match edge {
                Edge::Into(at) => Some(Hop::of(program, at, StepKind::Enters).naming(function(point))),
                Edge::Back(at) => Some(Hop::of(program, at, StepKind::ReturnsUninitialised)),
                Edge::Out(at) => Some(Hop::of(program, at, StepKind::Leaves).naming(function(from))),
                Edge::Far(at) => Some(Hop::of(program, at, StepKind::SkipsAhead).naming(function(point))),
                Edge::Copy(at) => {
                    Some(Hop::of(program, at, StepKind::CopiesUninitialised).naming(mention(slot(point))))
                }
                Edge::Branch if self.forks(from) => {
                    let mut statements = program[self.points[point].block].statements.ids();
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
            point = from;
        }
        hops.push(allocates(program, slot(point)));
        hops.reverse();
        hops
    }
}

pub(super) fn without_steps(program: &Program<'_>, slot: Slot, load: StmtId) -> Vec<Hop> {
    vec![allocates(program, slot), loads(program, slot, load)]
}

fn allocates(program: &Program<'_>, slot: Slot) -> Hop {
    let record = &program[slot.object];
    let is_heap = record.is(ObjectFlags::HEAP);
    let kind = if is_heap { StepKind::AllocatesUninitialised } else { StepKind::DeclaresUninitialised };
    Hop::at(record.function, record.place, kind).naming(mention(slot))
}

fn loads(program: &Program<'_>, slot: Slot, load: StmtId) -> Hop {
    Hop::of(program, load, StepKind::LoadsUninitialised).naming(mention(slot))
}

fn mention(slot: Slot) -> Mention {
    Mention::Part((slot.object, slot.region.offsets))
}
