//! Analysis by unification (Steensgaard, POPL 1996), with fields.
//!
//! Objects fall into *classes*, and a variable or a word of a class points to one offset in one
//! class. An assignment merges the classes of its two sides. If their offsets differ, the class
//! gets a *period*, and offsets that are congruent modulo that count as one.
//!
//! Merging spreads fast, so it is done only where it saves work:
//! - an assignment waits until its source points somewhere, so plain numbers join nothing;
//! - it also waits until its destination is *used* as an address, directly or further on. What never
//!   is, such as an unused parameter or an allocator wrapper's block, gets the union of its sources
//!   at the end;
//! - an object without contents, such as a string, a function or `unknown`, may be in many classes.
//!
//! Each statement is applied once, each wait ends once, and a period only shrinks to a divisor, so
//! the time is near-linear, apart from writing out the sets. Each step only adds facts that any order
//! would add, so the order does not matter. The sets are closed under all of Andersen's rules, which
//! lets them serve as AUX.

mod calls;
mod cells;
mod classes;
mod freeze;

use self::cells::{CellId, Cells, Source};
use self::classes::{Class, ClassId, Target};
use super::Aux;
use crate::base::ids::IdVec;
use crate::ir::{FunctionId, ObjectId, Program, Step, Stmt, StmtId, Value};
use crate::rules::entry::Entry;
use crate::rules::escape::{self, Consequence};

pub(crate) fn solve(program: &Program<'_>, entry: &Entry) -> Aux {
    let mut solver = Steensgaard {
        program,
        cells: Cells::new(program.vars()),
        classes: IdVec::default(),
        homes: vec![None; program.objects.len()].into(),
        escaped: vec![false; program.objects.len()].into(),
        reached: vec![false; program.functions.len()].into(),
        jobs: Vec::new(),
        homeless: Vec::new(),
    };
    solver.reach(entry.start);
    solver.jobs.extend(entry.escaped.iter().map(|&object| Job::Leak(Source::Address(object, 0))));
    while let Some(job) = solver.jobs.pop().or_else(|| solver.house()) {
        crate::base::cancel::checkpoint();
        solver.perform(job);
    }
    solver.freeze()
}

struct Steensgaard<'a> {
    program: &'a Program<'a>,
    cells: Cells,
    classes: IdVec<ClassId, Class>,
    /// The one class of each object that has contents, from when it is first needed.
    homes: IdVec<ObjectId, Option<ClassId>>,
    escaped: IdVec<ObjectId, bool>,
    reached: IdVec<FunctionId, bool>,
    jobs: Vec<Job>,
    /// Assignments of an object without contents to a cell that has no target yet. They wait until no job is
    /// left, in the hope that the cell gets a class. Otherwise each class made for `unknown` could need
    /// another for its own contents, without end.
    homeless: Vec<(CellId, ObjectId)>,
}

/// Work that is put off. Anything that could merge more classes is a job, so that the solver never recurses.
#[derive(Clone, Copy)]
enum Job {
    Enter(FunctionId),
    Apply(StmtId),
    Connect(CellId, Source),
    Leak(Source),
    Fold(ClassId, u32),
}

/// A block copy keeps at most this many words apart. A longer one merges all fields of its source and its
/// target.
const MOST_COPIED_WORDS: u32 = 64;

impl Steensgaard<'_> {
    fn perform(&mut self, job: Job) {
        match job {
            Job::Enter(function) => self.program[function].statements.ids().for_each(|at| _ = self.apply(at)),
            Job::Apply(at) => _ = self.apply(at),
            Job::Connect(to, from) => self.connect(to, from),
            Job::Leak(source) => self.leak(source),
            Job::Fold(class, period) => self.fold(class, period),
        }
    }

    fn reach(&mut self, function: FunctionId) {
        if !std::mem::replace(&mut self.reached[function], true) {
            self.jobs.push(Job::Enter(function));
        }
    }

    /// Applies the statement `at`. Returns `None` if one of its pointers points nowhere yet; it is then
    /// applied again when that changes.
    fn apply(&mut self, at: StmtId) -> Option<()> {
        match self.program.stmt(at) {
            Stmt::Copy { to, from } => self.copy(to.into(), from),
            Stmt::Offset { to, from, step, .. } => {
                let from = self.target(from, at)?;
                let moved = self.step(from, step);
                self.assign(to.into(), Source::Target(moved));
            }
            Stmt::Load { to, from, .. } => {
                let pointer = self.target(from.pointer, at)?;
                let word = self.word(pointer, from.offset, from.width);
                self.assign(to.into(), Source::Cell(word));
            }
            Stmt::Store { to, value, .. } if value != Value::NONE => {
                let pointer = self.target(to.pointer, at)?;
                let word = self.word(pointer, to.offset, to.width);
                self.copy(word, value);
            }
            Stmt::BlockCopy { to, from, length, .. } => {
                let sides = [self.target(to, at)?, self.target(from, at)?];
                self.copy_block(sides, length);
            }
            Stmt::Call(call) => match self.program[call].callee.object() {
                Some(callee) => self.call_by_name(call, callee),
                None => {
                    let callee = self.target(self.program[call].callee, at)?;
                    self.call_through(call, callee.class);
                }
            },
            _ => {}
        }
        Some(())
    }

    fn step(&mut self, from: Target, step: Step) -> Target {
        match step {
            Step::Shift(bytes) => return self.shifted(from, bytes),
            Step::Index { count: 1, .. } => {}
            Step::Index { stride, .. } | Step::Stride(stride) => self.fold(from.class, stride),
            Step::Clear(_) | Step::Set(_) | Step::Flip(_) => self.fold(from.class, 1),
        }
        from
    }

    fn copy_block(&mut self, [to, from]: [Target; 2], length: u32) {
        let word = self.program.word();
        let is_in_words = [to.offset.unsigned_abs(), from.offset.unsigned_abs(), length]
            .iter()
            .all(|bytes| bytes.is_multiple_of(word));
        let keeps_words = is_in_words && length / word <= MOST_COPIED_WORDS;
        if !keeps_words {
            self.fold(to.class, 1);
        }
        self.copy_period(to.class, from.class);
        for offset in (0..if keeps_words { length } else { 1 }).step_by(word as usize) {
            let [to, from] = [to, from].map(|side| self.word(side, offset as i32, word));
            self.assign(to, Source::Cell(from));
        }
    }

    /// Lets `object` escape. If it is a function, unknown code may call it.
    fn escape_object(&mut self, object: ObjectId) {
        if std::mem::replace(&mut self.escaped[object], true) {
            return;
        }
        escape::consequences(self.program, object, |consequence| match consequence {
            Consequence::Runs(function) => self.reach(function),
            Consequence::GetsUnknown(var) => self.copy(var.into(), Value::UNKNOWN),
            Consequence::ResultEscapes(var) => self.jobs.push(Job::Leak(Source::Cell(var.into()))),
            // The initialiser is in the words of the object's class, and all of those leak.
            Consequence::TargetEscapes(_) => {}
        });
    }
}
