//! Whether the callers of a function treat its results as new blocks.
//!
//! They do not if they read one before they write it, or use one after they have given it back or rewound
//! its arena. The program then relies on getting the same memory again.

use super::super::definitions::Definitions;
use super::Search;
use super::cells::Cell;
use super::shapes::Shape;
use crate::base::ids::Id;
use crate::frontend::draft::{Call, Draft, Item};
use crate::ir::{FunctionId, Stmt, Touch, Value};

pub(super) fn treat_blocks_as_new(search: &Search<'_>, shape: &Shape<'_>) -> bool {
    let (givers, rewinders) = (
        writers(search, shape.free_lists.iter().copied()),
        writers(search, shape.cursors.iter().map(|own| own.0)),
    );
    search.context.callers.of(shape.function).iter().all(|&caller| {
        let draft = &search.drafts[caller as usize];
        let calls = || {
            draft.items.iter().enumerate().filter_map(|(index, item)| {
                let call = &draft.calls[item.stmt.as_call()?.index()];
                Some((index, call, search.context.globals.called_by(call)?))
            })
        };
        let is_pool = search.shapes.iter().any(|own| own.function == caller);
        let mut allocations = calls().filter(|own| own.2 == FunctionId(shape.function) && !is_pool);
        allocations.all(|(index, allocation, _)| {
            let Some(&block) = allocation.results.first().filter(|&&own| own != Value::NONE) else {
                return true;
            };
            let pool = |call: &Call| call.arguments.get(1).copied().unwrap_or(Value::NONE);
            let mut ends = calls().filter(|&(later, call, callee)| {
                later > index
                    && ((givers.contains(&callee.0) && call.arguments.contains(&block))
                        || (rewinders.contains(&callee.0) && pool(call) == pool(allocation)))
            });
            !is_read_first(draft, index, block) && !ends.any(|(end, ..)| is_used_after(draft, end, block))
        })
    })
}

/// The functions that store to one of `cells` and are no allocators.
fn writers(search: &Search<'_>, cells: impl Iterator<Item = Cell>) -> Vec<u32> {
    let writes = |cell: Cell, function: u32| {
        let definitions = Definitions::new(&search.drafts[function as usize]);
        let is_store = |item: &Item| match item.stmt {
            Stmt::Store { to, .. } | Stmt::Number(to) => Cell::of(&definitions, to) == cell,
            _ => false,
        };
        definitions.draft.items.iter().any(is_store)
            && search.shapes.iter().all(|own| own.function != function)
    };
    cells
        .flat_map(|cell| search.mentions.of(cell).iter().copied().filter(move |&own| writes(cell, own)))
        .collect()
}

fn uses(draft: &Draft, item: &Item, value: Value) -> bool {
    match item.stmt {
        Stmt::Call(call) => draft.calls[call.index()].arguments.contains(&value),
        Stmt::Touch { pointer, kind } => pointer == value && kind != Touch::Null,
        mut stmt @ (Stmt::Number(_) | Stmt::Check { .. }) => stmt.operands().any(|own| *own == value),
        mut stmt => stmt.has_effect() && stmt.operands().any(|own| *own == value),
    }
}

/// Until compaction, statements are in the order in which they run, but for loops.
fn is_read_first(draft: &Draft, allocation: usize, block: Value) -> bool {
    let first = draft.items[allocation + 1..].iter().find(|item| uses(draft, item, block));
    first.is_some_and(|item| match item.stmt {
        Stmt::Load { .. } | Stmt::Touch { kind: Touch::Read, .. } => true,
        Stmt::BlockCopy { to, .. } => to != block,
        _ => false,
    })
}

fn is_used_after(draft: &Draft, end: usize, block: Value) -> bool {
    let is_reached = draft.successors().reach([draft.items[end].block]);
    draft.items[end + 1..].iter().any(|item| is_reached[item.block as usize] && uses(draft, item, block))
}
