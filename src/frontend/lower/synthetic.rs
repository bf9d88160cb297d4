//! Bodies for the functions that have none: start-up, unknown code, summaries and ifuncs.

use smallvec::SmallVec;

use super::summaries::{Argument, Arguments};
use super::{start, summaries};
use crate::frontend::constants::Constants;
use crate::frontend::draft::{Call, Draft, EXIT, Number, at};
use crate::frontend::globals::{ASSEMBLY, Code, Function, Globals};
use crate::frontend::layout::Layout;
use crate::frontend::link::Symbol;
use crate::frontend::llvm::GlobalKind;
use crate::frontend::summary::Summary;
use crate::ir::{Barrier, CallFlags, FunctionFlags, FunctionId, Value, VarId};

pub(in crate::frontend) fn draft(globals: &Globals<'_>, id: FunctionId) -> Draft {
    let function = &globals.functions[id];
    let mut draft = match function.code {
        Code::StartProgram => start::draft(globals, true),
        Code::StartLibrary => start::draft(globals, false),
        Code::Unknown => unknown_code(globals),
        Code::Summary(summary) | Code::Intrinsic(Some(summary)) => summarised(globals, id, summary),
        Code::Ifunc(symbol) => ifunc(globals, function, symbol),
        Code::Unseen | Code::Intrinsic(None) => {
            let mut draft = Draft::new(globals.count(), 0, 1);
            let result = draft.result(0).into();
            let call = Call::synthetic(unknown_code_address(), [draft.rest().into()]);
            draft.call(Call { results: [result].into_iter().collect(), ..call });
            let declared = function.symbol.map(|symbol| globals.linked.global(symbol).kind);
            let promises = matches!((function.code, declared), (Code::Unseen, Some(GlobalKind::Function(own)))
                if own.promises.only_reads || own.promises.not_kept != 0);
            Draft { flags: FunctionFlags::UNSEEN | FunctionFlags::PROMISES.when(promises), ..draft }
        }
        Code::Stub | Code::Empty | Code::Body(_) => {
            Draft { flags: FunctionFlags::SUMMARISED, ..declared(globals, function, 1) }
        }
    };
    if let Some(symbol) = function.symbol {
        let (layout, ty) = (Layout::of(globals.linked.module(symbol)), globals.linked.global(symbol).ty);
        (draft.signature, draft.takes_size) = (layout.signature(ty), layout.takes_size(ty));
    }
    draft.jump(EXIT);
    draft
}

pub(super) fn unknown_code_address() -> Value {
    Value::address(Globals::object_of(FunctionId::UNKNOWN_CODE))
}

/// A library's nameless function has no type. Any arguments beyond this many share one set.
const NAMELESS_PARAMETERS: usize = 8;

/// The slots that each parameter of `function` takes.
fn parameter_slots(globals: &Globals<'_>, function: &Function<'_>) -> SmallVec<[usize; 8]> {
    let Some(symbol) = function.symbol else { return SmallVec::from_elem(1, NAMELESS_PARAMETERS) };
    let layout = Layout::of(globals.linked.module(symbol));
    layout.function(globals.linked.global(symbol).ty).1.iter().map(|&ty| layout.slots(ty)).collect()
}

fn declared(globals: &Globals<'_>, function: &Function<'_>, results: usize) -> Draft {
    Draft::new(globals.count(), parameter_slots(globals, function).iter().sum(), results)
}

/// The body of a summarised function, for calls through a pointer. A call by name has the summary written out in its place.
fn summarised(globals: &Globals<'_>, id: FunctionId, summary: &Summary) -> Draft {
    let mut draft = declared(globals, &globals.functions[id], 1);
    let mut next = 1;
    let argument = |slots: usize| {
        let first = next;
        next += slots as u32;
        Argument {
            value: draft.union((first..next).map(|slot| VarId(slot).into())),
            number: Number::Parameter(first),
        }
    };
    let arguments = parameter_slots(globals, &globals.functions[id]).into_iter().map(argument).collect();
    let arguments = Arguments { callee: Globals::object_of(id), arguments, rest: draft.rest().into() };
    let result = match (
        summaries::only_jump(globals, &mut draft, summary, &arguments),
        globals.functions[id].symbol,
    ) {
        (Some(callee), Some(symbol)) => {
            let result = draft.var().into();
            let call = Call {
                flags: CallFlags::INDIRECT.when(globals.function_at(callee).is_none()),
                signature: Layout::of(globals.linked.module(symbol))
                    .signature(globals.linked.global(symbol).ty),
                results: [result].into_iter().collect(),
                ..Call::synthetic(callee, (1..draft.slots).map(|slot| VarId(slot).into()))
            };
            draft.call(call);
            result
        }
        _ => summaries::lower(globals, &mut draft, summary, &arguments),
    };
    draft.copy(draft.result(0), result);
    let takes_size = globals.functions[id].symbol.is_none();
    Draft { flags: draft.flags | FunctionFlags::SUMMARISED, takes_size, ..draft }
}

