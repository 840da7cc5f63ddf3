-- Paths and records are JSON in ASCII, which any database can hold, whatever its encoding and
-- whatever bytes a file's name has.

-- Where a dataset's original files lay on a PC.
create table framevault_placements (
  dataset_id integer not null,
  id text not null,
  host text not null,
  -- The source's path in one spelling, with a slash at its end.
  path text not null,
  -- The IDs of the placements of which it is a newer version, or null.
  replaces text,
  record text not null,
  primary key (dataset_id, id)
);

create index framevault_placements_by_host on framevault_placements (host);

-- Hashes of a little of each source, by which likely duplicates are found.
create table framevault_probes (
  probe text not null,
  dataset_id integer not null,
  stored text not null,
  primary key (probe, dataset_id)
);

-- The latest correction or withdrawal of a dataset.
create table framevault_standings (
  dataset_id integer primary key,
  withdrawn boolean not null,
  record text not null
);

create table framevault_tombstones (
  dataset_serial text primary key,
  record text not null
);
