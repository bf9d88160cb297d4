//! The places where an address keeps a name, and the edges that code and initialisers make between them.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::ids::Id;
use crate::ir::{
    Access, Call, Field, FunctionId, ObjectFlags, ObjectId, Program, Signature, Stmt, StmtId, TagFlags,
    UNBOUNDED, Value, VarId,
};
use crate::rules::{calls, entry};

/// Where an address is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Name {
    Var(VarId),
    /// The constant address of a function, a variable or a block.
    Address(ObjectId),
    /// The address of a member, or one within it.
    Inside(Field),
    /// Whatever comes by no name: from a call of unknown code by name, or out of memory through a bare pointer.
    Open,
    /// What unknown code passes when it calls the program, or returns when it is called through a pointer.
    Outside,
    /// Whatever loses its name in one of those ways.
    Loose,
    /// A member, in all instances of its struct.
    Member(Field, Stores),
    /// What is written into an object by its own name, as a member at this offset in its struct.
    Own {
        object: ObjectId,
        offset: u32,
    },
    /// What is written into an object by its own name, and as no member.
    Bare(ObjectId),
    /// What a load of no member finds in an object by its own name.
    Whole(ObjectId),
    /// An argument of the indirect calls of one type. Slot 0 stands for their result.
    Passed {
        shape: u32,
        slot: u32,
    },
    /// An argument of any indirect call, which may itself go through a cast.
    PassedByAny(u32),
    /// What code stores at this distance from a pointer. Optimised code names no members, only offsets.
    StoredAt {
        offset: u32,
        is_bare: bool,
    },
    /// What initialisers hold at this offset in a struct.
    InitialAt {
        offset: u32,
        is_bare: bool,
    },
    /// What initialisers hold outside any struct.
    InArray,
    /// What is loaded at this distance from a bare pointer.
    LoadedAt(u32),
}

/// Which stores a member's name stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Stores {
    All,
    /// Those that do not name their variable, and so may be to any instance whose address is taken.
    ThroughPointers,
}

impl Name {
    pub fn is_named_memory(self) -> bool {
        matches!(self, Self::Member(..) | Self::Own { .. } | Self::Bare(_) | Self::Whole(_))
    }
}

pub(super) type Edges = Vec<(Name, Name)>;

#[derive(Default)]
struct Found {
    edges: Edges,
    /// The objects whose address is used other than to load and store.
    exposed: Vec<ObjectId>,
    /// The loads of a member that name their variable.
    member_loads: Vec<(ObjectId, Field, VarId)>,
    /// The block copies of known length, and all that name the variable which they write.
    copies: Vec<(Option<ObjectId>, u32)>,
}

/// All edges, in several lists.
pub(super) fn find(program: &Program<'_>) -> Vec<Edges> {
    let code = program.par_function_ids().fold(Found::default, |found, own| in_function(program, own, found));
    let objects = (0..program.objects.len()).into_par_iter().map(ObjectId::new);
    let data = objects.fold(Found::default, |found, object| in_initialiser(program, object, found));
    let found: Vec<Found> = code.chain(data).collect();
    let mut is_taken = vec![false; program.objects.len()];
    found.iter().flat_map(|found| &found.exposed).for_each(|object| is_taken[object.index()] = true);
    let is_outside = program.objects.iter().map(|own| own.is(ObjectFlags::ESCAPED | ObjectFlags::LIBRARY));
    let is_exposed =
        Vec::from_iter(is_outside.zip(&is_taken).map(|(is_outside, is_taken)| is_outside || *is_taken));
    let loads = member_loads(program, &found, &is_exposed);
    let mut edges: Vec<Edges> = found.into_iter().map(|found| found.edges).chain([loads]).collect();
    edges.push(implied_edges(program, &other_names(edges.par_iter()), &is_exposed, &is_taken));
    edges
}

/// A variable's member holds what is stored to it by name or through a pointer. Only a block copy can bring
/// it what other instances hold.
fn member_loads(program: &Program<'_>, found: &[Found], is_exposed: &[bool]) -> Edges {
    let copies = || found.iter().flat_map(|found| &found.copies);
    let copied: FxHashSet<ObjectId> = copies().filter_map(|copy| copy.0).collect();
    let mut lengths = Vec::from_iter(copies().filter(|copy| copy.0.is_none()).map(|copy| copy.1));
    lengths.sort_unstable();
    let mut edges = Edges::new();
    for &(object, field, to) in found.iter().flat_map(|found| &found.member_loads) {
        let (offset, is_exposed) = (program.offset_of(field), is_exposed[object.index()]);
        let shortest = lengths.get(lengths.partition_point(|&length| length <= offset));
        let is_copied = copied.contains(&object)
            || (is_exposed && shortest.is_some_and(|&own| own <= program[object].size));
        let stores =
            if is_copied { Some(Stores::All) } else { is_exposed.then_some(Stores::ThroughPointers) };
        let sources = [Name::Own { object, offset }, Name::Bare(object)].into_iter();
        edges.extend(
            sources.chain(stores.map(|stores| Name::Member(field, stores))).map(|from| (from, Name::Var(to))),
        );
    }
    edges
}

