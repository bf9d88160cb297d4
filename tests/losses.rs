//! `losses`: each kind of cause is found at its line, and each spoiled access is counted once.

mod common;

use common::process::output_of;
use common::project::{Project, says};
use serde_json::{Value, json};

/// `EACH(M)` applies `M` to the names of twelve globals, and `EVERY(M)` to those of sixty.
const PRELUDE: &str = "#define DOZEN(M, x) M(x##0) M(x##1) M(x##2) M(x##3) M(x##4) M(x##5) \
M(x##6) M(x##7) M(x##8) M(x##9) M(x##10) M(x##11)
#define EACH(M) DOZEN(M, a)
#define EVERY(M) DOZEN(M, b) DOZEN(M, c) DOZEN(M, d) DOZEN(M, e) DOZEN(M, f)
#define DECLARE(x) int x;
#define ADDRESS(x) &x,
EACH(DECLARE) EVERY(DECLARE) volatile int input;
";

struct Subject {
    project: Project,
    source: String,
    report: Value,
}

impl Subject {
    /// Bitcode and a saved run must give the same report on any number of threads, and its counts must add up.
    #[track_caller]
    fn new(body: &str, flags: &str) -> Self {
        let (project, source) = (Project::new(), format!("{PRELUDE}{body}"));
        project.write("app.c", &source);
        project.shell(&format!("$CLANG -w {flags} -c -emit-llvm app.c -o app.bc"));
        let ask = |command: &str| -> Value {
            serde_json::from_str(&project.shell(&format!("$SFS_FAST {command} --format json"))).unwrap()
        };
        ask("analyze app.bc -o app.sfs");
        let report = ask("losses app.bc");
        assert_eq!(report, ask("losses app.sfs --threads 1"));
        let spoils =
            report["causes"].as_array().unwrap().iter().map(|cause| cause["spoils"].as_u64().unwrap());
        assert_eq!(spoils.sum::<u64>(), report["spoiled"], "{report}");
        assert_eq!(report["unattributed"], 0);
        Self { project, source, report }
    }

    fn line(&self, label: &str) -> usize {
        1 + self.source.lines().position(|line| line.ends_with(&format!("// {label}"))).unwrap()
    }

    /// Each cause is given as its kind, the label of its line, its objects and the accesses that it spoils.
    #[track_caller]
    fn has(&self, causes: &[(&str, &str, usize, usize)]) {
        let found = self.report["causes"].as_array().unwrap().iter();
        let found = found.map(|own| json!([own["kind"], own["line"], own["objects"], own["spoils"]]));
        let expected = causes.iter().map(|own| json!([own.0, self.line(own.1), own.2, own.3]));
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{}", self.report);
    }
}

const CONTAINER: &str = "
struct node { int *item; } node;
void put(struct node *into, int *item) { // put
    into->item = item; // store
}
int *table[] = {EACH(ADDRESS)}; // table
#define PUT(x) if (input) put(&node, &x);
int main(void) {
    EVERY(PUT)
    *node.item += 1;
    return *table[input];
}";

#[test]
fn the_first_merge_is_named_and_not_what_follows_it() {
    let subject = Subject::new(CONTAINER, "-g");
    subject.has(&[("store", "store", 60, 2), ("table", "table", 12, 1)]);
    let text = subject.project.shell("$SFS_FAST losses app.sfs --top 1 --no-contexts");
    let row =
        format!("app.c:{}: put: the parameter `item` merges 60 objects from 60 sources", subject.line("put"));
    for words in [&row, "3 of 4 loads and stores", "1 more cause", "0.0%            no cause found"] {
        assert!(text.contains(words), "{words}\n{text}");
    }
    assert!(subject.project.shell("$SFS_FAST analyze app.sfs").contains("`sfs-fast losses`"));
    let on_demand = ["losses", "app.bc", "--analysis", "supa-fs"];
    says(&mut subject.project.sfs_fast(&on_demand), 2, &["use --analysis sfs"]);
}

const STORES: &str = "
int *slot;
#define SET(x) if (input) slot = &x;
int main(void) {
    EACH(SET) // set
    return *slot;
}";

#[test]
fn without_debug_information_a_cause_has_its_function_and_id() {
    let cause = &Subject::new(CONTAINER, "").report["causes"][0];
    assert_eq!([&cause["function"], &cause["action"]], ["put", "storing in `node`"]);
    Subject::new(STORES, "-g").has(&[("store", "set", 12, 1)]);
    let Subject { project, report, .. } = Subject::new(STORES, "");
    let id = report["causes"][0]["id"].as_str().unwrap();
    assert!(project.shell("$SFS_FAST accesses app.bc").contains(&format!("{id} store -> slot")));
    assert!(project.shell("$SFS_FAST losses app.bc").contains(&format!("{id}: storing in `slot` merges")));
}

