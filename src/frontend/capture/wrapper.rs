//! What this executable does when a build runs it as its compiler.

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{ExitCode, Stdio};

use super::arguments::{Invocation, Source};
use super::bitcode::Bitcode;
use super::compare::Comparison;
use super::link::{self, CompiledSource, Product};
use super::store::{self, Compiled, Key, Program, Record, Store};
use super::tool::{Family, Tool};
use super::{RUN_VARIABLE, STORE_VARIABLE, bitcode, stand_ins};
use crate::error::{Error, Result};
use crate::frontend::input::contents::Contents;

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
    let mut command = stand_ins::unobserved(&compiler);
    command.args(arguments);

    let folder = env::current_dir().unwrap_or_default();
    let invocation = match tool.is_linker() {
        true => link::parse(arguments, &folder),
        false => Invocation::parse(arguments, &folder, Family::of(&compiler)),
    };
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

/// Records in the store what a successful command made.
struct Recorder {
    store: Store,
    compiler: PathBuf,
    invocation: Invocation,
    folder: PathBuf,
}

impl Recorder {
    fn objects(&self) -> Result<()> {
        self.invocation.sources().try_for_each(|source| match contents(&self.invocation.object_of(source)) {
            Some(object) => self.source(source, &object, &Key::of(&object)).map(drop),
            None => Ok(()),
        })
    }

    /// Records how `object` was made from `source`, and returns its bitcode if there is any.
    fn source(&self, source: &Source, object: &[u8], key: &Key) -> Result<Option<Vec<u8>>> {
        let record = match source.assembly {
            true => Record::Assembled(source.path.display().to_string()),
            false => match bitcode::compile(&self.compiler, &self.invocation, source, &self.folder) {
                Ok(Bitcode { bytes, other_branches, inlines }) => {
                    let compiled =
                        Compiled { comparison: Comparison::of(object, &bytes), other_branches, inlines };
                    return self.store.put_bitcode(key, &bytes, compiled).map(|()| Some(bytes));
                }
                Err(cause) => Record::Failed(cause),
            },
        };
        self.store.put_record(key, &record).map(|()| None)
    }

    /// A command that compiles and links deletes its objects, so we make them again to learn their symbols.
    fn object_again(&self, source: &Source) -> Option<Vec<u8>> {
        let scratch = tempfile::tempdir().ok()?;
        let object = scratch.path().join("again.o");
        let mut command = stand_ins::unobserved(&self.compiler);
        command
            .args(&self.invocation.flags)
            .args(["-w", "-c"])
            .args(source.operands())
            .arg("-o")
            .arg(&object);
        source.path.is_file().then(|| command.stdin(Stdio::null()).output().ok())??;
        std::fs::read(object).ok()
    }

    fn link(&self) -> Result<()> {
        let output = self.invocation.output.as_deref().unwrap_or(Path::new("a.out"));
        let Some(linked) = contents(output) else { return Ok(()) };
        let key = Key::of(&linked);
        let mut sources = Vec::new();
        for (position, source) in self.invocation.sources().enumerate() {
            // Its object never had a name, so it is known by its place in this program.
            let key = Key::of(format!("{key:?} {position}").as_bytes());
            let object = self.object_again(source);
            let bitcode = self.source(source, object.as_deref().unwrap_or_default(), &key)?;
            let object = object.or(bitcode).unwrap_or_default();
            sources.push(CompiledSource { path: source.path.clone(), object, key });
        }
        let (product, link) =
            link::describe(&self.store, &self.compiler, &self.invocation, sources, &linked)?;
        // Such as `cc -Wl,--version` beside an old `a.out`, or an `ld -r` that changed nothing.
        let has_own_library = || link.libraries.iter().any(|library| self.store.has_bitcode(&library.key));
        if (link.parts.is_empty() && !has_own_library()) || link.parts.iter().any(|part| part.key == key) {
            return Ok(());
        }
        self.store.put_record(&key, &Record::Linked(Box::new(link)))?;
        if product == Product::Object {
            return Ok(());
        }
        let unreadable = |cause| Error::input(output, cause);
        self.store.put_program(&Program {
            path: output.canonicalize().map_err(unreadable)?.into(),
            key,
            len: linked.len() as u64,
            shared: product == Product::SharedLibrary,
            run: env::var(RUN_VARIABLE).ok().and_then(|run| serde_json::from_str(&run).ok()),
        })
    }
}

/// `None` for an output such as `/dev/null`.
fn contents(path: &Path) -> Option<Contents> {
    path.is_file().then(|| Contents::of(path).ok())?
}
