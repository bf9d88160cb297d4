//! Compiles what a `compile_commands.json` lists.
//!
//! A database says nothing of links. With one `main`, every file is taken to be part of the
//! program. With several, the user picks one, and the other files are linked as they are needed.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::arguments::{Invocation, Source};
use super::bitcode::Bitcode;
use super::tool::{Family, Tool};
use super::{
    Captured, Options, bitcode, command, relative, report_missing, report_other_branches, stand_ins,
};
use crate::base::text::some_of;
use crate::error::{Error, Result};
use crate::frontend::input::contents::Contents;
use crate::frontend::input::{Role, Units, list, tools};
use crate::frontend::llvm;

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

struct Compiled {
    source: PathBuf,
    /// The CMake target, which shows in the path of the object.
    target: Option<OsString>,
    outcome: Outcome,
}

enum Outcome {
    Bitcode { bitcode: Bitcode, has_main: bool },
    Assembly,
    Failed(String),
}

/// Compiles the entries of the database at `path`, or in that folder. Nothing is written.
pub(crate) fn from_database(path: &Path, options: &Options) -> Result<Captured> {
    if options.plugins.as_ref().is_some_and(|plugins| !plugins.is_empty()) {
        return Err(Error::usage(
            "a compilation database has no links, so it takes one --program; for plug-ins, run the build itself",
        ));
    }
    let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
    let entries = read(&path)?;
    tools::clang().map_err(Error::usage)?;
    let here = std::env::current_dir().unwrap_or_default();
    let base = here.join(&path).with_file_name("");
    let mut files: Vec<_> =
        command::stoppable(|| entries.par_iter().filter_map(|entry| compile(entry, &base, &here)).collect());

    let mut units = Units::default();
    let Choice { program, own_files } = keep_one_program(&mut files, options.program.as_deref())?;
    let (mut missing, mut assembly, mut repeated) = (Vec::new(), Vec::new(), Vec::new());
    let (mut seen, mut other_branches) = (FxHashSet::default(), Vec::new());
    for (index, Compiled { source, outcome, .. }) in files.into_iter().enumerate() {
        let name = source.display().to_string();
        match outcome {
            _ if !seen.insert(source) => repeated.push(name),
            Outcome::Bitcode { bitcode, .. } => {
                let role = Role { optional: own_files.is_some_and(|own| index >= own), ..Role::default() };
                units.push(&name, Contents::Read(bitcode.bytes), role);
                other_branches.extend(bitcode.other_branches);
            }
            Outcome::Assembly => assembly.push(name),
            Outcome::Failed(cause) => missing.push(format!("{name} ({cause})")),
        }
    }
    report_missing(&missing, "run the build once if it generates files", options, &mut units)?;
    if units.is_empty() {
        return Err(Error::input(&path, "it lists no C or C++ file that compiles; generate it again"));
    }
    report_other_branches(&other_branches, &mut units);
    if !assembly.is_empty() {
        units.warn(&format!("assembly has no bitcode, and counts as unknown code: {}", some_of(&assembly)));
    }
    if !repeated.is_empty() {
        units.warn(&format!(
            "listed more than once, and taken with their first options: {}",
            some_of(&repeated)
        ));
    }
    if own_files.is_some() {
        units.warn(
            "a compilation database has no links, so other files are linked only where the program \
             refers to them; `sfs-fast build -- COMMAND` sees the real link",
        );
    }
    let database = program.is_some().then(|| path.clone());
    Ok(Captured { origin: program.unwrap_or(path), database, units })
}

fn read(path: &Path) -> Result<Vec<Entry>> {
    const ADVICE: &str = "CMake writes one with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON";
    let text = std::fs::read(path).map_err(|cause| Error::input(path, format_args!("{cause}; {ADVICE}")))?;
    serde_json::from_slice(&list::without_encoding_mark(text)).map_err(|cause| {
        Error::input(path, format_args!("it is not a compilation database ({cause}); {ADVICE}"))
    })
}

