import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import Blosc from "numcodecs/blosc";
import { hashOf, page, sha256 } from "../support/images.ts";
import { ID, ID2, Lab, labWith, ROOT } from "../support/lab.ts";
import { INTERCHANGE, lacksInterchange } from "../support/outside.ts";
import { serving } from "../support/stocked.ts";
import { deriveAndMeasure, uploadKillResume } from "../support/story.ts";
import { test } from "../support/test.ts";
import { zarrFiles } from "../support/vendor-files.ts";

const NAME = "framevault-linux-x64";
const lacksLinux =
  `${process.platform}-${process.arch}` === "linux-x64" ? undefined : "Linux on x64";
if (!lacksLinux) {
  execFileSync(process.execPath, [join(ROOT, "bin", "build-binary.js")]);
}

for (const [catalog, store] of [
  ["SQLite", "folder"],
  ["PostgreSQL", "S3"],
]) {
  test(
    `the executable alone, with no Node, uploads, is killed, resumes and serves on ${catalog} and ${store}`,
    async () => {
      const lab = await labWith(catalog);
      await lab.useStore(store);
      copyFileSync(join(ROOT, "release", NAME), lab.path("framevault"));
      assert.ok(
        readFileSync(join(ROOT, "release", "SHA256SUMS"), "utf8").includes(
          `${sha256(lab.read("framevault"))}  ${NAME}\n`,
        ),
      );
      lab.command = [lab.path("framevault")];
      Object.assign(lab.env, {
        PATH: lab.path("nothing"),
        HOME: lab.dir,
        XDG_CACHE_HOME: "",
        NODE_PATH: "",
      });
      await uploadKillResume(lab);

      lab.write(
        "config.json",
        JSON.stringify({ schema_filename: lab.write("schema.json", '{"required": ["Nothing"]}') }),
      );
      await lab.fails(`upload a --id ${ID2} --config config.json`, /breaks the schema/);
      assert.match((await lab.run("upload --help")).stdout, /Examples/);
      // The user's own Node, and not the one inside the executable.
      symlinkSync(process.execPath, lab.write("nothing/.keep", "").replace(".keep", "node"));
      await deriveAndMeasure(lab, [
        "node",
        lab.write("copy.cjs", 'require("node:fs").copyFileSync(...process.argv.slice(2))'),
      ]);
      rmSync(lab.path("nothing", "node"));
      const url = await serving(lab);
      for (const path of ["", "viewer.js", "viewer.css", `page/thumbnail?id=${ID}`]) {
        assert.equal((await fetch(url + path)).status, 200, path);
      }
    },
    lacksLinux,
  );
}

function useExecutable(lab) {
  lab.command = [join(ROOT, "release", NAME)];
  Object.assign(lab.env, {
    PATH: lab.path("nothing"),
    HOME: lab.dir,
    XDG_CACHE_HOME: "",
    NODE_PATH: "",
  });
}

async function uploadsInExecutable(lab, source) {
  useExecutable(lab);
  await lab.run(["upload", source, "--id", ID, "--salvage"]);
  return Object.values(await lab.hashes(ID));
}

test(
  "the executable has blosc in it",
  async () => {
    const lab = new Lab();
    const encode = (bytes) =>
      Blosc.fromConfig({ id: "blosc", cname: "zstd", clevel: 5, shuffle: 1 }).encode(bytes);
    for (const [name, bytes] of Object.entries(
      await zarrFiles([page(1)], { id: "blosc" }, encode),
    )) {
      lab.write(`a.zarr/${name}`, bytes);
    }
    assert.deepEqual(await uploadsInExecutable(lab, "a.zarr"), [hashOf(page(1))]);
  },
  lacksLinux,
);

test(
  "the executable has JPEG XR in it",
  async () => {
    const folder = join(INTERCHANGE, "..", "native");
    const source = "czi/made-jxr-gray16-lossless.czi";
    const { frames } = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8")).find(
      (entry) => entry.source === source,
    );
    assert.deepEqual(
      (await uploadsInExecutable(new Lab(), join(folder, source))).sort(),
      frames.map((frame) => frame[4]).sort(),
    );
  },
  lacksLinux ?? lacksInterchange,
);

test(
  "the executable ingests and restores files whose names are not ASCII, or not UTF-8",
  async () => {
    const lab = new Lab();
    useExecutable(lab);
    const latin1 = (folder) =>
      Buffer.concat([Buffer.from(lab.path(folder)), Buffer.from("/5 \xb5m.txt", "latin1")]);
    renameSync(lab.write("data/old.txt", "one"), latin1("data"));
    lab.write("data/5 µm 🔬.txt", "two");
    await lab.run("ingest data");
    const again = await lab.json("ingest data");
    assert.deepEqual([again.uploads, again.unchanged_files], [[], 2]);
    await lab.run("restore --source data --to back");
    assert.deepEqual(
      [readFileSync(latin1("back/data"), "utf8"), String(lab.read("back/data/5 µm 🔬.txt"))],
      ["one", "two"],
    );
  },
  lacksLinux,
);
