//! A graph of inclusion constraints that several threads solve, and extend, at once.
//!
//! A node holds a set that only grows. A *link* makes one node include another, and a *watch*
//! tells the solver's [`Rules`] when a node has grown. Sets arrive in a node's mailbox and are
//! united once per visit, so a parameter with 50,000 callers interns one set, not 50,000.
//!
//! A node's set is stored, and its edges are read or added, under the node's lock. So a new edge
//! either sees a set when it is added or is seen by the visit that stores the set: none is missed.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::time::Instant;

use parking_lot::Mutex;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::effort::{Effort, Share};
use super::schedule::{BUDGET, MOST_EDGES, Schedule};
use crate::base::ids::{Id, id};
use crate::base::optimisations::{Optimisation, Optimisations};
use crate::base::timing::{plot, zone};
use crate::base::worklist::{Mailbox, Queue, Worklist};
use crate::ir::{Program, Step, Value, VarId};
use crate::sets::{Algebra, Part};
use crate::sets::{SetId, Sets};

id! {
    /// Node `n` is variable `n`; the solvers add the nodes after those.
    NodeId
}

impl From<VarId> for NodeId {
    fn from(var: VarId) -> Self {
        Self(var.0)
    }
}

/// The number by which a solver knows one of its rules, such as a load that waits on its pointer. It is below
/// 2³⁰.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Watch(pub u32);

/// A watched set before and after it grew. A rule may be told of an address twice, and of changes out of
/// order.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub old: SetId,
    pub new: SetId,
}

impl Change {
    pub(crate) fn part(self, algebra: &mut Algebra<'_>, part: Part) -> Self {
        Self { old: algebra.part(self.old, part), new: algebra.part(self.new, part) }
    }
}

/// What a solver adds to the network: all constraints other than plain inclusions, such as loads and calls.
pub(crate) trait Rules: Sized + Sync {
    /// Work that the solver puts off, to keep the stack flat and the workers fed.
    type Job: Send;
    /// What a worker gathers for the solver between two pauses.
    type Notes: Default + Send;

    fn perform(&self, flow: &mut Flow<'_, '_, Self>, job: Self::Job);
    /// Applies the rule `watch`, whose watched set has grown by `change`.
    fn fire(&self, flow: &mut Flow<'_, '_, Self>, watch: Watch, change: Change);
    /// The watch that lets every object in a watched set escape, if the solver has one.
    const ESCAPES: Option<Watch>;

    /// If `watch` is pointer arithmetic and nothing else, the node that gets the result, and the step. Cycle
    /// detection follows such watches like links.
    fn offset(&self, watch: Watch) -> Option<(NodeId, Step)>;
}

/// An edge out of a node: the target of a link, or a watch with the top bit set.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge(u32);

impl Edge {
    const WATCH: u32 = 1 << 31;
    /// This bit marks a watch that [`Rules::offset`] knows, so that the search for cycles need not ask about
    /// the others.
    const OFFSET: u32 = 1 << 30;

    pub(super) fn to(node: NodeId) -> Self {
        Self(node.0)
    }

    pub(super) fn firing(watch: Watch) -> Self {
        Self(Self::WATCH | watch.0)
    }

    pub(super) fn watch(self) -> Watch {
        Watch(self.0 & !(Self::WATCH | Self::OFFSET))
    }

    pub(super) fn is_offset(self) -> bool {
        self.0 >= Self::WATCH | Self::OFFSET
    }

    pub(super) fn target(self) -> Option<NodeId> {
        (self.0 < Self::WATCH).then_some(NodeId(self.0))
    }
}

#[derive(Default)]
pub(super) struct Node {
    set: AtomicU32,
    /// A larger set that the node holds back for now, as the schedule asks. It is empty if there is none.
    held: AtomicU32,
    /// The id of the node that this one was merged into, plus one; 0 if it was not merged.
    merged_into: AtomicU32,
    pub mailbox: Mailbox<SetId, Edges>,
}

#[derive(Default)]
pub(super) struct Edges {
    pub list: SmallVec<[Edge; 4]>,
    /// The node replaces a cycle that takes every address to anywhere in its object, so it does that to all
    /// that arrives.
    pub spreads: bool,
    /// The schedule has released the node: its next visit passes its set on, even if it has very many edges.
    pub is_released: bool,
}

