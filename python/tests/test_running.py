"""Progress, the GIL, Ctrl-C, threads and forks."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sfs_fast
from sfs_fast import Answers, Program


def test_progress_names_the_stages_and_can_stop_the_work(program: Program) -> None:
    stages: list[str] = []
    program.analyze(progress=stages.append)
    assert stages[:3] == ["prelim", "prep", "solve"]
    with pytest.raises(ZeroDivisionError):
        program.analyze(progress=lambda _: 1 / 0)


def run_script(script: str, *arguments: Path) -> str:
    """A script that would hang if the test fails gets a process of its own."""
    return subprocess.check_output([sys.executable, "-c", script, *arguments], text=True, timeout=120)


def test_other_threads_run_during_the_work(program: Program, tmp_path: Path) -> None:
    program.save(tmp_path / "app.sfs")
    os.mkfifo(tmp_path / "pipe")
    # Opening the pipe waits until `load` has opened it too, and `load` waits for its contents.
    script = """
import pathlib, sys, threading, sfs_fast
saved, pipe = map(pathlib.Path, sys.argv[1:])
threading.Thread(target=lambda: pipe.write_bytes(saved.read_bytes())).start()
print(sfs_fast.load(pipe).analyze().function("main"))
"""
    assert run_script(script, tmp_path / "app.sfs", tmp_path / "pipe") == "main\n"


def test_ctrl_c_stops_an_analysis(tmp_path: Path) -> None:
    # Each of the dense solver's sweeps moves the address one cell on, so it would need billions of steps.
    cells = range(3000)
    declarations = "".join(f"int *c{n};\n" for n in cells)
    moves = "".join(f"c{n} = c{n + 1};\n" for n in cells[:-1])
    main = f"int main(int n, char **v) {{ c{cells[-1]} = &n; while (n--) {{ {moves} }} }}"
    (tmp_path / "slow.c").write_text(declarations + main)
    script = f"""
import os, signal, sys, threading, sfs_fast
signal.signal(signal.SIGINT, signal.default_int_handler)
program = sfs_fast.load(sys.argv[1])
interrupt = threading.Timer(0.1, os.kill, (os.getpid(), {signal.SIGINT.value}))
try:
    program.analyze(analysis="dense", progress=lambda stage: stage == "solve" and interrupt.start())
except KeyboardInterrupt:
    print("stopped;", program.analyze(analysis="andersen").function("main"))
"""
    assert run_script(script, tmp_path / "slow.c") == "stopped; main\n"


def test_threads_share_answers(program: Program, answers: Answers) -> None:
    def count(own: sfs_fast.Object) -> int:
        return len(own.writers())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count, program.analyze().objects())) == list(map(count, answers.objects()))


def test_a_forked_child_can_ask(source: Path) -> None:
    script = """
import os, sys, sfs_fast
config = sfs_fast.load(sys.argv[1]).analyze().object("config")
if os.fork() == 0:
    os._exit(len(config.writers()))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run_script(script, source) == "4\n"
