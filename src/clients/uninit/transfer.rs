//! What each statement does to a blank cell.
//!
//! A write that may or may not initialise the cell, because we cannot see what it does, is taken
//! to. AUX alone decides which those are, so that they are the same under every analysis.

use smallvec::SmallVec;

use super::cells::{TrackedCell, pointer_load};
use super::holders::Hold;
use super::search::{Arrival, Edge, Frame, FrameKey, Search, State, VisitId};
use crate::demand::Instances;
use crate::ir::{Access, Barrier, CallId, ObjectFlags, Stmt, StmtId, Touch, Value};
use crate::sets::{Offsets, Region, SetId};

/// Whether a pointer leads into the block or local that is being followed.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    No,
    At(i64),
    /// It is not computed from the address alone, so its points-to set must decide.
    Perhaps,
}

/// A statement that the search has come to.
#[derive(Clone, Copy)]
pub(super) struct Here {
    pub visit: VisitId,
    pub at: StmtId,
    pub state: State,
    pub tracked: TrackedCell,
}

impl Search<'_, '_> {
    /// The state after `at`, or `None` if the search does not simply go on from there.
    pub(super) fn transfer(&mut self, visit: VisitId, at: StmtId, mut state: State) -> Option<State> {
        let (stmt, FrameKey { tracked, arrival, .. }) =
            (self.cells.program.stmt(at), &self.frame_of(visit).key);
        state.is_address_unused = state.is_address_unused && !self.uses(stmt, Value::address(tracked.object));
        if state.is_address_unused && !matches!(stmt, Stmt::Barrier(_)) {
            return Some(state);
        }
        if !state.awaits_allocation {
            state.site_ran_again |= self.cells.allocated(stmt) == Value::address(tracked.object)
                || *arrival == Arrival::Outermost(Some(at));
            state.site_ran_in_frame |= *arrival == Arrival::Outermost(Some(at));
        }
        let here = Here { visit, at, state, tracked: *tracked };
        match stmt {
            Stmt::Call(call) => {
                self.call(here, call);
                None
            }
            Stmt::Touch { pointer, kind } if kind.allocates() && state.awaits_allocation => {
                match self.reach_of(here, pointer) {
                    Reach::No => Some(state),
                    _ => (kind == Touch::Blank).then_some(State { awaits_allocation: false, ..state }),
                }
            }
            _ if state.awaits_allocation => Some(state),
            Stmt::Touch { pointer, kind: Touch::Null } => {
                Some(state).filter(|_| self.reach_of(here, pointer) == Reach::No)
            }
            Stmt::Touch { pointer, kind: Touch::Library | Touch::Assign }
                if self.reach_of(here, pointer) != Reach::No =>
            {
                self.filled(state)
            }
            // A library may find the address in memory that it is given, as `readv` does.
            Stmt::Touch { kind: Touch::Library, .. } if state.is_address_stored => {
                Some(self.perhaps_filled(state))
            }
            Stmt::Barrier(kind) if kind.has(Barrier::AGAIN) => self.filled(state),
            // The call that has thrown may have written first.
            Stmt::Barrier(kind) if kind.has(Barrier::RESUME) => Some(self.perhaps_filled(state)),
            Stmt::Barrier(kind) if state.is_address_stored => self.synchronise(here, kind),
            Stmt::Store { to, value, kills } => {
                let after = self.write(here, to, kills)?;
                Some(State {
                    is_address_stored: after.is_address_stored || self.hold(here, value).is_some(),
                    ..after
                })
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
    fn synchronise(&self, Here { state, tracked, .. }: Here, kind: Barrier) -> Option<State> {
        let runs_apart = |function| {
            let traits = self.cells.demand.prep.calls.traits(function);
            (traits.in_thread && kind.has(Barrier::THREADS))
                || (traits.in_signal_handler && kind.has(Barrier::SIGNALS))
        };
        if !self.cells.users(tracked.object).any(runs_apart) {
            return Some(state);
        }
        // If a thread allocates the block, the accesses that run in a thread may all be that same thread's.
        match runs_apart(self.cells.program[tracked.object].function) {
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

    pub(super) fn frame_of(&self, visit: VisitId) -> &Frame {
        &self.frames[self.visits[visit].frame]
    }

    /// The state after a write that initialises the cell. Only the search for certainty goes on.
    pub(super) fn filled(&self, state: State) -> Option<State> {
        self.passes_writes.then_some(State { is_written: true, ..state })
    }

    /// The state after a write that may miss the cell. Both searches go on.
    pub(super) fn perhaps_filled(&self, state: State) -> State {
        self.filled(state).unwrap_or(state)
    }

    /// How `value` is computed from the address of the block, if it is.
    pub(super) fn hold(&self, here: Here, value: Value) -> Option<Hold> {
        let frame = self.frame_of(here.visit);
        match frame.holders.get(&value).filter(|_| !frame.holds_other_block)? {
            // Within the loop, these variables now name the newer block.
            Hold::At(_)
                if here.state.site_ran_in_frame && self.cells.demand.control_flow().repeats(here.at) =>
            {
                None
            }
            _ if here.state.site_ran_in_frame => Some(Hold::Maybe),
            &hold => Some(hold),
        }
    }

    fn reach_of(&self, here: Here, pointer: Value) -> Reach {
        let (frame, object, aux) = (self.frame_of(here.visit), here.tracked.object, self.cells.aux);
        let is_other_block = matches!(frame.holders.get(&pointer), Some(Hold::At(_)))
            || (pointer == Value::address(object) && !frame.key.is_copy);
        let set = aux.points_to.of(pointer);
        let may_name = || {
            aux.sets.in_object(set, object).next().is_some()
                || (set.has_unknown() && aux.sets.is_escaped(object))
        };
        match self.hold(here, pointer) {
            Some(Hold::At(offset)) => Reach::At(offset),
            Some(Hold::Maybe) => Reach::Perhaps,
            None if here.state.is_address_stored && !is_other_block && may_name() => Reach::Perhaps,
            None => Reach::No,
        }
    }

    pub(super) fn ask(&mut self, here: Here, pointer: Value) -> Instances {
        self.pointers.of(&self.frames[self.visits[here.visit].frame].key.calls, pointer)
    }

    /// The sets among `instances` that may name this very block.
    fn agreeing(&self, here: Here, instances: &Instances) -> Vec<SetId> {
        instances.agreeing(&self.frame_of(here.visit).key.allocated_beneath).collect()
    }

    fn region_at(&self, here: Here, offsets: Offsets, relative: Region) -> Option<Region> {
        relative
            .within(&self.cells.program[here.tracked.object], offsets)
            .filter(|own| own.overlaps(here.tracked.region))
    }

    /// Whether a read of `relative` through `pointer` may get the cell, and if so, whether it gets nothing else.
    fn reads(&mut self, here: Here, pointer: Value, relative: Region) -> Option<bool> {
        let (cells, tracked, sets) = (self.cells, here.tracked, &self.cells.aux.sets);
        match self.reach_of(here, pointer) {
            Reach::No => None,
            Reach::At(offset) => self
                .region_at(here, Offsets::exactly(offset), relative)
                .filter(|&own| own == tracked.region)
                .map(|_| true),
            Reach::Perhaps => {
                let by_aux = cells.aux.points_to.of(pointer);
                sets.in_object(by_aux, tracked.object)
                    .find(|&address| cells.cell(by_aux, address, relative) == Some(tracked))?;
                let instances = self.ask(here, pointer);
                let mut named = self
                    .agreeing(here, &instances)
                    .into_iter()
                    .flat_map(|set| sets.in_object(set, tracked.object));
                named.find(|&address| self.region_at(here, sets.offsets(address), relative).is_some())?;
                Some(
                    matches!(instances.0[..], [(_, set)] if sets.only(set).is_some())
                        && !here.state.site_ran_again,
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
        let is_alone = is_alone && !self.frame_of(here.visit).key.is_copy;
        self.loads.entry(here.at).or_insert((here.visit, is_alone)).1 |= is_alone;
    }

    fn write(&mut self, here: Here, to: Access, kills: bool) -> Option<State> {
        let (prep, state, TrackedCell { object, region }) =
            (&self.cells.demand.prep, here.state, here.tracked);
        let written = |set| prep.write(here.at, set, (object, region)).regions();
        let by_aux = prep.aux.points_to.of(to.pointer);
        match self.reach_of(here, to.pointer) {
            Reach::At(offset) if self.region_at(here, Offsets::exactly(offset), Region::of(to)).is_some() => {
                return self.filled(state);
            }
            Reach::Perhaps if written(by_aux).next().is_some() => {}
            _ => return Some(state),
        }
        if !kills || self.has_variable_index || (by_aux.has_unknown() && prep.aux.sets.is_escaped(object)) {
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
        let (demand, object) = (self.cells.demand, here.tracked.object);
        let is_singleton = || {
            self.frame_of(here.visit).key.allocated_beneath.starts_with(calls)
                && demand.run_counts.is_singleton(object, calls.iter().copied())
        };
        !here.state.site_ran_again
            || demand.prep.calls.is_concrete(&self.cells.program, object)
            || (self.pointers.keeps_contexts() && is_singleton())
    }

    /// A block copy out of the cell leaves its target blank.
    fn copy(&mut self, here: Here, from: Value, length: u32) {
        let (cells, sets, tracked) = (self.cells, &self.cells.aux.sets, here.tracked);
        let target = cells
            .copied_to(cells.program.stmt(here.at))
            .filter(|_| !self.passes_writes && !self.has_variable_index);
        let (Some((object, start)), Some(cell)) = (target, tracked.region.offsets.exact()) else { return };
        let named = sets.in_object(cells.aux.points_to.of(from), tracked.object);
        let mut distances: Vec<i64> =
            named.filter_map(|address| Some(cell - sets.offsets(address).exact()?)).collect();
        distances.sort_unstable();
        for distance in distances {
            let relative = Region::at(distance, tracked.region.width);
            let copy = TrackedCell { object, region: Region::at(start + distance, tracked.region.width) };
            let is_copied = Region::at(0, length).covers(relative)
                && cells.is_read(copy)
                && !cells.has_variable_index(copy);
            if !is_copied || self.reads(here, from, relative).is_none() {
                continue;
            }
            let (function, record) = (cells.program.function_of(here.at), &cells.program[object]);
            let is_own = record.is(ObjectFlags::STACK) && record.function == function;
            let frame = self.frame(FrameKey {
                tracked: copy,
                is_copy: true,
                function,
                given: is_own.then_some((Value::address(object), Hold::At(0))).into_iter().collect(),
                arrival: Arrival::Outermost(None),
                calls: Vec::new(),
                allocated_beneath: Vec::new(),
                callees: SmallVec::new(),
            });
            self.resume(
                frame,
                here.at,
                State { is_address_stored: true, ..State::default() },
                (here.visit, Edge::Copy(here.at)),
            );
        }
    }
}
