//! From a file and line, or a function, to positions in the IR.

use rustc_hash::FxHashSet;

use super::files::Files;
use super::functions;
use crate::error::{Error, Result, check_length};
use crate::ir::{BlockId, FunctionId, NO_SCOPE, Place, Program, Stmt, StmtId};

/// Where in the program a question is asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Point(Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Kind {
    Line(String, u32),
    Function(String),
}

impl Point {
    /// Just before a line runs. `file` is any tail of its path that fits one file only.
    pub fn line(file: impl Into<String>, line: u32) -> Self {
        Self(Kind::Line(file.into(), line))
    }

    /// The start of a function, by a name as [`Answers::function`](crate::Answers::function) takes it. This needs no debug information.
    pub fn function(name: impl Into<String>) -> Self {
        Self(Kind::Function(name.into()))
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Kind::Line(file, line) => write!(f, "{file}:{line}"),
            Kind::Function(name) => write!(f, "the start of {name}"),
        }
    }
}

/// One position of a [`Point`]. Loops, inlining and templates give a line several.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub function: FunctionId,
    /// The statement that runs next, or `None` if the function has no statement in its control flow.
    pub at: Option<StmtId>,
    pub scope: u32,
    pub place: Place,
}

impl Point {
    /// Fails as a question about this point would, if `program` does not have it. It needs no analysis.
    pub fn check(&self, program: &crate::program::Program) -> Result<()> {
        self.spots(program).map(drop)
    }

    /// Refuses a name of absurd length. That needs no program.
    #[cfg(feature = "cli")]
    pub(crate) fn check_length(&self) -> Result<()> {
        match &self.0 {
            Kind::Line(file, _) => check_length("file name", file),
            Kind::Function(name) => check_length("function name", name),
        }
    }

    pub(crate) fn spots(&self, loaded: &crate::program::Program) -> Result<Vec<Spot>> {
        let program = &loaded.image.program();
        match &self.0 {
            Kind::Line(file, line) => at_line(program, Files::of(loaded), file, *line),
            Kind::Function(name) => {
                Ok(functions::named(loaded, name)?.into_iter().map(|id| start_of(program, id)).collect())
            }
        }
    }

    /// The functions that have code at this point, and its place if it is a line.
    pub(crate) fn functions(
        &self,
        loaded: &crate::program::Program,
    ) -> Result<(Vec<FunctionId>, Option<Place>)> {
        let Kind::Line(name, line) = &self.0 else {
            let program = loaded.image.program();
            return Ok((
                self.spots(loaded)?
                    .iter()
                    .map(|spot| spot.function)
                    .filter(|&own| !program.is_copy(own))
                    .collect(),
                None,
            ));
        };
        let (program, files) = (&loaded.image.program(), Files::of(loaded));
        let place = Place { file: files.find(program, name)?, line: *line };
        Ok((files.functions_at(place).filter(|&own| !program.is_copy(own)).collect(), Some(place)))
    }

    /// Whether the statement `at`, in the function of `spot`, is part of this line or function.
    pub(crate) fn covers(&self, program: &Program<'_>, spot: &Spot, at: StmtId) -> bool {
        matches!(self.0, Kind::Function(_)) || program.place(at) == spot.place
    }
}

fn start_of(program: &Program<'_>, function: FunctionId) -> Spot {
    let entry = program[program[function].entry()].statements;
    let line = entry.ids().find(|&at| matches!(program.stmt(at), Stmt::Line { .. }));
    // Without marks of lines, the function starts at the first statement of its control flow.
    let first = || program.stmts(function).next().filter(|(_, stmt)| stmt.is_placed()).map(|(at, _)| at);
    let scope = if program.scopes(function).is_empty() { NO_SCOPE } else { 0 };
    let place = line.map_or(program[program[function].object].place, |at| program.place(at));
    Spot { function, at: line.or_else(first), scope, place }
}

fn at_line(program: &Program<'_>, files: &Files, name: &str, line: u32) -> Result<Vec<Spot>> {
    let file = files.find(program, name)?;
    let begins = |mark: &Spot| {
        mark.place.line == line && mark.at.is_some_and(|at| begins_line(program, at, mark.scope))
    };
    let spots: Vec<Spot> =
        marks(program, file, files.functions_at(Place { file, line })).filter(begins).collect();
    if !spots.is_empty() {
        return Ok(spots);
    }
    let lines = || marks(program, file, files.functions_in(file)).map(|mark| mark.place.line);
    let nearest = match (lines().filter(|&own| own < line).max(), lines().filter(|&own| own > line).min()) {
        (Some(before), Some(after)) => format!("the nearest lines with code are {before} and {after}"),
        (Some(only), None) | (None, Some(only)) => format!("the nearest line with code is {only}"),
        (None, None) => "nor does any other line of that file".to_owned(),
    };
    Err(Error::usage(format_args!("{name}:{line} has no code; {nearest}")))
}

/// The marks of the lines of `file` in `functions`.
fn marks(
    program: &Program<'_>,
    file: u32,
    functions: impl Iterator<Item = FunctionId>,
) -> impl Iterator<Item = Spot> {
    functions.flat_map(move |function| {
        let is_in_file = move |&at: &StmtId| program.place(at).file == file && program.place(at).line != 0;
        program[function].statements.ids().filter(is_in_file).filter_map(move |at| match program.stmt(at) {
            Stmt::Line { scope, .. } => {
                Some(Spot { function, at: Some(at), scope, place: program.place(at) })
            }
            _ => None,
        })
    })
}

/// Whether a run of the line starts at its mark `at`. It does if control can get there from another line of the
/// same inlined call, or from another copy of this line. The other marks only resume the line.
fn begins_line(program: &Program<'_>, at: StmtId, scope: u32) -> bool {
    if let Stmt::Line { again: true, .. } = program.stmt(at) {
        return true;
    }
    let scopes = program.scopes(program.function_of(at));
    let instance = |scope: u32| scopes.get(scope as usize).map(|scope| scope.instance);
    let mut begins = false;
    let reaches_entry = search_back(program, at, |earlier, stmt| match stmt {
        Stmt::Line { scope: other, .. } if instance(other) == instance(scope) => {
            begins |= program.place(earlier) != program.place(at);
            true
        }
        _ => false,
    });
    begins || reaches_entry
}

/// Visits the statements before `from`, on every path until `ends` says that it ends there.
/// Returns whether some path goes back to the function's entry.
pub(crate) fn search_back(
    program: &Program<'_>,
    from: StmtId,
    mut ends: impl FnMut(StmtId, Stmt) -> bool,
) -> bool {
    let mut pending: Vec<(BlockId, u32)> = vec![(program.block_of(from), from.0)];
    let (mut seen, mut reaches_entry) = (FxHashSet::default(), false);
    while let Some((block, end)) = pending.pop() {
        if (program[block].statements.start..end).rev().map(StmtId).any(|at| ends(at, program.stmt(at))) {
            continue;
        }
        reaches_entry |= program.predecessors(block).is_empty();
        let new = program.predecessors(block).iter().filter(|&&earlier| seen.insert(earlier));
        pending.extend(new.map(|&earlier| (earlier, program[earlier].statements.end)));
    }
    reaches_entry
}
