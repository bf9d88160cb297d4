//! One Python class for the sets of all four kinds of handle.

use std::hash::{Hash, Hasher};

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyFrozenSet;

use crate::convert::Wrap;
use crate::handles;
use crate::owner::Owner;

/// A read-only set of functions, objects, instructions or calls. It makes an element only when that is asked for.
///
/// `len`, `in`, `&`, `isdisjoint` and `==` work on its bitmap. Its order is the same in every run.
/// `frozenset(own)` has Python's other operations.
#[pyclass(frozen, generic, eq, hash, module = "sfs_fast")]
pub struct Set {
    elements: Elements,
    owner: Owner,
}

#[pyclass(module = "sfs_fast")]
struct SetIterator {
    cursor: Cursor,
    owner: Owner,
}

/// Declares what depends on the kind of element.
macro_rules! kinds {
    ($($kind:ident),*) => {
        #[derive(PartialEq)]
        enum Elements {
            $($kind(sfs_fast::Set<'static, sfs_fast::$kind<'static>>),)*
        }

        enum Cursor {
            $($kind(sfs_fast::Iter<'static, sfs_fast::$kind<'static>>),)*
        }

        $(impl Wrap for sfs_fast::Set<'static, sfs_fast::$kind<'static>> {
            type Wrapped = Set;

            fn wrap(self, owner: &Owner) -> Set {
                Set { elements: Elements::$kind(self), owner: owner.clone() }
            }
        })*

        impl Elements {
            fn len(&self) -> usize {
                match self {
                    $(Self::$kind(set) => set.len(),)*
                }
            }

            fn contains(&self, element: &Bound<'_, PyAny>) -> bool {
                match self {
                    $(Self::$kind(set) => {
                        element.cast::<handles::$kind>().is_ok_and(|own| set.contains(own.get().handle))
                    })*
                }
            }

            /// `None` if their elements are of different kinds. It borrows the answers of `self` alone.
            fn intersection(&self, other: &Self) -> Option<Self> {
                match (self, other) {
                    $((Self::$kind(own), Self::$kind(other)) => Some(Self::$kind(own.intersection(other))),)*
                    _ => None,
                }
            }

            /// Hashes the length and the first element, which is cheap and tells most sets apart.
            fn hash_some(&self, state: &mut impl Hasher) {
                match self {
                    $(Self::$kind(set) => (set.len(), set.iter().next()).hash(state),)*
                }
            }

            fn cursor(&self) -> Cursor {
                match self {
                    $(Self::$kind(set) => Cursor::$kind(set.iter()),)*
                }
            }
        }

        impl Cursor {
            fn next<'py>(&mut self, py: Python<'py>, owner: &Owner) -> PyResult<Option<Bound<'py, PyAny>>> {
                match self {
                    $(Self::$kind(rest) => rest.next().map(|own| own.wrap(owner).into_bound_py_any(py)).transpose(),)*
                }
            }
        }
    };
}

kinds!(Function, Object, Instruction, Call);

#[pymethods]
impl Set {
    fn __len__(&self) -> usize {
        self.elements.len()
    }

    fn __contains__(&self, element: &Bound<'_, PyAny>) -> bool {
        self.elements.contains(element)
    }

    fn __iter__(&self) -> SetIterator {
        SetIterator { cursor: self.elements.cursor(), owner: self.owner.clone() }
    }

    fn __and__<'py>(&self, py: Python<'py>, other: &Self) -> PyResult<Bound<'py, PyAny>> {
        match self.elements.intersection(&other.elements) {
            Some(elements) => Self { elements, owner: self.owner.clone() }.into_bound_py_any(py),
            None => Ok(py.NotImplemented().into_bound(py)),
        }
    }

    /// Whether none of the elements of `other`, which may be any iterable, is in this set.
    fn isdisjoint(this: &Bound<'_, Self>, other: &Bound<'_, PyAny>) -> PyResult<bool> {
        let Ok(other) = other.cast::<Self>() else {
            let spelled_out = this.py().get_type::<PyFrozenSet>().call1((this,))?;
            return spelled_out.call_method1("isdisjoint", (other,))?.extract();
        };
        Ok(this.get().elements.intersection(&other.get().elements).is_none_or(|common| common.len() == 0))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        const MOST_SHOWN: usize = 5;
        let (mut cursor, mut shown) = (self.elements.cursor(), Vec::new());
        while shown.len() < MOST_SHOWN
            && let Some(element) = cursor.next(py, &self.owner)?
        {
            shown.push(element.str()?.repr()?.to_string());
        }
        let (count, colon) = (self.elements.len(), if shown.is_empty() { "" } else { ": " });
        shown.extend((count > MOST_SHOWN).then(|| "...".to_owned()));
        Ok(format!("<Set of {count}{colon}{}>", shown.join(", ")))
    }
}

impl PartialEq for Set {
    fn eq(&self, other: &Self) -> bool {
        self.elements == other.elements
    }
}

impl Hash for Set {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.elements.hash_some(state);
    }
}

#[pymethods]
impl SetIterator {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.cursor.next(py, &self.owner)
    }
}
