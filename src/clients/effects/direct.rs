//! What one instruction does to memory itself.
//!
//! A call of the program's own function does nothing itself, since that function has instructions. A call of a
//! library's function does all that the function does, and a call of unknown code does anything to `unknown`.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::Effect;
use crate::base::ids::Id;
use crate::base::text::decode;
use crate::error::Result;
use crate::handles::Numbering;
use crate::ir::{AccessFlags, CallId, FunctionFlags, FunctionId, Program, Stmt, StmtId, Touch, Value};
use crate::rules::accesses::relative;
use crate::rules::replaceable::{self, Duty};
use crate::solution::accesses::{Accesses, Footprint};
use crate::solution::{Answers, CallTargets};
use crate::source::instructions::{NamedAccess, access_at, require_instructions};

/// One thing that an instruction does.
#[derive(Clone, Copy)]
pub(super) struct Act {
    pub effect: Effect,
    pub footprint: Footprint,
    /// The store or block copy by which the solvers know of it.
    pub statement: Option<StmtId>,
}

/// Finds the acts of instructions. Threads can share it.
pub(super) struct Acts<'a> {
    pub program: Program<'a>,
    pub accesses: Accesses<'a>,
    pub table: Cow<'a, CallTargets<'a>>,
    pub numbering: &'a Numbering,
}

/// An act before its pointer is looked up.
type Found = (Effect, Value, Option<StmtId>);

impl<'a> Acts<'a> {
    pub(super) fn new(answers: &'a Answers) -> Result<Self> {
        let program = answers.ir();
        require_instructions(&program)?;
        Ok(Self {
            program,
            accesses: answers.accesses()?,
            table: answers.call_targets(),
            numbering: Numbering::of(answers),
        })
    }

    /// The instructions of `original` that may have acts, by their index.
    pub(super) fn candidates(&self, original: FunctionId) -> Vec<u32> {
        let program = &self.program;
        let is_mark = |at| {
            matches!(
                program.stmt(at),
                Stmt::Line { .. } | Stmt::Bind(_) | Stmt::Copy { .. } | Stmt::Offset { .. }
            )
        };
        let of_statements = self.numbering.statements(program, original).iter().filter(|own| !is_mark(own.1));
        let of_accesses = program.accesses_in(original).iter().map(|access| access.position.index);
        let mut all = Vec::from_iter(of_statements.map(|own| own.0).chain(of_accesses));
        all.sort_unstable();
        all.dedup();
        all
    }

    /// For one thread, a function from a function or a copy of it, and an instruction's index, to its acts.
    pub(super) fn finder(&self) -> impl FnMut(FunctionId, u32) -> SmallVec<[Act; 2]> {
        let (program, mut find) = (&self.program, self.accesses.finder());
        let mut merged = (FunctionId::START_PROGRAM, Vec::new());
        move |instance, index| {
            let original = program.original(instance);
            let own = self
                .numbering
                .statements_at(program, original, index)
                .map(|at| program.statement_in(instance, at));
            match access_at(program, instance, index) {
                Some(NamedAccess::Promoted { .. }) => return SmallVec::new(),
                Some(NamedAccess::InMemory(access)) => {
                    let access = &program.accesses_in(instance)[access];
                    let effect =
                        if access.flags.has(AccessFlags::STORE) { Effect::Write } else { Effect::Read };
                    // A store of a struct or a vector is several statements.
                    let mut writes =
                        own.filter(|&at| matches!(program.stmt(at), Stmt::Store { .. } | Stmt::Number(_)));
                    let statement = writes.next().filter(|&at| {
                        program.stmt(at).written().is_some_and(|(own, _)| own.width == access.width)
                    });
                    return [Act { effect, footprint: find(access), statement }].into_iter().collect();
                }
                None => {}
            }
            let mut found = Vec::new();
            self.of_statements(own.clone(), &mut found);
            if may_have_lost_touches(program, own) {
                if merged.0 != instance {
                    merged = (instance, read_and_written(program, instance));
                }
                found.extend(merged.1.iter().flat_map(|&own| both(own)));
            }
            found.into_iter().filter(|found| found.1 != Value::NONE).map(|found| self.act(found)).collect()
        }
    }

    fn act(&self, (effect, pointer, statement): Found) -> Act {
        let written = statement.and_then(|at| self.program.stmt(at).written());
        let region = written.map(|(access, _)| relative(&self.program, access));
        Act { effect, footprint: self.accesses.through(pointer, region, effect != Effect::Read), statement }
    }

    /// `statements` are those of one instruction, or of the body of a summary.
    fn of_statements(&self, statements: impl Iterator<Item = StmtId> + Clone, found: &mut Vec<Found>) {
        let program = &self.program;
        let is_free =
            |at| matches!(program.stmt(at), Stmt::Summarised(own) if frees(program, program[own].function));
        let is_free = statements.clone().any(is_free);
        for at in statements {
            let stmt = program.stmt(at);
            let written = stmt.written().map(|_| at);
            found.push((Effect::Read, accessed(stmt, Effect::Read), None));
            found.push((Effect::Write, accessed(stmt, Effect::Write), written));
            match stmt {
                Stmt::Touch { pointer, kind: Touch::Library | Touch::Write } if is_free => {
                    found.push((Effect::Free, pointer, None))
                }
                Stmt::Call(call) => self.of_call(call, found),
                _ => {}
            }
        }
    }

