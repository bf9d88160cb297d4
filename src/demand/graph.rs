//! The graph of one stage of one query, and its schedule.
//!
//! Sets are passed on before the graph grows any further. A node that has reached its AUX set is
//! final, so the edges into it that are still to be followed are dropped. Most queries on real
//! programs end that way, long before they have seen all that flows into them.

use std::borrow::Cow;
use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::clones::{Clones, Instances};
use super::contexts::{Context, Contexts};
use super::memory::{Place, QueryReader};
use super::{Asker, DemandStage, Spent};
use crate::base::ids::{IdVec, id};
use crate::ir::{CallId, FunctionId, ObjectFlags, Step, StmtId, Value, VarId};
use crate::prep::{Condition, Definition, Input, Prep};
use crate::sets::{Pointee, Region, SetId};

id! { NodeId }

/// What a node stands for, in some context. A query meets each once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Operand(Value),
    Version(Place, Definition),
    /// What a block copy reads of its source.
    Copied(StmtId, Region),
}

struct Node {
    set: Clones,
    /// Its AUX set, where that is known.
    ceiling: Option<SetId>,
    is_queued: bool,
    users: SmallVec<[(NodeId, Use); 1]>,
}

#[derive(Clone, Copy)]
enum Use {
    Flow(Option<Step>),
    Watch(u32),
}

/// What adds edges into a node whenever a pointer or a callee that it depends on has grown.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    Read(QueryReader),
    Write(StmtId, Place),
    /// Once the condition holds, the node includes what the place holds at the input, in the given context.
    Gate(Condition, Place, Input, Context),
    /// The call may pass an argument to this parameter of the function.
    Pass(CallId, FunctionId, VarId),
    /// The call's targets may return a value into this variable.
    Return(CallId, VarId),
}

struct Watch {
    rule: Rule,
    watched: NodeId,
    /// The context of the statement that the rule comes from.
    context: Context,
    /// The watched set when the rule last fired.
    seen: Clones,
    is_queued: bool,
}

/// Edges into a node that are still to be followed.
pub(super) enum Task<'p> {
    Expand(Key, Context),
    Fire(u32),
    /// Follows a function's calls, from this index on. There may be 100,000, and the first often makes the
    /// node final, so each task takes one.
    Callers(Key, Context, Cow<'p, [CallId]>, usize),
    /// Reads the addresses that a load's pointer has gained, one for each task, from the end of the list.
    Addresses(QueryReader, Context, Vec<(Context, Pointee)>),
}

/// When a query has its answer.
#[derive(Clone, Copy)]
pub(super) enum Goal<'g> {
    /// Only the objects of this node matter, and not their contexts.
    Objects(NodeId),
    /// These nodes matter with the contexts of their heap blocks.
    Instances(&'g [NodeId]),
}

pub(super) struct Query<'q, 'p> {
    pub asker: &'q mut Asker<'p>,
    pub prep: &'p Prep<'p>,
    pub stage: DemandStage,
    pub contexts: Contexts<'p>,
    nodes: IdVec<NodeId, Node>,
    numbers: FxHashMap<(Key, Context), NodeId>,
    flows: FxHashSet<(NodeId, NodeId)>,
    watches: Vec<Watch>,
    changed: VecDeque<NodeId>,
    tasks: VecDeque<(NodeId, Task<'p>)>,
    edges: u64,
}

impl<'q, 'p> Query<'q, 'p> {
    pub fn new(asker: &'q mut Asker<'p>, stage: DemandStage) -> Self {
        Self {
            prep: &asker.demand.prep,
            contexts: Contexts::new(&asker.demand.run_counts, stage == DemandStage::Fscs),
            asker,
            stage,
            nodes: IdVec::default(),
            numbers: FxHashMap::default(),
            flows: FxHashSet::default(),
            watches: Vec::new(),
            changed: VecDeque::new(),
            tasks: VecDeque::new(),
            edges: 0,
        }
    }

