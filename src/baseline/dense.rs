//! The oracle: IN/OUT dataflow on the interprocedural CFG, straight from `docs/contract.md`.
//!
//! Every location has a set before every statement, and all are swept until nothing changes. It
//! takes from the other stages only what the contract defines by AUX, and no solving code. It shares
//! [`crate::rules`] with them, so only native runs can show that a rule is wrong.

use std::collections::BTreeMap;

use crate::base::cancel::checkpoint;
use crate::base::graph::Lists;
use crate::base::ids::IdVec;
use crate::ir::{Barrier, BlockId, CallId, FunctionId, ObjectId, Program, Stmt, StmtId, VarId};
use crate::prelim::{Aux, PointsTo};
use crate::prep::{CallGraph, Writers};
use crate::rules::accesses::{self, Inflow, Write};
use crate::rules::{calls, concurrency, escape, memory};
use crate::sets::{Algebra, Region, SetId};

pub(crate) fn solve(program: &Program<'_>, aux: &Aux, calls: &CallGraph, writers: &Writers<'_>) -> PointsTo {
    let mut dense = Dense {
        program,
        aux,
        calls,
        writers,
        functions: program.function_ids().filter(|&function| aux.reached[function]).collect(),
        callers: [
            callers(program, &aux.reached, |call| CallGraph::targets(program, aux, call)),
            callers(program, calls.first_reached(aux), |call| calls.first_targets(program, aux, call)),
        ],
        algebra: Algebra::new(&aux.sets, program.objects),
        vars: PointsTo(vec![SetId::EMPTY; program.vars()].into()),
        numbers: BTreeMap::new(),
        locations: Vec::new(),
        changed: true,
    };
    while std::mem::take(&mut dense.changed) {
        dense.sweep_variables();
        (0..dense.locations.len()).for_each(|location| dense.sweep_memory(location));
    }
    dense.vars
}

fn callers<T: IntoIterator<Item = FunctionId>>(
    program: &Program<'_>,
    reached: &IdVec<FunctionId, bool>,
    targets: impl Fn(CallId) -> T,
) -> Lists<FunctionId> {
    let mut edges = Vec::new();
    for caller in reached.ids().filter(|&function| reached[function]) {
        let calls = program[caller].calls.ids::<CallId>().filter(|&call| program[call].is_immediate());
        edges.extend(calls.flat_map(&targets).map(|target| (target.0, caller)));
    }
    Lists::sorted(program.functions.len(), edges)
}

struct Dense<'a> {
    program: &'a Program<'a>,
    aux: &'a Aux,
    calls: &'a CallGraph,
    writers: &'a Writers<'a>,
    functions: Vec<FunctionId>,
    /// The functions that call each function: by the current AUX, and by the first AUX for pinned locations.
    callers: [Lists<FunctionId>; 2],
    algebra: Algebra<'a>,
    vars: PointsTo,
    numbers: BTreeMap<(ObjectId, Region), usize>,
    locations: Vec<Location>,
    changed: bool,
}

/// A region that is read, with what AUX says of it.
struct Location {
    object: ObjectId,
    region: Region,
    ceiling: SetId,
    killable: bool,
    published: Barrier,
    modified_by: IdVec<FunctionId, bool>,
    before: IdVec<StmtId, SetId>,
    after: IdVec<BlockId, SetId>,
}

impl<'a> Dense<'a> {
    fn sweep_variables(&mut self) {
        let program = self.program;
        for function in self.functions.clone() {
            if self.calls.traits(function).escaped {
                escape::unknown_parameters(&program[function]).for_each(|var| self.add(var, SetId::UNKNOWN));
            }
            for (at, stmt) in program.stmts(function) {
                let (to, set) = match stmt {
                    Stmt::Copy { to, from } => (to, self.vars.of(from)),
                    Stmt::Offset { to, from, step, .. } => (to, self.algebra.step(self.vars.of(from), step)),
                    Stmt::Load { to, from, .. } => (
                        to,
                        self.read(at, self.vars.of(from.pointer), accesses::relative(self.program, from)),
                    ),
                    Stmt::Call(call) => {
                        let callees = self.vars.of(program[call].callee);
                        for target in calls::targets(program, &self.aux.sets, &program[call], callees) {
                            calls::bind(program, &program[call], target, |to, from| {
                                self.add(to, self.vars.of(from))
                            });
                        }
                        continue;
                    }
                    _ => continue,
                };
                self.add(to, set);
            }
        }
    }