/// The body of an ifunc, which calls whatever its resolver returns.
fn ifunc(globals: &Globals<'_>, function: &Function<'_>, symbol: Symbol) -> Draft {
    let (module, global) = (globals.linked.module(symbol), globals.linked.global(symbol));
    let layout = Layout::of(module);
    let mut draft =
        declared(globals, function, layout.function(global.ty).0.map_or(0, |ty| layout.results(ty)));
    // Under lazy binding the resolver runs at the first call.
    let chosen = maybe_resolve(globals, &mut draft, symbol);
    let results: SmallVec<[Value; 2]> = (0..draft.results).map(|_| draft.var().into()).collect();
    let call = Call::synthetic(chosen, (1..=draft.slots).map(|slot| VarId(slot).into()));
    draft.call(Call { flags: CallFlags::INDIRECT, results: results.clone(), ..call });
    results.into_iter().enumerate().for_each(|(word, result)| draft.copy(draft.result(word), result));
    draft
}

/// Calls the resolver of the ifunc `symbol` on one path of two, and returns its result.
fn maybe_resolve(globals: &Globals<'_>, draft: &mut Draft, symbol: Symbol) -> Value {
    let (module, global) = (globals.linked.module(symbol), globals.linked.global(symbol));
    let resolver =
        global.init.map(|init| Constants { module, body: None }.scalar(init).references).unwrap_or_default();
    let resolver = resolver
        .first()
        .map_or(Value::UNKNOWN, |&reference| Value::address(globals.peek(symbol.part, reference).object));
    let chosen: Value = draft.var().into();
    // Some loaders pass a description of the processor.
    maybe_call(
        draft,
        Call {
            results: [chosen].into_iter().collect(),
            ..Call::synthetic(resolver, [Value::NONE, Value::UNKNOWN])
        },
    );
    chosen
}

pub(super) fn maybe_call(draft: &mut Draft, call: Call) {
    let before = draft.split();
    draft.call(call);
    draft.split();
    draft.edges.push((before, draft.block));
}

/// What may run before any constructor: the resolvers of ifuncs, in any order, and top-level assembly.
pub(super) fn load_program(globals: &Globals<'_>, draft: &mut Draft) {
    draft.split();
    let head = draft.block;
    let ifuncs = globals
        .functions
        .iter()
        .filter_map(|function| if let Code::Ifunc(symbol) = function.code { Some(symbol) } else { None });
    ifuncs.for_each(|symbol| _ = maybe_resolve(globals, draft, symbol));
    if draft.block != head {
        draft.jump(head);
        draft.split();
    }
    if !globals.assembly_names.used.is_empty() {
        maybe_call(draft, Call::synthetic(Value::address(Globals::object_of(ASSEMBLY)), []));
    }
}

/// The contract's escape rule. The solvers add its calls of escaped functions.
fn unknown_code(globals: &Globals<'_>) -> Draft {
    let mut draft = Draft::new(globals.count(), 0, 1);
    let everywhere = at(Value::UNKNOWN, globals.word);
    draft.barrier(Barrier::RESUME);
    draft.add(everywhere, Value::UNKNOWN);
    draft.add(everywhere, draft.rest().into());
    // The block that a call through `unknown` may get is unknown code's to keep.
    draft.add(everywhere, VarId(0).into());
    draft.forwards = 1;
    draft.add(at(globals.cell("exception"), globals.word), Value::UNKNOWN);
    draft.barrier(Barrier::THREADS | Barrier::SIGNALS);
    draft.copy(draft.result(0), Value::UNKNOWN);
    draft
}
