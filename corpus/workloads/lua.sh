# shellcheck shell=bash
# The language and every standard library, then the interpreter's own options and its prompt.

"$PROGRAM" "$WORKLOADS/lua.lua" one two
echo 'return {answer = 42}' >module.lua
LUA_INIT='x = 1' "$PROGRAM" -W -l module -e 'assert(module.answer + x == 43)' -v
printf '%s\n' '1 + 1' 'for i = 1, 2 do' 'print(i) end' 'error({})' '= nil .. 1' | "$PROGRAM" -i 2>&1
echo 'print(...)' | "$PROGRAM" - argument
if "$PROGRAM" --no-such-option 2>&1; then exit 1; fi
