//! Addresses, interned sets of them, and the algebra of those sets.

mod algebra;
mod bitmaps;

mod filtering;
mod offsets;
mod overlap;
pub(crate) mod portable;
mod region;

mod store;
#[cfg(test)]
mod tests;

pub(crate) use algebra::{Algebra, Part};
pub(crate) use offsets::{Offsets, gcd};
pub(crate) use portable::Pointee;
pub(crate) use region::{Region, Regions};
pub(crate) use store::{Address, SetId, Sets};
