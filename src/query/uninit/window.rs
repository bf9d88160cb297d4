//! The search for all points that one cell reaches while it is blank.
//!
//! It goes forwards from the allocation, breadth first. A callee is searched once for each way of
//! entering it, and returns only to the calls that entered it so. A block may also leave the
//! function that allocated it, and then returns to every caller.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{Cells, Slot};
use super::holders::{Given, Hold, holders};
use super::pointers::{Calls, Pointers};
use crate::base::ids::{IdVec, id};
use crate::demand::Spent;
use crate::ir::{BlockId, CallId, FunctionId, ObjectFlags, StmtId, Value};
use crate::query::steps::Hop;

id! { FrameId }
id! { PointId }

pub(super) struct Found {
    pub load: StmtId,
    pub is_certain: bool,
    pub path: Vec<Hop>,
}

/// What has happened on the way to a point.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// The allocator wrapper that will allocate the block has yet to do so.
    pub is_unborn: bool,
    /// Its address has been stored, so any pointer may hold it.
    pub is_exposed: bool,
    /// Its allocation site has run again, and in this very frame.
    pub has_twin: bool,
    pub is_stale: bool,
    /// Something may have written the cell. Only the search for certainty goes on from there.
    pub is_written: bool,
}

/// One way of being in a function.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Entry {
    pub slot: Slot,
    /// A block copy has brought the blank contents into `slot`.
    pub is_copy: bool,
    pub function: FunctionId,
    pub given: Given,
    pub how: How,
    /// With contexts: the calls from the outermost frame to this one, and from that to the allocation.
    pub calls: Calls,
    pub allocated_beneath: Vec<CallId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum How {
    Called(State),
    /// Its callers are not known. The statement, if any, is the one that gave it the block.
    Outermost(Option<StmtId>),
}

pub(super) struct Frame {
    pub entry: Entry,
    pub holders: FxHashMap<Value, Hold>,
    /// The holders are those of another block or local from the same site.
    pub holds_twin: bool,
    callers: Vec<(PointId, StmtId, State)>,
    exits: Vec<State>,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub frame: FrameId,
    pub block: BlockId,
    /// The first statement of the block that is still to run.
    pub next: u32,
    pub state: State,
    pub from: Option<(PointId, Edge)>,
}

#[derive(Clone, Copy)]
pub(super) enum Edge {
    Branch,
    Into(StmtId),
    Past,
    /// The callee had the means to fill the cell, and has not.
    Back(StmtId),
    Out(StmtId),
    Copy(StmtId),
}

pub(super) struct Window<'w, 'a> {
    pub cells: &'w Cells<'a>,
    pub pointers: &'w mut Pointers<'a>,
    pub is_blurred: bool,
    /// Whether writes are passed, to see which loads they reach.
    pub passes_writes: bool,
    pub frames: IdVec<FrameId, Frame>,
    pub points: IdVec<PointId, Point>,
    numbers: FxHashMap<Entry, FrameId>,
    seen: FxHashSet<(FrameId, BlockId, u32, State)>,
    pending: VecDeque<PointId>,
    edges: u64,
    /// The loads that get the blank cell, with where from, and whether they read nothing else.
    pub loads: FxHashMap<StmtId, (PointId, bool)>,
    /// In the search for certainty: the loads that no write has reached yet.
    pub unwritten: FxHashSet<StmtId>,
}

impl<'w, 'a> Window<'w, 'a> {
    /// `None` if the budget runs out.
    pub fn search(
        cells: &'w Cells<'a>,
        pointers: &'w mut Pointers<'a>,
        slot: Slot,
        spent: &mut Spent,
    ) -> Option<Vec<Found>> {
        let mut window = Window::new(cells, pointers, slot, None);
        window.run(spent)?;
        let mut found: Vec<_> = window
            .loads
            .iter()
            .map(|(&load, &(point, _))| Found { load, is_certain: false, path: window.path(point, load) })
            .collect();
        let (is_blurred, alone) =
            (window.is_blurred, window.loads.iter().filter(|load| load.1.1).map(|load| *load.0).collect());
        let mut window = Window::new(cells, pointers, slot, Some(alone));
        let is_whole = window.run(spent).is_some();
        if is_blurred && !is_whole {
            return None;
        }
        found
            .iter_mut()
            .for_each(|found| found.is_certain = is_whole && window.unwritten.contains(&found.load));
        found.retain(|found| found.is_certain || !is_blurred);
        Some(found)
    }

