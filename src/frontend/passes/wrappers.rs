//! Allocator wrappers: each call of one gets its own heap object.
//!
//! The caller passes that object in the hidden slot 0, and the wrapper uses it in place of the block
//! that it allocates. Inside, the slot holds every caller's object, so whatever the wrapper fills in
//! or keeps stays sound. On the way out, each call gets back only its own. A parameter that is
//! returned unchanged is *forwarded* in the same way, as `realloc`'s old block is.
//!
//! A function that allocates a fixed size and fills it in is a constructor. Its blocks are all
//! alike, so it keeps one object unless only a few functions call it.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::base::graph::{Graph, Lists};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::draft::{Call, Draft, ENTRY, Number};
use crate::frontend::globals::Globals;
use crate::ir::{CallFlags, FunctionFlags, ObjectFlags, Step, Stmt, Value, VarId};

/// What a function returns of its own block and its parameters.
#[derive(Clone, Copy, Default, PartialEq)]
struct Returns {
    /// As [`crate::ir::Function::forwards`].
    forwards: u32,
    /// The size of its block.
    size: Number,
}

struct Wrappers<'a> {
    globals: &'a Globals<'a>,
    by_function: Vec<Returns>,
    /// For calls through a pointer: what the allocators of that type forward.
    by_shape: FxHashMap<u32, u32>,
}

/// A value that reaches the result, moved by `shift` on the way.
#[derive(Clone, Copy, PartialEq)]
struct Source {
    kind: Kind,
    shift: i32,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// One of the draft's heap objects.
    Block(Value),
    /// The result of a call that forwards something.
    Call(usize),
    Parameter(u32),
    Other(Value),
}

/// Functions whose result has more sources than this are left as they are.
const MOST_SOURCES: usize = 64;
const FEW_CALLERS: usize = 3;

pub(super) fn apply(globals: &Globals<'_>, drafts: &mut [Draft], callers: &Graph) {
    zone!("wrappers");
    let by_function =
        drafts.iter().map(|draft| Returns { forwards: draft.forwards, size: Number::Unknown }).collect();
    let mut wrappers = Wrappers { globals, by_function, by_shape: FxHashMap::default() };
    wrappers.find(drafts, callers);
    drafts.par_iter_mut().zip(&wrappers.by_function).for_each(|(draft, &returns)| {
        if draft.forwards == 0 {
            wrappers.rewrite(draft, returns.forwards);
        }
        wrappers.add_sites(draft);
    });
}

