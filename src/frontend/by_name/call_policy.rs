//! The tables of the call policy: what each indirect call may go to beside the functions of its own type, and
//! which escaped functions it lists.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::call_types::{CallTypes, Pointees};
use super::function_flows::FunctionFlows;
use super::names::{AreMixed, Names};
use super::vtable_slots::Slots;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::ir::{AddressUses, Call, CallFlags, CallId, CallPolicy, Program, Span, Tables};

/// Tables that hold only the call policy of `program`.
pub(super) fn decide(
    program: &Program<'_>,
    names: (&Names, AreMixed<'_>),
    pointees: Option<&Pointees<'_>>,
    member_slots: Option<&[u32]>,
) -> Tables {
    zone!("call policy");
    let mut tables = Tables::default();
    let is_indirect = |(_, call): &(usize, &Call)| call.flags.has(CallFlags::INDIRECT);
    let (numbers, sites): (Vec<usize>, Vec<&Call>) =
        program.calls.par_iter().enumerate().filter(is_indirect).unzip();
    if sites.is_empty() {
        return tables;
    }
    let slots = Slots::new(program, member_slots);
    let read: Vec<_> = sites.par_iter().map(|call| slots.read_by(call)).collect();
    let kinds = numbers.iter().zip(&read).map(|(&call, slot)| (CallId::new(call), slot.is_some()));
    let types = CallTypes::new(program, pointees, &Vec::from_iter(kinds));
    let (flows, clashes) = (FunctionFlows::new(program, names, &sites, &types), types.write(&mut tables));

    let (mut lists, mut policies) = (FxHashMap::default(), FxHashMap::default());
    tables.policy_numbers = vec![u32::MAX; program.calls.len()];
    // Long lists repeat, so not all of them are held at once.
    const CHUNK: usize = 1024;
    for first in (0..sites.len()).step_by(CHUNK) {
        let chunk = first..sites.len().min(first + CHUNK);
        let describe = |site: usize| flows.at(sites[site], types.of_sites[site]);
        let described: Vec<_> = chunk.clone().into_par_iter().map(describe).collect();
        for (site, (flags, own_lists)) in chunk.zip(described) {
            let [casts, carried] = own_lists.map(|list| {
                *lists.entry(list).or_insert_with_key(|list| {
                    tables.policy_functions.extend(list);
                    Span::new(tables.policy_functions.len() - list.len(), tables.policy_functions.len())
                })
            });
            let (slot, clashes) =
                (read[site].unwrap_or(CallPolicy::NO_SLOT), clashes[types.of_sites[site] as usize]);
            let policy = CallPolicy { flags, slot, clashes, casts, carried };
            tables.policy_numbers[numbers[site]] = *policies.entry(policy).or_insert_with(|| {
                tables.policies.push(policy);
                tables.policies.len() as u32 - 1
            });
        }
    }
    let uses =
        |function| flows.uses(function) | AddressUses::VIRTUAL.when(slots.is_only_in_vtables(function));
    tables.address_uses = program.par_function_ids().map(uses).collect();
    tables.virtual_slots = slots.into_table();
    tables
}
