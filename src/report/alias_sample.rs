//! How often the answer is "no", on a sample of the questions that a compiler would ask.
//!
//! The sample depends on the program alone, so analyses can be compared on it. Each function lists the
//! distinct pointers of its loads and stores, and the pairs of those lists are numbered through. The
//! sample is one pair from each of [`MOST_PAIRS`] equal stretches of those numbers, or all if there are fewer.

use rayon::prelude::*;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::ir::{FunctionId, Program, Stmt, StmtId, Touch, Value};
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
        let (program, sets, rule) = (&self.ir(), self.sets()?, self.alias_rule());
        let pairs = sample(program);
        let in_copies = |(&pair, number): (&[StmtId; 2], usize)| {
            let pointers = move |own| pair.map(|at| pointer(program.stmt(program.statement_in(own, at))));
            program.instances(program.function_of(pair[0])).map(move |own| (number, pointers(own)))
        };
        let (numbers, pointers): (Vec<_>, Vec<_>) = pairs.iter().zip(0..).flat_map(in_copies).unzip();
        let ids = self.sets_of(pointers.as_flattened())?;
        let may_alias = |pair: &[_]| {
            rule.verdict(Side::pointer((sets, pair[0])), Side::pointer((sets, pair[1]))) != Alias::No
        };
        let mut aliased: Vec<usize> =
            ids.par_chunks(2).zip(numbers).filter(|own| may_alias(own.0)).map(|own| own.1).collect();
        aliased.dedup();
        Ok(AliasSample { pairs: pairs.len(), no_alias: pairs.len() - aliased.len() })
    }
}

/// Each pointer is given by a statement that goes through it.
fn sample(program: &Program<'_>) -> Vec<[StmtId; 2]> {
    let defined = program.par_original_ids().filter(|&function| is_defined(program, function));
    let lists: Vec<Vec<(Value, StmtId)>> = defined.map(|function| pointers(program, function)).collect();
    // Two constant addresses need no analysis, so each row pairs one variable with every pointer after it.
    let mut rows = Vec::new();
    let mut all = 0;
    for list in &lists {
        for first in 0..list.partition_point(|pointer| pointer.0.var().is_some()) {
            rows.push((all, &list[first..]));
            all += (list.len() - first - 1) as u64;
        }
    }
    let count = all.min(MOST_PAIRS);
    let pair = |index: u64| {
        let (start, end) = (index * all / count, (index + 1) * all / count);
        let number = start + xxh3_64(&index.to_le_bytes()) % (end - start);
        let (first, row) = rows[rows.partition_point(|row| row.0 <= number) - 1];
        [row[0].1, row[1 + (number - first) as usize].1]
    };
    (0..count).map(pair).collect()
}

/// The distinct pointers that `function` loads or stores through. Variables sort before constants.
fn pointers(program: &Program<'_>, function: FunctionId) -> Vec<(Value, StmtId)> {
    let all = program.stmts(function).map(|(at, stmt)| (pointer(stmt), at));
    let mut all = Vec::from_iter(all.filter(|own| own.0 != Value::NONE));
    all.sort_unstable();
    all.dedup_by_key(|own| own.0);
    all
}

fn pointer(stmt: Stmt) -> Value {
    match stmt {
        Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } => access.pointer,
        Stmt::Touch { pointer, kind: Touch::Read | Touch::Write } => pointer,
        _ => Value::NONE,
    }
}
