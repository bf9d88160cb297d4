//! Classes of objects, in a union-find forest.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::calls::Junction;
use super::cells::{CellId, Source};
use super::{Job, Steensgaard};
use crate::base::ids::id;
use crate::ir::{ObjectFlags, ObjectId, Value};
use crate::sets::gcd;

id! { ClassId }

/// An offset from the start of any member of a class, modulo its period.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Target {
    pub class: ClassId,
    pub offset: i32,
}

#[derive(Default)]
pub(super) struct Class {
    parent: Option<ClassId>,
    /// Roughly how much a merge would have to move.
    weight: u32,
    /// Offsets that are congruent modulo this count as one. It is 0 if all offsets are kept apart, 1 if none
    /// are, and otherwise a multiple of the word size.
    pub period: u32,
    is_escaped: bool,
    /// Unknown code reads and writes its contents.
    is_exposed: bool,
    /// The objects of the class. One without contents may be listed twice.
    pub members: SmallVec<[ObjectId; 4]>,
    words: FxHashMap<i32, CellId>,
    /// The classes that block copies read from when they write this one.
    copied: Vec<ClassId>,
    pub junction: Option<Box<Junction>>,
}

impl Class {
    /// The offset that stands for all those which count as the same as `offset`.
    pub(super) fn residue(&self, offset: i32) -> i32 {
        offset.checked_rem_euclid(self.period as i32).unwrap_or(offset)
    }
}

