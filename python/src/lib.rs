//! The native half of the Python package `sfs_fast`. Doc comments here are its docstrings, and
//! `sfs_fast/_native.pyi` has the types.

mod answers;
mod convert;
mod handles;
mod owner;
mod program;
mod set;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::answers::Answers;
    #[pymodule_export]
    use crate::handles::{Call, Function, Instruction, Object};
    #[pymodule_export]
    use crate::program::{Program, load};
    #[pymodule_export]
    use crate::set::Set;
}
