-- The same tables as in PostgreSQL, where the comments are.
create table data_set (
  id integer primary key,
  dataset_serial text,
  description text,
  microscope text,
  frames integer,
  date_time text,
  parent_id integer references data_set (id)
);

create table file_global (
  id integer primary key,
  storage_dir text,
  file_name text,
  metadata_json text,
  dataset_id integer references data_set (id),
  sha256 text
);

create table frames_global (
  id integer primary key,
  nbr_frames integer,
  im_width integer,
  im_height integer,
  nbr_slices integer,
  nbr_channels integer,
  im_colors integer,
  nbr_timepoints integer,
  nbr_positions integer,
  bit_depth text,
  storage_dir text,
  metadata_json text,
  dataset_id integer references data_set (id)
);

create table frames (
  id integer primary key,
  channel_idx integer,
  slice_idx integer,
  time_idx integer,
  pos_idx integer,
  channel_name text,
  file_name text,
  sha256 text,
  metadata_json text,
  frames_global_id integer references frames_global (id)
);

create table framevault_schema (
  version integer primary key
);

create table framevault_uploads (
  dataset_id integer primary key,
  token text not null,
  fingerprint text not null,
  source text not null,
  host text not null,
  uploaded_at text not null
);

create table framevault_copies (
  id integer primary key,
  dataset_id integer not null,
  store_id text not null,
  location text not null,
  has_manifest integer not null,
  retired integer not null default 0,
  unique (dataset_id, store_id)
);

create table framevault_files (
  copy_id integer not null,
  file_name text not null,
  size integer not null,
  sha256 text not null,
  primary key (copy_id, file_name)
) without rowid;

create table framevault_checks (
  copy_id integer not null references framevault_copies (id) on delete cascade,
  level text not null,
  checked_at text,
  outcome text,
  resume_after text,
  resume_outcome text,
  primary key (copy_id, level)
);

create table framevault_notes (
  dataset_id integer not null,
  revision text not null,
  serial integer not null,
  place integer not null,
  changed_at text not null,
  changed_by text not null,
  kind text not null,
  name text not null,
  leaf text not null,
  value text,
  is_current integer not null,
  primary key (dataset_id, revision, place)
);

-- Filled only in a cache: when each dataset was copied, and under the empty name, when all of them
-- were.
create table framevault_cached (
  dataset_serial text primary key,
  cached_at text not null
);

create index framevault_by_serial on data_set (dataset_serial);
create index framevault_by_date on data_set (date_time);
create index framevault_by_parent on data_set (parent_id);
create index framevault_frames_global_by_dataset on frames_global (dataset_id);
create index framevault_file_global_by_dataset on file_global (dataset_id);
create index framevault_frames_by_name on frames (frames_global_id, file_name);
create index framevault_notes_by_name on framevault_notes (dataset_id, kind, name);
create index framevault_notes_by_leaf on framevault_notes (kind, leaf) where is_current;
