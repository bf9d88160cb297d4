//! Turns the files that a link took into its record: what each name stands for, and where execution starts.

use rustc_hash::{FxHashMap, FxHashSet};

use super::inputs::{File, Inputs};
use super::options::Product;
use super::search::{self, Linker};
use super::{assignments, entry_name, libraries};
use crate::frontend::capture::store::{Link, Part, Store};
use crate::frontend::input::component::{Assigned, Component, Export, References};
use crate::frontend::input::native::{self, Loading, Strength, Symbols};
use crate::frontend::input::script_words::Assignment;

/// The objects that a link took, and who defines what.
pub(super) struct Outcome<'a> {
    inputs: &'a Inputs,
    linker: Linker,
    objects: Vec<Taken<'a>>,
    /// For each name, the strength of the winning definition and its index in `objects`.
    definitions: FxHashMap<&'a str, (Strength, usize)>,
}

struct Taken<'a> {
    file: &'a File,
    part: Part,
    has_bitcode: bool,
}

impl Taken<'_> {
    fn is_runtime(&self) -> bool {
        self.file.from_toolchain && !self.has_bitcode
    }
}

impl<'a> Outcome<'a> {
    pub(super) fn new(store: &Store, inputs: &'a Inputs, linker: Linker, taken: &[usize]) -> Self {
        let mut this = Self { inputs, linker, objects: Vec::new(), definitions: FxHashMap::default() };
        for (index, file) in taken.iter().map(|&file| &inputs.files[file]).enumerate() {
            for definition in &file.symbols.defined {
                let held = this.definitions.entry(&definition.name).or_insert((definition.strength, index));
                if definition.strength > held.0 {
                    *held = (definition.strength, index);
                }
            }
            let part = part_for(file);
            this.objects.push(Taken { file, has_bitcode: store.has_bitcode(&part.key), part });
        }
        this
    }

    pub(super) fn record(self, loading: Option<Loading>, mut warnings: Vec<String>) -> Link {
        let options = &self.inputs.options;
        let mut component = Component { placed: options.placed.clone(), ..Component::default() };
        self.add_assignments(&mut component);
        self.add_native_code(&mut component);
        let is_defined =
            |name: &str| self.definitions.contains_key(name) || component.assigned.contains_key(name);
        let is_own = |name: &&str| match self.definitions.get(name) {
            Some(&(_, object)) => !self.objects[object].is_runtime(),
            None => is_defined(name),
        };
        if options.product == Product::Executable {
            component.entry = entry_name(options).filter(is_own).map(String::from);
            component.main = search::redirect(&options.wrapped, "main");
            if let Some(entry) = options.entry.as_ref().filter(|entry| !is_defined(entry)) {
                warnings.push(format!(
                    "its entry point, {entry}, is no symbol of its own, and `main` is taken instead"
                ));
            }
        }
        let hook = |given: &Option<String>, default, is_set: fn(&Loading) -> bool| {
            let name = Some(given.as_deref().unwrap_or(default)).filter(is_own);
            name.filter(|_| loading.as_ref().is_none_or(is_set)).map(String::from)
        };
        let (init, fini) = (
            hook(&options.init, "_init", |loading| loading.has_init),
            hook(&options.fini, "_fini", |loading| loading.has_fini),
        );

        let libraries = self.loaded_libraries(loading.as_ref());
        let mut dynamic = loading.map(|loading| loading.symbols);
        let mut copied_variables = Vec::new();
        if let Some(dynamic) = &mut dynamic {
            // An executable also lists the variables that it copies from libraries.
            let is_versioned = |name: &str, exports: &[Export]| {
                exports
                    .iter()
                    .flat_map(|export| &export.version)
                    .any(|version| is_defined(&format!("{name}@{version}")))
            };
            let foreign =
                dynamic.exports.extract_if(|name, exports| !is_defined(name) && !is_versioned(name, exports));
            copied_variables.extend(foreign.map(|(name, _)| name));
        }
        let mut component = Component { init, fini, dynamic, copied_variables, ..component };
        let mut parts = Vec::new();
        for object in self.objects.iter().filter(|object| !object.is_runtime()) {
            parts.push(Part {
                references: self.references(object.file, &mut component),
                ..object.part.clone()
            });
        }
        Link { parts, libraries, component, warnings }
    }

