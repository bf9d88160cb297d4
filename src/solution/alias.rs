//! Whether two pointers may hold the same address, and the stubs that ask.

use std::fmt;

use rayon::prelude::*;

use super::{Answers, Results};
use crate::demand::{DemandStage, Term};
use crate::error::Result;
use crate::ir::{ObjectFlags, ObjectId, Program, Stmt};
use crate::rules::stubs::{EXPECTED_TO_FAIL, stub_name};
use crate::sets::{Address, Region, SetId};

/// Whether two pointers hold the same address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Alias {
    /// In no run.
    No,
    /// Perhaps.
    May,
    /// Unless one is null, both hold one and the same cell.
    Must,
}

impl Alias {
    /// The verdict for all of several places or contexts.
    pub(crate) fn over(verdicts: impl Iterator<Item = Self>) -> Self {
        verdicts.reduce(|a, b| if a == b { a } else { Self::May }).unwrap_or(Self::No)
    }
}

impl fmt::Display for Alias {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["no", "may", "must"][*self as usize])
    }
}

/// One call of an alias stub.
pub(crate) struct Check {
    pub stub: String,
    pub function: String,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub answer: Alias,
    /// Whether any entry leads to its function.
    pub reached: bool,
    pub stage: Option<DemandStage>,
}

impl Check {
    pub(crate) fn holds(&self) -> bool {
        self.stub.ends_with("NOALIAS") == (self.answer == Alias::No)
    }

    pub(crate) fn is_ok(&self) -> bool {
        self.holds() || self.stub.starts_with(EXPECTED_TO_FAIL)
    }
}

impl Answers {
    pub(crate) fn checks(&self) -> Result<Vec<Check>> {
        let (program, results, demand) = (self.ir(), self.results()?, self.on_demand());
        let judge = |(at, stmt)| {
            let Stmt::Check { stub, left, right } = stmt else { return None };
            let (function, place) = (program.function_of(at), program.place(at));
            let asked = demand
                .as_ref()
                .map(|demand| demand.alias(function, [left, right].map(Term::Operand).each_ref()));
            let solved = || results.alias_of(results.points_to.of(left), results.points_to.of(right));
            Some(Check {
                stub: stub_name(program.bytes(program[stub].name)).unwrap_or_default().to_owned(),
                function: program.function_name(function),
                file: program.file(place),
                line: place.line(),
                answer: asked.as_ref().map_or_else(solved, |asked| asked.value.0),
                reached: results.aux.reached[function],
                stage: asked.map(|asked| asked.stage),
            })
        };
        let statements = program.par_function_ids().flat_map_iter(|function| program.stmts(function));
        let mut checks: Vec<_> = statements.filter_map(judge).collect();
        checks.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
        Ok(checks)
    }
}

impl Results {
    pub(crate) fn alias_of(&self, a: SetId, b: SetId) -> Alias {
        let (program, sets) = (self.ir(), &self.aux.sets);
        let is_cell = |only: Address| {
            sets.offsets(only).exact().is_some() && self.calls.is_concrete(&program, only.object)
        };
        if a == b && sets.only(a).is_some_and(is_cell) {
            Alias::Must
        } else if self.shared(&program, a, b).chain(self.shared(&program, b, a)).next().is_some() {
            Alias::May
        } else {
            Alias::No
        }
    }

    /// The addresses of `a` that `b` may hold too.
    pub(crate) fn shared(&self, program: &Program<'_>, a: SetId, b: SetId) -> impl Iterator<Item = Address> {
        let sets = &self.aux.sets;
        let byte = |address| Region::new(sets.offsets(address), 1);
        // Unknown code can get at a library's memory without being handed it.
        let is_outside =
            |object: ObjectId| sets.is_escaped(object) || program[object].is(ObjectFlags::LIBRARY);
        sets.iter(a).filter(move |&address| {
            (b.has_unknown() && is_outside(address.object))
                || sets.in_object(b, address.object).any(|other| byte(other).overlaps(byte(address)))
        })
    }
}
