//! Finds where a pointer to one struct is used as an unrelated one.
//!
//! A pointer that is used as a struct carries that type on, by name. Where it arrives at a variable that is
//! used only as other types, none of which begins with one of its own, the program has cast it. A
//! container of several types is no such place: each type that is taken out of it was also put in.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::arrivals::{Arrivals, seeds};
use super::names::Names;
use crate::base::graph::Graph;
use crate::base::timing::zone;
use crate::frontend::structs::{Kinship, Sighting, StructId, Structs};
use crate::ir::{MemoryInstruction, Program, Stmt};

/// Returns the casts and, for each struct, the others that it is cast to, and the headers that it is used as or that are used as it.
pub(super) fn find(
    program: &Program<'_>,
    (structs, kinship): (&Structs, &Kinship),
    names: &Names,
) -> (Vec<Sighting>, Graph) {
    zone!("casts");
    // An access through a nested struct, or at an index, says nothing of what is at the pointer itself.
    let used_as = |access: &MemoryInstruction| {
        let member = access.field.is_certain().then(|| structs.member(access.field))?;
        let is_direct = access.steps.len() == 0 && i64::from(access.offset) == i64::from(member.offset);
        Some((names.of_value(access.pointer).filter(|_| is_direct)?, member.owner.0))
    };
    let mut pairs: Vec<_> = program.accesses.par_iter().filter_map(used_as).collect();
    pairs.par_sort_unstable();
    pairs.dedup();
    let uses = Graph::group(names.graph.keys(), pairs.iter().copied());
    if pairs.is_empty() {
        return (Vec::new(), Graph::sorted(structs.count(), Vec::new()));
    }
    let mut is_moved = vec![false; names.graph.keys()];
    for record in program.statements {
        if let Stmt::Offset { to, .. } = record.unpack() {
            is_moved[to.0 as usize] = true;
        }
    }
    // An allocator that hands out a block again under another type makes no cast.
    for allocator in program.functions.iter().filter(|own| own.forwards & 1 != 0 && own.results > 0) {
        [allocator.slot(0), allocator.result(0)].iter().for_each(|var| is_moved[var.0 as usize] = true);
    }
    let follows = |from, to| !is_moved[to as usize] && names.keeps_pointers_apart(from);
    let carried = Arrivals::new(&names.graph, follows, seeds(pairs));

    let bodies = kinship.heads.reversed();
    let begins = |outer: u32, inner: u32| kinship.begins_with(StructId(outer), StructId(inner));
    let (mut casts, mut headers, mut seen) = (Vec::new(), FxHashSet::default(), FxHashSet::default());
    for (from, to) in names.graph.edges().filter(|&(from, to)| !uses.of(to).is_empty() && follows(from, to)) {
        let (used, set) = (uses.of(to), carried.set_of(from));
        let brought = carried.set(set);
        if !seen.insert((set, used)) {
            continue;
        }
        let pairs = || used.iter().flat_map(|&used| brought.iter().map(move |own| (used, own)));
        for &own in used {
            let shorter =
                kinship.heads.of(own).iter().filter(|&&head| brought.contains(head)).map(|&head| (own, head));
            let longer =
                bodies.of(own).iter().filter(|&&body| brought.contains(body)).map(|&body| (body, own));
            headers.extend(shorter.chain(longer).filter(|_| !brought.contains(own)));
        }
        // Behind a pointer to a header, any struct that begins with it may lie.
        if !used.iter().any(|&own| brought.contains(own)) && !pairs().any(|(used, own)| begins(used, own)) {
            let unrelated = pairs().filter(|&(used, own)| !begins(own, used));
            casts.extend(
                unrelated.map(|(used, own)| Sighting::Cast { from: StructId(own), to: StructId(used) }),
            );
        }
    }
    for cast in &casts {
        if let Sighting::Cast { from, to } = cast {
            headers.insert((from.0, to.0));
        }
    }
    (casts, Graph::sorted(structs.count(), headers.into_iter().collect()))
}
