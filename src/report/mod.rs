//! What there is to say about a run itself: statistics, coverage, precision and assumptions.

pub(crate) mod alias_sample;
pub(crate) mod assumptions;
pub(crate) mod contexts;
pub(crate) mod coverage;
pub(crate) mod losses;
pub(crate) mod overview;
pub(crate) mod sharpness;
pub(crate) mod statistics;
