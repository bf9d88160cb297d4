//! The criterion benchmarks, which `benches/` runs. They live here to see the crate's private types.

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;

use criterion::{BatchSize, Criterion, Throughput};
use rayon::prelude::*;

use crate::base::timing::{Clock, Stage};
use crate::frontend::llvm;
use crate::frontend::llvm::{GlobalKind, ValueId};
use crate::ir::{Object, ObjectId, Step};
use crate::sets::{Address, Algebra, SetId, Sets};
use crate::{LoadOptions, Options, Program};

/// Operations on sets that are slices, sparse bitmaps and dense bitmaps.
///
/// Each iteration has a table of its own, or all but the first would be a look-up in a memo.
pub fn sets(criterion: &mut Criterion) {
    const PAIRS: u32 = 32;
    let objects = vec![Object { size: 64, align: 8, ..Object::default() }; 1 << 15];
    for len in [4, 48, 512, 8192] {
        let addresses = |first: u32| (0..len).map(move |n| Address::start_of(ObjectId(1 + first + 3 * n)));
        let prepare = || {
            let sets = Sets::new(&objects);
            let mut algebra = Algebra::new(&sets, &objects);
            let pair = |n: u32| {
                let [a, b] = [6 * n, 6 * n + 1].map(|first| algebra.collect(addresses(first)));
                [a, algebra.collect(sets.iter(a).chain(sets.iter(b)))]
            };
            let pairs: Vec<_> = (0..PAIRS).map(pair).collect();
            drop(algebra);
            (sets, pairs)
        };
        let mut group = criterion.benchmark_group(format!("sets/{len}"));
        group.throughput(Throughput::Elements(PAIRS.into()));
        let mut measure = |name: &str, operation: &dyn Fn(&mut Algebra<'_>, [SetId; 2], u32)| {
            let run = |(sets, pairs): &mut (Sets, Vec<[SetId; 2]>)| {
                let mut algebra = Algebra::new(sets, &objects);
                pairs.iter().zip(0..).for_each(|(&pair, n)| operation(&mut algebra, pair, n));
            };
            group.bench_function(name, |bencher| {
                bencher.iter_batched_ref(prepare, run, BatchSize::PerIteration)
            });
        };
        measure("intern", &|algebra, _, n| _ = black_box(algebra.collect(addresses(6 * n + 2))));
        measure("union", &|algebra, [part, whole], _| _ = black_box(algebra.union(part, whole)));
        measure("includes", &|algebra, [part, whole], _| _ = black_box(algebra.includes(whole, part)));
        measure("difference", &|algebra, [part, whole], _| {
            _ = black_box(algebra.sets.difference(whole, part))
        });
        measure("shift", &|algebra, [part, _], _| _ = black_box(algebra.step(part, Step::Shift(8))));
        measure("anywhere", &|algebra, [part, _], _| _ = black_box(algebra.step(part, Step::ANYWHERE)));
    }
}

/// Decoding one bitcode file: its module-level records alone, and with every function.
pub fn reader(criterion: &mut Criterion, bitcode: &Path) {
    let bytes = std::fs::read(bitcode).expect("a readable file");
    let read = || llvm::read(&bytes).expect("bitcode");
    let decode = |module: &llvm::Module<'_>| {
        let globals = module.globals.par_iter().enumerate();
        let functions =
            globals.filter(|(_, global)| global.defined && matches!(global.kind, GlobalKind::Function(_)));
        functions.for_each(|(id, _)| _ = black_box(module.body(ValueId(id as u32)).expect("a valid body")));
    };
    let mut group = criterion.benchmark_group("reader");
    group.throughput(Throughput::Bytes(bytes.len() as u64));
    group.bench_function("module", |bencher| bencher.iter(read));
    group.bench_function("functions", |bencher| bencher.iter(|| read().iter().for_each(decode)));
}

/// Each stage on one program. Prep and solve take turns, so the stages' own clock times them.
pub fn stages(criterion: &mut Criterion, bitcode: &Path) {
    let load = || Program::load(&[bitcode], &LoadOptions::default()).expect("a program");
    let mut group = criterion.benchmark_group("stages");
    group.sample_size(10).bench_function("import", |bencher| bencher.iter(load));
    let program = load();
    for stage in [Stage::Prelim, Stage::Prep, Stage::Solve] {
        let once = |_| {
            let mut clock = Clock::silent();
            program.analyze_timed(&Options::default(), &mut clock).expect("an entry");
            clock.times.of(stage)
        };
        group.bench_function(stage.to_string(), |bencher| {
            bencher.iter_custom(|runs| (0..runs).map(once).sum::<Duration>());
        });
    }
}
