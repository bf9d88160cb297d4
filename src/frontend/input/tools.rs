//! Finds an installed clang or llvm-as, and turns source files into bitcode with them.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::NamedTempFile;

use crate::error::Error;
use crate::frontend::llvm;

/// The LLVM versions to look for: those that the reader knows, newest first, and then future ones.
const VERSIONS: [u32; 13] = [22, 21, 20, 19, 18, 17, 16, 15, 14, 23, 24, 25, 26];

/// Makes clang write bitcode that stays close to the source: `-O` still sets its macros, but no
/// pass runs, so no variable or call is optimised away.
pub(crate) const TO_BITCODE: [&str; 5] = ["-c", "-emit-llvm", "-g", "-Xclang", "-disable-llvm-passes"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    C,
    Cxx,
    Ir,
}

pub(crate) fn language_of(path: &Path) -> Option<Language> {
    match path.extension()?.to_str()? {
        "c" | "i" => Some(Language::C),
        "cpp" | "cc" | "cxx" | "c++" | "cp" | "C" | "CPP" | "ii" => Some(Language::Cxx),
        "ll" => Some(Language::Ir),
        _ => None,
    }
}

pub(super) fn is_source(path: &Path) -> bool {
    language_of(path).is_some()
}

/// The bitcode of a file that [`is_source`].
pub(super) fn compile(path: &Path) -> Result<Vec<u8>, Error> {
    let flags = match language_of(path) {
        Some(Language::C) => "CFLAGS",
        Some(Language::Cxx) => "CXXFLAGS",
        _ => return assemble(path),
    };
    let clang = clang().map_err(|cause| Error::input(path, cause))?;
    let mut command = Command::new(&clang);
    for variable in ["CPPFLAGS", flags] {
        let words = split_words(env::var_os(variable).unwrap_or_default().as_encoded_bytes());
        command.args(words.ok_or_else(|| Error::usage(format_args!("{variable} has an unclosed quote")))?);
    }
    let bitcode = bitcode_from(command.args(TO_BITCODE), path).map_err(|cause| {
        Error::input(path, format_args!("{cause}; if it needs options such as -I or -D, put them in {flags}"))
    })?;
    split_coroutines(&clang, bitcode).map_err(|cause| Error::input(path, cause))
}

/// Has `clang` turn C++20 coroutines into plain functions, if `bitcode` has any. That takes passes, which
/// [`TO_BITCODE`] turns off; those of `-O0` do little else.
pub(crate) fn split_coroutines(clang: &Path, bitcode: Vec<u8>) -> Result<Vec<u8>, String> {
    let has_coroutines = |module: &llvm::Module<'_>| {
        module.globals.iter().any(|global| global.name.starts_with(b"llvm.coro."))
    };
    let modules = llvm::read(&bitcode).unwrap_or_default();
    let Some(triple) = modules.into_iter().find(has_coroutines).map(|module| module.triple) else {
        return Ok(bitcode);
    };
    let file = temporary_file(&bitcode)?;
    let mut command = Command::new(clang);
    command.arg(format!("--target={triple}")).args(["-O0", "-w", "-c", "-emit-llvm", "-x", "ir"]);
    bitcode_from(&mut command, file.path())
}

/// A file with these contents, which is deleted when it is dropped.
pub(crate) fn temporary_file(contents: &[u8]) -> Result<NamedTempFile, String> {
    let written = NamedTempFile::new().and_then(|mut file| file.write_all(contents).map(|()| file));
    written.map_err(|cause| format!("cannot write a temporary file: {cause}"))
}

/// Each LLVM reads only some versions of the text format, so all that are installed get a try.
fn assemble(path: &Path) -> Result<Vec<u8>, Error> {
    let through_clang = |clang| {
        let mut command = Command::new(clang);
        command.args(TO_BITCODE).args(["-w", "-x", "ir"]);
        command
    };
    let mut first_failure = None;
    for mut command in installed("llvm-as").map(Command::new).chain(clang().into_iter().map(through_clang)) {
        match bitcode_from(&mut command, path) {
            Ok(bitcode) => return Ok(bitcode),
            Err(cause) => first_failure = first_failure.or(Some(cause)),
        }
    }
    let cause = match first_failure {
        Some(cause) => format!("{cause}; if a newer LLVM wrote it, install that version"),
        None => {
            "reading it needs llvm-as or clang; install one (`apt install llvm`, `brew install llvm`)".into()
        }
    };
    Err(Error::input(path, cause))
}

fn bitcode_from(command: &mut Command, source: &Path) -> Result<Vec<u8>, String> {
    run(command.arg(as_operand(source)).args(["-o", "-"])).map_err(|failure| failure.summary)
}

