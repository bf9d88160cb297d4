//! Where one partition is defined within one function, and which definition reaches a point.
//!
//! χ go on the stores, calls and barriers that may change the partition, and φ on their iterated
//! dominance frontier. There is no renaming pass over the function: definitions are sorted in the
//! preorder of the dominator tree, and a use finds the nearest one above it by binary search. So the
//! cost follows the number of definitions, and not the size of the function.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use croaring::Bitmap;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::locations::Partition;
use super::{CallGraph, Prep};
use crate::base::dominators::Dominators;
use crate::base::graph::Lists;
use crate::base::ids::{Id, IdVec};
use crate::ir::{Barrier, BlockId, CallId, FunctionFlags, FunctionId, Program, Span, Stmt, StmtId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Definition {
    Entry(FunctionId),
    Phi(BlockId),
    Chi(StmtId),
}

/// An index of each function, built on first use and shared by all partitions.
pub(super) struct FunctionIndexes(IdVec<FunctionId, OnceLock<Box<FunctionIndex>>>);

struct FunctionIndex {
    dominators: Dominators,
    /// The barriers at which control arrives from elsewhere. Every partition has a χ there.
    resumes: Vec<StmtId>,
    /// Each immediate call, once for each component that it may enter; sorted by component.
    calls: Vec<(u32, StmtId)>,
    /// AUX's targets of each of the function's calls.
    targets: Lists<FunctionId>,
    /// The placed definitions for each list of χ statements. Many partitions have the same list, as in a
    /// function that only calls their writers.
    definitions: Mutex<FxHashMap<Vec<StmtId>, Arc<[PlacedDefinition]>>>,
}

impl FunctionIndexes {
    pub(super) fn new(program: &Program<'_>) -> Self {
        Self(program.function_ids().map(|_| OnceLock::new()).collect())
    }
}

/// The components of the call graph that may change a partition.
pub(super) struct Modifiers<'p>(pub Cow<'p, Bitmap>);

impl Modifiers<'_> {
    pub(super) fn include(&self, calls: &CallGraph, function: FunctionId) -> bool {
        self.0.contains(calls.component(function))
    }
}

pub(super) struct Definitions<'p> {
    function: FunctionId,
    dominators: &'p Dominators,
    first_block: u32,
    sorted: Arc<[PlacedDefinition]>,
}

/// A χ or φ, with its place in the dominator tree.
struct PlacedDefinition {
    /// What definitions are sorted by: the block's number in the preorder, and then 0 for a φ or the
    /// statement's id plus one for a χ.
    key: (u32, u32),
    /// The preorder number after the last block that this one's block dominates.
    end: u32,
    /// The index, plus one, of the nearest definition in a block that strictly dominates this one's; 0 if
    /// there is none.
    above: u32,
    definition: Definition,
}

