// An archive as imagingDB leaves it: its four tables, PNGs from another encoder, and nothing of
// ours.
import { PNG } from "pngjs";
import { bytesOf, hashOf, nameOf, page, sha256 } from "./images.ts";
import { newDatabase, unique } from "./servers.ts";

const TABLES = `
create table data_set (id serial primary key, dataset_serial varchar, description varchar, microscope varchar,
  frames boolean, date_time timestamp, parent_id integer references data_set);
create table file_global (id serial primary key, storage_dir varchar, file_name varchar, metadata_json jsonb,
  dataset_id integer references data_set, sha256 varchar);
create table frames_global (id serial primary key, nbr_frames integer, im_width integer, im_height integer,
  nbr_slices integer, nbr_channels integer, im_colors integer, nbr_timepoints integer, nbr_positions integer,
  bit_depth varchar, storage_dir varchar, metadata_json jsonb, dataset_id integer references data_set);
create table frames (id serial primary key, channel_idx integer, slice_idx integer, time_idx integer, pos_idx integer,
  channel_name varchar, file_name varchar, sha256 varchar, metadata_json jsonb,
  frames_global_id integer references frames_global)`;

export const OLD = {
  grey: "OLD-2018-01-01-00-00-00-0001",
  colour: "OLD-2018-01-01-00-00-00-0002",
  file: "OLD-2018-01-01-00-00-00-0003",
};
export const OLD_FILE = "mass,count\n1,2\n";

export async function imagingDbArchive(lab) {
  const database = await newDatabase();
  const store = lab.folderStore("old-store");
  const insert = async (table, row) => {
    const places = Object.keys(row).map((_, index) => `$${index + 1}`);
    return (
      await database.sql(
        `insert into ${table} (${Object.keys(row)}) values (${places}) returning id`,
        Object.values(row),
      )
    )[0].id;
  };
  const addDataset = (id, frames) =>
    insert("data_set", { dataset_serial: id, frames, date_time: "2018-01-01" });
  await database.sql(TABLES);
  const hashes = {};
  for (const [id, colors] of [
    [OLD.grey, 1],
    [OLD.colour, 3],
  ]) {
    const shape = {
      im_width: 23,
      im_height: 17,
      im_colors: colors,
      bit_depth: "uint8",
      nbr_slices: 2,
      nbr_channels: 1,
      nbr_timepoints: 1,
      nbr_positions: 1,
    };
    const parent = await insert("frames_global", {
      ...shape,
      nbr_frames: 2,
      storage_dir: `raw_frames/${id}`,
      metadata_json: {},
      dataset_id: await addDataset(id, true),
    });
    hashes[id] = {};
    for (const z of [0, 1]) {
      const frame = page(id + z, { colors, Type: Uint8Array });
      const file_name = nameOf([0, z, 0, 0]);
      // OpenCV takes the samples as blue, green, red.
      const data = bytesOf(
        frame.pixels.map((_, at, all) => (colors === 3 ? all[at + 2 - 2 * (at % 3)] : all[at])),
      );
      const colorType = colors === 3 ? 2 : 0;
      await store.write(
        `raw_frames/${id}/${file_name}`,
        PNG.sync.write(
          { ...frame, data },
          { colorType, inputColorType: colorType, inputHasAlpha: false },
        ),
      );
      hashes[id][file_name] = hashOf(frame);
      await insert("frames", {
        channel_idx: 0,
        slice_idx: z,
        time_idx: 0,
        pos_idx: 0,
        file_name,
        sha256: hashOf(frame),
        metadata_json: {},
        frames_global_id: parent,
      });
    }
  }
  await store.write(`raw_files/${OLD.file}/spectrum.csv`, OLD_FILE);
  const metadata_json = { file_origin: "C:\\data\\spectrum.csv" };
  await insert("file_global", {
    storage_dir: `raw_files/${OLD.file}`,
    metadata_json,
    sha256: sha256(OLD_FILE),
    dataset_id: await addDataset(OLD.file, false),
  });

  const reader = unique("reader");
  await database.sql(
    `create role ${reader} login; grant select on all tables in schema public to ${reader}`,
  );
  Object.assign(lab.env, {
    FRAMEVAULT_LOGIN: lab.write("owner.json", database.login()),
    FRAMEVAULT_STORE: store.location,
  });
  return {
    database,
    store,
    hashes,
    asReader: ["--login", lab.write("reader.json", database.login({ username: reader }))],
  };
}
