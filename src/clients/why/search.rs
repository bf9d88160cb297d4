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
    /// What this load reads, or this block copy reads for that cell. Only a read that has to wait is a node.
    Read(StmtId, Read, Option<LocationAt>),
    /// What the binding at this statement gives a variable of the source, or reads of it.
    Binding(StmtId),
    /// The address itself, as an operand. The search ends here.
    Taken,
    /// The hop that led here is where the chain begins.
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
    /// We look for the store that overwrote the address, among what holds it by AUX.
    pub is_lost: bool,
    pub control_flow: &'a ControlFlow<'a>,
    /// The stores and reads that were followed. Thousands of cells can share them.
    pub stores: FxHashSet<(StmtId, Offsets, bool)>,
    reads: FxHashSet<(Read, Offsets)>,
    wide: FxHashSet<(SetId, Region)>,
    /// Each state found, with the index of the one that it flows to and the step between.
    found: Vec<(State, Option<usize>, Option<Hop>)>,
    seen: FxHashSet<State>,
    current: Option<usize>,
    /// Flows of the very address come first. Those from elsewhere in its object explain a widening.
    /// Last come reads through a large set that another statement has read through already.
    queues: [VecDeque<Pending>; 3],
}

const MOST_NARROW: usize = 16;

impl<'a, 'p> Search<'a, 'p> {
    pub fn new(
        (results, control_flow): (&'a Results, &'a ControlFlow<'a>),
        walk: &'a mut Walk<'p>,
        object: ObjectId,
        is_lost: bool,
    ) -> Self {
        Self {
            program: results.ir(),
            results,
            walk,
            object,
            is_lost,
            control_flow,
            stores: FxHashSet::default(),
            reads: FxHashSet::default(),
            wide: FxHashSet::default(),
            found: Vec::new(),
            seen: FxHashSet::default(),
            current: None,
            queues: Default::default(),
        }
    }

    /// The steps from the origin on, or none.
    pub fn run(mut self, roots: &[Root], offsets: Offsets) -> Vec<Hop> {
        let start =
            State { node: Node::Origin, offsets, by_aux: !self.results.options.analysis.is_flow_sensitive() };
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
                Node::Taken if self.is_lost => {}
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
        if self.results.aux.sets.len(read.set) <= MOST_NARROW || self.wide.insert((read.set, read.relative)) {
            return self.expand_read(state, at, read, into);
        }
        self.queues[2].push_back((State { node: Node::Read(at, read, into), ..state }, self.current, None));
    }

    /// Goes on to `node` for each address of the object in `set`. `leads` says where that ends up.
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
            let is_exact = self.is_lost || leads(offsets) == state.offsets;
            self.push(State { node, offsets, ..state }, is_exact, hop.clone());
        }
    }

    /// The set of a pointer that the chain goes through.
    pub fn pointer(&self, state: State, value: Value) -> SetId {
        if state.by_aux { self.results.aux.points_to.of(value) } else { self.results.points_to.of(value) }
    }

    /// The set of a value that may carry the address.
    pub fn carrier(&self, state: State, value: Value) -> SetId {
        self.pointer(State { by_aux: state.by_aux || self.is_lost, ..state }, value)
    }

    /// Whether a set of AUX has the object behind `unknown`. A sharper set may still name it.
    pub fn is_hidden_in(&self, set: SetId) -> bool {
        set.has_unknown() && self.results.aux.sets.is_escaped(self.object)
    }

    pub fn has_object(&self, set: SetId) -> bool {
        self.results.aux.sets.in_object(set, self.object).next().is_some()
    }
}

/// A state, the one that it was found from, and the step between them.
type Pending = (State, Option<usize>, Option<Hop>);
