//! Every C or C++ file in a folder of `tests/cases/` is a test, with its expectations written as stub calls.
//!
//! The folder names the weakest analysis that must prove the file's `NOALIAS` lines at -O0, and in `types` at -O2
//! too. No analysis may answer "no" to any other stub, at -O0 or -O2. Each file is also run, so that no
//! expectation is false.
//! A line `// flags: ...` gives options for clang, and `// libraries: ...` those for the link.
//!
//! `CASE=text cargo test --test cases` takes only the files whose `folder/name` contains the text.

mod common;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use rayon::prelude::*;

use common::analyser::{self, Answer, Check};
use common::clang::{self, Level};
use common::{Outcome, process};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases");
const LIBRARIES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/libraries");
const FLAGS: &[&str] = &["-I", ROOT];

const FOLDERS: [&str; 6] = ["andersen", "sfs", "types", "contexts", "libraries", "fscs"];
const BY_SFS: &[&str] = &["andersen", "sfs", "types", "contexts", "libraries"];

/// Each analysis, with the folders whose `NOALIAS` lines it must prove.
const ANALYSES: [(&str, &[&str]); 9] = [
    ("steensgaard", &[]),
    ("andersen", &["andersen"]),
    ("sfs", BY_SFS),
    ("dense", BY_SFS),
    ("semi-sparse", BY_SFS),
    ("sfs --aux steensgaard", &[]),
    ("sfs --refine", BY_SFS),
    ("supa-fs", BY_SFS),
    ("supa-fscs", &FOLDERS),
];

#[test]
fn answers_meet_expectations() {
    for_every_case(faults_of_answers);
}

/// The second reader loses some precision, so it need not prove anything, and may refuse what it would lose.
#[test]
#[cfg(feature = "llvm-ir")]
fn both_readers_give_sound_answers() {
    for_every_case(|case, level, scratch| {
        let bitcode = scratch.join("case.bc");
        clang::to_bitcode(&case.path, level, FLAGS, &bitcode)?;
        let mut faults = Vec::new();
        for reader in ["builtin", "llvm-ir"] {
            // It cannot see the symbols in the text of assembly, as `docs/readers.md` says.
            if reader == "llvm-ir" && case.path.ends_with("asm_names_symbols.c") {
                continue;
            }
            let checks = match analyser::checks_with(&bitcode, &["--reader", reader]) {
                Err(refusal) if refusal.contains("the crate loses") => continue,
                checks => checks?,
            };
            let found = judge(&checks, case.least_stub_calls(level), false);
            faults.extend(found.iter().map(|fault| format!("{reader}: {fault}")));
        }
        Ok(faults)
    });
}

#[test]
fn expectations_hold_when_run() {
    for_every_case(faults_of_run);
}

/// These cases use real libraries, whose headers `scripts/test` installs. They must not reach unknown code.
#[test]
#[cfg(target_os = "linux")]
fn summaries_cover_real_libraries() {
    for_each(&Case::in_folders(&[LIBRARIES.into()]), |case, level, scratch| {
        let mut faults = faults_of_answers(case, level, scratch)?;
        faults.extend(analyser::unknown_code(&scratch.join("case.sfs"))?);
        faults.extend(faults_of_run(case, level, scratch)?);
        Ok(faults)
    });
}

fn faults_of_answers(case: &Case, level: Level, scratch: &Path) -> Outcome<Vec<String>> {
    let bitcode = scratch.join("case.bc");
    clang::to_bitcode(&case.path, level, FLAGS, &bitcode)?;
    let (imported, mut faults) = (scratch.join("case.sfs"), Vec::new());
    analyser::import(&bitcode, &imported)?;
    for (analysis, proves) in ANALYSES {
        let must_prove =
            (level == Level::O0 || case.folder == "types") && proves.contains(&case.folder.as_str());
        let found = match analyser::checks(&imported, analysis) {
            Ok(checks) => judge(&checks, case.least_stub_calls(level), must_prove),
            Err(error) => vec![error],
        };
        faults.extend(found.iter().map(|fault| format!("{analysis}: {fault}")));
    }
    faults.extend(analyser::sfs_equals_dense(&imported, &[1, 2, 8]).err());
    Ok(faults)
}

