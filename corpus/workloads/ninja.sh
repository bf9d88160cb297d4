# shellcheck shell=bash
# A small build from scratch, again after a change, with a failing step, and then the tools.

cat >build.ninja <<'END'
flags = -a
pool one
  depth = 1
rule copy
  command = cat $in >$out && echo "$out: header" >$out.d
  description = COPY $out $flags
  depfile = $out.d
  deps = gcc
rule join
  command = xargs cat <$out.rsp >$out
  rspfile = $out.rsp
  rspfile_content = $in
  pool = one
  restat = 1
rule scan
  command = printf 'ninja_dyndep_version = 1\nbuild late: dyndep | a.o\n' >$out
rule fail
  command = echo broken; false
build a.o: copy a | header
  flags = -b $flags
build sub/b.o: copy b
build late.dd: scan
build late: join b || late.dd
  dyndep = late.dd
build broken: fail
subninja more.ninja
default all
END
printf '%s\n' 'build app: join a.o sub/../sub/b.o late' 'build all: phony app' >more.ninja
for file in a b header; do echo "$file" >"$file"; done

"$PROGRAM" -j2 -d stats
touch -d '+1 minute' header
"$PROGRAM" -v -d explain 2>&1
"$PROGRAM" -n
for mistake in broken ap '-f header'; do
    # shellcheck disable=SC2086 # One of them is two words.
    if "$PROGRAM" $mistake 2>&1; then exit 1; fi
done
for tool in graph targets rules commands deps compdb missingdeps recompact restat cleandead clean; do
    "$PROGRAM" -t "$tool"
done
"$PROGRAM" -t query app
