//! What types sharpen, in every kind of answer, and that `--no-types` lifts it.

mod common;

use common::process::output_of;
use common::project::Project;
use serde_json::{Value, json};

fn compiled(source: &str) -> Project {
    let project = Project::new();
    project.write("a.c", source);
    project.shell("$CLANG -w -g -c -emit-llvm a.c");
    project
}

#[track_caller]
fn ask(project: &Project, arguments: &str) -> Value {
    let mut command = project.sfs_fast(&Vec::from_iter(arguments.split(' ').chain(["--format", "json"])));
    serde_json::from_str(&output_of(&mut command).unwrap()).unwrap()
}

/// The first indirect call.
fn site(project: &Project, input_and_options: &str) -> Value {
    ask(project, &format!("callgraph --indirect {input_and_options}"))["sites"][0].clone()
}

const TABLES: &str = "
struct device { int version; void (*open)(void *); } disk;
struct digest { const char *name; void (*hash)(void *); } crc;
void open_it(void *p) {} void hash_it(void *p) {}
void *plugins[2] = {&disk, &crc};
int main(int argc, char **argv) {
  ((struct device *)plugins[argc])->open = open_it;
  ((struct digest *)plugins[argc])->hash = hash_it;
  struct device *device = plugins[argc];
  device->open(0);
}";

#[test]
fn no_types_lifts_the_rule_also_on_a_saved_run() {
    let project = compiled(TABLES);
    project.shell("$SFS_FAST analyze a.bc -o typed.sfs; $SFS_FAST analyze a.bc --no-types -o untyped.sfs");
    let (sharp, coarse) = (json!(["open_it"]), json!(["hash_it", "open_it"]));
    for (input, expected) in [
        ("a.bc", &sharp),
        ("typed.sfs", &sharp),
        ("a.bc --no-types", &coarse),
        ("typed.sfs --no-types", &coarse),
        ("untyped.sfs", &coarse),
        ("untyped.sfs --analysis supa-fs", &coarse),
    ] {
        assert_eq!(&site(&project, input)["targets"], expected, "{input}");
    }
    project.shell("$SFS_FAST import untyped.sfs -o again.sfs");
    assert_eq!(site(&project, "again.sfs")["targets"], sharp);
    assert_eq!(ask(&project, "analyze a.bc")["assumptions"]["types"]["typed_accesses"], 3);
    assert_eq!(ask(&project, "analyze a.bc --no-types")["assumptions"]["types"], Value::Null);
}

#[test]
fn a_call_through_escaped_memory_lists_what_its_member_holds() {
    let project = compiled(
        "struct event { int kind; void (*handler)(void *); };
         struct connection { void *peer; void (*close)(void *); };
         void keep(void *); void give(void (*)(void *));
         void on_event(void *p) {} void on_close(void *p) {} void handed_over(void *p) {}
         struct event e = {1, on_event}; struct connection c = {0, on_close};
         int main(void) { keep(&e); keep(&c); give(handed_over); e.handler(&e); c.close(&c); }",
    );
    let site = site(&project, "a.bc --analysis andersen");
    assert_eq!((&site["targets"], &site["unknown"]), (&json!(["handed_over", "on_event"]), &json!(true)));
}

#[test]
fn a_variable_in_escaped_memory_keeps_its_own_functions_unless_a_copy_may_reach_it() {
    let source = "struct ops { void (*run)(void *); };
         void keep(void *); void own(void *p) {} void other(void *p) {}
         struct ops a = {own}, b = {other};
         int main(void) { keep(&a); keep(&b); a.run(0); }";
    assert_eq!(site(&compiled(source), "a.bc")["targets"], json!(["own"]));
    let with_copy = format!("{source} void assign(struct ops *to, struct ops *from) {{ *to = *from; }}");
    assert_eq!(site(&compiled(&with_copy), "a.bc")["targets"], json!(["other", "own"]));
}

#[test]
fn a_call_passes_arguments_only_to_what_it_lists() {
    let project = compiled(
        "#include <stdlib.h>
         int x, *seen;
         void takes(int *p) {} long other(int *p) { seen = p; return 0; }
         int main(int argc, char **argv) {
           struct { int kind; void *code; } *value = malloc(16); struct { double a, b; void *code; } *copy = malloc(24);
           value->code = argc ? (void *)takes : other; copy->code = value->code;
           ((void (*)(int *))copy->code)(&x);
           ((long (*)(int *))copy->code)(0);
           return *seen;
         }",
    );
    let site = site(&project, "a.bc");
    assert_eq!((&site["targets"], &site["filtered"]), (&json!(["takes"]), &json!(1)));
    let seen = |options| {
        let answer = ask(&project, &format!("points-to a.bc --at a.c:9 --var seen{options}"));
        answer["pointers"][0]["targets"].as_array().unwrap().len()
    };
    assert_eq!((seen(""), seen(" --no-types")), (0, 1));
}

