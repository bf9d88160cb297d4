//! Andersen's inclusion-based analysis, in parallel.
//!
//! A function's constraints enter the network when a call first reaches it, so the call graph is
//! built on the fly and dead code costs nothing. Copies are links. Offsets, accesses and calls
//! watch their pointer and act on the difference between its old and new set.
//!
//! Workers pause now and then. In a pause, cycles are collapsed and the objects that have escaped
//! since are folded into `unknown`, which is what keeps the largest sets of real programs small.
//! Every rule is monotone over a lattice of finite height, so any schedule ends in the same least
//! fixed point.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::memory::{Memory, ViewReader};
use super::{Aux, PointsTo, substitution};
use crate::base::ids::{Id, IdVec};
use crate::base::optimisations::{Optimisation, Optimisations};
use crate::base::sharded::ShardedMap;
use crate::base::timing::zone;
use crate::ir::{FunctionId, ObjectId, Program, Step, Stmt, StmtId, Value};
use crate::network::{Change, Flow, Network, NodeId, Rules, Tasks, Watch};
use crate::prelim::call_hubs::CallHubs;
use crate::rules::accesses;
use crate::rules::entry::Entry;
use crate::sets::{Algebra, SetId, Sets};

pub(crate) fn solve(program: &Program<'_>, entry: &Entry, optimisations: Optimisations) -> Aux {
    let mut sets = Sets::new(program.objects);
    let (mut network, state) =
        rayon::join(|| Network::new(program.vars(), optimisations), || State::new(program));
    state.reached[entry.start].store(true, Relaxed);
    let mut tasks = Tasks::new(entry.escaped.iter().map(|&object| Job::Escape(SetId::start_of(object))));
    tasks.add([Job::Enter(entry.start)]);
    while tasks.len() > 0 {
        let escaped =
            network.run((program, &sets), &Andersen { program, sets: &sets, state: &state }, &mut tasks);
        sets.mark_escaped(escaped.into_iter().flatten());
        network.pause((program, &sets), &Andersen { program, sets: &sets, state: &state }, &mut tasks);
        if tasks.len() == 0 {
            tasks.add(state.memory.waiting.lock().drain(..).map(Job::ConnectWaiting));
        }
    }

    zone!("freeze");
    let algebra = || Algebra::new(&sets, program.objects);
    let vars = (0..program.vars()).into_par_iter().with_max_len(1 << 15).map(NodeId::new);
    let points_to: Vec<_> =
        vars.map_init(algebra, |algebra, var| algebra.renormalise(network.set(var))).collect();
    let reached = state.reached.iter().map(|reached| reached.load(Relaxed)).collect();
    let (size, effort, views) = (network.size(), network.effort, state.memory.views(&network));
    rayon::join(|| network.free(), || state.memory.free());
    Aux { sets, points_to: PointsTo(points_to.into()), reached, views, size, effort }
}

/// What all workers share and fill in, apart from the network.
pub(super) struct State {
    reached: IdVec<FunctionId, AtomicBool>,
    calls: CallHubs,
    pub memory: Memory,
    /// The large sets whose objects have all been made to escape already.
    pub escaped_sets: ShardedMap<SetId, ()>,
}

impl State {
    fn new(program: &Program<'_>) -> Self {
        Self {
            reached: program.function_ids().map(|_| AtomicBool::new(false)).collect(),
            calls: CallHubs::default(),
            memory: Memory::new(program),
            escaped_sets: ShardedMap::default(),
        }
    }
}

pub(super) struct Andersen<'a> {
    pub program: &'a Program<'a>,
    pub sets: &'a Sets,
    pub state: &'a State,
}

pub(super) enum Job {
    Enter(FunctionId),
    Escape(SetId),
    ConnectWaiting(ObjectId),
}

/// The watch that lets all escape that a node holds. Every other [`Watch`] is the number of a statement or,
/// counting on from the last statement, of a [`ViewReader`].
pub(super) const ESCAPES: Watch = Watch((1 << 30) - 1);

