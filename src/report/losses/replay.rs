//! Andersen's analysis once more, but of short sets alone.
//!
//! A node that outgrows a short set passes on nothing more. So whatever becomes large here does so without the
//! help of a set that was large already. No node changes more than a few times, which makes the replay cheap.
//! It runs on one thread and visits addresses in their order, so that its result is always the same.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Link, NodeId, Role, State};
use crate::ir::{CallId, FunctionFlags, FunctionId, ObjectId, Program, Step, Stmt, StmtId, Value};
use crate::rules::accesses::{self, Inflow};
use crate::rules::{calls, memory};
use crate::sets::{Offsets, Pointee, Region, Regions, SetId};
use crate::solution::Results;

pub(super) struct Replay<'a> {
    pub graph: Graph<'a>,
    /// For each object, the node for each region that is stored to.
    pub stored: FxHashMap<ObjectId, Regions<NodeId>>,
    /// Each node that hands something to unknown code, with the node that holds that.
    pub leaks: Vec<(NodeId, NodeId)>,
    /// For each object, the block copies that write it, with the offsets at which they start.
    copies: FxHashMap<ObjectId, Vec<(StmtId, Offsets)>>,
    copied: FxHashMap<(StmtId, Region), NodeId>,
    flows: FxHashSet<(NodeId, NodeId)>,
    uses: FxHashMap<NodeId, Vec<Use>>,
    /// The sets that have come to each node of `queue`.
    arrived: FxHashMap<NodeId, Vec<SetId>>,
    queue: VecDeque<NodeId>,
    /// Addresses that a use has yet to see.
    due: VecDeque<(Use, Pointee)>,
}

/// What a statement does with each address of its pointer.
#[derive(Clone, Copy)]
enum Use {
    Step { step: Step, into: NodeId },
    Read { at: StmtId, relative: Region, into: NodeId },
    Store { at: StmtId, relative: Region, value: NodeId },
    CopyInto { at: StmtId, relative: Region },
    Call(CallId),
}

/// Whether we cannot see what `function` does. A call of it is blamed, and not its stand-in's body.
pub(super) fn is_outside(program: &Program<'_>, function: FunctionId) -> bool {
    function == FunctionId::UNKNOWN_CODE || program[function].flags.has(FunctionFlags::UNSEEN)
}

/// The reached functions whose statements count.
pub(super) fn functions(results: &Results) -> impl Iterator<Item = FunctionId> {
    let program = results.ir();
    program.function_ids().filter(move |&own| results.aux.reached[own] && !is_outside(&program, own))
}

impl<'a> Replay<'a> {
    pub fn run(results: &'a Results) -> Self {
        let mut replay = Self {
            graph: Graph::new(results),
            stored: FxHashMap::default(),
            leaks: Vec::new(),
            copies: FxHashMap::default(),
            copied: FxHashMap::default(),
            flows: FxHashSet::default(),
            uses: FxHashMap::default(),
            arrived: FxHashMap::default(),
            queue: VecDeque::new(),
            due: VecDeque::new(),
        };
        let program = results.ir();
        for function in functions(results) {
            program.stmts(function).for_each(|(at, stmt)| replay.enter(at, stmt));
        }
        loop {
            while let Some((own, address)) = replay.due.pop_front() {
                replay.apply(own, address);
            }
            let Some(node) = replay.queue.pop_front() else { return replay };
            replay.grow(node);
        }
    }

