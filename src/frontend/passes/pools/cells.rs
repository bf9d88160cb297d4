//! The memory in which an allocator keeps its state, known by name and not by address.

use rayon::prelude::*;

use super::super::definitions::Definitions;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, Item};
use crate::frontend::globals::Globals;
use crate::ir::{Access, AccessFlags, Field, ObjectId, Stmt, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cell {
    /// A member, in all instances of its struct.
    Member(Field),
    /// Any part of a global.
    Global(ObjectId),
    /// The bytes at a distance from one of the function's own pointers. Other functions cannot be searched for it.
    Unnamed(Value, i32),
}

impl Cell {
    pub fn of(definitions: &Definitions<'_>, access: Access) -> Self {
        let (draft, bases) = (definitions.draft, definitions.sources(access.pointer, |_| true));
        let array = |&base: &Value| {
            definitions.of(base).find_map(|item| match item.stmt {
                Stmt::Offset { field, .. } => field.member(),
                _ => None,
            })
        };
        let global = |&base: &Value| base.object().filter(|_| draft.local(base).is_none());
        (access.field.member().or_else(|| bases.iter().find_map(array)).map(Self::Member))
            .or_else(|| bases.iter().find_map(global).map(Self::Global))
            .unwrap_or(Self::Unnamed(access.pointer, access.offset))
    }

    pub fn is_named(self) -> bool {
        !matches!(self, Self::Unnamed(..))
    }
}

/// Whether the load or store `item` moves a pointer by its type, and not a number.
pub(super) fn moves_pointer(draft: &Draft, item: &Item) -> bool {
    draft.access_at(item).is_none_or(|access| access.flags.has(AccessFlags::POINTER))
}

/// The functions that name each cell.
pub(super) struct Mentions {
    /// By global object, and then by field.
    functions: Graph,
    globals: u32,
}

impl Mentions {
    pub fn new(globals: &Globals<'_>, drafts: &[Draft]) -> Self {
        let count = globals.count();
        let in_function = |(function, draft): (usize, &Draft)| {
            let mut keys =
                Vec::from_iter(draft.accesses.iter().filter_map(|own| Some(count + own.field.member()?.0)));
            keys.extend(draft.named_arrays.iter().map(|field| count + field.0));
            let global =
                |value: Value| value.object().map(|object| object.0).filter(|&object| object < count);
            keys.extend(draft.calls.iter().flat_map(|call| &call.arguments).filter_map(|&own| global(own)));
            for Item { mut stmt, .. } in draft.items.iter().copied() {
                if let Stmt::Offset { field, .. } = stmt {
                    keys.extend(field.member().map(|field| count + field.0));
                }
                keys.extend(stmt.operands().filter_map(|own| global(*own)));
            }
            keys.sort_unstable();
            keys.dedup();
            keys.into_iter().map(move |key| (key, function as u32))
        };
        let pairs: Vec<_> = drafts.par_iter().enumerate().flat_map_iter(in_function).collect();
        let keys = pairs.iter().map(|pair| pair.0 as usize + 1).max().unwrap_or(0);
        Self { functions: Graph::group(keys, pairs.iter().copied()), globals: count }
    }

    pub fn of(&self, cell: Cell) -> &[u32] {
        let key = match cell {
            Cell::Member(field) => self.globals as usize + field.0 as usize,
            Cell::Global(object) => object.index(),
            Cell::Unnamed(..) => return &[],
        };
        if key < self.functions.keys() { self.functions.of(key as u32) } else { &[] }
    }
}
