//! What is built on the answers: explanations, the causes of escape, alias checks, side effects and bug finding.

mod bugs;
mod checks;
mod effects;
pub(crate) mod escapes;
mod uninit;
mod why;

pub use self::bugs::{Bug, BugKind, BugOptions, Bugs};
pub(crate) use self::checks::Check;
pub use self::uninit::{Finding, Uninitialised};
pub use self::why::Explanation;
