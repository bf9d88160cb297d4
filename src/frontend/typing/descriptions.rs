//! Boils down what is inferred for each object to what filters can tell about it.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::conversions::Conversions;
use super::object_types::Inferred;
use super::referents::Referent;
use crate::base::graph::Graph;
use crate::base::numbering::Numbering;
use crate::frontend::structs::{StructId, Structs};
use crate::ir::{ObjectFlags, Program, UNBOUNDED};

/// All that filters can tell about an object.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Description {
    /// The structs that it is made as.
    pub structs: Vec<u32>,
    /// It may hold scalars outside any struct.
    pub has_room: bool,
    /// It is only one of those at a time.
    pub is_guess: bool,
    /// It is a variable of one scalar.
    pub is_scalar: bool,
}

/// All that decides an object's description.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Kind<'a> {
    referents: &'a [u32],
    size: u32,
    is_guess: bool,
    is_declared: bool,
    has_scalar_size: bool,
}

/// The description of each kind of object, which is `None` if it may be anything, and each object's kind.
pub(super) fn describe_all(
    program: &Program<'_>,
    structs: &Structs,
    objects: &Inferred,
    conversions: &Conversions,
) -> (Vec<Option<Description>>, Vec<u32>) {
    let lists: Vec<_> = objects.par_iter().map(|made| made.referents.to_vec()).collect();
    let mut kinds = Numbering::default();
    let of_objects = program.objects.iter().zip(objects).zip(&lists).map(|((object, made), referents)| {
        kinds.of(Kind {
            referents,
            size: object.size,
            is_guess: made.is_guess,
            is_declared: object.is(ObjectFlags::GLOBAL | ObjectFlags::STACK) && object.size != UNBOUNDED,
            has_scalar_size: object.size <= program.word() && object.size == object.align,
        })
    });
    let of_objects = of_objects.collect();
    let longer =
        Graph::group(structs.count(), conversions.extensions.iter().map(|pair| (pair.1.0, pair.0.0)));
    let headers = longer.reversed();
    (kinds.keys.par_iter().map(|&kind| describe(structs, [&longer, &headers], kind)).collect(), of_objects)
}

/// `longer` has the structs that each is seen to be the header of, and `headers` is its reverse.
fn describe(structs: &Structs, [longer, headers]: [&Graph; 2], kind: Kind<'_>) -> Option<Description> {
    let referents = || kind.referents.iter().map(|&number| Referent::from_number(number));
    if referents().any(|own| own == Referent::Any) {
        return None;
    }
    let size = |id: u32| structs.size(StructId(id));
    let made_as = Vec::from_iter(referents().filter_map(Referent::as_struct).map(|id| id.0));
    let is_exact = made_as.iter().any(|&id| kind.is_declared || size(id) == kind.size);
    // The headers for which the object's own uses say what they stand for.
    let shorter = |own: u32| headers.of(own).iter().copied().filter(move |&header| size(header) < size(own));
    let explained = FxHashSet::from_iter(made_as.iter().flat_map(|&own| shorter(own)));
    let mut all = made_as.clone();
    all.retain(|id| !explained.contains(id) || size(*id) == kind.size);
    // A block that is only seen as a header may be any struct that begins with it.
    for header in made_as.iter().filter(|_| !is_exact) {
        let (candidates, has_size) = (longer.of(*header), |id: &&u32| size(**id) == kind.size);
        if candidates.iter().any(|id| has_size(&id)) {
            all.extend(candidates.iter().filter(has_size));
        } else if !explained.contains(header) {
            all.extend(candidates);
        }
    }
    all.sort_unstable();
    all.dedup();
    let has_room = referents().any(Referent::is_plain) || (!is_exact && !all.is_empty());
    let is_scalar = kind.is_declared && all.is_empty() && has_room && kind.has_scalar_size;
    let is_guess = is_scalar || (!all.is_empty() && (kind.is_guess || all.len() > made_as.len()));
    Some(Description { structs: all, has_room, is_guess, is_scalar })
}
