//! The transfer rules of the flow-sensitive stage, loads aside.

use smallvec::SmallVec;

use super::loads::{ChainReader, Loads};
use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::ir::{FunctionId, Step, Stmt, StmtId, Value};
use crate::network::{Change, Flow, NodeId, Rules, Watch};
use crate::prelim::call_hubs::CallHubs;
use crate::prep::{LocationId, Prep, Request, Wire};
use crate::rules::accesses;
use crate::rules::accesses::Inflow;
use crate::rules::escape;
use crate::sets::{Region, SetId};

pub(super) struct Transfer<'a> {
    pub prep: &'a Prep<'a>,
    pub loads: Loads,
    calls: CallHubs,
    /// The rules that are not statements. A [`Watch`] is the number of a statement or, counting on from the
    /// last statement, of one of these.
    rules: boxcar::Vec<Rule>,
    /// The node for what each block copy reads from its source, by the region relative to its source pointer.
    sources: ShardedMap<(StmtId, Region), NodeId>,
}

#[derive(Clone, Copy)]
enum Rule {
    Read(ChainReader),
    Wire(Wire),
}

pub(super) enum Job {
    Enter(FunctionId),
    Wire(Wire),
}

/// What a round of solving asks `prep` to build next.
#[derive(Default)]
pub(super) struct Notes {
    /// Readers whose pointers have reached locations that need chains.
    pub readers: Vec<u32>,
    /// Requests for what lies behind the gates that have opened.
    pub opened: Vec<Request>,
    /// The contents that have turned out to need no chain.
    pub settled: Vec<Wire>,
}

pub(super) type Worker<'w, 'n, 'a> = Flow<'w, 'n, Transfer<'a>>;

impl Rules for Transfer<'_> {
    type Job = Job;
    type Notes = Notes;
    const ESCAPES: Option<Watch> = None;

    fn perform(&self, flow: &mut Flow<'_, '_, Self>, job: Job) {
        match job {
            Job::Enter(function) => self.enter(flow, function),
            Job::Wire(wire) => self.connect(flow, wire),
        }
    }

    fn offset(&self, watch: Watch) -> Option<(NodeId, Step)> {
        match self.prep.program.statements.get(watch.0 as usize)?.unpack() {
            Stmt::Offset { to, step, .. } => Some((to.into(), step)),
            _ => None,
        }
    }

    fn fire(&self, flow: &mut Flow<'_, '_, Self>, watch: Watch, change: Change) {
        let program = &self.prep.program;
        if let Some(reader) = self.reader(watch) {
            return self.load(flow, watch, reader, change);
        }
        match self.rule(watch).ok_or_else(|| program.stmt(StmtId(watch.0))) {
            Ok(Rule::Wire(wire)) => self.apply(flow, wire, change),
            Err(Stmt::Offset { to, step, .. }) => {
                let set = flow.algebra().step(change.new, step);
                flow.add(set, to.into());
            }
            Err(Stmt::Call(call)) => {
                let copy = |flow: &mut _, to, from| self.copy(flow, to, from);
                self.calls.connect((program, flow), (&program[call], change), |_, _| {}, copy);
            }
            _ => {}
        }
    }
}

impl<'a> Transfer<'a> {
    pub(super) fn new(prep: &'a Prep<'a>) -> Self {
        Self {
            prep,
            loads: Loads::default(),
            calls: CallHubs::default(),
            rules: boxcar::Vec::new(),
            sources: ShardedMap::default(),
        }
    }

    pub(super) fn reader(&self, watch: Watch) -> Option<ChainReader> {
        let at = StmtId(watch.0);
        match self.rule(watch).ok_or_else(|| self.prep.program.stmt(at)) {
            Ok(Rule::Read(reader)) => Some(reader),
            Err(Stmt::Load { to, from, .. }) => Some(ChainReader {
                at,
                pointer: from.pointer,
                region: accesses::relative(&self.prep.program, from),
                into: to.into(),
            }),
            _ => None,
        }
    }

    fn rule(&self, watch: Watch) -> Option<Rule> {
        (watch.0 as usize).checked_sub(self.prep.program.statements.len()).map(|index| self.rules[index])
    }

