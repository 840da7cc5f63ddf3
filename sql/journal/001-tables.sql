create table jobs (
  key integer primary key autoincrement,
  dataset_id text not null unique,
  source_path text not null,
  token text not null,
  state text not null,
  -- JSON: what the user asked for, and where it goes. Never a password.
  request text not null,
  destination text not null,
  store_id text,
  took_over integer not null default 0,
  total_files integer not null default 0,
  last_error text,
  created_at text not null
);

create index jobs_by_source on jobs (source_path);

-- JSON: the source's fingerprint and files, and the dataset's shape and metadata.
create table plans (
  job integer primary key references jobs (key),
  plan text not null
);

create table frames (
  job integer not null,
  file_name text not null,
  channel_idx integer not null,
  slice_idx integer not null,
  time_idx integer not null,
  pos_idx integer not null,
  channel_name text,
  -- JSON: the file and the place in it. Null for a file that is stored as it is.
  origin text,
  metadata_json text,
  primary key (job, file_name)
);

-- A row appears only after its file is durable. It is apart from frames so that a checkpoint
-- rewrites no metadata.
create table done (
  job integer not null,
  file_name text not null,
  sha256 text not null,
  size integer not null,
  file_sha256 text not null,
  -- The file was in the store before this job, so cancelling leaves it.
  adopted integer not null,
  primary key (job, file_name)
) without rowid;

create table receipts (
  job integer not null,
  receipt text not null,
  primary key (job, receipt)
) without rowid;
