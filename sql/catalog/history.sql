-- More queries that both dialects run: source records, statuses, tombstones and sizes.

-- name: addSourceRecord
insert into framevault_placements (dataset_id, id, host, path, replaces, record)
values ($1, $2, $3, $4, $5, $6) on conflict do nothing

-- name: sourceRecordIds
select id from framevault_placements where dataset_id = $1

-- name: sourceRecord
select record from framevault_placements where dataset_id = $1 and id = $2

-- name: sourceRecordsAround
-- Those whose source lies in this path, or holds it.
select p.dataset_id as key, d.dataset_serial as dataset, p.record
from framevault_placements p join data_set d on d.id = p.dataset_id
where {host} and (substr(p.path, 1, length($1)) = $1 or substr($1, 1, length(p.path)) = p.path)

-- name: allSourceRecords
select dataset_id as key, record from framevault_placements

-- name: versions
select p.dataset_id as key, p.id, p.replaces from framevault_placements p where p.replaces is not null

-- name: replacedBy
select p.replaces from framevault_placements p join data_set d on d.id = p.dataset_id
where d.dataset_serial = $1 and p.replaces is not null

-- name: sourceRecordOwner
select d.dataset_serial as id from framevault_placements p join data_set d on d.id = p.dataset_id
where p.id = $1

-- name: sourceRecordOwners
select dataset_id as key, id from framevault_placements

-- name: uploadsWithoutRecord
select u.dataset_id as key, d.dataset_serial as id, u.host, u.source ->> 'path' as path
from framevault_uploads u join data_set d on d.id = u.dataset_id
where (d.parent_id is null or u.source ->> 'derived' is null) and not exists (
  select 1 from framevault_placements p where p.dataset_id = u.dataset_id and p.id = u.token
)

-- name: fileOrigins
-- imagingDB records a source only in the dataset's JSON.
select dataset_id as key, metadata_json ->> 'file_origin' as path from frames_global
union all
select dataset_id, coalesce(metadata_json ->> 'file_origin', file_name) from file_global

-- name: laterSeries
select d.id as key, d.parent_id as first
from data_set d join framevault_uploads u on u.dataset_id = d.id
where d.parent_id is not null and u.source ->> 'series' is not null

-- name: derivedKeys
select d.id as key
from data_set d join framevault_uploads u on u.dataset_id = d.id
where d.parent_id is not null and u.source ->> 'derived' is not null

-- name: derivedChildren
select d.id as key, d.dataset_serial as id, u.source ->> 'derived' as record
from data_set d join framevault_uploads u on u.dataset_id = d.id
where d.parent_id = $1 and u.source ->> 'derived' is not null

-- name: derivedWith
select d.id as key, d.dataset_serial as id, u.source ->> 'derived' as record
from data_set d join framevault_uploads u on u.dataset_id = d.id
where d.parent_id is not null and cast($1 as text) in (
  u.source -> 'derived' -> 'inputs' ->> 'frames', u.source -> 'derived' -> 'inputs' ->> 'labels',
  u.source -> 'derived' -> 'inputs' ->> 'illumination', u.source -> 'derived' -> 'inputs' ->> 'reference'
)

-- name: serialOf
select dataset_serial as id from data_set where id = $1

-- name: probed
select d.dataset_serial as dataset, p.stored
from framevault_probes p join data_set d on d.id = p.dataset_id
where p.probe = $1 order by p.dataset_id

-- name: status
select record from framevault_standings where dataset_id = $1

-- name: saveStatus
insert into framevault_standings (dataset_id, withdrawn, record) values ($1, $2, $3)
on conflict (dataset_id) do update set withdrawn = excluded.withdrawn, record = excluded.record

-- name: withdrawn
select dataset_id as key from framevault_standings where withdrawn

-- name: correctDataset
update data_set set description = $2, microscope = $3 where dataset_serial = $1

-- name: tombstone
select record from framevault_tombstones where dataset_serial = $1

-- name: tombstones
select record from framevault_tombstones

-- name: addTombstone
insert into framevault_tombstones (dataset_serial, record) values ($1, $2) on conflict do nothing

-- name: halfPurged
select d.id as key from framevault_tombstones t join data_set d on d.dataset_serial = t.dataset_serial

-- name: retiredCopies
select location from framevault_copies where dataset_id = $1 and retired

-- name: folderSharers
select d.dataset_serial as id from data_set d
left join frames_global g on g.dataset_id = d.id
left join file_global f on f.dataset_id = d.id
where d.dataset_serial <> $1 and rtrim(coalesce(g.storage_dir, f.storage_dir), '/') = $2

-- name: measureCopies
-- {copies} is a condition on the copy c.
insert into framevault_sizes (copy_id, files, bytes, has_originals)
select c.id, count(*), sum(f.size), count(case when f.file_name = '.framevault/originals/head.json' then 1 end) > 0
from framevault_copies c join framevault_files f on f.copy_id = c.id
where {copies} group by c.id
on conflict (copy_id) do update
set files = excluded.files, bytes = excluded.bytes, has_originals = excluded.has_originals

-- name: sizedCopies
-- Where no sum is recorded, the files are added up.
select c.id, c.dataset_id,
       coalesce(s.files, (select count(*) from framevault_files f where f.copy_id = c.id)) as files,
       coalesce(s.bytes, (select cast(sum(f.size) as bigint) from framevault_files f where f.copy_id = c.id)) as bytes,
       coalesce(s.has_originals, exists (
         select 1 from framevault_files f where f.copy_id = c.id and f.file_name = '.framevault/originals/head.json'
       )) as has_originals
from framevault_copies c left join framevault_sizes s on s.copy_id = c.id
where not c.retired

-- name: storedSizes
select c.dataset_id as key, max(c.bytes) as bytes from ({copies}) c
left join frames_global g on g.dataset_id = c.dataset_id
where c.dataset_id between $1 and $2 and c.files >= coalesce(g.nbr_frames, 1)
group by c.dataset_id

-- name: checkedCopies
-- A quick check reads no byte, and an all-clear that is dated in the future came from a wrong clock.
select copy_id as id from framevault_checks
where level <> 'quick' and checked_at > $1 and checked_at <= (select {now})

-- name: copiesWithoutManifest
select c.id, u.dataset_id is null as is_imagingdb
from framevault_copies c left join framevault_uploads u on u.dataset_id = c.dataset_id
where not c.has_manifest

-- name: recentUploads
select dataset_id as id from framevault_uploads where uploaded_at > $1

-- name: healthDatasets
select d.id as key, d.dataset_serial as id, d.microscope, d.date_time as month, g.bit_depth,
       g.nbr_frames as frames,
       cast(g.nbr_frames as bigint) * g.im_width * g.im_height * g.im_colors as samples
from data_set d left join frames_global g on g.dataset_id = d.id
where d.dataset_serial is not null

-- name: userNotes
select dataset_id, cast(value as text) as value from framevault_notes
where kind = 'property' and leaf = 'user' and is_current and value is not null
