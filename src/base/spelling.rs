//! The linkage name that a user probably meant.

use rayon::prelude::*;

use crate::base::demangle::without_parameters;
use crate::base::text::decode;

/// A name is suggested for containing the wanted word only if that has this many letters. A shorter word is
/// part of too many names.
const SHORTEST_PART: usize = 4;

/// Each linkage name, and how the source spells it, in lower case.
pub(crate) struct Spellings(Vec<(String, String)>);

impl Spellings {
    pub(crate) fn new(names: &[&[u8]]) -> Self {
        let spell = |name: &&[u8]| {
            let name = decode(name);
            let spelling = without_parameters(&name).to_lowercase();
            (name, spelling)
        };
        Self(names.par_iter().map(spell).collect())
    }

    /// The name that is nearest to `wanted`, which may be unmangled or end in `*`, if any is near.
    pub(crate) fn closest(&self, wanted: &str) -> Option<&str> {
        let stem = wanted.split(['(', '*']).next().unwrap_or(wanted);
        let (lower, most) = (stem.to_lowercase(), 1 + stem.len() / 8);
        let slips = |own: &str, stem: &str| {
            let own = if wanted.ends_with('*') { own.get(..stem.len()).unwrap_or(own) } else { own };
            let distance = (own.len().abs_diff(stem.len()) <= most).then(|| strsim::osa_distance(own, stem));
            distance.filter(|&distance| distance <= most && distance < stem.len())
        };
        let near = self.0.par_iter().filter_map(|(name, spelling)| {
            let is_part = || lower.len() >= SHORTEST_PART && spelling.contains(&lower);
            let distance = if stem.starts_with("_Z") { slips(name, stem) } else { slips(spelling, &lower) };
            Some((distance.or_else(|| is_part().then_some(most + 1))?, name.len(), name.as_str()))
        });
        near.min().map(|(_, _, name)| name)
    }
}