pub(super) type Worker<'w, 'n, 'a> = Flow<'w, 'n, Andersen<'a>>;

impl Rules for Andersen<'_> {
    type Job = Job;
    /// The objects that have newly escaped.
    type Notes = Vec<ObjectId>;
    const ESCAPES: Option<Watch> = Some(ESCAPES);

    fn perform(&self, flow: &mut Flow<'_, '_, Self>, job: Job) {
        match job {
            Job::Enter(function) => self.enter(flow, function),
            Job::Escape(set) => self.escape_all(flow, set),
            Job::ConnectWaiting(object) => self.connect_waiting(flow, object),
        }
    }

    fn offset(&self, watch: Watch) -> Option<(NodeId, Step)> {
        match self.program.statements.get(watch.0 as usize)?.unpack() {
            Stmt::Offset { to, step, .. } => Some((to.into(), step)),
            _ => None,
        }
    }

    fn fire(&self, flow: &mut Flow<'_, '_, Self>, watch: Watch, change: Change) {
        if watch == ESCAPES {
            return self.escape_all(flow, change.new);
        }
        if let Some(reader) = (watch.0 as usize).checked_sub(self.program.statements.len()) {
            return self.load(flow, self.state.memory.readers[reader], change);
        }
        let at = StmtId(watch.0);
        match self.program.stmt(at) {
            Stmt::Offset { to, step, .. } => {
                let set = flow.algebra().step(change.new, step);
                flow.add(set, to.into());
            }
            Stmt::Load { to, from, .. } => self.load(
                flow,
                ViewReader { region: accesses::relative(self.program, from), into: to.into() },
                change,
            ),
            Stmt::Store { to, value, .. } => {
                self.store(flow, accesses::relative(self.program, to), value, change)
            }
            Stmt::BlockCopy { .. } => self.copy_into(flow, at, change),
            Stmt::Call(call) => {
                let (reach, copy) = (
                    |flow: &mut _, target| self.reach(flow, target),
                    |flow: &mut Flow<'_, '_, Self>, to, from| flow.feed(from, to),
                );
                self.state.calls.connect((self.program, flow), (&self.program[call], change), reach, copy);
            }
            _ => {}
        }
    }
}

impl<'a> Andersen<'a> {
    pub(super) fn reach(&self, flow: &mut Worker<'_, '_, 'a>, function: FunctionId) {
        let reached = &self.state.reached[function];
        if !reached.load(Relaxed) && !reached.swap(true, Relaxed) {
            flow.defer(Job::Enter(function));
        }
    }

    /// Adds the constraints of a function that has just been reached.
    fn enter(&self, flow: &mut Worker<'_, '_, 'a>, function: FunctionId) {
        let merge = || substitution::merge_equivalent_vars(self.program, function, flow.network, |_| 0);
        let merged = flow.network.optimisations.uses(Optimisation::Numbering).then(merge);
        let is_redundant = |var| merged.as_ref().is_some_and(|is_merged| is_merged(var));
        for (at, stmt) in self.program.stmts(function) {
            let watched = match stmt {
                Stmt::Offset { to, .. } | Stmt::Load { to, .. } if is_redundant(to) => continue,
                Stmt::Copy { to, from } => {
                    flow.feed(from, to.into());
                    continue;
                }
                Stmt::Offset { from, .. } => from,
                Stmt::Load { from, .. } => from.pointer,
                Stmt::Store { to, value, .. } if value != Value::NONE => to.pointer,
                Stmt::BlockCopy { to, .. } => to,
                Stmt::Call(call) => self.program[call].callee,
                _ => continue,
            };
            match watched.object() {
                Some(object) => {
                    self.fire(flow, Watch(at.0), Change { old: SetId::EMPTY, new: SetId::start_of(object) })
                }
                None => flow.watch(watched, Watch(at.0)),
            }
        }
    }
}
