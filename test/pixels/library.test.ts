import assert from "node:assert/strict";
import * as library from "framevault";
import { bytesOf, grid, nameOf, page, sha256, tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, ID3, Lab } from "../support/lab.ts";
import { cropped, SIZES, SPARSE, stackHash, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

function open(lab) {
  process.env.FRAMEVAULT_MACHINE_CONFIG = lab.path("none");
  return library.openVault({ home: lab.home });
}

const failsWith = (kind, message) => (error) =>
  error instanceof library.VaultError && error.kind === kind && message.test(error.message);

test("the library exports these names, and a vault has these methods", async () => {
  assert.deepEqual(Object.keys(library), ["VaultError", "openVault"]);
  assert.deepEqual(Object.keys(await open(new Lab())).sort(), [
    "download",
    "frames",
    "query",
    "readStack",
    "restore",
    "upload",
    "verify",
  ]);
});

test("the library reports progress through its hooks, and never prints", async () => {
  const lab = new Lab();
  lab.acquire("a");
  lab.write("a/snapshot.tif", tiffBytes([page(1)]));
  lab.command = [process.execPath, "--input-type=module", "-e"];
  const script = `
    import assert from "node:assert/strict";
    import { openVault } from ${JSON.stringify(import.meta.resolve("framevault"))};
    const [vault, seen, warnings] = [await openVault(), [], []];
    const options = { id: "${ID}", properties: { "Subject/Weight": "20 g" }, onProgress: (p) => seen.push(p.fraction), onWarning: (w) => warnings.push(w) };
    assert.deepEqual(await vault.upload("a", options), { id: "${ID}", status: "uploaded", files: 4 });
    assert.deepEqual([seen[0], seen.at(-1), warnings.length], [0, 1, 1]);
    assert.equal((await vault.query({ where: ["Weight = 0.02 kg"] }))[0].nbr_frames, 4);
    assert.equal((await vault.download("${ID}", "out", { channels: ["GFP"] })).fetched, 2);
    assert.equal((await vault.verify({ level: "deep" })).ok, true);`;
  const { stdout, stderr } = await lab.run([script]);
  assert.deepEqual([stdout, stderr, lab.files(`out/${ID}`).length], ["", "", 4]);
});

test("a stack has the source's pixels, with its dimensions, coordinates and units", async () => {
  const { lab, at, colour } = await stocked();
  const vault = await open(lab);
  const whole = await vault.readStack(ID);
  assert.deepEqual(
    [whole.shape, whole.data.constructor, sha256(bytesOf(whole.data))],
    [[2, 2, 2, 3, 17, 23], Uint16Array, stackHash(at)],
  );

  const part = await vault.readStack(ID, {
    channels: ["GFP"],
    slices: ["2um..8um"],
    times: ["30s"],
    positions: [1],
    x: "1um..2um",
    y: "3-4",
  });
  assert.deepEqual(
    [...part.data],
    [1, 2].flatMap((z) => [...cropped(at(1, z, 1, 1), [2, 4], [3, 4])]),
  );
  assert.deepEqual(
    part.dimensions.map(({ name, coordinates, unit, labels }) => [
      name,
      labels ?? coordinates,
      unit,
    ]),
    [
      ["position", ["Pos1"], null],
      ["time", [30], "s"],
      ["channel", ["GFP"], null],
      ["slice", [2, 4], "um"],
      ["y", [1.5, 2], "um"],
      ["x", [1, 1.5, 2], "um"],
    ],
  );

  const { data, shape } = await vault.readStack(ID, { order: "XYGZCTP", times: [1] });
  assert.deepEqual(shape, [17, 23, 3, 2, 2]);
  for (const [c, z, , p] of grid({ ...SIZES, t: 1 })) {
    assert.deepEqual(
      data.filter((_, index) => index % 12 === z * 4 + c * 2 + p),
      at(c, z, 1, p).pixels,
    );
  }
  const rgb = await vault.readStack(ID3, { order: "XYGZCTP" });
  assert.deepEqual([rgb.shape, rgb.data], [[17, 23, 3], colour.pixels]);
  await assert.rejects(
    vault.readStack(ID3, { x: "1um..2um" }),
    failsWith("input", /needs a pixel size/),
  );
  await assert.rejects(
    vault.readStack(ID, { x: "20-23" }),
    failsWith("input", /outside the frame/),
  );
  await assert.rejects(vault.readStack(ID, { maxBytes: 100 }), failsWith("input", /would take/));
});

test("frames come in order, each in memory of its own", async () => {
  const { lab, sparse } = await stocked();
  const vault = await open(lab);
  const warnings = [];
  const frames = await Array.fromAsync(
    vault.frames(SPARSE, { onWarning: (text) => warnings.push(text) }),
  );
  assert.deepEqual(
    frames.map(({ channelName, slice, data }) => [channelName, slice, data]),
    [
      ["DAPI", 0, sparse[0].pixels],
      ["DAPI", 1, sparse[2].pixels],
      ["GFP", 0, sparse[1].pixels],
    ],
  );
  assert.match(warnings.join(), /no frame at .*channel 1, slice 1/);
});

test("a frame that is missing or damaged is never passed off", async () => {
  const { lab } = await stocked();
  const vault = await open(lab);
  await assert.rejects(vault.readStack(SPARSE), failsWith("input", /no frame at.*allowMissing/));
  assert.deepEqual((await vault.readStack(SPARSE, { allowMissing: true })).missing, [
    { channel: 1, slice: 1, time: 0, position: 0 },
  ]);
  await flipBit(lab.folderStore("home/store"), frameKey(ID, nameOf([1, 1, 1, 1])));
  await assert.rejects(vault.readStack(ID), failsWith("damaged", /im_c001_z001_t001_p001/));
  assert.equal((await vault.verify()).ok, false);
});

test("an aborted upload rejects with the signal's reason, and the same call finishes it", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a", { z: 200 });
  const vault = await open(lab);
  const controller = new AbortController();
  const onProgress = ({ files }) => files > 0 && controller.abort(new Error("enough"));
  await assert.rejects(
    vault.upload(lab.path("a"), { id: ID, signal: controller.signal, onProgress }),
    /enough/,
  );
  assert.deepEqual(await vault.query(), []);
  await vault.upload(lab.path("a"), { id: ID });
  assert.deepEqual(await lab.hashes(ID), hashes);
});
