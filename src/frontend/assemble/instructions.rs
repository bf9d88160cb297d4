//! The loads and stores of the bitcode, and what tells functions of one name apart, on their way into the IR.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Starts, table, take};
use crate::base::ids::Id;
use crate::error::Result;
use crate::frontend::draft::{Draft, FUNCTIONS_PER_TASK};
use crate::frontend::globals::{Code, Globals};
use crate::frontend::llvm::Linkage;
use crate::ir::{FunctionId, Listing, MemoryInstruction, Span, Tables, check_size};

pub(super) fn add(
    globals: &Globals<'_>,
    drafts: &[Draft],
    starts: &[Starts],
    tables: &mut Tables,
) -> Result<()> {
    let (mut accesses, mut first_steps) = (0, Vec::with_capacity(drafts.len()));
    for draft in drafts {
        let promoted = tables.promoted_accesses.len();
        tables.promoted_accesses.extend(&draft.promoted_accesses);
        first_steps.push(tables.access_steps.len() as u32);
        tables.access_steps.extend(draft.access_steps.iter().map(|step| step.pack()));
        tables.listings.push(Listing {
            instructions: draft.instructions,
            accesses: Span::new(accesses, accesses + draft.accesses.len()),
            promoted_accesses: Span::new(promoted, tables.promoted_accesses.len()),
            qualifier: Span::default(),
        });
        accesses += draft.accesses.len();
    }
    check_size("loads and stores", accesses + tables.promoted_accesses.len())?;
    check_size("steps of addresses", tables.access_steps.len())?;

    tables.accesses = table(accesses);
    let mut rest = &mut tables.accesses[..];
    let shares: Vec<_> = drafts.iter().map(|draft| take(&mut rest, draft.accesses.len())).collect();
    let fill = |(function, share): (usize, &mut [MemoryInstruction])| {
        let draft = &drafts[function];
        for (to, access) in share.iter_mut().zip(&draft.accesses) {
            let pointer = starts[function].moved(draft.first_object, access.pointer);
            *to = MemoryInstruction { pointer, steps: access.steps.moved(first_steps[function]), ..*access };
        }
    };
    shares.into_par_iter().enumerate().with_max_len(FUNCTIONS_PER_TASK).for_each(fill);
    qualify_namesakes(globals, tables);
    Ok(())
}

/// Where functions with bodies share a name, all but the first one that is not static get their source
/// file as a qualifier. If that is shared too, the later ones get `~2`, `~3` and so on behind it.
fn qualify_namesakes(globals: &Globals<'_>, tables: &mut Tables) {
    let bodies = || {
        globals.functions.iter().enumerate().filter_map(|(id, function)| match function.code {
            Code::Body(symbol) => Some((FunctionId::new(id), function.name, symbol)),
            _ => None,
        })
    };
    // For each name: how many functions have it, and whether one of them goes without a qualifier.
    let mut names: FxHashMap<&[u8], (u32, bool)> = FxHashMap::default();
    bodies().for_each(|(_, name, _)| names.entry(name).or_default().0 += 1);
    let mut used: FxHashMap<(&[u8], &str), u32> = FxHashMap::default();
    for (id, name, symbol) in bodies() {
        let Some((2.., is_taken)) = names.get_mut(name) else { continue };
        if globals.linked.global(symbol).linkage != Linkage::Local && !std::mem::replace(is_taken, true) {
            continue;
        }
        let file = match globals.linked.module(symbol).source_name.as_str() {
            "" => "-",
            file => file,
        };
        let qualifier = match used.entry((name, file)).and_modify(|count| *count += 1).or_insert(1) {
            1 => file.to_owned(),
            count => format!("{file}~{count}"),
        };
        tables.listings[id.index()].qualifier = tables.add_text(qualifier.as_bytes());
    }
}
