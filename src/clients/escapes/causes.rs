//! The ways in which `unknown` gets into a program, and objects get out.

use serde::Serialize;

use crate::base::ids::Id;
use crate::ir::{FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Stmt, StmtId};

/// What a user could remove in one move, such as with one summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Cause {
    /// A function with neither body nor summary, or one whose summary has `escape` or `unknown`.
    Function(FunctionId),
    /// A variable or a library's memory that has escaped from the start, or leads to unknown code.
    Object(ObjectId),
    /// The plug-ins that are not among the inputs.
    Plugins,
    /// What code outside the program has from the start: the entries, and a library's exports.
    Entries,
    /// The fixed addresses in this function.
    FixedAddress(FunctionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CauseKind {
    NoSummary,
    Summary,
    Variable,
    LibraryCode,
    Plugins,
    Entries,
    FixedAddress,
}

impl Cause {
    pub fn of_object(program: &Program<'_>, object: ObjectId) -> Self {
        if program[object].is(ObjectFlags::PLUGIN) { Self::Plugins } else { Self::Object(object) }
    }

    /// The cause of an `unknown` that is an operand of the statement `at`.
    pub fn of_operand(program: &Program<'_>, at: StmtId) -> Self {
        summarised_at(program, at)
            .map_or(Self::FixedAddress(program.original(program.function_of(at))), Self::Function)
    }

    pub fn describe(self, program: &Program<'_>) -> (CauseKind, String) {
        match self {
            Self::Function(function) => {
                let is_unseen = program[function].flags.has(FunctionFlags::UNSEEN);
                (
                    if is_unseen { CauseKind::NoSummary } else { CauseKind::Summary },
                    program.function_name(function),
                )
            }
            Self::Object(object) => {
                let is_open =
                    program[object].is(ObjectFlags::ESCAPED) || !program[object].is(ObjectFlags::FIELDLESS);
                (if is_open { CauseKind::Variable } else { CauseKind::LibraryCode }, program.name(object))
            }
            Self::Plugins => (CauseKind::Plugins, "<plug-ins>".into()),
            Self::Entries => (CauseKind::Entries, "<entries>".into()),
            Self::FixedAddress(function) => (CauseKind::FixedAddress, program.function_name(function)),
        }
    }
}

/// The function whose summary, or whose declaration's promises, the statement `at` is part of.
pub(crate) fn summarised_at(program: &Program<'_>, at: StmtId) -> Option<FunctionId> {
    let function = program.function_of(at);
    if program[function].flags.has(FunctionFlags::SUMMARISED) {
        return Some(program.original(function));
    }
    let position = program.positions.get(at.index())?;
    let is_unseen = |&callee: &FunctionId| program[callee].flags.has(FunctionFlags::UNSEEN);
    let mut of_instruction =
        program.stmts(function).filter(|own| program.positions[own.0.index()] == *position);
    of_instruction.find_map(|(_, stmt)| match stmt {
        Stmt::Summarised(callee) => program[callee].as_function(),
        Stmt::Call(call) => program[program[call].callee.object()?].as_function().filter(is_unseen),
        _ => None,
    })
}
