//! Call sites, callees and callers.

use rayon::prelude::*;

use super::{functions, instructions};
use crate::demand::DemandStage;
use crate::error::Result;
use crate::ir::{CallFlags, FunctionId, ObjectFlags, Position, Stmt};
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
            .map(|name| name.map(|name| functions::named(&program, name)).transpose());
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
        let site = |caller, at, stmt: Stmt| {
            let reached = self.reaches(caller);
            let (indirect, via, targets) = match stmt {
                Stmt::Call(call) => {
                    let (callee, via) = (program[call].callee.object(), program[call].via.object());
                    let named =
                        callee.map(|callee| &program[callee]).filter(|own| own.is(ObjectFlags::FUNCTION));
                    let named = named.map_or(&[][..], |callee| std::slice::from_ref(&callee.function));
                    (
                        program[call].flags.has(CallFlags::INDIRECT),
                        via,
                        if reached { table.of(call) } else { named },
                    )
                }
                Stmt::Summarised(callee) => (false, None, std::slice::from_ref(&program[callee].function)),
                _ => return None,
            };
            if (selection.indirect && !indirect)
                || to.is_some_and(|to| !to.iter().any(|own| targets.contains(own)))
            {
                return None;
            }
            let named = targets.iter().filter(|&&target| target != FunctionId::UNKNOWN_CODE);
            let mut names: Vec<String> = named.map(|&target| program.function_name(target)).collect();
            names.sort_unstable();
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
                filtered: stmt.as_call().map_or(0, |call| table.filtered(call)),
                reached,
                stage: stmt.as_call().filter(|_| indirect).and_then(|call| table.stage(call)),
            })
        };
        let in_function = |caller| {
            let mut sites: Vec<_> =
                program.stmts(caller).filter_map(|(at, stmt)| site(caller, at, stmt)).collect();
            sites.sort_by_key(|site| site.line);
            sites
        };
        let callers = from.unwrap_or_else(|| program.function_ids().collect());
        callers
            .into_par_iter()
            .filter(|&caller| {
                self.runs(program, caller) || (selection.unreached && is_defined(program, caller))
            })
            .flat_map_iter(in_function)
            .collect()
    }
}
