//! Sets of handles.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use croaring::Bitmap;

use crate::solution::Answers;

/// What a [`Set`] can hold: a [`Function`](super::Function), an [`Object`](super::Object), an
/// [`Instruction`](super::Instruction) or a [`Call`](super::Call). No other type can implement it.
pub trait Handle<'a>: sealed::Numbered<'a> + Copy + fmt::Debug {}

pub(super) mod sealed {
    use crate::solution::Answers;

    pub trait Numbered<'a> {
        fn from_parts(answers: &'a Answers, number: u32) -> Self;
        fn parts(self) -> (&'a Answers, u32);
    }
}

/// A set of handles, as a compressed bitmap. Cloning it is cheap, and it spells out no name.
///
/// Its order is the same in every run on the same inputs. Sets of different [`Answers`] have nothing in common.
#[derive(Clone)]
pub struct Set<'a, T> {
    answers: &'a Answers,
    pub(crate) numbers: Arc<Bitmap>,
    element: PhantomData<T>,
}

impl<'a, T: Handle<'a>> Set<'a, T> {
    pub(crate) fn new(answers: &'a Answers, numbers: impl Into<Arc<Bitmap>>) -> Self {
        Self { answers, numbers: numbers.into(), element: PhantomData }
    }

    pub(crate) fn of(answers: &'a Answers, numbers: impl IntoIterator<Item = u32>) -> Self {
        Self::new(answers, Bitmap::from_iter(numbers))
    }

    /// How many elements it has.
    pub fn len(&self) -> usize {
        self.numbers.cardinality() as usize
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// Whether `element` is one of them.
    pub fn contains(&self, element: T) -> bool {
        let (answers, number) = element.parts();
        std::ptr::eq(answers, self.answers) && self.numbers.contains(number)
    }

    /// Whether the two have an element in common. It is quicker than [`Self::intersection`].
    pub fn intersects(&self, other: &Self) -> bool {
        std::ptr::eq(self.answers, other.answers) && self.numbers.intersect(&other.numbers)
    }

    /// The elements that both have.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        let common = self.intersects(other).then(|| self.numbers.and(&other.numbers));
        Self::new(self.answers, common.unwrap_or_default())
    }

    /// Its elements.
    pub fn iter(&self) -> Iter<'a, T> {
        Iter { set: self.clone(), batch: Vec::new().into_iter(), from: 0, left: self.len() }
    }
}

impl<'a, T: Handle<'a>> PartialEq for Set<'a, T> {
    fn eq(&self, other: &Self) -> bool {
        (std::ptr::eq(self.answers, other.answers) || self.is_empty()) && self.numbers == other.numbers
    }
}

impl<'a, T: Handle<'a>> Eq for Set<'a, T> {}

impl<'a, T: Handle<'a>> fmt::Debug for Set<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}

impl<'a, T: Handle<'a>> IntoIterator for Set<'a, T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<'a, T: Handle<'a>> IntoIterator for &Set<'a, T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

/// The elements of a [`Set`].
#[derive(Clone)]
pub struct Iter<'a, T> {
    set: Set<'a, T>,
    /// A bitmap's own iterator borrows it, so the numbers are read some at a time.
    batch: std::vec::IntoIter<u32>,
    /// Where the next batch starts.
    from: u32,
    left: usize,
}

impl<'a, T: Handle<'a>> Iterator for Iter<'a, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        const BATCH: usize = 256;
        if self.batch.len() == 0 && self.left > 0 {
            let (mut numbers, mut batch) = (self.set.numbers.iter(), vec![0; self.left.min(BATCH)]);
            numbers.reset_at_or_after(self.from);
            let read = numbers.next_many(&mut batch);
            batch.truncate(read);
            self.batch = batch.into_iter();
        }
        let number = self.batch.next()?;
        (self.from, self.left) = (number.saturating_add(1), self.left - 1);
        Some(T::from_parts(self.set.answers, number))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<'a, T: Handle<'a>> ExactSizeIterator for Iter<'a, T> {}

impl<'a, T: Handle<'a>> std::iter::FusedIterator for Iter<'a, T> {}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("left", &self.left).finish_non_exhaustive()
    }
}
