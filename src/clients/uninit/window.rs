//! The search for all points that one cell reaches while it is blank.
//!
//! It goes forwards from the allocation, breadth first. Where the cell is found to reach a load, a
//! second search goes on past the writes. If none of them reaches that load, the finding is certain.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cells::{Cells, Slot};
use super::holders::{Given, Hold, holders};
use crate::base::ids::{IdVec, id};
use crate::demand::Spent;
use crate::ir::{BlockId, CallId, FunctionId, ObjectFlags, Stmt, StmtId, Value};
use crate::solution::{CallPath, SetsInContext};
use crate::source::steps::Hop;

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
    /// Nothing has used the address of the local yet, so no variable holds it.
    pub is_unnamed: bool,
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
    /// The parameters that hold a known function, such as a callback that came with the block.
    pub callees: SmallVec<[(Value, FunctionId); 1]>,
    /// With contexts: the calls from the outermost frame to this one, and from that to the allocation.
    pub calls: CallPath,
    pub allocated_beneath: Vec<CallId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum How {
    Called(State),
    /// Its callers are not known. The statement, if any, is the one that gave it the block.
    Outermost(Option<StmtId>),
    /// The search has skipped the way here, and goes no further.
    Distant,
}

pub(super) struct Frame {
    pub entry: Entry,
    pub holders: FxHashMap<Value, Hold>,
    /// The holders are those of another block or local from the same site.
    pub holds_twin: bool,
    pub callers: Vec<(PointId, StmtId, State)>,
    pub exits: Vec<State>,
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
    /// From this call, by any way.
    Far(StmtId),
}

pub(super) struct Window<'w, 'a> {
    pub cells: &'w Cells<'a>,
    pub pointers: &'w mut SetsInContext<'a>,
    pub is_blurred: bool,
    /// Whether writes are passed, to see which loads they reach.
    pub passes_writes: bool,
    pub frames: IdVec<FrameId, Frame>,
    pub points: IdVec<PointId, Point>,
    numbers: FxHashMap<Entry, FrameId>,
    seen: FxHashSet<(FrameId, BlockId, u32, State)>,
    pending: VecDeque<PointId>,
    edges: u64,
    /// One search answers for all loads of the cell, so it has the budgets of them all.
    budget: u64,
    /// The loads that get the blank cell, with where from, and whether they read nothing else.
    pub loads: FxHashMap<StmtId, (PointId, bool)>,
    /// In the search for certainty: the loads that no write has reached yet.
    pub unwritten: FxHashSet<StmtId>,
    /// The components of the call graph from which the search has skipped ahead, down or up.
    pub skipped: FxHashSet<(Slot, u32, bool, State)>,
}

impl<'w, 'a> Window<'w, 'a> {
    /// `None` if the budget runs out.
    pub fn search(
        cells: &'w Cells<'a>,
        pointers: &'w mut SetsInContext<'a>,
        slot: Slot,
        spent: &mut Spent,
    ) -> Option<Vec<Found>> {
        let mut window = Window::new(cells, pointers, slot, None);
        window.run(spent)?;
        let mut found: Vec<_> = window
            .loads
            .iter()
            .map(|(&load, &(point, _))| Found {
                load,
                is_certain: !window.has_branched_in_callee(point),
                path: window.path(point, load),
            })
            .collect();
        let (is_blurred, alone) =
            (window.is_blurred, window.loads.iter().filter(|load| load.1.1).map(|load| *load.0).collect());
        let mut window = Window::new(cells, pointers, slot, Some(alone));
        let is_whole = window.run(spent).is_some();
        if is_blurred && !is_whole {
            return None;
        }
        let is_unwritten = |found: &Found| is_whole && window.unwritten.contains(&found.load);
        found.retain(|found| is_unwritten(found) || !is_blurred);
        found.iter_mut().for_each(|found| found.is_certain &= is_unwritten(found));
        Some(found)
    }

    fn new(
        cells: &'w Cells<'a>,
        pointers: &'w mut SetsInContext<'a>,
        slot: Slot,
        unwritten: Option<FxHashSet<StmtId>>,
    ) -> Self {
        let mut window = Self {
            budget: pointers.budget().saturating_mul(cells.loads(slot).count().max(1) as u64),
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
            skipped: FxHashSet::default(),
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
            callees: SmallVec::new(),
        });
        match site {
            Some(at) => self.reach(
                frame,
                (program.block_of(at), at.0),
                State { is_unborn: true, ..State::default() },
                None,
            ),
            None if record.is(ObjectFlags::STACK) => {
                // Arithmetic has no place in the control flow, so it may have happened already.
                let moves = |(_, stmt)| matches!(stmt, Stmt::Offset { from, .. } if from.object() == Some(slot.object));
                let state =
                    State { is_unnamed: !program.stmts(record.function).any(moves), ..State::default() };
                self.begin(frame, program[record.function].entry(), state, None)
            }
            None => {}
        }
    }

    fn run(&mut self, spent: &mut Spent) -> Option<()> {
        while let Some(point) =
            self.pending.pop_front().filter(|_| self.edges <= self.budget && !self.is_settled())
        {
            self.visit(point);
        }
        let bytes = self.points.capacity() * size_of::<Point>()
            + self.frames.capacity() * size_of::<Frame>()
            + self.seen.capacity() * size_of::<(FrameId, BlockId, u32, State)>();
        *spent = *spent + Spent { edges: self.edges, bytes: bytes as u64 };
        (self.edges <= self.budget).then_some(())
    }

    fn visit(&mut self, id: PointId) {
        let (program, Point { frame, block, next, mut state, .. }) = (&self.cells.program, self.points[id]);
        for at in (next..program[block].statements.end).map(StmtId) {
            let Some(after) = self.transfer(id, at, state) else { return };
            state = after;
        }
        for next in self.cells.demand.control_flow().successors(block) {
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
        if self.seen.insert((frame, block, next, state)) {
            self.edges += 1;
            self.pending.push_back(self.points.add(Point { frame, block, next, state, from }));
        }
    }

    pub fn begin(&mut self, frame: FrameId, block: BlockId, state: State, from: Option<(PointId, Edge)>) {
        self.reach(frame, (block, self.cells.program[block].statements.start), state, from);
    }

    /// Goes on after the statement `at`.
    pub fn resume(&mut self, frame: FrameId, at: StmtId, state: State, from: (PointId, Edge)) {
        // The call that was to allocate the block has not, or has cleared it.
        if !(state.is_unborn && matches!(self.frames[frame].entry.how, How::Outermost(_))) {
            self.reach(frame, (self.cells.program.block_of(at), at.0 + 1), state, Some(from));
        }
    }
}
