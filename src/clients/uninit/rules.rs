//! What each statement does to a blank cell.
//!
//! A write that may or may not initialise the cell, because we cannot see what it does, is taken
//! to. AUX alone decides which those are, so that they are the same under every analysis.

use smallvec::SmallVec;

use super::cells::{Slot, pointer_load};
use super::holders::Hold;
use super::window::{Edge, Entry, Frame, How, PointId, State, Window};
use crate::demand::Instances;
use crate::ir::{Access, Barrier, CallId, ObjectFlags, Stmt, StmtId, Touch, Value};
use crate::sets::{Offsets, Region, SetId};

/// Whether a pointer leads into the block or local that is being followed.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    No,
    At(i64),
    /// Only the analysis can tell.
    Perhaps,
}

/// A statement that the search has come to.
#[derive(Clone, Copy)]
pub(super) struct Here {
    pub point: PointId,
    pub at: StmtId,
    pub state: State,
    pub slot: Slot,
}

impl Window<'_, '_> {
    /// The state after `at`, or `None` if the search does not simply go on from there.
    pub(super) fn transfer(&mut self, point: PointId, at: StmtId, mut state: State) -> Option<State> {
        let (stmt, Entry { slot, how, .. }) = (self.cells.program.stmt(at), &self.frame_of(point).entry);
        state.is_unnamed = state.is_unnamed && !self.uses(stmt, Value::address(slot.object));
        if state.is_unnamed && !matches!(stmt, Stmt::Barrier(_)) {
            return Some(state);
        }
        if !state.is_unborn {
            state.has_twin |=
                self.cells.allocated(stmt) == Value::address(slot.object) || *how == How::Outermost(Some(at));
            state.is_stale |= *how == How::Outermost(Some(at));
        }
        let here = Here { point, at, state, slot: *slot };
        match stmt {
            Stmt::Call(call) => {
                self.call(here, call);
                None
            }
            Stmt::Touch { pointer, kind } if kind.allocates() && state.is_unborn => {
                match self.reach_of(here, pointer) {
                    Reach::No => Some(state),
                    _ => (kind == Touch::Blank).then_some(State { is_unborn: false, ..state }),
                }
            }
            _ if state.is_unborn => Some(state),
            Stmt::Touch { pointer, kind: Touch::Null } => {
                Some(state).filter(|_| self.reach_of(here, pointer) == Reach::No)
            }
            Stmt::Touch { pointer, kind: Touch::Library | Touch::Assign }
                if self.reach_of(here, pointer) != Reach::No =>
            {
                self.filled(state)
            }
            // It may find the address in what it is given, as `readv` does.
            Stmt::Touch { kind: Touch::Library, .. } if state.is_exposed => Some(self.perhaps_filled(state)),
            Stmt::Barrier(kind) if kind.has(Barrier::AGAIN) => self.filled(state),
            // The call that has thrown may have written first.
            Stmt::Barrier(kind) if kind.has(Barrier::RESUME) => Some(self.perhaps_filled(state)),
            Stmt::Barrier(kind) if state.is_exposed => self.synchronise(here, kind),
            Stmt::Store { to, value, kills } => {
                let after = self.write(here, to, kills)?;
                Some(State { is_exposed: after.is_exposed || self.hold(here, value).is_some(), ..after })
            }
            Stmt::BlockCopy { from, length, .. } => {
                self.copy(here, from, length);
                stmt.written().and_then(|(to, kills)| self.write(here, to, kills))
            }
            _ => {
                pointer_load(&self.cells.program, stmt)
                    .into_iter()
                    .for_each(|access| self.load(here, access));
                Some(state)
            }
        }
    }

    /// Another thread, or a signal handler, may have filled the cell by now.
    fn synchronise(&self, Here { state, slot, .. }: Here, kind: Barrier) -> Option<State> {
        let runs_apart = |function| {
            let traits = self.cells.demand.prep.calls.traits(function);
            (traits.in_thread && kind.has(Barrier::THREADS))
                || (traits.in_signal_handler && kind.has(Barrier::SIGNALS))
        };
        if !self.cells.users(slot.object).any(runs_apart) {
            return Some(state);
        }
        // Within a thread, those accesses may all be its own.
        match runs_apart(self.cells.program[slot.object].function) {
            true => Some(self.perhaps_filled(state)),
            false => self.filled(state),
        }
    }

