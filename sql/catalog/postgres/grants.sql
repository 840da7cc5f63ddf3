-- Whoever may read data_set may read our tables, and whoever may add to it may write them. Whoever
-- may record a check may record its place. A lab's roles then keep working, whichever of them
-- happened to run the migration.
do $$
declare
  item record;
begin
  for item in
    select ours.oid::regclass as name, rights.privilege_type,
           case when rights.grantee = 0 then 'public' else rights.grantee::regrole::text end as role
    from pg_class theirs
    cross join aclexplode(coalesce(theirs.relacl, acldefault('r', theirs.relowner))) rights
    join pg_class ours on ours.relkind = 'r' and ours.relname like 'framevault\_%' and pg_table_is_visible(ours.oid)
    where (theirs.oid = 'data_set'::regclass
           or theirs.oid = 'framevault_checks'::regclass
              and ours.relname in ('framevault_copy_buckets', 'framevault_place_checks', 'framevault_sizes'))
      and rights.privilege_type in ('SELECT', 'INSERT')
      and pg_has_role(ours.relowner, 'usage')
  loop
    execute format('grant %s on %s to %s',
      case item.privilege_type when 'SELECT' then 'select' else 'insert, update' end, item.name, item.role);
  end loop;
end $$;
