// Many frames, many datasets and many bytes.
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { nameOf } from "../support/images.ts";
import { startPostgres } from "../support/postgres-server.ts";
import { makeAcquisition, makeLargeFile } from "./data.ts";
import { framevault, fresh, ID, paired, row, s } from "./rig.ts";

const PER_FILE = 1000;

export async function withPostgres(work) {
  const server = await startPostgres({ durable: true });
  const url = `postgres://postgres@127.0.0.1:${server.port}/postgres`;
  const client = new pg.Client(url);
  try {
    await client.connect();
    await work(
      ["--catalog", `${url}?sslmode=disable`],
      async (text) => [await client.query(text)].flat().at(-1).rows,
    );
  } finally {
    await client.end();
    await server.stop();
  }
}

/** Full uploads, and uploads that are stopped at 99% and resumed. */
async function manyFrames(name, [small, large], catalog, empty) {
  let homes = 0;
  let peak = 0;
  const run = async (source, stop) => {
    await empty();
    // Deleting many files slows the disk for a while, so each run gets a folder of its own and all
    // go at the end.
    const home = fresh(`home-${homes++}`);
    // A folder in the place of a frame stops the upload just there.
    const obstacle = join(home, "store", "raw_frames", ID, nameOf([0, 0, 0, 99]));
    if (stop) {
      mkdirSync(obstacle, { recursive: true });
    }
    let result = await framevault(home, ["upload", source, "--id", ID, ...catalog], stop ? 1 : 0);
    if (stop) {
      rmSync(obstacle, { recursive: true });
      result = await framevault(home, ["resume"]);
    }
    peak = Math.max(peak, result.mebibytes);
    return result;
  };
  const times = await paired(
    { small: () => run(small), large: () => run(large), resume: () => run(large, true) },
    3,
  );
  row(
    `Upload 100,000 frames of 64², ${name}`,
    `${(times.large / times.small).toFixed(1)} × the time of 10,000`,
    `${s(times.large)} against ${s(times.small)}; peak memory ${Math.round(peak)} MiB`,
  );
  row(
    `Resume that upload at 99%, ${name}`,
    `${((100 * times.resume) / times.large).toFixed(1)}% of a full upload`,
    s(times.resume),
  );
  while (homes > 0) {
    fresh(`home-${--homes}`);
  }
}

export async function frames() {
  const sources = [10_000, 100_000].map((count) =>
    makeAcquisition(fresh(`source-${count}`), count, 64, PER_FILE),
  );
  await manyFrames("embedded catalog", sources, [], () => {});
  await withPostgres((catalog, sql) =>
    manyFrames("PostgreSQL", sources, catalog, () =>
      sql("drop schema public cascade; create schema public; checkpoint"),
    ),
  );
}

export async function memory() {
  for (const [what, make, flags] of [
    ["10 GiB of frames", () => makeAcquisition(fresh("source"), 1280, 2048), []],
    ["a 5 GiB file", () => makeLargeFile(join(fresh("source"), "scan.bin"), 5), ["--as-file"]],
  ]) {
    const home = fresh("home");
    const runs = { upload: await framevault(home, ["upload", make(), "--id", ID, ...flags]) };
    fresh("source");
    runs.verify = await framevault(home, ["verify", "--deep"]);
    runs.download = await framevault(home, ["download", ID, "--dest", fresh("plain")]);
    const peaks = Object.entries(runs).map(([name, { mebibytes }]) => [
      name,
      Math.round(mebibytes),
    ]);
    row(
      `Peak memory, ${what}`,
      `${Math.max(...peaks.map(([, peak]) => peak))} MiB`,
      peaks.map((pair) => pair.join(" ")).join(", "),
    );
    for (const name of ["home", "plain"]) {
      fresh(name);
    }
  }
}

const FILL = `
insert into data_set (id, dataset_serial, frames, date_time)
select n, 'BIG-' || to_char(at, 'YYYY-MM-DD-HH24-MI-SS') || '-0001', true, at
from generate_series(1, 100000) n, lateral (select timestamp '2010-01-01' + n * interval '1 hour') moment (at);
insert into frames_global (id, dataset_id, storage_dir, nbr_frames, im_width, im_height, im_colors, bit_depth, nbr_slices, nbr_channels, nbr_timepoints, nbr_positions, metadata_json)
select id, id, 'raw_frames/' || dataset_serial, 50, 64, 64, 1, 'uint16', 50, 1, 1, 1, jsonb_build_object('protein_name', 'P' || id % 5000) from data_set;
insert into frames (frames_global_id, channel_idx, slice_idx, time_idx, pos_idx, file_name, sha256, metadata_json)
select n / 50 + 1, 0, n % 50, 0, 0, 'im_c000_z' || lpad((n % 50)::text, 3, '0') || '_t000_p000.png', repeat('0', 64), '{}' from generate_series(0, 4999999) n;
analyze`;

export function queries() {
  return withPostgres(async (catalog, sql) => {
    const home = fresh("home");
    await framevault(home, ["catalog", "migrate", ...catalog]);
    await sql(FILL);
    await sql("vacuum");
    await sql("select pg_stat_force_next_flush()");
    const scans = async () =>
      Number(
        (
          await sql(
            "select sum(seq_tup_read) from pg_stat_user_tables where relname !~ '^framevault'",
          )
        )[0].sum,
      );
    const before = await scans();
    const asking =
      (...args) =>
      () =>
        framevault(home, [...args, ...catalog]);
    const { version, ...times } = await paired(
      {
        version: () => framevault(home, ["--version"]),
        "`query` by date among 100,000 datasets": asking(
          "query",
          "--start-date",
          "2015-06-01",
          "--end-date",
          "2015-06-02",
        ),
        "`query` by dataset JSON": asking("query", "--where", "protein_name=P123"),
        "One dataset's frames among 5 million": () =>
          asking(
            "download",
            "BIG-2015-06-01-00-00-00-0001",
            "-z",
            "3-9",
            "--no-download",
            "--dest",
            fresh("plain"),
          )(),
      },
      11,
    );
    const scanned = (await scans()) - before;
    for (const [work, seconds] of Object.entries(times)) {
      row(
        work,
        `${(seconds / version).toFixed(1)} × \`--version\``,
        `${s(seconds)} against ${s(version)}; ${scanned} rows read by sequential scans`,
      );
    }
  });
}
