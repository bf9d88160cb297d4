//! `sfs-fast build`, on small projects with make, CMake, gcc and clang.

#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::process::output_of;
use common::project::{Project, WHOLE, WITH_UNUSED, clang, says};
use serde_json::{Value, json};

const MAKEFILE: &str = "\
app: main.o liblibrary.a
\t$(CC) -o app main.o -L. -llibrary
liblibrary.a: library.o unused.o
\tar rc $@ $^
";

const CMAKE_LISTS: &str = "\
cmake_minimum_required(VERSION 3.13)
project(app C)
add_library(library library.c unused.c)
add_executable(app main.c)
target_link_libraries(app library)
";

fn build(project: &Project, arguments: &[&str]) -> Command {
    project.sfs_fast(&[&["build", "-o", "app.sfs"], arguments].concat())
}

fn build_script(project: &Project, options: &[&str], script: &str) -> Command {
    build(project, &[options, &["--", "sh", "-ec", script]].concat())
}

/// Runs a build that must succeed, and returns what the saved program calls.
#[track_caller]
fn called_after(project: &Project, mut build: Command) -> Vec<String> {
    says(&mut build, 0, &[]);
    project.called(&["app.sfs"])
}

#[test]
fn make_still_builds_the_same_native_program() {
    let project = Project::new();
    project.write("Makefile", MAKEFILE);
    project.shell("make; mv app plain; rm *.o *.a");
    assert_eq!(called_after(&project, build(&project, &["--", "make", "-j2"])), WHOLE);
    assert!(project.read("app") == project.read("plain"));
}

#[test]
fn incremental_builds_give_the_whole_current_program() {
    let project = Project::new();
    project.write("Makefile", MAKEFILE);
    let make = || build(&project, &["--", "make"]);
    assert_eq!(called_after(&project, make()), WHOLE);
    assert_eq!(called_after(&project, make()), WHOLE);

    project.shell("sed -i s/from_library/renamed/ library.c; rm library.o");
    assert_eq!(called_after(&project, make()), ["pick", "renamed"]);

    // What is built behind our back must not be taken for what was recorded.
    project.shell("sed -i s/renamed/unseen/ library.c; rm library.o; make");
    says(&mut make(), 2, &["clean first"]);
    project.shell("rm app");
    says(&mut make(), 2, &["liblibrary.a(library.o)", "clean and build again"]);
    assert_eq!(project.called(&["app.sfs"]), ["pick", "renamed"]);
}

#[test]
fn objects_are_followed_wherever_they_go() {
    for (script, expected) in [
        ("gcc main.c library.c", &WHOLE[..]),
        (
            "cc -c main.c library.c; mkdir d; mv main.o d/x; cp library.o y.o; cc d/x y.o -o app; rm y.o d/x",
            &WHOLE,
        ),
        ("cc main.c library.c -o app.tmp; mkdir bin; mv app.tmp bin/app", &WHOLE),
        ("cc main.c library.c -o app; strip app", &WHOLE),
        ("cc -c main.c library.c; ld -r main.o library.o -o all.o; cc all.o -o app", &WHOLE),
        (
            "echo '-c main.c @more' >args; echo \"'library.c'\" >more; cc @args; echo *.o >args; cc -Wl,@args",
            &WHOLE,
        ),
        ("cc -c library.c unused.c; mkdir d; ar rcT d/thin.a *.o; cc main.c d/thin.a", &WHOLE),
        (
            "cc -c library.c unused.c; ar rc l.a *.o; cc main.c -Wl,--whole-archive l.a -Wl,--no-whole-archive",
            &WITH_UNUSED,
        ),
        ("cc -c library.c unused.c; ar rc l.a *.o; cc main.c -u in_unused l.a", &WITH_UNUSED),
        (
            "cc -shared -fPIC library.c unused.c -o libl.so.1; ln -s libl.so.1 libl.so; cc main.c -L . -ll -lm",
            &WITH_UNUSED,
        ),
        ("gcc -O2 -flto -fconserve-stack -fno-tree-pre -Werror -Wlogical-op -MMD main.c library.c", &WHOLE),
        ("echo >p.h; gcc p.h; gcc -include p.h main.c library.c", &WHOLE),
        ("$CLANG -c main.c; cc -x c -c library.c; g++ main.o library.o", &WHOLE),
    ] {
        let project = Project::new();
        assert_eq!(called_after(&project, build_script(&project, &[], script)), expected, "{script}");
    }
}

