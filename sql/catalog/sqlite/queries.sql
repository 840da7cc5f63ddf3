-- name: tables
select exists (select 1 from sqlite_master where name = 'data_set') as has_datasets,
       exists (select 1 from sqlite_master where name = 'framevault_schema') as has_ours,
       exists (select 1 from sqlite_master where name = 'framevault_schema') as can_read_ours,
       exists (select 1 from sqlite_master) as has_anything

-- name: server
select 'SQLite ' || sqlite_version() as version, null as encrypted

-- name: markCached
insert into framevault_cached (dataset_serial, cached_at) values ($1, $2)
on conflict (dataset_serial) do update set cached_at = excluded.cached_at

-- name: cachedAt
select (select cached_at from framevault_cached where dataset_serial = '') as pulled_at,
       (select max(cached_at) from framevault_cached) as newest
