-- More queries that both dialects run: shares, and what the page's search knows.

-- name: addShare
insert into framevault_shares (token_sha256, revoked, record) values ($1, false, $2)

-- name: share
select token_sha256, revoked, record from framevault_shares where token_sha256 = $1

-- name: shares
select token_sha256, revoked, record from framevault_shares

-- name: revokeShare
update framevault_shares set revoked = true where token_sha256 = $1

-- name: hiddenIds
select d.dataset_serial as id from framevault_standings s join data_set d on d.id = s.dataset_id where s.withdrawn
union all
select dataset_serial from framevault_tombstones

-- name: statuses
select record from framevault_standings order by dataset_id

-- name: indexCounts
select (select count(*) from data_set) as datasets, (select count(*) from framevault_notes) as notes,
       (select count(*) from framevault_placements) as sources, (select count(*) from framevault_tombstones) as purged

-- name: searchDatasets
select d.id as key, d.dataset_serial as id, cast(d.date_time as text) as date_time, d.microscope, d.description,
       g.nbr_frames, g.im_width, g.im_height, g.nbr_channels, g.nbr_slices, g.nbr_timepoints, g.nbr_positions, f.file_name
from data_set d
left join frames_global g on g.dataset_id = d.id
left join file_global f on f.dataset_id = d.id
where d.dataset_serial is not null

-- name: searchJson
select dataset_id as key, metadata_json ->> 'file_origin' as origin,
       metadata_json -> 'framevault' ->> 'channels' as channels
from frames_global where dataset_id >= $1
union all
select dataset_id, metadata_json ->> 'file_origin', null from file_global where dataset_id >= $1

-- name: searchChannels
-- imagingDB names the channels only in the frames' rows. Our own uploads are left out.
select distinct g.dataset_id as key, r.channel_name as name
from frames_global g join frames r on r.frames_global_id = g.id
where g.dataset_id >= $1 and r.channel_name is not null
  and not exists (select 1 from framevault_uploads u where u.dataset_id = g.dataset_id)

-- name: searchNotes
select distinct dataset_id as key, leaf, case when kind = 'property' then cast(value as text) end as value
from framevault_notes where is_current and value is not null and kind in ('property', 'tag')

-- name: searchSourceRecords
select dataset_id as key, case when length(record) <= $1 then record end as record from framevault_placements
