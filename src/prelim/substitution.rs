//! Offline variable substitution, by hash-based value numbering (Rountev and Chandra; Hardekopf and Lin).
//!
//! Import has already removed copies and their cycles, which is valid for every analysis. Without
//! flow sensitivity more is equal: two loads through equal pointers, and whatever is computed
//! from them in the same way. Unoptimised code reloads all the time, so this removes many loads.

use rustc_hash::FxHashMap;

use crate::base::ids::Id;
use crate::ir::{Filter, FunctionId, Program, Step, Stmt, StmtId, Tag, Value, VarId};
use crate::network::Network;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Expression {
    Load { offset: i32, width: u32, tag: Tag, filter: Filter, version: u32 },
    Offset(Step),
}

/// How a variable is defined: not yet, by one load or offset of an operand, or in a way that rules out
/// merging it.
#[derive(Clone, Copy)]
enum Definition {
    None,
    Only(Value, Expression),
    Other,
}

/// Merges the nodes of `function`'s equal variables, before any has an edge or a set. Returns a
/// test for the variables whose definitions are no longer needed. Loads with the same `version` read
/// the same memory.
pub(crate) fn merge_equivalent_vars<V: Fn(StmtId) -> u32>(
    program: &Program<'_>,
    function: FunctionId,
    network: &Network,
    version: V,
) -> impl Fn(VarId) -> bool + use<V> {
    let record = &program[function];
    let first = record.vars.start as usize;
    let mut definitions = vec![Definition::None; record.vars.len()];
    // Parameters and results are never merged, because other workers may be linking calls to them at this
    // moment.
    definitions[..record.result(record.results as usize).index() - first].fill(Definition::Other);
    let mut define = |var: VarId, definition| {
        let slot = &mut definitions[var.index() - first];
        *slot = if matches!(slot, Definition::None) { definition } else { Definition::Other };
    };
    for (at, stmt) in program.stmts(function) {
        match stmt {
            Stmt::Load { to, from, .. } => {
                define(
                    to,
                    Definition::Only(
                        from.pointer,
                        Expression::Load {
                            offset: from.offset,
                            width: from.width,
                            tag: program.tag_of(from.field),
                            filter: program.record_of(from.field).filter,
                            version: version(at),
                        },
                    ),
                );
            }
            Stmt::Offset { to, from, step, .. } => {
                define(to, Definition::Only(from, Expression::Offset(step)))
            }
            Stmt::Copy { to, .. } => define(to, Definition::Other),
            Stmt::Call(call) => {
                let results =
                    program.operands(program[call].results).iter().filter_map(|result| result.var());
                results.for_each(|result| define(result, Definition::Other));
            }
            _ => {}
        }
    }

    // Variables are numbered in the order of their definitions, so one pass nearly always sees an operand
    // before its uses.
    let mut keepers: Vec<VarId> = record.vars.ids().collect();
    let mut seen = FxHashMap::default();
    for (index, definition) in definitions.into_iter().enumerate() {
        if let Definition::Only(operand, expression) = definition {
            let operand = operand.var().map_or(operand, |var| keepers[var.index() - first].into());
            let keeper = *seen.entry((operand, expression)).or_insert(keepers[index]);
            if keeper != keepers[index] {
                network.merge(keepers[index].into(), keeper.into());
                keepers[index] = keeper;
            }
        }
    }
    move |var| keepers[var.index() - first] != var
}