/// `held` needs no lock, because only the node's one visitor changes it, or a pause when no worker runs.
impl Node {
    pub(super) fn held(&self) -> SetId {
        SetId(self.held.load(Relaxed))
    }

    pub(super) fn holds(&self) -> bool {
        self.held() != SetId::EMPTY
    }

    pub(super) fn take_held(&self) -> SetId {
        let held = self.held();
        self.held.store(SetId::EMPTY.0, Relaxed);
        held
    }

    pub(super) fn change_held(&self, change: impl FnOnce(SetId) -> SetId) -> SetId {
        let held = change(self.take_held());
        self.held.store(held.0, Relaxed);
        held
    }
}

pub(super) enum Task<J> {
    Visit(NodeId),
    Notify(Edge, Change),
    Job(J),
}

/// The work that is left, in batches for the workers.
pub(crate) struct Tasks<J>(pub(super) Vec<Queue<Task<J>>>);

impl<J> Tasks<J> {
    pub(crate) fn new(jobs: impl IntoIterator<Item = J>) -> Self {
        let mut tasks = Self(Vec::new());
        tasks.add(jobs);
        tasks
    }

    pub(crate) fn add(&mut self, jobs: impl IntoIterator<Item = J>) {
        self.0.push(jobs.into_iter().map(Task::Job).collect());
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(Queue::len).sum()
    }
}

/// The fewest tasks that are worth handing to another worker.
const BATCH: usize = 32;
/// Each visit copies the node's set. A node with more addresses than this is visited late, so that one copy
/// serves many arrivals.
const LARGE: usize = 128;

pub(crate) struct Network {
    vars: Vec<Node>,
    added: boxcar::Vec<Node>,
    /// The nodes that hold a set back.
    pub(super) holding: Mutex<Vec<NodeId>>,
    pub(super) schedule: Schedule,
    edges: AtomicUsize,
    pub optimisations: Optimisations,
    pub effort: Effort,
}

impl Network {
    pub(crate) fn new(vars: usize, optimisations: Optimisations) -> Self {
        let vars = (0..vars).into_par_iter().map(|_| Node::default()).collect();
        Self {
            vars,
            added: boxcar::Vec::new(),
            holding: Mutex::default(),
            schedule: Schedule::default(),
            edges: AtomicUsize::new(0),
            optimisations,
            effort: Effort::default(),
        }
    }

    pub(crate) fn add_node(&self) -> NodeId {
        let index = self.vars.len() + self.added.push(Node::default());
        assert!(index < Edge::WATCH as usize, "two billion nodes would need more memory than ids");
        NodeId::new(index)
    }

    /// The number of nodes and of edges.
    pub(crate) fn size(&self) -> (usize, usize) {
        (self.vars.len() + self.added.count(), self.edges.load(Relaxed))
    }

    #[inline]
    pub(crate) fn set(&self, node: NodeId) -> SetId {
        SetId(self.find(node).1.set.load(Acquire))
    }

    #[inline]
    pub(crate) fn value(&self, value: Value) -> SetId {
        value.var().map_or(SetId::of_constant(value), |var| self.set(var.into()))
    }

    pub(crate) fn representative(&self, node: NodeId) -> NodeId {
        self.find(node).0
    }

    /// Makes `into` stand for `node` from now on. The caller must move any set and edges that `node` has.
    pub(crate) fn merge(&self, node: NodeId, into: NodeId) {
        self.node(node).merged_into.store(into.0 + 1, Release);
    }

    #[inline]
    pub(super) fn node(&self, id: NodeId) -> &Node {
        self.vars.get(id.index()).unwrap_or_else(|| &self.added[id.index() - self.vars.len()])
    }

    #[inline]
    pub(super) fn find(&self, mut id: NodeId) -> (NodeId, &Node) {
        loop {
            let node = self.node(id);
            match node.merged_into.load(Acquire) {
                0 => return (id, node),
                next => id = NodeId(next - 1),
            }
        }
    }

