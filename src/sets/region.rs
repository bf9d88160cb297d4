//! The bytes that an access may touch, and what a block copy makes of them.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashMap;

use super::offsets::{FAR, Offsets, gcd};
use crate::ir::{Access, Filter, Object, ObjectFlags, Tag, UNBOUNDED};

/// `width` bytes from each of `offsets`: within an object, or relative to a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Region {
    pub offsets: Offsets,
    pub width: u32,
    /// The element size of a long block copy that reads this relative region, and otherwise 0. Through a
    /// pointer into the middle of an object, such a read covers the same part of every later element too.
    unit: u32,
    /// The member that the bytes are accessed as. Nothing in this file compares tags: `rules::accesses` does.
    pub tag: Tag,
    /// The objects in which a relative region can lie. A region within an object has [`Filter::ALL`].
    pub filter: Filter,
}

/// A block copy of more bytes than this counts as one of unknown length.
const LONG_COPY: i64 = 4096;
/// A long copy into the middle of an object keeps its first so many words apart. Beyond those it only keeps
/// apart the members of its elements. That bounds the regions that copies within one object can ask of each
/// other.
const NEAR_WORDS: i64 = 16;
/// Two patterns with nested runs are compared at this many relative positions of their outer runs. If
/// there are more, they count as overlapping.
const MOST_COMPARED: usize = 4;

impl Region {
    /// All of an object.
    pub(crate) const WHOLE: Self =
        Self { offsets: Offsets::ANYWHERE, width: 1, unit: 0, tag: Tag::UNTYPED, filter: Filter::ALL };

    /// A key that stands for every region of an object whose fields all hold the same. No access has this
    /// region.
    pub(crate) const EVERY: Self = Self { width: 0, ..Self::WHOLE };

    pub(crate) fn at(start: i64, width: u32) -> Self {
        Self::new(Offsets::exactly(start), width)
    }

    pub(crate) fn new(offsets: Offsets, width: u32) -> Self {
        Self { offsets, width, unit: 0, tag: Tag::UNTYPED, filter: Filter::ALL }
    }

    /// What `access` touches, relative to its pointer.
    pub(crate) fn of(access: Access) -> Self {
        Self::at(access.offset.into(), access.width)
    }

    /// Places this relative region in `object`, for a pointer with `offsets`. `None` if it lies wholly
    /// outside. Solvers get here through [`crate::rules::accesses`].
    pub(crate) fn within(self, object: &Object, offsets: Offsets) -> Option<Self> {
        if object.is(ObjectFlags::FIELDLESS) {
            return (object.size != 0).then_some(Self::WHOLE);
        }
        let mut relative = self.offsets;
        if self.unit != 0 && offsets != Offsets::ZERO {
            let stride = gcd(self.unit, relative.stride());
            relative = Offsets::run(relative.start.rem_euclid(stride.into()), stride, FAR);
        }
        let region = Self::new(offsets.plus(relative), self.width);
        let inside = object.size == UNBOUNDED || (region.first() < object.size.into() && region.end() > 0);
        inside.then_some(
            if region.offsets == Offsets::ANYWHERE { Self::WHOLE } else { region }.tagged(self.tag),
        )
    }

    pub(crate) fn tagged(self, tag: Tag) -> Self {
        Self { tag, ..self }
    }

    /// All of an object, accessed as the same member.
    pub(crate) fn anywhere(self) -> Self {
        Self { filter: self.filter, ..Self::WHOLE.tagged(self.tag) }
    }

