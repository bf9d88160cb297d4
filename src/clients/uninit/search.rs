//! The search for all the code that runs while one cell is blank.
//!
//! It goes forwards from the allocation, breadth first. Where the cell is found to reach a load, a
//! second search goes on past the writes. If none of them reaches that load, the finding is certain.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cells::{CellIndex, TrackedCell};
use super::holders::{Given, Hold, holders};
use crate::base::ids::{IdVec, id};
use crate::demand::Spent;
use crate::ir::{BlockId, CallId, FunctionId, ObjectFlags, Stmt, StmtId, Value};
use crate::solution::{CallPath, SetsInContext};
use crate::source::steps::Hop;

id! { FrameId }
id! { VisitId }

/// A load that may read the cell while it is blank.
pub(super) struct Found {
    pub load: StmtId,
    pub is_certain: bool,
    pub path: Vec<Hop>,
}

/// What has happened to the cell on the path that the search has taken.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// The search has begun at the call of an allocator wrapper, and has yet to come to the allocation inside.
    pub awaits_allocation: bool,
    /// Nothing has used the address of the local yet, so no variable holds it.
    pub is_address_unused: bool,
    /// Its address has been stored, so any pointer may hold it.
    pub is_address_stored: bool,
    /// Its allocation site may have run again, so the object now also stands for a newer block.
    pub site_ran_again: bool,
    /// That has happened in this very frame, so the variables that held the block may hold the newer one.
    pub site_ran_in_frame: bool,
    /// Something may have written the cell. Only the search for certainty goes on from there.
    pub is_written: bool,
}

/// All that tells two searches of one function apart. Calls with equal keys share a [`Frame`].
#[derive(Clone, PartialEq, Eq, Hash)]
/// The search of one function under one [`FrameKey`].
pub(super) struct FrameKey {
    pub tracked: TrackedCell,
    /// A block copy has brought the blank contents into `tracked`.
    pub is_copy: bool,
    pub function: FunctionId,
    /// The values that hold the address of the block when the frame starts.
    pub given: Given,
    pub arrival: Arrival,
    /// The parameters that hold a known function, such as a callback that came with the block.
    pub callees: SmallVec<[(Value, FunctionId); 1]>,
    /// With contexts: the calls from the outermost frame down to this one.
    pub calls: CallPath,
    /// With contexts: the calls from the outermost frame down to the allocation.
    pub allocated_beneath: Vec<CallId>,
}

/// How the search came into a function, which decides where it goes on when that returns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Arrival {
    /// By a call, in this state. It returns to that call.
    Called(State),
    /// It began here, or came up from a callee, so it returns to every caller. The statement, if there is one,
    /// is the allocation or the call that gave this function the block.
    Outermost(Option<StmtId>),
    /// The search has skipped the way here, and ends when the function returns.
    Distant,
}

/// The search of one function under one [`FrameKey`].
pub(super) struct Frame {
    pub key: FrameKey,
    pub holders: FxHashMap<Value, Hold>,
    /// The holders are those of another block or local from the same site.
    pub holds_other_block: bool,
    /// The calls that wait for it to return, each with the state before the call.
    pub callers: Vec<(VisitId, StmtId, State)>,
    /// The states in which it has been found to return.
    pub exits: Vec<State>,
}

/// A place that the search has come to, in one frame and one state.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub frame: FrameId,
    pub block: BlockId,
    /// The first statement of the block that is still to run.
    pub next: u32,
    pub state: State,
    pub from: Option<(VisitId, Edge)>,
}

/// How the search got from one visit to the next.
#[derive(Clone, Copy)]
pub(super) enum Edge {
    /// To a successor of the block.
    Branch,
    /// Into the function that this statement calls.
    Into(StmtId),
    /// Past a call that has nothing to do with the cell.
    Past,
    /// Back from this call, whose callee could have filled the cell and has not.
    Back(StmtId),
    /// Out of an outermost frame, to this call of its function.
    Out(StmtId),
    /// To the target of this block copy, which is now blank too.
    Copy(StmtId),
    /// From this call to a function that reads the cell, skipping the code between.
    Far(StmtId),
}

