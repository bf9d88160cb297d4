//! The tables that hold a saved analysis. They are empty in a program that was only imported.

use super::records::{FunctionId, Span, flags};
use super::tables::Program;
use crate::base::ids::Id;

flags!(Facts {
    /// An entry leads to it.
    REACHED = 0,
    /// Its locals stand for one frame at a time.
    ONE_FRAME = 1,
    /// Only refinement has shown that no entry leads to it.
    RULED_OUT = 2,
});

impl<'a> Program<'a> {
    /// The encoding of the saved set numbered `set`.
    pub(crate) fn saved_set(&self, set: u32) -> &'a [u8] {
        let [start, end] = [0, 1].map(|next| self.set_starts[set as usize + next] as usize);
        &self.set_bytes[start..end]
    }

    /// The program alone.
    pub(crate) fn without_run(self) -> Self {
        Self {
            run: &[],
            set_starts: &[],
            set_bytes: &[],
            aux_sets: &[],
            final_sets: &[],
            escaped: &[],
            facts: &[],
            call_targets: &[],
            targets: &[],
            filtered: &[],
            ..self
        }
    }

    /// Whether these tables are consistent. A set's own bytes are checked when it is read.
    pub(super) fn has_sound_run(&self) -> bool {
        let sets = self.set_starts.len().saturating_sub(1);
        let is_solution = |table: &[u32]| {
            table.len() == self.vars()
                && table.iter().copied().max().is_none_or(|last| (last as usize) < sets)
        };
        let is_list = |span: &Span| span.is_within(self.targets.len());
        self.run.is_empty()
            || (self.set_starts.is_sorted()
                && self.set_starts.last() == Some(&(self.set_bytes.len() as u64))
                && is_solution(self.aux_sets)
                && is_solution(self.final_sets)
                && self.escaped.is_sorted()
                && self.escaped.last().is_none_or(|last| last.index() < self.objects.len())
                && self.facts.len() == self.functions.len()
                && self.filtered.len() == self.calls.len()
                && self.call_targets.len() == self.calls.len()
                && self.call_targets.iter().all(is_list)
                && self.targets.iter().all(|target: &FunctionId| target.index() < self.functions.len()))
    }
}
