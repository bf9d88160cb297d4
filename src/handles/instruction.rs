//! The handle of an instruction of the bitcode.

use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use super::{Call, Function, Location, Set, handle};
use crate::base::ids::Id;
use crate::error::{Error, Result};
use crate::ir::{AccessFlags, FunctionId, Place, Position, Program, Stmt, StmtId};
use crate::solution::{Alias, Answers};
use crate::source::Point;
use crate::source::accesses::Pairs;
use crate::source::instructions::{Directory, NamedAccess, access_at, function_part, require_instructions};

handle! {
    /// An instruction of the bitcode. It is displayed by its [id](Self::id).
    Instruction
}

/// What an [`Instruction`] does, as far as the analysis has kept that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum InstructionKind {
    /// A `load`.
    Load,
    /// A `store`.
    Store,
    /// A `call` or an `invoke` of anything but an intrinsic.
    Call,
    /// A block copy, such as `llvm.memcpy`.
    Copy,
    /// A load or a store of a word-sized local whose address is never taken. Such a local is no object.
    Local,
    /// Anything else, such as arithmetic, an atomic update or `llvm.memset`.
    Other,
}

impl fmt::Display for InstructionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["load", "store", "call", "copy", "local", "other"][*self as usize])
    }
}

/// Numbers the instructions of all original functions in one row, and finds their statements.
pub(crate) struct Numbering {
    /// Where each function begins, and where the last ends.
    starts: Vec<u32>,
    statements: Vec<OnceLock<Vec<(u32, StmtId)>>>,
}

impl Numbering {
    pub(crate) fn of(answers: &Answers) -> &Self {
        answers.program().memo.get(|| {
            let (program, mut starts) = (answers.ir(), vec![0u32]);
            for function in program.original_ids() {
                starts.push(starts[function.index()].saturating_add(program.listing(function).instructions));
            }
            Self { starts, statements: program.original_ids().map(|_| OnceLock::new()).collect() }
        })
    }

    pub(crate) fn range(&self, original: FunctionId) -> Range<u32> {
        self.starts[original.index()]..self.starts[original.index() + 1]
    }

    pub(crate) fn number(&self, original: FunctionId, index: u32) -> Option<u32> {
        self.range(original).nth(index as usize)
    }

    /// The statements of `original` that come from an instruction, with its index and sorted by that.
    pub(crate) fn statements(&self, program: &Program<'_>, original: FunctionId) -> &[(u32, StmtId)] {
        self.statements[original.index()].get_or_init(|| {
            let placed = |at| Some((program.position(at)?.index, at));
            let mut all = Vec::from_iter(program[original].statements.ids().filter_map(placed));
            all.sort_unstable();
            all
        })
    }

    /// Those of one instruction.
    pub(crate) fn statements_at(
        &self,
        program: &Program<'_>,
        original: FunctionId,
        index: u32,
    ) -> impl Iterator<Item = StmtId> + Clone + use<'_> {
        let all = self.statements(program, original);
        let rest = all[all.partition_point(|own| own.0 < index)..].iter();
        rest.take_while(move |own| own.0 == index).map(|own| own.1)
    }
}

impl Answers {
    /// The instruction with this [id](Instruction::id).
    pub fn instruction(&self, id: &str) -> Result<Instruction<'_>> {
        let (function, index) = Directory::of(self.program())?.find(id).map_err(Error::usage)?;
        Instruction::new(self, function, index)
            .ok_or_else(|| Error::usage("the program has too many instructions"))
    }

    /// The instructions whose [location](Instruction::location) is the line of `point`, or all those of its function.
    pub fn instructions_at(&self, point: &Point) -> Result<Set<'_, Instruction<'_>>> {
        let (program, numbering) = (&self.ir(), Numbering::of(self));
        require_instructions(program)?;
        let (functions, place) = point.functions(self.program())?;
        let all =
            Set::<Instruction<'_>>::of(self, functions.into_iter().flat_map(|own| numbering.range(own)));
        let Some(place) = place else { return Ok(all) };
        let is_there = |own: &Instruction<'_>| own.place(program).is_some_and(|(own, _)| own == place);
        let found = Set::of(self, all.iter().filter(is_there).map(|own| own.number));
        if found.is_empty() {
            // This names the nearest lines, if the line has no code at all.
            point.check(self.program())?;
        }
        Ok(found)
    }
}

