//! Which functions and objects are copies that import has made, to tell the callers of a helper apart.
//!
//! To the solvers a copy is a function like any other. It has the variables, statements, calls, objects and
//! accesses of its original, in the same order. Questions give the union over an original and its copies.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashSet;

use super::records::{Call, CallId, FunctionId, ObjectId, StmtId};
use super::tables::Program;
use crate::base::ids::Id;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct FunctionCopy {
    pub original: FunctionId,
    pub copy: FunctionId,
}

impl<'a> Program<'a> {
    /// The functions that are no copies. They come first.
    pub(crate) fn originals(&self) -> usize {
        self.functions.len() - self.copies.len()
    }

    pub(crate) fn is_copy(&self, function: FunctionId) -> bool {
        function.index() >= self.originals()
    }

    /// The function of the source that `function` is, or is a copy of.
    pub(crate) fn original(&self, function: FunctionId) -> FunctionId {
        if self.is_copy(function) {
            self[self.original_object(self[function].object)].function
        } else {
            function
        }
    }

    pub(crate) fn original_object(&self, object: ObjectId) -> ObjectId {
        self.original_objects.get(object.index()).copied().unwrap_or(object)
    }

    pub(crate) fn original_statement(&self, at: StmtId) -> StmtId {
        let function = self.function_of(at);
        StmtId(at.0 - self[function].statements.start + self[self.original(function)].statements.start)
    }

    /// The copies of `original`, in order.
    pub(crate) fn copies_of(&self, original: FunctionId) -> &'a [FunctionCopy] {
        let rest = &self.copies[self.copies.partition_point(|own| own.original < original)..];
        match rest.first() {
            Some(first) if first.original == original => {
                &rest[..rest.partition_point(|own| own.original == original)]
            }
            _ => &[],
        }
    }

    /// `original`, and then its copies.
    pub(crate) fn instances(
        &self,
        original: FunctionId,
    ) -> impl Iterator<Item = FunctionId> + Clone + use<'a> {
        [original].into_iter().chain(self.copies_of(original).iter().map(|own| own.copy))
    }

    /// The statement of `instance` that stands for `at`, which is in its original.
    pub(crate) fn statement_in(&self, instance: FunctionId, at: StmtId) -> StmtId {
        StmtId(at.0 - self[self.original(instance)].statements.start + self[instance].statements.start)
    }

    /// Likewise for a call.
    pub(crate) fn call_in(&self, instance: FunctionId, call: CallId) -> CallId {
        CallId(call.0 - self[self.original(instance)].calls.start + self[instance].calls.start)
    }

    /// How many calls of the source `calls` are copies of.
    pub(crate) fn count_in_source<'c>(&self, calls: impl Iterator<Item = &'c Call>) -> usize {
        FxHashSet::from_iter(calls.map(|call| self.original_statement(call.statement))).len()
    }

    /// The originals of `objects`, each once, given that `objects` has none twice.
    pub(crate) fn distinct_originals<I: Iterator<Item = ObjectId>>(
        &self,
        objects: I,
    ) -> impl Iterator<Item = ObjectId> + use<'a, I> {
        let (originals, mut seen) = (self.original_objects, Vec::<u64>::new());
        objects.filter_map(move |object| {
            let Some(&original) = originals.get(object.index()) else { return Some(object) };
            let (word, bit) = (original.index() / 64, 1 << (original.0 % 64));
            if seen.len() <= word {
                seen.resize(word + 1, 0);
            }
            let is_new = seen[word] & bit == 0;
            seen[word] |= bit;
            is_new.then_some(original)
        })
    }

    /// Whether these tables are consistent. The functions and their listings must have been checked.
    pub(super) fn has_sound_copies(&self) -> bool {
        if self.copies.is_empty() {
            return self.original_objects.is_empty();
        }
        let shape = |id: FunctionId| {
            let function = &self[id];
            [function.statements, function.vars, function.calls, self.listing(id).accesses]
                .map(|span| span.len())
        };
        let is_copy = |&FunctionCopy { original, copy }: &FunctionCopy| {
            original.index() < self.originals()
                && (self.originals()..self.functions.len()).contains(&copy.index())
                && self.original(copy) == original
                && shape(copy) == shape(original)
        };
        self.copies.len() + FunctionId::BUILT_IN <= self.functions.len()
            && self.original_objects.len() == self.objects.len()
            && self.original_objects.iter().all(|object| object.index() < self.objects.len())
            && self.copies.is_sorted_by(|a, b| a < b)
            && self.copies.iter().all(is_copy)
    }
}
