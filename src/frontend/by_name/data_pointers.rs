//! Finds the variables that never hold a function.
//!
//! Structs are known by their layouts, so a list's links and a pair of callbacks can be the same members. This keeps
//! the callbacks from following the links through the whole program.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::ids::Id;
use crate::ir::{FunctionId, Program, Step, Stmt, VarId};

/// By variable, whether it goes back from a member to its struct, or memory is accessed through it in the very
/// block that defines it.
pub(super) fn find(program: &Program<'_>) -> Vec<bool> {
    let mut is_data = vec![false; program.vars()];
    let found: Vec<_> =
        program.par_function_ids().flat_map_iter(|function| in_function(program, function)).collect();
    found.into_iter().for_each(|var| is_data[var.index()] = true);
    is_data
}

fn in_function(program: &Program<'_>, function: FunctionId) -> Vec<VarId> {
    let (mut found, mut defined_in) = (Vec::new(), FxHashMap::default());
    let (record, anywhere) = (&program[function], program[program[function].exit()].statements.end);
    let entry = program.statements.get(record.statements.start as usize).map(|own| own.block);
    let is_entry = |block| Some(block) == entry && block.0 == record.blocks.start;
    for (at, stmt) in program.stmts(function) {
        let block = program.statements[at.index()].block;
        if let Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } = stmt
            && let Some(pointer) =
                access.pointer.var().filter(|_| at.0 < anywhere && access.field.member().is_some())
            && (defined_in.get(&pointer) == Some(&block)
                || (pointer.0 < record.vars.start + record.slots && is_entry(block)))
        {
            found.push(pointer);
        }
        match stmt {
            Stmt::Load { to, .. } => _ = defined_in.insert(to, block),
            Stmt::Call(call) => defined_in.extend(
                program.operands(program[call].results).iter().filter_map(|own| Some((own.var()?, block))),
            ),
            // A smaller step may remove a tag.
            Stmt::Offset { to, step: Step::Shift(bytes), .. } if bytes.unsigned_abs() >= program.word() => {
                found.push(to)
            }
            Stmt::Offset { to, step: Step::Stride(4..) | Step::Index { stride: 4.., .. }, .. } => {
                found.push(to)
            }
            _ => {}
        }
    }
    // A variable that several statements define may get a function from another.
    let copied = rustc_hash::FxHashSet::from_iter(
        program
            .stmts(function)
            .filter_map(|own| if let Stmt::Copy { to, .. } = own.1 { Some(to) } else { None }),
    );
    found.retain(|var| !copied.contains(var));
    found
}
