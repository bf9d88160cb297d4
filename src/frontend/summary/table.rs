//! All summaries of a run, by name.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::file::{File, Origin, Reader, Text};
use super::names::NameMap;
use super::{ASSEMBLY_PREFIX, Expr, Pool, Summary, SummaryError, parse, shipped, text};

#[derive(Debug, Default)]
pub(crate) struct Summaries {
    functions: Vec<LazySummary>,
    function_names: NameMap,
    variables: Vec<Expr>,
    variable_names: NameMap,
    memories: FxHashMap<Cow<'static, str>, Option<Expr>>,
    pools: Vec<Pool>,
    user_files: Vec<UserFile>,
    /// The names of inline assembly in the files of code bases.
    code_base_assembly: Vec<String>,
}

/// The names and patterns in a user's file, which the program ought to have.
#[derive(Debug)]
pub(crate) struct UserFile {
    /// What messages call the file.
    pub name: String,
    /// With the members of its pools.
    pub functions: Vec<String>,
    pub variables: Vec<String>,
    /// The names of inline assembly.
    pub assembly: Vec<String>,
    pub is_empty: bool,
}

impl UserFile {
    fn new(name: &str, file: &File<'_>) -> Self {
        let owned = |name: &Text<'_>| name.get_ref().to_string();
        let mut functions: Vec<_> =
            file.functions.iter().flat_map(|function| &function.names).map(owned).collect();
        functions.retain(|name| !name.starts_with('@'));
        for (_, pool) in &file.pools {
            let with_block =
                pool.reallocate.iter().chain(&pool.takes_block).chain(&pool.free).map(|(name, _)| name);
            functions.extend(pool.allocate.iter().chain(with_block).cloned());
        }
        let variables: Vec<_> = file.variables.iter().flat_map(|(names, _)| names).map(owned).collect();
        let is_empty = functions.is_empty() && variables.is_empty() && file.memories.is_empty();
        let (assembly, functions) = functions.into_iter().partition(|name| name.starts_with(ASSEMBLY_PREFIX));
        Self { name: name.to_owned(), functions, variables, assembly, is_empty }
    }
}

#[derive(Debug)]
struct LazySummary {
    does: Vec<Cow<'static, str>>,
    origin: Origin,
    parsed: OnceLock<Summary>,
}

impl Summaries {
    /// The summaries under `summaries/` that any program may need. They are built into the binary.
    pub fn shipped() -> Self {
        let mut summaries = Self::default();
        summaries.add_shipped(shipped::FILES.par_iter().map(|&(_, text)| text));
        summaries
    }

