//! A pointer to one member also points to the members that share its place.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::frontend::structs::{StructId, Structs};
use crate::ir::{Field, Program, TagFlags};

/// By field, whether its address is taken or that of a member in the same place: in storage that both are laid over,
/// or in a header. The members `pointed_at` count as taken. `extensions` has each struct with a header that it is used as.
pub(super) fn with_those_in_place(
    program: &Program<'_>,
    structs: &Structs,
    pointed_at: &[Field],
    extensions: &FxHashSet<(StructId, StructId)>,
) -> Vec<bool> {
    let tag = |field: Field| &program.tags[program.tag_of(field).0 as usize];
    let fields = || (0..structs.field_count() as u32).map(Field);
    let is_scalar = |field| !tag(field).flags.has(TagFlags::AGGREGATE);
    let mut is_taken = Vec::from_iter(fields().map(|field| tag(field).flags.has(TagFlags::ADDRESS_TAKEN)));

    pointed_at.iter().for_each(|field| is_taken[field.0 as usize] = true);

    let mut places = FxHashMap::<(u32, u32), FxHashSet<(u32, u32, u32)>>::default();
    for field in fields().filter(|&own| is_taken[own.0 as usize] && is_scalar(own)) {
        for overlay in program.overlays_of(tag(field)) {
            places.entry((overlay.storage, tag(field).width)).or_default().insert((
                overlay.start,
                overlay.end,
                overlay.is_guest,
            ));
        }
    }
    for field in fields().filter(|&own| is_scalar(own)) {
        is_taken[field.0 as usize] |= program.overlays_of(tag(field)).iter().any(|own| {
            let mut taken = places.get(&(own.storage, tag(field).width)).into_iter().flatten();
            taken.any(|&(start, end, is_guest)| {
                start < own.end && own.start < end && is_guest & own.is_guest == 0
            })
        });
    }

    let alike = extensions.iter().flat_map(|&(longer, header)| {
        let twin = move |own: Field| {
            let other = structs.field_at(longer, structs.member(own).offset)?;
            structs.are_alike(own, other).then_some((other.0 as usize, own.0 as usize))
        };
        structs.fields(header).filter(move |&own| is_scalar(own)).filter_map(twin)
    });
    let alike = Vec::from_iter(alike);
    let before = is_taken.clone();
    alike.iter().for_each(|&(in_longer, in_header)| is_taken[in_header] |= before[in_longer]);
    alike.iter().for_each(|&(in_longer, in_header)| is_taken[in_longer] |= before[in_header]);
    is_taken
}
