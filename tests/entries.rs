//! Where execution starts, and what is said about the code that it does not reach.

mod common;

use common::process::{finish, output_of};
use common::project::{Project, says};
use serde_json::{Value, json};

const HIDDEN_MAIN: &str = "#include <stdlib.h>
static void f(void) {}
void (*p)(void) = f;
int main(void) { p(); int **u = malloc(8); return **u; }
";

/// Each function that may be an entry calls a marker of its own.
const LIBRARY: &str = r#"
void in_api(void), in_helper(void), in_static(void), in_aliased(void);
API void api(void) { in_api(); }
void helper(void) { in_helper(); }
__attribute__((used)) static void unused(void) { in_static(); }
static void aliased(void) { in_aliased(); }
API void second_name(void) __attribute__((alias("aliased")));
"#;

const MOSTLY_UNREACHED: &str = "int x, *p = &x;
void leaf(void) {}
void lost(void (*f)(void)) { leaf(); f(); }
void also_lost(void) {}
int main(void) { return *p; }
";

fn compiled(name: &str, source: &str, flags: &str) -> Project {
    let project = Project::new();
    project.write(name, source);
    project.shell(&format!("$CLANG -w -g {flags} -c -emit-llvm {name} -o a.bc"));
    project
}

#[test]
fn a_hidden_main_is_an_entry_of_a_library() {
    let project = compiled("a.c", HIDDEN_MAIN, "-fvisibility=hidden");
    assert!(project.called(&["a.bc", "--library"]).contains(&"f".to_owned()));
    says(&mut project.sfs_fast(&["uninit", "a.bc", "--library"]), 1, &[]);
}

#[test]
fn an_internalised_main_is_still_main() {
    let source = "define internal void @f() { ret void }\ndefine internal i32 @main() { call void @f()\n ret i32 0 }\n\
        @llvm.used = appending global [1 x ptr] [ptr @main]\n";
    let project = compiled("a.ll", source, "");
    assert_eq!(project.called(&["a.bc"]), ["f"]);
    assert_eq!(project.called(&["a.bc", "--library"]), ["f"]);
}

#[test]
fn hidden_functions_are_entries_unless_the_library_exports_others() {
    let called =
        |api: &str| compiled("a.c", LIBRARY, &format!("-fvisibility=hidden '-DAPI={api}'")).called(&["a.bc"]);
    assert_eq!(called(""), ["in_aliased", "in_api", "in_helper"]);
    assert_eq!(called(r#"__attribute__((visibility("default")))"#), ["in_aliased", "in_api"]);
    // Templates of the C++ library are exported like this from any file.
    assert_eq!(
        called(r#"__attribute__((weak, visibility("default")))"#),
        ["in_aliased", "in_api", "in_helper"]
    );
}

#[test]
fn to_reach_nothing_is_an_error() {
    let project = compiled("a.c", "__attribute__((used)) static void start(void) {}\n", "");
    for command in ["analyze", "uninit", "callgraph", "check", "accesses"] {
        says(&mut project.sfs_fast(&[command, "a.bc"]), 2, &["nothing is reached", "--entry", "`start`"]);
        says(&mut project.sfs_fast(&[command, "a.bc", "--entry=start"]), 0, &[]);
    }
    let data = compiled("a.c", "int x;\n", "");
    says(&mut data.sfs_fast(&["uninit", "a.bc"]), 2, &["nothing is reached", "defines no function"]);
}

#[test]
fn every_command_says_that_much_is_unreached() {
    let project = compiled("a.c", MOSTLY_UNREACHED, "");
    project.write("pairs", "");
    project.shell("$SFS_FAST analyze a.bc -o a.sfs");
    let warning = "3 of 4 functions are unreached";
    for question in [
        "analyze",
        "callgraph",
        "uninit",
        "check",
        "accesses",
        "losses",
        "alias --pairs pairs",
        "alias --function main --var p --var p",
        "points-to --function main",
        "why --function main --var p --target x",
        "dump --stage memssa",
        "dump --stage dug",
    ] {
        let command =
            |more: &[&str]| project.sfs_fast(&[&Vec::from_iter(question.split(' ')), more].concat());
        says(&mut command(&["a.bc"]), 0, &[warning]);
        let json: Value =
            serde_json::from_str(&output_of(&mut command(&["a.sfs", "--format=json"])).unwrap()).unwrap();
        assert_eq!(
            [&json["unreached"]["functions"], &json["unreached"]["reached_functions"]],
            [4, 1],
            "{question}"
        );
    }
    assert!(project.shell("$SFS_FAST uninit a.bc --format sarif").contains(warning));
    let (_, json, stderr) = finish(&mut project.callgraph(&["a.bc", "--library"])).unwrap();
    assert!(stderr.is_empty() && !json.contains("\"unreached\""), "{stderr}{json}");
}

#[test]
fn the_call_graph_marks_unreached_sites() {
    let project = compiled("a.c", &MOSTLY_UNREACHED.replace("return", "also_lost(); return"), "");
    let sites = |options: &[&str]| {
        let json: Value = serde_json::from_str(&output_of(&mut project.callgraph(options)).unwrap()).unwrap();
        let sites = json["sites"].as_array().unwrap().iter();
        Vec::from_iter(sites.map(|site| json!([site["caller"], site["targets"], site["reached"]])))
    };
    let reached = json!(["main", ["also_lost"], true]);
    assert_eq!(sites(&["a.bc"]), std::slice::from_ref(&reached));
    assert_eq!(
        sites(&["a.bc", "--unreached"]),
        [json!(["lost", ["leaf"], false]), json!(["lost", [], false]), reached]
    );
    assert!(
        project
            .shell("$SFS_FAST callgraph a.bc --unreached --to leaf")
            .ends_with("lost -> leaf [unreached]\n")
    );
    assert!(
        project.shell("$SFS_FAST callgraph a.bc --unreached --format dot").contains("\"lost\" [color=grey")
    );

    let program = sfs_fast::Program::load(&[project.path("a.bc")], &Default::default()).unwrap();
    let answers = program.analyze(&Default::default()).unwrap();
    assert_eq!((answers.unreached_call_sites().len(), answers.coverage().reached_functions), (2, 2));
}
