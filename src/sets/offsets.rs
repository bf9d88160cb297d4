//! The byte offsets that a pointer may have within one object.
//!
//! A pattern is a start and up to two nested runs, so `t[i].slots[j]` stays apart from `t[i].name`.
//! A set holds a few patterns per object, or one *hull*: a congruence class that absorbs all the
//! others. A hull can only widen to a divisor of its stride, so every chain of sets is finite. Each
//! operation here commutes with taking the hull, which makes the fixed point independent of when
//! a hull is taken.

use std::fmt;

use crate::ir::{Step, UNBOUNDED};

/// A pattern of offsets: `start`, plus any member of `outer`, plus any member of `inner`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Offsets {
    pub(super) start: i64,
    pub(super) outer: Run,
    pub(super) inner: Run,
}

/// The first `count` multiples of `stride`, from 0. A `count` of [`UPWARDS`], [`EITHER_WAY`] or [`HULL`]
/// makes the run endless.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Run {
    pub stride: u32,
    pub count: u32,
}

/// All multiples from 0 up, as for an index into an array of unknown length.
const UPWARDS: u32 = UNBOUNDED;
/// All multiples, negative ones too, as for `p + n`.
const EITHER_WAY: u32 = UNBOUNDED - 1;
/// As [`EITHER_WAY`], and the pattern absorbs all others of its object in a set.
const HULL: u32 = UNBOUNDED - 2;
/// A run that spans this many bytes counts as endless, so that its count always fits.
const LONG_RUN: i64 = 1 << 31;
/// Stands for an infinite offset. It is far enough below `i64::MAX` that sums of a few do not overflow.
pub(super) const FAR: i64 = 1 << 60;

impl Run {
    const NONE: Self = Self { stride: 0, count: 1 };

    /// The multiples of `stride` from 0 to `extent`.
    fn up_to(stride: u32, extent: i64) -> Self {
        match extent / i64::from(stride.max(1)) {
            0 => Self::NONE,
            _ if extent >= LONG_RUN => Self { stride, count: UPWARDS },
            last => Self { stride, count: last as u32 + 1 },
        }
    }

    pub(super) fn extent(self) -> i64 {
        if self.count >= HULL {
            FAR
        } else {
            i64::from(self.stride).saturating_mul(i64::from(self.count) - 1).min(FAR)
        }
    }

    fn merge(self, other: Self) -> Self {
        Self::up_to(gcd(self.stride, other.stride), self.extent() + other.extent())
    }
}

impl Offsets {
    pub(crate) const ZERO: Self = Self::exactly(0);
    pub(crate) const ANYWHERE: Self =
        Self { start: 0, outer: Run { stride: 1, count: HULL }, inner: Run::NONE };

    pub(crate) const fn exactly(start: i64) -> Self {
        Self { start, outer: Run::NONE, inner: Run::NONE }
    }

    /// The offsets `start`, `start + stride` and so on, up to `extent` bytes beyond `start`.
    pub(super) fn run(start: i64, stride: u32, extent: i64) -> Self {
        Self { start, outer: Run::up_to(stride, extent), inner: Run::NONE }
    }

    fn periodic(start: i64, stride: u32, count: u32) -> Self {
        let count = if stride == 1 { HULL } else { count };
        Self { start: start.rem_euclid(i64::from(stride)), outer: Run { stride, count }, inner: Run::NONE }
    }

    /// The hull of all offsets that are congruent to `start` modulo `stride`. A `stride` of 0 gives `start`
    /// alone.
    pub(crate) fn congruent(start: i64, stride: u32) -> Self {
        if stride == 0 { Self::exactly(start) } else { Self::periodic(start, stride, HULL) }
    }

    pub(crate) fn exact(self) -> Option<i64> {
        (self.outer == Run::NONE).then_some(self.start)
    }

    /// The lowest offset. For a pattern that goes both ways, and so has none, the lowest that is not
    /// negative.
    pub(crate) fn start(self) -> i64 {
        self.start
    }

    /// The greatest common divisor of the distances between its offsets; 0 if there is only one offset.
    pub(crate) fn stride(self) -> u32 {
        gcd(self.outer.stride, self.inner.stride)
    }

    /// Two words to hash the pattern by. They are the same on every machine and in every run.
    pub(crate) fn fingerprint(self) -> [u64; 2] {
        let pack = |run: Run| u64::from(run.stride) << 32 | u64::from(run.count);
        [self.start as u64, pack(self.outer) ^ pack(self.inner).wrapping_mul(0x9e37_79b9_7f4a_7c15)]
    }

    pub(super) fn is_hull(self) -> bool {
        self.outer.count == HULL
    }

