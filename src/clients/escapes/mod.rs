//! Why objects have escaped: the causes, what each lets out, and the links from a cause to one object.
//!
//! AUX cannot say. It folds each escaped object into `unknown` at once, so its final sets no longer show who held
//! the object, and the order in which it found things depends on the schedule. We therefore build a [`graph`] of
//! implications from the final sets. Where a set has no `unknown`, it is exact and gives exact links. Where it has, we
//! follow the statements that fill it, and match a load with the stores to the same struct member. That last step is
//! an estimate, and a chain says where it relies on it.

mod causes;
mod chain;
mod graph;
mod ranking;
mod statements;

pub(crate) use self::causes::{CauseKind, summarised_at};
pub(crate) use self::chain::Chains;
pub(crate) use self::ranking::{RankedCause, Ranking};
