//! A library summary, written out at one call.

use smallvec::SmallVec;

use super::loader;
use crate::frontend::draft::{Call, Draft, Number, at};
use crate::frontend::globals::Globals;
use crate::frontend::layout;
use crate::frontend::summary::{Condition, Effect, Expr, Size, Summary, When};
use crate::ir::{
    Access, Barrier, CallFlags, Field, FunctionId, ObjectFlags, ObjectId, Step, Stmt, Touch, UNBOUNDED, Value,
};
use crate::rules::replaceable;
use crate::rules::replaceable::Duty;

pub(in crate::frontend) struct Arguments {
    pub callee: ObjectId,
    pub arguments: SmallVec<[Argument; 6]>,
    /// All further arguments together, when the summary is reached through a pointer.
    pub rest: Value,
}

impl Arguments {
    fn value(&self, index: u32) -> Value {
        self.arguments.get(index as usize).map_or(self.rest, |argument| argument.value)
    }

    fn number(&self, index: u32) -> Number {
        self.arguments.get(index as usize).map_or(Number::Unknown, |argument| argument.number)
    }
}

#[derive(Clone, Copy)]
pub(in crate::frontend) struct Argument {
    pub value: Value,
    pub number: Number,
}

/// Writes the effects of `summary` into `draft`, and returns the call's result.
pub(in crate::frontend) fn lower(
    globals: &Globals<'_>,
    draft: &mut Draft,
    summary: &Summary,
    call: &Arguments,
) -> Value {
    let effects = || summary.effects.iter().filter_map(|effect| applying(globals, call, effect));
    let head = effects().any(calls_now).then(|| {
        draft.split();
        draft.split()
    });
    let mut writer =
        Writer { globals, draft, call, summary, new: Value::NONE, bindings: Vec::new(), results: Vec::new() };
    effects().for_each(|effect| writer.effect(effect));
    if replaceable::duty(writer.name()) == Some(Duty::Frees) {
        let block = writer.value(&Expr::Argument(0));
        writer.call_replacements(Duty::Frees, When::Now, block);
    }
    let results = writer.results;
    if let Some(head) = head {
        draft.jump(head);
        draft.block = head;
        draft.split();
    }
    if summary.effects.contains(&Effect::NoReturn) {
        draft.cut();
    }
    draft.union(results)
}

/// What a call goes to, if `jump` is all of its `summary`.
pub(in crate::frontend) fn only_jump(
    globals: &Globals<'_>,
    draft: &mut Draft,
    summary: &Summary,
    call: &Arguments,
) -> Option<Value> {
    let [Effect::Jump(callee)] = &summary.effects[..] else { return None };
    Some(
        Writer { globals, draft, call, summary, new: Value::NONE, bindings: Vec::new(), results: Vec::new() }
            .jump_target(callee),
    )
}

/// The effect behind any `if`, unless the call is seen not to meet a condition.
fn applying<'e>(globals: &Globals<'_>, call: &Arguments, effect: &'e Effect) -> Option<&'e Effect> {
    let Effect::If { condition, then } = effect else { return Some(effect) };
    let may_hold = match condition {
        Condition::Among { argument, ranges, is_negated } => call
            .number(*argument)
            .constant()
            .is_none_or(|number| ranges.iter().any(|range| range.contains(&number)) != *is_negated),
        Condition::Passes(argument) => call.value(*argument) != Value::NONE,
        Condition::Names(names) => {
            names.iter().any(|name| globals.linked.names.contains_key(name.as_bytes()))
        }
    };
    applying(globals, call, then).filter(|_| may_hold)
}

fn calls_now(effect: &Effect) -> bool {
    effect.values().any(|value| value.has(&|part| matches!(part, Expr::Call { when: When::Now, .. })))
}

struct Writer<'a> {
    globals: &'a Globals<'a>,
    draft: &'a mut Draft,
    call: &'a Arguments,
    summary: &'a Summary,
    new: Value,
    bindings: Vec<Value>,
    results: Vec<Value>,
}

