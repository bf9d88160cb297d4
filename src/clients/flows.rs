//! Where the address of an object can go: into which memory, and through which instructions.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::cancel::checkpoint;
use crate::error::Result;
use crate::handles::{Instruction, InstructionKind, Numbering, Object, Set};
use crate::ir::{FunctionId, ObjectId, Program, Stmt, StmtId, Value};
use crate::prep::LocationAt;
use crate::rules::memory;
use crate::sets::{Region, SetId};
use crate::solution::Results;

/// Where an address can go.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow<'a> {
    /// The objects in which it may be stored, at any time. They include `unknown` if it has escaped.
    pub holders: Set<'a, Object<'a>>,
    /// The instructions that may load, store or copy the address itself, pass it to a call, or get it from one.
    pub carriers: Set<'a, Instruction<'a>>,
}

impl<'a> Object<'a> {
    /// Where an address in it can go. If it has escaped, that is also wherever `unknown` goes.
    ///
    /// Each such question reads the whole program. It needs an analysis of the whole program.
    pub fn flow(self) -> Result<Flow<'a>> {
        let answers = self.answers;
        answers.require_whole_solution("flows")?;
        // A library that is handed the address is taken to read the object.
        let is_call = |reader: &Instruction<'_>| reader.kind() == InstructionKind::Call;
        let mut carriers: Bitmap = self.readers()?.iter().filter(is_call).map(|own| own.number).collect();

        let (program, results) = (&answers.ir(), answers.results()?);
        let search = Search { program, results, objects: self.instances(), has_escaped: self.has_escaped() };
        let in_function = |function: FunctionId| {
            checkpoint();
            program.stmts(function).filter(|&(_, stmt)| search.may_carry(stmt)).map(|(at, _)| at)
        };
        let running = program.par_function_ids().filter(|&function| answers.runs(program, function));
        let (copies, mut statements): (Vec<_>, Vec<_>) = running
            .flat_map_iter(in_function)
            .partition(|&at| matches!(program.stmt(at), Stmt::BlockCopy { .. }));
        let mut holders = search.first_holders(&statements);
        answers.with_lookup(|lookup| {
            let walk = lookup.walk()?;
            let whole = |object| LocationAt { object, region: Region::at(0, 1).anywhere(), before: None };
            statements.extend(
                search.follow_copies(copies, &mut holders, |own| search.holds(walk.ceiling(whole(own)))),
            );
            Ok(())
        })?;

        let numbering = Numbering::of(answers);
        let number =
            |at| numbering.number(program.original(program.function_of(at)), program.position(at)?.index);
        carriers.extend(statements.into_iter().filter_map(number));
        let holders = holders.iter().map(|own| program.original_object(ObjectId(own)).0).collect();
        Ok(Flow { holders: answers.spelled_out(holders, true), carriers: Set::new(answers, carriers) })
    }
}

struct Search<'a> {
    program: &'a Program<'a>,
    results: &'a Results,
    /// The object and its copies.
    objects: &'a [ObjectId],
    has_escaped: bool,
}

impl Search<'_> {
    fn holds(&self, set: SetId) -> bool {
        let names = |&object: &ObjectId| self.results.aux.sets.in_object(set, object).next().is_some();
        set != SetId::EMPTY && ((self.has_escaped && set.has_unknown()) || self.objects.iter().any(names))
    }

    /// Every block copy passes, because it depends on memory.
    fn may_carry(&self, stmt: Stmt) -> bool {
        let holds = |value: Value| self.holds(self.results.points_to.of(value));
        match stmt {
            Stmt::Load { to, .. } => holds(to.into()),
            Stmt::Store { value, .. } => holds(value),
            Stmt::BlockCopy { .. } => true,
            Stmt::Touch { pointer, kind } => kind.allocates() && holds(pointer),
            Stmt::Call(call) => {
                let call = &self.program[call];
                // The first operand is no argument, but the block that the call may allocate.
                let arguments = self.program.operands(call.arguments).iter().skip(1);
                arguments.chain(self.program.operands(call.results)).any(|&value| holds(value))
            }
            _ => false,
        }
    }

    /// The objects that get the address from their initialiser, from unknown code or from one of the `carriers`.
    fn first_holders(&self, carriers: &[StmtId]) -> Bitmap {
        let program = self.program;
        let starts_with_it =
            |&id: &ObjectId| program.inits(id).iter().any(|init| self.objects.contains(&init.target));
        let initialised = program.object_ids().filter(starts_with_it);
        let mut written = Vec::from_iter(carriers.iter().map(|&at| self.set(program.stmt(at).destination())));
        written.sort_unstable();
        written.dedup();
        let stored = written.into_iter().flat_map(|set| self.writable(set));
        initialised
            .chain(stored)
            .chain(self.has_escaped.then_some(ObjectId::UNKNOWN))
            .map(|id| id.0)
            .collect()
    }

    /// Adds to `holders` what `copies` bring the address to, and returns the copies that do. They are followed by
    /// whole objects, so an object counts only if it `ever_holds` the address by AUX, which knows the members.
    fn follow_copies(
        &self,
        copies: Vec<StmtId>,
        holders: &mut Bitmap,
        mut ever_holds: impl FnMut(ObjectId) -> bool,
    ) -> Vec<StmtId> {
        let (sets, mut pending) = (&self.results.aux.sets, FxHashMap::<_, Vec<_>>::default());
        for at in copies {
            if let Stmt::BlockCopy { from, to, .. } = self.program.stmt(at) {
                pending.entry((self.set(from), self.set(to))).or_default().push(at);
            }
        }
        let (mut carriers, mut arrives) = (Vec::new(), FxHashMap::default());
        loop {
            checkpoint();
            let is_holder =
                |own: ObjectId| holders.contains(own.0) || (self.has_escaped && sets.is_escaped(own));
            let mut is_source = FxHashMap::default();
            let mut reads_it =
                |from| *is_source.entry(from).or_insert_with(|| sets.distinct_objects(from).any(is_holder));
            let ready = Vec::from_iter(pending.extract_if(|&(from, _), _| reads_it(from)));
            if ready.is_empty() {
                return carriers;
            }
            for ((_, to), statements) in ready {
                let arrives = arrives.entry(to).or_insert_with(|| {
                    let reached =
                        Bitmap::from_iter(self.writable(to).filter(|&own| ever_holds(own)).map(|own| own.0));
                    holders.or_inplace(&reached);
                    !reached.is_empty()
                });
                carriers.extend(statements.into_iter().filter(|_| *arrives));
            }
        }
    }

    fn set(&self, value: Value) -> SetId {
        self.results.points_to.of(value)
    }

    fn writable(&self, set: SetId) -> impl Iterator<Item = ObjectId> {
        let is_data = |&id: &ObjectId| id != ObjectId::INTEGER && self.program[id].as_function().is_none();
        let objects = self.results.aux.sets.distinct_objects(set).filter(is_data);
        objects.filter(|&id| memory::is_writable(self.program, id))
    }
}
