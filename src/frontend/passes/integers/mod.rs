//! Decides, for the whole program, which arithmetic may carry an address.
//!
//! Products, quotients, shifts and narrow values are nearly always plain numbers, so lowering leaves their
//! copies undecided. This pass joins the integers of all functions into one graph, and follows *bit
//! positions* along it: forwards from the pointers that are cast to integers, and backwards from the integers
//! that are cast to pointers. A copy is added where the two meet. So `p & 7` carries no address, and
//! `p >> 32` does if it is shifted back. Which addresses flow there is still for the solvers to find.
//!
//! A place that many functions write is *crowded*, as an interpreter's value type is. It mixes addresses with
//! all kinds of numbers, and every quotient that leaves it would seem to be undone by some product. So an
//! address is taken to cross such a place only with its bits where they belong. The contract lists this
//! assumption, and `--all-integers` lifts it.

mod graph;
mod memory_classes;

use rayon::prelude::*;

use self::graph::Direction::{self, Backwards, Forwards};
use self::graph::IntegerGraph;
use crate::base::timing::zone;
use crate::frontend::draft::Draft;
use crate::frontend::draft::integer_flow::{ADDRESS, Edge, EdgeKind, FIXED, Need, Passage, between};
use crate::frontend::globals::{Data, Globals};
use crate::ir::FunctionFlags;

/// Every bit position.
const ALL: u64 = u64::MAX;

pub(super) fn decide(globals: &Globals<'_>, data: &[Data], drafts: &mut [Draft]) {
    zone!("integers");
    let graph = IntegerGraph::new(globals, data, drafts);
    let findings = Findings::new(&graph, globals.word);
    drafts.par_iter_mut().zip(&graph.first_nodes).for_each(|(draft, &first)| {
        for undecided in std::mem::take(&mut draft.integers).undecided {
            let node = (first + undecided.node) as usize;
            let is_needed = match undecided.needs {
                Need::Address => findings.carries_address[node],
                Need::Number => findings.numbers[node],
                Need::FixedAddress => findings.fixed[node] && !findings.from_pointer[node],
            };
            if is_needed {
                draft.items.push(undecided.copy);
            } else if undecided.needs == Need::Address && findings.ends_in_crowd[node] {
                draft.flags = draft.flags | FunctionFlags::SCRAMBLES;
            }
        }
    });
}

/// What is known of each node.
struct Findings {
    carries_address: Vec<bool>,
    /// It holds bits of an address, which go on to crowded memory.
    ends_in_crowd: Vec<bool>,
    /// It may hold bits of a pointer that was cast to an integer.
    from_pointer: Vec<bool>,
    /// It may be a plain number.
    numbers: Vec<bool>,
    /// It may be a constant that looks like an address.
    fixed: Vec<bool>,
}

impl Findings {
    fn new(graph: &IntegerGraph, word: u32) -> Self {
        let search = Search {
            graph,
            pointers: graph.in_each_function(ADDRESS).collect(),
            significant: between(16, (8 * word as i32 - 1).min(47)),
            high: if word >= 8 { 1 << 40 } else { 1 << (8 * word.max(1) - 8) },
        };
        let mut carries_address = vec![false; graph.nodes()];
        let (mut ends_in_crowd, mut from_pointer) = (carries_address.clone(), carries_address.clone());
        let ((nearby, one_cast), far) = rayon::join(
            || rayon::join(|| search.nearby(), || search.with_one_cast(&mut ends_in_crowd)),
            || search.through_crowds(&mut from_pointer),
        );
        for node in [nearby, one_cast, far].into_iter().flatten() {
            carries_address[node as usize] = true;
        }
        let is_number = |node: &u32| !from_pointer[*node as usize];
        let fixed =
            graph.in_each_function(FIXED).chain(graph.fixed_addresses.iter().copied().filter(is_number));
        let (numbers, fixed) = rayon::join(
            || graph.reach((0..graph.nodes() as u32).filter(is_number), true),
            || graph.reach(fixed, false),
        );
        Self { carries_address, ends_in_crowd, from_pointer, numbers, fixed }
    }
}

