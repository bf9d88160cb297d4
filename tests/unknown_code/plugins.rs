//! Plug-ins among the inputs, `dlsym`, and `--closed`.

#![cfg(target_os = "linux")]

use crate::common::project::{Project, says};
use crate::{indirect_targets, json};

const HOST: &str = r#"#include <dlfcn.h>
#include <stdio.h>
struct plugin { void (*handle)(void); } loaded;
typedef void init(struct plugin *);
void (*on_load)(void);
static void idle(void) {}
void by_constant(void *module) { ((init *)dlsym(module, "a_init"))(&loaded); }
void by_pattern(void *module, const char *name) {
  char symbol[64];
  snprintf(symbol, sizeof symbol, "%s_init", name);
  ((init *)dlsym(module, symbol))(&loaded);
}
void serve(void) { loaded.handle(); }
int main(int argc, char **argv) {
  on_load = idle;
  void *module = dlopen(argv[1], RTLD_NOW);
  on_load();
  if (argc > 2) by_pattern(module, argv[2]); else by_constant(module);
  serve();
}
"#;

/// Each plug-in has a `handler` of its own under the same name.
const PLUGIN: &str = r#"#include <stdio.h>
struct plugin { void (*handle)(void); };
extern void (*on_load)(void);
static void NAME_handle(void) { puts("NAME"); }
static void NAME_loaded(void) {}
__attribute__((constructor)) static void start(void) { on_load = NAME_loaded; }
HANDLER void *handler(void) { return NAME_handle; }
void NAME_init(struct plugin *plugin) { plugin->handle = handler(); }
"#;

const BUILD: &str =
    "cc -rdynamic host.c -o host -ldl; for m in a b; do cc -DHANDLER= -shared -fPIC $m.c -o $m.so; done";

fn project() -> Project {
    let project = Project::new();
    project.write("host.c", HOST);
    ["a", "b"].iter().for_each(|name| project.write(format!("{name}.c"), PLUGIN.replace("NAME", name)));
    project
}

fn build(project: &Project, options: &[&str], script: &str, status: i32, words: &[&str]) {
    let arguments = [&["build", "-o", "app.sfs"], options, &["--", "sh", "-ec", script]].concat();
    says(&mut project.sfs_fast(&arguments), status, words);
}

#[test]
fn the_plugins_of_a_build_are_found_and_called() {
    let project = project();
    build(&project, &[], BUILD, 0, &[]);
    assert_eq!(project.shell("./host ./a.so; ./host ./b.so b"), "a\nb\n");
    let closed = |caller| indirect_targets(&project, "app.sfs --closed", caller);
    assert_eq!(closed("by_constant"), ["a_init"]);
    assert_eq!(closed("by_pattern"), ["a_init", "b_init", "handler"], "all that they export");
    assert_eq!(closed("serve"), ["a_handle", "b_handle"]);
    assert_eq!(closed("main"), ["a_loaded", "b_loaded", "idle"]);
    let open = indirect_targets(&project, "app.sfs", "by_constant");
    assert!(["?", "a_init"].iter().all(|name| open.contains(&name.to_string())), "{open:?}");
    let assumed = &json(&project, "analyze app.sfs --closed")["assumptions"];
    assert_eq!(assumed["plugins"], serde_json::json!(["a.so", "b.so"]));
}

#[test]
fn plugins_can_be_named_or_left_out() {
    let project = project();
    build(&project, &["--program", "host", "--program", "b.so"], BUILD, 0, &[]);
    assert_eq!(indirect_targets(&project, "app.sfs --closed", "serve"), ["b_handle"]);
    build(&project, &["--program", "b.so", "--program", "host"], "true", 2, &["host is no shared library"]);
    build(&project, &["--program", "host", "--no-plugins"], "true", 0, &[]);
    assert_eq!(indirect_targets(&project, "app.sfs", "serve"), ["?"]);
}

#[test]
fn a_library_of_the_programs_own_code_is_no_plugin() {
    let script = "cc -DHANDLER= host.c a.c -o host -ldl; cc -DHANDLER= -shared -fPIC a.c -o liba.so";
    build(&project(), &[], script, 0, &["not taken for plug-ins", "liba.so"]);
}

#[test]
fn a_file_that_nothing_refers_to_is_a_plugin() {
    let project = project();
    project.shell("$CLANG -DHANDLER=static -g -c -emit-llvm host.c a.c b.c");
    let targets = |caller| indirect_targets(&project, "host.bc a.bc b.bc --closed", caller);
    assert_eq!(targets("by_constant"), ["a_init"]);
    assert_eq!(targets("serve"), ["a_handle", "b_handle"]);
    assert_eq!(targets("main"), ["a_loaded", "b_loaded", "idle"]);
}

#[test]
fn closed_is_reported_and_saved() {
    let project = project();
    let state = |arguments| {
        let report = json(&project, arguments);
        ["closed", "loads_plugins"].map(|key| report["assumptions"][key] == true)
    };
    assert_eq!(state("analyze host.c"), [false, true]);
    assert_eq!(state("analyze host.c --closed -o closed.sfs"), [true, false]);
    assert_eq!(state("analyze closed.sfs"), [true, false]);
    for analysis in ["sfs", "steensgaard", "dense", "semi-sparse", "supa-fscs"] {
        let arguments = format!("closed.sfs --analysis {analysis}");
        assert_eq!(indirect_targets(&project, &arguments, "serve"), [""; 0], "{analysis}");
        assert_eq!(indirect_targets(&project, &arguments, "main"), ["idle"], "{analysis}");
    }
}

#[test]
fn a_closed_program_still_finds_itself_and_the_systems_libraries() {
    let project = Project::new();
    let source = r#"#include <dlfcn.h>
typedef void action(void);
void own(void) {}
void *self;
void by_default(void) { ((action *)dlsym(RTLD_DEFAULT, "own"))(); }
void in_libc(void *library) { ((action *)dlsym(library, "abort"))(); }
void in_system(void) { ((action *)dlsym(self, "rare"))(); }
void in_next(void) { ((action *)dlsym(RTLD_NEXT, "own"))(); }
void in_self(const char *name) { ((action *)dlsym(self, name))(); }
int main(int argc, char **argv) {
  self = dlopen(0, RTLD_NOW);
  by_default();
  in_system();
  in_next();
  in_self(argv[1]);
  in_libc(dlopen("libc.so.6", RTLD_NOW));
}
"#;
    project.write("self.c", format!("#define _GNU_SOURCE\n{source}"));
    let targets = |caller| indirect_targets(&project, "self.c --closed", caller);
    assert_eq!(targets("by_default"), ["own"]);
    assert_eq!(targets("in_next"), ["?", "own"]);
    assert_eq!(targets("in_system"), ["?"]);
    assert_eq!(targets("in_libc"), ["?"]);
    let computed = targets("in_self");
    assert!(computed.contains(&"own".to_owned()) && !computed.contains(&"?".to_owned()), "{computed:?}");
}
