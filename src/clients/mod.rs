//! What is built on the answers: explanations, side effects and bug finding.

mod effects;
mod uninit;
mod why;

pub use self::uninit::{Finding, Uninitialised};
pub use self::why::Explanation;
