//! What the form of a load or a store says about the memory that it touches.

use rayon::prelude::*;

use super::uses::{self, Use};
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::globals::{Code, Globals};
use crate::frontend::structs::{StructId, Structs};
use crate::ir::{
    AccessFlags, Field, FunctionId, MemoryInstruction, Program, Step, Stmt, StmtId, TagFlags, Value,
};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Form {
    /// The optimiser may have given it its form, which therefore says nothing.
    Optimised,
    /// Likewise, in a function whose other accesses have their types from debug information.
    Undeclared,
    /// It is of a struct in its own function, without naming a member: a copy, a checksum, a table of offsets.
    Within(StructId),
    /// Likewise, and it starts in an array of scalars there, which may be a union's.
    Storage(StructId),
    /// Likewise, and the struct is not known; or its address is a constant.
    Unchecked,
    Member,
    /// It is of an element of this array of numbers.
    Element(Field),
    /// It is of a byte, or at a distance in bytes.
    Bytes,
    /// Likewise, and it moves a pointer, or is half of a loop that copies bytes whatever they are.
    CopiedBytes,
    /// It is of a wider scalar at an index.
    Words,
    /// It is of a wider scalar at the pointer itself.
    Direct,
}

/// A module counts as optimised if one in so many of its accesses is in the optimiser's form.
const OPTIMISED_SHARE: usize = 20;

/// The form of each of the program's accesses.
pub(super) fn classify(globals: &Globals<'_>, program: &Program<'_>, uses: &[Use]) -> Vec<Form> {
    zone!("forms");
    let is_optimised = optimised_functions(globals, program);
    let forms = |function: FunctionId| {
        let accesses = program.accesses_in(function);
        let is_optimised = is_optimised[function.index()];
        let is_declared = accesses.first().is_some_and(|access| access.flags.has(AccessFlags::OPTIMISED));
        let near = ((is_declared || !is_optimised)
            && accesses.iter().any(|own| own.field.member().is_none()))
        .then(|| Pointers::new(program, function, uses));
        let form = move |access: &MemoryInstruction| match (access.field.member(), &near) {
            _ if is_optimised && !is_declared => Form::Optimised,
            _ if access.field.is_certain() => Form::Member,
            _ if access.pointer.var().is_none() && access.steps.len() == 0 => Form::Unchecked,
            (None, Some(near)) if access.flags.has(AccessFlags::DECLARED_SCALAR) => {
                match near.form((program, &globals.structs), access, uses) {
                    // The optimiser counts every distance in bytes.
                    Form::Bytes if access.width > 1 => Form::Words,
                    form @ (Form::Bytes | Form::Words | Form::Direct) => form,
                    _ => Form::Undeclared,
                }
            }
            _ if is_declared => Form::Undeclared,
            (Some(member), _) if globals.structs.member(member).is_buffer() => Form::Element(member),
            (None, Some(near)) => near.form((program, &globals.structs), access, uses),
            _ => Form::Unchecked,
        };
        accesses.iter().map(form)
    };
    program.par_function_ids().flat_map_iter(forms).collect()
}

/// By function, whether its address computations may have lost their types. Clang's own form of a member's
/// address does not survive the optimiser, so a function that has it is not optimised. Of the others, only their
/// module can tell.
fn optimised_functions(globals: &Globals<'_>, program: &Program<'_>) -> Vec<bool> {
    let is_named = |access: &MemoryInstruction| {
        access.field.is_certain()
            && !program.tags[program.tag_of(access.field).0 as usize].flags.has(TagFlags::DESCRIBED)
    };
    let is_rewritten = |access: &&MemoryInstruction| {
        access.flags.has(AccessFlags::OPTIMISED | AccessFlags::NAMELESS)
            || (access.flags.has(AccessFlags::IN_BYTES) && access.width > 1 && access.offset > 0)
    };
    // For each function that names no member, how many of its accesses are in the optimiser's form.
    let count = |function| {
        let accesses = program.accesses_in(function);
        (!accesses.iter().any(is_named)).then(|| accesses.iter().filter(is_rewritten).count())
    };
    let rewritten: Vec<Option<usize>> = program.par_function_ids().map(count).collect();
    let part = |function: FunctionId| match globals.functions[program.original(function)].code {
        Code::Body(symbol) => Some(symbol.part as usize),
        _ => None,
    };
    let mut shares = vec![(0, 0); globals.linked.parts.len()];
    for (function, part) in program.function_ids().filter_map(|own| Some((own, part(own)?))) {
        let accesses = program.accesses_in(function).iter();
        shares[part].0 += rewritten[function.index()].unwrap_or(0);
        shares[part].1 += accesses.filter(|access| access.flags.has(AccessFlags::COMPUTED)).count();
    }
    let is_optimised = |function: FunctionId| {
        let is_described = |access: &MemoryInstruction| access.flags.has(AccessFlags::OPTIMISED);
        let (own, all) = part(function).map_or((0, 0), |part| shares[part]);
        program.accesses_in(function).first().is_some_and(is_described)
            || (rewritten[function.index()].is_some() && own > 0 && own * OPTIMISED_SHARE >= all)
    };
    program.function_ids().map(is_optimised).collect()
}

