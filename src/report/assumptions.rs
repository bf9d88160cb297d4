//! Where the program leans on an assumption, and what could not be modelled.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::base::text::decode;
use crate::base::timing::zone;
use crate::clients::escapes::{CauseKind, RankedCause, Ranking};
use crate::ir::{CallFlags, CallId, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Stmt, Value};
use crate::rules::replaceable;
use crate::solution::Results;

#[derive(Serialize)]
pub(crate) struct Assumptions {
    /// What lets objects escape, costliest first.
    pub escape_causes: Vec<RankedCause>,
    /// The escaped objects that none of those is seen to let out.
    pub untraced_escapes: usize,
    /// Costliest first.
    pub unknown_functions: Vec<UnknownFunction>,
    /// Calls through a pointer that may reach a library's code, or other unknown code. Their arguments escape.
    pub unknown_indirect_calls: usize,
    /// The texts of the inline assembly that counts as unknown code, as a summary names them.
    pub unknown_assembly: Vec<String>,
    /// Variables that the program uses and does not define.
    pub unknown_variables: Vec<String>,
    /// `None` under `--no-types`.
    pub types: Option<TypeUse>,
    /// The pool summaries that were applied.
    pub pools: Vec<String>,
    /// Functions without a summary that were taken for pool allocators.
    pub found_pools: Vec<String>,
    /// Functions whose loop was taken for a `memcpy`.
    pub found_copies: Vec<String>,
    /// Functions whose `malloc` attribute was believed without proof.
    pub trusted_allocators: Vec<String>,
    /// Functions without a body or summary that are believed to only read, or not to keep some argument.
    pub trusted_declarations: Vec<String>,
    /// The program's own `malloc` and the like. Libraries are taken to call them only for blocks that a summary names.
    pub replaced_allocators: Vec<String>,
    /// Functions that look like pool allocators, but were not taken for one.
    pub possible_pools: Vec<String>,
    /// Functions that shift, scale or split an address, where the result was taken for a plain number.
    pub scrambled_addresses: Vec<String>,
    /// It has a `main` and loads code, which could use its exported symbols unseen.
    pub loads_plugins: bool,
    /// Under `--closed`: it loads code, and is taken to load none but `plugins`.
    pub closed: bool,
    /// The plug-ins among the inputs.
    pub plugins: Vec<String>,
    pub warnings: Vec<String>,
}

/// How much rests on the assumptions about types, in the reached functions.
#[derive(Serialize)]
pub(crate) struct TypeUse {
    pub accesses: usize,
    /// Those that name a struct member.
    pub typed_accesses: usize,
}

/// A function with neither body nor summary.
#[derive(Serialize)]
pub(crate) struct UnknownFunction {
    pub name: String,
    pub calls: usize,
    /// The objects that would escape if it were the only cause.
    pub escaped_objects: usize,
    /// The calls whose `unknown` result is used.
    pub unknown_results: usize,
}

/// The functions that load a plug-in.
const LOADERS: [&str; 7] = [
    "dlopen",
    "dlmopen",
    "g_module_open",
    "LoadLibraryA",
    "LoadLibraryW",
    "LoadLibraryExA",
    "LoadLibraryExW",
];