    fn goes_either_way(self) -> bool {
        matches!(self.outer.count, EITHER_WAY | HULL)
    }

    pub(super) fn lowest(self) -> i64 {
        if self.goes_either_way() { -FAR } else { self.start }
    }

    pub(super) fn highest(self) -> i64 {
        if self.outer.count >= HULL { FAR } else { self.start + self.outer.extent() + self.inner.extent() }
    }

    /// The smallest congruence class that holds two or more different patterns.
    pub(super) fn hull(mut patterns: impl Iterator<Item = Self>) -> Self {
        let first = patterns.next().unwrap_or(Self::ANYWHERE);
        let stride = patterns.fold(u64::from(first.stride()), |stride, other| {
            gcd(gcd(stride, u64::from(other.stride())), other.start.abs_diff(first.start))
        });
        Self::periodic(first.start, u32::try_from(stride).unwrap_or(1).max(1), HULL)
    }

    /// Where `step` leads, in an object whose start is a multiple of `align`.
    pub(super) fn step(self, step: Step, align: u32) -> Self {
        match step {
            Step::Shift(bytes) => self.shift(bytes.into()),
            Step::Index { stride, count } => self.index(Run::up_to(stride, Run { stride, count }.extent())),
            Step::Stride(stride) => self.spread(stride),
            Step::Clear(bits)
                if bits < align
                    && (bits + 1).is_power_of_two()
                    && !self.stride().is_multiple_of(bits + 1) =>
            {
                Self::periodic(0, bits + 1, HULL)
            }
            Step::Clear(bits) => self.change_bits(bits, align, self.start & !i64::from(bits)),
            Step::Set(bits) => self.change_bits(bits, align, self.start | i64::from(bits)),
            Step::Flip(bits) => self.change_bits(bits, align, self.start ^ i64::from(bits)),
        }
    }

    /// Every sum of one of these offsets and one of `other`.
    pub(super) fn plus(self, other: Self) -> Self {
        let moved = self.shift(other.start);
        let outer =
            if other.goes_either_way() { moved.spread(other.outer.stride) } else { moved.index(other.outer) };
        outer.index(other.inner)
    }

    pub(super) fn moved(self, bytes: i64) -> Self {
        let start = self.start + bytes;
        Self {
            start: if self.goes_either_way() { start.rem_euclid(self.outer.stride.into()) } else { start },
            ..self
        }
    }

    fn shift(self, bytes: i64) -> Self {
        // `&a[i]` may be the end of the array, from which a step back lands in the last element.
        let with_end = |run: Run| match bytes < 0 && run != Run::NONE && run.count < 1 << 31 {
            true => Run { count: run.count + 1, ..run },
            false => run,
        };
        Self { outer: with_end(self.outer), inner: with_end(self.inner), ..self.moved(bytes) }
    }

    fn spread(self, stride: u32) -> Self {
        Self::periodic(self.start, gcd(self.stride(), stride), if self.is_hull() { HULL } else { EITHER_WAY })
    }

    fn index(self, run: Run) -> Self {
        if run == Run::NONE {
            return self;
        }
        if self.outer == Run::NONE {
            return Self { outer: run, ..self };
        }
        let inner = self.inner.merge(run);
        if !self.is_hull() && inner.extent() < i64::from(self.outer.stride) {
            Self { inner, ..self }
        } else if self.goes_either_way() {
            self.spread(run.stride)
        } else {
            Self { outer: self.outer.merge(inner), inner: Run::NONE, ..self }
        }
    }

    /// The offsets after a step that changes `bits` and takes the pattern's start to `start`. The low bits of
    /// an address equal those of its offset only as far as the object is aligned, so a change of higher bits
    /// may lead anywhere.
    fn change_bits(self, bits: u32, align: u32, start: i64) -> Self {
        let unit = (bits + 1).next_power_of_two();
        if unit <= align && self.stride().is_multiple_of(unit) {
            self.moved(start - self.start)
        } else {
            Self::ANYWHERE
        }
    }
}

pub(crate) fn gcd<T: Copy + Default + PartialEq + std::ops::Rem<Output = T>>(mut a: T, mut b: T) -> T {
    while b != T::default() {
        (a, b) = (b, a % b);
    }
    a
}

impl fmt::Display for Offsets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::ANYWHERE {
            return f.write_str("*");
        }
        write!(f, "{}", self.start)?;
        for run in [self.outer, self.inner].into_iter().filter(|&run| run != Run::NONE) {
            match run.count {
                EITHER_WAY | HULL => write!(f, "+{}*[..]", run.stride)?,
                UPWARDS => write!(f, "+{}*[0..]", run.stride)?,
                count => write!(f, "+{}*[0..{count}]", run.stride)?,
            }
        }
        Ok(())
    }
}
