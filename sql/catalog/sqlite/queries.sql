-- name: tables
select name, 1 as can_read, 1 as can_write from sqlite_master where type = 'table'

-- name: server
select 'SQLite ' || sqlite_version() as version

-- name: markCached
insert into framevault_cached (dataset_serial, cached_at) values ($1, $2)
on conflict (dataset_serial) do update set cached_at = excluded.cached_at

-- name: cachedAt
select (select cached_at from framevault_cached where dataset_serial = '') as pulled_at,
       (select max(cached_at) from framevault_cached) as newest

-- name: forget
-- Only ever run on a cache. framevault_dropped holds the keys of the datasets to forget.
delete from frames where frames_global_id in (select id from frames_global where dataset_id in framevault_dropped);
delete from framevault_files where copy_id in (select id from framevault_copies where dataset_id in framevault_dropped);
delete from framevault_copies where dataset_id in framevault_dropped;
delete from framevault_uploads where dataset_id in framevault_dropped;
delete from framevault_notes where dataset_id in framevault_dropped;
delete from frames_global where dataset_id in framevault_dropped;
delete from file_global where dataset_id in framevault_dropped;
delete from data_set where id in framevault_dropped;
drop table framevault_dropped

-- name: markDropped
-- With their descendants, whose rows refer to theirs.
create temp table framevault_dropped as
with recursive family (id) as (
  select id from data_set where dataset_serial in (select value from json_each($1))
  union
  select d.id from data_set d join family f on d.parent_id = f.id
)
select id from family

-- name: mayChange
select $1 is not null and $2 is not null as allowed

-- name: gather
json_group_array
