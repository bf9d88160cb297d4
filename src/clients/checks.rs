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
        let statements = program.par_original_ids().flat_map_iter(|function| program.stmts(function));
        let check = |stmt| match stmt {
            Stmt::Check { stub, left, right } => Some((stub, [left, right].map(Term::Operand))),
            _ => None,
        };
        let judged = statements.filter_map(|(at, stmt)| Some((at, check(stmt)?.0))).map(|(at, stub)| {
            let (function, place) = (program.function_of(at), program.place(at));
            let reached = self.reaches_any(&program, function);
            let instances = program.instances(function).filter(|&own| self.reaches(own) || !reached);
            let asked = instances
                .filter_map(|own| Some((own, check(program.stmt(program.statement_in(own, at)))?.1)));
            let verdicts: Vec<_> = self.with_lookup(|lookup| {
                asked.map(|(instance, pointers)| lookup.alias(instance, pointers.each_ref())).collect()
            })?;
            Ok(Check {
                stub: stub_name(program.bytes(program[stub].name)).unwrap_or_default().to_owned(),
                function: program.function_name(function),
                file: program.file(place),
                line: place.line(),
                answer: Alias::over(verdicts.iter().map(|verdict| verdict.answer)),
                reached,
                stage: verdicts.iter().filter_map(|verdict| verdict.stage).max(),
                runs_body: is_defined(&program, program[stub].function),
            })
        });
        let mut checks = judged.collect::<Result<Vec<_>>>()?;
        checks.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
        Ok(checks)
    }
}
