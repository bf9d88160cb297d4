"""Prints each instruction that may write an object, and how `main` gets to it.

python3 examples/how_written.py OBJECT app.sfs
"""

import sys

import sfs_fast

answers = sfs_fast.load(*sys.argv[2:]).analyze()
main = answers.function("main")
for store in answers.object(sys.argv[1]).writers():
    calls = main.path_to(store.function) or []
    print(*(call.caller.id for call in calls), store, sep=" -> ")
