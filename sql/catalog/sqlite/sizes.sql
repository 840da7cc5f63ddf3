-- The same table as in PostgreSQL, where the comment is.
create table framevault_sizes (
  copy_id integer primary key references framevault_copies (id) on delete cascade,
  files integer not null,
  bytes integer not null,
  has_originals integer not null
);
