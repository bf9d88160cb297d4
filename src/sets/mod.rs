//! Addresses, interned sets of them, and the network along which sets flow.

mod algebra;
mod bitmaps;
mod cycles;
mod effort;
mod network;
mod offsets;
pub(crate) mod portable;
mod region;
mod schedule;
mod store;
#[cfg(test)]
mod tests;

pub(crate) use algebra::{Algebra, Part};
pub(crate) use effort::Effort;
pub(crate) use network::{Change, Flow, Network, NodeId, Rules, Tasks, Watch};
pub(crate) use offsets::{Offsets, gcd};
pub(crate) use portable::Pointee;
pub(crate) use region::{Region, Regions};
pub(crate) use store::{Address, SetId, Sets};
