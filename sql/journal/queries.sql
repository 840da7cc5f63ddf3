-- name: jobs
select * from jobs order by key

-- name: jobKeys
select key from jobs

-- name: jobByKey
select * from jobs where key = $1

-- name: jobById
select * from jobs where dataset_id = $1

-- name: jobsBySource
select * from jobs where source_path = $1

-- name: addJob
insert into jobs (dataset_id, source_path, token, state, request, destination, created_at)
values ($1, $2, $3, 'new', $4, $5, $6)
returning *

-- name: saveJob
update jobs
set dataset_id = $2, source_path = $3, token = $4, state = $5, request = $6, destination = $7, store_id = $8,
    took_over = $9, total_files = $10, last_error = $11
where key = $1

-- name: plan
select plan from plans where job = $1

-- name: savePlan
insert or replace into plans (job, plan) values ($1, $2)

-- name: addFile
insert into files (job, file_name, kind, ref, channel_idx, slice_idx, time_idx, pos_idx, channel_name, metadata_json)
values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)

-- name: pending
-- In the order of the source, which a disk reads fastest.
select f.rowid as key, f.file_name, f.kind, f.ref from files f not indexed
where f.rowid > $2 and f.job = $1
  and not exists (select 1 from done d where d.job = $1 and d.file_name = f.file_name)
order by f.rowid
limit 1000

-- name: texts
select rowid as key, file_name || coalesce(channel_name, '') || coalesce(metadata_json, '') as text
from files not indexed
where rowid > $2 and job = $1
order by rowid
limit 100

-- name: planned
select file_name, kind, ref from files where job = $1 and file_name = $2

-- name: markDone
insert or replace into done (job, file_name, sha256, size, file_sha256, adopted, crcs)
values ($1, $2, $3, $4, $5, $6, $7)

-- name: sources
select f.rowid as key, f.file_name, f.kind, f.ref, d.sha256, d.crcs from files f not indexed
left join done d on d.job = f.job and d.file_name = f.file_name
where f.rowid > $2 and f.job = $1
order by f.rowid
limit 1000

-- name: forgetCrcs
update done set crcs = null where job = $1

-- name: pack
select content, name, size, sha256, crcs from packs where job = $1 and content = $2

-- name: addPack
insert or replace into packs (job, content, name, size, sha256, crcs) values ($1, $2, $3, $4, $5, $6)

-- name: dropPacks
delete from packs where job = $1

-- name: unmarkDone
delete from done where job = $1 and file_name = $2

-- name: done
select file_name, sha256, size, adopted from done where job = $1 and file_name > $2 order by file_name limit 5000

-- name: sizes
select file_name, size from done where job = $1 and file_name > $2 order by file_name limit 2000

-- name: progress
select count(*) as files, coalesce(sum(size), 0) as bytes from done where job = $1

-- name: entries
select f.kind, f.channel_idx, f.slice_idx, f.time_idx, f.pos_idx, f.channel_name, f.file_name, d.sha256, f.metadata_json,
       d.size, d.file_sha256
from files f join done d on d.job = f.job and d.file_name = f.file_name
where f.job = $1 and f.file_name > $2
order by f.file_name

-- name: hasReceipt
select 1 from receipts where job = $1 and receipt = $2

-- name: addReceipt
insert or ignore into receipts (job, receipt) values ($1, $2)

-- name: dropFiles
delete from files where job = $1

-- name: dropPlan
delete from plans where job = $1

-- name: dropDone
delete from done where job = $1

-- name: dropReceipts
delete from receipts where job = $1

-- name: dropJob
delete from jobs where key = $1

-- name: anotherJob
select 1 from jobs where key <> $1 limit 1

-- name: clearDone
delete from done

-- name: clearFiles
delete from files
