//! What is built on the answers: explanations, the causes of escape, alias checks, side effects, flows and bug finding.

mod bugs;
mod call_path;
mod checks;
mod effects;
pub(crate) mod escapes;
mod flows;
mod uninit;
mod why;

pub use self::bugs::{Bug, BugKind, BugOptions, Bugs};
pub(crate) use self::checks::Check;
pub(crate) use self::effects::Effect;
pub use self::flows::Flow;
pub use self::uninit::{Finding, Uninitialised};
pub use self::why::Explanation;
