exec sqlite3 :memory: <<END
create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < $SIZE * 3)
    select i, printf('%x-%d', i * 2654435761 % 1000003, i % 97) as name from n;
create index by_name on t(name);
select count(*), sum(length(names)) from (select group_concat(upper(name)) as names from t group by i % 5000);
END
