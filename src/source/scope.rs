//! Which variables a name can mean at a spot, and which of their bindings reach it.

use super::functions::{suggestion, without_parameters};
use super::globals;
use super::point::{Spot, search_back};
use crate::base::text::{decode, quoted};
use crate::error::Error;
use crate::ir::{
    Binding, Bound, FunctionId, Member, ObjectFlags, ObjectId, Program, Stmt, StmtId, TypeFlags, TypeId,
    Variable, VariableFlags,
};
use crate::sets::Region;

/// A variable of the source program.
#[derive(Clone)]
pub(crate) struct Declared<'a> {
    /// Its number in its function; `None` for a global.
    pub number: Option<u32>,
    /// One record, or one for each piece of a static that the optimiser split, or for each static that
    /// the name may mean. Never none.
    pub records: Vec<&'a Variable>,
}

impl Declared<'_> {
    pub fn ty(&self) -> TypeId {
        self.records[0].ty
    }
}

/// The locals in scope, innermost first.
pub(crate) fn locals<'a>(program: &Program<'a>, spot: &Spot) -> Vec<(&'a [u8], Declared<'a>)> {
    let (scopes, variables) = (program.scopes(spot.function), program.variables(spot.function));
    let mut found: Vec<(&[u8], Declared<'_>)> = Vec::new();
    let is_rival = |one: &Variable, other: &Variable| {
        one.scope == other.scope && [one, other].iter().all(|own| own.flags.has(VariableFlags::STATIC))
    };
    let mut scope = spot.scope;
    while let Some(record) = scopes.get(scope as usize) {
        for (variable, number) in variables.iter().zip(0..).filter(|(variable, _)| variable.scope == scope) {
            let name = program.bytes(variable.name);
            let is_later = variable.place.file == spot.place.file && variable.place.line > spot.place.line;
            // At -O2 a function's first mark can be the line of its name, above some parameters.
            let is_heading = spot.place == program[program[spot.function].object].place;
            match found.iter_mut().find(|earlier| earlier.0 == name) {
                _ if name.is_empty() || (is_later && !is_heading) => {}
                Some((_, same)) if same.records[0].place == variable.place => same.records.push(variable),
                // Two statics of one name, whose blocks clang does not record. The name may mean either.
                // The one that is declared later is the likelier, and so goes first and gives the type.
                Some((_, same)) if is_rival(same.records[0], variable) => {
                    let is_nearer = variable.place.line > same.records[0].place.line;
                    same.records.insert(if is_nearer { 0 } else { same.records.len() }, variable);
                }
                Some(_) => {}
                None => found.push((name, Declared { number: Some(number), records: vec![variable] })),
            }
        }
        scope = record.parent;
    }
    found
}

/// The names of the locals in scope, then of the globals of the spot's file, each with its type.
pub(crate) fn names(program: &Program<'_>, spot: &Spot) -> Vec<(String, TypeId)> {
    let mut names: Vec<_> =
        locals(program, spot).iter().map(|(name, own)| (decode(name), own.ty())).collect();
    let mut near = globals::in_file(program, spot);
    near.retain(|global| names.iter().all(|local| local.0 != global.0));
    names.append(&mut near);
    names
}

pub(crate) fn no_such_variable(program: &Program<'_>, spot: &Spot, name: &str) -> Error {
    let function = without_parameters(&program.function_name(spot.function));
    let shown = quoted(name);
    if program.scopes(spot.function).is_empty() {
        return Error::usage(format_args!(
            "`{function}` has no debug information, so {shown} is not known; compile with -g, or give a \
             global, `return`, or %N as `dump --stage ir` shows it"
        ));
    }
    let locals: Vec<String> = locals(program, spot).iter().map(|local| decode(local.0)).collect();
    let globals: Vec<String> =
        globals::all(program).map(|global| decode(program.bytes(global.name))).collect();
    let locals = if locals.is_empty() { "only globals".to_owned() } else { locals.join(", ") };
    let similar = suggestion(name, &globals).replace("; similar", "; similar globals");
    Error::usage(format_args!("no variable {shown} here; in scope: {locals}{similar}"))
}

/// The bindings that may give `bytes` of a variable just before `at`, and whether some path
/// from the entry passes no such binding.
pub(crate) fn reaching(
    program: &Program<'_>,
    at: StmtId,
    variable: u32,
    bytes: Region,
) -> (Vec<(StmtId, Binding)>, bool) {
    let covered = |binding: &Binding| Region::at(binding.fragment.into(), binding.size);
    let about = |stmt| match stmt {
        Stmt::Bind(binding) if binding.variable == variable && covered(&binding).overlaps(bytes) => {
            Some(binding)
        }
        _ => None,
    };
    let mut found: Vec<_> = homes(program, program.function_of(at))
        .filter_map(|(at, binding)| Some((at, about(Stmt::Bind(binding))?)))
        .collect();
    if !found.is_empty() {
        return (found, false);
    }
    let is_unbound = search_back(program, at, |earlier, stmt| {
        let Some(binding) = about(stmt).filter(|binding| binding.kind != Bound::Read) else { return false };
        found.push((earlier, binding));
        binding.kind != Bound::Also && covered(&binding).covers(bytes)
    });
    found.sort_unstable_by_key(|entry| entry.0);
    found.dedup();
    (found, is_unbound)
}

/// The bindings of the variables that stay in memory throughout `function`.
pub(crate) fn homes<'a>(
    program: &'a Program<'_>,
    function: FunctionId,
) -> impl Iterator<Item = (StmtId, Binding)> + 'a {
    program[program[function].entry()].statements.ids().filter_map(|at| match program.stmt(at) {
        Stmt::Bind(binding) if binding.kind == Bound::Home => Some((at, binding)),
        _ => None,
    })
}

