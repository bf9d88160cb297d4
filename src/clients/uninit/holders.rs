//! The variables of one frame that may hold the address of one block or local.
//!
//! Points-to sets name all blocks of an allocation site at once. Until its address is stored, a
//! block is only in the variables that are computed from it, and most of those hold nothing else.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::CellIndex;
use crate::ir::{FunctionId, ObjectId, Program, Step, Stmt, Touch, Value};
use crate::sets::SetId;

/// What a variable holds of the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Hold {
    /// It is null, or points this far into the block.
    At(i64),
    /// It may point into the block, or elsewhere.
    Maybe,
}

/// The parameters or call results through which a frame gets the address.
pub(super) type Given = SmallVec<[(Value, Hold); 2]>;

/// The values of `function` that are computed from the `given` ones.
pub(super) fn holders(
    cells: &CellIndex<'_>,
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
        // But if the φ is the only use of the address, the runs in which it takes another source never touch the block.
        let has_other_use = |from: Value| {
            holds.contains_key(&from)
                && !flows
                    .get(flows.partition_point(|flow| flow.from < from))
                    .is_some_and(|flow| flow.is_only_use)
        };
        mixed.retain(|&var| {
            let copied =
                |&at: &_| if let Stmt::Copy { from, .. } = program.stmt(at) { Some(from) } else { None };
            let sources = || cells.demand.control_flow().definitions(function, var).iter().filter_map(copied);
            sources().any(is_foreign) && sources().any(has_other_use)
        });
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
    is_only_use: bool,
}

/// The copies, offsets and calls by which one value of `function` leads to another, sorted by source.
pub(super) fn flows(program: &Program<'_>, function: FunctionId) -> Box<[Flow]> {
    let (mut flows, mut uses) = (Vec::new(), FxHashMap::<Value, u32>::default());
    let mut add = |from, to, shift| flows.push(Flow { from, to, shift, is_only_use: false });
    for (_, mut stmt) in program.stmts(function) {
        let mut used: SmallVec<[Value; 8]> = stmt.operands().map(|value| *value).collect();
        match stmt {
            Stmt::Copy { to, from } => add(from, to.into(), Some(0)),
            Stmt::Offset { to, from, step: Step::Shift(bytes), .. } => add(from, to.into(), Some(bytes)),
            Stmt::Offset { to, from, .. } => add(from, to.into(), None),
            Stmt::Call(call) => {
                let (call, arguments) = (&program[call], program.operands(program[call].arguments));
                used.extend(arguments.iter().copied().skip(1));
                for (slot, &from) in arguments.iter().enumerate() {
                    // A wrapper returns the block that it is given, unless its caller adds that itself.
                    let results =
                        program.operands(call.results).iter().filter(|_| slot > 0 || call.forwards & 1 == 0);
                    results.for_each(|&to| add(from, to, (slot == 0).then_some(0)));
                }
            }
            Stmt::Touch { kind, .. } if matches!(kind, Touch::Null | Touch::Take) || kind.allocates() => {
                used.clear()
            }
            Stmt::Bind(_) => used.clear(),
            _ => {}
        }
        used.into_iter().for_each(|value| *uses.entry(value).or_default() += 1);
    }
    flows.retain(|flow| flow.from != Value::NONE && flow.to != Value::NONE);
    flows.iter_mut().for_each(|flow| flow.is_only_use = uses.get(&flow.from) == Some(&1));
    flows.sort_unstable();
    flows.into()
}
