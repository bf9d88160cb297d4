//! Where a φ or a select takes the address of a local.
//!
//! Copies have no place in the control flow. `uninit` needs one, to see that a pointer leads to a
//! local only on the paths that have filled it.

use super::Lowering;
use crate::frontend::draft::Item;
use crate::ir::{ObjectFlags, Stmt, Touch};

impl Lowering<'_> {
    pub(super) fn mark_taken_addresses(&mut self) {
        let draft = &self.draft;
        let mark = |item: &Item| {
            let Stmt::Copy { from: pointer, .. } = item.stmt else { return None };
            let is_local = draft.objects[draft.local(pointer)?].flags.has(ObjectFlags::STACK);
            is_local.then_some(Item { stmt: Stmt::Touch { pointer, kind: Touch::Take }, ..*item })
        };
        if draft.items.iter().any(|item| mark(item).is_some()) {
            self.draft.items =
                draft.items.iter().flat_map(|item| mark(item).into_iter().chain([*item])).collect();
        }
    }
}
