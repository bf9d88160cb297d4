//! Calls of functions that have a summary, that belong to a pool, or that are unknown code.

use super::calls::Call;
use super::cells::{Cell, Spot};
use super::explore::Explorer;
use super::path::{Path, Reach};
use super::rules::{Event, State};
use super::traits::Writes;
use super::unseen::Writer;
use super::values::{Origin, Position, Value};
use crate::ir::routine::{BARE, OperationFlags};
use crate::ir::{Conduct, ConductFlags, FunctionId, argument_bit};

impl Explorer<'_> {
    pub fn call_library(
        &mut self,
        mut path: Path,
        call: &Call<'_>,
        callee: FunctionId,
        next: &mut Vec<Path>,
    ) {
        let conduct = self.survey.conduct(callee);
        if let Some(model) = self.survey.functions[callee].model {
            let mut modelled = path.clone();
            if let Some(result) = self.run_model(&mut modelled, model, call.arguments()) {
                modelled.set(call.operation.to, result);
                return next.push(modelled);
            }
        }
        let chosen =
            |mask: u32| call.arguments().get(mask.trailing_zeros() as usize).copied().filter(|_| mask != 0);
        let (freed, is) = (chosen(conduct.frees), |flags| conduct.flags.has(flags));
        for (index, &argument) in call.arguments().iter().enumerate() {
            if conduct.frees & argument_bit(index) == 0 {
                self.pass_to_library(&mut path, call, argument, argument_bit(index), conduct);
            }
        }
        let result = match (freed, chosen(conduct.stores_block), chosen(conduct.returns)) {
            _ if is(ConductFlags::NO_RETURN) => return,
            // The second return of `setjmp` is not followed.
            _ if is(ConductFlags::RETURNS_TWICE) => Value::NULL,
            (Some(old), ..) if is(ConductFlags::ALLOCATES) => {
                self.reallocate(&mut path, call, old, conduct, next)
            }
            (Some(block), ..) => {
                self.free(&mut path, block, conduct);
                self.symbols.input()
            }
            (_, Some(out), _) if is(ConductFlags::ALLOCATES) => {
                let block = self.allocate(
                    &mut path,
                    call,
                    Conduct { flags: conduct.flags | ConductFlags::NEVER_FAILS, ..conduct },
                );
                if self.store_word(&mut path, out, block).is_none() {
                    return;
                }
                Value::NULL
            }
            _ if is(ConductFlags::ALLOCATES) => self.allocate(&mut path, call, conduct),
            _ if call.operation.to.is_none() => Value::NULL,
            (.., Some(argument)) if is(ConductFlags::RETURNS_ARGUMENT) => argument,
            (.., Some(Value::At(symbol, _))) => self
                .symbols
                .fresh(Origin::Inside { object: self.symbols.object(symbol), at: Position::Found }),
            _ if is(ConductFlags::PURE) => self.result_of_pure(call),
            _ => self.symbols.input(),
        };
        if is(ConductFlags::CALLS_BACK) {
            self.escape_shared(&mut path);
            self.log(&mut path, Writer::Call(&Writes::ALL));
        } else if !is(ConductFlags::PURE | ConductFlags::ALLOCATES) && freed.is_none() {
            self.log(&mut path, Writer::Library);
        }
        path.set(call.operation.to, result);
        next.push(path);
    }

    /// `bit` is that of the argument in the masks of `conduct`.
    fn pass_to_library(
        &mut self,
        path: &mut Path,
        call: &Call<'_>,
        argument: Value,
        bit: u32,
        conduct: Conduct,
    ) {
        let (Value::At(symbol, offset), flags) = (argument, call.operation.flags) else { return };
        if !flags.has(OperationFlags::PRINTS_ADDRESS) {
            self.happen(path, argument, Event::Use);
        }
        let (object, is) = (self.symbols.object(symbol), |flags| conduct.flags.has(flags));
        let is_after = |cell: &Cell| cell.spot.via != symbol || i64::from(cell.end()) > offset;
        if is(ConductFlags::PURE) || conduct.stores_block == bit {
        } else if is(ConductFlags::NO_FILL) {
            // It may write text, in an array that starts here.
            let is_text = |cell: &Cell| cell.member == BARE || i64::from(cell.spot.offset) == offset;
            let may_change =
                |cell: &Cell| !cell.is_pointer && cell.value != Value::Blank && cell.size != Spot::END;
            path.cells.take(object, |cell| {
                is_after(cell) && is_text(cell) && may_change(cell) && cell.value.symbol().is_none()
            });
        } else {
            let is_own = path.tracked(object).is_some();
            self.forget(path, object, |cell| {
                is_after(cell) && (is_own || cell.is_written || i64::from(cell.spot.offset) == offset)
            });
        }
        let is_only_read = flags.has(OperationFlags::FORMATS) && !is(ConductFlags::KNOWN);
        if conduct.keeps & bit != 0 && !is_only_read {
            self.escape(path, argument);
        }
    }

    /// `realloc` frees the old block only if it succeeds. The path on which it fails is added to `next`.
    fn reallocate(
        &mut self,
        path: &mut Path,
        call: &Call<'_>,
        old: Value,
        conduct: Conduct,
        next: &mut Vec<Path>,
    ) -> Value {
        let Some(object) = self.object_of(path, old) else {
            self.free(path, old, conduct);
            return self.allocate(path, call, conduct);
        };
        // A pool that runs out of memory mostly does not return.
        if !conduct.flags.has(ConductFlags::POOLED) {
            let mut failed = Path { failures: path.failures.saturating_add(1), ..path.clone() };
            failed.set(call.operation.to, Value::NULL);
            next.push(failed);
        }
        let is_moved = |cell: &&Cell| cell.spot.is_exact() && cell.value != Value::Blank;
        let contents: Vec<Cell> = path.cells.of(object).iter().filter(is_moved).copied().collect();
        let is_foreign = self.state_of(path, object) == State::Foreign;
        self.free(path, old, conduct);
        let block = self.allocate(
            path,
            call,
            Conduct { flags: conduct.flags | ConductFlags::NEVER_FAILS, ..conduct },
        );
        if let (Value::At(new, _), Value::At(_, 0)) = (block, old) {
            let moved =
                |cell: Cell| Cell { spot: Spot { offset: cell.spot.offset, ..Spot::start_of(new) }, ..cell };
            path.cells.take(new, |_| true);
            path.cells.0.extend(contents.into_iter().map(moved));
        }
        if is_foreign {
            // Those who had the old block are mostly told of the new one in ways that the path cannot see.
            self.spread(path, block, Reach::Shared);
        }
        block
    }
}
