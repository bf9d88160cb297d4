//! The oracle for AUX: every rule is applied to every statement until nothing changes.
//!
//! It has no worklist, no differences and no cycles, and a read searches all that was ever
//! written. Its table of sets never learns what has escaped, so `unknown` absorbs nothing.

use std::collections::{BTreeMap, BTreeSet};

use super::PointsTo;
use crate::ir::{FunctionId, ObjectId, Program, Stmt, StmtId, VarId};
use crate::rules::accesses::{self, Inflow};
use crate::rules::entry::Entry;
use crate::rules::escape::{self, Consequence};
use crate::rules::{calls, memory};
use crate::sets::{Algebra, Region, SetId, Sets};

pub(crate) struct Naive<'a> {
    program: Program<'a>,
    algebra: Algebra<'a>,
    pub points_to: PointsTo,
    pub reached: BTreeSet<FunctionId>,
    pub escaped: BTreeSet<ObjectId>,
    /// For each object, what is stored in each of its regions.
    stored: BTreeMap<ObjectId, BTreeMap<Region, SetId>>,
    /// For each object, the block copies that write it, with the regions that they write.
    copies: BTreeMap<ObjectId, BTreeSet<(Region, StmtId)>>,
    /// The results of this sweep's reads. They may be stale, but the last sweep changes nothing, so none of
    /// its reads is.
    reads: BTreeMap<(SetId, Region), SetId>,
    changed: bool,
}

impl<'a> Naive<'a> {
    pub(crate) fn solve(program: Program<'a>, sets: &'a Sets, entry: &Entry) -> Self {
        let mut naive = Self {
            program,
            algebra: Algebra::new(sets, program.objects),
            points_to: PointsTo(vec![SetId::EMPTY; program.vars()].into()),
            reached: BTreeSet::from([entry.start]),
            escaped: entry.escaped.iter().copied().collect(),
            stored: BTreeMap::new(),
            copies: BTreeMap::new(),
            reads: BTreeMap::new(),
            changed: true,
        };
        naive.settle();
        naive
    }

    /// Applies the rules until nothing changes, starting from whatever the fields hold now.
    pub(crate) fn settle(&mut self) {
        let program = self.program;
        self.changed = true;
        while std::mem::take(&mut self.changed) {
            self.reads.clear();
            for function in self.reached.clone() {
                program.stmts(function).for_each(|(at, stmt)| self.apply(at, stmt));
            }
            self.escaped.clone().into_iter().for_each(|object| self.expose(object));
        }
    }

    fn apply(&mut self, at: StmtId, stmt: Stmt) {
        let (program, sets) = (self.program, self.algebra.sets);
        match (stmt, stmt.written()) {
            (Stmt::Copy { to, from }, _) => self.add(to, self.points_to.of(from)),
            (Stmt::Offset { to, from, step, .. }, _) => {
                let set = self.algebra.step(self.points_to.of(from), step);
                self.add(to, set);
            }
            (Stmt::Load { to, from, .. }, _) => {
                let set = self.read(self.points_to.of(from.pointer), accesses::relative(&program, from));
                self.add(to, set);
            }
            (Stmt::Call(call), _) => {
                let callees = self.points_to.of(program[call].callee);
                for target in calls::targets(&program, sets, &program[call], callees) {
                    self.changed |= self.reached.insert(target);
                    calls::bind(&program, &program[call], target, |to, from| {
                        self.add(to, self.points_to.of(from))
                    });
                }
            }
            (_, Some((access, _))) => {
                let mut escapes = false;
                for address in sets.iter(self.points_to.of(access.pointer)) {
                    if let Some(region) = accesses::written(
                        &program,
                        sets.pointee(address),
                        accesses::relative(&program, access),
                    ) {
                        self.write(at, address.object, region);
                        escapes |= self.holds_unknown(address.object);
                    }
                }
                let written = match stmt {
                    Stmt::Store { value, .. } if escapes => self.points_to.of(value),
                    Stmt::BlockCopy { from, .. } if escapes => {
                        self.read(self.points_to.of(from), Region::of(access))
                    }
                    _ => SetId::EMPTY,
                };
                self.escape(written);
            }
            _ => {}
        }
    }

    fn add(&mut self, var: VarId, set: SetId) {
        let new = self.algebra.union(self.points_to.0[var], set);
        self.changed |= std::mem::replace(&mut self.points_to.0[var], new) != new;
    }

    fn write(&mut self, at: StmtId, object: ObjectId, region: Region) {
        self.changed |= if let Stmt::Store { value, .. } = self.program.stmt(at) {
            let cell = self.stored.entry(object).or_default().entry(region).or_default();
            let new = self.algebra.union(*cell, self.points_to.of(value));
            std::mem::replace(cell, new) != new
        } else {
            self.copies.entry(object).or_default().insert((region, at))
        };
    }

    fn escape(&mut self, set: SetId) {
        for address in self.algebra.sets.iter(set).filter(|address| address.object != ObjectId::UNKNOWN) {
            self.changed |= self.escaped.insert(address.object);
        }
    }

    fn expose(&mut self, object: ObjectId) {
        let program = self.program;
        escape::consequences(&program, object, |consequence| match consequence {
            Consequence::Runs(function) => self.changed |= self.reached.insert(function),
            Consequence::GetsUnknown(var) => self.add(var, SetId::UNKNOWN),
            Consequence::ResultEscapes(var) => self.escape(self.points_to.0[var]),
            Consequence::TargetEscapes(target) => self.escape(SetId::start_of(target)),
        });
    }

    fn holds_unknown(&self, object: ObjectId) -> bool {
        escape::holds_unknown(&self.program, object, self.escaped.contains(&object))
    }

    fn regions(&self, pointer: SetId, relative: Region) -> Vec<(ObjectId, Region)> {
        accesses::all_read(&self.program, self.algebra.sets, pointer, relative).collect()
    }

    fn read(&mut self, pointer: SetId, relative: Region) -> SetId {
        if let Some(&known) = self.reads.get(&(pointer, relative)) {
            return known;
        }
        let set = self.contents(self.regions(pointer, relative));
        *self.reads.entry((pointer, relative)).or_insert(set)
    }

    /// All that the `pending` regions ever hold.
    pub(crate) fn contents(&mut self, mut pending: Vec<(ObjectId, Region)>) -> SetId {
        let (mut seen, mut sources, mut parts) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        while let Some((object, region)) = pending.pop() {
            if self.holds_unknown(object) {
                parts.push(SetId::UNKNOWN);
            } else if seen.insert((object, region)) {
                parts.push(memory::initial(&self.program, &mut self.algebra, object, region));
                let stored = self.stored.get(&object).into_iter().flatten();
                parts.extend(
                    stored.filter(|cell| accesses::meet(&self.program, *cell.0, region)).map(|cell| *cell.1),
                );
                let copies = self.copies.get(&object).into_iter().flatten();
                for &(written, at) in copies.filter(|copy| copy.0.overlaps(region)) {
                    if let Some(Inflow::Copied { from, relative }) =
                        accesses::inflow(&self.program, at, written.offsets, region)
                        && sources.insert((self.points_to.of(from), relative))
                    {
                        pending.extend(self.regions(self.points_to.of(from), relative));
                    }
                }
            }
        }
        self.algebra.union_all(&mut parts)
    }
}
