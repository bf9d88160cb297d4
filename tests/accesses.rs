//! Instruction ids, `accesses`, `alias --pairs` and the precision figures of `analyze`.

mod common;

use common::process::output_of;
use common::project::{Project, says};
use serde_json::{Value, json};

/// The comments give each instruction's position.
const PROGRAM: &str = r#"
@table = global [4 x i32] zeroinitializer
@other = global i32 0
@handler = global ptr @callee
declare ptr @outside(ptr)
define void @callee() { ret void }
define void @unreached() {
  store i32 1, ptr @other
  ret void
}
define i32 @main(i32 %count) {
  %local = alloca i32                                            ; 0
  %pair = alloca { i32, i32 }                                    ; 1
  store i32 %count, ptr %local                                   ; 2
  %index = load i32, ptr %local                                  ; 3
  %element = getelementptr [4 x i32], ptr @table, i64 0, i32 %index
  store i32 1, ptr %element                                      ; 5
  %last = load i32, ptr getelementptr (i8, ptr @table, i64 12)   ; 6
  store i32 2, ptr %pair                                         ; 7
  %second = getelementptr { i32, i32 }, ptr %pair, i64 0, i32 1
  %a = load i32, ptr %second                                     ; 9
  %b = load i32, ptr %pair                                       ; 10
  %both = load i64, ptr %pair                                    ; 11
  %foreign = call ptr @outside(ptr @other)
  store i32 3, ptr %foreign                                      ; 13
  %c = load i32, ptr @other                                      ; 14
  %called = load ptr, ptr @handler                               ; 15
  call void %called()                                            ; 16
  ret i32 0
}
"#;

fn project() -> Project {
    let project = Project::new();
    project.write("app.ll", PROGRAM);
    project.shell("$CLANG -w -c -emit-llvm app.ll -o app.bc; $SFS_FAST analyze app.bc -o app.sfs");
    project
}

#[track_caller]
fn ask(project: &Project, arguments: &[&str]) -> Value {
    serde_json::from_str(&output_of(project.sfs_fast(arguments).args(["--format", "json"])).unwrap()).unwrap()
}

fn column<'a>(rows: &'a Value, key: &str) -> Vec<&'a str> {
    rows.as_array().unwrap().iter().map(|row| row[key].as_str().unwrap()).collect()
}

#[test]
fn accesses_of_numbers_are_listed_with_their_objects() {
    let project = project();
    let report = ask(&project, &["accesses", "app.bc"]);
    let ids = [5, 6, 7, 9, 10, 11, 13, 14, 15].map(|index| format!("main#{index}"));
    assert_eq!(column(&report["accesses"], "id"), ids);
    let names = |row: usize| {
        let touches = report["accesses"][row]["touches"].as_array().unwrap().iter();
        Vec::from_iter(touches.map(|id| report["objects"][id.to_string()]["name"].as_str().unwrap()))
    };
    assert_eq!((names(0), &report["accesses"][0]["kind"]), (vec!["table"], &json!("store")));
    let foreign = &report["accesses"][6];
    assert_eq!((&foreign["unknown"], &foreign["objects"]), (&json!(true), &json!(names(6).len())));
    assert!(names(6).contains(&"unknown") && names(6).contains(&"other") && !names(6).contains(&"table"));

    assert_eq!(ask(&project, &["accesses", "app.sfs"]), report);
    assert_eq!(ask(&project, &["accesses", "app.sfs", "--analysis", "supa-fscs"]), report);
    assert_eq!(ask(&project, &["accesses", "app.sfs", "--function", "callee"])["accesses"], json!([]));
    assert!(project.shell("$SFS_FAST accesses app.bc").starts_with("main#5 store -> table\n"));
}

#[test]
fn pairs_are_judged_in_the_order_of_the_file() {
    let project = project();
    let pairs = [
        ("main#5\tmain#6", "may"),
        ("main#7\tmain#9", "no"),
        ("main#7\tmain#10", "must"),
        ("main#9\tmain#11", "may"),
        ("main#13\tmain#14", "may"),
        ("main#13\tmain#6", "no"),
        ("main#2\tmain#3", "must"),
        ("main#2\tmain#10", "no"),
        ("unreached#0\tmain#14", "no"),
    ];
    let (lines, expected) = (pairs.map(|pair| pair.0), json!({"answers": pairs.map(|pair| pair.1)}));
    let windows = format!("\u{feff}{}\r\n\r\n", lines.join("\r\n"));
    project.write("unix", lines.join("\n"));
    project.write("utf8", &windows);
    project.write("utf16", Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes)));
    for (input, file) in [("app.bc", "unix"), ("app.sfs", "utf8"), ("app.sfs", "utf16")] {
        assert_eq!(ask(&project, &["alias", input, "--pairs", file]), expected, "{file}");
    }
    assert_eq!(project.shell("head -2 unix | $SFS_FAST alias app.sfs --pairs -"), "may\nno\n");
}

