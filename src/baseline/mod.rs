//! Plain solvers to hold the staged one against.

pub(crate) mod dense;
pub(crate) mod semi_sparse;
