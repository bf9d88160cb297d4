//! The objects that are known before any body is read: globals, functions and library memory.

mod assembly_names;
mod assembly_summaries;
mod bounds;
mod classes;
mod data;
mod library;
pub(super) mod plugins;
pub(super) mod pools;
mod sections;
pub(super) mod source_types;

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub(super) use self::data::Data;

use self::assembly_names::AssemblyNames;
use self::assembly_summaries::AssemblyUses;
use self::classes::Classes;
use self::plugins::Plugins;
use self::pools::Role;
use self::sections::Sections;
use self::source_types::{Types, full_path};
use super::constants::{Base, Reference, could_be_mapped};
use super::draft::Call;
use super::layout::Layout;
use super::link::{self, Binding, Linked, Symbol};
use super::structs::Structs;
use crate::base::ids::{Id, IdVec};
use crate::base::timing::zone;
use crate::error::Result;
use crate::frontend::llvm::{Global, GlobalKind, Linkage, Location, ValueId};
use crate::frontend::summary::{Pool, Summaries, Summary};
use crate::ir::{CallFlags, Field, FunctionId, ObjectId, Place, Value};
use crate::rules::replaceable;
use crate::rules::replaceable::Duty;
use crate::rules::stubs::stub_name;

/// The choices that shape the IR.
#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub summaries: &'a Summaries,
    /// Whether the shipped pool summaries apply, and pools and copy loops are looked for.
    pub pools: bool,
    /// Whether allocator wrappers are looked for.
    pub wrappers: bool,
    /// Whether helpers are copied for their callers.
    pub contexts: bool,
    /// Whether a function named as an alias stub keeps the body that the program gives it.
    pub stub_bodies: bool,
    /// Whether an address is followed in any form through places that many functions write.
    pub all_integers: bool,
    /// Whether each body is also kept as a [`Routine`](crate::ir::routine::Routine).
    pub routines: bool,
}

/// Objects are numbered: `unknown` and small integers, functions, variables, library memory.
pub(super) struct Globals<'a> {
    pub linked: &'a Linked<'a>,
    pub settings: Settings<'a>,
    pub word: u32,
    pub functions: IdVec<FunctionId, Function<'a>>,
    pub variables: Vec<Symbol>,
    /// The names of library memory, sorted.
    pub cells: Vec<String>,
    pub pools: Vec<&'a Pool>,
    pub plugins: Plugins,
    /// The program's own `malloc`, `operator new` and the like.
    pub replacements: Vec<(FunctionId, Duty)>,
    pub assembly_names: AssemblyNames<'a>,
    pub assembly: AssemblyUses,
    /// Their tables are the last of `variables`.
    sections: Sections,
    most_slots: OnceLock<usize>,
    /// What each global of each part stands for.
    targets: Vec<Vec<Target>>,
    pub files: Vec<&'a [u8]>,
    /// The whole path of each of `files`.
    pub paths: Vec<Vec<u8>>,
    pub types: Types<'a>,
    pub structs: Structs,
    /// Whether some function has a mangled name.
    pub has_cxx: bool,
    pub classes: Classes<'a>,
    /// The entry of `files` for each file of each part.
    file_numbers: Vec<Vec<u32>>,
}

pub(super) struct Function<'a> {
    pub name: &'a [u8],
    pub symbol: Option<Symbol>,
    pub code: Code<'a>,
    pub role: Option<Role>,
    pub address_taken: AtomicBool,
}

#[derive(Clone, Copy)]
pub(super) enum Code<'a> {
    Body(Symbol),
    Summary(&'a Summary),
    /// LLVM's own, or a function of libc that import knows as well.
    Intrinsic(Option<&'a Summary>),
    /// A function such as `NOALIAS`, with which a test program states what it expects. It has no body.
    Stub,
    Ifunc(Symbol),
    /// A pool's function without a body.
    Empty,
    Unseen,
    StartProgram,
    StartLibrary,
    Unknown,
}

/// An address known at link time.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub object: ObjectId,
    /// `None` if it may be anywhere in the object.
    pub addend: Option<i32>,
}

impl Target {
    const UNKNOWN: Self = Self::start_of(ObjectId::UNKNOWN);

    const fn start_of(object: ObjectId) -> Self {
        Self { object, addend: Some(0) }
    }
}