    pub(crate) fn filtered(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    pub(crate) fn first(self) -> i64 {
        self.offsets.lowest()
    }

    pub(crate) fn end(self) -> i64 {
        self.offsets.highest() + bytes(self.width)
    }

    #[inline]
    pub(crate) fn overlaps(self, other: Self) -> bool {
        if self.first() >= other.end() || other.first() >= self.end() {
            return false;
        }
        let (a, b) = (self.offsets, other.offsets);
        let (width_a, width_b) = (bytes(self.width), bytes(other.width));
        // Whether they touch when `b` starts `distance` after `a`, give or take a multiple of `modulus`.
        let meet = |modulus: u32, distance: i64| {
            modulus == 0 || {
                let gap = distance.rem_euclid(modulus.into());
                gap < width_a || i64::from(modulus) - gap < width_b
            }
        };
        let (distance, outer) = (b.start - a.start, i64::from(gcd(a.outer.stride, b.outer.stride)));
        let inner_runs_meet = || {
            let (lowest, end) = (1 - b.inner.extent() - width_b, a.inner.extent() + width_a);
            let mut distances = (lowest + (distance - lowest).rem_euclid(outer)..end).step_by(outer as usize);
            let inner = gcd(a.inner.stride, b.inner.stride);
            distances.by_ref().take(MOST_COMPARED).any(|distance| meet(inner, distance))
                || distances.next().is_some()
        };
        meet(gcd(a.stride(), b.stride()), distance) && (outer == 0 || inner_runs_meet())
    }

    /// Whether it is one word, or part of one.
    pub(crate) fn is_cell(self, word: u32) -> bool {
        self.offsets.exact().is_some() && self.width <= word
    }

    /// Whether writing this region surely overwrites all of `other`.
    pub(crate) fn covers(self, other: Self) -> bool {
        self.offsets.exact().is_some() && self.first() <= other.first() && other.end() <= self.end()
    }

    /// All that a block copy of `length` bytes reads, relative to its source pointer. It is a run of single
    /// bytes, and not one wide access, so that pointer arithmetic widens it at least as much as any run of
    /// its words.
    pub(crate) fn copied_whole(length: u32) -> Self {
        Self::new(Offsets::run(0, 1, if bytes(length) > LONG_COPY { FAR } else { bytes(length) - 1 }), 1)
    }

    /// The bytes of the source, relative to its pointer, that a block copy brings into this region.
    /// The copy writes `length` bytes at `target` in the same object, in elements of `unit` bytes.
    ///
    /// The result is in whole words. A copy moves what is read of its target onto its source, and
    /// that is another copy's target; byte by byte, `memmove(p, p + 1, n)` would never end.
    pub(crate) fn copied_from(self, target: Offsets, (length, unit): (u32, u32), word: u32) -> Option<Self> {
        let first = (self.first() - target.highest()).max(0);
        let end = (self.end() - target.lowest()).min(bytes(length));
        if first >= end {
            return None;
        }
        let (is_long, word_bytes) = (bytes(length) > LONG_COPY, i64::from(word));
        let unit = if !is_long {
            0
        } else if unit.is_multiple_of(word) && unit > 0 {
            unit
        } else {
            word
        };
        let distance = self.offsets.start - target.start;
        let stride = gcd(self.offsets.stride(), target.stride());
        let is_one_word = distance.rem_euclid(word_bytes) + bytes(self.width) <= word_bytes;
        // If the length is no whole number of words, the last word would reach beyond [`Self::copied_whole`].
        // A sharper target must never read more than a vaguer one.
        let is_in_tail = !is_long && end > i64::from(length - length % word);
        if !is_one_word || !stride.is_multiple_of(word) || is_in_tail {
            return Some(Self::copied_whole(length));
        }
        let start = distance - distance.rem_euclid(word_bytes);
        // With exact offsets, a long copy within one object would ask for one word after another, all the way
        // from a far offset to the start.
        let is_vague =
            is_long && target != Offsets::ZERO && (stride != 0 || start >= NEAR_WORDS * word_bytes);
        let stride = if is_vague { gcd(stride, unit) } else { stride };
        let is_inside =
            !is_long && target.exact().is_some_and(|target| Self::at(target, length).covers(self));
        let residue = start.rem_euclid(stride.max(1).into());
        let whole_words = if is_long { bytes(length) } else { (length - length % word).into() };
        let offsets = match stride {
            0 => Offsets::exactly(start),
            _ if is_inside => self.offsets.moved(start - self.offsets.start),
            _ if residue >= whole_words => return None,
            _ if residue + i64::from(stride) >= whole_words => Offsets::exactly(residue),
            // The run goes to the end of the copy, though this region may need less. If it were cut to fit, a
            // cycle of copies would ask for runs of every length.
            _ => Offsets::run(residue, stride, if is_long { FAR } else { whole_words - 1 - residue }),
        };
        Some(Self { offsets, width: word, unit, tag: Tag::UNTYPED, filter: Filter::ALL })
    }
}

fn bytes(width: u32) -> i64 {
    if width == UNBOUNDED { FAR } else { width.into() }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.width {
            _ if *self == self.anywhere() => f.write_str("*"),
            UNBOUNDED => write!(f, "{}:", self.offsets),
            width => write!(f, "{}:{width}", self.offsets),
        }
    }
}

/// A map from the regions of one object, which finds those that overlap another.
pub(crate) struct Regions<T> {
    /// The first [`FEW`] regions, and after those the ones that `words` cannot hold. A search for overlaps
    /// scans them all.
    listed: Vec<(Region, T)>,
    /// Later regions with an exact start and at most [`WIDEST_WORD`] bytes, by start and width.
    words: BTreeMap<(i64, u32, Tag), T>,
    /// An index of the regions in `listed` after the first [`FEW`], for exact lookups.
    later: FxHashMap<Region, T>,
}

/// Most objects have no more regions than this, and need no index.
const FEW: usize = 16;
/// A search of `words` starts this many bytes before its region, so no wider region may be kept there.
const WIDEST_WORD: u32 = 16;

impl<T> Default for Regions<T> {
    fn default() -> Self {
        Self { listed: Vec::new(), words: BTreeMap::new(), later: FxHashMap::default() }
    }
}

impl<T: Copy> Regions<T> {
    pub(crate) fn get(&self, region: Region) -> Option<T> {
        let word =
            region.offsets.exact().and_then(|start| self.words.get(&(start, region.width, region.tag)));
        let early = || Some(&self.listed.iter().take(FEW).find(|entry| entry.0 == region)?.1);
        word.or_else(early).or_else(|| self.later.get(&region)).copied()
    }

    pub(crate) fn len(&self) -> usize {
        self.listed.len() + self.words.len()
    }

    /// Adds a region that is not there yet.
    pub(crate) fn add(&mut self, region: Region, value: T) {
        match region.offsets.exact().filter(|_| region.width <= WIDEST_WORD && self.listed.len() >= FEW) {
            Some(start) => drop(self.words.insert((start, region.width, region.tag), value)),
            None => {
                self.later.extend((self.listed.len() >= FEW).then_some((region, value)));
                self.listed.push((region, value));
            }
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Region, T)> {
        let words = self
            .words
            .iter()
            .map(|(&(start, width, tag), &value)| (Region::at(start, width).tagged(tag), value));
        self.listed.iter().copied().chain(words)
    }

    pub(crate) fn overlapping(&self, region: Region) -> impl Iterator<Item = (Region, T)> {
        let near =
            (region.first() - i64::from(WIDEST_WORD), 0, Tag::UNTYPED)..(region.end(), 0, Tag::UNTYPED);
        let words = self
            .words
            .range(near)
            .map(|(&(start, width, tag), &value)| (Region::at(start, width).tagged(tag), value));
        self.listed.iter().copied().chain(words).filter(move |entry| entry.0.overlaps(region))
    }
}
