//! Programs that start in assembly and are laid out by a linker script, as firmware and kernels are.

mod common;

use common::process::{finish, output_of};
use common::project::Project;
use serde_json::Value;

const TARGET: &str = "--target=x86_64-linux-gnu";

const START: &str = ".globl reset\nreset: call boot\n.section .vectors, \"a\"\n.quad on_tick\n";

const SCRIPT: &str = "ENTRY(reset)
ticks = ticks_64;
SECTIONS {
  .text : { *(.text .text.*) }
  .tables : {
    drivers_start = .; KEEP(*(SORT(.drivers.*))) drivers_end = .;
    calls_start = .; KEEP(*(.calls)) calls_end = .;
  }
  .data : { _sdata = .; *(.data .fast) _edata = .; }
  /DISCARD/ : { *(.discard) }
}";

const KERNEL: &str = r#"
#define IN(name) __attribute__((used, section(name)))
struct driver { void (*probe)(void); void (*remove)(void); };
void probe_a(void) {} void probe_b(void) {} void remove_a(void) {} void early(void) {} void late(void) {}
void tick_hook(void) {} void unused(void) {}
static const struct driver a IN(".drivers.1") = {probe_a, remove_a}, b IN(".drivers.2") = {probe_b, 0};
static void *gone IN(".discard") = unused;
asm(".section .calls, \"a\"; .long early - .; .long late - .; .previous");
extern const struct driver drivers_start[], drivers_end[];
extern const int calls_start[], calls_end[];
void (*ticks_64)(void) = tick_hook;
extern void (*ticks)(void);
void probe_all(void) { for (const struct driver *d = drivers_start; d < drivers_end; d++) d->probe(); }
void call_all(void) {
  for (const int *c = calls_start; c < calls_end; c++) ((void (*)(void))((unsigned long)c + *c))();
}
void on_tick(void) { ticks(); }
void boot(void) { probe_all(); call_all(); }
"#;

#[track_caller]
fn ask(project: &Project, arguments: &str) -> Value {
    let mut command = project.sfs_fast(&Vec::from_iter(arguments.split(' ').chain(["--format", "json"])));
    serde_json::from_str(&output_of(&mut command).unwrap()).unwrap()
}

