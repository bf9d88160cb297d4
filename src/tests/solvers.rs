//! The solvers against their oracles and against themselves, on generated programs.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::generate::{Size, generate};
use super::property::{check, program};
use crate::base::timing::Clock;
use crate::ir::dump::Names;
use crate::ir::{ObjectId, UNBOUNDED, VarId};
use crate::prelim::PointsTo;
use crate::prelim::naive::Naive;
use crate::prep::Writers;
use crate::rules::entry::Entry;
use crate::sets::{Algebra, Offsets, Region, SetId, Sets};
use crate::solution::Results;
use crate::{Analysis, Options, Program};

pub(super) type Verdict = Result<(), String>;

#[test]
fn andersen_equals_the_naive_fixpoint_on_small_programs() {
    check(Size::SMALL, 1000, equals_naive);
}

#[test]
fn andersen_equals_the_naive_fixpoint_on_wide_programs() {
    check(Size::WIDE, 60, equals_naive);
}

#[test]
fn andersen_equals_the_naive_fixpoint_on_large_programs() {
    check(Size::LARGE, 12, equals_naive);
}

#[test]
fn sfs_equals_dense_on_small_programs() {
    check(Size::SMALL, 1500, equals_dense);
}

#[test]
fn sfs_equals_dense_on_wide_programs() {
    check(Size::WIDE, 40, equals_dense);
}

#[test]
fn threads_agree_on_small_programs() {
    check(Size::SMALL, 100, threads_agree);
}

#[test]
fn threads_agree_on_large_programs() {
    check(Size::LARGE, 12, threads_agree);
}

/// Agreement would mean little if the generator drifted towards empty or unknown sets.
#[test]
fn generated_programs_tell_the_analyses_apart() {
    let share = |size, seeds: u64, holds: fn(&Sets, SetId, SetId) -> bool| {
        let has_one = |&seed: &u64| {
            let sfs = analyze(&program(generate(seed, size)), &Options::default(), Analysis::Sfs, 0);
            sfs.points_to.0.entries().any(|(var, &set)| holds(&sfs.aux.sets, set, sfs.aux.points_to.0[var]))
        };
        (0..seeds).filter(has_one).count() as u64 * 100 / seeds
    };
    let sharper = share(Size::SMALL, 100, |_, set, aux| set != SetId::EMPTY && set != aux);
    let unknown = share(Size::SMALL, 100, |_, set, _| set.has_unknown());
    let large = share(Size::WIDE, 20, |sets, set, _| sets.objects(set) > 64);
    assert!(sharper >= 30 && (10..=50).contains(&unknown) && large >= 25, "{sharper}, {unknown}, {large}");
}

fn equals_naive(program: &Program, options: &Options) -> Verdict {
    let results = analyze(program, options, Analysis::Andersen, 0);
    let (ir, aux) = (results.ir(), &results.aux);
    let own_sets = Sets::new(ir.objects);
    let mut naive = Naive::solve(
        ir,
        &own_sets,
        &Entry::choose(&ir, &[], options.library).map_err(|error| error.to_string())?,
    );
    same("what escapes", &aux.sets.escaped().collect(), &naive.escaped)?;
    same("what is reached", &ir.function_ids().filter(|&id| aux.reached[id]).collect(), &naive.reached)?;
    let normalise = |set| {
        let listed = addresses(&own_sets, set).into_iter();
        Algebra::new(&aux.sets, ir.objects).collect(listed.map(|(object, at)| aux.sets.address(object, at)))
    };
    let expected = PointsTo(naive.points_to.0.iter().copied().map(normalise).collect());
    same_sets(("andersen", &results, &aux.points_to), ("naive", &results, &expected))?;

    let (writers, mut algebra) = (Writers::new(ir, aux), Algebra::new(&aux.sets, ir.objects));
    let probes =
        [Region::WHOLE, Region::at(0, 8), Region::at(8, 8), Region::at(12, 8), Region::at(16, UNBOUNDED)];
    for object in ir.object_ids().skip(1).step_by(ir.objects.len() / 32 + 1) {
        for region in probes.iter().filter_map(|probe| probe.within(&ir[object], Offsets::ZERO)) {
            let found = [
                writers.contents(&mut algebra, object, region),
                normalise(naive.contents(vec![(object, region)])),
            ];
            let [by_writers, by_naive] = found.map(|set| addresses(&aux.sets, set));
            same(&format!("{} at {region}", ir.name(object)), &by_writers, &by_naive)?;
        }
    }
    Ok(())
}

