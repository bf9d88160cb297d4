//! The copies of functions, on their way into the IR. They share what they can with their originals.

use super::Starts;
use crate::base::ids::Id;
use crate::frontend::draft::Draft;
use crate::frontend::globals::{Data, Globals};
use crate::ir::{FunctionCopy, FunctionId, Object, ObjectFlags, ObjectId, Tables, UNBOUNDED};

/// The object of a function or a copy. Those of the copies lie between the global objects and the local ones.
pub(super) fn object_of(globals: &Globals<'_>, function: FunctionId) -> ObjectId {
    match function.index().checked_sub(globals.functions.len()) {
        Some(copy) => ObjectId::new(globals.count() as usize + copy),
        None => Globals::object_of(function),
    }
}

/// The copies' own objects. [`add`] gives them their names.
pub(super) fn objects(globals: &Globals<'_>, drafts: &[Draft]) -> Data {
    let flags = ObjectFlags::FUNCTION | ObjectFlags::CONSTANT | ObjectFlags::FIELDLESS;
    let object =
        |id| Object { flags, size: UNBOUNDED, align: 1, function: FunctionId::new(id), ..Object::default() };
    Data { objects: (globals.functions.len()..drafts.len()).map(object).collect(), ..Data::default() }
}

/// Runs when the objects, frames and listings are there.
pub(super) fn add(globals: &Globals<'_>, drafts: &[Draft], starts: &[Starts], tables: &mut Tables) {
    if drafts.len() == globals.functions.len() {
        return;
    }
    tables.original_objects = (0..tables.objects.len()).map(ObjectId::new).collect();
    for (id, draft) in drafts.iter().enumerate() {
        let (copy, Some(original)) = (FunctionId::new(id), draft.original) else { continue };
        tables.copies.push(FunctionCopy { original, copy });
        let locals = (starts[id].objects..starts[id + 1].objects).zip(starts[original.index()].objects..);
        for (own, other) in
            locals.chain([(object_of(globals, copy).index(), Globals::object_of(original).index())])
        {
            tables.original_objects[own] = ObjectId::new(other);
            tables.objects[own].name = tables.objects[other].name;
        }
        if let Some(&frame) = tables.frames.get(original.index()) {
            tables.frames[id] = frame;
        }
        let accesses = tables.listings[id].accesses;
        tables.listings[id] = crate::ir::Listing { accesses, ..tables.listings[original.index()] };
    }
    tables.copies.sort_unstable();
}
