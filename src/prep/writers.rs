//! Which statements may write a location, by AUX, and what they put there.
//!
//! Nothing here holds an item per (statement, object). Stores with the same AUX set and offset
//! form one *group*, and objects list groups.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::base::graph::Lists;
use crate::base::ids::{Id, IdVec, id};
use crate::base::sharded::ShardedMap;
use crate::base::timing::zone;
use crate::ir::{Barrier, FunctionId, ObjectId, Program, Stmt, StmtId};
use crate::prelim::{Aux, PointsTo};
use crate::rules::{accesses, escape, memory};
use crate::sets::{Address, Algebra, Part, Region, Regions, SetId};

id! { GroupId }

/// The groups that may write a location, sorted; `true` where a group overwrites all of it, every time.
pub(super) type Groups = SmallVec<[(GroupId, bool); 2]>;

/// Statements that affect the same locations: writes with one AUX set and region, the writes through
/// `unknown`, or the barriers of one kind.
#[derive(Default)]
pub(super) struct Group {
    /// Sorted.
    pub statements: Vec<StmtId>,

    /// The union of what its stores may store, and the source set and element size of its block copies,
    /// without repeats.
    inputs: OnceLock<(SetId, Vec<(SetId, u32)>)>,
    pub effects: OnceLock<super::locations::Effects>,
}

pub(crate) struct Writers<'a> {
    program: Program<'a>,
    aux: &'a Aux,
    pub(super) groups: IdVec<GroupId, Group>,
    /// The AUX set and the relative region of each group of writes.
    keys: Vec<(SetId, Region)>,
    by_object: Lists<(GroupId, Address)>,
    /// An index by region for each object with more than [`MOST_SCANNED`] groups.
    indexes: ShardedMap<ObjectId, Arc<Index>>,
    /// The results of [`Self::brought`], kept because thousands of locations may ask for the same.
    brought: ShardedMap<(SetId, Region), SetId>,
    /// Writes through `unknown`, which reach every escaped object.
    through_unknown: GroupId,
    pub(super) thread_barriers: GroupId,
    pub(super) signal_barriers: GroupId,
    /// The number of the group that `keys` starts with. It is 0 except in a second index that refinement adds.
    pub(super) base: u32,
}

struct Index {
    regions: Regions<u32>,
    groups: Lists<GroupId>,
}

/// The generated programs of the crate's tests are small, and would never get to the usual limit.
const MOST_SCANNED: usize = if cfg!(test) { 2 } else { 32 };

impl<'a> Writers<'a> {
    pub(crate) fn new(program: Program<'a>, aux: &'a Aux) -> Self {
        zone!("writers");
        Self::index(program, aux, (&aux.points_to, &aux.reached), 0)
    }

