//! The `.sfs` file: what it keeps, and what is refused.

mod common;

use common::process::{finish, output_of};
use common::project::{Project, WHOLE, says};

const VERSIONS: [&[u8]; 2] =
    [include_bytes!("data/saved/version-1.sfs"), include_bytes!("data/saved/version-2.sfs")];

fn saved() -> Project {
    let project = Project::new();
    project
        .shell("$CLANG -g -c -emit-llvm main.c library.c; $SFS_FAST analyze main.bc library.bc -o app.sfs");
    project
}

#[track_caller]
fn refuses(bytes: &[u8], words: &[&str]) {
    let project = Project::new();
    project.write("bad.sfs", bytes);
    says(&mut project.callgraph(&["bad.sfs"]), 2, &[&["bad.sfs"], words].concat());
}

#[test]
fn a_round_trip_keeps_the_program() {
    let project = saved();
    let dump =
        |inputs: &[&str]| output_of(project.sfs_fast(&["dump", "--stage", "ir", "--sets"]).args(inputs));
    assert_eq!(dump(&["app.sfs"]).unwrap(), dump(&["main.bc", "library.bc"]).unwrap());
    assert_eq!(project.called(&["app.sfs"]), WHOLE);
    project.shell("$SFS_FAST import app.sfs -o again.sfs; $SFS_FAST import main.bc library.bc -o direct.sfs");
    assert!(project.read("again.sfs") == project.read("direct.sfs"));
}

#[test]
fn the_file_does_not_depend_on_the_threads() {
    let project = saved();
    project.shell("for n in 1 8; do $SFS_FAST analyze main.bc library.bc --threads $n -o $n.sfs; done");
    assert!(project.read("1.sfs") == project.read("8.sfs"));
}

#[test]
fn import_reports_what_it_saved() {
    let json = saved().shell("$SFS_FAST import main.bc library.bc -o ir.sfs --format json");
    let report: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!((&report["output"], &report["debug_information"]), (&"ir.sfs".into(), &true.into()));
}

#[test]
fn a_file_of_each_version_is_read() {
    for (bytes, version) in VERSIONS.into_iter().zip(1u32..) {
        assert_eq!(bytes[8..12], version.to_ne_bytes());
        let project = Project::new();
        project.write("old.sfs", bytes);
        let (_, json, stderr) = finish(&mut project.callgraph(&["old.sfs"])).unwrap();
        assert!(stderr.is_empty(), "{stderr}");
        assert_eq!(common::project::targets_in(&json), ["second"]);
        for analysis in ["sfs", "dense", "supa-fscs"] {
            let answer = project.shell(&format!(
                "$SFS_FAST points-to old.sfs --at program.c:8 --var handler --analysis {analysis}"
            ));
            assert!(answer.contains("second") && !answer.contains("first"), "{answer}");
        }
    }
}

#[test]
fn a_truncated_file_is_refused() {
    let bytes = saved().read("app.sfs");
    for length in [3, 8, 31, 40, bytes.len() / 2, bytes.len() - 1] {
        refuses(&bytes[..length], &["truncated", &format!("{length} bytes")]);
    }
}

#[test]
fn a_damaged_file_is_refused() {
    let bytes = saved().read("app.sfs");
    for at in [12, 16, 32, bytes.len() / 3, bytes.len() / 2, bytes.len() - 1] {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x10;
        refuses(&damaged, &["damaged", "import the program again"]);
    }
}

#[test]
fn another_version_or_byte_order_is_refused() {
    let mut bytes = saved().read("app.sfs");
    bytes[8..12].copy_from_slice(&200u32.to_ne_bytes());
    refuses(&bytes, &["format version 200", "upgrade"]);
    bytes[8..12].copy_from_slice(&1u32.swap_bytes().to_ne_bytes());
    refuses(&bytes, &["byte order"]);
}