#[test]
fn a_weak_definition_of_the_program_beats_a_shared_librarys() {
    let project = Project::new();
    project.write("own.c", "static void own(void) {}\n__attribute__((weak)) void (*hook)(void) = own;\nint main(void) { hook(); }\n");
    project.write("theirs.c", "static void theirs(void) {}\nvoid (*hook)(void) = theirs;\n");
    let script = "cc -shared -fPIC theirs.c -o libl.so; cc own.c libl.so";
    assert_eq!(called_after(&project, build_script(&project, &[], script)), ["own"]);
}

#[test]
fn the_first_of_an_archive_and_a_shared_library_gives_the_definition() {
    for (order, winner) in [("libown.a libtheirs.so", "own"), ("libtheirs.so libown.a", "theirs")] {
        let project = Project::new();
        project.write("main.c", "extern void (*hook)(void);\nint main(void) { hook(); }\n");
        for name in ["own", "theirs"] {
            project.write(
                format!("{name}.c"),
                format!("static void {name}(void) {{}}\nvoid (*hook)(void) = {name};\n"),
            );
        }
        let script = format!(
            "cc -shared -fPIC theirs.c -o libtheirs.so; cc -c own.c; ar rc libown.a own.o; cc main.c {order}"
        );
        assert_eq!(called_after(&project, build_script(&project, &[], &script)), [winner]);
    }
}

#[test]
fn a_linker_script_is_followed() {
    let project = Project::new();
    let script = "cc -c library.c; echo 'INPUT(library.o)' >liblibrary.so; cc main.c -L. -llibrary";
    assert_eq!(called_after(&project, build_script(&project, &[], script)), WHOLE);
}

#[test]
fn a_shared_library_is_taken_as_it_is_now() {
    let project = Project::new();
    let library = "cc -shared -fPIC library.c -o libl.so";
    says(&mut build_script(&project, &[], &format!("{library}; cc main.c libl.so")), 0, &[]);
    project.shell("sed -i s/from_library/renamed/ library.c");
    assert_eq!(called_after(&project, build_script(&project, &[], library)), ["pick", "renamed"]);
}

#[test]
fn compilers_given_by_their_path_are_caught() {
    let project = Project::new();
    project.write("Makefile", MAKEFILE);
    let gcc = project.shell("command -v gcc").trim().to_owned();
    says(
        &mut build_script(&project, &[], &format!("{gcc} main.c library.c")),
        2,
        &["no compiler", "full path"],
    );

    // With `-o`, the link is seen all the same.
    says(
        &mut build_script(&project, &[], &format!("{gcc} main.c library.c -o x; mv x app")),
        2,
        &["full path"],
    );
    project.shell("rm app");

    assert_eq!(called_after(&project, build(&project, &["--", "make", &format!("CC={gcc} -O1")])), WHOLE);
    project.shell("rm -r app *.o *.a .sfs-fast");
    let mut make = build(&project, &["--", "make"]);
    make.env("CC", &gcc);
    assert_eq!(called_after(&project, make), WHOLE);
}

