//! Runs whose input changes under them or whose memory runs out, and what threads and large dumps cost.
//!
//! No test races the analysis. A FIFO as `--models` file holds a run after it has mapped its input.

#![cfg(target_os = "linux")]

mod common;

use std::fmt::Write;

use serde_json::Value;
use sfs_fast::{ErrorKind, LoadOptions, Options, Program};

use common::process::output_of;
use common::project::{Project, says};

const CHANGED: &str = "the file was overwritten or truncated";

/// Ways to change `$f` in place. Only the first two make a read of the mapping fault.
const CHANGES: [&str; 5] = [
    ": > $f",
    "truncate -s 5000 $f; rm $f",
    "tr 'a-z' 'b-za' < $f > new; dd if=new of=$f conv=notrunc status=none",
    "cp -p $f old; sed s/global_7/global_X/ old > new; dd if=new of=$f conv=notrunc status=none; touch -r old $f",
    "sed s/global_7/global_X/ $f > new; dd if=new of=$f conv=notrunc status=none; mv $f moved",
];

#[test]
fn an_input_that_is_changed_while_mapped_is_named() {
    let project = chain_of_calls(300);
    project.shell("$LLVM_AR rc big.a big.bc; $LLVM_AR rcT thin.a big.bc; $SFS_FAST import big.bc -o big.sfs; mkdir kept; cp big.* kept");
    for (input, file) in
        [("big.bc", "big.bc"), ("big.a", "big.a"), ("thin.a", "big.bc"), ("big.sfs", "big.sfs")]
    {
        for change in CHANGES {
            let said = while_held(&project, input, &format!("f={file}; {change}"));
            assert!(
                said.contains(&format!("{file}: {CHANGED}")) && said.ends_with("status 2\n"),
                "{input}, {change}: {said}"
            );
            assert_eq!(said.lines().filter(|line| !line.starts_with("warning: fifo")).count(), 2, "{said}");
            assert!(!project.path("out.sfs").exists());
            project.shell("cp kept/* .");
        }
    }
}

#[test]
fn an_input_may_be_replaced_or_deleted_while_mapped() {
    let project = chain_of_calls(300);
    project.shell("cp big.bc kept");
    for change in
        ["echo > new; mv new big.bc", "rm big.bc", "mv big.bc moved", "chmod 600 big.bc", "ln big.bc link"]
    {
        let said = while_held(&project, "big.bc", change);
        assert!(said.ends_with("status 0\n"), "{change}: {said}");
        project.shell("cp kept big.bc");
    }
}

/// What `analyze` prints, and its status, if `change` runs after it has mapped `input`.
fn while_held(project: &Project, input: &str, change: &str) -> String {
    // The file is read twice, and only the first read is held.
    // Other summaries would have a saved program imported again, so it is saved with the same empty ones.
    if input.ends_with(".sfs") {
        project.shell(&format!("rm -f fifo; : > fifo; $SFS_FAST import big.bc --models fifo -o {input}"));
    }
    project.shell(&format!(
        "rm -f fifo; mkfifo fifo
         (set +e; $SFS_FAST analyze {input} --models fifo --threads 1 -o out.sfs 2>&1; echo status $?) &
         exec 3>fifo; rm fifo; : > fifo; {change}; exec 3>&-; wait"
    ))
}

#[test]
fn the_library_refuses_to_analyse_or_save_a_changed_file() {
    let project = chain_of_calls(300);
    project.shell("$SFS_FAST import big.bc -o big.sfs");
    let program = Program::load(&[project.path("big.sfs")], &LoadOptions::default()).unwrap();
    let answers = program.analyze(&Options::default()).unwrap();
    project.shell(": > big.sfs");
    let out = project.path("out.sfs");
    for result in [program.analyze(&Options::default()).map(drop), program.save(&out), answers.save(&out)] {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(&format!("big.sfs: {CHANGED}")), "{error}");
    }
    assert!(!out.exists());
}

#[test]
fn memory_that_runs_out_is_a_limit() {
    let project = chain_of_calls(300);
    let run = |kilobytes: u32, arguments: &str| {
        project.shell(&format!(
            "(ulimit -v {kilobytes}; exec $SFS_FAST {arguments} 2>&1 >/dev/null) && echo 0 || echo $?"
        ))
    };
    // With less, the system cannot even load the program. From there on each step fails at another place.
    let least = (10..).map(|step| step * 2000).find(|&size| starts(&run(size, "--version"))).unwrap();
    for threads in [1, 16] {
        let mut failures = 0;
        for size in (least..least + 1_000_000).step_by(3100) {
            let said = run(size, &format!("analyze big.bc --threads {threads} -o out.sfs"));
            if said == "0\n" {
                break;
            }
            failures += 1;
            assert!(said.contains("out of memory") && said.ends_with("\n3\n"), "{size} KB: {said}");
            assert!(!said.contains("backtrace") && !said.contains("panicked"), "{size} KB: {said}");
        }
        assert!((1..300).contains(&failures), "{failures} failures");
    }
    assert_eq!(project.shell("ls -A | grep -c '^.sfs-fast-' || true"), "0\n");
}

/// Whether a run that printed this came as far as our own code.
fn starts(said: &str) -> bool {
    said == "0\n" || said.ends_with("\n3\n")
}

#[test]
fn threads_cost_little_memory() {
    let project = chain_of_calls(300);
    let peak = |threads| {
        let json =
            output_of(&mut project.sfs_fast(&["analyze", "big.bc", "--format=json", "--threads", threads]));
        serde_json::from_str::<Value>(&json.unwrap()).unwrap()["peak_rss_bytes"].as_u64().unwrap()
    };
    let (few, many) = (peak("1"), peak("256"));
    if std::thread::available_parallelism().unwrap().get() <= 256 {
        says(
            &mut project.sfs_fast(&["import", "big.bc", "-o", "big.sfs", "--threads", "1024"]),
            0,
            &["using 256 threads"],
        );
    }
    assert!(many < few + (128 << 20), "{few} bytes with one thread, and {many} with 256");
}

#[test]
fn a_large_dump_streams() {
    // Each function has a χ for every global further down the chain: 18 million in all.
    let project = chain_of_calls(6000);
    for options in ["memssa", "memssa --format json", "dug", "dug --format json", "dug --format dot"] {
        let script =
            format!("$SFS_FAST dump big.bc --max-memory 400M --stage {options} | head -c 1000000 | wc -c");
        assert_eq!(project.shell(&script).trim(), "1000000", "{options}");
    }
}

/// A project with `big.bc`, in which each function stores to a global of its own and calls the next.
fn chain_of_calls(functions: usize) -> Project {
    let mut source = format!("void f{functions}(void *p) {{}}\n");
    for n in (0..functions).rev() {
        writeln!(source, "void *global_{n}; void f{n}(void *p) {{ global_{n} = p; f{}(p); }}", n + 1)
            .unwrap();
    }
    let project = Project::new();
    project.write("big.c", source + "int main(void) { int x; f0(&x); }\n");
    project.shell("$CLANG -g -c -emit-llvm big.c");
    project
}
