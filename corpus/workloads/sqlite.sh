# shellcheck shell=bash
# SQL on a file with each kind of journal and in memory, then the shell's own commands, then mistakes.

for journal in delete wal; do
    "$PROGRAM" -bail -cmd "pragma journal_mode = $journal" "$journal.db" <"$WORKLOADS/sqlite.sql"
done
"$PROGRAM" -bail :memory: <"$WORKLOADS/sqlite.sql"

for mode in csv json box column html insert line markdown quote; do
    "$PROGRAM" -header wal.db ".mode $mode" 'select * from person limit 3'
done
"$PROGRAM" -bail wal.db .tables .schema .indexes .fullschema .databases '.backup copy.db' .sha3sum '.lint fkey-indexes' \
    '.output people.csv' '.mode csv' 'select id, name from person' .output '.import people.csv imported' \
    '.stats on' '.eqp full' '.trace stdout' '.parameter set :n 3' 'select count(*) from imported limit :n' \
    "select name from fsdir('.')" "select value from generate_series(1, 5)" "select 'abc' regexp 'a.c+'"
"$PROGRAM" copy.db .dump | "$PROGRAM" -bail restored.db

for mistake in 'selec 1' 'select nothing from person' 'insert into person(id) values (1)' \
    "insert into person(name, age) values ('x', -1)" "select json('{')" 'select abs(-9223372036854775808)'; do
    if "$PROGRAM" wal.db "$mistake" 2>&1; then exit 1; fi
done
