//! Which functions may read a vtable pointer, and which stores write one.

use rayon::prelude::*;

use super::super::Context;
use super::super::definitions::Definitions;
use crate::frontend::draft::{Draft, Item};
use crate::frontend::globals::Code;
use crate::ir::{Barrier, CallFlags, FunctionId, MemoryInstruction, ObjectId, Stmt, Value};

/// An address in a vtable.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct AddressPoint {
    pub vtable: ObjectId,
    pub offset: i32,
}

/// A store of a constant vtable pointer.
#[derive(Clone, Copy)]
pub(super) struct VtableStore {
    pub item: usize,
    /// It writes at `offset` from `object`.
    pub object: Value,
    pub offset: i32,
    pub point: AddressPoint,
}

pub(super) fn vtable_stores(context: &Context<'_>, draft: &Draft) -> Vec<VtableStore> {
    let is_vtable = |value: Value| {
        let global =
            value.object().filter(|_| draft.local(value).is_none()).map(|object| context.global(object));
        global.is_some_and(|(data, object)| data.text[object.name.range()].starts_with(b"_ZTV"))
    };
    if !draft.items.iter().any(|item| matches!(item.stmt, Stmt::Offset { from, .. } if is_vtable(from))) {
        return Vec::new();
    }
    let definitions = Definitions::new(draft);
    let store = |(item, own): (usize, &Item)| {
        let Stmt::Store { to, value, kills: true } = own.stmt else { return None };
        let ((vtable, at), (object, shift)) = (definitions.base(value), definitions.base(to.pointer));
        let point = AddressPoint { vtable: vtable.object().filter(|_| is_vtable(vtable))?, offset: at };
        Some(VtableStore { item, object, offset: shift.wrapping_add(to.offset), point })
    };
    draft.items.iter().enumerate().filter_map(store).collect()
}

/// What may read a vtable pointer, other than a call of the program's own code.
pub(super) struct Readers {
    has_threads: bool,
    /// By function: whether a call of it may.
    pub may_read: Vec<bool>,
}

impl Readers {
    pub fn new(context: &Context<'_>, drafts: &[Draft]) -> Self {
        let has_body =
            |id: usize| matches!(context.globals.functions[FunctionId(id as u32)].code, Code::Body(_));
        let is_unseen =
            |id: FunctionId| matches!(context.globals.functions[id].code, Code::Unseen | Code::Unknown);
        let starts_thread = |(id, draft): (usize, &Draft)| {
            has_body(id)
                && draft.calls.iter().any(|call| {
                    call.flags.has(CallFlags::THREAD)
                        || context.globals.called_by(call).is_some_and(is_unseen)
                })
        };
        let mut readers =
            Self { has_threads: drafts.par_iter().enumerate().any(starts_thread), may_read: Vec::new() };
        let reads = |&(id, draft): &(usize, &Draft)| {
            id == FunctionId::UNKNOWN_CODE.0 as usize
                || draft.calls.iter().any(|call| call.flags.has(CallFlags::INDIRECT))
                || readers.reads_without_call(draft)
        };
        let roots: Vec<u32> = drafts.par_iter().enumerate().filter(reads).map(|(id, _)| id as u32).collect();
        readers.may_read = context.callers.reach(roots);
        readers
    }

    /// Whether `draft` lets other threads run, or may read the words in front of an address point, as `typeid` does.
    pub fn reads_without_call(&self, draft: &Draft) -> bool {
        let is_loaded = |pointer: Value| {
            draft.items.iter().any(|item| matches!(item.stmt, Stmt::Load { to, from, .. } if pointer == to.into() && !from.field.is_certain()))
        };
        let looks_back = |access: &MemoryInstruction| access.offset < 0 && is_loaded(access.pointer);
        let synchronises =
            |item: &Item| matches!(item.stmt, Stmt::Barrier(kind) if kind.has(Barrier::THREADS));
        draft.accesses.iter().any(looks_back) || (self.has_threads && draft.items.iter().any(synchronises))
    }
}
