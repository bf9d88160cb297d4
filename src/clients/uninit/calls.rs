//! How the search enters and leaves functions.
//!
//! A callee is searched once for each way of entering it, and returns only to the calls that
//! entered it so. A block may also leave the function that allocated it, and then returns to every
//! caller. Most of a real program is one cycle of calls. So where the search comes to a recursive
//! function that has nothing to do with the cell, it skips ahead to those that read the cell, as
//! if nothing on the way initialised it.

use smallvec::SmallVec;

use super::cells::Slot;
use super::holders::{Given, Hold};
use super::rules::Here;
use super::window::{Edge, Entry, How, PointId, State, Window};
use crate::ir::{CallId, FunctionFlags, FunctionId, ObjectFlags, StmtId, Value};
use crate::prep::CallGraph;

impl Window<'_, '_> {
    pub(super) fn call(&mut self, here: Here, call: CallId) {
        let (cells, prep, Here { point, at, state, slot }) = (self.cells, &self.cells.demand.prep, here);
        let (program, record, frame) = (&cells.program, &cells.program[call], self.points[point].frame);
        let arguments = program.operands(record.arguments).iter().enumerate();
        let passed: Vec<(usize, Hold)> = arguments
            .filter(|&(index, _)| (index == 0) == state.is_unborn)
            .filter_map(|(index, &argument)| Some((index, self.hold(here, argument)?)))
            .collect();
        if (passed.is_empty() && !state.is_exposed) || !record.is_immediate() {
            return self.resume(frame, at, state, (point, Edge::Past));
        }
        let is_outside = state.is_exposed && prep.aux.sets.is_escaped(slot.object);
        let (known, mut callee) = (self.function_in(point, record.callee), None);
        for &target in prep.targets(call).iter().filter(|&&target| {
            known.is_none_or(|known| known == target) || target == FunctionId::UNKNOWN_CODE
        }) {
            let function = &program[target];
            let is_made_up =
                function.flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED) && !state.is_unborn;
            let is_variadic = passed.iter().any(|own| own.0 >= function.slots as usize);
            let after = if !passed.is_empty()
                && (target == FunctionId::UNKNOWN_CODE || is_made_up || is_variadic)
            {
                self.filled(state).filter(|_| !state.is_unborn)
            } else if passed.is_empty() && is_outside && cells.wild.contains(prep.calls.component(target)) {
                self.filled(state)
            } else if passed.is_empty() && !cells.may_access(target, slot.object) {
                Some(state)
            } else if passed.is_empty() && self.is_bystander(target, slot) {
                self.skip_ahead((point, at), (target, false), state);
                Some(State {
                    has_twin: state.has_twin || self.may_allocate(target, slot),
                    ..self.perhaps_filled(state)
                })
            } else {
                let ask = || self.ask(here, record.callee).agreeing(&[]).next().unwrap_or_default();
                if known.is_some()
                    || CallGraph::goes_to(program, prep.aux, call, *callee.get_or_insert_with(ask), target)
                {
                    self.enter(here, (call, target), &passed);
                }
                None
            };
            after.into_iter().for_each(|after| self.resume(frame, at, after, (point, Edge::Past)));
        }
    }

    /// The function that `value` is known to be, in the frame of `point`.
    fn function_in(&self, point: PointId, value: Value) -> Option<FunctionId> {
        let given = || Some(self.frame_of(point).entry.callees.iter().find(|own| own.0 == value)?.1);
        value.object().map_or_else(given, |object| self.cells.program[object].as_function())
    }

    fn is_bystander(&self, function: FunctionId, slot: Slot) -> bool {
        self.cells.demand.prep.calls.traits(function).recursive && !self.cells.accesses(function, slot.object)
    }

    fn may_allocate(&self, function: FunctionId, slot: Slot) -> bool {
        self.cells.demand.prep.calls.runs_during(self.cells.program[slot.object].function, function)
    }

    fn enter(
        &mut self,
        Here { point, at, state, slot }: Here,
        (call, target): (CallId, FunctionId),
        passed: &[(usize, Hold)],
    ) {
        let (program, is_cycle) =
            (&self.cells.program, self.cells.demand.run_counts.is_within_cycle(call, target));
        let (function, mut entry) = (&program[target], self.frame_of(point).entry.clone());
        entry.calls.extend((self.pointers.keeps_contexts() && !is_cycle).then_some((call, target)));
        entry.given = passed
            .iter()
            .map(|&(index, hold)| (function.slot(index).into(), bounded(hold, slot, is_cycle)))
            .collect();
        let arguments =
            program.operands(program[call].arguments).iter().take(function.slots as usize).enumerate();
        entry.callees = arguments
            .filter(|_| !passed.is_empty())
            .filter_map(|(index, &argument)| {
                Some((function.slot(index).into(), self.function_in(point, argument)?))
            })
            .collect();
        let has_twin = !state.is_unborn && (state.has_twin || target == program[slot.object].function);
        let inside = State { is_stale: false, has_twin, ..state };
        let callee = self.frame(Entry { function: target, how: How::Called(inside), ..entry });
        self.begin(callee, function.entry(), inside, Some((point, Edge::Into(at))));
        self.frames[callee].callers.push((point, at, state));
        self.frames[callee]
            .exits
            .clone()
            .into_iter()
            .for_each(|exit| self.come_back((point, at, state), exit));
    }

    fn come_back(&mut self, (from, at, before): (PointId, StmtId, State), exit: State) {
        let edge = if before.is_unborn { Edge::Past } else { Edge::Back(at) };
        self.resume(self.points[from].frame, at, State { is_stale: before.is_stale, ..exit }, (from, edge));
    }

    pub(super) fn leave(&mut self, from: PointId, state: State) {
        let (frame, state) = (&mut self.frames[self.points[from].frame], State { is_stale: false, ..state });
        if frame.exits.contains(&state) {
            return;
        }
        frame.exits.push(state);
        match frame.entry.how {
            How::Called(_) => {
                frame.callers.clone().into_iter().for_each(|caller| self.come_back(caller, state))
            }
            How::Outermost(_) => self.return_to_all(from, state),
            How::Distant => {}
        }
    }

    fn return_to_all(&mut self, from: PointId, state: State) {
        let (program, graph, frame) =
            (&self.cells.program, self.cells.demand.prep.calls, self.frame_of(from));
        let (entry, record) = (frame.entry.clone(), &program[frame.entry.slot.object]);
        let (function, is_local) = (&program[entry.function], record.is(ObjectFlags::STACK));
        let result =
            |word| frame.holders.get(&function.result(word).into()).copied().filter(|_| !frame.holds_twin);
        let returned: Vec<_> = (0..function.results as usize).map(result).collect();
        if is_local && record.function == entry.function {
            return;
        }
        for &call in graph.callers(entry.function) {
            let (at, results) = (program[call].statement, program.operands(program[call].results));
            let (caller, is_cycle) =
                (program.function_of(at), self.cells.demand.run_counts.is_within_cycle(call, entry.function));
            let results = results.iter().zip(&returned).filter(|pair| *pair.0 != Value::NONE);
            let mut given: Given =
                results.filter_map(|(&to, &hold)| Some((to, bounded(hold?, entry.slot, is_cycle)))).collect();
            let how = How::Outermost((!given.is_empty()).then_some(at));
            given.extend(
                (is_local && caller == record.function)
                    .then_some((Value::address(entry.slot.object), Hold::At(0))),
            );
            if (given.is_empty() && !state.is_exposed)
                || (is_local && !graph.runs_during(caller, record.function))
            {
                continue;
            }
            if given.is_empty() && self.is_bystander(caller, entry.slot) {
                self.skip_ahead((from, at), (caller, true), state);
                continue;
            }
            let mut allocated_beneath = entry.allocated_beneath.clone();
            let is_noted =
                self.pointers.keeps_contexts() && !is_cycle && !entry.is_copy && self.is_unbroken(&entry);
            allocated_beneath.extend(is_noted.then_some(call));
            let frame =
                self.frame(Entry { function: caller, given, how, allocated_beneath, ..entry.clone() });
            self.resume(frame, at, state, (from, Edge::Out(at)));
        }
    }

    /// Whether the calls noted in an outermost frame lead from its function to the allocation.
    /// They are noted for as long as the block itself is handed up.
    fn is_unbroken(&self, entry: &Entry) -> bool {
        let (program, graph) = (&self.cells.program, self.cells.demand.prep.calls);
        let last = entry.allocated_beneath.last().map(|&call| program.function_of(program[call].statement));
        !entry.given.is_empty()
            && graph.component(last.unwrap_or(program[entry.slot.object].function))
                == graph.component(entry.function)
    }

    /// Goes on in the functions that read the cell and may run beneath `function`, or also after it `returns`.
    fn skip_ahead(
        &mut self,
        (from, at): (PointId, StmtId),
        (function, returns): (FunctionId, bool),
        state: State,
    ) {
        let (program, prep) = (&self.cells.program, &self.cells.demand.prep);
        let (entry, edge) = (self.frame_of(from).entry.clone(), (from, Edge::Far(at)));
        let has_twin = state.has_twin || returns || self.may_allocate(function, entry.slot);
        let state = State { is_stale: false, has_twin, ..self.perhaps_filled(state) };
        if !self.skipped.insert((entry.slot, prep.calls.component(function), returns, state)) {
            return;
        }
        let entry = Entry {
            given: Given::new(),
            callees: SmallVec::new(),
            calls: Vec::new(),
            how: How::Distant,
            ..entry
        };
        for reader in self.cells.reading(entry.slot) {
            if !returns && !prep.calls.runs_during(reader, function) {
                continue;
            }
            let frame = self.frame(Entry { function: reader, ..entry.clone() });
            self.begin(frame, program[reader].entry(), state, Some(edge));
            let leads_here = |&call: &CallId| {
                returns && prep.targets(call).iter().any(|&target| prep.calls.runs_during(function, target))
            };
            for call in program[reader].calls.ids().filter(leads_here) {
                self.resume(frame, program[call].statement, state, edge);
            }
        }
    }
}

/// Recursion could move a pointer on for ever.
fn bounded(hold: Hold, slot: Slot, is_cycle: bool) -> Hold {
    let last = slot.region.offsets.exact().unwrap_or(0);
    match hold {
        Hold::At(offset) if is_cycle && !(0..=last).contains(&offset) => Hold::Maybe,
        hold => hold,
    }
}