    /// Builds and solves the graph until `goal` is reached or nothing is left to do. `None` if the budget
    /// runs out first.
    pub fn solve(&mut self, goal: Goal<'_>) -> Option<()> {
        let budget = if self.stage == DemandStage::Aux { u64::MAX } else { self.asker.budget.0 };
        while self.edges <= budget {
            while let Some(node) = self.changed.pop_front() {
                self.pass_on(node);
            }
            let is_reached = match goal {
                Goal::Objects(node) => Some(self.flattened(node)) == self.nodes[node].ceiling,
                Goal::Instances(nodes) => nodes.iter().all(|&node| self.is_final(node)),
            };
            let Some((into, task)) = self.tasks.pop_front().filter(|_| !is_reached) else { return Some(()) };
            if !self.is_final(into) {
                self.perform(task, into);
            }
        }
        None
    }

    fn perform(&mut self, task: Task<'p>, into: NodeId) {
        match task {
            Task::Expand(Key::Operand(value), context) => self.define(value, context, into),
            Task::Expand(Key::Version(place, definition), context) => {
                self.version(place, definition, context, into)
            }
            Task::Expand(Key::Copied(at, region), context) => self.copied(at, region, context, into),
            Task::Callers(key, context, calls, index) => {
                let Some(&call) = calls.get(index) else { return };
                self.entered_by(call, key, context, into);
                self.defer(into, Task::Callers(key, context, calls, index + 1));
            }
            Task::Addresses(reader, context, mut addresses) => {
                let Some(address) = addresses.pop() else { return };
                self.read(reader, address, context, into);
                self.defer(into, Task::Addresses(reader, context, addresses));
            }
            Task::Fire(number) => {
                let watch = &mut self.watches[number as usize];
                let (rule, context, new) = (watch.rule, watch.context, self.nodes[watch.watched].set.clone());
                let old = std::mem::replace(&mut watch.seen, new.clone());
                let is_done = match rule {
                    Rule::Read(reader) => self.load(reader, [&old, &new], context, into),
                    Rule::Write(at, place) => self.write(at, place, &new, context, into),
                    Rule::Gate(condition, place, input, outer) => {
                        self.open(condition, &new, (place, input, outer), into)
                    }
                    Rule::Pass(call, function, var) => self.pass(call, (function, var), &new, context, into),
                    Rule::Return(call, var) => self.receive(call, var, [&old, &new], context, into),
                };
                // A rule that is done stays marked as queued, so that it is never queued again.
                self.watches[number as usize].is_queued = is_done;
            }
        }
    }

    fn pass_on(&mut self, from: NodeId) {
        self.nodes[from].is_queued = false;
        for index in 0..self.nodes[from].users.len() {
            let (into, how) = self.nodes[from].users[index];
            self.apply(from, how, into);
        }
    }

    fn apply(&mut self, from: NodeId, how: Use, into: NodeId) {
        match how {
            _ if self.is_final(into) => {}
            Use::Flow(step) => {
                for (context, set) in self.nodes[from].set.clone().parts().iter().copied() {
                    let set = step.map_or(set, |step| self.asker.algebra.step(set, step));
                    self.add((context, set), into);
                }
            }
            Use::Watch(number) => {
                if !std::mem::replace(&mut self.watches[number as usize].is_queued, true) {
                    self.tasks.push_front((into, Task::Fire(number)));
                }
            }
        }
    }

    pub fn is_final(&self, node: NodeId) -> bool {
        self.nodes[node].ceiling == Some(self.nodes[node].set.under(Context::ANY))
    }

    /// Counts `edges` against the budget.
    pub fn charge(&mut self, edges: usize) {
        self.edges += edges as u64;
    }

    pub fn defer(&mut self, into: NodeId, task: Task<'p>) {
        self.tasks.push_back((into, task));
    }