    fn of_call(&self, call: CallId, found: &mut Vec<Found>) {
        let program = &self.program;
        for &target in self.table.of(call) {
            if target == FunctionId::UNKNOWN_CODE {
                found.extend(
                    [Effect::Read, Effect::Write, Effect::Free].map(|own| (own, Value::UNKNOWN, None)),
                );
            } else if frees(program, target) {
                found.extend(arguments(program, call).map(|own| (Effect::Free, own, None)));
            }
            if program[target].flags.has(FunctionFlags::SUMMARISED) {
                found.extend(arguments(program, call).flat_map(both));
                // What the summary calls back is a call of its own, and may be the summary again.
                let body =
                    program[target].statements.ids().filter(|&at| program.stmt(at).as_call().is_none());
                self.of_statements(Vec::from_iter(body).into_iter(), found);
            }
        }
    }
}

/// The pointer through which `stmt` has `effect`, or none.
pub(super) fn accessed(stmt: Stmt, effect: Effect) -> Value {
    match (stmt, effect) {
        (Stmt::Load { from: access, .. }, Effect::Read)
        | (Stmt::Store { to: access, .. } | Stmt::Number(access), Effect::Write) => access.pointer,
        (
            Stmt::BlockCopy { from: pointer, .. } | Stmt::Touch { pointer, kind: Touch::Read },
            Effect::Read,
        )
        | (
            Stmt::BlockCopy { to: pointer, .. } | Stmt::Touch { pointer, kind: Touch::Write },
            Effect::Write,
        )
        | (Stmt::Touch { pointer, kind: Touch::Library }, Effect::Read | Effect::Write) => pointer,
        _ => Value::NONE,
    }
}

/// What the source passes at `call`. The first operand is no argument, but the call's own heap object.
pub(crate) fn arguments<'a>(program: &Program<'a>, call: CallId) -> impl Iterator<Item = Value> + use<'a> {
    program.operands(program[call].arguments).iter().skip(1).copied()
}

fn both(pointer: Value) -> [Found; 2] {
    [(Effect::Read, pointer, None), (Effect::Write, pointer, None)]
}

/// Whether `function` may free a block that it is handed. Not every summary says so, so for a library's function or
/// a pool's this also goes by its name.
fn frees(program: &Program<'_>, function: FunctionId) -> bool {
    const WORDS: [&str; 10] =
        ["free", "realloc", "dealloc", "delete", "destroy", "close", "unref", "release", "cleanup", "unmap"];
    if program.conducts.get(program.original(function).index()).is_some_and(|own| own.frees != 0) {
        return true;
    }
    let (record, name) = (&program[function], program.bytes(program[program[function].object].name));
    let is_pooled = record.flags.has(FunctionFlags::POOLED);
    if !is_pooled && !record.flags.has(FunctionFlags::SUMMARISED) {
        return name == b"realloc" || replaceable::duty(name) == Some(Duty::Frees);
    }
    let is_operator_delete = name.starts_with(b"_Zd") && matches!(name.get(3), Some(b'l' | b'a'));
    let lower = decode(name).to_lowercase();
    // A pool's function that returns its argument reallocates.
    is_operator_delete
        || name.ends_with(b"D0Ev")
        || (is_pooled && record.forwards > 1)
        || WORDS.iter().any(|word| lower.contains(word))
}

/// Import keeps one touch for each pointer of a function that only numbers are moved through. So an atomic update, or a
/// call such as `strcpy`, has lost its own if another instruction has the same pointer.
fn may_have_lost_touches(program: &Program<'_>, statements: impl Iterator<Item = StmtId> + Clone) -> bool {
    let mut statements = statements.map(|at| program.stmt(at));
    let callee =
        statements.clone().find_map(|stmt| if let Stmt::Summarised(own) = stmt { Some(own) } else { None });
    match callee {
        Some(callee) => {
            let keeps_its_own =
                |stmt| matches!(stmt, Stmt::Touch { kind: Touch::Library | Touch::New | Touch::Blank, .. });
            program[program[callee].function].signature.arguments.integers > 0
                && !statements.any(keeps_its_own)
        }
        None => {
            statements.clone().all(|stmt| stmt.as_call().is_none())
                && statements
                    .any(|stmt| matches!(stmt, Stmt::Barrier(own) if own.has(crate::ir::Barrier::THREADS)))
        }
    }
}

/// The pointers that such an instruction of `function` may have had.
fn read_and_written(program: &Program<'_>, function: FunctionId) -> Vec<Value> {
    let [read, mut written] = [Effect::Read, Effect::Write].map(|effect| {
        let is_kept_once =
            |stmt: &Stmt| !stmt.is_placed() || matches!(stmt, Stmt::Load { is_pointer: false, .. });
        let pointers =
            program.stmts(function).map(|own| own.1).filter(is_kept_once).map(|own| accessed(own, effect));
        std::collections::BTreeSet::from_iter(pointers)
    });
    written.retain(|pointer| read.contains(pointer));
    written.into_iter().collect()
}