#[test]
fn a_bad_id_is_an_error_that_names_its_line() {
    let project = project();
    for (line, cause) in [
        ("main#5\tmain#4", "no load or store"),
        ("main#18\tmain#5", "does not exist"),
        ("main#99999999999999999999\tmain#5", "does not exist"),
        ("nobody#0\tmain#5", "no function"),
        ("main\tmain#5", "no instruction id"),
        ("main#5 main#6", "tab"),
    ] {
        project.write("pairs", format!("main#5\tmain#6\n\n{line}\n"));
        says(
            &mut project.sfs_fast(&["alias", "app.sfs", "--pairs", "pairs"]),
            2,
            &["pairs", "line 3", cause],
        );
    }
    says(&mut project.sfs_fast(&["alias", "app.sfs", "--pairs", "absent"]), 2, &["absent"]);
}

#[test]
fn call_sites_have_ids_and_columns() {
    let project = project();
    let sites = ask(&project, &["callgraph", "app.sfs", "--from", "main"]);
    assert_eq!(column(&sites["sites"], "id"), ["main#12", "main#16"]);
    project.shell("$CLANG -g -c -emit-llvm main.c library.c");
    let site = &ask(&project, &["callgraph", "main.bc", "library.bc", "--indirect"])["sites"][0];
    assert_eq!((&site["id"], &site["line"], &site["column"]), (&json!("main#3"), &json!(2), &json!(18)));
}

#[test]
fn the_id_says_which_static_function_it_is() {
    let project = Project::new();
    let file = |name: &str, rest: &str| {
        format!("static int own; static void set(void) {{ own = 1; }} void {name}(void) {{ set(); }} {rest}")
    };
    project.write("a.c", file("a", "void b(void), c(void); int main(void) { a(); b(); c(); }"));
    project.write("b.c", file("b", ""));
    project.write("more/b.c", file("c", ""));
    project.shell("$CLANG -c -emit-llvm a.c b.c; cd more; $CLANG -c -emit-llvm b.c");
    project.shell("$SFS_FAST import a.bc b.bc more/b.bc -o app.sfs");
    let report = ask(&project, &["accesses", "app.sfs", "--function", "set"]);
    assert_eq!(column(&report["accesses"], "id"), ["a.c:set#0", "b.c:set#0", "b.c~2:set#0"]);
    project.write("pairs", "a.c:set#0\tb.c:set#0\nb.c~2:set#0\tb.c~2:set#0\n");
    assert_eq!(ask(&project, &["alias", "app.sfs", "--pairs", "pairs"])["answers"], json!(["no", "must"]));
    project.write("pairs", "set#0\tset#0\n");
    says(&mut project.sfs_fast(&["alias", "app.sfs", "--pairs", "pairs"]), 2, &["ambiguous", "a.c:set"]);
}

#[test]
fn analyze_measures_only_computed_accesses() {
    let project = Project::new();
    let many = Vec::from_iter((0..11).map(|index| format!("g{index}")));
    project.write(
        "app.c",
        format!(
            "int x, y, {}, *all[] = {{&{}}}, *px = &x, *py = &y, *null;
             void f(void) {{}} void g(void) {{}} void (*calls[])(void) = {{f, g}};
             int main(int argc, char **argv) {{
               *px = 1; calls[0](); calls[argc](); calls[1]();
               return *px + *py + *all[argc] + *null;
             }}",
            many.join(", "),
            many.join(", &")
        ),
    );
    project.shell("$CLANG -c -emit-llvm app.c");
    let precision = &ask(&project, &["analyze", "app.bc"])["precision"];
    let expected =
        json!({"computed": 5, "short": 60.0, "unknown": 0.0, "empty": 20.0, "pairs": 3, "may_alias": 33.3});
    assert_eq!(precision["accesses"], expected);
    let calls = ["mean", "median"].map(|kind| precision["result"][format!("{kind}_call_targets")].as_f64());
    assert_eq!(calls, [Some(4.0 / 3.0), Some(1.0)]);
}

#[test]
fn a_file_of_version_1_says_what_to_do() {
    let project = Project::new();
    project.write("old.sfs", include_bytes!("data/saved/version-1.sfs"));
    project.write("pairs", "main#2\tmain#3\n");
    project.shell("$SFS_FAST analyze old.sfs -o again.sfs");
    for file in ["old.sfs", "again.sfs"] {
        for question in [&["accesses", file][..], &["alias", file, "--pairs", "pairs"]] {
            says(&mut project.sfs_fast(question), 2, &["format version 1", "`import`"]);
        }
        let site = &ask(&project, &["callgraph", file, "--indirect"])["sites"][0];
        assert_eq!((&site["id"], &site["targets"]), (&Value::Null, &json!(["second"])));
        assert_eq!(ask(&project, &["analyze", file])["precision"]["accesses"], Value::Null);
    }
}
