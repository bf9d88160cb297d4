//! What each load and store of the bitcode may touch, and whether two of them may meet.

use std::sync::Arc;

use super::{Alias, Answers, Results};
use crate::base::sharded::ShardedMap;
use crate::error::Result;
use crate::ir::{AccessFlags, Filter, MemoryInstruction, ObjectId, Program, Value};
use crate::rules::accesses;
use crate::rules::alias::{AliasRule, Side};
use crate::rules::types;
use crate::sets::{Algebra, Region, SetId, Sets};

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

    /// A read of all of each object that it points into.
    pub(crate) fn widened(self) -> Self {
        Self { set: self.set, region: Region::at(0, 1).anywhere(), writes: false }
    }
}

/// Answers questions about loads and stores. Threads can share it.
pub(crate) struct Accesses<'a> {
    answers: &'a Answers,
    results: &'a Results,
    program: Program<'a>,
    rule: &'a AliasRule<'a>,
    implied: ShardedMap<Filter, Arc<[u32]>>,
}

impl Answers {
    pub(crate) fn accesses(&self) -> Result<Accesses<'_>> {
        let (results, implied) = (self.results()?, ShardedMap::default());
        Ok(Accesses { answers: self, results, program: self.ir(), rule: self.alias_rule(), implied })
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
            let region = accesses::relative(&program, access.access());
            let pointer = algebra.filtered(pointer, program.filters(), region.filter);
            let set = program.steps_of(access).fold(pointer, |set, step| algebra.step(set, step));
            Footprint { set, region, writes: access.flags.has(AccessFlags::STORE) }
        }
    }

    /// The footprint of an access through `pointer` that is no load or store of the bitcode. Without a `region`, it
    /// may touch any byte of an object.
    pub(crate) fn through(&self, pointer: Value, region: Option<Region>, writes: bool) -> Footprint {
        let asked = self.answers.on_demand().map(|demand| demand.asker().operand(pointer).value);
        let set = asked.unwrap_or(self.results.points_to.of(pointer));
        Footprint { set, region: region.unwrap_or(Region::at(0, 1).anywhere()), writes }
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
        self.results
            .aux
            .sets
            .distinct_objects(footprint.set)
            .filter(move |&own| self.may_touch(footprint, own))
    }

    /// A function from the footprints that one access has in several copies to their union, for one thread.
    pub(crate) fn joiner(&self) -> impl FnMut(&[Footprint]) -> Footprint + use<'a> {
        let mut algebra = Algebra::new(&self.results.aux.sets, self.program.objects);
        move |parts| {
            let set = algebra.union_all(&mut parts.iter().map(|part| part.set).collect());
            Footprint { set, ..parts[0] }
        }
    }

    /// The objects that may be touched, each once and in no useful order. `unknown` is one of them,
    /// beside all that it stands for.
    pub(crate) fn objects(&self, footprint: Footprint) -> impl Iterator<Item = ObjectId> {
        let implied = footprint.has_unknown().then(|| self.behind_unknown(footprint.region.filter));
        let is_implied =
            move |object: ObjectId| footprint.has_unknown() && self.rule.behind_unknown().contains(object.0);
        let named =
            self.results.aux.sets.distinct_objects(footprint.set).filter(move |&own| !is_implied(own));
        let implied = implied.into_iter().flat_map(|all| (0..all.len()).map(move |at| ObjectId(all[at])));
        let all = implied.chain(named);
        all.filter(move |&object| self.rule.may_touch(self.side(footprint), object))
    }

    /// The objects that `unknown` stands for at an access with `filter`.
    fn behind_unknown(&self, filter: Filter) -> Arc<[u32]> {
        self.implied.get(&filter).unwrap_or_else(|| {
            let all = self.rule.behind_unknown();
            let admitted = self.results.aux.sets.admitted.by(self.program.filters(), filter);
            let own = admitted.map_or_else(|| all.to_vec(), |admitted| all.and(&admitted).to_vec());
            self.implied.get_or_insert(filter, || own.into()).0
        })
    }

    /// Whether the two may have a byte in common. They must if both start at one and the same cell.
    pub(crate) fn alias(&self, a: Footprint, b: Footprint) -> Alias {
        match self.rule.verdict(self.side(a), self.side(b)) {
            Alias::May if !types::may_meet(&self.program, a.region.tag, b.region.tag) => Alias::No,
            verdict => verdict,
        }
    }

    fn side(&self, Footprint { set, region, writes }: Footprint) -> Side<(&'a Sets, SetId)> {
        Side::access((&self.results.aux.sets, set), region, writes)
    }
}
