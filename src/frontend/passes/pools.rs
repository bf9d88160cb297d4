//! Pool allocators: those that a summary vouches for, and functions that look like one.
//!
//! Callers get one object for each call. The pool's own code is still analysed, on its raw memory:
//! what an allocating body returns goes into the pool's *raw* cell, and a body that frees or
//! measures a block gets that cell's contents in place of the caller's object.

use crate::frontend::draft::{Draft, ENTRY, EXIT, Item, at};
use crate::frontend::globals::Globals;
use crate::frontend::globals::pools::{Role, raw_cell};
use crate::ir::{Access, FunctionFlags, Position, Step, Stmt, Touch, Value, VarId};

pub(super) fn apply(globals: &Globals<'_>, drafts: &mut [Draft]) {
    for (function, draft) in globals.functions.iter().zip(drafts) {
        if let Some(role) = function.role {
            cover(globals, draft, role);
        }
    }
}

fn cover(globals: &Globals<'_>, draft: &mut Draft, role: Role) {
    let (pool, word) = (globals.pools[role.pool], globals.word);
    let cell = at(globals.cell(&raw_cell(pool)), word);
    draft.flags = draft.flags | FunctionFlags::POOLED;
    let block = role.block.map(|argument| argument + 1).filter(|&slot| slot < draft.slots.min(32));
    if let Some(slot) = block {
        let raw = draft.var();
        draft.change_operands(|value| {
            if value.var() == Some(VarId(slot)) {
                *value = raw.into();
            }
        });
        draft.items.insert(
            0,
            Item {
                block: ENTRY,
                place: draft.home,
                position: Position::NONE,
                stmt: Stmt::Load { to: raw, from: cell, is_pointer: false },
            },
        );
    }
    if !role.allocates || draft.results == 0 {
        return;
    }
    let (raw, result) = (draft.var(), draft.result(0));
    draft
        .items
        .iter_mut()
        .filter_map(|item| item.stmt.defined())
        .filter(|var| **var == result)
        .for_each(|var| *var = raw);
    (draft.block, draft.place) = (EXIT, draft.home);
    draft.add(cell, raw.into());
    for offset in (1..=pool.header_words.min(64)).map(|words| -((words * word) as i32)) {
        let header = |pointer: Value| Access { offset, ..at(pointer, word) };
        let held = draft.load(header(raw.into()), false);
        draft.add(header(VarId(0).into()), held);
    }
    draft.forwards = 1 | block.map_or(0, |slot| 1 << slot);
}

/// Whether a function cuts its result out of a larger block: it moves a stored pointer past the result, or
/// returns a point within a global. `is_result` tells the values that reach the result.
pub(super) fn looks_like_one(draft: &Draft, is_result: impl Fn(Value) -> bool) -> bool {
    let statements = || draft.items.iter().map(|item| item.stmt);
    let gives_result = |cell: Access| {
        statements().any(|stmt| match stmt {
            Stmt::Load { to, from, .. } => {
                is_result(to.into()) && (from.pointer, from.offset) == (cell.pointer, cell.offset)
            }
            _ => false,
        })
    };
    let is_stored_back = |var: VarId| {
        statements().any(|stmt| match stmt {
            Stmt::Store { to, value, .. } => {
                value == var.into() && draft.local(to.pointer).is_none() && gives_result(to)
            }
            _ => false,
        })
    };
    let writes =
        |stmt| matches!(stmt, Stmt::Store { .. } | Stmt::Number(_) | Stmt::Touch { kind: Touch::Write, .. });
    let cuts = |stmt| match stmt {
        Stmt::Offset { to, from, step: Step::ANYWHERE | Step::Index { stride: 1, .. }, .. } => {
            (is_result(from) && is_stored_back(to))
                || (is_result(to.into())
                    && from.object().is_some()
                    && draft.local(from).is_none()
                    && statements().any(writes))
        }
        _ => false,
    };
    draft.takes_size && draft.signature.pointer_result != 0 && statements().any(cuts)
}
