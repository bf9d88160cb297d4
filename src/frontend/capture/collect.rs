//! Follows a program's links down to the bitcode of its objects.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::choose::Plugins;
use super::compare::{self, Comparison};
use super::store::{Compiled, Key, Link, Part, Record, Store};
use super::{Options, is_system_path, relative, report_missing, report_other_branches};
use crate::base::text::some_of;
use crate::error::{Error, Result};
use crate::frontend::input::component::{Assigned, Component, References};
use crate::frontend::input::contents::Contents;
use crate::frontend::input::format::{self, Format};
use crate::frontend::input::native::Loading;
use crate::frontend::input::{Role, Units, archive};

pub(super) fn collect(
    store: &Store,
    here: &Path,
    program: &Path,
    plugins: &Plugins,
    options: &Options,
) -> Result<Units> {
    let name = relative(program, here);
    let contents = Contents::of(name).map_err(|cause| Error::input(name, cause))?;
    let part = |name: String, bytes: &[u8]| Part {
        name,
        path: program.into(),
        key: Key::of(bytes),
        from_toolchain: false,
        references: References::default(),
    };
    let mut collector = Collector {
        store,
        here,
        units: Units::default(),
        indices: FxHashMap::default(),
        found: Findings::default(),
    };
    if format::identify(&contents) == Format::Archive {
        let members = archive::members(name, contents)?;
        let parts = members.iter().map(|member| part(member.name.clone(), member.bytes())).collect();
        collector.add_component(&name.display().to_string(), Link { parts, ..Link::default() })?;
    } else {
        collector.add_program(part(name.display().to_string(), &contents))?;
    }
    collector.add_plugins(plugins)?;
    let Collector { mut units, found, .. } = collector;
    found.report(options, &mut units)?;
    if units.is_empty() {
        return Err(Error::input(name, "none of its parts has bitcode; clean and build again"));
    }
    Ok(units)
}

struct Collector<'a> {
    store: &'a Store,
    here: &'a Path,
    units: Units,
    /// The component that each linked file has become.
    indices: FxHashMap<Key, usize>,
    found: Findings,
}

/// What the user must be told.
#[derive(Default)]
struct Findings {
    /// Parts that should have bitcode, but have none.
    missing: Vec<String>,
    /// One of them was not seen being compiled.
    has_unseen: bool,
    /// Assembly and the system's archives.
    foreign: Vec<String>,
    other_branches: Vec<String>,
    comparisons: Vec<(Part, Comparison)>,
}