impl Steensgaard<'_> {
    pub(super) fn find(&mut self, mut class: ClassId) -> ClassId {
        while let Some(parent) = self.classes[class].parent {
            let next = self.classes[parent].parent.unwrap_or(parent);
            self.classes[class].parent = Some(next);
            class = next;
        }
        class
    }

    pub(super) fn add_class(&mut self) -> ClassId {
        self.classes.add(Class { weight: 1, ..Class::default() })
    }

    /// Whether `object` has neither offsets nor contents of its own, and so needs no class of its own.
    pub(super) fn is_free(&self, object: ObjectId) -> bool {
        let record = &self.program[object];
        object == ObjectId::UNKNOWN || (record.is_barren() && record.is(ObjectFlags::FIELDLESS))
    }

    /// The class of `object`. On first use it is made, and filled from the initialiser.
    pub(super) fn home(&mut self, object: ObjectId) -> ClassId {
        if let Some(class) = self.homes[object] {
            return class;
        }
        let (class, program) = (self.add_class(), self.program);
        self.homes[object] = Some(class);
        self.admit(class, object);
        if program[object].is(ObjectFlags::FIELDLESS) {
            self.fold(class, 1);
        }
        for init in program.inits(object) {
            let offset = i32::try_from(init.offset).inspect_err(|_| self.fold(class, 1)).unwrap_or(0);
            let word = self.word(Target { class, offset }, 0, program.word());
            self.assign(word, Source::Address(init.target, init.addend));
        }
        class
    }

    /// Adds `object` to `class`, and applies to it what holds for the class.
    pub(super) fn admit(&mut self, class: ClassId, object: ObjectId) {
        let class = self.find(class);
        let record = &mut self.classes[class];
        record.members.push(object);
        record.weight = record.weight.saturating_add(1);
        if record.is_escaped {
            self.escape_object(object);
        }
        if object == ObjectId::UNKNOWN || self.program[object].is(ObjectFlags::EXTERNAL) {
            self.expose(class);
        }
        if let Some(mut junction) = self.classes[class].junction.take() {
            self.add_callee(&mut junction, object);
            self.classes[class].junction = Some(junction);
        }
    }

    pub(super) fn shifted(&mut self, target: Target, bytes: i32) -> Target {
        let offset = target.offset.checked_add(bytes).unwrap_or_else(|| {
            self.fold(target.class, 1);
            0
        });
        Target { offset, ..target }
    }

    /// The cell for `width` bytes at `offset` from `pointer`. If they span words, all words become one.
    pub(super) fn word(&mut self, pointer: Target, offset: i32, width: u32) -> CellId {
        let (Target { class, offset }, word) = (self.shifted(pointer, offset), self.program.word());
        let within = offset.rem_euclid(word as i32);
        if width > word - within as u32 {
            self.fold(class, 1);
        }
        let class = self.find(class);
        let class = &mut self.classes[class];
        class.weight = class.weight.saturating_add(1);
        *class.words.entry(class.residue(offset - within)).or_insert_with(|| self.cells.add())
    }

    /// Makes offsets that are `distance` apart count as one.
    pub(super) fn fold(&mut self, class: ClassId, distance: u32) {
        let class = self.find(class);
        let record = &mut self.classes[class];
        let period = Some(gcd(record.period, distance))
            .filter(|&period| period.is_multiple_of(self.program.word()) && i32::try_from(period).is_ok())
            .unwrap_or(1);
        if std::mem::replace(&mut record.period, period) != period {
            self.jobs.extend(record.copied.iter().map(|&source| Job::Fold(source, period)));
            let words = std::mem::take(&mut record.words);
            self.add_words(class, words);
        }
    }

    /// Makes the period of `to` apply to `from` too, now and later. Andersen's rule reads the source of a
    /// block copy as vaguely as its target is known, and these sets must include Andersen's.
    pub(super) fn copy_period(&mut self, to: ClassId, from: ClassId) {
        let to = self.find(to);
        let record = &mut self.classes[to];
        record.copied.push(from);
        let period = record.period;
        self.fold(from, period);
    }

    fn add_words(&mut self, class: ClassId, words: FxHashMap<i32, CellId>) {
        for (offset, cell) in words {
            let record = &mut self.classes[class];
            let own = *record.words.entry(record.residue(offset)).or_insert(cell);
            if own != cell {
                self.equate(own, cell);
            }
        }
    }

    pub(super) fn unify(&mut self, a: Target, b: Target) {
        let mut roots = [a, b].map(|target| self.find(target.class));
        roots.sort_unstable_by_key(|&root| self.classes[root].weight);
        if roots[0] != roots[1] {
            self.merge(roots);
        }
        self.fold(a.class, a.offset.abs_diff(b.offset));
    }

    fn merge(&mut self, [light, heavy]: [ClassId; 2]) {
        // Each class first takes on the other's period and escape. Doing that before the merge spares going
        // through the members that have them already.
        for (own, other) in [(light, heavy), (heavy, light)] {
            self.fold(own, self.classes[other].period);
            if self.classes[other].is_escaped {
                self.escape(own);
            }
        }
        let junction = self.join_junctions([light, heavy]);
        let moved =
            std::mem::replace(&mut self.classes[light], Class { parent: Some(heavy), ..Class::default() });
        let kept = &mut self.classes[heavy];
        kept.junction = junction;
        kept.weight = kept.weight.saturating_add(moved.weight);
        kept.is_exposed |= moved.is_exposed;
        kept.members.extend(moved.members);
        kept.copied.extend(moved.copied);
        self.add_words(heavy, moved.words);
    }

    pub(super) fn escape(&mut self, class: ClassId) {
        let class = self.find(class);
        if !std::mem::replace(&mut self.classes[class].is_escaped, true) {
            self.classes[class].members.clone().into_iter().for_each(|member| self.escape_object(member));
            self.expose(class);
        }
    }

    /// Lets unknown code read and write all words of `class`.
    fn expose(&mut self, class: ClassId) {
        if !std::mem::replace(&mut self.classes[class].is_exposed, true) {
            self.fold(class, 1);
            let all = self.word(Target { class, offset: 0 }, 0, 1);
            self.copy(all, Value::UNKNOWN);
            self.jobs.push(Job::Leak(Source::Cell(all)));
        }
    }
}
