//! Pointer width, byte order, calling conventions and `va_list` forms come from the module.

mod common;

use std::path::Path;

use rayon::prelude::*;

use common::analyser::{self, Answer};
use common::clang::{self, Level};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases");

const TARGETS: [&str; 5] = [
    "armv7-linux-gnueabihf",
    "powerpc-linux-gnu",
    "aarch64-linux-gnu",
    "arm64-apple-macos",
    "x86_64-pc-windows-msvc",
];

/// These need no C library, and hold for any size of a word.
const CASES: [&str; 7] = [
    "varargs",
    "va_list_forwarded",
    "struct_through_varargs",
    "struct_in_registers",
    "large_struct_by_value",
    "tagged_pointer",
    "container_of",
];

#[test]
fn cases_hold_on_other_targets() {
    clang::require();
    TARGETS.par_iter().for_each(|target| {
        let scratch = tempfile::tempdir().unwrap();
        let bitcode = scratch.path().join("case.bc");
        for (case, level) in CASES.into_iter().flat_map(|case| Level::ALL.map(|level| (case, level))) {
            let source = Path::new(ROOT).join(format!("andersen/{case}.c"));
            clang::to_bitcode(&source, level, &["-I", ROOT, "-ffreestanding", "-target", target], &bitcode)
                .unwrap();
            judge(&bitcode, level, &format!("{case} {level} for {target}"));
        }
    });
}

/// These need another system, or a library that may not be installed, so they are not run.
#[test]
fn cases_for_other_systems_hold() {
    clang::require();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/other_systems");
    let sources: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!sources.is_empty());
    sources.par_iter().for_each(|source| {
        let scratch = tempfile::tempdir().unwrap();
        let bitcode = scratch.path().join("case.bc");
        for level in Level::ALL {
            clang::to_bitcode(source, level, &["-I", ROOT], &bitcode).unwrap();
            judge(&bitcode, level, &format!("{} {level}", source.display()));
        }
    });
}

fn judge(bitcode: &Path, level: Level, name: &str) {
    let checks = analyser::checks(bitcode, "sfs").unwrap();
    assert!(!checks.is_empty(), "{name}");
    for check in checks.iter().filter(|check| check.stub != "NOALIAS" || level == Level::O0) {
        assert_eq!(check.stub == "NOALIAS", check.answer == Answer::No, "{name}: {check:?}");
    }
}
