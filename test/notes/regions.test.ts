import assert from "node:assert/strict";
import Database from "better-sqlite3";
import { parse } from "csv-parse/sync";
import { bytesOf, nameOf } from "../support/images.ts";
import { CATALOGS, ID, ID2, Lab, labWith } from "../support/lab.ts";
import { cropped, SUMMARY } from "../support/stocked.ts";
import { test } from "../support/test.ts";

async function marked(catalog) {
  const lab = await labWith(catalog);
  const { pages } = lab.acquire("a", { c: 2, z: 2, t: 3 }, { summary: SUMMARY });
  await lab.run([
    "upload",
    "--csv",
    lab.write("files.csv", `dataset_id,file_name\n${ID},a\n${ID2},a`),
  ]);
  return { lab, pages, regions: async (id = ID) => (await lab.json(["roi", "list", id])).regions };
}

for (const catalog of CATALOGS) {
  test(`${catalog}: every shape is added, selects its pixels, and survives GeoJSON`, async () => {
    const { lab, pages, regions } = await marked(catalog);
    for (const args of [
      "spot --point 3,4",
      "axon --line 1,1 5,2 9,9",
      "cell --rectangle 1um,1.5um,2um,1um --type =soma -c GFP -z 2um -t 1",
      "nucleus --ellipse 10,8,6,4,90",
      "edge --polygon 1,1 8,1 4,6",
      "path --track 4,4,60s 2,3,0",
    ]) {
      await lab.run(`roi add ${ID} ${args}`);
    }
    const all = await regions();
    assert.deepEqual(all.cell, {
      shape: "rectangle",
      type: "=soma",
      points: [[2, 3]],
      size: [4, 2],
      frames: { channels: [1], slices: [1], times: [1] },
    });
    assert.deepEqual(all.path.points, [
      [2, 3, 0],
      [4, 4, 2],
    ]);
    const pixelsOf = async (flags) => {
      await lab.run(`export ${ID} --to r.npy --overwrite ${flags}`);
      return lab.read("r.npy").subarray(128);
    };
    const frame = (...at) => pages.get(nameOf([...at, 0]));
    assert.deepEqual(
      await pixelsOf("--roi cell"),
      bytesOf(cropped(frame(1, 1, 1), [2, 5], [3, 4])),
    );
    assert.deepEqual(
      await pixelsOf("--roi nucleus -c 0 -z 0 -t 0"),
      bytesOf(cropped(frame(0, 0, 0), [8, 11], [5, 10])),
    );
    assert.deepEqual(
      await pixelsOf("--roi path -c 0 -z 0"),
      Buffer.concat([0, 2].map((t) => bytesOf(cropped(frame(0, 0, t), [2, 4], [3, 4])))),
    );
    assert.equal((await lab.json(`preview ${ID} --to p.png --roi edge`)).width, 7);
    assert.deepEqual(
      [await lab.ids("--where", "roi.type='=soma'"), await lab.ids("--where", "roi=axon")],
      [[ID], [ID]],
    );

    for (const ending of ["geojson", "csv"]) {
      await lab.run(`roi export ${ID} --to r.${ending}`);
    }
    assert.deepEqual(JSON.parse(lab.read("r.geojson")).features[2].geometry, {
      type: "Polygon",
      plane: { c: 1, z: 1, t: 1 },
      coordinates: [
        [
          [2, 3],
          [6, 3],
          [6, 5],
          [2, 5],
          [2, 3],
        ],
      ],
    });
    const rows = parse(lab.read("r.csv"), { columns: true });
    assert.deepEqual([rows.length, rows[4].type, rows[4].width], [11, "'=soma", "4"]);
    await lab.run(`roi import ${ID2} r.geojson`);
    assert.deepEqual(await regions(ID2), all);
    await lab.run(`roi remove ${ID} spot axon`);
    assert.deepEqual(Object.keys(await regions()), ["cell", "nucleus", "edge", "path"]);
  });
}