const FIRST_FUNCTION: u32 = ObjectId::INTEGER.0 + 1;
/// Stands for all inline assembly.
pub(super) const ASSEMBLY: FunctionId = FunctionId(FunctionId::BUILT_IN as u32);

impl<'a> Globals<'a> {
    pub fn new(linked: &'a Linked<'a>, settings: &Settings<'a>) -> Result<Self> {
        zone!("globals");
        let symbols = linked.parts.par_iter().enumerate().flat_map(|(part, own)| {
            let values = (0..own.module.globals.len()).into_par_iter().map(ValueId::new);
            values.map(move |value| Symbol { part: part as u32, value })
        });
        let owners = symbols.filter(|&symbol| has_object(linked.global(symbol)) && linked.is_kept(symbol));
        let (mut variables, code): (Vec<_>, Vec<_>) =
            owners.partition(|&symbol| matches!(linked.global(symbol).kind, GlobalKind::Variable { .. }));

        let mut assembly_names = AssemblyNames::new(linked);
        let sections = Sections::new(linked, &variables, &mut assembly_names, settings.summaries);
        variables.retain(|&own| sections.place_of(own).is_none());
        variables.extend(sections.tables.iter().map(|table| table.owner()));

        let pools = pools::recognise(linked, &code, settings);
        let roles = pools::roles(&pools);
        let built_in = [
            ("<start>", Code::StartProgram),
            ("<start as a library>", Code::StartLibrary),
            ("<unknown code>", Code::Unknown),
            ("<inline assembly>", Code::Unseen),
        ];
        let new = |name, symbol, code, role| Function {
            name,
            symbol,
            code,
            role,
            address_taken: AtomicBool::new(false),
        };
        let mut functions: Vec<_> =
            built_in.map(|(name, code)| new(name.as_bytes(), None, code, None)).into();
        functions.par_extend(code.par_iter().map(|&symbol| {
            let name = link::name(linked.global(symbol));
            let role = roles.get(name).copied();
            new(name, Some(symbol), classify(linked, symbol, settings, role.is_some()), role)
        }));
        let plugins = Plugins::new(linked, &functions);
        let library = library::gather(linked, settings.summaries, &functions, &pools, &plugins);
        let nameless = library.functions.into_iter();
        functions.extend(nameless.map(|(name, summary)| new(name, None, Code::Summary(summary), None)));

        let filled = linked.parts.iter().find(|part| !part.module.globals.is_empty());
        let (sources, file_numbers) = number_files(linked);
        let (files, paths) = sources.into_iter().unzip();
        // A linker merges the names of structs, so they count only while the program is still in its files.
        let by_name = linked.parts.len() > 1 && pools.iter().any(|pool| pool.structs_by_name);
        let (types, mut structs) = rayon::join(|| Types::new(linked), || Structs::new(linked, by_name));
        structs.describe(&types.descriptions());
        let mut globals = Self {
            linked,
            settings: *settings,
            word: filled.map_or(8, |part| part.module.pointer_size),
            replacements: replacements(linked, &functions),
            plugins,
            assembly_names,
            sections,
            assembly: AssemblyUses::default(),
            most_slots: OnceLock::new(),
            has_cxx: functions.iter().any(|function| function.name.starts_with(b"_Z")),
            classes: Classes::default(),
            functions: functions.into(),
            variables,
            cells: library.cells,
            pools,
            targets: Vec::new(),
            files,
            paths,
            types,
            structs,
            file_numbers,
        };
        crate::ir::check_size("globals", globals.functions.len() + globals.variables.len())?;
        globals.targets = globals.find_targets(&code);
        globals.classes = Classes::new(&globals);
        Ok(globals)
    }