    fn add(&mut self, var: VarId, set: SetId) {
        let new = self.algebra.union(self.vars.0[var], set);
        self.changed |= std::mem::replace(&mut self.vars.0[var], new) != new;
    }

    /// What `relative` to `pointer` holds just before `at`.
    fn read(&mut self, at: StmtId, pointer: SetId, relative: Region) -> SetId {
        checkpoint();
        let mut parts = Vec::new();
        for (object, region) in accesses::all_read(self.program, &self.aux.sets, pointer, relative) {
            parts.push(if object == ObjectId::UNKNOWN {
                SetId::UNKNOWN
            } else if memory::is_writable(self.program, object) {
                let number = self.location(object, region);
                self.locations[number].before[at]
            } else {
                memory::initial(self.program, &mut self.algebra, object, region)
            });
        }
        self.algebra.union_all(&mut parts)
    }

    fn sweep_memory(&mut self, location: usize) {
        checkpoint();
        let program = self.program;
        for function in self.functions.clone() {
            for block in program[function].blocks.ids::<BlockId>() {
                let mut parts = match block == program[function].entry() {
                    true => self.at_entry(location, function),
                    false => program
                        .predecessors(block)
                        .iter()
                        .map(|&from| self.locations[location].after[from])
                        .collect(),
                };
                let mut set = self.algebra.union_all(&mut parts);
                for at in program[block].statements.ids() {
                    self.changed |= std::mem::replace(&mut self.locations[location].before[at], set) != set;
                    set = self.transfer(location, at, set);
                }
                self.changed |= std::mem::replace(&mut self.locations[location].after[block], set) != set;
            }
        }
    }

    fn at_entry(&mut self, location: usize, function: FunctionId) -> Vec<SetId> {
        let (program, location, traits) =
            (self.program, &self.locations[location], self.calls.traits(function));
        let owner = self.calls.owner(program, location.object);
        let has_frame = |caller| owner.is_none_or(|owner| self.calls.runs_during(caller, owner));
        if owner == Some(function) {
            return Vec::new();
        }
        if traits.starts_as_in_aux(|| has_frame(FunctionId::UNKNOWN_CODE)) {
            return vec![location.ceiling];
        }
        if function == self.calls.start {
            return vec![memory::initial(program, &mut self.algebra, location.object, location.region)];
        }
        let sites =
            self.calls.callers(function).iter().filter(|&&call| self.follows(location, call, function));
        sites
            .map(|&call| program[call].statement)
            .filter(|&at| has_frame(program.function_of(at)))
            .map(|at| location.before[at])
            .collect()
    }

    /// Whether `location` travels along `call` to `target`. One that is only updated weakly follows all of
    /// AUX's targets.
    fn follows(&self, location: &Location, call: CallId, target: FunctionId) -> bool {
        !location.killable
            || CallGraph::goes_to(
                self.program,
                self.aux,
                call,
                self.vars.of(self.program[call].callee),
                target,
            )
    }

