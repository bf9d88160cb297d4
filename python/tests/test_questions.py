"""Handles, sets, questions and errors."""

import gc
import re
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import networkx
import pytest

import sfs_fast
from sfs_fast import Answers, Instruction, Program

Line = Callable[[str], int]


def lines(instructions: Iterable[Instruction]) -> set[int]:
    return {own.location.line for own in instructions if own.location}


def test_the_package_is_the_installed_wheel(root: Path) -> None:
    assert not Path(sfs_fast.__file__).is_relative_to(root / "python")
    assert ".abi3." in sfs_fast._native.__file__


def test_everything_public_has_a_docstring() -> None:
    for name in sfs_fast.__all__:
        item = getattr(sfs_fast, name)
        assert item.__doc__, name
        if item.__module__ == "sfs_fast":
            assert all(own.__doc__ for key, own in vars(item).items() if not key.startswith("_")), name


def test_handles_compare_hash_and_print(answers: Answers, line: Line) -> None:
    dispatch = answers.function("dispatch")
    (call,) = dispatch.calls()
    assert call.caller == dispatch != answers.function("main")
    assert {dispatch: 1}[call.caller] == 1
    assert call.is_indirect and not call.may_call_unknown and call.via is None
    assert call.location and (call.location.line, call.location.column) == (line("dispatch"), 3)
    assert call.instruction == answers.instruction(str(call))
    assert min(dispatch.instructions()).id == "dispatch#0"
    assert re.fullmatch(r"<Function 'dispatch' at '.*server\.c:\d+'>", repr(dispatch))
    assert repr(answers) == "<Answers: 5 of 6 functions reached>"


def test_sets_follow_pythons_habits(answers: Answers) -> None:
    targets, on_read = answers.function("dispatch").callees(), answers.function("on_read")
    assert len(targets) == 2 and {own.name for own in targets} == {"on_read", "on_reload"}
    assert on_read in targets and on_read.as_object() not in targets and "on_read" not in targets
    assert targets & answers.functions() == targets
    assert hash(targets & answers.functions()) == hash(targets)
    assert not targets & on_read.callees()
    assert targets.isdisjoint(on_read.callees()) and not targets.isdisjoint([on_read])
    assert repr(targets) == "<Set of 2: 'on_reload', 'on_read'>"
    assert repr(answers.objects()).endswith(", ...>")
    with pytest.raises(TypeError):
        targets & answers.objects()


def test_a_handle_keeps_its_answers_alive(program: Program) -> None:
    rest = iter(program.analyze().function("dispatch").callees())
    gc.collect()
    other = program.analyze()
    first = next(rest)
    del rest
    assert [call.caller.name for call in first.callers()] == ["dispatch"]
    assert first not in other.functions()


def test_forward_questions(answers: Answers, line: Line) -> None:
    config, buffer = answers.object("config"), answers.object(f"heap@server.c:{line('buffer')}")
    assert lines(config.writers()) == set(map(line, ["set", "first", "second", "late"]))
    assert lines(config.readers()) == {line("count"), line("root")}
    assert (buffer.kind, buffer.size, lines(buffer.freers())) == ("heap", 64, {line("free")})
    assert [own.name for own in buffer.flow().holders] == [f"heap@server.c:{line('conn')}"]
    (load,) = (own for own in answers.instructions_at(("server.c", line("root"))) if own.kind == "load")
    (store,) = load.reaching_stores()
    assert lines([store]) == {line("second")} and load.alias(store) == "must"
    assert list(store.may_modify()) == list(load.may_read()) == [config]
    on_read = answers.function("on_read")
    assert config in on_read.may_read() and config not in on_read.may_modify()
    assert [call.is_indirect for call in answers.function("main").path_to(on_read) or []] == [False, True]
    assert on_read.path_to(answers.function("main")) is None


