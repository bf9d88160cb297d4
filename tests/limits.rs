//! Runs that cannot finish: limits, signals, a full disk and a closed pipe. Also what a run shows meanwhile.
//!
//! No test races the analysis. One that needs a long run gives it a FIFO as input, and so holds it
//! in its first stage for as long as it likes.

#![cfg(target_os = "linux")]

mod common;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{ptr, thread};

use wait_timeout::ChildExt;

use common::project::{Project, says};

const OLD: &[u8] = b"the output of an earlier run";
const STALLED: &[&str] = &["analyze", "fifo", "-o", "out/app.sfs"];

#[test]
fn a_timeout_names_the_stage() {
    let project = prepared();
    let words = ["the time limit of 0.1 s was reached in stage import; there is no answer"];
    says(project.sfs_fast(STALLED).args(["--timeout", "0.1"]), 3, &words);
    assert_output_untouched(&project);
}

#[test]
fn a_memory_limit_names_the_stage() {
    let project = prepared();
    let words = ["the memory limit of 1 MB was reached in stage import; there is no answer"];
    says(project.sfs_fast(STALLED).args(["--max-memory", "1M"]), 3, &words);
    assert_output_untouched(&project);
}

#[test]
fn limits_that_are_not_reached_change_nothing() {
    let project = prepared();
    let limited = project.called(&["main.bc", "library.bc", "--timeout", "1000", "--max-memory", "1T"]);
    assert_eq!(limited, common::project::WHOLE);
}

#[test]
fn senseless_limits_are_bad_usage() {
    let project = prepared();
    for limit in ["--timeout=0", "--timeout=nan", "--timeout=1e99", "--max-memory=0", "--max-memory=4X"] {
        says(&mut project.sfs_fast(&["analyze", "main.bc", limit]), 2, &["give a"]);
    }
    for threads in ["0", "1025", "99999999999999999999"] {
        says(&mut project.sfs_fast(&["analyze", "main.bc", "--threads", threads]), 2, &["from 1 to 1024"]);
    }
}

#[test]
fn a_memory_limit_below_a_megabyte_asks_for_a_unit() {
    let project = prepared();
    for size in ["500", "1023K", "0.5M"] {
        says(&mut project.callgraph(&["main.bc", "--max-memory", size]), 2, &["with a unit"]);
    }
    says(&mut project.callgraph(&["main.bc", "--max-memory", "4294967296"]), 0, &[]);
}

#[test]
fn a_signal_names_the_stage() {
    for (signal, status) in [("INT", 130), ("TERM", 143), ("HUP", 129)] {
        let project = prepared();
        let child = start(with_default_signals(&mut project.sfs_fast(STALLED)).stdout(Stdio::piped()));
        let _held = open_fifo(&project);
        project.shell(&format!("kill -{signal} {}", child.id()));
        assert_eq!(end(child), (status, "error: interrupted in stage import; there is no answer\n".into()));
        assert_output_untouched(&project);
    }
}

#[test]
fn a_piped_run_shows_no_progress() {
    let project = prepared();
    let child = start(project.sfs_fast(&["callgraph", "fifo", "library.bc"]).stdout(Stdio::null()));
    let mut fifo = open_fifo(&project);
    // Long enough for a terminal to have seen some.
    thread::sleep(Duration::from_secs(1));
    fifo.write_all(&project.read("main.bc")).unwrap();
    drop(fifo);
    assert_eq!(end(child), (0, String::new()));
}

#[test]
fn a_terminal_shows_progress_and_is_left_clean() {
    let (project, (mut screen, terminal)) = (prepared(), pseudo_terminal());
    let arguments = ["callgraph", "fifo", "library.bc", "--timeout", "120"];
    let child = project.sfs_fast(&arguments).stdout(Stdio::null()).stderr(terminal).spawn().unwrap();
    let (mut fifo, mut shown) = (open_fifo(&project), vec![0; "\rimport ".len()]);
    screen.read_exact(&mut shown).unwrap();
    assert_eq!(shown, b"\rimport ");
    fifo.write_all(&project.read("main.bc")).unwrap();
    drop(fifo);
    // A terminal that nobody holds any more ends with an error.
    screen.read_to_end(&mut shown).unwrap_err();
    assert!(shown.ends_with(b" MB\x1b[K\r\x1b[K"), "{:?}", String::from_utf8_lossy(&shown));
    assert_eq!(end(child).0, 0);
}

