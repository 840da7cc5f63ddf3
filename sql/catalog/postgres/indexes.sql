-- Only the owner of imagingDB's tables may index them. Without the indexes everything works, more
-- slowly.
do $$
begin
  create index if not exists framevault_by_serial on data_set (dataset_serial);
  create index if not exists framevault_by_date on data_set (date_time);
  create index if not exists framevault_by_parent on data_set (parent_id);
  create index if not exists framevault_frames_global_by_dataset on frames_global (dataset_id);
  create index if not exists framevault_file_global_by_dataset on file_global (dataset_id);
  create index if not exists framevault_frames_global_by_json on frames_global using gin (metadata_json jsonb_path_ops);
  create index if not exists framevault_file_global_by_json on file_global using gin (metadata_json jsonb_path_ops);
  create index if not exists framevault_frames_by_name on frames (frames_global_id, file_name collate "C", id);
exception when insufficient_privilege then
  null;
end $$;
