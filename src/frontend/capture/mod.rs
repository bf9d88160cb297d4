//! Gets a program's bitcode out of its own build.
//!
//! The build runs with stand-ins for its compilers (`stand_ins`), which are links to this very
//! executable. A stand-in (`wrapper`) first runs the real compiler with the arguments untouched, so
//! the native build is what it always was. Then it has clang compile the same source to bitcode
//! (`bitcode`), or notes what a link took (`link`). For a gcc build, clang gets the code that gcc saw
//! (`gcc_source`), and `compare` checks the result against the native object.
//!
//! What it learns is filed under a hash of the native file (`store`), never under its path. So an
//! object is recognised wherever it is moved, copied or archived, a later incremental build finds
//! what an earlier one left, and bitcode cannot be stale: a changed object has another hash.
//! `choose` then picks the program, and `collect` follows its links down to the objects.
//!
//! `database` does the same from `compile_commands.json`, which has compiles but no links.

mod arguments;
mod bitcode;
mod choose;
mod collect;
pub(crate) mod command;
mod compare;
mod database;
mod gcc_source;
mod link;

mod stand_ins;
mod store;
mod tool;
mod wrapper;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) use self::database::from_database;
use self::store::{Key, Run, Store};
pub(crate) use self::wrapper::run_as_wrapper;
use crate::base::text::some_of;
use crate::error::{Error, ErrorKind, Result};
use crate::frontend::input::{Units, tools};

/// Tells a stand-in where the [`Store`] is.
const STORE_VARIABLE: &str = "SFS_FAST_STORE";
/// Tells a stand-in which run of `build` it belongs to.
const RUN_VARIABLE: &str = "SFS_FAST_RUN";

#[derive(Default)]
pub(crate) struct Options {
    /// Which of several programs to take.
    pub program: Option<PathBuf>,
    /// The shared libraries that it may load while it runs. With `None`, they are looked for in the build.
    pub plugins: Option<Vec<PathBuf>>,
    /// Code without bitcode gives a warning, not an error.
    pub allow_missing: bool,
}

pub(crate) struct Captured {
    /// The program that was chosen, or the database itself if no file in it defines `main`.
    pub origin: PathBuf,
    /// The database that the program was chosen from.
    pub database: Option<PathBuf>,
    pub units: Units,
}

/// Runs `command`, and returns what went into the program that it built.
pub(crate) fn from_command(words: &[OsString], options: &Options) -> Result<Captured> {
    let [name, arguments @ ..] = words else {
        return Err(Error::usage("no build command was given; put it after `--`"));
    };
    tools::clang().map_err(Error::usage)?;
    let here = std::env::current_dir().map_err(|cause| Error::input(".", cause))?;
    let store = Store::create(&here)?;
    let run = new_run(words);

    let mut child =
        stand_ins::command(&store, name, arguments).map_err(|cause| Error::output(store.root(), cause))?;
    let outcome = command::run(
        child.env(STORE_VARIABLE, store.root()).env(RUN_VARIABLE, serde_json::json!(run).to_string()),
    );
    // Even a failed build may have linked programs that the next one will find up to date.
    let programs = choose::linked_programs(&store, &here, &run);
    outcome?;
    let programs = programs?;
    let program = choose::choose(&store, &here, &programs, &run, options.program.as_deref())?;
    let plugins = choose::plugins(&store, &here, &programs, &run, options.plugins.as_deref())?;
    let units = collect::collect(&store, &here, &program, &plugins, options)?;
    Ok(Captured { origin: relative(&program, &here).to_owned(), database: None, units })
}

/// Commands that differ only in their number of jobs build the same program.
fn new_run(words: &[OsString]) -> Run {
    let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let is_jobs = |word: &str| {
        let start = word.trim_end_matches(|c: char| c.is_ascii_digit());
        ["-j", "--jobs", "--jobs=", "--parallel"].contains(&start)
    };
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    let is_count =
        |index: usize| index > 0 && is_jobs(&words[index - 1]) && words[index].parse::<u32>().is_ok();
    let telling: Vec<_> =
        (0..words.len()).filter(|&at| !is_jobs(&words[at]) && !is_count(at)).map(|at| &*words[at]).collect();
    Run {
        command: Key::of(telling.join("\0").as_bytes()),
        id: format!("{}-{}", std::process::id(), started.as_nanos()),
    }
}

fn report_other_branches(places: &[String], units: &mut Units) {
    if !places.is_empty() {
        units.warn(&format!(
            "the code that gcc saw could not be turned into bitcode, so `#if` takes clang's branches, which may differ, in: {}",
            some_of(places)
        ));
    }
}

/// Nobody expects a build to have compiled what lies in the system's folders.
fn is_system_path(path: &Path) -> bool {
    const FOLDERS: [&str; 9] =
        ["/usr", "/lib", "/lib32", "/lib64", "/opt", "/nix", "/System", "/Library", "/Applications"];
    FOLDERS.iter().any(|folder| path.starts_with(folder))
}

/// Fails, or else warns, if parts of the program have no bitcode. `missing` names each, with the reason.
fn report_missing(missing: &[String], advice: &str, options: &Options, units: &mut Units) -> Result<()> {
    if missing.is_empty() {
        return Ok(());
    }
    let missing = some_of(missing);
    if options.allow_missing {
        units.warn(&format!(
            "left out for lack of bitcode, so what they define counts as unknown code: {missing}"
        ));
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Input,
        format_args!(
            "part of the program has no bitcode: {missing}; {advice}. \
             Or pass --allow-missing to treat it as unknown code"
        ),
    ))
}

/// `path` as the user would write it in `here`.
fn relative<'a>(path: &'a Path, here: &Path) -> &'a Path {
    path.strip_prefix(here).unwrap_or(path)
}
