//! What each load and store of the bitcode may touch, and whether two of them may meet.

use super::{Alias, Answers, Results};
use crate::error::Result;
use crate::ir::{AccessFlags, MemoryInstruction, ObjectId, Program, Value};
use crate::rules::accesses;
use crate::rules::alias::{AliasRule, Side};
use crate::rules::types;
use crate::rules::types::Bare;
use crate::sets::{Algebra, Region, SetId, Sets};

/// The bytes that an access may touch: `region`, relative to each address of `set`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Footprint {
    set: SetId,
    region: Region,
    writes: bool,
    /// Set if it names no member, and its set is mixed with text or `unknown`.
    bare: Option<Bare>,
}

impl Footprint {
    pub(crate) fn has_unknown(self) -> bool {
        self.set.has_unknown()
    }

    /// A read of all of each object that it points into.
    pub(crate) fn widened(self) -> Self {
        Self { set: self.set, region: Region::at(0, 1).anywhere(), writes: false, bare: None }
    }
}

/// Answers questions about loads and stores. Threads can share it.
pub(crate) struct Accesses<'a> {
    answers: &'a Answers,
    results: &'a Results,
    program: Program<'a>,
    rule: &'a AliasRule<'a>,
}

impl Answers {
    pub(crate) fn accesses(&self) -> Result<Accesses<'_>> {
        Ok(Accesses { answers: self, results: self.results()?, program: self.ir(), rule: self.alias_rule() })
    }
}

impl<'a> Accesses<'a> {
    /// A function from an access to its footprint, for one thread.
    pub(crate) fn finder(&self) -> impl FnMut(&MemoryInstruction) -> Footprint + use<'a> {
        let (program, results, demand) = (self.program, self.results, self.answers.on_demand());
        let mut algebra = Algebra::new(&results.aux.sets, program.objects);
        move |access| {
            let asked = demand.as_ref().map(|demand| demand.asker().operand(access.pointer).value);
            let pointer = asked.unwrap_or(results.points_to.of(access.pointer));
            let set = program.steps_of(access).fold(pointer, |set, step| algebra.step(set, step));
            let region = accesses::relative(&program, access.access());
            let is_element = access.flags.has(AccessFlags::ELEMENT);
            let is_mixed = || set.has_unknown() || results.aux.sets.has_text(set, program.objects);
            Footprint {
                set,
                region,
                bare: program.reach_of(access).filter(|_| is_mixed()).map(|reach| Bare { reach, is_element }),
                writes: access.flags.has(AccessFlags::STORE),
            }
        }
    }

    /// The footprint of an access through `pointer` that is no load or store of the bitcode. Without a `region`, it
    /// may touch any byte of an object.
    pub(crate) fn through(&self, pointer: Value, region: Option<Region>, writes: bool) -> Footprint {
        let asked = self.answers.on_demand().map(|demand| demand.asker().operand(pointer).value);
        let set = asked.unwrap_or(self.results.points_to.of(pointer));
        Footprint { set, region: region.unwrap_or(Region::at(0, 1).anywhere()), writes, bare: None }
    }

    /// How many addresses its pointer may hold, with `unknown` as one.
    pub(crate) fn addresses(&self, footprint: Footprint) -> usize {
        self.results.aux.sets.len(footprint.set)
    }

    pub(crate) fn may_touch(&self, footprint: Footprint, object: ObjectId) -> bool {
        self.rule.may_touch(self.side(footprint), object)
    }

    /// As [`Self::objects`], without those that only `unknown` stands for.
    pub(crate) fn named_objects(&self, footprint: Footprint) -> impl Iterator<Item = ObjectId> {
        self.results.aux.sets.distinct_objects(footprint.set).filter(move |&own| self.may_touch(footprint, own))
    }

    /// A function from the footprints that one access has in several copies to their union, for one thread.
    pub(crate) fn joiner(&self) -> impl FnMut(&[Footprint]) -> Footprint + use<'a> {
        let mut algebra = Algebra::new(&self.results.aux.sets, self.program.objects);
        move |parts| {
            let set = algebra.union_all(&mut parts.iter().map(|part| part.set).collect());
            let bare = parts.iter().filter(|part| part.set != SetId::EMPTY).map(|part| part.bare);
            Footprint { set, bare: bare.reduce(|a, b| a.filter(|_| a == b)).flatten(), ..parts[0] }
        }
    }

    /// The objects that may be touched, each once and in no useful order. `unknown` is one of them,
    /// beside all that it stands for.
    pub(crate) fn objects(&self, footprint: Footprint) -> impl Iterator<Item = ObjectId> {
        let implied = footprint.has_unknown().then(|| self.rule.behind_unknown());
        let is_implied = move |object: ObjectId| implied.is_some_and(|implied| implied.contains(object.0));
        let named =
            self.results.aux.sets.distinct_objects(footprint.set).filter(move |&own| !is_implied(own));
        let all = implied.into_iter().flat_map(|implied| implied.iter().map(ObjectId)).chain(named);
        all.filter(move |&object| self.may_touch(footprint, object))
    }

    /// Whether the two may have a byte in common. They must if both start at one and the same cell.
    pub(crate) fn alias(&self, a: Footprint, b: Footprint) -> Alias {
        match self.rule.verdict(self.side(a), self.side(b)) {
            Alias::May if !self.types_allow(a, b) || !self.types_allow(b, a) => Alias::No,
            verdict => verdict,
        }
    }

    fn types_allow(&self, own: Footprint, other: Footprint) -> bool {
        match own.bare {
            Some(bare) => types::bare_may_meet(&self.program, bare, own.region.width, other.region.tag),
            None => types::may_meet(&self.program, own.region.tag, other.region.tag),
        }
    }

    fn side(&self, Footprint { set, region, writes, .. }: Footprint) -> Side<(&'a Sets, SetId)> {
        Side::access((&self.results.aux.sets, set), region, writes)
    }
}
