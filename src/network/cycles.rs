//! Online cycle detection.
//!
//! The nodes on a cycle of links end up equal, so one can stand for all. So do those on a cycle of
//! links and offsets, if one of the offsets leads anywhere in an object: each ends up with every
//! object of the others, at every offset. That second kind is where the largest sets of real
//! programs live, and collapsing it spares them a long way through ever more patterns of offsets.
//!
//! The search runs in a pause, when no worker holds a node.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::engine::{Change, Edge, Network, NodeId, Rules, Task, Tasks};
use crate::base::graph::{Graph, Lists};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::base::worklist::Queue;
use crate::ir::Step;
use crate::sets::SetId;

/// The kind of an edge along which every object passes: a plain link, pointer arithmetic, or arithmetic that
/// leads anywhere in the object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Link,
    Offset,
    Anywhere,
}

const NONE: u32 = u32::MAX;

impl Network {
    /// Merges the nodes of each cycle whose sets must end up equal. Returns the size of the graph that it
    /// searched, and how many nodes lay on cycles.
    pub(super) fn collapse_cycles<R: Rules>(&self, rules: &R, tasks: &mut Tasks<R::Job>) -> (usize, usize) {
        zone!("collapse cycles");
        // Nodes that are empty or hold only `unknown` are left out. No sets travel round a cycle of those,
        // and a later search finds it if that changes.
        let is_filled = |&id: &NodeId| {
            self.find(id).0 == id
                && (self.node(id).holds() || ![SetId::EMPTY, SetId::UNKNOWN].contains(&self.set(id)))
        };
        let nodes: Vec<NodeId> = (0..self.size().0)
            .into_par_iter()
            .map(NodeId::new)
            .with_max_len(1 << 15)
            .filter(is_filled)
            .collect();
        let mut numbers = vec![NONE; self.size().0];
        nodes.iter().zip(0..).for_each(|(node, number)| numbers[node.index()] = number);
        let outgoing = |&node: &NodeId| {
            let edges = &self.node(node).mailbox.lock().state;
            let passes = edges.list.iter().filter_map(|&edge| self.passes(rules, edge));
            let known = passes.map(|(to, kind)| (numbers[to.index()], kind)).filter(|edge| edge.0 != NONE);
            known
                .chain(edges.spreads.then_some((numbers[node.index()], Kind::Anywhere)))
                .collect::<SmallVec<[_; 8]>>()
        };
        let edges = Lists::par_collect(&nodes, outgoing);
        let components = edges.components_by(|edge| edge.0);
        let inside = |from: u32| {
            let component = components.of[from as usize];
            let of = &components.of;
            edges.of(from).iter().filter(move |edge| of[edge.0 as usize] == component)
        };
        let collapse = |component: u32| {
            let members = components.members.of(component);
            let mut queue = Queue::new();
            let has = |kind| members.iter().flat_map(|&member| inside(member)).any(|edge| edge.1 == kind);
            if has(Kind::Anywhere) || !has(Kind::Offset) {
                self.collapse(
                    rules,
                    members.iter().map(|&member| nodes[member as usize]).collect(),
                    has(Kind::Anywhere),
                    &mut queue,
                );
                return queue;
            }
            let mut sorted = members.to_vec();
            sorted.sort_unstable();
            let mut links = Graph::default();
            let local = |edge: &(u32, Kind)| {
                Some(sorted.binary_search(&edge.0).ok().filter(|_| edge.1 == Kind::Link)? as u32)
            };
            sorted.iter().for_each(|&member| links.push(inside(member).filter_map(local)));
            let cycles = links.components().members;
            for cycle in
                (0..cycles.keys() as u32).map(|cycle| cycles.of(cycle)).filter(|cycle| cycle.len() > 1)
            {
                self.collapse(
                    rules,
                    cycle.iter().map(|&local| nodes[sorted[local as usize] as usize]).collect(),
                    false,
                    &mut queue,
                );
            }
            queue
        };
        let cyclic = (0..components.members.keys() as u32)
            .into_par_iter()
            .filter(|&component| components.members.of(component).len() > 1);
        tasks.0.par_extend(cyclic.map(collapse).filter(|queue| !queue.is_empty()));
        (nodes.len() + edges.len(), nodes.len() - components.members.keys())
    }

    /// The node that `edge` leads to, and its kind. `None` unless every object of a set passes along it,
    /// which merging nodes and sending sets ahead both rely on.
    pub(super) fn passes<R: Rules>(&self, rules: &R, edge: Edge) -> Option<(NodeId, Kind)> {
        let (to, kind) = match edge
            .target()
            .ok_or_else(|| edge.is_offset().then(|| rules.offset(edge.watch())).flatten())
        {
            Ok(to) => (to, Kind::Link),
            // Clearing low bits turns "anywhere" into aligned offsets, so the nodes on its two sides need not
            // end up equal.
            Err(None | Some((_, Step::Clear(_)))) => return None,
            Err(Some((to, step))) => (to, if step == Step::ANYWHERE { Kind::Anywhere } else { Kind::Offset }),
        };
        Some((self.find(to).0, kind))
    }

    /// Merges `members` into one node. `spreads` if their cycle takes every address to anywhere in its
    /// object.
    fn collapse<R: Rules>(
        &self,
        rules: &R,
        mut members: Vec<NodeId>,
        spreads: bool,
        queue: &mut Queue<Task<R::Job>>,
    ) {
        // The member with the most edges stays, which keeps chains of merged nodes short.
        let busiest =
            (0..members.len()).max_by_key(|&index| self.node(members[index]).mailbox.lock().state.list.len());
        let keeper = members.swap_remove(busiest.unwrap_or_default());
        let new = self.set(keeper);
        let sets: Vec<SetId> = members.iter().map(|&member| self.set(member)).collect();
        members.iter().for_each(|&member| self.merge(member, keeper));

        let outward = |edge: Edge| match self.passes(rules, edge) {
            Some((to, kind)) if to == keeper && (spreads || kind == Kind::Link) => None,
            Some((to, Kind::Link)) => Some(Edge::to(to)),
            _ => Some(edge),
        };
        let take = |node: NodeId| std::mem::take(&mut self.node(node).mailbox.lock().state.list);
        let mut edges: Vec<Edge> = take(keeper).into_iter().filter_map(outward).collect();
        let mailbox = &self.node(keeper).mailbox;
        let mut must_visit = spreads && mailbox.post(SetId::EMPTY);
        for (member, old) in members.into_iter().zip(sets) {
            let first = edges.len();
            edges.extend(take(member).into_iter().filter_map(outward));
            let held = self.node(member).take_held();
            must_visit |= held != SetId::EMPTY && mailbox.post(held);
            if old != new {
                must_visit |= mailbox.post(old);
                queue.extend(edges[first..].iter().map(|&edge| Task::Notify(edge, Change { old, new })));
            }
        }
        queue.extend(must_visit.then_some(Task::Visit(keeper)));
        edges.sort_unstable();
        edges.dedup();
        let state = &mut mailbox.lock().state;
        (state.list, state.spreads) = (edges.into(), spreads);
    }
}