    fn find_targets(&self, code: &[Symbol]) -> Vec<Vec<Target>> {
        let linked = self.linked;
        let mut owned: Vec<_> =
            linked.parts.iter().map(|part| vec![Target::UNKNOWN; part.module.globals.len()]).collect();
        let variables = self.variables.iter().zip(FIRST_FUNCTION + self.functions.len() as u32..);
        for (symbol, object) in code.iter().zip(Self::object_of(ASSEMBLY).0 + 1..).chain(variables) {
            owned[symbol.part as usize][symbol.value.index()] = Target::start_of(ObjectId(object));
        }
        let own = |symbol: Symbol| {
            self.in_table(symbol).unwrap_or(owned[symbol.part as usize][symbol.value.index()])
        };
        let of_part = |(part, targets): (usize, &Vec<Target>)| {
            let target = |value| {
                let symbol = Symbol { part: part as u32, value: ValueId::new(value) };
                let (symbol, more) = self.assembly_names.second_meaning(symbol).unwrap_or((symbol, 0));
                match linked.resolve(symbol) {
                    Binding::At(symbol, offset) => {
                        follow_aliases(linked, symbol, own).moved(Some(offset.wrapping_add(more)))
                    }
                    // A real link knows only that a script defines the name.
                    Binding::Unknown => linked
                        .names
                        .get(link::name(linked.global(symbol)))
                        .and_then(|&own| self.in_table(own))
                        .unwrap_or(Target::UNKNOWN),
                }
            };
            (0..targets.len()).into_par_iter().map(target).collect()
        };
        owned.par_iter().enumerate().map(of_part).collect()
    }

    /// The address of `symbol`, if it is an entry or a bound of a table. The linker may order the entries in another way
    /// than we do, so a bound is anywhere.
    fn in_table(&self, symbol: Symbol) -> Option<Target> {
        let (table, addend) = self.sections.place_of(symbol)?;
        Some(Target {
            object: ObjectId(self.first_cell() - (self.sections.tables.len() - table) as u32),
            addend,
        })
    }

    pub fn object_of(function: FunctionId) -> ObjectId {
        ObjectId(FIRST_FUNCTION + function.0)
    }

    /// The function that `value` is the address of.
    pub fn function_at(&self, value: Value) -> Option<FunctionId> {
        let index = value.object()?.0.checked_sub(FIRST_FUNCTION)?;
        ((index as usize) < self.functions.len()).then_some(FunctionId(index))
    }

    /// The object of the variable at `index` in [`Self::variables`].
    pub fn variable_at(&self, index: usize) -> ObjectId {
        ObjectId::new(FIRST_FUNCTION as usize + self.functions.len() + index)
    }

    /// The variable that `object` is.
    fn variable(&self, object: ObjectId) -> Option<Symbol> {
        let first = FIRST_FUNCTION as usize + self.functions.len();
        self.variables.get(object.index().checked_sub(first)?).copied()
    }

    /// The first member of the variable that `value` is the address of.
    pub fn first_member(&self, value: Value) -> Option<Field> {
        let symbol = self.variable(value.object()?)?;
        Some(self.structs.declared_at(
            symbol.part,
            Layout::of(self.linked.module(symbol)),
            self.linked.global(symbol).ty,
            0,
        ))
    }

    /// The constant C string that `value` is the address of.
    pub fn text_at(&self, value: Value) -> Option<Vec<u8>> {
        let symbol = self.variable(value.object()?).filter(|&own| self.sections.place_of(own).is_none())?;
        let (module, global) = (self.linked.module(symbol), self.linked.global(symbol));
        let init =
            global.init.filter(|_| matches!(global.kind, GlobalKind::Variable { constant: true, .. }))?;
        let mut text = module.bodies.text(module, init)?;
        text.truncate(text.iter().position(|&byte| byte == 0).unwrap_or(text.len()));
        Some(text)
    }

    /// The function or copy that `call` goes to by name.
    pub fn called_by(&self, call: &Call) -> Option<FunctionId> {
        call.instance
            .or_else(|| self.function_at(call.callee).filter(|_| !call.flags.has(CallFlags::INDIRECT)))
    }

    fn first_cell(&self) -> u32 {
        FIRST_FUNCTION + (self.functions.len() + self.variables.len()) as u32
    }

    /// The number of objects that belong to no function's body.
    pub fn count(&self) -> u32 {
        self.first_cell() + self.cells.len() as u32
    }

    /// The address of `@name`.
    pub fn cell(&self, name: &str) -> Value {
        if let Ok(index) = self.cells.binary_search_by(|cell| cell.as_str().cmp(name)) {
            return Value::address(ObjectId(self.first_cell() + index as u32));
        }
        // The nameless functions come last.
        let is_it = |function: &Function<'_>| function.name.strip_prefix(b"@") == Some(name.as_bytes());
        let function = FunctionId::new(self.functions.iter().rposition(is_it).expect("all were gathered"));
        self.functions[function].address_taken.store(true, Relaxed);
        Value::address(Self::object_of(function))
    }

