//! Every form in which a program can be given, and what is said about files that are none.

mod common;

use common::process::{output_of, output_with_status};
use common::project::{Project, WHOLE, WITH_UNUSED, says, targets_in};

/// With `main.bc`, `library.bc` and `unused.bc`.
fn compiled() -> Project {
    let project = Project::new();
    project.shell("$CLANG -c -emit-llvm main.c library.c unused.c");
    project
}

#[test]
fn a_file_given_twice_counts_once() {
    let project = compiled();
    project.shell("ln -s main.bc link.bc");
    assert_eq!(project.called(&["main.bc", "library.bc", "./main.bc", "link.bc"]), WHOLE);
}

#[test]
fn folders_are_searched_through_loops_and_other_files() {
    let project = compiled();
    project.shell(
        "mkdir -p out/deep/er; mv main.bc out; mv library.bc out/deep/er/no-extension; cp unused.c out
         ln -s .. out/deep/loop; ln -s nowhere out/dangling; mkfifo out/pipe; : >out/empty",
    );
    assert_eq!(project.called(&["out"]), WHOLE);
    assert_eq!(project.called(&["out", "out/deep", "out/main.bc"]), WHOLE);
}

#[test]
fn code_in_a_folder_is_never_dropped_in_silence() {
    let project = compiled();
    project.shell("mkdir out; mv main.bc library.bc out; $CLANG -c unused.c -o out/native.o; gzip <unused.bc >out/z.bc.gz");
    says(&mut project.callgraph(&["out"]), 0, &["out/native.o", "lack of bitcode", "out/z.bc.gz"]);

    let (bitcode, object) = (project.read("unused.bc"), project.read("out/native.o"));
    for damaged in [&bitcode[..bitcode.len() / 2], &object[..100], b"", b"junk"] {
        project.write("out/damaged.o", damaged);
        says(&mut project.callgraph(&["out"]), 2, &["out/damaged.o"]);
    }
}

#[test]
fn many_files_need_few_descriptors() {
    let project = compiled();
    project.shell("echo 'static int unused;' | $CLANG -c -emit-llvm -xc - -o filler.bc");
    let filler = project.read("filler.bc");
    for number in 0..1000 {
        project.write(format!("many/{number}.bc"), &filler);
    }
    let json =
        project.shell("ulimit -n 64; $SFS_FAST callgraph --format json --threads 2 many main.bc library.bc");
    assert_eq!(targets_in(&json), WHOLE);
}

#[test]
fn lists_come_in_every_encoding() {
    let project = compiled();
    project.shell("mkdir 'a b'; mv library.bc 'a b/é lib.bc'");
    let text = "\u{feff}main.bc\r\n\r\n# a comment\r\n  a b/é lib.bc \r\n\"a b/é lib.bc\"";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for list in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        project.write("list", list);
        assert_eq!(project.called(&["@list"]), WHOLE);
    }
}

#[test]
fn lists_nest_and_may_be_relative_to_themselves() {
    let project = compiled();
    project.shell("mkdir sub; mv library.bc sub");
    project.write("outer", "main.bc\n@sub/inner\n");
    project.write("sub/inner", "library.bc\n@outer\n@inner\n");
    assert_eq!(project.called(&["@outer"]), WHOLE);

    project.write("wrong", "main.bc\n\nabsent.bc\n");
    says(&mut project.callgraph(&["@wrong"]), 2, &["absent.bc", "line 3 of wrong"]);
    says(&mut project.callgraph(&["@main.bc"]), 2, &["main.bc", "leave out the @"]);
}

#[test]
fn archive_members_are_linked_when_needed() {
    let project = compiled();
    project.shell("mkdir lib; mv library.bc a_name_of_more_than_sixteen_bytes.bc");
    for (number, options) in ["--format=gnu", "--format=bsd", "--format=darwin", "--thin"].iter().enumerate()
    {
        let archive = format!("lib/{number}.a");
        project.shell(&format!("$LLVM_AR {options} rc {archive} unused.bc a_name_of_*.bc"));
        assert_eq!(project.called(&["main.bc", &archive]), WHOLE, "{options}");
    }
    project.shell("rm unused.bc");
    says(&mut project.callgraph(&["main.bc", "lib/3.a"]), 2, &["unused.bc", "thin archive"]);
}

