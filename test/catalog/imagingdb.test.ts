import assert from "node:assert/strict";
import { imageJInfoTags } from "../../samples/generator/tiff.ts";
import { grid, hashOf, nameOf, page, tiffBytes } from "../support/images.ts";
import { imagingDbArchive, OLD, OLD_FILE } from "../support/imagingdb.ts";
import { flipBit, frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { lacksProgram } from "../support/programs.ts";
import { PASSWORD, unique } from "../support/servers.ts";
import { test } from "../support/test.ts";

const FIRST = nameOf([0, 0, 0, 0]);
const tablesIn = async (database) =>
  (
    await database.sql("select tablename from pg_tables where schemaname = 'public' order by 1")
  ).map((row) => row.tablename);

test("an untouched archive is queried, shown, downloaded and verified by a role that may only read", async () => {
  const lab = new Lab();
  const { database, store, hashes, asReader } = await imagingDbArchive(lab);
  const before = [await tablesIn(database), await store.keys()];
  assert.equal(
    (await lab.run(["query", ...asReader, "--project_id", "0002"])).stdout,
    `Number of datasets matching your query: 1\n0 ${OLD.colour}\n`,
  );
  assert.match(
    (await lab.run(["show", OLD.grey, ...asReader])).stdout,
    /2 frames of 23 x 17 uint8/,
  );
  for (const id of [OLD.grey, OLD.colour]) {
    assert.deepEqual(await lab.hashes(id, ...asReader), hashes[id]);
  }
  await lab.run(["download", OLD.file, "--dest", "out", ...asReader]);
  assert.equal(String(lab.read(`out/${OLD.file}/spectrum.csv`)), OLD_FILE);
  assert.deepEqual(
    (await lab.json(["verify", ...asReader])).copies.map(({ status }) => status),
    ["ok", "ok", "ok"],
  );
  assert.deepEqual([await tablesIn(database), await store.keys()], before);
  lab.acquire("a");
  await lab.fails(["upload", "a", "--id", ID, ...asReader], /may only read/, 1);
  assert.ok(!(await store.keys()).some((key) => key.includes(ID)));
});

test("verify checks imagingDB's frames by their pixels, records their bytes, and never calls a row without a checksum good", async () => {
  const lab = new Lab();
  const { database, store } = await imagingDbArchive(lab);
  await database.sql("update frames set sha256 = null where id = 2");
  const { copies } = await lab.json("verify");
  assert.deepEqual(
    copies.map(({ status }) => status),
    ["unverifiable", "ok", "ok"],
  );
  assert.deepEqual(
    copies[0].problems.map(({ file, kind }) => [file, kind]),
    [[nameOf([0, 1, 0, 0]), "unverifiable"]],
  );
  assert.equal((await database.sql("select * from framevault_files")).length, 5);
  await flipBit(store, frameKey(OLD.colour, FIRST));
  assert.match(
    (await lab.run(["verify", OLD.colour], 3)).stdout,
    /damaged im_c000_z000_t000_p000.png: its bytes do not match/,
  );
});

test("imagingDB's datasets are replicated, repaired from the copy, and rebuilt from it", async () => {
  const lab = new Lab();
  const { store, hashes } = await imagingDbArchive(lab);
  const second = lab.folderStore("second");
  await lab.run(["replicate", "--to", second.location]);
  await flipBit(store, frameKey(OLD.colour, FIRST));
  await lab.run("verify --repair");
  assert.equal((await lab.json(["show", OLD.colour])).dataset.copies.length, 2);
  assert.deepEqual(
    await store.read(frameKey(OLD.colour, FIRST)),
    await second.read(frameKey(OLD.colour, FIRST)),
  );
  const elsewhere = new Lab();
  await elsewhere.run(["catalog", "rebuild", "--store", second.location]);
  assert.deepEqual(await elsewhere.hashes(OLD.colour), hashes[OLD.colour]);
});

test("migrate says what it adds, changes no column, and leaves the readers reading", async () => {
  const lab = new Lab();
  const { database, asReader } = await imagingDbArchive(lab);
  const columns = () =>
    database.sql(
      "select table_name, column_name, data_type from information_schema.columns where table_schema = 'public' and table_name !~ '^framevault' order by 1, 2",
    );
  const before = await columns();
  assert.match(
    (await lab.run("catalog migrate --dry-run")).stdout,
    /table framevault_copies[\s\S]*index framevault_by_date/,
  );
  assert.equal((await tablesIn(database)).length, 4);
  await lab.fails(["catalog", "migrate", ...asReader], /database's owner/, 1);
  await lab.run("catalog migrate");
  assert.deepEqual([await columns(), (await lab.json("catalog migrate")).tables], [before, []]);
  await lab.run("verify");
  assert.equal(
    (await lab.json(["show", OLD.grey, ...asReader])).dataset.copies[0].last_check.outcome,
    "ok",
  );
});

test("no name or folder in the catalog leads outside the store or the destination", async () => {
  const lab = new Lab();
  const { database } = await imagingDbArchive(lab);
  await database.sql(
    "update frames set file_name = '../../../escaped.png' where id = 1; update file_global set storage_dir = '../secrets'",
  );
  lab.write("secrets/spectrum.csv", OLD_FILE);
  for (const id of [OLD.grey, OLD.file]) {
    await lab.fails(["download", id, "--dest", "out/deep"], /would lead outside/, 3);
  }
  await database.sql(
    `update data_set set dataset_serial = '..' where dataset_serial = '${OLD.colour}'`,
  );
  await lab.fails("download .. --dest out/deep", /would lead outside/);
  assert.deepEqual(lab.files("out"), []);
});

test("imagingDB's formats and name parsers give its rows", async () => {
  const lab = new Lab();
  const database = await lab.usePostgres();
  const upload = async (id, source, config, code) => {
    lab.write("files.csv", `dataset_id,file_name\n${id},${source}`);
    lab.write(
      "config.json",
      JSON.stringify({ upload_type: "frames", microscope: "scope", ...config }),
    );
    return lab.run("upload --csv files.csv --config config.json", code);
  };
  const rows = (id) =>
    database.sql(
      "select f.*, g.metadata_json as json, bit_depth from frames f join frames_global g on g.id = frames_global_id where storage_dir = $1 order by file_name",
      [`raw_frames/${id}`],
    );

  for (const name of ["phase", "Ret_raw"]) {
    lab.write(`sms/img_${name}_t1000_p050_z002.tif`, tiffBytes([page(name)]));
  }
  lab.write("sms/metadata.txt", '{"Summary": {"Width": 23}}');
  await upload(ID, "sms", { frames_format: "tif_folder", filename_parser: "parse_sms_name" });
  const sms = await rows(ID);
  assert.deepEqual(
    sms.map((row) => [row.file_name, row.channel_name, row.sha256]),
    ["Ret_raw", "phase"].map((name, c) => [nameOf([c, 2, 1000, 50]), name, hashOf(page(name))]),
  );
  assert.deepEqual([sms[0].json.Summary, sms[0].metadata_json.ImageWidth], [{ Width: 23 }, 23]);
  assert.match(
    (await upload(ID2, "sms", { frames_format: "tif_folder" }, 2)).stderr,
    /needs four numbers/,
  );

  for (const [serial, fraction, type] of [
    ["0003", 0, "uint16"],
    ["0004", 0.5, "float32"],
  ]) {
    const pages = grid({ c: 2, p: 2 }).map((at) => ({
      ...page(at),
      pixels: Float32Array.from(page(at).pixels),
    }));
    pages[3].pixels[0] += fraction;
    pages[0].tags = [[270, "channels=2\npositions=2"], ...imageJInfoTags("x")];
    lab.write("B7_11_CCT7_x.tif", tiffBytes(pages));
    const id = ID.replace("0001", serial);
    await upload(id, "B7_11_CCT7_x.tif", {
      frames_format: "tif_id",
      filename_parser: "parse_ml_name",
    });
    const [, second] = await rows(id);
    assert.deepEqual(
      [second.bit_depth, second.pos_idx, second.channel_name, second.sha256],
      [type, 1, null, hashOf(fraction ? pages[2] : page([0, 0, 0, 1]))],
    );
    assert.deepEqual(
      [second.json.plate_id, second.json.stack_nbr, second.json.protein_name],
      ["B7", 11, "CCT7"],
    );
  }

  lab.acquire("ome");
  lab.write(
    "schema.json",
    JSON.stringify({
      properties: { MicroManagerMetadata: { type: "object", required: ["Objective"] } },
    }),
  );
  assert.match(
    (await upload(ID2, "ome", { frames_format: "ome_tiff", schema_filename: "schema.json" }, 2))
      .stderr,
    /breaks the schema.*Objective/,
  );
  assert.match((await upload(ID2, "ome", { storage: "S3" }, 2)).stderr, /no bucket is named/);
});

test("a wrong password is named and its job is kept, and no password reaches the output or the journal", async () => {
  const lab = new Lab();
  const username = unique("lab");
  const database = await lab.usePostgres({ username, password: "wrong-secret" });
  await database.sql(
    `create role ${username} login password '${PASSWORD}' in role with_password; grant all on schema public to ${username}`,
  );
  lab.acquire("a");
  const runs = [await lab.fails(`upload a --id ${ID} --json`, /password is wrong/, 1)];
  lab.write("login.json", database.login({ username }));
  delete lab.env.FRAMEVAULT_LOGIN;
  runs.push(await lab.run("resume"));
  const url = database.url.replace("postgres@", `${username}:${encodeURIComponent(PASSWORD)}@`);
  assert.deepEqual(await lab.ids("--catalog", url), [ID]);
  runs.push(await lab.run(["upload", "a", "--id", ID2, "--catalog", url, "--store", "absent"], 4));
  runs.push(
    await lab.run("status --json"),
    await lab.run(["config", "list", "--catalog", url]),
    await lab.run(["query", url, "--json"], 2),
  );
  runs.push(
    await lab.run(["query", "--catalog", url.replace(encodeURIComponent(PASSWORD), PASSWORD)], 2),
  );
  const everything = [
    ...runs.flatMap(({ stdout, stderr }) => [stdout, stderr]),
    ...lab.files("home").map((name) => lab.read(`home/${name}`)),
  ].join();
  assert.doesNotMatch(everything, /s3cr3t|wrong-secret/);
});

test(
  "sslmode means what it does in libpq",
  async () => {
    const lab = new Lab();
    const username = unique("lab");
    const database = await lab.usePostgres();
    await database.sql(`create role ${username} login in role tls_only`);
    const sslrootcert = database.certificate;
    for (const [options, code, message] of [
      [{}, 0],
      [{ sslmode: "require" }, 0],
      [{ sslmode: "verify-ca", sslrootcert }, 0],
      [{ sslmode: "verify-full", sslrootcert, host: "localhost" }, 0],
      [{ sslmode: "verify-full", sslrootcert }, 1, /not trusted/],
      [{ sslmode: "verify-ca" }, 1, /not trusted/],
      [{ sslmode: "disable" }, 1, /pg_hba/],
    ]) {
      lab.write("login.json", database.login({ username, ...options }));
      await lab.fails("query", message ?? /^$/, code);
    }
  },
  lacksProgram("openssl"),
);
