//! Locations, their access-equivalence partitions, and which functions may modify them.
//!
//! A location is a region of an object that some load reads. Two locations are access equivalent
//! if the same statements may write them, to the same effect. They then share one SSA form; a
//! load of either is just a use of it. That is coarser than the paper's equivalence, which also
//! asks for the same loads.

use std::sync::{Arc, OnceLock};

use croaring::Bitmap;

use super::writers::{GroupId, Groups};
use super::{CallGraph, Condition, Prep, Saturation};
use crate::base::ids::{Id, id};
use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::ir::{Barrier, FunctionId, ObjectFlags, ObjectId, StmtId};
use crate::rules::accesses::{self, Write};
use crate::rules::{escape, memory};
use crate::sets::{Algebra, Region, SetId};

id! { LocationId }

/// Where the contents of a region come from.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// Nothing writes the region, so it always holds this set.
    Fixed(SetId),
    Written(LocationId),
}

pub(crate) struct Location {
    pub object: ObjectId,
    pub region: Region,
    pub partition: Arc<Partition>,
    /// The partition that it has if its heap object is known to be a single block. See
    /// [`Prep::partition_alone`].
    alone: OnceLock<Option<Partition>>,
    contents: OnceLock<SetId>,
}

/// All that the SSA form of a location depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Partition {
    pub(super) groups: Groups,
    pub escaped: bool,
    /// What each of its locations holds by AUX. `None` if they may differ in that, because a block copy
    /// writes them or they are pinned.
    pub ceiling: Option<SetId>,
    /// Some store may update it strongly.
    pub killable: bool,
    /// The function whose entry empties it.
    pub owner: Option<FunctionId>,
    /// The kinds of barrier at which writes of other threads or of signal handlers show in it.
    pub published: Barrier,
}

impl Location {
    pub(crate) fn object_and_region(&self) -> (ObjectId, Region) {
        (self.object, self.region)
    }
}

/// What the statements of a group have in common.
#[derive(Default)]
pub(super) struct Effects {
    /// Some statement always writes all its bytes.
    kills: bool,
    /// The kinds of barrier at which they show in a location that is not private, and in one that is.
    published: [Barrier; 2],
    /// The components of the call graph that may run one of them.
    modifiers: OnceLock<Bitmap>,
}

#[derive(Default)]
pub(super) struct Locations {
    sources: ShardedMap<(ObjectId, Region), Source>,
    written: boxcar::Vec<Location>,
}