/// The targets of the one indirect call in `caller`, with `?` if it may leave the program.
#[track_caller]
fn targets(graph: &Value, caller: &str) -> String {
    let mut sites = graph["sites"].as_array().unwrap().iter();
    let site =
        sites.find(|site| site["caller"] == caller).unwrap_or_else(|| panic!("{caller} is not reached"));
    let names = site["targets"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    Vec::from_iter(names.chain((site["unknown"] == true).then_some("?"))).join(" ")
}

fn firmware(flags: &str) -> Project {
    let project = Project::new();
    for (name, text) in [("start.s", START), ("link.ld", SCRIPT), ("kernel.c", KERNEL)] {
        project.write(name, text);
    }
    project.shell(&format!(
        "$CLANG {TARGET} -c start.s; $CLANG {TARGET} {flags} -fno-inline -c -emit-llvm kernel.c"
    ));
    project
}

#[track_caller]
fn assert_is_understood(project: &Project, inputs: &str) {
    let graph = ask(project, &format!("callgraph --indirect {inputs}"));
    assert_eq!(targets(&graph, "call_all"), "early late", "{inputs}");
    assert_eq!(targets(&graph, "on_tick"), "tick_hook", "{inputs}");
    assert!(targets(&graph, "probe_all").starts_with("probe_a probe_b"), "{inputs}");
    assert!(!targets(&graph, "probe_all").contains('?'), "{inputs}");
    assert!(!ask(project, &format!("callgraph {inputs}")).to_string().contains("unused"), "{inputs}");
}

#[test]
fn native_objects_give_entries_and_scripts_give_tables() {
    for flags in ["-O0", "-O2", "-O2 -g"] {
        assert_is_understood(&firmware(flags), "start.o kernel.bc link.ld");
    }
    let project = firmware("-O0");
    project.shell("$LLVM_AR rc all.a start.o kernel.bc; $SFS_FAST import all.a link.ld -o all.sfs");
    assert_is_understood(&project, "all.sfs");
    assert_eq!(targets(&ask(&project, "callgraph --indirect all.sfs"), "probe_all"), "probe_a probe_b");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_build_keeps_the_layout_of_its_script() {
    let project = firmware("-O0");
    project.shell("$SFS_FAST build --allow-missing -o app.sfs -- sh -c 'cc -c start.s kernel.c; cc -nostdlib -static -T link.ld start.o kernel.o -o app'");
    assert_is_understood(&project, "app.sfs");
}

#[test]
fn what_native_code_adds_to_a_table_is_unknown() {
    let project = firmware("-O0");
    project.write("more.s", ".section .drivers.3, \"a\"\n.quad 1f, 1f\n.text\n1: ret\n");
    project.shell(&format!("$CLANG {TARGET} -c more.s"));
    let probed =
        targets(&ask(&project, "callgraph --indirect start.o more.o kernel.bc link.ld"), "probe_all");
    assert!(probed.contains("probe_a") && probed.ends_with('?'), "{probed}");
}

#[test]
fn unlike_variables_between_two_symbols_escape() {
    let project = firmware("-O0");
    project.write(
        "data.c",
        r#"void fast(void) {} extern char _sdata[];
        void (*hook)(void) __attribute__((section(".fast"))) = fast;
        int count __attribute__((section(".fast")));
        __attribute__((constructor)) void first(void) { (*(void (**)(void))_sdata)(); }"#,
    );
    project.shell(&format!("$CLANG {TARGET} -c -emit-llvm data.c"));
    let found = targets(&ask(&project, "callgraph --indirect start.o kernel.bc data.bc link.ld"), "first");
    assert!(found.contains("fast") && found.ends_with('?'), "{found}");
}

#[test]
fn a_script_that_is_cut_short_is_refused() {
    let project = firmware("-O0");
    project.write("link.ld", &SCRIPT[..SCRIPT.len() / 2]);
    let (status, _, errors) = finish(&mut project.sfs_fast(&["analyze", "kernel.bc", "link.ld"])).unwrap();
    assert_eq!(status.code(), Some(2));
    assert!(errors.contains("link.ld: the linker script's brackets"));
}

const LIKE_LINUX: &str = r#"
struct static_call_key { void *func; long type; };
struct task { long state; void (*run)(void); };
void idle(void) {} void other(void) {} void fast_path(int n) {} void slow_path(int n) {}
struct task first = {0, idle}, second = {0, other}, *current_task = &first;
struct static_call_key __SCK__path = {fast_path};
void __SCT__path(int);
void rest_init(void) {}
int key, *kept;
static char slab[4096];
void *__kmalloc(unsigned long size) { return slab + size; }
void NOALIAS(void *, void *), MAYALIAS(void *, void *);
void run_current(void) {
  struct task *task;
  asm("movq %%gs:%P1, %0" : "=r"(task) : "p"(&current_task));
  task->run();
}
void take_path(void) { __SCT__path(1); }
void update(struct static_call_key *key, void *func) { key->func = func; }
int *checked(int *p) { return key ? p : (int *)-12L; }
void start_kernel(void) {
  int x, y, *p = &x;
  asm goto("1: jmp %l[on]; .pushsection __jump_table, \"aw\"; .long 1b - ., %l[on] - .; .quad %c0 - .; .popsection"
           : : "i"(&key) : : on);
  p = &y;
on:
  MAYALIAS(p, &x); MAYALIAS(p, &y);
  NOALIAS(checked(&x), &y); NOALIAS(__kmalloc(8), __kmalloc(8));
  if (key) update(&__SCK__path, slow_path);
  run_current(); take_path();
}
int main(void) { start_kernel(); }
"#;

#[test]
fn the_kernel_is_recognised_and_its_summaries_can_be_lifted() {
    let project = Project::new();
    project.write("a.c", LIKE_LINUX);
    project.shell(&format!("$CLANG {TARGET} -fno-pic -c -emit-llvm a.c; $SFS_FAST check a.bc"));
    let graph = ask(&project, "callgraph --indirect a.bc");
    assert_eq!(
        [targets(&graph, "run_current"), targets(&graph, "take_path")],
        ["idle", "fast_path slow_path"]
    );
    let assumed = |options: &str| ask(&project, &format!("analyze a.bc{options}"))["assumptions"].take();
    assert_eq!(assumed("")["pools"][0], "Linux");
    assert_eq!(assumed("")["unknown_assembly"][0], Value::Null);
    assert_eq!(assumed(" --no-pools")["unknown_functions"][0]["name"], "__SCT__path");
}
