-- A planned file has a kind, and says where its content comes from in a form that carries a
-- version.
create table files (
  job integer not null,
  file_name text not null,
  -- 'frame' or 'file'. Only a frame has the indices, the channel's name and metadata.
  kind text not null,
  -- JSON: a frame's PixelRef, or a file's path and size.
  ref text not null,
  channel_idx integer,
  slice_idx integer,
  time_idx integer,
  pos_idx integer,
  channel_name text,
  metadata_json text,
  primary key (job, file_name)
);

insert into files
select job, file_name, 'frame',
       json_object('format', 'tiff', 'version', 1, 'file', origin -> 'file', 'locator', json_remove(origin, '$.file')),
       channel_idx, slice_idx, time_idx, pos_idx, channel_name, metadata_json
from frames where origin is not null order by rowid;

insert into files (job, file_name, kind, ref)
select f.job, f.file_name, 'file', json_object('path', p.plan -> '$.files[0]', 'size', p.plan -> 'bytes')
from frames f join plans p on p.job = f.job where f.origin is null;

drop table frames;

-- JSON: the CRC-32 of each of a frame's ranges in its source, as they were read.
alter table done add column crcs text;

-- A row appears only after its pack of original bytes is durable.
create table packs (
  job integer not null,
  -- A hash of which bytes of which files it holds.
  content text not null,
  name text not null,
  size integer not null,
  sha256 text not null,
  crcs text not null,
  primary key (job, content)
) without rowid;

update jobs
set request = json_remove(json_set(request, '$.source.givenPath', request -> '$.source.origin'), '$.source.origin');
