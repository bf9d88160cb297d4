//! What `analyze` says about a run: statistics, precision and assumptions.

pub(crate) mod alias_sample;
pub(crate) mod assumptions;
pub(crate) mod sharpness;
pub(crate) mod statistics;
