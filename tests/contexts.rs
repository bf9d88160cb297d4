//! The copies of helpers never show in an answer, and what import assumes of allocators is reported.

mod common;

use common::project::Project;
use serde_json::{Value, json};

const LISTS: &str = "#include <stdlib.h>
struct node { int *item; int (*visit)(int *); };
struct node *wrap(int *item, int (*visit)(int *)) {
    struct node *node = malloc(sizeof *node);
    node->item = item, node->visit = visit;
    return node;
}
int *open(struct node *node, int **out) {
    node->visit(node->item);
    *out = node->item;
    return *out;
}
int a, b, *first, *second;
int on_a(int *p) { return *p; }
int on_b(int *p) { return *p; }
void never_called(void) { open(wrap(0, 0), &first); }
int main(void) {
    int *p = open(wrap(&a, on_a), &first), *q = open(wrap(&b, on_b), &second);
    return *p + *q;
}";

fn compiled(source: &str) -> Project {
    let project = Project::new();
    project.write("app.c", source);
    project.write("stubs.h", include_str!("cases/stubs.h"));
    project.shell("$CLANG -w -g -c -emit-llvm app.c -o app.bc; $SFS_FAST analyze app.bc -o app.sfs");
    project
}

fn ask(project: &Project, question: &str) -> Value {
    serde_json::from_str(&project.shell(&format!("$SFS_FAST {question} --format json"))).unwrap()
}

fn each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|entry| entry[key].clone()).collect()
}

#[test]
fn an_answer_about_a_helper_is_that_of_its_one_source() {
    let project = compiled(LISTS);
    for input in ["app.bc", "app.sfs", "app.bc --analysis supa-fs"] {
        for question in [
            "callgraph --unreached",
            "callgraph --to open",
            "callgraph --from open",
            "points-to --at app.c:10 --var node --var out --var node-\\>item",
            "points-to --function wrap --var return",
        ] {
            let shared = ask(&project, &format!("{question} {input} --no-contexts"));
            assert_eq!(ask(&project, &format!("{question} {input}")), shared, "{question} {input}");
        }
        let accesses = &ask(&project, &format!("accesses {input} --function open"))["accesses"];
        assert_eq!(each(accesses, "objects"), json!([2, 2, 2, 2, 2]), "{input}");
        let targets = |name| {
            let answer = ask(&project, &format!("points-to {input} --at app.c:19 --var {name}"));
            each(&answer["pointers"][0]["targets"], "name")
        };
        assert_eq!([targets("p"), targets("q")], [json!(["a"]), json!(["b"])], "{input}");
    }
    let why = ask(&project, "why app.sfs --at app.c:10 --var 'node->item' --target b");
    assert_eq!(why["steps"][0]["line"], 18);
}

#[test]
fn the_copies_of_an_object_count_once() {
    let project = compiled(include_str!("cases/contexts/two_lists.c"));
    let touched = |function| {
        each(&ask(&project, &format!("accesses app.sfs --function {function}"))["accesses"], "touches")
    };
    let (stored, loaded) = (touched("push"), touched("last"));
    assert_eq!(stored[0].as_array().unwrap().len(), 1);
    assert_eq!(stored[0], loaded[3]);
}

#[test]
fn a_pair_may_alias_if_any_copies_meet() {
    let project = compiled(LISTS);
    let accesses = ask(&project, "accesses app.sfs")["accesses"].as_array().unwrap().clone();
    let at = |line: u32, kind: &str| {
        let found = accesses.iter().filter(|own| own["line"] == line && own["kind"] == kind);
        Vec::from_iter(found.map(|own| own["id"].as_str().unwrap()))
    };
    let (filled, read, results) = (at(5, "store"), at(10, "load"), at(19, "load"));
    let pairs = [(filled[0], read[0]), (filled[1], read[0]), (results[0], results[1])];
    project.write("pairs.tsv", pairs.map(|(a, b)| format!("{a}\t{b}\n")).concat());
    assert_eq!(ask(&project, "alias app.sfs --pairs pairs.tsv")["answers"], json!(["may", "no", "no"]));
}

#[test]
fn the_growth_is_reported_apart_from_the_programs_sizes() {
    let project = compiled(LISTS);
    let [with, without] =
        ["", "--no-contexts"].map(|option| ask(&project, &format!("analyze app.sfs {option}")));
    assert_eq!([&with["contexts"]["copied_functions"], &with["contexts"]["copies"]], [2, 4]);
    assert_eq!([&with["contexts"]["bound_hit"], &without["contexts"]["copies"]], [&json!(false), &json!(0)]);
    for size in ["functions", "reached_functions", "statements", "pointers", "objects", "stores"] {
        assert_eq!(with["sizes"][size], without["sizes"][size], "{size}");
    }
    assert_eq!(with["precision"]["result"]["indirect_call_sites"], 1);
    assert_eq!(with["precision"]["result"]["indirect_call_edges"], 2);
}

#[test]
fn the_lightest_helpers_are_copied_until_the_bound_is_hit() {
    let moves = "to[1] = from[0], to[0] = from[1];".repeat(25);
    let calls = "heavy(x, y);".repeat(300);
    let project = compiled(&format!(
        "void heavy(int **to, int **from) {{ {moves} }} void light(int **to, int *p) {{ *to = p; }}
         int a, *x[2], *y[2]; int main(void) {{ light(x, &a); light(y, &a); {calls} }}"
    ));
    let contexts = &ask(&project, "analyze app.sfs")["contexts"];
    assert_eq!([&contexts["copies"], &contexts["over_budget"]], [&json!(1), &json!(["heavy"])]);
    assert!(project.shell("$SFS_FAST analyze app.sfs").contains("the bound on growth was hit"));
}

#[test]
fn what_is_taken_for_a_pool_or_a_memcpy_is_reported_and_can_be_lifted() {
    for (source, key, names) in [
        (include_str!("cases/contexts/own_arena.c"), "found_pools", json!(["arena_alloc"])),
        (include_str!("cases/contexts/free_lists.c"), "found_pools", json!(["allocate", "new_cell"])),
        (
            include_str!("cases/contexts/copy_loops.c"),
            "found_copies",
            json!(["by_index", "by_words", "either_way"]),
        ),
    ] {
        let project = compiled(source);
        assert_eq!(ask(&project, "analyze app.sfs")["assumptions"][key], names);
        assert!(project.shell("$SFS_FAST analyze app.sfs").contains(names[0].as_str().unwrap()));
        assert_eq!(ask(&project, "analyze app.sfs --no-pools")["assumptions"][key], json!([]));
        assert!(project.shell("$SFS_FAST check app.bc --no-pools || true").contains("NOALIAS in main: may"));
    }
    let buffers =
        &ask(&compiled(include_str!("cases/contexts/no_arenas.c")), "analyze app.sfs")["assumptions"];
    assert_eq!([&buffers["found_pools"], &buffers["possible_pools"]], [&json!([]); 2]);
}
