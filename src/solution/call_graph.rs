//! Each call site's targets.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Results;
use crate::base::sharded::ShardedMap;
use crate::ir::{Call, CallFlags, CallId, CallPolicy, FunctionFlags, FunctionId, Program, Signature};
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
    /// The escaped functions, by their shape.
    escaped: Vec<(u32, FunctionId)>,
    /// The escaped functions that calls list. Calls with equal keys share a list.
    listed: ShardedMap<(Option<CallPolicy>, Signature, usize), Arc<[FunctionId]>>,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(results: &'a Results) -> Self {
        let program = results.ir();
        let escaped = results.aux.sets.escaped().filter_map(|object| program[object].as_function());
        let mut escaped = Vec::from_iter(escaped.map(|own| (program[own].signature.shape, own)));
        escaped.sort_unstable();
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
            let listed = self.candidates(call).into_iter().filter(is_listed).collect();
            self.listed.get_or_insert(key, || listed).0
        })
    }

    /// The escaped functions, less many that `call` cannot list. Sorted.
    fn candidates(&self, call: &Call) -> Vec<FunctionId> {
        let (program, shape) = (&self.program, call.signature.shape);
        let mut candidates: Vec<_> = match program.policy_of(call).filter(|_| shape != Signature::ANY.shape) {
            None => self.escaped.iter().map(|own| own.1).collect(),
            Some(policy) => {
                let alike = self.escaped[self.escaped.partition_point(|own| own.0 < shape)..]
                    .iter()
                    .take_while(|own| own.0 == shape);
                let is_other = |&own: &FunctionId| {
                    program[own].signature.shape != shape
                        && self.results.aux.sets.is_escaped(program[own].object)
                };
                alike
                    .map(|own| own.1)
                    .chain(program.policy_functions(policy.carried).iter().copied().filter(is_other))
                    .collect()
            }
        };
        candidates.sort_unstable();
        candidates
    }

    /// The number of targets of each indirect call of the source under `solution`.
    pub(crate) fn count_indirect(&self, solution: &PointsTo) -> Vec<usize> {
        let (program, aux) = (&self.program, &self.results.aux);
        let running = |function| self.results.reached(program, function);
        let callers = program.par_original_ids().skip(FunctionId::BUILT_IN).filter(|&function| {
            running(function).next().is_some() && !program[function].flags.has(FunctionFlags::UNSEEN)
        });
        let calls = callers
            .flat_map_iter(|caller| program[caller].calls.ids::<CallId>().map(move |call| (caller, call)));
        let counts =
            calls.filter(|&(_, call)| program[call].flags.has(CallFlags::INDIRECT)).map(|(caller, call)| {
                let (mut targets, mut seen) = (Vec::new(), FxHashSet::default());
                for call in running(caller).map(|instance| &program[program.call_in(instance, call)]) {
                    let callee = solution.of(call.callee);
                    if seen.insert((callee, program.policy_of(call))) {
                        targets.extend(
                            calls::targets(program, &aux.sets, call, callee).map(|own| program.original(own)),
                        );
                        targets.extend(self.behind_unknown(callee, call).iter());
                    }
                }
                if seen.len() > 1 {
                    targets.sort_unstable();
                    targets.dedup();
                }
                targets.iter().filter(|&&function| function != FunctionId::UNKNOWN_CODE).count()
            });
        counts.collect()
    }
}