    fn uses(&self, mut stmt: Stmt, value: Value) -> bool {
        let program = &self.cells.program;
        match stmt {
            Stmt::Bind(_) => false,
            Stmt::Call(call) => program.operands(program[call].arguments).contains(&value),
            _ => stmt.operands().any(|operand| *operand == value),
        }
    }

    pub(super) fn frame_of(&self, point: PointId) -> &Frame {
        &self.frames[self.points[point].frame]
    }

    pub(super) fn filled(&self, state: State) -> Option<State> {
        self.passes_writes.then_some(State { is_written: true, ..state })
    }

    pub(super) fn perhaps_filled(&self, state: State) -> State {
        self.filled(state).unwrap_or(state)
    }

    /// How `value` is computed from the address of the block, if it is.
    pub(super) fn hold(&self, here: Here, value: Value) -> Option<Hold> {
        let frame = self.frame_of(here.point);
        match frame.holders.get(&value).filter(|_| !frame.holds_twin)? {
            // Within the loop, these variables now name the newer block.
            Hold::At(_) if here.state.is_stale && self.cells.demand.control_flow().repeats(here.at) => None,
            _ if here.state.is_stale => Some(Hold::Maybe),
            &hold => Some(hold),
        }
    }

    fn reach_of(&self, here: Here, pointer: Value) -> Reach {
        let (frame, object, aux) = (self.frame_of(here.point), here.slot.object, self.cells.aux);
        let is_twin = matches!(frame.holders.get(&pointer), Some(Hold::At(_)))
            || (pointer == Value::address(object) && !frame.entry.is_copy);
        let set = aux.points_to.of(pointer);
        let may_name = || {
            aux.sets.in_object(set, object).next().is_some()
                || (set.has_unknown() && aux.sets.is_escaped(object))
        };
        match self.hold(here, pointer) {
            Some(Hold::At(offset)) => Reach::At(offset),
            Some(Hold::Maybe) => Reach::Perhaps,
            None if here.state.is_exposed && !is_twin && may_name() => Reach::Perhaps,
            None => Reach::No,
        }
    }

    pub(super) fn ask(&mut self, here: Here, pointer: Value) -> Instances {
        self.pointers.of(&self.frames[self.points[here.point].frame].entry.calls, pointer)
    }

    /// The sets among `instances` that may name this very block.
    fn agreeing(&self, here: Here, instances: &Instances) -> Vec<SetId> {
        instances.agreeing(&self.frame_of(here.point).entry.allocated_beneath).collect()
    }

    fn region_at(&self, here: Here, offsets: Offsets, relative: Region) -> Option<Region> {
        relative
            .within(&self.cells.program[here.slot.object], offsets)
            .filter(|own| own.overlaps(here.slot.region))
    }

    /// Whether a read of `relative` through `pointer` may get the cell, and if so, whether it gets nothing else.
    fn reads(&mut self, here: Here, pointer: Value, relative: Region) -> Option<bool> {
        let (cells, slot, sets) = (self.cells, here.slot, &self.cells.aux.sets);
        match self.reach_of(here, pointer) {
            Reach::No => None,
            Reach::At(offset) => self
                .region_at(here, Offsets::exactly(offset), relative)
                .filter(|&own| own == slot.region)
                .map(|_| true),
            Reach::Perhaps => {
                let by_aux = cells.aux.points_to.of(pointer);
                sets.in_object(by_aux, slot.object)
                    .find(|&address| cells.cell(by_aux, address, relative) == Some(slot))?;
                let instances = self.ask(here, pointer);
                let mut named = self
                    .agreeing(here, &instances)
                    .into_iter()
                    .flat_map(|set| sets.in_object(set, slot.object));
                named.find(|&address| self.region_at(here, sets.offsets(address), relative).is_some())?;
                Some(
                    matches!(instances.0[..], [(_, set)] if sets.only(set).is_some()) && !here.state.has_twin,
                )
            }
        }
    }

