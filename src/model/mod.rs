//! What the analysis knows beyond the program's own statements.

pub(crate) mod call_hubs;
pub(crate) mod calls;
pub(crate) mod entry;
pub(crate) mod memory;
pub(crate) mod replaceable;
pub(crate) mod spelling;
pub(crate) mod stubs;
pub(crate) mod summary;
