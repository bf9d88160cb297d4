//! Questions in the terms of the source program: points, scopes, expressions and names.

pub(crate) mod accesses;
pub(crate) mod call_graph;
mod call_sites;
mod casts;
pub(crate) mod evaluate;
pub(crate) mod expression;
pub(crate) mod files;
pub(crate) mod functions;
pub(crate) mod globals;
pub(crate) mod instructions;
pub(crate) mod point;
pub(crate) mod points_to;
pub(crate) mod scope;
pub(crate) mod steps;
pub(crate) mod targets;

pub use self::call_sites::CallSite;
pub use self::point::Point;
pub use self::points_to::{Aliasing, Pointer};
pub use self::steps::{Step, StepKind};
pub use self::targets::{Target, TargetKind};
