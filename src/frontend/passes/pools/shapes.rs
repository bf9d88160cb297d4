//! The forms of an allocator's own code. Each of its results is one of these:
//!
//! - `p = cursor; cursor = p + n`: where a cursor was before it moved by a size, or where it is then;
//! - `p = base + used; used += n`: the same with a counter;
//! - `p = list; list = p->next`: the first of a free list;
//! - a new block from another allocator.

use smallvec::SmallVec;

use super::super::definitions::Definitions;
use super::cells::Cell;
use super::counters;
use super::spelling::{Speller, Spelling};
use crate::base::ids::Id;
use crate::frontend::draft::{Call, Draft, Item};
use crate::frontend::globals::{Code, Globals};
use crate::frontend::layout::Layout;
use crate::ir::{
    Access, AccessFlags, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Step, Stmt, Touch, Value,
};

/// A longer function is no allocator.
const MOST_STATEMENTS: usize = 400;
/// How many calls away from a pool its memory may be allocated.
const DEEPEST_ALLOCATION: u32 = 4;

pub(super) struct Shape<'a> {
    pub function: u32,
    /// The cursors and counters that it moves on.
    pub cursors: Vec<(Cell, Spelling<'a>)>,
    /// What it cuts its blocks from.
    pub memory: Vec<Memory<'a>>,
    pub free_lists: Vec<Cell>,
    pub allocates: bool,
    /// It returns where its cursor is now, as an arena that grows downwards does.
    pub returns_new_position: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Memory<'a> {
    /// What a cell points to.
    Behind(Cell, Spelling<'a>),
    /// An array that is itself a member or a global.
    Array(Cell),
}

impl Shape<'_> {
    pub fn shares_pool_with(&self, other: &Shape<'_>) -> bool {
        let is_shared = |&(cell, spelling): &(Cell, Spelling<'_>)| {
            cell.is_named() && other.cursors.iter().any(|own| own.0 == cell && own.1.may_be(spelling))
        };
        self.function == other.function || self.cursors.iter().any(is_shared)
    }
}

pub(super) fn returns_pointer(globals: &Globals<'_>, function: u32) -> bool {
    let Code::Body(symbol) = globals.functions[FunctionId(function)].code else { return false };
    let layout = Layout::of(globals.linked.module(symbol));
    layout.function(globals.linked.global(symbol).ty).0.is_some_and(|result| layout.is_pointer(result))
}

/// The array that `item` takes an address in, if it is a member.
pub(super) fn member_array(globals: &Globals<'_>, item: &Item) -> Option<Cell> {
    let Stmt::Offset { field, .. } = item.stmt else { return None };
    field.member().filter(|&member| globals.structs.member(member).is_array).map(Cell::Member)
}

pub(super) fn is_heap(draft: &Draft, value: Value) -> bool {
    draft.local(value).is_some_and(|local| draft.objects[local].flags.has(ObjectFlags::HEAP))
}

/// Whether `call` leads to an allocation.
pub(super) fn call_allocates(globals: &Globals<'_>, drafts: &[Draft], call: &Call) -> bool {
    match globals.called_by(call) {
        Some(callee) => allocates(globals, drafts, callee.0, &Touch::allocates, DEEPEST_ALLOCATION),
        None => !call.numbers.is_empty(),
    }
}

/// Whether `call` leads to an allocation that leaves its block uninitialised, and to no other.
pub(super) fn leaves_blank(globals: &Globals<'_>, drafts: &[Draft], call: &Call) -> bool {
    globals.called_by(call).is_some_and(|callee| {
        let makes =
            |wanted: Touch| allocates(globals, drafts, callee.0, &|kind| kind == wanted, DEEPEST_ALLOCATION);
        makes(Touch::Blank) && !makes(Touch::New)
    })
}

