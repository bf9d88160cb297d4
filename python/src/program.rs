//! Loading and analysing.

use std::path::PathBuf;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyTuple};
use sfs_fast::{Analysis, Auxiliary, LoadOptions, Options};

use crate::answers::Answers;
use crate::convert::UsageError;
use crate::owner::Owner;
use crate::work;

/// A whole program, as `load` gives it.
#[pyclass(frozen, module = "sfs_fast")]
pub struct Program(sfs_fast::Program);

/// Reads and links a program.
///
/// The inputs are paths of bitcode, objects, archives, folders, C or C++ files, or of one saved `.sfs` file. Or they
/// are all `bytes`, with the contents of such files other than source. `models` are files of library summaries.
/// `pools`, `contexts` and `all_integers` stand for `--no-pools`, `--no-contexts` and `--all-integers`.
#[pyfunction]
#[pyo3(signature = (*inputs, models = None, pools = true, contexts = true, all_integers = false))]
pub fn load(
    inputs: &Bound<'_, PyTuple>,
    models: Option<Vec<PathBuf>>,
    pools: bool,
    contexts: bool,
    all_integers: bool,
) -> PyResult<Program> {
    let options = LoadOptions::default().pools(pools).contexts(contexts).all_integers(all_integers);
    let options = models.into_iter().flatten().fold(options, LoadOptions::models);
    let (mut paths, mut contents) = (Vec::<PathBuf>::new(), Vec::new());
    for (input, number) in inputs.iter().zip(1..) {
        if input.is_instance_of::<PyBytes>() || input.is_instance_of::<PyByteArray>() {
            contents.push((format!("<input {number}>"), input.extract::<Vec<u8>>()?));
        } else {
            paths.push(input.extract()?);
        }
    }
    if !paths.is_empty() && !contents.is_empty() {
        return Err(PyTypeError::new_err("give either paths or bytes, and not both"));
    }
    let load = || match contents.is_empty() {
        true => sfs_fast::Program::load(&paths, &options),
        false => sfs_fast::Program::from_bytes(contents, &options),
    };
    work::run(inputs.py(), load).map(Program)
}

#[pymethods]
impl Program {
    /// Analyses the program. The options are those of the command line.
    ///
    /// With none of them, a saved run is taken as it is. `progress` is called with the name of each stage that begins,
    /// and stops the analysis if it raises.
    #[pyo3(signature = (
        *, analysis = None, aux = None, budget = None, refine = false, entries = None, library = false, types = true,
        closed = false, progress = None
    ))]
    #[allow(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn analyze(
        &self,
        py: Python<'_>,
        analysis: Option<&str>,
        aux: Option<&str>,
        budget: Option<u64>,
        refine: bool,
        entries: Option<Vec<String>>,
        library: bool,
        types: bool,
        closed: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Answers> {
        let mut options = Options::default().refine(refine).library(library).types(types).closed(closed);
        options = entries.into_iter().flatten().fold(options, Options::entry);
        if options == Options::default() && analysis.is_none() && aux.is_none() {
            options = self.0.saved_options().unwrap_or(options);
        }
        if let Some(name) = analysis {
            options =
                options.analysis(choose("analysis", name, &ANALYSES.map(|own| (own.to_string(), own)))?);
        }
        if let Some(name) = aux {
            let known = [("andersen", Auxiliary::Andersen), ("steensgaard", Auxiliary::Steensgaard)];
            options = options.aux(choose("aux", name, &known.map(|(name, own)| (name.to_owned(), own)))?);
        }
        if budget.is_some() {
            options = options.budget(budget);
        }
        work::run_with_progress(py, progress, || self.0.analyze(&options)).map(|own| Answers(Owner::new(own)))
    }

    /// Saves the program alone as a `.sfs` file. On failure, an existing file stays as it was.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        work::run(py, || self.0.save(path))
    }

    /// What import left out or had to guess, such as objects without bitcode.
    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    fn __repr__(&self) -> &'static str {
        if self.0.saved_options().is_some() { "<Program with a saved run>" } else { "<Program>" }
    }
}

const ANALYSES: [Analysis; 7] = [
    Analysis::Sfs,
    Analysis::Andersen,
    Analysis::Steensgaard,
    Analysis::Dense,
    Analysis::SemiSparse,
    Analysis::SupaFs,
    Analysis::SupaFscs,
];

fn choose<T: Copy>(option: &str, name: &str, known: &[(String, T)]) -> PyResult<T> {
    known.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(|| {
        let names = Vec::from_iter(known.iter().map(|own| own.0.as_str())).join(", ");
        UsageError::new_err(format!("there is no {option} {name:?}; give one of {names}"))
    })
}
