//! Which sections lie between the symbols that a linker defines.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::frontend::input::placement::{self, Kept, Placed};

/// The words by which the names of a range's two ends differ.
const ENDS: [&str; 10] =
    ["start", "begin", "first", "highest", "base", "stop", "end", "last", "lowest", "limit"];

/// The section whose start or end every ELF linker makes `name`, if nothing else defines it.
pub(super) fn section_of(name: &[u8]) -> Option<&[u8]> {
    name.strip_prefix(b"__start_").or_else(|| name.strip_prefix(b"__stop_"))
}

/// Each symbol of a script, with the items that a pointer from it may come to.
///
/// Symbols such as `__init_start` and `__init_end` enclose their range. Any other has that of the closest such pair
/// around it, or else its output section; between two of those, it has both.
pub(super) fn ranges(placed: &[Placed]) -> Vec<(&str, Range<usize>)> {
    let symbols = || {
        placed.iter().enumerate().filter_map(|(at, item)| {
            if let Placed::Symbol(name) = item { Some((at, &name[..])) } else { None }
        })
    };
    let stem = |name: &str| String::from_iter(name.split('_').filter(|word| !ENDS.contains(word)));
    let mut pairs = FxHashMap::<String, Range<usize>>::default();
    for (at, name) in symbols() {
        pairs.entry(stem(name)).or_insert(at..at).end = at;
    }
    pairs.retain(|_, range| !Range::is_empty(range));
    let is_sections = |item: &Placed| matches!(item, Placed::Sections { .. });
    let output_section = |at: usize| {
        let (before, after) = placed.split_at(at);
        let (start, end) = (
            before.iter().rposition(is_sections).unwrap_or(0),
            after.iter().position(is_sections).unwrap_or(0) + at,
        );
        let is_outside = |range: Range<usize>| placed[range].contains(&Placed::Boundary);
        let (start, end) = match (is_outside(start..at), is_outside(at..end)) {
            (true, false) => (at, end),
            (false, true) => (start, at),
            _ => (start, end),
        };
        let is_boundary = |item: &Placed| *item == Placed::Boundary;
        placed[..start].iter().rposition(is_boundary).unwrap_or(0)
            ..placed[end..].iter().position(is_boundary).map_or(placed.len(), |more| end + more)
    };
    let range = |(at, name)| {
        let around =
            || pairs.values().filter(|own| own.contains(&at)).min_by_key(|own| (own.len(), own.start));
        (name, pairs.get(&stem(name)).or_else(around).cloned().unwrap_or_else(|| output_section(at)))
    };
    symbols().map(range).collect()
}

/// The items that may take the section `name`, in order. The last takes it from all files that are left.
///
/// A section that no pattern fits goes with the one whose name it extends, as an earlier partial link would put it.
pub(super) fn places_of(placed: &[Placed], name: &[u8]) -> Vec<(usize, Kept)> {
    let search = |fits: &dyn Fn(&[u8]) -> bool| {
        let mut found = Vec::new();
        for (at, item) in placed.iter().enumerate() {
            if let Placed::Sections { patterns, kept } = item
                && patterns.iter().any(|own| fits(own.as_bytes()))
            {
                found.push((at, *kept));
                if *kept != Kept::Some {
                    break;
                }
            }
        }
        found
    };
    let found = search(&|pattern| placement::fits(pattern, name));
    if !found.is_empty() {
        return found;
    }
    let mut extended =
        search(&|pattern| name.strip_prefix(pattern).is_some_and(|rest| rest.starts_with(b".")));
    extended.retain(|own| own.1 != Kept::None);
    extended
}
