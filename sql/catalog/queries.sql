-- Queries that PostgreSQL and SQLite both run. {bytewise} stands for the collation that orders text
-- by its bytes. {now} stands for the catalog's own clock.

-- name: now
select {now} as now

-- name: version
select coalesce(max(version), 0) as version from framevault_schema

-- name: setVersion
insert into framevault_schema (version) values ($1)

-- name: dataset
-- imagingDB does not keep IDs unique. Rows that share one share a folder too, which the newest
-- describes.
select d.id as key, d.dataset_serial as id, d.description, d.microscope, d.date_time, p.dataset_serial as parent,
       g.id as frames_key, g.nbr_frames, g.im_width, g.im_height, g.nbr_slices, g.nbr_channels, g.im_colors,
       g.nbr_timepoints, g.nbr_positions, g.bit_depth,
       coalesce(g.storage_dir, f.storage_dir) as storage_dir,
       coalesce(g.metadata_json, f.metadata_json) as metadata_json,
       f.file_name, f.sha256
from data_set d
left join data_set p on p.id = d.parent_id
left join frames_global g on g.dataset_id = d.id
left join file_global f on f.dataset_id = d.id
where d.dataset_serial = $1
order by coalesce(g.id, f.id) is null, d.id desc
limit 1

-- name: upload
select token, fingerprint, source, host, uploaded_at from framevault_uploads where dataset_id = $1

-- name: listing
select d.id as key, d.dataset_serial as id, d.date_time, d.microscope, d.description, p.dataset_serial as parent,
       g.nbr_frames, g.im_width, g.im_height, g.im_colors, g.bit_depth,
       g.nbr_channels, g.nbr_slices, g.nbr_timepoints, g.nbr_positions, f.file_name
from data_set d
left join data_set p on p.id = d.parent_id
left join frames_global g on g.dataset_id = d.id
left join file_global f on f.dataset_id = d.id
where d.dataset_serial is not null

-- name: idsAt
select dataset_serial as id from data_set where date_time = $1

-- name: frames
select r.id as key, r.channel_idx, r.slice_idx, r.time_idx, r.pos_idx, r.channel_name, r.file_name, r.sha256,
       case when $5 then r.metadata_json end as metadata_json
from frames r
where r.frames_global_id = $1 and (r.file_name {bytewise}, r.id) > ($2, $3)
order by r.file_name {bytewise}, r.id
limit $4

-- name: files
select file_name, size, sha256 from framevault_files where copy_id = $1 and file_name between $2 and $3

-- name: originals
-- Of retired copies too, so that the loss of the last copy that had them is not forgotten.
select f.copy_id, f.file_name, f.size, f.sha256
from framevault_copies c join framevault_files f on f.copy_id = c.id
where c.dataset_id = $1 and f.file_name > '.framevault/originals/' and f.file_name < '.framevault/originals0'
order by c.id, f.file_name

-- name: addDataset
insert into data_set (dataset_serial, description, microscope, frames, date_time, parent_id)
values ($1, $2, $3, $4, $5, $6)
returning id as key

-- name: addFramesGlobal
insert into frames_global (dataset_id, storage_dir, metadata_json, nbr_frames, im_width, im_height, nbr_slices,
                           nbr_channels, im_colors, nbr_timepoints, nbr_positions, bit_depth)
values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)
returning id as key

-- name: addFileGlobal
insert into file_global (dataset_id, storage_dir, metadata_json, file_name, sha256) values ($1, $2, $3, $4, $5)

-- name: addUpload
insert into framevault_uploads (dataset_id, token, fingerprint, source, host, uploaded_at)
values ($1, $2, $3, $4, $5, $6)

-- name: addCopy
insert into framevault_copies (dataset_id, store_id, location, has_manifest) values ($1, $2, $3, $4)
on conflict (dataset_id, store_id) do update
set location = excluded.location, retired = false, has_manifest = framevault_copies.has_manifest or excluded.has_manifest
returning id as key

-- name: retireCopy
update framevault_copies set retired = true where id = $1

-- name: renameCopy
update framevault_copies set store_id = $2
where id = $1 and not exists (
  select 1 from framevault_copies other where other.dataset_id = framevault_copies.dataset_id and other.store_id = $2
)

-- name: copies
-- An all-clear that is dated in the future came from a wrong clock, and does not count.
select c.id as key, c.dataset_id, c.store_id, c.location, c.has_manifest,
       k.level, k.outcome, k.resume_after, k.resume_outcome,
       case when k.checked_at <= {now} or k.outcome = 'damaged' then k.checked_at end as checked_at
