//! What is known of code that has no body: from its attributes, its constraints, or the C++ runtime's summaries.

use crate::common::project::says;
use crate::{indirect_targets, json, targets_of, with_source};

const DECLARED: &str = "struct box { int *value; void (*callback)(int *); long padding; };
void *lib_const(void *) __attribute__((const));
int *lib_pure(struct box *) __attribute__((pure));
void lib_borrow(struct box *__attribute__((noescape))), lib_copy(struct box), lib_other(void);
void lib_each(void (*__attribute__((noescape)))(int *));
static int a, b, c, d, e;
static void visit(int *in_visit) { *in_visit = 0; }
static void each(int *in_each) { *in_each = 0; }
int main(void) {
  struct box constant = {&a}, pure = {&b, visit}, borrowed = {&c}, copied = {&d};
  void *same = lib_const(&constant);
  int *found = lib_pure(&pure);
  lib_borrow(&borrowed);
  int *changed = borrowed.value;
  borrowed.value = &e;
  lib_copy(copied);
  lib_each(each);
  lib_other();
  return same == found == !changed;
}
";

#[test]
#[cfg(target_arch = "x86_64")]
fn what_unknown_code_only_reads_or_borrows_does_not_escape() {
    let project = with_source("a.c", DECLARED);
    for (line, expression, expected) in [
        (19, "constant.value", "a"),
        (19, "same", "constant unknown"),
        (19, "pure.value", "b"),
        (19, "found", "b pure unknown visit"),
        (7, "in_visit", "b pure visit"),
        (19, "changed", "unknown"),
        (19, "borrowed.value", "e"),
        (19, "copied.value", "d"),
        (8, "in_each", "unknown"),
    ] {
        assert_eq!(
            targets_of(&project, &format!("a.c --at a.c:{line} --var {expression}")),
            expected,
            "{expression}"
        );
    }
    let report = json(&project, "analyze a.c");
    assert_eq!(report["sizes"]["escaped_objects"], 3, "c, d and e");
    let trusted = serde_json::json!(["lib_const", "lib_pure", "lib_borrow", "lib_each"]);
    assert_eq!(report["assumptions"]["trusted_declarations"], trusted);
}

#[test]
fn an_argument_that_is_read_only_keeps_its_contents_unless_it_may_be_kept() {
    let source = "@a = internal global i32 0\n@b = internal global i32 0
@read = internal global ptr @a\n@kept = internal global ptr @a\n@untouched = internal global ptr @b
declare void @lib(ptr nocapture readonly, ptr readonly, ptr nocapture readnone)
declare void @NOALIAS(ptr, ptr)\ndeclare void @MAYALIAS(ptr, ptr)\ndeclare ptr @get()
define i32 @main() {
  call void @lib(ptr @read, ptr @kept, ptr @untouched)
  %unknown = call ptr @get()
  %read = load ptr, ptr @read
  call void @NOALIAS(ptr %read, ptr @kept)
  call void @NOALIAS(ptr %unknown, ptr @read)
  call void @MAYALIAS(ptr %unknown, ptr @a)
  call void @MAYALIAS(ptr %unknown, ptr @kept)
  call void @NOALIAS(ptr %unknown, ptr @b)
  ret i32 0
}";
    let project = with_source("a.ll", source);
    let report = json(&project, "check a.ll");
    let answers: Vec<_> =
        report["checks"].as_array().unwrap().iter().map(|check| check["answer"].clone()).collect();
    assert_eq!(answers, ["no", "no", "may", "may", "no"]);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn assembly_is_modelled_by_its_constraints_or_by_a_summary() {
    let source = r#"#include <cpuid.h>
static int a, b;
int main(int n) {
  unsigned w, x, y, z;
  __cpuid(n, w, x, y, z);
  long turned = (long)&a, high;
  __asm__("1: rorx $64, %0, %0; mulq %0; movq %%rdx, %1; jc 1b" : "+a"(turned), "=r"(high) : : "rdx");
  int *cell = &b, *loaded, *back = (int *)turned;
  __asm__("movq (%1),  %0" : "=r"(loaded) : "r"(&cell) : "memory");
  return loaded == back;
}"#;
    let project = with_source("a.c", source);
    let assumed = &json(&project, "analyze a.c")["assumptions"];
    assert_eq!(assumed["unknown_assembly"], serde_json::json!(["asm:movq ($1), $0"]));
    assert_eq!(targets_of(&project, "a.c --at a.c:10 --var back"), "a integer");
    assert_eq!(targets_of(&project, "a.c --at a.c:10 --var loaded"), "unknown");
    project.write(
        "m.toml",
        "[[function]]\nnames = ['asm:movq ($1)*', 'asm:hlt']\ndoes = ['return *arg1 | @own']",
    );
    assert_eq!(targets_of(&project, "a.c --models m.toml --at a.c:10 --var loaded"), "@own b");
    let warning = says(
        &mut project.sfs_fast(&["analyze", "a.c", "--models", "m.toml"]),
        0,
        &["no inline assembly `asm:hlt`"],
    );
    assert!(!warning.contains("movq"), "{warning}");
}

#[test]
fn type_information_brings_no_unknown_code() {
    let source = "struct A { virtual void f() {} };
int main(int n, char **) {
  A a;
  void **table = *(void ***)&a, **anywhere = (void **)table[n];
  void *object = n ? (void *)&a : anywhere;
  ((A *)object)->f();
}";
    let project = with_source("a.cpp", source);
    assert_eq!(indirect_targets(&project, "a.cpp", "main"), ["_ZN1A1fEv"]);
    assert_eq!(json(&project, "analyze a.cpp")["sizes"]["escaped_objects"], 0);
}

#[test]
#[cfg(target_os = "linux")]
fn exceptions_and_streams_bring_no_unknown_code() {
    let source = "#include <fstream>\n#include <iostream>\n#include <sstream>\n#include <stdexcept>
int main(int n, char **names) {
  std::ostringstream text;
  std::ifstream file(*names);
  try { text << std::stoi(*names) << std::endl; } catch (std::exception &error) { std::cout << error.what(); }
  std::string line;
  std::getline(file, line);
  std::cout << text.str() << line << std::endl;
}";
    let project = with_source("a.cpp", source);
    for level in ["-O0", "-O2"] {
        project.shell(&format!("$CLANG {level} -c -emit-llvm a.cpp"));
        let report = json(&project, "analyze a.bc");
        assert_eq!(report["sizes"]["escaped_objects"], 0, "{level}: {}", report["assumptions"]);
        assert!(
            indirect_targets(&project, "a.bc", "main").contains(&"@exception_method".to_owned()),
            "{level}"
        );
    }
}

#[test]
fn a_librarys_user_may_build_a_class_of_its_own_in_escaped_memory() {
    let source = "struct A { virtual void f() {} }; struct B { virtual void g() {} };
struct C : A, B {};
C shared;
static C own;
int main() {
  A *first = &shared, *second = &own;
  B *in_shared = dynamic_cast<B *>(first), *in_own = dynamic_cast<B *>(second);
  return in_shared == in_own;
}";
    let project = with_source("a.cpp", source);
    let ask = |arguments| targets_of(&project, &format!("a.cpp --at a.cpp:8 {arguments}"));
    assert_eq!(ask("--var in_shared"), "shared");
    assert_eq!(ask("--var in_shared --library"), "unknown");
    assert_eq!(ask("--var in_own --library"), "own");
}
