//! The integers of all functions in one graph, joined through calls and memory.
//!
//! Integers meet at *places*. A class of memory is such a place. If a class is crowded, as most of a large
//! program's heap is, its places are its variables and struct members instead.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::memory_classes::MemoryClasses;
use crate::base::graph::Lists;
use crate::base::ids::Id;
use crate::frontend::draft::Draft;
use crate::frontend::draft::integer_flow::{
    Edge, EdgeKind, FIRST_PARAMETER, Motion, Passage, RESULT, Route, Transfer, between,
};
use crate::frontend::globals::{Data, Globals};
use crate::ir::{Field, FunctionId};

/// A place is crowded if more functions than this write computed integers to it.
const MOST_WRITERS: u32 = 32;

#[derive(Default)]
pub(super) struct IntegerGraph {
    /// Where the nodes of each function begin. The places follow the last function's nodes.
    pub first_nodes: Vec<u32>,
    first_place: u32,
    places: u32,
    edges: Vec<Edge>,
    /// Indices of `edges`, by the node that they leave and by the node that they enter.
    outgoing: Lists<u32>,
    incoming: Lists<u32>,
    /// The integers that are cast to pointers.
    pub casts: Vec<u32>,
    pub narrow_casts: Vec<u32>,
    /// Sums and initialisers with a constant that looks like an address.
    pub fixed_addresses: Vec<u32>,
    /// The classes of memory that may hold an address, and those that a pointer is loaded from.
    pub holding_pointers: Vec<u32>,
    pub read_as_pointers: Vec<u32>,
    /// The words that arrive from, or leave for, where the graph may not have all the ways.
    pub unfollowed_in: Vec<u32>,
    pub unfollowed_out: Vec<u32>,
    /// The integers that are written to crowded memory or a crowded place.
    pub into_crowds: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    Forwards,
    Backwards,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Class(u32),
    /// All that libraries and unknown code are given, and all that they return or pass to callbacks.
    Library,
    Variable {
        object: u32,
        offset: i32,
        width: u32,
    },
    Member {
        field: Field,
        width: u32,
    },
    /// Optimised code names no members, so this is all that is known of an access.
    Offset {
        offset: i32,
        width: u32,
    },
    IndirectCall {
        shape: u32,
        argument: Option<u32>,
    },
}

/// An integer is written to a place, or read from it.
struct Visit {
    function: u32,
    transfer: Transfer,
    place: Place,
    /// The place to use if `place` is crowded.
    finer: Option<Place>,
}

/// Counts the functions that write each place. They must come in order.
#[derive(Default)]
struct Writers(FxHashMap<Place, (u32, u32)>);

impl Writers {
    fn note(&mut self, visit: &Visit, place: Place) {
        if visit.transfer.is_outgoing && visit.transfer.node >= RESULT {
            let (count, last) = self.0.entry(place).or_insert((0, u32::MAX));
            *count += u32::from(std::mem::replace(last, visit.function) != visit.function);
        }
    }

    fn exceed(&self, most: u32, place: Place) -> bool {
        self.0.get(&place).is_some_and(|entry| entry.0 > most)
    }
}

impl IntegerGraph {
    pub fn new(globals: &Globals<'_>, data: &[Data], drafts: &[Draft]) -> Self {
        let (classes, mut graph) =
            rayon::join(|| MemoryClasses::new(globals, data, drafts), || Self::of_functions(drafts));
        let visits = graph.join_calls(globals, drafts, &classes);
        graph.join_places(globals, &visits, &classes);
        let (nodes, edges) = ((graph.first_place + graph.places) as usize, graph.edges.iter().zip(0..));
        (graph.outgoing, graph.incoming) = rayon::join(
            || Lists::group(nodes, edges.clone().map(|(edge, index)| (edge.from, index))),
            || Lists::group(nodes, edges.clone().map(|(edge, index)| (edge.to, index))),
        );
        graph
    }

    fn of_functions(drafts: &[Draft]) -> Self {
        let mut graph = Self::default();
        for flow in drafts.iter().map(|draft| &draft.integers) {
            let first = graph.first_place;
            graph.first_nodes.push(first);
            graph.first_place += flow.nodes;
            graph.edges.extend(flow.edges.iter().map(|edge| Edge {
                from: first + edge.from,
                to: first + edge.to,
                ..*edge
            }));
            graph.casts.extend(flow.casts.iter().map(|node| first + node));
            graph.narrow_casts.extend(flow.narrow_casts.iter().map(|node| first + node));
            graph.fixed_addresses.extend(flow.fixed_sums.iter().map(|node| first + node));
        }
        graph
    }