from framevault_copies c
left join framevault_checks k on k.copy_id = c.id
where c.dataset_id between $1 and $2 and not c.retired
order by c.id

-- name: addressChecks
select k.copy_id, k.address, k.host, k.stamp, k.location, k.level, k.outcome, k.resume_after, k.resume_outcome,
       case when k.tried_at <= {now} then k.tried_at end as tried_at,
       case when k.checked_at <= {now} or k.outcome = 'damaged' then k.checked_at end as checked_at
from framevault_copies c join framevault_place_checks k on k.copy_id = c.id
where c.dataset_id between $1 and $2

-- name: copyBuckets
select b.copy_id, b.identity from framevault_copies c join framevault_copy_buckets b on b.copy_id = c.id
where c.dataset_id between $1 and $2

-- name: setBucket
insert into framevault_copy_buckets (copy_id, identity) values ($1, $2)
on conflict (copy_id) do update set identity = excluded.identity

-- name: suspectCopies
-- The datasets with a copy that may be damaged or shared. Most have none, so this starts from the checks.
select distinct (select dataset_id from framevault_copies c where c.id = k.copy_id) as key from (
  select copy_id from framevault_checks where outcome = 'damaged'
  union all select copy_id from framevault_place_checks where outcome = 'damaged' or (level = 'shared' and outcome = 'ok')
) k

-- name: copyAt
select 1 as found from framevault_copies where location = $1 and not retired limit 1

-- name: saveCheck
insert into framevault_checks (copy_id, level, checked_at, outcome, resume_after, resume_outcome)
values ($1, $2, $3, $4, $5, $6)
on conflict (copy_id, level) do update
set checked_at = excluded.checked_at, outcome = excluded.outcome,
    resume_after = excluded.resume_after, resume_outcome = excluded.resume_outcome

-- name: saveAddressCheck
insert into framevault_place_checks (copy_id, level, checked_at, outcome, resume_after, resume_outcome,
                                     address, host, stamp, location, tried_at)
values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, coalesce($11, {now}))
on conflict (copy_id, address, host, level) do update
set checked_at = excluded.checked_at, outcome = excluded.outcome,
    resume_after = excluded.resume_after, resume_outcome = excluded.resume_outcome,
    stamp = excluded.stamp, location = excluded.location, tried_at = excluded.tried_at

-- name: setMark
insert into framevault_place_checks (copy_id, level, address, host, stamp, location, tried_at, checked_at, outcome)
values ($1, $2, $3, $4, $5, '', {now}, {now}, 'ok')
on conflict (copy_id, address, host, level) do update
set stamp = excluded.stamp, checked_at = excluded.checked_at, outcome = excluded.outcome

-- name: dropMark
update framevault_place_checks set checked_at = null, outcome = null where copy_id = $1 and level = $2

-- name: moveCopy
update framevault_copies set location = $2 where id = $1

-- name: forgetChecks
update framevault_checks set checked_at = null, outcome = null, resume_after = null, resume_outcome = null
where copy_id = $1

-- name: forgetAddressChecks
update framevault_place_checks set checked_at = null, outcome = null, resume_after = null, resume_outcome = null
where copy_id = $1 and location = coalesce($2, location) and level <> 'recorded'

-- name: hasFrames
select 1 as found from frames where frames_global_id = $1 limit 1

-- name: children
select child.dataset_serial as id from data_set child join data_set d on d.id = child.parent_id
where d.dataset_serial = $1 and child.dataset_serial <> $1
order by child.dataset_serial {bytewise}

-- name: revisions
select revision, serial, changed_at, changed_by, kind, name, value from framevault_notes
where dataset_id = $1
order by serial, revision {bytewise}, place

-- name: notes
select kind, name, value from framevault_notes
where dataset_id = $1 and is_current and value is not null
order by serial, revision {bytewise}, place

-- name: revisionIds
select distinct revision, serial from framevault_notes where dataset_id = $1

-- name: retireNotes
update framevault_notes set is_current = false
where dataset_id = $1 and is_current and exists (
  select 1 from framevault_notes later
  where later.dataset_id = $1 and later.kind = framevault_notes.kind and later.name = framevault_notes.name
    and (later.serial, later.revision {bytewise}) > (framevault_notes.serial, framevault_notes.revision)
)

-- name: notesCalled
select dataset_id, name, value from framevault_notes where kind = $1 and leaf = $2 and is_current and value is not null

-- name: notesOfKind
select dataset_id, name, value from framevault_notes where kind = $1 and is_current and value is not null