impl<'a> Writer<'a> {
    fn effect(&mut self, effect: &Effect) {
        match effect {
            Effect::Return(value) => {
                let value = self.value(value);
                self.results.push(value);
            }
            Effect::Let(value) => {
                let value = self.value(value);
                self.bindings.push(value);
            }
            Effect::Store { to, value } => {
                let (to, value) = (self.value(to), self.value(value));
                self.draft.add(at(to, self.globals.word), value);
            }
            Effect::Copy { to, from, length } => {
                let (to, from) = (self.value(to), self.value(from));
                let length = length.map_or(Number::Unknown, |argument| self.call.number(argument));
                let unit = length.unit();
                let length =
                    length.constant().map_or(UNBOUNDED, |length| layout::bytes(length as u64).max(1));
                self.draft.emit(Stmt::BlockCopy { to, from, length, unit, kills: false });
            }
            Effect::Evaluate(value) => _ = self.value(value),
            Effect::Escape(value) => {
                let unknown_code = Value::address(Globals::object_of(FunctionId::UNKNOWN_CODE));
                let call = Call::synthetic(unknown_code, [self.value(value)]);
                self.draft.call(Call { via: Value::address(self.call.callee), ..call });
            }
            Effect::Jump(callee) => {
                let (callee, arguments) = (
                    self.jump_target(callee),
                    Vec::from_iter(self.call.arguments.iter().map(|own| own.value)),
                );
                let result = self.call_back(When::Now, callee, &arguments);
                self.results.push(result);
            }
            Effect::Load(file) => {
                let file = self.value(&Expr::Argument(*file));
                loader::load(self.globals, self.draft, self.call.callee, file);
            }
            Effect::Unload => loader::unload(self.globals, self.draft, self.call.callee),
            // A call that can block, or enter the kernel, is also where handlers run.
            Effect::Sync => self.draft.barrier(Barrier::THREADS | Barrier::SIGNALS),
            Effect::Signals => self.draft.barrier(Barrier::SIGNALS),
            // These shape the caller's control flow.
            Effect::NoReturn | Effect::ReturnsTwice => {}
            Effect::Blank | Effect::NoFill | Effect::Text => {}
            Effect::Allocates { .. } | Effect::Frees { .. } => {}
            Effect::If { .. } => unreachable!("conditions are decided before effects are written"),
        }
    }

    fn value(&mut self, expr: &Expr) -> Value {
        let (call, word) = (self.call, self.globals.word);
        match expr {
            Expr::Null => Value::NONE,
            Expr::Unknown => self.draft.unknown(),
            Expr::Integer => Value::address(ObjectId::INTEGER),
            Expr::Argument(index) => call.value(*index),
            Expr::ArgumentsFrom(first) => self.draft.union(
                call.arguments.iter().skip(*first as usize).map(|argument| argument.value).chain([call.rest]),
            ),
            Expr::New { size } => self.allocate(size),
            Expr::Library(name) => self.globals.cell(name),
            Expr::Global(name) => {
                let rest = |stem: &str| {
                    [stem.as_bytes(), self.globals.settings.summaries.matched_rest(self.name())].concat()
                };
                self.globals
                    .named(name.strip_suffix('*').map(rest).as_deref().unwrap_or(name.as_bytes()))
                    .unwrap_or(Value::NONE)
            }
            Expr::Binding(index) => self.bindings[*index as usize],
            Expr::Load(pointer) => {
                let pointer = self.value(pointer);
                self.draft.load(at(pointer, word), false)
            }
            Expr::Offset { base, bytes, words } => {
                self.step(base, Step::by(i64::from(*bytes) + i64::from(*words) * i64::from(word)))
            }
            Expr::Within(base) => self.step(base, Step::ANYWHERE),
            // The loads lie on a dead end, at whose start memory is as in AUX.
            Expr::Ever(value) => {
                let before = self.draft.split();
                self.draft.barrier(Barrier::RESUME);
                let value = self.value(value);
                self.draft.block = before;
                self.draft.split();
                value
            }
            Expr::Element { base, size } => {
                let size = match *size {
                    Size::Argument(argument) => self.call.number(argument).constant().unwrap_or(1) as u64,
                    Size::Fixed { bytes, words } => u64::from(bytes) + u64::from(words) * u64::from(word),
                };
                self.step(
                    base,
                    if (1..1 << 30).contains(&size) { Step::Stride(size as u32) } else { Step::ANYWHERE },
                )
            }
            Expr::Links { start, offsets } => {
                let (start, nodes) = (self.value(start), self.draft.var());
                self.draft.copy(nodes, start);
                for &(bytes, words) in offsets {
                    let link = self
                        .draft
                        .step(nodes.into(), Step::by(i64::from(bytes) + i64::from(words) * i64::from(word)));
                    let next = self.draft.load(at(link, word), false);
                    self.draft.copy(nodes, next);
                }
                nodes.into()
            }
            Expr::Symbol { handle, name } => {
                let [handle, name] = [handle, name].map(|&index| self.value(&Expr::Argument(index)));
                loader::symbol(self.globals, self.draft, handle, name)
            }
            Expr::Either(parts) => {
                let parts: SmallVec<[Value; 4]> = parts.iter().map(|part| self.value(part)).collect();
                self.draft.union(parts)
            }
            Expr::Call { when, callee, arguments } => {
                let callee = self.value(callee);
                let arguments: SmallVec<[Value; 6]> =
                    arguments.iter().map(|argument| self.value(argument)).collect();
                self.call_back(*when, callee, &arguments)
            }
        }
    }

