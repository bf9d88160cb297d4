//! Call sites, callees and callers.

use rayon::prelude::*;

use super::{functions, instructions};
use crate::demand::DemandStage;
use crate::error::Result;
use crate::ir::{CallFlags, FunctionId, Position, Stmt};
use crate::rules::entry::is_defined;
use crate::solution::Answers;

/// A call, and what it may reach. Names are linkage names.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct CallSite {
    /// The instruction, as `FUNCTION#N`. It is `None` for a call that a library function makes when it is
    /// itself called through a pointer, and in a program that was saved in format version 1.
    pub id: Option<String>,
    /// The function that holds the call.
    pub caller: String,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// `None` without debug information, and where there is no `id`.
    pub column: Option<u32>,
    /// Whether it goes through a pointer.
    pub indirect: bool,
    /// The library function that makes the call on the caller's behalf, as `qsort` does.
    pub via: Option<String>,
    /// Sorted.
    pub targets: Vec<String>,
    /// Whether it may also call code outside the program.
    pub unknown: bool,
    /// How many functions of another type the pointer's set names and the call policy left out of `targets`,
    /// because no cast of theirs leads here.
    pub filtered: usize,
    /// Whether an entry reaches the caller. If none does, the call never runs, and has a target only if it names one.
    pub reached: bool,
    /// For an indirect call under a demand-driven analysis, the stage that resolved it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<DemandStage>,
}

/// Which call sites to list.
#[derive(Default)]
pub(crate) struct Selection<'a> {
    pub indirect: bool,
    /// Whether the calls in functions that no entry reaches are listed too.
    pub unreached: bool,
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
}

impl Answers {
    /// Every call in the code that an entry reaches.
    pub fn call_sites(&self) -> Vec<CallSite> {
        self.sites(None, None, &Selection::default())
    }

    /// Every call in the functions that no entry reaches.
    pub fn unreached_call_sites(&self) -> Vec<CallSite> {
        let mut sites = self.sites(None, None, &Selection { unreached: true, ..Selection::default() });
        sites.retain(|site| !site.reached);
        sites
    }

    /// The calls that go through a pointer.
    pub fn indirect_call_sites(&self) -> Vec<CallSite> {
        self.sites(None, None, &Selection { indirect: true, ..Selection::default() })
    }

    /// The calls in `function`, which is a linkage name or a C++ name.
    pub fn callees(&self, function: &str) -> Result<Vec<CallSite>> {
        self.select(&Selection { from: Some(function), ..Selection::default() })
    }

    /// The calls that may reach `function`.
    pub fn callers(&self, function: &str) -> Result<Vec<CallSite>> {
        self.select(&Selection { to: Some(function), ..Selection::default() })
    }

    pub(crate) fn select(&self, selection: &Selection<'_>) -> Result<Vec<CallSite>> {
        let program = self.ir();
        let [from, to] = [selection.from, selection.to]
            .map(|name| name.map(|name| functions::originals_named(&program, name)).transpose());
        Ok(self.sites(from?, to?.as_deref(), selection))
    }

    fn sites(
        &self,
        from: Option<Vec<FunctionId>>,
        to: Option<&[FunctionId]>,
        selection: &Selection<'_>,
    ) -> Vec<CallSite> {
        let program = &self.ir();
        let table = from.as_ref().map_or_else(|| self.call_targets(), |from| self.call_targets_in(from));
        let site = |caller, reached: bool, at, stmt: Stmt| {
            let in_copies = |call| self.running(program, caller).map(move |own| program.call_in(own, call));
            let (indirect, via, mut targets): (_, _, Vec<_>) = match stmt {
                Stmt::Call(call) if selection.indirect && !program[call].flags.has(CallFlags::INDIRECT) => {
                    return None;
                }
                Stmt::Call(call)
                    if program[call].callee.object().is_some_and(|own| program.is_absent(own)) =>
                {
                    return None;
                }
                Stmt::Call(call) => {
                    let (callee, via) = (program[call].callee.object(), program[call].via.object());
                    let targets = match reached {
                        true => in_copies(call).flat_map(|own| table.of(own)).copied().collect(),
                        false => Vec::from_iter(callee.and_then(|callee| program[callee].as_function())),
                    };
                    (program[call].flags.has(CallFlags::INDIRECT), via, targets)
                }
                Stmt::Summarised(callee) if !selection.indirect => {
                    (false, None, vec![program[callee].function])
                }
                _ => return None,
            };
            targets.iter_mut().for_each(|target| *target = program.original(*target));
            targets.sort_unstable();
            targets.dedup();
            if to.is_some_and(|to| !to.iter().any(|own| targets.contains(own))) {
                return None;
            }
            let named = targets.iter().filter(|&&target| target != FunctionId::UNKNOWN_CODE);
            let mut names: Vec<String> = named.map(|&target| program.function_name(target)).collect();
            names.sort_unstable();
            let calls = || stmt.as_call().into_iter().flat_map(in_copies);
            let position = program.position(at);
            Some(CallSite {
                id: position
                    .map(|own| format!("{}#{}", instructions::function_part(program, caller), own.index)),
                column: position.and_then(Position::column),
                caller: program.function_name(caller),
                file: program.file(program.place(at)),
                line: program.place(at).line(),
                indirect,
                via: via.map(|via| program.name(via)),
                unknown: names.len() < targets.len(),
                targets: names,
                filtered: calls().map(|call| table.filtered(call)).max().unwrap_or(0),
                reached,
                stage: calls().filter(|_| indirect).filter_map(|call| table.stage(call)).max(),
            })
        };
        let in_function = |caller| {
            let reached = self.reaches_any(program, caller);
            let mut sites: Vec<_> =
                program.stmts(caller).filter_map(|(at, stmt)| site(caller, reached, at, stmt)).collect();
            sites.sort_by_key(|site| site.line);
            sites
        };
        let callers = from.unwrap_or_else(|| program.original_ids().collect());
        callers
            .into_par_iter()
            .filter(|&caller| {
                self.running(program, caller).next().is_some()
                    || (selection.unreached && is_defined(program, caller))
            })
            .flat_map_iter(in_function)
            .collect()
    }
}