test("regions that do not fit are refused, and change nothing", async () => {
  const { lab, regions } = await marked("SQLite");
  await lab.run(`roi add ${ID} a --point 1,1`);
  const square = [
    [1, 1],
    [5, 1],
    [5, 5],
    [1, 1],
  ];
  const features = (...geometries) =>
    JSON.stringify(
      geometries.map((geometry) => ({
        type: "Feature",
        geometry,
        properties: { classification: { name: "Tumor" } },
      })),
    );
  lab.write(
    "holes.geojson",
    features(
      { type: "Point", coordinates: [1, 1] },
      { type: "Polygon", coordinates: [square, square.slice(0, 2)] },
    ),
  );
  for (const [args, message] of [
    [`add ${ID} a --point 2,2`, /another region called a/],
    [`add ${ID} b --point 23,2`, /outside the frame/],
    [`add ${ID} b --polygon 1,1 2,2`, /3 or more points/],
    [`add ${ID} b --rectangle 1,1,0,2`, /above 0/],
    [`add ${ID} b --track 1,1,7`, /time 7/],
    [`add ${ID} b --point 1s,2`, /not a length/],
    [`remove ${ID} a b`, /no region b/],
    [`import ${ID} holes.geojson`, /feature 2: A hole in a polygon needs 3/],
  ]) {
    await lab.fails(`roi ${args}`, message);
  }
  assert.deepEqual(Object.keys(await regions()), ["a"]);
  await lab.run([
    "roi",
    "import",
    ID,
    lab.write(
      "qupath.geojson",
      features({
        type: "MultiPolygon",
        coordinates: [[square], [square]],
        plane: { c: -1, z: 1, t: 2 },
      }),
    ),
  ]);
  assert.deepEqual((await regions())["Tumor-2"], {
    shape: "polygon",
    type: "Tumor",
    points: square.slice(0, 3),
    frames: { slices: [1], times: [2] },
  });
});

function project(
  lab,
  name,
  { version = 22, filenames = ["movie.tif", "movie.tif", "movie.tif"], width = null },
) {
  const database = new Database(lab.path(name));
  const common = "id integer primary key, image_id, type_id, text";
  database.exec(`
    pragma journal_mode = wal;
    create table meta (key, value); insert into meta values ('version', '${version}');
    create table image (id integer primary key, filename, frame, sort_index, width, height);
    create table markertype (id integer primary key, name); insert into markertype values (1, 'cell');
    create table track (id integer primary key, type_id, text); insert into track values (1, 1, 'runner');
    create table marker (${common}, x, y, track_id);
    insert into marker values (1, 9, 1, null, 1.5, 2, null), (2, 8, 1, null, 5, 5, 1), (3, 10, 1, null, 3, 3, 1);
    create table line (${common}, x1, y1, x2, y2); insert into line values (1, 10, null, null, 1, 2, 3, 4);
    create table rectangle (${common}, x, y, width, height); insert into rectangle values (1, 8, 1, null, 10, 10, -4, 2);`);
  if (version > 18) {
    database.exec(`
      create table ellipse (${common}, x, y, width, height, angle); insert into ellipse values (1, 8, 1, null, 9, 9, 4, 2, 30);
      create table polygon (${common}, closed); insert into polygon values (1, 8, 1, null, 1);
      create table polygonpoint (polygon_id, x, y, "index"); insert into polygonpoint values (1, 5, 5, 2), (1, 1, 1, 0), (1, 5, 1, 1);`);
  }
  // The IDs run against the timeline.
  for (const [index, filename] of filenames.entries()) {
    database
      .prepare("insert into image values (?, ?, ?, ?, ?, null)")
      .run(10 - index, filename, index, index, width);
  }
  database.close();
  return name;
}