#[test]
fn pairs_in_unknown_memory_meet_by_their_types() {
    let project = compiled(
        "struct a { int kind; long count; }; struct b { void *next; long size; };
         void *outside(void), *elsewhere(void);
         void store(struct a *p) { p->count = 1; }
         long same(struct a *p) { return p->count; }
         long unrelated(struct b *p) { return p->size; }
         int text(char *s) { return *s == '/'; }
         int checksum(char *s) { return *s; }
         long by_offset(char *s, long offset) { return *(long *)(s + offset); }
         long plain(long *p) { return *p; }
         struct c { char flag; long size; };
         void store_other(struct c *p) { p->size = 1; }
         int handed(char *s) { return s[8] == 0; }
         int main(void) {
           struct a *p = outside();
           struct c *other = elsewhere();
           store(p); checksum((char *)p); store_other(other); handed((char *)other);
           same(outside()); unrelated(outside()); text(outside()); checksum(outside());
           by_offset(outside(), 8); plain(outside());
         }",
    );
    let accesses = ask(&project, "accesses a.bc");
    let id = |function: &str| {
        let ids =
            accesses["accesses"].as_array().unwrap().iter().map(|access| access["id"].as_str().unwrap());
        ids.into_iter().find(|id| id.starts_with(&format!("{function}#"))).unwrap()
    };
    let expected = [
        ("same", "may"),
        ("unrelated", "no"),
        ("text", "no"),
        ("checksum", "may"),
        ("by_offset", "may"),
        ("plain", "no"),
        ("handed", "no"),
    ];
    project.write("pairs", expected.map(|(load, _)| format!("{}\t{}\n", id("store"), id(load))).concat());
    assert_eq!(ask(&project, "alias a.bc --pairs pairs")["answers"], json!(expected.map(|pair| pair.1)));
    assert_eq!(ask(&project, "alias a.bc --pairs pairs --no-types")["answers"], json!(vec!["may"; 7]));
    project.write("pairs", format!("{}\t{}\n", id("store_other"), id("handed")));
    assert_eq!(ask(&project, "alias a.bc --pairs pairs")["answers"], json!(["may"]));
}

