# shellcheck shell=bash
# The example builds some documents and prints them.

"$PROGRAM"