/// The names in `lists` other than variables and addresses, sorted.
pub(super) fn other_names<'a>(lists: impl ParallelIterator<Item = &'a Edges>) -> Vec<Name> {
    let distinct = |edges: &Edges| {
        let names = edges.iter().flat_map(|edge| [edge.0, edge.1]);
        FxHashSet::from_iter(names.filter(|name| !matches!(name, Name::Var(_) | Name::Address(_))))
    };
    let mut names: Vec<Name> = lists.flat_map_iter(distinct).collect();
    names.par_sort_unstable();
    names.dedup();
    names
}

/// The edges both ways between the `twins` that are among `names`.
pub(super) fn between_twins(twins: &[(Field, Field)], names: &[Name]) -> Edges {
    let named = |stores| twins.iter().map(move |&(a, b)| [a, b].map(|field| Name::Member(field, stores)));
    let pairs = named(Stores::All).chain(named(Stores::ThroughPointers));
    let pairs = pairs.filter(|pair| pair.iter().all(|name| names.binary_search(name).is_ok()));
    pairs.flat_map(|[a, b]| [(a, b), (b, a)]).collect()
}

/// The edges that follow from what `names` are, and from the addresses that are taken.
fn implied_edges(
    program: &Program<'_>,
    names: &[Name],
    is_exposed: &[bool],
    is_taken: &[bool],
) -> Vec<(Name, Name)> {
    let mut edges = Vec::new();
    for &name in names {
        match name {
            // An object without fields, such as the rest of the arguments, is never read as a struct.
            Name::Bare(object)
                if is_exposed[object.index()] && !program[object].is(ObjectFlags::FIELDLESS) =>
            {
                edges.push((name, Name::Loose))
            }
            Name::Whole(object) if is_exposed[object.index()] => edges.push((Name::Open, name)),
            Name::LoadedAt(_) => edges.push((Name::Open, name)),
            Name::Member(field, _) => {
                let tag =
                    program.fields.get(field.0 as usize).map(|field| &program.tags[field.tag.0 as usize]);
                let is_taken = tag.is_none_or(|tag| tag.flags.has(TagFlags::ADDRESS_TAKEN));
                edges.extend(is_taken.then_some((Name::Open, name)));
            }
            _ => {}
        }
    }
    // Unknown code and the indirect calls of its type may call a function whose address is taken.
    for function in program.functions.iter().filter(|function| is_exposed[function.object.index()]) {
        let passed = |slot| Name::Passed { shape: function.signature.shape, slot };
        // Only code without bitcode knows the others.
        let ways = if is_taken[function.object.index()] { usize::MAX } else { 1 };
        for slot in 1..=function.slots {
            let by_library = Name::Passed { shape: Signature::ANY.shape, slot };
            let sources = [Name::Outside, passed(slot), by_library, Name::PassedByAny(slot)];
            edges.extend(
                sources.into_iter().take(ways).map(|from| (from, Name::Var(function.slot(slot as usize)))),
            );
        }
        for result in (0..function.results as usize).map(|word| Name::Var(function.result(word))) {
            edges.extend([(result, Name::Loose), (result, passed(0))].into_iter().take(ways));
        }
    }
    edges
}

fn name_of(program: &Program<'_>, value: Value) -> Option<Name> {
    match value.object() {
        Some(object) if calls::code_at(program, object) == Some(FunctionId::UNKNOWN_CODE) => Some(Name::Open),
        // Strings are most of a large program's addresses, and are neither called nor used as structs.
        Some(object) if program[object].is_barren() && !program[object].is(ObjectFlags::FUNCTION) => None,
        Some(object) => Some(Name::Address(object)),
        None => value.var().map(Name::Var),
    }
}

/// The names that a value gets when it is written to `field`, or to no member, of `object` or an unnamed one.
fn written_to(
    program: &Program<'_>,
    field: Option<Field>,
    object: Option<ObjectId>,
) -> impl Iterator<Item = Name> + use<> {
    let own = match (field, object) {
        (Some(field), Some(object)) => Name::Own { object, offset: program.offset_of(field) },
        (Some(field), None) => Name::Member(field, Stores::ThroughPointers),
        (None, Some(object)) => Name::Bare(object),
        (None, None) => Name::Loose,
    };
    [Some(own), field.map(|field| Name::Member(field, Stores::All)), object.map(Name::Whole)]
        .into_iter()
        .flatten()
}

/// The offset of `access`, if optimised code makes it to a member of a nested struct. Other accesses of the same
/// place may name no member, and know it by that offset alone.
fn nested_offset(program: &Program<'_>, access: Access) -> Option<u32> {
    let tag = program.tags.get(program.tag_of(access.field).0 as usize)?;
    Some(access.offset as u32).filter(|&offset| tag.flags.has(TagFlags::DESCRIBED) && offset != tag.offset)
}

