//! The questions that start from a name or a point.

use std::path::PathBuf;

use pyo3::prelude::*;
use sfs_fast::{BugKind, BugOptions};

use crate::convert::{ask, exception, point, record};
use crate::handles::{Function, Instruction, Object};
use crate::owner::Owner;
use crate::set::Set;
use crate::work;

/// A finished analysis, to put questions to. Threads can share it.
///
/// A point `at` is just before a line runs, as `"parser.c:212"`, `(path, 212)` or a `Location`. Or it is the start of
/// a function, as a `Function` or a name.
#[pyclass(frozen, module = "sfs_fast")]
pub struct Answers(pub Owner);

#[pymethods]
impl Answers {
    /// Every function, with those that the program only declares.
    fn functions(&self, py: Python<'_>) -> PyResult<Set> {
        ask(py, &self.0, || Ok(self.0.answers().functions()))
    }

    /// The one function with this linkage name, id, C++ name or end of a Rust path.
    fn function(&self, py: Python<'_>, name: &str) -> PyResult<Function> {
        ask(py, &self.0, || self.0.answers().function(name))
    }

    /// As `function`, for a name that overloads or static functions share.
    fn functions_named(&self, py: Python<'_>, name: &str) -> PyResult<Set> {
        ask(py, &self.0, || self.0.answers().functions_named(name))
    }

    /// Every global, function, local whose address is taken, and allocation site.
    fn objects(&self, py: Python<'_>) -> PyResult<Set> {
        ask(py, &self.0, || Ok(self.0.answers().objects()))
    }

    /// The one object with a name such as `config`, `heap@util.c:40`, `main:buffer`, `a.c:count` or `#17`.
    fn object(&self, py: Python<'_>, name: &str) -> PyResult<Object> {
        ask(py, &self.0, || self.0.answers().object(name))
    }

    /// As `object`, for a name that several share.
    fn objects_named(&self, py: Python<'_>, name: &str) -> PyResult<Set> {
        ask(py, &self.0, || self.0.answers().objects_named(name))
    }

    /// Every call in the code that an entry reaches.
    fn calls(&self, py: Python<'_>) -> PyResult<Set> {
        ask(py, &self.0, || Ok(self.0.answers().calls()))
    }

    /// The instruction with an id such as `main#12`.
    fn instruction(&self, py: Python<'_>, id: &str) -> PyResult<Instruction> {
        ask(py, &self.0, || self.0.answers().instruction(id))
    }

    /// The instructions on a line, or in a function.
    fn instructions_at(&self, at: &Bound<'_, PyAny>) -> PyResult<Set> {
        let point = point(at)?;
        ask(at.py(), &self.0, || self.0.answers().instructions_at(&point))
    }

    /// The objects that an expression such as `p->next` may point into, with all that `unknown` stands for.
    fn pointees(&self, at: &Bound<'_, PyAny>, expression: &str) -> PyResult<Set> {
        let point = point(at)?;
        ask(at.py(), &self.0, || self.0.answers().pointees(&point, expression))
    }

    /// What an expression may point to, by name and with offsets.
    fn points_to<'py>(&self, at: &Bound<'py, PyAny>, expression: &str) -> PyResult<Bound<'py, PyAny>> {
        let (py, point) = (at.py(), point(at)?);
        record(py, "Pointer", &work::run(py, || self.0.answers().points_to(&point, expression))?)
    }

    /// Whether two expressions hold the same address: `"no"`, `"may"` or `"must"`.
    fn alias(&self, at: &Bound<'_, PyAny>, left: &str, right: &str) -> PyResult<String> {
        let point = point(at)?;
        Ok(work::run(at.py(), || self.0.answers().alias(&point, left, right))?.answer.to_string())
    }

    /// The steps that bring the address of `target` to `expression`, or without one to the indirect call there.
    #[pyo3(signature = (at, expression = None, *, target))]
    fn why<'py>(
        &self,
        at: &Bound<'py, PyAny>,
        expression: Option<&str>,
        target: &str,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, point, answers) = (at.py(), point(at)?, self.0.answers());
        let explanation = work::run(py, || match expression {
            Some(expression) => answers.why(&point, expression, target),
            None => answers.why_called(&point, target),
        })?;
        record(py, "Explanation", &explanation)
    }

    /// Uses after free or return, double and invalid frees, leaks, and uses of uninitialised pointers.
    ///
    /// `kinds` are names such as `"use-after-free"`; the default is all. `possible` also lists the findings that are
    /// not certain, and `effort` multiplies the length of the search.
    #[pyo3(signature = (kinds = None, *, possible = false, effort = 1))]
    fn bugs<'py>(
        &self,
        py: Python<'py>,
        kinds: Option<Vec<String>>,
        possible: bool,
        effort: u32,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut options = BugOptions::default().possible(possible).effort(effort);
        if let Some(names) = kinds {
            let kinds: sfs_fast::Result<Vec<BugKind>> = names.iter().map(|name| name.parse()).collect();
            options = options.kinds(kinds.map_err(exception)?);
        }
        record(py, "Bugs", &work::run(py, || self.0.answers().bugs(&options))?)
    }

    /// The loads of pointers that may be uninitialised, with the certain ones first.
    fn uninitialised<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let report = work::run(py, || self.0.answers().uninitialised())?;
        report.findings.iter().map(|finding| record(py, "Finding", finding)).collect()
    }

    /// The size of the program, and how sharp the answers are.
    fn statistics<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        record(py, "Statistics", &work::run(py, || self.0.answers().statistics())?)
    }

    /// Where this program leans on an assumption, and what could not be modelled.
    fn assumptions<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let assumptions = work::run(py, || self.0.answers().assumptions())?;
        assumptions.iter().map(|assumption| record(py, "Assumption", assumption)).collect()
    }

    /// What the commands would warn of, such as that much of the program is unreached.
    fn warnings(&self) -> Vec<String> {
        self.0.answers().warnings()
    }

    /// Saves the program and these answers as a `.sfs` file. On failure, an existing file stays as it was.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        work::run(py, || self.0.answers().save(path))
    }

    /// The call graph of the reached code as a `networkx.DiGraph`, whose nodes are the ids of functions.
    ///
    /// A node has `name` and `defined`, and with debug information `file` and `line`. An edge has `indirect`, which is
    /// true if no call between the two is direct. An indirect call that may leave the program leads to
    /// `"<unknown code>"`.
    fn to_networkx<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import("sfs_fast._graph")?.call_method1("call_graph", (this,))
    }

    fn __repr__(&self) -> String {
        let coverage = self.0.answers().coverage();
        format!("<Answers: {} of {} functions reached>", coverage.reached_functions, coverage.functions)
    }
}
