//! Finds the structs that parameters, and the arguments of indirect calls, surely point to.
//!
//! Bitcode spells every pointer alike, so these stand in for the source's parameter types. A pointer surely points
//! to a struct if a variable of that type holds it, or it is used as that struct, on every path: to the call for an
//! argument, and through the function for a parameter.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::base::dominators::Dominators;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, EXIT, Item};
use crate::frontend::structs::{StructId, Structs};
use crate::ir::{Binding, Bound, CallFlags, Field, Stmt, Value, VarId};

/// Runs after `simplify`, which has given equal pointers one name. `is_taken` if the function's address is.
pub(super) fn find(structs: &Structs, draft: &mut Draft, is_taken: bool) {
    let is_indirect =
        |stmt: Stmt| stmt.as_call().filter(|own| draft.calls[own.index()].flags.has(CallFlags::INDIRECT));
    let calls =
        Vec::from_iter(draft.items.iter().filter_map(|own| Some((is_indirect(own.stmt)?, own.block))));
    if is_taken || !calls.is_empty() {
        let mut known = FxHashMap::<Value, SmallVec<[(u32, StructId); 2]>>::default();
        for item in &draft.items {
            if let Some((pointer, 0, id)) = used(structs, item).or_else(|| declared(draft, item)) {
                known.entry(pointer).or_default().push((item.block, id));
            }
        }
        let tree = std::cell::LazyCell::new(|| Dominators::new(&draft.successors().reversed()));
        let before = |block: u32, pointers: &mut dyn Iterator<Item = Value>| {
            let dominates = |own: u32| (tree.span(own).0..tree.span(own).1).contains(&tree.span(block).0);
            let lists = pointers.zip(0..).filter_map(|(pointer, slot)| Some((slot, known.get(&pointer)?)));
            let all = lists.flat_map(|(slot, list)| {
                list.iter().filter(|own| dominates(own.0)).map(move |own| (slot, own.1))
            });
            let mut all = Vec::from_iter(all.filter(|own| own.0 > 0));
            all.sort_unstable();
            all.dedup();
            all
        };
        let parameters =
            before(EXIT, &mut (0..draft.slots).filter(|_| is_taken).map(|own| VarId(own).into()));
        let arguments = calls
            .iter()
            .map(|&(call, block)| before(block, &mut draft.calls[call.index()].arguments.iter().copied()));
        for (structs, (call, _)) in Vec::from_iter(arguments).into_iter().zip(&calls) {
            draft.calls[call.index()].structs = structs;
        }
        draft.parameter_structs = parameters;
    }
    if draft.is_optimised {
        add_declared_uses(structs, draft);
    }
}

/// Optimised code has no address computations that name a struct, so its variables say what pointers are used as.
fn add_declared_uses(structs: &Structs, draft: &mut Draft) {
    let as_use = |item: &Item| {
        let (pointer, offset, id) = declared(draft, item)?;
        Some(Item { stmt: Stmt::UsedAs { pointer, offset, field: structs.fields(id).next()? }, ..*item })
    };
    let uses = Vec::from_iter(draft.items.iter().filter_map(as_use));
    draft.items.extend(uses);
}

/// The pointer that `item` uses as a struct, the distance at which it does, and the struct.
fn used(structs: &Structs, item: &Item) -> Option<(Value, i32, StructId)> {
    let Stmt::UsedAs { pointer, offset, field } = item.stmt else { return None };
    (field != Field::UNNAMED).then(|| (pointer, offset, structs.member(field).owner))
}

/// Likewise, where `item` binds a variable that is declared to point to a record.
fn declared(draft: &Draft, item: &Item) -> Option<(Value, i32, StructId)> {
    let Stmt::Bind(Binding { variable, value, shift, kind: Bound::Value | Bound::Also, .. }) = item.stmt
    else {
        return None;
    };
    Some((value, shift, (*draft.pointees.get(variable as usize)?)?)).filter(|_| value != Value::NONE)
}
