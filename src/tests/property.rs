//! Running a property on many seeds, and cutting a failing program down.

use std::fmt::Write;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::generate::{Size, generate};
use crate::ir::dump::Names;
use crate::ir::{self, Image, ObjectId, Statement, Stmt, Tables, Value};
use crate::{Options, Program};

/// The first `quick` seeds, or those that `SFS_SEEDS` names: `100..200`, or `50x` for 50 times as many.
pub(crate) fn seeds(quick: u64) -> Range<u64> {
    let Ok(text) = std::env::var("SFS_SEEDS") else { return 0..quick };
    let parse = || match text.split_once("..") {
        Some((first, end)) => Some(first.parse().ok()?..end.parse().ok()?),
        None => Some(0..quick * text.strip_suffix('x')?.parse::<u64>().ok()?),
    };
    parse().expect("SFS_SEEDS is a range such as 100..200, or a factor such as 50x")
}

/// Holds `property` against generated programs, and shows the first that fails with its needless
/// statements taken out. Every eighth program is a library.
pub(crate) fn check(size: Size, quick: u64, property: impl Fn(&Program, &Options) -> Result<(), String>) {
    for seed in seeds(quick) {
        let options = Options::default().library(seed % 8 == 7);
        let fault_in = |tables| {
            let outcome = catch_unwind(AssertUnwindSafe(|| property(&program(tables), &options)));
            outcome.unwrap_or_else(|_| Err("it panicked".into())).err()
        };
        let Some(mut fault) = fault_in(generate(seed, size)) else { continue };
        eprintln!("seed {seed} fails, and is being cut down: {fault}");
        let statements = generate(seed, size).statements.len();
        let (mut removed, mut chunk) = (vec![false; statements], statements);
        while chunk > 1.max(statements / MOST_CHUNKS) {
            chunk = chunk.div_ceil(2);
            for first in (0..statements).step_by(chunk) {
                let mut fewer = removed.clone();
                fewer[first..statements.min(first + chunk)].fill(true);
                if fewer != removed
                    && let Some(still) = fault_in(without(generate(seed, size), &fewer))
                {
                    (removed, fault) = (fewer, still);
                }
            }
        }
        let smallest = without(generate(seed, size), &removed);
        panic!("SFS_SEEDS={seed}..{}: {fault}\n{}", seed + 1, listing(smallest.program(), &removed));
    }
}

/// Bounds the time spent on shrinking a large program.
const MOST_CHUNKS: usize = 400;

pub(crate) fn program(tables: Tables) -> Program {
    Program::new(Image::Built(Box::new(tables)))
}

/// Leaves no effect to the `removed` statements. All keep their numbers.
fn without(mut tables: Tables, removed: &[bool]) -> Tables {
    let built_in = tables.functions[ir::FunctionId::BUILT_IN].statements.start as usize;
    for (record, _) in tables.statements.iter_mut().zip(removed).skip(built_in).filter(|pair| *pair.1) {
        match record.unpack() {
            Stmt::Call(call) => tables.calls[call.0 as usize].callee = Value::NONE,
            Stmt::Copy { to, .. } | Stmt::Offset { to, .. } => {
                *record = Statement::pack(record.block, Stmt::Copy { to, from: Value::NONE });
            }
            _ => *record = Statement::pack(record.block, Stmt::Summarised(ObjectId::UNKNOWN)),
        }
    }
    tables
}

fn listing(program: ir::Program<'_>, removed: &[bool]) -> String {
    let (names, mut code, mut objects) = (Names::new(program), String::new(), String::new());
    for function in program.function_ids().skip(ir::FunctionId::BUILT_IN) {
        let kept: Vec<_> = program.stmts(function).filter(|(at, _)| !removed[at.0 as usize]).collect();
        if !kept.is_empty() {
            let _ = writeln!(code, "{}", names.heading(function));
        }
        for (at, _) in kept {
            let block = program.block_of(at);
            let from: Vec<_> = program.predecessors(block).iter().map(|&from| names.block(from)).collect();
            let _ = writeln!(
                code,
                "  {} after [{}]: {}",
                names.block(block),
                from.join(" "),
                names.statement(at)
            );
        }
    }
    let words: Vec<_> = code.split(|c: char| !c.is_alphanumeric()).collect();
    for id in program.object_ids().filter(|&id| words.contains(&program.name(id).as_str())) {
        let ir::Object { flags, size, align, .. } = program[id];
        let inits: Vec<_> =
            program.inits(id).iter().map(|init| (init.offset, init.target.0, init.addend)).collect();
        let _ =
            writeln!(objects, "{}: {flags:?}, size {size}, align {align}, holds {inits:?}", program.name(id));
    }
    objects + &code
}
