import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { imageJInfoTags, microManagerHeader } from "../../samples/generator/tiff.ts";
import { grid, microManagerPage, page, tiffBytes } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";

const SUMMARY = {
  StartTime: "2023-01-02 03:04:05.678 +0100",
  PixelSize_um: 0.65,
  "z-step_um": -2,
  Interval_ms: 1500,
  ChNames: ["DAPI", "GFP"],
};

function stack(lab, name, coordinates, { json, summary = SUMMARY, tags = [] } = {}) {
  const pages = coordinates.map((at) => microManagerPage(at, 1, {}, json));
  pages[0].tags.push(...tags);
  lab.write(name, tiffBytes(pages, { header: microManagerHeader(summary) }));
  return framesAt(coordinates, pages);
}

test("a stack's frames lie where their own indices say, across positions and roll-over files", async () => {
  const lab = new Lab();
  const all = grid({ c: 2, t: 3, p: 2 });
  const wanted = {
    ...stack(lab, "a/x_MMStack_B2-Site_0.ome.tif", all.slice(6), {
      tags: [[270, "ImageJ=1\nimages=6\nslices=6"]],
    }),
    ...stack(lab, "a/x_MMStack_C3-Site_1.ome.tif", all.slice(0, 3).reverse(), {
      json: { Channel: undefined },
    }),
    ...stack(lab, "a/x_MMStack_C3-Site_1_1.OME.TIF", all.slice(3, 6)),
  };
  for (const litter of ["._x_MMStack_B2-Site_0.ome.tif", "Thumbs.db", "notes.docx"]) {
    lab.write(`a/${litter}`, "x");
  }
  const { frames, facts, leftOut, entries, metadata } = await readSource(lab.path("a"));
  assert.deepEqual(frames, wanted);
  assert.deepEqual(facts, {
    layout: "Micro-Manager stack",
    acquired_at: "2023-01-02T03:04:05",
    pixel_size_um: 0.65,
    z_step_um: 2,
    time_interval_s: 1.5,
    channels: [
      { index: 0, name: "DAPI" },
      { index: 1, name: "GFP" },
    ],
    positions: [
      { index: 0, label: "C3-Site_1", well: "C03" },
      { index: 1, label: "B2-Site_0", well: "B02" },
    ],
  });
  assert.deepEqual(leftOut, ["notes.docx"]);
  assert.deepEqual((await readSource(lab.path("a"), { axes: "t" })).frames, wanted);
  assert.deepEqual(metadata.Summary, SUMMARY);
  assert.equal(JSON.parse(entries[0].metadata_json).MicroManagerMetadata["Exposure-ms"], 10);
});

test("positions are picked by whole Pos labels, and by index where labels have another form", async () => {
  const lab = new Lab();
  const [one] = [1, 10].map((p, index) =>
    stack(lab, `a/x_MMStack_Pos${p}.ome.tif`, [[0, 0, 0, index]]),
  );
  assert.deepEqual((await readSource(lab.path("a"), { positions: [1] })).frames, one);
  const [, second] = ["left", "right"].map((label, p) =>
    stack(lab, `b/x_MMStack_${label}.ome.tif`, [[0, 0, 0, p]]),
  );
  assert.deepEqual((await readSource(lab.path("b"), { positions: [1] })).frames, second);
  await refuses(lab.path("a"), /has no position 4/, { positions: [1, 4] });
});

test("an acquisition that was stopped early is read, with its shortfall", async () => {
  const lab = new Lab();
  stack(lab, "a/x_MMStack.ome.tif", grid({ c: 2, t: 2 }), {
    summary: { Channels: 2, Frames: 50, Slices: 1, Positions: 0 },
  });
  const { facts, warnings } = await readSource(lab.path("a"));
  assert.match(warnings, /planned with 100 frames, and 4/);
  assert.deepEqual([facts.planned_frames, facts.salvaged], [100, undefined]);
});

test("broken optional metadata is a warning, and device strings reach PostgreSQL", async () => {
  const lab = new Lab();
  await lab.usePostgres();
  const raw = (text) => [[51123, 2, Buffer.from(text, "latin1")]];
  const pages = [
    page(1, {
      tags: [
        ...raw('{"Slice":0,"Stage":"5 \xb5m\\u0000x","Half":"\\ud800","Gain":NaN} '),
        [50838, 4, [12, 8]],
        [50839, 1, Buffer.from([0, 0, 0, 127]), 99],
      ],
    }),
    page(2, {
      tags: raw('{"ChannelIndex":0,"Slice":1,"Name":"a "b" c","FrameIndex":0,"PositionIndex":0}\0'),
    }),
  ];
  const { stderr } = await lab.run(["upload", lab.write("a.tif", tiffBytes(pages)), "--id", ID]);
  assert.match(stderr, /ImageJ metadata is left out/);
  assert.equal(Object.keys(await lab.hashes(ID)).length, 2);
  assert.deepEqual(await lab.ids("--where", "frame.MicroManagerMetadata.Stage ~ 5 µm"), [ID]);
});

