//! Warns of inputs that have no effect: bitcode without code, and summaries of names that the program lacks.

use std::borrow::Cow;

use super::Linked;
use crate::base::spelling::Spellings;
use crate::base::text::some_of;
use crate::frontend::link;
use crate::frontend::llvm::{Global, GlobalKind};
use crate::frontend::summary::{Summaries, UserFile};

/// How many absent names get a suggestion. Each search reads all of the program's names, and a summary file
/// that serves many programs may have thousands that this one lacks.
const MOST_LOOKED_UP: usize = 40;

pub(in crate::frontend) fn warnings(linked: &Linked<'_>, summaries: &Summaries) -> Vec<String> {
    let has_code =
        globals(linked).any(|global| global.defined && matches!(global.kind, GlobalKind::Function(_)));
    let mut warnings = Vec::from_iter((!has_code).then(|| without_code(linked)));
    if !summaries.user_files().is_empty() {
        let functions = names(linked, |kind| matches!(kind, GlobalKind::Function(_) | GlobalKind::Ifunc));
        let variables = names(linked, |kind| matches!(kind, GlobalKind::Variable { .. }));
        let [functions, variables] =
            [&functions, &variables].map(|all| Vec::from_iter(all.iter().map(|name| &**name)));
        warnings
            .extend(summaries.user_files().iter().filter_map(|file| unmatched(file, &functions, &variables)));
    }
    warnings
}

fn without_code(linked: &Linked<'_>) -> String {
    let mut files: Vec<_> = linked.parts.iter().map(|part| &part.name).collect();
    files.dedup();
    let place = if files.is_empty() { "the input".to_owned() } else { some_of(&files) };
    format!(
        "no function has a body in {place}, so there is nothing to analyse; give the bitcode of the program's code"
    )
}

fn globals<'a>(linked: &'a Linked<'_>) -> impl Iterator<Item = &'a Global<'a>> {
    linked.parts.iter().flat_map(|part| &part.module.globals)
}

/// The names by which a summary can refer to the globals of the wanted kinds, sorted.
fn names<'a>(linked: &'a Linked<'_>, is_wanted: fn(GlobalKind) -> bool) -> Vec<Cow<'a, [u8]>> {
    let mut names = Vec::new();
    for global in globals(linked).filter(|global| is_wanted(global.kind)) {
        names.push(link::name(global).into());
        names.extend(link::undecorated(global));
    }
    names.sort_unstable();
    names.dedup();
    names
}

fn unmatched(file: &UserFile, functions: &[&[u8]], variables: &[&[u8]]) -> Option<String> {
    if file.is_empty {
        return Some(format!("{}: it holds no summaries", file.name));
    }
    let kinds = [("function", &file.functions, functions), ("variable", &file.variables, variables)];
    let clauses = kinds.into_iter().filter_map(|(kind, patterns, names)| {
        let absent: Vec<_> = patterns.iter().filter(|pattern| !matches_any(pattern, names)).collect();
        (!absent.is_empty()).then(|| format!("no {kind} {}", with_close_names(&absent, names)))
    });
    let clauses: Vec<_> = clauses.collect();
    (!clauses.is_empty()).then(|| format!("{}: the program has {}", file.name, clauses.join(", and ")))
}

fn matches_any(pattern: &str, sorted: &[&[u8]]) -> bool {
    let Some(prefix) = pattern.strip_suffix('*').map(str::as_bytes) else {
        return sorted.binary_search(&pattern.as_bytes()).is_ok();
    };
    sorted.get(sorted.partition_point(|&name| name < prefix)).is_some_and(|name| name.starts_with(prefix))
}

/// Lists the absent names. Those that resemble one of the program's come first, as they are likely typos.
fn with_close_names(absent: &[&String], names: &[&[u8]]) -> String {
    let spellings = Spellings::new(names);
    let (mut slips, mut others) = (Vec::new(), Vec::new());
    for (index, name) in absent.iter().enumerate() {
        match (index < MOST_LOOKED_UP).then(|| spellings.closest(name)).flatten() {
            Some(close) => slips.push(format!("`{name}` (similar: {close})")),
            None => others.push(format!("`{name}`")),
        }
    }
    some_of(&[slips, others].concat())
}
