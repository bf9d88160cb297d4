//! In what order the network does its work. No choice here can change an answer.
//!
//! Small sets go first. A node whose set passes the current *limit* holds it back, and lets only
//! `unknown` through, until nothing else is left to do. By then the cycles that its set would have
//! gone round are collapsed, and often its objects have escaped and need not travel at all. A node
//! with very many edges likewise waits, so that it passes on many changes as one.

use std::collections::VecDeque;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::engine::{Change, Edge, Network, NodeId, Rules, Task, Tasks};
use crate::base::ids::Id;
use crate::base::optimisations::Optimisation;
use crate::base::timing::zone;
use crate::base::worklist::Queue;
use crate::ir::Program;
use crate::sets::Algebra;
use crate::sets::{SetId, Sets};

pub(super) struct Schedule {
    /// A set that weighs more than this is held back. The limit grows whenever nothing lighter is left.
    pub limit: usize,
    /// The work since the last search for cycles.
    pub work: usize,
    /// All work so far.
    pub total: usize,
    /// What `total` must reach before the next search for leaks. A node leaks if all that it holds is bound
    /// to escape.
    next_leak_search: usize,
    /// What the last search for cycles cost.
    searched: usize,
    /// The next search for cycles waits until the work is this many times `searched`. It grows while searches
    /// find little.
    patience: usize,
    /// The nodes that are known to leak.
    leaks: Vec<bool>,
    /// The held sets for which a leak has been searched already.
    sent: FxHashSet<(NodeId, SetId)>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            limit: FIRST_LIMIT,
            work: 0,
            total: 0,
            next_leak_search: 0,
            searched: 0,
            patience: 1,
            leaks: Vec::new(),
            sent: FxHashSet::default(),
        }
    }
}

/// A node with more edges than this holds its set back, so that it passes on many changes as one.
pub(super) const MOST_EDGES: usize = 512;
/// The least work between two searches for cycles, so that a small program makes none.
const LEAST_WORK: usize = 4096;

/// The work after which a run pauses, in edges followed.
pub(super) const BUDGET: usize = 30_000;
const FIRST_LIMIT: usize = 8;
const LIMIT_GROWTH: usize = 4;
/// Leaks are searched only once the limit is this high. A smaller set costs less to pass on than the search
/// would.
const LEAST_SENT_AHEAD: usize = 32;

