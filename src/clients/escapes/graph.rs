//! The graph of implications. Each node is a fact, and an edge says that one fact brings about another.

use rustc_hash::FxHashMap;

use super::causes::Cause;
use crate::base::ids::{Id, id};
use crate::ir::{Field, ObjectFlags, ObjectId, Program, StmtId, Value, VarId};
use crate::rules::escape;
use crate::sets::{SetId, Sets};
use crate::solution::Results;

id! { NodeId }

/// The two facts about a variable or a [`Memory`] whose contents `unknown` hides.
#[derive(Clone, Copy)]
pub(super) struct Holder(NodeId);

impl Holder {
    /// All that it holds escapes. This fact travels against the flow of addresses.
    pub fn leaks(self) -> NodeId {
        self.0
    }

    /// It may hold `unknown`, or point into an object that has escaped. This fact travels with the flow.
    pub fn is_exposed(self) -> NodeId {
        NodeId(self.0.0 + 1)
    }
}

/// The facts about an operand. It lacks those that can have no cause or no effect.
#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    pub leaks: Option<NodeId>,
    pub is_exposed: Option<NodeId>,
    /// It points to a library's code, or to memory that leads there.
    pub is_foreign: Option<NodeId>,
}

impl From<Holder> for Facts {
    fn from(holder: Holder) -> Self {
        Self { leaks: Some(holder.leaks()), is_exposed: Some(holder.is_exposed()), is_foreign: None }
    }
}

/// A name under which stores meet loads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Memory {
    /// What is stored in one object as this member, or as none.
    Member(ObjectId, Option<Field>),
    /// What is stored anywhere in one object.
    Object(ObjectId),
    /// What block copies bring into one object.
    Copied(ObjectId),
    /// What is stored as this member in any object.
    AnyMember(Field),
    /// Likewise, through the pointers that do not tell their objects.
    UnplacedMember(Field),
    /// An argument of the calls of one type through `unknown`. Slot 0 stands for their result.
    Passed { shape: u32, slot: u32 },
    /// What unknown code throws.
    Thrown,
    /// What is stored anywhere.
    All,
}

/// How far an edge can be trusted, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trust {
    /// The final sets show it.
    Exact,
    /// A struct member or a function's type suggests it.
    Likely,
    /// Nothing rules it out. Such edges only complete a chain, and never count for a cause.
    Possible,
}

/// What happens on an edge.
#[derive(Clone, Copy)]
pub(super) enum Link {
    /// Nothing that a chain shows.
    Flows,
    /// The statement loads, or gets a parameter or a result, from a [`Memory`].
    Reads(StmtId),
    /// The statement is the cause itself: a call of unknown code, or one that has `unknown` as an operand.
    Causes(StmtId),
    /// The statement loads from escaped memory, and so gets `unknown`.
    LoadsUnknown(StmtId),
    /// The statement stores or copies into escaped memory.
    Stores(StmtId),
    /// The statement calls a pointer that may be unknown code.
    CallsUnknown(StmtId),
    /// These three start at an escaped object.
    Initialises,
    Returns,
    IsCalled,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub link: Link,
    pub trust: Trust,
}

/// The first nodes say that an object has escaped. Each variable's two facts come next, and then all others.
pub(super) struct Graph<'a> {
    pub program: Program<'a>,
    pub results: &'a Results,
    pub sets: &'a Sets,
    pub nodes: usize,
    pub edges: Vec<Edge>,
    /// In the order in which they were found.
    pub causes: Vec<(Cause, NodeId)>,
    /// Edges that are trusted less than this are left out.
    pub least_trust: Trust,
    cause_nodes: FxHashMap<Cause, NodeId>,
    memories: FxHashMap<Memory, Holder>,
    set_facts: FxHashMap<SetId, Facts>,
    /// The objects that have escaped or are foreign, sorted, and for each object whether it is foreign.
    notable: Vec<ObjectId>,
    is_foreign: Vec<bool>,
}

impl<'a> Graph<'a> {
    pub fn without_edges(results: &'a Results, least_trust: Trust) -> Self {
        let (program, sets) = (results.ir(), &results.aux.sets);
        let is_foreign = foreign_objects(&program);
        let is_notable =
            |&own: &ObjectId| own > ObjectId::INTEGER && (is_foreign[own.index()] || sets.is_escaped(own));
        Self {
            program,
            results,
            sets,
            nodes: program.objects.len() + 2 * program.vars(),
            edges: Vec::new(),
            causes: Vec::new(),
            least_trust,
            cause_nodes: FxHashMap::default(),
            memories: FxHashMap::default(),
            set_facts: FxHashMap::default(),
            notable: program.object_ids().filter(is_notable).collect(),
            is_foreign,
        }
    }

    /// The fact that `object` has escaped.
    pub fn escape_of(object: ObjectId) -> NodeId {
        NodeId(object.0)
    }

    /// The object whose escape `node` is.
    pub fn escaped_in(&self, node: NodeId) -> Option<ObjectId> {
        (node.index() < self.program.objects.len()).then_some(ObjectId(node.0))
    }

    pub fn set(&self, value: Value) -> SetId {
        self.results.aux.points_to.of(value)
    }

    /// `None` if the set of `var` has no `unknown`, and so tells all by itself.
    pub fn holder(&self, var: VarId) -> Option<Holder> {
        let node = NodeId::new(self.program.objects.len() + 2 * var.index());
        self.set(var.into()).has_unknown().then_some(Holder(node))
    }

