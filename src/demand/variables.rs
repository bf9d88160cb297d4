//! The edges into top-level variables, and the way from a function back to its callers.
//!
//! A method that applies a [`Rule`] returns `true` if the rule can add nothing more, and need not fire again.

use std::borrow::Cow;

use super::clones::Clones;
use super::contexts::Context;
use super::graph::{Key, NodeId, Query, Rule, Task};
use super::memory::QueryReader;
use crate::ir::{CallId, FunctionId, Stmt, Value, VarId};
use crate::prep::{CallGraph, Definition, Prep};
use crate::rules::accesses;
use crate::rules::{calls, escape};
use crate::sets::{Part, SetId};

impl<'p> Query<'_, 'p> {
    /// Adds the edges from all that defines the variable `value` in `context`.
    pub(super) fn define(&mut self, value: Value, context: Context, into: NodeId) {
        let (Prep { program, calls, .. }, Some(var)) = (self.prep, value.var()) else { return };
        let function = program.function_with(var);
        if var <= program[function].rest() {
            let (key, from_anywhere) = (Key::Operand(value), self.starts_anywhere(function, context));
            if from_anywhere
                && calls.traits(function).escaped
                && escape::unknown_parameters(&program[function]).any(|own| own == var)
            {
                self.add((Context::ANY, SetId::UNKNOWN), into);
            }
            if from_anywhere && calls.traits(function).starts_apart {
                self.defer(into, Task::Callers(key, Context::ANY, calls.starters(function).into(), 0));
            }
            self.return_to(calls.callers(function).into(), (function, key), context, into);
        }
        for &at in self.asker.demand.control_flow().definitions(function, var) {
            let (from, rule) = match program.stmt(at) {
                Stmt::Copy { from, .. } => {
                    self.feed(from, context, into);
                    continue;
                }
                Stmt::Offset { from, step, .. } => {
                    let from = self.operand(from, context);
                    self.moved(from, step, into);
                    continue;
                }
                Stmt::Load { from, .. } => (
                    from.pointer,
                    Rule::Read(QueryReader {
                        region: accesses::relative(&self.prep.program, from),
                        before: Some(at),
                    }),
                ),
                Stmt::Call(call) => (program[call].callee, Rule::Return(call, var)),
                _ => continue,
            };
            self.depend(from, rule, context, into);
        }
    }

    pub(super) fn feed(&mut self, from: Value, context: Context, into: NodeId) {
        let from = self.operand(from, context);
        self.flow(from, into);
    }

    pub(super) fn depend(&mut self, on: Value, rule: Rule, context: Context, into: NodeId) {
        let on = self.operand(on, context);
        self.watch(on, rule, context, into);
    }

    /// Whether `function` may have been started by unknown code, or as a thread or handler, in `context`.
    pub(super) fn starts_anywhere(&self, function: FunctionId, context: Context) -> bool {
        let calls = self.prep.calls;
        context == Context::ANY || calls.component(function) == calls.component(FunctionId::UNKNOWN_CODE)
    }

    /// Goes back from the entry of `function` to those of `callers` that `context` allows.
    pub(super) fn return_to(
        &mut self,
        callers: Cow<'p, [CallId]>,
        (function, key): (FunctionId, Key),
        context: Context,
        into: NodeId,
    ) {
        let Prep { program, aux, calls, .. } = self.prep;
        let Some((call, outer)) = self.contexts.innermost(context) else {
            return self.defer(into, Task::Callers(key, context, callers, 0));
        };
        // AUX's call graph leaves out an escaped function behind `unknown`, which a sharper set may name.
        let callees = aux.points_to.of(program[call].callee);
        let is_unlisted = escape::is_behind_unknown(&aux.sets, callees, program[function].object);
        if is_unlisted || calls.callers(function).binary_search(&call).is_ok() {
            self.come_from(call, key, outer, into);
        }
        if calls.traits(function).recursive {
            self.defer(into, Task::Callers(key, context, callers, 0));
        }
    }

    /// Follows `call`, one of all the calls of the function that `key` belongs to. In a known context, only a
    /// recursive call from the same cycle can have entered it unlisted.
    pub(super) fn entered_by(&mut self, call: CallId, key: Key, context: Context, into: NodeId) {
        if context == Context::ANY
            || self.asker.demand.run_counts.is_within_cycle(call, self.function_of(key))
        {
            self.come_from(call, key, context, into);
        }
    }

    fn function_of(&self, key: Key) -> FunctionId {
        match key {
            Key::Version(_, Definition::Entry(function)) => function,
            Key::Operand(value) => self.prep.program.function_with(value.var().unwrap_or_default()),
            _ => unreachable!("only parameters and entries have callers"),
        }
    }

    /// Adds the edge along which `call`, which runs in `context`, brings a value to the parameter or entry
    /// `key`.
    fn come_from(&mut self, call: CallId, key: Key, context: Context, into: NodeId) {
        let (function, callee) = (self.function_of(key), self.prep.program[call].callee);
        match key {
            Key::Version(place, _) => self.brought_in(call, function, place, context, into),
            Key::Operand(value) => {
                let var = value.var().unwrap_or_default();
                match callee.var() {
                    Some(_) => self.depend(callee, Rule::Pass(call, function, var), context, into),
                    None => self.bind(call, (function, var), context, into),
                }
            }
            Key::Copied(..) => {}
        }
    }

    pub(super) fn pass(
        &mut self,
        call: CallId,
        (function, var): (FunctionId, VarId),
        callee: &Clones,
        context: Context,
        into: NodeId,
    ) -> bool {
        let Prep { program, aux, .. } = self.prep;
        let set = callee.under(Context::ANY);
        let names = |object| calls::target(program, &program[call], object) == Some(function);
        let goes_there = match function {
            FunctionId::UNKNOWN_CODE => aux.sets.callable(set).any(names),
            _ => CallGraph::goes_to(program, aux, call, set, function) && names(program[function].object),
        };
        if goes_there {
            self.bind(call, (function, var), context, into);
        }
        goes_there
    }

    pub(super) fn receive(
        &mut self,
        call: CallId,
        var: VarId,
        callee: [&Clones; 2],
        context: Context,
        into: NodeId,
    ) -> bool {
        let Prep { program, aux, .. } = self.prep;
        let [old, new] = callee.map(|set| self.asker.algebra.part(set.under(Context::ANY), Part::Callable));
        let gained = aux.sets.difference(new, old).into_iter();
        let mut targets: Vec<_> =
            gained.filter_map(|address| calls::target(program, &program[call], address.object)).collect();
        targets.sort_unstable();
        targets.into_iter().for_each(|target| self.bind(call, (target, var), context, into));
        false
    }

    /// Adds what `call`, in `context`, copies into `var` when it goes to `target`.
    fn bind(&mut self, call: CallId, (target, var): (FunctionId, VarId), context: Context, into: NodeId) {
        let program = &self.prep.program;
        let is_targets = |from: Value| from.var().is_some_and(|from| program.function_with(from) == target);
        calls::bind(program, &program[call], target, |to, from| {
            if to == var {
                let context = match is_targets(from) {
                    true if !program[call].is_immediate() => Context::ANY,
                    true => self.contexts.enter(context, call, target),
                    false => context,
                };
                self.feed(from, context, into);
            }
        });
    }
}
