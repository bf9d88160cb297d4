//! How the pointer of a load, a store or a block copy in a chain came to reach the memory that the step names.

use super::Root;
use super::search::Search;
use crate::demand::Term;
use crate::ir::{ControlFlow, ObjectId, Stmt, Value};
use crate::prep::Walk;
use crate::rules::{accesses, escape};
use crate::sets::{Offsets, Pointee, Region};
use crate::solution::Results;
use crate::source::evaluate::Holder;
use crate::source::steps::{Hop, Mention, StepKind};

/// One chain for each pointer that `hop` goes through. An access of a variable by its name has none.
pub(super) fn chains<'a>(
    solution @ (results, _): (&'a Results, &'a ControlFlow<'a>),
    walk: &mut Walk<'_>,
    hop: &Hop,
) -> Vec<Vec<Hop>> {
    let program = results.ir();
    let Some(at) = hop.statement else { return Vec::new() };
    // Each pointer with the bytes that it accesses, in the order in which the step mentions their locations.
    let pointers = match (hop.kind, program.stmt(at)) {
        (StepKind::Loads, Stmt::Load { from: access, .. })
        | (StepKind::Stores, Stmt::Store { to: access, .. }) => {
            vec![(access.pointer, accesses::relative(&program, access))]
        }
        (StepKind::Copies, Stmt::BlockCopy { to, from, length, .. }) => {
            vec![(from, Region::at(0, length)), (to, Region::at(0, length))]
        }
        _ => Vec::new(),
    };
    let chain = |((pointer, relative), location): ((Value, Region), Pointee)| {
        pointer.var()?;
        let ((object, offsets), by_aux) = address(results, (pointer, relative), location)?;
        let hop = Hop::of(&program, at, StepKind::GoesThrough).naming(Mention::Part(location));
        let root = Root { holder: Holder::Term(Term::Operand(pointer)), user: Some(at), hop };
        Some(Search::new(solution, walk, object, false).run_by(&[root], offsets, by_aux))
    };
    pointers.into_iter().zip(hop.parts()).filter_map(chain).filter(|chain| !chain.is_empty()).collect()
}

/// The address with which `pointer` reaches a location, and whether only AUX gives it that. A chain follows AUX's
/// flows from a point where memory is as in AUX.
fn address(
    results: &Results,
    (pointer, relative): (Value, Region),
    (object, offsets): Pointee,
) -> Option<(Pointee, bool)> {
    let (program, sets) = (results.ir(), &results.aux.sets);
    let location = Region::new(offsets, program.word());
    [(&results.points_to, false), (&results.aux.points_to, true)].into_iter().find_map(
        |(solution, by_aux)| {
            let set = solution.of(pointer);
            let named = sets.in_object(set, object).map(|address| sets.offsets(address));
            let reaches = |&own: &_| {
                accesses::touched(&program, (object, own), relative).is_some_and(|own| own.overlaps(location))
            };
            let unknown =
                escape::is_behind_unknown(sets, set, object).then_some((ObjectId::UNKNOWN, Offsets::ZERO));
            Some((named.filter(reaches).min().map(|offsets| (object, offsets)).or(unknown)?, by_aux))
        },
    )
}
