//! A module's globals and files, and the state that the other conversions share.

use llvm_ir::function::{FunctionAttribute, MemoryEffect, Parameter, ParameterAttribute};
use llvm_ir::module::{Linkage as Theirs, ThreadLocalMode, Visibility};
use llvm_ir::{DebugLoc, Name, TypeRef};
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::types::{Shape, Table};
use super::{Result, body};
use crate::base::ids::Id;
use crate::frontend::llvm::{
    Attributes, Bodies, Body, Constants, Debug, FileId, Global, GlobalKind, Linkage, Location, Module,
    ReadError, SourceTypes, TypeId, ValueId,
};

pub(super) struct Converter<'m> {
    pub table: Table<'m>,
    pub pointer: TypeId,
    pub pointer_size: u32,
    pub globals: Vec<Global<'static>>,
    pub global_ids: FxHashMap<Name, ValueId>,
    pub constants: Constants,
    /// The crate shares equal constants, so their addresses name them.
    pub constant_ids: FxHashMap<*const llvm_ir::Constant, ValueId>,
    debug: Debug,
    file_ids: FxHashMap<(&'m str, &'m str), FileId>,
    unnamed: usize,
}

pub(super) fn convert(source: &llvm_ir::Module, producer: &str) -> Result<Module<'static>> {
    let mut table = Table::new(source);
    let pointer = table.intern(Shape::Pointer(0));
    let mut converter = Converter {
        pointer_size: table.types[pointer].store_size as u32,
        table,
        pointer,
        globals: Vec::new(),
        global_ids: FxHashMap::default(),
        constants: Constants::default(),
        constant_ids: FxHashMap::default(),
        debug: Debug::default(),
        file_ids: FxHashMap::default(),
        unnamed: 0,
    };
    converter.declare_functions(source);
    converter.declare_others(source);
    converter.initialise(source)?;
    let convert = |function| body::convert(&mut converter, function);
    let mut bodies = source.functions.iter().map(convert).collect::<Result<Vec<_>>>()?;

    let Converter { table, pointer_size, globals, constants, debug, .. } = converter;
    bodies.iter_mut().try_for_each(|body| body::renumber(body, globals.len() + constants.items.len()))?;
    Ok(Module {
        producer: producer.into(),
        source_name: source.source_file_name.clone(),
        triple: source.target_triple.clone().unwrap_or_default(),
        assembly: source.inline_assembly.clone(),
        pointer_size,
        types: table.types,
        globals,
        constants,
        debug,
        bodies: Box::new(Converted(bodies)),
    })
}

/// By value: the functions with a body are the first globals.
struct Converted(Vec<Body>);

impl Bodies for Converted {
    fn body(&self, _: &Module<'_>, function: ValueId) -> Result<Body, ReadError> {
        let body = self.0.get(function.index()).cloned();
        body.ok_or_else(|| ReadError(format!("value {} is not a function with a body", function.0)))
    }

    fn source_types(&self, _: &Module<'_>) -> Result<SourceTypes<'_>, ReadError> {
        Ok(SourceTypes::default())
    }
}

impl<'m> Converter<'m> {
    fn declare_functions(&mut self, source: &llvm_ir::Module) {
        for function in &source.functions {
            let global = Global {
                kind: GlobalKind::Function(attributes(
                    &function.function_attributes,
                    &function.return_attributes,
                )),
                ty: self.signature(&function.return_type, &function.parameters, function.is_var_arg),
                align: function.alignment,
                section: self.section(function.section.as_deref()),
                ..self.blank(function.linkage, function.visibility)
            };
            self.declare(&function.name, global);
        }
        for function in &source.func_declarations {
            let global = Global {
                kind: GlobalKind::Function(attributes(&[], &function.return_attributes)),
                ty: self.signature(&function.return_type, &function.parameters, function.is_var_arg),
                defined: false,
                align: function.alignment,
                ..self.blank(function.linkage, function.visibility)
            };
            self.declare(&function.name, global);
        }
    }

    fn declare_others(&mut self, source: &llvm_ir::Module) {
        fn text(name: &Name) -> &str {
            if let Name::Name(text) = name { text } else { "" }
        }
        for variable in &source.global_vars {
            let thread_local = variable.thread_local_mode != ThreadLocalMode::NotThreadLocal;
            let global = Global {
                kind: GlobalKind::Variable { constant: variable.is_constant, thread_local },
                defined: variable.initializer.is_some(),
                align: variable.alignment,
                section: self.section(variable.section.as_deref()),
                ..self.blank(variable.linkage, variable.visibility)
            };
            self.declare(text(&variable.name), global);
        }
        for alias in &source.global_aliases {
            let global = self.blank(alias.linkage, alias.visibility);
            self.declare(text(&alias.name), global);
        }
        for ifunc in &source.global_ifuncs {
            let global = Global { kind: GlobalKind::Ifunc, ..self.blank(ifunc.linkage, ifunc.visibility) };
            self.declare(text(&ifunc.name), global);
        }
    }

