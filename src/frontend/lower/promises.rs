//! Calls of a function with neither body nor summary, where its declaration promises to do less than unknown code may.

use smallvec::smallvec;

use super::Lowering;
use super::calls::Site;
use super::operands::Lanes;
use super::synthetic::maybe_call;
use crate::frontend::draft::{Call, at};
use crate::frontend::globals::{Code, Globals};
use crate::frontend::llvm::{Attributes, GlobalKind};
use crate::ir::{CallFlags, FunctionId, ObjectId, Step, Stmt, Touch, Value};

/// What a callee may do to the object behind an argument that it does not keep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Loan {
    /// It gets a copy of this many bytes.
    Copied(u32),
    Untouched,
    Read,
    Written,
}

impl<'a> Lowering<'a> {
    /// The attributes with which this module declares the callee of `site`, if that is unknown code.
    fn declared(&self, site: &Site<'a>) -> Option<Attributes> {
        let global = self.module.globals.get(site.callee.0 as usize).filter(|global| !global.defined)?;
        let GlobalKind::Function(attributes) = global.kind else { return None };
        matches!(self.globals.functions[self.named_callee(site.callee)?].code, Code::Unseen)
            .then_some(attributes)
    }

    /// A call of a `const` or `pure` function lets nothing escape. `None` for any other.
    pub(super) fn call_without_writes(&mut self, site: &Site<'a>, function: FunctionId) -> Option<Lanes> {
        let attributes = self.declared(site).filter(|own| own.promises.only_reads)?;
        let (callee, reach) = (Globals::object_of(function), self.draft.var());
        self.draft.emit(Stmt::Summarised(callee));
        for &argument in site.arguments {
            if self.type_of(argument).is_none_or(|ty| self.layout.is_passed(ty)) {
                let value = self.whole_value(argument);
                self.draft.copy(reach, value);
            }
        }
        let mut results = vec![self.draft.step(reach.into(), Step::ANYWHERE)];
        if !attributes.no_memory {
            let loaded = self.draft.load(at(results[0], self.layout.word), false);
            self.draft.copy(reach, loaded);
            self.draft.emit(Stmt::Touch { pointer: reach.into(), kind: Touch::Read });
            results.push(self.call_back(callee, reach.into(), results[0]));
        }
        results.push(self.draft.unknown());
        let result = self.draft.union(results);
        Some(smallvec![self.received(site, result); site.ty.map_or(0, |ty| self.layout.results(ty))])
    }

    /// `None` if the callee of `site` may keep its argument `index`.
    pub(super) fn loan(&self, site: &Site<'a>, index: usize) -> Option<Loan> {
        let promises = self.declared(site)?.promises;
        if let Some(copied) = self.argument_type(&self.body.by_value_args, site, index) {
            return Some(Loan::Copied(self.layout.width(copied).max(1)));
        }
        let holds = |mask: u16| mask.checked_shr(index as u32).is_some_and(|rest| rest & 1 != 0);
        let loan = match (holds(promises.not_read), holds(promises.not_written)) {
            (true, true) => Loan::Untouched,
            (false, true) => Loan::Read,
            (_, false) => Loan::Written,
        };
        (holds(promises.not_kept) && self.is_pointer(site.arguments[index])).then_some(loan)
    }

    /// Does to the object at `pointer` what `loan` allows. Returns what unknown code gets in place of the pointer.
    pub(super) fn lend(&mut self, callee: ObjectId, pointer: Value, loan: Loan) -> Value {
        let cells = match loan {
            Loan::Copied(width) => return self.draft.load(at(pointer, width), false),
            _ => at(self.draft.step(pointer, Step::ANYWHERE), self.layout.word),
        };
        // To call a function is not to keep it.
        let may_be_code = pointer.var().is_some() || self.globals.function_at(pointer).is_some();
        let returned = if may_be_code {
            let unknown = self.draft.unknown();
            self.call_back(callee, pointer, unknown)
        } else {
            Value::NONE
        };
        if loan == Loan::Untouched {
            return returned;
        }
        let kind = if loan == Loan::Written { Touch::Library } else { Touch::Read };
        self.draft.emit(Stmt::Touch { pointer, kind });
        let contents = self.draft.load(cells, false);
        if loan == Loan::Written {
            let unknown = self.draft.unknown();
            self.draft.add(cells, unknown);
        }
        self.draft.union([contents, returned])
    }

    /// The function `via` may call `callee`, with `argument` for each parameter. Returns the result.
    fn call_back(&mut self, via: ObjectId, callee: Value, argument: Value) -> Value {
        let results = [(); 2].map(|()| Value::from(self.draft.var()));
        let arguments = std::iter::repeat_n(argument, self.globals.most_slots());
        let call = Call {
            flags: CallFlags::INDIRECT,
            via: Value::address(via),
            results: results.into(),
            ..Call::synthetic(callee, arguments)
        };
        maybe_call(&mut self.draft, call);
        self.draft.union(results)
    }
}
