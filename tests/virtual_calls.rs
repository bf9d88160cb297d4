//! Virtual calls on objects that have escaped, where only the slot and the type tell the targets apart.

mod common;

use common::analyser::call_sites;
use common::project::Project;

/// A line's comment names all the functions that it must list.
const PROGRAM: &str = r"
#define KEEP __attribute__((noinline))
volatile int ran;
struct Left {
  KEEP virtual void open() { ran = 1; }
  KEEP virtual void close() { ran = 2; }
};
struct Right {
  KEEP virtual int size(int) { return ran = 3; }
  KEEP virtual void skip(long) { ran = 4; }
  KEEP virtual void draw() { ran = 5; }
};
struct Both : Left, Right {
  KEEP void close() override { ran = 6; }
  KEEP int size(int) override { return ran = 7; }
};
struct Shared : virtual Right {
  KEEP void skip(long) override { ran = 8; }
};
void *launder(void *);
int main(int argc, char **) {
  launder(new Left), launder(new Right), launder(new Both), launder(new Shared);
  Left *left = (Left *)launder(0);
  Right *right = (Right *)launder(0);
  left->open(); // _ZN4Left4openEv
  left->close(); // _ZN4Both5closeEv _ZN4Left5closeEv
  right->size(1); // _ZN5Right4sizeEi _ZThn8_N4Both4sizeEi
  right->draw(); // _ZN5Right4drawEv
  void (Left::*volatile member)() = argc > 1 ? &Left::open : &Left::close;
  (left->*member)(); // _ZN4Both5closeEv _ZN4Left4openEv _ZN4Left5closeEv
}
";

#[test]
fn a_virtual_call_lists_the_functions_in_its_slot() {
    let project = Project::new();
    project.write("a.cpp", PROGRAM);
    for flags in ["-O0", "-O2", "-O0 -fno-rtti", "-O1 --target=armv7-linux-gnueabihf"] {
        project.shell(&format!("$CLANG -w -g {flags} -c -emit-llvm a.cpp -o a.bc"));
        let sites = call_sites(&project.path("a.bc"), "sfs").unwrap();
        for (text, line) in PROGRAM.lines().zip(1..) {
            let Some((_, expected)) = text.split_once("; // ") else { continue };
            let expected = expected.replace("Thn8", if flags.contains("arm") { "Thn4" } else { "Thn8" });
            let own = sites.iter().filter(|site| site.line == Some(line));
            let listed: Vec<&str> = own.flat_map(|site| &site.targets).map(String::as_str).collect();
            assert!(expected.split(' ').all(|name| listed.contains(&name)), "{flags}: {text}: {listed:?}");
            // Without type information, the address points are not all known. Nor are the slots that
            // pointers to members name, in optimised code.
            let is_exact = !flags.contains("rtti") && (flags == "-O0" || !text.contains("member"));
            assert!(!is_exact || listed.len() == expected.split(' ').count(), "{flags}: {text}: {listed:?}");
        }
    }
}

#[test]
fn optimised_code_may_make_a_pointer_to_any_member() {
    let project = Project::new();
    let class =
        "struct Unit { virtual void a(), b(), c(); }; using Method = void (Unit::*)(); void run(Method);";
    let caller = "void Unit::a() {} void Unit::b() {} void Unit::c() {}
void run(Method method) { (new Unit->*method)(); }";
    project.write("caller.cpp", format!("{class} {caller}"));
    for (choice, expected) in [("&Unit::b", "b"), ("argc > 1 ? &Unit::b : &Unit::c", "bc")] {
        project.write("maker.cpp", format!("{class} int main(int argc, char **) {{ run({choice}); }}"));
        project.shell(
            "mkdir -p both && $CLANG -w -g -O0 -c -emit-llvm caller.cpp -o both/caller.bc \
             && $CLANG -w -O2 -c -emit-llvm maker.cpp -o both/maker.bc",
        );
        let sites = call_sites(&project.path("both"), "sfs").unwrap();
        let own = sites.iter().filter(|site| site.line == Some(2));
        let listed: Vec<&String> = own.flat_map(|site| &site.targets).collect();
        for method in expected.chars() {
            assert!(listed.contains(&&format!("_ZN4Unit1{method}Ev")), "{choice}: {listed:?}");
        }
    }
}
