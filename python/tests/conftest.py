"""The program that the tests ask about."""

from collections.abc import Callable
from pathlib import Path

import pytest

import sfs_fast


@pytest.fixture(scope="session")
def root() -> Path:
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def source(root: Path) -> Path:
    return root / "tests/data/tools/server.c"


@pytest.fixture(scope="session")
def program(source: Path) -> sfs_fast.Program:
    return sfs_fast.load(source)


@pytest.fixture(scope="session")
def answers(program: sfs_fast.Program) -> sfs_fast.Answers:
    return program.analyze()


@pytest.fixture(scope="session")
def line(source: Path) -> Callable[[str], int]:
    """The number of the line that ends in a label."""
    labels = [text.rpartition("// ")[2] for text in source.read_text().splitlines()]
    return lambda label: labels.index(label) + 1