    /// Groups the writes of the reached functions by their sets in `points_to`, and numbers the groups from `base`.
    pub(super) fn index(
        program: Program<'a>,
        aux: &'a Aux,
        (points_to, is_reached): (&PointsTo, &IdVec<FunctionId, bool>),
        base: u32,
    ) -> Self {
        let scan = |(mut writes, mut barriers): (Vec<_>, Vec<_>), function| {
            for (at, stmt) in program.stmts(function) {
                if let Some((access, _)) = stmt.written() {
                    writes.push((
                        points_to.of(access.pointer),
                        {
                            let record = program.record_of(access.field);
                            (access.offset, access.width, record.tag, record.filter)
                        },
                        at,
                    ));
                } else if let Stmt::Barrier(kind) = stmt {
                    barriers.push((at, kind));
                }
            }
            (writes, barriers)
        };
        let reached = program.par_function_ids().filter(|&function| is_reached[function]);
        let (writes, barriers): (Vec<_>, Vec<_>) = reached.fold(Default::default, scan).unzip();
        let (mut writes, barriers) = (writes.concat(), barriers.concat());
        let through_unknown =
            writes.par_iter().filter(|write| write.0.has_unknown()).map(|write| write.2).collect();
        writes.retain(|write| write.0 != SetId::EMPTY && write.0 != SetId::UNKNOWN);
        writes.par_sort_unstable();
        let group = |statements| Group { statements, ..Group::default() };
        let (keys, groups): (Vec<_>, Vec<_>) = writes
            .par_chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
            .map(|same| {
                let (set, (offset, width, tag, filter), _) = same[0];
                (
                    (set, Region::at(offset.into(), width).tagged(tag).filtered(filter)),
                    group(same.iter().map(|write| write.2).collect()),
                )
            })
            .unzip();
        let pairs = keys.par_iter().enumerate().flat_map_iter(|(group, &(set, _))| {
            let addresses =
                aux.sets.iter(set).filter(|address| memory::is_writable(&program, address.object));
            addresses.map(move |address| (address.object.0, (GroupId::new(base as usize + group), address)))
        });
        let by_object = Lists::sorted(program.objects.len(), pairs.collect());

        let of_kind =
            |kind| barriers.iter().filter(|barrier| barrier.1.has(kind)).map(|barrier| barrier.0).collect();
        let mut groups: IdVec<GroupId, Group> = groups.into();
        let [through_unknown, thread_barriers, signal_barriers] =
            [through_unknown, of_kind(Barrier::THREADS), of_kind(Barrier::SIGNALS)]
                .map(|statements| GroupId(base + groups.add(group(statements)).0));
        let indexes = ShardedMap::default();
        Self {
            program,
            aux,
            groups,
            keys,
            by_object,
            indexes,
            brought: ShardedMap::default(),
            through_unknown,
            thread_barriers,
            signal_barriers,

            base,
        }
    }

    fn key(&self, group: GroupId) -> (SetId, Region) {
        self.keys[(group.0 - self.base) as usize]
    }

    /// The groups that name `object` and may write `region` of it, each with the region that it writes.
    pub(super) fn overlapping(&self, object: ObjectId, region: Region) -> SmallVec<[(GroupId, Region); 4]> {
        let listed = self.by_object.of(object.0);
        let written = listed.iter().filter_map(|&(group, address)| {
            Some((
                group,
                accesses::written(&self.program, self.aux.sets.pointee(address), self.key(group).1)?,
            ))
        });
        if listed.len() <= MOST_SCANNED {
            return written.filter(|&(_, written)| accesses::meet(&self.program, written, region)).collect();
        }
        let (index, _) = self.indexes.get_or_insert(object, || {
            let mut written: Vec<_> = written.map(|(group, region)| (region, group)).collect();
            written.sort_unstable();
            let mut index = Index { regions: Regions::default(), groups: Lists::default() };
            for same in written.chunk_by(|a, b| a.0 == b.0) {
                index.regions.add(same[0].0, index.groups.keys() as u32);
                index.groups.push(same.iter().map(|entry| entry.1));
            }
            Arc::new(index)
        });
        let found = accesses::meeting(&self.program, &index.regions, region);
        found
            .flat_map(|(written, list)| index.groups.of(list).iter().map(move |&group| (group, written)))
            .collect()
    }

    /// Whether so many groups write `object` that finding those of one region takes an index.
    pub(crate) fn is_named_by_many(&self, object: ObjectId) -> bool {
        self.by_object.of(object.0).len() > MOST_SCANNED
    }

    /// Whether some write to `region` of `object` is at an offset that is not known exactly.
    pub(crate) fn has_vague_write(&self, object: ObjectId, region: Region) -> bool {
        self.overlapping(object, region).iter().any(|(_, written)| written.offsets.exact().is_none())
    }

    /// The groups that may write `region` of `object`, those that write through `unknown` included.
    pub(super) fn groups_of(&self, object: ObjectId, region: Region) -> Groups {
        let sets = &self.aux.sets;
        let overwrites =
            |(group, written)| (group, accesses::is_strong(sets, self.key(group).0, written, region));
        let mut groups: Groups = self.overlapping(object, region).into_iter().map(overwrites).collect();
        groups.extend(
            escape::holds_unknown(&self.program, object, sets.is_escaped(object))
                .then_some((self.through_unknown, false)),
        );
        groups.sort_unstable();
        groups.dedup();
        groups
    }

