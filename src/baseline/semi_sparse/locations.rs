//! The locations that graphs hold, and masks of those that behave alike.
//!
//! A location is a region that some load reads, so they come to light as pointers grow. A new one
//! gets its number at once, and takes part from the next pass on.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::graphs::{GraphId, Graphs};
use crate::ir::{Barrier, FunctionId, ObjectId};
use crate::prep::{LocationId, Prep, Source};
use crate::rules::{accesses, memory};
use crate::sets::{Region, SetId};

pub(super) struct Locations<'a> {
    prep: &'a Prep<'a>,
    numbers: FxHashMap<LocationId, u32>,
    /// The locations that have a number, and take part from the next pass on.
    waiting: Vec<LocationId>,
    /// How many locations take part already.
    admitted: u32,
    /// The locations that take part, by object. Those of escaped objects are listed under `unknown` too.
    by_object: FxHashMap<ObjectId, Vec<(u32, ObjectId, Region)>>,
    reads: FxHashMap<(SetId, Region), (SetId, GraphId)>,
    writes: FxHashMap<(SetId, Region, Option<u32>), Rc<Written>>,
    pub initial: GraphId,
    /// The graph in which each location holds its AUX set.
    pub ceiling: GraphId,
    pub killable: GraphId,
    /// For each kind of barrier, the mask of the locations that gain their AUX set there.
    pub shared: [(Barrier, GraphId); 2],
    /// For each component of the call graph, the mask of what it may change.
    pub modified: Vec<GraphId>,
    /// For each component, the mask of the locals that have no frame while it runs.
    pub frameless: Vec<GraphId>,
    pub locals: FxHashMap<FunctionId, GraphId>,
}

/// What a write through one set touches.
#[derive(Clone, Default)]
pub(super) struct Written {
    /// The number of locations that this covers. Those admitted later are yet to be looked at.
    seen: u32,
    /// The locations that are written. A block copy has a mask for each region of its source that some get; a
    /// store has one, under `None`.
    pub masks: BTreeMap<Option<Region>, GraphId>,
    pub touched: GraphId,
    /// The locations that some exact address of the set wholly overwrites.
    pub covered: GraphId,
}

impl<'a> Locations<'a> {
    pub(super) fn new(prep: &'a Prep<'a>) -> Self {
        let by_component = vec![GraphId::EMPTY; prep.calls.components.members.keys()];
        Self {
            prep,
            numbers: FxHashMap::default(),
            waiting: Vec::new(),
            admitted: 0,
            by_object: FxHashMap::default(),
            reads: FxHashMap::default(),
            writes: FxHashMap::default(),
            initial: GraphId::EMPTY,
            ceiling: GraphId::EMPTY,
            killable: GraphId::EMPTY,
            shared: [Barrier::THREADS, Barrier::SIGNALS].map(|kind| (kind, GraphId::EMPTY)),
            modified: by_component.clone(),
            frameless: by_component,
            locals: FxHashMap::default(),
        }
    }

    pub(super) fn are_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// What `relative` to `pointer` holds in `graph`.
    pub(super) fn read(
        &mut self,
        graphs: &mut Graphs<'_>,
        graph: GraphId,
        pointer: SetId,
        relative: Region,
    ) -> SetId {
        let known = self.reads.get(&(pointer, relative)).copied();
        let (fixed, mask) = known.unwrap_or_else(|| self.add_read(graphs, pointer, relative));
        let written = graphs.read(graph, mask);
        graphs.algebra.union(fixed, written)
    }

    /// Splits a read into the contents of what nothing writes, and a mask of the rest.
    fn add_read(&mut self, graphs: &mut Graphs<'_>, pointer: SetId, relative: Region) -> (SetId, GraphId) {
        let Prep { program, aux, .. } = self.prep;
        let (mut fixed, mut numbers) = (Vec::new(), Vec::new());
        for (object, region) in accesses::all_read(program, &aux.sets, pointer, relative) {
            match self.prep.source(&mut graphs.algebra, object, region) {
                Source::Fixed(set) => fixed.push(set),
                Source::Written(id) => numbers.push(*self.numbers.entry(id).or_insert_with(|| {
                    self.waiting.push(id);
                    self.admitted + self.waiting.len() as u32 - 1
                })),
            }
        }
        numbers.sort_unstable();
        let read = (graphs.algebra.union_all(&mut fixed), graphs.extended(GraphId::EMPTY, &numbers));
        *self.reads.entry((pointer, relative)).or_insert(read)
    }

