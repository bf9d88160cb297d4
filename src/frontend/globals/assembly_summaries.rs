//! The user's summaries of inline assembly, and the assembly that has none.

use std::collections::BTreeSet;

use parking_lot::Mutex;

use crate::base::text::some_of;
use crate::frontend::asm::inline;
use crate::frontend::summary::{ASSEMBLY_PREFIX, Summaries, Summary};

/// The names of the statements that lowering has met.
#[derive(Default)]
pub(in crate::frontend) struct AssemblyUses {
    summarised: Mutex<BTreeSet<String>>,
    unknown: Mutex<BTreeSet<String>>,
}

impl AssemblyUses {
    /// The user's summary of the statement with this `text`.
    pub fn summary<'a>(&self, summaries: &'a Summaries, text: &str) -> Option<&'a Summary> {
        summaries.user_files().iter().find(|file| !file.assembly.is_empty())?;
        let name = name(text);
        // A function's pattern such as `a*` does not count.
        let mut patterns = summaries.user_files().iter().flat_map(|file| &file.assembly);
        patterns.find(|pattern| is_match(pattern, &name))?;
        let summary = summaries.function(name.as_bytes());
        self.summarised.lock().insert(name);
        summary
    }

    pub fn note_unknown(&self, text: &str) {
        self.unknown.lock().insert(name(text));
    }

    pub fn unknown(&self) -> BTreeSet<String> {
        self.unknown.lock().clone()
    }

    /// A warning for each file with names that no statement has. All bodies must have been lowered.
    pub fn unused_summaries(&self, summaries: &Summaries) -> Vec<String> {
        let used = self.summarised.lock();
        let warnings = summaries.user_files().iter().filter_map(|file| {
            let is_unused = |pattern: &&String| !used.iter().any(|name| is_match(pattern, name));
            let unused: Vec<_> =
                file.assembly.iter().filter(is_unused).map(|own| format!("`{own}`")).collect();
            (!unused.is_empty())
                .then(|| format!("{}: the program has no inline assembly {}", file.name, some_of(&unused)))
        });
        warnings.collect()
    }
}

fn name(text: &str) -> String {
    format!("{ASSEMBLY_PREFIX}{}", inline::in_one_line(text))
}

fn is_match(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |prefix| name.starts_with(prefix))
}
