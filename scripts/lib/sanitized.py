"""A program of the corpus, built twice: with gcc's sanitizer and coverage to run it, and as bitcode."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
FLAGS = "-O0 -g -w -fsanitize=address"
WORKLOAD_SECONDS = 60
ERROR = re.compile(r"ERROR: AddressSanitizer: (?:heap-|attempting )(use-after-free|double-free)")

# For each program: the command that prepares it, the one that builds it, and its executable.
RECIPES = {
    "cjson": ("true", "$CC -c cJSON.c && $CC -c test.c && $CC cJSON.o test.o -lm -o example", "example"),
    "lua": (
        "echo '#define DEB_HOST_MULTIARCH \"none\"' >src/lua5.4-deb-multiarch.h && rm src/luac.c",
        "make -f /dev/null CFLAGS=-DLUA_USE_LINUX $(ls src/*.c | sed 's/c$/o/') && $CC src/*.o -lm -o lua",
        "lua",
    ),
    "tmux": ("touch aclocal.m4 configure Makefile.in && ./configure CFLAGS=-O0", "make tmux", "tmux"),
    "bash": ("./configure --without-bash-malloc CFLAGS=-O0", "make bash", "bash"),
}

# The compiler of the build. It notes each command, as bitcode is made with the same options.
WRAPPER = """#!/bin/sh
[ -z "$COMMANDS" ] || printf '%s\\0' "$PWD" "$@" '' >>"$COMMANDS"
exec gcc "$@" $MORE_FLAGS
"""


@dataclass(frozen=True)
class Frame:
    function: str
    file: str
    line: int


@dataclass(frozen=True)
class Report:
    """What the sanitizer says, with the stack of the bug first and those of the free and the allocation next."""

    kind: str
    stacks: tuple[tuple[Frame, ...], ...]


class Build:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder, self.tree = name, folder, folder / "source"
        if not (folder / "units.json").exists():
            self.prepare()
        # For each source file of the executable: its directory, its compiler options and its executed lines.
        self.units: dict[str, tuple[str, list[str], list[int]]] = json.loads(
            (folder / "units.json").read_text()
        )

    def prepare(self) -> None:
        downloads = ROOT / "corpus/build/downloads" / self.name
        if not downloads.is_dir():
            subprocess.run([ROOT / "corpus/fetch", self.name], check=True)
        subprocess.run(["rm", "-rf", self.folder], check=True)
        self.folder.mkdir(parents=True)
        unpack = ["dpkg-source", "--no-copy", "--extract", *map(str, downloads.glob("*.dsc")), str(self.tree)]
        subprocess.run(unpack, check=True, capture_output=True)
        (self.folder / "cc").write_text(WRAPPER)
        (self.folder / "cc").chmod(0o755)
        prepare, build, _ = RECIPES[self.name]
        commands = self.folder / "commands"
        if not (self.shell(prepare, "-w") and self.shell(build, f"{FLAGS} --coverage", commands)):
            sys.exit(f"{self.name}: the build failed; see {self.folder / 'log'}")
        # The build has run tools of its own, which are no part of the program.
        for counts in self.tree.rglob("*.gcda"):
            counts.unlink()
        self.run()
        self.units = units = dict(self.linked_units(commands))
        for source in units:
            if not self.compile(source, self.bitcode(source)):
                sys.exit(f"{self.name}: clang cannot compile {source}")
        (self.folder / "units.json").write_text(json.dumps(units))

    def linked_units(self, commands: Path) -> Iterator[tuple[str, tuple[str, list[str], list[int]]]]:
        for command in commands.read_text().split("\0\0")[:-1]:
            directory, *arguments = command.split("\0")
            sources = [own for own in arguments if own.endswith(".c")]
            if "-c" not in arguments or len(sources) != 1:
                continue
            output = arguments[arguments.index("-o") + 1] if "-o" in arguments else Path(sources[0]).name
            counts, source = (
                Path(directory, output).with_suffix(".gcda"),
                Path(directory, sources[0]).resolve(),
            )
            if counts.exists() and source.exists():
                gcov = ["gcov", "--json-format", "--stdout", counts.name]
                files = json.loads(
                    subprocess.check_output(gcov, cwd=counts.parent, stderr=subprocess.DEVNULL)
                )
                own = [file for file in files["files"] if Path(file["file"]).name == source.name]
                lines = [line["line_number"] for file in own for line in file["lines"] if line["count"]]
                options = [own for own in arguments if re.match(r"-(D|I|iquote|std=)", own)]
                yield str(source.relative_to(self.tree)), (directory, options, lines)

    def shell(self, command: str, flags: str, commands: Path | None = None) -> bool:
        variables = {"CC": str(self.folder / "cc"), "MORE_FLAGS": flags, "COMMANDS": str(commands or "")}
        with (self.folder / "log").open("w") as log:
            environment = os.environ | variables | {"ASAN_OPTIONS": "detect_leaks=0"}
            done = subprocess.run(
                command, check=False, shell=True, cwd=self.tree, env=environment, stdout=log, stderr=log
            )
        return done.returncode == 0

    def rebuild(self) -> bool:
        return self.shell(RECIPES[self.name][1], f"{FLAGS} -lgcov")

    def bitcode(self, source: str) -> Path:
        return self.folder / (source.replace("/", "-") + ".bc")

    def clang(self, source: str, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        directory, options, _ = self.units[source]
        command = ["clang-19", *options, *arguments, self.tree / source]
        return subprocess.run(
            command, check=False, cwd=directory, capture_output=True, text=True, errors="replace"
        )

    def compile(self, source: str, output: Path) -> bool:
        return self.clang(source, "-w", "-g", "-c", "-emit-llvm", "-o", output).returncode == 0

    def run(self) -> set[Report]:
        """Runs the workload, until it ends or the sanitizer stops a process."""
        workloads = ROOT / "corpus/workloads"
        with tempfile.TemporaryDirectory() as scratch:
            options = f"log_path={shlex.quote(scratch)}/sanitizer:exitcode=0:malloc_context_size=12"
            program = self.tree / RECIPES[self.name][2]
            variables = {"PROGRAM": str(program), "WORKLOADS": str(workloads), "ASAN_OPTIONS": options}
            command = ["timeout", str(WORKLOAD_SECONDS), "bash", "-u", str(workloads / f"{self.name}.sh")]
            none = subprocess.DEVNULL
            environment = os.environ | variables
            with subprocess.Popen(
                command, cwd=scratch, env=environment, stdin=none, stdout=none, stderr=none
            ) as run:
                while run.poll() is None and not any(
                    "SUMMARY" in own and ERROR.search(own) for own in logs(scratch)
                ):
                    time.sleep(0.3)
                run.terminate()
            written = logs(scratch)
        return {report for log in written for report in reports(log)}


def logs(folder: str) -> list[str]:
    return [log.read_text(errors="replace") for log in Path(folder).glob("sanitizer.*")]


def reports(log: str) -> Iterator[Report]:
    def stack(text: str) -> tuple[Frame, ...]:
        frames = re.findall(r"#\d+ \S+ in (\S+) (\S+\.[cy]):(\d+)", text)
        return tuple(
            Frame(name, Path(file).name, int(line)) for name, file, line in frames if "__libc" not in name
        )

    paragraphs = [own for own in log.split("\n\n") if "    #0 " in own]
    # A process may have been ended before it wrote its stacks.
    if paragraphs and (error := ERROR.search(log)):
        yield Report(error[1], tuple(map(stack, paragraphs[:3])))
    yield from (Report("leak", (stack(own),)) for own in paragraphs if "Direct leak" in own)
