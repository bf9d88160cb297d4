//! The call graph as text, with one line for each call.

use std::io::{self, Write};

use croaring::Bitmap;
use rustc_hash::FxHashMap;

use super::UNKNOWN;
use crate::base::text::printable;
use crate::cli::listing::cut;
use crate::cli::output::{self, grouped};
use crate::ir::{FunctionId, Program};
use crate::source::call_graph::Selected;
use crate::source::instructions::readable_name;

/// A list is also cut before the name that would make it longer than this. C++ names often have 100 characters.
const WIDEST_LIST: usize = 200;

pub(super) fn write(
    out: &mut dyn Write,
    program: &Program<'_>,
    selected: &Selected<'_>,
    all: bool,
) -> io::Result<()> {
    let mut lists = FxHashMap::default();
    for site in &selected.sites {
        let (names, rest) =
            &*lists.entry(site.list).or_insert_with(|| list(program, selected.graph.targets(site), all));
        let targets = match (names.is_empty(), site.unknown) {
            (true, false) => "nothing".to_owned(),
            (true, true) => UNKNOWN.to_owned(),
            (false, false) => format!("{names}{rest}"),
            (false, true) => format!("{names}, {UNKNOWN}{rest}"),
        };
        let filtered = match site.filtered {
            0 => String::new(),
            filtered => format!(" ({filtered} of other types left out)"),
        };
        let how = match site.via {
            Some(via) => format!(" (through {})", printable(&program.name(via))),
            None if site.indirect => " (indirect)".to_owned(),
            None => String::new(),
        };
        let place = program.place(site.at);
        writeln!(
            out,
            "{}{}{how} -> {targets}{filtered}{}{}",
            output::prefix(program.file(place).as_deref(), place.line()),
            printable(&readable_name(program, site.caller)),
            output::stage(site.stage),
            if site.reached { "" } else { " [unreached]" }
        )?;
    }
    Ok(())
}

/// The names that are shown, and the words for the others.
fn list(program: &Program<'_>, targets: &Bitmap, all: bool) -> (String, String) {
    let mut sorted = Vec::from_iter(targets.iter().map(FunctionId));
    sorted.sort_by_key(|&own| program.bytes(program[program[own].object].name));
    let (mut names, mut width) = (Vec::new(), 0);
    for &function in cut(&sorted, all).0 {
        let name = printable(&readable_name(program, function));
        width += name.chars().count() + ", ".len();
        if !all && width > WIDEST_LIST && !names.is_empty() {
            break;
        }
        names.push(name);
    }
    let rest = match sorted.len() - names.len() {
        0 => String::new(),
        more => format!(" and {} more; --all lists them", grouped(more)),
    };
    (names.join(", "), rest)
}
