//! From a file and line, or a function, to positions in the IR.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::functions;
use crate::base::ids::Id;
use crate::base::text::{decode, quoted, some_of};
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

    /// The start of a function, by its linkage name or its C++ name. This needs no debug information.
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
        self.spots(&program.image.program()).map(drop)
    }

    /// Refuses a name of absurd length. That needs no program.
    #[cfg(feature = "cli")]
    pub(crate) fn check_length(&self) -> Result<()> {
        match &self.0 {
            Kind::Line(file, _) => check_length("file name", file),
            Kind::Function(name) => check_length("function name", name),
        }
    }

    pub(crate) fn spots(&self, program: &Program<'_>) -> Result<Vec<Spot>> {
        match &self.0 {
            Kind::Line(file, line) => at_line(program, file, *line),
            Kind::Function(name) => {
                Ok(functions::named(program, name)?.into_iter().map(|id| start_of(program, id)).collect())
            }
        }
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

fn at_line(program: &Program<'_>, name: &str, line: u32) -> Result<Vec<Spot>> {
    let file = find_file(program, name)?;
    let mark = |(at, place): (usize, &Place)| match place.file == file && place.line != 0 {
        true => match program.stmt(StmtId::new(at)) {
            Stmt::Line { scope, .. } => Some((StmtId::new(at), scope, *place)),
            _ => None,
        },
        false => None,
    };
    let marks: Vec<_> =
        program.places.par_iter().enumerate().with_min_len(1 << 16).filter_map(mark).collect();
    let spots: Vec<Spot> = (marks.iter())
        .filter(|&&(at, scope, place)| place.line == line && begins_line(program, at, scope))
        .map(|&(at, scope, place)| Spot { function: program.function_of(at), at: Some(at), scope, place })
        .collect();
    if !spots.is_empty() {
        return Ok(spots);
    }
    let lines = || marks.iter().map(|mark| mark.2.line);
    let nearest = match (lines().filter(|&own| own < line).max(), lines().filter(|&own| own > line).min()) {
        (Some(before), Some(after)) => format!("the nearest lines with code are {before} and {after}"),
        (Some(only), None) | (None, Some(only)) => format!("the nearest line with code is {only}"),
        (None, None) => "nor does any other line of that file".to_owned(),
    };
    Err(Error::usage(format_args!("{name}:{line} has no code; {nearest}")))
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

fn find_file(program: &Program<'_>, name: &str) -> Result<u32> {
    check_length("file name", name)?;
    if program.files.is_empty() {
        return Err(Error::usage(
            "the program has no debug information; compile it with -g, or ask about a whole function with --function",
        ));
    }
    let paths: Vec<String> = program.paths.iter().map(|&path| decode(program.bytes(path))).collect();
    let tail = name.trim_start_matches("./");
    let matching =
        |test: &dyn Fn(usize) -> bool| (0..paths.len()).filter(|&file| test(file)).collect::<Vec<_>>();
    let mut found = matching(&|file| paths[file] == tail);
    if found.is_empty() {
        let is_tail = |path: &str| path.strip_suffix(tail).is_some_and(|rest| rest.ends_with('/'));
        found =
            matching(&|file| is_tail(&paths[file]) || program.bytes(program.files[file]) == name.as_bytes());
    }
    match found[..] {
        [only] => Ok(only as u32),
        [] => {
            let names: Vec<String> = paths.iter().map(|path| base_name(path).to_owned()).collect();
            let mut hint = functions::suggestion(base_name(name), &names);
            if hint.is_empty() {
                hint = format!("; was it compiled with -g? There are {}", some_of(&names));
            }
            Err(Error::usage(format_args!("the debug information has no file {}{hint}", quoted(name))))
        }
        _ => {
            let mut candidates: Vec<&str> = found.iter().map(|&file| paths[file].as_str()).collect();
            candidates.sort_unstable();
            Err(Error::usage(format_args!(
                "`{name}` is ambiguous; give more of its path: {}",
                candidates.join(", ")
            )))
        }
    }
}

pub(crate) fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