/// Whether `function` makes an allocation that `counts`, itself or by handing a size on.
fn allocates(
    globals: &Globals<'_>,
    drafts: &[Draft],
    function: u32,
    counts: &impl Fn(Touch) -> bool,
    depth: u32,
) -> bool {
    let draft = &drafts[function as usize];
    let hands_on =
        |callee: &FunctionId| depth == DEEPEST_ALLOCATION || (depth > 0 && drafts[callee.index()].takes_size);
    let mut callees = draft.calls.iter().filter_map(|call| globals.called_by(call)).filter(hands_on).take(8);
    draft.flags.has(FunctionFlags::POOLED)
        || draft.items.iter().any(|item| matches!(item.stmt, Stmt::Touch { kind, .. } if counts(kind)))
        || callees.any(|callee| allocates(globals, drafts, callee.0, counts, depth - 1))
}

pub(super) fn of<'a>(globals: &'a Globals<'a>, drafts: &[Draft], function: u32) -> Option<Shape<'a>> {
    let draft = &drafts[function as usize];
    let is_possible = draft.results == 1
        && !draft.flags.has(FunctionFlags::POOLED)
        && draft.accesses.iter().any(|access| access.flags.has(AccessFlags::STORE))
        && returns_pointer(globals, function)
        && draft.items.iter().filter(|item| item.stmt.has_effect()).count() <= MOST_STATEMENTS;
    let definitions = is_possible.then(|| Definitions::new(draft))?;
    let result = draft.result(0).into();
    let body = Body { returned: definitions.sources(result, |_| false), definitions };
    let speller = Speller::new(globals, function);
    let (mut cursors, mut memory, mut free_lists, mut loads) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let sources = body.definitions.sources(result, |item| member_array(globals, item).is_none());
    let (mut needs_counter, mut returns_new_position) = (false, false);
    for &source in &sources {
        match source.object() {
            Some(object) if object == ObjectId::INTEGER || is_heap(draft, source) => {}
            Some(global) if draft.local(source).is_none() => memory.push(Memory::Array(Cell::Global(global))),
            None if !body.definitions.is_parameter(source) => {}
            _ => return None,
        }
        for item in body.definitions.of(source) {
            match item.stmt {
                Stmt::Load { from, .. }
                    if draft.local(from.pointer).is_some() && !is_heap(draft, from.pointer) =>
                {
                    return None;
                }
                Stmt::Load { from, .. } if body.pops(source, from) => free_lists.push(body.cell(from)),
                Stmt::Load { from, is_pointer, .. } if draft.takes_size => {
                    let advance = body.advance_of(body.cell(from));
                    if advance.is_none() && !is_pointer {
                        continue;
                    }
                    needs_counter |= advance.is_none();
                    returns_new_position |= advance.is_some_and(|(store, value)| {
                        body.returned.contains(&value)
                            || (body.returned.contains(&source)
                                && store.block == item.block
                                && store.position.index < item.position.index)
                    });
                    loads.push((item, from, advance.is_some()));
                }
                Stmt::Load { .. } => return None,
                Stmt::Call(call) if !call_allocates(globals, drafts, &draft.calls[call.index()]) => {
                    return None;
                }
                _ => memory.extend(member_array(globals, item).map(Memory::Array)),
            }
        }
    }
    // An array beside a cursor is the start of a new chunk.
    needs_counter |= !memory.is_empty() && loads.is_empty();
    let is_cut = needs_counter || !loads.is_empty();
    // Blocks of one size gain only if they are cut from larger ones: as a wrapper, it tells whole ones apart.
    let is_whole = |&own: &Value| {
        is_heap(draft, own) || body.definitions.of(own).any(|item| item.stmt.as_call().is_some())
    };
    let gains = draft.takes_size || (!is_cut && !body.returned.iter().any(is_whole));
    if !gains || (!is_cut && free_lists.is_empty()) || body.uses_its_result() {
        return None;
    }
    if needs_counter {
        let steps = sources.iter().flat_map(|&own| body.definitions.of(own));
        let indexed = steps.filter(|item| {
            matches!(item.stmt, Stmt::Offset { step: Step::Stride(_) | Step::Index { .. }, .. })
        });
        let counter = counters::find(
            &body.definitions,
            &speller,
            &Vec::from_iter(indexed.map(|item| item.position.index)),
        )?;
        cursors.push((
            body.cell(counter.access()),
            speller.of(&body.definitions, counter.position, counter.access()),
        ));
    }
    for (item, from, is_cursor) in loads {
        let own = (body.cell(from), speller.of(&body.definitions, item.position, from));
        memory.push(Memory::Behind(own.0, own.1));
        cursors.extend(is_cursor.then_some(own));
    }
    let allocates = allocates(globals, drafts, function, &Touch::allocates, DEEPEST_ALLOCATION);
    Some(Shape { function, cursors, memory, free_lists, allocates, returns_new_position })
}

