//! How often the answer is "no", on a sample of the questions that a compiler would ask.
//!
//! The sample depends on the program alone, so analyses can be compared on it. Each function lists the
//! distinct pointers of its loads and stores, and the pairs of those lists are numbered through. The
//! sample is one pair from each of [`MOST_PAIRS`] equal stretches of those numbers, or all if there are fewer.

use rayon::prelude::*;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::ir::{FunctionId, Program, Stmt, Touch, Value};
use crate::rules::alias::Side;
use crate::rules::entry::is_defined;
use crate::solution::{Alias, Answers};

const MOST_PAIRS: u64 = 10_000;

#[derive(Clone, Copy, Serialize)]
pub(crate) struct AliasSample {
    pub pairs: usize,
    pub no_alias: usize,
}

impl Answers {
    pub(crate) fn alias_sample(&self) -> Result<AliasSample> {
        let (pairs, sets, rule) = (sample(&self.ir()), self.sets()?, self.alias_rule());
        let ids = self.sets_of(pairs.as_flattened())?;
        let verdicts = ids
            .par_chunks(2)
            .map(|pair| rule.verdict(Side::pointer((sets, pair[0])), Side::pointer((sets, pair[1]))));
        Ok(AliasSample { pairs: pairs.len(), no_alias: verdicts.filter(|&own| own == Alias::No).count() })
    }
}

fn sample(program: &Program<'_>) -> Vec<[Value; 2]> {
    let defined = program.par_function_ids().filter(|&function| is_defined(program, function));
    let lists: Vec<Vec<Value>> = defined.map(|function| pointers(program, function)).collect();
    // Two constant addresses need no analysis, so each row pairs one variable with every pointer after it.
    let mut rows = Vec::new();
    let mut all = 0;
    for list in &lists {
        for first in 0..list.partition_point(|pointer| pointer.var().is_some()) {
            rows.push((all, &list[first..]));
            all += (list.len() - first - 1) as u64;
        }
    }
    let count = all.min(MOST_PAIRS);
    let pair = |index: u64| {
        let (start, end) = (index * all / count, (index + 1) * all / count);
        let number = start + xxh3_64(&index.to_le_bytes()) % (end - start);
        let (first, row) = rows[rows.partition_point(|row| row.0 <= number) - 1];
        [row[0], row[1 + (number - first) as usize]]
    };
    (0..count).map(pair).collect()
}

/// The distinct pointers that `function` loads or stores through. Variables sort before constants.
fn pointers(program: &Program<'_>, function: FunctionId) -> Vec<Value> {
    let pointer = |(_, stmt)| match stmt {
        Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } => Some(access.pointer),
        Stmt::Touch { pointer, kind: Touch::Read | Touch::Write } => Some(pointer),
        _ => None,
    };
    let mut all: Vec<_> =
        program.stmts(function).filter_map(pointer).filter(|&own| own != Value::NONE).collect();
    all.sort_unstable();
    all.dedup();
    all
}
