//! What a load, a store or a block copy touches, what it brings there, and when it overwrites.
//!
//! An access names a region *relative* to its pointer. Every solver places that region in an object
//! through [`read`] or [`written`], so those two decide which objects an access can touch at all.

use super::{escape, memory, types};
use crate::ir::{Access, Filter, ObjectFlags, ObjectId, Program, Stmt, StmtId, Tag, Value};
use crate::sets::{Offsets, Pointee, Region, Regions, SetId, Sets};

/// What `access` touches, relative to its pointer, with its tag and its filter.
#[inline]
pub(crate) fn relative(program: &Program<'_>, access: Access) -> Region {
    let record = program.record_of(access.field);
    Region::of(access).tagged(record.tag).filtered(record.filter)
}

/// Whether an access of one region may find what an access of the other has left in the same object.
#[inline]
pub(crate) fn meet(program: &Program<'_>, a: Region, b: Region) -> bool {
    a.overlaps(b) && types::may_meet(program, a.tag, b.tag)
}

/// The entries of `regions` that [`meet`] `region`.
pub(crate) fn meeting<T: Copy>(
    program: &Program<'_>,
    regions: &Regions<T>,
    region: Region,
) -> impl Iterator<Item = (Region, T)> {
    regions.overlapping(region).filter(move |entry| types::may_meet(program, entry.0.tag, region.tag))
}

/// The bytes that a read of `relative` touches through a pointer to `pointee`. `None` if it can find no
/// address there: it lies outside the object, or the object is a constant such as a string.
#[inline]
pub(crate) fn read(program: &Program<'_>, (object, offsets): Pointee, relative: Region) -> Option<Region> {
    if program[object].is_barren() { None } else { touched(program, (object, offsets), relative) }
}

/// The bytes that a write of `relative` touches through a pointer to `pointee`. `None` if it lies outside
/// the object, or the object is a constant.
#[inline]
pub(crate) fn written(program: &Program<'_>, (object, offsets): Pointee, relative: Region) -> Option<Region> {
    if memory::is_writable(program, object) { touched(program, (object, offsets), relative) } else { None }
}

/// The bytes that any access of `relative` touches through a pointer to `pointee`. `None` if it lies outside the
/// object, or the object has another type.
#[inline]
pub(crate) fn touched(program: &Program<'_>, (object, offsets): Pointee, relative: Region) -> Option<Region> {
    let tag = types::tag_in(program, object, relative)?;
    relative.tagged(tag).within(&program[object], offsets)
}

/// What [`read`] gives for each address of `pointer`. The object `unknown` is listed like any other.
pub(crate) fn all_read(
    program: &Program<'_>,
    sets: &Sets,
    pointer: SetId,
    relative: Region,
) -> impl Iterator<Item = (ObjectId, Region)> {
    sets.iter(pointer).filter_map(move |at| Some((at.object, read(program, sets.pointee(at), relative)?)))
}

/// What a write of `relative` through `unknown` touches in the escaped `object`. It meets every member of every type: by AUX
/// they all hold just `unknown`, so keeping them apart would cost much and tell little.
pub(crate) fn written_through_unknown(
    program: &Program<'_>,
    object: ObjectId,
    relative: Region,
) -> Option<Region> {
    written(program, (object, Offsets::ANYWHERE), relative.tagged(Tag::UNTYPED).filtered(Filter::ALL))
}

/// A store or a block copy, at a time when its pointer holds the set `pointer`, and one location that it
/// may change: `region` of `object`.
#[derive(Clone, Copy)]
pub(crate) struct Write<'a> {
    pub program: &'a Program<'a>,
    pub sets: &'a Sets,
    pub at: StmtId,
    pub pointer: SetId,
    pub object: ObjectId,
    pub region: Region,
}

impl<'a> Write<'a> {
    /// The regions that it writes, as far as they overlap the location.
    #[inline]
    pub(crate) fn regions(self) -> impl Iterator<Item = Region> + use<'a> {
        let Self { program, sets, at, pointer, object, region } = self;
        let relative = program.stmt(at).written().map(|(access, _)| relative(program, access));
        let named = sets
            .in_object(pointer, object)
            .filter_map(move |at| written(program, sets.pointee(at), relative?));
        let unnamed = relative.filter(|_| escape::is_behind_unknown(sets, pointer, object));
        let regions =
            named.chain(unnamed.and_then(|relative| written_through_unknown(program, object, relative)));
        regions.filter(move |&written| meet(program, written, region))
    }

    /// Whether it may write any byte of the location.
    pub(crate) fn touches(self) -> bool {
        self.regions().next().is_some()
    }

    /// What it brings into the location. A store has at most one inflow.
    pub(crate) fn inflows(self) -> impl Iterator<Item = Inflow> + use<'a> {
        let most = if matches!(self.program.stmt(self.at), Stmt::Store { .. }) { 1 } else { usize::MAX };
        self.regions()
            .take(most)
            .filter_map(move |own| inflow(self.program, self.at, own.offsets, self.region))
    }

    /// Whether the old contents of a strongly updatable location get past a write that can kill.
    ///
    /// They do not if the write surely covers the location: that is a strong update. Nor do they while the
    /// pointer is empty, since it may yet gain that one address, and sets must never shrink.
    pub(crate) fn spares(self) -> bool {
        let overwrites = |written| is_strong(self.sets, self.pointer, written, self.region);
        self.pointer != SetId::EMPTY && !(self.sets.len(self.pointer) == 1 && self.regions().any(overwrites))
    }
}

/// What a write brings into a region.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Inflow {
    /// The set of a store's operand.
    Stored(Value),
    /// What `relative` to the block copy's source pointer `from` holds just before the copy.
    Copied { from: Value, relative: Region },
}

/// What the statement `at` brings into `region`, when its write starts at `target` in the same object.
#[inline]
pub(crate) fn inflow(program: &Program<'_>, at: StmtId, target: Offsets, region: Region) -> Option<Inflow> {
    match program.stmt(at) {
        Stmt::Store { value, .. } => Some(Inflow::Stored(value)),
        Stmt::BlockCopy { from, length, unit, .. } => {
            Some(Inflow::Copied { from, relative: copied(program, (length, unit), target, region)? })
        }
        _ => None,
    }
}

/// What a block copy of `length` bytes, in elements of `unit`, reads for `region`, relative to its source
/// pointer. It writes at `target`. This is [`inflow`] for solvers that treat like copies as one.
#[inline]
pub(crate) fn copied(
    program: &Program<'_>,
    (length, unit): (u32, u32),
    target: Offsets,
    region: Region,
) -> Option<Region> {
    region.copied_from(target, (length, unit), program.word())
}

/// Whether a write of `written` through `pointer` surely replaces all of `region` in the same object.
pub(crate) fn is_strong(sets: &Sets, pointer: SetId, written: Region, region: Region) -> bool {
    sets.only(pointer).is_some() && written.covers(region)
}

/// Whether `region` is at most one word of a variable that exists once, recursion and threads aside.
/// Without calling contexts, no other location is ever updated strongly.
pub(crate) fn is_single_cell(program: &Program<'_>, object: ObjectId, region: Region) -> bool {
    region.is_cell(program.word()) && program[object].is(ObjectFlags::SINGLE)
}
