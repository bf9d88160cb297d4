//! Compiles a source file once more, with clang and to bitcode.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::arguments::{Invocation, Source};
use super::tool::Tool;
use crate::frontend::input::tools;

/// The oldest clang whose bitcode we read.
const OLDEST_CLANG: u32 = 14;

/// The bitcode of `source`, which `compiler` compiles in `folder`; or one line on what went wrong.
pub(super) fn compile(
    compiler: &Path,
    invocation: &Invocation,
    source: &Source,
    folder: &Path,
) -> Result<Vec<u8>, String> {
    if !folder.join(&source.path).is_file() {
        return Err(format!("its source, {}, is not a file that can be read", source.path.display()));
    }
    let clang = clang_for(compiler)?;
    let tool = Tool::at(compiler);
    let mut flags = invocation.flags.clone();
    loop {
        let mut command = Command::new(&clang);
        command.current_dir(folder);
        if tool.is_some_and(|tool| tool.name.ends_with("++")) {
            command.arg("--driver-mode=g++");
        }
        command.args(tool.and_then(|tool| tool.target).map(|target| format!("--target={target}")));
        // Recent clangs reject some old C that gcc only warns about. This turns those errors off too.
        command.args(&flags).args(["-Wno-everything", "-fno-color-diagnostics"]).args(tools::TO_BITCODE);
        if let Some(language) = &source.language {
            command.arg("-x").arg(language);
        }
        match tools::run(command.arg(tools::as_operand(&source.path)).args(["-o", "-"])) {
            Ok(bitcode) => return Ok(bitcode),
            Err(failure) if drop_unknown(&mut flags, &failure.diagnostics) => {}
            Err(failure) => return Err(failure.summary),
        }
    }
}

/// The build's own compiler if that is a clang, since it surely takes the build's options.
fn clang_for(compiler: &Path) -> Result<PathBuf, String> {
    let is_clang = Tool::at(compiler).is_some_and(|tool| {
        tool.name.starts_with("clang") && tool.major_version.is_none_or(|version| version >= OLDEST_CLANG)
    });
    let chosen = std::env::var_os("CLANG").is_some_and(|name| !name.is_empty());
    // A database may name one of our own stand-ins.
    let real = || super::stand_ins::real_compiler(compiler);
    let is_stand_in = compiler.with_file_name("").ends_with(tools::WRAPPER_FOLDER);
    let own = || if is_stand_in { real() } else { tools::locate(compiler.as_os_str()) };
    (is_clang && !chosen).then(own).flatten().map_or_else(tools::clang, Ok)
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
