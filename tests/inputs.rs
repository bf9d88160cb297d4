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
    says(&mut project.callgraph(&["main.bc", "native.a"]), 2, &["native.a", "without bitcode"]);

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
        ("natives/native.o", "without bitcode", "-fembed-bitcode"),
        ("marker.o", "only a marker", "sfs-fast build"),
        ("gcc.o", "GCC's LTO", "clang"),
        ("nothing", "holds no bitcode", "sfs-fast build"),
        ("natives", "only native code", "sfs-fast build"),
        ("sources", "only source files", "name each"),
        ("app.sfs", "saved program", "alone"),
    ] {
        says(&mut project.callgraph(&[input, "library.bc"]), 2, &[input, cause, way_out]);
    }
}