    /// What the location `number` holds after the statement `at`, if it holds `before` just before.
    fn transfer(&mut self, number: usize, at: StmtId, before: SetId) -> SetId {
        let (program, location) = (self.program, &self.locations[number]);
        let stmt = program.stmt(at);
        let mut parts = Vec::new();
        match (stmt, stmt.written()) {
            (Stmt::Barrier(kind), _) if concurrency::resets(kind, location.published) => {
                return location.ceiling;
            }
            (Stmt::Call(call), _) if program[call].is_immediate() => {
                let targets = CallGraph::targets(program, self.aux, call);
                let first = self.calls.first_targets(program, self.aux, call);
                if !location.killable || first.iter().all(|&target| !location.modified_by[target]) {
                    parts.push(before);
                }
                for target in targets.into_iter().filter(|&target| self.follows(location, call, target)) {
                    parts.push(if location.modified_by[target] {
                        location.after[program[target].exit()]
                    } else {
                        before
                    });
                }
            }
            (_, Some((_, kills)))
                if self
                    .write(at, self.calls.first_sets(self.aux), location.object, location.region)
                    .touches() =>
            {
                let write = self.write(at, &self.vars, location.object, location.region);
                if !(kills && location.killable) || write.spares() {
                    parts.push(before);
                }
                for inflow in write.inflows() {
                    parts.push(match inflow {
                        Inflow::Stored(value) => self.vars.of(value),
                        Inflow::Copied { from, relative } => self.read(at, self.vars.of(from), relative),
                    });
                }
            }
            _ => return before,
        }
        self.algebra.union_all(&mut parts)
    }

    /// The statement `at`, with the pointer that `solution` gives it, as a write to `region` of `object`.
    fn write(&self, at: StmtId, solution: &PointsTo, object: ObjectId, region: Region) -> Write<'a> {
        let pointer = solution.of(self.program.stmt(at).destination());
        Write { program: self.program, sets: &self.aux.sets, at, pointer, object, region }
    }

    fn location(&mut self, object: ObjectId, region: Region) -> usize {
        if let Some(&number) = self.numbers.get(&(object, region)) {
            return number;
        }
        let (program, calls) = (self.program, self.calls);
        let statements_of = |reached: &IdVec<FunctionId, bool>| -> Vec<_> {
            reached
                .ids()
                .filter(|&function| reached[function])
                .flat_map(|function| program.stmts(function))
                .collect()
        };
        let writes_among = |statements: &[(StmtId, Stmt)], solution| -> Vec<_> {
            let writes = |&(at, _): &(StmtId, Stmt)| self.write(at, solution, object, region).touches();
            statements.iter().copied().filter(writes).collect()
        };
        // A location that may ever be updated strongly is pinned: refinement leaves its writers as the first
        // AUX says.
        let is_pinned = accesses::is_single_cell(program, object, region)
            && writes_among(
                &statements_of(self.calls.first_reached(self.aux)),
                self.calls.first_sets(self.aux),
            )
            .iter()
            .any(|(_, stmt)| stmt.written().is_some_and(|(_, kills)| kills));
        let (reached, solution) = match is_pinned {
            true => (self.calls.first_reached(self.aux), self.calls.first_sets(self.aux)),
            false => (&self.aux.reached, &self.aux.points_to),
        };
        let traits = if is_pinned { CallGraph::first_traits } else { CallGraph::traits };
        let statements = statements_of(reached);
        let writes = writes_among(&statements, solution);
        let writers = || writes.iter().map(|&(at, _)| traits(calls, program.function_of(at)));
        let is_private = calls.owner(program, object).is_some() && !self.aux.sets.is_escaped(object);
        let published = writers().fold(Barrier::NONE, |all, traits| all | traits.publishes_at(is_private));

        let mut modified_by: IdVec<FunctionId, bool> = vec![false; program.functions.len()].into();
        let barriers = statements
            .iter()
            .copied()
            .filter(|(_, stmt)| matches!(stmt, Stmt::Barrier(kind) if kind.has(published)));
        let mut pending: Vec<_> =
            writes.iter().copied().chain(barriers).map(|(at, _)| program.function_of(at)).collect();
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut modified_by[function], true) {
                pending.extend(self.callers[usize::from(is_pinned)].of(function.0));
                pending.extend(calls.traits(function).escaped.then_some(FunctionId::UNKNOWN_CODE));
            }
        }
        self.locations.push(Location {
            object,
            region,
            ceiling: self.writers.contents(&mut self.algebra, object, region),
            killable: is_pinned && calls.is_concrete(program, object),
            published,
            modified_by,
            before: vec![SetId::EMPTY; program.statements.len()].into(),
            after: vec![SetId::EMPTY; program.blocks.len()].into(),
        });
        self.changed = true;
        *self.numbers.entry((object, region)).or_insert(self.locations.len() - 1)
    }
}
