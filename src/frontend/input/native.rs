//! Reads the symbols of native objects, and what executables and libraries tell the dynamic loader.

use object::read::elf::{ElfFile, FileHeader};
use object::{
    BinaryFormat, Object, ObjectKind, ObjectSection, ObjectSymbol, RelocationTarget, SymbolKind, elf,
};
use rustc_hash::FxHashSet;

use crate::frontend::input::component::{Dynamic, Export};
use crate::frontend::llvm::{self, GlobalKind, Linkage};

/// The global symbols of one file, in the order of its table.
#[derive(Default)]
pub(crate) struct Symbols {
    pub defined: Vec<Definition>,
    pub undefined: Vec<Use>,
    /// The names of the sections of native code that are not empty.
    pub sections: Vec<String>,
}

pub(crate) struct Definition {
    pub name: String,
    pub strength: Strength,
    pub is_function: bool,
    /// Its section and its offset there, if it is in native code.
    pub place: Option<(usize, u64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    Weak,
    /// A C variable without an initialiser, under `-fcommon`.
    Common,
    Strong,
}

pub(crate) struct Use {
    pub name: String,
    /// A weak use takes no member out of an archive.
    pub weak: bool,
}

impl Symbols {
    /// The symbols of an object, a linked file or bitcode. Any other file has none.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        if llvm::is_bitcode(bytes) {
            return Self::of_bitcode(bytes);
        }
        let mut symbols = Self::default();
        let Ok(file) = object::File::parse(bytes) else { return symbols };
        let has_dynamic_table = file.format() == BinaryFormat::Elf && file.kind() != ObjectKind::Relocatable;
        symbols.add_table(&file, if has_dynamic_table { file.dynamic_symbols() } else { file.symbols() });
        let filled = file.sections().filter(|section| section.size() > 0);
        symbols.sections.extend(filled.filter_map(|section| section.name_bytes().ok().map(text)));
        let is_gcc_table = |name: &str| name.starts_with(".gnu.lto_.symtab");
        for section in file.sections().filter(|section| section.name().is_ok_and(is_gcc_table)) {
            symbols.add_gcc_lto_table(section.data().unwrap_or_default());
        }
        symbols
    }

    /// All global symbols that are left in a linked file, whether or not it exports them.
    pub(crate) fn of_output(file: &object::File<'_>) -> Self {
        let mut symbols = Self::default();
        symbols.add_table(file, file.symbols().chain(file.dynamic_symbols()));
        symbols
    }

    fn add_table<'a: 'b, 'b>(
        &mut self,
        file: &object::File<'_>,
        table: impl Iterator<Item = object::Symbol<'a, 'b>>,
    ) {
        for symbol in table.filter(|symbol| symbol.is_global()) {
            let name = name_of(file, &symbol);
            let strength = match () {
                () if symbol.is_common() => Strength::Common,
                () if symbol.is_undefined() => {
                    self.undefined.push(Use { name, weak: symbol.is_weak() });
                    continue;
                }
                () if symbol.is_weak() || is_gnu_unique(&symbol) => Strength::Weak,
                () => Strength::Strong,
            };
            let place = symbol.section_index().map(|section| (section.0, symbol.address()));
            self.defined.push(Definition {
                name,
                strength,
                is_function: symbol.kind() == SymbolKind::Text,
                place,
            });
        }
    }

    /// Each entry is a name and a comdat group, both ended by a zero, and 14 bytes that start with its kind.
    fn add_gcc_lto_table(&mut self, mut table: &[u8]) {
        while let [name, _group, rest] = table.splitn(3, |&byte| byte == 0).collect::<Vec<_>>()[..]
            && let Some((fields, rest)) = rest.split_at_checked(14)
        {
            table = rest;
            let name = text(name);
            let strength = match fields[0] {
                0 => Strength::Strong,
                1 => Strength::Weak,
                4 => Strength::Common,
                kind => {
                    self.undefined.push(Use { name, weak: kind == 3 });
                    continue;
                }
            };
            self.defined.push(Definition { name, strength, is_function: false, place: None });
        }
    }

    fn of_bitcode(bytes: &[u8]) -> Self {
        let mut symbols = Self::default();
        for module in llvm::read(bytes).unwrap_or_default() {
            for global in module.globals.iter().filter(|global| !global.name.starts_with(b"llvm.")) {
                let name = match global.name {
                    [1, b'_', name @ ..] if module.triple.contains("-apple-") => text(name),
                    [1, name @ ..] | name => text(name),
                };
                let strength = match global.linkage {
                    Linkage::Local | Linkage::Appending => continue,
                    linkage if !global.defined || linkage == Linkage::AvailableExternally => {
                        symbols.undefined.push(Use { name, weak: linkage == Linkage::Weak });
                        continue;
                    }
                    Linkage::Weak => Strength::Weak,
                    Linkage::Common => Strength::Common,
                    _ => Strength::Strong,
                };
                let is_function = matches!(global.kind, GlobalKind::Function(_));
                symbols.defined.push(Definition { name, strength, is_function, place: None });
            }
        }
        symbols
    }
}

