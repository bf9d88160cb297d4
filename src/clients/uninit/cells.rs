//! Which cells to search from: those that start out blank, and that AUX says some load may read.
//!
//! The index also says which functions may touch each object, so that a search can pass the others by.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::holders::{self, Flow};
use crate::base::graph::Lists;
use crate::base::ids::IdVec;
use crate::demand::Demand;
use crate::ir::{Access, Field, FunctionId, ObjectFlags, ObjectId, Program, Stmt, StmtId, Touch, Value};
use crate::prelim::Aux;
use crate::sets::{Address, Region, SetId};

/// A word of an object that may hold a pointer, or that word in each element of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TrackedCell {
    pub object: ObjectId,
    pub region: Region,
}

pub(super) struct CellIndex<'a> {
    pub program: Program<'a>,
    pub aux: &'a Aux,
    pub demand: &'a Demand<'a>,
    /// The cells to search from, sorted.
    pub blank: Vec<TrackedCell>,
    /// How many loads go through `unknown`.
    pub through_unknown: usize,
    /// How many loads read a cell that is left out, because a number may be stored in them.
    pub of_unions: usize,
    /// Each group is the loads with one AUX set and one offset.
    groups: Vec<Vec<StmtId>>,
    /// For each cell, the groups that may get what it holds.
    readers: BTreeMap<TrackedCell, BTreeSet<u32>>,
    /// The functions that copy a cell to where it is read.
    copiers: BTreeSet<(TrackedCell, FunctionId)>,
    /// For each AUX set: the functions that access memory through it, and the call-graph components that may call those.
    users: Vec<(Vec<FunctionId>, OnceLock<Bitmap>)>,
    /// For each object, the entries of `users` whose sets name it.
    by_object: Lists<u32>,
    /// The components of the call graph that may write through `unknown`.
    pub write_through_unknown: Bitmap,
    flows: IdVec<FunctionId, OnceLock<Box<[Flow]>>>,
}

/// A longer block copy is taken to initialise its target.
const LONGEST_COPY: u32 = 4096;

/// What `stmt` reads, if it loads a pointer.
pub(super) fn pointer_load(program: &Program<'_>, stmt: Stmt) -> Option<Access> {
    match stmt {
        Stmt::Load { from, is_pointer: true, .. } => Some(from),
        Stmt::Touch { pointer, kind: Touch::Inspect } => {
            Some(Access { pointer, offset: 0, width: program.word(), field: Field::UNNAMED })
        }
        _ => None,
    }
}

impl<'a> CellIndex<'a> {
    pub fn new(demand: &'a Demand<'a>) -> Self {
        let (program, aux) = (demand.prep.program, demand.prep.aux);
        let statements = || {
            program
                .par_function_ids()
                .filter(|&function| aux.reached[function])
                .flat_map_iter(|own| program.stmts(own))
        };
        let mut accesses: Vec<(SetId, FunctionId)> = statements()
            .flat_map_iter(|(at, stmt)| {
                pointers(stmt).map(move |own| (aux.points_to.of(own), program.function_of(at)))
            })
            .collect();
        accesses.par_sort_unstable();
        accesses.dedup();
        let by_set: Vec<_> = accesses.chunk_by(|a, b| a.0 == b.0).collect();
        let named = by_set.par_iter().enumerate().flat_map_iter(|(number, same)| {
            let objects = aux.sets.iter(same[0].0).map(|address| address.object);
            objects
                .filter(|&object| !program[object].is(ObjectFlags::CONSTANT))
                .map(move |object| (object.0, number as u32))
        });
        let writes_through_unknown =
            |(_, stmt): &(StmtId, Stmt)| aux.points_to.of(stmt.destination()).has_unknown();
        let write_through_unknown: Vec<_> =
            statements().filter(writes_through_unknown).map(|(at, _)| program.function_of(at)).collect();
        let mut cells = Self {
            program,
            aux,
            demand,
            blank: Vec::new(),
            through_unknown: 0,
            of_unions: 0,
            copiers: BTreeSet::new(),
            groups: Vec::new(),
            readers: BTreeMap::new(),
            users: by_set
                .iter()
                .map(|same| (same.iter().map(|own| own.1).collect(), OnceLock::new()))
                .collect(),
            by_object: Lists::sorted(program.objects.len(), named.collect()),
            flows: program.function_ids().map(|_| OnceLock::new()).collect(),
            write_through_unknown: demand.prep.calls.ancestors(write_through_unknown.into_iter()),
        };
        let matters = |(_, stmt): &(StmtId, Stmt)| {
            pointer_load(&program, *stmt).is_some()
                || matches!(
                    stmt,
                    Stmt::BlockCopy { .. } | Stmt::Number(_) | Stmt::Touch { kind: Touch::Blank, .. }
                )
        };
        cells.find(&statements().filter(matters).collect::<Vec<_>>());
        cells
    }