impl Prep<'_> {
    /// Where the contents of `region` of `object` come from. A region that is written becomes a location on
    /// first use.
    pub(crate) fn source(&self, algebra: &mut Algebra<'_>, object: ObjectId, region: Region) -> Source {
        if object == ObjectId::UNKNOWN {
            return Source::Fixed(SetId::UNKNOWN);
        }
        if let Some(source) = self.locations.sources.get(&(object, region)) {
            return source;
        }
        let found = self
            .partition(algebra, object, region)
            .ok_or_else(|| memory::initial(&self.program, algebra, object, region));
        let add = || match found {
            Err(initial) => Source::Fixed(initial),
            Ok(partition) => {
                let location = Location {
                    object,
                    region,
                    partition: Arc::new(partition),
                    alone: OnceLock::new(),
                    contents: OnceLock::new(),
                };
                Source::Written(LocationId::new(self.locations.written.push(location)))
            }
        };
        self.locations.sources.get_or_insert((object, region), add).0
    }

    pub(crate) fn location(&self, id: LocationId) -> &Location {
        &self.locations.written[id.index()]
    }

    /// The partition that `id` has when a calling context shows its heap object to be a single block. `None`
    /// if no store could update it strongly even then.
    pub(crate) fn partition_alone(&self, id: LocationId) -> Option<&Partition> {
        let Location { object, region, partition, alone, .. } = self.location(id);
        let make = || {
            let kills = self.may_kill(&partition.groups);
            let is_cell =
                region.is_cell(self.program.word()) && !self.program[*object].is(ObjectFlags::FIELDLESS);
            (kills && is_cell).then(|| Partition { killable: true, ..Partition::clone(partition) })
        };
        alone.get_or_init(make).as_ref()
    }

    /// The statement `at`, when its pointer holds `pointer`, as a write to `region` of `object`.
    #[inline]
    pub(crate) fn write(
        &self,
        at: StmtId,
        pointer: SetId,
        (object, region): (ObjectId, Region),
    ) -> Write<'_> {
        Write { program: &self.program, sets: &self.aux.sets, at, pointer, object, region }
    }

    /// Whether a gate on `location` is open when the pointer or callee that it depends on holds `set`.
    pub(crate) fn holds(&self, condition: Condition, set: SetId, location: (ObjectId, Region)) -> bool {
        match condition {
            Condition::Calls(call, target) => CallGraph::goes_to(&self.program, self.aux, call, set, target),
            Condition::Spares(at) => self.write(at, set, location).spares(),
        }
    }

    /// What `id` holds by AUX. That is its ceiling: no flow-sensitive set of it is larger.
    pub(crate) fn contents(&self, algebra: &mut Algebra<'_>, id: LocationId) -> SetId {
        let location = self.location(id);
        let compute = || {
            *location
                .contents
                .get_or_init(|| self.writers.contents(algebra, location.object, location.region))
        };
        location.partition.ceiling.unwrap_or_else(compute)
    }

    /// Whether `id` is as in AUX throughout a function with `saturation`.
    pub(crate) fn is_saturated(&self, id: LocationId, saturation: Saturation) -> bool {
        self.saturates(&self.location(id).partition, saturation)
    }

    /// Whether every location of `object` only grows, whatever writes it.
    pub(crate) fn is_sure_to_saturate(&self, object: ObjectId) -> bool {
        self.program[object].is(ObjectFlags::HEAP)
            && self.first_writers.is_none()
            && self.optimisations.uses(Optimisation::Saturation)
    }

    pub(super) fn saturates(&self, partition: &Partition, saturation: Saturation) -> bool {
        let only_grows = !partition.killable && partition.owner.is_none();
        only_grows
            && self.optimisations.uses(Optimisation::Saturation)
            && match saturation {
                Saturation::None => false,
                Saturation::WrittenBy(component) => {
                    self.changing_groups(partition).any(|group| self.modifiers(group).contains(component))
                }
                Saturation::All => true,
            }
    }

    /// The partition of `region` of `object`, or `None` if nothing writes it.
    fn partition(&self, algebra: &mut Algebra<'_>, object: ObjectId, region: Region) -> Option<Partition> {
        let (program, writers) = (&self.program, &self.writers);
        let escaped = escape::holds_unknown(program, object, self.aux.sets.is_escaped(object));

        let is_cell = accesses::is_single_cell(program, object, region);
        let pinned = self.pinned_groups(object, region);
        let is_pinned = pinned.is_some();
        let mut groups = pinned.unwrap_or_else(|| writers.groups_of(object, region));
        if groups.is_empty() {
            return None;
        }

        let killable = is_cell && self.calls.is_concrete(program, object) && self.may_kill(&groups);
        let owner = self.calls.owner(program, object);
        let is_private = owner.is_some() && !escaped;
        let published = groups.iter().fold(Barrier::NONE, |all, &(group, _)| {
            all | self.effects(group).published[usize::from(is_private)]
        });
        groups.iter_mut().for_each(|(_, overwrites)| *overwrites &= killable);
        let is_copied = !escaped && groups.iter().any(|&(group, _)| writers.has_copies(algebra, group));
        let ceiling = (!is_copied && !is_pinned).then(|| writers.contents(algebra, object, region));
        Some(Partition { groups, ceiling, escaped, killable, owner, published })
    }

    /// Whether some statement of `groups` always writes all its bytes.
    pub(super) fn may_kill(&self, groups: &Groups) -> bool {
        groups.iter().any(|&(group, _)| self.effects(group).kills)
    }

    fn effects(&self, id: GroupId) -> &Effects {
        let group = &self.writers.groups[id];
        group.effects.get_or_init(|| {
            let mut effects = Effects::default();
            for &at in &group.statements {
                let traits = self.traits_for(id, self.program.function_of(at));
                effects.kills |= self.program.stmt(at).written().is_some_and(|(_, kills)| kills);
                for (published, is_private) in effects.published.iter_mut().zip([false, true]) {
                    *published = *published | traits.publishes_at(is_private);
                }
            }
            effects
        })
    }

    /// The groups whose statements change `partition`, barriers included.
    pub(super) fn changing_groups(&self, partition: &Partition) -> impl Iterator<Item = GroupId> {
        let writers = self.writers_with(partition.groups[0].0);
        let barriers = [
            partition.published.has(Barrier::THREADS).then_some(writers.thread_barriers),
            partition.published.has(Barrier::SIGNALS).then_some(writers.signal_barriers),
        ];
        partition.groups.iter().map(|&(group, _)| group).chain(barriers.into_iter().flatten())
    }

    /// The components of the call graph that may run a statement of `group`.
    pub(super) fn modifiers(&self, group: GroupId) -> &Bitmap {
        let functions = self.writers.groups[group].statements.iter().map(|&at| self.program.function_of(at));
        self.effects(group).modifiers.get_or_init(|| self.ancestors_for(group, functions))
    }
}