    fn add_rule(&self, flow: &mut Worker<'_, '_, 'a>, value: Value, rule: Rule) {
        flow.watch(value, Watch((self.prep.program.statements.len() + self.rules.push(rule)) as u32));
    }

    /// Whether `value` has reached its AUX set, and so is final.
    fn is_final(&self, flow: &Worker<'_, '_, 'a>, value: Value) -> bool {
        (value.var().is_none() || self.prep.optimisations.uses(Optimisation::Ceiling))
            && flow.network.value(value) == self.prep.aux.points_to.of(value)
    }

    fn copy(&self, flow: &mut Worker<'_, '_, 'a>, to: NodeId, from: Value) {
        match self.is_final(flow, from) {
            true => flow.add(self.prep.aux.points_to.of(from), to),
            false => flow.feed(from, to),
        }
    }

    fn enter(&self, flow: &mut Worker<'_, '_, 'a>, function: FunctionId) {
        let Prep { program, aux, calls, .. } = self.prep;
        if calls.traits(function).escaped {
            escape::unknown_parameters(&program[function])
                .for_each(|var| flow.add(SetId::UNKNOWN, var.into()));
        }
        for (at, stmt) in program.stmts(function) {
            let watched = match stmt {
                Stmt::Offset { to, .. } | Stmt::Load { to, .. } if aux.points_to.0[to] == SetId::EMPTY => {
                    continue;
                }
                Stmt::Copy { to, from } => {
                    self.copy(flow, to.into(), from);
                    continue;
                }
                Stmt::Offset { from, .. } => from,
                Stmt::Load { from, .. } => from.pointer,
                Stmt::Call(call) => program[call].callee,
                _ => continue,
            };
            match self.is_final(flow, watched) {
                true => {
                    self.fire(flow, Watch(at.0), Change { old: SetId::EMPTY, new: aux.points_to.of(watched) })
                }
                false => flow.watch(watched, Watch(at.0)),
            }
        }
    }

    fn connect(&self, flow: &mut Worker<'_, '_, 'a>, wire: Wire) {
        let program = &self.prep.program;
        let watched = match wire {
            Wire::Set { set, into } => return flow.add(set, into),
            Wire::Link { from, into } => return flow.link(from, into),
            Wire::Write { at, .. } => program.stmt(at).destination(),
            Wire::Gate { gate, .. } => gate.condition.operand(program),
        };
        match self.is_final(flow, watched) {
            true => {
                self.apply(flow, wire, Change { old: SetId::EMPTY, new: self.prep.aux.points_to.of(watched) })
            }
            false => self.add_rule(flow, watched, Rule::Wire(wire)),
        }
    }

    /// Applies `wire` after the pointer or callee that it depends on has grown by `change`.
    fn apply(&self, flow: &mut Worker<'_, '_, 'a>, wire: Wire, change: Change) {
        match wire {
            Wire::Write { at, location, into } => self.write(flow, at, (location, into), change),
            Wire::Gate { gate, location, into } => {
                let holds = |set| {
                    self.prep.holds(gate.condition, set, self.prep.location(location).object_and_region())
                };
                if holds(change.new) && !holds(change.old) {
                    flow.notes().opened.push(Request { location, position: gate.source, into });
                }
            }
            Wire::Set { .. } | Wire::Link { .. } => {}
        }
    }

    /// Connects `into` to what the write `at` newly brings into the location, now that its pointer has grown.
    fn write(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        at: StmtId,
        (location, into): (LocationId, NodeId),
        change: Change,
    ) {
        let inflows =
            |set| self.prep.write(at, set, self.prep.location(location).object_and_region()).inflows();
        let mut new = inflows(change.new).peekable();
        if new.peek().is_none() {
            return;
        }
        let old: SmallVec<[Inflow; 2]> = inflows(change.old).collect();
        for inflow in new.filter(|inflow| !old.contains(inflow)) {
            match inflow {
                Inflow::Stored(value) => self.copy(flow, into, value),
                Inflow::Copied { from, relative: region } => {
                    let (source, is_new) =
                        self.sources.get_or_insert((at, region), || flow.network.add_node());
                    if is_new {
                        self.add_rule(
                            flow,
                            from,
                            Rule::Read(ChainReader { at, pointer: from, region, into: source }),
                        );
                    }
                    flow.link(source, into);
                }
            }
        }
    }
}
