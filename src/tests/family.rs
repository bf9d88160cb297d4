//! The baselines, the second AUX and refinement against `sfs` and Andersen, on generated programs.

use super::generate::{Size, generate};
use super::property::{check, program};
use super::solvers::{Verdict, analyze, equals_dense, lies_within_aux, same, same_sets};
use crate::base::optimisations::{Optimisation, Optimisations};
use crate::ir::FunctionId;
use crate::prelim::PointsTo;
use crate::prelim::naive::Naive;
use crate::rules::entry::Entry;
use crate::sets::{Algebra, Sets};
use crate::solution::Results;
use crate::{Analysis, Auxiliary, Options, Program};

#[test]
fn semi_sparse_equals_sfs() {
    check(Size::SMALL, 500, equals_semi_sparse);
    check(Size::WIDE, 20, equals_semi_sparse);
    check(Size::LARGE, 2, equals_semi_sparse);
}

#[test]
fn steensgaard_includes_andersen() {
    let property = |program: &Program, options: &Options| {
        let [andersen, steensgaard] = [Analysis::Andersen, Analysis::Steensgaard]
            .map(|analysis| analyze(program, options, analysis, 0));
        lies_within(&andersen, &steensgaard)
    };
    check(Size::SMALL, 500, property);
    check(Size::LARGE, 4, property);
}

#[test]
fn steensgaard_is_closed_under_andersens_rules() {
    check(Size::SMALL, 500, is_closed);
    check(Size::WIDE, 10, is_closed);
}

#[test]
fn solvers_agree_when_staged_on_steensgaard() {
    let property = |program: &Program, options: &Options| {
        all_agree(program, &options.clone().aux(Auxiliary::Steensgaard))
    };
    check(Size::SMALL, 300, property);
    check(Size::WIDE, 5, property);
}

#[test]
fn refinement_is_exact_and_lies_within_the_first_round() {
    for aux in Auxiliary::ALL {
        let property = |program: &Program, options: &Options| {
            let (plain, refined) = (options.clone().aux(aux), options.clone().aux(aux).refine(true));
            let [first, last] = [&plain, &refined].map(|options| analyze(program, options, Analysis::Sfs, 0));
            lies_within(&last, &first)?;
            all_agree(program, &refined)
        };
        check(Size::SMALL, 150, property);
        check(Size::WIDE, 2, property);
    }
}

#[test]
fn leaving_out_an_optimisation_changes_no_set() {
    let property = |program: &Program, options: &Options| {
        let plain = analyze(program, options, Analysis::Sfs, 0);
        let each = Optimisation::ALL.map(|left_out| Optimisations::all_but([left_out]));
        each.into_iter().chain([Optimisations::all_but(Optimisation::ALL)]).try_for_each(|optimisations| {
            let other = analyze(program, &Options { optimisations, ..options.clone() }, Analysis::Sfs, 0);
            same_sets(
                ("sfs", &plain, &plain.points_to),
                (&format!("{optimisations:?}"), &other, &other.points_to),
            )
        })
    };
    check(Size::SMALL, 100, property);
    check(Size::LARGE, 3, property);
}

#[test]
fn a_sharper_analysis_refutes_more_of_the_same_sample() {
    check(Size::SMALL, 50, |program, options| {
        let samples = [Analysis::Steensgaard, Analysis::Andersen, Analysis::Sfs]
            .map(|analysis| {
                crate::Answers::solved(analyze(program, options, analysis, 0)).alias_sample().unwrap()
            })
            .map(|sample| (sample.pairs, sample.no_alias));
        (samples.is_sorted() && samples[0].0 == samples[2].0).then_some(()).ok_or(format!("{samples:?}"))
    });
}

/// Inclusion would mean little if unification lost everything, or refinement gained nothing.
#[test]
fn generated_programs_tell_the_family_apart() {
    let differing = |other: Options| {
        let differs = |&seed: &u64| {
            let program = program(generate(seed, Size::SMALL));
            let analysis = if other.refine { Analysis::Sfs } else { Analysis::Andersen };
            let [a, b] = [
                analyze(&program, &Options::default(), analysis, 0),
                analyze(&program, &other, other.analysis, 0),
            ];
            a.statistics().digest != b.statistics().digest
        };
        (0..400).filter(differs).count()
    };
    let coarser = differing(Options::default().analysis(Analysis::Steensgaard));
    let sharper = differing(Options::default().refine(true));
    assert!((80..400).contains(&coarser) && sharper >= 3, "{coarser}, {sharper}");
}

fn all_agree(program: &Program, options: &Options) -> Verdict {
    equals_dense(program, options)?;
    equals_semi_sparse(program, options)
}

fn equals_semi_sparse(program: &Program, options: &Options) -> Verdict {
    let [sfs, semi] =
        [Analysis::Sfs, Analysis::SemiSparse].map(|analysis| analyze(program, options, analysis, 0));
    same_sets(("sfs", &sfs, &sfs.points_to), ("semi-sparse", &semi, &semi.points_to))?;
    lies_within_aux(&semi)
}

/// The naive fixpoint, started from Steensgaard's answer, finds nothing to add.
fn is_closed(program: &Program, options: &Options) -> Verdict {
    let results = analyze(program, options, Analysis::Steensgaard, 0);
    let (ir, aux) = (results.ir(), &results.aux);
    let own_sets = Sets::new(ir.objects);
    let mut naive = Naive::solve(
        ir,
        &own_sets,
        &Entry::choose(&ir, &[], options.library).map_err(|error| error.to_string())?,
    );
    naive.points_to = translated(&results, (&aux.sets, &aux.points_to), &own_sets);
    naive.reached.extend(reached(&results));
    naive.escaped.extend(aux.sets.escaped());
    naive.settle();
    same("what escapes", &aux.sets.escaped().collect(), &naive.escaped)?;
    same("what is reached", &reached(&results).collect(), &naive.reached)?;
    let closure = translated(&results, (&own_sets, &naive.points_to), &aux.sets);
    same_sets(("steensgaard", &results, &aux.points_to), ("its closure", &results, &closure))
}

fn lies_within(sharp: &Results, coarse: &Results) -> Verdict {
    let sets = &coarse.aux.sets;
    if !(sharp.aux.sets.escaped().all(|object| sets.is_escaped(object))
        && reached(sharp).all(|function| coarse.aux.reached[function]))
    {
        return Err("the sharper run lets more escape, or reaches more".into());
    }
    let mut algebra = Algebra::new(sets, coarse.ir().objects);
    let own = translated(sharp, (&sharp.aux.sets, &sharp.points_to), sets);
    let both = own.0.entries().map(|(var, &set)| algebra.union(set, coarse.points_to.0[var]));
    same_sets(("the coarser run", coarse, &coarse.points_to), ("both", coarse, &PointsTo(both.collect())))
}

fn reached(results: &Results) -> impl Iterator<Item = FunctionId> {
    results.aux.reached.ids().filter(|&function| results.aux.reached[function])
}

/// `solution` in another table of sets.
fn translated(results: &Results, (from, solution): (&Sets, &PointsTo), to: &Sets) -> PointsTo {
    let mut algebra = Algebra::new(to, results.ir().objects);
    let translate =
        |&set| algebra.collect(from.list(set).into_iter().map(|(object, at)| to.address(object, at)));
    PointsTo(solution.0.iter().map(translate).collect())
}
