"""The answers that are plain data. Their fields have the names of the keys in the command's JSON."""

import functools
import json
import typing
from dataclasses import dataclass, is_dataclass
from types import UnionType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sfs_fast._native import Instruction, Object, Set


@dataclass(frozen=True)
class Location:
    """A position in the source. A declaration has no column."""

    file: str
    line: int
    column: int | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" + (f":{self.column}" if self.column else "")


class Flow(NamedTuple):
    """Where an address can go: the objects that may hold it, and the instructions that may move it."""

    holders: "Set[Object]"
    carriers: "Set[Instruction]"


@dataclass(frozen=True)
class Target:
    """An address such as `config.handlers[]`: `offset` bytes into `object`, and any multiple of `stride` on."""

    name: str
    object: str
    kind: str
    offset: int
    stride: int
    function: str | None
    file: str | None
    line: int | None


@dataclass(frozen=True)
class Pointer:
    """An expression and what it may point to. On demand, `stage` is the one that gave the answer."""

    name: str
    targets: list[Target]
    stage: str | None


@dataclass(frozen=True)
class Step:
    """One thing that happens to an address. `kind` is for programs, and `action` for people."""

    kind: str
    action: str
    function: str | None
    file: str | None
    line: int | None
    source: str | None


@dataclass(frozen=True)
class Explanation:
    """Why a pointer may hold an address, or which store has `overwritten` it.

    If it is a target only `through_unknown`, `steps` explain the `unknown`, and `escape` how the target escaped.
    """

    target: Target
    is_target: bool
    through_unknown: bool
    steps: list[Step]
    escape: list[Step]
    overwritten: Step | None


@dataclass(frozen=True)
class Finding:
    """A load of a pointer that may be uninitialised, with the `path` from its allocation."""

    function: str
    file: str | None
    line: int | None
    source: str | None
    certain: bool
    allocation: Target
    path: list[Step]


@dataclass(frozen=True)
class Bug:
    """A memory bug, with the `path` from the allocation to the use. Its `fingerprint` survives moved lines."""

    kind: str
    certain: bool
    message: str
    function: str
    file: str | None
    line: int | None
    source: str | None
    path: list[Step]
    fingerprint: str


@dataclass(frozen=True)
class Bugs:
    """The `findings`, the numbers of those that are not listed, and what the search has given up on."""

    findings: list[Bug]
    possible: int
    suppressed: int
    functions: int
    unfinished_functions: int
    dropped_paths: int
    cut_loops: int
    abandoned_calls: int
    skipped_calls: int


@dataclass(frozen=True)
class Statistics:
    """The size of a program, and how sharp its answers are. `unknown` counts as all that has escaped."""

    instructions: int
    functions: int
    reached_functions: int
    objects: int
    escaped_objects: int
    pointers: int
    mean_set_size: float
    indirect_calls: int
    mean_call_targets: float
    median_call_targets: float


@dataclass(frozen=True)
class Assumption:
    """Something that the answers rest on, such as `unknown-code`. Without a `subject` it is about the program."""

    kind: str
    subject: str | None


def from_json(record: type, text: str) -> Any:
    """Makes a `record` of the native module's JSON."""
    return _convert(record, json.loads(text))


_fields_of = functools.cache(typing.get_type_hints)


def _convert(wanted: Any, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(wanted, UnionType):
        return _convert(typing.get_args(wanted)[0], value)
    if isinstance(value, list):
        return [_convert(typing.get_args(wanted)[0], element) for element in value]
    if isinstance(wanted, type) and is_dataclass(wanted):
        return wanted(**{name: _convert(own, value.get(name)) for name, own in _fields_of(wanted).items()})
    return value