    /// Runs `tasks` and all that follow from them, but stops when it is time for a [`Self::pause`].
    pub(crate) fn run<R: Rules>(
        &mut self,
        (program, sets): (&Program<'_>, &Sets),
        rules: &R,
        tasks: &mut Tasks<R::Job>,
    ) -> Vec<R::Notes> {
        crate::base::cancel::checkpoint();
        plot!("worklist length", tasks.len());
        plot!("interned sets", sets.count());

        let started = Instant::now();
        let list = Worklist::new(std::mem::take(&mut tasks.0), BUDGET, BATCH);
        let work = |_| {
            zone!("worker");
            let mut worker = Worker::<R> {
                algebra: Algebra::new(sets, program.objects),
                notes: R::Notes::default(),
                holding: Vec::new(),
                later: Queue::new(),
                work: 0,
                parts: Vec::new(),
                edges: Vec::new(),
                edges_added: 0,
            };
            let mut largest_task = 0;
            list.work(|task, queue| {
                let before = worker.work;
                Flow { network: self, rules, worker: &mut worker, queue }.perform(task);
                if queue.is_empty() {
                    std::mem::swap(queue, &mut worker.later);
                }
                worker.work += 1 + worker.algebra.take_cost();
                largest_task = largest_task.max(worker.work - before);
                worker.work - before
            });
            self.holding.lock().append(&mut worker.holding);
            self.edges.fetch_add(worker.edges_added, Relaxed);
            ((Share { work: worker.work, largest_task }, worker.later), worker.notes)
        };
        let (work, notes): (Vec<_>, _) =
            (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).map(work).unzip();
        let (shares, later): (Vec<_>, Vec<_>) = work.into_iter().unzip();
        self.effort.add_run(started.elapsed(), &shares);
        let work: usize = shares.iter().map(|share| share.work).sum();
        self.schedule.work += work;
        self.schedule.total += work;
        tasks.0 = list.into_rest();
        tasks.0.extend(later.into_iter().filter(|later| !later.is_empty()));
        notes
    }

    /// Frees the nodes in parallel. There are millions, so a plain drop would take noticeable time.
    pub(crate) fn free(self) {
        rayon::join(|| self.vars.into_par_iter().for_each(drop), || drop(self.added));
    }
}

struct Worker<'a, R: Rules> {
    algebra: Algebra<'a>,
    notes: R::Notes,
    holding: Vec<NodeId>,
    /// Visits of nodes with large sets, put off until the worker has nothing else to do.
    later: Queue<Task<R::Job>>,
    /// The work done so far, roughly in edges followed.
    work: usize,
    parts: Vec<SetId>,
    edges: Vec<Edge>,
    edges_added: usize,
}

/// What a rule uses to add sets, links and watches to the network. It belongs to one worker, whose queue gets
/// the resulting tasks.
pub(crate) struct Flow<'w, 'a, R: Rules> {
    pub network: &'a Network,
    rules: &'a R,
    worker: &'w mut Worker<'a, R>,
    queue: &'w mut Queue<Task<R::Job>>,
}

