//! The records and initialisers of the global objects.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::sections::Table;
use super::{Globals, plugins};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::constants::{Constants, looks_like_address};
use crate::frontend::layout;
use crate::frontend::layout::Layout;
use crate::frontend::link;
use crate::frontend::link::Symbol;
use crate::frontend::llvm::{Global, GlobalKind, Linkage};
use crate::frontend::summary::Expr;
use crate::ir::{Field, FunctionId, Init, Object, ObjectFlags, ObjectId, Span, UNBOUNDED, Value};

/// A run of objects, whose spans count from its own `inits` and `text`.
#[derive(Default)]
pub(in crate::frontend) struct Data {
    pub objects: Vec<Object>,
    pub inits: Vec<Init>,
    pub text: Vec<u8>,
}

impl Data {
    /// Adds an object that owns the initialisers pushed since the last one.
    pub fn push(&mut self, name: &[u8], object: Object) {
        let first = self.objects.last().map_or(0, |last| last.inits.end as usize);
        self.inits[first..].sort_unstable();
        self.text.extend_from_slice(name);
        let name = Span::new(self.text.len() - name.len(), self.text.len());
        self.objects.push(Object { name, inits: Span::new(first, self.inits.len()), ..object });
    }
}

const CHUNK: usize = 2048;

impl Globals<'_> {
    /// All the global objects, in order.
    pub(in crate::frontend) fn data(&self) -> Vec<Data> {
        zone!("initialisers");
        let mut first = Data::default();
        let fieldless = |flags, size| Object {
            flags: flags | ObjectFlags::FIELDLESS,
            size,
            align: 1,
            ..Object::default()
        };
        first.push(b"unknown", fieldless(ObjectFlags::NONE, UNBOUNDED));
        first.push(b"integer", fieldless(ObjectFlags::CONSTANT, 0));
        let mut data = vec![first];
        data.par_extend(self.functions.par_chunks(CHUNK).enumerate().map(|(chunk, functions)| {
            let mut data = Data::default();
            for (function, id) in functions.iter().zip(chunk * CHUNK..) {
                let linkage = function.symbol.map(|symbol| linkage_flags(self.linked.global(symbol)));
                let flags = ObjectFlags::FUNCTION | ObjectFlags::CONSTANT | linkage.unwrap_or_default();
                data.push(
                    function.name,
                    Object { function: FunctionId::new(id), ..fieldless(flags, UNBOUNDED) },
                );
            }
            data
        }));

        data.par_extend(self.variables.par_chunks(CHUNK).map(|symbols| {
            let mut data = Data::default();
            for &symbol in symbols {
                match self.sections.place_of(symbol) {
                    Some((table, _)) => self.add_table(&mut data, &self.sections.tables[table]),
                    None => self.add_variable(&mut data, symbol),
                }
            }
            data
        }));

        let mut last = Data::default();
        for name in &self.cells {
            let (code, holds) =
                (ObjectFlags::CODE | ObjectFlags::CONSTANT, self.settings.summaries.memory(name));
            let (flags, holds) = match name.as_str() {
                "code" => (code, holds),
                plugins::OTHER_CODE => (code | ObjectFlags::PLUGIN, None),
                plugins::OTHER_SYMBOLS => (ObjectFlags::PLUGIN, Some(&Expr::Unknown)),
                _ => (ObjectFlags::NONE, holds),
            };
            self.add_holdings(&mut last, holds);
            last.push(format!("@{name}").as_bytes(), fieldless(ObjectFlags::LIBRARY | flags, UNBOUNDED));
        }
        data.push(last);

        self.add_linkage_of_aliases(&mut data);
        data
    }

    /// Code outside the program can reach even a static definition by a second name that is exported.
    fn add_linkage_of_aliases(&self, data: &mut [Data]) {
        let aliases =
            self.linked.names.values().filter(|&&own| self.linked.global(own).kind == GlobalKind::Alias);
        let mut linkage = FxHashMap::<usize, ObjectFlags>::default();
        for &alias in aliases {
            let target = self.targets[alias.part as usize][alias.value.index()].object;
            let flags = linkage.entry(target.index()).or_default();
            *flags = *flags | linkage_flags(self.linked.global(alias)).when(target != ObjectId::UNKNOWN);
        }
        for &symbol in &self.assembly_names.exported {
            let target = self.targets[symbol.part as usize][symbol.value.index()].object;
            let flags = linkage.entry(target.index()).or_default();
            *flags = *flags | ObjectFlags::EXPORTED.when(target != ObjectId::UNKNOWN);
        }
        for (id, object) in data.iter_mut().flat_map(|chunk| &mut chunk.objects).enumerate() {
            let added = linkage.get(&id).filter(|_| !object.is(ObjectFlags::EXPORTED));
            object.flags = object.flags | added.copied().unwrap_or_default();
        }
    }

    /// What linked code without bitcode, or top-level assembly, refers to by name has escaped from the start. So has
    /// a table that inline assembly adds to, which shows only when all bodies are lowered.
    pub(in crate::frontend) fn mark_used_natively(&self, data: &mut [Data]) {
        let sections = self.assembly.sections();
        let tables = self.sections.tables_with(self.linked, sections.iter().map(String::as_bytes));
        let owners = Vec::from_iter(tables.into_iter().map(Table::owner));
        let used = self.linked.startup.used_natively.iter().chain(&self.assembly_names.used).chain(&owners);
        let used: FxHashSet<_> =
            used.filter_map(|&symbol| self.address_of_definition(symbol).object()).collect();
        if !used.is_empty() {
            for (index, object) in data.iter_mut().flat_map(|data| &mut data.objects).enumerate() {
                let is_used = index != ObjectId::UNKNOWN.index() && used.contains(&ObjectId::new(index));
                object.flags = object.flags | ObjectFlags::ESCAPED.when(is_used);
            }
        }
    }

    fn add_table(&self, data: &mut Data, table: &Table) {
        table.entries.iter().for_each(|&(entry, offset)| self.add_initialiser(data, entry, offset));
        for target in table.assembled.iter().filter_map(|&symbol| self.address_of_definition(symbol).object())
        {
            let addend = if self.function_at(Value::address(target)).is_some() { 0 } else { Init::ANYWHERE };
            data.inits.push(Init { offset: 0, target, addend, field: Field::UNNAMED });
        }
        let has_layout = table.assembled.is_empty() && !table.is_shared;
        let linkage = table
            .entries
            .iter()
            .fold(ObjectFlags::NONE, |all, entry| all | linkage_flags(self.linked.global(entry.0)));
        let object = Object {
            flags: ObjectFlags::GLOBAL
                | linkage
                | ObjectFlags::FIELDLESS.when(!has_layout)
                | ObjectFlags::ESCAPED.when(table.is_shared),
            size: if has_layout { table.size } else { UNBOUNDED },
            align: 1,
            ..Object::default()
        };
        data.push(link::name(self.linked.global(table.bound)), object);
    }

    /// Adds the addresses that `variable` holds at the start, for an object that has it at `start`.
    fn add_initialiser(&self, data: &mut Data, variable: Symbol, start: u32) {
        let (module, part) = (self.linked.module(variable), variable.part);
        let Some(init) = self.linked.global(variable).init.filter(|_| !self.sections.is_discarded(variable))
        else {
            return;
        };
        let layout = Layout::of(module);
        Constants { module, body: None }.flatten(init, |offset, member, ty, scalar| {
            let field =
                member.map_or(Field::UNNAMED, |member| self.structs.initialised(part, layout, member));
            let mut add = |target, addend| {
                data.inits.push(Init { offset: start.saturating_add(offset as u32), target, addend, field })
            };
            for target in scalar.references.iter().map(|&reference| self.target(part, reference)) {
                add(target.object, target.addend.unwrap_or(Init::ANYWHERE));
            }
            let is_word = scalar.references.is_empty() && ty.is_some_and(|ty| layout.width(ty) == self.word);
            if is_word && scalar.number.is_some_and(|number| looks_like_address(number, self.word)) {
                add(ObjectId::INTEGER, 0);
            }
        });
    }

    fn add_variable(&self, data: &mut Data, symbol: Symbol) {
        let (module, global) = (self.linked.module(symbol), self.linked.global(symbol));
        let GlobalKind::Variable { constant, thread_local } = global.kind else { return };
        let (layout, name, before) = (Layout::of(module), link::name(global), data.inits.len());
        let mut flags = ObjectFlags::GLOBAL | ObjectFlags::CONSTANT.when(constant) | linkage_flags(global);
        if global.init.is_some() {
            self.add_initialiser(data, symbol, 0);
            let is_text = constant && data.inits.len() == before;
            flags = flags
                | ObjectFlags::SINGLE.when(!thread_local && !self.linked.doubled.contains(&symbol))
                | ObjectFlags::FIELDLESS.when(is_text)
                | ObjectFlags::ESCAPED.when(self.sections.is_walked(symbol));
        } else if let Some(holds) = self.settings.summaries.variable(name) {
            self.add_holdings(data, Some(holds));
            flags = flags | ObjectFlags::FIELDLESS;
        } else {
            flags = flags | ObjectFlags::ESCAPED | ObjectFlags::EXTERNAL;
        }

        let debug = &module.debug.variables;
        let source =
            debug.binary_search_by_key(&symbol.value, |entry| entry.0).ok().map(|index| &debug[index].1);
        let ty = layout.get(global.ty);
        let object = Object {
            flags,
            size: if global.defined && ty.size > 0 { layout::bytes(ty.size) } else { UNBOUNDED },
            align: if global.align > 0 { global.align } else { ty.align.max(1) },
            place: source.map(|source| self.place(symbol.part, source.location)).unwrap_or_default(),
            ..Object::default()
        };
        data.push(name, object);
    }

    /// Adds what a summary says that an object without fields holds.
    fn add_holdings(&self, data: &mut Data, holds: Option<&Expr>) {
        let mut pending = Vec::from_iter(holds);
        while let Some(expr) = pending.pop() {
            let target = match expr {
                Expr::Unknown => Some(ObjectId::UNKNOWN),
                Expr::Integer => Some(ObjectId::INTEGER),
                Expr::Library(name) => self.cell(name).object(),
                Expr::Global(name) => self.named(name.as_bytes()).and_then(|address| address.object()),
                Expr::Either(parts) => {
                    pending.extend(parts);
                    None
                }
                _ => None,
            };
            data.inits.extend(target.map(|target| Init {
                offset: 0,
                target,
                addend: 0,
                field: Field::UNNAMED,
            }));
        }
    }
}

/// Who outside its own file can name `global`.
fn linkage_flags(global: &Global<'_>) -> ObjectFlags {
    let visibility = if global.hidden { ObjectFlags::HIDDEN } else { ObjectFlags::EXPORTED };
    (visibility | ObjectFlags::WEAK.when(global.linkage == Linkage::Weak)).when(is_linkable(global))
}

pub(super) fn is_exported(global: &Global<'_>) -> bool {
    is_linkable(global) && !global.hidden
}

fn is_linkable(global: &Global<'_>) -> bool {
    global.defined && !matches!(global.linkage, Linkage::Local | Linkage::AvailableExternally)
}
