//! The table of what each call reaches.

use std::borrow::Cow;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Results;
use super::call_graph::Resolver;
use crate::base::ids::Id;
use crate::demand::DemandStage;
use crate::ir::{CallId, FunctionId, Program, Span};
use crate::sets::SetId;

/// It owns its lists, or borrows them from a saved run.
#[derive(Clone, Default)]
pub(crate) struct CallTargets<'a> {
    /// For each call, its part of `lists`. Calls with equal targets share one.
    pub(super) by_call: Cow<'a, [Span]>,
    pub(super) lists: Cow<'a, [FunctionId]>,
    pub(super) filtered: Cow<'a, [u32]>,
    /// For the calls that were resolved on demand.
    pub(super) stages: FxHashMap<CallId, DemandStage>,
}

impl<'a> CallTargets<'a> {
    pub(super) fn solved(results: &Results) -> Self {
        let program = results.ir();
        Self::new(results, |call| results.points_to.of(program[call].callee))
    }

    /// `callee` gives the set of the pointer that a call goes through.
    pub(super) fn new(results: &Results, callee: impl Fn(CallId) -> SetId + Sync) -> Self {
        let (program, resolver) = (results.ir(), Resolver::new(results));
        let resolve = |call: CallId| {
            if !results.aux.reached[program.function_of(program[call].statement)] {
                return (Vec::new(), 0);
            }
            let mut targets = resolver.targets(callee(call), &program[call]);
            targets.functions.extend(targets.unknown.then_some(FunctionId::UNKNOWN_CODE));
            (targets.functions, targets.filtered as u32)
        };
        let (mut table, mut known) = (Self::default(), FxHashMap::default());
        // Many calls have the same long list. Chunks keep us from holding a copy for each at once.
        const CHUNK: usize = 1 << 14;
        for first in (0..program.calls.len()).step_by(CHUNK) {
            let calls = (first..program.calls.len().min(first + CHUNK)).into_par_iter().map(CallId::new);
            for (list, filtered) in calls.map(resolve).collect::<Vec<_>>() {
                let span = known.entry(list).or_insert_with_key(|list| {
                    table.lists.to_mut().extend(list);
                    Span::new(table.lists.len() - list.len(), table.lists.len())
                });
                table.by_call.to_mut().push(*span);
                table.filtered.to_mut().push(filtered);
            }
        }
        table
    }

    pub(super) fn saved(program: &Program<'a>) -> Self {
        Self {
            by_call: program.call_targets.into(),
            lists: program.targets.into(),
            filtered: program.filtered.into(),
            stages: FxHashMap::default(),
        }
    }

    /// The targets of `call`. Unknown code is the last, if the call may leave the program.
    pub fn of(&self, call: CallId) -> &[FunctionId] {
        self.list(self.span(call))
    }

    /// Where the targets of `call` are. Calls with equal targets have the same.
    pub fn span(&self, call: CallId) -> Span {
        self.by_call[call.index()]
    }

    pub fn list(&self, span: Span) -> &[FunctionId] {
        &self.lists[span.range()]
    }

    /// How many targets the call policy left out.
    pub fn filtered(&self, call: CallId) -> usize {
        self.filtered[call.index()] as usize
    }

    pub fn stage(&self, call: CallId) -> Option<DemandStage> {
        self.stages.get(&call).copied()
    }
}
