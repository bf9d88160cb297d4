//! The tables that `bugs` reads: a [`Routine`](crate::ir::routine::Routine) for each body, the conduct of
//! each library function, and the numbers in initialisers.

mod calls;
mod conduct;
mod operands;
mod registers;
mod translate;

use rayon::prelude::*;

use super::draft::FUNCTIONS_PER_TASK;
use super::globals::{Code, Function, Globals};
use super::layout::{Inner, Layout};
use super::link::Symbol;
use super::llvm::{ConstantKind, Value};
use crate::base::timing::zone;
use crate::error::{Error, Result};
use crate::ir::{Conduct, InitialNumber, ObjectId, Tables};

/// The numbers in a larger global are not kept, unless all are zero. Such tables are read at variable indices.
const LARGEST_WITH_NUMBERS: u64 = 8192;

/// Every program has these, as `freers` reads them too.
pub(super) fn conducts(globals: &Globals<'_>) -> Vec<Conduct> {
    globals.functions.par_iter().map(|function| conduct::of(globals, function)).collect()
}

pub(super) fn add(globals: &Globals<'_>, tables: &mut Tables) -> Result<()> {
    zone!("routines");
    let encode = |function: &Function<'_>| {
        let Code::Body(symbol) = function.code else { return Ok(Vec::new()) };
        let file = &globals.linked.parts[symbol.part as usize].name;
        let body =
            globals.linked.module(symbol).body(symbol.value).map_err(|cause| Error::input(file, cause))?;
        Ok(if body.blocks.is_empty() {
            Vec::new()
        } else {
            translate::routine(globals, symbol, &body).to_bytes()
        })
    };
    let routines: Vec<Result<_>> =
        globals.functions.par_iter().with_max_len(FUNCTIONS_PER_TASK).map(encode).collect();
    tables.routine_starts.push(0);
    for routine in routines {
        tables.routine_bytes.extend(routine?);
        tables.routine_starts.push(tables.routine_bytes.len() as u64);
    }
    let variables = globals.variables.par_iter().enumerate();
    tables.initial_numbers = variables
        .flat_map_iter(|(index, &symbol)| initial_numbers(globals, symbol, globals.variable_at(index)))
        .collect();
    Ok(())
}

/// In the order of their offsets.
fn initial_numbers(globals: &Globals<'_>, symbol: Symbol, object: ObjectId) -> Vec<InitialNumber> {
    let module = globals.linked.module(symbol);
    let (layout, mut numbers) = (Layout::of(module), Vec::new());
    let mut pending = Vec::from_iter(globals.linked.global(symbol).init.map(|init| (init, 0)));
    while let Some((id, at)) = pending.pop() {
        let Value::Constant(constant, pool) = module.value(id) else { continue };
        let size = layout.get(constant.ty).store_size;
        let mut add = |value| numbers.push(InitialNumber { object, offset: at as u32, size, value });
        match constant.kind {
            _ if size == 0 || at > LARGEST_WITH_NUMBERS => {}
            ConstantKind::Zero => add(0),
            ConstantKind::Integer(value) => add(translate::normal(layout, constant.ty, value)),
            ConstantKind::Aggregate(members) if size <= LARGEST_WITH_NUMBERS => {
                for (index, &member) in members.of(pool).iter().enumerate().rev() {
                    let offset = match layout.inner(constant.ty, Some(index as i64)) {
                        Some(Inner::Member { offset, .. }) => offset,
                        Some(Inner::Element { ty, .. }) => layout.get(ty).size.saturating_mul(index as u64),
                        None => continue,
                    };
                    pending.push((member, at.saturating_add(offset)));
                }
            }
            _ => {}
        }
    }
    numbers
}
