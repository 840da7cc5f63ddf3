-- name: settings
-- {scope} is "local" behind a pooler, which hands the same session to other programs.
set {scope} search_path = {schema}; set {scope} datestyle = 'ISO'; set {scope} timezone = 'UTC'; set {scope} jit = off;
set {scope} idle_in_transaction_session_timeout = '2min'

-- name: greeting
select pg_backend_pid() as pid, current_setting('server_encoding') as encoding

-- name: schemas
-- Every schema that holds a catalog or is on the role's search path.
select * from (
  select n.nspname as name,
         array_position(current_schemas(false), n.nspname) as rank,
         has_schema_privilege(n.oid, 'usage') as can_use,
         has_schema_privilege(n.oid, 'create') as can_create,
         (select count(*) from pg_class where relnamespace = n.oid and relname in ('data_set', 'frames_global')) = 2
           as has_catalog
  from pg_namespace n
) schemas
where has_catalog or rank is not null
order by rank, name

-- name: anyDataset
select 1 from {schema}.data_set limit 1

-- name: tables
-- From pg_class, because inside a transaction to_regclass can miss a table that another PC has just
-- made.
select relname as name, has_table_privilege(oid, 'select') as can_read,
       has_table_privilege(oid, 'insert') and has_table_privilege(oid, 'update') as can_write
from pg_class
where relkind in ('r', 'p', 'v', 'f') and (relname = 'data_set' or relname like 'framevault\_%')
  and pg_table_is_visible(oid)

-- name: echo
select cast($1 as text) as text

-- name: rights
select coalesce(has_table_privilege(to_regclass('data_set'), 'insert'), true) as can_upload,
       coalesce(has_table_privilege(to_regclass('framevault_checks'), 'insert'),
                has_schema_privilege(current_schema(), 'create'), false)
         and current_setting('transaction_read_only') = 'off' as can_record

-- name: indexes
select count(*) as present from pg_indexes
where schemaname = current_schema() and indexname like 'framevault\_%' and tablename in ('data_set', 'frames_global', 'file_global', 'frames')

-- name: server
select 'PostgreSQL ' || current_setting('server_version') as version

-- name: lock
select pg_advisory_xact_lock(hashtext('framevault'), hashtext($1))

-- name: busy
select count(*) as busy from pg_stat_activity where application_name = $1 and state = 'active'

-- name: mayChange
select has_table_privilege($1, $2) and current_setting('transaction_read_only') = 'off' as allowed

-- name: gather
json_agg
