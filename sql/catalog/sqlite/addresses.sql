-- The same tables as in PostgreSQL, where the comments are.
create table framevault_copy_buckets (
  copy_id integer primary key references framevault_copies (id) on delete cascade,
  identity text not null
);

create table framevault_place_checks (
  copy_id integer not null references framevault_copies (id) on delete cascade,
  address text not null,
  host text not null,
  level text not null,
  stamp text not null,
  location text not null,
  tried_at text not null,
  checked_at text,
  outcome text,
  resume_after text,
  resume_outcome text,
  primary key (copy_id, address, host, level)
);
