//! The dense half: the worklist of points, and the contract's rules on whole graphs.

use super::graphs::{GraphId, Graphs};
use super::locations::Locations;
use super::points::{GraphPoint, GraphPointId, GraphPoints};
use super::variables::Job;
use crate::base::ids::{Id, IdVec};
use crate::ir::{Access, Barrier, CallId, FunctionId, Stmt, Value};
use crate::network::Network;
use crate::prep::{CallGraph, Prep};
use crate::rules::accesses;
use crate::rules::concurrency;
use crate::sets::{Algebra, SetId};

pub(super) struct Memory<'a> {
    prep: &'a Prep<'a>,
    points: &'a GraphPoints,
    graphs: Graphs<'a>,
    locations: Locations<'a>,
    at: IdVec<GraphPointId, GraphId>,
    /// The worklist, and its length. It is taken in the order of [`GraphPoints::order`].
    is_listed: IdVec<GraphPointId, bool>,
    listed: usize,
    /// The operands' sets when each point was last evaluated.
    operands: IdVec<GraphPointId, [SetId; 2]>,
    /// The graph and the pointer's set when each load was last evaluated.
    loaded: Vec<(GraphId, SetId)>,
}

impl<'a> Memory<'a> {
    pub(super) fn new(prep: &'a Prep<'a>, points: &'a GraphPoints) -> Self {
        Self {
            prep,
            points,
            graphs: Graphs::new(Algebra::new(&prep.aux.sets, prep.program.objects)),
            locations: Locations::new(prep),
            at: vec![GraphId::EMPTY; points.all.len()].into(),
            is_listed: vec![false; points.all.len()].into(),
            listed: 0,
            operands: vec![Default::default(); points.all.len()].into(),
            loaded: vec![Default::default(); points.loads.len()],
        }
    }

    pub(super) fn has_work(&self) -> bool {
        self.listed > 0 || self.locations.are_waiting()
    }

    /// Visits each point that is due once, and returns what loads have gained.
    pub(super) fn pass(&mut self, network: &Network) -> Vec<Job> {
        let is_all_due = self.locations.are_waiting();
        if is_all_due {
            self.locations.admit(&mut self.graphs);
        }
        for &point in &self.points.order {
            let point = GraphPointId(point);
            let operands = self.operands(point).map(|operand| network.value(operand));
            let has_grown = std::mem::replace(&mut self.operands[point], operands) != operands;
            let was_listed = std::mem::take(&mut self.is_listed[point]);
            self.listed -= usize::from(was_listed);
            if is_all_due || has_grown || was_listed {
                let graph = self.evaluate(point, operands);
                self.update(point, graph);
            }
        }
        let mut jobs = Vec::new();
        for (&(point, from, to), last) in self.points.loads.iter().zip(&mut self.loaded) {
            let (graph, pointer) = (self.at[point], network.value(from.pointer));
            if std::mem::replace(last, (graph, pointer)) != (graph, pointer) {
                let set = self.locations.read(
                    &mut self.graphs,
                    graph,
                    pointer,
                    accesses::relative(&self.prep.program, from),
                );
                let is_new = !self.graphs.algebra.includes(network.set(to.into()), set);
                jobs.extend(is_new.then_some(Job::Loaded(to, set)));
            }
        }
        jobs
    }

    fn operands(&self, point: GraphPointId) -> [Value; 2] {
        let GraphPoint::After(at, _) = self.points.all[point] else { return [Value::NONE; 2] };
        match self.prep.program.stmt(at) {
            Stmt::Store { to, value, .. } => [to.pointer, value],
            Stmt::BlockCopy { to, from, .. } => [to, from],
            Stmt::Call(call) => [self.prep.program[call].callee, Value::NONE],
            _ => [Value::NONE; 2],
        }
    }

    fn update(&mut self, point: GraphPointId, graph: GraphId) {
        if std::mem::replace(&mut self.at[point], graph) != graph {
            for &user in self.points.users.of(point.0) {
                self.listed += usize::from(!std::mem::replace(&mut self.is_listed[GraphPointId(user)], true));
            }
        }
    }

