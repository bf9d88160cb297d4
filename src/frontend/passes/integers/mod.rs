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

use self::graph::{Direction, IntegerGraph};
use crate::base::timing::zone;
use crate::frontend::draft::Draft;
use crate::frontend::globals::{Data, Globals};
use crate::frontend::integer_flow::{ADDRESS, Edge, EdgeKind, FIXED, Need, between};
use crate::ir::FunctionFlags;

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
                Need::FixedAddress => findings.fixed[node] && findings.from_pointer[node] == 0,
            };
            if is_needed {
                draft.items.push(undecided.copy);
            } else if undecided.needs == Need::Address && findings.ends_in_crowd[node] {
                draft.flags = draft.flags | FunctionFlags::SCRAMBLES;
            }
        }
    });
}

/// What is known of each node. A `u64` is a set of bit positions.
struct Findings {
    carries_address: Vec<bool>,
    /// It holds bits of an address, which go on to a crowded place.
    ends_in_crowd: Vec<bool>,
    from_pointer: Vec<u64>,
    numbers: Vec<bool>,
    fixed: Vec<bool>,
}

impl Findings {
    fn new(graph: &IntegerGraph, word: u32) -> Self {
        use Direction::{Backwards, Forwards};
        // The low bits of an address also make tags and offsets, and the highest are not in use.
        let significant = between(16, (8 * word as i32 - 1).min(47));
        // To rebuild an address takes all its bits, so one can stand for all. No `int` holds this one.
        let high: u64 = if word >= 8 { 1 << 40 } else { 1 << (8 * word.max(1) - 8) };
        let in_each_function = |node| graph.first_nodes_with_bodies().map(move |first| first + node);
        let (sources, casts): (Vec<u32>, &[u32]) = (in_each_function(ADDRESS).collect(), &graph.casts);
        let is_no_length = |edge: &Edge| edge.kind != EdgeKind::Difference;
        let spread = |direction, seeds: &[&[u32]], positions, through_crowds| {
            let seeds = seeds.iter().copied().flatten().map(|&node| (node, positions));
            graph.spread(direction, seeds, through_crowds, is_no_length)
        };

        // Away from crowded places, any bits count. Memory that holds pointers casts as a union does.
        let uncrowded = || {
            let starts = sources.iter().map(|&node| (node, significant));
            let starts = starts.chain(graph.holding_pointers.iter().map(|&node| (node, u64::MAX)));
            let ends = casts.iter().chain(&graph.read_as_pointers).map(|&node| (node, u64::MAX));
            meet(&graph.spread(Forwards, starts, 0, |_| true), &graph.spread(Backwards, ends, 0, |_| true))
        };
        // A word from crowded memory or from a library may be an address, though no cast is seen to lead there.
        let with_one_cast = || {
            let near = spread(Forwards, &[&sources], high, 0);
            let stored = meet(&near, &spread(Backwards, &[&graph.unfollowed_out], high, 0));
            let loaded = meet(
                &spread(Forwards, &[&graph.unfollowed_in], high, 0),
                &spread(Backwards, &[casts], high, 0),
            );
            (stored, loaded, meet(&near, &spread(Backwards, &[&graph.into_crowds], u64::MAX, 0)))
        };
        let through_crowds = || {
            let from_pointer = spread(Forwards, &[&sources], high, high);
            (meet(&from_pointer, &spread(Backwards, &[casts], high, high)), from_pointer)
        };
        let (uncrowded, ((stored, loaded, ends_in_crowd), (far, from_pointer))) =
            rayon::join(uncrowded, || rayon::join(with_one_cast, through_crowds));
        let carries_address =
            (0..far.len()).map(|node| uncrowded[node] || stored[node] || loaded[node] || far[node]).collect();

        let is_number = |node: &u32| from_pointer[*node as usize] == 0;
        let numbers = || graph.reach((0..far.len() as u32).filter(is_number), true);
        let sums = graph.fixed_addresses.iter().copied().filter(is_number);
        let (numbers, fixed) =
            rayon::join(numbers, || graph.reach(in_each_function(FIXED).chain(sums), false));
        Self { carries_address, ends_in_crowd, from_pointer, numbers, fixed }
    }
}

/// The nodes at which a bit arrives from the start and can go on to the end.
fn meet(forwards: &[u64], backwards: &[u64]) -> Vec<bool> {
    forwards.iter().zip(backwards).map(|(arrived, wanted)| arrived & wanted != 0).collect()
}
