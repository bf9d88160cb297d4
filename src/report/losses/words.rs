//! A cause in the terms of the source.

use serde::Serialize;

use super::Tally;
use super::causes::{Cause, Kind, Subject};
use super::graph::{Graph, Site};
use crate::base::text::decode;
use crate::ir::{Bound, ObjectFlags, ObjectId, Program, Stmt, Value, VarId};
use crate::sets::Offsets;
use crate::source::functions::without_parameters;
use crate::source::instructions::function_part;
use crate::source::steps::Sources;
use crate::source::targets::describe;

/// So many of a cause's objects are named.
const EXAMPLES: usize = 3;

/// One row of the report.
#[derive(Serialize)]
pub(crate) struct Loss {
    pub kind: Kind,
    /// What happens, in words that may change.
    pub action: String,
    pub function: Option<String>,
    /// `None` for a parameter, a result or a declaration.
    pub id: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub source: Option<String>,
    /// How many objects meet or escape here, or how many `unknown` stands for.
    pub objects: usize,
    /// How many operands and locations they come from.
    pub sources: usize,
    pub examples: Vec<String>,
    #[serde(flatten)]
    pub tally: Tally,
}

pub(super) fn loss(graph: &mut Graph<'_>, lines: &mut Sources<'_>, cause: &Cause, tally: Tally) -> Loss {
    let (program, Site { function, place, position }) = (graph.program, cause.site);
    let mut objects = Vec::from_iter(program.distinct_originals(graph.sets.distinct_objects(cause.set)));
    let copies = graph.sets.objects(cause.set) - objects.len();
    objects.retain(|&object| object != ObjectId::UNKNOWN);
    objects.sort_unstable();
    let spread = objects.iter().step_by(objects.len().div_ceil(EXAMPLES).max(1));
    let mut examples = Vec::from_iter(spread.map(|&object| name(&program, object)));
    examples.dedup();
    Loss {
        kind: cause.kind,
        action: action(&program, cause),
        function: function.map(|function| without_parameters(&program.function_name(function))),
        id: function
            .zip(position)
            .map(|(function, at)| format!("{}#{}", function_part(&program, function), at.index)),
        file: program.file(place),
        line: place.line(),
        source: lines.line(place),
        objects: graph.size(cause.set) - copies,
        sources: cause.sources.len(),
        examples,
        tally,
    }
}

fn action(program: &Program<'_>, cause: &Cause) -> String {
    let subject = match cause.subject {
        Subject::None => String::new(),
        Subject::Var(var) => variable(program, var),
        Subject::Location(object, _) if program[object].is(ObjectFlags::FIELDLESS) => name(program, object),
        Subject::Location(object, region) => describe(program, (object, region.offsets)).name,
        Subject::Object(object) => name(program, object),
        Subject::Callee(function) => without_parameters(&program.function_name(function)),
    };
    let others = if cause.nodes.len() > 1 { " and others" } else { "" };
    match (cause.kind, cause.subject) {
        (Kind::Parameter, Subject::Var(var)) => match &program[program.function_with(var)] {
            function if var == function.slot(0) => "the block that this allocator returns".into(),
            function if var == function.rest() => "the parameter `...`".into(),
            _ => format!("the parameter `{subject}`"),
        },
        (Kind::Result, Subject::None) => "the result of a call".into(),
        (Kind::Result, _) => "the result".into(),
        (Kind::Parameter | Kind::Variable, _) => format!("the variable `{subject}`"),
        (Kind::Store, _) => format!("storing in `{subject}`{others}"),
        (Kind::Load, Subject::None) => "a read of several locations".into(),
        (Kind::Load, _) => format!("a read of `{subject}`{others}"),
        (Kind::Table, _) => format!("the initialiser of `{subject}`"),
        (Kind::Arithmetic, _) => format!("arithmetic that may reach any member of `{subject}`{others}"),
        (Kind::Unknown, Subject::None) => "an address from outside the program, or from a number".into(),
        (Kind::Unknown, Subject::Callee(_)) => {
            format!("the result of `{subject}`, which has no body or summary")
        }
        (Kind::Unknown, _) => format!("`{subject}`, which is defined outside the program"),
        (Kind::Escape, Subject::None) => "handing addresses to unknown code".into(),
        (Kind::Escape, Subject::Callee(_)) => format!("a call of `{subject}`, which has no body or summary"),
        (Kind::Escape, _) => format!("`{subject}`, which code outside the program can use"),
    }
}

fn name(program: &Program<'_>, object: ObjectId) -> String {
    describe(program, (object, Offsets::ZERO)).object
}

/// The first source variable that holds `var`, or else `%N` as `dump` and `--var` have it.
fn variable(program: &Program<'_>, var: VarId) -> String {
    let function = program.function_with(var);
    let bound = program.stmts(function).find_map(|(_, stmt)| match stmt {
        Stmt::Bind(own)
            if own.value == Value::from(var) && matches!(own.kind, Bound::Value | Bound::Read) =>
        {
            Some(decode(program.bytes(program.variables(function)[own.variable as usize].name)))
        }
        _ => None,
    });
    bound
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| format!("%{}", var.0 - program[function].vars.start))
}
