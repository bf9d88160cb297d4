//! Decides which of the programs that a build linked is meant.

use std::fs;
use std::path::{Path, PathBuf};

use super::relative;
use super::store::{self, Key, Program, Record, Run, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::frontend::input::contents::Contents;
use crate::frontend::input::format;
use crate::frontend::input::format::Format;

/// The programs that exist and whose link is on record, sorted by path.
///
/// A program that `run` linked is followed if the build then stripped or renamed it, and dropped if the
/// build deleted it. One from an earlier run is dropped if its file has changed since, for the record
/// no longer describes it.
pub(super) fn linked_programs(store: &Store, here: &Path, run: &Run) -> Result<Vec<Program>> {
    let (mut programs, mut gone) = (Vec::new(), Vec::new());
    for mut program in store.programs()? {
        let fresh = program.run.as_ref() == Some(run);
        match Key::of_file(program.path.as_ref()) {
            Some(key) if key == program.key => programs.push(program),
            Some(key) if fresh => {
                if let (None, Some(record)) = (store.record(&key), store.record(&program.key)) {
                    store.put_record(&key, &record)?;
                }
                program.key = key;
                store.put_program(&program)?;
                programs.push(program);
            }
            None if fresh => gone.push(program),
            _ => {}
        }
    }
    for program in find_moved(gone, here) {
        store.put_program(&program)?;
        programs.push(program);
    }
    programs.sort_by(|a, b| a.path.cmp(&b.path));
    programs.dedup_by(|a, b| a.path == b.path);
    Ok(programs)
}

/// Those of `gone` whose contents are somewhere under `here`, with their new paths.
fn find_moved(mut gone: Vec<Program>, here: &Path) -> Vec<Program> {
    let mut moved = Vec::new();
    let mut files = files_under(here);
    while !gone.is_empty()
        && let Some((path, len)) = files.next()
    {
        if gone.iter().any(|program| program.len == len) {
            let key = Key::of_file(&path);
            if let Some(index) = gone.iter().position(|program| Some(&program.key) == key.as_ref()) {
                moved.push(Program { path: path.into(), ..gone.swap_remove(index) });
            }
        }
    }
    moved
}

/// The ordinary files under `here`, with their lengths, in a fixed order.
fn files_under(here: &Path) -> impl Iterator<Item = (PathBuf, u64)> {
    let mut pending = vec![here.to_owned()];
    std::iter::from_fn(move || {
        while let Some(path) = pending.pop() {
            let Ok(metadata) = path.symlink_metadata() else { continue };
            if metadata.is_dir() && !path.ends_with(store::FOLDER) && !path.ends_with(".git") {
                let first = pending.len();
                pending.extend(fs::read_dir(&path).into_iter().flatten().flatten().map(|entry| entry.path()));
                pending[first..].sort_unstable();
            } else if metadata.is_file() {
                return Some((path, metadata.len()));
            }
        }
        None
    })
}

/// The path of the one program that belongs to `run`, or of the one that `wanted` names.
pub(super) fn choose(
    store: &Store,
    here: &Path,
    programs: &[Program],
    run: &Run,
    wanted: Option<&Path>,
) -> Result<PathBuf> {
    if let Some(wanted) = wanted.filter(|wanted| can_be_collected(store, wanted)) {
        return Ok(here.join(wanted));
    }
    let path = |program: &Program| PathBuf::from(&program.path);
    let ranked = programs.iter().filter_map(|program| {
        let ownership = ownership(store, programs, program, run);
        let rank = match wanted {
            Some(wanted) => path(program).ends_with(wanted).then_some((false, ownership)),
            None => (ownership != Ownership::OtherBuild).then_some((program.shared, ownership)),
        };
        Some((rank?, program))
    });
    let ranked: Vec<_> = ranked.collect();
    let best = ranked.iter().map(|entry| entry.0).min();
    let mut candidates: Vec<_> =
        ranked.iter().filter(|entry| Some(entry.0) == best).map(|entry| path(entry.1)).collect();
    // No link makes an archive, so none is on record.
    if let Some(wanted) = wanted.filter(|_| candidates.is_empty()) {
        let files = files_under(here).map(|(path, _)| path);
        candidates.extend(files.filter(|path| path.ends_with(wanted) && can_be_collected(store, path)));
        candidates.sort_unstable();
    }
    let list = |paths: &[PathBuf]| {
        let names = paths.iter().map(|path| relative(path, here).display().to_string());
        names.collect::<Vec<_>>().join(", ")
    };
    match (candidates.as_slice(), wanted) {
        ([only], _) => Ok(only.clone()),
        ([], Some(wanted)) if !programs.is_empty() => Err(Error::usage(format_args!(
            "no link of {} was seen; if it was up to date, clean first, or else give --program the path of \
             a static library, or one of: {}",
            wanted.display(),
            list(&programs.iter().map(path).collect::<Vec<_>>())
        ))),
        ([], None) if !programs.is_empty() => Err(Error::usage(format_args!(
            "this build linked no program. If it was up to date, clean first, or else give --program one that \
             another build linked: {}",
            list(&programs.iter().map(path).collect::<Vec<_>>())
        ))),
        ([], _) => {
            Err(Error::new(ErrorKind::Input, if store.has_records() { NOTHING_LINKED } else { NOTHING_SEEN }))
        }
        (several, _) => Err(Error::usage(format_args!(
            "the build made several programs: {}; run this again with --program and one of them",
            list(several)
        ))),
    }
}

/// The shared libraries that a program may load while it runs.
pub(super) enum Plugins {
    Named(Vec<PathBuf>),
    /// All that the build made, each with whether an executable is linked against it.
    Candidates(Vec<(PathBuf, bool)>),
}

/// The libraries that `wanted` names, or else those that belong to `run`.
pub(super) fn plugins(
    store: &Store,
    here: &Path,
    programs: &[Program],
    run: &Run,
    wanted: Option<&[PathBuf]>,
) -> Result<Plugins> {
    let named = |wanted: &PathBuf| {
        let path = choose(store, here, programs, run, Some(wanted))?;
        let key = Key::of_file(&path);
        if programs.iter().any(|program| program.shared && Some(&program.key) == key.as_ref()) {
            return Ok(path);
        }
        Err(Error::usage(format_args!(
            "{} is no shared library; the first --program is the program, and the others are its plug-ins",
            wanted.display()
        )))
    };
    if let Some(wanted) = wanted {
        return wanted.iter().map(named).collect::<Result<_>>().map(Plugins::Named);
    }
    let libraries = |program: &Program| match store.record(&program.key) {
        Some(Record::Linked(link)) => link.libraries,
        _ => Vec::new(),
    };
    let linked: Vec<_> = programs.iter().filter(|program| !program.shared).flat_map(libraries).collect();
    let is_linked = |own: &Program| linked.iter().any(|other| other.key == own.key || other.path == own.path);
    let built = programs
        .iter()
        .filter(|own| own.shared && ownership(store, programs, own, run) != Ownership::OtherBuild);
    Ok(Plugins::Candidates(built.map(|own| (PathBuf::from(&own.path), is_linked(own))).collect()))
}

/// What a program on record has to do with the current run, closest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ownership {
    Linked,
    /// An earlier run of the same command linked it, or it loads a library that this run linked.
    UpToDate,
    OtherBuild,
}