    /// All that `region` of `object` ever holds, by AUX.
    pub(crate) fn contents(&self, algebra: &mut Algebra<'_>, object: ObjectId, region: Region) -> SetId {
        let (mut parts, mut sources) = (Vec::new(), Vec::new());
        self.add_contents(algebra, (object, region), &mut parts, |source| sources.push(source));
        parts.extend(sources.into_iter().map(|source| self.brought(algebra, source)));
        algebra.union_all(&mut parts)
    }

    /// Adds what is stored in a region to `parts`, and tells `copied` what block copies read for it.
    fn add_contents(
        &self,
        algebra: &mut Algebra<'_>,
        (object, region): (ObjectId, Region),
        parts: &mut Vec<SetId>,
        mut copied: impl FnMut((SetId, Region)),
    ) {
        let (program, aux) = (&self.program, self.aux);
        if escape::holds_unknown(program, object, aux.sets.is_escaped(object)) {
            return parts.push(SetId::UNKNOWN);
        }
        let views = aux.views.of(object.0);
        let find = |region| views.binary_search_by_key(&region, |view| view.0);
        if let Ok(found) = find(region).or_else(|_| find(Region::EVERY)) {
            return parts.push(algebra.renormalise(views[found].1));
        }
        parts.push(memory::initial(program, algebra, object, region));
        for (group, written) in self.overlapping(object, region) {
            let (stored, sources) = self.inputs(algebra, group);
            parts.push(*stored);
            for &(set, unit) in sources {
                let read =
                    accesses::copied(program, (self.key(group).1.width, unit), written.offsets, region);
                read.into_iter().for_each(|read| copied((set, read)));
            }
        }
    }

    /// All that a region, relative to the addresses of a set, ever holds by AUX. It follows any chain of
    /// block copies.
    fn brought(&self, algebra: &mut Algebra<'_>, source: (SetId, Region)) -> SetId {
        if let Some(known) = self.brought.get(&source) {
            return known;
        }
        let (program, sets) = (&self.program, &self.aux.sets);
        let (mut parts, mut pending) = (Vec::new(), vec![source]);
        let (mut seen, mut sources) = (FxHashSet::default(), FxHashSet::from_iter([source]));
        while let Some((set, read)) = pending.pop() {
            if let Some(known) = self.brought.get(&(set, read)) {
                parts.push(known);
                continue;
            }
            parts.extend(set.has_unknown().then_some(SetId::UNKNOWN));
            let split = [Part::Whole, Part::Fielded].map(|part| algebra.part(set, part));
            for address in split.into_iter().flat_map(|part| sets.iter(part)) {
                let region = accesses::read(program, sets.pointee(address), read);
                if let Some(region) = region.filter(|&region| seen.insert((address.object, region))) {
                    let copied = |source| pending.extend(sources.insert(source).then_some(source));
                    self.add_contents(algebra, (address.object, region), &mut parts, copied);
                }
            }
        }
        let all = algebra.union_all(&mut parts);
        self.brought.get_or_insert(source, || all).0
    }

    pub(super) fn has_copies(&self, algebra: &mut Algebra<'_>, group: GroupId) -> bool {
        !self.inputs(algebra, group).1.is_empty()
    }

    fn inputs(&self, algebra: &mut Algebra<'_>, group: GroupId) -> &(SetId, Vec<(SetId, u32)>) {
        self.groups[group].inputs.get_or_init(|| {
            let (mut stored, mut copied) = (Vec::new(), Vec::new());
            for &at in &self.groups[group].statements {
                match self.program.stmt(at) {
                    Stmt::Store { value, .. } => stored.push(self.aux.points_to.of(value)),
                    Stmt::BlockCopy { from, unit, .. } => copied.push((self.aux.points_to.of(from), unit)),
                    _ => {}
                }
            }
            copied.sort_unstable();
            copied.dedup();
            (algebra.union_all(&mut stored), copied)
        })
    }
}
