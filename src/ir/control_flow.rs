//! Facts that follow from a function's code alone: where its variables are defined, which blocks follow
//! which, and what can run twice in one frame. Each is worked out when it is first asked for.

use std::sync::OnceLock;

use super::{Barrier, BlockId, FunctionId, Program, Stmt, StmtId, VarId};
use crate::base::graph::{Graph, Lists};
use crate::base::ids::IdVec;

pub(crate) struct ControlFlow<'a> {
    program: Program<'a>,
    functions: IdVec<FunctionId, FunctionFacts>,
}

#[derive(Default)]
struct FunctionFacts {
    /// The defining statements of each variable, with the function's variables numbered from 0.
    definitions: OnceLock<Box<Lists<StmtId>>>,
    control: OnceLock<Box<Control>>,
}

/// The control-flow graph of one function, with its blocks numbered from 0.
struct Control {
    successors: Graph,
    /// The edges of `successors`, and one from each call that may throw to its landing pad.
    sequels: Graph,
    /// Whether each block can run twice in one frame.
    repeats: Vec<bool>,
}

impl<'a> ControlFlow<'a> {
    pub(crate) fn new(program: Program<'a>) -> Self {
        Self { program, functions: program.function_ids().map(|_| FunctionFacts::default()).collect() }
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

    /// Adds an edge from each call that may throw to its landing pad. The IR's own edge to the pad starts at
    /// the block before the call, so the call is in one of that block's other successors.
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

    /// Whether no frame of `function` runs two of the sorted `sites`, or one twice.
    pub(crate) fn exclude_each_other(&self, function: FunctionId, sites: &[StmtId]) -> bool {
        let sequels = &self.control(function).sequels;
        let blocks: Vec<u32> = sites.iter().map(|&at| self.local_block(at)).collect();
        let after = sequels.reach(blocks.iter().flat_map(|&block| sequels.of(block)).copied());
        blocks.is_sorted_by(|a, b| a < b)
            && sites.iter().zip(&blocks).all(|(&at, &block)| !after[block as usize] && !self.repeats(at))
    }
}