#[test]
fn native_members_and_truncated_archives_are_reported() {
    let project = compiled();
    project
        .shell("$CLANG -c unused.c; $LLVM_AR rc mixed.a unused.o library.bc; $LLVM_AR rc native.a unused.o");
    says(&mut project.callgraph(&["main.bc", "mixed.a"]), 0, &["mixed.a(unused.o)"]);
    says(&mut project.callgraph(&["main.bc", "native.a"]), 0, &["native.a(unused.o)", "unknown code"]);
    says(&mut project.callgraph(&["native.a"]), 2, &["native.a", "without bitcode"]);

    let archive = project.read("mixed.a");
    let last_member = project.read("library.bc").len() + 60;
    for cut in [100, last_member] {
        project.write("cut.a", &archive[..archive.len() - cut]);
        says(&mut project.callgraph(&["main.bc", "cut.a"]), 2, &["cut.a", "truncated"]);
    }
}

#[test]
fn damage_around_the_bitcode_never_crashes() {
    let project = Project::new();
    project.shell("$CLANG -fembed-bitcode -c main.c; $LLVM_AR rc whole.a main.o");
    let whole = project.read("whole.a");
    let bitcode = whole.windows(4).position(|word| word == b"BC\xc0\xde").unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..100 {
        // The headers of the archive and the object come before the bitcode, and section headers last.
        let mut damaged = whole.clone();
        damaged[random.usize(..bitcode)] = random.u8(..);
        damaged[random.usize(whole.len() - 600..whole.len())] = random.u8(..);
        project.write("damaged.a", damaged);
        let outcome = output_with_status(&mut project.callgraph(&["damaged.a"]), &[0, 2]);
        assert!(outcome.is_ok(), "round {round}: {outcome:?}");
    }
}

#[test]
fn bitcode_is_found_in_objects_of_every_platform() {
    let project = Project::new();
    for target in ["x86_64-linux-gnu", "powerpc-linux-gnu", "arm64-apple-macos11", "x86_64-pc-windows-msvc"] {
        project.shell(&format!("$CLANG --target={target} -fembed-bitcode -c main.c -o main.o"));
        project.shell(&format!("$CLANG --target={target} -fembed-bitcode -c library.c -o library.o"));
        project.shell("rm -f lib.a; $LLVM_AR rc lib.a library.o");
        assert_eq!(project.called(&["main.o", "lib.a"]), WHOLE, "{target}");
    }
    project.shell("$CLANG -flto -ffat-lto-objects -c main.c library.c");
    assert_eq!(project.called(&["main.o", "library.o"]), WHOLE);
}

#[test]
#[cfg(target_os = "linux")]
fn an_executable_holds_all_its_modules() {
    let project = Project::new();
    project.shell(
        "$CLANG -fembed-bitcode -c main.c library.c unused.c; $CLANG main.o library.o unused.o -o app",
    );
    assert_eq!(project.called(&["app"]), WITH_UNUSED);
    says(&mut project.callgraph(&["."]), 0, &["already linked", "./app"]);
}

#[test]
fn pipes_are_read() {
    let project = compiled();
    project.shell("$SFS_FAST import main.bc library.bc -o app.sfs");
    for script in ["cat main.bc | $SFS_FAST callgraph library.bc", "cat app.sfs | $SFS_FAST callgraph"] {
        assert_eq!(targets_in(&project.shell(&format!("{script} /dev/stdin --format json"))), WHOLE);
    }
}

