//! What `analyze` says was assumed, or could not be modelled.

use std::io::{self, Write};

use super::output::{counted, grouped};
use crate::base::text::printable;
use crate::clients::escapes::CauseKind;
use crate::report::assumptions::Assumptions;

/// Text shows this many names of each list.
const MOST_SHOWN: usize = 10;

pub(super) fn text(out: &mut dyn Write, assumed: &Assumptions) -> io::Result<()> {
    causes(out, assumed)?;
    let unknown = Vec::from_iter(assumed.unknown_functions.iter().map(|function| function.name.clone()));
    list(out, "No body and no summary, costliest first (add summaries with --models)", &unknown)?;
    list(out, "Inline assembly that is not understood, by its name in a summary", &assumed.unknown_assembly)?;
    if assumed.unknown_indirect_calls > 0 {
        let calls = counted(assumed.unknown_indirect_calls, "indirect call");
        writeln!(out, "\nAt {calls}, code outside the program may run, and the arguments escape.")?;
    }
    if let Some(types) = &assumed.types {
        let (typed, all) = (grouped(types.typed_accesses), grouped(types.accesses));
        writeln!(
            out,
            "\nThe program is assumed to keep to its struct and function types, but for the casts that"
        )?;
        writeln!(
            out,
            "show in its code (--no-types turns this off). {typed} of {all} loads and stores name a member."
        )?;
    }
    list(out, "Defined elsewhere, and so holding `unknown`", &assumed.unknown_variables)?;
    list(
        out,
        "Pool allocators assumed to hand out separate blocks (--no-pools turns this off)",
        &assumed.pools,
    )?;
    list(out, "Taken for pool allocators by their code (--no-pools turns this off)", &assumed.found_pools)?;
    list(out, "Taken for a memcpy by their code (--no-pools turns this off)", &assumed.found_copies)?;
    list(out, "Assumed to return new memory, as their malloc attribute says", &assumed.trusted_allocators)?;
    list(
        out,
        "Assumed to only read, or not to keep an argument, as their attributes say (a summary overrides that)",
        &assumed.trusted_declarations,
    )?;
    list(
        out,
        "Libraries are assumed to call these only for the blocks that their summaries name",
        &assumed.replaced_allocators,
    )?;
    list(
        out,
        "These look like pool allocators; a [[pool]] summary would sharpen the answer",
        &assumed.possible_pools,
    )?;
    list(
        out,
        "Assumed to make a plain number of an address, such as a hash (--all-integers turns this off)",
        &assumed.scrambled_addresses,
    )?;
    list(out, "Plug-ins among the inputs", &assumed.plugins)?;
    if assumed.closed && assumed.plugins.is_empty() {
        writeln!(out, "\nThe program can load plug-ins, and is assumed to load none (--closed).")?;
        writeln!(out, "None is among the inputs, so a call through what it looks up in one has no target.")?;
    } else if assumed.closed {
        writeln!(out, "\nThe program is assumed to load no other plug-ins than these (--closed).")?;
    }
    if assumed.closed {
        writeln!(out, "A name that it computes is assumed to be none of the system's libraries.")?;
    }
    if assumed.loads_plugins {
        writeln!(out, "\nThe program loads plug-ins, which are assumed to use only what it hands them.")?;
        writeln!(out, "With --library they may use everything that it exports.")?;
        writeln!(out, "If all of them are among the inputs, or it loads none, say so with --closed.")?;
    }
    Ok(())
}

fn causes(out: &mut dyn Write, assumed: &Assumptions) -> io::Result<()> {
    if assumed.escape_causes.is_empty() {
        return Ok(());
    }
    writeln!(out, "\nWhat lets objects escape, by estimate (`why --target unknown` shows how):")?;
    writeln!(out, "  lets escape  no other does  cause")?;
    for cause in assumed.escape_causes.iter().take(MOST_SHOWN) {
        let [escaped, freed] = [cause.escaped_objects, cause.freed_objects].map(grouped);
        let name = printable(&cause.name);
        let words = match cause.kind {
            CauseKind::NoSummary => format!("{name}, which has no summary"),
            CauseKind::Summary => format!("{name}, as its summary says"),
            CauseKind::Variable => format!("{name}, which is shared with code outside the program"),
            CauseKind::LibraryCode => format!("{name}, which leads into a library"),
            CauseKind::Plugins => "plug-ins beyond the inputs (--closed says that there are none)".into(),
            CauseKind::Entries => "the entries and exports, which code outside the program uses".into(),
            CauseKind::FixedAddress => format!("a fixed address in {name}"),
        };
        writeln!(out, "{escaped:>13}{freed:>15}  {words}")?;
    }
    if let more @ 1.. = assumed.escape_causes.len().saturating_sub(MOST_SHOWN) {
        writeln!(out, "  and {} more; --format json lists them all", grouped(more))?;
    }
    if assumed.untraced_escapes > 0 {
        writeln!(
            out,
            "  {} could not be traced to a cause",
            counted(assumed.untraced_escapes, "escaped object")
        )?;
    }
    Ok(())
}

fn list(out: &mut dyn Write, title: &str, names: &[String]) -> io::Result<()> {
    if names.is_empty() {
        return Ok(());
    }
    let shown = printable(&names[..names.len().min(MOST_SHOWN)].join(", "));
    match names.len().saturating_sub(MOST_SHOWN) {
        0 => writeln!(out, "\n{title}:\n  {shown}"),
        more => writeln!(out, "\n{title}:\n  {shown} and {} more", grouped(more)),
    }
}