impl Results {
    pub(crate) fn assumptions(&self) -> Assumptions {
        zone!("assumptions");
        let program = self.ir();
        let reached = || program.par_function_ids().filter(|&function| self.aux.reached[function]);
        let originals =
            || program.par_original_ids().filter(|&own| self.reached(&program, own).next().is_some());
        let flagged = |flag| {
            let mut names: Vec<_> = originals()
                .filter(|&function| program[function].flags.has(flag))
                .map(|function| program.function_name(function))
                .collect();
            names.sort_unstable();
            names
        };
        // A file of format 1 has no such object, and stays open.
        let other_plugins: Vec<ObjectId> =
            program.object_ids().filter(|&object| program[object].is(ObjectFlags::PLUGIN)).collect();
        let runs_plugins = |function: FunctionId| {
            let mut callees = program.calls[program[function].calls.range()].iter().map(|call| call.callee);
            callees.any(|callee| callee.object().is_some_and(|object| other_plugins.contains(&object)))
        };
        let has_loader_summary = !other_plugins.is_empty() && reached().any(runs_plugins);
        let closed = self.options.closed && has_loader_summary;
        let is_loader = |object: ObjectId| {
            let is_unseen = program[program[object].function].flags.has(FunctionFlags::UNSEEN);
            (is_unseen || !closed)
                && LOADERS.iter().any(|name| name.as_bytes() == program.bytes(program[object].name))
        };
        let loaders: Vec<ObjectId> = program
            .functions
            .iter()
            .map(|function| function.object)
            .filter(|&object| is_loader(object))
            .collect();
        let loads = |function: FunctionId| {
            loaders.contains(&program[function].object)
                || program
                    .stmts(function)
                    .any(|(_, stmt)| matches!(stmt, Stmt::Summarised(callee) if loaders.contains(&callee)))
        };
        let external = self.aux.sets.escaped().filter(|&object| program[object].is(ObjectFlags::EXTERNAL));
        let texts =
            |spans: &[crate::ir::Span]| spans.iter().map(|&span| decode(program.bytes(span))).collect();
        let is_indirect = |call: &&CallId| program[**call].flags.has(CallFlags::INDIRECT);
        let is_replacement = |&function: &FunctionId| {
            let object = &program[program[function].object];
            object.is(ObjectFlags::EXPORTED) && replaceable::duty(program.bytes(object.name)).is_some()
        };
        let accesses = || originals().flat_map_iter(|function| program.accesses_in(function));
        let types = (!self.options.no_types).then(|| TypeUse {
            accesses: accesses().count(),
            typed_accesses: accesses().filter(|access| access.field.is_certain()).count(),
        });
        let Ranking { causes, untraced } = Ranking::new(self);
        Assumptions {
            types,
            unknown_functions: self.unknown_functions(&program, &causes),
            escape_causes: causes,
            untraced_escapes: untraced,
            unknown_indirect_calls: program.count_in_source(
                self.calls
                    .callers(FunctionId::UNKNOWN_CODE)
                    .iter()
                    .filter(is_indirect)
                    .map(|&call| &program[call]),
            ),
            unknown_assembly: texts(program.unknown_assembly),
            unknown_variables: external.map(|object| program.name(object)).collect(),
            pools: texts(program.pools),
            found_pools: flagged(FunctionFlags::ASSUMED_POOL),
            found_copies: flagged(FunctionFlags::ASSUMED_COPY),
            trusted_allocators: flagged(FunctionFlags::TRUSTED),
            trusted_declarations: program
                .original_ids()
                .filter(|&function| program[function].flags.has(FunctionFlags::PROMISES))
                .map(|function| program.function_name(function))
                .collect(),
            replaced_allocators: program
                .function_ids()
                .filter(is_replacement)
                .map(|own| program.function_name(own))
                .collect(),
            possible_pools: flagged(FunctionFlags::CARVES),
            scrambled_addresses: flagged(FunctionFlags::SCRAMBLES),
            loads_plugins: self.calls.start == FunctionId::START_PROGRAM
                && ((has_loader_summary && !closed) || (!loaders.is_empty() && reached().any(loads))),
            closed,
            plugins: texts(program.plugins),
            warnings: texts(program.warnings),
        }
    }

    fn unknown_functions(&self, program: &Program<'_>, causes: &[RankedCause]) -> Vec<UnknownFunction> {
        let is_unseen = |&function: &FunctionId| {
            self.aux.reached[function] && program[function].flags.has(FunctionFlags::UNSEEN)
        };
        let unseen = causes.iter().filter(|cause| cause.kind == CauseKind::NoSummary);
        let escaped: FxHashMap<_, _> = unseen.map(|cause| (&cause.name, cause.escaped_objects)).collect();
        let describe = |function: FunctionId| {
            let calls = self.calls.callers(function).iter().map(|&call| &program[call]);
            let is_used = |call: &&crate::ir::Call| {
                program.operands(call.results).iter().any(|&result| result != Value::NONE)
            };
            let name = program.function_name(function);
            UnknownFunction {
                calls: program.count_in_source(calls.clone()),
                escaped_objects: escaped.get(&name).copied().unwrap_or(0),
                unknown_results: program.count_in_source(calls.filter(is_used)),
                name,
            }
        };
        let mut found: Vec<_> = program.function_ids().filter(is_unseen).map(describe).collect();
        found.sort_by(|a, b| {
            (b.escaped_objects + b.unknown_results, &a.name)
                .cmp(&(a.escaped_objects + a.unknown_results, &b.name))
        });
        found
    }
}
