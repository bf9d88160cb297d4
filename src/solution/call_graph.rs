//! Each call site's targets.

use std::sync::Arc;

use rayon::prelude::*;

use super::Results;
use crate::base::sharded::ShardedMap;
use crate::ir::{Call, CallFlags, CallPolicy, FunctionFlags, FunctionId, Program, Signature};
use crate::prelim::PointsTo;
use crate::rules::calls;
use crate::sets::SetId;

/// What one call reaches.
#[derive(Default)]
pub(crate) struct Targets {
    pub functions: Vec<FunctionId>,
    pub unknown: bool,
    pub filtered: usize,
}

/// Turns a callee's set into functions, the escaped ones behind `unknown` included.
pub(crate) struct Resolver<'a> {
    program: Program<'a>,
    results: &'a Results,
    escaped: Vec<FunctionId>,
    /// The escaped functions that calls list. Calls with equal keys share a list.
    listed: ShardedMap<(Option<CallPolicy>, Signature, usize), Arc<[FunctionId]>>,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(results: &'a Results) -> Self {
        let program = results.ir();
        let escaped = results.aux.sets.escaped().filter_map(|object| program[object].as_function()).collect();
        Self { program, results, escaped, listed: ShardedMap::default() }
    }

    pub(crate) fn targets(&self, callee: SetId, call: &Call) -> Targets {
        let (program, sets) = (&self.program, &self.results.aux.sets);
        let mut functions: Vec<_> = calls::targets(program, sets, call, callee).collect();
        let named = sets.callable(callee).filter_map(|object| calls::code_at(program, object));
        let filtered = named.count() - functions.len();
        functions.extend(self.behind_unknown(callee, call).iter());
        functions.sort_unstable();
        let is_outside = |&function: &FunctionId| {
            function == FunctionId::UNKNOWN_CODE || program[function].flags.has(FunctionFlags::UNSEEN)
        };
        let unknown = functions.iter().any(is_outside);
        functions.retain(|&function| function != FunctionId::UNKNOWN_CODE);
        Targets { functions, unknown, filtered }
    }

    /// The escaped functions that `call` lists. A set that holds `unknown` names none of them.
    fn behind_unknown(&self, callee: SetId, call: &Call) -> Arc<[FunctionId]> {
        if !callee.has_unknown() {
            return Arc::default();
        }
        let key = (self.program.policy_of(call).copied(), call.signature, call.arguments.len());
        self.listed.get(&key).unwrap_or_else(|| {
            let is_library = self.results.calls.start != FunctionId::START_PROGRAM;
            let is_listed =
                |&target: &FunctionId| calls::lists_escaped(&self.program, call, target, is_library);
            let listed = self.escaped.iter().copied().filter(is_listed).collect();
            self.listed.get_or_insert(key, || listed).0
        })
    }

    /// The functions whose calls are the program's own.
    pub(crate) fn callers(&self) -> impl ParallelIterator<Item = FunctionId> {
        self.program.par_function_ids().skip(FunctionId::BUILT_IN).filter(|&function| {
            self.results.aux.reached[function] && !self.program[function].flags.has(FunctionFlags::UNSEEN)
        })
    }

    /// The number of targets of each indirect call under `solution`.
    pub(crate) fn count_indirect(&self, solution: &PointsTo) -> Vec<usize> {
        let calls = self
            .callers()
            .flat_map_iter(|function| &self.program.calls[self.program[function].calls.range()]);
        let counts = calls.filter(|call| call.flags.has(CallFlags::INDIRECT)).map(|call| {
            let callee = solution.of(call.callee);
            let named = calls::targets(&self.program, &self.results.aux.sets, call, callee);
            named.filter(|&function| function != FunctionId::UNKNOWN_CODE).count()
                + self.behind_unknown(callee, call).len()
        });
        counts.collect()
    }
}
