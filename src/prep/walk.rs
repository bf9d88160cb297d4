//! What memory holds at any position, given the final sets of the top-level variables.
//!
//! With those known, every gate is open or closed for good, and the contents of a location are the
//! union of what a backward search of its chains finds. That is what a load there would have got.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::chains::{Chains, Condition, Position};
use super::definitions::Definition;
use super::{LocationId, Prep, Source};
use crate::ir::{ObjectId, StmtId, Value};
use crate::rules::accesses::{self, Inflow};
use crate::rules::memory;
use crate::sets::{Algebra, Pointee, Region, SetId};

/// A region of an object just before the statement `before`. If that is `None`, it stands for the region at
/// any time, as AUX sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LocationAt {
    pub object: ObjectId,
    pub region: Region,
    pub before: Option<StmtId>,
}

/// The locations that a load or a block copy reads: the `relative` region of each address in `set`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Read {
    pub set: SetId,
    pub relative: Region,
    pub before: Option<StmtId>,
}

/// Where the contents of a location come from. Statements are listed nearest first.
#[derive(Default)]
pub(crate) struct Origins {
    /// The location may still hold what it held at the start of the program.
    pub initial: bool,
    /// The search met a point where the location holds its AUX set. That includes everything else, so the search
    /// ended and the lists are incomplete.
    pub as_in_aux: bool,
    pub writes: Vec<StmtId>,
    /// The strong updates at which the search ended.
    pub kills: Vec<StmtId>,
}

/// Answers questions about memory, for one thread. It keeps the chains that it has built for later questions.
pub(crate) struct Walk<'p> {
    prep: &'p Prep<'p>,
    solution: &'p (dyn Fn(Value) -> SetId + Sync),
    algebra: Algebra<'p>,
    chains: FxHashMap<LocationId, Chains<'p>>,
    ceilings: FxHashMap<(ObjectId, Region), SetId>,
}

impl<'p> Walk<'p> {
    pub(crate) fn new(prep: &'p Prep<'p>, solution: &'p (dyn Fn(Value) -> SetId + Sync)) -> Self {
        let algebra = Algebra::new(&prep.aux.sets, prep.program.objects);
        Self { prep, solution, algebra, chains: FxHashMap::default(), ceilings: FxHashMap::default() }
    }

    /// The union of what `locations` hold.
    pub(crate) fn contents(&mut self, locations: &[LocationAt]) -> SetId {
        let mut seen: FxHashSet<LocationAt> = locations.iter().copied().collect();
        let (mut pending, mut parts) = (locations.to_vec(), Vec::new());
        let mut reads = FxHashSet::default();
        while let Some(location) = pending.pop() {
            let origins = self.origins(location);
            if origins.as_in_aux {
                parts.push(self.ceiling(location));
                continue;
            }
            if origins.initial {
                parts.push(self.initial(location));
            }
            for at in origins.writes {
                for inflow in self.inflows(at, location) {
                    match inflow {
                        Inflow::Stored(value) => parts.push(self.set(value, location)),
                        Inflow::Copied { from, relative } => {
                            let read = self.read(at, (from, relative), location);
                            let sources = if reads.insert(read) { self.locations(read) } else { Vec::new() };
                            pending.extend(sources.into_iter().filter(|&from| seen.insert(from)));
                        }
                    }
                }
            }
        }
        self.algebra.union_all(&mut parts)
    }

    /// All that `location` ever holds, by AUX.
    pub(crate) fn ceiling(&mut self, location: LocationAt) -> SetId {
        *self.ceilings.entry((location.object, location.region)).or_insert_with(|| {
            self.prep.writers.contents(&mut self.algebra, location.object, location.region)
        })
    }

    pub(crate) fn initial(&mut self, location: LocationAt) -> SetId {
        memory::initial(&self.prep.program, &mut self.algebra, location.object, location.region)
    }