    /// Where `reference`, a constant of `part`, points. It does not count as taking an address.
    pub fn peek(&self, part: u32, reference: Reference) -> Target {
        match reference.base {
            Base::Global(value) => self.targets[part as usize][value.index()].moved(reference.addend),
            Base::Number(number) if could_be_mapped(number) => Target::UNKNOWN,
            Base::Number(_) => Target::start_of(ObjectId::INTEGER),
        }
    }

    pub fn target(&self, part: u32, reference: Reference) -> Target {
        let target = self.peek(part, reference);
        if let Some(function) = self.function_at(Value::address(target.object)) {
            self.functions[function].address_taken.store(true, Relaxed);
        }
        target
    }

    /// Whether the program uses `function` other than by calling it. This is final once all bodies are lowered.
    pub fn is_address_taken(&self, function: FunctionId) -> bool {
        self.functions[function].address_taken.load(Relaxed)
    }

    /// The address of the global that the linker knows as `name`.
    pub fn named(&self, name: &[u8]) -> Option<Value> {
        self.linked.names.get(name).map(|&symbol| self.address_of(symbol))
    }

    /// The start of the object that `symbol` is in. This counts as taking its address.
    pub fn address_of(&self, symbol: Symbol) -> Value {
        let reference = Reference { base: Base::Global(symbol.value), addend: Some(0) };
        Value::address(self.target(symbol.part, reference).object)
    }

    /// The most argument slots that any function of the program has.
    pub fn most_slots(&self) -> usize {
        let slots = |symbol: Symbol| {
            let layout = Layout::of(self.linked.module(symbol));
            layout.function(self.linked.global(symbol).ty).1.iter().map(|&ty| layout.slots(ty)).sum::<usize>()
        };
        *self.most_slots.get_or_init(|| {
            self.functions.iter().filter_map(|function| function.symbol).map(slots).max().unwrap_or(0).max(1)
        })
    }

    /// The address of a definition itself, even if references to its name were sent elsewhere.
    pub fn address_of_definition(&self, definition: Symbol) -> Value {
        let own = |symbol: Symbol| {
            if self.linked.resolve(symbol) == Binding::to(symbol) {
                return self.targets[symbol.part as usize][symbol.value.index()];
            }
            let symbols =
                self.functions.iter().map(|own| own.symbol).chain(self.variables.iter().copied().map(Some));
            let index = { symbols }.position(|own| own == Some(symbol));
            index.map_or(Target::UNKNOWN, |index| Target::start_of(ObjectId(FIRST_FUNCTION + index as u32)))
        };
        let address = Value::address(follow_aliases(self.linked, definition, own).object);
        if let Some(function) = self.function_at(address) {
            self.functions[function].address_taken.store(true, Relaxed);
        }
        address
    }

    pub fn place(&self, part: u32, location: Location) -> Place {
        match location.line {
            0 => Place::default(),
            line => Place { file: self.file_numbers[part as usize][location.file.index()], line },
        }
    }
}

impl Target {
    fn moved(self, by: Option<i64>) -> Self {
        let addend = self.addend.zip(by).map(|(own, by)| by.wrapping_add(own.into()));
        Self {
            addend: addend.filter(|addend| addend.unsigned_abs() < 1 << 30).map(|addend| addend as i32),
            ..self
        }
    }
}

/// The address that `symbol` is defined to have. `own` gives that of a symbol which is no alias.
fn follow_aliases(linked: &Linked<'_>, mut symbol: Symbol, own: impl Fn(Symbol) -> Target) -> Target {
    let mut addend = Some(0i64);
    // A ring of aliases names nothing.
    for _ in 0..64 {
        if linked.global(symbol).kind != GlobalKind::Alias {
            return own(symbol).moved(addend);
        }
        let Some((aliasee, more)) = linked.aliasee(symbol) else { break };
        (symbol, addend) = (aliasee, addend.zip(more).map(|(a, b)| a.wrapping_add(b)));
    }
    Target::UNKNOWN
}

fn replacements(linked: &Linked<'_>, functions: &[Function<'_>]) -> Vec<(FunctionId, Duty)> {
    let duty = |function: &Function<'_>| match function.code {
        Code::Body(symbol) => {
            replaceable::duty(function.name).filter(|_| data::is_exported(linked.global(symbol)))
        }
        _ => None,
    };
    let each = functions.par_iter().enumerate();
    each.filter_map(|(id, function)| Some((FunctionId::new(id), duty(function)?))).collect()
}