#[test]
fn a_folder_with_a_space_hides_no_compiler() {
    let project = Project::new();
    project.write("a b/Makefile", MAKEFILE);
    project.write("a b/CMakeLists.txt", CMAKE_LISTS);
    project.shell(
        "mv *.c 'a b'; cd 'a b'; gcc=$(command -v gcc)
         $SFS_FAST build -o ../make.sfs -- make CC=$gcc; rm app
         $SFS_FAST build -o ../cmake.sfs -- cmake -B out -DCMAKE_C_COMPILER=$gcc || test $? = 2
         $SFS_FAST build -o ../cmake.sfs -- cmake --build out",
    );
    assert_eq!(project.called(&["make.sfs"]), WHOLE);
    assert_eq!(project.called(&["cmake.sfs"]), WHOLE);
}

#[test]
fn probes_do_not_count_and_real_programs_are_listed() {
    let project = Project::new();
    project.write("conftest.c", "int main(void) { return 0; }");
    let script = "cc conftest.c -o conftest; cp conftest.c try.c; cc try.c -o try; rm try
                  mkdir -p bin; cc main.c library.c -o bin/one; cc main.c library.c unused.c -o two";
    says(&mut build_script(&project, &[], script), 2, &["programs: bin/one, two;", "--program"]);
    assert_eq!(called_after(&project, build_script(&project, &["--program", "one"], ":")), WHOLE);
    assert_eq!(called_after(&project, build_script(&project, &["--program", "./two"], ":")), WITH_UNUSED);
    says(&mut build_script(&project, &["--program", "three"], ":"), 2, &["three", "bin/one, two"]);
}

#[test]
fn a_static_library_can_be_the_program() {
    let project = Project::new();
    let script = "cc -c library.c unused.c; ar rc lib.a library.o unused.o";
    says(&mut build_script(&project, &[], script), 2, &["static library", "--program"]);
    assert_eq!(called_after(&project, build_script(&project, &["--program", "lib.a"], ":")), ["in_unused"]);
}

#[test]
fn a_static_library_is_found_by_the_tail_of_its_path() {
    let project = Project::new();
    let script =
        "cc -c library.c unused.c; mkdir src; ar rc src/lib.a library.o unused.o; cc main.c src/lib.a";
    assert_eq!(
        called_after(&project, build_script(&project, &["--program", "lib.a"], script)),
        ["in_unused"]
    );
    says(
        &mut build_script(&project, &["--program", "lib.a"], "cp -r src copy"),
        2,
        &["copy/lib.a, src/lib.a"],
    );
    says(&mut build_script(&project, &["--program", "absent.a"], ":"), 2, &["the path of a static library"]);
}

#[test]
fn the_output_never_replaces_a_file_of_the_build() {
    let project = Project::new();
    project.write("models.toml", "[[function]]\nnames = ['pick']");
    project.write(
        "compile_commands.json",
        json!([{"directory": ".", "file": "main.c", "command": "cc -c main.c"}]).to_string(),
    );
    for (output, arguments) in [
        ("main.c", "-- touch ran"),
        ("models.toml", "--models models.toml -- touch ran"),
        ("compile_commands.json", "--compile-commands compile_commands.json"),
        ("compile_commands.json", "--compile-commands ."),
        ("main.c", "--compile-commands ."),
    ] {
        let before = project.read(output);
        says(
            project.sfs_fast(&["build", "-o", output]).args(arguments.split(' ')),
            2,
            &[output, "would overwrite"],
        );
        assert!(project.read(output) == before && !project.path("ran").exists(), "{output} {arguments}");
    }
    let mut command =
        project.sfs_fast(&["build", "-o", "app", "--", "cc", "main.c", "library.c", "-o", "app"]);
    says(&mut command, 2, &["would overwrite"]);
    project.shell("./app");
}