    /// Adds the shipped files of those libraries that one of `names` may belong to.
    pub fn add_libraries<'a>(&mut self, names: impl ParallelIterator<Item = Cow<'a, [u8]>>) {
        let mut owners = NameMap::default();
        for (index, library) in shipped::LIBRARIES.iter().enumerate() {
            library.patterns.split_whitespace().for_each(|pattern| _ = owners.entry(pattern.into(), index));
        }
        let used: BTreeSet<usize> = names.filter_map(|name| owners.get(&name)).collect();
        let files = used.into_iter().flat_map(|index| shipped::LIBRARIES[index].files);
        self.add_shipped(files.map(|&(_, text)| text).collect::<Vec<_>>().into_par_iter());
    }

    /// Adds the shipped files of the code bases that a program with these function `names` is recognised as.
    pub fn add_code_bases<'a>(&mut self, names: impl ParallelIterator<Item = &'a [u8]>) {
        let read = |&(_, text): &_| {
            Reader { text, origin: Origin::CodeBase }.read().expect("the tests read every shipped file")
        };
        let files = Vec::from_iter(shipped::CODE_BASES.iter().map(read));
        let marks =
            Vec::from_iter(files.iter().flat_map(|file| &file.pools).flat_map(|pool| &pool.1.recognised_by));
        let present: BTreeSet<_> =
            names.filter(|name| marks.iter().any(|mark| mark.as_bytes() == *name)).collect();
        for file in files {
            if file.pools.iter().any(|pool| pool.1.is_recognised(|name| present.contains(name))) {
                self.code_base_assembly.extend(UserFile::new("", &file).assembly);
                self.add(file, Origin::CodeBase, Text::into_inner);
            }
        }
    }

    fn add_shipped(&mut self, texts: impl ParallelIterator<Item = &'static str>) {
        let read = |text| {
            Reader { text, origin: Origin::Shipped }.read().expect("the tests read every shipped file")
        };
        for file in texts.map(read).collect::<Vec<_>>() {
            self.add(file, Origin::Shipped, Text::into_inner);
        }
    }

    /// Adds a user's file, whose entries replace earlier ones of the same name. After an error,
    /// nothing has changed.
    pub fn add_user_file(&mut self, name: &str, bytes: &[u8]) -> Result<(), SummaryError> {
        let text = text::decode(bytes)?;
        let reader = Reader { text: &text, origin: Origin::User };
        let file = reader.read()?;
        reader.check(&file)?;
        self.user_files.push(UserFile::new(name, &file));
        self.add(file, Origin::User, |text| Cow::Owned(text.into_inner().into_owned()));
        Ok(())
    }

    pub fn user_files(&self) -> &[UserFile] {
        &self.user_files
    }

    pub fn function(&self, name: &[u8]) -> Option<&Summary> {
        self.function_names.get(name).map(|index| self.parsed(index))
    }

    /// The function `@name`, which a library has but no program can name, with that whole name.
    pub fn nameless_function(&self, name: &str) -> Option<(&[u8], &Summary)> {
        let (name, index) = self.function_names.get_exact(format!("@{name}").as_bytes())?;
        Some((name, self.parsed(index)))
    }

    fn parsed(&self, index: usize) -> &Summary {
        let LazySummary { does, origin, parsed } = &self.functions[index];
        parsed.get_or_init(|| Summary {
            effects: parse::effects(does.iter().map(AsRef::as_ref))
                .expect("a user's effects are checked when added, and shipped ones by the tests"),
            from_user: *origin != Origin::Shipped,
        })
    }

    /// The names and patterns that are for inline assembly.
    pub fn assembly_names(&self) -> impl Iterator<Item = &String> {
        self.user_files.iter().flat_map(|file| &file.assembly).chain(&self.code_base_assembly)
    }

    pub fn of_assembly(&self) -> impl Iterator<Item = &Summary> {
        self.assembly_names().filter_map(|name| self.function(name.as_bytes()))
    }

    /// The part of the function `name` that the `*` of its summary stands for.
    pub fn matched_rest<'n>(&self, name: &'n [u8]) -> &'n [u8] {
        (0..=name.len())
            .rev()
            .find(|&length| self.function_names.has_prefix(&name[..length]))
            .map_or(&[], |length| &name[length..])
    }

    /// What every word of this external global holds at the start.
    pub fn variable(&self, name: &[u8]) -> Option<&Expr> {
        self.variable_names.get(name).map(|index| &self.variables[index])
    }

    /// What `@name` holds at the start, if anything.
    pub fn memory(&self, name: &str) -> Option<&Expr> {
        self.memories.get(name)?.as_ref()
    }

    pub fn pools(&self) -> &[Pool] {
        &self.pools
    }

    /// A user's entries replace earlier ones. A library's may come after a user's, and replace nothing.
    fn add<'a>(&mut self, file: File<'a>, origin: Origin, keep: impl Fn(Text<'a>) -> Cow<'static, str>) {
        let insert = |names: &mut NameMap, name, index, replaces: &dyn Fn(usize) -> bool| {
            let entry = names.entry(keep(name), index);
            if origin == Origin::User || (*entry != index && replaces(*entry)) {
                *entry = index;
            }
        };
        self.function_names.reserve(file.functions.iter().map(|function| function.names.len()).sum());
        for function in file.functions {
            for name in function.names {
                let replaces = |held: usize| {
                    origin == Origin::CodeBase && self.functions[held].origin == Origin::Shipped
                };
                insert(&mut self.function_names, name, self.functions.len(), &replaces);
            }
            let does = function.does.into_iter().map(&keep).collect();
            self.functions.push(LazySummary { does, origin, parsed: OnceLock::new() });
        }
        for (names, holds) in file.variables {
            for name in names {
                insert(&mut self.variable_names, name, self.variables.len(), &|_| false);
            }
            self.variables.push(holds);
        }
        for (name, holds) in file.memories {
            let name = keep(name);
            if origin == Origin::User || !self.memories.contains_key(&name) {
                self.memories.insert(name, holds);
            }
        }
        for (_, pool) in file.pools {
            self.pools.retain(|earlier| earlier.name != pool.name || origin != Origin::User);
            if self.pools.iter().all(|earlier| earlier.name != pool.name) {
                self.pools.push(pool);
            }
        }
    }
}

#[cfg(test)]
mod tests;
