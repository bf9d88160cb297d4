//! The schedule of the search behind `why`.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::Root;
use crate::demand::Term;
use crate::ir::ControlFlow;
use crate::ir::{ObjectId, Program, StmtId, Value, VarId};
use crate::prep::{LocationAt, Read, Walk};
use crate::sets::{Offsets, Region, SetId};
use crate::solution::Results;
use crate::source::evaluate::Holder;
use crate::source::steps::Hop;

/// Something that holds the address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Var(VarId),
    Cell(LocationAt),
    /// The memory that a load reads, or that a block copy brings into the given location. A read is expanded at
    /// once, and becomes a node only if it is put off to the last queue.
    Read(StmtId, Read, Option<LocationAt>),
    /// A variable of the source, where this statement assigns or reads it.
    Binding(StmtId),
    /// The address itself, as an operand. The search ends here.
    Taken,
    /// A source of the address that is no operand, such as an initialiser. The search ends here too.
    Origin,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub node: Node,
    /// Which address in the object it holds.
    pub offsets: Offsets,
    /// The chain has passed a point where memory is as in AUX, so AUX's sets count from here back.
    pub by_aux: bool,
}

pub(super) struct Search<'a, 'p> {
    pub program: Program<'a>,
    pub results: &'a Results,
    pub walk: &'a mut Walk<'p>,
    pub object: ObjectId,
    /// The pointer does not hold the address. We follow AUX's flows instead, to the store that overwrote it.
    pub seeks_overwrite: bool,
    pub control_flow: &'a ControlFlow<'a>,
    /// The stores and reads that were followed. Thousands of locations can lead to the same one.
    pub stores: FxHashSet<(StmtId, Offsets, bool)>,
    reads: FxHashSet<(Read, Offsets)>,
    /// The large sets that a read has been followed through.
    large_reads: FxHashSet<(SetId, Region)>,
    /// Each state found, with the index of the one that it flows to and the step between.
    found: Vec<(State, Option<usize>, Option<Hop>)>,
    seen: FxHashSet<State>,
    current: Option<usize>,
    /// Flows of the exact address come first. Next come those of other addresses in its object, which explain
    /// an address that the analysis has widened.
    /// Last come reads through a large set that another statement has read through already.
    queues: [VecDeque<Pending>; 3],
}

/// Reads through a set of more addresses are costly to follow.
const LARGEST_SMALL_SET: usize = 16;

impl<'a, 'p> Search<'a, 'p> {
    pub fn new(
        (results, control_flow): (&'a Results, &'a ControlFlow<'a>),
        walk: &'a mut Walk<'p>,
        object: ObjectId,
        seeks_overwrite: bool,
    ) -> Self {
        Self {
            program: results.ir(),
            results,
            walk,
            object,
            seeks_overwrite,
            control_flow,
            stores: FxHashSet::default(),
            reads: FxHashSet::default(),
            large_reads: FxHashSet::default(),
            found: Vec::new(),
            seen: FxHashSet::default(),
            current: None,
            queues: Default::default(),
        }
    }

    /// The steps from the origin to one of the `roots`, or none if there is no such chain.
    pub fn run(self, roots: &[Root], offsets: Offsets) -> Vec<Hop> {
        self.run_by(roots, offsets, false)
    }

    /// As [`Self::run`]. With `by_aux`, it follows AUX's flows from the start.
    pub fn run_by(mut self, roots: &[Root], offsets: Offsets, by_aux: bool) -> Vec<Hop> {
        let by_aux = by_aux || !self.results.options.analysis.is_flow_sensitive();
        let start = State { node: Node::Origin, offsets, by_aux };
        for Root { holder, user, hop } in roots {
            let hop = Some(hop.clone());
            match *holder {
                Holder::Bound(at, _) => self.push(State { node: Node::Binding(at), ..start }, true, hop),
                Holder::Term(Term::Operand(value)) => self.operand(start, *user, value, hop),
                Holder::Term(Term::Contents(cell)) => self.cell(start, cell, hop),
                Holder::Term(Term::Address((object, _))) => {
                    self.operand(start, None, Value::address(object), hop)
                }
                Holder::Term(_) => unreachable!("`simple_holders` has evaluated the compound terms"),
            }
        }
        while let Some(next) = self.queues.iter_mut().find_map(VecDeque::pop_front) {
            let state = next.0;
            if !self.seen.insert(state) {
                continue;
            }
            self.current = Some(self.found.len());
            self.found.push(next);
            match state.node {
                Node::Var(var) => self.expand_var(state, var),
                Node::Cell(cell) => self.expand_cell(state, cell),
                Node::Read(at, read, into) => self.expand_read(state, at, read, into),
                Node::Binding(at) => self.expand_binding(state, at),
                Node::Taken if self.seeks_overwrite => {}
                Node::Taken => return self.with_origin(self.chain()),
                Node::Origin => return self.chain(),
            }
        }
        Vec::new()
    }

    fn chain(&self) -> Vec<Hop> {
        let way = std::iter::successors(self.current, |&index| self.found[index].1);
        way.filter_map(|index| self.found[index].2.clone()).collect()
    }

    pub fn push(&mut self, state: State, is_exact: bool, hop: Option<Hop>) {
        if !self.seen.contains(&state) {
            self.queues[usize::from(!is_exact)].push_back((state, self.current, hop));
        }
    }

    /// Goes on to what the statement `at` reads, for a variable or `into` a cell.
    pub fn read(&mut self, state: State, at: StmtId, read: Read, into: Option<LocationAt>) {
        if !self.reads.insert((read, state.offsets)) {
            return;
        }
        if self.results.aux.sets.len(read.set) <= LARGEST_SMALL_SET
            || self.large_reads.insert((read.set, read.relative))
        {
            return self.expand_read(state, at, read, into);
        }
        self.queues[2].push_back((State { node: Node::Read(at, read, into), ..state }, self.current, None));
    }

    /// Goes on to `node` for each address of the object in `set`. `leads` maps such an
    /// address to the one that it becomes on the way to `state`.
    pub fn push_each(
        &mut self,
        state: State,
        node: Node,
        set: SetId,
        hop: Option<Hop>,
        leads: impl Fn(Offsets) -> Offsets,
    ) {
        let sets = &self.results.aux.sets;
        let mut all: Vec<Offsets> =
            sets.in_object(set, self.object).map(|address| sets.offsets(address)).collect();
        all.sort_unstable();
        for offsets in all {
            let is_exact = self.seeks_overwrite || leads(offsets) == state.offsets;
            self.push(State { node, offsets, ..state }, is_exact, hop.clone());
        }
    }

    /// The set of a pointer that the chain goes through.
    pub fn pointer(&self, state: State, value: Value) -> SetId {
        if state.by_aux { self.results.aux.points_to.of(value) } else { self.results.points_to.of(value) }
    }

    /// The set of a value that may carry the address.
    pub fn carrier(&self, state: State, value: Value) -> SetId {
        self.pointer(State { by_aux: state.by_aux || self.seeks_overwrite, ..state }, value)
    }

    /// Whether `unknown` stands for the object in this set of AUX. The flow-sensitive set may then still name it.
    pub fn is_behind_unknown(&self, set: SetId) -> bool {
        set.has_unknown() && self.results.aux.sets.is_escaped(self.object)
    }

    pub fn has_object(&self, set: SetId) -> bool {
        self.results.aux.sets.in_object(set, self.object).next().is_some()
    }
}

/// A state, the one that it was found from, and the step between them.
type Pending = (State, Option<usize>, Option<Hop>);
