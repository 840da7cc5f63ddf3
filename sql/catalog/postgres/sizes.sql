-- The sum of each copy's framevault_files, which is too slow to take for a whole archive. A copy
-- that an earlier release recorded has no row here.
create table framevault_sizes (
  copy_id integer primary key,
  files integer not null,
  bytes bigint not null,
  has_originals boolean not null
);
