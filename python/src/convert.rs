//! From the library's values to Python's, and from Python's points to the library's.

use std::path::PathBuf;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use sfs_fast::{ErrorKind, Location, Point};

use crate::handles::Function;
use crate::owner::Owner;
use crate::work;

pyo3::import_exception!(sfs_fast._errors, Error);
pyo3::import_exception!(sfs_fast._errors, InputError);
pyo3::import_exception!(sfs_fast._errors, OutputError);
pyo3::import_exception!(sfs_fast._errors, UsageError);
pyo3::import_exception!(sfs_fast._errors, LimitError);
pyo3::import_exception!(sfs_fast._errors, OptimisedOutError);

pub fn exception(error: sfs_fast::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Output => OutputError::new_err(message),
        ErrorKind::Usage => UsageError::new_err(message),
        ErrorKind::Limit => LimitError::new_err(message),
        ErrorKind::OptimisedOut => OptimisedOutError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// A handle or a set of them, which becomes a Python object together with the answers that it borrows.
pub trait Wrap {
    type Wrapped;

    fn wrap(self, owner: &Owner) -> Self::Wrapped;
}

impl<T: Wrap> Wrap for Option<T> {
    type Wrapped = Option<T::Wrapped>;

    fn wrap(self, owner: &Owner) -> Self::Wrapped {
        self.map(|own| own.wrap(owner))
    }
}

impl<T: Wrap> Wrap for Vec<T> {
    type Wrapped = Vec<T::Wrapped>;

    fn wrap(self, owner: &Owner) -> Self::Wrapped {
        self.into_iter().map(|own| own.wrap(owner)).collect()
    }
}

/// Asks a question of `owner`'s answers or of their handles, without the GIL.
pub fn ask<T: Wrap + Send>(
    py: Python<'_>,
    owner: &Owner,
    question: impl FnOnce() -> sfs_fast::Result<T> + Send,
) -> PyResult<T::Wrapped> {
    Ok(work::run(py, question)?.wrap(owner))
}

/// The dataclass or the like of `sfs_fast._records` that is called `name`.
pub fn record_type<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("sfs_fast._records")?.getattr(name)
}

/// `value` as the record called `name`, whose fields are its keys in JSON.
pub fn record<'py>(
    py: Python<'py>,
    name: &str,
    value: &impl serde::Serialize,
) -> PyResult<Bound<'py, PyAny>> {
    let json = serde_json::to_string(value).map_err(|cause| Error::new_err(cause.to_string()))?;
    record_type(py, "from_json")?.call1((record_type(py, name)?, json))
}

pub fn location(py: Python<'_>, location: Option<Location>) -> PyResult<Option<Bound<'_, PyAny>>> {
    location.map(|own| record_type(py, "Location")?.call1((own.file, own.line, own.column))).transpose()
}

/// A point from `"FILE:LINE"`, `(file, line)`, a location, a function or a function's name.
pub fn point(at: &Bound<'_, PyAny>) -> PyResult<Point> {
    if let Ok(function) = at.cast::<Function>() {
        return Ok(Point::function(function.get().id()));
    }
    if let Ok(text) = at.extract::<String>() {
        let line = text.rsplit_once(':').and_then(|(file, line)| Some(Point::line(file, line.parse().ok()?)));
        return Ok(line.unwrap_or_else(|| Point::function(text)));
    }
    let (file, line): (PathBuf, u32) = if at.is_instance(&record_type(at.py(), "Location")?)? {
        (at.getattr("file")?.extract()?, at.getattr("line")?.extract()?)
    } else {
        let forms = r#"a point is "FILE:LINE", (file, line), a Location, a Function or a function's name"#;
        at.extract().map_err(|_| PyTypeError::new_err(forms))?
    };
    Ok(Point::line(file.to_string_lossy(), line))
}