impl Network {
    /// Does what needs the workers to stand still: it collapses cycles, and releases held sets. If no task is
    /// left afterwards, all is solved.
    pub(crate) fn pause<R: Rules>(
        &mut self,
        (program, sets): (&Program<'_>, &Sets),
        rules: &R,
        tasks: &mut Tasks<R::Job>,
    ) {
        let is_done = tasks.len() == 0 && self.holding.get_mut().is_empty();
        // With no task left, held sets are about to be released. Collapsing cycles just before saves the
        // most, so we search sooner.
        let patience = if tasks.len() == 0 { self.schedule.patience.min(2) } else { self.schedule.patience };
        // Searches take a bounded share of the time, however many pauses there are.
        if !is_done
            && self.optimisations.uses(Optimisation::Cycles)
            && self.schedule.work
                >= (self.schedule.searched * patience).max(self.size().0 / 4).max(LEAST_WORK)
        {
            let (searched, merged) = self.collapse_cycles(rules, tasks);
            self.schedule.patience =
                if merged * 200 < searched { (2 * self.schedule.patience).min(16) } else { 2 };
            self.schedule.searched = searched + self.size().0 / 8;
            self.schedule.work = 0;
        }
        if tasks.len() == 0 {
            self.release((program, sets), rules, tasks);
        }
    }

    /// Releases the lightest of the held sets. If some held sets are bound to escape, it only lets those
    /// escape, which shrinks the others.
    fn release<R: Rules>(
        &mut self,
        (program, sets): (&Program<'_>, &Sets),
        rules: &R,
        tasks: &mut Tasks<R::Job>,
    ) {
        zone!("release");
        let mut nodes = std::mem::take(self.holding.get_mut());
        nodes.retain(|&id| self.node(id).holds());
        if let Some(escapes) = R::ESCAPES
            && self.schedule.limit >= LEAST_SENT_AHEAD
            && self.schedule.total >= self.schedule.next_leak_search
        {
            let leaking = self.leaking(rules, Edge::firing(escapes), &nodes);
            if !leaking.is_empty() {
                let escape = |id| {
                    Task::Notify(
                        Edge::firing(escapes),
                        Change { old: SetId::EMPTY, new: self.node(id).held() },
                    )
                };
                tasks.0.push(leaking.into_iter().map(escape).collect());
                *self.holding.get_mut() = nodes;
                return;
            }
        }
        let measure = |algebra: &mut Algebra<'_>, id| {
            (id, sets.weight(self.node(id).change_held(|held| algebra.renormalise(held))))
        };
        let sized: Vec<_> = nodes
            .into_par_iter()
            .with_min_len(256)
            .map_init(|| Algebra::new(sets, program.objects), measure)
            .collect();
        let Some(least) = sized.iter().map(|entry| entry.1).min() else { return };
        while self.schedule.limit < least {
            self.schedule.limit *= LIMIT_GROWTH;
        }
        let mut queue = Queue::new();
        for (id, len) in sized {
            if len > self.schedule.limit {
                self.holding.get_mut().push(id);
                continue;
            }
            let mailbox = &self.node(id).mailbox;
            mailbox.lock().state.is_released = true;
            queue.extend(mailbox.post(SetId::EMPTY).then_some(Task::Visit(id)));
        }
        tasks.0.push(queue);
    }

    /// Finds nodes among `holding` whose every object flows on to the edge `escapes`. It skips sets that were
    /// tried before, and may miss some nodes, which only costs time.
    fn leaking<R: Rules>(&mut self, rules: &R, escapes: Edge, holding: &[NodeId]) -> Vec<NodeId> {
        zone!("leaks");
        let mut sent = std::mem::take(&mut self.schedule.sent);
        let roots: Vec<_> =
            holding.iter().copied().filter(|&id| sent.insert((id, self.node(id).held()))).collect();
        self.schedule.sent = sent;
        let mut leaks = std::mem::take(&mut self.schedule.leaks);
        leaks.resize(self.size().0, false);
        // A breadth-first search from each root. It records parents, so that every node on the path to a leak
        // is marked too.
        let (mut parents, mut followed) = (FxHashMap::default(), 0);
        for &root in &roots {
            let mut queue = VecDeque::from_iter(parents.insert(root, root).is_none().then_some(root));
            let found = std::iter::from_fn(|| {
                let node = queue.pop_front()?;
                let edges = &self.node(node).mailbox.lock().state.list;
                followed += edges.len();
                let mut is_leak = leaks[node.index()] || edges.contains(&escapes);
                for (next, _) in edges.iter().filter_map(|&edge| self.passes(rules, edge)) {
                    is_leak |= leaks[next.index()];
                    parents.entry(next).or_insert_with(|| {
                        queue.push_back(next);
                        node
                    });
                }
                Some(is_leak.then_some(node))
            });
            let mut on_way = found.flatten().next();
            while let Some(node) = on_way {
                leaks[node.index()] = true;
                on_way = Some(parents[&node]).filter(|&parent| parent != node && node != root);
            }
            if leaks[root.index()] {
                queue.iter().for_each(|node| _ = parents.remove(node));
            }
        }
        let leaking: Vec<_> = roots.into_iter().filter(|root| leaks[root.index()]).collect();
        self.schedule.next_leak_search =
            self.schedule.total + if leaking.is_empty() { 2 * followed } else { 0 };
        self.schedule.leaks = leaks;
        leaking
    }
}
