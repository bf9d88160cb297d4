//! `bugs`: what it finds, and how a project's CI uses that.

#[path = "../common/mod.rs"]
mod common;
mod flows;
mod in_ci;

use std::collections::BTreeSet;
use std::path::Path;

use common::process::output_with_status;
use common::project::Project;
use serde_json::Value;
use sfs_fast::{BugKind, BugOptions, ErrorKind, LoadOptions, Options, Program, StepKind};

fn compiled(name: &str, source: &str, flags: &str) -> Project {
    let project = Project::new();
    project.write(name, source);
    project.shell(&format!("$CLANG -w -g {flags} -c -emit-llvm '{name}' -o app.bc"));
    project
}

fn report(project: &Project, arguments: &[&str]) -> Value {
    let output = output_with_status(project.sfs_fast(&["bugs", "--format=json"]).args(arguments), &[0, 1]);
    serde_json::from_str(&output.unwrap()).unwrap()
}

fn findings(report: &Value) -> &[Value] {
    report["findings"].as_array().unwrap()
}

fn found(report: &Value) -> Vec<(u64, &str)> {
    findings(report)
        .iter()
        .map(|own| (own["line"].as_u64().unwrap(), own["kind"].as_str().unwrap()))
        .collect()
}

fn marked(source: &str) -> Vec<(u64, &str)> {
    source.lines().zip(1..).filter_map(|(text, line)| Some((line, text.split_once("// BUG: ")?.1))).collect()
}

/// Drop a file into that folder, and it is a test.
#[test]
fn the_marked_lines_are_reported_and_no_others() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/bugs/marked");
    let files: BTreeSet<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    for file in files {
        let (name, source) =
            (file.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(&file).unwrap());
        let project = compiled(name, &source, "");
        let first = report(&project, &["app.bc", "--threads=1"]);
        assert_eq!(found(&first), marked(&source), "{name}");
        project.shell("$SFS_FAST analyze app.bc -o app.sfs");
        assert_eq!(report(&project, &["app.sfs", "--threads=2"]), first, "{name}, saved and on two threads");
    }
}

#[test]
fn optimised_code_has_its_guards_followed_too() {
    let source = "#include <stdlib.h>\nvoid show(char *);\n\
        void fine(char *p, int a, int b) { if (a && b) free(p); show(0); if (!a || !b) show(p); }\n\
        void crossed(char *p, int a, int b) { if (a && b) free(p); show(0); if (a) show(p); } // BUG: use-after-free\n";
    assert_eq!(found(&report(&compiled("a.c", source, "-O2"), &["app.bc"])), marked(source));
}

#[test]
fn a_users_own_pairs_and_pools_are_checked() {
    let source = "void *table_new(void), table_free(void *), free(void *);\n\
        void *arena_get(void *, long), arena_put(void *, void *);\n\
        void fine(void *arena) { table_free(table_new()); arena_get(arena, 8); }\n\
        void lost(void) { table_new(); } // BUG: leak\n\
        void mixed(void) { free(table_new()); } // BUG: invalid-free\n\
        void stale(void *arena) { int *n = arena_get(arena, 4); arena_put(arena, n); *n = 1; } // BUG: use-after-free\n";
    let project = compiled("a.c", source, "");
    project.write(
        "mine.toml",
        "[[function]]\nnames = ['table_new']\ndoes = ['return new', 'allocates as table']\n\
         [[function]]\nnames = ['table_free']\ndoes = ['frees arg1 as table']\n\
         [[pool]]\nname = 'Arena'\nallocate = ['arena_get']\nfree = { arena_put = 2 }\n",
    );
    assert_eq!(found(&report(&project, &["app.bc", "--models=mine.toml"])), marked(source));
    assert_eq!(found(&report(&project, &["app.bc"])), []);
}

#[test]
fn what_is_given_up_on_is_counted() {
    let tests: String = (0..20).map(|n| format!("if (flags[{n}]) total += {n};\n")).collect();
    let source = format!(
        "int sum(int *flags) {{ int total = 0;\n{tests}while (*flags++) total++;\nreturn total; }}\n"
    );
    let project = compiled("a.c", &source, "");
    let report = report(&project, &["app.bc"]);
    assert!(report["dropped_paths"].as_u64() > Some(0) && report["cut_loops"] == 1, "{report}");
    assert!(project.shell("$SFS_FAST bugs app.bc").contains("not followed to the end: "));
}

#[test]
fn the_library_gives_the_allocation_the_branch_the_free_and_the_use() {
    let source = "#include <stdlib.h>\nvoid drop(char *p) { free(p); }\nint main(int argc, char **argv) {\n\
        char *p = malloc(1);\nif (argc > 1)\ndrop(p);\nreturn *p;\n}\n";
    let project = compiled("a.c", source, "");
    let program = Program::load(&[project.path("app.bc")], &LoadOptions::default()).unwrap();
    let answers = program.analyze(&Options::default()).unwrap();
    let bugs = answers.bugs(&BugOptions::default().kinds([BugKind::UseAfterFree])).unwrap();
    let [bug] = &bugs.findings[..] else { panic!("{bugs:?}") };
    let steps: Vec<_> = bug.path.iter().map(|step| (step.kind, step.line.unwrap())).collect();
    use StepKind::*;
    assert_eq!(steps, [(Allocates, 4), (Branches, 6), (Enters, 6), (Frees, 2), (Leaves, 6), (Uses, 7)]);

    let old = Program::load(&["tests/data/saved/version-1.sfs"], &LoadOptions::default()).unwrap();
    let error = old.analyze(&Options::default()).unwrap().bugs(&BugOptions::default()).unwrap_err();
    assert!(error.kind() == ErrorKind::Usage && error.to_string().contains("import it again"), "{error}");
}