test("a ClickPoints project is read without being touched, and its mapping is stated and checked", async () => {
  const { lab, regions } = await marked("SQLite");
  const before = lab.read(project(lab, "a.cdb", {}));
  assert.match(
    (await lab.run(`roi import ${ID} a.cdb -z 1`)).stdout,
    /timeline of 3 images is matched, in order, to 3 time points/,
  );
  const at = (time) => ({ type: "cell", frames: { slices: [1], times: [time] } });
  assert.deepEqual(await regions(), {
    "marker-1": { shape: "point", points: [[1.5, 2]], ...at(1) },
    "track-1": {
      shape: "track",
      type: "cell",
      text: "runner",
      points: [
        [3, 3, 0],
        [5, 5, 2],
      ],
      frames: { slices: [1] },
    },
    "line-1": {
      shape: "line",
      points: [
        [1, 2],
        [3, 4],
      ],
      frames: at(0).frames,
    },
    "rectangle-1": { shape: "rectangle", points: [[6, 10]], size: [4, 2], ...at(2) },
    "ellipse-1": { shape: "ellipse", points: [[9, 9]], size: [4, 2], angle: 30, ...at(2) },
    "polygon-1": {
      shape: "polygon",
      points: [
        [1, 1],
        [5, 1],
        [5, 5],
      ],
      ...at(2),
    },
  });
  assert.deepEqual(
    [lab.read("a.cdb"), lab.files(".").filter((name) => name.startsWith("a.cdb"))],
    [before, ["a.cdb"]],
  );

  const filenames = [
    [1, 0, 2, 0],
    [1, 1, 1, 0],
    [1, 0, 0, 0],
  ].map((coordinate) => nameOf(coordinate));
  assert.match(
    (await lab.run(["roi", "import", ID2, project(lab, "old.cdb", { version: 18, filenames })]))
      .stdout,
    /by their file names/,
  );
  assert.deepEqual((await regions(ID2))["marker-1"].frames, {
    channels: [1],
    slices: [1],
    times: [1],
    positions: [0],
  });
  await lab.fails(
    ["roi", "import", ID, project(lab, "long.cdb", { filenames: Array(5).fill("x.tif") })],
    /5 images in its timeline.*--axes/,
  );
  await lab.fails(["roi", "import", ID, project(lab, "wide.cdb", { width: 512 })], /is 512 x/);
  await lab.fails(
    ["roi", "import", ID, lab.write("text.cdb", "not a database at all")],
    /as a ClickPoints project/,
  );
});

test("a stray click in ClickPoints is left out, and a base layer's markers lie on all its layers", async () => {
  const lab = new Lab();
  lab.acquire("a", { c: 2, t: 3 });
  await lab.run(`upload a --id ${ID}`);
  const frame = (c, t) => `im_c00${c}_z000_t00${t}_p000.png`;
  project(lab, "a.cdb", { filenames: [0, 1, 2].map((t) => frame(0, t)) });
  new Database(lab.path("a.cdb"))
    .exec(`
    create table layer (id, base_layer_id); insert into layer values (1, 1), (2, 1);
    alter table image add layer_id default 1;
    insert into image values ${[0, 1, 2].map((t) => `(${20 + t}, '${frame(1, t)}', 0, ${t}, null, null, 2)`)};
    insert into rectangle values (2, 8, 1, null, 5, 5, 0, 0);
    insert into marker values (4, 9, 1, null, -0.4, 5, null), (5, 21, 1, null, 4, 4, null);`)
    .close();
  assert.match(
    (await lab.run(`roi import ${ID} a.cdb`)).stderr,
    /marker 4 is left out.*outside[\s\S]*rectangle 2 is left out/,
  );
  const { regions } = await lab.json(`roi list ${ID}`);
  assert.deepEqual(
    ["marker-1", "track-1", "marker-5", "rectangle-2"].map(
      (name) => regions[name]?.frames.channels,
    ),
    [[0, 1], [0, 1], [1], undefined],
  );
});