struct Body<'a> {
    definitions: Definitions<'a>,
    /// The values that it returns unchanged.
    returned: SmallVec<[Value; 8]>,
}

impl Body<'_> {
    fn cell(&self, access: Access) -> Cell {
        Cell::of(&self.definitions, access)
    }

    /// The stores of an address or a word, each with its cell and its value.
    fn stores(&self) -> impl Iterator<Item = (&Item, Cell, Value)> {
        self.definitions.draft.items.iter().filter_map(|item| match item.stmt {
            Stmt::Store { to, value, .. } if value != Value::NONE => Some((item, self.cell(to), value)),
            _ => None,
        })
    }

    fn loaded_from(&self, value: Value) -> Option<Access> {
        self.definitions
            .of(value)
            .find_map(|item| if let Stmt::Load { from, .. } = item.stmt { Some(from) } else { None })
    }

    /// The store that moves `cursor` by a variable number of bytes, and the value that it stores.
    fn advance_of(&self, cursor: Cell) -> Option<(&Item, Value)> {
        let is_old = |&source: &Value| self.loaded_from(source).is_some_and(|from| self.cell(from) == cursor);
        // A step by a constant is an `Index` here, as it may be repeated.
        let is_variable = |item: &Item| matches!(item.stmt, Stmt::Offset { step: Step::ANYWHERE, .. });
        self.stores().filter(|store| store.1 == cursor).map(|(item, _, value)| (item, value)).find(
            |&(_, value)| {
                let sources = self.definitions.sources(value, |_| true);
                sources.iter().any(is_old)
                    && sources.iter().any(|&source| self.definitions.of(source).any(is_variable))
            },
        )
    }

    /// Whether it replaces `block`, which it loads from `list`, by a link in that block.
    fn pops(&self, block: Value, list: Access) -> bool {
        let is_first = |own: Value| {
            own == block || self.loaded_from(own).is_some_and(|from| self.cell(from) == self.cell(list))
        };
        self.stores().any(|(_, cell, value)| {
            cell == self.cell(list)
                && self.loaded_from(value).is_some_and(|link| {
                    self.definitions.sources(link.pointer, |_| false).into_iter().any(is_first)
                })
        })
    }

    /// Whether it writes to a block that it returns, or has a function do so. Its callers would not see that.
    fn uses_its_result(&self) -> bool {
        let draft = self.definitions.draft;
        let is_returned = |value: Value| value != Value::NONE && self.returned.contains(&value);
        draft.items.iter().any(|item| match item.stmt {
            Stmt::Store { to, value, .. } => {
                is_returned(to.pointer) && (value != Value::NONE || draft.access_at(item).is_some())
            }
            Stmt::Number(Access { pointer, .. }) | Stmt::Touch { pointer, kind: Touch::Write } => {
                is_returned(pointer)
            }
            Stmt::BlockCopy { to, .. } => is_returned(to),
            Stmt::Call(call) => draft.calls[call.index()].arguments.iter().copied().any(is_returned),
            _ => false,
        })
    }
}
