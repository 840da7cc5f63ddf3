-- Which bucket a copy lies in. Its store_id is only an address, which two servers can share.
create table framevault_copy_buckets (
  copy_id integer primary key,
  identity text not null
);

-- framevault_checks, once for each place at which a copy was read. A mirror is another place than
-- its original.
create table framevault_place_checks (
  copy_id integer not null,
  address text not null,
  host text not null,
  level text not null,
  stamp text not null,
  location text not null,
  -- When a check was last begun, whatever came of it.
  tried_at timestamptz not null,
  checked_at timestamptz,
  outcome text,
  resume_after text,
  resume_outcome text,
  primary key (copy_id, address, host, level)
);
