# shellcheck shell=bash
# libraries: -ltinfo
# Expansions, arrays, functions, redirections, traps and the usual builtins.

touch one.c two.c .hidden
cat >script <<'END'
text='alpha beta gamma' number=7
echo "${text%% *}" "${text#* }" "${text/a/A}" "${text//a/&&}" "${text^^}" "${#text}" "${text:2:5}" "${none:-x}"
echo "${text@Q}" "${!te*}" ${none:=set} {a,b}{1..3} ~ *.c [a-o]*.? $'a\tb' $((number * 3 + 1, number <<= 2))
declare -a list=(one two [5]=six); list+=(seven); echo "${list[@]:1}" "${!list[@]}" "${list[*]/e/E}"; unset 'list[1]'
declare -A table=([k]=v [l]=w); table[m]+=x; echo "${table[@]}" "${!table[@]}"; declare -p table list; unset table
declare -n other=text; other=changed; declare -i sum=1+2; export sum; readonly fixed=1; export -n sum
greet() { local name=$1 rest=("${@:2}"); shift; printf '%s %5d %q %b\n' "$name" $# "${rest[*]}" 'a\n'; return 3; }
greet you and me || echo $?; type greet; declare -f greet; temporary=1 greet x; unset -f greet
for word in $text; do case $word in c*d) echo yes ;;& *) echo any ;; esac; done
for ((i = 0; i < 2; i++)); do while false; do :; done; until true; do :; done; done
[[ $text =~ ^(c)(h) && $text == c* && -n $text ]] && echo "${BASH_REMATCH[@]}"; [ 1 -lt 2 -a -f one.c ]
read -r first second <<<"a b c"; mapfile -t lines <script; IFS=: read -ra parts <<<x:y; printf -v out %s "$first"
{ echo to file; } >out 2>&1; exec 3<out; read -u 3 line; exec 3<&-; echo "$(<out)" "$(echo inner)"
cat <<HERE | cat
$text `echo old`
HERE
shopt -s expand_aliases extglob; alias say='echo said'
say it @(one|two).c; unalias say; eval 'echo "$@"'; set -- -a -b x; while getopts ab: option; do echo $option; done
trap 'echo signal' USR1; trap 'echo done' EXIT; kill -USR1 $$; trap -p; trap - USR1
mkdir -p folder; cd folder; cd ..; pushd folder; dirs; popd; pwd -P; hash cat; hash -r; command -v cat; type -a echo
echo 'sourced=$1' >part; . ./part x; let 'i = 2 ** 3'; umask; ulimit -n; times >/dev/null; true & wait
set -o history; history -s entry; history; history -c; complete -W 'a b' x; compgen -W 'aa ab' a; complete -r x
set -x; : "$text"; set +x; echo "${PS4@P}"; help cd >/dev/null; absent 2>/dev/null; set >/dev/null
END
"$PROGRAM" script
