//! The two readers against each other, and the second against input that it cannot take.

mod compare;

use std::path::{Path, PathBuf};
use std::time::Duration;

use self::compare::compare;
use super::trial::{Limits, rehearse};
use crate::frontend::llvm::bitcode::tests::{assemble, assert_guarantees, compile, run};
use crate::frontend::llvm::read_with_llvm_ir;

fn error(bytes: &[u8]) -> String {
    read_with_llvm_ir(bytes).err().expect("the input is refused").0
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path())
}

#[test]
fn the_cases() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests");
    let folders = entries(&root.join("cases")).filter(|path| path.is_dir());
    let mut cases = Vec::from_iter(folders.flat_map(|folder| entries(&folder)));
    cases.retain(|path| path.extension().is_some_and(|extension| extension == "c" || extension == "cpp"));
    assert!(cases.len() > 100);
    for case in cases {
        let text = std::fs::read_to_string(&case).unwrap();
        let flags = text.lines().find_map(|line| line.strip_prefix("// flags: ")).unwrap_or_default();
        for level in [0, 2] {
            let arguments = format!(
                "-w -g -O{level} {flags} -I../../cases ../../{}",
                case.strip_prefix(&root).unwrap().display()
            );
            println!("{arguments}");
            let bytes = compile(19, &arguments);
            if case.ends_with("asm_goto.c") {
                assert!(error(&bytes).contains("`asm goto`"));
            } else {
                assert!(compare(&bytes) > 0);
            }
        }
    }
}

#[test]
#[ignore = "needs `corpus/fetch --debug-info lua`"]
fn lua() {
    let bytes = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/build/lua-g.bc")).unwrap();
    assert!(compare(&bytes) > 20_000);
}

#[test]
#[ignore = "compares the files listed in SFS_BITCODE"]
fn listed_files() {
    for path in std::env::split_paths(&std::env::var_os("SFS_BITCODE").unwrap()) {
        println!("{}: {} instructions", path.display(), compare(&std::fs::read(&path).unwrap()));
    }
}

#[test]
fn other_targets() {
    for target in [
        "x86_64-linux-gnu -march=skylake-avx512",
        "armv7-linux-gnueabihf",
        "powerpc-linux-gnu",
        "aarch64-linux-gnu -march=armv8-a+sve",
        "arm64-apple-macos11",
        "x86_64-windows-msvc",
        "i686-windows-msvc",
    ] {
        for arguments in
            ["-g features.c", "-O2 features.c", "features.cpp", "-O2 -g features.cpp", "layout.c"]
        {
            println!("{target} {arguments}");
            let bytes = compile(19, &format!("--target={target} -DNO_ASM_GOTO {arguments}"));
            if target.contains("windows") && arguments.ends_with(".cpp") {
                // It has a `cleanupret` that unwinds to a block.
                assert!(error(&bytes).contains("the crate gave up"));
            } else {
                compare(&bytes);
            }
        }
    }
}

#[test]
fn windows_exceptions() {
    let source = b"struct S { ~S(); }; void g(); void f() { S s; try { g(); } catch (int *p) { g(); } }";
    let bytes = run("clang-19 --target=x86_64-windows-msvc -c -emit-llvm -xc++ - -o -", source);
    assert!(compare(&bytes) > 10);
}

#[test]
fn random_programs() {
    for seed in 0..10 {
        assert!(
            compare(&run("llvm-as-19 -o -", &run(&format!("llvm-stress-19 -size=500 -seed={seed}"), &[])))
                > 100
        );
    }
}

#[test]
fn unnamed_globals_and_several_modules() {
    let unnamed = assemble("@0 = global ptr @1\n@1 = global ptr @2\ndefine ptr @2() {\n ret ptr @0\n}");
    let split =
        compile(19, "-flto=thin -fsplit-lto-unit -fwhole-program-vtables -fvisibility=hidden features.cpp");
    let joined = [unnamed, split].concat();
    assert_eq!(read_with_llvm_ir(&joined).unwrap().len(), 3);
    compare(&joined);
}

/// LLVM rewrites typed pointers as it reads, so the two views cannot be compared.
#[test]
fn older_bitcode_is_upgraded() {
    let bytes = compile(14, "-O1 -g -DNO_ASM_GOTO features.c");
    let modules = read_with_llvm_ir(&bytes).unwrap();
    assert_guarantees(&modules[0]).unwrap();
    assert!(modules[0].globals.iter().any(|global| global.name == b"by_value" && global.defined));
}

#[test]
fn what_it_cannot_read_is_an_error() {
    assert_eq!(error(b"text"), "not LLVM bitcode");
    for (bytes, cause) in [
        (compile(22, "layout.c"), "it stops at LLVM 19"),
        (compile(19, "features.c"), "the crate loses the targets of `asm goto`"),
        (assemble("@a = global ptr no_cfi @f\ndeclare void @f()"), "the crate gave up"),
        (assemble("@\"\\ff\" = global i8 0"), "the crate gave up"),
        (assemble("define void @f() {\nentry:\n br label %entry\n}"), "LLVM says: Entry block"),
    ] {
        let message = error(&bytes);
        assert!(message.contains(cause) && message.contains("written by LLVM"), "{message}");
    }
}

#[test]
fn mutations() {
    let original = compile(19, "-O1 -DNO_ASM_GOTO features.c");
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..100 {
        let mut bytes = original.clone();
        bytes[random.usize(..original.len())] ^= 1 << random.u8(..8);
        match read_with_llvm_ir(&bytes) {
            Ok(modules) => modules.iter().try_for_each(assert_guarantees).unwrap(),
            Err(_) => refused += 1,
        }
    }
    assert!(0 < refused && refused < 100, "{refused} refused");
}

#[test]
fn no_end_of_a_rehearsal_reaches_the_parent() {
    let limits = Limits { time: Duration::from_secs(60), memory: 1 << 30 };
    assert_eq!(rehearse(limits, || Ok(())), Ok(()));
    assert_eq!(rehearse(limits, || panic!("why")).unwrap_err(), "the crate gave up: why");
    assert!(rehearse(limits, || std::process::exit(0)).unwrap_err().contains("exit status: 1"));
    assert!(rehearse(limits, || std::process::abort()).unwrap_err().contains("SIGABRT"));
    let sleep = || {
        std::thread::sleep(Duration::from_secs(60));
        Ok(())
    };
    let impatient = Limits { time: Duration::from_millis(50), ..limits };
    assert_eq!(rehearse(impatient, sleep).unwrap_err(), "LLVM did not finish in time");
    if cfg!(target_os = "linux") {
        let allocate =
            || std::hint::black_box(&mut Vec::<u8>::new()).try_reserve(4 << 30).map_err(|_| "refused".into());
        assert_eq!(rehearse(limits, allocate).unwrap_err(), "refused");
    }
}
