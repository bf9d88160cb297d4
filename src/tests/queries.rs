//! Queries on a saved run against the solver, on generated programs.

use super::generate::Size;
use super::property::check;
use crate::ir::{Stmt, Value};
use crate::prep::{LocationAt, Prep, Walk, Writers};
use crate::rules::accesses;

use crate::{Answers, Auxiliary, LoadOptions, Options, Point, Program};

fn saved_and_loaded(program: &Program, options: &Options) -> Answers {
    let file = tempfile::NamedTempFile::new().unwrap();
    program.analyze(options).unwrap().save(file.path()).unwrap();
    let answers = Program::load(&[file.path()], &LoadOptions::default()).unwrap().analyze(options).unwrap();
    assert!(answers.is_from_saved_run());
    answers
}

#[test]
fn memory_holds_what_a_load_there_gets() {
    let property = |program: &Program, options: &Options| {
        let answers = saved_and_loaded(program, options);
        let results = answers.results().unwrap();
        let (ir, aux, solution) = (results.ir(), &results.aux, |value: Value| results.points_to.of(value));
        let prep = Prep::new(ir, aux, &results.calls, Writers::new(ir, aux));
        let mut walk = Walk::new(&prep, &solution);
        for function in ir.function_ids().filter(|&function| aux.reached[function]) {
            let definitions =
                |var| ir.stmts(function).filter(|(_, own)| { *own }.defined().copied() == Some(var)).count();
            for (at, stmt) in ir.stmts(function) {
                let Stmt::Load { to, from, .. } = stmt else { continue };
                let cells = LocationAt::behind(
                    &ir,
                    &aux.sets.list(solution(from.pointer)),
                    accesses::relative(&ir, from),
                    Some(at),
                );
                let [walked, loaded] =
                    [walk.contents(&cells), solution(to.into())].map(|set| aux.sets.list(set));
                if walked != loaded && definitions(to) == 1 {
                    return Err(format!("at {at:?} the walk finds {walked:?}, and the load gets {loaded:?}"));
                }
            }
        }
        Ok(())
    };
    check(Size::SMALL, 200, property);
    check(Size::WIDE, 5, property);
    check(Size::SMALL, 40, |program, options| {
        variants(options).iter().try_for_each(|own| property(program, own))
    });
}

fn variants(options: &Options) -> [Options; 3] {
    let coarse = options.clone().aux(Auxiliary::Steensgaard);
    [options.clone().refine(true), coarse.clone().refine(true), coarse]
}

#[test]
fn every_target_has_a_chain() {
    check(Size::SMALL, 25, |program, options| {
        let answers = saved_and_loaded(program, options);
        let ir = answers.ir();
        for function in ir.function_ids() {
            let point = Point::function(ir.function_name(function));
            for var in (0..ir[function].vars.len()).map(|number| format!("%{number}")) {
                for target in answers.points_to(&point, &var).unwrap().targets {
                    let why = answers.why_with_pointers(&point, Some(&var), &target.name).unwrap();
                    let mut chains = why.steps.iter().flat_map(|step| &step.pointers).chain([&why.steps]);
                    if !why.is_target || chains.any(|chain| chain.len() < 2) {
                        return Err(format!("no chain brings {} to {var} at {point}", target.name));
                    }
                }
            }
        }
        Ok(())
    });
}