fn ownership(store: &Store, programs: &[Program], program: &Program, run: &Run) -> Ownership {
    let is_fresh = |program: &Program| program.run.as_ref() == Some(run);
    let loads_fresh_library = || {
        let fresh: Vec<_> = programs.iter().filter(|other| other.shared && is_fresh(other)).collect();
        let loads = |link: &store::Link| {
            link.libraries.iter().any(|own| fresh.iter().any(|other| other.path == own.path))
        };
        !fresh.is_empty() && matches!(store.record(&program.key), Some(Record::Linked(link)) if loads(&link))
    };
    match &program.run {
        _ if is_fresh(program) => Ownership::Linked,
        Some(earlier) if earlier.command == run.command => Ownership::UpToDate,
        // A CMake folder keeps using the stand-ins outside any run.
        None if !programs.iter().any(is_fresh) => Ownership::UpToDate,
        _ if loads_fresh_library() => Ownership::UpToDate,
        _ => Ownership::OtherBuild,
    }
}

const NOTHING_LINKED: &str = "the build left no program whose link was seen. If it was up to date, clean first. \
    If the command only configures, run the build next. If it makes only a static library, give its path to \
    --program";

const NOTHING_SEEN: &str = "the build ran no compiler that could be seen. If it was up to date, clean first. \
    If it names its compiler by a full path, pass CC=cc CXX=c++ to make, or configure a new CMake folder \
    inside `sfs-fast build`. If the command only configures, run the build next. Or use --compile-commands";

fn can_be_collected(store: &Store, path: &Path) -> bool {
    let is_known =
        |bytes: &[u8]| format::identify(bytes) == Format::Archive || store.record(&Key::of(bytes)).is_some();
    path.is_file() && Contents::of(path).is_ok_and(|contents| is_known(&contents))
}
