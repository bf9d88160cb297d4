//! How many objects each cause lets escape.

use rayon::prelude::*;
use serde::Serialize;

use super::causes::{Cause, CauseKind};
use super::graph::{Graph, Link, NodeId, Trust};
use crate::base::graph::{self, Components};
use crate::base::ids::Id;
use crate::ir::ObjectId;
use crate::solution::Results;

#[derive(Default)]
pub(crate) struct Ranking {
    /// Those that let any object escape, costliest first.
    pub causes: Vec<RankedCause>,
    /// The escaped objects that none of them is seen to let out.
    pub untraced: usize,
}

#[derive(Serialize)]
pub(crate) struct RankedCause {
    pub kind: CauseKind,
    pub name: String,
    /// The objects that would escape if this were the only cause.
    pub escaped_objects: usize,
    /// Those of them that no other cause lets escape, and that its removal would therefore free.
    pub freed_objects: usize,
}

/// The causes that reach a node.
#[derive(Clone, Copy, PartialEq)]
enum Causes {
    None,
    Only(usize),
    Several,
}

impl Ranking {
    pub(crate) fn new(results: &Results) -> Self {
        let (program, sets) = (results.ir(), &results.aux.sets);
        let escaped: Vec<_> = sets.escaped().filter(|&object| object > ObjectId::INTEGER).collect();
        if escaped.is_empty() {
            return Self::default();
        }
        let mut graph = Graph::new(results, Trust::Likely);
        // An object counts once, whichever of its copies escapes.
        let counted: Vec<_> = program.distinct_originals(escaped.iter().copied()).collect();
        let first = graph.add_nodes(program.objects.len());
        let count_of = |object: ObjectId| NodeId(first.0 + program.original_object(object).0);
        escaped
            .iter()
            .for_each(|&own| graph.connect(Some(Graph::escape_of(own)), Some(count_of(own)), Link::Flows));
        let escaped: Vec<_> = counted.into_iter().map(count_of).collect();
        let successors =
            graph::Graph::group(graph.nodes, graph.edges.iter().map(|edge| (edge.from.0, edge.to.0)));
        let condensed = Condensed::new(&graph, &successors, &escaped);
        let (mut freed, mut untraced) = condensed.freed();
        let mut reached = condensed.reached();
        // Where there is one cause, it is that of all.
        if let [only] = (0..reached.len()).filter(|&cause| reached[cause] > 0).collect::<Vec<_>>()[..] {
            (reached[only], freed[only], untraced) = (escaped.len(), escaped.len(), 0);
        }
        let rank = |(&(cause, _), (escaped_objects, freed_objects))| {
            let (kind, name) = Cause::describe(cause, &graph.program);
            RankedCause { kind, name, escaped_objects, freed_objects }
        };
        let counted = graph.causes.iter().zip(reached.into_iter().zip(freed));
        let mut causes: Vec<_> = counted.filter(|own| own.1.0 > 0).map(rank).collect();
        let gain = |cause: &RankedCause| cause.escaped_objects + cause.freed_objects;
        causes.sort_by(|a, b| (gain(b), &a.name).cmp(&(gain(a), &b.name)));
        Self { causes, untraced }
    }
}

/// The graph with one node for each cycle.
struct Condensed {
    /// An edge comes before all that leave its target.
    edges: Vec<(u32, u32)>,
    /// How many escaped objects each node stands for.
    weights: Vec<u32>,
    /// The node of each cause.
    roots: Vec<u32>,
    /// The node of the largest cycle.
    largest: u32,
}

impl Condensed {
    fn new(graph: &Graph<'_>, successors: &graph::Graph, escaped: &[NodeId]) -> Self {
        let Components { of, members } = successors.components();
        let mut edges = Vec::new();
        for component in (0..members.keys() as u32).rev() {
            let targets = members.of(component).iter().flat_map(|&member| successors.of(member));
            edges.extend(targets.map(|&to| (component, of[to as usize])).filter(|edge| edge.0 != edge.1));
        }
        let mut weights = vec![0; members.keys()];
        escaped.iter().for_each(|node| weights[of[node.index()] as usize] += 1);
        let largest = (0..members.keys() as u32).max_by_key(|&own| members.of(own).len()).unwrap_or(0);
        Self {
            edges,
            weights,
            largest,
            roots: graph.causes.iter().map(|&(_, node)| of[node.index()]).collect(),
        }
    }

    /// For each cause, the weight of all that it reaches. Most lead to the largest cycle, so what lies behind that is
    /// counted only once.
    fn reached(&self) -> Vec<usize> {
        let successors = graph::Graph::group(self.weights.len(), self.edges.iter().copied());
        let (is_behind, is_before) =
            (successors.reach([self.largest]), successors.reversed().reach([self.largest]));
        let shared: usize =
            self.weights.iter().zip(&is_behind).filter(|own| *own.1).map(|own| *own.0 as usize).sum();
        let count = |last_visitor: &mut Vec<u32>, (cause, &root): (usize, &u32)| {
            let skips_shared = is_before[root as usize];
            let mut total = if skips_shared { shared } else { 0 };
            successors.walk([root], |node| {
                let is_new = !(skips_shared && is_behind[node as usize])
                    && std::mem::replace(&mut last_visitor[node as usize], cause as u32) != cause as u32;
                total += if is_new { self.weights[node as usize] as usize } else { 0 };
                is_new
            });
            total
        };
        self.roots
            .par_iter()
            .enumerate()
            .with_min_len(1024)
            .map_init(|| vec![u32::MAX; self.weights.len()], count)
            .collect()
    }

    /// For each cause, the weight that it alone reaches; and the weight that none reaches.
    fn freed(&self) -> (Vec<usize>, usize) {
        let mut reached = vec![Causes::None; self.weights.len()];
        self.roots.iter().enumerate().for_each(|(cause, &root)| reached[root as usize] = Causes::Only(cause));
        for &(from, to) in &self.edges {
            reached[to as usize] = match (reached[from as usize], reached[to as usize]) {
                (Causes::None, other) | (other, Causes::None) => other,
                (one, other) if one == other => one,
                _ => Causes::Several,
            };
        }
        let (mut freed, mut untraced) = (vec![0; self.roots.len()], 0);
        for (reached, &weight) in reached.into_iter().zip(&self.weights) {
            match reached {
                Causes::None => untraced += weight as usize,
                Causes::Only(cause) => freed[cause] += weight as usize,
                Causes::Several => {}
            }
        }
        (freed, untraced)
    }
}
