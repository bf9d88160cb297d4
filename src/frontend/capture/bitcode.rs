//! Compiles a source file once more, with clang and to bitcode.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::arguments::{Invocation, Source};
use super::gcc_source::GccSource;
use super::tool::{Family, Tool};
use crate::frontend::input::tools::{self, Failure};

/// The oldest clang whose bitcode we read.
const OLDEST_CLANG: u32 = 14;
/// After so many headers whose code for gcc does not compile, the whole file takes clang's branches.
const MOST_HEADERS_LEFT_TO_CLANG: usize = 4;
/// The starts of options that instrument code, or only mean something to gcc.
const NOT_FOR_CLANG: &[&str] = &["-fsanitize", "-specs=", "--specs=", "-finstrument-functions"];

pub(super) struct Bitcode {
    pub bytes: Vec<u8>,
    /// Where it has clang's branches of `#if` in place of gcc's, and why.
    pub other_branches: Option<String>,
    /// The build's compiler may inline a function even though the linker could replace it.
    pub inlines: bool,
}

/// The bitcode of `source`, which `compiler` compiles in `folder`; or one line on what went wrong.
pub(super) fn compile(
    compiler: &Path,
    invocation: &Invocation,
    source: &Source,
    folder: &Path,
) -> Result<Bitcode, String> {
    if !folder.join(&source.path).is_file() {
        return Err(format!("its source, {}, is not a file that can be read", source.path.display()));
    }
    let is_clang = Family::of(compiler) == Family::Clang;
    let flags = invocation.flags.iter().filter_map(|flag| for_clang(flag, is_clang)).collect();
    let mut clang = Clang { program: clang_for(compiler)?, tool: Tool::at(compiler), flags, source, folder };
    let has = |flag: &str| invocation.flags.iter().any(|own| own == flag);
    let level = invocation.flags.iter().rfind(|flag| flag.as_encoded_bytes().starts_with(b"-O"));
    let is_interposable = match is_clang {
        true => has("-fsemantic-interposition"),
        false => (has("-fPIC") || has("-fpic")) && !has("-fno-semantic-interposition"),
    };
    let inlines = level.is_some_and(|level| level != "-O0") && !is_interposable;

    let is_preprocessed =
        source.path.extension().is_some_and(|extension| extension == "i" || extension == "ii");
    let as_gcc = match is_clang || is_preprocessed || clang.tool.is_none() {
        true => Ok(None),
        false => GccSource::preprocess(compiler, &invocation.flags, source, folder),
    };
    let (bytes, other_branches) =
        match as_gcc.and_then(|text| text.map(|text| clang.compile_as_gcc(text)).transpose()) {
            Ok(Some(compiled)) => compiled,
            outcome => {
                let cause = outcome.err().map(|cause| format!("{} ({cause})", source.path.display()));
                (clang.run(None).map_err(|failure| failure.summary)?, cause)
            }
        };
    Ok(Bitcode { bytes: tools::split_coroutines(&clang.program, bytes)?, other_branches, inlines })
}

struct Clang<'a> {
    program: PathBuf,
    /// The build's compiler.
    tool: Option<Tool<'a>>,
    flags: Vec<OsString>,
    source: &'a Source,
    folder: &'a Path,
}