    fn enter(&mut self, at: StmtId, stmt: Stmt) {
        let program = self.graph.program;
        match (stmt, stmt.written()) {
            (Stmt::Copy { to, from }, _) => self.feed(at, from, to.into()),
            (Stmt::Offset { to, from, step, .. }, _) => {
                self.operand(at, from)
                    .into_iter()
                    .for_each(|from| self.graph.connect(from, to.into(), Link::Moves { at }));
                if self.graph.nodes[to.into()].state != State::Fixed {
                    self.watch(from, Use::Step { step, into: to.into() });
                }
            }
            (Stmt::Load { to, from, .. }, _) if self.graph.needs_edges(to.into()) => {
                let read = Use::Read { at, relative: accesses::relative(&program, from), into: to.into() };
                self.select(at, from.pointer, read, to.into());
            }
            (Stmt::Store { to, value, .. }, _) if to.pointer == Value::UNKNOWN => {
                self.leak(at, None, &[value])
            }
            (Stmt::Store { to, value, .. }, _) => {
                if let Some(value) = self.operand(at, value) {
                    self.watch(
                        to.pointer,
                        Use::Store { at, relative: accesses::relative(&program, to), value },
                    );
                }
            }
            (Stmt::Call(call), _) => self.watch(program[call].callee, Use::Call(call)),
            (_, Some((to, _))) => {
                self.watch(to.pointer, Use::CopyInto { at, relative: accesses::relative(&program, to) })
            }
            _ => {}
        }
    }

    /// Takes in what has come to `node`, and passes it on if it is still short.
    fn grow(&mut self, node: NodeId) {
        let (graph, mut parts) = (&mut self.graph, self.arrived.remove(&node).unwrap_or_default());
        let old = graph.nodes[node].set;
        parts.push(old);
        let all = graph.algebra.union_all(&mut parts);
        let new = graph.held_by(node, all);
        if graph.is_large(new) {
            graph.nodes[node].state = State::Large;
            return graph.outgrown.push(node);
        }
        if new == old {
            return;
        }
        graph.nodes[node].set = new;
        if let Some(uses) = self.uses.get(&node) {
            let known = graph.sets.list(old);
            for address in graph.sets.list(new).into_iter().filter(|own| !known.contains(own)) {
                self.due.extend(uses.iter().map(|&own| (own, address)));
            }
        }
        for index in 0..self.graph.nodes[node].edges.len() {
            if let (to, Link::Flows { .. }) = self.graph.nodes[node].edges[index] {
                self.send(new, to);
            }
        }
    }

    fn apply(&mut self, own: Use, address @ (object, offsets): Pointee) {
        let (program, sets) = (self.graph.program, self.graph.sets);
        match own {
            Use::Step { step, into } => {
                let before = self.graph.algebra.collect([sets.address(object, offsets)]);
                let after = self.graph.algebra.step(before, step);
                self.send(after, into);
            }
            Use::Read { at, relative, into } => {
                if let Some(region) = accesses::read(&program, address, relative) {
                    let view = self.view(object, region);
                    self.flow(view, into, Some(at));
                }
            }
            Use::Store { at, relative, value } => {
                if let Some(region) = accesses::written(&program, address, relative) {
                    let stored = self.stored(object, region);
                    self.flow(value, stored, Some(at));
                }
            }
            Use::CopyInto { at, relative } => {
                let Some(written) = accesses::written(&program, address, relative) else { return };
                self.copies.entry(object).or_default().push((at, written.offsets));
                let views = self.graph.views[object].iter().flat_map(|views| views.overlapping(written));
                Vec::from_iter(views).into_iter().for_each(|view| self.copy((at, written.offsets), view));
            }
            Use::Call(call) => calls::target(&program, &program[call], object)
                .into_iter()
                .for_each(|own| self.call(call, own)),
        }
    }

    fn call(&mut self, call: CallId, target: FunctionId) {
        let program = self.graph.program;
        let (call, at) = (&program[call], program[call].statement);
        if !is_outside(&program, target) {
            return calls::bind(&program, call, target, |to, from| self.feed(at, from, to.into()));
        }
        let named = Some(target).filter(|&own| own != FunctionId::UNKNOWN_CODE);
        self.leak(at, named, program.operands(call.arguments));
        for result in program.operands(call.results).iter().filter_map(|result| result.var()) {
            let unknown = self.graph.add_constant(Role::Unknown(at, named), SetId::UNKNOWN);
            self.flow(unknown, result.into(), Some(at));
        }
    }

    fn leak(&mut self, at: StmtId, to: Option<FunctionId>, values: &[Value]) {
        let leak = self.graph.add(Role::Leak(at, to));
        self.leaks.extend(values.iter().filter_map(|&value| Some((leak, self.graph.node_of(value)?))));
    }

