//! Dominator trees and iterated dominance frontiers.
//!
//! Immediate dominators come from the semi-NCA algorithm, which stays near linear on the ladders
//! and huge switches that make the iterative algorithm quadratic.

use rustc_hash::FxHashSet;

use super::graph::Graph;

/// Dominance in a graph whose entry is node 0. Other nodes without a path from it dominate nothing
/// but themselves.
pub(crate) struct Dominators {
    /// Each node's subtree, as an interval of the tree's preorder.
    spans: Vec<(u32, u32)>,
    frontiers: Graph,
}

const NONE: u32 = u32::MAX;

impl Dominators {
    pub(crate) fn new(predecessors: &Graph) -> Self {
        let nodes = predecessors.keys();
        let (order, parent) = immediate_dominators(predecessors);
        let mut sizes = vec![1; nodes];
        for &node in order[1..].iter().rev() {
            sizes[parent[node as usize] as usize] += sizes[node as usize];
        }
        let mut spans = vec![(NONE, NONE); nodes];
        spans[0] = (0, 1);
        for &node in &order[1..] {
            // While numbers are handed out, a span's end is the next free one. It is the true end once all
            // the node's children have theirs.
            let first = spans[parent[node as usize] as usize].1;
            spans[parent[node as usize] as usize].1 += sizes[node as usize];
            spans[node as usize] = (first, first + 1);
        }
        for (span, first) in spans.iter_mut().filter(|span| span.0 == NONE).zip(order.len() as u32..) {
            *span = (first, first + 1);
        }

        let mut frontiers = Vec::new();
        let mut last_join = vec![NONE; nodes];
        for &join in &order[1..] {
            for mut node in predecessors.of(join).iter().copied() {
                while node != NONE && node != parent[join as usize] && last_join[node as usize] != join {
                    last_join[node as usize] = join;
                    frontiers.push((node, join));
                    node = parent[node as usize];
                }
            }
        }
        Self { spans, frontiers: Graph::group(nodes, frontiers.iter().copied()) }
    }

    /// `node`'s place in the tree's preorder, and the place after the last node that it dominates.
    pub(crate) fn span(&self, node: u32) -> (u32, u32) {
        self.spans[node as usize]
    }

    /// The nodes that need a φ when `definitions` define a variable.
    pub(crate) fn iterated_frontier(&self, definitions: impl Iterator<Item = u32>) -> FxHashSet<u32> {
        let mut joins = FxHashSet::default();
        let roots = definitions.flat_map(|node| self.frontiers.of(node)).copied();
        self.frontiers.walk(roots, |node| joins.insert(node));
        joins
    }
}

/// The reachable nodes in depth-first order, and each node's immediate dominator.
fn immediate_dominators(predecessors: &Graph) -> (Vec<u32>, Vec<u32>) {
    let successors = predecessors.reversed();
    let mut number = vec![NONE; predecessors.keys()];
    let (mut order, mut dominator) = (Vec::new(), Vec::new());
    let mut stack = vec![(0, 0)];
    while let Some((node, from)) = stack.pop() {
        if number[node as usize] == NONE {
            number[node as usize] = order.len() as u32;
            stack.extend(successors.of(node).iter().map(|&next| (next, order.len())));
            order.push(node);
            dominator.push(from);
        }
    }

    // From here on, nodes are named by their depth-first numbers.
    let mut semi: Vec<usize> = (0..order.len()).collect();
    let mut best = semi.clone();
    let mut ancestor = dominator.clone();
    let mut path = Vec::new();
    for node in (1..order.len()).rev() {
        for from in predecessors.of(order[node]).iter().map(|&from| number[from as usize]) {
            if from == NONE {
                continue;
            }
            let mut top = from as usize;
            while top > node && ancestor[top] > node {
                path.push(top);
                top = ancestor[top];
            }
            while let Some(below) = path.pop() {
                best[below] = best[below].min(best[ancestor[below]]);
                ancestor[below] = ancestor[ancestor[below]];
            }
            semi[node] = semi[node].min(best[from as usize]);
        }
        best[node] = semi[node];
    }
    let mut parent = vec![NONE; predecessors.keys()];
    for node in 1..order.len() {
        while dominator[node] > semi[node] {
            dominator[node] = dominator[dominator[node]];
        }
        parent[order[node] as usize] = order[dominator[node]];
    }
    (order, parent)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dominator_is_a_node_that_no_path_avoids() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let nodes = random.u32(2..12);
            let edges: Vec<_> =
                (0..random.u32(..24)).map(|_| (random.u32(..nodes), random.u32(1..nodes))).collect();
            let without =
                |gone| Graph::group(nodes as usize, edges.iter().copied().filter(move |edge| edge.0 != gone));
            let tree = Dominators::new(&without(NONE).reversed());
            let reached = without(NONE).reach([0]);
            for (a, b) in (0..nodes).flat_map(|a| (0..nodes).map(move |b| (a, b))) {
                let unavoidable = a == b || (reached[b as usize] && !without(a).reach([0])[b as usize]);
                let (first, end) = tree.span(a);
                assert_eq!((first..end).contains(&tree.span(b).0), unavoidable, "{a} over {b} in {edges:?}");
            }
        }
    }
}
