//! What large sets go on to do, which the replay has left out: their writes, their calls, and escape.
//!
//! These edges come from the analysis's final sets. They carry blame, and no addresses.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Link, NodeId, Role, State};
use super::replay::{Replay, functions, is_outside};
use crate::ir::{Access, Call, FunctionId, ObjectId, Stmt, Value};
use crate::rules::entry::Entry;
use crate::rules::escape::{self, Consequence};
use crate::rules::{accesses, calls};
use crate::sets::{Region, Regions, SetId};

struct Aftermath<'a> {
    graph: Graph<'a>,
    writes: FxHashMap<(SetId, Region), NodeId>,
    /// For a list of targets, the hub of each argument and of each word of the result.
    calls: FxHashMap<Vec<FunctionId>, [Vec<NodeId>; 2]>,
    /// For a large set, the hub that lets its objects escape.
    escapes: FxHashMap<SetId, NodeId>,
    /// Whether a write through each set may reach memory that unknown code reads.
    is_exposed: FxHashMap<SetId, bool>,
    /// The hub with an edge to the escape of every object.
    every_escape: NodeId,
    /// The nodes whose large sets are handed to unknown code, or written where it can read them.
    leaked: Vec<NodeId>,
}

pub(super) fn complete<'a>(Replay { mut graph, stored, leaks, .. }: Replay<'a>, entry: &Entry) -> Graph<'a> {
    let (program, results, every_escape) = (graph.program, graph.results, graph.add(Role::Hub));
    let (writes, calls, escapes, is_exposed) = Default::default();
    let mut all = Aftermath { graph, writes, calls, escapes, is_exposed, every_escape, leaked: Vec::new() };
    for (_, stmt) in functions(results).flat_map(|function| program.stmts(function)) {
        match (stmt, stmt.written()) {
            (Stmt::Call(call), _) => all.call(&program[call]),
            (Stmt::Store { to, value, .. }, _) => all.write(to, value, true),
            (Stmt::BlockCopy { from, .. }, Some((to, _))) => all.write(to, from, false),
            _ => {}
        }
    }
    leaks.into_iter().for_each(|(leak, value)| all.let_escape(leak, value));
    for &object in &entry.escaped {
        let exposed = all.graph.add(Role::Exposed(object));
        all.graph.connect(exposed, all.graph.escape_of(object), Link::Selects);
    }
    results.aux.sets.escaped().for_each(|object| all.follow_escape(object, stored.get(&object)));
    all.lose_in_unknown();
    all.graph
}