#[test]
fn other_summaries_need_neither_another_build_nor_its_tree() {
    let project = Project::new();
    project.write("Makefile", MAKEFILE);
    assert_eq!(called_after(&project, build(&project, &["--", "make"])), WHOLE);
    project
        .shell("mkdir kept; mv app.sfs kept; find . -mindepth 1 -maxdepth 1 ! -name kept -exec rm -r {} +");
    project.write("models.toml", "[[function]]\nnames = ['pick']");
    assert_eq!(project.called(&["kept/app.sfs", "--models", "models.toml"]), ["pick"]);
    // The link's decisions are kept too: `unused.o` stays out.
    assert_eq!(project.called(&["kept/app.sfs", "--no-pools"]), WHOLE);

    // So does a saved run keep them, and a file that was made with summaries.
    project.shell("$SFS_FAST analyze kept/app.sfs --models models.toml -o run.sfs");
    assert_eq!(project.called(&["run.sfs"]), ["pick"]);
    project.write("models.toml", "[[function]]\nnames = ['from_library']");
    assert_eq!(project.called(&["run.sfs", "--models", "models.toml"]), WHOLE);
}

#[test]
fn a_variable_before_the_command_needs_env() {
    let project = Project::new();
    project.write("Makefile", MAKEFILE);
    says(&mut build(&project, &["--", "CC=gcc", "make"]), 2, &["CC=gcc", "put `env` before it"]);
    assert_eq!(called_after(&project, build(&project, &["--", "env", "CC=gcc", "make"])), WHOLE);
}

#[test]
fn nothing_is_left_out_in_silence() {
    let project = Project::new();
    says(&mut build_script(&project, &[], "cc main.c absent.c"), 2, &["absent.c", "the build failed"]);
    says(&mut build(&project, &["--", "no-such-make"]), 2, &["no-such-make", "cannot run"]);

    project.write("nested.c", "int outer(void) { int inner(void) { return 1; } return inner(); }");
    let script = "gcc main.c library.c nested.c";
    says(&mut build_script(&project, &[], script), 2, &["nested.c:1", "--allow-missing"]);
    assert!(!project.path("app.sfs").exists());
    says(&mut build_script(&project, &["--allow-missing"], script), 0, &["nested.c", "unknown code"]);

    let script = "cc -S library.c; cc -c library.s; cc main.c library.o";
    says(&mut build_script(&project, &[], script), 0, &["library.s", "unknown code"]);
}

#[test]
fn only_our_answer_goes_to_standard_output() {
    let project = Project::new();
    let mut command =
        build_script(&project, &["--format", "json"], "echo building; cc main.c library.c -o app");
    let answer: Value = serde_json::from_str(&output_of(&mut command).unwrap()).unwrap();
    assert_eq!(answer, json!({"program": "app", "output": "app.sfs", "plugins": [], "bitcode": []}));
}

/// Jobs in the background, in a session of their own, orphaned, and deaf to SIGTERM. Each notes its id.
const STUBBORN_BUILD: &str = "
    job='echo $$ >>jobs; exec sleep 60'
    sh -c \"$job\" & setsid sh -c \"$job\" & (sh -c \"$job\" &); sh -c \"trap '' TERM; $job\" &
    until test -f jobs && test $(wc -l <jobs) = 4; do sleep 0.05; done
";
const NO_JOB_IS_LEFT: &str = "test $(wc -l <jobs) = 4
    for job in $(cat jobs); do if grep -s '(sleep) [^Z]' /proc/$job/stat; then exit 1; fi; done";

#[test]
fn a_time_limit_stops_the_whole_build() {
    let project = Project::new();
    let script = format!("trap ': >stopped; exit' TERM; {STUBBORN_BUILD} wait");
    says(
        &mut build_script(&project, &["--timeout", "3"], &script),
        3,
        &["time limit", "while the build was running"],
    );
    project.shell(&format!("test -f stopped; {NO_JOB_IS_LEFT}"));
}

#[test]
fn a_signal_stops_the_whole_build() {
    let project = Project::new();
    // As from a terminal, the signal reaches the build's command too.
    let script = format!("{STUBBORN_BUILD} kill $PPID $$");
    says(&mut build_script(&project, &[], &script), 143, &["while the build was running"]);
    project.shell(NO_JOB_IS_LEFT);
}