    /// The facts about `value`, which is an operand of the statement `at`.
    pub fn operand(&mut self, at: StmtId, value: Value) -> Facts {
        if value == Value::UNKNOWN {
            let (cause, own) = (self.cause(Cause::of_operand(&self.program, at)), self.add_nodes(1));
            self.connect(Some(cause), Some(own), Link::Causes(at));
            return Facts { is_exposed: Some(own), ..Facts::default() };
        }
        self.value(value)
    }

    pub fn value(&mut self, value: Value) -> Facts {
        if let Some(holder) = value.var().and_then(|var| self.holder(var)) {
            return holder.into();
        }
        let set = self.set(value);
        if let Some(only) = self.sets.only(set) {
            return self.object(only.object);
        }
        if let Some(&known) = self.set_facts.get(&set) {
            return known;
        }
        let facts = self.facts_of_set(set);
        *self.set_facts.entry(set).or_insert(facts)
    }

    /// The facts about the address of `object`.
    pub fn object(&mut self, object: ObjectId) -> Facts {
        let leaks =
            (object > ObjectId::INTEGER && self.sets.is_escaped(object)).then_some(Self::escape_of(object));
        Facts {
            leaks,
            is_exposed: leaks.filter(|_| escape::holds_unknown(&self.program, object, true)),
            is_foreign: self.is_foreign[object.index()]
                .then(|| self.cause(Cause::of_object(&self.program, object))),
        }
    }

    fn facts_of_set(&mut self, set: SetId) -> Facts {
        let sets = self.sets;
        let mut objects: Vec<ObjectId> = if 8 * self.notable.len() < sets.len(set) {
            self.notable.iter().copied().filter(|&own| sets.in_object(set, own).next().is_some()).collect()
        } else {
            sets.distinct_objects(set)
                .filter(|&own| self.is_foreign[own.index()] || sets.is_escaped(own))
                .collect()
        };
        objects.sort_unstable();
        let mut all = Facts::default();
        for object in objects {
            let own = self.object(object);
            let mut shared = |own: Option<NodeId>, all: &mut Option<NodeId>| {
                own.map(|_| *all.get_or_insert_with(|| self.add_nodes(1)))
            };
            let leaks = shared(own.leaks, &mut all.leaks);
            let is_exposed = shared(own.is_exposed, &mut all.is_exposed);
            let is_foreign = shared(own.is_foreign, &mut all.is_foreign);
            self.connect(leaks, own.leaks, Link::Flows);
            self.connect(own.is_exposed, is_exposed, Link::Flows);
            self.connect(own.is_foreign, is_foreign, Link::Flows);
        }
        all
    }

    pub fn cause(&mut self, cause: Cause) -> NodeId {
        *self.cause_nodes.entry(cause).or_insert_with(|| {
            self.causes.push((cause, NodeId::new(self.nodes)));
            self.nodes += 1;
            NodeId::new(self.nodes - 1)
        })
    }

    /// The holder of `memory`, for something that reads it.
    pub fn read(&mut self, memory: Memory) -> Holder {
        *self.memories.entry(memory).or_insert_with(|| {
            self.nodes += 2;
            Holder(NodeId::new(self.nodes - 2))
        })
    }

    /// The holder of `memory`, if anything reads it.
    pub fn written(&self, memory: Memory) -> Option<Holder> {
        self.memories.get(&memory).copied()
    }

    pub fn add_nodes(&mut self, count: usize) -> NodeId {
        self.nodes += count;
        NodeId::new(self.nodes - count)
    }

    /// Addresses flow from an operand with the facts `from` into `to`.
    pub fn flow(&mut self, from: Facts, to: Holder, link: Link, trust: Trust) {
        self.suggest(Some(to.leaks()), from.leaks, link, trust);
        self.suggest(from.is_exposed, Some(to.is_exposed()), link, trust);
        self.suggest(from.is_foreign, Some(to.is_exposed()), link, trust);
    }

    pub fn connect(&mut self, from: Option<NodeId>, to: Option<NodeId>, link: Link) {
        self.suggest(from, to, link, Trust::Exact);
    }

    pub fn suggest(&mut self, from: Option<NodeId>, to: Option<NodeId>, link: Link, trust: Trust) {
        if let (Some(from), Some(to), true) = (from, to, trust <= self.least_trust) {
            self.edges.push(Edge { from, to, link, trust });
        }
    }
}

/// For each object, whether it is a library's code, or memory that a summary says leads to such code.
fn foreign_objects(program: &Program<'_>) -> Vec<bool> {
    let is_code = |own: ObjectId| program[own].is(ObjectFlags::CODE) && !program.is_absent(own);
    let mut is_foreign: Vec<bool> = program.object_ids().map(is_code).collect();
    let is_summarised =
        |&own: &ObjectId| program[own].is(ObjectFlags::FIELDLESS) && !program.inits(own).is_empty();
    let summarised: Vec<ObjectId> = program.object_ids().filter(is_summarised).collect();
    loop {
        let leads_there = |&&own: &&ObjectId| {
            !is_foreign[own.index()] && program.inits(own).iter().any(|init| is_foreign[init.target.index()])
        };
        let found: Vec<_> = summarised.iter().filter(leads_there).collect();
        if found.is_empty() {
            return is_foreign;
        }
        found.into_iter().for_each(|object| is_foreign[object.index()] = true);
    }
}
