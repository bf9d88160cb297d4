//! What queries need to know of functions: where variables are defined, and what runs only once.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;

use crate::base::graph::{Graph, Lists};
use crate::base::ids::{Id, IdVec};
use crate::base::sharded::ShardedMap;
use crate::ir::{
    Barrier, BlockId, CallId, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Stmt, StmtId, Touch,
    Value, VarId,
};
use crate::prelim::Aux;
use crate::prep::CallGraph;

pub(crate) struct Shapes<'a> {
    program: Program<'a>,
    aux: &'a Aux,
    pub(super) calls: &'a CallGraph,
    functions: IdVec<FunctionId, Shape>,
    /// How often each function can run, up to [`MANY`].
    runs: OnceLock<IdVec<FunctionId, u8>>,
    single_blocks: ShardedMap<ObjectId, bool>,
}

#[derive(Default)]
struct Shape {
    definitions: OnceLock<Box<Lists<StmtId>>>,
    control: OnceLock<Box<Control>>,
}

/// By block, from 0.
struct Control {
    successors: Graph,
    /// Those, and the way from a call that throws to its landing pad.
    sequels: Graph,
    repeats: Vec<bool>,
}

/// A function that may run this often is asked about in no particular context.
pub(super) const MANY: u8 = 9;

impl<'a> Shapes<'a> {
    pub(super) fn new(program: Program<'a>, aux: &'a Aux, calls: &'a CallGraph) -> Self {
        let functions = program.function_ids().map(|_| Shape::default()).collect();
        Self { program, aux, calls, functions, runs: OnceLock::new(), single_blocks: ShardedMap::default() }
    }

    pub(super) fn caller(&self, call: CallId) -> FunctionId {
        self.program.function_of(self.program[call].statement)
    }

    /// The statements that define `var`, which belongs to `function`.
    pub(crate) fn definitions(&self, function: FunctionId, var: VarId) -> &[StmtId] {
        let (program, vars) = (&self.program, self.program[function].vars);
        let index = || {
            let defined = program.stmts(function).flat_map(|(at, mut stmt)| {
                let results =
                    if let Stmt::Call(call) = stmt { program.operands(program[call].results) } else { &[] };
                let all = results.iter().filter_map(|result| result.var()).chain(stmt.defined().copied());
                all.map(move |var| (var.0 - vars.start, at))
            });
            Box::new(Lists::group(vars.len(), defined))
        };
        self.functions[function].definitions.get_or_init(index).of(var.0 - vars.start)
    }

    pub(crate) fn successors(&self, block: BlockId) -> impl ExactSizeIterator<Item = BlockId> {
        let function = self.program[block].function;
        let first = self.program[function].blocks.start;
        self.control(function).successors.of(block.0 - first).iter().map(move |next| BlockId(next + first))
    }

    /// Whether `at` can run twice in one frame: in a loop, after it has thrown, or after `setjmp`.
    pub(crate) fn repeats(&self, at: StmtId) -> bool {
        self.control(self.program.function_of(at)).repeats[self.local_block(at) as usize]
    }

    fn local_block(&self, at: StmtId) -> u32 {
        self.program.block_of(at).0 - self.program[self.program.function_of(at)].blocks.start
    }

    fn control(&self, function: FunctionId) -> &Control {
        self.functions[function].control.get_or_init(|| {
            let successors = self.program.backward_graph(function).reversed();
            let returns_again =
                |(_, stmt): &(StmtId, Stmt)| matches!(stmt, Stmt::Barrier(kind) if kind.has(Barrier::AGAIN));
            let again =
                self.program.stmts(function).filter(returns_again).map(|(at, _)| self.local_block(at));
            let sequels = self.with_throws(function, &successors);
            let (mut repeats, components) = (sequels.reach(again), sequels.components());
            repeats
                .iter_mut()
                .zip(0..)
                .for_each(|(repeats, block)| *repeats |= components.on_cycle(&sequels, block));
            Box::new(Control { successors, sequels, repeats })
        })
    }

    /// The IR's edge to a landing pad leaves before the call, which is in one of the pad's siblings.
    fn with_throws(&self, function: FunctionId, successors: &Graph) -> Graph {
        let mut is_pad = vec![false; successors.keys()];
        for (at, stmt) in self.program.stmts(function) {
            if stmt == Stmt::Barrier(Barrier::RESUME) {
                is_pad[self.local_block(at) as usize] = true;
            }
        }
        let throws = successors.edges().filter(|&(_, to)| is_pad[to as usize]).flat_map(|(before, pad)| {
            successors.of(before).iter().filter(move |&&call| call != pad).map(move |&call| (call, pad))
        });
        Graph::group(successors.keys(), successors.edges().chain(throws))
    }

    /// Whether only the calls that the call graph lists can enter `function`.
    pub(super) fn is_only_called(&self, function: FunctionId) -> bool {
        let traits = self.calls.traits(function);
        !(traits.recursive || traits.escaped || traits.starts_apart)
    }

    /// How often `function` can run in one run of the program, up to [`MANY`].
    pub(super) fn runs(&self, function: FunctionId) -> u8 {
        let count_all = || {
            let mut runs: IdVec<FunctionId, u8> = vec![MANY; self.program.functions.len()].into();
            // Callers come first.
            let members = &self.calls.components.members;
            let functions = (0..members.keys() as u32).flat_map(|component| members.of(component));
            for function in
                functions.map(|&function| FunctionId(function)).filter(|&own| self.is_only_called(own))
            {
                let add = |sum: u8, &call: &CallId| {
                    Some(sum + runs[self.caller(call)])
                        .filter(|&sum| sum < MANY && !self.repeats(self.program[call].statement))
                };
                let first = u8::from(function == self.calls.start);
                runs[function] = self.calls.callers(function).iter().try_fold(first, add).unwrap_or(MANY);
            }
            runs
        };
        self.runs.get_or_init(count_all)[function]
    }

    /// Whether `function` runs at most once beneath `calls`, innermost first.
    fn runs_once_beneath(&self, function: FunctionId, mut calls: impl Iterator<Item = CallId>) -> bool {
        let outwards = |callee, call: CallId| {
            let is_once = !self.calls.traits(callee).recursive && !self.repeats(self.program[call].statement);
            is_once.then(|| self.caller(call))
        };
        calls.try_fold(function, outwards).is_some_and(|outermost| self.runs(outermost) == 1)
    }

    /// Such a call is no part of any context.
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

    /// The block may be handed down a chain of allocator wrappers, and each must allocate it once.
    fn allocates_once(&self, object: ObjectId) -> bool {
        let program = &self.program;
        let (mut pending, mut seen) = (vec![(program[object].function, Some(object))], FxHashSet::default());
        while let Some((function, own)) = pending.pop() {
            // Within a wrapper the block is a variable.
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
            if sites.is_empty() || !self.exclude_each_other(function, &sites) {
                return false;
            }
        }
        true
    }

    /// Whether no frame of `function` runs two of the sorted `sites`, or one twice.
    fn exclude_each_other(&self, function: FunctionId, sites: &[StmtId]) -> bool {
        let sequels = &self.control(function).sequels;
        let blocks: Vec<u32> = sites.iter().map(|&at| self.local_block(at)).collect();
        let after = sequels.reach(blocks.iter().flat_map(|&block| sequels.of(block)).copied());
        blocks.is_sorted_by(|a, b| a < b)
            && sites.iter().zip(&blocks).all(|(&at, &block)| !after[block as usize] && !self.repeats(at))
    }
}
