//! Whether a list is filled with blank memory. A queue that is refilled with work has the same code but for that.

use super::super::definitions::Definitions;
use super::Search;
use super::cells::Cell;
use super::shapes::{self, Shape};
use crate::base::ids::Id;
use crate::frontend::draft::Item;
use crate::ir::{Access, Stmt, Touch, Value};

/// Whether the allocator, and the functions that it calls to fill its lists, write nothing but links to new memory.
pub(super) fn are_filled_blank(search: &Search<'_>, shape: &Shape<'_>) -> bool {
    let (globals, own) = (search.context.globals, &search.drafts[shape.function as usize]);
    shape.free_lists.iter().all(|&list| {
        let users = search.mentions.of(list);
        let callees = own.calls.iter().filter_map(|call| Some(globals.called_by(call)?.0));
        let fillers = callees.filter(|callee| users.contains(callee)).chain([shape.function]);
        let verdicts: Option<Vec<bool>> =
            fillers.map(|function| allocates_blank(search, function, list)).collect();
        list.is_named() && verdicts.is_some_and(|verdicts| verdicts.contains(&true))
    })
}

/// Whether `function` allocates memory that is not initialised, or `None` if it writes more than links there.
fn allocates_blank(search: &Search<'_>, function: u32, list: Cell) -> Option<bool> {
    let (globals, draft) = (search.context.globals, &search.drafts[function as usize]);
    let definitions = Definitions::new(draft);
    let is_blank_call = |item: &Item| {
        let call = item.stmt.as_call().map(|call| &draft.calls[call.index()]);
        call.is_some_and(|call| {
            !call.numbers.is_empty() && shapes::leaves_blank(globals, search.drafts, call)
        })
    };
    let is_start = |value: Value| shapes::is_heap(draft, value) || definitions.of(value).any(is_blank_call);
    let is_new = |value: Value| definitions.sources(value, |_| true).into_iter().any(is_start);
    let is_first =
        |item: &Item| matches!(item.stmt, Stmt::Load { from, .. } if Cell::of(&definitions, from) == list);
    let is_link = |value: Value| {
        value == Value::NONE
            || is_new(value)
            || definitions.sources(value, |_| false).iter().any(|&own| definitions.of(own).any(is_first))
    };
    let fills = |item: &Item| match item.stmt {
        Stmt::Store { to, value, .. } => is_new(to.pointer) && !is_link(value),
        Stmt::Number(Access { pointer, .. })
        | Stmt::BlockCopy { to: pointer, .. }
        | Stmt::Touch { pointer, kind: Touch::Write | Touch::Library | Touch::New } => is_new(pointer),
        Stmt::Call(call) => {
            let call = &draft.calls[call.index()];
            let gives_back =
                globals.called_by(call).is_some_and(|callee| search.mentions.of(list).contains(&callee.0));
            !gives_back && call.arguments.iter().any(|&argument| is_new(argument))
        }
        _ => false,
    };
    let allocates =
        |item: &Item| matches!(item.stmt, Stmt::Touch { kind: Touch::Blank, .. }) || is_blank_call(item);
    (!draft.items.iter().any(fills)).then(|| draft.items.iter().any(allocates))
}
