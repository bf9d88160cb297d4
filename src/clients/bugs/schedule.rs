//! The order in which a routine's blocks run: Bourdoncle's weak topological order.
//!
//! Each block comes after those that lead to it, but for a loop's back edges, and the blocks of a loop lie together.
//! So all paths that reach a block can wait there and go on in step, and what follows a loop runs once.

use std::ops::Range;

use crate::base::graph::{Graph, reverse_postorder};
use crate::ir::routine::Routine;

/// Loops that nest deeper are taken for part of the enclosing one.
const DEEPEST_LOOP: usize = 12;

#[derive(Default)]
pub(super) struct Schedule {
    /// The operations of each block.
    pub blocks: Vec<Range<u32>>,
    pub turns: Vec<Turn>,
}

pub(super) struct Turn {
    pub block: u32,
    pub heads: Option<Box<Loop>>,
}

pub(super) struct Loop {
    /// How many of the following turns belong to it.
    pub length: usize,
    /// The blocks after it that its condition leads to, and not a `break` or a `return`.
    pub ends: Vec<u32>,
}

impl Schedule {
    pub fn new(routine: &Routine) -> Self {
        let (mut schedule, mut graph, mut start) = (Self::default(), Graph::default(), 0);
        for (operation, end) in routine.operations.iter().zip(1..).filter(|own| own.0.action.is_terminator())
        {
            schedule.blocks.push(std::mem::replace(&mut start, end)..end);
            graph.push(routine.successors(operation));
        }
        if start > 0 {
            let order = reverse_postorder(graph.keys(), |block| graph.of(block));
            schedule.arrange(&graph, &order, &mut vec![u32::MAX; graph.keys()], 0);
        }
        schedule
    }

    /// Adds the turns of `blocks`, which are in reverse postorder. `places` is all `u32::MAX`, and is left so.
    fn arrange(&mut self, graph: &Graph, blocks: &[u32], places: &mut [u32], depth: usize) {
        blocks.iter().zip(0..).for_each(|(&block, place)| places[block as usize] = place);
        let mut part = Graph::default();
        for &block in blocks {
            part.push(
                graph.of(block).iter().map(|&next| places[next as usize]).filter(|&own| own != u32::MAX),
            );
        }
        blocks.iter().for_each(|&block| places[block as usize] = u32::MAX);
        if depth == DEEPEST_LOOP || part.edges().all(|(from, to)| from < to) {
            return self.turns.extend(blocks.iter().map(|&block| Turn { block, heads: None }));
        }
        let components = part.components();
        for component in (0..components.members.keys() as u32).rev() {
            let mut members = components.members.of(component).to_vec();
            members.sort_unstable();
            let (first, is_loop) = (self.turns.len(), components.on_cycle(&part, members[0]));
            members.iter_mut().for_each(|member| *member = blocks[*member as usize]);
            let head = members[0];
            self.turns.push(Turn { block: head, heads: None });
            if is_loop {
                self.arrange(graph, &members[1..], places, depth + 1);
                members.sort_unstable();
                let tests = members.iter().filter(|&&block| block == head || graph.of(block).contains(&head));
                let ends = tests
                    .flat_map(|&block| graph.of(block))
                    .filter(|own| members.binary_search(own).is_err());
                let length = members.len() - 1;
                self.turns[first].heads = Some(Box::new(Loop { length, ends: ends.copied().collect() }));
            }
        }
    }
}