    pub fn add(&mut self, part: (Context, SetId), into: NodeId) {
        let node = &mut self.nodes[into];
        if node.set.add(&mut self.asker.algebra, part) && !std::mem::replace(&mut node.is_queued, true) {
            self.changed.push_back(into);
        }
    }

    pub fn flow(&mut self, from: NodeId, into: NodeId) {
        if from != into && self.flows.insert((from, into)) {
            self.attach(from, Use::Flow(None), into);
        }
    }

    pub fn moved(&mut self, from: NodeId, step: Step, into: NodeId) {
        self.attach(from, Use::Flow(Some(step)), into);
    }

    /// Applies `rule`, of a statement in `context`, to what `watched` holds now and later.
    pub fn watch(&mut self, watched: NodeId, rule: Rule, context: Context, into: NodeId) {
        self.watches.push(Watch { rule, watched, context, seen: Clones::default(), is_queued: false });
        self.attach(watched, Use::Watch(self.watches.len() as u32 - 1), into);
    }

    fn attach(&mut self, from: NodeId, how: Use, into: NodeId) {
        self.charge(1);
        self.nodes[from].users.push((into, how));
        if !self.nodes[from].set.parts().is_empty() {
            self.apply(from, how, into);
        }
    }

    pub fn ceiling(&self, node: NodeId) -> Option<SetId> {
        self.nodes[node].ceiling
    }

    /// Adds a node that stands for no [`Key`], such as a part of a [`super::Term`].
    pub fn blank(&mut self, ceiling: Option<SetId>) -> NodeId {
        self.nodes.add(Node { set: Clones::default(), ceiling, is_queued: false, users: SmallVec::new() })
    }

    pub fn node(&mut self, key: Key, context: Context, ceiling: Option<SetId>) -> NodeId {
        if let Some(&known) = self.numbers.get(&(key, context)) {
            return known;
        }
        let node = self.blank(ceiling);
        self.numbers.insert((key, context), node);
        match key {
            Key::Operand(value) if value.var().is_none() || self.stage == DemandStage::Aux => {
                self.add((context, ceiling.unwrap_or_default()), node)
            }
            _ => self.defer(node, Task::Expand(key, context)),
        }
        node
    }

    pub fn operand(&mut self, value: Value, context: Context) -> NodeId {
        let is_shared = value.object().is_some_and(|object| !self.prep.program[object].is(ObjectFlags::HEAP));
        let context = if is_shared { Context::ANY } else { context };
        self.node(Key::Operand(value), context, Some(self.prep.aux.points_to.of(value)))
    }

    pub fn either(&mut self, parts: &[NodeId]) -> NodeId {
        if let [only] = parts {
            return *only;
        }
        let unite = |all, &part: &NodeId| Some(self.asker.algebra.union(all, self.nodes[part].ceiling?));
        let ceiling = parts.iter().try_fold(SetId::EMPTY, unite);
        let all = self.blank(ceiling);
        parts.iter().for_each(|&part| self.flow(part, all));
        all
    }

    pub fn flattened(&mut self, node: NodeId) -> SetId {
        self.nodes[node].set.flattened(&mut self.asker.algebra)
    }

    pub fn instances(&self, node: NodeId) -> Instances {
        let parts = self.nodes[node].set.parts().iter();
        Instances(parts.map(|&(context, set)| (self.contexts.calls(context).collect(), set)).collect())
    }

    pub fn spent(&self) -> Spent {
        let bytes = self.nodes.capacity() * size_of::<Node>()
            + self.numbers.capacity() * size_of::<((Key, Context), NodeId)>()
            + self.flows.capacity() * size_of::<(NodeId, NodeId)>()
            + self.watches.capacity() * size_of::<Watch>()
            + self.tasks.capacity() * size_of::<(NodeId, Task<'_>)>();
        Spent { edges: self.edges, bytes: bytes as u64 }
    }
}
