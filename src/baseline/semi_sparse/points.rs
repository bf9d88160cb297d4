//! The points of the program that need a points-to graph of their own.
//!
//! Only an entry, a store, a call or a barrier changes the graph. Everything between two of those
//! shares one, and so does a loop or a join that only one graph enters. That is local points-to graph
//! equivalence. Two loads of one shared graph through equal pointers are then equal too, which
//! extends the top-level pointer equivalence that import has applied.

use smallvec::SmallVec;

use crate::base::graph::{Graph, Lists, reverse_postorder};
use crate::base::ids::{IdVec, id};
use crate::ir::{Access, BlockId, FunctionId, Program, Stmt, StmtId, Value, VarId};
use crate::network::Network;
use crate::prelim::merge_equivalent_vars;
use crate::prep::{CallGraph, Prep};

id! { GraphPointId }

pub(super) enum GraphPoint {
    /// The entry of a function. Its graph is the union of what the calls bring.
    Entry(FunctionId),
    Join(SmallVec<[GraphPointId; 2]>),
    After(StmtId, GraphPointId),
}

pub(super) struct GraphPoints {
    /// Point `n` is the entry of function `n`.
    pub all: IdVec<GraphPointId, GraphPoint>,
    pub exits: IdVec<FunctionId, GraphPointId>,
    /// The points whose graphs are computed from each one's.
    pub users: Graph,
    /// All points, in reverse postorder of the interprocedural CFG.
    pub order: Vec<u32>,
    pub loads: Vec<(GraphPointId, Access, VarId)>,
}

impl GraphPoints {
    /// Finds the points of all reached functions. It also merges the nodes of equal variables in `network`.
    pub(super) fn new(prep: &Prep<'_>, network: &Network) -> Self {
        let program = &prep.program;
        let mut points = Self {
            all: program.function_ids().map(GraphPoint::Entry).collect(),
            exits: program.function_ids().map(|function| GraphPointId(function.0)).collect(),
            users: Graph::default(),
            order: Vec::new(),
            loads: Vec::new(),
        };
        for function in program.function_ids().filter(|&function| prep.aux.reached[function]) {
            points.add_function(program, function, network);
        }
        points.connect(prep);
        points
    }

    fn add_function(&mut self, program: &Program<'_>, function: FunctionId, network: &Network) {
        let record = &program[function];
        // The point at the start of a block is not known yet, so the input of the block's first point is
        // filled in afterwards.
        let mut last: Vec<Option<GraphPointId>> = Vec::new();
        let mut before: Vec<Option<GraphPointId>> = vec![None; record.statements.len()];
        let local = |at: StmtId| (at.0 - record.statements.start) as usize;
        let first_point = self.all.len();
        for block in record.blocks.ids::<BlockId>() {
            let mut current = None;
            for at in program[block].statements.ids() {
                before[local(at)] = current;
                if changes_memory(program, program.stmt(at)) {
                    current = Some(self.all.add(GraphPoint::After(at, GraphPointId::default())));
                }
            }
            last.push(current);
        }
        let inputs = self.block_inputs(program, function, &last);
        let input = |block: BlockId| inputs[(block.0 - record.blocks.start) as usize];
        let before = |at| before[local(at)].unwrap_or_else(|| input(program.block_of(at)));
        for point in &mut (*self.all)[first_point..] {
            if let GraphPoint::After(at, from) = point {
                *from = before(*at);
            }
        }
        self.exits[function] = last[last.len() - 1].unwrap_or(input(record.exit()));

        let is_redundant = merge_equivalent_vars(program, function, network, |at| before(at).0);
        self.loads.extend(program.stmts(function).filter_map(|(at, stmt)| match stmt {
            Stmt::Load { to, from, .. } if !is_redundant(to) => Some((before(at), from, to)),
            _ => None,
        }));
    }

    /// The point whose graph holds at the start of each block. `last` has the last point of each block that
    /// changes memory.
    fn block_inputs(
        &mut self,
        program: &Program<'_>,
        function: FunctionId,
        last: &[Option<GraphPointId>],
    ) -> Vec<GraphPointId> {
        let blocks = program[function].blocks;
        let predecessors = |block: u32| {
            let all = if block == 0 { &[] } else { program.predecessors(BlockId(blocks.start + block)) };
            all.iter().map(|from| from.0 - blocks.start)
        };
        let mut passing = Graph::default();
        for block in 0..blocks.len() as u32 {
            passing.push(predecessors(block).filter(|&from| last[from as usize].is_none()));
        }
        let components = passing.components();
        let mut shared: Vec<GraphPointId> = Vec::new();
        for members in (0..components.members.keys() as u32).map(|component| components.members.of(component))
        {
            let output = |from: u32| {
                last[from as usize].or(shared.get(components.of[from as usize] as usize).copied())
            };
            let mut entering: SmallVec<_> =
                members.iter().flat_map(|&block| predecessors(block)).filter_map(output).collect();
            entering.extend((members == [0]).then_some(GraphPointId(function.0)));
            entering.sort_unstable();
            entering.dedup();
            shared.push(if let [only] = entering[..] {
                only
            } else {
                self.all.add(GraphPoint::Join(entering))
            });
        }
        components.of.iter().map(|&component| shared[component as usize]).collect()
    }

    fn connect(&mut self, prep: &Prep<'_>) {
        let (mut uses, mut calls) = (Vec::new(), Vec::new());
        for (id, point) in self.all.entries() {
            match *point {
                GraphPoint::Entry(_) => {}
                GraphPoint::Join(ref inputs) => uses.extend(inputs.iter().map(|input| (input.0, id.0))),
                GraphPoint::After(at, from) => {
                    uses.push((from.0, id.0));
                    let Stmt::Call(call) = prep.program.stmt(at) else { continue };
                    for target in CallGraph::targets(&prep.program, prep.aux, call) {
                        uses.push((self.exits[target].0, id.0));
                        calls.push((from.0, target.0));
                    }
                }
            }
        }
        let count = self.all.len() as u32;
        self.users = Lists::group(count as usize, uses.iter().copied());
        // The search starts at point 0, the program's start. An extra edge from there to every point makes
        // sure that none is missed.
        let edges = (0..count).map(|point| (0, point)).chain(uses).chain(calls);
        let flow = Graph::group(count as usize, edges.collect::<Vec<_>>().into_iter());
        self.order = reverse_postorder(count as usize, |point| flow.of(point));
    }
}

fn changes_memory(program: &Program<'_>, stmt: Stmt) -> bool {
    match stmt {
        Stmt::Store { value, kills, .. } => kills || value != Value::NONE,
        Stmt::BlockCopy { .. } | Stmt::Barrier(_) => true,
        Stmt::Call(call) => program[call].is_immediate(),
        _ => false,
    }
}
