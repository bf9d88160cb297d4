//! Finds where a function stores to a member of one struct and then loads another's from the same address.
//!
//! That is how a union that is reached through a pointer shows in bitcode, where it has no type of its own.
//! The store must dominate the load: the branches of a `switch` on a tag use one address under many types
//! too, and there each object has only one.

use rustc_hash::FxHashMap;

use crate::base::dominators::Dominators;
use crate::frontend::draft::Draft;
use crate::frontend::structs::{Sighting, Structs};
use crate::ir::{Access, AccessFlags, Field, MemoryInstruction, Stmt, Value};

/// Runs after `simplify`, which has given equal pointers one name.
pub(super) fn find(structs: &Structs, draft: &mut Draft) {
    let reloaded = reloaded_pointers(draft);
    let address = |access: &MemoryInstruction| {
        (*reloaded.get(&access.pointer).unwrap_or(&access.pointer), access.steps.len())
    };
    let all = draft.accesses.iter().zip(draft.access_blocks.iter().copied());
    let mut typed: Vec<_> =
        all.filter(|(access, _)| access.field.is_certain() && access.pointer != Value::NONE).collect();
    typed.sort_by_key(|(access, _)| (address(access), access.offset));
    let (mut tree, mut puns) = (None, Vec::new());
    // Members at one address nearly always share a prefix, and then there is nothing to compare.
    for same in typed.chunk_by(|a, b| address(a.0) == address(b.0) && a.0.offset == b.0.offset) {
        if same.iter().all(|other| structs.are_alike(same[0].0.field, other.0.field)) {
            continue;
        }
        let tree = tree.get_or_insert_with(|| Dominators::new(&draft.successors().reversed()));
        let mut ordered = Vec::from_iter(same.iter().map(|&(access, block)| (tree.span(block), access)));
        ordered.sort_by_key(|(span, access)| (span.0, access.position.index));
        // The stores above the current place in the dominator tree, each with the end of its subtree.
        let mut stores: Vec<(u32, Field)> = Vec::new();
        for ((place, end), access) in ordered {
            while stores.pop_if(|store| store.0 <= place).is_some() {}
            if access.flags.has(AccessFlags::STORE) {
                stores.push((end, access.field));
            } else if let Some(&(_, stored)) =
                stores.last().filter(|own| !structs.are_alike(own.1, access.field))
            {
                puns.push(Sighting::Pun(stored, access.field));
            }
        }
    }
    puns.into_iter().for_each(|pun| draft.sight(pun));
}

/// For each pointer that is loaded again, with no store there in between, its first load. Unoptimised code
/// loads `p` twice for `p->a.x = 1; return p->b.y;` if it is a global or a member.
fn reloaded_pointers(draft: &Draft) -> FxHashMap<Value, Value> {
    let (mut firsts, mut held) = (FxHashMap::default(), FxHashMap::default());
    for item in &draft.items {
        let place = |at: Access| (*firsts.get(&at.pointer).unwrap_or(&at.pointer), at.offset);
        match item.stmt {
            Stmt::Load { to, from, is_pointer: true } => {
                let first = *held.entry(place(from)).or_insert(Value::from(to));
                firsts.extend((first != to.into()).then_some((Value::from(to), first)));
            }
            Stmt::Store { to, .. } => _ = held.remove(&place(to)),
            _ => {}
        }
    }
    firsts
}
