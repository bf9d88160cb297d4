//! Keeps the vtables of its bases out of a C++ object.
//!
//! A base's constructor stores its own vtable, and the next constructor overwrites it. Destructors do the
//! reverse. On the heap no store kills, so every object would seem to have all those vtables at once.
//!
//! Such a store is only seen by the code that runs before the next one. If each virtual call in that code is on
//! `this`, we [`resolve`] those calls, in copies of the functions that make them, and drop the store. If any other
//! call there may read a vtable, the store stays. So this assumes nothing.

mod dispatch;
mod resolve;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::dispatch::{Readers, VtableStore, vtable_stores};
use self::resolve::Known;
use super::Context;
use super::definitions::Definitions;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::draft::Draft;
use crate::ir::{Barrier, FunctionId, ObjectId, Stmt, Value, VarId};

/// The variable of `this`.
const THIS: VarId = VarId(1);

struct Vtables<'a> {
    context: &'a Context<'a>,
    drafts: &'a mut Vec<Draft>,
    readers: Readers,
    /// By original.
    stores: Vec<Vec<VtableStore>>,
    /// The constructors whose calls of their bases have been seen to.
    is_settled: Vec<bool>,
    /// The copies in which all virtual calls are resolved, or `None` where they cannot be.
    resolved: FxHashMap<(FunctionId, Known), Option<FunctionId>>,
    /// How many copies are being made, each for a call in the one before.
    depth: usize,
}

/// Appends some copies to `drafts`, which are compact.
pub(super) fn drop_those_of_bases(context: &Context<'_>, drafts: &mut Vec<Draft>) {
    zone!("vtables");
    let stores: Vec<_> = drafts.par_iter().map(|draft| vtable_stores(context, draft)).collect();
    let writers = Vec::from_iter((0..drafts.len()).filter(|&id| !stores[id].is_empty()).map(FunctionId::new));
    if writers.is_empty() {
        return;
    }
    let (readers, is_settled) = (Readers::new(context, drafts), vec![false; drafts.len()]);
    let mut vtables =
        Vtables { context, drafts, readers, stores, is_settled, resolved: FxHashMap::default(), depth: 0 };
    writers.iter().for_each(|&function| vtables.settle_bases(function));
    vtables.settle_destructors(&writers);
}

