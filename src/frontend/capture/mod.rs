//! Gets a program's bitcode out of its own build.
//!
//! The build runs with stand-ins for its compilers (`stand_ins`), which are links to this very
//! executable. A stand-in (`wrapper`) first runs the real compiler with the arguments untouched, so
//! the native build is what it always was. Then it has clang compile the same source to bitcode
//! (`bitcode`), or notes what a link read (`link`).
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
mod database;
mod link;
mod stand_ins;
mod store;
mod tool;
mod wrapper;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) use self::database::from_database;
use self::store::Store;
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
    /// Code without bitcode gives a warning, not an error.
    pub allow_missing: bool,
}

pub(crate) struct Captured {
    /// The program that was chosen, or a database that has none.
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
    let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let run = format!("{}-{}", std::process::id(), started.as_nanos());

    let mut child =
        stand_ins::command(&store, name, arguments).map_err(|cause| Error::output(store.root(), cause))?;
    let outcome = command::run(child.env(STORE_VARIABLE, store.root()).env(RUN_VARIABLE, &run));
    // Even a failed build may have linked programs that the next one will find up to date.
    let programs = choose::linked_programs(&store, &here, &run);
    outcome?;
    let program = choose::choose(&store, &here, &programs?, options.program.as_deref())?;
    let units = collect::collect(&store, &here, &program, options)?;
    Ok(Captured { origin: relative(&program, &here).to_owned(), database: None, units })
}

/// Fails, or else warns, if parts of the program have no bitcode. Each says why.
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