#[test]
fn builds_in_one_folder_keep_to_their_own_programs() {
    let project = Project::new();
    let (one, two) = ("test -f one || cc main.c library.c -o one", "cc main.c library.c unused.c -o two");
    assert_eq!(called_after(&project, build_script(&project, &[], one)), WHOLE);
    assert_eq!(called_after(&project, build_script(&project, &[], two)), WITH_UNUSED);
    assert_eq!(called_after(&project, build_script(&project, &[], one)), WHOLE);
    says(&mut build_script(&project, &[], ":"), 2, &["linked no program", "one, two"]);

    // The second build runs while the first one does.
    project.shell(&format!(
        "$SFS_FAST build -o one.sfs -- sh -ec 'cc main.c library.c -o three; $SFS_FAST build -o two.sfs -- {two}'"
    ));
    assert_eq!(project.called(&["one.sfs"]), WHOLE);
    assert_eq!(project.called(&["two.sfs"]), WITH_UNUSED);
}

#[test]
fn cmake_folders_keep_working() {
    let project = Project::new();
    project.write("CMakeLists.txt", CMAKE_LISTS);
    let script = "cmake -B out -DCMAKE_EXPORT_COMPILE_COMMANDS=ON; cmake --build out";
    assert_eq!(called_after(&project, build_script(&project, &[], script)), WHOLE);

    project.shell("sed -i s/from_library/renamed/ library.c; cmake --build out --clean-first; out/app");
    assert_eq!(
        called_after(&project, build(&project, &["--", "cmake", "--build", "out"])),
        ["pick", "renamed"]
    );
    assert_eq!(
        called_after(&project, build(&project, &["--compile-commands", "out"])),
        ["in_unused", "pick", "renamed"]
    );
}

#[test]
fn a_database_is_compiled_without_a_shell() {
    let project = Project::new();
    project.shell("mkdir out; mv library.c 'my library.c'");
    let out = project.path("out");
    let database = json!([
        {"directory": out, "file": "../main.c", "arguments": ["ccache", clang(), "-c", "../main.c", "-MD", "-o", "main.o"]},
        {"directory": out, "file": "../my library.c", "command": "gcc '-DA=$(touch ran)' -DB=`>ran` -c \"../my library.c\""},
    ]);
    project.write("db.json", database.to_string());
    assert_eq!(called_after(&project, build(&project, &["--compile-commands", "db.json"])), WHOLE);
    assert_eq!(out.read_dir().unwrap().count(), 0);

    project.write("my library.c", "#include \"generated.h\"");
    says(&mut build(&project, &["--compile-commands", "db.json"]), 2, &["my library.c", "generated.h"]);
    project.write("db.json", "{}");
    says(
        &mut build(&project, &["--compile-commands", "db.json"]),
        2,
        &["db.json", "not a compilation database"],
    );
}

#[test]
fn a_database_with_two_programs_needs_a_choice() {
    let project = Project::new();
    project.write("other.c", "int main(void) { return 0; }");
    let entry = |file, target| json!({"directory": ".", "file": file, "command": format!("cc -o CMakeFiles/{target}.dir/{file}.o -c {file}")});
    let files = [
        entry("other.c", "other"),
        entry("library.c", "library"),
        entry("main.c", "app"),
        entry("unused.c", "app"),
    ];
    project.write("compile_commands.json", json!(files).to_string());
    says(&mut build(&project, &["--compile-commands", "."]), 2, &["other, app", "--program"]);
    let answer = output_of(&mut build(&project, &["--compile-commands", ".", "--program", "other"])).unwrap();
    assert_eq!(answer, "saved other from ./compile_commands.json as app.sfs\n");
    for name in ["app", "main.c"] {
        assert_eq!(
            called_after(&project, build(&project, &["--compile-commands", ".", "--program", name])),
            WITH_UNUSED
        );
    }
}
