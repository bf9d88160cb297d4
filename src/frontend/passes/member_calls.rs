//! Gives the calls through pointers to member functions the adjustments and slots that the program has.

use crate::frontend::constants::Constants;
use crate::frontend::draft::Draft;
use crate::frontend::globals::Globals;
use crate::frontend::member_pointers::MemberPointers;
use crate::ir::{CallFlags, Step, Stmt};

/// Returns the slots, sorted, that such a call may read. `None` if it may read any.
///
/// It runs before all other passes, while the drafts have the variables that lowering gave them.
pub(in crate::frontend) fn narrow(globals: &Globals<'_>, drafts: &mut [Draft]) -> Option<Vec<u32>> {
    let has_member_call =
        |draft: &Draft| draft.calls.iter().any(|call| call.flags.has(CallFlags::MEMBER_POINTER));
    // The users of a library make pointers of their own, and its calls are to list what those may name.
    if !globals.has_cxx || globals.linked.startup.main.is_none() || !drafts.iter().any(has_member_call) {
        return None;
    }
    let mut all = MemberPointers::default();
    for module in globals.linked.parts.iter().map(|part| &part.module) {
        all.note_constants(Constants { module, body: None }, &module.constants);
    }
    drafts.iter().for_each(|draft| all.add(&draft.member_pointers));

    let adjustment = all.adjustment();
    for draft in drafts.iter_mut().filter(|draft| !draft.member_pointers.receivers.is_empty()) {
        for item in &mut draft.items {
            if let Stmt::Offset { to, from, step: step @ Step::ANYWHERE, .. } = &mut item.stmt
                && draft.member_pointers.receivers.contains(to)
            {
                match adjustment {
                    Step::Shift(0) => item.stmt = Stmt::Copy { to: *to, from: *from },
                    _ => *step = adjustment,
                }
            }
        }
    }
    all.slots.sort_unstable();
    all.slots.dedup();
    (!all.has_any_slot).then_some(all.slots)
}