#[test]
fn sources_are_compiled() {
    let project = Project::new();
    project.shell("$CLANG -S -emit-llvm library.c; mv -- main.c -main.c");
    assert_eq!(project.called(&["--", "-main.c", "library.ll"]), WHOLE);

    project.write(
        "main.cc",
        "extern \"C\" void (*PICK())();\nint main() { static_assert(sizeof TEXT == 4, \"\"); PICK()(); }",
    );
    let mut command = project.callgraph(&["main.cc", "library.c"]);
    says(&mut command, 2, &["main.cc", "undeclared identifier", "CXXFLAGS"]);
    let json = output_of(command.env("CXXFLAGS", r#"-DPICK=pick '-DTEXT="a b"'"#)).unwrap();
    assert_eq!(targets_in(&json), WHOLE);
}

#[test]
fn without_a_compiler_the_message_says_what_to_install() {
    let project = Project::new();
    project.write("empty.ll", "");
    for source in ["main.c", "empty.ll"] {
        let mut command = project.callgraph(&[source]);
        says(command.env_remove("CLANG").env("PATH", project.path("none")), 2, &[source, "apt install"]);
    }
    says(project.callgraph(&["main.c"]).env("CLANG", "no-such-clang"), 2, &["CLANG names no-such-clang"]);
}

#[test]
#[cfg(target_os = "linux")]
fn bad_input_gets_its_cause_and_a_way_out() {
    let project = compiled();
    project.shell(
        ": >empty.bc; head -c 200 main.bc >cut.bc; echo text >notes.txt; gzip -k main.bc; mkdir nothing natives sources
         $CLANG -c main.c -o natives/native.o; $CLANG -fembed-bitcode=marker -c main.c -o marker.o
         gcc -flto -c main.c -o gcc.o; cp main.c sources; $SFS_FAST import main.bc library.bc -o app.sfs",
    );
    project.write("universal", b"\xca\xfe\xba\xbe\0\0\0\x02");
    for (input, cause, way_out) in [
        ("universal", "several architectures", "lipo -thin"),
        ("absent.bc", "no such file", "check the path"),
        ("empty.bc", "is empty", "again"),
        ("cut.bc", "damaged bitcode", ""),
        ("notes.txt", "not LLVM bitcode", "sfs-fast build"),
        ("main.bc.gz", "compressed", "gzip -d"),
        ("marker.o", "only a marker", "sfs-fast build"),
        ("gcc.o", "GCC's LTO", "clang"),
        ("nothing", "holds no bitcode", "sfs-fast build"),
        ("natives", "only native code", "sfs-fast build"),
        ("sources", "only source files", "name each"),
        ("app.sfs", "saved program", "alone"),
    ] {
        says(&mut project.callgraph(&[input, "library.bc"]), 2, &[input, cause, way_out]);
    }
    says(
        &mut project.callgraph(&["natives/native.o"]),
        2,
        &["native.o", "without bitcode", "-fembed-bitcode"],
    );
}

#[test]
fn a_list_may_end_its_lines_with_carriage_returns() {
    let project = compiled();
    for text in ["# a comment\rmain.bc\rlibrary.bc\r", "# a comment\rmain.bc\r\nlibrary.bc\n"] {
        project.write("list", text);
        assert_eq!(project.called(&["@list"]), WHOLE);
    }
    project.write("wrong", "# a comment\rmain.bc\r\nabsent.bc\r");
    says(&mut project.callgraph(&["@wrong"]), 2, &["absent.bc", "line 3 of wrong"]);
}

#[test]
fn the_output_never_replaces_an_input() {
    let project = compiled();
    project.write("models.toml", "[[function]]\nnames = ['pick']");
    project.shell(
        "mkdir out; cp main.bc out; ln -s main.bc link.bc; echo main.bc >list; cp main.bc bitcode.sfs
         $LLVM_AR --thin rc thin.a main.bc; $SFS_FAST import main.bc --models models.toml -o app.sfs",
    );
    for (inputs, output) in [
        ("main.c", "main.c"),
        ("main.bc library.bc", "./library.bc"),
        ("link.bc", "main.bc"),
        ("main.bc", "link.bc"),
        ("bitcode.sfs", "bitcode.sfs"),
        ("out", "out/main.bc"),
        ("@list", "main.bc"),
        ("@list", "list"),
        ("thin.a", "main.bc"),
        ("main.bc --models models.toml", "models.toml"),
        ("app.sfs --models models.toml", "models.toml"),
        ("app.sfs --no-pools", "models.toml"),
        ("app.sfs --no-pools", "main.bc"),
    ] {
        for command in ["import", "analyze"] {
            let before = project.read(output);
            let mut command = project.sfs_fast(&[command, "-o", output]);
            says(command.args(inputs.split(' ')), 2, &[output, "would overwrite the input"]);
            assert!(project.read(output) == before, "{inputs} -o {output}");
        }
    }
    project.shell(
        "$SFS_FAST analyze app.sfs -o app.sfs; : >out/app.sfs; for n in 1 2; do $SFS_FAST import out -o out/app.sfs; done
         echo old >other; echo main.bc | $SFS_FAST import @/dev/stdin -o other",
    );
}

#[test]
fn summaries_that_match_nothing_give_one_warning() {
    let project = compiled();
    project.write("shape.cc", "struct Shape { int area() const; };\nint Shape::area() const { return 0; }");
    project.shell("$CLANG -c -emit-llvm shape.cc");
    let many = "[[function]]\nnames = ['a1', 'a2', 'a3', 'a4', 'a5', 'a6', 'pcik']";
    for (text, warning) in [
        ("[[function]]\nnames = ['pick', 'from_*', '_ZNK5Shape4areaEv']", ""),
        ("[[memory]]\nname = 'cell'", ""),
        ("", "it holds no summaries"),
        ("# nothing yet", "it holds no summaries"),
        ("[[function]]\nnames = ['pick', 'pcik']", "no function `pcik` (similar: pick)"),
        ("[[function]]\nnames = ['form_*']", "`form_*` (similar: from_library)"),
        ("[[function]]\nnames = ['Shape::area']", "`Shape::area` (similar: _ZNK5Shape4areaEv)"),
        ("[[pool]]\nname = 'P'\nallocate = ['pick']\ntakes_block = { release = 1 }", "no function `release`"),
        ("[[variable]]\nnames = ['absent']\nholds = 'null'", "no variable `absent`"),
        (many, "`pcik` (similar: pick), `a1`, `a2`, `a3`, `a4` and 2 more"),
    ] {
        project.write("own.toml", text);
        let mut command = project.callgraph(&["main.bc", "library.bc", "shape.bc", "--models", "own.toml"]);
        let said = says(&mut command, 0, &[warning]);
        assert_eq!(said.matches("warning: own.toml: ").count(), usize::from(!warning.is_empty()), "{said}");
    }
}

#[test]
fn bitcode_without_code_is_refused() {
    let project = compiled();
    project.shell("echo 'int data;' | $CLANG -c -emit-llvm -xc - -o data.bc");
    says(
        &mut project.callgraph(&["data.bc"]),
        2,
        &["no function has a body in data.bc", "nothing is reached"],
    );
    assert_eq!(says(&mut project.callgraph(&["data.bc", "main.bc", "library.bc"]), 0, &[]), "");
}

#[test]
fn slips_on_the_command_line_get_a_way_out() {
    let project = Project::new();
    project.shell("$CLANG -g -c -emit-llvm main.c library.c; $SFS_FAST import main.bc library.bc -o app.sfs");
    project.write("compile_commands.json", "[]");
    let run = |line: &str| project.sfs_fast(&line.split(' ').collect::<Vec<_>>());
    says(
        &mut run("analyze compile_commands.json"),
        2,
        &["build", "--compile-commands compile_commands.json"],
    );
    says(&mut run("points-to app.sfs --var g"), 2, &["--at", "--function"]);
    says(&mut run("points-to app.sfs --at main.c:2 --function main"), 2, &["cannot be used with"]);
    says(&mut run("analyze app.sfs --entry mian"), 2, &["`mian`", "similar: main"]);
    for command in ["analyze", "callgraph"] {
        says(&mut run(&format!("{command} app.sfs --budget 5")), 0, &["--budget has no effect on sfs"]);
    }
    assert!(!says(&mut run("callgraph app.sfs --budget 5 --analysis supa-fs"), 0, &[]).contains("warning"));

    let why = |at| output_of(&mut run(&format!("why app.sfs --target from_library --at {at}"))).unwrap();
    for at in ["main.c:2:18", "main.c:2:18:", "main.c:2:"] {
        assert_eq!(why(at), why("main.c:2"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_corpus_is_listed_whatever_the_order_of_options() {
    let (project, root) = (Project::new(), env!("CARGO_MANIFEST_DIR"));
    project.write("corpus/build/lua-g.bc", "");
    project.shell(&format!("cp '{root}'/corpus/fetch '{root}'/corpus/*.sh corpus; ln -s '{root}'/scripts ."));
    for (options, is_built) in
        [("--list", false), ("--list --debug-info", true), ("--debug-info --list", true)]
    {
        let list = project.shell(&format!("bash corpus/fetch {options}"));
        assert_eq!(list.lines().any(|line| !line.ends_with("not built")), is_built, "{options}: {list}");
    }
}
