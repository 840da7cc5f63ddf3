// The nightly job's two commands that run however little has happened.
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { framevault, fresh, median, paired, row, s, timed, withServer } from "./rig.ts";
import { withPostgres } from "./scale.ts";

const WALK = `const fs = require("node:fs");
  (function walk(folder) {
    for (const name of fs.readdirSync(folder)) {
      if (fs.lstatSync(folder + "/" + name).isDirectory()) walk(folder + "/" + name);
    }
  })(process.argv[1]);`;

function makeTree(root) {
  for (let folder = 0; folder < 500; folder++) {
    const path = join(root, `user${folder % 20}`, `experiment ${folder}`);
    mkdirSync(path, { recursive: true });
    for (let file = 0; file < 200; file++) {
      writeFileSync(join(path, `measurement_${file}.dat`), `${folder} ${file}`);
      utimesSync(join(path, `measurement_${file}.dat`), 1.7e9, 1.7e9);
    }
  }
  return root;
}

export async function ingest() {
  const tree = makeTree(fresh("source"));
  const home = fresh("home");
  const first = await framevault(home, ["ingest", tree]);
  let peak = 0;
  const times = await paired({
    async again() {
      const result = await framevault(home, ["ingest", tree]);
      peak = Math.max(peak, result.mebibytes);
      return result;
    },
    walk: () => timed(process.execPath, ["-e", WALK, tree]),
    find: () => timed("find", [tree, "-printf", "%s %T@\n"]),
  });
  row(
    "`ingest` again over 100,000 files",
    `${(times.again / times.walk).toFixed(1)} × a walk with stat`,
    `${s(times.again)} against ${s(times.walk)} in Node and ${s(times.find)} for \`find\`, in ${Math.round(peak)} MiB; the first took ${s(first.seconds)}`,
  );
}

// Each has an upload, a user, and two copies that were checked.
const FILL = `
  create temp table numbers as with recursive counted (n) as (select 1 union all select n + 1 from counted where n < 100000) select n from counted;
  insert into data_set (id, dataset_serial, microscope, frames, date_time)
    select n, 'P' || (n % 40) || '-2020-01-01-00-00-00-' || n, 'Scope ' || (n % 12), true, {date} from numbers;
  insert into frames_global (id, dataset_id, nbr_frames, im_width, im_height, im_colors, bit_depth)
    select n, n, 50, 2048, 2048, 1, 'uint16' from numbers;
  insert into framevault_uploads select n, 'token', 'fingerprint', '{"path": "/data"}', 'pc', '2020-01-01' from numbers;
  insert into framevault_notes select n, 'revision', 1, 0, '2020-01-01', 'pc', 'property', 'Source/User', 'user', {user}, true from numbers;
  insert into framevault_copies (dataset_id, store_id, location, has_manifest)
    select n, store, store, true from numbers, (select 'first' as store union select 'second') stores;
  insert into framevault_sizes select id, 53, 200000000, true from framevault_copies;
  insert into framevault_checks (copy_id, level, checked_at, outcome) select id, 'bytes', {today}, 'ok' from framevault_copies;
  analyze`;

function timeSearch(name, home, catalog) {
  return withServer(home, catalog, async (url) => {
    const waits = [];
    for (const q of ["", "", "u", "user1", "user17", "scope 3", "nothing", "P7-2020"]) {
      const start = performance.now();
      await (await fetch(`${url}page/search?${new URLSearchParams({ q })}`)).json();
      waits.push(performance.now() - start);
    }
    row(
      `The page's search among 100,000 datasets, ${name}`,
      `${Math.round(median(waits.slice(1)))} ms`,
      `The first, just after the start, ${s(waits[0] / 1000)}`,
    );
  });
}

async function timeReport(name, home, catalog) {
  await timeSearch(name, home, catalog);
  const times = await paired(
    {
      version: () => framevault(home, ["--version"]),
      report: () => framevault(home, ["report", ...catalog]),
    },
    11,
  );
  row(
    `\`report\` over 100,000 datasets, ${name}`,
    `${(times.report / times.version).toFixed(1)} × \`--version\``,
    `${s(times.report)} against ${s(times.version)}`,
  );
}

export async function report() {
  const home = fresh("home");
  const user = `'{"type": "string", "values": ["user' || (n % 60) || '"]}'`;
  const fill = (date, json) =>
    FILL.replace("{date}", date)
      .replace("{user}", json)
      .replace("{today}", `'${new Date().toISOString()}'`);
  await framevault(home, ["catalog", "migrate"]);
  const embedded = new Database(join(home, "catalog.sqlite"));
  embedded.exec(fill("datetime('2014-01-01', n || ' hours')", user)).close();
  await timeReport("embedded catalog", home, []);
  await withPostgres(async (catalog, sql) => {
    await framevault(home, ["catalog", "migrate", ...catalog]);
    await sql(fill("timestamp '2014-01-01' + n * interval '1 hour'", `cast(${user} as json)`));
    await sql("vacuum");
    await timeReport("PostgreSQL", home, catalog);
  });
}