    /// Searches backwards from `location` for the statements that its contents come from.
    pub(crate) fn origins(&mut self, location: LocationAt) -> Origins {
        let (prep, solution) = (self.prep, self.solution);
        let Some(before) = location.before.filter(|_| location.object != ObjectId::UNKNOWN) else {
            return Origins { as_in_aux: true, ..Origins::default() };
        };
        let Source::Written(id) = prep.source(&mut self.algebra, location.object, location.region) else {
            return Origins { initial: true, ..Origins::default() };
        };
        let chains = self
            .chains
            .entry(id)
            .or_insert_with(|| Chains::new(prep, &prep.location(id).partition, solution));
        let place = (location.object, location.region);
        let is_open =
            |condition: Condition| prep.holds(condition, solution(condition.operand(&prep.program)), place);
        let root = chains.at(Position::Before(before));
        let (mut pending, mut seen) = (VecDeque::from([root]), FxHashSet::from_iter([root]));
        let mut origins = Origins::default();
        while let Some(definition) = pending.pop_front() {
            let Some(mut parts) = chains.parts(definition) else {
                origins.as_in_aux = true;
                break;
            };
            let writes_here =
                |&at: &StmtId| prep.write(at, solution(prep.program.stmt(at).destination()), place).touches();
            origins.initial |= parts.initial;
            origins.writes.extend(parts.writes.iter().copied().filter(writes_here));
            let open = parts.gates.iter().filter(|gate| is_open(gate.condition));
            parts.inputs.extend(open.map(|gate| chains.at(gate.source)));
            if let (Definition::Chi(at), []) = (definition, &parts.inputs[..]) {
                origins.kills.extend(Some(at).filter(writes_here));
            }
            pending.extend(parts.inputs.into_iter().filter(|&input| seen.insert(input)));
        }
        origins
    }

    /// The statements that name the object of `location` and may write it, by AUX; sorted.
    pub(crate) fn writers(&self, location: LocationAt) -> Vec<StmtId> {
        let writers = &self.prep.writers;
        let groups = writers.overlapping(location.object, location.region).into_iter();
        let mut all: Vec<_> =
            groups.flat_map(|(group, _)| &writers.groups[group].statements).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    pub(crate) fn locations(&self, read: Read) -> Vec<LocationAt> {
        LocationAt::behind(&self.prep.program, &self.prep.aux.sets.list(read.set), read.relative, read.before)
    }

    /// What the block copy `at` brings into `location`.
    pub(crate) fn copied(&self, at: StmtId, location: LocationAt) -> Vec<Read> {
        let read = |inflow| match inflow {
            Inflow::Copied { from, relative } => Some(self.read(at, (from, relative), location)),
            Inflow::Stored(_) => None,
        };
        self.inflows(at, location).into_iter().filter_map(read).collect()
    }

    /// What the write `at` brings into `location`; sorted, so that no order depends on how sets were interned.
    fn inflows(&self, at: StmtId, location: LocationAt) -> SmallVec<[Inflow; 1]> {
        let pointer = self.set(self.prep.program.stmt(at).destination(), location);
        let mut inflows: SmallVec<[_; 1]> =
            self.prep.write(at, pointer, (location.object, location.region)).inflows().collect();
        inflows.sort_unstable();
        inflows
    }

    /// The read with which the block copy `at` fills `location`.
    fn read(&self, at: StmtId, (from, relative): (Value, Region), location: LocationAt) -> Read {
        Read { set: self.set(from, location), relative, before: location.before.and(Some(at)) }
    }

    /// The set of `value`: the final one if `location` is asked about at a statement, and otherwise AUX's.
    fn set(&self, value: Value, location: LocationAt) -> SetId {
        if location.before.is_some() { (self.solution)(value) } else { self.prep.aux.points_to.of(value) }
    }
}

impl LocationAt {
    /// The locations that an access of the `relative` region touches, through a pointer that holds `pointees`.
    pub(crate) fn behind(
        program: &crate::ir::Program<'_>,
        pointees: &[Pointee],
        relative: Region,
        before: Option<StmtId>,
    ) -> Vec<Self> {
        let location = |&pointee: &Pointee| {
            Some(Self { object: pointee.0, region: accesses::read(program, pointee, relative)?, before })
        };
        pointees.iter().filter_map(location).collect()
    }
}
