//! Andersen's rules for memory.
//!
//! An object has a *cell* for each region that is written and a *view* for each that is read. A view
//! includes the cells that overlap it, so no field is ever collapsed for good. A block copy is
//! driven by its readers: each view of the target reads the matching region of the source.
//!
//! Accesses through one large set share a *hub*, and the hub of a grown set builds on that of the
//! set before. An escaped object needs none of this: it holds `unknown`.
//!
//! An object in a set of unrelated structs gets cells and views for the members of them all, and the links
//! between those grow with the square. Such an object often escapes later, so accesses of further members
//! *wait* until the network has nothing else to do.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::andersen::{Andersen, ESCAPES, Worker};
use crate::base::graph::Lists;
use crate::base::ids::IdVec;
use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::ir::{Filter, ObjectId, Program, Stmt, StmtId, Tag, Value};
use crate::network::{Change, Network, NodeId, Watch};
use crate::rules::accesses::{self, Inflow};
use crate::rules::{escape, memory};
use crate::sets::{Address, Algebra, Offsets, Part, Region, Regions, SetId};

/// An access through a set with more addresses than this goes through a hub.
const MOST_DIRECT: usize = 4;
/// Once an object has this many cells and views, accesses of further members wait. The generated programs of
/// the crate's tests are small, and would never get that far.
const CROWDED: usize = if cfg!(test) { 3 } else { 64 };

pub(super) struct Memory {
    pub objects: IdVec<ObjectId, Slot>,
    hubs: ShardedMap<(SetId, Region, Direction), NodeId>,
    /// The set of the newest hub for each region and direction. The next hub's set is likely to include it,
    /// and can then build on it.
    latest: ShardedMap<(Region, Direction), SetId>,
    /// The node for what each block copy reads from its source, by the region relative to its source pointer.
    sources: ShardedMap<(StmtId, Region), NodeId>,
    pub readers: boxcar::Vec<ViewReader>,
    /// The objects for which accesses wait.
    pub waiting: Mutex<Vec<ObjectId>>,
}

/// What is known of one object.
#[derive(Default)]
pub(super) struct Slot {
    /// This is set before `contents` is emptied. So whoever finds it unset while holding that lock can safely
    /// add to `contents`.
    pub escaped: AtomicBool,
    pub contents: Mutex<Option<Box<Contents>>>,
}

#[derive(Default)]
pub(super) struct Contents {
    pub cells: Regions<NodeId>,
    pub views: Regions<NodeId>,
    /// The block copies that write the object, each with the offsets at which it starts.
    pub copies: Vec<(StmtId, Offsets)>,
    whole_cell: Option<NodeId>,
    whole_view: Option<NodeId>,
    pub waiting: Vec<Waiting>,
}

/// An access that has no view or cell yet. It reads into `node`, or writes what `node` holds.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    region: Region,
    pub direction: Direction,
    pub node: NodeId,
}

impl Contents {
    /// The one node for all of the object, if its fields can no longer differ. That is so once a cycle has
    /// merged the view of the whole object with the cell for the whole: each field then includes every other.
    fn flat(&self, network: &Network) -> Option<NodeId> {
        let [cell, view] = [self.whole_cell?, self.whole_view?].map(|node| network.representative(node));
        (cell == view).then_some(cell)
    }
}

/// A load, or the reading half of a block copy. It links `into` to the view of `region` at each address of a
/// watched pointer.
#[derive(Clone, Copy)]
pub(super) struct ViewReader {
    pub region: Region,
    pub into: NodeId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Direction {
    Read,
    Write,
}

impl Memory {
    pub(super) fn new(program: &Program<'_>) -> Self {
        let objects: Vec<_> = program.objects.par_iter().map(|_| Slot::default()).collect();
        Self {
            objects: objects.into(),
            hubs: ShardedMap::default(),
            latest: ShardedMap::default(),
            sources: ShardedMap::default(),
            readers: boxcar::Vec::new(),
            waiting: Mutex::default(),
        }
    }

    pub(super) fn views(&self, network: &Network) -> Lists<(Region, SetId)> {
        Lists::par_collect(&self.objects, |slot| {
            let contents = slot.contents.lock();
            let flat = contents.as_ref().and_then(|contents| contents.flat(network));
            let fielded =
                contents.iter().filter(|_| flat.is_none()).flat_map(|contents| contents.views.iter());
            let views = fielded.chain(flat.map(|all| (Region::EVERY, all)));
            let mut views: SmallVec<[_; 4]> =
                views.map(|(region, view)| (region, network.set(view))).collect();
            views.sort_unstable();
            views
        })
    }