#[test]
fn a_full_disk_leaves_the_output_as_it_was() {
    let project = prepared();
    for command in ["import", "analyze"] {
        // A limit on the size of files fails a write as a full disk does.
        let script = format!("ulimit -f 1; \"$SFS_FAST\" {command} *.bc -o out/app.sfs 2>&1 || echo $?");
        let said = project.shell(&script);
        assert!(said.starts_with("error: cannot write out/app.sfs: ") && said.ends_with("\n2\n"), "{said}");
        assert_output_untouched(&project);
    }
}

#[test]
fn an_answer_that_cannot_be_written_is_an_ordinary_error() {
    let project = prepared();
    let commands: [&[&str]; 5] = [
        &["analyze", "main.bc"],
        &["callgraph", "main.bc", "--format", "json"],
        &["dump", "main.bc", "--stage", "ir"],
        &["completions", "bash"],
        &["manual"],
    ];
    for arguments in commands {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let (status, said) = end(start(project.sfs_fast(arguments).stdout(full)));
        assert!(
            status == 2 && said.contains("standard output: No space left"),
            "{arguments:?}: {status}, {said}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_every_command_quietly() {
    let project = prepared();
    project.write("bad.c", "int main(void) { int **p = __builtin_alloca(8); return **p; }");
    project.write("checked.c", "void MAYALIAS(void *, void *); int main(void) { int x; MAYALIAS(&x, &x); }");
    let commands = [
        ("analyze main.bc", 0),
        ("import main.bc -o a.sfs", 0),
        ("build -o b.sfs -- cc main.c library.c", 0),
        ("callgraph main.bc library.bc --analysis supa-fs", 0),
        ("callgraph main.bc --format json", 0),
        ("points-to main.bc --function main", 0),
        ("accesses bad.c --format json", 0),
        ("losses bad.c", 0),
        ("alias main.bc --at main.c:2 --var pick --var main", 0),
        ("check checked.c", 0),
        ("why main.bc library.bc --at main.c:2 --target from_library", 0),
        ("dump main.bc --stage ir", 0),
        ("dump main.bc --stage dug --format json", 0),
        // The verdict does not depend on who reads it.
        ("uninit bad.c", 1),
        ("completions bash", 0),
        ("manual", 0),
        ("--help", 0),
    ];
    for (command, status) in commands {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let child = start(project.sfs_fast(&[]).args(command.split(' ')).stdout(writer));
        assert_eq!(end(child), (status, String::new()), "{command}");
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let project = prepared();
    let script = "trap '' INT HUP; \"$SFS_FAST\" callgraph fifo library.bc & exec 3>fifo
                  kill -INT $!; kill -HUP $!; sleep 0.2; cat main.bc >&3; exec 3>&-; wait $!";
    assert!(project.shell(script).contains("from_library"));
}

#[test]
fn a_hangup_while_saving_leaves_no_temporary_file() {
    let project = prepared();
    // This `fsync` holds the run with its temporary file written.
    project.write(
        "hangup.c",
        "#include <signal.h>\n#include <unistd.h>\nint fsync(int f) { raise(SIGHUP); sleep(100); return 0; }",
    );
    project.shell("cc -shared -fPIC hangup.c -o hangup.so");
    let mut command = project.sfs_fast(&["import", "main.bc", "-o", "out/app.sfs"]);
    says(
        with_default_signals(&mut command).env("LD_PRELOAD", project.path("hangup.so")),
        129,
        &["interrupted"],
    );
    assert_output_untouched(&project);
}

#[test]
fn a_bad_output_is_refused_before_the_work() {
    let project = prepared();
    let long = "n".repeat(300);
    let outputs = [
        ("missing/app.sfs", "No such file"),
        ("out", "it is a folder"),
        ("new/", "names no file"),
        ("main.c/app.sfs", "Not a directory"),
        ("/proc/app.sfs", ""),
        (&long, "too long"),
    ];
    for (output, cause) in outputs {
        // Reading the FIFO would never end.
        for command in [&["analyze", "fifo"][..], &["import", "fifo"], &["build", "cat", "fifo"]] {
            let arguments = [&command[..1], &["-o", output], &command[1..]].concat();
            says(&mut project.sfs_fast(&arguments), 2, &[&format!("cannot write {output}: "), cause]);
        }
    }
}

#[test]
fn a_link_as_output_stays_a_link() {
    let project = prepared();
    project.shell(
        "ln -s out/app.sfs link.sfs; $SFS_FAST import main.bc library.bc -o link.sfs; test -L link.sfs",
    );
    assert_eq!(project.called(&["out/app.sfs"]), common::project::WHOLE);
}

#[test]
fn an_absurd_argument_is_not_echoed_whole() {
    let project = prepared();
    let commands = [
        "LONG",
        "analyze LONG",
        "analyze @LONG",
        "analyze main.bc --LONG",
        "analyze main.bc --threads=LONG",
        "analyze main.bc --format LONG",
        "analyze main.bc --models LONG",
        "analyze main.bc --entry LONG",
        "analyze main.bc -o LONG",
        "points-to main.bc --at LONG",
        "points-to main.bc --at=LONG:3",
        "build -o app.sfs -- LONG",
    ];
    for command in commands {
        let command = command.replace("LONG", &"x\u{1b}".repeat(25_000));
        let said = says(project.sfs_fast(&[]).args(command.split(' ')), 2, &[]);
        assert!(said.len() < 2000 && !said.contains('\u{1b}'), "{:.40}: {said:.300}", command);
    }
}

/// A project with bitcode, a FIFO, and an output file from before.
fn prepared() -> Project {
    let project = Project::new();
    project.shell("$CLANG -g -c -emit-llvm main.c library.c; mkfifo fifo");
    project.write("out/app.sfs", OLD);
    project
}

#[track_caller]
fn assert_output_untouched(project: &Project) {
    assert_eq!(project.read("out/app.sfs"), OLD);
    assert_eq!(fs::read_dir(project.path("out")).unwrap().count(), 1, "a temporary file is left");
}

/// Returns once the run has opened its end, by when it handles signals.
fn open_fifo(project: &Project) -> File {
    let (path, (sender, opened)) = (project.path("fifo"), std::sync::mpsc::channel());
    thread::spawn(move || sender.send(File::options().write(true).open(path).unwrap()));
    opened.recv_timeout(PATIENCE).expect("the run opens its input")
}

/// The tests themselves may run in the background or under `nohup`, and a child would inherit that.
#[allow(unsafe_code)]
fn with_default_signals(command: &mut Command) -> &mut Command {
    // SAFETY: `signal` may be called between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
                libc::signal(signal, libc::SIG_DFL);
            }
            Ok(())
        })
    }
}

/// Turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(120);

fn start(command: &mut Command) -> Child {
    command.stderr(Stdio::piped()).spawn().unwrap()
}

/// The exit status and standard error of a run that must give no answer on a pipe of ours.
fn end(mut child: Child) -> (i32, String) {
    if child.wait_timeout(PATIENCE).unwrap().is_none() {
        child.kill().unwrap();
    }
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.stdout, b"");
    (output.status.code().expect("an orderly end"), String::from_utf8_lossy(&output.stderr).into_owned())
}

/// The side that shows what is written, and the side that a program writes to.
#[allow(unsafe_code)]
fn pseudo_terminal() -> (File, File) {
    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: `openpty` writes two new descriptors, which nothing else owns; the rest may be null.
    let pair = unsafe {
        assert_eq!(
            libc::openpty(&raw mut screen, &raw mut terminal, ptr::null_mut(), ptr::null(), ptr::null()),
            0
        );
        (File::from_raw_fd(screen), File::from_raw_fd(terminal))
    };
    // Unlike the originals, copies do not pass to the children of other tests.
    (pair.0.try_clone().unwrap(), pair.1.try_clone().unwrap())
}

#[test]
fn a_pipe_as_output_is_written_and_stays_a_pipe() {
    let project = Project::new();
    project.write("a.c", "int main(void) { return 0; }");
    project.shell(
        "mkfifo pipe; timeout 60 cat pipe > copy.sfs & $SFS_FAST import a.c -o pipe; wait; test -p pipe && $SFS_FAST callgraph copy.sfs",
    );
}
