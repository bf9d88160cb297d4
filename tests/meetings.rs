//! In each program of `tests/meetings/`, a load reads what a store has written, under another type.
//!
//! Their lines end in `// store` and `// load`, and the program ends with status 0 only if the two did meet.
//! They move numbers, so the stubs of `tests/cases/` could not state this.

mod common;

use std::path::Path;

use common::process::output_of;
use common::project::Project;
use rayon::prelude::*;
use serde_json::Value;

#[test]
fn a_load_may_alias_the_store_that_it_reads_from() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/meetings");
    let files = Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    assert!(!files.is_empty());
    let faults: Vec<String> = files.par_iter().flat_map_iter(|file| faults_of(file)).collect();
    assert!(faults.is_empty(), "no alias in:\n{}", faults.join("\n"));
}

fn faults_of(file: &Path) -> Vec<String> {
    let (project, name) = (Project::new(), file.file_name().unwrap().to_str().unwrap());
    let source = std::fs::read_to_string(file).unwrap();
    project.write(name, &source);
    project.shell(&format!("$CLANG -w {name} -lstdc++ -o run && ./run"));
    let ask = |arguments: &[&str]| -> Value {
        let output = output_of(project.sfs_fast(arguments).arg("--format=json"));
        serde_json::from_str(&output.unwrap()).unwrap()
    };
    let meets = |flags: &str| {
        project.shell(&format!("$CLANG -w {flags} -fno-strict-aliasing -c -emit-llvm {name} -o a.bc"));
        let accesses = ask(&["accesses", "a.bc"]);
        let marked = |kind: &'static str| {
            let line = 1 + source.lines().position(|line| line.ends_with(&format!("// {kind}"))).unwrap();
            let all = accesses["accesses"].as_array().unwrap().iter();
            all.filter(move |own| own["line"] == line && own["kind"] == kind)
                .map(|own| own["id"].as_str().unwrap())
        };
        let pairs =
            marked("store").flat_map(|store| marked("load").map(move |load| format!("{store}\t{load}\n")));
        project.write("pairs", String::from_iter(pairs));
        ask(&["alias", "a.bc", "--pairs", "pairs"])["answers"]
            .as_array()
            .unwrap()
            .iter()
            .any(|own| own != "no")
    };
    let builds = ["-O0 -g", "-O0 -gline-tables-only", "-O2 -g", "-O2 -gline-tables-only"];
    builds.into_iter().filter(|flags| !meets(flags)).map(|flags| format!("{name} {flags}")).collect()
}