/// `None` if the entry makes no code, as for a precompiled header.
fn compile(entry: &Entry, base: &Path, here: &Path) -> Option<Compiled> {
    let folder = base.join(&entry.directory);
    let file = tidy(folder.join(&entry.file));
    let source = relative(&file, here).to_owned();
    let failed = |cause: &str| {
        Some(Compiled { source: source.clone(), target: None, outcome: Outcome::Failed(cause.into()) })
    };
    let words = match (&entry.arguments, &entry.command) {
        (Some(arguments), _) => Some(arguments.iter().map(OsString::from).collect()),
        (None, command) => command.as_ref().and_then(|command| tools::split_words(command.as_bytes())),
    };
    let words: Vec<OsString> = words.unwrap_or_default();
    // A launcher such as ccache may come first.
    let mut leading = words.iter().take_while(|word| !word.as_encoded_bytes().starts_with(b"-"));
    let start = leading.position(|word| Tool::at(word.as_ref()).is_some()).unwrap_or(0);
    let [compiler, arguments @ ..] = &words[start..] else {
        return failed("its command is absent or has an unclosed quote");
    };

    let compiler = real_compiler(compiler.as_ref(), &folder);
    let invocation = Invocation::parse(arguments, &folder, Family::of(&compiler));
    let is_header =
        file.extension().is_some_and(|extension| ["h", "hh", "hpp", "hxx"].iter().any(|h| extension == *h));
    if is_header || arguments.iter().any(|word| word == "c-header" || word == "c++-header") {
        return None;
    }
    let is_listed = |source: &&Source| tidy(folder.join(&source.path)) == file;
    let Some(operand) = invocation.sources().find(is_listed).or(invocation.sources().next()) else {
        return failed("its command compiles no C or C++ file");
    };
    let outcome = if operand.assembly {
        Outcome::Assembly
    } else {
        match bitcode::compile(&compiler, &invocation, operand, &folder) {
            Ok(bitcode) => Outcome::Bitcode { has_main: defines_main(&bitcode.bytes), bitcode },
            Err(cause) => Outcome::Failed(cause),
        }
    };
    Some(Compiled { source, target: invocation.output.as_deref().and_then(cmake_target), outcome })
}

/// The program behind `compiler`, which a database may give as one of our own stand-ins.
fn real_compiler(compiler: &Path, folder: &Path) -> PathBuf {
    let found = match compiler.parent() {
        Some(parent) if parent.ends_with(tools::WRAPPER_FOLDER) => stand_ins::real_compiler(compiler),
        Some(parent) if parent != Path::new("") => Some(folder.join(compiler)),
        _ => tools::locate(compiler.as_os_str()),
    };
    found.unwrap_or(compiler.into())
}

fn tidy(path: PathBuf) -> PathBuf {
    path.canonicalize().unwrap_or(path)
}

fn defines_main(bitcode: &[u8]) -> bool {
    let modules = llvm::read(bitcode).unwrap_or_default();
    modules.iter().flat_map(|module| &module.globals).any(|global| global.defined && global.name == b"main")
}

/// The `app` of `CMakeFiles/app.dir/main.c.o`.
fn cmake_target(object: &Path) -> Option<OsString> {
    let folder = Path::new(object.iter().skip_while(|part| *part != "CMakeFiles").nth(1)?);
    folder.file_stem().filter(|_| folder.extension() == Some(OsStr::new("dir"))).map(OsString::from)
}

struct Choice {
    /// The CMake target or source file that defines `main`, if any does.
    program: Option<PathBuf>,
    /// How many files are that program's own, if there were several programs.
    own_files: Option<usize>,
}

/// If there is a choice, drops the other programs' files, and moves the chosen one's to the front.
fn keep_one_program(files: &mut Vec<Compiled>, wanted: Option<&Path>) -> Result<Choice> {
    let has_main = |file: &Compiled| matches!(file.outcome, Outcome::Bitcode { has_main: true, .. });
    let mut seen = FxHashSet::default();
    let mains: Vec<_> =
        files.iter().filter(|file| has_main(file) && seen.insert((&file.source, &file.target))).collect();
    let label = |file: &Compiled| file.target.clone().map_or_else(|| file.source.clone(), PathBuf::from);
    let is_wanted = |file: &&&Compiled| {
        wanted.is_none_or(|wanted| {
            label(file) == wanted
                || file.source.ends_with(wanted)
                || tidy(file.source.clone()) == tidy(wanted.into())
        })
    };
    let names = || mains.iter().map(|file| label(file).display().to_string()).collect::<Vec<_>>().join(", ");
    let chosen = match (mains.iter().filter(is_wanted).collect::<Vec<_>>().as_slice(), wanted) {
        ([], None) => return Ok(Choice { program: None, own_files: None }),
        ([only], _) if mains.len() == 1 => return Ok(Choice { program: Some(label(only)), own_files: None }),
        ([only], _) => label(only),
        ([], Some(_)) if mains.is_empty() => {
            return Err(Error::usage(
                "no file in the database that compiles defines `main`; leave out --program",
            ));
        }
        ([], Some(wanted)) => {
            let wanted = wanted.display();
            return Err(Error::usage(format_args!(
                "no program is called {wanted}; give --program one of: {}",
                names()
            )));
        }
        _ => {
            let names = names();
            return Err(Error::usage(format_args!(
                "the database has several programs: {names}; choose one with --program"
            )));
        }
    };
    let programs: FxHashSet<_> = mains.iter().map(|file| label(file)).collect();
    files.retain(|file| label(file) == chosen || !programs.contains(&label(file)));
    files.sort_by_key(|file| label(file) != chosen);
    let own_files = Some(files.partition_point(|file| label(file) == chosen));
    Ok(Choice { program: Some(chosen), own_files })
}