/// The searches for nodes that carry an address. The less sure a way through memory is, the less may take it.
struct Search<'a> {
    graph: &'a IntegerGraph,
    /// The nodes for pointers that are cast to integers.
    pointers: Vec<u32>,
    /// The bits that make an address. Lower ones also serve as tags and offsets, and higher ones are not in use.
    significant: u64,
    /// One bit that no `int` holds. Rebuilding an address takes all its bits, so this one can stand for all.
    high: u64,
}

impl Search<'_> {
    /// Away from crowded memory any bits count, and memory that holds pointers casts as a union does.
    fn nearby(&self) -> Vec<u32> {
        let graph = self.graph;
        let admits = |edge: &Edge| {
            if matches!(edge.passage, Passage::Direct | Passage::Reinterpreted) { ALL } else { 0 }
        };
        let starts = seeds(&self.pointers, self.significant).chain(seeds(&graph.holding_pointers, ALL));
        let ends = seeds(&graph.casts, ALL).chain(seeds(&graph.read_as_pointers, ALL));
        let mut found = meet(&graph.spread(Forwards, starts, admits), &graph.spread(Backwards, ends, admits));
        // An `int` that becomes a pointer is mostly a status or a count. It takes a cast to make it an address.
        let wanted = self.spread(Backwards, &graph.narrow_casts, ALL, 0, 0);
        found.extend(meet(&self.spread(Forwards, &self.pointers, self.significant, 0, 0), &wanted));
        found
    }

    /// A word of crowded memory or of a library may be an address, though no cast is seen on its other side.
    fn with_one_cast(&self, ends_in_crowd: &mut [bool]) -> Vec<u32> {
        let graph = self.graph;
        let spread = |direction, nodes| self.spread(direction, nodes, self.high, 0, 0);
        let from_pointer = spread(Forwards, &self.pointers);
        let mut found = meet(&from_pointer, &spread(Backwards, &graph.unfollowed_out));
        found.extend(meet(&spread(Forwards, &graph.unfollowed_in), &spread(Backwards, &graph.casts)));
        for node in meet(&from_pointer, &self.spread(Backwards, &graph.into_crowds, ALL, 0, 0)) {
            ends_in_crowd[node as usize] = true;
        }
        found
    }

    /// Between two casts, an address may cross any place with its bits in position. After shifts by constants alone, as
    /// for a bit-field, it may also cross an uncrowded member in any position.
    fn through_crowds(&self, from_pointer: &mut [bool]) -> Vec<u32> {
        let (graph, high) = (self.graph, self.high);
        let in_position = |direction, nodes| self.spread(direction, nodes, high, high, high);
        let shifted = |direction, nodes| {
            graph.spread(direction, seeds(nodes, high), |edge| {
                if edge.motion.is_exact() { admitted(edge, ALL, high) } else { 0 }
            })
        };
        let forwards = [in_position(Forwards, &self.pointers), shifted(Forwards, &self.pointers)];
        for (node, is_from_pointer) in from_pointer.iter_mut().enumerate() {
            *is_from_pointer = forwards[0][node] | forwards[1][node] != 0;
        }
        let mut found = meet(&forwards[0], &in_position(Backwards, &graph.casts));
        found.extend(meet(&forwards[1], &shifted(Backwards, &graph.casts)));
        found
    }

    /// Spreads `positions` from `nodes`. The last two are the positions that may take those kinds of passage.
    fn spread(
        &self,
        direction: Direction,
        nodes: &[u32],
        positions: u64,
        named: u64,
        crowded: u64,
    ) -> Vec<u64> {
        self.graph.spread(direction, seeds(nodes, positions), |edge| admitted(edge, named, crowded))
    }
}

fn admitted(edge: &Edge, named: u64, crowded: u64) -> u64 {
    match edge.passage {
        _ if edge.kind == EdgeKind::Difference => 0,
        Passage::Direct => ALL,
        Passage::Reinterpreted => 0,
        Passage::Named => named,
        Passage::Crowded => crowded,
    }
}

fn seeds(nodes: &[u32], positions: u64) -> impl Iterator<Item = (u32, u64)> {
    nodes.iter().map(move |&node| (node, positions))
}

/// The nodes at which a bit arrives from the start and can go on to the end.
fn meet(forwards: &[u64], backwards: &[u64]) -> Vec<u32> {
    (0..)
        .zip(forwards.iter().zip(backwards))
        .filter(|&(_, (arrived, wanted))| arrived & wanted != 0)
        .map(|(node, _)| node)
        .collect()
}
