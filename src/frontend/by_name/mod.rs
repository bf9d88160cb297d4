//! What can be learned before any solver runs, by following addresses *by name*: through variables, calls,
//! globals and struct members, whichever instance holds them. Bitcode shows no casts, and this is how we see them.

mod arrivals;
mod bare_accesses;
mod call_policy;
mod casts;
mod edges;
mod function_flows;
mod names;
mod vtable_slots;

use self::names::Names;
use super::structs::{self, Sighting, Structs};
use crate::base::timing::zone;
use crate::ir::{Program, Tables};

/// Adds the tags of the type rule, the call policy, and the members that each access through a bare pointer
/// can reach. `sightings` are those of all functions, and `member_slots` those that C++ pointers to members
/// name, if they are known.
pub(super) fn complete(
    structs: &Structs,
    mut sightings: Vec<Sighting>,
    member_slots: Option<&[u32]>,
    tables: &mut Tables,
) {
    zone!("by name");
    // The names need tags, and show casts that the final tags must allow for.
    structs::write_tags(structs, &mut sightings, tables);
    let names = Names::new(&tables.program(), &structs.twins);
    sightings.extend(casts::find(&tables.program(), structs, &names));
    structs::write_tags(structs, &mut sightings, tables);
    let program = &tables.program();
    let (policy, reaches) = rayon::join(
        || call_policy::decide(program, &names, member_slots),
        || bare_accesses::reaches(program, structs, &names),
    );
    tables.set_policy(policy);
    (tables.access_reaches, tables.reached_prefixes) = reaches;
}

/// Tables that hold only the call policy of `program`, which was saved without one.
pub(crate) fn call_policy(program: &Program<'_>) -> Tables {
    call_policy::decide(program, &Names::new(program, &[]), None)
}
