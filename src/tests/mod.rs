//! Tests that span modules. `docs/testing.md` says how to run them for longer.

pub(crate) mod demand;
mod family;
pub(crate) mod generate;
mod layers;
mod mutation;
pub(crate) mod property;
mod queries;
mod solvers;