    /// A callee that the program lacks is unknown code. One in a variable is read as that variable's first member.
    fn jump_target(&mut self, callee: &Expr) -> Value {
        let (value, is_loaded) = match callee {
            Expr::Load(pointer) => (self.value(pointer), true),
            _ => (self.value(callee), false),
        };
        match self.globals.first_member(value) {
            _ if value == Value::NONE => self.draft.unknown(),
            field if is_loaded => self.draft.load(
                Access { field: field.unwrap_or(Field::UNNAMED), ..at(value, self.globals.word) },
                true,
            ),
            _ => value,
        }
    }

    fn step(&mut self, base: &Expr, step: Step) -> Value {
        let base = self.value(base);
        self.draft.step(base, step)
    }

    fn allocate(&mut self, factors: &[u32]) -> Value {
        if self.new == Value::NONE {
            let multiply = |a, b| match (a, b) {
                (Number::Constant(a), Number::Constant(b)) => {
                    a.checked_mul(b).map_or(Number::Unknown, Number::Constant)
                }
                (Number::Constant(1), other) | (other, Number::Constant(1)) => other,
                _ => Number::Unknown,
            };
            let size =
                factors.iter().map(|&factor| self.call.number(factor)).reduce(multiply).unwrap_or_default();
            self.new = self.draft.object(ObjectFlags::HEAP, size, 2 * self.globals.word, self.name());
            let kind = match factors {
                [] => Touch::Blocks,
                _ if self.summary.effects.contains(&Effect::Blank) => Touch::Blank,
                _ => Touch::New,
            };
            self.draft.emit(Stmt::Touch { pointer: self.new, kind });
            let replaced = self.call_replacements(Duty::Allocates, When::Now, Value::NONE);
            self.new = self.draft.union([self.new, replaced]);
            // The library may free its block at any later time.
            if replaceable::duty(self.name()).is_none() {
                self.call_replacements(Duty::Frees, When::Exit, self.new);
            }
        }
        self.new
    }

    fn name(&self) -> &'a [u8] {
        let function = self.globals.function_at(Value::address(self.call.callee));
        function.map_or(&[], |function| self.globals.functions[function].name)
    }

    /// Where the program has its own allocator, the library uses that too.
    fn call_replacements(&mut self, duty: Duty, when: When, argument: Value) -> Value {
        let (globals, name) = (self.globals, self.name());
        let fitting = globals.replacements.iter().filter(|&&(function, own)| {
            own == duty && replaceable::may_call(name, globals.functions[function].name)
        });
        let call = |&(function, _): &(FunctionId, Duty)| {
            self.call_back(when, Value::address(Globals::object_of(function)), &[argument])
        };
        let results: SmallVec<[Value; 2]> = fitting.map(call).collect();
        self.draft.union(results)
    }

    fn call_back(&mut self, when: When, callee: Value, arguments: &[Value]) -> Value {
        if callee == Value::NONE {
            return Value::NONE;
        }
        let flags = match when {
            When::Now => CallFlags::NONE,
            When::Thread => CallFlags::THREAD,
            When::Signal => CallFlags::SIGNAL,
            When::Exit => CallFlags::AT_EXIT,
        };
        let result: Value = self.draft.var().into();
        let via = Value::address(self.call.callee);
        let call = Call {
            flags: flags | CallFlags::INDIRECT,
            via,
            results: [result].into_iter().collect(),
            ..Call::synthetic(callee, arguments.iter().copied())
        };
        if when == When::Now {
            // A library tests its callbacks for null.
            let before = self.draft.split();
            self.draft.call(call);
            self.draft.split();
            self.draft.edges.push((before, self.draft.block));
        } else {
            self.draft.call(call);
        }
        result
    }
}
