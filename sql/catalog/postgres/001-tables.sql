-- imagingDB's four tables, exactly as it creates them.
create table if not exists data_set (
  id serial primary key,
  dataset_serial varchar,
  description varchar,
  microscope varchar,
  frames boolean,
  date_time timestamp,
  parent_id integer references data_set (id)
);

create table if not exists file_global (
  id serial primary key,
  storage_dir varchar,
  file_name varchar,
  metadata_json jsonb,
  dataset_id integer references data_set (id),
  sha256 varchar
);

create table if not exists frames_global (
  id serial primary key,
  nbr_frames integer,
  im_width integer,
  im_height integer,
  nbr_slices integer,
  nbr_channels integer,
  im_colors integer,
  nbr_timepoints integer,
  nbr_positions integer,
  bit_depth varchar,
  storage_dir varchar,
  metadata_json jsonb,
  dataset_id integer references data_set (id)
);

create table if not exists frames (
  id serial primary key,
  channel_idx integer,
  slice_idx integer,
  time_idx integer,
  pos_idx integer,
  channel_name varchar,
  file_name varchar,
  sha256 varchar,
  metadata_json jsonb,
  frames_global_id integer references frames_global (id)
);

-- Ours. They hold no foreign key into imagingDB's, which would add triggers there and need rights
-- that a lab's upload role may lack.
create table framevault_schema (
  version integer primary key
);

create table framevault_uploads (
  dataset_id integer primary key,
  token text not null,
  fingerprint text not null,
  source jsonb not null,
  host text not null,
  uploaded_at timestamptz not null
);

create table framevault_copies (
  id integer generated always as identity primary key,
  dataset_id integer not null,
  store_id text not null,
  location text not null,
  has_manifest boolean not null,
  retired boolean not null default false,
  unique (dataset_id, store_id)
);

-- Checksums belong to a copy: a frame that is repaired from its source can get other bytes for the
-- same pixels. A foreign key here would double the time of a large commit.
create table framevault_files (
  copy_id integer not null,
  file_name text collate "C" not null,
  size bigint not null,
  sha256 text not null,
  primary key (copy_id, file_name)
);

-- The last whole check of each kind, and how far the one under way has got.
create table framevault_checks (
  copy_id integer not null references framevault_copies (id) on delete cascade,
  level text not null,
  checked_at timestamptz,
  outcome text,
  resume_after text,
  resume_outcome text,
  primary key (copy_id, level)
);

-- Every change to a dataset's properties, sections, tags and regions. A null value is a removal.
-- Rows are only added.
create table framevault_notes (
  dataset_id integer not null,
  -- The changes of one command share a revision. Revisions are ordered by serial, then by this ID.
  revision text not null,
  serial integer not null,
  place integer not null,
  changed_at timestamptz not null,
  changed_by text not null,
  kind text not null,
  name text not null,
  -- The last part of the name in lower case, which is what a query looks up.
  leaf text not null,
  value json,
  is_current boolean not null,
  primary key (dataset_id, revision, place)
);

create index framevault_notes_by_name on framevault_notes (dataset_id, kind, name);
create index framevault_notes_by_leaf on framevault_notes (kind, leaf) where is_current;