/// The name that the source gave: without Mach-O's underscore, and without a default version.
fn name_of(file: &object::File<'_>, symbol: &object::Symbol<'_, '_>) -> String {
    let name = symbol.name_bytes().unwrap_or_default();
    let name = name.strip_prefix(b"_").filter(|_| file.format() == BinaryFormat::MachO).unwrap_or(name);
    text(&name[..name.windows(2).position(|pair| pair == b"@@").unwrap_or(name.len())])
}

/// gcc's binding for the static variables of inline functions, of which many objects may have a copy.
fn is_gnu_unique(symbol: &object::Symbol<'_, '_>) -> bool {
    matches!(symbol.flags(), object::SymbolFlags::Elf { st_info, .. } if st_info.st_bind() == elf::STB_GNU_UNIQUE)
}

fn text(name: &[u8]) -> String {
    String::from_utf8_lossy(name).into_owned()
}

/// The global symbols that an object's code and data refer to by name, so that the linker can redirect
/// them. `None` for an LTO object, which has no code yet.
pub(crate) fn relocated(bytes: &[u8]) -> Option<FxHashSet<String>> {
    let file = object::File::parse(bytes).ok()?;
    let mut symbols = FxHashSet::default();
    for section in file.sections() {
        match section.name().unwrap_or_default() {
            name if name.starts_with(".gnu.lto_") => return None,
            name if name.starts_with(".debug") => {}
            _ => symbols.extend(section.relocations().filter_map(|(_, relocation)| target(&relocation))),
        }
    }
    let symbols = symbols.into_iter().filter_map(|index| file.symbol_by_index(index).ok());
    Some(symbols.filter(|symbol| symbol.is_global()).map(|symbol| name_of(&file, &symbol)).collect())
}

fn target(relocation: &object::Relocation) -> Option<object::SymbolIndex> {
    if let RelocationTarget::Symbol(index) = relocation.target() { Some(index) } else { None }
}

/// What a linked ELF file asks of the dynamic loader.
#[derive(Default)]
pub(crate) struct Loading {
    pub soname: Option<String>,
    /// The libraries to load with it, in order.
    pub needed: Vec<String>,
    pub has_init: bool,
    pub has_fini: bool,
    pub symbols: Dynamic,
}

impl Loading {
    /// `None` unless the file is ELF.
    pub(crate) fn of(bytes: &[u8]) -> Option<Self> {
        match object::File::parse(bytes).ok()? {
            object::File::Elf32(file) => Self::of_elf(&file).ok(),
            object::File::Elf64(file) => Self::of_elf(&file).ok(),
            _ => None,
        }
    }

    fn of_elf<Elf: FileHeader>(file: &ElfFile<'_, Elf>) -> object::Result<Self> {
        let mut loading = Self::default();
        let table = file.elf_dynamic_table()?;
        for entry in table.iter() {
            match entry.tag {
                elf::DT_SONAME => loading.soname = Some(text(table.string(entry)?)),
                elf::DT_NEEDED => loading.needed.push(text(table.string(entry)?)),
                elf::DT_INIT => loading.has_init = true,
                elf::DT_FINI => loading.has_fini = true,
                _ => {}
            }
        }
        let relocations = file.dynamic_relocations().into_iter().flatten();
        let relocated: FxHashSet<_> = relocations.filter_map(|(_, relocation)| target(&relocation)).collect();
        let versions = file.elf_section_table().versions(file.endian(), file.data())?.unwrap_or_default();
        for symbol in file.dynamic_symbols().filter(|symbol| symbol.is_global()) {
            let (name, index) =
                (text(symbol.name_bytes()?), versions.version_index(file.endian(), symbol.index()));
            let version = versions.version(index.index())?.map(|version| text(version.name()));
            let is_protected = matches!(
                symbol.flags(),
                object::SymbolFlags::Elf { st_other, .. } if st_other.visibility() == elf::STV_PROTECTED
            );
            // MIPS fills its table of addresses without relocations.
            let is_mips =
                matches!(file.architecture(), object::Architecture::Mips | object::Architecture::Mips64);
            if symbol.is_undefined() || (!is_protected && (is_mips || relocated.contains(&symbol.index()))) {
                loading.symbols.imports.insert(name.clone(), version.clone());
            }
            if !symbol.is_undefined() {
                let export = Export { version, is_default: !index.is_hidden() };
                loading.symbols.exports.entry(name).or_default().push(export);
            }
        }
        Ok(loading)
    }
}
