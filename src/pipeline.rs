//! The whole run: import, prelim, prep and solve.

use crate::base::timing::{Clock, Stage};
use crate::error::Result;
use crate::options::{Analysis, Auxiliary, Options};
use crate::prelim::PointsTo;
use crate::prep::{CallGraph, Prep, Writers};
use crate::program::Program;
use crate::rules::entry::{self, Entry};
use crate::solution::{Answers, Results, saved};
use crate::solve::DugSize;
use crate::{baseline, prelim, prep, solve};

impl Program {
    /// Analyses the program on the current rayon thread pool, unless it holds a saved run with these options.
    pub fn analyze(&self, options: &Options) -> Result<Answers> {
        let solve = || self.analyze_timed(options, &mut Clock::silent()).map(Answers::solved);
        self.check_unchanged()?;
        let answers = Answers::saved(self, options).map_or_else(solve, Ok);
        self.check_unchanged().and(answers)
    }

    pub(crate) fn analyze_timed(&self, options: &Options, clock: &mut Clock<'_>) -> Result<Results> {
        self.analyze_watched(options, clock, |_| {})
    }

    /// Under `--refine`, `see_unrefined` is shown the results of the first round.
    pub(crate) fn analyze_watched(
        &self,
        options: &Options,
        clock: &mut Clock<'_>,
        see_unrefined: impl FnOnce(&Results),
    ) -> Result<Results> {
        options.check(false)?;
        let program = self.seen_with(options);
        if saved::has_aux_for(&program, options) {
            return clock.stage(Stage::Prelim, || saved::restore(self, options));
        }
        let entry = Entry::choose(&program, &options.entries, options.library)?;
        let aux = clock.stage(Stage::Prelim, || match options.prelim() {
            Auxiliary::Andersen => prelim::andersen(&program, &entry, options.optimisations),
            Auxiliary::Steensgaard => prelim::steensgaard(&program, &entry),
        });
        entry::check_reached(&program, |function| aux.reached[function])?;
        let (calls, writers) = clock.stage(Stage::Prep, || {
            rayon::join(|| CallGraph::new(&program, &aux, entry.start), || Writers::new(program, &aux))
        });
        let (points_to, dug) = solve_with(options, Prep::new(program, &aux, &calls, writers), clock);
        let mut results = Results {
            program: self.clone(),
            options: options.clone(),
            aux,
            calls,
            points_to,
            dug,
            asked: None,
            rounds: None,
        };
        if options.refine {
            see_unrefined(&results);
            let Results { aux, calls, points_to, dug, .. } = &mut results;
            let rounds = prep::refine(program, (aux, calls, points_to), clock, |prep, clock| {
                let solution;
                (solution, *dug) = solve_with(options, prep, clock);
                solution
            });
            results.rounds = Some(rounds);
        }
        Ok(results)
    }
}

/// Runs the solver that `options` choose. Only `sfs` builds a def-use graph, and gives its size.
fn solve_with(options: &Options, prep: Prep<'_>, clock: &mut Clock<'_>) -> (PointsTo, Option<DugSize>) {
    let prep = prep.with_optimisations(options.optimisations);
    let Prep { program, aux, calls, writers, .. } = &prep;
    match options.analysis {
        // A question on demand starts from AUX.
        Analysis::Andersen | Analysis::Steensgaard | Analysis::SupaFs | Analysis::SupaFscs => {
            (aux.points_to.clone(), None)
        }
        Analysis::Dense => {
            (clock.stage(Stage::Solve, || baseline::dense::solve(program, aux, calls, writers)), None)
        }
        Analysis::SemiSparse => (baseline::semi_sparse::solve(&prep, clock), None),
        Analysis::Sfs => {
            let (points_to, dug) = solve::solve(&prep, clock);
            (points_to, Some(dug))
        }
    }
}
