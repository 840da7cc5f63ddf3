import assert from "node:assert/strict";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { writeWhole } from "../../src/system/durable.ts";
import { ID, Lab } from "../support/lab.ts";
import { lacksProgram } from "../support/programs.ts";
import { defer, test } from "../support/test.ts";

test("a rename that is refused while a virus scanner holds the file is tried again", async () => {
  const lab = new Lab();
  const { rename } = fs.promises;
  const use = (own) => syncBuiltinESMExports(Object.assign(fs.promises, { rename: own }));
  let refusals = 3;
  use((...paths) =>
    refusals-- > 0
      ? Promise.reject(Object.assign(new Error("held"), { code: "EBUSY" }))
      : rename(...paths),
  );
  defer(() => use(rename));
  await writeWhole(lab.path("a"), [Buffer.from("x")]);
  assert.deepEqual([refusals, lab.files(".")], [-1, ["a"]]);
});

// A kill cannot show this, since the kernel's cache outlives the process. A power cut depends on
// it.
test(
  "a frame is synced, renamed and its folder synced before the manifest, and that before the commit",
  async () => {
    const lab = new Lab();
    lab.acquire("a", { c: 1 });
    lab.command = [
      "strace",
      "-f",
      "-y",
      "-o",
      lab.path("trace"),
      "-e",
      "trace=/^(rename|f.*sync)",
      ...lab.command,
    ];
    await lab.run(`upload a --id ${ID}`);
    const trace = String(lab.read("trace"));
    const temporary = /([\w-]+\.tmp)", .*im_c000/.exec(trace)[1];
    const steps = [
      `sync\\(.*${temporary}`,
      "rename.*im_c000",
      `sync\\(.*${ID}>`,
      "sync\\(.*journal.sqlite",
      "rename.*manifest.json",
      "sync\\(.*\\.framevault>",
      "sync\\(.*catalog.sqlite>",
    ];
    assert.match(trace, new RegExp(steps.join("[\\s\\S]*")));
    assert.doesNotMatch(trace, /manifest.json[\s\S]*im_c000/);
  },
  lacksProgram("strace"),
);
