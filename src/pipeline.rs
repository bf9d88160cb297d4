//! The whole run: import, prelim, prep and solve.

use crate::base::timing::{Clock, Stage};
use crate::error::{Error, Result};
use crate::options::{Analysis, Auxiliary, Options};
use crate::prelim::PointsTo;
use crate::prep::{CallGraph, Prep, Writers};
use crate::program::Program;
use crate::rules::entry::Entry;
use crate::solution::{Answers, Refinement, Results, saved};
use crate::solve::DugSize;
use crate::{baseline, prelim, prep, solve};

impl Program {
    /// Analyses the program on the current rayon thread pool, unless it holds a saved run with these options.
    pub fn analyze(&self, options: &Options) -> Result<Answers> {
        let solve = || self.analyze_timed(options, &mut Clock::silent()).map(Answers::solved);
        Answers::saved(self, options).map_or_else(solve, Ok)
    }

    pub(crate) fn analyze_timed(&self, options: &Options, clock: &mut Clock<'_>) -> Result<Results> {
        options.check(false)?;
        let program = self.image.program();
        if saved::has_aux_for(&program, options) {
            return clock.stage(Stage::Prelim, || saved::restore(self, options));
        }
        let entry = Entry::choose(&program, &options.entries, options.library).map_err(Error::usage)?;
        let aux = clock.stage(Stage::Prelim, || match options.prelim() {
            Auxiliary::Andersen => prelim::andersen(&program, &entry, options.optimisations),
            Auxiliary::Steensgaard => prelim::steensgaard(&program, &entry),
        });
        let (calls, writers) = clock.stage(Stage::Prep, || {
            rayon::join(|| CallGraph::new(&program, &aux, entry.start), || Writers::new(program, &aux))
        });
        let (points_to, dug) = solve_with(options, Prep::new(program, &aux, &calls, writers), clock);
        let results = Results {
            program: self.clone(),
            options: options.clone(),
            aux,
            calls,
            points_to,
            dug,
            asked: None,
            refinement: None,
        };
        Ok(if options.refine { self.refine(results, clock) } else { results })
    }

    /// Solves again with `results` as AUX, until they no longer change.
    fn refine(&self, mut results: Results, clock: &mut Clock<'_>) -> Results {
        let program = self.image.program();
        let mut refinement = Refinement { rounds: 1, unrefined: results.statistics() };
        let Results { options, aux, calls, points_to, dug, .. } = &mut results;
        while aux.first.is_none() || *points_to != aux.points_to {
            clock.stage(Stage::Prep, || prep::feed_back(&program, aux, calls, points_to.clone()));
            let writers = clock.stage(Stage::Prep, || Writers::new(program, aux));
            (*points_to, *dug) = solve_with(options, Prep::new(program, aux, calls, writers), clock);
            refinement.rounds += 1;
        }
        Results { refinement: Some(refinement), ..results }
    }
}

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
