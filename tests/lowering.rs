//! What lowering makes of programs that need more than one file, another option, or a look at the report.

mod common;

use common::project::{Project, targets_in};
use serde_json::{Value, json};

/// The answer to each stub call, after `script` has run.
fn answers(project: &Project, script: &str, arguments: &str) -> Vec<Value> {
    let output = project.shell(&format!("{script}; $SFS_FAST check {arguments} --format json || true"));
    let output: Value = serde_json::from_str(&output).unwrap();
    output["checks"].as_array().unwrap().iter().map(|check| check["answer"].clone()).collect()
}

#[test]
fn a_void_result_is_part_of_a_functions_type() {
    let project = Project::new();
    project.write("app.c", include_str!("data/queries/signature_collision.c"));
    let graph =
        project.shell("$CLANG -c -emit-llvm app.c; $SFS_FAST callgraph app.bc --indirect --format json");
    assert_eq!(targets_in(&graph), ["done"]);
}

#[test]
fn an_address_that_is_dropped_in_crowded_memory_is_reported_and_can_be_followed() {
    let project = Project::new();
    project.write("app.c", include_str!("data/queries/crowded.c"));
    project.shell("$CLANG -c -emit-llvm app.c; $SFS_FAST import app.bc -o app.sfs");
    let scrambled = |options: &str| {
        let report = project.shell(&format!("$SFS_FAST analyze app.sfs {options} --format json"));
        serde_json::from_str::<Value>(&report).unwrap()["assumptions"]["scrambled_addresses"].clone()
    };
    assert_eq!(scrambled(""), json!(["shrink"]));
    assert_eq!(scrambled("--all-integers"), json!([]));
    assert_eq!(answers(&project, ":", "app.sfs --all-integers"), ["may"]);
}

#[test]
fn a_second_name_holds_in_other_files_only_if_it_is_global() {
    let project = Project::new();
    let names = r#"__asm__(".globl shared\n.set shared, own\n.set private, own");"#;
    project.write(
        "lib.c",
        format!("int a; __attribute__((used)) static int *own(void) {{ return &a; }} {names}"),
    );
    project.write(
        "app.c",
        "void MAYALIAS(void *, void *), NOALIAS(void *, void *); extern int a; int *shared(void), *private(void);
         int main(void) { MAYALIAS(shared(), &a); NOALIAS(private(), &a); }",
    );
    assert_eq!(answers(&project, "$CLANG -c -emit-llvm app.c lib.c", "app.bc lib.bc"), ["must", "no"]);
}

#[test]
fn an_intrinsic_that_is_not_known_is_unknown_code() {
    let project = Project::new();
    project.write(
        "app.ll",
        "declare ptr @llvm.eh.sjlj.lsda()
         declare void @MAYALIAS(ptr, ptr)
         define i32 @main() {
           %p = call ptr @llvm.eh.sjlj.lsda()
           call void @MAYALIAS(ptr %p, ptr %p)
           ret i32 0
         }",
    );
    assert_eq!(answers(&project, "$CLANG -w -c -emit-llvm app.ll", "app.bc"), ["may"]);
    assert!(project.shell("$SFS_FAST analyze app.bc").contains("llvm.eh.sjlj.lsda"));
}
