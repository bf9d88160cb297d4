//! Precision in terms that cannot flatter.
//!
//! Only *computed* accesses count: a load of a global by its name is exact under any analysis. `unknown`
//! counts as all that it stands for, and an access that touches nothing is not called short.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::base::timing::zone;
use crate::error::Result;
use crate::ir::AccessFlags;
use crate::solution::accesses::{Accesses, Footprint};
use crate::solution::{Alias, Answers};
use crate::source::accesses::SHORT;

/// The most pairs in the sample. With this many, a share is right to within about one point.
const MOST_PAIRS: usize = 10_000;

/// Shares are in percent.
#[derive(Serialize)]
pub(crate) struct Sharpness {
    /// The computed loads and stores in reached functions.
    pub computed: usize,
    /// Those that may touch 1 to 10 objects.
    pub short: f64,
    pub unknown: f64,
    /// Those that touch nothing, as their pointer can only be null.
    pub empty: f64,
    /// The sampled pairs of a computed store and a computed load, neither of them empty.
    pub pairs: usize,
    pub may_alias: f64,
}

impl Answers {
    /// `None` for a program that was saved without its loads and stores.
    pub(crate) fn sharpness(&self) -> Result<Option<Sharpness>> {
        zone!("sharpness");
        let program = &self.ir();
        if !program.has_instructions() {
            return Ok(None);
        }
        let accesses = self.source_accesses()?;
        let found = accesses.computed().map_init(
            || (accesses.finder(), FxHashMap::default()),
            |(find, counts), (function, index)| {
                let footprint = find(function, index);
                let count = || accesses.objects(footprint).take(SHORT + 1).count();
                (
                    program.accesses_in(function)[index].flags.has(AccessFlags::STORE),
                    footprint,
                    *counts.entry(footprint).or_insert_with(count),
                )
            },
        );
        let found: Vec<(bool, Footprint, usize)> = found.collect();
        let share = |test: fn(Footprint, usize) -> bool| {
            percent(found.iter().filter(|access| test(access.1, access.2)).count(), found.len())
        };
        let [loads, stores] = [false, true].map(|writes| {
            Vec::from_iter(found.iter().filter(|own| own.0 == writes && own.2 > 0).map(|own| own.1))
        });
        let (pairs, may) = sample_pairs(&accesses.of_copies, &stores, &loads);
        Ok(Some(Sharpness {
            computed: found.len(),
            short: share(|_, objects| (1..=SHORT).contains(&objects)),
            unknown: share(|footprint, _| footprint.has_unknown()),
            empty: share(|_, objects| objects == 0),
            pairs,
            may_alias: percent(may, pairs),
        }))
    }
}

/// How many pairs were asked about, and how many may alias. The pairs are all there are, or one from
/// each of [`MOST_PAIRS`] equal stretches of them.
fn sample_pairs(accesses: &Accesses<'_>, stores: &[Footprint], loads: &[Footprint]) -> (usize, usize) {
    let all = stores.len() as u128 * loads.len() as u128;
    let count = all.min(MOST_PAIRS as u128);
    let may_alias = |&index: &u128| {
        let (start, end) = (index * all / count, (index + 1) * all / count);
        let number = start + u128::from(xxh3_64(&index.to_le_bytes())) % (end - start);
        let (store, load) = (number / loads.len() as u128, number % loads.len() as u128);
        accesses.alias(stores[store as usize], loads[load as usize]) != Alias::No
    };
    (count as usize, (0..count).into_par_iter().filter(may_alias).count())
}

/// Rounded to one decimal.
fn percent(part: usize, whole: usize) -> f64 {
    (1000.0 * part as f64 / whole.max(1) as f64).round() / 10.0
}
