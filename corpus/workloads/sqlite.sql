-- Goes once through the schema, the planner, the built-in functions and the pager.

pragma foreign_keys = on;
-- A small cache makes pages spill, and sorts use files.
pragma cache_size = 20;
pragma auto_vacuum = incremental;

create table team(id integer primary key autoincrement, name text unique collate nocase, parent references team);
create table person(
  id integer primary key, name text not null default 'nobody', age int check (age >= 0), score real, photo blob,
  team references team on delete cascade on update set null, initial as (substr(name, 1, 1)) stored);
create table tag(person int, label text, weight int, primary key (person, label)) without rowid;
create table log(what any, at text default current_timestamp) strict;
create index by_age on person(age desc, name);
create index by_team on person(team) where team is not null;
create index by_length on person(length(name));
create view adult as select person.*, team.name as club from person join team on team.id = team where age >= 18;
create trigger renamed after update of name on person when old.id % 50 = 0 begin insert into log(what) values (new.name); end;
create trigger enlist instead of insert on adult begin insert into person(name, age) values (new.name, new.age); end;

begin;
insert into team(name, parent) values ('Red', null), ('Green', 1), ('Blue', 1), ('Grey', 3);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 1200)
insert into person(name, age, score, photo, team)
select printf('%c%s %04d', char(65 + i % 26), hex(i * 7919), i), i * 31 % 90, i / 7.0,
       iif(i % 100, cast(i as blob), zeroblob(9000)), nullif(i % 5, 0) from n;
insert into tag select id, 'label ' || (id % 9), id from person;
insert into adult(name, age) values ('Ada', 36);
commit;
analyze;

select club, count(*), avg(age), sum(score), total(age), min(name), max(name), count(distinct age),
       length(group_concat(initial, '')) from adult group by club having count(*) > 1 order by 2 desc;
select a.name, b.name from person a left join person b on b.id = a.age + 1150 where a.age between 40 and 42 limit 5 offset 2;
select count(*) from team full join person on team.id = team natural left join log;
select count(*) from person join tag on weight = age where label like 'LABEL 1%' or name glob '[A-C]*5';
select id from person where age = 3 or team = 2 and id < 20 or length(name) = 3;
select name from person p where age in (1, 2, 3) and exists (select 1 from tag where person = p.id)
  and (team, age) not in (select id, parent from team) and score > (select avg(score) from person where team = p.team);
select age from person union select id from team except select weight from tag where weight > 9 intersect select 4 order by 1;
select distinct initial from (select * from person union all select * from person) order by initial collate rtrim desc;
select length(group_concat(photo)) from (select photo from person, team order by photo, score * team.id);
with recursive up(id, depth) as (values (4, 0) union select parent, depth + 1 from team join up using (id) order by 2),
  kept as materialized (select * from up) select * from kept;
select row_number() over w, rank() over w, dense_rank() over w, ntile(3) over w, lag(name) over w, cume_dist() over w,
       first_value(age) over w, sum(age) filter (where age > 5) over (order by id rows between 2 preceding and 1 following),
       max(score) over (order by age range between 3 preceding and current row exclude ties)
  from person where id < 40 window w as (partition by team order by age);

select upper(name), lower(name), trim(name, 'A'), replace(name, '0', 'oo'), instr(name, '1'), quote(photo), unicode(name),
       round(score, 2), abs(-age), typeof(score), coalesce(team, 0), max(age, id), cast(name as int), age & 3 | 1 << 2,
       case team when 1 then 'one' else 'more' end, format('%q %5.2e %,d', name, score, id * 1000), length(randomblob(4))
  from person where id < 6;
select date('2024-02-29', '+1 year', 'start of month', 'weekday 2'), strftime('%j %s %H:%M', 1e9, 'unixepoch', 'localtime'),
       julianday('now') > 0, sqlite_version(), changes(), last_insert_rowid();
select json_set(json_object('a', json_array(1, 2.5, null)), '$.b', 'c') ->> '$.a[1]', json_patch('{"a":1}', '{"b":{"c":2}}'),
       json_remove('[1,2]', '$[0]'), json_group_array(name), json_group_object(name, id) from team;
select fullkey, atom from json_tree('{"a":[1,{"b":"\u00e4"}]}') union all select key, value from json_each('[true]');
select name from pragma_table_info('person');
explain query plan select * from adult order by score;
explain update person set age = 1 where id = 2;

savepoint outermost;
update person set name = name || ' the younger', photo = zeroblob(age * 20) where id % 2 = 0;
savepoint innermost;
delete from team where id = 4;
rollback to innermost;
update person set score = weight from tag where person = id and label = 'label 3';
insert into team(name) values ('RED') on conflict (name) do update set parent = 2 returning *;
replace into tag values (1, 'label 1', 0);
release outermost;
begin;
delete from tag;
rollback;
delete from person where id % 3 = 0;

alter table person add column note text default 'none';
alter table person rename column score to points;
alter table person drop column note;
alter table log rename to history;
create temp table scratch as select * from adult;
attach ':memory:' as other;
create table other.copy(person int, label text, weight int, primary key (person, label)) without rowid;
insert into other.copy select * from tag;
detach other;
drop index by_length;
drop trigger enlist;
drop table scratch;
reindex;
pragma incremental_vacuum;
pragma wal_checkpoint(truncate);
pragma foreign_key_check;
pragma integrity_check;
vacuum;
