//! Where precision is lost: the places at which short sets first become large, and the accesses that each spoils.
//!
//! The final sets cannot tell. Once a large set is on a cycle, every node there has it, and none looks like its
//! beginning. So we
//!
//! 1. [`replay`] the analysis with short sets alone, and see which nodes outgrow them;
//! 2. add the [`aftermath`]: the edges by which a large set makes others large;
//! 3. group the nodes where large sets begin into [`causes`];
//! 4. [`blame`] each node on one cause, and each spoiled access on the cause of its pointer.

mod aftermath;
mod blame;
mod causes;
mod graph;
mod replay;
mod smear;
mod words;

use std::cmp::Reverse;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use smallvec::SmallVec;

pub(crate) use self::causes::Kind;
use self::replay::Replay;
pub(crate) use self::words::Loss;
use crate::base::timing::zone;
use crate::error::Result;
use crate::ir::Value;
use crate::rules::entry::Entry;
use crate::solution::Answers;
use crate::source::accesses::SHORT;
use crate::source::instructions::require_instructions;
use crate::source::steps::Sources;

/// `spoiled` is the sum of what the `causes` spoil, `spoiled_by_rest` and `unattributed`.
#[derive(Serialize)]
pub(crate) struct Losses {
    /// The computed loads and stores in reached functions.
    pub computed: usize,
    /// Those of them that may touch more than [`SHORT`] objects.
    pub spoiled: usize,
    /// The causes that spoil the most come first.
    pub causes: Vec<Loss>,
    /// How many more causes there are, and how many accesses they spoil.
    pub rest: usize,
    pub spoiled_by_rest: usize,
    pub unattributed: usize,
}

#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Tally {
    /// The accesses that are blamed on one cause. None is counted for two.
    pub spoils: usize,
    /// Those of them that another cause is seen to reach too.
    pub shared: usize,
}

impl Answers {
    /// Lists at `most` so many causes.
    pub(crate) fn losses(&self, most: usize) -> Result<Losses> {
        zone!("losses");
        self.require_whole_solution("losses")?;
        let (program, results) = (self.ir(), self.results()?);
        require_instructions(&program)?;
        let (computed, spoiled) = self.spoiled_pointers()?;
        let entry = Entry::choose(&program, &results.options.entries, results.options.library)?;
        let mut graph = aftermath::complete(Replay::run(results), &entry);
        let (causes, first) = causes::find(&mut graph);
        let blames = blame::spread(&graph, &causes, first);

        let (mut tallies, mut unattributed) = (vec![Tally::default(); causes.len()], 0);
        for pointers in &spoiled {
            let mut each = pointers.iter().filter_map(|pointer| Some(blames[pointer.var()?.into()]));
            let blame = each.find(|blame| blame.cause.is_some()).unwrap_or_default();
            match blame.cause.map(|number| &mut tallies[number as usize]) {
                Some(tally) => {
                    tally.spoils += 1;
                    tally.shared += usize::from(blame.other.is_some());
                }
                None => unattributed += 1,
            }
        }
        let mut ranked = Vec::from_iter(causes.iter().zip(tallies).filter(|own| own.1.spoils > 0));
        ranked.sort_by_key(|own| Reverse(own.1.spoils));
        let (listed, rest) = ranked.split_at(most.min(ranked.len()));
        let mut lines = Sources::new(program);
        Ok(Losses {
            computed,
            spoiled: spoiled.len(),
            causes: listed
                .iter()
                .map(|&(cause, tally)| words::loss(&mut graph, &mut lines, cause, tally))
                .collect(),
            rest: rest.len(),
            spoiled_by_rest: rest.iter().map(|own| own.1.spoils).sum(),
            unattributed,
        })
    }

    /// The number of computed accesses, and for each one that is spoiled its pointers, one for each copy.
    fn spoiled_pointers(&self) -> Result<(usize, Vec<SmallVec<[Value; 2]>>)> {
        let (program, accesses) = (&self.ir(), self.source_accesses()?);
        let pointers = accesses.computed().map_init(
            || (accesses.finder(), FxHashMap::default()),
            |(find, known), (function, index)| {
                let footprint = find(function, index);
                let is_spoiled = || accesses.objects(footprint).nth(SHORT).is_some();
                let pointers =
                    self.running(program, function).map(|own| program.accesses_in(own)[index].pointer);
                known.entry(footprint).or_insert_with(is_spoiled).then(|| pointers.collect())
            },
        );
        let pointers: Vec<Option<_>> = pointers.collect();
        Ok((pointers.len(), pointers.into_iter().flatten().collect()))
    }
}
