//! How often a function or an allocation can run. Contexts and strong updates on the heap rest on that.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;

use crate::base::ids::{Id, IdVec};
use crate::base::sharded::ShardedMap;
use crate::ir::{
    CallId, ControlFlow, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Stmt, Touch, Value,
};
use crate::prelim::Aux;
use crate::prep::CallGraph;

pub(crate) struct RunCounts<'a> {
    program: Program<'a>,
    aux: &'a Aux,
    pub(super) calls: &'a CallGraph,
    pub(super) control_flow: ControlFlow<'a>,
    /// How often each function can run, up to [`MANY_RUNS`].
    runs: OnceLock<IdVec<FunctionId, u8>>,
    single_blocks: ShardedMap<ObjectId, bool>,
}

/// Runs of a function are counted up to this number. A question about a function that runs less often is
/// answered for each run's calling context. From here on it is asked once, for all contexts together, which
/// is sound but may be less sharp.
pub(super) const MANY_RUNS: u8 = 9;

impl<'a> RunCounts<'a> {
    pub(super) fn new(program: Program<'a>, aux: &'a Aux, calls: &'a CallGraph) -> Self {
        let control_flow = ControlFlow::new(program);
        Self {
            program,
            aux,
            calls,
            control_flow,
            runs: OnceLock::new(),
            single_blocks: ShardedMap::default(),
        }
    }

    pub(super) fn caller(&self, call: CallId) -> FunctionId {
        self.program.function_of(self.program[call].statement)
    }

    /// Whether only the calls that the call graph lists can enter `function`.
    pub(super) fn is_only_called(&self, function: FunctionId) -> bool {
        let traits = self.calls.traits(function);
        !(traits.recursive || traits.escaped || traits.starts_apart)
    }

    /// How often `function` can run in one run of the program, up to [`MANY_RUNS`].
    pub(super) fn runs(&self, function: FunctionId) -> u8 {
        let count_all = || {
            let mut runs: IdVec<FunctionId, u8> = vec![MANY_RUNS; self.program.functions.len()].into();
            // Components are numbered with callers first, so the counts of a function's callers are known by
            // its turn.
            let members = &self.calls.components.members;
            let functions = (0..members.keys() as u32).flat_map(|component| members.of(component));
            for function in
                functions.map(|&function| FunctionId(function)).filter(|&own| self.is_only_called(own))
            {
                let add = |sum: u8, &call: &CallId| {
                    Some(sum + runs[self.caller(call)]).filter(|&sum| {
                        sum < MANY_RUNS && !self.control_flow.repeats(self.program[call].statement)
                    })
                };
                let first = u8::from(function == self.calls.start);
                runs[function] =
                    self.calls.callers(function).iter().try_fold(first, add).unwrap_or(MANY_RUNS);
            }
            runs
        };
        self.runs.get_or_init(count_all)[function]
    }

    /// Whether `function` runs at most once beneath `calls`, innermost first.
    fn runs_once_beneath(&self, function: FunctionId, mut calls: impl Iterator<Item = CallId>) -> bool {
        let outwards = |callee, call: CallId| {
            let is_once = !self.calls.traits(callee).recursive
                && !self.control_flow.repeats(self.program[call].statement);
            is_once.then(|| self.caller(call))
        };
        calls.try_fold(function, outwards).is_some_and(|outermost| self.runs(outermost) == 1)
    }

    /// Whether `call` and `target` lie on one cycle of the call graph. Such a call is left out of contexts,
    /// which keeps them finite.
    pub(crate) fn is_within_cycle(&self, call: CallId, target: FunctionId) -> bool {
        self.calls.component(self.caller(call)) == self.calls.component(target)
    }

    /// Whether the heap object `object` is one block, when it is allocated beneath `calls`, innermost first.
    pub(crate) fn is_singleton(&self, object: ObjectId, calls: impl Iterator<Item = CallId>) -> bool {
        self.program[object].is(ObjectFlags::HEAP)
            && self.runs_once_beneath(self.program[object].function, calls)
            && self.is_single_block(object)
    }

    /// Whether one frame of its function allocates at most one block of the heap object `object`.
    fn is_single_block(&self, object: ObjectId) -> bool {
        self.single_blocks.get(&object).unwrap_or_else(|| {
            let is_single = self.allocates_once(object);
            self.single_blocks.get_or_insert(object, || is_single).0
        })
    }

    /// Works out [`Self::is_single_block`]. The object may be handed down a chain of allocator wrappers, and
    /// each of them must allocate it at most once.
    fn allocates_once(&self, object: ObjectId) -> bool {
        let program = &self.program;
        let (mut pending, mut seen) = (vec![(program[object].function, Some(object))], FxHashSet::default());
        while let Some((function, own)) = pending.pop() {
            // In the allocating function the block is named as the object. Within a wrapper it arrives in a
            // variable, and `own` is `None`.
            let is_block = |pointer: Value| pointer != Value::NONE && pointer.object() == own;
            let mut sites = Vec::new();
            for (at, stmt) in program.stmts(function) {
                match stmt {
                    Stmt::Touch { pointer, kind: Touch::Blocks } if is_block(pointer) => return false,
                    Stmt::Touch { pointer, kind } if kind.allocates() && is_block(pointer) => {}
                    Stmt::Call(call) if is_block(program.block_given(call)) => {
                        for target in CallGraph::targets(program, self.aux, call) {
                            let record = &program[target];
                            if record.forwards & 1 == 0 || record.flags.has(FunctionFlags::POOLED) {
                                continue;
                            }
                            if record.flags.has(FunctionFlags::TRUSTED) || self.calls.traits(target).recursive
                            {
                                return false;
                            }
                            pending.extend(seen.insert(target.index()).then_some((target, None)));
                        }
                    }
                    _ => continue,
                }
                sites.push(at);
            }
            if sites.is_empty() || !self.control_flow.exclude_each_other(function, &sites) {
                return false;
            }
        }
        true
    }
}
