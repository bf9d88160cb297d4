# shellcheck shell=bash
# libraries: -levent_core -ltinfo -lutil -lresolv
# packages: ncurses-base
# Two servers on sockets in this folder. A client of the inner one runs in a pane of the outer, which types at it.

export HOME=$PWD SHELL=/bin/sh TERM=xterm-256color LC_ALL=C.UTF-8
unset TMUX
outer() { "$PROGRAM" -S outer.sock -f /dev/null "$@"; }
inner() { "$PROGRAM" -S inner.sock -f inner.conf "$@"; }
press() { for key in "$@"; do outer send-keys -t outer:0 -- "$key" && sleep 0.05; done; }
prefixed() { for key in "$@"; do press C-b "$key"; done; }
trap 'inner kill-server 2>/dev/null || true; outer kill-server 2>/dev/null || true' EXIT

cat >inner.conf <<'END'
NAME=value
set -g mouse on
set -s escape-time 0
set -g repeat-time 0
set -g status-right '#[fg=red,bold]#(echo job) #{=5:pane_title} #{?client_prefix,P,#{t:session_created}} #{W:#I}'
set -g pane-border-status top
set -g monitor-activity on
set -g history-file ~/history
set -as terminal-features ',xterm*:RGB:title:clipboard'
set -as terminal-overrides ',*:Tc'
set -s command-alias[100] zoom='resize-pane -Z'
set -g @mine "$NAME"
set-hook -g after-new-window 'display "#{window_id}"'
%if #{==:#{@mine},other}
set -g status off
%else
bind -N note -r y { if -F '#{m/r:^v,#{@mine}}' { display yes } { display no } }
%endif
END
cat >paint <<'END'
seq 300
printf '\033[1;4;38;5;200;48;2;1;2;3mcolour\033[0m \344\275\240 e\314\201\t\033[2L\033[3P\033[2@\033[K\033M\a\n'
printf '\033]2;title\a\033]4;1;red\a\033]52;c;aGk=\a\033[?1049h\033[2J\033[2;9r\033[3S\033[r\033[?1049l\033(0qx\033(B\n'
printf '%0300d\n' 7
END

inner new-session -d -s one -x 100 -y 40 -e A=b
outer new-session -d -s outer -x 120 -y 50 "env -u TMUX '$PROGRAM' -S inner.sock attach"
for _ in {1..100}; do [[ -z $(inner list-clients) ]] || break; sleep 0.1; done
client=$(inner list-clients -F '#{client_name}')

press 'sh paint' Enter
prefixed % '"' o Space z z '{' C-Up M-1 M-2 M-5 c n p l y i m q
press 0
prefixed '['
press Up PPage C-Space Up C-e M-f M-b C-r 2 Enter n M-w
prefixed ']'
press C-u
for mode in w s = D C '?' t; do
    prefixed "$mode"
    press Down Right t O v v q C-u
done
prefixed :
press new-w Tab '-n typed' C-a M-f C-e Enter
prefixed x
press y
prefixed '<'
press Down Down Escape
# A click, a drag and the wheel.
for event in '0;5;5M' '32;9;7M' '0;9;7m' '64;5;5M' '65;5;5M' '0;8;50M'; do press $'\033[<'"$event"; done
inner display-popup -c "$client" -E 'sh paint; sleep 1'

inner source-file - <<'END'
new-session -d -s two
new-session -d -s grouped -t two
new-window -t two: -n work 'sh paint; cat'
split-window -h -t two:work
select-layout -t two:work tiled
rotate-window -t two:work
swap-pane -D -t two:work
break-pane -d -s two:work.1 -n broken
join-pane -s two:broken -t two:work
link-window -s two:work -t one:8
move-window -s one:8 -t one:9
swap-window -s one:0 -t one:9
unlink-window -t one:0
resize-window -t two:work -x 60 -y 20
pipe-pane -t two:work 'cat >piped'
send-keys -t two:work hello Enter
set -w -t two:work mode-keys vi
copy-mode -t two:work
send-keys -t two:work g v j w '$' % G Enter
capture-pane -t two:work -e -J -S - -b captured
save-buffer -b captured saved
load-buffer -b loaded paint
set-buffer -a -b loaded more
paste-buffer -d -b loaded -t two:work
respawn-pane -k -t two:work
clear-history -t two:work
rename-session -t two second
set-environment -g B c
run-shell 'echo ran'
if-shell true 'wait-for -S done'
wait-for done
display -p '#{s/a/b/:host} #{e|+:1,2} #{S:#{session_name}} #{P:#{pane_current_command}} #{window_layout}'
unbind y
kill-session -t grouped
END
inner switch-client -c "$client" -t second
outer resize-window -t outer:0 -x 70 -y 30
inner select-layout -t second:work "$(inner display -p -t second:work '#{window_layout}')"
for command in list-{sessions,windows,panes,clients,buffers,keys,commands} 'show-options -g' 'show-hooks -g' \
    'show-environment -g' 'show-messages -JT' show-buffer 'display -a' 'server-access -l'; do
    # shellcheck disable=SC2086 # Some of them are two words.
    inner $command
done
# A client in control mode ends with either status when its input does.
{
    printf '%s\n' 'refresh-client -C 80x24 -B "name:%*:#{pane_title}"' 'new-window "sh paint"' list-windows nonsense
    sleep 2
} | inner -C attach -t second >control || true
grep -q '^%output' control
for mistake in nonsense 'kill-pane -t absent' 'set -g absent 1' 'bind -Z' 'source-file absent'; do
    # shellcheck disable=SC2086 # Some of them are several words.
    if inner $mistake 2>&1; then exit 1; fi
done
outer capture-pane -p
inner detach-client -t "$client"
inner kill-server
