import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../support/images.ts";
import { ID, ID2, labWith, ROOT } from "../support/lab.ts";
import { serving } from "../support/stocked.ts";
import { uploadKillResume } from "../support/story.ts";
import { test } from "../support/test.ts";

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
      const url = await serving(lab);
      for (const path of ["", "viewer.js", "viewer.css", `page/thumbnail?id=${ID}`]) {
        assert.equal((await fetch(url + path)).status, 200, path);
      }
    },
    lacksLinux,
  );
}