    fn evaluate(&mut self, point: GraphPointId, operands: [SetId; 2]) -> GraphId {
        let (at, before) = match self.points.all[point] {
            GraphPoint::Entry(function) => {
                let given = self.given(function);
                return self.entered(function, given);
            }
            GraphPoint::Join(ref inputs) => {
                return inputs
                    .iter()
                    .fold(GraphId::EMPTY, |all, &input| self.graphs.union(all, self.at[input]));
            }
            GraphPoint::After(at, from) => (at, self.at[from]),
        };
        match self.prep.program.stmt(at) {
            Stmt::Call(call) => self.call(call, before, operands[0]),
            Stmt::Barrier(kind) if concurrency::resets(kind, Barrier::NONE) => self.locations.ceiling,
            Stmt::Barrier(kind) => {
                let shared =
                    self.locations.shared.into_iter().filter(|entry| concurrency::resets(kind, entry.0));
                shared.fold(before, |graph, (_, mask)| {
                    let gained = self.graphs.only(self.locations.ceiling, mask);
                    self.graphs.union(graph, gained)
                })
            }
            stmt => stmt.written().map_or(before, |write| self.write(stmt, write, before, operands)),
        }
    }

    /// What `function` starts with, apart from what its callers bring.
    fn given(&mut self, function: FunctionId) -> GraphId {
        let (calls, Locations { ceiling, initial, frameless, .. }) = (self.prep.calls, &self.locations);
        match calls.traits(function) {
            traits if traits.starts_as_in_aux(|| false) => *ceiling,
            traits if traits.starts_as_in_aux(|| true) => {
                self.graphs.without(*ceiling, frameless[calls.component(FunctionId::UNKNOWN_CODE) as usize])
            }
            _ if function == calls.start => *initial,
            _ => GraphId::EMPTY,
        }
    }

    /// The graph at the entry of `function`, once `graph` has arrived there.
    fn entered(&mut self, function: FunctionId, graph: GraphId) -> GraphId {
        let locals = self.locations.locals.get(&function).copied().unwrap_or_default();
        let arrived = self.graphs.without(graph, locals);
        self.graphs.union(self.at[GraphPointId::new(function.index())], arrived)
    }

    fn call(&mut self, call: CallId, before: GraphId, callee: SetId) -> GraphId {
        let Prep { program, aux, calls, .. } = self.prep;
        let killable = self.locations.killable;
        let modified =
            |locations: &Locations<'_>, target| locations.modified[calls.component(target) as usize];
        let caller = calls.component(program.function_of(program[call].statement));
        let passed = self.graphs.without(before, self.locations.frameless[caller as usize]);

        let mut stopped = GraphId::EMPTY;
        for target in calls.first_targets(program, aux, call) {
            stopped = self.graphs.union(stopped, modified(&self.locations, target));
        }
        let mut returned = GraphId::EMPTY;
        for target in CallGraph::targets(program, aux, call) {
            let (mut passed, mut modified) = (passed, modified(&self.locations, target));
            if CallGraph::goes_to(program, aux, call, callee, target) {
                stopped = self.graphs.only(stopped, modified);
            } else {
                [passed, modified] = [passed, modified].map(|graph| self.graphs.without(graph, killable));
            }
            let entry = self.entered(target, passed);
            self.update(GraphPointId::new(target.index()), entry);
            let exit = self.graphs.only(self.at[self.points.exits[target]], modified);
            returned = self.graphs.union(returned, exit);
        }
        let stopped = self.graphs.only(stopped, killable);
        let kept = self.graphs.without(before, stopped);
        self.graphs.union(kept, returned)
    }

    fn write(
        &mut self,
        stmt: Stmt,
        (to, kills): (Access, bool),
        before: GraphId,
        operands: [SetId; 2],
    ) -> GraphId {
        let (Self { graphs, locations, prep, .. }, [pointer, from]) = (self, operands);
        let unit = if let Stmt::BlockCopy { unit, .. } = stmt { Some(unit) } else { None };
        // An empty pointer writes nothing, and holds back what AUX says it may write.
        let set =
            if pointer == SetId::EMPTY { prep.calls.first_sets(prep.aux).of(to.pointer) } else { pointer };
        let unnamed = (set.has_unknown() && set != SetId::UNKNOWN).then_some(SetId::UNKNOWN);
        let mut after = before;
        for part in [set].into_iter().chain(unnamed) {
            let written = locations.written(graphs, part, (accesses::relative(&prep.program, to), unit));
            if kills && prep.aux.sets.len(pointer) <= 1 {
                let stopped = if pointer == SetId::EMPTY { written.touched } else { written.covered };
                let stopped = graphs.only(stopped, locations.killable);
                after = graphs.without(after, stopped);
            }
            for (&source, &mask) in written.masks.iter().filter(|_| pointer != SetId::EMPTY) {
                let set = match source {
                    Some(source) => locations.read(graphs, before, from, source),
                    None if unit.is_none() => from,
                    None => continue,
                };
                let stored = graphs.filled(mask, set);
                after = graphs.union(after, stored);
            }
        }
        after
    }
}
