//! What this executable does when a build runs it as its compiler.

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use super::arguments::{Invocation, Linked, Source};
use super::link::{Argument, Link, Product};
use super::store::{self, Key, Part, Program, Record, Role, Store};
use super::tool::Tool;
use super::{RUN_VARIABLE, STORE_VARIABLE, bitcode, stand_ins};
use crate::error::{Error, Result};
use crate::frontend::input::tools;

/// What a shell returns for a command that it cannot run.
const CANNOT_RUN: u8 = 127;

/// If this process was started under a compiler's name, acts as that compiler.
pub(crate) fn run_as_wrapper() -> Option<ExitCode> {
    let mut arguments = env::args_os();
    let invoked = PathBuf::from(arguments.next()?);
    let tool = Tool::at(&invoked)?;
    Some(wrap(&invoked, tool, &arguments.collect::<Vec<_>>()).unwrap_or_else(|error| {
        complain(&error);
        ExitCode::from(CANNOT_RUN)
    }))
}

fn wrap(invoked: &Path, tool: Tool<'_>, arguments: &[OsString]) -> Result<ExitCode> {
    let compiler = stand_ins::real_compiler(invoked)
        .ok_or_else(|| Error::input(invoked, "the compiler that this stands in for is not on the PATH"))?;
    let mut command = Command::new(&compiler);
    command.args(arguments);
    // The compiler runs `ld`, and may be a script that runs another compiler. Once is enough.
    if let Ok(path) = env::join_paths(tools::search_path()) {
        command.env("PATH", path);
    }

    let folder = env::current_dir().unwrap_or_default();
    let parse = if tool.is_linker() { Invocation::parse_linker } else { Invocation::parse };
    let invocation = parse(arguments, &folder);
    let matters = invocation.makes_code && !invocation.linked.is_empty() && !invocation.is_probe(&folder);
    let Some(store) = store_of(invoked).filter(|_| matters) else {
        return Err(Error::input(&compiler, command.exec()));
    };

    let status = command.status().map_err(|cause| Error::input(&compiler, cause))?;
    if !status.success() {
        let code = status.code().or(status.signal().map(|signal| 128 + signal));
        return Ok(code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from));
    }
    let recorder = Recorder { store, compiler, invocation, folder };
    let recorded = if recorder.invocation.compile_only { recorder.objects() } else { recorder.link() };
    // The build goes on. If the program needs the file, its lack of a record is an error then.
    if let Err(error) = recorded {
        complain(&error);
    }
    Ok(ExitCode::SUCCESS)
}

/// The store of the running `build`, or else the one that the stand-in lies in.
fn store_of(invoked: &Path) -> Option<Store> {
    let around = || invoked.ancestors().find(|folder| folder.ends_with(store::FOLDER)).map(Path::to_owned);
    env::var_os(STORE_VARIABLE).map(PathBuf::from).or_else(around).map(Store::at)
}

fn complain(error: &Error) {
    let _ = writeln!(io::stderr(), "sfs-fast: {error}");
}

/// Files away what a successful command made.
struct Recorder {
    store: Store,
    compiler: PathBuf,
    invocation: Invocation,
    folder: PathBuf,
}

impl Recorder {
    fn objects(&self) -> Result<()> {
        self.invocation.sources().try_for_each(|source| {
            match Key::of_file(&self.invocation.object_of(source)) {
                Some(key) => self.source(source, &key),
                None => Ok(()),
            }
        })
    }

    fn source(&self, source: &Source, key: &Key) -> Result<()> {
        if source.assembly {
            return self.store.put_record(key, &Record::Assembled(source.path.display().to_string()));
        }
        match bitcode::compile(&self.compiler, &self.invocation, source, &self.folder) {
            Ok(bitcode) => self.store.put_bitcode(key, &bitcode),
            Err(cause) => self.store.put_record(key, &Record::Failed(cause)),
        }
    }

    fn link(&self) -> Result<()> {
        let output = self.invocation.output.as_deref().unwrap_or(Path::new("a.out"));
        let Some(key) = Key::of_file(output) else { return Ok(()) };
        let mut arguments = Vec::new();
        for (position, linked) in self.invocation.linked.iter().enumerate() {
            arguments.push(match linked {
                Linked::Word(word) => Argument::Word(word),
                Linked::Source(source) => {
                    // Its object never had a name, so it is known by its place in this program.
                    let key = Key::of(format!("{key:?} {position}").as_bytes());
                    self.source(source, &key)?;
                    let (name, path) =
                        (source.path.display().to_string(), self.folder.join(&source.path).into());
                    Argument::Compiled(Part { name, path, key, role: Role::Object })
                }
            });
        }
        let Link { product, parts, .. } = Link::read(&arguments)?;
        // Such as `cc -Wl,--version` beside an old `a.out`, or an `ld -r` that changed nothing.
        if parts.is_empty() || parts.iter().any(|part| part.key == key) {
            return Ok(());
        }
        self.store.put_record(&key, &Record::Linked(parts))?;
        if product == Product::Object {
            return Ok(());
        }
        let unreadable = |cause| Error::input(output, cause);
        self.store.put_program(&Program {
            path: output.canonicalize().map_err(unreadable)?.into(),
            key,
            len: output.metadata().map_err(unreadable)?.len(),
            shared: product == Product::SharedLibrary,
            run: env::var(RUN_VARIABLE).ok(),
        })
    }
}