/// Where the variables of one function come from. Each list is by variable, from the function's first.
struct Pointers {
    first: u32,
    /// The struct that the function uses it as, or a pointer that it comes from other than as a member's address.
    structs: Vec<Origin>,
    /// By arithmetic in bytes, and by any arithmetic.
    is_in_bytes: Vec<bool>,
    is_moved: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    None,
    One(StructId),
    Several,
}

impl Origin {
    fn of(uses: &[Use], pointer: Value) -> Self {
        uses::of(uses, pointer).iter().filter_map(|own| own.id).map(Self::One).fold(Self::None, Self::or)
    }

    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

impl Pointers {
    fn new(program: &Program<'_>, function: FunctionId, uses: &[Use]) -> Self {
        let record = &program[function];
        let first = record.vars.start;
        let (mut edges, mut structs, mut in_bytes, mut moved) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for at in program[record.exit()].statements.end..record.statements.end {
            let (to, from) = match program.stmt(StmtId(at)) {
                Stmt::Copy { to, from } => (to, from),
                Stmt::Offset { to, from, step, field } => {
                    moved.extend(
                        (field == Field::UNNAMED || !matches!(step, Step::Shift(_))).then_some(to.0 - first),
                    );
                    in_bytes.extend(goes_by_bytes(step).then_some(to.0 - first));
                    if field != Field::UNNAMED {
                        continue;
                    }
                    (to, from)
                }
                _ => continue,
            };
            edges.extend(from.var().map(|from| (from.0 - first, to.0 - first)));
            structs.extend(Some((to.0 - first, Origin::of(uses, from))).filter(|own| own.1 != Origin::None));
        }
        let graph = Graph::group(record.vars.len(), edges.iter().copied());
        let [is_in_bytes, is_moved] = [in_bytes, moved].map(|roots| graph.reach(roots));
        let mut origins = vec![Origin::None; record.vars.len()];
        while let Some((var, origin)) = structs.pop() {
            let own = &mut origins[var as usize];
            if std::mem::replace(own, own.or(origin)) != *own {
                structs.extend(graph.of(var).iter().map(|&next| (next, *own)));
            }
        }
        Self { first, structs: origins, is_in_bytes, is_moved }
    }

    fn form(
        &self,
        (program, structs): (&Program<'_>, &Structs),
        access: &MemoryInstruction,
        uses: &[Use],
    ) -> Form {
        let has = |list: &[bool]| access.pointer.var().is_some_and(|var| list[(var.0 - self.first) as usize]);
        let inherited =
            access.pointer.var().map_or(Origin::None, |var| self.structs[(var.0 - self.first) as usize]);
        let is_moved = access.offset != 0 || access.steps.len() > 0 || has(&self.is_moved);
        // A header in front of a block says nothing of the block.
        let is_header = access.offset < 0 && access.width > 1;
        let is_odd = is_header || access.flags.has(AccessFlags::NAMELESS) || access.width > program.word();
        let is_in_bytes = access.width == 1
            || access.flags.has(AccessFlags::IN_BYTES)
            || has(&self.is_in_bytes)
            || program.steps_of(access).any(goes_by_bytes);
        let is_in_storage = |id| {
            let shifts =
                program.steps_of(access).map(|step| if let Step::Shift(bytes) = step { bytes } else { 0 });
            let offset = shifts.fold(access.offset, i32::saturating_add);
            u32::try_from(offset).is_ok_and(|offset| structs.is_storage_at(id, offset))
        };
        match inherited.or(Origin::of(uses, access.pointer)) {
            _ if !is_odd && !is_moved && !is_in_bytes => Form::Direct,
            Origin::One(id) if !is_odd && inherited == Origin::None && is_in_storage(id) => Form::Storage(id),
            Origin::One(id) => Form::Within(id),
            Origin::None if !is_odd => {
                if is_in_bytes {
                    Form::Bytes
                } else {
                    Form::Words
                }
            }
            _ => Form::Unchecked,
        }
    }
}

pub(super) fn goes_by_bytes(step: Step) -> bool {
    !matches!(step, Step::Shift(_) | Step::Stride(2..) | Step::Index { stride: 2.., .. })
}

/// By access, whether what it moves may be an address or a piece of one.
pub(super) fn carrying_addresses(program: &Program<'_>) -> Vec<bool> {
    let of_function = |function| {
        let moving =
            program.stmts(function).filter(|own| matches!(own.1, Stmt::Load { .. } | Stmt::Store { .. }));
        let mut indices = Vec::from_iter(moving.map(|own| program.positions[own.0.index()].index));
        indices.sort_unstable();
        program
            .accesses_in(function)
            .iter()
            .map(move |own| indices.binary_search(&own.position.index).is_ok())
    };
    program.par_function_ids().flat_map_iter(of_function).collect()
}
