// What both catalogs have to do.
import assert from "node:assert/strict";
import { parseUrl } from "../../src/catalog/address.ts";
import { Catalog } from "../../src/catalog/catalog.ts";
import { knownDamage, saveCheck } from "../../src/catalog/checks.ts";
import { commitDataset } from "../../src/catalog/commit.ts";
import { copiesOf } from "../../src/catalog/copies.ts";
import { entriesOf, findDataset } from "../../src/catalog/datasets.ts";
import { openPostgres } from "../../src/catalog/postgres.ts";
import { search } from "../../src/catalog/search.ts";
import { openEmbedded } from "../../src/catalog/sqlite.ts";
import { nameOf, sha256 } from "../support/images.ts";
import { CATALOGS, Lab } from "../support/lab.ts";
import { newDatabase } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const ROW = { store_id: "s", location: "/store", has_manifest: true };
const HOSTILE = `'); drop table frames; -- $1 \${x} "%_\\`;

async function opener(kind) {
  const file = new Lab().path("catalog.sqlite");
  const database = kind === "PostgreSQL" && (await newDatabase());
  return async () => {
    const catalog = await Catalog.open(
      database ? await openPostgres(parseUrl(database.url)) : openEmbedded(file, false),
    );
    defer(() => catalog.close());
    return catalog;
  };
}

function sample(id, { count = 2, json = {}, frameJson = () => ({}), ...fields } = {}) {
  const frames = {
    nbr_frames: count,
    im_width: 4,
    im_height: 3,
    nbr_slices: 1,
    nbr_channels: count,
    im_colors: 1,
    nbr_timepoints: 1,
    nbr_positions: 1,
    bit_depth: "uint16",
  };
  const entries = Array.from({ length: count }, (_, c) => ({
    kind: "frame",
    channel_idx: c,
    slice_idx: 0,
    time_idx: 0,
    pos_idx: 0,
    channel_name: `dye ${c}`,
    file_name: nameOf([c, 0, 0, 0]),
    sha256: sha256(`pixels ${c}`),
    metadata_json: JSON.stringify(frameJson(c)),
    size: 2 ** 33 + c,
    file_sha256: sha256(`bytes ${c}`),
  }));
  const upload = {
    token: id,
    fingerprint: "f",
    source: { path: "/x" },
    host: "pc",
    uploaded_at: "2024-01-02T03:04:05.678Z",
  };
  const dataset = {
    id,
    description: null,
    microscope: null,
    date_time: "2024-05-06 07:08:09",
    parent: null,
    storage_dir: `raw_frames/${id}`,
    metadata_json: json,
    frames,
    upload,
    ...fields,
  };
  return { dataset, entries: [entries], row: ROW };
}