    pub fn nodes(&self) -> usize {
        self.outgoing.keys()
    }

    /// What `node`, one of those that all functions have, is in each function with a body.
    pub fn in_each_function(&self, node: u32) -> impl Iterator<Item = u32> {
        let ends = self.first_nodes.iter().skip(1).chain([&self.first_place]);
        self.first_nodes
            .iter()
            .zip(ends)
            .filter(|(first, end)| first < end)
            .map(move |(first, _)| first + node)
    }

    /// Adds the edges of direct calls, and returns all other transfers.
    fn join_calls(&mut self, globals: &Globals<'_>, drafts: &[Draft], classes: &MemoryClasses) -> Vec<Visit> {
        let mut visits = Vec::new();
        for (draft, function) in drafts.iter().zip(0u32..) {
            for &transfer in &draft.integers.transfers {
                let mut visit = |place, finer| visits.push(Visit { function, transfer, place, finer });
                let width = transfer.width;
                match transfer.route {
                    Route::Memory { pointer, offset, field } => {
                        let Some(class) = classes.of(function as usize, pointer) else { continue };
                        let finer = match classes.object(function as usize, pointer) {
                            Some(object) => Place::Variable { object, offset, width },
                            None if field == Field::UNNAMED => Place::Offset { offset, width },
                            None => Place::Member { field, width },
                        };
                        visit(Place::Class(class), Some(finer));
                    }
                    Route::Call { callee, argument } => {
                        let flow = &drafts[callee.index()].integers;
                        let theirs = argument.map_or(RESULT, |index| FIRST_PARAMETER + index);
                        if flow.nodes > 0 && theirs < FIRST_PARAMETER + flow.parameters {
                            let other = self.first_nodes[callee.index()] + theirs;
                            self.join(function, transfer, other, Motion::STAYS, Passage::Direct, true);
                        } else if let Some(class) =
                            flow.varargs.and_then(|rest| classes.of(callee.index(), rest))
                        {
                            visit(Place::Class(class), None);
                        }
                    }
                    Route::IndirectCall { shape, argument } => {
                        visit(Place::IndirectCall { shape, argument }, None)
                    }
                    Route::Library => visit(Place::Library, None),
                }
            }
            if draft.integers.nodes > 0 && globals.is_address_taken(FunctionId(function)) {
                for argument in (0..draft.integers.parameters).map(Some).chain([None]) {
                    let node = argument.map_or(RESULT, |index| FIRST_PARAMETER + index);
                    let transfer = Transfer {
                        node,
                        is_outgoing: argument.is_none(),
                        width: globals.word,
                        route: Route::Library,
                    };
                    let places =
                        [Place::IndirectCall { shape: draft.signature.shape, argument }, Place::Library];
                    visits.extend(places.map(|place| Visit { function, transfer, place, finer: None }));
                }
            }
        }
        visits
    }

    fn join_places(&mut self, globals: &Globals<'_>, visits: &[Visit], classes: &MemoryClasses) {
        let most = if globals.settings.all_integers { u32::MAX } else { MOST_WRITERS };
        let mut writers = Writers::default();
        for visit in visits {
            [visit.place].into_iter().chain(visit.finer).for_each(|place| writers.note(visit, place));
        }
        let mut nodes = FxHashMap::default();
        for &Visit { function, transfer, place, finer } in visits {
            let own = self.first_nodes[function as usize] + transfer.node;
            let (is_crowded, is_word) = (writers.exceed(most, place), transfer.width >= globals.word);
            // A call may go through another type than its target's, and a library has addresses of its own.
            if is_word && (is_crowded || !matches!(place, Place::Class(_))) {
                if transfer.is_outgoing { &mut self.unfollowed_out } else { &mut self.unfollowed_in }
                    .push(own);
            }
            if is_crowded && transfer.is_outgoing && place != Place::Library {
                self.into_crowds.push(own);
            }
            let mut join = |place, width: Option<u32>, motion, passage| {
                let node =
                    *nodes.entry((place, width)).or_insert_with(|| self.add_place(place, width, classes));
                self.join(function, transfer, node, motion, passage, is_word);
            };
            match (place, finer) {
                (Place::Class(_) | Place::Library, _) if !is_crowded => {
                    let bits = between(0, 8 * transfer.width.min(8) as i32 - 1);
                    let motion =
                        if transfer.is_outgoing { Motion::STAYS } else { Motion::ANYWHERE.keeping(bits) };
                    join(place, None, motion, Passage::Reinterpreted);
                    join(place, Some(transfer.width), Motion::STAYS, Passage::Direct);
                }
                (_, Some(finer)) => {
                    let passage = if writers.exceed(most, finer) { Passage::Crowded } else { Passage::Named };
                    join(finer, None, Motion::STAYS, passage);
                }
                (Place::IndirectCall { .. }, _) => join(
                    place,
                    None,
                    Motion::STAYS,
                    if is_crowded { Passage::Crowded } else { Passage::Direct },
                ),
                _ => {}
            }
        }
    }