    fn find(&mut self, statements: &[(StmtId, Stmt)]) {
        let (program, aux) = (self.program, self.aux);
        let (mut blocks, mut copies) = (FxHashSet::default(), FxHashMap::<ObjectId, Vec<StmtId>>::default());
        let mut loads = FxHashMap::<(SetId, Region), Vec<StmtId>>::default();
        let mut numbers = FxHashSet::default();
        let mut through_unknown = BTreeSet::new();
        for &(at, stmt) in statements {
            if let Some(access) = pointer_load(&program, stmt) {
                let set = aux.points_to.of(access.pointer);
                through_unknown.extend(set.has_unknown().then(|| program.original_statement(at)));
                loads.entry((set, Region::of(access))).or_default().push(at);
            } else if let Stmt::Number(to) = stmt {
                numbers.insert((aux.points_to.of(to.pointer), Region::at(to.offset.into(), program.word())));
            } else if let Stmt::Touch { pointer, .. } = stmt {
                blocks.extend(aux.sets.iter(aux.points_to.of(pointer)).map(|address| address.object));
            } else if let Some((object, _)) = self.copied_to(stmt) {
                copies.entry(object).or_default().push(at);
            }
        }
        self.through_unknown = through_unknown.len();
        let is_blank = |object: ObjectId| {
            let record = &program[object];
            !record.is(ObjectFlags::FIELDLESS)
                && (record.is(ObjectFlags::STACK)
                    || (record.is(ObjectFlags::HEAP) && blocks.contains(&object)))
        };
        for ((set, relative), group) in loads {
            for tracked in self
                .read(set, relative)
                .filter(|tracked| is_blank(tracked.object) || copies.contains_key(&tracked.object))
                .collect::<Vec<_>>()
            {
                self.readers.entry(tracked).or_default().insert(self.groups.len() as u32);
            }
            self.groups.push(group);
        }
        // A load of a block copy's target also counts as a load of its source.
        let mut pending: Vec<TrackedCell> =
            self.readers.keys().copied().filter(|tracked| copies.contains_key(&tracked.object)).collect();
        while let Some(tracked) = pending.pop() {
            let copies = copies.get(&tracked.object).into_iter().flatten();
            let sources = copies
                .flat_map(|&at| self.copied_from(at, tracked).into_iter().map(move |source| (at, source)));
            for (at, source) in sources.collect::<Vec<_>>() {
                self.copiers.insert((source, program.function_of(at)));
                let (groups, known) =
                    (self.readers[&tracked].clone(), self.readers.entry(source).or_default());
                pending.extend((!groups.is_subset(known)).then_some(source));
                known.extend(groups);
            }
        }
        // A load through `unknown` names no cell. But an escaped local of one word has only one, so we search from that.
        let is_word = |&object: &ObjectId| {
            program[object].is(ObjectFlags::STACK)
                && program[object].size == program.word()
                && aux.sets.is_escaped(object)
        };
        for object in program.object_ids().filter(is_word) {
            self.readers.entry(TrackedCell { object, region: Region::at(0, program.word()) }).or_default();
        }
        let numbered = numbers.into_iter().flat_map(|(set, relative)| self.read(set, relative));
        let numbered =
            numbered.filter(|tracked| tracked.region.offsets.exact().is_some() && self.is_read(*tracked));
        let unions: BTreeSet<TrackedCell> = numbered.collect();
        let loads: FxHashSet<_> = unions
            .iter()
            .filter(|tracked| is_blank(tracked.object))
            .flat_map(|&tracked| self.loads(tracked))
            .map(|load| self.program.original_statement(load))
            .collect();
        self.of_unions = loads.len();
        self.readers.retain(|tracked, _| !unions.contains(tracked));
        self.blank = self.readers.keys().copied().filter(|tracked| is_blank(tracked.object)).collect();
    }

    /// The cells that a load through `set` is checked for. An element at a variable index
    /// counts only if the set has no other address.
    pub fn read(&self, set: SetId, relative: Region) -> impl Iterator<Item = TrackedCell> {
        self.aux.sets.iter(set).filter_map(move |address| self.cell(set, address, relative))
    }

    pub fn cell(&self, set: SetId, address: Address, relative: Region) -> Option<TrackedCell> {
        let sets = &self.aux.sets;
        let region = relative.within(&self.program[address.object], sets.offsets(address))?;
        (region.offsets.exact().is_some() || sets.only(set).is_some())
            .then_some(TrackedCell { object: address.object, region })
    }