for (const kind of CATALOGS) {
  test(`${kind}: a dataset reads back as it was committed, whatever its text and size`, async () => {
    const catalog = await (await opener(kind))();
    const commit = sample("A", {
      count: 6000,
      description: HOSTILE,
      json: { [HOSTILE]: [HOSTILE, 1.5, null] },
      frameJson: (c) => ({ c, text: HOSTILE }),
    });
    assert.equal(await commitDataset(catalog, commit), undefined);
    const { key, frames_key, files, ...found } = await findDataset(catalog, "A");
    assert.deepEqual(found, commit.dataset);
    const [copy] = await copiesOf(catalog, { key });
    const pages = await Array.fromAsync(
      entriesOf(catalog, { ...found, key, frames_key, files }, { copy: copy.key, metadata: true }),
    );
    const plain = (entries) =>
      entries.map(({ key: _, ...entry }) => ({
        ...entry,
        metadata_json: JSON.parse(entry.metadata_json),
      }));
    assert.deepEqual(
      plain(pages.flat()),
      plain(commit.entries[0].toSorted((a, b) => (a.file_name < b.file_name ? -1 : 1))),
    );
  });

  test(`${kind}: a commit that fails halfway leaves nothing, and one that is repeated changes nothing`, async () => {
    const catalog = await (await opener(kind))();
    function* failing() {
      yield sample("A").entries[0];
      throw new Error("disk gone");
    }
    await assert.rejects(
      commitDataset(catalog, { ...sample("A"), entries: failing() }),
      /disk gone/,
    );
    await assert.rejects(
      commitDataset(catalog, sample("A", { parent: "nobody" })),
      /parent nobody/,
    );
    assert.deepEqual(
      [await search(catalog, {}), await catalog.driver.all("select id from frames")],
      [[], []],
    );
    await commitDataset(catalog, sample("A", { description: "first" }));
    assert.equal(
      (await commitDataset(catalog, sample("A", { description: "second" }))).description,
      "first",
    );
  });

  test(`${kind}: a newer format is refused`, async () => {
    const open = await opener(kind);
    const catalog = await open();
    await catalog.prepare();
    await catalog.run("setVersion", [99]);
    await assert.rejects(open(), /format 99.*Upgrade/);
  });

  test(`${kind}: damage stays known until a check as thorough finds none`, async () => {
    const catalog = await (await opener(kind))();
    await commitDataset(catalog, sample("A"));
    const copy = async () => (await copiesOf(catalog, await findDataset(catalog, "A")))[0];
    const damagedAfter = async (level, outcome, day) => {
      await saveCheck(catalog, (await copy()).key, {
        level,
        outcome,
        checked_at: `2024-01-0${day}T00:00:00.000Z`,
        resume_after: null,
        resume_outcome: null,
      });
      return knownDamage(await copy()) !== undefined;
    };
    assert.deepEqual(
      [
        await damagedAfter("bytes", "damaged", 1),
        await damagedAfter("quick", "ok", 2),
        await damagedAfter("deep", "ok", 3),
      ],
      [true, true, false],
    );
  });

  test(`${kind}: filters find what they say`, async () => {
    const catalog = await (await opener(kind))();
    const exposure = (base) => (c) => ({ MM: { "Exposure-ms": base + 10 * c } });
    for (const commit of [
      sample("ML-1", {
        description: "50% Über",
        microscope: "Leica",
        date_time: "2024-01-31 23:59:59",
        json: { protein: "TOPOR", n: 2, ok: true, "a.b": 1 },
        frameJson: exposure(10),
      }),
      sample("ML-2", {
        description: "500 über",
        parent: "ML-1",
        date_time: "2024-02-01 00:00:00",
        json: { protein: "CCT7", n: "10", list: [{ x: 1 }, { x: 5 }] },
        frameJson: exposure(20),
      }),
      sample("X_3", {
        count: 3,
        description: HOSTILE,
        json: {
          protein: HOSTILE,
          framevault: { pixel_size_um: 0.1, positions: [{ well: "B03" }] },
        },
      }),
    ]) {
      await commitDataset(catalog, commit);
    }
    for (const [filter, wanted] of [
      [{}, "ML-1 ML-2 X_3"],
      [{ project: "ML" }, "ML-1 ML-2"],
      [{ project: "ml" }, ""],
      [{ project: "_" }, "X_3"],
      [{ description: "50%" }, "ML-1"],
      [{ description: "ÜBER", ignoreCase: true }, "ML-1 ML-2"],
      [{ description: HOSTILE }, "X_3"],
      [{ microscope: "eic" }, "ML-1"],
      [{ startDate: "2024-01-31", endDate: "2024-01-31" }, "ML-1"],
      [{ startDate: "2024-02-01" }, "ML-2 X_3"],
      [{ parent: "ML-1" }, "ML-2"],
      [{ channel: "dye 2" }, "X_3"],
      [{ channel: "dye" }, ""],
      [{ where: ["protein=TOPOR"] }, "ML-1"],
      [{ where: ["protein = topor"], ignoreCase: true }, "ML-1"],
      [{ where: ["protein != TOPOR"] }, "ML-2 X_3"],
      [{ where: ["protein ~ CT"] }, "ML-2"],
      [{ where: [`protein=${HOSTILE}`] }, "X_3"],
      [{ where: ["n > 3"] }, "ML-2"],
      [{ where: ["n = 2.0", "ok=true"] }, "ML-1"],
      [{ where: ['"a.b" = 1'] }, "ML-1"],
      [{ where: ["list.x >= 5"] }, "ML-2"],
      [{ where: ["pixel_size_um < 0.2", "well=B03"] }, "X_3"],
      [{ where: ["nbr_frames > 2"] }, "X_3"],
      [{ where: ["frame.MM.Exposure-ms > 20"] }, "ML-2"],
      [{ where: ["frame.MM.Exposure-ms = 20"], channel: "dye 1" }, "ML-1"],
    ]) {
      assert.equal(
        (await search(catalog, filter)).map(({ id }) => id).join(" "),
        wanted,
        JSON.stringify(filter),
      );
    }
    await assert.rejects(
      search(catalog, { startDate: "2023-02-29" }),
      /February 2023 has no day 29/,
    );
    await assert.rejects(search(catalog, { where: ["protein"] }), /not KEY OP VALUE/);
  });
}

test("PostgreSQL: PCs that migrate and commit one ID at once leave one dataset", async () => {
  const open = await opener("PostgreSQL");
  const catalogs = await Promise.all([1, 2, 3, 4].map(open));
  const existing = await Promise.all(
    catalogs.map((catalog) => commitDataset(catalog, sample("A"))),
  );
  assert.deepEqual(
    [existing.filter((found) => !found).length, (await search(catalogs[0], {})).length],
    [1, 1],
  );
});