impl Vtables<'_> {
    /// The stores of `function` to its own `this`.
    fn own_stores(&self, function: FunctionId) -> impl Iterator<Item = &VtableStore> {
        self.stores.get(function.index()).into_iter().flatten().filter(|store| store.object == THIS.into())
    }

    /// A copy of a constructor or destructor that neither stores its vtables nor needs them.
    fn without_stores(&mut self, function: FunctionId) -> Option<FunctionId> {
        self.own_stores(function).next()?;
        self.resolve(function, Known::default())
    }

    /// Where `function` overwrites all the vtables that a callee has stored, it calls a copy that stores none.
    fn settle_bases(&mut self, function: FunctionId) {
        if self.stores[function.index()].is_empty()
            || std::mem::replace(&mut self.is_settled[function.index()], true)
        {
            return;
        }
        for index in 0..self.drafts[function.index()].items.len() {
            let draft = &self.drafts[function.index()];
            let Some(call) = draft.items[index].stmt.as_call() else { continue };
            let Some(base) = self.context.globals.called_by(&draft.calls[call.index()]) else { continue };
            let Some(&this) = draft.calls[call.index()].arguments.get(1) else { continue };
            if self.own_stores(base).next().is_none() || self.destructor_name(base).is_some() {
                continue;
            }
            let (object, shift) = Definitions::new(draft).base(this);
            let offsets = Vec::from_iter(self.own_stores(base).map(|store| store.offset.wrapping_add(shift)));
            if self.overwrites(function, index, object, offsets) {
                self.drafts[function.index()].calls[call.index()].instance = self.without_stores(base);
            }
        }
    }

    /// Whether `function` stores a vtable at each of the `offsets` in `object` after its statement `index`,
    /// with no branch on the way and nothing that could read them. An exception ends the object's life.
    fn overwrites(
        &mut self,
        function: FunctionId,
        mut index: usize,
        object: Value,
        mut offsets: Vec<i32>,
    ) -> bool {
        while !offsets.is_empty() {
            let draft = &self.drafts[function.index()];
            let Some(next) = following(draft, index) else { return false };
            index = next;
            let stores =
                self.stores[function.index()].iter().filter(|own| (own.item, own.object) == (index, object));
            stores.for_each(|store| offsets.retain(|&offset| offset != store.offset));
            let may_read = match draft.items[index].stmt {
                Stmt::Call(call) => {
                    let callee = self.context.globals.called_by(&draft.calls[call.index()]);
                    callee.is_none_or(|callee| !self.reads_only_its_own(callee))
                }
                Stmt::Load { from, .. } => !from.field.is_certain(),
                stmt => matches!(stmt, Stmt::Barrier(_)),
            };
            if may_read {
                return false;
            }
        }
        true
    }

    /// Whether a call of `function` reads no vtable pointer but those that it has stored itself.
    fn reads_only_its_own(&mut self, function: FunctionId) -> bool {
        self.readers.may_read.get(function.index()) != Some(&true) || self.without_stores(function).is_some()
    }

    /// The linkage name of a destructor, without the `D0Ev`, `D1Ev` or `D2Ev` that the Itanium ABI ends it with.
    fn destructor_name(&self, function: FunctionId) -> Option<&[u8]> {
        let original = self.drafts[function.index()].original.unwrap_or(function);
        let name = self.context.globals.functions[original].name;
        // A linker numbers the static functions that share a name.
        let name = name.split(|&byte| byte == b'.').next()?;
        let class = [b"D0Ev", b"D1Ev", b"D2Ev"].iter().find_map(|end| name.strip_suffix(*end))?;
        // The name of a method may end in `D2` too.
        let is_destructor = || {
            cpp_demangle::Symbol::new(name)
                .ok()
                .and_then(|own| own.demangle().ok())
                .is_some_and(|own| own.contains("::~"))
        };
        class.strip_prefix(b"_Z").filter(|_| is_destructor())
    }

    /// No code reads an object after its destructor. And that of its own class only stores what is there already, which
    /// does harm as well: a virtual call gives it every receiver of that call, whatever its class.
    fn settle_destructors(&mut self, writers: &[FunctionId]) {
        let is_destructor =
            |&own: &FunctionId| self.own_stores(own).next().is_some() && self.destructor_name(own).is_some();
        let destructors = Vec::from_iter(writers.iter().copied().filter(is_destructor));
        let resolved = Vec::from_iter(destructors.iter().map(|&own| self.without_stores(own)));
        let (tables, mut for_bases) = (self.tables_of_functions(), FxHashMap::default());
        for (&function, resolved) in destructors.iter().zip(resolved) {
            // Optimised code also has the stores of its bases' destructors, and may share one with a derived class.
            let is_of_class = |store: &&VtableStore| {
                tables.get(&function).is_some_and(|all| all.iter().all(|&own| own == store.point.vtable))
            };
            let needless =
                Vec::from_iter(self.own_stores(function).filter(is_of_class).map(|store| store.item));
            if let Some(copy) = resolved {
                let Draft { items, calls, accesses, access_steps, .. } =
                    self.drafts[copy.index()].copy_of(copy);
                let draft = &mut self.drafts[function.index()];
                (draft.items, draft.calls, draft.accesses, draft.access_steps) =
                    (items, calls, accesses, access_steps);
            } else if !needless.is_empty() {
                for_bases.insert(function, FunctionId::new(self.drafts.len()));
                self.drafts.push(self.drafts[function.index()].copy_of(function));
                for item in needless {
                    resolve::drop_store(&mut self.drafts[function.index()], item);
                }
            }
        }
        // A call by name may be for a base, unless it comes from another destructor of the same class, or its thunk.
        for caller in (0..self.drafts.len()).map(FunctionId::new).filter(|_| !for_bases.is_empty()) {
            for index in 0..self.drafts[caller.index()].calls.len() {
                let callee = self.context.globals.called_by(&self.drafts[caller.index()].calls[index]);
                let Some((&callee, &copy)) = callee.and_then(|own| for_bases.get_key_value(&own)) else {
                    continue;
                };
                let names = self.destructor_name(caller).zip(self.destructor_name(callee));
                let is_same_class = names.is_some_and(|(own, other)| {
                    own == other || (own.starts_with(b"T") && own.ends_with(other))
                });
                if !is_same_class {
                    self.drafts[caller.index()].calls[index].instance = Some(copy);
                }
            }
        }
    }

    /// The globals whose initialisers hold each function.
    fn tables_of_functions(&self) -> FxHashMap<FunctionId, Vec<ObjectId>> {
        let mut tables = FxHashMap::<_, Vec<_>>::default();
        for (table, init) in self.context.initialisers() {
            if let Some(function) = self.context.globals.function_at(Value::address(init.target)) {
                tables.entry(function).or_default().push(table);
            }
        }
        tables
    }
}

/// The statement that runs after the one at `index`, unless there is a choice. Landing pads do not count.
fn following(draft: &Draft, index: usize) -> Option<usize> {
    let mut block = draft.items[index].block;
    if draft.items.get(index + 1).is_some_and(|next| next.block == block) {
        return Some(index + 1);
    }
    let statements = |block: u32| {
        let first = draft.items.partition_point(|item| item.block < block);
        first..draft.items.partition_point(|item| item.block <= block)
    };
    let is_pad = |block: u32| {
        let first = draft.items[statements(block)].iter().find(|item| item.stmt.has_effect());
        first.is_some_and(|item| item.stmt == Stmt::Barrier(Barrier::RESUME))
    };
    loop {
        let mut successors =
            draft.edges.iter().filter(|edge| edge.1 == block && !is_pad(edge.0)).map(|edge| edge.0);
        block = successors.next().filter(|&next| next > block && successors.next().is_none())?;
        if let Some(first) = statements(block).next() {
            return Some(first);
        }
    }
}