impl<'a> Instruction<'a> {
    pub(crate) fn new(answers: &'a Answers, original: FunctionId, index: u32) -> Option<Self> {
        Some(Self { answers, number: Numbering::of(answers).number(original, index)? })
    }

    /// `FUNCTION#N`: the [id](Function::id) of its function, and its [index](Self::index).
    pub fn id(self) -> String {
        format!("{}#{}", function_part(&self.answers.ir(), self.function().original()), self.index())
    }

    /// The function that holds it.
    pub fn function(self) -> Function<'a> {
        let after = Numbering::of(self.answers).starts.partition_point(|&start| start <= self.number);
        Function::new(self.answers, FunctionId::new(after - 1))
    }

    /// Its position in its function as the bitcode has it, from 0 and without debug intrinsics.
    pub fn index(self) -> u32 {
        self.number - Numbering::of(self.answers).range(self.function().original()).start
    }

    /// What it does.
    pub fn kind(self) -> InstructionKind {
        let (program, function) = (&self.answers.ir(), self.function().original());
        let has = |test: fn(Stmt) -> bool| self.statements(program).any(|at| test(program.stmt(at)));
        let is_store = |access: usize| program.accesses_in(function)[access].flags.has(AccessFlags::STORE);
        match access_at(program, function, self.index()) {
            Some(NamedAccess::InMemory(access)) if is_store(access) => InstructionKind::Store,
            Some(NamedAccess::InMemory(_)) => InstructionKind::Load,
            Some(NamedAccess::Promoted { .. }) => InstructionKind::Local,
            None if has(|stmt| matches!(stmt, Stmt::Call(_) | Stmt::Summarised(_))) => InstructionKind::Call,
            None if has(|stmt| matches!(stmt, Stmt::BlockCopy { .. })) => InstructionKind::Copy,
            None => InstructionKind::Other,
        }
    }

    /// Where it stands. Of the kinds `Local` and `Other`, only those that have to do with addresses keep that.
    pub fn location(self) -> Option<Location> {
        let program = &self.answers.ir();
        let (place, position) = self.place(program)?;
        Location::new(program, place, position.column())
    }

    /// Its own call, and those that a library makes for it.
    pub fn calls(self) -> Set<'a, Call<'a>> {
        let own = Vec::from_iter(self.statements(&self.answers.ir()));
        let calls = self.function().calls().into_iter().filter(|call| own.contains(&call.site().at));
        Set::of(self.answers, calls.map(|call| call.number))
    }

    /// Whether two loads or stores may touch the same byte. They must if both start at one and the same cell.
    pub fn alias(self, other: Self) -> Result<Alias> {
        if !std::ptr::eq(self.answers, other.answers) {
            return Err(Error::usage(format_args!("`{self}` and `{other}` belong to different answers")));
        }
        Ok(self.answers.alias_pairs(&Pairs(vec![[self.access()?, other.access()?]]))?[0])
    }

    pub(crate) fn access(self) -> Result<(FunctionId, NamedAccess)> {
        let function = self.function().original();
        let access = access_at(&self.answers.ir(), function, self.index());
        Ok((function, access.ok_or_else(|| Error::usage(format_args!("`{self}` is no load or store")))?))
    }

    /// Those in the original of its function.
    pub(crate) fn statements(self, program: &Program<'_>) -> impl Iterator<Item = StmtId> + Clone + use<'a> {
        Numbering::of(self.answers).statements_at(program, self.function().original(), self.index())
    }

    fn place(self, program: &Program<'_>) -> Option<(Place, Position)> {
        let function = self.function().original();
        if let Some(NamedAccess::InMemory(access)) = access_at(program, function, self.index()) {
            let access = &program.accesses_in(function)[access];
            return Some((access.place, access.position));
        }
        // The mark of a line or a variable may have the place of the instruction before.
        let is_mark = |at: StmtId| matches!(program.stmt(at), Stmt::Line { .. } | Stmt::Bind(_));
        let at = self
            .statements(program)
            .filter(|&at| program.place(at).line != 0)
            .min_by_key(|&at| is_mark(at))?;
        Some((program.place(at), program.position(at)?))
    }
}

impl fmt::Display for Instruction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.id())
    }
}
