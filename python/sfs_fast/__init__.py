"""Flow-sensitive pointer analysis for C and C++, from LLVM bitcode.

    answers = sfs_fast.load("app.sfs").analyze()
    for call in answers.calls():
        if call.is_indirect:
            print(call.location, [target.name for target in call.targets])

Loading, analysing and questions release the GIL, and Ctrl-C stops them.
"""

from sfs_fast._errors import Error, InputError, LimitError, OptimisedOutError, OutputError, UsageError
from sfs_fast._native import Answers, Call, Function, Instruction, Object, Program, Set, load
from sfs_fast._records import (
    Assumption,
    Bug,
    Bugs,
    Explanation,
    Finding,
    Flow,
    Location,
    Pointer,
    Statistics,
    Step,
    Target,
)

__all__ = [
    "Answers",
    "Assumption",
    "Bug",
    "Bugs",
    "Call",
    "Error",
    "Explanation",
    "Finding",
    "Flow",
    "Function",
    "InputError",
    "Instruction",
    "LimitError",
    "Location",
    "Object",
    "OptimisedOutError",
    "OutputError",
    "Pointer",
    "Program",
    "Set",
    "Statistics",
    "Step",
    "Target",
    "UsageError",
    "load",
]
