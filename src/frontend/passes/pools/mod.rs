//! Pool allocators: those that a summary vouches for, and those that are found.
//!
//! Callers get one object for each call. The pool's own code is still analysed, on its raw memory:
//! what an allocating body returns goes into the pool's *raw* cell, and a body that frees or
//! measures a block gets that cell's contents in place of the caller's object.
//!
//! A function without a summary is assumed to be an allocator if it has the [`shapes`] of one, nothing else reaches
//! its [`raw_memory`] or its [`free_lists`] get only blank memory, and its [`callers`] treat its results as new blocks. A parser that hands out the next bytes
//! of its input has the same shape, and only those tell it apart.

mod callers;
mod cells;
mod counters;
mod free_lists;
mod raw_memory;
mod shapes;
mod spelling;

use rayon::prelude::*;

use self::cells::Mentions;
use self::shapes::Shape;
use super::Context;
use crate::base::timing::zone;
use crate::frontend::draft::{Draft, ENTRY, EXIT, Item, at};
use crate::frontend::globals::Globals;
use crate::frontend::globals::pools::{Role, raw_cell};
use crate::ir::{Access, FunctionFlags, Position, Stmt, Value, VarId};

pub(super) fn apply(context: &Context<'_>, drafts: &mut [Draft]) {
    let globals = context.globals;
    for (function, draft) in globals.functions.iter().zip(&mut *drafts) {
        if let Some(role) = function.role {
            cover(globals, draft, role);
        }
    }
    if !globals.settings.pools {
        return;
    }
    for (function, verdict) in find(context, drafts) {
        let draft = &mut drafts[function as usize];
        match verdict {
            Verdict::Pool => {
                hide_result(draft);
                (draft.flags, draft.forwards) =
                    (draft.flags | FunctionFlags::POOLED | FunctionFlags::ASSUMED_POOL, 1);
            }
            Verdict::Unsure => draft.flags = draft.flags | FunctionFlags::CARVES,
            Verdict::NoPool => {}
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    NoPool,
    /// Nothing speaks against it, but its memory cannot be followed.
    Unsure,
    Pool,
}

/// The program, as the search for pools sees it.
struct Search<'a> {
    context: &'a Context<'a>,
    drafts: &'a [Draft],
    mentions: Mentions,
    shapes: &'a [Shape<'a>],
}

fn find(context: &Context<'_>, drafts: &[Draft]) -> Vec<(u32, Verdict)> {
    zone!("pools");
    let functions = (0..drafts.len() as u32).into_par_iter();
    let shapes: Vec<_> = functions.filter_map(|own| shapes::of(context.globals, drafts, own)).collect();
    if shapes.is_empty() {
        return Vec::new();
    }
    let search =
        Search { context, drafts, mentions: Mentions::new(context.globals, drafts), shapes: &shapes };
    let judge = |shape: &Shape<'_>| match raw_memory::judge(&search, shape) {
        Verdict::NoPool => Verdict::NoPool,
        verdict => {
            if free_lists::are_filled_blank(&search, shape) && callers::treat_blocks_as_new(&search, shape) {
                verdict
            } else {
                Verdict::NoPool
            }
        }
    };
    let verdicts: Vec<_> = shapes.par_iter().map(judge).collect();
    // The functions that move one cursor have each relied on the others being allocators.
    let of_pool = |shape: &Shape<'_>| {
        let members = shapes.iter().zip(&verdicts).filter(|(other, _)| shape.shares_pool_with(other));
        // If one returns the old position and another the new one, they are a stack's `push` and `pop`.
        let verdicts = members.map(|(other, &verdict)| {
            if other.returns_new_position == shape.returns_new_position { verdict } else { Verdict::NoPool }
        });
        (shape.function, verdicts.min().unwrap_or(Verdict::NoPool))
    };
    shapes.iter().map(of_pool).collect()
}

/// Gives what the function returns to a new variable in place of its result.
fn hide_result(draft: &mut Draft) -> VarId {
    let (raw, result) = (draft.var(), draft.result(0));
    let defined = draft.items.iter_mut().filter_map(|item| item.stmt.defined());
    defined.filter(|var| **var == result).for_each(|var| *var = raw);
    raw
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
    let raw = hide_result(draft);
    (draft.block, draft.place) = (EXIT, draft.home);
    draft.add(cell, raw.into());
    for offset in (1..=pool.header_words.min(64)).map(|words| -((words * word) as i32)) {
        let header = |pointer: Value| Access { offset, ..at(pointer, word) };
        let held = draft.load(header(raw.into()), false);
        draft.add(header(VarId(0).into()), held);
    }
    draft.forwards = 1 | block.map_or(0, |slot| 1 << slot);
}
