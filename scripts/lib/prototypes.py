"""The types of the functions that C headers declare, read from the debug information that clang writes."""

import os
import re
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["void", "number", "pointer", "struct", "function"]


@dataclass(frozen=True)
class Type:
    kind: Kind
    name: str = ""
    is_const: bool = False
    # What a pointer points to, or what a function returns.
    inner: "Type | None" = None
    parameters: tuple["Type", ...] = ()
    is_variadic: bool = False

    def pointee(self, kind: Kind) -> "Type | None":
        """What it points to, if it is a pointer to something of this kind."""
        return self.inner if self.kind == "pointer" and self.inner and self.inner.kind == kind else None


class HeaderError(Exception):
    pass


def prototypes(headers: list[str], flags: list[str], wanted: re.Pattern[str]) -> dict[str, Type]:
    """The functions of `headers` whose names `wanted` matches."""
    includes = "".join(f"#include <{header}>\n" for header in headers)
    words = set(re.findall(r"\b[A-Za-z_]\w*", clang(includes, [*flags, "-E", "-P"]).stdout))
    names = sorted(word for word in words if wanted.fullmatch(word))

    def probe(names: Iterable[str]) -> str:
        lines = (f'#undef {name}\n#line 1 "{name}"\n__typeof__(&{name}) probe_{name};\n' for name in names)
        return includes + "".join(lines)

    # A word that names a type, a member or a parameter makes an error in the "file" of its own name.
    trial = clang(probe(names), [*flags, "-fsyntax-only", "-ferror-limit=0"], may_fail=True)
    others = set(re.findall(r"^(\w+):1:\d+: error", trial.stderr, re.MULTILINE))
    source = probe(name for name in names if name not in others)
    nodes = Metadata(clang(source, [*flags, "-g", "-S", "-emit-llvm", "-o-"]).stdout)
    probes = re.findall(r'DIGlobalVariable\(name: "probe_(\w+)".*? type: (!\d+)', nodes.text)
    return {name: type for name, node in probes if (type := nodes.type(node).pointee("function"))}


def clang(source: str, flags: list[str], may_fail: bool = False) -> subprocess.CompletedProcess[str]:
    command = [os.environ.get("CLANG", "clang-19"), "-w", "-xc", "-", *flags]
    done = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
    if done.returncode != 0 and not may_fail:
        raise HeaderError(next((line for line in done.stderr.splitlines() if "error" in line), done.stderr))
    return done


class Metadata:
    """The numbered nodes of an LLVM module's text."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.nodes: dict[str, str] = dict(re.findall(r"^(!\d+) = (.*)", text, re.MULTILINE))

    def type(self, reference: str, is_const: bool = False) -> Type:
        node = self.nodes.get(reference)
        if node is None:
            return Type("void", is_const=is_const)

        def field(name: str) -> str:
            found = re.search(rf'\b{name}: "?([^,)"]*)', node)
            return found[1] if found else ""

        if "DISubroutineType" in node:
            result, *parameters = re.findall(r"!\d+|null", self.nodes[field("types")])
            named = tuple(self.type(parameter) for parameter in parameters if parameter != "null")
            return Type(
                "function", inner=self.type(result), parameters=named, is_variadic="null" in parameters
            )
        match field("tag").removeprefix("DW_TAG_"):
            case "pointer_type":
                return Type("pointer", is_const=is_const, inner=self.type(field("baseType")))
            case "structure_type" | "union_type":
                return Type("struct", field("name"), is_const)
            case "" | "enumeration_type":
                return Type("number", field("name"), is_const)
            case tag:
                return self.type(field("baseType"), is_const or tag == "const_type")
