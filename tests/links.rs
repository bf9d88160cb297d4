//! `sfs-fast build` analyses the program that the real compiler, linker and loader make.
//!
//! Every case is also run, so its expectation is proved and not just stated.

#![cfg(target_os = "linux")]

mod common;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use common::project::{Project, says};

/// `c NAME CODE` and `cxx NAME CODE` write a source in which `RAN` prints NAME through a function of its own.
/// `lib NAME CODE` makes an archive of such a file, and `so NAME CODE OPTIONS` a shared library.
const PRELUDE: &str = r#"
write() { printf '#include <stdio.h>\nstatic void ran_%s(void) __asm__("ran_%s");\nstatic void ran_%s(void) { puts("%s"); fflush(stdout); }\n#define RAN ran_%s()\n#define EARLY __attribute__((constructor)) static void early(void)\n%s\n' $1 $1 $1 $1 $1 "$2"; }
c() { write "$@" >$1.c; }
cxx() { write "$@" >$1.cpp; }
lib() { c "$1" "$2"; cc -fPIC -c $1.c; ar rc lib$1.a $1.o; }
so() { c "$1" "$2"; name=$1; shift 2; cc -shared -fPIC $name.c "$@" -o lib$name.so; }
gold="cc -fuse-ld=gold"
lld="$CLANG -fuse-ld=lld"
export LD_LIBRARY_PATH=.
"#;

/// Builds and runs `a.out`. Returns the project, the names that the run printed, and the build's warnings.
#[track_caller]
fn build_and_run(script: &str) -> (Project, BTreeSet<String>, String) {
    let project = Project::new();
    let script = format!("{PRELUDE}{script}");
    let mut build =
        project.sfs_fast(&["build", "-o", "app.sfs", "--program", "a.out", "--", "sh", "-ec", &script]);
    let messages = says(&mut build, 0, &[]);
    let ran = project.shell("LD_LIBRARY_PATH=. ./a.out").lines().map(String::from).collect();
    (project, ran, messages)
}

fn analysed(project: &Project) -> BTreeSet<String> {
    project
        .called(&["app.sfs"])
        .iter()
        .filter_map(|name| Some(name.strip_prefix("ran_")?.to_owned()))
        .collect()
}

