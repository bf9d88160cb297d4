//! How much the copies of helpers have added to the program.

use serde::Serialize;

use crate::ir::{FunctionCopy, FunctionFlags};
use crate::solution::Results;

#[derive(Serialize)]
pub(crate) struct Contexts {
    pub copied_functions: usize,
    pub copies: usize,
    /// Those of the copies.
    pub statements: usize,
    pub bound_hit: bool,
    /// The helpers that were not copied because of the bound, sorted.
    pub over_budget: Vec<String>,
}

impl Results {
    pub(crate) fn contexts(&self) -> Contexts {
        let program = self.ir();
        let left_out =
            program.function_ids().filter(|&own| program[own].flags.has(FunctionFlags::OVER_BUDGET));
        let mut over_budget = Vec::from_iter(left_out.map(|function| program.function_name(function)));
        over_budget.sort_unstable();
        over_budget.dedup();
        Contexts {
            copied_functions: program.copies.chunk_by(|a, b| a.original == b.original).count(),
            copies: program.copies.len(),
            statements: program
                .copies
                .iter()
                .map(|&FunctionCopy { copy, .. }| program[copy].statements.len())
                .sum(),
            bound_hit: !over_budget.is_empty(),
            over_budget,
        }
    }
}