fn in_initialiser(program: &Program<'_>, object: ObjectId, mut found: Found) -> Found {
    for init in program.inits(object) {
        found.exposed.push(init.target);
        // What assembly puts in a table is read through bare pointers alone, which may give anything.
        let is_own = program[init.target].as_function().is_some_and(|own| entry::is_defined(program, own));
        if is_own && init.field == Field::UNNAMED && program[object].is(ObjectFlags::FIELDLESS) {
            found.exposed.push(object);
            continue;
        }
        let Some(from) = name_of(program, Value::address(init.target)) else { continue };
        let (member, offset) = (init.field.member(), program.offset_of(init.field));
        let place = match init.field {
            Field::UNNAMED => Name::InArray,
            _ => Name::InitialAt { offset, is_bare: member.is_none() },
        };
        found.edges.extend(written_to(program, member, Some(object)).chain([place]).map(|to| (from, to)));
    }
    found
}

fn in_function(program: &Program<'_>, function: FunctionId, mut found: Found) -> Found {
    // An index into a table leaves the table as the name. Offsets follow the statements of the blocks.
    let mut roots = FxHashMap::default();
    for at in program[program[function].exit()].statements.end..program[function].statements.end {
        if let Stmt::Offset { to, from, .. } = program.stmt(StmtId(at))
            && let Some(root) = from.object().or_else(|| roots.get(&from).copied())
        {
            roots.insert(Value::from(to), root);
        }
    }
    let root = |value: Value| value.object().or_else(|| roots.get(&value).copied());
    let Found { edges, exposed, member_loads, copies } = &mut found;
    let mut flow = |from: Value, to: &mut dyn Iterator<Item = Name>| {
        exposed.extend(root(from));
        if let Some(from) = name_of(program, from) {
            edges.extend(to.map(|to| (from, to)));
        }
    };
    let mut loads = Vec::new();
    for (_, stmt) in program.stmts(function) {
        // Any block may be handed on under another name, so only variables count as named objects.
        let named = |access: Access| {
            root(access.pointer).filter(|&own| program[own].is(ObjectFlags::GLOBAL | ObjectFlags::STACK))
        };
        match stmt {
            Stmt::Copy { to, from } => flow(from, &mut [Name::Var(to)].into_iter()),
            Stmt::Offset { to, field, .. } if field.is_certain() => {
                loads.push((Name::Inside(field), Name::Var(to)))
            }
            Stmt::Offset { to, from, .. } => {
                loads.extend(name_of(program, from).map(|from| (from, Name::Var(to))))
            }
            Stmt::Load { to, from, .. } => match (from.field.member(), named(from)) {
                _ if from.width < program.word() => loads.push((Name::Open, Name::Var(to))),
                (Some(field), Some(object)) => member_loads.push((object, field, to)),
                (Some(field), None) => {
                    loads.push((Name::Member(field, Stores::All), Name::Var(to)));
                    loads.extend(nested_offset(program, from).map(|at| (Name::LoadedAt(at), Name::Var(to))));
                }
                (None, Some(object)) => loads.push((Name::Whole(object), Name::Var(to))),
                (None, None) => loads.push((Name::LoadedAt(from.offset as u32), Name::Var(to))),
            },
            // A piece of an address is not enough to call.
            Stmt::Store { to, value, .. } if to.width < program.word() && to.field.member().is_some() => {
                flow(value, &mut [Name::Loose].into_iter())
            }
            Stmt::Store { to, value, .. } => {
                let member = to.field.member();
                let offset = member.map_or(to.offset as u32, |field| program.offset_of(field));
                let place = Name::StoredAt { offset, is_bare: member.is_none() };
                let nested =
                    nested_offset(program, to).map(|offset| Name::StoredAt { offset, is_bare: false });
                flow(value, &mut written_to(program, member, named(to)).chain([place]).chain(nested));
            }
            Stmt::BlockCopy { to, from, length, .. } => {
                copies.extend((root(to).is_some() || length != UNBOUNDED).then(|| (root(to), length)));
                [to, from].into_iter().for_each(|pointer| flow(pointer, &mut std::iter::empty()));
                let whole = |pointer| root(pointer).map(Name::Whole);
                loads.extend(whole(from).zip(whole(to)));
            }
            Stmt::Call(call) => in_call(program, &program[call], &mut flow, &mut loads),
            _ => {}
        }
    }
    found.edges.append(&mut loads);
    found
}

fn in_call(
    program: &Program<'_>,
    call: &Call,
    flow: &mut impl FnMut(Value, &mut dyn Iterator<Item = Name>),
    edges: &mut Vec<(Name, Name)>,
) {
    if let Some(target) = call.callee.object().and_then(|object| calls::code_at(program, object)) {
        return calls::bind(program, call, target, |to, from| flow(from, &mut [Name::Var(to)].into_iter()));
    }
    let passed = |slot| Name::Passed { shape: call.signature.shape, slot };
    for (&argument, slot) in program.operands(call.arguments).iter().zip(0..).skip(1) {
        flow(argument, &mut [passed(slot), Name::PassedByAny(slot), Name::Loose].into_iter());
    }
    for result in program.operands(call.results).iter().filter_map(|result| result.var()) {
        edges.extend([Name::Outside, passed(0)].map(|from| (from, Name::Var(result))));
    }
}