/// The objects of the local `variable`: one for each inlined copy, and none if its address is never used.
pub(crate) fn stack_objects<'a>(
    program: &'a Program<'_>,
    function: FunctionId,
    variable: &'a Variable,
) -> impl Iterator<Item = ObjectId> + 'a {
    program
        .object_ids()
        .filter(move |&id| program[id].function == function && is_object_of(program, id, variable))
}

/// Whether the object `id` is the whole of a local `variable` of its function, and not a piece that the optimiser kept.
pub(crate) fn is_object_of(program: &Program<'_>, id: ObjectId, variable: &Variable) -> bool {
    let (object, size) = (&program[id], program[variable.ty].size);
    object.is(ObjectFlags::STACK)
        && object.place == variable.place
        && program.bytes(object.name) == program.bytes(variable.name)
        // A variable-length array has no size.
        && (object.size >= size || size == 0)
}

/// The members of a record, with those of its bases and anonymous members; its own come first.
pub(crate) fn members(program: &Program<'_>, record: TypeId) -> Vec<Member> {
    let (mut all, mut next) = (program.members(record).to_vec(), 0);
    while let Some(&outer) = all.get(next) {
        let moved = |inner: &Member| Member { offset: outer.offset.saturating_add(inner.offset), ..*inner };
        all.extend(program.members(outer.ty).iter().filter(|_| outer.name.len() == 0).map(moved));
        next += 1;
    }
    all.retain(|member| member.name.len() > 0);
    all
}

/// `ty`, or the record that another file defines under its name if its own only declares it.
pub(crate) fn completed(program: &Program<'_>, ty: TypeId) -> TypeId {
    let name = program.bytes(program[ty].name);
    let defines = |other: &crate::ir::Type| other.is(TypeFlags::RECORD) && program.bytes(other.name) == name;
    let found = (program[ty].is(TypeFlags::INCOMPLETE) && !name.is_empty())
        .then(|| program.types.iter().position(defines));
    found.flatten().map_or(ty, |index| TypeId(index as u32))
}

/// Every pointer within a variable, as an expression: `s.next`, `table[].f`.
pub(crate) fn pointers_in(program: &Program<'_>, name: String, ty: TypeId) -> Vec<String> {
    let (mut pointers, mut pending) = (Vec::new(), vec![(name, ty)]);
    while let Some((path, ty)) = pending.pop() {
        let record = &program[ty];
        if record.is(TypeFlags::POINTER) {
            pointers.push(path);
        } else if record.is(TypeFlags::HOLDS_POINTER) && record.is(TypeFlags::ARRAY) {
            pending.push((path + "[]", record.inner));
        } else if record.is(TypeFlags::HOLDS_POINTER) {
            let named =
                |member: Member| (format!("{path}.{}", decode(program.bytes(member.name))), member.ty);
            pending.extend(members(program, ty).into_iter().rev().map(named));
        }
    }
    pointers
}
