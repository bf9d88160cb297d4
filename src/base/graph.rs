//! Flat adjacency lists, reachability and strongly connected components. Nothing here recurses.

use rayon::prelude::*;

/// A list of items for each key, with keys numbered from 0. All lists share one allocation.
#[derive(Clone, Debug)]
pub(crate) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

/// A directed graph, as the list of each node's successors.
pub(crate) type Graph = Lists<u32>;

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    /// Groups `pairs` by key, keeping their order.
    pub(crate) fn group(keys: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let Some((_, filler)) = pairs.clone().next() else {
            return Self { starts: vec![0; keys + 1], items: Vec::new() };
        };
        let mut starts = vec![0; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        for key in 2..starts.len() {
            starts[key] += starts[key - 1];
        }
        let mut items = vec![filler; starts[keys + 1] as usize];
        pairs.for_each(|(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// Groups `pairs` by key; each list comes out sorted and without repeats.
    pub(crate) fn sorted(keys: usize, pairs: Vec<(u32, T)>) -> Self
    where
        T: Ord + Send,
    {
        // Most callers give each key's items in order, so counting beats one large sort.
        let Self { mut starts, mut items } = Self::group(keys, pairs.iter().copied());
        let mut kept = 0;
        for key in 0..keys {
            let (own, first) = (starts[key] as usize..starts[key + 1] as usize, kept);
            if !items[own.clone()].is_sorted() {
                items[own.clone()].par_sort_unstable();
            }
            for index in own {
                if kept == first || items[kept - 1] != items[index] {
                    items[kept] = items[index];
                    kept += 1;
                }
            }
            starts[key] = first as u32;
        }
        starts[keys] = kept as u32;
        items.truncate(kept);
        Self { starts, items }
    }
}

impl<T> Lists<T> {
    /// Appends the list of the next key.
    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    /// The lists that `list` gives for `keys`, made in parallel.
    pub(crate) fn par_collect<K: Sync, L: IntoIterator<Item = T>>(
        keys: &[K],
        list: impl Fn(&K) -> L + Sync,
    ) -> Self
    where
        T: Send,
    {
        let chunk = |keys: &[K]| {
            let mut lists = Self::default();
            keys.iter().for_each(|key| lists.push(list(key)));
            lists
        };
        let chunks: Vec<Self> = keys.par_chunks(1024).with_max_len(4).map(chunk).collect();
        let mut all = Self::default();
        all.starts.reserve(keys.len());
        all.items.reserve(chunks.iter().map(Self::len).sum());
        for mut chunk in chunks {
            all.starts.extend(chunk.starts[1..].iter().map(|start| start + all.items.len() as u32));
            all.items.append(&mut chunk.items);
        }
        all
    }

    /// The number of items in all lists.
    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn keys(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn of(&self, key: u32) -> &[T] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

impl Graph {
    pub(crate) fn edges(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.keys() as u32).flat_map(|from| self.of(from).iter().map(move |&to| (from, to)))
    }

    pub(crate) fn reversed(&self) -> Self {
        Self::group(self.keys(), self.edges().map(|(from, to)| (to, from)))
    }

    /// Which nodes `roots` reach, themselves included.
    pub(crate) fn reach(&self, roots: impl IntoIterator<Item = u32>) -> Vec<bool> {
        let mut seen = vec![false; self.keys()];
        self.walk(roots, |node| !std::mem::replace(&mut seen[node as usize], true));
        seen
    }

    /// Searches from `roots`. It calls `enter` on each node that it meets, and follows the node's edges if
    /// that returns true.
    pub(crate) fn walk(&self, roots: impl IntoIterator<Item = u32>, mut enter: impl FnMut(u32) -> bool) {
        let mut stack: Vec<u32> = roots.into_iter().filter(|&root| enter(root)).collect();
        while let Some(node) = stack.pop() {
            stack.extend(self.of(node).iter().copied().filter(|&next| enter(next)));
        }
    }

    pub(crate) fn components(&self) -> Components {
        self.components_by(|&next| next)
    }
}

impl<T> Lists<T> {
    /// Tarjan's algorithm. A component is numbered after every component that it reaches.
    pub(crate) fn components_by(&self, target: impl Fn(&T) -> u32) -> Components {
        const UNSEEN: u32 = u32::MAX;
        let mut of = vec![UNSEEN; self.keys()];
        let mut low = vec![UNSEEN; self.keys()];
        let mut members = Lists::default();
        let mut open = Vec::new();
        // Each frame of the search holds a node, its index in `open`, and the next edge to follow.
        let mut path: Vec<(u32, u32, u32)> = Vec::new();
        for root in 0..self.keys() as u32 {
            let mut entering = (low[root as usize] == UNSEEN).then_some(root);
            loop {
                if let Some(node) = entering.take() {
                    low[node as usize] = open.len() as u32;
                    path.push((node, open.len() as u32, self.starts[node as usize]));
                    open.push(node);
                }
                let Some((node, place, edge)) = path.last_mut() else { break };
                let node = *node as usize;
                if *edge < self.starts[node + 1] {
                    let next = target(&self.items[*edge as usize]);
                    if low[next as usize] == UNSEEN {
                        entering = Some(next);
                        continue;
                    }
                    if of[next as usize] == UNSEEN {
                        low[node] = low[node].min(low[next as usize]);
                    }
                    *edge += 1;
                    continue;
                }
                if low[node] == *place {
                    let number = members.keys() as u32;
                    open[*place as usize..].iter().for_each(|&member| of[member as usize] = number);
                    members.push(open.drain(*place as usize..));
                }
                path.pop();
            }
        }
        Components { of, members }
    }
}

/// The nodes that node 0 reaches, in reverse postorder: a node comes before its successors, except along a
/// cycle.
pub(crate) fn reverse_postorder<'a>(nodes: usize, successors: impl Fn(u32) -> &'a [u32]) -> Vec<u32> {
    let (mut seen, mut order) = (vec![false; nodes], Vec::with_capacity(nodes));
    let mut path = vec![(0, successors(0))];
    seen[0] = true;
    while let Some((node, rest)) = path.last_mut() {
        match rest.split_off_last() {
            Some(&next) if !std::mem::replace(&mut seen[next as usize], true) => {
                path.push((next, successors(next)))
            }
            Some(_) => {}
            None => {
                order.push(*node);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

pub(crate) struct Components {
    /// Each node's component.
    pub of: Vec<u32>,
    pub members: Lists<u32>,
}

impl Components {
    pub(crate) fn on_cycle(&self, graph: &Graph, node: u32) -> bool {
        self.members.of(self.of[node as usize]).len() > 1 || graph.of(node).contains(&node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_are_mutual_reachability_in_reverse_topological_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let nodes = random.u32(1..12);
            let edges: Vec<_> =
                (0..random.u32(..20)).map(|_| (random.u32(..nodes), random.u32(..nodes))).collect();
            let graph = Graph::group(nodes as usize, edges.iter().copied());
            let of = graph.components().of;
            for (a, b) in (0..nodes).flat_map(|a| (0..nodes).map(move |b| (a as usize, b as usize))) {
                let reaches = |from: usize, to: usize| graph.reach([from as u32])[to];
                assert_eq!(of[a] == of[b], reaches(a, b) && reaches(b, a));
                assert!(!reaches(a, b) || of[a] >= of[b]);
            }
        }
    }

    #[test]
    fn a_long_cycle_needs_no_stack() {
        let graph = Graph::sorted(500_000, (0..500_000).map(|node| (node, (node + 1) % 500_000)).collect());
        assert_eq!(graph.components().members.keys(), 1);
    }
}
