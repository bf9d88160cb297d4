//! Cells, which hold addresses, and the assignments between them.

use super::classes::Target;
use super::{Job, Steensgaard};
use crate::base::ids::{IdVec, id};
use crate::ir::{Init, ObjectId, StmtId, Value, VarId};

id! {
    /// Cell `n` is variable `n`. The rest are words of classes, and arguments and results of indirect calls.
    CellId
}

impl From<VarId> for CellId {
    fn from(var: VarId) -> Self {
        Self(var.0)
    }
}

/// The right-hand side of an assignment.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Cell(CellId),
    /// The address of an object plus an offset, as in an [`Init`].
    Address(ObjectId, i32),
    Target(Target),
}

/// A variable, a word of a class, or an argument or result of a junction: anything that holds addresses.
#[derive(Clone, Default)]
pub(super) struct Cell {
    /// Where it points. Only a cell that is used as an address gets a target.
    pub target: Option<Target>,
    is_used: bool,
    /// All that it holds escapes.
    leaks: bool,
    /// What was assigned to it before it was used as an address. These assignments have merged nothing.
    sources: Link,
    /// What to do once it has a target.
    waiting: Link,
}

pub(super) struct Cells {
    pub all: IdVec<CellId, Cell>,
    sources: Chains<Source>,
    waiting: Chains<Job>,
    pub assignments: usize,
}

impl Cells {
    pub(super) fn new(vars: usize) -> Self {
        let all = vec![Cell::default(); vars].into();
        Self { all, sources: Chains(Vec::new()), waiting: Chains(Vec::new()), assignments: 0 }
    }

    pub(super) fn add(&mut self) -> CellId {
        self.all.add(Cell::default())
    }

    /// The assignments to `cell` that have merged nothing, because it is not used.
    pub(super) fn sources(&self, cell: CellId) -> impl Iterator<Item = Source> {
        self.sources.iter(self.all[cell].sources)
    }
}

impl Steensgaard<'_> {
    pub(super) fn copy(&mut self, to: CellId, from: Value) {
        match (from.var(), from.object()) {
            (Some(var), _) => self.assign(to, Source::Cell(var.into())),
            (_, Some(object)) => self.assign(to, Source::Address(object, 0)),
            _ => {}
        }
    }

    pub(super) fn assign(&mut self, to: CellId, from: Source) {
        self.cells.assignments += 1;
        let cell = &mut self.cells.all[to];
        if cell.is_used {
            return self.jobs.push(Job::Connect(to, from));
        }
        self.cells.sources.push(&mut cell.sources, from);
        self.jobs.extend(cell.leaks.then_some(Job::Leak(from)));
    }

    /// Makes the two cells hold the same from now on.
    pub(super) fn equate(&mut self, a: CellId, b: CellId) {
        self.assign(a, Source::Cell(b));
        self.assign(b, Source::Cell(a));
    }

    /// Where the operand `pointer` of the statement `at` points, if anywhere yet.
    pub(super) fn target(&mut self, pointer: Value, at: StmtId) -> Option<Target> {
        match pointer.var() {
            Some(var) => self.target_or_wait(var.into(), Job::Apply(at)),
            None => Some(self.address(pointer.object()?, 0, None)),
        }
    }

    fn target_or_wait(&mut self, id: CellId, job: Job) -> Option<Target> {
        let cell = &mut self.cells.all[id];
        if !std::mem::replace(&mut cell.is_used, true) {
            let sources = self.cells.sources.iter(std::mem::take(&mut cell.sources));
            self.jobs.extend(sources.map(|source| Job::Connect(id, source)));
        }
        if cell.target.is_none() {
            self.cells.waiting.push(&mut cell.waiting, job);
        }
        cell.target
    }

    /// Carries out an assignment to a cell that is used.
    pub(super) fn connect(&mut self, to: CellId, from: Source) {
        let own = self.cells.all[to].target;
        let target = match from {
            Source::Cell(cell) => self.target_or_wait(cell, Job::Connect(to, from)),
            Source::Address(object, _) if own.is_none() && self.is_free(object) => {
                return self.homeless.push((to, object));
            }
            Source::Address(object, addend) => Some(self.address(object, addend, own)),
            Source::Target(target) => Some(target),
        };
        match (own, target) {
            (Some(own), Some(target)) => self.unify(own, target),
            (None, Some(target)) => {
                let cell = &mut self.cells.all[to];
                cell.target = Some(target);
                self.jobs.extend(self.cells.waiting.iter(cell.waiting));
                self.jobs.extend(cell.leaks.then_some(Job::Leak(Source::Target(target))));
            }
            (_, None) => {}
        }
    }

    /// Takes the next assignment from `homeless`, gives its object a class, and returns the job that carries
    /// it out.
    pub(super) fn house(&mut self) -> Option<Job> {
        let (cell, object) = self.homeless.pop()?;
        let target = self.address(object, 0, self.cells.all[cell].target);
        Some(Job::Connect(cell, Source::Target(target)))
    }

    /// Where a constant points. An object without contents joins the class that it is headed `towards`.
    fn address(&mut self, object: ObjectId, addend: i32, towards: Option<Target>) -> Target {
        if self.is_free(object) {
            let class = towards.map_or_else(|| self.add_class(), |target| target.class);
            self.admit(class, object);
            return Target { class, offset: 0 };
        }
        let class = self.home(object);
        if addend == Init::ANYWHERE {
            self.fold(class, 1);
        }
        Target { class, offset: addend }
    }

    /// Lets everything escape that `source` holds, now or later. That merges no classes.
    pub(super) fn leak(&mut self, source: Source) {
        match source {
            Source::Cell(id) if !std::mem::replace(&mut self.cells.all[id].leaks, true) => {
                let own = self.cells.all[id].target.map(Source::Target);
                self.jobs.extend(self.cells.sources(id).chain(own).map(Job::Leak));
            }
            Source::Cell(_) => {}
            Source::Address(object, _) if self.is_free(object) => self.escape_object(object),
            Source::Address(object, _) => {
                let home = self.home(object);
                self.escape(home);
            }
            Source::Target(target) => self.escape(target.class),
        }
    }
}

/// Linked lists that share one vector. There are millions of short ones, too many for an allocation each.
struct Chains<T>(Vec<(T, Link)>);

/// A list in [`Chains`]: the index of its newest item plus one, or 0 if it is empty.
#[derive(Clone, Copy, Default)]
struct Link(u32);

impl<T: Copy> Chains<T> {
    fn push(&mut self, list: &mut Link, item: T) {
        self.0.push((item, *list));
        *list = Link(u32::try_from(self.0.len()).expect("links fit in 32 bits"));
    }

    fn iter(&self, mut list: Link) -> impl Iterator<Item = T> {
        std::iter::from_fn(move || {
            let item;
            (item, list) = self.0[list.0.checked_sub(1)? as usize];
            Some(item)
        })
    }
}
