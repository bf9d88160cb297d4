"""The file of JSON lines that scripts/bench writes and scripts/report reads. docs/testing.md lists its keys."""

import json
import sys
from pathlib import Path
from typing import Any

Record = dict[str, Any]

# The outcomes of a run that was stopped. Each is also the key of its cap.
CAPS = ("time", "memory")

# What can be left out, and the options that do it. The first kind must keep the digest.
EXACT = ["ceiling", "saturation", "cycles", "hubs", "holding", "numbering"]
LEFT_OUT = {name: ["--without", name] for name in EXACT} | {
    "wrappers": ["--no-wrappers"],
    "pools": ["--no-pools"],
}


def read(path: Path) -> list[Record]:
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError as error:
        sys.exit(f"{path}: {error.strerror}")
    records = []
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
        except ValueError:
            record = None
        if not isinstance(record, dict) or "outcome" not in record:
            sys.exit(f"{path}:{number}: this line is no result of scripts/bench; remove it")
        records.append(record)
    return records
