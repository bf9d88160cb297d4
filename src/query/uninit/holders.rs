//! The variables of one frame that may hold the address of one block or local.
//!
//! Points-to sets name all blocks of an allocation site at once. Until its address is stored, a
//! block is only in the variables that are computed from it, and most of those hold nothing else.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::Cells;
use crate::ir::{FunctionId, ObjectId, Program, Step, Stmt, Value};
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Hold {
    /// It is null, or points this far into the block.
    At(i64),
    Maybe,
}

/// What a frame gets from outside.
pub(super) type Given = SmallVec<[(Value, Hold); 2]>;

pub(super) fn holders(
    cells: &Cells<'_>,
    function: FunctionId,
    object: ObjectId,
    given: &Given,
) -> FxHashMap<Value, Hold> {
    let (program, aux) = (&cells.program, cells.aux);
    let mut holds: FxHashMap<Value, Hold> = given.iter().copied().collect();
    let mut pending: Vec<Value> = given.iter().map(|own| own.0).collect();
    let flows = cells.flows(function);
    let may_hold = |set: SetId| {
        aux.sets.in_object(set, object).next().is_some() || (set.has_unknown() && aux.sets.is_escaped(object))
    };
    let mut mixed = Vec::new();
    loop {
        while let Some(from) = pending.pop() {
            let first = flows.partition_point(|flow| flow.from < from);
            for flow in flows[first..].iter().take_while(|flow| flow.from == from) {
                let hold = match (holds[&from], flow.shift) {
                    (Hold::At(offset), Some(shift)) => Hold::At(offset + i64::from(shift)),
                    _ => Hold::Maybe,
                };
                let old = holds.get(&flow.to).copied();
                let new = if old.is_none_or(|old| old == hold) { hold } else { Hold::Maybe };
                if old != Some(new) && may_hold(aux.points_to.of(flow.to)) {
                    holds.insert(flow.to, new);
                    pending.push(flow.to);
                    mixed.extend(flow.to.var().filter(|_| old.is_none()));
                }
            }
        }
        // A φ that also has another source may hold something else.
        let is_foreign = |from: Value| !holds.contains_key(&from) && aux.points_to.of(from) != SetId::EMPTY;
        let is_mixed = |&at: &_| matches!(program.stmt(at), Stmt::Copy { from, .. } if is_foreign(from));
        mixed.retain(|&var| cells.demand.shapes.definitions(function, var).iter().any(is_mixed));
        pending.extend(mixed.drain(..).map(Value::from));
        if pending.is_empty() {
            return holds;
        }
        holds.extend(pending.iter().map(|&value| (value, Hold::Maybe)));
    }
}

/// `to` is computed from `from`, and is just `from + shift` if there is a shift.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Flow {
    from: Value,
    to: Value,
    shift: Option<i32>,
}

/// Sorted.
pub(super) fn flows(program: &Program<'_>, function: FunctionId) -> Box<[Flow]> {
    let mut flows = Vec::new();
    for (_, stmt) in program.stmts(function) {
        match stmt {
            Stmt::Copy { to, from } => flows.push(Flow { from, to: to.into(), shift: Some(0) }),
            Stmt::Offset { to, from, step, .. } => {
                let shift = if let Step::Shift(bytes) = step { Some(bytes) } else { None };
                flows.push(Flow { from, to: to.into(), shift });
            }
            Stmt::Call(call) => {
                let call = &program[call];
                for (slot, &from) in program.operands(call.arguments).iter().enumerate() {
                    // A wrapper returns the block that it is given, unless its caller adds that itself.
                    let results =
                        program.operands(call.results).iter().filter(|_| slot > 0 || call.forwards & 1 == 0);
                    flows.extend(results.map(|&to| Flow { from, to, shift: (slot == 0).then_some(0) }));
                }
            }
            _ => {}
        }
    }
    flows.retain(|flow| flow.from != Value::NONE && flow.to != Value::NONE);
    flows.sort_unstable();
    flows.into()
}