pub(super) struct Search<'w, 'a> {
    pub cells: &'w CellIndex<'a>,
    pub pointers: &'w mut SetsInContext<'a>,
    /// As [`CellIndex::has_variable_index`]. Only a certain finding is then reported.
    pub has_variable_index: bool,
    /// Whether this is the search for certainty, which goes on past writes to see which loads they reach.
    pub passes_writes: bool,
    pub frames: IdVec<FrameId, Frame>,
    pub visits: IdVec<VisitId, Visit>,
    numbers: FxHashMap<FrameKey, FrameId>,
    seen: FxHashSet<(FrameId, BlockId, u32, State)>,
    pending: VecDeque<VisitId>,
    edges: u64,
    /// One search answers for all loads of the cell, so it has the budgets of them all.
    budget: u64,
    /// The loads that get the blank cell, each with the visit that found it, and whether it can read no other cell.
    pub loads: FxHashMap<StmtId, (VisitId, bool)>,
    /// In the search for certainty: the loads that no write has reached yet.
    pub unwritten: FxHashSet<StmtId>,
    /// The components of the call graph from which the search has skipped ahead: to callees or, if `true`, also to callers.
    pub skipped: FxHashSet<(TrackedCell, u32, bool, State)>,
}

impl<'w, 'a> Search<'w, 'a> {
    /// `None` if the budget runs out.
    pub fn search(
        cells: &'w CellIndex<'a>,
        pointers: &'w mut SetsInContext<'a>,
        tracked: TrackedCell,
        spent: &mut Spent,
    ) -> Option<Vec<Found>> {
        let mut search = Search::new(cells, pointers, tracked, None);
        search.run(spent)?;
        let mut found: Vec<_> = search
            .loads
            .iter()
            .map(|(&load, &(visit, _))| Found {
                load,
                is_certain: !search.has_branched_in_callee(visit),
                path: search.path(visit, load),
            })
            .collect();
        let (has_variable_index, alone) = (
            search.has_variable_index,
            search.loads.iter().filter(|load| load.1.1).map(|load| *load.0).collect(),
        );
        let mut search = Search::new(cells, pointers, tracked, Some(alone));
        let is_whole = search.run(spent).is_some();
        if has_variable_index && !is_whole {
            return None;
        }
        let is_unwritten = |found: &Found| is_whole && search.unwritten.contains(&found.load);
        found.retain(|found| is_unwritten(found) || !has_variable_index);
        found.iter_mut().for_each(|found| found.is_certain &= is_unwritten(found));
        Some(found)
    }

    fn new(
        cells: &'w CellIndex<'a>,
        pointers: &'w mut SetsInContext<'a>,
        tracked: TrackedCell,
        unwritten: Option<FxHashSet<StmtId>>,
    ) -> Self {
        let mut search = Self {
            budget: pointers.budget().saturating_mul(cells.loads(tracked).count().max(1) as u64),
            cells,
            pointers,
            has_variable_index: cells.has_variable_index(tracked),
            passes_writes: unwritten.is_some(),
            frames: IdVec::default(),
            visits: IdVec::default(),
            numbers: FxHashMap::default(),
            seen: FxHashSet::default(),
            pending: VecDeque::new(),
            edges: 0,
            loads: FxHashMap::default(),
            skipped: FxHashSet::default(),
            unwritten: unwritten.unwrap_or_default(),
        };
        if !search.is_settled() {
            search.allocate(tracked);
        }
        search
    }

    fn is_settled(&self) -> bool {
        self.passes_writes && self.unwritten.is_empty()
    }

