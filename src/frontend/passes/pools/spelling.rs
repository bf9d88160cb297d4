//! Tells apart the members of structs that have one layout.
//!
//! A [`Field`](crate::ir::Field) is the same for all of them, and an arena is often just two pointers. Where
//! nothing here tells two members apart, they count as one, and that can only cost a pool its recognition.

use std::cell::OnceCell;

use super::super::definitions::Definitions;
use crate::frontend::globals::{Code, Globals};
use crate::frontend::link::Symbol;
use crate::frontend::llvm::{self, Body, Member, Module, Op, SourceKind, SourceTypeId, TypeId, ValueId};
use crate::ir::{Access, Bound, FunctionId, Position, Stmt, Value};

/// How many loads a pointer's declared type is followed through.
const LONGEST_PATH: u32 = 4;

/// How a load or a store names its member.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Spelling<'a> {
    /// By debug information.
    name: Option<&'a [u8]>,
    /// The module, and its type for the struct.
    owner: Option<(u32, TypeId)>,
    /// Whether it reaches that struct as a member of another.
    is_nested: bool,
}

impl Spelling<'_> {
    /// Whether `other` may name this member.
    pub fn may_be(self, other: Self) -> bool {
        match (self.name.zip(other.name), self.owner.zip(other.owner)) {
            (Some((own, other)), _) if own != other => false,
            (_, Some((own, other))) if own.0 == other.0 && own.1 != other.1 => false,
            (None, Some(_)) => other.is_nested || !self.is_nested,
            _ => true,
        }
    }
}

/// Finds the spellings in one function.
pub(super) struct Speller<'a> {
    globals: &'a Globals<'a>,
    symbol: Option<Symbol>,
    body: OnceCell<Option<Body>>,
}

impl<'a> Speller<'a> {
    pub fn new(globals: &'a Globals<'a>, function: u32) -> Self {
        let symbol = match globals.functions[FunctionId(function)].code {
            Code::Body(symbol) => Some(symbol),
            _ => None,
        };
        Self { globals, symbol, body: OnceCell::new() }
    }

    /// The function's body, which is read again when it is first needed.
    pub fn bitcode(&self) -> Option<(&'a Module<'a>, &Body)> {
        let symbol = self.symbol?;
        let module = self.globals.linked.module(symbol);
        Some((module, self.body.get_or_init(|| module.body(symbol.value).ok()).as_ref()?))
    }

    /// That of `access`, which the instruction at `position` makes.
    pub fn of(&self, definitions: &Definitions<'_>, position: Position, access: Access) -> Spelling<'a> {
        let Some(symbol) = self.symbol.filter(|_| access.field.member().is_some()) else {
            return Spelling::default();
        };
        let (module, body) = (self.globals.linked.module(symbol), self.bitcode().map(|own| own.1));
        // The struct that `pointer` is computed from, and the pointer to that.
        let step = |pointer: ValueId| {
            let llvm::Value::Instruction(index) = body?.value(module, pointer) else { return None };
            let instruction = &body?.instructions[index as usize];
            let Op::ElementPointer { source } = instruction.op else { return None };
            self.globals.structs.of(symbol.part, source)?;
            Some((source, *instruction.operands.of(&body?.operands).first()?))
        };
        let pointer = body.and_then(|body| {
            body.instructions.get(position.index as usize)?.operands.of(&body.operands).first()
        });
        let owner = pointer.and_then(|&pointer| step(pointer));
        Spelling {
            name: self.member(definitions, symbol.part, access, LONGEST_PATH).map(|member| member.name),
            owner: owner.map(|owner| (symbol.part, owner.0)),
            is_nested: owner.is_some_and(|owner| step(owner.1).is_some()),
        }
    }

    /// The member that `access` is of, by the declared type of its pointer.
    fn member(
        &self,
        definitions: &Definitions<'_>,
        part: u32,
        access: Access,
        loads: u32,
    ) -> Option<Member<'a>> {
        let types = &self.globals.types.parts.get(part as usize)?.types.types;
        let SourceKind::Pointer { pointee, .. } =
            types[self.type_of(definitions, part, access.pointer, loads)?].kind
        else {
            return None;
        };
        let (mut ty, mut offset, mut found) = (pointee, u64::try_from(access.offset).ok()?, None);
        // No type contains more levels than there are types, unless the debug information is damaged.
        for _ in 0..types.len() {
            let SourceKind::Record { members, union } = &types[ty].kind else { break };
            let holds = |own: &&Member<'_>| {
                offset.checked_sub(own.offset).is_some_and(|within| within < types[own.ty].size)
            };
            let member = *members.iter().find(holds).filter(|_| !union)?;
            (ty, offset, found) = (member.ty, offset - member.offset, Some(member));
        }
        found.filter(|_| offset == 0)
    }

    /// The type of `value`, if its variables agree on one, or else that of the member which it is loaded from.
    fn type_of(
        &self,
        definitions: &Definitions<'_>,
        part: u32,
        value: Value,
        loads: u32,
    ) -> Option<SourceTypeId> {
        let (draft, first) = (definitions.draft, self.globals.types.parts[part as usize].first);
        let mut bound = draft.items.iter().filter_map(|item| match item.stmt {
            Stmt::Bind(own)
                if (own.value, own.shift, own.fragment) == (value, 0, 0)
                    && matches!(own.kind, Bound::Value | Bound::Read) =>
            {
                Some(SourceTypeId(draft.source.variables[own.variable as usize].ty.0 - first))
            }
            _ => None,
        });
        if let Some(ty) = bound.next() {
            return bound.all(|other| other == ty).then_some(ty);
        }
        let Stmt::Load { from, .. } = definitions.of(value).next()?.stmt else { return None };
        Some(self.member(definitions, part, from, loads.checked_sub(1)?)?.ty)
    }
}
