// The main job from end to end, for each way in which the program is delivered.
import assert from "node:assert/strict";
import { ID } from "./lab.ts";
import { until } from "./net.ts";
import { FORTY } from "./network.ts";
import { treeOf } from "./trees.ts";

export async function uploadKillResume(lab, { source = "a" } = {}) {
  const { hashes } = lab.acquire("a", ...FORTY);
  const run = lab.start(["upload", source, "--id", ID, "--bwlimit", "10K"]);
  await until("frames are journaled", async () => {
    assert.equal(run.code, undefined, run.stderr);
    return (await lab.json("status")).jobs[0]?.files_done > 0;
  });
  assert.equal((await lab.json("resume")).uploads[0].status, "busy");
  run.child.kill("SIGKILL");
  await run.ended;
  assert.deepEqual(await lab.ids(), []);
  assert.equal((await lab.json("resume")).uploads[0].status, "uploaded");
  assert.deepEqual(await lab.hashes(ID), hashes);
  await lab.run(`restore ${ID} --to back`);
  assert.deepEqual(
    treeOf(lab.path("back/a"), { times: false }),
    treeOf(lab.path("a"), { times: false }),
  );
  await lab.run(`verify ${ID} --source`);
  assert.deepEqual(
    (await lab.json("verify --deep")).copies.map(({ status, files }) => [status, files]),
    [["ok", 40]],
  );
}
