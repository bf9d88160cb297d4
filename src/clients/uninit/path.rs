//! The way from an allocation to a load, in words.

use super::cells::Slot;
use super::window::{Edge, How, Point, PointId, Window};
use crate::ir::{ObjectFlags, Program, StmtId};
use crate::source::functions::without_parameters;
use crate::source::steps::Hop;
use crate::source::targets::describe;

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
            let function = |point: PointId| {
                without_parameters(
                    &program.function_name(self.frames[self.points[point].frame].entry.function),
                )
            };
            let hop = match edge {
                Edge::Into(at) => Some(Hop::of(program, at, format!("calls `{}`", function(point)))),
                Edge::Back(at) => {
                    Some(Hop::of(program, at, "makes a call that may return without initialising it"))
                }
                Edge::Out(at) => {
                    Some(Hop::of(program, at, format!("goes on after `{}` has returned", function(from))))
                }
                Edge::Far(at) => {
                    Some(Hop::of(program, at, format!("goes on, and `{}` runs later", function(point))))
                }
                Edge::Copy(at) => {
                    Some(Hop::of(program, at, format!("copies it to {}", name(program, slot(point)))))
                }
                Edge::Branch if self.forks(from) => {
                    let mut statements = program[self.points[point].block].statements.ids();
                    statements
                        .find(|&at| program.place(at).line != 0)
                        .map(|at| Hop::of(program, at, "branches to here"))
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
    let verb = if record.is(ObjectFlags::HEAP) { "allocates" } else { "declares" };
    Hop::at(
        record.function,
        record.place,
        format!("{verb} {}, and leaves it uninitialised", name(program, slot)),
    )
}

fn loads(program: &Program<'_>, slot: Slot, load: StmtId) -> Hop {
    Hop::of(program, load, format!("loads {}", name(program, slot)))
}

fn name(program: &Program<'_>, slot: Slot) -> String {
    format!("`{}`", describe(program, (slot.object, slot.region.offsets)).name)
}
