//! Building blocks that know nothing about pointers.

pub(crate) mod cancel;
pub(crate) mod demangle;
pub(crate) mod dominators;
pub(crate) mod graph;
pub(crate) mod ids;
pub(crate) mod leb128;
pub(crate) mod mapping;
pub(crate) mod memo;
pub(crate) mod numbering;
pub(crate) mod optimisations;
pub(crate) mod partition;
pub(crate) mod sharded;
pub(crate) mod spelling;
pub(crate) mod system;
pub(crate) mod text;
pub(crate) mod timing;
pub(crate) mod worklist;