def test_a_point_has_several_spellings(answers: Answers, line: Line) -> None:
    dispatch = answers.function("dispatch")
    (call,) = dispatch.calls()
    number = line("dispatch")
    for at in f"server.c:{number}", (Path("server.c"), number), call.location, dispatch, "dispatch":
        (target,) = answers.points_to(at, "((struct conn *)ev->data)->buffer").targets
        assert (target.kind, target.line) == ("heap", line("buffer"))
    assert answers.alias(dispatch, "ev->data", "ev") == "no"
    assert answers.function("on_read").as_object() in answers.pointees(dispatch, "ev->handle")
    why = answers.why(dispatch, target="on_read")
    assert (why.steps[0].line, why.steps[-1].kind, why.overwritten) == (line("event"), "calls-target", None)
    lost = answers.why(("server.c", line("root")), "config.root", target="first")
    assert lost.overwritten and lost.overwritten.line == line("second")
    with pytest.raises(TypeError, match="FILE:LINE"):
        answers.points_to(12, "ev")


def test_reports(tmp_path: Path) -> None:
    (tmp_path / "a.c").write_text("void keep(int *);\nint main(void) { int *p; keep(p); }\n")
    answers = sfs_fast.load(tmp_path / "a.c").analyze()
    assert sfs_fast.Assumption("unknown-code", "keep") in answers.assumptions()
    assert answers.statistics().functions == 1
    assert [(own.allocation.name, own.certain) for own in answers.uninitialised()] == [("p", True)]


def test_bugs(tmp_path: Path) -> None:
    (tmp_path / "a.c").write_text("#include <stdlib.h>\nvoid twice(void *p) {\n  free(p);\n  free(p);\n}\n")
    answers = sfs_fast.load(tmp_path / "a.c").analyze()
    [bug] = answers.bugs().findings
    assert (bug.kind, bug.line, [step.line for step in bug.path]) == ("double-free", 4, [3, 4])
    assert answers.bugs(["leak"]).findings == []
    with pytest.raises(sfs_fast.UsageError, match="no kind of bug"):
        answers.bugs(["overflow"])


def test_options_and_saved_runs(program: Program, line: Line, tmp_path: Path) -> None:
    def roots(answers: Answers) -> int:
        return len(answers.pointees(("server.c", line("root")), "config.root"))

    program.analyze(analysis="andersen").save(tmp_path / "app.sfs")
    saved = sfs_fast.load((tmp_path / "app.sfs").read_bytes())
    assert (roots(saved.analyze()), roots(saved.analyze(analysis="sfs"))) == (2, 1)
    assert program.analyze(analysis="supa-fs", budget=0).points_to("dispatch", "ev").stage == "aux"
    assert "5 of 6 functions are unreached" in program.analyze(entries=["never_called"]).warnings()[0]


def test_errors_are_exceptions(program: Program, answers: Answers, tmp_path: Path) -> None:
    with pytest.raises(sfs_fast.InputError, match=r"absent\.bc"):
        sfs_fast.load(tmp_path / "absent.bc")
    with pytest.raises(sfs_fast.InputError, match="<input 1>"):
        sfs_fast.load(b"BC\xc0\xde")
    with pytest.raises(ValueError, match="similar: dispatch"):
        answers.function("dispach")
    with pytest.raises(sfs_fast.UsageError, match="one of sfs"):
        program.analyze(analysis="fast")
    with pytest.raises(OSError, match="cannot write"):
        answers.save(tmp_path / "absent/app.sfs")
    with pytest.raises(TypeError, match="either paths or bytes"):
        sfs_fast.load("a.bc", b"")


def test_the_call_graph_goes_to_networkx(answers: Answers) -> None:
    graph = answers.to_networkx()
    assert networkx.shortest_path(graph, "main", "free") == ["main", "dispatch", "on_read", "free"]
    assert graph.edges["dispatch", "on_read"]["indirect"] and not graph.edges["main", "dispatch"]["indirect"]
    assert graph.nodes["main"]["file"].endswith("server.c") and "never_called" not in graph


def test_the_example(root: Path, source: Path) -> None:
    printed = subprocess.check_output([sys.executable, root / "examples/how_written.py", "config", source])
    assert re.sub(r"#\d+", "", printed.decode()) == source.with_name("how_written.txt").read_text()
