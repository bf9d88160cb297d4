//! What each load and store of the bitcode may touch, and whether two of them may meet.

use super::{Alias, Answers, Results};
use crate::error::Result;
use crate::ir::{AccessFlags, MemoryInstruction, ObjectFlags, ObjectId, Program};
use crate::sets::{Algebra, Offsets, Region, SetId};

/// The bytes that an access may touch: `region`, relative to each address of `set`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Footprint {
    set: SetId,
    region: Region,
    writes: bool,
}

impl Footprint {
    pub(crate) fn has_unknown(self) -> bool {
        self.set.has_unknown()
    }
}

/// Answers questions about loads and stores. Threads can share it.
pub(crate) struct Accesses<'a> {
    answers: &'a Answers,
    results: &'a Results,
    program: Program<'a>,
    /// The objects that `unknown` stands for.
    outside: Vec<ObjectId>,
}

impl Answers {
    pub(crate) fn accesses(&self) -> Result<Accesses<'_>> {
        let (program, results) = (self.ir(), self.results()?);
        let outside = program.object_ids().filter(|&object| is_outside(results, &program, object)).collect();
        Ok(Accesses { answers: self, results, program, outside })
    }
}

/// Unknown code can get at a library's memory without being handed it.
fn is_outside(results: &Results, program: &Program<'_>, object: ObjectId) -> bool {
    results.aux.sets.is_escaped(object) || program[object].is(ObjectFlags::LIBRARY)
}

impl<'a> Accesses<'a> {
    /// A function from an access to its footprint, for one thread.
    pub(crate) fn finder(&self) -> impl FnMut(&MemoryInstruction) -> Footprint + use<'a> {
        let (program, results, demand) = (self.program, self.results, self.answers.on_demand());
        let mut algebra = Algebra::new(&results.aux.sets, program.objects);
        move |access| {
            let asked = demand.as_ref().map(|demand| demand.asker().operand(access.pointer).value);
            let pointer = asked.unwrap_or(results.points_to.of(access.pointer));
            Footprint {
                set: program.steps_of(access).fold(pointer, |set, step| algebra.step(set, step)),
                region: Region::of(access.access()),
                writes: access.flags.has(AccessFlags::STORE),
            }
        }
    }

    /// The objects that may be touched, each once and in no useful order. `unknown` is one of them,
    /// beside all that it stands for.
    pub(crate) fn objects(&self, footprint: Footprint) -> impl Iterator<Item = ObjectId> {
        let sets = &self.results.aux.sets;
        let is_touched = move |&object: &ObjectId| self.regions(footprint, object).next().is_some();
        let is_implied = move |object| footprint.has_unknown() && self.is_outside(object);
        let named = sets.distinct_objects(footprint.set).filter(move |&object| !is_implied(object));
        let implied = self.outside.iter().copied().take_while(move |_| footprint.has_unknown());
        implied.chain(named).filter(is_touched)
    }

    /// Whether the two may have a byte in common. They must if both start at one and the same cell.
    pub(crate) fn alias(&self, a: Footprint, b: Footprint) -> Alias {
        let sets = &self.results.aux.sets;
        let meet_in = |object| {
            self.regions(a, object).any(|own| self.regions(b, object).any(|other| own.overlaps(other)))
        };
        // The objects behind `unknown` are not listed, so the search starts from the other side.
        let listed = [a, b].into_iter().min_by_key(|own| (own.has_unknown(), sets.len(own.set))).unwrap_or(a);
        if self.only_cell(a).is_some_and(|cell| self.only_cell(b) == Some(cell)) {
            Alias::Must
        } else if (a.has_unknown() && b.has_unknown()) || sets.distinct_objects(listed.set).any(meet_in) {
            Alias::May
        } else {
            Alias::No
        }
    }

    fn only_cell(&self, footprint: Footprint) -> Option<(ObjectId, i64)> {
        let object = self.results.aux.sets.only(footprint.set)?.object;
        let start = self.regions(footprint, object).next()?.offsets.exact()?;
        self.answers.is_concrete(&self.program, object).then_some((object, start))
    }

    /// The bytes of `object` that may be touched. No store to a constant succeeds.
    fn regions(&self, footprint: Footprint, object: ObjectId) -> impl Iterator<Item = Region> {
        let (sets, record) = (&self.results.aux.sets, &self.program[object]);
        let named = sets.in_object(footprint.set, object).map(|address| sets.offsets(address));
        let implied = (footprint.has_unknown() && self.is_outside(object)).then_some(Offsets::ANYWHERE);
        let is_possible = !(footprint.writes && record.is(ObjectFlags::CONSTANT));
        let offsets = implied.into_iter().chain(named).filter(move |_| is_possible);
        offsets.filter_map(move |offsets| footprint.region.within(record, offsets))
    }

    fn is_outside(&self, object: ObjectId) -> bool {
        is_outside(self.results, &self.program, object)
    }
}
