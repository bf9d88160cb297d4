//! Calls: of bodies, of summaries, of stubs and of inline assembly.

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::operands::{Lane, Lanes};
use crate::frontend::draft::{Call, Number, at};
use crate::frontend::globals::{Code, Globals};
use crate::frontend::llvm;
use crate::frontend::llvm::{Attributes, Comparison, GlobalKind, Instruction, Op, TypeId, ValueId};
use crate::frontend::lower::summaries;
use crate::frontend::lower::summaries::{Argument, Arguments};
use crate::frontend::summary::{Effect, Summary};
use crate::ir::{Arity, Barrier, CallFlags, Field, FunctionId, Signature, Stmt, Touch, Value, VarId};
use crate::rules::stubs::stub_name;

pub(super) struct Site<'a> {
    pub instruction: &'a Instruction,
    /// The instructions after the call, to the end of its block.
    pub following: &'a [Instruction],
    pub callee: ValueId,
    pub arguments: &'a [ValueId],
    pub signature: TypeId,
    pub attributes: Attributes,
    /// The result's type.
    pub ty: Option<TypeId>,
}

/// The words of result that a thunk hands back, whatever its own type says.
pub(super) const THUNK_RESULTS: usize = 2;

/// Whether a function of type `own` ends with `call`, through that same type. In a variadic function this is how
/// `musttail` hands on all arguments and results, as in MSVC's thunks for pointers to virtual members.
pub(super) fn is_tail_call(call: &Instruction, next: &Instruction, own: TypeId) -> bool {
    matches!(call.op, Op::Call { signature, .. } if signature == own) && next.op == Op::Return
}

impl<'a> Lowering<'a> {
    pub(super) fn call(&mut self, site: &Site<'a>) -> Lanes {
        let globals = self.globals;
        let lanes = match self.named_callee(site.callee) {
            Some(function) => match globals.functions[function].code {
                Code::Summary(summary) if globals.functions[function].name == b"__dynamic_cast" => {
                    let anywhere = self.summarised(site, function, summary);
                    self.dynamic_cast(site.arguments).unwrap_or(anywhere)
                }
                Code::Summary(summary) => self.summarised(site, function, summary),
                Code::Intrinsic(summary) => self.intrinsic(site, function, summary),
                Code::Stub => {
                    self.alias_check(site, function);
                    Lanes::new()
                }
                // A saved program can then still be checked.
                Code::Body(_) if stub_name(globals.functions[function].name).is_some() => {
                    self.alias_check(site, function);
                    self.call_function(site, function)
                }
                Code::Unseen => self
                    .call_without_writes(site, function)
                    .unwrap_or_else(|| self.call_function(site, function)),
                _ => self.call_function(site, function),
            },
            None if self.is_assembly(site.callee) => self.inline_assembly(site),
            None => {
                let callee = self.lane(site.callee);
                self.note_dereference(callee);
                let callee = self.value(callee);
                let flags = CallFlags::INDIRECT | self.note_member_call(site.callee).unwrap_or_default();
                self.plain_call(site, callee, flags)
            }
        };
        if self.returns_twice(site.callee, site.attributes) {
            self.return_again(site);
        }
        lanes
    }

    fn alias_check(&mut self, site: &Site<'a>, stub: FunctionId) {
        let [left, right] =
            [0, 1].map(|index| site.arguments.get(index).map_or(Value::NONE, |&id| self.whole_value(id)));
        self.draft.emit(Stmt::Check { stub: Globals::object_of(stub), left, right });
    }

    pub(super) fn named_callee(&self, callee: ValueId) -> Option<FunctionId> {
        if matches!(self.constants.value(callee), llvm::Value::Argument(_) | llvm::Value::Instruction(_)) {
            return None;
        }
        let [reference] = self.constants.scalar(callee).references[..] else { return None };
        self.globals.function_at(Value::address(self.globals.peek(self.part, reference).object))
    }