fn faults_of_run(case: &Case, level: Level, scratch: &Path) -> Outcome<Vec<String>> {
    let runtime = Path::new(ROOT).join("runtime.c");
    let executable = scratch.join("case");
    clang::to_executable(&case.path, &runtime, level, FLAGS, &executable)?;
    let log = process::output_of(&mut Command::new(executable))?;
    let (reached, least) = (log.lines().collect::<HashSet<_>>().len(), case.least_stub_calls(level));
    let fault = (reached < least).then(|| format!("the run reached {reached} of {least} expectations"));
    Ok(Vec::from_iter(fault))
}

fn judge(checks: &[Check], least_answers: usize, must_prove: bool) -> Vec<String> {
    let mut faults = Vec::new();
    if checks.len() < least_answers {
        faults.push(format!("{} answers to {least_answers} expectations", checks.len()));
    }
    for check in checks.iter().filter(|check| !check.stub.starts_with("EXPECTEDFAIL_")) {
        let fault = match (check.stub == "NOALIAS", check.answer) {
            (false, Answer::No) => "unsound",
            (true, Answer::May | Answer::Must) if must_prove => "imprecise",
            _ => continue,
        };
        faults.push(format!("line {}: {fault}", check.line.unwrap_or(0)));
    }
    faults
}

fn for_every_case(test: impl Fn(&Case, Level, &Path) -> Outcome<Vec<String>> + Sync) {
    for_each(&Case::in_folders(&entries(Path::new(ROOT))), test);
}

/// Runs `test` on each case at each level, with a scratch folder, and reports all the faults together.
fn for_each(cases: &[Case], test: impl Fn(&Case, Level, &Path) -> Outcome<Vec<String>> + Sync) {
    clang::require();
    let has_any = |folders: &[PathBuf]| !Case::in_folders(folders).is_empty();
    assert!(has_any(&entries(Path::new(ROOT))) || has_any(&[LIBRARIES.into()]), "no file matches CASE");
    let report_on = |case: &Case| {
        let scratch = tempfile::tempdir().expect("a scratch folder");
        let mut report = String::new();
        for level in Level::ALL {
            for fault in test(case, level, scratch.path()).unwrap_or_else(|error| vec![error]) {
                report += &format!("{} {level} {fault}\n", case.name);
            }
        }
        report
    };
    let failed: Vec<String> = cases.par_iter().map(report_on).filter(|report| !report.is_empty()).collect();
    assert!(failed.is_empty(), "{} of {} cases failed:\n{}", failed.len(), cases.len(), failed.concat());
}

struct Case {
    path: PathBuf,
    folder: String,
    name: String,
    expectations: usize,
}

impl Case {
    fn in_folders(folders: &[PathBuf]) -> Vec<Case> {
        let filter = env::var("CASE").unwrap_or_default();
        folders
            .iter()
            .filter(|path| path.is_dir())
            .flat_map(|folder| entries(folder))
            .filter(|path| {
                path.extension().is_some_and(|e| e == "c" || e == "cc" || e == "cpp" || e == "cxx")
            })
            .map(Case::read)
            .filter(|case| case.name.contains(&filter))
            .collect()
    }

    fn read(path: PathBuf) -> Case {
        let name_of = |path: &Path| path.file_name().expect("a name").display().to_string();
        let folder = name_of(path.parent().expect("a folder"));
        let name = format!("{folder}/{}", name_of(&path));
        assert!(FOLDERS.contains(&folder.as_str()), "{name} is in none of the folders {FOLDERS:?}");
        let mut text = fs::read_to_string(&path).expect("a readable case");
        // A case may be another one under other flags.
        if let Some(other) =
            text.lines().find_map(|line| line.strip_prefix("#include \"")?.strip_suffix(".cpp\""))
        {
            text = fs::read_to_string(path.with_file_name(format!("{other}.cpp"))).expect("a readable case");
        }
        let expectations = text.matches("ALIAS(").count();
        assert!(expectations > 0, "{name} expects nothing");
        Case { path, folder, name, expectations }
    }

    /// The optimiser may merge stub calls, but cannot drop them all.
    fn least_stub_calls(&self, level: Level) -> usize {
        if level == Level::O0 { self.expectations } else { 1 }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let listing = fs::read_dir(folder).expect("a readable folder");
    let mut paths: Vec<PathBuf> = listing.map(|entry| entry.expect("a folder entry").path()).collect();
    paths.sort();
    paths
}