impl Definitions<'_> {
    /// The definition that reaches the statement `before` in `block`, or the end of the block if `before` is
    /// `None`.
    pub(super) fn reaching(&self, block: BlockId, before: Option<StmtId>) -> Definition {
        let (place, _) = self.dominators.span(block.0 - self.first_block);
        let key = (place, before.map_or(u32::MAX, |before| before.0));
        match above(&self.sorted, self.sorted.partition_point(|entry| entry.key <= key), place) {
            0 => Definition::Entry(self.function),
            found => self.sorted[found - 1].definition,
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Definition> {
        self.sorted.iter().map(|entry| entry.definition)
    }
}

/// Finds the last of the first `count` entries whose block dominates the block numbered `place`. Returns its
/// index plus one, or 0 if there is none.
fn above(entries: &[PlacedDefinition], mut count: usize, place: u32) -> usize {
    while count > 0 && entries[count - 1].end <= place {
        count = entries[count - 1].above as usize;
    }
    count
}

impl Prep<'_> {
    pub(super) fn modifiers_of(&self, partition: &Partition) -> Modifiers<'_> {
        let sets: Vec<&Bitmap> = self.changing_groups(partition).map(|group| self.modifiers(group)).collect();
        let largest = sets.iter().copied().max_by_key(|set| set.cardinality());
        Modifiers(
            match largest.filter(|largest| {
                sets.iter().all(|&set| std::ptr::eq(set, *largest) || set.is_subset(largest))
            }) {
                Some(largest) => Cow::Borrowed(largest),
                None => Cow::Owned(Bitmap::fast_or(&sets)),
            },
        )
    }

    /// The components of the call graph that may change `partition`, as a list.
    pub(crate) fn modifying_components(&self, partition: &Partition) -> Vec<u32> {
        self.modifiers_of(partition).0.to_vec()
    }

    /// The χ and φ of `partition` in `function`. `None` if there can be none, so that the entry's contents
    /// hold throughout.
    pub(super) fn definitions(
        &self,
        partition: &Partition,
        modifiers: &Modifiers<'_>,
        function: FunctionId,
    ) -> Option<Definitions<'_>> {
        let record = &self.program[function];
        let modifies = modifiers.include(self.calls, function);
        if !modifies && !record.flags.has(FunctionFlags::RESUMES) {
            return None;
        }
        let indexed = self.function_index(function);
        let mut chis = indexed.resumes.clone();
        if modifies {
            for group in self.changing_groups(partition) {
                chis.extend_from_slice(slice(&self.writers.groups[group].statements, record.statements));
            }
            if modifiers.0.cardinality() * 8 < indexed.calls.len() as u64 {
                for component in modifiers.0.iter() {
                    let from = &indexed.calls[indexed.calls.partition_point(|call| call.0 < component)..];
                    chis.extend(from.iter().take_while(|call| call.0 == component).map(|call| call.1));
                }
            } else {
                let entering =
                    indexed.calls.chunk_by(|a, b| a.0 == b.0).filter(|same| modifiers.0.contains(same[0].0));
                chis.extend(entering.flatten().map(|call| call.1));
            }
            chis.sort_unstable();
            chis.dedup();
        }

        let known = indexed.definitions.lock().get(&chis).cloned();
        let sorted = known.unwrap_or_else(|| {
            let sorted = self.place(indexed, record.blocks.start, &chis);
            indexed.definitions.lock().insert(chis, sorted.clone());
            sorted
        });
        Some(Definitions {
            function,
            dominators: &indexed.dominators,
            first_block: record.blocks.start,
            sorted,
        })
    }

    /// Frees the definitions in `function` that are kept for other partitions to share.
    pub(super) fn forget_definitions(&self, function: FunctionId) {
        *self.function_index(function).definitions.lock() = FxHashMap::default();
    }

    /// `chis` and the φ that they need, in the preorder of the dominator tree.
    fn place(&self, indexed: &FunctionIndex, first_block: u32, chis: &[StmtId]) -> Arc<[PlacedDefinition]> {
        let program = &self.program;
        let local = |at: StmtId| program.block_of(at).0 - first_block;
        let entry = |block, order, definition| {
            let (place, end) = indexed.dominators.span(block);
            PlacedDefinition { key: (place, order), end, above: 0, definition }
        };
        let phis = indexed.dominators.iterated_frontier(chis.iter().map(|&at| local(at)));
        let mut sorted: Vec<PlacedDefinition> =
            chis.iter().map(|&at| entry(local(at), at.0 + 1, Definition::Chi(at))).collect();
        sorted.extend(
            phis.into_iter().map(|block| entry(block, 0, Definition::Phi(BlockId(block + first_block)))),
        );
        sorted.sort_unstable_by_key(|entry| entry.key);
        for index in 1..sorted.len() {
            let (previous, place) = (&sorted[index - 1], sorted[index].key.0);
            sorted[index].above =
                if previous.key.0 == place { previous.above } else { above(&sorted, index, place) as u32 };
        }
        sorted.into()
    }

    /// AUX's targets of `call`. A call that starts a thread or a handler has none here.
    pub(crate) fn targets(&self, call: CallId) -> &[FunctionId] {
        let function = self.program.function_of(self.program[call].statement);
        self.function_index(function).targets.of(call.0 - self.program[function].calls.start)
    }

    fn function_index(&self, function: FunctionId) -> &FunctionIndex {
        let program = &self.program;
        self.indexes.0[function].get_or_init(|| {
            let is_resume = |stmt| matches!(stmt, Stmt::Barrier(kind) if kind.has(Barrier::RESUME));
            let resumes =
                program.stmts(function).filter(|&(_, stmt)| is_resume(stmt)).map(|(at, _)| at).collect();
            let (mut calls, mut targets) = (Vec::new(), Lists::default());
            for call in program[function].calls.ids::<CallId>() {
                let own = if program[call].is_immediate() {
                    CallGraph::targets(program, self.aux, call)
                } else {
                    Default::default()
                };
                let entered = own.iter().copied().chain(self.pinned_targets(call));
                calls.extend(entered.map(|target| (self.calls.component(target), program[call].statement)));
                targets.push(own);
            }
            calls.sort_unstable();
            calls.dedup();
            Box::new(FunctionIndex {
                dominators: Dominators::new(&program.backward_graph(function)),
                resumes,
                calls,
                targets,
                definitions: Mutex::default(),
            })
        })
    }
}

/// Those of the sorted `statements` that lie in `span`.
fn slice(statements: &[StmtId], span: Span) -> &[StmtId] {
    let from = &statements[statements.partition_point(|at| at.index() < span.start as usize)..];
    &from[..from.partition_point(|at| at.index() < span.end as usize)]
}
