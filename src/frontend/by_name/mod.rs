//! What can be learned before any solver runs, by following addresses *by name*: through variables, calls,
//! globals and struct members, whichever instance holds them. Bitcode shows no casts, and this is how we see them.

pub(super) mod arrivals;
mod call_policy;
mod call_types;
mod casts;
mod data_pointers;
mod edges;
mod function_flows;
mod names;
mod vtable_slots;

pub(super) use self::call_types::Pointees;
use self::names::Names;
use super::structs::{self, Sighting, Structs};
use crate::base::timing::zone;
use crate::ir::{Program, Tables};

/// Adds the tags of the type rule, and the call policy.
/// `sightings` are those of all functions, and `member_slots` those that C++ pointers to members
/// name, if they are known.
pub(super) fn complete(
    structs: &Structs,
    sightings: &mut Vec<Sighting>,
    pointees: &Pointees<'_>,
    member_slots: Option<&[u32]>,
    tables: &mut Tables,
) {
    zone!("by name");
    // The names need tags, and show casts that the final tags must allow for.
    structs::write_tags(structs, sightings, tables);
    let names = Names::new(&tables.program(), &structs.twins);
    let (casts, headers) = casts::find(&tables.program(), (structs, pointees.kinship), &names);
    sightings.extend(casts);
    structs::write_tags(structs, sightings, tables);
    let are_mixed = |a, b| {
        let [a, b] = [a, b].map(|field| structs.member(field).owner.0);
        headers.of(a).iter().any(|header| *header == b || headers.of(b).binary_search(header).is_ok())
            || headers.of(b).contains(&a)
    };
    let policy = call_policy::decide(&tables.program(), (&names, &are_mixed), Some(pointees), member_slots);
    tables.set_policy(policy);
}

/// Tables that hold only the call policy of `program`, which was saved without one.
pub(crate) fn call_policy(program: &Program<'_>) -> Tables {
    call_policy::decide(program, (&Names::new(program, &[]), &|_, _| true), None, None)
}
