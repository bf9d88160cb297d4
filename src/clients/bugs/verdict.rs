//! Joins what all roots have found into one list.
//!
//! A root knows nothing of its arguments, so it may find a bug on a path that no caller can take, as when all pass
//! the same flag. Its callers are roots too. If each has followed it on every path without meeting that bug, the
//! finding is only possible.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_64;

use super::Bug;
use super::explore::Outcome;
use super::report::{Candidate, Cause};
use super::survey::Survey;
use crate::ir::{FunctionId, Place};
use crate::source::functions::without_parameters;
use crate::source::steps::Sources;

/// A comment with this text suppresses the findings on its line, or on the next if it stands alone.
const SUPPRESSION: &str = "sfs-fast: ignore";

/// One finding for each cause: the certain first, and then by file and line. `outcomes` is by function.
pub(super) fn findings(survey: &Survey<'_>, outcomes: &[Option<Outcome>]) -> Vec<Bug> {
    let mut best = BTreeMap::<Cause, (bool, &Candidate)>::new();
    for (outcome, root) in outcomes.iter().zip(0..) {
        for (cause, candidate) in outcome.iter().flat_map(|own| &own.candidates) {
            let is_certain =
                candidate.is_certain && has_caller_for(survey, outcomes, FunctionId(root), cause);
            let known = best.entry(*cause).or_insert((is_certain, candidate));
            *known = std::cmp::min_by_key(*known, (is_certain, candidate), |own| (!own.0, own.1.hops.len()));
        }
    }
    let mut sources = Sources::new(survey.program);
    let mut bugs: Vec<_> = best
        .iter()
        .map(|(cause, &(is_certain, own))| {
            (own.cause_place, describe(survey, &mut sources, cause, own, is_certain))
        })
        .collect();
    bugs.sort_by_cached_key(|(_, bug)| (!bug.certain, bug.file.clone(), bug.line, bug.kind));
    // A macro, a template or an inline function is one piece of source in many functions.
    let mut seen = FxHashSet::default();
    bugs.retain(|(cause, bug)| {
        bug.line.is_none() || seen.insert((bug.kind, cause.file, cause.line, bug.file.clone(), bug.line))
    });
    let mut bugs: Vec<_> = bugs.into_iter().map(|own| own.1).collect();
    let mut counts = FxHashMap::<String, usize>::default();
    for bug in &mut bugs {
        let count = counts.entry(bug.fingerprint.clone()).or_default();
        *count += 1;
        if *count > 1 {
            bug.fingerprint += &format!("-{count}");
        }
    }
    bugs
}

/// Whether some chain of callers of `root` may lead to the bug that it has found.
fn has_caller_for(
    survey: &Survey<'_>,
    outcomes: &[Option<Outcome>],
    root: FunctionId,
    cause: &Cause,
) -> bool {
    let (mut pending, mut seen) = (vec![root], FxHashSet::from_iter([root]));
    while let Some(function) = pending.pop() {
        let callers = survey.callers.of(function.0);
        if survey.has_hidden_callers(function) || callers.iter().all(|&caller| caller == function.0) {
            return true;
        }
        for &caller in callers.iter().filter(|&&caller| caller != function.0) {
            let Some(outcome) = &outcomes[caller as usize] else { return true };
            let saw_all = outcome.dropped_paths + outcome.cut_loops == 0;
            if outcome.candidates.contains_key(cause) {
                if seen.insert(FunctionId(caller)) {
                    pending.push(FunctionId(caller));
                }
            } else if outcome.is_unfinished || !outcome.is_whole.get(&function).copied().unwrap_or(saw_all) {
                return true;
            }
        }
    }
    false
}

fn describe(
    survey: &Survey<'_>,
    sources: &mut Sources<'_>,
    cause: &Cause,
    found: &Candidate,
    certain: bool,
) -> Bug {
    let (program, place) = (&survey.program, found.place);
    let function = without_parameters(&program.function_name(found.function));
    let (file, source) = (program.file(place), sources.line(place));
    let above = sources.line(Place { line: place.line.saturating_sub(1), ..place });
    let above = above.filter(|line| line.starts_with("//") || line.starts_with("/*"));
    let suppressed = [&source, &above].into_iter().flatten().any(|line| suppresses(line, cause.kind.name()));
    // Line numbers, folders and layout are left out, so that it survives edits elsewhere and another checkout.
    let squeezed = |line: Option<String>| line.unwrap_or_default().split_whitespace().collect::<String>();
    let identity = [
        cause.kind.name(),
        file.as_deref().and_then(|file| file.rsplit('/').next()).unwrap_or_default(),
        &function,
        &squeezed(source.clone()),
        &without_parameters(&program.function_name(cause.function)),
        &squeezed(sources.line(found.cause_place)),
    ]
    .join("\n");
    Bug {
        kind: cause.kind,
        certain,
        message: format!("{function} {}", found.words),
        function,
        file,
        line: place.line(),
        source,
        path: found.hops.iter().map(|hop| sources.step(hop)).collect(),
        fingerprint: format!("{:016x}", xxh3_64(identity.as_bytes())),
        suppressed,
    }
}

/// Whether `line` has `sfs-fast: ignore`, or `sfs-fast: ignore(KIND, ...)` with this kind.
fn suppresses(line: &str, kind: &str) -> bool {
    line.split_once(SUPPRESSION).is_some_and(|(_, rest)| match rest.trim_start().strip_prefix('(') {
        Some(list) => list.split(')').next().unwrap_or_default().split(',').any(|own| own.trim() == kind),
        None => true,
    })
}