    fn new(
        cells: &'w Cells<'a>,
        pointers: &'w mut Pointers<'a>,
        slot: Slot,
        unwritten: Option<FxHashSet<StmtId>>,
    ) -> Self {
        let mut window = Self {
            cells,
            pointers,
            is_blurred: cells.is_blurred(slot),
            passes_writes: unwritten.is_some(),
            frames: IdVec::default(),
            points: IdVec::default(),
            numbers: FxHashMap::default(),
            seen: FxHashSet::default(),
            pending: VecDeque::new(),
            edges: 0,
            loads: FxHashMap::default(),
            unwritten: unwritten.unwrap_or_default(),
        };
        if !window.is_settled() {
            window.allocate(slot);
        }
        window
    }

    fn is_settled(&self) -> bool {
        self.passes_writes && self.unwritten.is_empty()
    }

    fn allocate(&mut self, slot: Slot) {
        let (program, record) = (&self.cells.program, &self.cells.program[slot.object]);
        let site = record.is(ObjectFlags::HEAP).then(|| self.cells.allocation(slot.object)).flatten();
        let frame = self.frame(Entry {
            slot,
            is_copy: false,
            function: record.function,
            given: [(Value::address(slot.object), Hold::At(0))].into_iter().collect(),
            how: How::Outermost(site),
            calls: Vec::new(),
            allocated_beneath: Vec::new(),
        });
        match site {
            Some(at) => self.reach(
                frame,
                (program.block_of(at), at.0),
                State { is_unborn: true, ..State::default() },
                None,
            ),
            None if record.is(ObjectFlags::STACK) => {
                self.begin(frame, program[record.function].entry(), State::default(), None)
            }
            None => {}
        }
    }

    fn run(&mut self, spent: &mut Spent) -> Option<()> {
        while let Some(point) =
            self.pending.pop_front().filter(|_| self.edges <= self.pointers.budget() && !self.is_settled())
        {
            self.visit(point);
        }
        let bytes = self.points.capacity() * size_of::<Point>()
            + self.frames.capacity() * size_of::<Frame>()
            + self.seen.capacity() * size_of::<(FrameId, BlockId, u32, State)>();
        *spent = *spent + Spent { edges: self.edges, bytes: bytes as u64 };
        (self.edges <= self.pointers.budget()).then_some(())
    }

    fn visit(&mut self, id: PointId) {
        let (program, Point { frame, block, next, mut state, .. }) = (&self.cells.program, self.points[id]);
        for at in (next..program[block].statements.end).map(StmtId) {
            let Some(after) = self.transfer(id, at, state) else { return };
            state = after;
        }
        for next in self.cells.demand.shapes.successors(block) {
            self.begin(frame, next, state, Some((id, Edge::Branch)));
        }
        if block == program[self.frames[frame].entry.function].exit() {
            self.leave(id, state);
        }
    }

    pub fn frame(&mut self, entry: Entry) -> FrameId {
        if let Some(&known) = self.numbers.get(&entry) {
            return known;
        }
        let (object, record) = (entry.slot.object, &self.cells.program[entry.slot.object]);
        let holds_twin = entry.given.is_empty() && !entry.is_copy && record.function == entry.function;
        let twin: Given = [(Value::address(object), Hold::At(0))].into_iter().collect();
        let given = if holds_twin { &twin } else { &entry.given };
        let holders = if given.is_empty() {
            FxHashMap::default()
        } else {
            holders(self.cells, entry.function, object, given)
        };
        let frame = self.frames.add(Frame {
            entry: entry.clone(),
            holders,
            holds_twin,
            callers: Vec::new(),
            exits: Vec::new(),
        });
        *self.numbers.entry(entry).or_insert(frame)
    }

    fn reach(
        &mut self,
        frame: FrameId,
        (block, next): (BlockId, u32),
        state: State,
        from: Option<(PointId, Edge)>,
    ) {
        self.edges += 1;
        if self.seen.insert((frame, block, next, state)) {
            self.pending.push_back(self.points.add(Point { frame, block, next, state, from }));
        }
    }

    fn begin(&mut self, frame: FrameId, block: BlockId, state: State, from: Option<(PointId, Edge)>) {
        self.reach(frame, (block, self.cells.program[block].statements.start), state, from);
    }

    /// Goes on after the statement `at`.
    pub fn resume(&mut self, frame: FrameId, at: StmtId, state: State, from: (PointId, Edge)) {
        // The call that was to allocate the block has not, or has cleared it.
        if !(state.is_unborn && matches!(self.frames[frame].entry.how, How::Outermost(_))) {
            self.reach(frame, (self.cells.program.block_of(at), at.0 + 1), state, Some(from));
        }
    }

