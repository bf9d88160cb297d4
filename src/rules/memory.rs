//! What memory holds at the start, and which of it can be written.

use super::types;
use crate::ir::{Init, ObjectFlags, ObjectId, Program};
use crate::sets::{Algebra, Offsets, Region, SetId};

/// The initialisers of `object` that `region` overlaps.
pub(crate) fn inits<'a>(
    program: &'a Program<'a>,
    object: ObjectId,
    region: Region,
) -> impl Iterator<Item = &'a Init> + use<'a> {
    let (inits, word) = (program.inits(object), program.word());
    let first = inits.partition_point(|init| i64::from(init.offset) + i64::from(word) <= region.first());
    let near = inits[first..].iter().take_while(move |init| i64::from(init.offset) < region.end());

    near.filter(move |init| {
        (region.offsets == Offsets::ANYWHERE || region.overlaps(Region::at(init.offset.into(), word)))
            && types::may_meet(program, program.tag_of(init.field), region.tag)
    })
}

/// What `region` of `object` holds when the program starts.
pub(crate) fn initial(
    program: &Program<'_>,
    algebra: &mut Algebra<'_>,
    object: ObjectId,
    region: Region,
) -> SetId {
    if program[object].is(ObjectFlags::EXTERNAL) {
        SetId::UNKNOWN
    } else {
        algebra.initial(inits(program, object, region))
    }
}

pub(crate) fn is_writable(program: &Program<'_>, object: ObjectId) -> bool {
    !program[object].is(ObjectFlags::CONSTANT)
}
