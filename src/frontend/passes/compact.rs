//! Gives a draft the shape of the IR: no empty block, no gap in its numbers, statements in order.

use crate::base::graph::reverse_postorder;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, ENTRY, EXIT};
use crate::ir::{CallId, Stmt, Value, VarId};

const NONE: u32 = u32::MAX;

/// Afterwards the exit is the last block, and `edges` are sorted pairs of a block and its predecessor.
pub(super) fn compact(draft: &mut Draft) {
    number_vars(draft);
    let numbers = number_blocks(draft);
    let exit = draft.blocks - 1;
    draft.items.iter_mut().for_each(|item| {
        item.block = if item.stmt.is_placed() { numbers[item.block as usize] } else { exit + 1 }
    });
    draft.items.sort_by_key(|item| item.block);

    let mut old: Vec<_> = std::mem::take(&mut draft.calls).into_iter().map(Some).collect();
    for item in &mut draft.items {
        if let Stmt::Call(call) = &mut item.stmt {
            draft.calls.extend(old[call.index()].take());
            *call = CallId::new(draft.calls.len() - 1);
        }
    }
}

/// Numbers variables as they are defined, and objects as they were made.
fn number_vars(draft: &mut Draft) {
    let mut numbers = vec![NONE; draft.vars as usize];
    let mut count = draft.interface();
    (0..count).for_each(|var| numbers[var as usize] = var);
    let mut renumber = |var: VarId| {
        if numbers[var.index()] == NONE {
            numbers[var.index()] = count;
            count += 1;
        }
        VarId(numbers[var.index()])
    };
    let mut is_used = vec![false; draft.objects.len()];
    let first_object = draft.first_object;
    for item in &mut draft.items {
        let mut change = |value: &mut Value| match (value.var(), value.object()) {
            (Some(var), _) => *value = renumber(var).into(),
            (_, Some(object)) if object.0 >= first_object => {
                is_used[(object.0 - first_object) as usize] = true
            }
            _ => {}
        };
        item.stmt.operands().for_each(&mut change);
        if let Stmt::Call(call) = item.stmt {
            let call = &mut draft.calls[call.index()];
            [&mut call.callee]
                .into_iter()
                .chain(&mut call.arguments)
                .chain(&mut call.results)
                .for_each(change);
        }
        item.stmt.defined().into_iter().for_each(|var| *var = renumber(*var));
    }
    draft.vars = count;
    for access in &mut draft.accesses {
        // An access in dead code may name what no statement does any more.
        access.pointer = match (access.pointer.var(), access.pointer.object()) {
            (Some(var), _) if numbers[var.index()] == NONE => Value::NONE,
            (Some(var), _) => VarId(numbers[var.index()]).into(),
            (_, Some(object)) if object.0 >= first_object && !is_used[(object.0 - first_object) as usize] => {
                Value::NONE
            }
            _ => access.pointer,
        };
    }

    if is_used.contains(&false) {
        let mut numbers = vec![first_object];
        is_used.iter().for_each(|&is_used| numbers.push(numbers[numbers.len() - 1] + u32::from(is_used)));
        draft.change_operands(|value| {
            if let Some(index) = value.object().and_then(|object| object.0.checked_sub(first_object)) {
                *value = Value::address(crate::ir::ObjectId(numbers[index as usize]));
            }
        });
        let mut is_used = is_used.into_iter();
        draft.objects.retain(|_| is_used.next() == Some(true));
    }
}

/// A block shares its predecessors' number if it adds nothing to them, or if it merely goes on from one.
fn number_blocks(draft: &mut Draft) -> Vec<u32> {
    let successors = draft.successors();
    let predecessors = successors.reversed();
    let mut is_empty = vec![true; draft.blocks as usize];
    draft
        .items
        .iter()
        .filter(|item| item.stmt.is_placed())
        .for_each(|item| is_empty[item.block as usize] = false);
    let mut numbers = vec![NONE; draft.blocks as usize];
    let (mut count, mut edges) = (1, Vec::new());
    numbers[ENTRY as usize] = 0;
    // Whether a block is the last of those that share its number, with no branch between them.
    // Only then can a successor with statements be appended to it.
    let mut ends_alone = vec![false; draft.blocks as usize];
    ends_alone[ENTRY as usize] = true;
    let mut starts = Vec::new();
    for block in reverse_postorder(draft.blocks as usize, |block| successors.of(block))
        .into_iter()
        .skip(1)
        .filter(|&block| block != EXIT)
    {
        let from = predecessors.of(block);
        let shared = from
            .first()
            .map(|&first| numbers[first as usize])
            .filter(|&number| number != NONE && from.iter().all(|&other| numbers[other as usize] == number));
        let goes_on = matches!(from, &[only] if ends_alone[only as usize] && successors.of(only).len() == 1);
        match shared.filter(|_| is_empty[block as usize] || goes_on) {
            Some(number) => (numbers[block as usize], ends_alone[block as usize]) = (number, goes_on),
            None => {
                (numbers[block as usize], ends_alone[block as usize]) = (count, true);
                starts.push(block);
                count += 1;
            }
        }
    }
    numbers[EXIT as usize] = count;
    for block in starts.into_iter().chain([EXIT]) {
        edges.extend(
            predecessors.of(block).iter().map(|&from| (numbers[block as usize], numbers[from as usize])),
        );
    }
    edges.sort_unstable();
    edges.dedup();
    (draft.edges, draft.blocks) = (edges, count + 1);
    numbers
}
