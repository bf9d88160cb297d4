//! Gives each object a type, and each access a filter that says which types it may touch.
//!
//! Bitcode has no pointer types, only *uses*: an address computation names a struct, and a bare access has a
//! width. An object's type is what it is declared as, or what its address is first used as. A pointer that goes
//! from one use to another of an unrelated type has been *converted*, and filters allow for each conversion that
//! the program is seen to make. `docs/types.md` states the assumption that remains.

mod conversions;

mod descriptions;
mod filters;
mod flows;
mod forms;
mod object_types;
mod referents;
mod relatives;
mod rewrite;
mod taken;
mod uses;
mod walks;

use self::uses::Use;
pub(super) use self::uses::take_uses;
use super::globals::Globals;
use super::structs::{Kinship, Sighting};
use crate::base::timing::zone;
use crate::ir::Tables;

/// Fills the tables of object types and filters, and gives loads and stores theirs.
pub(super) fn complete(
    globals: &Globals<'_>,
    kinship: &Kinship,
    uses: Vec<Use>,
    sightings: &[Sighting],
    tables: &mut Tables,
) {
    zone!("typing");
    let (program, structs) = (&tables.program(), &globals.structs);
    if !program.accesses.iter().any(|access| access.field.is_certain()) {
        return;
    }
    let mut forms = forms::classify(globals, program, &uses);
    let flows = flows::Flows::new(globals, program, &uses, &forms);

    let (near, sinks) =
        rayon::join(|| flows.first_uses(flows::Kind::Value), || flows.first_uses(flows::Kind::Guessed));
    let mut inferred = object_types::infer(
        program,
        (structs, kinship),
        &flows,
        [&near, &sinks],
        (&uses::nameless_globals(globals), sightings),
    );
    let sources = conversions::last_uses(program, &flows, &inferred);
    let mut conversions =
        conversions::find(program, (structs, kinship), (&flows, &sources, &sinks), &mut inferred, sightings);
    object_types::narrow_libraries(program, structs, (&flows, &near), &mut inferred);
    walks::uncheck(
        (program, structs, kinship),
        &flows,
        [&sources, &near, &sinks],
        &mut conversions,
        &mut forms,
    );
    let filters = filters::Builder::new(program, (structs, kinship), &inferred, &conversions);
    rewrite::apply((structs, kinship), (&uses, &forms), (filters, &conversions), tables);
}