    fn add_assignments(&self, component: &mut Component) {
        let used = self.objects.iter().filter(|object| !object.is_runtime());
        let used: FxHashSet<_> =
            used.flat_map(|object| &object.file.symbols.undefined).map(|used| &used.name).collect();
        for assignment in assignments(self.inputs) {
            let Assignment { name, value, uses, is_fallback, is_section_bound, .. } = assignment;
            if *is_fallback
                && (self.definitions.contains_key(&**name) || component.assigned.contains_key(name))
            {
                continue;
            }
            component.walks_sections |= *is_section_bound && used.contains(name);
            // GNU ld treats the symbols in an expression as references, and so wraps them.
            let value = match value {
                Assigned::Symbol(symbol, offset) if self.linker != Linker::Gold => {
                    let wrapped = search::redirect(&self.inputs.options.wrapped, symbol);
                    Assigned::Symbol(wrapped.unwrap_or(symbol.clone()), *offset)
                }
                other => other.clone(),
            };
            if value == Assigned::Unknown {
                component.used_natively.extend(uses.iter().cloned());
            }
            component.assigned.insert(name.clone(), value);
        }
    }

    /// Code without bitcode may override weak definitions of the program, and may use whatever it names.
    fn add_native_code(&self, component: &mut Component) {
        let is_native = |name: &str| {
            let winner = self.definitions.get(name);
            winner.is_some_and(|&(strength, object)| {
                strength == Strength::Strong && !self.objects[object].has_bitcode
            })
        };
        for object in &self.objects {
            let Symbols { defined, undefined, sections } = &object.file.symbols;
            if object.has_bitcode {
                for definition in defined.iter().filter(|definition| is_native(&definition.name)) {
                    component.assigned.entry(definition.name.clone()).or_insert(Assigned::Unknown);
                }
            } else if !object.is_runtime() {
                let used = undefined.iter().map(|used| &used.name);
                let wrapped = |name: &String| {
                    search::redirect(&self.inputs.options.wrapped, name).unwrap_or(name.clone())
                };
                component.used_natively.extend(used.map(wrapped));
                component.native_sections.extend(sections.iter().cloned());
            }
        }
    }

    /// The libraries on the command line that the output really loads, in its order.
    fn loaded_libraries(&self, loading: Option<&Loading>) -> Vec<Part> {
        let Some(loading) = loading else { return libraries(self.inputs).map(part_for).collect() };
        let sonames: Vec<_> = libraries(self.inputs)
            .map(|file| (file, Loading::of(file.bytes()).and_then(|own| own.soname)))
            .collect();
        let find = |needed: &String| {
            let by_name =
                sonames.iter().find(|(file, soname)| *soname.as_ref().unwrap_or(&file.name) == *needed);
            by_name.or_else(|| {
                sonames.iter().find(|(file, soname)| soname.is_none() && file.path.ends_with(needed))
            })
        };
        loading.needed.iter().filter_map(find).map(|(file, _)| part_for(file)).collect()
    }

    fn references(&self, file: &File, component: &mut Component) -> References {
        let options = &self.inputs.options;
        let redirected = |name: &String| Some((name.clone(), search::redirect(&options.wrapped, name)?));
        let mut references = References::default();
        references.redirected.extend(file.symbols.undefined.iter().filter_map(|used| redirected(&used.name)));
        if options.product != Product::SharedLibrary
            && options.wrapped.is_empty()
            && component.assigned.is_empty()
        {
            return references;
        }
        let relocated = native::relocated(file.bytes());
        let is_relocated = |name: &String| relocated.as_ref().is_none_or(|names| names.contains(name));
        let dynamic = component.dynamic.as_ref();
        let is_imported = |name: &String| dynamic.is_some_and(|dynamic| dynamic.imports.contains_key(name));
        for definition in &file.symbols.defined {
            let name = &definition.name;
            if is_relocated(name) {
                // Only lld wraps a reference from the object that has the definition.
                references.redirected.extend(redirected(name).filter(|_| self.linker == Linker::Lld));
            } else if definition.is_function
                && definition.strength == Strength::Strong
                && (is_imported(name) || component.assigned.contains_key(name))
            {
                references.bound_early.push(name.clone());
            }
        }
        references.bound_early.sort_unstable();
        let is_symbolic =
            |name: &String| dynamic.is_some_and(|own| own.exports.contains_key(name)) && !is_imported(name);
        let symbolic: Vec<_> = match &relocated {
            Some(names) => names.iter().filter(|name| is_symbolic(name)).cloned().collect(),
            None => file.symbols.defined.iter().map(|own| own.name.clone()).filter(is_symbolic).collect(),
        };
        component.symbolic_uses.extend(symbolic);
        references
    }
}

fn part_for(file: &File) -> Part {
    Part {
        name: file.name.clone(),
        path: file.path.canonicalize().unwrap_or(file.path.clone()).into(),
        key: file.key(),
        from_toolchain: file.from_toolchain,
        references: References::default(),
    }
}
