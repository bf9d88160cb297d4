//! The sparse half: copies, offsets, arguments and results.

use crate::ir::{FunctionId, Step, Stmt, StmtId, VarId};
use crate::network::{Change, Flow, NodeId, Rules, Watch};
use crate::prelim::call_hubs::CallHubs;
use crate::prep::Prep;
use crate::rules::escape;
use crate::sets::SetId;

pub(super) struct Variables<'a> {
    prep: &'a Prep<'a>,
    calls: CallHubs,
}

pub(super) enum Job {
    Enter(FunctionId),
    Loaded(VarId, SetId),
}

impl<'a> Variables<'a> {
    pub(super) fn new(prep: &'a Prep<'a>) -> Self {
        Self { prep, calls: CallHubs::default() }
    }

    fn enter(&self, flow: &mut Flow<'_, '_, Self>, id: FunctionId) {
        let program = &self.prep.program;
        if self.prep.calls.traits(id).escaped {
            escape::unknown_parameters(&program[id]).for_each(|var| flow.add(SetId::UNKNOWN, var.into()));
        }
        for (at, stmt) in program.stmts(id) {
            match stmt {
                Stmt::Copy { to, from } => flow.feed(from, to.into()),
                Stmt::Offset { from, .. } => flow.watch(from, Watch(at.0)),
                Stmt::Call(call) => flow.watch(program[call].callee, Watch(at.0)),
                _ => {}
            }
        }
    }
}

impl Rules for Variables<'_> {
    type Job = Job;
    type Notes = ();
    const ESCAPES: Option<Watch> = None;

    fn perform(&self, flow: &mut Flow<'_, '_, Self>, job: Job) {
        match job {
            Job::Enter(function) => self.enter(flow, function),
            Job::Loaded(var, set) => flow.add(set, var.into()),
        }
    }

    fn offset(&self, watch: Watch) -> Option<(NodeId, Step)> {
        let Stmt::Offset { to, step, .. } = self.prep.program.stmt(StmtId(watch.0)) else { return None };
        Some((to.into(), step))
    }

    fn fire(&self, flow: &mut Flow<'_, '_, Self>, watch: Watch, change: Change) {
        let program = &self.prep.program;
        if let Some((to, step)) = self.offset(watch) {
            let moved = flow.algebra().step(change.new, step);
            flow.add(moved, to);
        } else if let Stmt::Call(call) = program.stmt(StmtId(watch.0)) {
            let copy = |flow: &mut Flow<'_, '_, Self>, to, from| flow.feed(from, to);
            self.calls.connect((program, flow), (&program[call], change), |_, _| {}, copy);
        }
    }
}
