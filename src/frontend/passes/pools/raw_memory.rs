//! Whether the memory that a function cuts up is used only through the blocks that it returns.
//!
//! We follow it by name: backwards from the cursor to where it comes from, and forwards from every pointer on
//! that way. The pointers may be moved, compared, kept and freed. A load or a store through one shows that
//! the memory is a buffer which the program also uses as a whole.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::super::definitions::Definitions;
use super::cells::{Cell, moves_pointer};
use super::shapes::{self, Memory, Shape};
use super::spelling::{Speller, Spelling};
use super::{Search, Verdict};
use crate::base::ids::Id;
use crate::frontend::draft::{Call, Item};
use crate::frontend::globals::Code;
use crate::ir::{
    Access, FunctionFlags, FunctionId, Init, ObjectFlags, ObjectId, Step, Stmt, Touch, Value, VarId,
};

/// Memory that takes more steps to follow is no pool's own.
const MOST_TASKS: usize = 400;

#[derive(Clone, Copy, PartialEq)]
enum Task<'a> {
    /// Follow all that is stored in a cell backwards.
    Stores(Cell, Spelling<'a>),
    Source(u32, Value),
    /// Follow all that is loaded from a cell forwards.
    Loads(Cell, Spelling<'a>),
    /// Follow the elements of the table that a cell points to forwards.
    Elements(Cell, Spelling<'a>),
    /// Follow every address in an array forwards.
    Array(Cell),
    Uses(u32, Value),
}

struct Trace<'a> {
    search: &'a Search<'a>,
    shape: &'a Shape<'a>,
    tasks: Vec<Task<'a>>,
    definitions: FxHashMap<u32, Definitions<'a>>,
    /// Whether an allocation or an array has been found behind the cursor.
    has_origin: bool,
}

pub(super) fn judge(search: &Search<'_>, shape: &Shape<'_>) -> Verdict {
    let mut trace =
        Trace { search, shape, tasks: Vec::new(), definitions: FxHashMap::default(), has_origin: false };
    for &memory in &shape.memory {
        match memory {
            Memory::Behind(Cell::Unnamed(..), _) if shape.allocates => return Verdict::Unsure,
            Memory::Behind(Cell::Unnamed(..), _) => return Verdict::NoPool,
            Memory::Behind(cell, spelling) => {
                trace.add([Task::Stores(cell, spelling), Task::Loads(cell, spelling)])
            }
            Memory::Array(cell) => trace.add_array(cell),
        }
    }
    let mut next = 0;
    while let Some(&task) = trace.tasks.get(next) {
        if next == MOST_TASKS || trace.run(task).is_none() {
            return Verdict::NoPool;
        }
        next += 1;
    }
    if trace.has_origin || shape.memory.is_empty() { Verdict::Pool } else { Verdict::Unsure }
}

/// The functions that return an `Option` give `None` when they find another use of the memory, or lose it.
impl<'a> Trace<'a> {
    fn add(&mut self, tasks: impl IntoIterator<Item = Task<'a>>) {
        for task in tasks {
            if self.tasks.len() <= MOST_TASKS && !self.tasks.contains(&task) {
                self.tasks.push(task);
            }
        }
    }

    fn add_array(&mut self, cell: Cell) {
        self.has_origin = true;
        self.add([Task::Array(cell)]);
    }

    fn definitions(&mut self, function: u32) -> &Definitions<'a> {
        let draft = &self.search.drafts[function as usize];
        self.definitions.entry(function).or_insert_with(|| Definitions::new(draft))
    }

    fn run(&mut self, task: Task<'a>) -> Option<()> {
        match task {
            Task::Stores(cell, spelling) => {
                let accesses = self.accesses(cell, spelling)?;
                for &(function, item) in &accesses {
                    // `if (block + size == cursor) cursor = block` gives the last block back.
                    let is_load =
                        |own: &(u32, &Item)| own.0 == function && matches!(own.1.stmt, Stmt::Load { .. });
                    if let Stmt::Store { to, value, .. } = item.stmt
                        && !(self.definitions(function).is_parameter(value) && accesses.iter().any(is_load))
                        && !self.is_behind_header(function, value, to)
                    {
                        self.add([Task::Source(function, value)]);
                    }
                }
                let arrays =
                    self.search.context.initialisers().filter(|&(owner, init)| holder(owner, init) == cell);
                let arrays = Vec::from_iter(arrays.map(|(_, init)| Cell::Global(init.target)));
                arrays.into_iter().for_each(|array| self.add_array(array));
            }
            Task::Loads(cell, spelling) => {
                for (function, item) in self.accesses(cell, spelling)? {
                    if let Stmt::Load { to, .. } = item.stmt {
                        self.add([Task::Uses(function, to.into())]);
                    }
                }
            }
            Task::Elements(cell, spelling) => {
                for (function, table) in self.accesses(cell, spelling)? {
                    let Stmt::Load { to: table, .. } = table.stmt else { continue };
                    let definitions = self.definitions(function);
                    let elements =
                        Vec::from_iter(definitions.draft.items.iter().filter_map(|item| match item.stmt {
                            Stmt::Load { to, from, .. }
                                if definitions.sources(from.pointer, |_| true).contains(&table.into()) =>
                            {
                                Some(Task::Uses(function, to.into()))
                            }
                            _ => None,
                        }));
                    self.add(elements);
                }
            }
            Task::Array(cell) => self.array(cell)?,
            Task::Source(function, value) => self.source(function, value)?,
            Task::Uses(function, value) => {
                for item in &self.search.drafts[function as usize].items {
                    self.use_by(function, value, item)?;
                }
            }
        }
        Some(())
    }

    /// The loads and stores of `cell`.
    fn accesses(&mut self, cell: Cell, spelling: Spelling<'a>) -> Option<Vec<(u32, &'a Item)>> {
        let (search, mut found) = (self.search, Vec::new());
        let functions =
            Some(search.mentions.of(cell)).filter(|own| cell.is_named() && own.len() <= MOST_TASKS)?;
        for &function in functions {
            let (definitions, speller) =
                (self.definitions(function), Speller::new(search.context.globals, function));
            let is_of_cell = |item: &&Item| match item.stmt {
                Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } => {
                    Cell::of(definitions, access) == cell
                        && spelling.may_be(speller.of(definitions, item.position, access))
                }
                _ => false,
            };
            found.extend(definitions.draft.items.iter().filter(is_of_cell).map(|item| (function, item)));
        }
        Some(found)
    }

    fn array(&mut self, cell: Cell) -> Option<()> {
        let Search { context, drafts, mentions, .. } = self.search;
        if let Cell::Global(array) = cell {
            let (data, object) = context.global(array);
            if !object.is(ObjectFlags::GLOBAL)
                || object.is(ObjectFlags::CONSTANT | ObjectFlags::EXTERNAL)
                || !data.inits[object.inits.range()].is_empty()
            {
                return None;
            }
            self.add(mentions.of(cell).iter().map(|&function| Task::Uses(function, Value::address(array))));
            let holders = self.search.context.initialisers().filter(|(_, init)| init.target == array);
            self.add(holders.map(|(owner, init)| Task::Loads(holder(owner, init), Spelling::default())));
            return Some(());
        }
        // Code does not name the array in a global struct, so that may be used only by its members, and be passed on whole.
        let calls = self.calls_of(self.shape.function)?;
        let owners = calls.flat_map(|(caller, call)| {
            call.arguments.iter().filter(move |&&own| drafts[caller as usize].local(own).is_none())
        });
        for owner in BTreeSet::from_iter(owners.filter_map(|own| own.object())) {
            let is_bare = |Item { mut stmt, .. }: Item| match stmt {
                Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } | Stmt::Number(access)
                    if access.field.member().is_some() =>
                {
                    false
                }
                _ => stmt.has_effect() && stmt.operands().any(|own| own.object() == Some(owner)),
            };
            if mentions
                .of(Cell::Global(owner))
                .iter()
                .any(|&own| drafts[own as usize].items.iter().copied().any(is_bare))
            {
                return None;
            }
        }
        for &function in mentions.of(cell) {
            let draft = &drafts[function as usize];
            let addresses =
                draft.items.iter().filter(|item| shapes::member_array(context.globals, item) == Some(cell));
            // A use of the array at a constant offset leaves no statement that names it.
            let named = draft.named_arrays.iter().filter(|&&own| Cell::Member(own) == cell).count();
            if named > addresses.clone().count()
                || draft.accesses.iter().any(|own| own.field.member().map(Cell::Member) == Some(cell))
            {
                return None;
            }
            self.add(
                addresses.filter_map(|&Item { mut stmt, .. }| {
                    Some(Task::Uses(function, (*stmt.defined()?).into()))
                }),
            );
        }
        Some(())
    }

    /// Whether `value` points behind a struct that begins a new chunk, or that holds the cursor `to` itself.
    /// Other code uses that header, and that says nothing of the memory behind it.
    fn is_behind_header(&mut self, function: u32, value: Value, to: Access) -> bool {
        let Search { context, drafts, .. } = *self.search;
        let definitions = self.definitions(function);
        let draft = definitions.draft;
        let is_header = |start: Value| {
            let is_struct =
                draft.accesses.iter().any(|access| access.pointer == start && access.field.is_certain());
            let allocates = |item: &Item| {
                item.stmt.as_call().is_some_and(|call| {
                    shapes::call_allocates(context.globals, drafts, &draft.calls[call.index()])
                })
            };
            is_struct
                && (start == to.pointer
                    || shapes::is_heap(draft, start)
                    || definitions.of(start).any(allocates))
        };
        let skips_header = |item: &Item| {
            matches!(item.stmt, Stmt::Offset { from, step: Step::Shift(1..), .. } if is_header(from))
                && shapes::member_array(context.globals, item).is_none()
        };
        let sources = definitions.sources(value, |item| !skips_header(item));
        let is_on_the_way = |&source: &Value| {
            let mut items = definitions.of(source).peekable();
            items.peek().is_some()
                && items.all(|item| matches!(item.stmt, Stmt::Copy { .. } | Stmt::Offset { .. }))
        };
        let is_behind = sources.iter().all(is_on_the_way);
        self.has_origin |= is_behind;
        is_behind
    }

    fn source(&mut self, function: u32, value: Value) -> Option<()> {
        let Search { context, drafts, .. } = *self.search;
        let draft = &drafts[function as usize];
        match value.object() {
            _ if [Value::NONE, Value::address(ObjectId::INTEGER)].contains(&value) => return Some(()),
            Some(global) if draft.local(value).is_none() => {
                self.add_array(Cell::Global(global));
                return Some(());
            }
            object => self.has_origin |= object.is_some(),
        }
        self.add([Task::Uses(function, value)]);
        if let Some(VarId(slot)) = value.var().filter(|var| var.0 <= draft.slots) {
            let passed = |(caller, call): (u32, &Call)| {
                Some(Task::Source(caller, *call.arguments.get(slot as usize)?))
            };
            self.add(self.calls_of(function)?.filter_map(passed));
        }
        for item in Vec::from_iter(self.definitions(function).of(value)) {
            match (item.stmt, shapes::member_array(context.globals, item)) {
                (_, Some(array)) => self.add_array(array),
                (Stmt::Copy { from, .. } | Stmt::Offset { from, .. }, _) => {
                    self.add([Task::Source(function, from)])
                }
                (Stmt::Load { from, .. }, _) => {
                    let (cell, spelling) = self.cell_at(function, from, item);
                    self.add([Task::Stores(cell, spelling), Task::Loads(cell, spelling)]);
                }
                (Stmt::Call(call), _) => {
                    let call = &draft.calls[call.index()];
                    if call.numbers.is_empty() || !shapes::call_allocates(context.globals, drafts, call) {
                        return None;
                    }
                    self.has_origin = true;
                }
                _ => {}
            }
        }
        Some(())
    }

    fn use_by(&mut self, function: u32, value: Value, item: &Item) -> Option<()> {
        let Search { context, drafts, shapes, .. } = *self.search;
        let draft = &drafts[function as usize];
        match item.stmt {
            Stmt::Copy { to, from } if from == value && to.0 < draft.interface() => {
                let is_pool =
                    shapes.iter().any(|own| own.function == function && own.shares_pool_with(self.shape));
                if !is_pool && shapes::returns_pointer(context.globals, function) {
                    let result = |(caller, call): (u32, &Call)| {
                        Some(Task::Uses(caller, call.results.first()?.var()?.into()))
                    };
                    self.add(self.calls_of(function)?.filter_map(result));
                }
            }
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } if from == value => {
                self.add([Task::Uses(function, to.into())])
            }
            // `memset` may clear it.
            Stmt::Store { to, value: Value::NONE, .. }
                if to.pointer == value && draft.access_at(item).is_none() => {}
            Stmt::Store { to, value: stored, .. } if stored == value && to.pointer != value => {
                if !moves_pointer(draft, item) {
                    return Some(());
                }
                let readers = self.readers(function, to, item)?;
                self.add([readers]);
            }
            Stmt::Call(call) => {
                let call = &draft.calls[call.index()];
                let is_pointer = |slot: u32| call.numbers.iter().all(|number| number.0 != slot);
                for (_, slot) in
                    call.arguments.iter().zip(0..).filter(|&(&own, slot)| own == value && is_pointer(slot))
                {
                    let callee = context.globals.called_by(call)?;
                    let own = &drafts[callee.index()];
                    if !own.flags.has(FunctionFlags::POOLED) {
                        matches!(context.globals.functions[callee].code, Code::Body(_)).then_some(())?;
                        self.add([Task::Uses(callee.0, VarId(slot.min(own.slots)).into())]);
                    }
                }
            }
            Stmt::Touch { kind, .. } if !matches!(kind, Touch::Read | Touch::Write) => {}
            mut stmt @ (Stmt::Load { .. }
            | Stmt::Store { .. }
            | Stmt::Number(_)
            | Stmt::BlockCopy { .. }
            | Stmt::Touch { .. }
            | Stmt::Check { .. }) => stmt.operands().all(|own| *own != value).then_some(())?,
            _ => {}
        }
        Some(())
    }

    /// The task that finds what reads the place that `item` stores `to`.
    fn readers(&mut self, function: u32, to: Access, item: &Item) -> Option<Task<'a>> {
        let (cell, spelling) = self.cell_at(function, to, item);
        if cell.is_named() {
            return Some(Task::Loads(cell, spelling));
        }
        let definitions = self.definitions(function);
        let table = *definitions.sources(to.pointer, |_| true).last()?;
        let load = definitions.of(table).next()?;
        let Stmt::Load { from, .. } = load.stmt else { return None };
        let (cell, spelling) = self.cell_at(function, from, load);
        Some(Task::Elements(cell, spelling))
    }

    fn cell_at(&mut self, function: u32, access: Access, item: &Item) -> (Cell, Spelling<'a>) {
        let (speller, definitions) =
            (Speller::new(self.search.context.globals, function), self.definitions(function));
        (Cell::of(definitions, access), speller.of(definitions, item.position, access))
    }

    /// All calls of `function`, unless its address is taken.
    fn calls_of(&self, function: u32) -> Option<impl Iterator<Item = (u32, &'a Call)> + use<'a>> {
        let Search { context, drafts, .. } = *self.search;
        let in_caller = move |&caller: &u32| {
            let calls = drafts[caller as usize].calls.iter();
            calls
                .filter(move |call| context.globals.called_by(call) == Some(FunctionId(function)))
                .map(move |call| (caller, call))
        };
        (!context.globals.is_address_taken(FunctionId(function)))
            .then(|| context.callers.of(function).iter().flat_map(in_caller))
    }
}

fn holder(owner: ObjectId, init: &Init) -> Cell {
    init.field.member().map_or(Cell::Global(owner), Cell::Member)
}
