//! What each object is made as: its declared type, or else the first uses of its address.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flows::{Flows, Kind};
use super::referents::Referent;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::Arrivals;
use crate::frontend::structs::{Kinship, Sighting, StructId, Structs};
use crate::ir::{AccessFlags, FunctionId, Object, ObjectFlags, ObjectId, Program, UNBOUNDED};

/// The memory of libraries that is nothing but text.
const TEXT_CELLS: [&[u8]; 3] = [b"@text", b"@arguments", b"@environment"];

/// What is found for one object.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Made {
    /// The numbers of the referents that its address has.
    pub referents: Bitmap,
    /// They are the uses of all that is kept where it is, and it is one of them.
    pub is_guess: bool,
}

/// By object.
pub(super) type Inferred = Vec<Made>;

/// `near` has the first uses behind each node through variables and calls, and `sinks` those by any way.
/// `nameless` are the globals to which clang has given a type of its own making.
pub(super) fn infer(
    program: &Program<'_>,
    (structs, kinship): (&Structs, &Kinship),
    flows: &Flows,
    [near, sinks]: [&Arrivals; 2],
    (nameless, sightings): (&Bitmap, &[Sighting]),
) -> Inferred {
    zone!("object types");
    let (named, is_kept) = rayon::join(|| flows.first_uses(Kind::Named), || flows.kept_by_libraries());
    let mut by_size = FxHashMap::<u32, Bitmap>::default();
    for id in (0..structs.count()).map(StructId::new) {
        by_size.entry(structs.size(id)).or_default().add(Referent::Struct(id).number());
    }
    // What the blocks of each allocating function are used as near their calls, and each call's result.
    let (mut families, mut results) = (FxHashMap::<FunctionId, Bitmap>::default(), FxHashMap::default());
    for call in program.calls {
        let block = program.operands(call.arguments).first().and_then(|block| block.object());
        let callee = call.callee.object().and_then(|callee| program[callee].as_function());
        let result = program.operands(call.results).first().and_then(|result| result.var());
        if let (Some(block), Some(callee), Some(result)) = (block, callee, result) {
            let family = families.entry(callee).or_default();
            family.extend(flows.used_as.of(result.0).iter().copied());
            family.extend(
                near.at(result.0).contains(Referent::Bytes.number()).then_some(Referent::Bytes.number()),
            );
            results.insert(block, (callee, result.0));
        }
    }
    // The items of a page need not fill it.
    let items = FxHashSet::from_iter(
        sightings.iter().filter_map(|&own| if let Sighting::InBytes(id) = own { Some(id) } else { None }),
    );
    let is_plain = |set: &Bitmap| !set.is_empty() && Referent::all_in(set).all(Referent::is_plain);
    let infer = |object: ObjectId| {
        let (record, node) = (&program[object], flows.nodes.address(object));
        if record.is(ObjectFlags::FUNCTION | ObjectFlags::CODE) || object == ObjectId::INTEGER {
            return Made::default();
        }
        if object == ObjectId::UNKNOWN {
            return Made { referents: Bitmap::of(&[Referent::Any.number()]), is_guess: false };
        }
        let (mut own, wrapped) = (near.at(node).clone(), results.get(&object));
        let start = wrapped.map_or(node, |own| own.1);
        if flows.is_typed(node) || (!own.is_empty() && !is_plain(&own)) {
            // What is near may be only a part of the block.
            let parts = || Referent::all_in(near.at(node)).filter_map(Referent::as_struct);
            if !flows.is_typed(node) && parts().all(|part| structs.size(part) != record.size) {
                let is_whole = |far: &Referent| {
                    far.as_struct().is_some_and(|far| parts().all(|part| kinship.holds(far, part)))
                };
                own.extend(
                    Referent::all_in(sinks.at(start))
                        .chain(Referent::all_in(named.at(node)))
                        .filter(is_whole)
                        .map(Referent::number),
                );
            }
            return Made { referents: own, is_guess: false };
        }
        let has_plain = |set| Referent::all_in(set).any(Referent::is_plain);
        // A function whose blocks are only ever used as text gives text, whatever else is kept where this one is put.
        let family = wrapped.map(|own| &families[&own.0]).filter(|&family| is_plain(family));
        if family.is_some_and(|family| family.contains(Referent::Bytes.number()))
            && has_plain(sinks.at(start))
        {
            own.add(Referent::Bytes.number());
        }
        let is_near_enough = !named.at(start).is_empty() || record.is(ObjectFlags::LIBRARY);
        let far = if is_near_enough { named.at(start) } else { sinks.at(start) };
        if own.is_empty() || !has_plain(far) {
            let divides = |id| {
                record.size == UNBOUNDED
                    || record.size.checked_rem(structs.size(id)) == Some(0)
                    || (items.contains(&id) && structs.size(id) < record.size)
            };
            let fitting = Referent::all_in(far).filter(|used| used.as_struct().is_none_or(divides));
            let fitting = Bitmap::from_iter(fitting.map(Referent::number));
            own.or_inplace(if fitting.is_empty() { far } else { &fitting });
        }
        if own.is_empty() {
            own.add(Referent::Bytes.number());
            by_size.get(&record.size).into_iter().for_each(|same| own.or_inplace(same));
        }
        Made { referents: own, is_guess: true }
    };
    // What a library keeps may come back in a member that the program only reads, and no flow shows that.
    let behind_members = flows.members_never_stored().flat_map(|member| Referent::all_in(named.at(member)));
    let of_libraries =
        Bitmap::from_iter(behind_members.filter(|own| own.as_struct().is_some()).map(Referent::number));
    let cells = program.object_ids().filter(|&own| program[own].is(ObjectFlags::LIBRARY));
    let held = Bitmap::from_iter(cells.flat_map(|cell| program.inits(cell)).map(|init| init.target.0));
    let with_libraries = |object: ObjectId| {
        let (record, node, mut made) = (&program[object], flows.nodes.address(object), infer(object));
        let is_unused =
            || Referent::all_in(near.at(node)).all(|own| matches!(own, Referent::Direct | Referent::Words));
        let is_kept = match record.is(ObjectFlags::LIBRARY) {
            true => {
                !TEXT_CELLS.contains(&program.bytes(record.name))
                    && (is_kept[node as usize] || held.contains(object.0))
            }
            false => record.is(ObjectFlags::HEAP) && is_kept[node as usize],
        };
        // The uses of a variable with a nameless type may be only of its parts.
        if nameless.contains(object.0) {
            let is_element = |own: &Referent| {
                own.as_struct().is_some_and(|id| record.size.checked_rem(structs.size(id)) == Some(0))
            };
            made.referents.extend(Referent::all_in(named.at(node)).filter(is_element).map(Referent::number));
            by_size.get(&record.size).into_iter().for_each(|same| made.referents.or_inplace(same));
        }
        if is_kept && (flows.library_blocks.contains(object.0) || (made.is_guess && is_unused())) {
            made.referents.or_inplace(&of_libraries);
        }
        made
    };
    (0..program.objects.len()).into_par_iter().map(ObjectId::new).map(with_libraries).collect()
}

