//! Gives each node that a large set reaches to one cause.
//!
//! On a cycle every cause reaches everything, so reach cannot rank them. We take the cause with the shortest way to the
//! node, by Dijkstra's algorithm from all causes at once. A small cause starts late: each halving of its size costs it
//! as much as a few edges. A large cause thus wins over a small one, unless that is much nearer.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::causes::Cause;
use super::graph::{Graph, Link, NodeId, Role, State};
use crate::base::ids::IdVec;
use crate::rules::accesses;

/// The edges that a cause starts late by, for each halving of its weight.
const EDGES_PER_HALVING: u32 = 4;

/// A link counts as more edges the less sure it is to be the reason for a large set.
fn length(link: Link) -> u32 {
    match link {
        Link::Flows { .. } | Link::Moves { .. } => 1,
        Link::Selects => 2,
        Link::Scatters => 16,
        Link::Rides => 32,
        Link::MayHide => 256,
    }
}

/// The first two causes that have reached a node, by their numbers. The first one is blamed.
#[derive(Clone, Copy, Default)]
pub(super) struct Blame {
    pub cause: Option<u32>,
    pub other: Option<u32>,
}

impl Blame {
    fn is_open_to(self, cause: u32) -> bool {
        self.other.is_none() && self.cause != Some(cause)
    }
}

/// The `first` causes compete. Each of the rest, in turn, gets only what none before it has reached.
pub(super) fn spread(graph: &Graph<'_>, causes: &[Cause], first: usize) -> IdVec<NodeId, Blame> {
    let blames = graph.nodes.ids().map(|_| Blame::default()).collect();
    let offers = graph.nodes.ids().map(|_| [NO_OFFER; 2]).collect();
    let mut search = Search { graph, blames, offers, queue: BinaryHeap::new() };
    for (cause, number) in causes[..first].iter().zip(0..) {
        for &(node, weight) in &cause.nodes {
            let start = EDGES_PER_HALVING * (usize::BITS - weight.max(1).ilog2());
            search.reach(node, start, number);
        }
    }
    search.run();
    for (cause, number) in causes.iter().zip(0..).skip(first) {
        for &(node, _) in &cause.nodes {
            if search.blames[node].cause.is_none() {
                search.reach(node, 0, number);
            }
        }
        search.run();
    }
    search.blames
}

struct Search<'g, 'a> {
    graph: &'g Graph<'a>,
    blames: IdVec<NodeId, Blame>,
    /// The two best offers that each node has had from different causes. Without this test, a thousand writes to a
    /// thousand objects would queue a million offers.
    offers: IdVec<NodeId, [Offer; 2]>,
    queue: BinaryHeap<Reverse<(Offer, NodeId)>>,
}

/// The length of a way, and the cause that it starts from.
type Offer = (u32, u32);

const NO_OFFER: Offer = (u32::MAX, u32::MAX);

impl Search<'_, '_> {
    fn run(&mut self) {
        let Graph { program, sets, nodes, views, .. } = self.graph;
        while let Some(Reverse(((way, cause), node))) = self.queue.pop() {
            let blame = &mut self.blames[node];
            if !blame.is_open_to(cause) {
                continue;
            }
            *(if blame.cause.is_none() { &mut blame.cause } else { &mut blame.other }) = Some(cause);
            nodes[node].edges.iter().for_each(|&(to, link)| self.reach(to, way + length(link), cause));
            let Role::Writes(set, relative) = nodes[node].role else { continue };
            for address in sets.iter(set) {
                if let Some(views) = &views[address.object]
                    && let Some(written) = accesses::written(program, sets.pointee(address), relative)
                {
                    let way = way + length(Link::Scatters);
                    accesses::meeting(program, views, written)
                        .for_each(|(_, view)| self.reach(view, way, cause));
                }
            }
        }
    }

    fn reach(&mut self, node: NodeId, way: u32, cause: u32) {
        let offers = &mut self.offers[node];
        let rival = usize::from(offers[0].1 != cause);
        if (way, cause) < offers[rival] && self.graph.nodes[node].state != State::Fixed {
            offers[rival] = (way, cause);
            offers.sort_unstable();
            self.queue.push(Reverse(((way, cause), node)));
        }
    }
}
