//! The contract as code. Each rule stands here once, and every solver applies it.

pub(crate) mod accesses;
pub(crate) mod alias;
pub(crate) mod calls;
pub(crate) mod concurrency;
pub(crate) mod entry;
pub(crate) mod escape;
pub(crate) mod memory;
pub(crate) mod replaceable;
pub(crate) mod stubs;
pub(crate) mod types;
