//! From LLVM modules to the compact IR.
//!
//! Linking gives every global an object. Each function then becomes a [`Draft`] with numbers of its
//! own, so all are lowered in parallel. Two passes look across functions: one for those that never
//! return, and one for allocator wrappers. Assembly moves the drafts into the flat tables.

mod assemble;
mod compact;
mod constants;
mod draft;
mod globals;
mod idle;
mod layout;
mod link;
mod lower;
mod made_up;
mod noreturn;
mod pools;
mod simplify;
mod source;
mod summary;
mod wrappers;

use rayon::prelude::*;

use self::draft::Draft;
use self::globals::{Code, Globals};
use crate::base::graph::Graph;
use crate::base::timing::zone;
use crate::error::{Error, Result};
use crate::input::Units;
use crate::ir::{FunctionId, Tables};
use crate::llvm::{Module, ReadError};
use crate::model::summary::Summaries;

/// Turns the bytes of one file into its modules.
pub(crate) type Reader = for<'a> fn(&'a [u8]) -> std::result::Result<Vec<Module<'a>>, ReadError>;

/// The most functions that a thread takes at once. They differ too much in size for larger pieces to even out.
const PIECE: usize = 64;

pub(crate) struct Settings<'a> {
    pub summaries: &'a Summaries,
    /// Whether the shipped pool summaries apply.
    pub pools: bool,
    /// Whether allocator wrappers are looked for.
    pub wrappers: bool,
}

/// `parts` are what [`read`] makes of `units`.
pub(crate) fn import(units: &Units, parts: Vec<link::Part<'_>>, settings: &Settings<'_>) -> Result<Tables> {
    let mut linked = link::link(parts)?;
    linked.warnings.extend(units.warnings.iter().cloned());
    let idle = idle::warnings(&linked, settings.summaries);
    linked.warnings.extend(idle);
    let globals = Globals::new(&linked, settings)?;
    let (drafts, data) = rayon::join(|| draft_all(&globals), || globals.data());
    let mut drafts = drafts?;

    let callers = callers(&globals, &drafts);
    let returns = noreturn::infer(&globals, &drafts, &callers);
    {
        zone!("simplify");
        drafts.par_iter_mut().with_max_len(PIECE).for_each(|draft| {
            noreturn::prune(&globals, draft, &returns);
            simplify::simplify(draft, globals.word);
        });
    }
    pools::apply(&globals, &mut drafts);
    wrappers::apply(&globals, &mut drafts, &callers, settings);
    drafts.par_iter_mut().with_max_len(PIECE).for_each(compact::compact);
    assemble::assemble(&globals, data, drafts)
}

pub(crate) fn read(units: &Units, reader: Reader) -> Result<Vec<link::Part<'_>>> {
    zone!("read");
    let read = units.list().into_par_iter().map(|unit| {
        let modules = reader(unit.bytes).map_err(|cause| Error::input(&unit.name, cause))?;
        let part = |module| link::Part {
            name: unit.name.clone(),
            optional: unit.optional,
            shared: unit.shared,
            module,
        };
        Ok(modules.into_iter().map(part).collect::<Vec<_>>())
    });
    Ok(first_error(read.collect())?.into_iter().flatten().collect())
}

fn draft_all(globals: &Globals<'_>) -> Result<Vec<Draft>> {
    zone!("lower");
    let draft = |function: FunctionId| match globals.functions[function].code {
        Code::Body(symbol) => lower::lower(globals, symbol),
        _ => Ok(made_up::draft(globals, function)),
    };
    first_error(
        (0..globals.functions.len() as u32)
            .into_par_iter()
            .with_max_len(PIECE)
            .map(FunctionId)
            .map(draft)
            .collect(),
    )
}

/// Unlike a parallel `collect`, this picks the same error on every run.
fn first_error<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    results.into_iter().collect()
}

/// The functions that call each function by name.
fn callers(globals: &Globals<'_>, drafts: &[Draft]) -> Graph {
    zone!("callers");
    let edges = drafts.par_iter().enumerate().flat_map_iter(|(caller, draft)| {
        draft.calls.iter().filter_map(move |call| Some((globals.function_at(call.callee)?.0, caller as u32)))
    });
    Graph::sorted(drafts.len(), edges.collect())
}