/// The names of what `variable` points to at a line of `a.c`.
fn targets(project: &Project, input_and_options: &str, line: u32, variable: &str) -> Vec<String> {
    let answer = ask(project, &format!("points-to {input_and_options} --at a.c:{line} --var {variable}"));
    let targets = answer["pointers"][0]["targets"].as_array().unwrap().iter();
    targets.map(|target| target["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_question_reads_a_member_as_a_load_would() {
    let project = compiled(TABLES);
    project
        .shell("$CLANG -w -g -O2 -c -emit-llvm -Dmain='__attribute__((optnone, noinline)) main' a.c -o b.bc");
    for input in ["a.bc", "b.bc", "a.bc --analysis andersen", "a.bc --analysis supa-fscs"] {
        assert_eq!(targets(&project, input, 10, "device->open"), ["open_it"], "{input}");
    }
    assert_eq!(targets(&project, "a.bc --no-types", 10, "device->open").len(), 2);
}

#[test]
fn optimised_code_names_members_by_declared_types() {
    let project = Project::new();
    project.write(
        "a.c",
        "struct inner { char kind; long count; };
         struct a { struct a *next; struct inner inner; struct inner *items; struct inner table[4]; };
         struct b { double weight; long size; int low, high; union { long n; void *p; } u; };
         void store(struct inner *p) { p->count = 1; }
         long nested(struct a *p) { return p->inner.count; }
         long unrelated(struct b *p) { return p->size; }
         long in_union(struct b *p) { return p->u.n; }
         char indexed(struct a *p, long i) { return p->table[i].kind; }
         char loaded(struct a *p, long i) { return p->next->items[i].kind; }
         long chosen(struct b *p, struct b *q, int c) { return (c ? p : q)->size; }
         long merged(struct b *p) { return *(long *)&p->low; }
         long beyond(struct b *p) { return ((struct inner *)(p + 1))->count; }
         long bare(long *p) { return *p; }",
    );
    project.shell("$CLANG -w -g -O2 -c -emit-llvm a.c");
    let accesses = ask(&project, "accesses a.bc --library");
    let last = |function: &str| {
        let ids = accesses["accesses"].as_array().unwrap().iter().map(|own| own["id"].as_str().unwrap());
        ids.into_iter().rfind(|id| id.starts_with(&format!("{function}#"))).unwrap()
    };
    let expected = [
        ("nested", "may"),
        ("unrelated", "no"),
        ("in_union", "no"),
        ("indexed", "no"),
        ("loaded", "no"),
        ("chosen", "no"),
        ("merged", "may"),
        ("beyond", "may"),
        ("bare", "no"),
    ];
    project.write("pairs", expected.map(|(load, _)| format!("{}\t{}\n", last("store"), last(load))).concat());
    let answers = ask(&project, "alias a.bc --library --pairs pairs");
    assert_eq!(answers["answers"], json!(expected.map(|pair| pair.1)));
}

#[test]
fn optimised_and_unoptimised_files_meet() {
    let project = Project::new();
    let shared = "struct flags { unsigned a : 3, b : 20; union { char c; int *p; } u; int *q; };
                  struct links { int *next, *previous; };
                  struct queue { short count; int *first, *last; };
                  void put(struct flags *); void set(struct links *); int *last(struct queue *);
                  extern int x, y, z;\n";
    let main = "int x, y, z; void *calloc(unsigned long, unsigned long);
                int main(void) {
                  struct flags *f = calloc(1, sizeof *f); struct queue *q = calloc(1, sizeof *q);
                  struct links *l = (struct links *)&q->first;
                  l->next = 0; put(f); set(l);
                  MAYALIAS(f->u.p, &x); MAYALIAS(f->q, &y); MAYALIAS(last(q), &z);
                }";
    let others = "void put(struct flags *f) { f->u.p = &x; f->q = &y; }
                  void set(struct links *l) { l->previous = &z; }
                  int *last(struct queue *q) { return q->last; }";
    project.write("a.c", format!("void MAYALIAS(void *, void *);\n{shared}{main}"));
    project.write("b.c", format!("{shared}{others}"));
    for (a, b) in [("-O0", "-O2 -g"), ("-O0 -g", "-O2 -g"), ("-O2 -g", "-O0"), ("-O2 -g", "-O2 -g")] {
        project.shell(&format!("$CLANG -w {a} -c -emit-llvm a.c; $CLANG -w {b} -c -emit-llvm b.c"));
        let checks = ask(&project, "check a.bc b.bc");
        let answers = checks["checks"].as_array().unwrap().iter().map(|check| check["answer"] != "no");
        assert_eq!(Vec::from_iter(answers), [true; 3], "{a} with {b}");
    }
}

#[test]
fn an_object_of_another_type_drops_out_at_an_access() {
    let project = compiled(
        "struct cat { char *name; int lives; } tom; struct car { long wheels; char *owner; } van;
         void *things[2] = {&tom, &van};
         int lives(struct cat *cat) { return cat->lives; }
         long wheels(struct car *car) { return car->wheels; }
         int main(int argc, char **argv) { return lives(things[argc]) + wheels(things[argc - 1]); }",
    );
    let objects = |options: &str| {
        let answer = ask(&project, &format!("accesses a.bc --function lives{options}"));
        answer["accesses"][0]["objects"].clone()
    };
    assert_eq!((objects(""), objects(" --no-types")), (json!(1), json!(2)));
}

#[test]
fn a_call_leaves_out_a_function_whose_parameter_is_an_unrelated_struct() {
    let project = compiled(
        "struct cat { char *name; int lives; }; struct car { long wheels; char *owner; };
         int lives(struct cat *cat) { return cat->lives; }
         int wheels(struct car *car) { return car->wheels; }
         void *outside(void *);
         int main(int argc, char **argv) {
           struct cat tom; struct car van;
           outside(lives); outside(wheels);
           int first = ((int (*)(struct cat *))outside(0))(&tom);
           return first + ((int (*)(struct car *))outside(0))(&van);
         }",
    );
    assert_eq!(site(&project, "a.bc")["targets"], json!(["lives"]));
    assert_eq!(site(&project, "a.bc --no-types")["targets"], json!(["lives", "wheels"]));
}