impl Wrappers<'_> {
    /// Masks only grow, so this ends. A size that changes becomes unknown.
    fn find(&mut self, drafts: &[Draft], callers: &Graph) {
        let is_open = |function: u32| {
            self.globals.settings.wrappers
                && drafts[function as usize].results == 1
                && drafts[function as usize].forwards == 0
        };
        let mut suspects: Vec<u32> = (0..drafts.len() as u32).filter(|&function| is_open(function)).collect();
        let has_indirect =
            |&function: &u32| drafts[function as usize].calls.iter().any(|call| call.callee.var().is_some());
        let indirect: Vec<u32> = suspects.par_iter().copied().filter(has_indirect).collect();
        let mut changed: Vec<u32> =
            (0..drafts.len() as u32).filter(|&function| drafts[function as usize].forwards != 0).collect();
        loop {
            if self.note_shapes(drafts, &changed) {
                suspects.extend(&indirect);
            }
            suspects.sort_unstable();
            suspects.dedup();
            if suspects.is_empty() {
                return;
            }
            let judged: Vec<_> = suspects
                .into_par_iter()
                .map(|function| {
                    (function, self.judge(&drafts[function as usize], callers.of(function).len()))
                })
                .collect();
            changed.clear();
            for (function, new) in judged {
                let old = self.by_function[function as usize];
                let size =
                    if old.forwards & 1 == 0 || old.size == new.size { new.size } else { Number::Unknown };
                let new = Returns { forwards: old.forwards | new.forwards, size };
                if std::mem::replace(&mut self.by_function[function as usize], new) != new {
                    changed.push(function);
                }
            }
            suspects = changed
                .iter()
                .flat_map(|&function| callers.of(function))
                .copied()
                .filter(|&caller| is_open(caller))
                .collect();
        }
    }

    /// Returns whether calls through pointers now forward more.
    fn note_shapes(&mut self, drafts: &[Draft], changed: &[u32]) -> bool {
        let mut grew = false;
        for &function in changed {
            let (draft, returns) = (&drafts[function as usize], self.by_function[function as usize]);
            let is_general = matches!(returns.size, Number::Parameter(_))
                || draft.flags.has(FunctionFlags::POOLED)
                || draft.takes_size;
            let is_taken = self.globals.is_address_taken(crate::ir::FunctionId(function));
            if returns.forwards & 1 != 0 && is_taken && is_general && returns.size.constant().is_none() {
                let mask = self.by_shape.entry(draft.signature.shape).or_default();
                grew |= std::mem::replace(mask, *mask | returns.forwards) != *mask;
            }
        }
        grew
    }

    fn of_call(&self, call: &Call) -> Returns {
        let Some(function) = self.globals.function_at(call.callee) else {
            return Returns {
                forwards: self.by_shape.get(&call.signature.shape).copied().unwrap_or(0),
                size: Number::Unknown,
            };
        };
        let returns = self.by_function[function.index()];
        let passed = |slot| {
            call.numbers.iter().find(|number| number.0 == slot).map_or(Number::Unknown, |number| number.1)
        };
        Returns {
            size: if let Number::Parameter(slot) = returns.size { passed(slot) } else { returns.size },
            ..returns
        }
    }

    fn judge(&self, draft: &Draft, callers: usize) -> Returns {
        let Some(trace) = self.trace(draft) else { return Returns::default() };
        let (mut forwards, mut is_general, mut sizes) = (0, false, SmallVec::<[Number; 2]>::new());
        let word = self.globals.word as i32;
        for source in &trace.sources {
            let mut allocates = |size: Number, varies: bool| {
                is_general |= varies;
                sizes.push(if source.shift == 0 { size } else { Number::Unknown });
            };
            match source.kind {
                Kind::Parameter(slot) if source.shift == 0 && slot < 32 => forwards |= 1 << slot,
                _ if source.shift % word != 0 => {}
                Kind::Block(block) => {
                    let size = draft.local(block).map_or(Number::Unknown, |local| draft.objects[local].size);
                    allocates(size, size.constant().is_none() && draft.takes_size);
                }
                Kind::Call(call) if self.of_call(&draft.calls[call]).forwards & 1 != 0 => {
                    let (call, size) = (&draft.calls[call], self.of_call(&draft.calls[call]).size);
                    allocates(
                        size,
                        size.constant().is_none()
                            && call.numbers.iter().any(|number| number.1.constant().is_none()),
                    );
                }
                Kind::Other(value) if draft.claims_fresh && value.var().is_some() => {
                    allocates(Number::Unknown, true)
                }
                _ => {}
            }
        }
        let is_wrapper = !sizes.is_empty()
            && (is_general || draft.claims_fresh || callers <= FEW_CALLERS || !fills(draft, &trace));
        sizes.dedup();
        let size = if let ([size], true) = (&sizes[..], is_wrapper) { *size } else { Number::Unknown };
        Returns { forwards: forwards | u32::from(is_wrapper), size }
    }

    /// Follows the result back through copies, constant steps and calls that forward.
    fn trace(&self, draft: &Draft) -> Option<Trace> {
        let definitions = draft.items.iter().filter_map(|item| match item.stmt {
            Stmt::Copy { to, .. } | Stmt::Offset { to, step: Step::Shift(_), .. } => Some((to.0, item.stmt)),
            Stmt::Call(call) => Some((draft.calls[call.index()].results.first()?.var()?.0, item.stmt)),
            _ => None,
        });
        let definitions = Lists::group(draft.vars as usize, definitions);
        let mut trace = Trace { sources: Vec::new(), seen: Vec::new() };
        let mut pending = vec![(Value::from(draft.result(0)), 0)];
        while let Some((value, shift)) = pending.pop() {
            if value == Value::NONE || trace.seen.contains(&(value, shift)) {
                continue;
            }
            trace.seen.push((value, shift));
            if trace.seen.len() > MOST_SOURCES {
                return None;
            }
            let mut add = |kind| trace.sources.push(Source { kind, shift });
            let Some(var) = value.var() else {
                let is_block =
                    draft.local(value).is_some_and(|local| draft.objects[local].flags.has(ObjectFlags::HEAP));
                add(if is_block { Kind::Block(value) } else { Kind::Other(value) });
                continue;
            };
            if definitions.of(var.0).is_empty() && var != draft.result(0) {
                add(if var.0 < draft.slots { Kind::Parameter(var.0) } else { Kind::Other(value) });
            }
            for &stmt in definitions.of(var.0) {
                match stmt {
                    Stmt::Copy { from, .. } => pending.push((from, shift)),
                    Stmt::Offset { from, step: Step::Shift(bytes), .. } => {
                        pending.push((from, shift.checked_add(bytes)?))
                    }
                    // The result itself cannot stand for what else a call gives.
                    Stmt::Call(_) if var == draft.result(0) => return None,
                    Stmt::Call(id) => {
                        let call = &draft.calls[id.index()];
                        let forwards = self.of_call(call).forwards;
                        add(if forwards == 0 { Kind::Other(value) } else { Kind::Call(id.index()) });
                        pending.extend(forwarded(call, forwards & !1).map(|argument| (argument, shift)));
                    }
                    _ => {}
                }
            }
        }
        Some(trace)
    }

    /// Builds the result again from the sources that are not forwarded.
    fn rewrite(&self, draft: &mut Draft, forwards: u32) {
        let Some(trace) = (forwards != 0).then(|| self.trace(draft)).flatten() else { return };
        let result = draft.result(0);
        draft.items.retain(|item| !matches!(item.stmt, Stmt::Copy { to, .. } if to == result));
        (draft.forwards, draft.block, draft.place) = (forwards, ENTRY, draft.home);
        // The first source to name a block or a call decides what takes its place.
        let mut replaced: Vec<(Kind, i32, Value)> = Vec::new();
        for &Source { kind, shift } in &trace.sources {
            let is_own = forwards & 1 != 0 && shift % self.globals.word as i32 == 0;
            let returned = match (kind, replaced.iter().find(|earlier| earlier.0 == kind)) {
                (_, Some(&(_, _, whole))) => whole,
                (Kind::Parameter(slot), _) if shift == 0 && slot < 32 && forwards >> slot & 1 != 0 => {
                    Value::NONE
                }
                (Kind::Parameter(slot), _) => VarId(slot).into(),
                (Kind::Block(block), _) if is_own => {
                    let own = draft.step(VarId(0).into(), Step::by(-i64::from(shift)));
                    draft.change_operands(|value| *value = if *value == block { own } else { *value });
                    replaced.push((kind, shift, own));
                    Value::NONE
                }
                (Kind::Call(call), _) => {
                    let own = if is_own {
                        draft.step(VarId(0).into(), Step::by(-i64::from(shift)))
                    } else {
                        Value::NONE
                    };
                    replaced.push((kind, shift, draft.calls[call].results[0]));
                    self.take_over(draft, call, own)
                }
                (Kind::Other(value), _) if is_own && draft.claims_fresh && value.var().is_some() => {
                    let own = draft.step(VarId(0).into(), Step::by(-i64::from(shift)));
                    value.var().into_iter().for_each(|var| add_to(draft, var, own));
                    draft.flags = draft.flags | FunctionFlags::TRUSTED;
                    Value::NONE
                }
                (Kind::Block(value) | Kind::Other(value), _) => value,
            };
            let returned = draft.step(returned, Step::by(shift.into()));
            draft.copy(result, returned);
        }
    }

    /// Passes `own` as the block of `call`, and adds to its result here what it would forward.
    /// Returns the rest of its result.
    fn take_over(&self, draft: &mut Draft, index: usize, own: Value) -> Value {
        let (rest, mask) = (draft.var(), self.of_call(&draft.calls[index]).forwards);
        let call = &mut draft.calls[index];
        let Some(whole) = call.results[0].var() else { return Value::NONE };
        call.forwards = if own == Value::NONE { mask & !1 } else { mask };
        if call.forwards & 1 != 0 {
            call.arguments[0] = own;
        }
        call.results[0] = rest.into();
        let parts: SmallVec<[Value; 4]> = forwarded(call, call.forwards).chain([rest.into()]).collect();
        parts.into_iter().for_each(|part| draft.copy(whole, part));
        if draft.claims_fresh && own != Value::NONE && mask & 1 == 0 {
            draft.copy(whole, own);
        }
        rest.into()
    }

    /// Gives its own object to each call that may reach a wrapper.
    fn add_sites(&self, draft: &mut Draft) {
        for index in 0..draft.items.len() {
            let Stmt::Call(id) = draft.items[index].stmt else { continue };
            let call = &draft.calls[id.index()];
            let named = self.globals.function_at(call.callee);
            let returns = self.of_call(call);
            let is_wrapper = returns.forwards & 1 != 0 && named != Some(crate::ir::FunctionId::UNKNOWN_CODE);
            if call.arguments[0] == Value::NONE
                && (is_wrapper || (named.is_none() && call.flags.has(CallFlags::INDIRECT)))
            {
                draft.place = draft.items[index].place;
                let name = named.map_or(&[][..], |function| self.globals.functions[function].name);
                draft.calls[id.index()].arguments[0] =
                    draft.object(ObjectFlags::HEAP, returns.size, self.globals.word, name);
            }
        }
    }
}