    /// The statement `at`, which `from` has come to in `state`, calls `target`.
    pub fn enter(
        &mut self,
        from: PointId,
        (at, call): (StmtId, CallId),
        (target, given): (FunctionId, Given),
        state: State,
    ) {
        let mut entry = self.frames[self.points[from].frame].entry.clone();
        if self.pointers.keeps_contexts() && !self.cells.demand.shapes.is_within_cycle(call, target) {
            entry.calls.push((call, target));
        }
        let has_twin = state.has_twin || target == self.cells.program[entry.slot.object].function;
        let inside = State { is_stale: false, has_twin: has_twin && !state.is_unborn, ..state };
        let callee = self.frame(Entry { function: target, given, how: How::Called(inside), ..entry });
        self.begin(callee, self.cells.program[target].entry(), inside, Some((from, Edge::Into(at))));
        self.frames[callee].callers.push((from, at, state));
        self.frames[callee]
            .exits
            .clone()
            .into_iter()
            .for_each(|exit| self.come_back((from, at, state), exit));
    }

    fn come_back(&mut self, (from, at, before): (PointId, StmtId, State), exit: State) {
        let edge = if before.is_unborn { Edge::Past } else { Edge::Back(at) };
        self.resume(self.points[from].frame, at, State { is_stale: before.is_stale, ..exit }, (from, edge));
    }

    fn leave(&mut self, from: PointId, state: State) {
        let (id, state) = (self.points[from].frame, State { is_stale: false, ..state });
        let frame = &mut self.frames[id];
        if frame.exits.contains(&state) {
            return;
        }
        frame.exits.push(state);
        match frame.entry.how {
            How::Called(_) => {
                frame.callers.clone().into_iter().for_each(|caller| self.come_back(caller, state))
            }
            How::Outermost(_) => self.return_to_all(from, state),
        }
    }

    fn return_to_all(&mut self, from: PointId, state: State) {
        let (program, graph) = (&self.cells.program, self.cells.demand.prep.calls);
        let frame = &self.frames[self.points[from].frame];
        let (entry, record) = (frame.entry.clone(), &program[frame.entry.slot.object]);
        let (function, is_local) = (&program[entry.function], record.is(ObjectFlags::STACK));
        let result =
            |word| frame.holders.get(&function.result(word).into()).copied().filter(|_| !frame.holds_twin);
        let returned: Vec<_> = (0..function.results as usize).map(result).collect();
        let is_returned = returned.iter().any(Option::is_some);
        if (is_local && record.function == entry.function) || !(is_returned || state.is_exposed) {
            return;
        }
        for &call in graph.callers(entry.function) {
            let (at, results) = (program[call].statement, program.operands(program[call].results));
            let caller = program.function_of(at);
            if is_local && !graph.runs_during(caller, record.function) {
                continue;
            }
            let is_cycle = self.cells.demand.shapes.is_within_cycle(call, entry.function);
            let results = results.iter().zip(&returned).filter(|pair| *pair.0 != Value::NONE);
            let mut given: Given =
                results.filter_map(|(&to, &hold)| Some((to, bounded(hold?, entry.slot, is_cycle)))).collect();
            given.extend(
                (is_local && caller == record.function)
                    .then_some((Value::address(entry.slot.object), Hold::At(0))),
            );
            let mut allocated_beneath = entry.allocated_beneath.clone();
            // Contexts are noted as long as the block itself is handed up.
            let is_noted = self.pointers.keeps_contexts() && !is_cycle && !entry.is_copy;
            allocated_beneath.extend((is_noted && self.is_unbroken(&entry)).then_some(call));
            let how = How::Outermost((!given.is_empty()).then_some(at));
            let frame =
                self.frame(Entry { function: caller, given, how, allocated_beneath, ..entry.clone() });
            self.resume(frame, at, state, (from, Edge::Out(at)));
        }
    }

    /// Whether the calls noted in an outermost frame lead from its function to the allocation.
    fn is_unbroken(&self, entry: &Entry) -> bool {
        let (program, graph) = (&self.cells.program, self.cells.demand.prep.calls);
        let last = entry.allocated_beneath.last().map(|&call| program.function_of(program[call].statement));
        !entry.given.is_empty()
            && graph.component(last.unwrap_or(program[entry.slot.object].function))
                == graph.component(entry.function)
    }
}

/// Recursion could move a pointer on for ever.
pub(super) fn bounded(hold: Hold, slot: Slot, is_cycle: bool) -> Hold {
    let last = slot.region.offsets.exact().unwrap_or(0);
    match hold {
        Hold::At(offset) if is_cycle && !(0..=last).contains(&offset) => Hold::Maybe,
        hold => hold,
    }
}
