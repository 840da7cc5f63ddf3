-- name: session
set datestyle = 'ISO'; set timezone = 'UTC'; set jit = off; set idle_in_transaction_session_timeout = '2min'

-- name: tables
-- From pg_class, because inside a transaction to_regclass can miss a table that another PC has just made.
select count(*) filter (where relname = 'data_set') > 0 as has_datasets,
       count(*) filter (where relname = 'framevault_schema') > 0 as has_ours,
       count(*) filter (where relname = 'framevault_schema' and has_table_privilege(oid, 'select')) > 0 as can_read_ours
from pg_class
where relname in ('data_set', 'framevault_schema') and pg_table_is_visible(oid)

-- name: rights
select coalesce(has_table_privilege(to_regclass('data_set'), 'insert'), true) as can_upload,
       coalesce(has_table_privilege(to_regclass('framevault_checks'), 'insert'),
                has_schema_privilege(current_schema(), 'create'), false)
         and current_setting('transaction_read_only') = 'off' as can_record

-- name: indexes
select count(*) as present from pg_indexes
where indexname like 'framevault\_%' and tablename in ('data_set', 'frames_global', 'file_global', 'frames')

-- name: server
select 'PostgreSQL ' || current_setting('server_version') as version,
       (select ssl from pg_stat_ssl where pid = pg_backend_pid()) as encrypted

-- name: lock
select pg_advisory_xact_lock(hashtext('framevault'), hashtext($1))

-- name: busy
select count(*) as busy from pg_stat_activity where application_name = $1 and state = 'active'
