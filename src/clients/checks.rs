//! The expectations that a test program states by calling `NOALIAS(p, q)` and the like.

use rayon::prelude::*;

use crate::demand::{DemandStage, Term};
use crate::error::Result;
use crate::ir::Stmt;
use crate::rules::entry::is_defined;
use crate::rules::stubs::{EXPECTED_TO_FAIL, stub_name};
use crate::solution::{Alias, Answers};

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
    /// Whether the stub's own body was analysed too, as it is in a saved program that defines the stub.
    pub runs_body: bool,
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
    /// Every call of a stub with its verdict, by file and line.
    pub(crate) fn checks(&self) -> Result<Vec<Check>> {
        let program = self.ir();
        let statements = program.par_function_ids().flat_map_iter(|function| program.stmts(function));
        let calls = statements.filter_map(|(at, stmt)| match stmt {
            Stmt::Check { stub, left, right } => Some((at, stub, [left, right].map(Term::Operand))),
            _ => None,
        });
        let judged = calls.map(|(at, stub, pointers)| {
            let (function, place) = (program.function_of(at), program.place(at));
            let verdict = self.with_lookup(|lookup| lookup.alias(function, pointers.each_ref()))?;
            Ok(Check {
                stub: stub_name(program.bytes(program[stub].name)).unwrap_or_default().to_owned(),
                function: program.function_name(function),
                file: program.file(place),
                line: place.line(),
                answer: verdict.answer,
                reached: self.reaches(function),
                stage: verdict.stage,
                runs_body: is_defined(&program, program[stub].function),
            })
        });
        let mut checks = judged.collect::<Result<Vec<_>>>()?;
        checks.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
        Ok(checks)
    }
}
