//! How the search enters and leaves functions.
//!
//! A callee is searched once for each way of entering it, and returns only to the calls that
//! entered it so. A block may also leave the function that allocated it, and then returns to every
//! caller. Most of a real program is one cycle of calls. So where the search comes to a recursive
//! function that has nothing to do with the cell, it skips ahead to those that read the cell, as
//! if nothing on the way initialised it.

use smallvec::SmallVec;

use super::cells::TrackedCell;
use super::holders::{Given, Hold};
use super::search::{Arrival, Edge, FrameKey, Search, State, VisitId};
use super::transfer::Here;
use crate::ir::{CallId, FunctionFlags, FunctionId, ObjectFlags, StmtId, Value};
use crate::prep::CallGraph;

impl Search<'_, '_> {
    pub(super) fn call(&mut self, here: Here, call: CallId) {
        let (cells, prep, Here { visit, at, state, tracked }) = (self.cells, &self.cells.demand.prep, here);
        let (program, record, frame) = (&cells.program, &cells.program[call], self.visits[visit].frame);
        let arguments = program.operands(record.arguments).iter().enumerate();
        let passed: Vec<(usize, Hold)> = arguments
            .filter(|&(index, _)| (index == 0) == state.awaits_allocation)
            .filter_map(|(index, &argument)| Some((index, self.hold(here, argument)?)))
            .collect();
        if (passed.is_empty() && !state.is_address_stored) || !record.is_immediate() {
            return self.resume(frame, at, state, (visit, Edge::Past));
        }
        let is_outside = state.is_address_stored && prep.aux.sets.is_escaped(tracked.object);
        let (known, mut callee) = (self.function_in(visit, record.callee), None);
        for &target in prep.targets(call).iter().filter(|&&target| {
            known.is_none_or(|known| known == target) || target == FunctionId::UNKNOWN_CODE
        }) {
            let function = &program[target];
            let has_no_own_body = function.flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED)
                && !state.awaits_allocation;
            let is_variadic = passed.iter().any(|own| own.0 >= function.slots as usize);
            let after = if !passed.is_empty()
                && (target == FunctionId::UNKNOWN_CODE || has_no_own_body || is_variadic)
            {
                self.filled(state).filter(|_| !state.awaits_allocation)
            } else if passed.is_empty()
                && is_outside
                && cells.write_through_unknown.contains(prep.calls.component(target))
            {
                self.filled(state)
            } else if passed.is_empty() && !cells.may_access(target, tracked.object) {
                Some(state)
            } else if passed.is_empty() && self.is_bystander(target, tracked) {
                self.skip_ahead((visit, at), (target, false), state);
                Some(State {
                    site_ran_again: state.site_ran_again || self.may_allocate(target, tracked),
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
            after.into_iter().for_each(|after| self.resume(frame, at, after, (visit, Edge::Past)));
        }
    }

    /// The function that `value` is known to be, in the frame of `visit`.
    fn function_in(&self, visit: VisitId, value: Value) -> Option<FunctionId> {
        let given = || Some(self.frame_of(visit).key.callees.iter().find(|own| own.0 == value)?.1);
        value.object().map_or_else(given, |object| self.cells.program[object].as_function())
    }

    /// Whether `function` is recursive and does not touch the object itself. The search skips such a one.
    fn is_bystander(&self, function: FunctionId, tracked: TrackedCell) -> bool {
        self.cells.demand.prep.calls.traits(function).recursive
            && !self.cells.accesses(function, tracked.object)
    }

    fn may_allocate(&self, function: FunctionId, tracked: TrackedCell) -> bool {
        self.cells.demand.prep.calls.runs_during(self.cells.program[tracked.object].function, function)
    }

    fn enter(
        &mut self,
        Here { visit, at, state, tracked }: Here,
        (call, target): (CallId, FunctionId),
        passed: &[(usize, Hold)],
    ) {
        let (program, is_cycle) =
            (&self.cells.program, self.cells.demand.run_counts.is_within_cycle(call, target));
        let (function, mut key) = (&program[target], self.frame_of(visit).key.clone());
        key.calls.extend((self.pointers.keeps_contexts() && !is_cycle).then_some((call, target)));
        key.given = passed
            .iter()
            .map(|&(index, hold)| (function.slot(index).into(), bounded(hold, tracked, is_cycle)))
            .collect();
        let arguments =
            program.operands(program[call].arguments).iter().take(function.slots as usize).enumerate();
        key.callees = arguments
            .filter(|_| !passed.is_empty())
            .filter_map(|(index, &argument)| {
                Some((function.slot(index).into(), self.function_in(visit, argument)?))
            })
            .collect();
        let site_ran_again =
            !state.awaits_allocation && (state.site_ran_again || target == program[tracked.object].function);
        let inside = State { site_ran_in_frame: false, site_ran_again, ..state };
        let callee = self.frame(FrameKey { function: target, arrival: Arrival::Called(inside), ..key });
        self.begin(callee, function.entry(), inside, Some((visit, Edge::Into(at))));
        self.frames[callee].callers.push((visit, at, state));
        self.frames[callee]
            .exits
            .clone()
            .into_iter()
            .for_each(|exit| self.come_back((visit, at, state), exit));
    }

    fn come_back(&mut self, (from, at, before): (VisitId, StmtId, State), exit: State) {
        let edge = if before.awaits_allocation { Edge::Past } else { Edge::Back(at) };
        self.resume(
            self.visits[from].frame,
            at,
            State { site_ran_in_frame: before.site_ran_in_frame, ..exit },
            (from, edge),
        );
    }

    pub(super) fn leave(&mut self, from: VisitId, state: State) {
        let (frame, state) =
            (&mut self.frames[self.visits[from].frame], State { site_ran_in_frame: false, ..state });
        if frame.exits.contains(&state) {
            return;
        }
        frame.exits.push(state);
        match frame.key.arrival {
            Arrival::Called(_) => {
                frame.callers.clone().into_iter().for_each(|caller| self.come_back(caller, state))
            }
            Arrival::Outermost(_) => self.return_to_all(from, state),
            Arrival::Distant => {}
        }
    }

    fn return_to_all(&mut self, from: VisitId, state: State) {
        let (program, graph, frame) =
            (&self.cells.program, self.cells.demand.prep.calls, self.frame_of(from));
        let (key, record) = (frame.key.clone(), &program[frame.key.tracked.object]);
        let (function, is_local) = (&program[key.function], record.is(ObjectFlags::STACK));
        let result = |word| {
            frame.holders.get(&function.result(word).into()).copied().filter(|_| !frame.holds_other_block)
        };
        let returned: Vec<_> = (0..function.results as usize).map(result).collect();
        if is_local && record.function == key.function {
            return;
        }
        for &call in graph.callers(key.function) {
            let (at, results) = (program[call].statement, program.operands(program[call].results));
            let (caller, is_cycle) =
                (program.function_of(at), self.cells.demand.run_counts.is_within_cycle(call, key.function));
            let results = results.iter().zip(&returned).filter(|pair| *pair.0 != Value::NONE);
            let mut given: Given = results
                .filter_map(|(&to, &hold)| Some((to, bounded(hold?, key.tracked, is_cycle))))
                .collect();
            let arrival = Arrival::Outermost((!given.is_empty()).then_some(at));
            given.extend(
                (is_local && caller == record.function)
                    .then_some((Value::address(key.tracked.object), Hold::At(0))),
            );
            if (given.is_empty() && !state.is_address_stored)
                || (is_local && !graph.runs_during(caller, record.function))
            {
                continue;
            }
            if given.is_empty() && self.is_bystander(caller, key.tracked) {
                self.skip_ahead((from, at), (caller, true), state);
                continue;
            }
            let mut allocated_beneath = key.allocated_beneath.clone();
            let is_noted =
                self.pointers.keeps_contexts() && !is_cycle && !key.is_copy && self.has_whole_call_path(&key);
            allocated_beneath.extend(is_noted.then_some(call));
            let frame =
                self.frame(FrameKey { function: caller, given, arrival, allocated_beneath, ..key.clone() });
            self.resume(frame, at, state, (from, Edge::Out(at)));
        }
    }

    /// Whether `allocated_beneath` is the whole path of calls from this outermost frame to the allocation.
    /// It is, for as long as each function on the way up has returned the block itself.
    fn has_whole_call_path(&self, key: &FrameKey) -> bool {
        let (program, graph) = (&self.cells.program, self.cells.demand.prep.calls);
        let last = key.allocated_beneath.last().map(|&call| program.function_of(program[call].statement));
        !key.given.is_empty()
            && graph.component(last.unwrap_or(program[key.tracked.object].function))
                == graph.component(key.function)
    }

    /// Goes on in the functions that read the cell and may run beneath `function`, or also after it `returns`.
    fn skip_ahead(
        &mut self,
        (from, at): (VisitId, StmtId),
        (function, returns): (FunctionId, bool),
        state: State,
    ) {
        let (program, prep) = (&self.cells.program, &self.cells.demand.prep);
        let (key, edge) = (self.frame_of(from).key.clone(), (from, Edge::Far(at)));
        let site_ran_again = state.site_ran_again || returns || self.may_allocate(function, key.tracked);
        let state = State { site_ran_in_frame: false, site_ran_again, ..self.perhaps_filled(state) };
        if !self.skipped.insert((key.tracked, prep.calls.component(function), returns, state)) {
            return;
        }
        let key = FrameKey {
            given: Given::new(),
            callees: SmallVec::new(),
            calls: Vec::new(),
            arrival: Arrival::Distant,
            ..key
        };
        for reader in self.cells.reading(key.tracked) {
            if !returns && !prep.calls.runs_during(reader, function) {
                continue;
            }
            let frame = self.frame(FrameKey { function: reader, ..key.clone() });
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

/// Forgets an offset beyond the cell within a cycle of calls. Otherwise `f(p + 1)` in `f` would make frames without end.
fn bounded(hold: Hold, tracked: TrackedCell, is_cycle: bool) -> Hold {
    let last = tracked.region.offsets.exact().unwrap_or(0);
    match hold {
        Hold::At(offset) if is_cycle && !(0..=last).contains(&offset) => Hold::Maybe,
        hold => hold,
    }
}