    pub(super) fn free(mut self) {
        std::mem::take(&mut *self.objects).into_par_iter().for_each(drop);
    }
}

impl<'a> Andersen<'a> {
    pub(super) fn load(&self, flow: &mut Worker<'_, '_, 'a>, reader: ViewReader, change: Change) {
        if change.new.has_unknown() {
            flow.add(SetId::UNKNOWN, reader.into);
        }
        for (region, change) in parts(self.program, flow.algebra(), reader.region, change) {
            match self.hub(flow, region, change, Direction::Read) {
                Some(hub) => flow.link(hub, reader.into),
                None => self
                    .sets
                    .difference(change.new, change.old)
                    .into_iter()
                    .for_each(|address| self.read(flow, address, reader)),
            }
        }
    }

    pub(super) fn store(&self, flow: &mut Worker<'_, '_, 'a>, region: Region, value: Value, change: Change) {
        let mut escapes = change.new.has_unknown() && !change.old.has_unknown();
        for (region, change) in parts(self.program, flow.algebra(), region, change) {
            escapes |= self.write(flow, region, change, |flow, into| flow.feed(value, into));
        }
        if escapes {
            flow.watch(value, ESCAPES);
        }
    }

    /// Calls `feed` for each cell that `change` adds, or once for their hub. Returns whether the caller must
    /// let the value escape, because an escaped object is written.
    fn write(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        region: Region,
        change: Change,
        feed: impl Fn(&mut Worker<'_, '_, 'a>, NodeId),
    ) -> bool {
        match self.hub(flow, region, change, Direction::Write) {
            Some(hub) => {
                feed(flow, hub);
                false
            }
            None => self.fill(flow, region, change, None, feed),
        }
    }

    fn fill(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        region: Region,
        change: Change,
        hub: Option<NodeId>,
        feed: impl Fn(&mut Worker<'_, '_, 'a>, NodeId),
    ) -> bool {
        let mut escapes = false;
        for address in self.sets.difference(change.new, change.old) {
            match self.cell(flow, address, region, hub) {
                Target::Cell(cell) => feed(flow, cell),
                Target::Escaped => escapes = true,
                Target::Nothing => {}
            }
        }
        escapes
    }

    /// The hub that stands for `region` at every address of the new set. `None` if the set is too small to
    /// need one.
    fn hub(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        region: Region,
        change: Change,
        direction: Direction,
    ) -> Option<NodeId> {
        if self.sets.len(change.new) <= MOST_DIRECT || !flow.network.optimisations.uses(Optimisation::Hubs) {
            return None;
        }
        let Memory { hubs, latest, .. } = &self.state.memory;
        let (hub, is_new) = hubs.get_or_insert((change.new, region, direction), || flow.network.add_node());
        if !is_new {
            return Some(hub);
        }
        // The new hub builds on the hub of a subset, its base, and adds only the other addresses. A base must
        // be strictly smaller, or hubs could build on each other in a ring.
        let size = |set| self.sets.len(set);
        let mut candidates =
            [change.old, latest.replace((region, direction), change.new).unwrap_or_default()];
        candidates.sort_unstable_by_key(|&set| std::cmp::Reverse(size(set)));
        let mut base = |set| {
            let base = hubs.get(&(set, region, direction)).filter(|_| size(set) < size(change.new));
            Some((set, base.filter(|_| flow.algebra().includes(change.new, set))?))
        };
        let (old, base) = candidates.into_iter().find_map(&mut base).unzip();
        let change = Change { old: old.unwrap_or_default(), ..change };
        if direction == Direction::Read {
            base.into_iter().for_each(|base| flow.link(base, hub));
            let added = self.sets.difference(change.new, change.old);
            added.into_iter().for_each(|address| self.read(flow, address, ViewReader { region, into: hub }));
        } else {
            base.into_iter().for_each(|base| flow.link(hub, base));
            if self.fill(flow, region, change, Some(hub), |flow, cell| flow.link(hub, cell)) {
                flow.watch_node(hub, ESCAPES);
            }
        }
        Some(hub)
    }

    /// The answer may turn to yes at any moment, so a caller asks again under the lock of the object's contents.
    #[inline]
    fn holds_unknown(&self, object: ObjectId) -> bool {
        escape::holds_unknown(self.program, object, self.state.memory.objects[object].escaped.load(Relaxed))
    }

    fn read(&self, flow: &mut Worker<'_, '_, 'a>, address: Address, reader: ViewReader) {
        let object = address.object;

        let Some(region) = accesses::read(self.program, self.sets.pointee(address), reader.region) else {
            return;
        };
        let slot = &self.state.memory.objects[object];
        if self.holds_unknown(object) {
            return flow.add(SetId::UNKNOWN, reader.into);
        }
        let mut guard = slot.contents.lock();
        if self.holds_unknown(object) {
            return flow.add(SetId::UNKNOWN, reader.into);
        }
        let contents = guard.get_or_insert_default();
        let access = Waiting { region, direction: Direction::Read, node: reader.into };
        if !self.put_off(flow, (object, contents), access) {
            let view = self.view_in(flow, (object, contents), region);
            drop(guard);
            flow.link(view, reader.into);
        }
    }

    /// The view of `region` in `object`, which is made if there is none yet.
    fn view_in(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        (object, contents): (ObjectId, &mut Contents),
        region: Region,
    ) -> NodeId {
        if let Some(view) = contents.flat(flow.network).or_else(|| contents.views.get(region)) {
            return view;
        }
        let view = flow.network.add_node();
        contents.views.add(region, view);
        contents.whole_view = contents.whole_view.or((region == Region::WHOLE).then_some(view));
        accesses::meeting(self.program, &contents.cells, region).for_each(|(_, cell)| flow.link(cell, view));
        contents.copies.iter().for_each(|&copy| self.copy_to_view(flow, copy, (region, view)));
        let initial = memory::initial(self.program, flow.algebra(), object, region);
        flow.add(initial, view);
        view
    }

    /// As [`Self::view_in`], for a cell.
    fn cell_in(&self, flow: &mut Worker<'_, '_, 'a>, contents: &mut Contents, region: Region) -> NodeId {
        if let Some(cell) = contents.flat(flow.network).or_else(|| contents.cells.get(region)) {
            return cell;
        }
        let cell = flow.network.add_node();
        contents.cells.add(region, cell);
        contents.whole_cell = contents.whole_cell.or((region == Region::WHOLE).then_some(cell));
        accesses::meeting(self.program, &contents.views, region).for_each(|(_, view)| flow.link(cell, view));
        cell
    }

    /// Makes `access` wait, if it would give yet another member to an object that has many. Returns whether it did.
    fn put_off(
        &self,
        flow: &Worker<'_, '_, 'a>,
        (object, contents): (ObjectId, &mut Contents),
        access: Waiting,
    ) -> bool {
        let known = if access.direction == Direction::Read { &contents.views } else { &contents.cells };
        let waits = access.region.tag != Tag::UNTYPED
            && contents.cells.len() + contents.views.len() >= CROWDED
            && flow.network.optimisations.uses(Optimisation::Holding)
            && contents.flat(flow.network).or_else(|| known.get(access.region)).is_none();
        if waits {
            if contents.waiting.is_empty() {
                self.state.memory.waiting.lock().push(object);
            }
            contents.waiting.push(access);
        }
        waits
    }

    /// Connects the accesses that wait for `object`. It has none left if it has escaped.
    pub(super) fn connect_waiting(&self, flow: &mut Worker<'_, '_, 'a>, object: ObjectId) {
        let mut guard = self.state.memory.objects[object].contents.lock();
        let Some(contents) = guard.as_deref_mut() else { return };
        for Waiting { region, direction, node } in std::mem::take(&mut contents.waiting) {
            let (from, to) = match direction {
                Direction::Read => (self.view_in(flow, (object, contents), region), node),
                Direction::Write => (node, self.cell_in(flow, contents, region)),
            };
            flow.link(from, to);
        }
    }

    /// A write that comes from a `hub` may be made to wait, and then has no target for now.
    fn cell(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        address: Address,
        region: Region,
        hub: Option<NodeId>,
    ) -> Target {
        let object = address.object;

        let Some(region) = accesses::written(self.program, self.sets.pointee(address), region) else {
            return Target::Nothing;
        };
        let slot = &self.state.memory.objects[object];
        if self.holds_unknown(object) {
            return Target::Escaped;
        }
        let mut guard = slot.contents.lock();
        if self.holds_unknown(object) {
            return Target::Escaped;
        }
        let contents = guard.get_or_insert_default();
        let access = hub.map(|node| Waiting { region, direction: Direction::Write, node });
        if access.is_some_and(|access| self.put_off(flow, (object, contents), access)) {
            return Target::Nothing;
        }
        Target::Cell(self.cell_in(flow, contents, region))
    }

    /// Connects the block copy `at` to the targets that its destination pointer has gained.
    pub(super) fn copy_into(&self, flow: &mut Worker<'_, '_, 'a>, at: StmtId, change: Change) {
        let Some((access, _)) = self.program.stmt(at).written() else { return };
        let mut escapes = change.new.has_unknown() && !change.old.has_unknown();
        let [whole, fielded] = [Part::Whole, Part::Fielded].map(|part| change.part(flow.algebra(), part));
        if whole.new != whole.old {
            // These targets have no fields to keep apart, so the copy is a load of all the source and a store
            // of that.
            let source = self.source(flow, at, Region::copied_whole(access.width));
            escapes |= self.write(flow, Region::WHOLE, whole, |flow, into| flow.link(source, into));
        }
        for address in self.sets.difference(fielded.new, fielded.old) {
            let object = address.object;
            let Some(written) =
                accesses::written(self.program, self.sets.pointee(address), Region::of(access))
            else {
                continue;
            };
            let slot = &self.state.memory.objects[object];
            let mut guard = slot.contents.lock();
            if self.holds_unknown(object) {
                escapes = true;
                continue;
            }
            let contents = guard.get_or_insert_default();
            if let Some(all) = contents.flat(flow.network) {
                drop(guard);
                let source = self.source(flow, at, Region::copied_whole(access.width));
                flow.link(source, all);
                continue;
            }
            contents.copies.push((at, written.offsets));
            let views: SmallVec<[_; 8]> = contents.views.overlapping(written).collect();
            drop(guard);
            views.into_iter().for_each(|view| self.copy_to_view(flow, (at, written.offsets), view));
        }
        if escapes {
            self.escape_source(flow, at);
        }
    }

    fn copy_to_view(
        &self,
        flow: &mut Worker<'_, '_, 'a>,
        (at, target): (StmtId, Offsets),
        (region, view): (Region, NodeId),
    ) {
        if let Some(Inflow::Copied { relative, .. }) = accesses::inflow(self.program, at, target, region) {
            let source = self.source(flow, at, relative);
            flow.link(source, view);
        }
    }

    /// Lets everything escape that the block copy `at` reads.
    pub(super) fn escape_source(&self, flow: &mut Worker<'_, '_, 'a>, at: StmtId) {
        let Some((access, _)) = self.program.stmt(at).written() else { return };
        let source = self.source(flow, at, Region::copied_whole(access.width));
        flow.watch_node(source, ESCAPES);
    }

    /// The node for what the block copy `at` reads in `region`, relative to its source pointer.
    fn source(&self, flow: &mut Worker<'_, '_, 'a>, at: StmtId, region: Region) -> NodeId {
        let memory = &self.state.memory;
        let (into, is_new) = memory.sources.get_or_insert((at, region), || flow.network.add_node());
        if let (true, Stmt::BlockCopy { from, .. }) = (is_new, self.program.stmt(at)) {
            let reader = memory.readers.push(ViewReader { region, into });
            flow.watch(from, Watch((self.program.statements.len() + reader) as u32));
        }
        into
    }
}

/// Splits `change` by [`Part`], and gives each part that has grown with the region that an access of `region`
/// touches there. Accesses at any offset can then share one hub for the part without fields.
fn parts(
    program: &Program<'_>,
    algebra: &mut Algebra<'_>,
    region: Region,
    change: Change,
) -> impl Iterator<Item = (Region, Change)> + use<> {
    // Without its filter, an access shares hubs with all others that get the same objects.
    let [old, new] =
        [change.old, change.new].map(|set| algebra.filtered(set, program.filters(), region.filter));
    let (change, region) = (Change { old, new }, region.filtered(Filter::ALL));
    let parts = [(Part::Whole, region.anywhere()), (Part::Fielded, region)]
        .map(|(part, region)| (region, change.part(algebra, part)));
    parts.into_iter().filter(|(_, change)| change.new != change.old && change.new != SetId::EMPTY)
}

/// Where a write to one address goes.
enum Target {
    Cell(NodeId),
    Escaped,
    Nothing,
}