    /// The one address that `stmt` writes to, if it is a block copy that we follow.
    pub fn copied_to(&self, stmt: Stmt) -> Option<(ObjectId, i64)> {
        let Stmt::BlockCopy { to, length: ..=LONGEST_COPY, kills: true, .. } = stmt else { return None };
        let only = self.aux.sets.only(self.aux.points_to.of(to))?;
        Some((only.object, self.aux.sets.offsets(only).exact()?))
            .filter(|_| !self.program[only.object].is(ObjectFlags::FIELDLESS))
    }

    fn copied_from(&self, at: StmtId, target: TrackedCell) -> Vec<TrackedCell> {
        let stmt = self.program.stmt(at);
        let (Stmt::BlockCopy { from, length, .. }, Some((_, start))) = (stmt, self.copied_to(stmt)) else {
            return Vec::new();
        };
        let cell = target.region.offsets.exact().filter(|_| Region::at(start, length).covers(target.region));
        let sources = cell.into_iter().flat_map(|cell| {
            self.read(self.aux.points_to.of(from), Region::at(cell - start, target.region.width))
        });
        sources.filter(|source| source.region.offsets.exact().is_some()).collect()
    }

    pub fn flows(&self, function: FunctionId) -> &[Flow] {
        self.flows[function].get_or_init(|| holders::flows(&self.program, function))
    }

    pub fn is_read(&self, tracked: TrackedCell) -> bool {
        self.readers.contains_key(&tracked)
    }

    /// The loads that may get what `tracked` holds, by AUX.
    pub fn loads(&self, tracked: TrackedCell) -> impl Iterator<Item = StmtId> {
        self.readers[&tracked].iter().flat_map(|&group| &self.groups[group as usize]).copied()
    }

    /// The functions that may read `tracked` in their own code; sorted.
    pub fn reading(&self, tracked: TrackedCell) -> Vec<FunctionId> {
        let copiers =
            self.copiers.range((tracked, FunctionId(0))..=(tracked, FunctionId(u32::MAX))).map(|own| own.1);
        let all: BTreeSet<_> =
            self.loads(tracked).map(|at| self.program.function_of(at)).chain(copiers).collect();
        all.into_iter().collect()
    }

    /// The functions whose own code may access `object`, other than through `unknown`; one may come twice.
    pub fn users(&self, object: ObjectId) -> impl Iterator<Item = FunctionId> {
        self.by_object.of(object.0).iter().flat_map(|&set| &self.users[set as usize].0).copied()
    }

    /// Whether the code of `function` itself may access `object`, other than through `unknown`.
    pub fn accesses(&self, function: FunctionId, object: ObjectId) -> bool {
        self.by_object
            .of(object.0)
            .iter()
            .any(|&set| self.users[set as usize].0.binary_search(&function).is_ok())
    }

    /// Whether `tracked` is read or written at a variable index. No store is then known to be the one that fills it.
    pub fn has_variable_index(&self, tracked: TrackedCell) -> bool {
        tracked.region.offsets.exact().is_none()
            || self.demand.prep.writers.has_vague_write(tracked.object, tracked.region)
    }

    /// Whether a call of `function` may access `object`, other than through `unknown`.
    pub fn may_access(&self, function: FunctionId, object: ObjectId) -> bool {
        let calls = self.demand.prep.calls;
        self.by_object.of(object.0).iter().any(|&set| {
            let (functions, above) = &self.users[set as usize];
            above
                .get_or_init(|| calls.ancestors(functions.iter().copied()))
                .contains(calls.component(function))
        })
    }

    /// The statement that allocates the heap object `object`.
    pub fn allocation(&self, object: ObjectId) -> Option<StmtId> {
        let mut statements = self.program.stmts(self.program[object].function);
        statements.find(|&(_, stmt)| self.allocated(stmt) == Value::address(object)).map(|(at, _)| at)
    }

    pub fn allocated(&self, stmt: Stmt) -> Value {
        match stmt {
            Stmt::Touch { pointer, kind } if kind.allocates() => pointer,
            Stmt::Call(call) => self.program.block_given(call),
            _ => Value::NONE,
        }
    }
}

/// The pointers through which `stmt` may read or fill a cell, or which it allocates.
fn pointers(stmt: Stmt) -> impl Iterator<Item = Value> {
    let pair = match stmt {
        Stmt::Load { from: access, is_pointer: true, .. } | Stmt::Store { to: access, .. } => {
            [access.pointer, Value::NONE]
        }
        Stmt::BlockCopy { to, from, .. } => [to, from],
        Stmt::Touch { pointer, kind } if kind == Touch::Library || kind.allocates() => [pointer, Value::NONE],
        _ => [Value::NONE; 2],
    };
    pair.into_iter().filter(|&pointer| pointer != Value::NONE)
}