fn has_object(global: &Global<'_>) -> bool {
    match global.kind {
        GlobalKind::Alias => false,
        GlobalKind::Variable { .. } => {
            global.linkage != Linkage::Appending
                && (global.defined || bounds::section_of(global.name).is_none())
        }
        GlobalKind::Function(_) | GlobalKind::Ifunc => true,
    }
}

fn classify<'a>(linked: &Linked<'_>, symbol: Symbol, settings: &Settings<'a>, is_pooled: bool) -> Code<'a> {
    let (global, summaries) = (linked.global(symbol), settings.summaries);
    let name = link::name(global);
    let summary = summaries.function(name).or_else(|| summaries.function(&link::undecorated(global)?));
    // A few functions take other arguments on these systems, and have a second summary as `NAME@SYSTEM`.
    let for_system = || {
        let system =
            ["apple", "freebsd"].into_iter().find(|&system| linked.module(symbol).triple.contains(system))?;
        summaries.function(&[name, b"@", system.as_bytes()].concat())
    };
    let summary =
        summary.map(|summary| if summary.from_user { summary } else { for_system().unwrap_or(summary) });
    match summary {
        _ if stub_name(name).is_some() && !(global.defined && settings.stub_bodies) => Code::Stub,
        Some(summary) if summary.from_user => Code::Summary(summary),
        _ if global.kind == GlobalKind::Ifunc => Code::Ifunc(symbol),
        // An inline copy of a library's function works on the library's insides.
        Some(summary) if global.linkage == Linkage::AvailableExternally && !is_intrinsic(name) => {
            Code::Summary(summary)
        }
        _ if global.defined && global.linkage != Linkage::AvailableExternally => Code::Body(symbol),
        _ if is_intrinsic(name) => Code::Intrinsic(summary),
        _ if global.defined => Code::Body(symbol),
        _ if is_pooled => Code::Empty,
        Some(summary) => Code::Summary(summary),
        None => Code::Unseen,
    }
}

/// Whether calls of `name` are lowered by `lower::intrinsics`. Summaries' stores are weak, and these functions' are not.
fn is_intrinsic(name: &[u8]) -> bool {
    name.starts_with(b"llvm.")
        || matches!(name, b"memcpy" | b"memmove" | b"__memcpy_chk" | b"__memmove_chk" | b"bcopy")
        || filler(name).is_some()
}

/// If `name` fills the memory at its first argument, as `memset` does: the arguments, from 0, that limit the length.
pub(super) fn filler(name: &[u8]) -> Option<&'static [usize]> {
    Some(match name {
        b"memset"
        | b"__memset_chk"
        | b"memset_explicit"
        | b"__memset_explicit_chk"
        | b"explicit_memset"
        | b"wmemset"
        | b"__wmemset_chk" => &[2],
        b"bzero"
        | b"__bzero"
        | b"explicit_bzero"
        | b"__explicit_bzero_chk"
        | b"OPENSSL_cleanse"
        | b"sodium_memzero"
        | b"mbedtls_platform_zeroize" => &[1],
        b"memset_s" => &[1, 3],
        _ => return None,
    })
}

/// A source file's name as the compiler was given it, and its whole path.
type SourceFile<'a> = (&'a [u8], Vec<u8>);

fn number_files<'a>(linked: &'a Linked<'a>) -> (Vec<SourceFile<'a>>, Vec<Vec<u32>>) {
    let (mut files, mut numbers) = (Vec::new(), FxHashMap::default());
    let mut number = |debug: &'a crate::frontend::llvm::Debug, id| {
        let folder =
            debug.directories.get(crate::frontend::llvm::FileId::index(id)).map_or(&[][..], |folder| folder);
        *numbers.entry(full_path(folder, &debug.files[id])).or_insert_with_key(|path| {
            files.push((&*debug.files[id], path.clone()));
            files.len() as u32 - 1
        })
    };
    let debug = linked.parts.iter().map(|part| &part.module.debug);
    let by_part = debug.map(|debug| debug.files.ids().map(|id| number(debug, id)).collect()).collect();
    (files, by_part)
}