#[test]
fn causes_on_one_cycle_are_not_blamed_equally() {
    let body = "
int *shared;
void many(int *p) { // many
    shared = p;
}
void few(int *p) { // few
    shared = p;
    *p = 0;
}
#define MANY(x) if (input) many(&x);
#define FEW(x) if (input) few(&x);
int main(void) {
    EVERY(MANY) EACH(FEW)
    many(shared), few(shared);
    return *shared + *shared + *shared;
}";
    let subject = Subject::new(body, "-g");
    let first = &subject.report["causes"][0];
    assert_eq!((&first["line"], &first["objects"]), (&json!(subject.line("many")), &json!(60)));
    assert!(first["spoils"].as_u64() >= Some(3), "{first}");
    assert_eq!(first["shared"], first["spoils"]);
}

#[test]
fn large_sets_make_a_new_cause_if_their_union_is_much_larger() {
    let body = "
#define TABLE(x) int *x##s[] = {DOZEN(ADDRESS, x)};
TABLE(b) TABLE(c) TABLE(d) TABLE(e) TABLE(f)
int get(int *p) { return *p; } // get
int main(void) { return get(bs[input]) + get(cs[input]) + get(ds[input]) + get(es[input]) + get(fs[input]); }";
    Subject::new(body, "-g").has(&[("parameter", "get", 60, 1)]);
}

#[test]
fn arithmetic_that_joins_members_is_the_cause() {
    let body = "
#define MEMBER(x) int *x;
#define FILL(x) all.x = &x;
struct { EACH(MEMBER) } all;
int main(void) {
    EACH(FILL)
    int **member = (int **)((char *)&all + input); // smear
    return **member;
}";
    Subject::new(body, "-g").has(&[("arithmetic", "smear", 12, 1)]);
}

#[test]
fn unknown_is_blamed_on_where_it_enters_or_where_its_holder_escapes() {
    let body = "
int *fetch(void);
void hand_over(void *);
int *table[] = {EACH(ADDRESS)};
int *kept = &b0;
int main(void) {
    hand_over(table);
    hand_over(&kept); // escape
    int *foreign = fetch(); // fetch
    *foreign += 1;
    return *kept;
}";
    let subject = Subject::new(body, "-g");
    let unknown = subject.report["causes"][0]["objects"].as_u64().unwrap() as usize;
    assert!(unknown > 14);
    subject.has(&[("unknown", "fetch", unknown, 2), ("escape", "escape", 1, 1)]);
}

#[test]
fn what_a_large_pointer_writes_or_calls_is_blamed_on_that_pointer() {
    let body = "
#define DEFINE(x) int *cell_##x; int call_##x(int *p) { return *p; }
#define CELL(x) &cell_##x,
#define CALL(x) call_##x,
#define PASS(x) if (input) calls[input](&x);
#define WRITE(x) if (input) *cells[input] = &x;
EACH(DEFINE)
int (*calls[])(int *) = {EACH(CALL)}; // calls
int **cells[] = {EACH(CELL)}; // cells
int main(void) {
    EACH(PASS) EACH(WRITE)
    return *cell_a0;
}";
    Subject::new(body, "-g").has(&[("table", "cells", 12, 13), ("table", "calls", 12, 12)]);
}

#[test]
fn a_set_that_only_a_coarser_analysis_makes_large_has_no_cause() {
    let body = "
#define JOIN(x) static int *to_##x = &x; any = &to_##x;
int *only = &b0, **any, **one = &only;
int main(void) { EACH(JOIN) any = one; **any = 0; return *one != 0; }";
    let Subject { project, report, .. } = Subject::new(body, "-g");
    let arguments = ["losses", "app.bc", "--analysis", "steensgaard", "--format", "json"];
    let coarse: Value = serde_json::from_str(&output_of(&mut project.sfs_fast(&arguments)).unwrap()).unwrap();
    assert_eq!([&report["spoiled"], &coarse["spoiled"], &coarse["unattributed"]], [0, 3, 1], "{coarse}");
}

#[test]
fn a_large_set_that_goes_nowhere_is_not_blamed_for_an_escape() {
    let body = "
int *fetch(void);
void hand_over(void *);
int *kept = &a0;
int ignore(void *p) { return p != 0; }
#define IGNORE(x) ignore(&x);
int main(void) {
    EVERY(IGNORE) ignore(&kept), ignore(fetch());
    int *table[] = {EACH(ADDRESS)};
    hand_over(table);
    int **volatile holder = &kept, ***outer = (int ***)&holder;
    hand_over(&outer); // escape
    return *kept;
}";
    Subject::new(body, "-g").has(&[("escape", "escape", 1, 1)]);
}