    pub(super) fn intrinsic_name(&self, callee: ValueId) -> Option<&'a [u8]> {
        self.module
            .globals
            .get(callee.0 as usize)
            .map(|global| global.name)
            .filter(|name| name.starts_with(b"llvm."))
    }

    /// The attributes of the call together with those of the function that it names.
    pub(super) fn has_attribute(
        &self,
        callee: ValueId,
        own: Attributes,
        pick: fn(Attributes) -> bool,
    ) -> bool {
        let named = self.module.globals.get(callee.0 as usize).map(|global| global.kind);
        pick(own) || matches!(named, Some(GlobalKind::Function(attributes)) if pick(attributes))
    }

    pub(super) fn returns_twice(&self, callee: ValueId, attributes: Attributes) -> bool {
        let code = self.named_callee(callee).map(|function| self.globals.functions[function].code);
        self.has_attribute(callee, attributes, |attributes| attributes.returns_twice)
            || matches!(code, Some(Code::Summary(summary) | Code::Intrinsic(Some(summary))) if summary.effects.contains(&Effect::ReturnsTwice))
    }

    /// Marks where a call's second return arrives. `setjmp` gives 0 the first time only, so if its result is
    /// tested at once, only the other branches lose what is known about memory.
    fn return_again(&mut self, site: &Site<'a>) {
        let is_setjmp = self
            .named_callee(site.callee)
            .is_some_and(|function| self.globals.functions[function].name.ends_with(b"setjmp"));
        let operands = |instruction: &Instruction| instruction.operands.of(&self.body.operands);
        let (result, is_zero) =
            (site.instruction.result, |id: ValueId| self.number(id) == Number::Constant(0));
        let again = match site.following {
            [test, branch]
                if is_setjmp
                    && branch.op == Op::Branch
                    && operands(branch).first() == test.result.as_ref() =>
            {
                match (test.op, operands(test)) {
                    (Op::Compare(Comparison::Equal), &[left, right])
                        if Some(left) == result && is_zero(right) =>
                    {
                        Some(vec![1])
                    }
                    (Op::Compare(Comparison::NotEqual), &[left, right])
                        if Some(left) == result && is_zero(right) =>
                    {
                        Some(vec![0])
                    }
                    _ => None,
                }
            }
            [switch]
                if is_setjmp && switch.op == Op::Switch && operands(switch).first() == result.as_ref() =>
            {
                Some(
                    (0..operands(switch).len())
                        .filter(|&case| case == 0 || !is_zero(operands(switch)[case]))
                        .collect(),
                )
            }
            _ => None,
        };
        match again {
            Some(successors) => self.resumes_at = successors,
            None => self.draft.barrier(Barrier::RESUME | Barrier::AGAIN),
        }
    }

    pub(super) fn call_function(&mut self, site: &Site<'a>, function: FunctionId) -> Lanes {
        self.plain_call(site, Value::address(Globals::object_of(function)), CallFlags::NONE)
    }

    fn plain_call(&mut self, site: &Site<'a>, callee: Value, flags: CallFlags) -> Lanes {
        let layout = self.layout;
        let (result, params, variadic) = layout.function(site.signature);
        let mut call = Call { flags, ..Call::synthetic(callee, []) };
        let mut passed = Arity::default();
        for (index, &argument) in site.arguments.iter().enumerate() {
            let (ty, slot) = (self.type_of(argument), call.arguments.len() as u32);
            let own = ty.map_or(Arity { integers: 1, floats: 0 }, |ty| layout.arity([ty].into_iter()));
            passed = Arity {
                integers: passed.integers.saturating_add(own.integers),
                floats: passed.floats.saturating_add(own.floats),
            };
            if ty.is_some_and(|ty| layout.is_integer(ty) && layout.width(ty) >= 4) {
                call.numbers.push((slot, self.number(argument)));
            }
            if ty.is_some_and(|ty| !layout.is_passed(ty)) {
                call.arguments.push(Value::NONE);
                continue;
            }
            for lane in 0..ty.map_or(1, |ty| layout.slots(ty)) {
                call.arguments.push(self.passed(argument, lane));
            }
            if let Some((callee, loan)) = callee.object().and_then(|own| Some((own, self.loan(site, index)?)))
            {
                call.arguments[slot as usize] = self.lend(callee, call.arguments[slot as usize], loan);
                continue;
            }
            // `va_arg` finds a `byval` struct's members among the arguments themselves.
            if let Some(copied) = (index >= params.len())
                .then(|| self.argument_type(&self.body.by_value_args, site, index))
                .flatten()
            {
                let pointer = call.arguments[slot as usize];
                let members = self.draft.load(at(pointer, layout.width(copied).max(1)), false);
                call.arguments[slot as usize] = self.draft.union([pointer, members]);
            }
        }
        if variadic && self.forwards_rest {
            // The callee may have a parameter for each of them.
            let slots = if self.is_thunk_call(site) { self.globals.most_slots() } else { 1 };
            call.arguments.extend(std::iter::repeat_n(Value::from(self.draft.rest()), slots));
        }
        call.results =
            (0..site.ty.map_or(0, |ty| layout.results(ty))).map(|_| self.draft.var().into()).collect();
        let pointer_result = result.is_some_and(|result| layout.is_pointer(result)).into();
        call.signature = Signature { arguments: passed, pointer_result, ..layout.signature(site.signature) };
        let lanes = call.results.iter().map(|&result| self.received(site, result)).collect();
        if variadic && self.forwards_rest && self.is_thunk_call(site) {
            call.signature = Signature::ANY;
            for word in (0..self.draft.results as usize).filter(|_| site.ty.is_none()) {
                call.results.push(self.draft.var().into());
                self.draft.copy(self.draft.result(word), call.results[word]);
            }
        }
        self.draft.call(call);
        lanes
    }

    fn is_thunk_call(&self, site: &Site<'a>) -> bool {
        site.following.first().is_some_and(|next| {
            is_tail_call(site.instruction, next, self.module.globals[self.function.0 as usize].ty)
        })
    }

    /// One lane of the result of `site`.
    pub(super) fn received(&mut self, site: &Site<'a>, value: Value) -> Lane {
        match site.instruction.result.filter(|_| site.ty.is_some_and(|ty| self.layout.is_piece(ty))) {
            Some(result) => self.received_piece(result, value),
            None => Lane::of(value),
        }
    }

    /// The type that `all`, a table of the body, gives for one argument of `site`.
    pub(super) fn argument_type(
        &self,
        all: &[(u32, u32, TypeId)],
        site: &Site<'a>,
        argument: usize,
    ) -> Option<TypeId> {
        let first = self.body.instructions.as_ptr().addr();
        let key = (
            ((std::ptr::from_ref(site.instruction).addr() - first) / size_of::<Instruction>()) as u32,
            argument as u32,
        );
        all.binary_search_by_key(&key, |entry| (entry.0, entry.1)).ok().map(|found| all[found].2)
    }

    pub(super) fn summarised(&mut self, site: &Site<'a>, function: FunctionId, summary: &Summary) -> Lanes {
        let callee = Globals::object_of(function);
        let mut arguments = SmallVec::new();
        for &id in site.arguments {
            let value = match self.type_of(id) {
                _ if self.number(id).constant().is_some() => Value::NONE,
                // `makecontext` takes an address in two halves.
                Some(ty) if self.layout.is_piece(ty) => self.passed(id, 0),
                Some(ty) if !self.layout.is_passed(ty) => Value::NONE,
                _ => self.whole_value(id),
            };
            arguments.push(Argument { value, number: self.number(id) });
        }
        let arguments = Arguments { callee, arguments, rest: Value::NONE };
        if let Some(target) = summaries::only_jump(self.globals, &mut self.draft, summary, &arguments) {
            return self.plain_call(
                site,
                target,
                CallFlags::INDIRECT.when(self.globals.function_at(target).is_none()),
            );
        }
        if let Some(&first) = site.arguments.first()
            && summary.effects.contains(&Effect::Text)
            && self.is_pointer(first)
        {
            let text = self.lane(first);
            if text.field == Field::UNNAMED && text.shift == 0 {
                self.note_use(text, None);
            }
        }
        if self.intrinsic_name(site.callee).is_none() {
            self.draft.emit(Stmt::Summarised(callee));
            let kinds = if summary.effects.contains(&Effect::NoFill) {
                &[Touch::Read, Touch::Write][..]
            } else {
                &[Touch::Library]
            };
            for (argument, _) in arguments
                .arguments
                .iter()
                .zip(site.arguments)
                .filter(|&(_, &id)| self.is_pointer(id))
                .collect::<SmallVec<[_; 4]>>()
            {
                let argument: &Argument = argument;
                kinds.iter().for_each(|&kind| self.draft.emit(Stmt::Touch { pointer: argument.value, kind }));
            }
        }
        let result = summaries::lower(self.globals, &mut self.draft, summary, &arguments);
        smallvec![self.received(site, result); site.ty.map_or(0, |ty| self.layout.results(ty))]
    }

    /// Notes that a parameter is dereferenced in the entry block. A call that does not pass it would crash, so the
    /// signature rule leaves this function out of its targets.
    pub(super) fn note_dereference(&mut self, pointer: Lane) {
        let Some(VarId(slot)) = pointer
            .value
            .var()
            .filter(|var| self.draft.block == self.first_block && var.0 < self.draft.slots)
        else {
            return;
        };
        if self.draft.calls.is_empty() {
            let mut slots = 1;
            let before = self.params.iter().take_while(|&&ty| {
                let first = slots;
                slots += self.layout.slots(ty) as u32;
                first <= slot
            });
            let needed = self.layout.arity(before.copied()).integers;
            let required = &mut self.draft.signature.required.integers;
            *required = needed.max(*required);
        }
    }
}
