//! The forward questions as commands, casts, errors as JSON, and `build --bitcode`.

use serde_json::{Value, json};

use crate::common::process::finish;
use crate::common::project::{Project, says};
use crate::{analysed, ask, command, each, line, server, text};

#[test]
fn an_object_has_a_command_for_each_question() {
    let server = server();
    let writers = ask(&server, "writers --object config");
    assert_eq!((&writers["functions"], &writers["escaped"]), (&json!(["main", "set_level"]), &json!(false)));
    let mut lines = each(&writers["instructions"], "line");
    lines.sort_by_key(Value::as_u64);
    assert_eq!(lines, ["set", "first", "second", "late"].map(line));
    assert_eq!(each(&ask(&server, "readers --object served")["instructions"], "kind"), ["load"]);
    let [conn, buffer] = ["conn", "buffer"].map(|label| format!("heap@server.c:{}", line(label)));
    let freers = text(&server, &format!("freers --object {buffer}"));
    assert!(freers.contains(&format!("server.c:{}: call in on_read", line("free"))), "{freers}");
    assert_eq!(
        text(&server, &format!("freers --object {conn}")),
        format!("no instruction may free {conn}\n")
    );
    assert_eq!(each(&ask(&server, &format!("flows --object {buffer}"))["holders"], "name"), [conn]);
    says(&mut command(&server, "writers --object confg"), 2, &["no object `confg`", "similar: config"]);
    says(&mut command(&server, "flows --object config --analysis supa-fs"), 2, &["--analysis sfs"]);
}

#[test]
fn code_has_a_command_for_each_question() {
    let server = server();
    let names = |question| each(&ask(&server, question)["objects"], "name");
    assert_eq!(names("may-modify @late"), ["config"]);
    assert!(names("may-modify --function on_read").contains(&json!("served")));
    assert!(names("may-read @run").contains(&json!("config")));
    let loads = ask(&server, "reaching-stores @root")["loads"].take();
    assert_eq!(each(&loads[0]["stores"], "line"), [line("second")]);
    let [load, store] = [&loads[0]["load"], &loads[0]["stores"][0]].map(|own| own["id"].as_str().unwrap());
    assert_eq!(ask(&server, &format!("reaching-stores --instruction {load}"))["loads"], loads);
    assert_eq!(text(&server, &format!("alias --instruction {load} --instruction {store}")), "must\n");
    says(&mut command(&server, &format!("alias --instruction {load}")), 2, &["--instruction twice"]);
    says(&mut command(&server, "reaching-stores @late"), 2, &["has no load"]);
    says(&mut command(&server, "may-read --instruction main#9999"), 2, &["does not exist"]);
    says(&mut command(&server, "may-modify --function never_called"), 2, &["no entry reaches"]);
    says(&mut command(&server, "may-modify --at server.c:4"), 2, &["nearest line"]);
}

#[test]
fn a_call_path_names_each_call() {
    let server = server();
    let (run, dispatch) = (line("run"), line("dispatch"));
    assert_eq!(
        text(&server, "call-path --to on_read"),
        format!("server.c:{run}: main -> dispatch\nserver.c:{dispatch}: dispatch (indirect) -> on_read\n")
    );
    assert_eq!(ask(&server, "call-path --to never_called"), json!({"found": false, "calls": []}));

    let source = "void b(void); void a(void) { b(); } void b(void) { a(); } int main(void) { a(); }";
    let recursion = ask(&analysed(&[("a.c", source)]), "call-path --from a --to a");
    assert_eq!(each(&recursion["calls"], "callee"), ["b", "a"]);

    let source = "void later(void (*)(void)); void target(void) {} int main(void) { later(target); }";
    let calls = ask(&analysed(&[("a.c", source)]), "call-path --to target")["calls"].take();
    assert_eq!(
        (each(&calls, "callee"), each(&calls, "through_unknown")),
        (vec![json!("target")], vec![json!(true)])
    );
}

