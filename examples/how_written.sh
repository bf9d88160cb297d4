#!/usr/bin/env bash
# Prints each instruction that may write an object, and how `main` gets to it.
#
#   examples/how_written.sh OBJECT app.sfs
set -euo pipefail

sfs-fast writers --object "$1" "${@:2}" --format json |
    jq -c '.instructions[] | {id, command: "call-path", from: "main", to: .function}' |
    sfs-fast batch "${@:2}" |
    jq -r '[.answer.calls[].caller, .id] | join(" -> ")'