pub(super) fn equals_dense(program: &Program, options: &Options) -> Verdict {
    let [sfs, dense] =
        [Analysis::Sfs, Analysis::Dense].map(|analysis| analyze(program, options, analysis, 0));
    same_sets(("sfs", &sfs, &sfs.points_to), ("dense", &dense, &dense.points_to))?;
    lies_within_aux(&dense)
}

fn threads_agree(program: &Program, options: &Options) -> Verdict {
    let [one, two, eight] = [0, 1, 2].map(|pool| analyze(program, options, Analysis::Sfs, pool));
    for many in [&two, &eight] {
        same_sets(("AUX on one thread", &one, &one.aux.points_to), ("more", many, &many.aux.points_to))?;
        same_sets(("sfs on one thread", &one, &one.points_to), ("more", many, &many.points_to))?;
    }
    lies_within_aux(&one)
}

pub(super) fn lies_within_aux(results: &Results) -> Verdict {
    let (aux, ir) = (&results.aux, results.ir());
    let mut algebra = Algebra::new(&aux.sets, ir.objects);
    let both = results.points_to.0.entries().map(|(var, &set)| algebra.union(set, aux.points_to.0[var]));
    same_sets(("AUX", results, &aux.points_to), ("AUX and the result", results, &PointsTo(both.collect())))
}

/// Runs on the pool of 1, 2 or 8 threads.
pub(super) fn analyze(program: &Program, options: &Options, analysis: Analysis, pool: usize) -> Results {
    static POOLS: LazyLock<[ThreadPool; 3]> = LazyLock::new(|| {
        [1, 2, 8].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().unwrap())
    });
    POOLS[pool]
        .install(|| program.analyze_timed(&options.clone().analysis(analysis), &mut Clock::silent()))
        .unwrap()
}

/// Ids differ from run to run; this does not.
fn addresses(sets: &Sets, set: SetId) -> BTreeSet<(ObjectId, Offsets)> {
    sets.iter(set).map(|address| (address.object, sets.offsets(address))).collect()
}

pub(super) fn same_sets(left: (&str, &Results, &PointsTo), right: (&str, &Results, &PointsTo)) -> Verdict {
    let ir = left.1.ir();
    for function in ir.function_ids() {
        for var in ir[function].vars.ids::<VarId>() {
            let [a, b] =
                [left, right].map(|(_, results, solution)| addresses(&results.aux.sets, solution.0[var]));
            if a != b {
                let (names, sides) = (Names::new(ir), format!("{} and {}", left.0, right.0));
                let show = |set: BTreeSet<(ObjectId, Offsets)>| {
                    set.into_iter()
                        .map(|(object, offsets)| format!("{}+{offsets}", ir.name(object)))
                        .collect()
                };
                let place =
                    format!("{} in {}", names.value(function, var.into()), ir.function_name(function));
                same(&format!("{place}, by {sides}"), &show(a), &show(b))?;
                return Err(format!("{place}: {sides} differ in where they took a hull"));
            }
        }
    }
    Ok(())
}

pub(super) fn same<T: Ord + std::fmt::Debug>(what: &str, left: &BTreeSet<T>, right: &BTreeSet<T>) -> Verdict {
    if left == right {
        return Ok(());
    }
    let [left, right] =
        [left.difference(right), right.difference(left)].map(|only| only.take(8).collect::<Vec<_>>());
    Err(format!("{what}: only the first has {left:?}, and only the second {right:?}"))
}