    fn initialise(&mut self, source: &llvm_ir::Module) -> Result<()> {
        let variables = source.global_vars.iter().map(|variable| variable.initializer.as_ref());
        let aliases = source.global_aliases.iter().map(|alias| Some(&alias.aliasee));
        let ifuncs = source.global_ifuncs.iter().map(|ifunc| Some(&ifunc.resolver_fn));
        let first = source.functions.len() + source.func_declarations.len();
        for (index, init) in (first..).zip(variables.chain(aliases).chain(ifuncs)) {
            let Some(init) = init else { continue };
            let init = self.constant(init)?;
            self.globals[index].init = Some(init);
            if matches!(self.globals[index].kind, GlobalKind::Variable { .. }) {
                self.globals[index].ty = self.type_of(init);
            }
        }
        Ok(())
    }

    /// The crate gives a global's type only where it is used, so one without a use stays opaque.
    fn blank(&mut self, linkage: Theirs, visibility: Visibility) -> Global<'static> {
        Global {
            name: &[],
            kind: GlobalKind::Alias,
            linkage: match linkage {
                Theirs::Private | Theirs::Internal | Theirs::LinkerPrivate => Linkage::Local,
                Theirs::External | Theirs::DLLImport | Theirs::DLLExport | Theirs::Ghost => Linkage::External,
                Theirs::AvailableExternally => Linkage::AvailableExternally,
                Theirs::Common => Linkage::Common,
                Theirs::Appending => Linkage::Appending,
                _ => Linkage::Weak,
            },
            hidden: visibility == Visibility::Hidden,
            ty: self.table.intern(Shape::Opaque),
            defined: true,
            init: None,
            align: 0,
            section: None,
        }
    }

    /// References number the unnamed globals in the order in which they are declared here.
    fn declare(&mut self, name: &str, global: Global<'static>) {
        let key = if name.is_empty() { Name::Number(self.unnamed) } else { Name::from(name) };
        self.unnamed += usize::from(name.is_empty());
        self.global_ids.insert(key, ValueId::new(self.globals.len()));
        self.globals.push(Global { name: keep(name), ..global });
    }

    fn signature(&mut self, result: &TypeRef, params: &[Parameter], variadic: bool) -> TypeId {
        let result = self.table.id(result);
        let params = params.iter().map(|param| self.table.id(&param.ty)).collect();
        self.table.intern(Shape::Function { result, params, variadic })
    }

    fn section(&mut self, name: Option<&str>) -> Option<u32> {
        let name = name.filter(|name| !name.is_empty())?.as_bytes();
        let sections = &mut self.debug.sections;
        let index = sections.iter().position(|known| **known == *name).unwrap_or_else(|| {
            sections.push(name.into());
            sections.len() - 1
        });
        Some(index as u32)
    }

    pub(super) fn location(&mut self, location: &'m Option<DebugLoc>) -> Location {
        let Some(location) = location.as_ref().filter(|found| found.line != 0) else {
            return Location::default();
        };
        let key @ (directory, name) = (location.directory.as_deref().unwrap_or(""), &*location.filename);
        let file = *self.file_ids.entry(key).or_insert_with(|| {
            self.debug.directories.add(directory.as_bytes().into());
            self.debug.files.add(name.as_bytes().into())
        });
        Location { file, line: location.line }
    }
}

pub(super) fn attributes(own: &[FunctionAttribute], of_result: &[ParameterAttribute]) -> Attributes {
    const NO_MEMORY: FunctionAttribute = FunctionAttribute::Memory {
        default: MemoryEffect::None,
        argmem: MemoryEffect::None,
        inaccessible_mem: MemoryEffect::None,
    };
    Attributes {
        no_return: own.contains(&FunctionAttribute::NoReturn),
        returns_twice: own.contains(&FunctionAttribute::ReturnsTwice),
        returns_no_alias: of_result.contains(&ParameterAttribute::NoAlias),
        no_memory: own.contains(&NO_MEMORY),
        ..Attributes::default()
    }
}

/// The view borrows names from the file, but these are copies, and LLVM renames old intrinsics. So
/// each distinct name is kept for the life of the process.
fn keep(name: &str) -> &'static [u8] {
    static KEPT: Mutex<FxHashSet<&str>> = Mutex::new(FxHashSet::with_hasher(FxBuildHasher));
    let mut kept = KEPT.lock();
    let known = kept.get(name).copied();
    let name = known.unwrap_or_else(|| Box::leak(name.into()));
    kept.insert(name);
    name.as_bytes()
}