impl Collector<'_> {
    /// Adds the program and its libraries breadth first, the order in which the loader looks for a symbol.
    fn add_program(&mut self, program: Part) -> Result<()> {
        let first = self.units.components.len();
        self.indices.insert(program.key.clone(), first);
        let mut queue = vec![program];
        while let Some(part) = queue.get(self.units.components.len() - first).cloned() {
            let mut link = match self.store.record(&part.key) {
                Some(Record::Linked(link)) => *link,
                Some(_) => Link { parts: vec![part.clone()], ..Link::default() },
                None => self.library_without_record(&part),
            };
            for mut library in std::mem::take(&mut link.libraries) {
                // A library can be rebuilt without its users being linked again. The one on disk is what runs.
                library.key = Key::of_file(library.path.as_ref()).unwrap_or(library.key);
                link.component.needs.push(*self.indices.entry(library.key.clone()).or_insert_with(|| {
                    queue.push(library);
                    first + queue.len() - 1
                }));
            }
            self.add_component(&part.name, link)?;
        }
        Ok(())
    }

    fn add_plugins(&mut self, plugins: &Plugins) -> Result<()> {
        let at_start = self.units.components.len();
        let paths = match plugins {
            Plugins::Named(paths) => paths.clone(),
            Plugins::Candidates(candidates) => self.find_plugins(candidates),
        };
        for path in paths {
            let name = relative(&path, self.here).display().to_string();
            let key = Key::of(&Contents::of(&path).map_err(|cause| Error::input(&name, cause))?);
            if !self.indices.contains_key(&key) {
                let (key, references) = (key.clone(), References::default());
                self.add_program(Part { name, path: path.into(), key, from_toolchain: false, references })?;
            }
            self.units.components[self.indices[&key]].is_plugin = true;
        }
        for component in &mut self.units.components[at_start..] {
            (component.is_plugin, component.is_loaded_later) = (true, true);
        }
        Ok(())
    }

    /// If the program calls `dlopen`, its plug-ins are the libraries that can only be meant for that.
    fn find_plugins(&mut self, candidates: &[(PathBuf, bool)]) -> Vec<PathBuf> {
        let own = self.units.components.iter().filter(|component| component.has_bitcode);
        let mut dynamic = own.filter_map(|component| component.dynamic.as_ref());
        if !dynamic.any(|own| own.imports.contains_key("dlopen") || own.imports.contains_key("dlmopen")) {
            return Vec::new();
        }
        let defined = self.found.defined();
        // A build often makes a shared library of the same code that it links into the program.
        let repeats_program = |key: &Key| {
            let Some(Record::Linked(link)) = self.store.record(key) else { return false };
            let exports = link.component.dynamic.unwrap_or_default().exports;
            let repeated = exports.keys().filter(|name| defined.contains(name.as_str())).count();
            repeated > 1 && 2 * repeated > exports.len()
        };
        let (mut plugins, mut others) = (Vec::new(), Vec::new());
        for (path, is_linked) in candidates {
            let Some(key) = Key::of_file(path).filter(|key| !self.indices.contains_key(key)) else {
                continue;
            };
            if *is_linked || repeats_program(&key) {
                others.push(relative(path, self.here).display().to_string());
            } else {
                plugins.push(path.clone());
            }
        }
        if !others.is_empty() {
            self.units.warn(&format!(
                "not taken for plug-ins, as another program links them or they repeat this one's code: {}; \
                 if it loads them, name it and all its plug-ins, each with --program",
                some_of(&others)
            ));
        }
        plugins
    }

    /// It has no bitcode, but it may override a later library's symbols, and use the program's.
    fn library_without_record(&mut self, library: &Part) -> Link {
        if !self.is_systems(library) {
            self.found.add_unseen(library);
        }
        let loading = Contents::of(library.path.as_ref()).ok().and_then(|contents| Loading::of(&contents));
        let dynamic = loading.map(|loading| loading.symbols);
        let imports = dynamic.iter().filter(|_| !library.from_toolchain).flat_map(|own| own.imports.keys());
        let component =
            Component { used_natively: imports.cloned().collect(), dynamic, ..Component::default() };
        Link { component, ..Link::default() }
    }

    fn add_component(&mut self, name: &str, link: Link) -> Result<()> {
        let Link { parts, mut component, mut warnings, .. } = link;
        (component.name, component.has_bitcode) = (name.to_owned(), !parts.is_empty());
        // Each comes with how many relocatable links are around it, to end a damaged store's cycles.
        let mut pending: Vec<_> = parts.into_iter().rev().map(|part| (part, 0)).collect();
        while let Some((part, depth)) = pending.pop() {
            match self.store.record(&part.key).filter(|_| depth < 100) {
                Some(Record::Linked(inner)) => {
                    let Link { parts, component: own, warnings: own_warnings, .. } = *inner;
                    let nested =
                        |inner: Part| Part { references: inner.references.within(&part.references), ..inner };
                    pending.extend(parts.into_iter().rev().map(|inner| (nested(inner), depth + 1)));
                    own.assigned
                        .into_iter()
                        .for_each(|(name, value)| _ = component.assigned.entry(name).or_insert(value));
                    component.used_natively.extend(own.used_natively);
                    component.walks_sections |= own.walks_sections;
                    component.native_sections.extend(own.native_sections.iter().cloned());
                    warnings.extend(own_warnings);
                }
                Some(Record::Compiled(compiled)) => {
                    for (second, first) in compiled.comparison.second_names.iter().cloned() {
                        component.assigned.entry(second).or_insert(Assigned::Symbol(first, 0));
                    }
                    self.add_object(part, compiled)?;
                }
                Some(Record::Assembled(source)) => self.found.foreign.push(source),
                Some(Record::Failed(cause)) => self.found.missing.push(format!("{} ({cause})", part.name)),
                None if self.is_systems(&part) => self.found.foreign.push(part.path.display().to_string()),
                None => self.found.add_unseen(&part),
            }
        }
        warnings.iter().for_each(|warning| self.units.warn(&format!("{name}: {warning}")));
        self.units.components.push(component);
        Ok(())
    }

    fn add_object(&mut self, part: Part, compiled: Compiled) -> Result<()> {
        let bitcode = self.store.bitcode(&part.key).map_err(|cause| {
            Error::input(&part.name, format_args!("its bitcode is lost ({cause}); clean and build again"))
        })?;
        let references = References { may_be_inlined: compiled.inlines, ..part.references.clone() };
        let role = Role { optional: false, component: self.units.components.len(), references };
        self.units.push(&part.name, bitcode, role);
        self.found.other_branches.extend(compiled.other_branches);
        self.found.comparisons.push((part, compiled.comparison));
        Ok(())
    }

    fn is_systems(&self, part: &Part) -> bool {
        let path = Path::new(&part.path);
        part.from_toolchain || (!path.starts_with(self.here) && is_system_path(path))
    }
}

impl Findings {
    fn add_unseen(&mut self, part: &Part) {
        self.has_unseen = true;
        self.missing.push(part.name.clone());
    }

    /// The names that the objects so far define.
    fn defined(&self) -> FxHashSet<&str> {
        self.comparisons.iter().flat_map(|(_, own)| &own.defined).map(String::as_str).collect()
    }

    fn report(mut self, options: &Options, units: &mut Units) -> Result<()> {
        let advice = if self.has_unseen {
            "it was built earlier, changed afterwards, or compiled by a compiler named by its full path: \
             clean and build again, if need be with `make CC=cc CXX=c++` or a new CMake folder"
        } else {
            "make it compile with clang (CLANG chooses the version), then clean and build again"
        };
        report_missing(&self.missing, advice, options, units)?;
        self.foreign.dedup();
        if !self.foreign.is_empty() {
            let names = some_of(&self.foreign);
            units.warn(&format!(
                "assembly and the system's archives have no bitcode, and count as unknown code: {names}"
            ));
        }
        report_other_branches(&self.other_branches, units);
        let defined = self.defined();
        for (part, comparison) in &self.comparisons {
            let is_programs = |name: &&String| {
                let target = part.references.redirect(name);
                defined.contains(target) && (target != *name || !compare::is_added_by_compilers(name))
            };
            let extra_uses: Vec<_> = comparison.extra_uses.iter().filter(is_programs).cloned().collect();
            let differences = [
                ("only the object defines", &comparison.only_native),
                ("only the bitcode defines", &comparison.only_bitcode),
                ("only the object uses", &extra_uses),
            ];
            let differences = differences.iter().filter(|(_, names)| !names.is_empty());
            let clauses: Vec<_> =
                differences.map(|(what, names)| format!("{what} {}", some_of(names))).collect();
            if !clauses.is_empty() {
                units.warn(&format!(
                    "{} differs from the bitcode that is analysed: {}",
                    part.name,
                    clauses.join("; ")
                ));
            }
        }
        Ok(())
    }
}
