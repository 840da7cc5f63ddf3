import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { localName } from "../../src/system/destination.ts";
import { grid, nameOf } from "../support/images.ts";
import { flipBit, frameKey, ID, Lab } from "../support/lab.ts";
import { test } from "../support/test.ts";

const [FIRST, SECOND] = grid({ z: 2 }).map((at) => nameOf(at));

async function uploaded(sizes) {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  const { hashes } = lab.acquire("a", sizes, { summary: { "z-step_um": 2 } });
  await lab.run(`upload a --id ${ID}`);
  return { lab, store, hashes };
}

test("a selection takes names, indices, ranges and units, and the table lists what was taken", async () => {
  const { lab, hashes } = await uploaded({ c: 3, z: 4, t: 2, p: 2 });
  const taken = grid({ c: 3, z: 4, t: 2, p: 2 })
    .filter(([c, z, t, p]) => c !== 1 && (z === 1 || z === 2) && t === 1 && p === 0)
    .map((at) => nameOf(at))
    .sort();
  for (const selection of [
    "-c DAPI Cy5 -z 1-2 -t 1 -p 0",
    "--channels 0,2 --slices 2um..4um --times 1 --positions Pos0",
  ]) {
    assert.deepEqual(
      await lab.hashes(ID, ...selection.split(" ")),
      Object.fromEntries(taken.map((name) => [name, hashes[name]])),
    );
  }
  await lab.run(`download --id ${ID} --dest out -c DAPI Cy5 -z 1 2 -t 1 -p 0 --no-download`);
  assert.deepEqual(lab.files(`out/${ID}`), ["frames_meta.csv", "global_metadata.json"]);
  const rows = parse(lab.read(`out/${ID}/frames_meta.csv`), { columns: true });
  assert.deepEqual(
    rows.map((row) => [row[""], row.file_name, row.sha256]),
    taken.map((name, index) => [String(index), name, hashes[name]]),
  );
});

test("a selection that matches nothing, and an unknown ID, write nothing", async () => {
  const { lab } = await uploaded();
  for (const [args, message] of [
    [`${ID} -c RFP`, /No channel matches RFP.*0 \(DAPI\), 1 \(GFP\)/],
    [`${ID} -z 7-9`, /No slice matches/],
    [`${ID} -z 1-0`, /runs backwards/],
    [`${ID} -t 0s..9s`, /needs a time interval/],
    [`${ID} -z 1s`, /not a length/],
    [ID.replace("0001", "0009"), /There is no dataset/],
  ]) {
    await lab.fails(`download ${args} --dest out`, message);
  }
  assert.deepEqual(lab.files("out"), []);
});

test("a second download keeps what matches, and replaces what differs only with --overwrite", async () => {
  const { lab, store } = await uploaded();
  await lab.run(`download ${ID} --dest out -c 0`);
  rmSync(lab.path("out", ID, SECOND));
  const { fetched, kept } = await lab.json(`download ${ID} --dest out`);
  assert.deepEqual([fetched, kept], [3, 1]);
  for (const name of [FIRST, "frames_meta.csv"]) {
    lab.write(`out/${ID}/${name}`, "my edit");
  }
  assert.deepEqual((await lab.json(`download ${ID} --dest out`, 2)).differing, [
    "frames_meta.csv",
    FIRST,
  ]);
  assert.equal(String(lab.read(`out/${ID}/${FIRST}`)), "my edit");
  await lab.run(`download ${ID} --dest out --overwrite`);
  assert.deepEqual(lab.read(`out/${ID}/${FIRST}`), await store.read(frameKey(ID, FIRST)));
});

test("a damaged frame never gets its name, and the others arrive", async () => {
  const { lab, store } = await uploaded({ z: 2 });
  await flipBit(store, frameKey(ID, FIRST));
  await lab.fails(
    `download ${ID} --dest out --no-metadata`,
    new RegExp(`${FIRST} in .* is damaged`),
    3,
  );
  assert.deepEqual(lab.files(`out/${ID}`), [SECOND]);
});

test("names that Windows forbids are changed there, and only there", () => {
  const names = ["a:b?.csv", "CON.txt", "end.", "plain µ.tif"];
  assert.deepEqual(
    names.map((name) => localName(name, "win32")),
    ["a%3Ab%3F.csv", "_CON.txt", "end%2E", "plain µ.tif"],
  );
  assert.deepEqual(
    names.map((name) => localName(name, "linux")),
    names,
  );
});
