//! Compiles test programs with the clang that `CLANG` names, by default `clang-19`.

use std::env;
use std::fmt;
use std::path::Path;
use std::process::Command;

use super::Outcome;
use super::process::output_of;

/// An optimisation level. The two give very different IR for the same source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    O0,
    O2,
}

impl Level {
    pub const ALL: [Level; 2] = [Level::O0, Level::O2];
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "-{self:?}")
    }
}

/// Stops a test at once if there is no clang, which would otherwise fail every program separately.
pub fn require() {
    if let Err(error) = output_of(clang(Level::O0, &[]).arg("--version")) {
        panic!("this test needs clang: install clang-19, or name another in CLANG\n{error}");
    }
}

/// Compiles one C or C++ file to bitcode with debug information.
pub fn to_bitcode(source: &Path, level: Level, flags: &[&str], bitcode: &Path) -> Outcome<()> {
    output_of(
        clang(level, flags)
            .args(setting(source, "flags").split_whitespace())
            .args(["-g", "-c", "-emit-llvm"])
            .arg(source)
            .arg("-o")
            .arg(bitcode),
    )?;
    Ok(())
}

/// Compiles and links one C or C++ file, with a runtime written in C, into a program for this machine.
pub fn to_executable(
    source: &Path,
    runtime: &Path,
    level: Level,
    flags: &[&str],
    executable: &Path,
) -> Outcome<()> {
    let mut command = clang(level, flags);
    // A coroutine that LLVM's passes have not split cannot be made into machine code.
    let own = setting(source, "flags").replace("-Xclang -disable-llvm-passes", "");
    if own.is_empty() {
        command.arg("-DRUNS_NATIVELY").arg(source);
    } else {
        // Its options may not suit the runtime, which is C.
        let object = executable.with_extension("o");
        output_of(
            clang(level, flags)
                .args(own.split_whitespace())
                .args(["-DRUNS_NATIVELY", "-c"])
                .arg(source)
                .arg("-o")
                .arg(&object),
        )?;
        command.arg(object);
    }
    command.arg(runtime).arg("-o").arg(executable);
    command.args(setting(source, "libraries").split_whitespace()).args(["-pthread", "-ldl", "-lm"]);
    if source.extension().is_some_and(|extension| extension != "c") {
        command.arg("-lstdc++");
    }
    output_of(&mut command)?;
    Ok(())
}

/// What the file asks for, in a line such as `// flags: ...`.
fn setting(source: &Path, name: &str) -> String {
    let (text, start) = (std::fs::read_to_string(source).unwrap_or_default(), format!("// {name}: "));
    text.lines().find_map(|line| line.strip_prefix(&start)).unwrap_or_default().to_owned()
}

fn clang(level: Level, flags: &[&str]) -> Command {
    let mut command = Command::new(env::var_os("CLANG").unwrap_or_else(|| "clang-19".into()));
    command.arg("-w").arg(level.to_string()).args(flags);
    command
}