struct Trace {
    sources: Vec<Source>,
    /// Every value on the way, with its distance from the result.
    seen: Vec<(Value, i32)>,
}

impl Trace {
    fn has(&self, value: Value) -> bool {
        self.seen.iter().any(|seen| seen.0 == value)
    }
}

fn forwarded(call: &Call, mask: u32) -> impl Iterator<Item = Value> {
    call.arguments
        .iter()
        .take(32)
        .enumerate()
        .filter(move |(slot, _)| mask >> slot & 1 != 0)
        .map(|(_, &argument)| argument)
}

/// Makes every use of `var` see `value` too.
fn add_to(draft: &mut Draft, var: VarId, value: Value) {
    let both = draft.var();
    draft.change_operands(|operand| {
        *operand = if operand.var() == Some(var) { both.into() } else { *operand }
    });
    draft.copy(both, var.into());
    draft.copy(both, value);
}

/// Whether the function puts addresses into its result, or has another do so.
fn fills(draft: &Draft, trace: &Trace) -> bool {
    draft.items.iter().any(|item| match item.stmt {
        Stmt::Store { to, value, .. } => value != Value::NONE && trace.has(to.pointer),
        Stmt::BlockCopy { to, length, .. } => length != crate::ir::UNBOUNDED && trace.has(to),
        Stmt::Call(call) => {
            let call = &draft.calls[call.index()];
            !call.results.iter().any(|&result| trace.has(result))
                && call.arguments.iter().any(|&argument| trace.has(argument))
        }
        _ => false,
    })
}