/// After `setup`, each command makes a program in which exactly the expected files run, by the analysis too.
#[track_caller]
fn exactly(setup: &str, cases: &[(&str, &str)]) {
    let fault = |&(command, expected): &(&str, &str)| {
        let (project, ran, messages) = build_and_run(&format!("{setup}\n{command}"));
        let (expected, analysed) =
            (expected.split_whitespace().map(String::from).collect(), analysed(&project));
        let is_right =
            ran == expected && analysed == ran && !messages.lines().any(|line| line.starts_with("warning"));
        (!is_right).then(|| {
            format!("{command}\nexpected {expected:?}, ran {ran:?}, analysed {analysed:?}\n{messages}")
        })
    };
    let faults: Vec<_> = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The analysis has all that the run has, which is `expected`, and the build says each of `words`.
#[track_caller]
fn at_least(script: &str, expected: &str, words: &[&str]) {
    let (project, ran, messages) = build_and_run(script);
    assert_eq!(ran, expected.split_whitespace().map(String::from).collect(), "the run of {script}");
    assert!(analysed(&project).is_superset(&ran), "{script}\n{:?}", analysed(&project));
    words.iter().for_each(|word| assert!(messages.contains(word), "{script}\n{messages}"));
}

/// Each folder has a `build.sh`, and sources with expectations about aliases.
#[test]
fn folders_with_expectations() {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests");
    let folders: Vec<_> =
        fs::read_dir(tests.join("data/builds")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let project = Project::new();
        let own = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        for file in own.chain(["cases/stubs.h", "cases/runtime.c"].map(|file| tests.join(file))) {
            project.write(file.file_name().unwrap(), fs::read(&file).unwrap());
        }
        let name = folder.file_name().unwrap().display();
        project.shell(&format!(
            "echo {name} >&2; $SFS_FAST build -o app.sfs -- sh -e build.sh; LD_LIBRARY_PATH=. ./app | grep ALIAS
             $SFS_FAST check app.sfs >&2"
        ));
    }
}

#[test]
fn archives_are_searched_as_by_the_linker_that_ran() {
    exactly(
        "c main 'void api(void); int main() { api(); }'; lib first 'void get(void) { RAN; }'
         lib api 'void get(void); void api(void) { get(); }'; lib last 'void get(void) { RAN; }'",
        &[
            ("cc main.c -L. -lfirst -lapi -llast", "last"),
            ("$gold main.c -L. -lfirst -lapi -llast", "last"),
            ("$lld main.c -L. -lfirst -lapi -llast", "first"),
            ("mkdir bin; ln -s $($CLANG -print-prog-name=ld.lld) bin/ld; cc -Bbin main.c -L. -lfirst -lapi -llast", "first"),
            ("cc main.c -L. '-Wl,-(' -lfirst -lapi '-Wl,-)' -llast", "first"),
            ("echo 'GROUP(libfirst.a -lapi)' >libboth.so; cc main.c -L. -lboth -llast", "first"),
            ("cc main.c -L. -lfirst -lapi -llast -Wl,-uget", "first"),
            ("$gold main.c -Wl,--start-lib first.o -Wl,--end-lib api.o -Wl,--start-lib last.o -Wl,--end-lib", "last"),
            ("$lld main.c -Wl,--start-lib first.o last.o -Wl,--end-lib api.o", "first"),
            ("cc -O2 -flto -c first.c api.c last.c; for x in first api last; do gcc-ar r lib$x.a $x.o; done
              cc -flto -s main.c libfirst.a libapi.a liblast.a", "last"),
        ],
    );
}

#[test]
fn a_member_is_taken_only_for_a_reason() {
    exactly(
        "c main 'int main() {}'; lib extra 'int anchor = 1; EARLY { RAN; }'",
        &[
            ("cc -s main.c libextra.a", ""),
            ("cc -s main.c --force-link anchor --library-directory=. -l:libextra.a", "extra"),
            ("echo '--require-defined anchor --library-path . --library extra' >args; cc -s main.c -Wl,@args", "extra"),
            ("$lld -s main.c '-Wl,--undefined-glob=anch*' libextra.a", "extra"),
            ("echo 'EXTERN(anchor)' >wanted.ld; cc -s main.c wanted.ld libextra.a", "extra"),
            ("cc -s main.c -Wl,--whole-archive,--push-state,--no-whole-archive,--pop-state libextra.a -Wl,-no-whole-archive", "extra"),
            ("c main 'extern int anchor __attribute__((weak)); int main() { return !!&anchor; }'; cc -s main.c libextra.a", ""),
            ("c main 'extern int anchor; static int no(void) { return 0; } int main() { return no() && anchor; }'
              cc -O2 -s main.c libextra.a", ""),
            ("c main 'int anchor; int main() {}'; cc -fcommon -s main.c libextra.a", "extra"),
            ("c main 'int anchor; int main() {}'; $gold -fcommon -s main.c libextra.a", ""),
            ("lib sine 'double sin(double x) { return x; } EARLY { RAN; }'
              c main 'double sin(double); int main(int n, char **v) { sin(n); }'; cc -s -fno-builtin main.c -lm libsine.a", ""),
        ],
    );
}

#[test]
fn a_library_is_found_in_the_form_that_is_asked_for() {
    exactly(
        "c main 'void get(void); int main() { get(); }'; so x 'void get(void) { RAN; }'
         lib fixed 'void get(void) { RAN; }'; mv libfixed.a libx.a",
        &[
            ("cc main.c -L. -lx", "x"),
            ("cc main.c -L. -Wl,-Bstatic -lx -Wl,-Bdynamic", "fixed"),
            ("cc main.c -L. -Wl,--push-state,-non_shared,--pop-state -lx", "x"),
            ("cc main.c -L. -lx -static", "fixed"),
            ("$lld libx.a libx.so main.c", "x"),
            ("so unused 'EARLY { RAN; }'; cc main.c -L. -Wl,--as-needed -lunused -lx", "x"),
            ("so unused 'EARLY { RAN; }'; cc main.c -L. -Wl,--no-as-needed -lunused -lx", "unused x"),
        ],
    );
}

#[test]
fn wrap_and_defsym_redirect_references() {
    exactly(
        "c main 'void get(void); int main() { get(); }'; lib real 'void get(void) { RAN; } void inner(void) { get(); }'
         lib mock 'void __wrap_get(void) { RAN; }'; c spy 'void __real_get(void); void __wrap_get(void) { RAN; __real_get(); }'
         c inside 'void inner(void); int main() { inner(); }'; lib other 'void other(void) { RAN; }'",
        &[
            ("cc main.c libreal.a libmock.a -Xlinker --wrap -Xlinker get", "mock"),
            ("cc main.c spy.c libreal.a -Wl,-wrap,get", "real spy"),
            ("$lld main.c spy.c libreal.a -Wl,--wrap=get", "real spy"),
            ("cc inside.c real.o mock.o -Wl,--wrap=get", "real"),
            ("$lld inside.c real.o mock.o -Wl,--wrap=get", "mock"),
            ("cc -c main.c; ld -r main.o real.o -o both.o; cc both.o mock.o -Wl,--wrap=get", "real"),
            ("cc -c main.c; ld -r --wrap get main.o -o early.o; cc early.o real.o mock.o", "mock"),
            ("c first 'int __real_main(void); int __wrap_main(void) { RAN; return __real_main(); }'
              cc main.c first.c real.o -Wl,--wrap=main", "first real"),
            ("cc main.c -Wl,--defsym,get=other libother.a", "other"),
            ("cc main.c real.o other.o -Wl,--defsym=get=other", "other"),
            ("lib loud 'void get(void) {} EARLY { RAN; }'; cc -s -Wl,--defsym=get=other main.c libloud.a libother.a", "other"),
            ("lib loud 'void get(void) {} EARLY { RAN; }'; cc -s main.c -Wl,--defsym=get=other libloud.a libother.a", "loud other"),
            ("$lld main.c real.o libother.a -Wl,--defsym=get=other", "other"),
            ("c begin 'int begin(void) { RAN; return 0; }'; cc begin.c -Wl,--defsym=main=begin", "begin"),
            ("echo 'PROVIDE(get = other);' >names.ld; cc main.c other.o names.ld", "other"),
            ("echo 'PROVIDE(get = other);' >names.ld; cc main.c real.o other.o names.ld", "real"),
            ("c main 'void get(void), other(void), (*table[])(void) = {get, other}; extern void (*second)(void); int main() { second(); }'
              cc main.c real.o other.o -Wl,--defsym=second=table+8", "other"),
        ],
    );
}

#[test]
fn the_link_says_what_runs_first_and_last() {
    exactly(
        "c main 'int main() { RAN; }'; c hook 'void hook(void) { RAN; }'
         lib begin 'void _exit(int); __attribute__((force_align_arg_pointer)) void begin(void) { RAN; _exit(0); }'",
        &[
            ("cc main.c hook.c -Wl,-init,hook", "hook main"),
            ("$lld main.c hook.c -Wl,--fini=hook", "hook main"),
            ("cc -shared -fPIC hook.c -Wl,-init=hook -o libhook.so; cc main.c -Wl,--no-as-needed libhook.so", "hook main"),
            ("cc main.c libbegin.a -e begin", "begin"),
            ("cc -nostartfiles hook.c begin.o -Wl,--entry=begin", "begin"),
            ("cc -nostartfiles -Dbegin=_start begin.c hook.c", "begin"),
        ],
    );
}

#[test]
fn a_library_binds_to_its_own_definitions_where_the_linker_says() {
    exactly(
        "c main 'void helper(void) { RAN; } void api(void); int main() { api(); }'
         code='void helper(void) { RAN; } void api(void) { helper(); }'",
        &[
            ("so x \"$code\"; cc main.c libx.so", "main"),
            ("so x \"$code\" -Wl,-Bsymbolic; cc main.c libx.so", "x"),
            ("so x \"$code\" -Wl,-Bsymbolic-functions; cc main.c libx.so", "x"),
            ("so x \"$code\" -fvisibility=protected; cc main.c libx.so", "x"),
            ("so x \"$code\" -O2 -fno-semantic-interposition; cc main.c libx.so", "x"),
            ("echo '{ api; };' >list; so x \"$code\" -Wl,--dynamic-list=list; cc main.c libx.so", "x"),
            ("echo '{ helper; };' >list; so x \"$code\" -Wl,-Bsymbolic-functions,--dynamic-list=list; cc main.c libx.so", "main"),
            ("so x \"$code\"; cc -fvisibility=hidden main.c libx.so", "x"),
            ("lib inner 'void helper(void) { RAN; }'
              so x 'void helper(void); void api(void) { helper(); }' libinner.a -Wl,--exclude-libs,ALL; cc main.c libx.so", "inner"),
            ("so x 'void helper(void) { RAN; } static void own(void) __attribute__((alias(\"helper\"))); void api(void) { own(); }'
              cc main.c libx.so", "x"),
            ("cxx x \"$code\"; cp main.c main.cpp; echo '{ global: extern \"C++\" { a*; }; local: *; };' >map
              c++ -shared -fPIC x.cpp -Wl,--version-script,map -o libx.so; c++ main.cpp libx.so", "x"),
        ],
    );
}

#[test]
fn libraries_are_searched_as_by_the_loader() {
    exactly(
        "c main 'void one(void), two(void); int main() { one(); two(); }'
         x='void helper(void) { RAN; } void one(void) {}'; y='void helper(void) { RAN; } void two(void) { helper(); }'",
        &[
            ("so x \"$x\"; so y \"$y\"; cc main.c libx.so liby.so", "x"),
            (
                "c old 'void old(void) { RAN; } __asm__(\".symver old, one@V1\"); void two(void) {}'
                 echo 'V1 { one; two; }; V2 { one; } V1;' >map
                 so new '__attribute__((symver(\"one@@V2\"))) void new(void) { RAN; }' old.c -Wl,--version-script=map
                 cc main.c libnew.so",
                "new",
            ),
            ("so x \"$x\"; so y \"$y\"; cc main.c liby.so libx.so", "y"),
            ("so x \"__attribute__((weak)) $x\"; so y \"$y\"; cc main.c libx.so liby.so", "x"),
            ("so x \"$x\" -Wl,--default-symver; so y \"$y\" -Wl,--default-symver; cc main.c libx.so liby.so", "y"),
            ("so deep 'void helper(void) { RAN; }'; so x 'void one(void) {}' -Wl,--no-as-needed libdeep.so; so y \"$y\"
              cc main.c libx.so liby.so -Wl,-rpath-link,.", "y"),
        ],
    );
}

#[test]
fn code_without_bitcode_takes_part_in_the_link() {
    let assemble = "assembled() { c \"$1\" \"$2\"; cc -S $1.c; cc -c $1.s; }\n";
    at_least(
        &format!(
            "{assemble}c main '__attribute__((weak)) void run(void) {{}} int main() {{ run(); }}'
             assembled fast 'void back(void); void run(void) {{ back(); }}'; lib back 'void back(void) {{ RAN; }}'
             cc main.c fast.o libback.a"
        ),
        "back",
        &["fast.s"],
    );
    at_least(
        "c main 'extern void (*first[])(void); int main() { first[0](); }'
         c entry 'static void run(void) { RAN; } __attribute__((used, section(\".calls\"))) static void (*own)(void) = run;'
         echo 'SECTIONS { .calls : { first = .; KEEP(*(.calls)) } } INSERT AFTER .data;' >calls.ld; cc main.c entry.c -T calls.ld",
        "entry",
        &[],
    );
}

#[test]
fn a_library_without_bitcode_may_call_what_it_imports() {
    let project = Project::new();
    project.shell(&format!("{PRELUDE} so x 'void back(void); void run(void) {{ back(); }}'"));
    project.shell(&format!(
        "{PRELUDE} c main 'void run(void); void back(void) {{ RAN; }} int main() {{ run(); }}'
         $SFS_FAST build -o app.sfs --allow-missing -- cc main.c libx.so; ./a.out | grep main"
    ));
    assert!(analysed(&project).contains("main"));
}

#[test]
fn what_is_not_followed_is_said() {
    at_least(
        "c main 'int main() { RAN; }'; cc main.c -Wl,-z,interpose",
        "main",
        &["-z interpose", "not followed"],
    );
    at_least(
        "c main 'void helper(void) { RAN; } void api(void); int main() { api(); }'
         c x 'void helper(void) { RAN; } void (*volatile later)(void) = helper; void api(void) { later(); }'
         $CLANG -O2 -shared -fPIC x.c -o libx.so; cc main.c libx.so",
        "main",
        &["`helper` in x.c", "inlined"],
    );
}

#[test]
fn a_gcc_build_keeps_gccs_branches() {
    exactly(
        r##"c yes 'void yes(void) { RAN; }'; c no 'void no(void) { RAN; }'; cc -c yes.c no.c
        pick() { printf '%s\n' "$1" '#define PICK yes' '#else' '#define PICK no' '#endif'; }
        main='#ifdef __cplusplus
              extern "C"
              #endif
              void PICK(void); int main() { PICK(); }'
        when() { { pick "$1"; echo "$main"; } >main.c; }"##,
        &[
            ("when '#ifndef __clang__'; gcc main.c yes.o no.o", "yes"),
            ("when '#if __has_attribute(noipa) && !__has_builtin(__builtin_assume)'; gcc main.c yes.o no.o", "yes"),
            ("when '#include <map>\n#if __GNUC_PREREQ(8, 0)'; g++ -x c++ main.c -x none yes.o no.o", "yes"),
            ("mkdir sys; pick '#if __GNUC__ > 5' >sys/pick.h; echo \"#include <pick.h>\n$main\" >main.c; gcc -isystem $PWD/sys main.c yes.o no.o", "yes"),
            ("pick '#if __GNUC__ > 5' >pick.h; echo \"$main\" >main.c; gcc -Wp,-include,pick.h main.c yes.o no.o", "yes"),
            ("when '#if defined A && !defined B'; gcc -Wp,-MMD,main.d,-UB -DB -Xpreprocessor -DA main.c yes.o no.o",
                "yes",
            ),
            (
                "when '#if defined A && !defined B'; $CLANG -Wp,-MMD,main.d,-DB -Wp,-DA main.c yes.o no.o", "yes"),
            ("echo 'void yes(void), no(void); int main() { if (__GNUC__ > 5) yes(); else no(); }' >main.c; gcc main.c yes.o no.o", "yes"),
            ("{ pick '#if __GNUC__ > 5'; printf '%s\\n' '#pragma push_macro(\"PICK\")' '#undef PICK' '#define PICK no' '#pragma pop_macro(\"PICK\")' \"$main\"; } >main.c
              gcc main.c yes.o no.o", "yes"),
            ("when '#include <stdlib.h>\n#include <stdatomic.h>\n#include <tgmath.h>\n#if __GNUC__ > 10\nvoid *make(void) __attribute__((malloc, malloc(free, 1)));'
              gcc -O2 -D_GNU_SOURCE -D_FORTIFY_SOURCE=2 main.c yes.o no.o", "yes"),
        ],
    );
}

#[test]
fn code_that_only_gcc_compiles_is_reported() {
    let header = r"printf '%s\n' '#ifndef __clang__' 'int only_gcc(void) { int inner(void) { return 1; } return inner(); }' '#endif' >odd.h";
    at_least(
        &format!(
            "{header}; c main '#include \"odd.h\"\nint main() {{\n#ifndef __clang__\nRAN;\n#endif\n}}'; gcc main.c"
        ),
        "main",
        &["clang's branches", "in: odd.h", "only the object defines only_gcc"],
    );
    at_least(
        &format!("{header}; c main 'int main() {{ RAN; }}'; cat odd.h >>main.c; gcc main.c"),
        "main",
        &["in: main.c"],
    );
}

#[test]
fn coroutines_are_split() {
    let code = "#include <coroutine>
        struct Task { struct promise_type {
            Task get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
            std::suspend_always initial_suspend() { return {}; }
            std::suspend_always final_suspend() noexcept { return {}; }
            void return_void() {} void unhandled_exception() {} };
            std::coroutine_handle<promise_type> handle; };
        Task later(void (*f)()) { f(); co_return; }
        int main() { later([] { RAN; }).handle.resume(); }";
    let (project, ran, _) = build_and_run(&format!("cxx main '{code}'; g++ -std=c++20 -O2 main.cpp"));
    assert_eq!(analysed(&project), ran);
    assert!(
        project.called(&["app.sfs"]).iter().any(|name| name.contains("later") && name.contains("resume"))
    );
}
