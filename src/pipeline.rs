//! The whole run: import, prelim, prep and solve.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::system;
use crate::base::timing::{Clock, Stage};
use crate::error::{Error, ErrorKind, Result};
use crate::input::{self, Inputs, Units};
use crate::ir::Image;
use crate::model::entry::Entry;
use crate::model::summary::Summaries;
use crate::options::{Analysis, Auxiliary, LoadOptions, Options};
use crate::origin::Origin;
use crate::prelim::PointsTo;
use crate::prep::{CallGraph, Prep, Writers};
use crate::query::{Answers, Refinement, Results, saved};
use crate::solve::DugSize;
use crate::{baseline, import, prelim, prep, solve};

/// A whole program in the compact IR. Cloning it is cheap.
#[derive(Clone)]
pub struct Program {
    pub(crate) image: Arc<Image>,
}

impl Program {
    /// Reads and links bitcode, or maps one saved `.sfs` file.
    pub fn load<P: AsRef<Path>>(inputs: &[P], options: &LoadOptions) -> Result<Self> {
        let paths: Vec<PathBuf> = inputs.iter().map(|path| path.as_ref().to_owned()).collect();
        options.spare_models()?;
        match input::gather(&paths, &options.output)? {
            Inputs::Bitcode(units) => Self::import(&paths, &units, options),
            Inputs::Saved { path, map } => {
                let image = Image::open(map).map_err(|cause| Error::input(&path, cause))?;
                let origin = Origin::from_bytes(image.program().origin);
                match origin.changed_by(options)? {
                    None => Ok(Self { image: Arc::new(image) }),
                    Some(options) => Self::import_again(&path, &origin, &options),
                }
            }
        }
    }

    pub(crate) fn import(paths: &[PathBuf], units: &Units, options: &LoadOptions) -> Result<Self> {
        let (parts, summaries) = rayon::join(|| import::read(units, options.reader), || summaries(options));
        let (summaries, parts) = (&summaries?, parts?);
        let settings = import::Settings { summaries, pools: options.pools, wrappers: options.wrappers };
        let (tables, origin) =
            rayon::join(|| import::import(units, parts, &settings), || Origin::new(paths, units, options));
        let mut tables = tables?;
        tables.origin = origin?.to_bytes();
        Ok(Self { image: Arc::new(Image::Built(Box::new(tables))) })
    }

    /// Summaries apply at import, so other ones need the bitcode that `saved` was made from.
    fn import_again(saved: &Path, origin: &Origin, options: &LoadOptions) -> Result<Self> {
        let refuse = |cause: &str| {
            let way_out = "give the bitcode in its place, or import or build it again with these options";
            Error::input(
                saved,
                format_args!("it was saved with other --models or --no-pools, and {cause}; {way_out}"),
            )
        };
        if origin.is_build() {
            return Err(Error::input(
                saved,
                "it was made by `build` with other --models or --no-pools; run `build` again with these options",
            ));
        }
        if origin.inputs.is_empty() {
            return Err(refuse("it does not record its inputs"));
        }
        options.spare_models()?;
        let mut units = match input::gather(&origin.inputs, &options.output) {
            Ok(Inputs::Bitcode(units)) => units,
            Err(error) if error.kind() == ErrorKind::Usage => return Err(error),
            _ => return Err(refuse("its inputs are gone")),
        };
        if Origin::new(&[], &units, options)?.bitcode != origin.bitcode {
            return Err(refuse("its inputs have changed"));
        }
        units.warn(&format!(
            "{} was saved with other summaries, so its inputs were imported again",
            saved.display()
        ));
        Self::import(&origin.inputs, &units, options)
    }

    /// Saves the program alone as a `.sfs` file. On failure, an existing file stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        system::write_atomically(path.as_ref(), |out| self.image.program().without_run().write(out))
            .map_err(|cause| Error::output(path, cause))
    }

    /// The options of the run that was saved with the program, if one was.
    pub fn saved_options(&self) -> Option<Options> {
        saved::options(&self.image.program())
    }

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
            Auxiliary::Andersen => prelim::andersen(&program, &entry, options.without),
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
    let prep = prep.without(options.without);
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

pub(crate) fn summaries(options: &LoadOptions) -> Result<Summaries> {
    let mut summaries = Summaries::shipped();
    for file in &options.models {
        let bytes = std::fs::read(file).map_err(|cause| Error::input(file, cause))?;
        summaries
            .add_user_file(&file.to_string_lossy(), &bytes)
            .map_err(|cause| Error::input(file, cause))?;
    }
    Ok(summaries)
}
