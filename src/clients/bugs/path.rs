//! One path through the program, and the choice of paths when there are too many.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::cells::Cells;
use super::facts::Facts;
use super::rules::State;
use super::values::{Site, Symbol, Value};

#[derive(Clone, Default)]
pub(super) struct Path {
    /// Those of the function that it is in.
    pub registers: Vec<Value>,
    pub cells: Cells,
    pub facts: Facts,
    /// Sorted. It has every block that the path has allocated or freed, and its live locals.
    pub objects: Vec<Tracked>,
    /// Its last branch and its last unseen write, in the lists that all paths from its root share.
    pub trail: u32,
    pub time: u32,
    /// A hash of what it has done to blocks. Paths that differ in it can have different bugs.
    pub history: u64,
    /// How many allocations it has taken to fail.
    pub failures: u8,
    /// It has taken a branch that it could not judge, so what it finds is only possible.
    pub is_doubtful: bool,
    /// It began in the middle of its root.
    pub is_fresh_start: bool,
    /// It has branched on something that it once knew, so a leak or a blank that it finds is only possible.
    pub has_forgotten: bool,
    /// The number in foreign memory on which it has last branched, after the object that holds it.
    pub tag: Option<(Symbol, Symbol)>,
    /// The unknown number in memory that it has last decremented, which may be a reference count.
    pub counter: Option<Symbol>,
}

/// The typestate of one object.
#[derive(Clone, Copy)]
pub(super) struct Tracked {
    pub object: Symbol,
    pub state: State,
    pub reach: Reach,
    /// Where it was allocated, as a report names that: at the call of a wrapper, and not inside it.
    pub allocated: Site,
    pub freed: Site,
    /// The path's trail at those two times.
    pub trails: (u32, u32),
    /// It was freed when an unknown count fell to zero. Its users may know that the count was higher.
    pub is_released: bool,
    /// The path's tag when it was freed, if that lies in the object which points to it.
    pub freed_under: Option<(Symbol, Symbol)>,
    /// Who owns it, or how much of it is filled, depends on something that the path has only guessed.
    pub is_owner_unclear: bool,
    pub is_fill_unclear: bool,
}

/// Who else may have an object's address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    Private,
    /// It is stored in a global or in foreign memory, so it escapes at the next call that is not followed.
    Shared,
    /// Code that the path has not seen may keep, change or free it.
    Escaped,
}

impl Tracked {
    pub fn new(object: Symbol, state: State, site: Site, trail: u32) -> Self {
        let (reach, trails) = (Reach::Private, (trail, trail));
        Self {
            object,
            state,
            reach,
            allocated: site,
            freed: site,
            trails,
            is_released: false,
            freed_under: None,
            is_owner_unclear: false,
            is_fill_unclear: false,
        }
    }
}

impl Path {
    #[inline]
    pub fn tracked(&self, object: Symbol) -> Option<&Tracked> {
        self.objects.binary_search_by_key(&object, |own| own.object).ok().map(|at| &self.objects[at])
    }

    pub fn tracked_mut(&mut self, object: Symbol) -> Option<&mut Tracked> {
        self.objects.binary_search_by_key(&object, |own| own.object).ok().map(|at| &mut self.objects[at])
    }

    pub fn track(&mut self, tracked: Tracked) {
        match self.objects.binary_search_by_key(&tracked.object, |own| own.object) {
            Ok(at) => self.objects[at] = tracked,
            Err(at) => self.objects.insert(at, tracked),
        }
    }

    pub fn set(&mut self, register: Option<u32>, value: Value) {
        if let Some(register) = register {
            self.registers[register as usize] = value;
        }
    }

    /// Whether its counter has fallen to zero, which shows that it started near that.
    pub fn has_released(&self) -> bool {
        self.counter.is_some_and(|counter| self.facts.range(counter).1.unsigned_abs() <= 4)
    }

    pub fn remember(&mut self, event: impl Hash) {
        self.history = self.history.wrapping_add(FxBuildHasher.hash_one(event).rotate_left(17) | 1);
    }
}

/// Keeps `width` of `paths`: one of each class before a second of any. Within a class, the path that has assumed
/// least can still take the most branches.
pub(super) fn narrow(paths: &mut Vec<Path>, width: usize, class: impl Fn(&Path) -> u64) {
    let burden = |path: &Path| {
        (path.is_doubtful, path.failures.saturating_add(path.is_fresh_start.into()), path.facts.len())
    };
    let mut order: SmallVec<[_; 32]> =
        paths.iter().enumerate().map(|(index, path)| (class(path), burden(path), index)).collect();
    order.sort_unstable();
    let mut ranked = SmallVec::<[_; 32]>::new();
    for class in order.chunk_by(|a, b| a.0 == b.0) {
        ranked.extend(class.iter().enumerate().map(|(rank, &(_, burden, index))| {
            (rank + usize::from(burden.1) + 2 * usize::from(burden.0), burden, index)
        }));
    }
    ranked.sort_unstable();
    let mut is_kept = SmallVec::<[_; 32]>::from_elem(false, paths.len());
    ranked.iter().take(width).for_each(|own| is_kept[own.2] = true);
    let mut is_kept = is_kept.into_iter();
    paths.retain(|_| is_kept.next() == Some(true));
}
