//! The demand-driven analyses against the whole-program one, on generated programs.

use rayon::ThreadPoolBuilder;

use super::generate::{Size, generate};
use super::property::{check, program};
use crate::base::timing::Clock;
use crate::ir::VarId;
use crate::sets::{Algebra, Pointee};
use crate::solution::Results;
use crate::{Analysis, Options, Program};

type Verdict = Result<(), String>;

fn run(program: &Program, options: &Options, analysis: Analysis, budget: Option<u64>) -> Results {
    let (options, clock) = (options.clone().analysis(analysis).budget(budget), &mut Clock::silent());
    let mut results = program.analyze_timed(&options, clock).unwrap();
    results.ask_about_all(clock);
    results
}

fn sets(results: &Results) -> Vec<Vec<Pointee>> {
    results.points_to.0.iter().map(|&set| results.aux.sets.list(set)).collect()
}

fn lies_within(what: &str, inner: &Results, outer: &Results) -> Verdict {
    let (store, mut algebra) = (&outer.aux.sets, Algebra::new(&outer.aux.sets, outer.ir().objects));
    for (var, own) in (0..).map(VarId).zip(sets(inner)) {
        let (set, whole) = (
            algebra.collect(own.iter().map(|&(object, at)| store.address(object, at))),
            outer.points_to.0[var],
        );
        if algebra.union(set, whole) != whole {
            return Err(format!("{what}: {var:?} holds {own:?}, beyond {:?}", store.list(whole)));
        }
    }
    Ok(())
}

#[test]
fn without_a_budget_fs_equals_sfs_and_fscs_lies_within() {
    let property = |program: &Program, options: &Options| {
        let [sfs, fs, fscs] =
            [Analysis::Sfs, Analysis::SupaFs, Analysis::SupaFscs].map(|own| run(program, options, own, None));
        lies_within("supa-fs in sfs", &fs, &sfs)?;
        lies_within("sfs in supa-fs", &sfs, &fs)?;
        lies_within("supa-fscs in supa-fs", &fscs, &fs)
    };
    check(Size::SMALL, 600, property);
    check(Size::WIDE, 10, property);
}

#[test]
fn under_any_budget_fs_lies_between_sfs_and_aux() {
    check(Size::SMALL, 150, |program, options| {
        let [sfs, aux] = [Analysis::Sfs, Analysis::Andersen].map(|own| run(program, options, own, None));
        [0, 5, 20, 80].into_iter().try_for_each(|budget| {
            let [fs, fscs] =
                [Analysis::SupaFs, Analysis::SupaFscs].map(|own| run(program, options, own, Some(budget)));
            lies_within("sfs in supa-fs", &sfs, &fs)?;
            lies_within("supa-fs in AUX", &fs, &aux)?;
            lies_within("supa-fscs in supa-fs", &fscs, &fs)
        })
    });
}

#[test]
fn answers_and_their_cost_do_not_depend_on_threads() {
    let pools = [1, 8].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    check(Size::LARGE, 4, |program, options| {
        let [one, eight] = pools.each_ref().map(|pool| {
            let results = pool.install(|| run(program, options, Analysis::SupaFscs, Some(150)));
            (sets(&results), results.asked.map(|effort| (effort.stages, effort.edges)))
        });
        if one == eight { Ok(()) } else { Err(format!("{:?} on one thread, {:?} on eight", one.1, eight.1)) }
    });
}

/// The properties above would hold of an analysis that always fell back, or had no contexts.
#[test]
fn budgets_and_contexts_make_a_difference() {
    let differs = |left: (Analysis, Option<u64>), right: (Analysis, Option<u64>)| {
        let has_one = |&seed: &u64| {
            let program = program(generate(seed, Size::SMALL));
            let [left, right] = [left, right]
                .map(|(analysis, budget)| sets(&run(&program, &Options::default(), analysis, budget)));
            left != right
        };
        (0..100).filter(has_one).count()
    };
    let by_budget = differs((Analysis::SupaFs, Some(5)), (Analysis::SupaFs, None));
    let by_context = differs((Analysis::SupaFs, None), (Analysis::SupaFscs, None));
    assert!(by_budget >= 20 && by_context >= 3, "{by_budget}, {by_context}");
}

#[test]
fn a_sharper_analysis_finds_no_more_uninitialised_loads() {
    check(Size::SMALL, 200, |program, options| {
        let proved = |analysis, budget| {
            let answers = program.analyze(&options.clone().analysis(analysis).budget(budget)).unwrap();
            answers.uninitialised().unwrap().proved
        };
        let [few, fs, sfs] =
            [proved(Analysis::SupaFs, Some(6)), proved(Analysis::SupaFs, None), proved(Analysis::Sfs, None)];
        let fscs = proved(Analysis::SupaFscs, None);
        if few <= fs && fs == sfs && fs <= fscs {
            Ok(())
        } else {
            Err(format!("they prove {few}, {fs}, {sfs} and {fscs}"))
        }
    });
}