    fn allocate(&mut self, tracked: TrackedCell) {
        let (program, record) = (&self.cells.program, &self.cells.program[tracked.object]);
        let site = record.is(ObjectFlags::HEAP).then(|| self.cells.allocation(tracked.object)).flatten();
        let frame = self.frame(FrameKey {
            tracked,
            is_copy: false,
            function: record.function,
            given: [(Value::address(tracked.object), Hold::At(0))].into_iter().collect(),
            arrival: Arrival::Outermost(site),
            calls: Vec::new(),
            allocated_beneath: Vec::new(),
            callees: SmallVec::new(),
        });
        match site {
            Some(at) => self.reach(
                frame,
                (program.block_of(at), at.0),
                State { awaits_allocation: true, ..State::default() },
                None,
            ),
            None if record.is(ObjectFlags::STACK) => {
                // Arithmetic has no place in the control flow, so it may have happened already.
                let moves = |(_, stmt)| matches!(stmt, Stmt::Offset { from, .. } if from.object() == Some(tracked.object));
                let state = State {
                    is_address_unused: !program.stmts(record.function).any(moves),
                    ..State::default()
                };
                self.begin(frame, program[record.function].entry(), state, None)
            }
            None => {}
        }
    }

    fn run(&mut self, spent: &mut Spent) -> Option<()> {
        while let Some(visit) =
            self.pending.pop_front().filter(|_| self.edges <= self.budget && !self.is_settled())
        {
            self.visit(visit);
        }
        let bytes = self.visits.capacity() * size_of::<Visit>()
            + self.frames.capacity() * size_of::<Frame>()
            + self.seen.capacity() * size_of::<(FrameId, BlockId, u32, State)>();
        *spent = *spent + Spent { edges: self.edges, bytes: bytes as u64 };
        (self.edges <= self.budget).then_some(())
    }

    fn visit(&mut self, id: VisitId) {
        let (program, Visit { frame, block, next, mut state, .. }) = (&self.cells.program, self.visits[id]);
        for at in (next..program[block].statements.end).map(StmtId) {
            let Some(after) = self.transfer(id, at, state) else { return };
            state = after;
        }
        for next in self.cells.demand.control_flow().successors(block) {
            self.begin(frame, next, state, Some((id, Edge::Branch)));
        }
        if block == program[self.frames[frame].key.function].exit() {
            self.leave(id, state);
        }
    }

    pub fn frame(&mut self, key: FrameKey) -> FrameId {
        if let Some(&known) = self.numbers.get(&key) {
            return known;
        }
        let (object, record) = (key.tracked.object, &self.cells.program[key.tracked.object]);
        let holds_other_block = key.given.is_empty() && !key.is_copy && record.function == key.function;
        let own_address: Given = [(Value::address(object), Hold::At(0))].into_iter().collect();
        let given = if holds_other_block { &own_address } else { &key.given };
        let holders = if given.is_empty() {
            FxHashMap::default()
        } else {
            holders(self.cells, key.function, object, given)
        };
        let frame = self.frames.add(Frame {
            key: key.clone(),
            holders,
            holds_other_block,
            callers: Vec::new(),
            exits: Vec::new(),
        });
        *self.numbers.entry(key).or_insert(frame)
    }

    fn reach(
        &mut self,
        frame: FrameId,
        (block, next): (BlockId, u32),
        state: State,
        from: Option<(VisitId, Edge)>,
    ) {
        if self.seen.insert((frame, block, next, state)) {
            self.edges += 1;
            self.pending.push_back(self.visits.add(Visit { frame, block, next, state, from }));
        }
    }

    pub fn begin(&mut self, frame: FrameId, block: BlockId, state: State, from: Option<(VisitId, Edge)>) {
        self.reach(frame, (block, self.cells.program[block].statements.start), state, from);
    }

    /// Goes on after the statement `at`.
    pub fn resume(&mut self, frame: FrameId, at: StmtId, state: State, from: (VisitId, Edge)) {
        // If the wrapper has returned without making a blank block, as `calloc` does, this path ends.
        if !(state.awaits_allocation && matches!(self.frames[frame].key.arrival, Arrival::Outermost(_))) {
            self.reach(frame, (self.cells.program.block_of(at), at.0 + 1), state, Some(from));
        }
    }
}
