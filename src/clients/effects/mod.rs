//! What reads, writes and frees memory, by whole objects.
//!
//! `direct` says what one instruction does itself. `by_object` turns that round, `functions` adds what the callees
//! do, and `stores` orders the writes before a load.

mod by_object;
mod direct;
mod functions;
mod stores;

/// What is done to an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    Read,
    Write,
    Free,
}
