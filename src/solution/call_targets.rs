//! The table of what each call reaches.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Results;
use super::call_graph::Resolver;
use crate::base::ids::Id;
use crate::demand::DemandStage;
use crate::ir::{CallId, FunctionId, Program, Span};
use crate::sets::SetId;

#[derive(Default)]
pub(crate) struct CallTargets {
    pub by_call: Vec<Span>,
    pub lists: Vec<FunctionId>,
    pub filtered: Vec<u32>,
    /// For the calls that were resolved on demand.
    pub stages: FxHashMap<CallId, DemandStage>,
}

/// [`CallTargets`], or the same tables in a saved run.
#[derive(Clone, Copy)]
pub(crate) struct CallTable<'a> {
    by_call: &'a [Span],
    lists: &'a [FunctionId],
    filtered: &'a [u32],
    stages: Option<&'a FxHashMap<CallId, DemandStage>>,
}

impl CallTargets {
    pub fn solved(results: &Results) -> Self {
        let program = results.ir();
        Self::new(results, |call| results.points_to.of(program[call].callee))
    }

    pub fn new(results: &Results, callee: impl Fn(CallId) -> SetId + Sync) -> Self {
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
        // Long lists repeat, so not all of them are held at once.
        const CHUNK: usize = 1 << 14;
        for first in (0..program.calls.len()).step_by(CHUNK) {
            let calls = (first..program.calls.len().min(first + CHUNK)).into_par_iter().map(CallId::new);
            for (list, filtered) in calls.map(resolve).collect::<Vec<_>>() {
                let span = known.entry(list).or_insert_with_key(|list| {
                    table.lists.extend(list);
                    Span::new(table.lists.len() - list.len(), table.lists.len())
                });
                table.by_call.push(*span);
                table.filtered.push(filtered);
            }
        }
        table
    }

    pub fn table(&self) -> CallTable<'_> {
        CallTable {
            by_call: &self.by_call,
            lists: &self.lists,
            filtered: &self.filtered,
            stages: Some(&self.stages),
        }
    }
}

impl<'a> CallTable<'a> {
    pub fn saved(program: &Program<'a>) -> Self {
        Self {
            by_call: program.call_targets,
            lists: program.targets,
            filtered: program.filtered,
            stages: None,
        }
    }

    /// Unknown code is last among them, if the call may leave the program.
    pub fn of(self, call: CallId) -> &'a [FunctionId] {
        &self.lists[self.by_call[call.index()].range()]
    }

    /// How many targets the signature rule left out.
    pub fn filtered(self, call: CallId) -> usize {
        self.filtered[call.index()] as usize
    }

    pub fn stage(self, call: CallId) -> Option<DemandStage> {
        self.stages?.get(&call).copied()
    }
}
