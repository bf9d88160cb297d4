//! Each call site's targets.

use rayon::prelude::*;

use super::Results;
use super::signature_filter::Hidden;
use crate::ir::{Call, CallFlags, FunctionFlags, FunctionId, Program};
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
    signatures: Hidden,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(results: &'a Results) -> Self {
        let program = results.ir();
        Self { program, results, signatures: Hidden::new(&program, &results.aux, &results.calls) }
    }

    pub(crate) fn targets(&self, callee: SetId, call: &Call) -> Targets {
        let (mut functions, escaped, filtered) = self.parts(callee, call);
        functions.extend(escaped.concat());
        functions.sort_unstable();
        let is_outside = |&function: &FunctionId| {
            function == FunctionId::UNKNOWN_CODE || self.program[function].flags.has(FunctionFlags::UNSEEN)
        };
        let unknown = functions.iter().any(is_outside);
        functions.retain(|&function| function != FunctionId::UNKNOWN_CODE);
        Targets { functions, unknown, filtered }
    }

    /// The targets that the callee's set names; the escaped ones that its `unknown` stands for, of the call's type
    /// and of others; and how many named ones the signature rule left out. Only unknown code can come twice.
    fn parts(&self, set: SetId, call: &Call) -> (Vec<FunctionId>, [&[FunctionId]; 2], usize) {
        let named = self
            .results
            .aux
            .sets
            .callable(set)
            .filter_map(|object| calls::target(&self.program, call, object));
        let mut named: Vec<_> = named.collect();
        let before = named.len();
        self.signatures.filter(&self.program, call, &mut named);
        let filtered = before - named.len();
        (named, if set.has_unknown() { self.signatures.targets(call) } else { Default::default() }, filtered)
    }

    /// The reached functions that have a body or a summary.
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
            let (named, [same, cast], _) = self.parts(solution.of(call.callee), call);
            named.iter().filter(|&&function| function != FunctionId::UNKNOWN_CODE).count()
                + same.len()
                + cast.len()
        });
        counts.collect()
    }
}