test("a stack that is cut short, or lacks a file, needs --salvage, which stores the whole frames", async () => {
  const lab = new Lab();
  const wanted = stack(lab, "a/x_MMStack_Pos0.ome.tif", grid({ z: 4 }));
  lab.write("a/x_MMStack_Pos0.ome.tif", lab.read("a/x_MMStack_Pos0.ome.tif").subarray(0, -10));
  await lab.fails(
    `upload a --id ${ID}`,
    /x_MMStack_Pos0.ome.tif is damaged: it is cut short.*--salvage/,
  );
  assert.deepEqual([await lab.ids(), (await lab.json("status")).jobs], [[], []]);
  await lab.run(`upload a --id ${ID} --salvage`);
  assert.deepEqual(Object.values(await lab.hashes(ID)), Object.values(wanted).slice(0, 3));
  assert.deepEqual(await lab.ids("--where", "salvaged=true"), [ID]);

  for (const part of ["", "_2"]) {
    stack(lab, `b/x_MMStack_Pos0${part}.ome.tif`, [[0, 0, part.length, 0]]);
  }
  await refuses(lab.path("b"), /x_MMStack_Pos0_1.ome.tif is missing/);
  const listing = `<OME>${[0, 1].map((p) => `<UUID FileName="x_MMStack_Pos${p}.ome.tif"/>`)}</OME>`;
  stack(lab, "c/x_MMStack_Pos0.ome.tif", [[0, 0, 0, 0]], { tags: [[270, listing]] });
  await refuses(lab.path("c"), /x_MMStack_Pos1.ome.tif of the set .* is missing/);
});

test("a 1.4 folder is read with a Latin-1 metadata.txt that lacks its last brace", async () => {
  const lab = new Lab();
  const coordinates = grid({ c: 2, z: 2, p: 2 });
  const pages = coordinates.map((at) => page(at));
  // The order of the names is not that of the channels.
  const names = ["Phase_1", "488 µ"];
  for (const p of [0, 1]) {
    let notes = `{\n"Summary": ${JSON.stringify({ ...SUMMARY, ChNames: names, PositionIndex: p, Width: 0, BitDepth: 12 })}`;
    for (const [index, [c, z, , position]] of coordinates.entries()) {
      if (position !== p) {
        continue;
      }
      const FileName = `img_000000000_${names[c]}_00${z}.tif`;
      lab.write(
        `a/${["right", "left"][p]}/${FileName}`,
        tiffBytes([pages[index]], { bigEndian: true }),
      );
      if (z === 0) {
        notes += `,\n"FrameKey-0-${c}-${z}": ${JSON.stringify({ FileName, Brace: "}", ChannelIndex: c })}`;
      }
    }
    lab.write(`a/${["right", "left"][p]}/metadata.txt`, Buffer.from(notes, "latin1"));
  }
  const { frames, facts, entries, leftOut } = await readSource(lab.path("a"));
  assert.deepEqual(frames, framesAt(coordinates, pages));
  assert.deepEqual(
    [facts.channels.map(({ name }) => name), facts.positions.map(({ label }) => label), leftOut],
    [names, ["right", "left"], []],
  );
  assert.equal(JSON.parse(entries[0].metadata_json).MicroManagerMetadata.Brace, "}");
  rmSync(lab.path("a/left/img_000000000_Phase_1_000.tif"));
  await refuses(lab.path("a"), /lists files that are missing: img_000000000_Phase_1_000.tif/);
  for (const name of lab.files("a/left").filter((file) => file.endsWith(".tif"))) {
    rmSync(lab.path("a/left", name));
  }
  await refuses(lab.path("a"), /left.metadata.txt lists files that are missing/);
});

test("a 2.0 folder needs no subfolders and no metadata.txt", async () => {
  const lab = new Lab();
  const coordinates = [
    [0, 0, 0, 3],
    [1, 2, 1200, 3],
  ];
  const pages = coordinates.map(([c, z, t, p]) => {
    const member = page(c, {
      tags: imageJInfoTags(
        `Notes first\n${JSON.stringify({ Channel: `dye ${c}`, PixelSizeUm: 0.2 })}`,
      ),
    });
    lab.write(
      `a/img_channel00${c}_position00${p}_time${String(t).padStart(9, "0")}_z00${z}.tif`,
      tiffBytes([member]),
    );
    return member;
  });
  const { frames, facts } = await readSource(lab.path("a"));
  assert.deepEqual(
    [frames, facts.pixel_size_um, facts.channels[1].name],
    [framesAt(coordinates, pages), 0.2, "dye 1"],
  );
});

test("NDTiff is placed by its axes, which can be text, negative or unknown to us", async () => {
  const lab = new Lab();
  const axes = [-1, 1].flatMap((z) =>
    ["GFP", "DAPI"].flatMap((channel) => [10, 2].map((row) => ({ z, channel, row }))),
  );
  const pages = axes.map((Axes, index) => microManagerPage([0, 0, 0, 0], index, {}, { Axes }));
  const header = microManagerHeader({ PixelSize_um: 0.5 }, [483729, 3, 0]);
  lab.write("a/Full resolution/a_NDTiffStack.tif", tiffBytes(pages.slice(0, 5), { header }));
  lab.write("a/Full resolution/a_NDTiffStack_1.tif", tiffBytes(pages.slice(5), { header }));
  lab.write("a/Downsampled_x2/a_NDTiffStack.tif", tiffBytes(pages.slice(0, 1), { header }));
  const { frames, facts } = await readSource(lab.path("a"));
  assert.deepEqual(
    frames,
    framesAt(
      axes.map(({ z, channel, row }) => [Number(channel === "GFP"), z + 1, 0, Number(row === 10)]),
      pages,
    ),
  );
  assert.deepEqual(
    [facts.layout, facts.pixel_size_um, facts.positions[1].label, facts.channels[1].name],
    ["NDTiff", 0.5, "row 10", "GFP"],
  );
});
