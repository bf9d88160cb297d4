//! Promoted locals that may be read before they are assigned.
//!
//! Promotion leaves no load to report. So such a local gets an object after all, and marks where it
//! is assigned and read. Most locals are assigned on every path, and get nothing.

use super::Lowering;
use crate::base::graph::Graph;
use crate::frontend::draft::{ENTRY, Item};
use crate::ir::Position;
use crate::ir::{ObjectFlags, Place, Stmt, Touch};

/// An access that belongs before the draft's item number `before`.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    before: usize,
    block: u32,
    place: Place,
    kind: Touch,
}

impl Lowering<'_> {
    pub(super) fn note_access(&mut self, local: usize, kind: Touch) {
        let (accesses, block) = (&mut self.promoted.locals[local].accesses, self.draft.block);
        let settles =
            |mark: &Mark| mark.kind == Touch::Assign && [block, self.first_block].contains(&mark.block);
        if !accesses.last().is_some_and(settles) {
            accesses.push(Mark { before: self.draft.items.len(), block, place: self.draft.place, kind });
        }
    }

    pub(super) fn mark_unassigned(&mut self) {
        let (mut graph, mut marks) = (None, Vec::new());
        let mut seen_by = Vec::new();
        for index in 0..self.promoted.locals.len() {
            let local = &mut self.promoted.locals[index];
            let (address, size, accesses) = (local.address, local.size, std::mem::take(&mut local.accesses));
            // A compiler's own temporaries are guarded by flags, which no analysis here follows.
            let is_named = self.body.bindings.is_empty() || self.promoted.declared.contains_key(&address);
            if !is_named || accesses.iter().all(|mark| mark.kind == Touch::Assign) {
                continue;
            }
            let predecessors: &Graph = graph.get_or_insert_with(|| self.draft.successors().reversed());
            seen_by.resize(predecessors.keys(), usize::MAX);
            if !reads_unassigned(predecessors, &accesses, (&mut seen_by, index)) {
                continue;
            }
            let pointer = self.stack_object(address, ObjectFlags::SINGLE, Some(size.into()), 1);
            marks.extend(accesses.into_iter().map(|Mark { before, block, place, kind }| {
                (before, Item { block, place, position: Position::NONE, stmt: Stmt::Touch { pointer, kind } })
            }));
        }
        if marks.is_empty() {
            return;
        }
        // The sort is stable, so each mark stays before the item that it names.
        marks.extend(self.draft.items.drain(..).enumerate());
        marks.sort_by_key(|entry| entry.0);
        self.draft.items.extend(marks.into_iter().map(|entry| entry.1));
    }
}

/// Whether a search back from the reads gets to the entry. It leaves its number in the blocks that it has seen.
fn reads_unassigned(
    predecessors: &Graph,
    accesses: &[Mark],
    (seen_by, search): (&mut [usize], usize),
) -> bool {
    let blocks = |kind| accesses.iter().filter(move |mark| mark.kind == kind).map(|mark| mark.block);
    blocks(Touch::Assign).for_each(|block| seen_by[block as usize] = search);
    let before_reads = blocks(Touch::Inspect).flat_map(|block| predecessors.of(block)).copied();
    predecessors
        .walk(before_reads, |block| std::mem::replace(&mut seen_by[block as usize], search) != search);
    seen_by[ENTRY as usize] == search
}