    fn load(&mut self, here: Here, access: Access) {
        if self.passes_writes && !(here.state.is_written && self.unwritten.contains(&here.at)) {
            return;
        }
        let Some(is_alone) = self.reads(here, access.pointer, Region::of(access)) else { return };
        self.unwritten.remove(&here.at);
        let is_alone = is_alone && !self.frame_of(here.point).entry.is_copy;
        self.loads.entry(here.at).or_insert((here.point, is_alone)).1 |= is_alone;
    }

    fn write(&mut self, here: Here, to: Access, kills: bool) -> Option<State> {
        let (prep, state, Slot { object, region }) = (&self.cells.demand.prep, here.state, here.slot);
        let written = |set| prep.write(here.at, set, (object, region)).regions();
        let by_aux = prep.aux.points_to.of(to.pointer);
        match self.reach_of(here, to.pointer) {
            Reach::At(offset) if self.region_at(here, Offsets::exactly(offset), Region::of(to)).is_some() => {
                return self.filled(state);
            }
            Reach::Perhaps if written(by_aux).next().is_some() => {}
            _ => return Some(state),
        }
        if !kills || self.is_blurred || (by_aux.has_unknown() && prep.aux.sets.is_escaped(object)) {
            return self.filled(state);
        }
        let instances = self.ask(here, to.pointer);
        let may_write = self.agreeing(here, &instances).into_iter().any(|set| written(set).next().is_some());
        match &instances.0[..] {
            // The store cannot succeed.
            [] => None,
            _ if !may_write => Some(state),
            [(calls, set)] if prep.aux.sets.only(*set).is_some() && self.is_this_block(here, calls) => {
                self.filled(state)
            }
            _ => Some(self.perhaps_filled(state)),
        }
    }

    /// Whether the object, allocated beneath `calls`, is the very block or local that is being followed.
    /// The newest block of a site is taken to be the one that is being initialised.
    fn is_this_block(&self, here: Here, calls: &[CallId]) -> bool {
        let (demand, object) = (self.cells.demand, here.slot.object);
        let is_singleton = || {
            self.frame_of(here.point).entry.allocated_beneath.starts_with(calls)
                && demand.run_counts.is_singleton(object, calls.iter().copied())
        };
        !here.state.has_twin
            || demand.prep.calls.is_concrete(&self.cells.program, object)
            || (self.pointers.keeps_contexts() && is_singleton())
    }

    /// A block copy out of the cell leaves its target blank.
    fn copy(&mut self, here: Here, from: Value, length: u32) {
        let (cells, sets, slot) = (self.cells, &self.cells.aux.sets, here.slot);
        let target =
            cells.copied_to(cells.program.stmt(here.at)).filter(|_| !self.passes_writes && !self.is_blurred);
        let (Some((object, start)), Some(cell)) = (target, slot.region.offsets.exact()) else { return };
        let named = sets.in_object(cells.aux.points_to.of(from), slot.object);
        let mut distances: Vec<i64> =
            named.filter_map(|address| Some(cell - sets.offsets(address).exact()?)).collect();
        distances.sort_unstable();
        for distance in distances {
            let relative = Region::at(distance, slot.region.width);
            let copy = Slot { object, region: Region::at(start + distance, slot.region.width) };
            let is_copied =
                Region::at(0, length).covers(relative) && cells.is_read(copy) && !cells.is_blurred(copy);
            if !is_copied || self.reads(here, from, relative).is_none() {
                continue;
            }
            let (function, record) = (cells.program.function_of(here.at), &cells.program[object]);
            let is_own = record.is(ObjectFlags::STACK) && record.function == function;
            let frame = self.frame(Entry {
                slot: copy,
                is_copy: true,
                function,
                given: is_own.then_some((Value::address(object), Hold::At(0))).into_iter().collect(),
                how: How::Outermost(None),
                calls: Vec::new(),
                allocated_beneath: Vec::new(),
                callees: SmallVec::new(),
            });
            self.resume(
                frame,
                here.at,
                State { is_exposed: true, ..State::default() },
                (here.point, Edge::Copy(here.at)),
            );
        }
    }
}