impl Clang<'_> {
    /// Also returns the headers that had to be left to clang, with the first error.
    fn compile_as_gcc(&mut self, mut text: GccSource) -> Result<(Vec<u8>, Option<String>), String> {
        let (mut headers, mut first_error) = (Vec::new(), None);
        loop {
            let file = tools::temporary_file(&text.for_clang())?;
            let failure = match self.run(Some((file.path(), text.standard()))) {
                Ok(bytes) => {
                    return Ok((bytes, first_error.map(|error| format!("{} ({error})", headers.join(", ")))));
                }
                Err(failure) => failure,
            };
            let error = first_error.get_or_insert(failure.summary);
            let mut suspects = files_in_first_error(&failure.diagnostics).into_iter();
            match suspects.find(|file| text.leave_to_clang(file.as_ref())) {
                Some(header) if headers.len() < MOST_HEADERS_LEFT_TO_CLANG => headers.push(header.to_owned()),
                _ => return Err(error.clone()),
            }
        }
    }

    /// `replacement` is a file to read in place of the source, and the default language version for it.
    fn run(&mut self, replacement: Option<(&Path, Option<&str>)>) -> Result<Vec<u8>, Failure> {
        loop {
            let mut command = Command::new(&self.program);
            command.current_dir(self.folder);
            if self.tool.is_some_and(|tool| tool.name.ends_with("++")) {
                command.arg("--driver-mode=g++");
            }
            command.args(self.tool.and_then(|tool| tool.target).map(|target| format!("--target={target}")));
            if let Some((file, standard)) = replacement {
                let mut pair = OsString::from(tools::as_operand(&self.source.path));
                pair.extend([";".as_ref(), file.as_os_str()]);
                command.args(standard).args(["-Xclang", "-remap-file", "-Xclang"]).arg(pair);
            }
            let mut flags = self.flags.iter();
            while let Some(flag) = flags.next() {
                match flag.to_str() {
                    // The replacement has their text in it.
                    Some("-include" | "-imacros") if replacement.is_some() => drop(flags.next()),
                    // The driver would look for a precompiled header, and stumble over gcc's.
                    Some("-include") => {
                        command.args(["-Xclang", "-include", "-Xclang"]).args(flags.next());
                    }
                    _ => _ = command.arg(flag),
                }
            }
            // Recent clangs reject some old C that gcc only warns about. This turns those errors off too.
            command.args(["-Wno-everything", "-fno-color-diagnostics"]).args(tools::TO_BITCODE);
            match tools::run(command.args(self.source.operands()).args(["-o", "-"])) {
                Err(failure) if drop_unknown(&mut self.flags, &failure.diagnostics) => {}
                outcome => return outcome,
            }
        }
    }
}

/// A clang build keeps the sanitizers that `__has_feature` is asked about. They add their checks in passes,
/// which do not run.
fn for_clang(flag: &OsString, is_clang_build: bool) -> Option<OsString> {
    let text = flag.to_string_lossy();
    if let Some(sanitizers) = text.strip_prefix("-fsanitize=").filter(|_| is_clang_build) {
        let kept = sanitizers.split(',').find(|name| ["address", "thread"].contains(name));
        return kept.map(|name| format!("-fsanitize={name}").into());
    }
    (!NOT_FOR_CLANG.iter().any(|start| text.starts_with(start))).then(|| flag.clone())
}

/// The build's own compiler if that is a clang, since it surely takes the build's options.
fn clang_for(compiler: &Path) -> Result<PathBuf, String> {
    let is_usable = |path: &PathBuf| {
        Tool::at(path).is_some_and(|tool| {
            tool.name.starts_with("clang") && tool.major_version.is_none_or(|version| version >= OLDEST_CLANG)
        }) && tools::is_executable(path)
    };
    let is_chosen = std::env::var_os("CLANG").is_some_and(|name| !name.is_empty());
    let mut own = [compiler.to_owned()].into_iter().chain(compiler.canonicalize());
    own.find(|path| !is_chosen && is_usable(path)).map_or_else(tools::clang, Ok)
}

/// The file of clang's first error, and then those of the notes on it, such as where a macro was defined.
fn files_in_first_error(diagnostics: &str) -> Vec<&str> {
    let mut lines = diagnostics.lines().skip_while(|line| !line.contains("error: "));
    let first = lines.next();
    let notes = lines.take_while(|line| !line.contains("error: ")).filter(|line| line.contains(": note: "));
    first.into_iter().chain(notes).filter_map(|line| line.split(':').next()).collect()
}

/// Removes the options that clang says it does not know, and tells whether there were any.
fn drop_unknown(flags: &mut Vec<OsString>, diagnostics: &str) -> bool {
    let complaints = diagnostics.lines().filter_map(|line| {
        let (_, rest) =
            line.split_once("error: unknown argument").or(line.split_once("error: unsupported option"))?;
        rest.split('\'').nth(1)
    });
    let before = flags.len();
    for option in complaints {
        let with_value =
            |flag: &OsString| option.ends_with('=') && flag.as_encoded_bytes().starts_with(option.as_bytes());
        flags.retain(|flag| flag != option && !with_value(flag));
    }
    flags.len() < before
}
