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

const COMMANDS: &str = r#"
void NOALIAS(void *, void *), MAYALIAS(void *, void *);
void *open_one(void), *command(void *handle, int what, void *value);
int a, b;
int main(int count, char **words) {
  void *one = open_one(), *other = open_one();
  command(one, 1, &a), command(one, 7, &b), command(other, count, &b);
  MAYALIAS(command(one, 2, 0), &a);
  NOALIAS(command(one, 2, 0), &b);
  MAYALIAS(command(other, 2, 0), &b);
  void *(*method)(void *, void *) = **(void *(***)(void *, void *))((void **)one + 1);
  MAYALIAS(method(&a, &b), &b);
  NOALIAS(method(&a, &b), &a);
}"#;

#[test]
fn a_summary_follows_constant_commands_and_may_own_a_function() {
    let project = Project::new();
    project.write("app.c", COMMANDS);
    project.write(
        "own.toml",
        r#"
        memory = [{ name = "table", holds = "@method" }]
        function = [
            { names = ["open_one"], does = ["*(new + 1w) = @table", "return new"] },
            { names = ["@method"], does = ["return arg2"] },
            { names = ["command"], does = ["if arg2 not in (2..9): *arg1 = arg3", "if &main: return *arg1", "if &absent: return unknown | arg3"] },
        ]"#,
    );
    assert_eq!(answers(&project, ":", "app.c --models own.toml"), ["must", "no", "must", "must", "no"]);
    let report = project.shell("$SFS_FAST callgraph app.c --models own.toml --indirect 2>&1");
    assert!(report.contains("@method") && !report.contains("warning"), "{report}");
}

#[test]
fn rusts_allocator_is_known_under_any_hash() {
    let project = Project::new();
    project.write(
        "app.ll",
        r#"
        declare ptr @_RNvCsfLfy6EI15iL_7___rustc12___rust_alloc(i64, i64)
        declare ptr @__rust_realloc(ptr, i64, i64, i64)
        declare void @NOALIAS(ptr, ptr)
        define i32 @main() {
          %one = call ptr @_RNvCsfLfy6EI15iL_7___rustc12___rust_alloc(i64 8, i64 8)
          %other = call ptr @_RNvCsfLfy6EI15iL_7___rustc12___rust_alloc(i64 8, i64 8)
          %grown = call ptr @__rust_realloc(ptr %one, i64 8, i64 8, i64 16)
          call void @NOALIAS(ptr %grown, ptr %other)
          call void @NOALIAS(ptr %grown, ptr %one)
          ret i32 0
        }"#,
    );
    assert_eq!(answers(&project, ":", "app.ll"), ["no", "may"]);
}

#[test]
fn summaries_that_contradict_their_header_are_found() {
    let project = Project::new();
    project.write("own.h", "void *run(int count, void (*f)(void *, int), char **end);");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/check-summaries");
    let right = ["call arg2(new(arg1))", "*arg3 = new", "return new"];
    for (index, effect, mistake) in [
        (0, right[0], "0 mistakes"),
        (0, "sync", "arg2 is a callback"),
        (0, "call arg2(null, new)", "parameter 1 of arg2 is a pointer"),
        (0, "call arg2(new, null, new)", "arg2 has 2 parameters, but is given 3"),
        (0, "call arg2(new(arg3))", "arg3 is no number"),
        (1, "sync", "arg3 may receive a pointer"),
        (1, "call arg3()", "arg3 is called, but is no function"),
        (2, "sync", "has no `return`"),
        (2, "return *arg1", "arg1 is no pointer"),
        (2, "return arg4", "there is no arg4"),
    ] {
        let mut effects = right;
        effects[index] = effect;
        project.write("own.toml", format!("[[function]]\nnames = ['run']\ndoes = {effects:?}"));
        let said =
            project.shell(&format!("'{script}' --models own.toml --header own.h -I . || echo status $?"));
        assert!(
            said.contains(mistake) && said.contains("status 1") == (effects != right),
            "{effect}: {said}"
        );
    }
}