impl Aftermath<'_> {
    /// The node of `value`, if it is a variable whose final set is large.
    fn large(&self, value: Value) -> Option<NodeId> {
        value.var().map(NodeId::from).filter(|&node| self.graph.nodes[node].state != State::Fixed)
    }

    /// A store of `source`, or a block copy from it.
    fn write(&mut self, to: Access, source: Value, is_store: bool) {
        let (program, sets) = (self.graph.program, self.graph.sets);
        let (set, region) = (self.graph.results.points_to.of(to.pointer), accesses::relative(&program, to));
        let Some(value) = self.graph.node_of(source).filter(|&own| self.graph.final_set(own) != SetId::EMPTY)
        else {
            return;
        };
        let holds_unknown = |object| escape::holds_unknown(&program, object, sets.is_escaped(object));
        let is_exposed = is_store
            && *self.is_exposed.entry(set).or_insert_with(|| sets.distinct_objects(set).any(holds_unknown));
        match self.large(to.pointer) {
            Some(pointer) => {
                let hub = *self
                    .writes
                    .entry((set, region))
                    .or_insert_with(|| self.graph.add(Role::Writes(set, region)));
                self.graph.connect(pointer, hub, Link::Selects);
                self.large(source).into_iter().for_each(|value| self.graph.connect(value, hub, Link::Rides));
                if is_exposed {
                    self.let_escape(pointer, value);
                }
            }
            None if is_exposed => self.let_large_escape(value),
            None => {}
        }
    }

    fn call(&mut self, call: &Call) {
        let (program, sets) = (self.graph.program, self.graph.sets);
        let Some(callee) = self.large(call.callee) else { return };
        let (arguments, results) = (program.operands(call.arguments), program.operands(call.results));
        let (outside, mut targets): (Vec<_>, Vec<_>) =
            calls::targets(&program, sets, call, self.graph.final_set(callee))
                .partition(|&target| is_outside(&program, target));
        targets.sort_unstable();
        let forwards = targets.iter().fold(0, |mask, &target| mask | program[target].forwards);
        let [slots, words] = self.call_hubs(targets, [arguments.len(), results.len()]);
        for (&argument, hub) in arguments.iter().zip(slots) {
            let Some(value) = self.graph.node_of(argument) else { continue };
            self.graph.connect(callee, hub, Link::Selects);
            self.large(argument).into_iter().for_each(|value| self.graph.connect(value, hub, Link::Rides));
            if !outside.is_empty() {
                self.let_escape(callee, value);
            }
        }
        for (result, hub) in results.iter().zip(words).filter_map(|(result, hub)| Some((result.var()?, hub)))
        {
            self.graph.connect(callee, result.into(), Link::Selects);
            self.graph.connect(hub, result.into(), Link::Rides);
        }
        calls::forward(&program, call, forwards, |to, from| {
            self.large(from).into_iter().for_each(|from| self.graph.connect(from, to.into(), Link::Rides))
        });
    }

    /// At least so many hubs for the arguments and for the results of a call that may reach `targets`.
    fn call_hubs(&mut self, targets: Vec<FunctionId>, [arguments, results]: [usize; 2]) -> [Vec<NodeId>; 2] {
        let (program, graph) = (self.graph.program, &mut self.graph);
        let [slots, words] = self.calls.entry(targets.clone()).or_default();
        for slot in slots.len()..arguments {
            slots.push(graph.add(Role::Hub));
            let parameters = targets.iter().filter_map(|&target| calls::parameter(&program[target], slot));
            parameters.for_each(|parameter| graph.connect(slots[slot], parameter.into(), Link::Selects));
        }
        for word in words.len()..results {
            words.push(graph.add(Role::Hub));
            let results = targets.iter().filter_map(|&target| calls::result(&program, target, word));
            results.for_each(|result| graph.connect(result.into(), words[word], Link::Selects));
        }
        [slots.clone(), words.clone()]
    }

    /// All that follows from the escape of `object`, in which the replay has `stored` some sets.
    fn follow_escape(&mut self, object: ObjectId, stored: Option<&Regions<NodeId>>) {
        let (program, node) = (self.graph.program, self.graph.escape_of(object));
        self.graph.connect(self.every_escape, node, Link::MayHide);
        escape::consequences(&program, object, |consequence| match consequence {
            Consequence::Runs(_) => {}
            Consequence::GetsUnknown(var) => self.graph.connect(node, var.into(), Link::Selects),
            Consequence::ResultEscapes(var) => self.let_escape(node, var.into()),
            Consequence::TargetEscapes(target) => {
                self.graph.connect(node, self.graph.escape_of(target), Link::Selects)
            }
        });
        if escape::holds_unknown(&program, object, true) {
            let views = Vec::from_iter(self.graph.views[object].iter().flat_map(|views| views.iter()));
            views.into_iter().for_each(|(_, view)| self.graph.connect(node, view, Link::Selects));
            stored.into_iter().flat_map(Regions::iter).for_each(|(_, stored)| self.let_escape(node, stored));
        }
    }

    /// `reason` makes the objects of `value` escape. If they are many, then `value` is to blame for that.
    fn let_escape(&mut self, reason: NodeId, value: NodeId) {
        self.connect_to_escapes(reason, self.graph.nodes[value].set, Link::Selects);
        self.let_large_escape(value);
    }

    fn let_large_escape(&mut self, value: NodeId) {
        let set = self.graph.final_set(value);
        if self.graph.nodes[value].state == State::Fixed || !self.graph.is_large(set) {
            return;
        }
        self.leaked.push(value);
        let hub = self.escapes.get(&set).copied().unwrap_or_else(|| {
            let hub = self.graph.add(Role::Hub);
            self.connect_to_escapes(hub, set, Link::Scatters);
            if set.has_unknown() {
                self.graph.connect(hub, self.every_escape, Link::Selects);
            }
            *self.escapes.entry(set).or_insert(hub)
        });
        self.graph.connect(value, hub, Link::Selects);
    }

    /// A final set with `unknown` no longer names the escaped objects that went into it. If the set flows to unknown
    /// code, then the objects that the replay has seen join it escape from there.
    fn lose_in_unknown(&mut self) {
        let inputs = self.graph.inputs();
        let (mut pending, mut leaking) = (std::mem::take(&mut self.leaked), FxHashSet::default());
        while let Some(node) = pending.pop() {
            if leaking.insert(node) {
                pending.extend(inputs.of(node.0).iter().map(|input| input.0));
            }
        }
        for node in self.graph.outgrown.clone() {
            if leaking.contains(&node) && self.graph.final_set(node).has_unknown() {
                for &(from, _) in inputs.of(node.0) {
                    self.connect_to_escapes(node, self.graph.nodes[from].set, Link::Scatters);
                }
            }
        }
    }

    fn connect_to_escapes(&mut self, from: NodeId, set: SetId, link: Link) {
        let sets = self.graph.sets;
        for object in sets.distinct_objects(set).filter(|&object| sets.is_escaped(object)) {
            self.graph.connect(from, self.graph.escape_of(object), link);
        }
    }
}