    fn view(&mut self, object: ObjectId, region: Region) -> NodeId {
        let program = self.graph.program;
        if let Some(view) = self.graph.views[object].as_ref().and_then(|views| views.get(region)) {
            return view;
        }
        let view = self.graph.add(Role::View(object, region));
        self.graph.views[object].get_or_insert_default().add(region, view);
        let initial = memory::initial(&program, &mut self.graph.algebra, object, region);
        if initial != SetId::EMPTY {
            let initial = self.graph.add_constant(Role::Initial(object), initial);
            self.flow(initial, view, None);
        }
        let stored = self
            .stored
            .get(&object)
            .into_iter()
            .flat_map(|stored| accesses::meeting(&self.graph.program, stored, region));
        Vec::from_iter(stored).into_iter().for_each(|(_, stored)| self.flow(stored, view, None));
        let copies = self.copies.get(&object).cloned().unwrap_or_default();
        copies.into_iter().for_each(|copy| self.copy(copy, (region, view)));
        view
    }

    fn stored(&mut self, object: ObjectId, region: Region) -> NodeId {
        let regions = self.stored.entry(object).or_default();
        if let Some(stored) = regions.get(region) {
            return stored;
        }
        let stored = self.graph.add(Role::Stored(object, region));
        regions.add(region, stored);
        let views = self.graph.views[object]
            .iter()
            .flat_map(|views| accesses::meeting(&self.graph.program, views, region));
        Vec::from_iter(views).into_iter().for_each(|(_, view)| self.flow(stored, view, None));
        stored
    }

    /// Lets the block copy `at`, which writes at `target`, fill a view of the same object.
    fn copy(&mut self, (at, target): (StmtId, Offsets), (region, view): (Region, NodeId)) {
        let Some(Inflow::Copied { from, relative }) =
            accesses::inflow(&self.graph.program, at, target, region)
        else {
            return;
        };
        let into = self.copied.get(&(at, relative)).copied().unwrap_or_else(|| {
            let into = self.graph.add(Role::Copied(at));
            self.copied.insert((at, relative), into);
            self.select(at, from, Use::Read { at, relative, into }, into);
            into
        });
        self.flow(into, view, Some(at));
    }

    /// The node of an operand of the statement `at`. Each `unknown` has its own, so that it has a place.
    fn operand(&mut self, at: StmtId, value: Value) -> Option<NodeId> {
        match value {
            Value::UNKNOWN => Some(self.graph.add_constant(Role::Unknown(at, None), SetId::UNKNOWN)),
            _ => self.graph.node_of(value),
        }
    }

    fn feed(&mut self, at: StmtId, from: Value, to: NodeId) {
        self.operand(at, from).into_iter().for_each(|from| self.flow(from, to, Some(at)));
    }

    fn flow(&mut self, from: NodeId, to: NodeId, at: Option<StmtId>) {
        if self.graph.needs_edges(to) && self.flows.insert((from, to)) {
            self.graph.connect(from, to, Link::Flows { at });
            self.send(self.graph.nodes[from].set, to);
        }
    }

    fn send(&mut self, set: SetId, to: NodeId) {
        if set != SetId::EMPTY && self.graph.nodes[to].state == State::Growing {
            let parts = self.arrived.entry(to).or_default();
            self.queue.extend(parts.is_empty().then_some(to));
            parts.push(set);
        }
    }

    /// As [`Self::watch`], for a `pointer` that decides what `into` gets.
    fn select(&mut self, at: StmtId, pointer: Value, own: Use, into: NodeId) {
        self.operand(at, pointer).into_iter().for_each(|from| self.graph.connect(from, into, Link::Selects));
        self.watch(pointer, own);
    }

    fn watch(&mut self, pointer: Value, own: Use) {
        let Some(node) = self.graph.node_of(pointer) else { return };
        let addresses = self.graph.sets.list(self.graph.nodes[node].set);
        self.due.extend(addresses.into_iter().map(|address| (own, address)));
        if self.graph.nodes[node].state == State::Growing {
            self.uses.entry(node).or_default().push(own);
        }
    }
}
