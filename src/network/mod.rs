//! The parallel constraint engine along which sets flow. Andersen's analysis and `solve` both run on it.

mod cycles;
mod effort;
mod engine;
mod schedule;

pub(crate) use effort::Effort;
pub(crate) use engine::{Change, Flow, Network, NodeId, Rules, Tasks, Watch};
