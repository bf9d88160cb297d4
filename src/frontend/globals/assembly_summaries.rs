//! The statements of inline assembly that a program has, each read once, and their summaries.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use crate::base::text::some_of;
use crate::frontend::asm::inline::{self, Reading};
use crate::frontend::llvm::Assembly;
use crate::frontend::summary::{ASSEMBLY_PREFIX, Summaries, Summary};

/// The statements that lowering has met, by their text and constraints.
#[derive(Default)]
pub(in crate::frontend) struct AssemblyUses(RwLock<FxHashMap<(String, String), Arc<Statement>>>);

pub(in crate::frontend) struct Statement {
    /// What a summary calls it.
    name: String,
    is_summarised: bool,
    pub reading: Reading,
    /// It counts as unknown code somewhere.
    pub is_unknown: AtomicBool,
}

impl AssemblyUses {
    pub fn meet(&self, summaries: &Summaries, assembly: &Assembly) -> Arc<Statement> {
        let key = (assembly.text.to_string(), assembly.constraints.to_string());
        if let Some(known) = self.0.read().get(&key) {
            return known.clone();
        }
        let name = format!("{ASSEMBLY_PREFIX}{}", inline::in_one_line(&key.0));
        // A function's pattern such as `a*` does not count.
        let is_summarised = summaries.assembly_names().any(|pattern| is_match(pattern, &name));
        let statement = Statement {
            name,
            is_summarised,
            reading: inline::read(&key.0, &key.1),
            is_unknown: false.into(),
        };
        self.0.write().entry(key).or_insert(statement.into()).clone()
    }

    /// The names of those that count as unknown code. This and the next two need all bodies to be lowered.
    pub fn unknown(&self) -> BTreeSet<String> {
        self.0
            .read()
            .values()
            .filter(|own| own.is_unknown.load(Relaxed))
            .map(|own| own.name.clone())
            .collect()
    }

    /// The sections that they add data to.
    pub fn sections(&self) -> BTreeSet<String> {
        self.0.read().values().flat_map(|own| own.reading.sections.iter().cloned()).collect()
    }

    /// A warning for each file with names that no statement has.
    pub fn unused_summaries(&self, summaries: &Summaries) -> Vec<String> {
        let met = self.0.read();
        let warnings = summaries.user_files().iter().filter_map(|file| {
            let is_unused = |pattern: &&String| !met.values().any(|own| is_match(pattern, &own.name));
            let unused: Vec<_> =
                file.assembly.iter().filter(is_unused).map(|own| format!("`{own}`")).collect();
            (!unused.is_empty())
                .then(|| format!("{}: the program has no inline assembly {}", file.name, some_of(&unused)))
        });
        warnings.collect()
    }
}

fn is_match(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |prefix| name.starts_with(prefix))
}

impl Statement {
    pub fn summary<'a>(&self, summaries: &'a Summaries) -> Option<&'a Summary> {
        self.is_summarised.then(|| summaries.function(self.name.as_bytes()))?
    }
}