impl<'a, R: Rules> Flow<'_, 'a, R> {
    pub(crate) fn algebra(&mut self) -> &mut Algebra<'a> {
        &mut self.worker.algebra
    }

    pub(crate) fn notes(&mut self) -> &mut R::Notes {
        &mut self.worker.notes
    }

    pub(crate) fn defer(&mut self, job: R::Job) {
        self.queue.push_back(Task::Job(job));
    }

    /// Makes `to` include `set`.
    #[inline]
    pub(crate) fn add(&mut self, set: SetId, to: NodeId) {
        if set == SetId::EMPTY {
            return;
        }
        let (to, node) = self.network.find(to);
        let own = SetId(node.set.load(Acquire));
        if own == set {
            return;
        }
        // If the node holds `unknown`, the escaped objects in `set` add nothing. Often little is left of a
        // large set without them.
        let algebra = &mut self.worker.algebra;
        let set = if own.has_unknown() && !set.is_inline() { algebra.absorbed(set) } else { set };
        if !algebra.includes(own, set) && node.mailbox.post(set) {
            let is_large = node.holds() || algebra.sets.len(own) > LARGE;
            let waits = is_large && set.has_unknown() == own.has_unknown();
            if waits { &mut self.worker.later } else { &mut *self.queue }.push_back(Task::Visit(to));
        }
    }

    /// Makes `to` include `from`, now and as it grows.
    pub(crate) fn link(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.network.find(from).0, self.network.find(to).0);
        if from != to {
            let set = self.attach(from, Edge::to(to));
            self.add(set, to);
        }
    }

    /// As [`Self::link`], from an operand.
    pub(crate) fn feed(&mut self, from: Value, to: NodeId) {
        match from.var() {
            Some(var) => self.link(var.into(), to),
            None => self.add(SetId::of_constant(from), to),
        }
    }

    /// Fires `watch` for what `node` holds, and again whenever it grows.
    pub(crate) fn watch_node(&mut self, node: NodeId, watch: Watch) {
        let mark = if self.rules.offset(watch).is_some() { Edge::OFFSET } else { 0 };
        let set = self.attach(node, Edge(Edge::firing(watch).0 | mark));
        self.notify_later(watch, set);
    }

    /// As [`Self::watch_node`], on an operand.
    pub(crate) fn watch(&mut self, value: Value, watch: Watch) {
        match value.var() {
            Some(var) => self.watch_node(var.into(), watch),
            None => self.notify_later(watch, SetId::of_constant(value)),
        }
    }

    /// Queues the first firing of `watch`. Rules add watches themselves, so firing at once could recurse
    /// without bound.
    fn notify_later(&mut self, watch: Watch, new: SetId) {
        if new != SetId::EMPTY {
            self.queue.push_front(Task::Notify(Edge::firing(watch), Change { old: SetId::EMPTY, new }));
        }
    }

    fn attach(&mut self, from: NodeId, edge: Edge) -> SetId {
        let node = self.network.find(from).1;
        let mut contents = node.mailbox.lock();
        if contents.state.list.last() != Some(&edge) {
            contents.state.list.push(edge);
            self.worker.edges_added += 1;
            self.worker.work += 1;
        }
        SetId(node.set.load(Acquire))
    }

    fn perform(&mut self, task: Task<R::Job>) {
        match task {
            Task::Visit(node) => self.visit(node),
            Task::Notify(edge, change) => self.notify(edge, change),
            Task::Job(job) => self.rules.perform(self, job),
        }
    }

    /// Unites the sets in a node's mailbox with its own, and passes the result on or holds it back.
    fn visit(&mut self, id: NodeId) {
        let node = self.network.node(id);
        let Worker { algebra, parts, holding, .. } = &mut *self.worker;
        let (old, held) = (SetId(node.set.load(Acquire)), node.take_held());
        parts.clear();
        parts.push(if held == SetId::EMPTY { old } else { held });
        let (spreads, is_released, is_busy) = node.mailbox.collect(parts, |state| {
            (state.spreads, std::mem::take(&mut state.is_released), state.list.len() > MOST_EDGES)
        });
        if spreads {
            parts.iter_mut().for_each(|part| *part = algebra.step(*part, Step::ANYWHERE));
        }
        let mut new = algebra.union_all(parts);
        if node.merged_into.load(Acquire) != 0 {
            self.add(new, id);
        } else if new != old {
            let waits = (is_busy && !is_released) || algebra.sets.weight(new) > self.network.schedule.limit;
            if waits && self.network.optimisations.uses(Optimisation::Holding) {
                holding.extend((held == SetId::EMPTY || is_released).then_some(id));
                node.change_held(|_| new);
                new = if new.has_unknown() && !old.has_unknown() {
                    algebra.union(old, SetId::UNKNOWN)
                } else {
                    old
                };
            }
            self.publish(node, Change { old, new });
        }
        if node.mailbox.release() {
            self.queue.push_back(Task::Visit(id));
        }
    }

    /// Stores the node's new set, and sends the change along all its edges.
    fn publish(&mut self, node: &Node, change: Change) {
        if change.new == change.old {
            return;
        }
        let mut edges = std::mem::take(&mut self.worker.edges);
        let contents = node.mailbox.lock();
        node.set.store(change.new.0, Release);
        edges.extend_from_slice(&contents.state.list);
        drop(contents);
        self.worker.work += edges.len();

        edges.drain(..).for_each(|edge| self.notify(edge, change));
        self.worker.edges = edges;
    }

    #[inline]
    fn notify(&mut self, edge: Edge, change: Change) {
        match edge.target() {
            Some(to) => self.add(change.new, to),
            None => self.rules.fire(self, edge.watch(), change),
        }
    }
}
