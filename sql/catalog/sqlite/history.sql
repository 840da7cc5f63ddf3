-- The same tables as in PostgreSQL, where the comments are. SQLite uses a deleted dataset's key
-- again, so its rows have to go with it, even where an earlier release deletes it from a cache.

create table framevault_placements (
  dataset_id integer not null references data_set (id) on delete cascade,
  id text not null,
  host text not null,
  path text not null,
  replaces text,
  record text not null,
  primary key (dataset_id, id)
);

create index framevault_placements_by_host on framevault_placements (host, path);

create table framevault_probes (
  probe text not null,
  dataset_id integer not null references data_set (id) on delete cascade,
  stored text not null,
  primary key (probe, dataset_id)
);

create table framevault_standings (
  dataset_id integer primary key references data_set (id) on delete cascade,
  withdrawn integer not null,
  record text not null
);

create table framevault_tombstones (
  dataset_serial text primary key,
  record text not null
);
