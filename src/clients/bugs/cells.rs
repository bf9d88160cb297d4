//! The memory that a path knows: one sorted list of cells, which is cheap to copy at a fork.

use std::ops::Range;

use smallvec::SmallVec;

use super::values::{Symbol, Value};
use crate::ir::routine::BARE;

/// Where a cell starts. `via` is `object` itself, or an address at an unknown offset in it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spot {
    pub object: Symbol,
    pub via: Symbol,
    pub offset: i32,
}

impl Spot {
    /// Beyond every offset that is followed.
    pub const END: i32 = 1 << 30;

    pub fn start_of(object: Symbol) -> Self {
        Self { object, via: object, offset: 0 }
    }

    pub fn is_exact(self) -> bool {
        self.via == self.object
    }
}

/// Bytes with one value. A zero or a blank may be of any size, and any part of it is the same again.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub spot: Spot,
    pub size: i32,
    pub value: Value,
    /// The member that it was accessed as.
    pub member: u16,
    /// The path has stored it, and not just read what was there.
    pub is_written: bool,
    pub is_pointer: bool,
    /// The path's last unseen write when it was last known to be right.
    pub time: u32,
}

impl Cell {
    pub fn new(spot: Spot, size: i32, value: Value) -> Self {
        Self { spot, size, value, member: BARE, is_written: true, is_pointer: false, time: 0 }
    }

    pub fn end(&self) -> i32 {
        self.spot.offset.saturating_add(self.size)
    }

    pub fn is_uniform(&self) -> bool {
        matches!(self.value, Value::NULL | Value::Blank)
    }

    /// Its bytes from `start` to `end`, if there are some and their value is known.
    pub fn cut(mut self, start: i32, end: i32) -> Option<Self> {
        let (start, end) = (start.max(self.spot.offset), end.min(self.end()));
        let is_known = start < end && (self.is_uniform() || end - start == self.size);
        is_known.then(|| {
            (self.spot.offset, self.size) = (start, end - start);
            self
        })
    }
}

pub(super) type SomeCells = SmallVec<[Cell; 4]>;

/// No two cells with the same `via` overlap.
#[derive(Clone, Default)]
pub(super) struct Cells(pub Vec<Cell>);

impl Cells {
    pub fn of(&self, object: Symbol) -> &[Cell] {
        &self.0[self.range_of(object)]
    }

    /// The indices of the cells that share a byte with the `size` bytes at `spot`.
    #[inline]
    pub fn overlapping(&self, spot: Spot, size: i32) -> Range<usize> {
        let limit = Spot { offset: spot.offset.saturating_add(size), ..spot };
        let end = self.0.partition_point(|cell| cell.spot < limit);
        let overlaps = |cell: &&Cell| cell.spot.via == spot.via && cell.end() > spot.offset;
        end - self.0[..end].iter().rev().take_while(overlaps).count()..end
    }

    /// Puts `new`, which are sorted, in the place of the `size` bytes at `spot`.
    pub fn replace(&mut self, spot: Spot, size: i32, new: &[Cell]) {
        let range = self.overlapping(spot, size);
        let old = &self.0[range.clone()];
        let before = old.first().and_then(|cell| cell.cut(i32::MIN, spot.offset));
        let after = old.last().and_then(|cell| cell.cut(spot.offset.saturating_add(size), i32::MAX));
        match (before, new, after) {
            (None, &[only], None) if range.len() == 1 => self.0[range.start] = only,
            (None, &[only], None) if range.is_empty() => self.0.insert(range.start, only),
            _ => drop(self.0.splice(range, before.into_iter().chain(new.iter().copied()).chain(after))),
        }
    }

    /// Removes and returns the cells of `object` that are `chosen`.
    pub fn take(&mut self, object: Symbol, mut chosen: impl FnMut(&Cell) -> bool) -> SomeCells {
        let range = self.range_of(object);
        self.0.extract_if(range, |cell| chosen(cell)).collect()
    }

    fn range_of(&self, object: Symbol) -> Range<usize> {
        let start = self.0.partition_point(|cell| cell.spot.object < object);
        start..start + self.0[start..].iter().take_while(|cell| cell.spot.object == object).count()
    }
}