fn targets(project: &Project, point: &str, expression: &str) -> Vec<Value> {
    let mut question = command(project, &format!("points-to --format=json {point}"));
    let (_, stdout, stderr) = finish(question.args(["--var", expression])).unwrap();
    assert!(!stderr.contains("error"), "{stderr}");
    each(&serde_json::from_str::<Value>(&stdout).unwrap()["pointers"][0]["targets"], "name")
}

#[test]
fn an_expression_may_cast() {
    let server = server();
    let [conn, buffer] = ["conn", "buffer"].map(|label| format!("heap@server.c:{}", line(label)));
    assert_eq!(targets(&server, "@dispatch", "((struct conn *)ev->data)->buffer"), [buffer]);
    assert_eq!(targets(&server, "@dispatch", "&((struct conn *)ev->data)->fd"), [conn]);
    says(
        command(&server, "points-to @dispatch").arg("--var=((struct con *)ev->data)->buffer"),
        2,
        &["similar: conn"],
    );
    says(command(&server, "points-to @dispatch").arg("--var=((struct conn *)ev->data)->fd"), 2, &["pointer"]);

    let source = "int x, y; struct A { int *a = &x; }; struct B { int *b = &y; }; struct Both : A, B {};
void look(B *base) {
  base->b = nullptr;
}
int main() { Both both; look(&both); }";
    assert_eq!(targets(&analysed(&[("a.cpp", source)]), "--at=a.cpp:3", "((Both *)base)->a"), ["x"]);
}

#[test]
fn under_json_an_error_is_json_too() {
    let server = server();
    for (question, status, kind, words) in [
        ("callgraph --format json --from absent", 2, "usage", "no function `absent`"),
        ("callgraph --format=json --no-such-option", 2, "usage", "--no-such-option"),
        ("analyze --format json absent\"\u{1b}.bc", 2, "input", "absent\""),
        ("analyze --format json --timeout 0.000001", 3, "limit", "time limit"),
        ("batch absent.bc", 2, "input", "absent.bc"),
    ] {
        let (ended, stdout, stderr) = finish(&mut command(&server, question)).unwrap();
        let error = serde_json::from_str::<Value>(&stdout).unwrap()["error"].take();
        assert_eq!((ended.code(), &error["kind"]), (Some(status), &json!(kind)), "{question}");
        assert!(
            error["message"].as_str().unwrap().contains(words) && stderr.contains(words),
            "{stdout}{stderr}"
        );
    }
    assert_eq!(finish(&mut command(&server, "callgraph --from absent")).unwrap().1, "");
}

#[test]
fn build_writes_the_bitcode_that_ids_refer_to() {
    let project = Project::new();
    let build = |sources| format!("$SFS_FAST build -o app.sfs --bitcode modules -- $CLANG {sources} -o app");
    project.shell(&build("unused.c main.c library.c"));
    project.shell(&build("main.c library.c"));
    assert_eq!(project.path("modules").read_dir().unwrap().count(), 2);
    let [saved, written] =
        ["app.sfs", "modules"].map(|own| project.shell(&format!("$SFS_FAST callgraph {own} --format json")));
    assert!(saved == written && saved.contains("main#"), "{saved}{written}");

    project.write("modules/notes.txt", "");
    says(
        &mut project.sfs_fast(&["build", "-o", "app.sfs", "--bitcode", "modules", "--", "false"]),
        2,
        &["notes.txt"],
    );
}

#[test]
fn a_summary_can_name_a_function_that_frees() {
    let project = Project::new();
    project.write(
        "a.c",
        "void *malloc(unsigned long), give_back(void *);\nint main(void) { give_back(malloc(8)); }\n",
    );
    project.write("mine.toml", "[[function]]\nnames = ['give_back']\ndoes = ['frees arg1']\n");
    let freers = project
        .shell("$CLANG -g -c -emit-llvm a.c && $SFS_FAST freers a.bc --models mine.toml --object heap@a.c:2");
    assert!(freers.contains("a.c:2: call in main"), "{freers}");
}