/// A library's memory has no fields, so one wrong type would merge all members of the objects that it shares a set
/// with. Beyond its `near` uses it keeps only the structs that the program does not fill in itself.
pub(super) fn narrow_libraries(
    program: &Program<'_>,
    structs: &Structs,
    (flows, near): (&Flows, &Arrivals),
    objects: &mut Inferred,
) {
    let (mut is_loaded, mut is_stored) =
        (vec![false; structs.field_count()], vec![false; structs.field_count()]);
    for (field, access) in program.accesses.iter().filter_map(|own| Some((own.field.member()?, own))) {
        (if access.flags.has(AccessFlags::STORE) { &mut is_stored } else { &mut is_loaded })
            [field.0 as usize] = true;
    }
    let is_filled_in = |id: StructId| {
        let mut fields = structs.fields(id).map(|field| field.0 as usize);
        structs.fields(id).any(|field| is_stored[field.0 as usize])
            && fields.all(|own| is_stored[own] || !is_loaded[own])
    };
    let is_cell =
        |record: &Object| record.is(ObjectFlags::LIBRARY) && !program.bytes(record.name).ends_with(b" pool");
    for (object, made) in program.object_ids().zip(objects).filter(|own| is_cell(&program[own.0])) {
        let (used, is_opaque) =
            (near.at(flows.nodes.address(object)), program.bytes(program[object].name) == b"@handle");
        let is_kept = |own: &Referent| {
            own.as_struct().is_none_or(|id| used.contains(own.number()) || !(is_opaque || is_filled_in(id)))
        };
        made.referents = Referent::all_in(&made.referents).filter(is_kept).map(Referent::number).collect();
        made.referents.extend(made.referents.is_empty().then_some(Referent::Bytes.number()));
    }
}