    /// What a write of `relative` to `pointer` touches in the objects that the set names, or in the escaped
    /// ones if it is `unknown` alone. A block copy gives its `unit`.
    pub(super) fn written(
        &mut self,
        graphs: &mut Graphs<'_>,
        pointer: SetId,
        (relative, unit): (Region, Option<u32>),
    ) -> Rc<Written> {
        let Prep { program, aux, .. } = self.prep;
        let known = self.writes.entry((pointer, relative, unit)).or_default();
        if known.seen == self.admitted {
            return known.clone();
        }
        let (mut masks, mut covered) = (BTreeMap::<_, Vec<u32>>::new(), Vec::new());
        for address in aux.sets.iter(pointer) {
            let is_unknown = address.object == ObjectId::UNKNOWN;
            let listed =
                self.by_object.get(&address.object).filter(|_| is_unknown == (pointer == SetId::UNKNOWN));
            let Some(listed) = listed else { continue };
            for &(number, object, region) in &listed[listed.partition_point(|entry| entry.0 < known.seen)..] {
                let written = match is_unknown {
                    true => accesses::written_through_unknown(program, object, relative),
                    false => accesses::written(program, aux.sets.pointee(address), relative),
                };
                let written = written.filter(|&written| accesses::meet(program, written, region));
                let Some(written) = written else { continue };
                let source = unit.and_then(|unit| {
                    accesses::copied(program, (relative.width, unit), written.offsets, region)
                });
                masks.entry(source).or_default().push(number);
                covered.extend(written.covers(region).then_some(number));
            }
        }
        let written = Rc::make_mut(known);
        written.seen = self.admitted;
        covered.sort_unstable();
        written.covered = graphs.extended(written.covered, &covered);
        for (source, mut numbers) in masks {
            numbers.sort_unstable();
            let mask = written.masks.entry(source).or_default();
            *mask = graphs.extended(*mask, &numbers);
            written.touched = graphs.union(written.touched, *mask);
        }
        known.clone()
    }

    /// Lets the waiting locations take part.
    pub(super) fn admit(&mut self, graphs: &mut Graphs<'_>) {
        let Prep { program, aux, calls, .. } = self.prep;
        let (mut initial, mut ceiling, mut killable) = (Vec::new(), Vec::new(), Vec::new());
        let (mut shared, mut locals) = ([Vec::new(), Vec::new()], BTreeMap::<_, Vec<u32>>::new());
        let mut modified = vec![Vec::new(); self.modified.len()];
        for id in std::mem::take(&mut self.waiting) {
            let (number, location) = (self.admitted, self.prep.location(id));
            let ((object, region), partition) = (location.object_and_region(), &location.partition);
            self.admitted += 1;
            for key in [object].into_iter().chain(aux.sets.is_escaped(object).then_some(ObjectId::UNKNOWN)) {
                self.by_object.entry(key).or_default().push((number, object, region));
            }
            initial.push((number, memory::initial(program, &mut graphs.algebra, object, region)));
            ceiling.push((number, self.prep.contents(&mut graphs.algebra, id)));
            killable.extend(partition.killable.then_some(number));
            for (numbers, (kind, _)) in shared.iter_mut().zip(self.shared) {
                numbers.extend(partition.published.has(kind).then_some(number));
            }
            partition.owner.into_iter().for_each(|owner| locals.entry(owner).or_default().push(number));
            self.prep
                .modifying_components(partition)
                .into_iter()
                .for_each(|component| modified[component as usize].push(number));
        }
        for (graph, entries) in [(&mut self.initial, initial), (&mut self.ceiling, ceiling)] {
            let added = graphs.build(&entries);
            *graph = graphs.union(*graph, added);
        }
        let masks = self.modified.iter_mut().zip(&modified).chain([(&mut self.killable, &killable)]);
        for (mask, numbers) in masks.chain(self.shared.iter_mut().map(|entry| &mut entry.1).zip(&shared)) {
            *mask = graphs.extended(*mask, numbers);
        }
        for (&owner, numbers) in &locals {
            let own = self.locals.entry(owner).or_default();
            *own = graphs.extended(*own, numbers);
        }
        for (mask, component) in self.frameless.iter_mut().zip(0..) {
            let function = FunctionId(calls.components.members.of(component)[0]);
            let absent = locals
                .iter()
                .filter(|&(&owner, _)| aux.reached[function] && !calls.runs_during(function, owner));
            let mut numbers: Vec<u32> = absent.flat_map(|(_, numbers)| numbers).copied().collect();
            numbers.sort_unstable();
            *mask = graphs.extended(*mask, &numbers);
        }
    }
}