    /// A class has a node for the accesses of each `width`, and one for all.
    fn add_place(&mut self, place: Place, width: Option<u32>, classes: &MemoryClasses) -> u32 {
        let node = self.first_place + self.places;
        self.places += 1;
        if let (Place::Class(class), None) = (place, width) {
            self.holding_pointers.extend(classes.holds_addresses(class).then_some(node));
            self.read_as_pointers.extend(classes.is_read_as_pointer(class).then_some(node));
            self.fixed_addresses.extend(classes.starts_with_number(class).then_some(node));
        }
        node
    }

    /// `is_whole` if a number that goes this way arrives as the whole of a word, and not as a piece.
    fn join(
        &mut self,
        function: u32,
        transfer: Transfer,
        other: u32,
        motion: Motion,
        passage: Passage,
        is_whole: bool,
    ) {
        let own = self.first_nodes[function as usize] + transfer.node;
        let (from, to) = if transfer.is_outgoing { (own, other) } else { (other, own) };
        let kind = if is_whole { EdgeKind::Sole } else { EdgeKind::Shared };
        self.edges.push(Edge { from, to, motion, kind, passage });
    }

    /// The bit positions that reach each node from `seeds`. `admits` gives those that may cross an edge.
    /// A node's positions only grow, so this ends.
    pub fn spread(
        &self,
        direction: Direction,
        seeds: impl Iterator<Item = (u32, u64)>,
        admits: impl Fn(&Edge) -> u64,
    ) -> Vec<u64> {
        let mut reached = vec![0u64; self.nodes()];
        let (mut pending, mut is_pending) = (VecDeque::new(), vec![false; self.nodes()]);
        for (node, positions) in seeds {
            reached[node as usize] |= positions;
            pending.push_back(node);
        }
        while let Some(node) = pending.pop_front() {
            is_pending[node as usize] = false;
            let lists = match direction {
                Direction::Forwards => &self.outgoing,
                Direction::Backwards => &self.incoming,
            };
            for edge in lists.of(node).iter().map(|&index| &self.edges[index as usize]) {
                let (next, positions) = match direction {
                    Direction::Forwards => (edge.to, edge.motion.forwards(reached[node as usize])),
                    Direction::Backwards => (edge.from, edge.motion.backwards(reached[node as usize])),
                };
                let positions = positions & admits(edge);
                if positions & !reached[next as usize] != 0 {
                    reached[next as usize] |= positions;
                    pending
                        .extend((!std::mem::replace(&mut is_pending[next as usize], true)).then_some(next));
                }
            }
        }
        reached
    }

    /// The nodes that are computed from one of `seeds` and constants alone.
    pub fn reach(&self, seeds: impl Iterator<Item = u32>, through_crowds: bool) -> Vec<bool> {
        let mut reached = vec![false; self.nodes()];
        let mut pending: Vec<u32> = seeds.collect();
        pending.iter().for_each(|&node| reached[node as usize] = true);
        while let Some(node) = pending.pop() {
            for edge in self.outgoing.of(node).iter().map(|&index| &self.edges[index as usize]) {
                let passes =
                    edge.kind == EdgeKind::Sole && (through_crowds || edge.passage != Passage::Crowded);
                if passes && !std::mem::replace(&mut reached[edge.to as usize], true) {
                    pending.push(edge.to);
                }
            }
        }
        reached
    }
}
