//! `why` leads from an `unknown` to its root, and `analyze` ranks the roots.

use crate::common::process::output_of;
use crate::{json, with_source};

/// `lib_keep` lets a whole structure escape, in every way that there is. `lib_log` gets two objects, one of its own.
const PROGRAM: &str = "#include <stdlib.h>
struct node { struct node *next; void (*callback)(int **); int *data; };
struct app { struct node *head; };
void lib_keep(void *), lib_log(void *, void *), lib_tick(void);
static int in_callback, passed, stored, logged;
static void callback(int **out) { *out = &in_callback; }
static struct node first = { 0, callback };
static struct app app = { &first };
static void setup(void *p) { lib_keep(p); }
int main(void) {
  int *cell = &passed;
  setup(&app);
  first.next = malloc(sizeof first);
  first.next->data = &stored;
  first.callback(&cell);
  lib_log(&logged, &stored);
  lib_tick();
  int *p = cell;
  return *p;
}
";

/// Each step as its kind and line.
fn outline(steps: &serde_json::Value) -> Vec<String> {
    let steps = steps.as_array().unwrap().iter();
    steps.map(|step| format!("{} {}", step["kind"].as_str().unwrap(), step["line"])).collect()
}

#[test]
fn unknown_is_traced_to_the_call_that_handed_the_first_object_out() {
    let project = with_source("a.c", PROGRAM);
    let called = json(&project, "why a.c --at a.c:15 --target unknown");
    let expected = ["hands-out 9", "escapes-with 8", "escaped-object 7", "loads 15", "calls-target 15"];
    assert_eq!(outline(&called["steps"]), expected);
    assert!(called["steps"][0]["action"].as_str().unwrap().contains("`app` to `lib_keep`"));

    let held = json(&project, "why a.c --at a.c:19 --var p --target in_callback");
    let steps = outline(&held["steps"]);
    assert_eq!(steps[..4], ["hands-out 9", "escapes-with 8", "loads-escaped 15", "passes-to-unknown 15"]);
    let escape = ["escapes-with 8", "escapes-with 7", "escaped-function 6", "stores-through-unknown 6"];
    assert_eq!(outline(&held["escape"])[1..], escape);
}

#[test]
fn unknown_is_traced_to_the_summary_or_the_lookup_that_gives_it() {
    let source = "#include <dlfcn.h>\nvoid *lib_get(void), *lib_other(void);\nint main(int n, char **names) {\n\
        void *a = lib_get();\nvoid *b = lib_other();\nvoid *c = dlsym(dlopen(*names, 1), *names);\nreturn a == b == !c; }";
    let project = with_source("a.c", source);
    project.write("m.toml", "[[function]]\nnames = ['lib_get']\ndoes = ['return unknown']");
    for (variable, root, word) in [
        ("a", "gets-unknown 4", "lib_get"),
        ("b", "gets-unknown 5", "lib_other"),
        ("c", "looks-up 6", "--closed"),
    ] {
        let why =
            json(&project, &format!("why a.c --models m.toml --at a.c:7 --var {variable} --target unknown"));
        assert_eq!(outline(&why["steps"])[0], root);
        assert!(why["steps"][0]["action"].as_str().unwrap().contains(word), "{why}");
    }
}

#[test]
fn an_answer_with_unknown_says_how_to_ask_why() {
    let project = with_source("a.c", PROGRAM);
    let ask = |variable| {
        output_of(&mut project.sfs_fast(&["points-to", "a.c", "--at", "a.c:19", "--var", variable])).unwrap()
    };
    assert!(ask("first.next->data").contains("with --var 'first.next->data' --target unknown"));
    assert!(!ask("&cell").contains("--target unknown"));
}

#[test]
fn a_cause_is_credited_with_what_its_removal_frees() {
    let project = with_source("a.c", PROGRAM);
    let escaped = |report: &serde_json::Value| report["sizes"]["escaped_objects"].as_u64().unwrap();
    let report = json(&project, "analyze a.c");
    let causes = report["assumptions"]["escape_causes"].as_array().unwrap();
    let names: Vec<_> = causes.iter().map(|cause| cause["name"].as_str().unwrap()).collect();
    assert_eq!((names, &report["assumptions"]["untraced_escapes"]), (vec!["lib_keep", "lib_log"], &0.into()));
    let without = |name: &str| {
        project.write("m.toml", format!("[[function]]\nnames = ['{name}']"));
        escaped(&json(&project, "analyze a.c --models m.toml"))
    };
    for (cause, other) in [(&causes[0], "lib_log"), (&causes[1], "lib_keep")] {
        assert_eq!(cause["freed_objects"], escaped(&report) - without(cause["name"].as_str().unwrap()));
        assert_eq!(cause["escaped_objects"], without(other));
    }
}

#[test]
fn causes_of_every_kind_are_ranked() {
    let source = "#include <dlfcn.h>\nextern void *shared; void lib_keep(void *);\nstatic int a, b, c, d;\n\
        int main(int n, char **names) { shared = &a; lib_keep(&b); *(void **)0x40000000 = &c;\n\
        ((void (*)(void *))dlsym(dlopen(*names, 1), *names))(&d); }";
    let project = with_source("a.c", source);
    project.write("m.toml", "[[function]]\nnames = ['lib_keep']\ndoes = ['escape arg1']");
    let report = json(&project, "analyze a.c --models m.toml");
    let causes = report["assumptions"]["escape_causes"].as_array().unwrap().iter();
    let found: Vec<_> =
        causes.map(|own| format!("{} {} {}", own["kind"], own["name"], own["freed_objects"])).collect();
    let expected = [
        // A call through a pointer also offers a block, in case it goes to an allocator.
        r#""plugins" "<plug-ins>" 2"#,
        r#""variable" "shared" 2"#,
        r#""summary" "lib_keep" 1"#,
        r#""fixed-address" "main" 1"#,
    ];
    assert_eq!(found, expected);
}