/// Why a compiler gave no bitcode.
pub(crate) struct Failure {
    /// One line, with the first error.
    pub summary: String,
    pub diagnostics: String,
}

/// Runs a command that writes bitcode to its standard output.
pub(crate) fn run(command: &mut Command) -> Result<Vec<u8>, Failure> {
    let program = Path::new(command.get_program()).display().to_string();
    let Output { status, stdout, stderr } = command.stdin(Stdio::null()).output().map_err(|cause| {
        Failure { summary: format!("cannot run {program}: {cause}"), diagnostics: String::new() }
    })?;
    if status.success() && llvm::is_bitcode(&stdout) {
        return Ok(stdout);
    }
    let diagnostics = String::from_utf8_lossy(&stderr).into_owned();
    let summary = match diagnostics.lines().find(|line| line.contains("error")).or(diagnostics.lines().next())
    {
        Some(line) => format!("{program} failed: {line}"),
        None => format!("{program} wrote no bitcode ({status})"),
    };
    Err(Failure { summary, diagnostics })
}

/// `path` in a form that no tool takes for an option or a response file.
pub(crate) fn as_operand(path: &Path) -> PathBuf {
    match path.as_os_str().as_encoded_bytes() {
        [b'-' | b'@', ..] => Path::new(".").join(path),
        _ => path.to_owned(),
    }
}

/// The clang that `CLANG` names, or else the best one on the `PATH`.
pub(crate) fn clang() -> Result<PathBuf, String> {
    match env::var_os("CLANG").filter(|name| !name.is_empty()) {
        Some(name) => locate(&name)
            .ok_or_else(|| format!("CLANG names {}, which is not installed; correct or unset it", name.display())),
        None => installed("clang").next().ok_or_else(|| {
            "compiling needs clang; install it (`apt install clang`, `brew install llvm`), or name it in CLANG"
                .into()
        }),
    }
}

fn installed(tool: &str) -> impl Iterator<Item = PathBuf> {
    let versioned = VERSIONS.iter().map(move |version| format!("{tool}-{version}"));
    std::iter::once(tool.to_owned()).chain(versioned).filter_map(|name| locate(name.as_ref()))
}

/// The absolute path of the program that a shell would run for `name`.
pub(crate) fn locate(name: &OsStr) -> Option<PathBuf> {
    let path = if name.as_encoded_bytes().contains(&b'/') {
        Some(PathBuf::from(name)).filter(|path| is_executable(path))
    } else {
        search_path().into_iter().map(|folder| folder.join(name)).find(|path| is_executable(path))
    };
    std::path::absolute(path?).ok()
}

/// The folders of the `PATH`, but for those in which `build` keeps its stand-ins for compilers.
pub(crate) fn search_path() -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    env::split_paths(&path).filter(|folder| !folder.ends_with(WRAPPER_FOLDER)).collect()
}

/// The name of every folder that holds stand-ins.
pub(crate) const WRAPPER_FOLDER: &str = "sfs-fast-wrappers";

pub(crate) fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.permissions().mode() & 0o111 != 0)
}

/// Splits `text` at white space, minding quotes and backslashes as a shell does. Nothing is expanded.
/// `None` if a quote is not closed.
pub(crate) fn split_words(text: &[u8]) -> Option<Vec<OsString>> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut quote = None;
    let mut bytes = text.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        match (quote, byte) {
            (None, _) if byte.is_ascii_whitespace() => words.extend(word.take()),
            (None, b'"' | b'\'') => {
                quote = Some(byte);
                word.get_or_insert_default();
            }
            (Some(open), _) if byte == open => quote = None,
            (None | Some(b'"'), b'\\') if bytes.next_if_eq(&b'\n').is_some() => {}
            (None | Some(b'"'), b'\\') => {
                let escaped = bytes.next_if(|next| quote.is_none() || b"\"\\$`".contains(next));
                word.get_or_insert_default().push(escaped.unwrap_or(byte));
            }
            _ => word.get_or_insert_default().push(byte),
        }
    }
    quote.is_none().then(|| words.into_iter().chain(word).map(OsString::from_vec).collect())
}

#[cfg(test)]
mod tests {
    use super::split_words;

    #[test]
    fn words_are_split_as_by_a_shell_but_not_expanded() {
        let words = split_words(br#" cc -DA=\"x\ y\" "-DB=\"\n\"" '$(a) \' "" ;`b`"#).unwrap();
        assert_eq!(words, ["cc", r#"-DA="x y""#, r#"-DB="\n""#, r"$(a) \", "", ";`b`"]);
        assert_eq!(split_words(b"cc 'open"), None);
    }
}
