//! The instructions that read, write or free an object.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Effect;
use super::direct::Acts;
use crate::base::cancel::checkpoint;
use crate::base::graph::Lists;
use crate::error::Result;
use crate::handles::{Instruction, Object, Set};
use crate::ir::{FunctionId, ObjectFlags, ObjectId};
use crate::solution::Answers;
use crate::solution::accesses::Footprint;

/// A footprint with more addresses is tested at each question, since listing it under each would take too much room.
const MOST_LISTED: usize = 64;

/// The instructions of the code that runs, in groups that have the same effect on the same bytes.
pub(super) struct Groups {
    keys: Vec<(Effect, Footprint)>,
    instructions: Lists<u32>,
    /// For each object or copy of one, the small groups that touch it.
    small: Lists<u32>,
    /// The other groups, by a footprint that covers them all. There are few distinct large sets.
    large: Vec<(Footprint, Vec<u32>)>,
}

impl Groups {
    pub(super) fn of(answers: &Answers) -> Result<&Self> {
        answers.memo.try_get(|| {
            let acts = Acts::new(answers)?;
            let program = &acts.program;
            let in_function = |original: FunctionId| {
                checkpoint();
                let (mut find, mut found) = (acts.finder(), Vec::new());
                let candidates = acts.candidates(original);
                for instance in answers.running(program, original) {
                    for &index in &candidates {
                        let Some(number) = acts.numbering.number(original, index) else { continue };
                        found.extend(
                            find(instance, index).iter().map(|act| ((act.effect, act.footprint), number)),
                        );
                    }
                }
                found
            };
            let found: Vec<_> = program.par_original_ids().flat_map_iter(in_function).collect();
            let (mut numbers, mut keys) = (FxHashMap::default(), Vec::new());
            let members = Vec::from_iter(found.into_iter().map(|(key, instruction)| {
                let add = || {
                    keys.push(key);
                    keys.len() as u32 - 1
                };
                (*numbers.entry(key).or_insert_with(add), instruction)
            }));
            let (mut small, mut large) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
            for (&(_, footprint), group) in keys.iter().zip(0..) {
                if footprint.has_unknown() || acts.accesses.addresses(footprint) > MOST_LISTED {
                    large.entry(footprint.widened()).or_default().push(group);
                } else {
                    small.extend(acts.accesses.objects(footprint).map(|object| (object.0, group)));
                }
            }
            Ok(Self {
                instructions: Lists::sorted(keys.len(), members),
                small: Lists::group(program.objects.len(), small.iter().copied()),
                large: large.into_iter().collect(),
                keys,
            })
        })
    }

    /// The instructions that have `effect` with a footprint that passes `test`.
    pub(super) fn matching(&self, effect: Effect, test: impl Fn(Footprint) -> bool + Sync) -> Bitmap {
        let groups = self.keys.par_iter().enumerate().filter(|(_, key)| key.0 == effect && test(key.1));
        self.members(groups.map(|(group, _)| group as u32).collect())
    }

    fn members(&self, groups: Vec<u32>) -> Bitmap {
        let mut all = Bitmap::new();
        groups.into_iter().for_each(|group| all.add_many(self.instructions.of(group)));
        all
    }
}

impl<'a> Object<'a> {
    /// The instructions that may read it themselves: loads, block copies, and calls of libraries or of unknown code.
    ///
    /// A library function is taken to read and write whatever it is handed. The first such question builds an index.
    pub fn readers(self) -> Result<Set<'a, Instruction<'a>>> {
        self.affected_by(Effect::Read)
    }

    /// The instructions that may write it themselves, as for [`Self::readers`].
    pub fn writers(self) -> Result<Set<'a, Instruction<'a>>> {
        self.affected_by(Effect::Write)
    }

    /// The calls that may hand it to a function that frees, such as `free`, `realloc`, `delete` or `fclose`, or
    /// that run unknown code after it has escaped. Only a heap object has any.
    pub fn freers(self) -> Result<Set<'a, Instruction<'a>>> {
        self.affected_by(Effect::Free)
    }

    pub(crate) fn affected_by(self, effect: Effect) -> Result<Set<'a, Instruction<'a>>> {
        let (groups, accesses) = (Groups::of(self.answers)?, self.answers.accesses()?);
        let record = self.answers.ir()[self.original()];
        let is_possible = match effect {
            Effect::Free => record.is(ObjectFlags::HEAP) || self.original() == ObjectId::UNKNOWN,
            Effect::Read | Effect::Write => !record.is(ObjectFlags::FUNCTION),
        };
        let mut found = Vec::new();
        for &object in self.instances().iter().filter(|_| is_possible) {
            let has_effect = |group: &&u32| groups.keys[**group as usize].0 == effect;
            let touches = |group: &&u32| accesses.may_touch(groups.keys[**group as usize].1, object);
            let near = groups.large.iter().filter(|(cover, _)| accesses.may_touch(*cover, object));
            found.extend(near.flat_map(|(_, within)| within).filter(has_effect).filter(touches));
            found.extend(groups.small.of(object.0).iter().filter(has_effect));
        }
        found.sort_unstable();
        found.dedup();
        Ok(Set::new(self.answers, groups.members(found)))
    }
}
